//! From a pattern to a term.

use super::alphabet::{Alphabet, Options};
use super::terms::{EMPTY, EPS, Join, Term, Terms};
use crate::error::Error;
use crate::pattern::syntax::{BACKTICKS_HELP, ColumnName, Comparison, Formula, Kind, Node, Operator, Predicate};
use crate::pattern::{Bits, Pattern, PatternError, height_of};
use crate::stack::make_room;

/// The terms of some patterns, in one store.
pub(super) fn lower<const N: usize>(patterns: [&Pattern; N], options: &Options) -> Result<(Terms, [Term; N]), Error> {
    make_room!(height_of(patterns, &[]), lower(patterns, options));
    if options.rank == Some(0) {
        return Err(Error::Options { reason: "the rank must be at least 1".into() });
    }
    patterns.iter().try_for_each(|pattern| check(pattern, options.reorders()))?;
    let mut terms = Terms::new(Alphabet::new(&patterns, options)?.into(), options.rank, options.max_states);
    let roots = patterns.map(|pattern| {
        let root = terms.lower(&pattern.root);
        if options.rank.is_some() { terms.join(Join::Gaps, vec![root]) } else { root }
    });
    terms.check(roots).map(|roots| (terms, roots))
}

/// Fails at the first part of `pattern` that has no meaning on events.
pub(super) fn check(pattern: &Pattern, reorders: bool) -> Result<(), PatternError> {
    let mut fault = None;
    pattern.root.walk(&mut |node| {
        let is_name = |test: &Comparison| {
            matches!((&test.predicate, test.subject.column()), (Predicate::IsTrue, Some(ColumnName::Named(_))))
        };
        let (message, help) = match &node.kind {
            Kind::Holds { rises: true, .. } | Kind::Holds { falls: true, .. } => {
                ("events have no edges", "write the event before or after, as in `!a ; a`")
            }
            Kind::Holds { condition, .. } if condition.any_test(|test| !is_name(test)) => {
                ("an event is a name, with no value or position", BACKTICKS_HELP)
            }
            Kind::Within(_, limits) if limits.has_unit() => (
                "on a trace, a duration counts events",
                "leave out the unit; or, if the events have times, add {--rows}",
            ),
            Kind::Not(_) | Kind::Within(..) | Kind::Chain(Operator::And | Operator::Shuffle, _) if reorders => (
                "there is no rule for reordering events under `~`, `&`, `|||` or `%`",
                "write the pattern without it, or leave out {--independent} and {--rank}",
            ),
            _ => return,
        };
        fault.get_or_insert_with(|| pattern.unsupported(node, message).with_help(help));
    });
    fault.map_or(Ok(()), Err)
}

impl Terms {
    /// The term for a node of a pattern that has been checked.
    pub fn lower(&mut self, node: &Node) -> Term {
        match &node.kind {
            _ if !self.spend(1) => EMPTY,
            Kind::Empty => EMPTY,
            Kind::Eps => EPS,
            Kind::Named(body, _) => self.lower(body),
            Kind::Holds { condition, .. } => self.class_of(condition),
            Kind::Chain(operator, parts) => {
                let parts: Vec<_> = parts.iter().map(|part| self.lower(part)).collect();
                match operator {
                    Operator::Then => parts.into_iter().rev().fold(EPS, |rest, part| self.then(part, rest)),
                    Operator::Or => self.or(parts),
                    Operator::And => self.join(Join::And, parts),
                    Operator::Shuffle => self.join(Join::Shuffle, parts),
                }
            }
            Kind::Not(body) => {
                let body = self.lower(body);
                self.not(body)
            }
            Kind::Within(body, limits) => {
                let (body, (min, max)) = (self.lower(body), limits.counts());
                self.within(body, min, max)
            }
            Kind::Repeat { body, min, max } => {
                let body = self.lower(body);
                let more = match max {
                    None => self.star(body),
                    // Written out, `a{0,1000}` would have derivatives of a thousand parts.
                    Some(max) if max - min > 16 && self.is_class(body) && !self.reorders() => {
                        let any = self.star(body);
                        self.within(any, 0, Some((max - min) as u64))
                    }
                    Some(max) => {
                        let optional = self.or(vec![EPS, body]);
                        self.repeat(optional, (max - min) as u64, EPS)
                    }
                };
                let needed = if self.nullable(body) && max.is_none() { 0 } else { *min };
                self.repeat(body, needed as u64, more)
            }
        }
    }

    /// The class of the letters for which `condition` holds.
    fn class_of(&mut self, condition: &Formula<Comparison>) -> Term {
        let alphabet = self.alphabet.clone();
        let mut named = Vec::new();
        let Ok(condition) = condition.try_map::<_, std::convert::Infallible>(&mut |test| {
            let Some(ColumnName::Named(name)) = test.subject.column() else { return Ok(None) };
            named.extend(alphabet.named(name.as_bytes()));
            Ok(named.last().copied())
        });
        // The condition has the same truth for every event that it does not name, so one stands for them all.
        let holds = |letter| condition.truths(&|own| Some(*own == letter).into()).holds != 0;
        let unnamed = holds(Some(usize::MAX));
        let mut letters: Bits = (0..if unnamed { alphabet.len() } else { 0 }).collect();
        if self.spend(named.len().saturating_pow(2) / 8 + usize::from(unnamed) * alphabet.len()) {
            named.iter().for_each(|letter| letters.set(*letter, holds(Some(*letter))));
        }
        self.class(letters)
    }
}
