//! A pattern as the engines take it: repetitions written out, conditions numbered,
//! and durations in the signal's unit.

use super::syntax::{Comparison, Formula, Kind, Limits, Node, Operator};
use super::{Pattern, PatternError, PatternErrorKind};
use crate::prelude::*;
use crate::time::{Time, Unit};
use crate::zone::{Exact, RawInterval, Window};

#[derive(Clone, Debug)]
pub(crate) enum Lowered {
    Atom(Atom),
    /// With no parts, this matches the empty period.
    Then(Vec<Lowered>),
    /// With no parts, this matches nothing.
    Or(Vec<Lowered>),
    And(Vec<Lowered>),
    Not(Box<Lowered>),
    Plus(Box<Lowered>),
    Optional(Box<Lowered>),
    Within(Box<Lowered>, Window<Exact>),
    /// A window on the time from the first row to the last. It is only used on rows, where `Within` counts rows.
    WithinTime(Box<Lowered>, Window<Exact>),
}

/// A condition and its edges, as indices into its pattern's [`ConditionList`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Atom {
    pub holds: usize,
    /// The negated condition, if it must hold just before the period.
    pub before: Option<usize>,
    /// The negated condition, if it must hold just after the period.
    pub after: Option<usize>,
    /// Whether the atom matches exactly one row, and not a run of one or more. It is only set on rows.
    pub is_one_row: bool,
}

/// The distinct conditions of one pattern. Where an edge needs to know that `C` is false rather than unknown,
/// `!C` is a condition of its own.
#[derive(Clone, Debug, Default)]
pub(crate) struct ConditionList {
    pub formulas: Vec<Formula<Comparison>>,
    /// Each condition as text.
    pub labels: Vec<String>,
    /// Whether the conditions are about rows as events, and not about a signal.
    pub on_rows: bool,
}

impl Lowered {
    pub fn new(pattern: &Pattern, unit: &Unit) -> Result<(Self, ConditionList), PatternError> {
        Self::lower(&pattern.source, &pattern.root, unit, false)
    }

    /// Like `new`, for any `part` of the pattern whose text is `source`. If `on_rows` is set, each row is one event.
    pub fn lower(source: &str, part: &Node, unit: &Unit, on_rows: bool) -> Result<(Self, ConditionList), PatternError> {
        let conditions = ConditionList { on_rows, ..ConditionList::default() };
        let mut lowering = Lowering { source, unit, conditions, numbers: Default::default() };
        Ok((lowering.lower(part)?, lowering.conditions))
    }

    /// The bounds of each `%`.
    pub fn durations(&self) -> Vec<Time> {
        let mut durations = Vec::new();
        self.walk(&mut |expr| {
            if let Self::Within(_, Window { lo, hi }) = expr {
                durations.extend([-&lo.value].into_iter().chain(hi.as_ref().map(|hi| hi.value.clone())));
            }
        });
        durations
    }

    pub fn nullable(&self) -> bool {
        match self {
            Self::Atom(_) => false,
            Self::Then(parts) | Self::And(parts) => parts.iter().all(Self::nullable),
            Self::Or(parts) => parts.iter().any(Self::nullable),
            Self::Not(inner) => !inner.nullable(),
            Self::Plus(inner) => inner.nullable(),
            Self::Optional(_) => true,
            Self::Within(inner, window) | Self::WithinTime(inner, window) => window.admits_zero() && inner.nullable(),
        }
    }

    /// Once no condition has changed for longer than this time, matches end at all times or at none. An expression that
    /// [repeats a duration](Self::repeats_a_duration) is the exception, and may never settle.
    pub fn settling_time(&self) -> Time {
        match self {
            Self::Atom(_) => Time::ZERO,
            Self::Then(parts) => parts.iter().fold(Time::ZERO, |sum, part| sum + part.settling_time()),
            Self::Or(parts) | Self::And(parts) => parts.iter().map(Self::settling_time).max().unwrap_or_default(),
            Self::Not(inner) | Self::Plus(inner) | Self::Optional(inner) => inner.settling_time(),
            Self::Within(inner, Window { lo, hi }) | Self::WithinTime(inner, Window { lo, hi }) => {
                inner.settling_time().max(hi.as_ref().map_or_else(|| -&lo.value, |hi| hi.value.clone()))
            }
        }
    }

    /// A lower bound on the duration of a match. On rows, it is a number of rows; or with `in_time`, the time from the
    /// first row to the last.
    pub fn least_duration(&self, in_time: bool) -> Time {
        let least = |part: &Self| part.least_duration(in_time);
        match self {
            Self::Atom(_) | Self::Not(_) | Self::Optional(_) => Time::ZERO,
            Self::Then(parts) => parts.iter().fold(Time::ZERO, |sum, part| sum + least(part)),
            Self::Or(parts) => parts.iter().map(least).min().unwrap_or_default(),
            Self::And(parts) => parts.iter().map(least).max().unwrap_or_default(),
            Self::Within(inner, window) if !in_time => least(inner).max(-&window.lo.value),
            Self::WithinTime(inner, window) if in_time => least(inner).max(-&window.lo.value),
            Self::Plus(inner) | Self::Within(inner, _) | Self::WithinTime(inner, _) => least(inner),
        }
    }

    /// Whether there is a `%` within an unbounded repetition, with no `%` around the repetition to give it a longest
    /// duration.
    pub fn repeats_a_duration(&self) -> bool {
        match self {
            Self::Atom(_) | Self::Within(_, Window { hi: Some(_), .. }) => false,
            Self::Plus(inner) => inner.settling_time() > Time::ZERO,
            Self::Then(parts) | Self::Or(parts) | Self::And(parts) => parts.iter().any(Self::repeats_a_duration),
            Self::Not(inner) | Self::Optional(inner) | Self::Within(inner, _) | Self::WithinTime(inner, _) => {
                inner.repeats_a_duration()
            }
        }
    }

    /// Shows `visit` this expression and all within it.
    pub fn walk(&self, visit: &mut impl FnMut(&Self)) {
        visit(self);
        match self {
            Self::Atom(_) => {}
            Self::Then(parts) | Self::Or(parts) | Self::And(parts) => parts.iter().for_each(|part| part.walk(visit)),
            Self::Not(inner)
            | Self::Plus(inner)
            | Self::Optional(inner)
            | Self::Within(inner, _)
            | Self::WithinTime(inner, _) => inner.walk(visit),
        }
    }

    pub fn atoms(&self) -> Vec<Atom> {
        let mut atoms = Vec::new();
        self.walk(&mut |expr| {
            if let Self::Atom(atom) = expr {
                atoms.push(*atom);
            }
        });
        atoms
    }
}

struct Lowering<'a> {
    source: &'a str,
    unit: &'a Unit,
    conditions: ConditionList,
    /// The index of each label.
    numbers: FxHashMap<String, usize>,
}

impl Lowering<'_> {
    /// The index of `condition`, which is added to the list if it is new.
    fn number(&mut self, condition: Formula<Comparison>) -> usize {
        *self.numbers.entry(condition.to_string()).or_insert_with_key(|label| {
            self.conditions.formulas.push(condition);
            self.conditions.labels.push(label.clone());
            self.conditions.labels.len() - 1
        })
    }

    fn lower(&mut self, node: &Node) -> Result<Lowered, PatternError> {
        Ok(match &node.kind {
            Kind::Empty => Lowered::Or(Vec::new()),
            Kind::Eps => Lowered::Then(Vec::new()),
            Kind::Holds { condition, rises, falls } => {
                let holds = self.number(condition.clone());
                let negated = || Formula::Not(Box::new(condition.clone()));
                let fails = (*rises || *falls).then(|| self.number(negated()));
                let (before, after) = (fails.filter(|_| *rises), fails.filter(|_| *falls));
                Lowered::Atom(Atom { holds, before, after, is_one_row: self.conditions.on_rows })
            }
            Kind::Chain(operator, parts) => {
                let chain = match operator {
                    Operator::Then => Lowered::Then,
                    Operator::Or => Lowered::Or,
                    Operator::And => Lowered::And,
                    Operator::Shuffle => {
                        let message = "shuffle is for event traces, not signals";
                        let error =
                            PatternError::new(PatternErrorKind::Unsupported, self.source, node.span.clone(), message);
                        return Err(error.with_help("read the input with {--events}, or write `|` or `||` for either"));
                    }
                };
                chain(parts.iter().map(|part| self.lower(part)).collect::<Result<_, _>>()?)
            }
            Kind::Named(inner, _) => self.lower(inner)?,
            Kind::Not(inner) => Lowered::Not(Box::new(self.lower(inner)?)),
            Kind::Within(inner, limits) if self.conditions.on_rows && !limits.has_unit() => {
                self.lower(inner)?.with_rows(limits.counts())
            }
            Kind::Within(inner, limits) => {
                let within = if self.conditions.on_rows { Lowered::WithinTime } else { Lowered::Within };
                within(Box::new(self.lower(inner)?), limits.window(self.unit, self.source)?)
            }
            Kind::Repeat { body, min, max } => repeat(self.lower(body)?, *min, *max),
        })
    }
}

fn repeat(body: Lowered, min: usize, max: Option<usize>) -> Lowered {
    if let Lowered::Atom(row @ Atom { is_one_row: true, .. }) = body
        && let Some(run) = Lowered::run_of(row, min, max)
    {
        return run;
    }
    let mut parts = vec![body; max.unwrap_or(min.max(1))];
    if let Some(last) = parts.pop_if(|_| max.is_none()) {
        parts.push(Lowered::Plus(Box::new(last)));
    }
    let optional = parts.split_off(min);
    parts.extend(optional.into_iter().map(|part| Lowered::Optional(Box::new(part))));
    if parts.len() == 1 { parts.remove(0) } else { Lowered::Then(parts) }
}

impl Limits {
    /// The durations allowed, in `unit`. Fails, pointing into `source`, if the bounds allow none.
    pub fn window(&self, unit: &Unit, source: &str) -> Result<Window<Exact>, PatternError> {
        let lo = Exact::new(-&self.min.0.in_unit(unit), self.min.1);
        let hi = self.max.as_ref().map(|(max, closed)| Exact::new(max.in_unit(unit), *closed));
        if hi.clone().is_some_and(|hi| RawInterval { lo: lo.clone(), hi }.is_empty()) {
            let message = "no duration is within these bounds";
            let error = PatternError::new(PatternErrorKind::Syntax, source, self.span.clone(), message);
            return Err(error.with_help("put the smaller bound first; a bare number is in the signal's time unit"));
        }
        Ok(Window { lo, hi })
    }
}
