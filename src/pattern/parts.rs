//! The named parts of a pattern, and the questions that settle where they are in a match.
//!
//! A *question* is a piece of the pattern that is matched by itself. Asked forwards, it says where the piece can end if
//! it begins at a given time. Asked backwards, it says where the piece can begin if it ends at a given time.

use core::ops::Range;

use super::expression::{Form, Part};
use super::syntax::{Kind, Node, Operator};
use super::{Pattern, PatternError, PatternErrorKind};
use crate::prelude::*;
use crate::sorting::sort_by;
use crate::text::quoted;

/// Each question may copy the whole pattern, so the questions together are limited to this many parts.
const MAX_TOTAL_SIZE: usize = 400_000;

/// How to find the named parts within a part whose begin and end are known. Questions are given by their indices.
#[derive(Debug)]
pub(crate) enum PartTree {
    /// The index of the name among the pattern's names, and the tree for any names within the named part.
    Named(usize, Vec<PartTree>),
    /// The operands of `&`, which all have the period of the whole.
    All(Vec<PartTree>),
    /// Alternatives, each with its question. Only the first that matches the period gets its names.
    Either(Vec<(usize, PartTree)>),
    Sequence(Vec<SequencePart>),
}

/// A part of a sequence that has names in it.
#[derive(Debug)]
pub(crate) struct SequencePart {
    /// A cut is `None` if that bound of the part is known already, because no other part lies between it and a known
    /// place.
    pub begin: Option<Cut>,
    pub end: Option<Cut>,
    pub inside: PartTree,
}

/// A place in a sequence, as two questions: the parts from the latest known place up to it, and all the parts after it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Cut {
    pub leading: usize,
    pub following: usize,
}

#[derive(Debug)]
pub(crate) struct Question {
    /// If the question is asked backwards, this pattern has been reversed.
    pub pattern: Node,
    pub is_backwards: bool,
}

#[derive(Debug)]
pub(crate) struct PartPlan {
    pub tree: PartTree,
    /// The first question is the whole pattern.
    pub questions: Vec<Question>,
}

/// The pattern whose matches are those of `node` with time running backwards.
fn reversed(node: &Node) -> Node {
    let inner = |body: &Node| Box::new(reversed(body));
    let kind = match &node.kind {
        Kind::Empty | Kind::Eps => node.kind.clone(),
        Kind::Holds { condition, rises, falls } => {
            Kind::Holds { condition: condition.clone(), rises: *falls, falls: *rises }
        }
        Kind::Chain(operator, parts) => Kind::Chain(*operator, parts.iter().rev().map(reversed).collect()),
        Kind::Not(body) => Kind::Not(inner(body)),
        Kind::Repeat { body, min, max } => Kind::Repeat { body: inner(body), min: *min, max: *max },
        Kind::Within(body, limits) => Kind::Within(inner(body), limits.clone()),
        Kind::Named(body, _) => return reversed(body),
    };
    Node { kind, span: node.span.clone() }
}

fn names_in(node: &Node) -> Vec<&(String, Range<usize>)> {
    let mut names = Vec::new();
    node.walk(&mut |node| {
        if let Kind::Named(_, name) = &node.kind {
            names.push(&**name);
        }
    });
    // A name is written after its part, so an outer one comes after those inside it.
    sort_by(&mut names, |a, b| a.1.start.cmp(&b.1.start));
    names
}

impl Pattern {
    /// The names of the parts, in the order in which they are written, each with its place.
    pub(crate) fn part_names(&self) -> Vec<&(String, Range<usize>)> {
        if self.has_names { names_in(&self.root) } else { Vec::new() }
    }

    /// Fails if a name is used twice, or stands where it could have several periods or none.
    pub(super) fn check_names(&self) -> Result<(), PatternError> {
        let error = |span: &Range<usize>, message: String| self.error(PatternErrorKind::Syntax, span, message);
        let mut fault = None;
        self.root.visit(&mut |part| {
            let (inside, place, help) = match part {
                _ if fault.is_some() => return,
                Part::Pattern(node) => match &node.kind {
                    Kind::Not(inner) => (&**inner, "`~`", "name the whole complement, as in `(~E as name)`"),
                    Kind::Repeat { min: 0, max: Some(1), .. } => return,
                    Kind::Repeat { body, .. } => {
                        (&**body, "a repetition other than `?`", "name the whole repetition, as in `(E+ as name)`")
                    }
                    Kind::Chain(Operator::Shuffle, _) => (node, "`|||`", "name the whole shuffle"),
                    _ => return,
                },
                Part::Value(value) => match &*value.form {
                    Form::Matched(inner, _) => {
                        (inner, "`matched`", "name the whole condition, as in `(matched(E) as name)`")
                    }
                    _ => return,
                },
                Part::Test(_) => return,
            };
            fault = names_in(inside)
                .first()
                .map(|(_, span)| error(span, format!("a part cannot be named under {place}")).with_help(help));
        });
        fault.map_or(Ok(()), Err)?;
        let mut names = self.part_names();
        sort_by(&mut names, |a, b| a.0.cmp(&b.0));
        match names.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            Some(&[_, (name, span)]) => {
                Err(error(span, format!("two parts are named {}", quoted(name)))
                    .with_help("give each a name of its own"))
            }
            _ => Ok(()),
        }
    }

    /// The plan for finding the named parts in a match, or `None` if no part has a name.
    pub(crate) fn part_plan(&self) -> Result<Option<PartPlan>, PatternError> {
        let mut planner = PartPlanner { pattern: self, names: self.part_names(), questions: Vec::new() };
        if planner.names.is_empty() {
            return Ok(None);
        }
        planner.ask(core::slice::from_ref(&self.root), false)?;
        Ok(planner.plan(&self.root)?.map(|tree| PartPlan { tree, questions: planner.questions }))
    }
}

struct PartPlanner<'a> {
    pattern: &'a Pattern,
    names: Vec<&'a (String, Range<usize>)>,
    questions: Vec<Question>,
}

impl PartPlanner<'_> {
    /// Adds the question about `parts` in sequence, and returns its index.
    fn ask(&mut self, parts: &[Node], is_backwards: bool) -> Result<usize, PatternError> {
        if self.questions.len() * self.pattern.total_size > MAX_TOTAL_SIZE {
            let message = "the pattern has too many named parts for its size";
            return Err(self.pattern.error(PatternErrorKind::Limit, &parts[0].span, message).with_help("name fewer"));
        }
        let sequence = Node { kind: Kind::Chain(Operator::Then, parts.to_vec()), span: parts[0].span.clone() };
        let pattern = if is_backwards { reversed(&sequence) } else { sequence };
        self.questions.push(Question { pattern, is_backwards });
        Ok(self.questions.len() - 1)
    }

    /// The cut before the part at `index`, given that the begin of the part at `settled` is known.
    fn cut(&mut self, parts: &[Node], settled: usize, index: usize) -> Result<Option<Cut>, PatternError> {
        if index == settled || index == parts.len() {
            return Ok(None);
        }
        Ok(Some(Cut { leading: self.ask(&parts[settled..index], false)?, following: self.ask(&parts[index..], true)? }))
    }

    fn plan(&mut self, node: &Node) -> Result<Option<PartTree>, PatternError> {
        let parts = match &node.kind {
            Kind::Named(inner, name) => {
                let index = self.names.partition_point(|(_, span)| span.start < name.1.start);
                return Ok(Some(PartTree::Named(index, self.plan(inner)?.into_iter().collect())));
            }
            Kind::Within(inner, _) => return self.plan(inner),
            Kind::Repeat { body, .. } => core::slice::from_ref(&**body),
            Kind::Chain(_, parts) => parts,
            _ => return Ok(None),
        };
        let mut named = Vec::new();
        for (index, part) in parts.iter().enumerate() {
            named.extend(self.plan(part)?.map(|inside| (index, inside)));
        }
        let (named, mut settled) = (named.into_iter(), 0);
        Ok(Some(match node.kind {
            _ if named.len() == 0 => return Ok(None),
            Kind::Chain(Operator::And, _) => PartTree::All(named.map(|(_, inside)| inside).collect()),
            Kind::Chain(Operator::Then, _) => {
                let place = |(index, inside)| {
                    let begin = self.cut(parts, core::mem::replace(&mut settled, index + 1), index)?;
                    Ok(SequencePart { begin, end: self.cut(parts, index, index + 1)?, inside })
                };
                PartTree::Sequence(named.map(place).collect::<Result<_, _>>()?)
            }
            _ => PartTree::Either(
                named
                    .map(|(index, inside)| Ok((self.ask(&parts[index..=index], false)?, inside)))
                    .collect::<Result<_, _>>()?,
            ),
        }))
    }
}
