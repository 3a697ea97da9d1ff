//! From a requirement to the values that its lane works out, and to the folds over those values that make its verdict.

use std::fmt::Display;
use std::ops::Range;

use rustc_hash::FxHashMap;

use super::fold::{FoldPlan, Operand, Reach};
use super::known::all_known;
use super::margin::{Condition, Step, margin, signed, step};
use super::requirement::{Claim, Requirement, condition_of};
use crate::batch::RowShape;
use crate::pattern::expression::{Expression, Form, Linger, Part, Until};
use crate::pattern::syntax::{Formula, continues_name};
use crate::pattern::{Output, Pattern, PatternError, Usage, on_one_line};
use crate::plot::Picture;
use crate::text::{printable, shorten};
use crate::time::{Period, Time, Unit};

/// Folds that are joined by `&&` and `||`. Each goes by its index.
#[derive(Debug)]
pub(super) enum Tree {
    Fold(usize),
    /// The parts, and whether all of them must hold, or else any.
    Junction(Vec<Tree>, bool),
}

pub(super) struct Plan {
    /// The values that the lane works out. The first few are shown in reasons and pictures, and `names` has their
    /// texts.
    pub outputs: Vec<Output>,
    pub names: Vec<String>,
    pub folds: Vec<FoldPlan>,
    /// What must be true. A `never` only has a claim if there is a `--to`. Otherwise any occurrence fails it.
    pub claim: Option<Tree>,
    /// Whether the requirement is a `never`.
    pub forbids: bool,
    /// Whether the requirement is one `always` or a `when`, and so asks something of each time or trigger.
    pub is_universal: bool,
    /// What must be true for the requirement to be tested, with its text.
    pub premise: Option<(Tree, String)>,
    /// If the requirement has a pattern: the fold that finds where a condition of the pattern is unknown, and the
    /// pattern's text.
    pub pattern: Option<(usize, String)>,
    /// An empty picture of the values that are shown.
    pub picture: Picture,
}

struct Planner<'a> {
    plan: Plan,
    /// Any pattern of the requirement, for its source.
    source: &'a Pattern,
    unit: &'a Unit,
    on_rows: bool,
    uses_definitions: bool,
    /// By its text, the index of each output.
    indices: FxHashMap<String, usize>,
}

impl Plan {
    pub fn new(requirement: &Requirement, shape: &RowShape, on_rows: bool) -> Result<Self, PatternError> {
        let (patterns, mut conditions) = (requirement.patterns(), Vec::new());
        patterns.iter().for_each(|own| own.root.each_condition(&mut |condition| conditions.push(condition.clone())));
        // A value that looks ahead is not shown, unless it is a plain `ahead`, since it could hold back all the others.
        let is_shown =
            |value: &Expression| value.level == 0 || matches!(&*value.form, Form::Ahead(inner, _) if inner.level == 0);
        let all = patterns[0].with_condition(Formula::All(conditions));
        let (picture, shown) = Picture::excerpt(&all, on_rows, shape.notation(), is_shown);
        let (outputs, names, folds, claim, is_universal, premise, pattern) = Default::default();
        let forbids = matches!(requirement.claim, Claim::Never(_));
        let plan = Self { outputs, names, folds, claim, forbids, is_universal, premise, pattern, picture };
        let is_defined = |word| patterns[0].file.iter().any(|file| file.defines(word));
        let uses_definitions = requirement.text.split(|c| !continues_name(c)).any(is_defined);
        let mut planner = Planner {
            plan,
            source: patterns[0],
            unit: &shape.unit,
            on_rows,
            uses_definitions,
            indices: FxHashMap::default(),
        };
        for value in shown {
            let name = match value.column() {
                Some(column) => printable(&column.to_string()).into(),
                None => planner.text(&value.span, &value),
            };
            planner.plan.names.push(name);
            planner.output(value);
        }
        planner.add_claim(&requirement.claim, shape)?;
        Ok(planner.plan)
    }
}

/// The operator that asks for `goal` at all times that are judged, or else at any.
fn unbounded(goal: Expression, is_always: bool) -> Until {
    Until { holds: None, goal, from: Time::ZERO.into(), to: None, is_dual: is_always, is_margin: false }
}

impl Planner<'_> {
    fn add_claim(&mut self, claim: &Claim, shape: &RowShape) -> Result<(), PatternError> {
        let as_value = |pattern: &Pattern| {
            let condition = condition_of(pattern).cloned().unwrap_or(Formula::Constant(true));
            Expression::truth(condition, pattern.root.span.clone())
        };
        let pattern = match claim {
            Claim::AtStart(whole) => return self.add_condition(&as_value(whole)),
            Claim::When(pattern, _) | Claim::Never(pattern) | Claim::Sometime(pattern) => pattern,
        };
        if let Claim::When(_, condition) = claim {
            let fold = self.fold(&unbounded(as_value(condition), true), true, true)?;
            let triggers = pattern.matched(if self.on_rows { Linger::No } else { Linger::Count });
            self.plan.folds[fold].triggers = Some(self.output(triggers));
            (self.plan.claim, self.plan.is_universal) = (Some(Tree::Fold(fold)), true);
        } else if !self.plan.forbids || shape.period.to.is_some() {
            // The fold itself stops at `--to`. It sees a match that ends just after that time, as it sees a value that
            // starts there.
            let begins = Period { to: None, ..shape.period.clone() };
            let has_matched = unbounded(pattern.within(&begins, self.on_rows).matched(Linger::Ever), false);
            self.plan.claim = Some(Tree::Fold(self.fold(&has_matched, !self.plan.forbids, false)?));
        }
        let known = Expression::truth(all_known(pattern)?, pattern.root.span.clone());
        let fold = self.fold(&unbounded(known, true), true, false)?;
        let text = self.text(&pattern.root.span, &pattern.root);
        self.plan.folds[fold].goal.text.clone_from(&text);
        self.plan.pattern = Some((fold, text));
        Ok(())
    }

    /// Plans a requirement that is the condition `whole` at the start.
    fn add_condition(&mut self, whole: &Expression) -> Result<(), PatternError> {
        let condition = whole.clone().into_condition();
        self.plan.claim = Some(self.tree(&condition, true, true)?);
        let always = match (step(&condition, true), &condition) {
            (Step::Until(until, _), Formula::Test(_)) if until.is_dual => Some(until),
            _ => None,
        };
        self.plan.is_universal = always.is_some();
        let Formula::Implies(sides) = always.map_or(whole, |until| &until.goal).clone().into_condition() else {
            return Ok(());
        };
        let premise = Expression::truth(sides[0].clone(), 0..0);
        let tree = match always {
            Some(until) => {
                Tree::Fold(self.fold(&Until { goal: premise.clone(), is_dual: false, ..until.clone() }, true, false)?)
            }
            None => self.tree(&sides[0], true, false)?,
        };
        self.plan.premise = Some((tree, self.text(&premise.span, &premise)));
        Ok(())
    }

    /// The folds for the outermost operators of `condition`, or of its negation if it is not `positive`.
    fn tree(&mut self, condition: &Condition, positive: bool, has_margin: bool) -> Result<Tree, PatternError> {
        Ok(match step(condition, positive) {
            Step::Junction(parts, is_all) => {
                let parts = parts.into_iter().map(|(part, positive)| self.tree(part, positive, has_margin));
                Tree::Junction(parts.collect::<Result<_, _>>()?, is_all)
            }
            Step::Until(until, positive) => Tree::Fold(self.fold(until, positive, has_margin)?),
            Step::Test(test, positive) => {
                let now = unbounded(Expression::truth(Formula::Test(test.clone()), 0..0), positive);
                Tree::Fold(self.fold(&Until { to: Some(Time::ZERO.into()), ..now }, positive, has_margin)?)
            }
        })
    }

    /// Adds the fold for an outermost operator, or for its negation if it is not `positive`, and returns its index.
    fn fold(&mut self, until: &Until, positive: bool, has_margin: bool) -> Result<usize, PatternError> {
        let (from, to) = until.bounds(self.unit, &self.source.source, &until.goal.span)?;
        let (mut shown, mut reach) = (Vec::new(), Reach::default());
        let mut operand = |value: &Expression| {
            let condition = value.clone().into_condition();
            reach = reach.clone().max(self.reach(value));
            value.visit(&mut |part| {
                let Part::Value(own) = part else { return };
                let index = (own.level <= 1 && own.depth < 8).then(|| self.indices.get(&own.to_string())).flatten();
                shown.extend(index.filter(|index| **index < self.plan.names.len() && !shown.contains(*index)));
            });
            let text = self.text(&value.span, value);
            let margin = has_margin.then(|| self.output(margin(&condition, positive)));
            Operand { truth: self.output(Expression::truth(signed(&condition, positive), 0..0)), margin, text }
        };
        let (holds, goal) = (until.holds.as_ref().map(&mut operand), operand(&until.goal));
        shown.sort_unstable();
        let causes = shown.iter().copied().filter(|own| self.plan.outputs[*own].value.level == 0).collect();
        self.plan.folds.push(FoldPlan {
            holds,
            goal,
            positive,
            is_dual: until.is_dual == positive,
            from,
            to,
            counts_rows: self.on_rows && !until.has_unit(),
            triggers: None,
            shown,
            causes,
            reach,
        });
        Ok(self.plan.folds.len() - 1)
    }

    /// How far ahead the bounded windows of `value` look, with those that are nested added up.
    fn reach(&self, value: &Expression) -> Reach {
        let (part, mut inner) = (Part::Value(value), Reach::default());
        let mut add = |operand: &Expression| inner = inner.clone().max(self.reach(operand));
        match &*value.form {
            _ if value.level == 0 => {}
            Form::Matched(pattern, _) => {
                pattern.each_condition(&mut |own| own.each_test(&mut |test| test.operands().for_each(&mut add)))
            }
            form => form.each_operand(&mut add),
        }
        inner.is_unbounded |= matches!(&*value.form, Form::Until(until) if until.to.is_none());
        match part.lengths().last().filter(|_| value.form.looks_ahead()) {
            Some(length) if self.on_rows && part.lengths().all(|own| own.unit.is_none()) => {
                inner.rows = inner.rows.saturating_add(length.count() as i64)
            }
            Some(length) => inner.time = &inner.time + &length.in_unit(self.unit),
            None => {}
        }
        inner
    }

    /// The index of the output with this value, which is added if it is new. Outputs are told apart by their texts, and
    /// a margin never prints like a truth.
    fn output(&mut self, value: Expression) -> usize {
        *self.indices.entry(value.to_string()).or_insert_with(|| {
            self.plan.outputs.push(Output { value, usage: Usage::Text, source: self.source.source.clone() });
            self.plan.outputs.len() - 1
        })
    }

    /// The text of a part as it is written at this `span`, without brackets round the whole. If the span is empty, or a
    /// definition may hide a limit, the part is printed instead.
    fn text(&self, span: &Range<usize>, part: &dyn Display) -> String {
        let written = on_one_line(&self.source.source[span.clone()]);
        let text = if written.is_empty() || self.uses_definitions { part.to_string() } else { written };
        let is_balanced = |inner: &&str| {
            let step = |depth: u32, c| {
                if "([".contains(c) { Some(depth + 1) } else { depth.checked_sub(")]".contains(c).into()) }
            };
            inner.chars().try_fold(0, step).is_some()
        };
        let inner = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).filter(is_balanced);
        printable(&shorten(inner.unwrap_or(&text).trim(), 100)).into()
    }
}
