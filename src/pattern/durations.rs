//! Columns whose type is a duration, and the lengths of time that they are compared with.
//!
//! The value of such a column is its number of ticks, so a length such as `5s` is converted to ticks.

use super::expression::{Expression, Form, Part, Recall};
use super::syntax::{Comparison, Predicate};
use super::{Function, Measure, PatternError, PatternErrorKind, Statistic, Term, TermKind, Variable};
use crate::prelude::*;
use crate::text::printable;
use crate::time::Unit;

/// The columns of durations among some variables.
pub(crate) struct DurationColumns<'a>(Vec<(&'a Variable, &'a Unit)>);

impl<'a> DurationColumns<'a> {
    pub fn among(variables: &'a [Variable]) -> Self {
        Self(variables.iter().filter_map(|variable| Some((variable, variable.tick.as_ref()?))).collect())
    }

    /// The tick that all the columns have, or `None` if there are no columns or their ticks differ.
    pub fn common_tick(&self) -> Option<&'a Unit> {
        self.0.first().map(|(_, first)| *first).filter(|first| self.0.iter().all(|(_, tick)| tick == first))
    }

    /// The tick of `part`, if it is one of these columns.
    fn tick_of(&self, part: Part<'_>) -> Option<&'a Unit> {
        let Part::Value(value) = part else { return None };
        self.0.iter().find(|(variable, _)| value.column() == Some(&variable.mention.column)).map(|(_, tick)| *tick)
    }

    /// Whether `value` is a duration rather than a plain number or text, or `None` if it mixes durations with plain
    /// numbers.
    fn is_duration(&self, value: &Expression) -> Option<bool> {
        use Function::{Abs, Add, Divide, Margin, Max, Min, Modulo, Multiply, Negate, Subtract};
        let apply = |function, a: bool, b: bool| match function {
            Add | Subtract | Negate | Abs | Min | Max | Modulo => (a == b).then_some(a),
            Multiply => (!(a && b)).then_some(a || b),
            Divide => (a || !b).then_some(a && !b),
            Margin { .. } => Some(false),
            _ => (!a).then_some(false),
        };
        let of = |operand| self.is_duration(operand);
        match &*value.form {
            Form::Length(_) => Some(true),
            Form::Column(_) => Some(self.tick_of(Part::Value(value)).is_some()),
            Form::Apply(function, operands) => {
                let first = of(&operands[0])?;
                apply(*function, first, operands.get(1).map_or(Some(first), of)?)
            }
            Form::Chain(first, rest) => {
                rest.iter().try_fold(of(first)?, |so_far, (function, next)| apply(*function, so_far, of(next)?))
            }
            Form::If(operands) => {
                of(&operands[1]).filter(|first| operands.get(2).is_none_or(|own| of(own) == Some(*first)))
            }
            Form::Recall(recall, ..) if recall.compares_values() || *recall == Recall::MovingCount => Some(false),
            Form::Recall(_, inner, _) | Form::Ahead(inner, _) | Form::First(inner) => of(inner),
            _ => Some(false),
        }
    }

    /// Fails if `part` of the text `source` sets a length of time against anything but a duration, or has a length
    /// while the columns have no common tick.
    pub fn check(&self, part: Part<'_>, source: &str) -> Result<(), PatternError> {
        let (sides, is_sound): (Vec<_>, _) = match part {
            Part::Test(test) if test.operands().any(has_length) => {
                let left = self.is_duration(&test.subject);
                let is_sound = match &test.predicate {
                    Predicate::Value(_, other) => left.is_some() && left == self.is_duration(other),
                    Predicate::Number(_, number) => left == Some(false) || left.is_some() && number.to_f64() == 0.0,
                    _ => left.is_some(),
                };
                (test.operands().collect(), is_sound)
            }
            Part::Value(value) if has_length(value) => (vec![value], self.is_duration(value).is_some()),
            _ => return Ok(()),
        };
        let units = self.0.iter().map(|(variable, tick)| format!("{} is in {tick}", variable.mention.column));
        let (message, help) = match (&self.0[..], self.common_tick()) {
            ([], _) => (
                "this has a length of time, and no column has the type of a duration".into(),
                "write a bare number in the column's own unit; for how long a condition holds, write `(C)%[5s,inf)`",
            ),
            (_, None) => (
                format!(
                    "a length of time needs all columns of durations in one unit, and {}",
                    printable(&units.collect::<Vec<_>>().join(", "))
                ),
                "write a bare number in the column's own unit, or store them in one",
            ),
            _ if !is_sound => (
                "this mixes a duration with a plain number".into(),
                "give each a unit, as in `wait + 1s > 5s`; for a duration as a number, write `wait / 1s`",
            ),
            _ => return Ok(()),
        };
        let span = sides.iter().map(|side| side.span.clone()).reduce(|a, b| a.start.min(b.start)..a.end.max(b.end));
        Err(PatternError::new(PatternErrorKind::Unsupported, source, span.unwrap_or_default(), message).with_help(help))
    }

    /// A warning, if the outcome of a `test` in the text `source` depends on the ticks that a duration is stored in.
    pub fn slip(&self, test: &Comparison, source: &str) -> Option<PatternError> {
        let mut ticks = Vec::new();
        test.visit(&mut |part| ticks.extend(self.tick_of(part)));
        let sides: Vec<_> = test.operands().map(|side| self.is_duration(side)).collect();
        let tick = ticks.first()?;
        let (message, help) = match &test.predicate {
            Predicate::Number(_, number) if number.to_f64() != 0.0 && test.subject.column().is_some() => {
                let number = number.to_f64();
                let message = format!("this is a duration, and the bare number that it is compared with is in {tick}");
                (message, format!("give the number a unit, as in `{number}s` or `{number}ms`"))
            }
            Predicate::Number(_, number) if number.to_f64() != 0.0 && sides != [Some(false)] => as_ticks(tick),
            Predicate::Value(..) if sides[0].is_none() || sides[0] != sides[1] => as_ticks(tick),
            Predicate::Value(..) if sides[0] == Some(true) && ticks.iter().any(|own| own != tick) => (
                "these durations are compared as counts of different units".into(),
                "scale one, as in `a * 1000`".into(),
            ),
            _ => return None,
        };
        Some(PatternError::new(PatternErrorKind::Syntax, source, test.subject.span.clone(), message).with_help(help))
    }

    /// The tick of a column of durations that `measure` takes a statistic of, directly or through the `earlier`
    /// measures that it names.
    fn tick_in(&self, measure: &Measure, earlier: &[Measure]) -> Option<&'a Unit> {
        let (mut reached, mut tick) = (vec![measure], None);
        for own in earlier.iter().rev() {
            let is_named = |term: &Term| matches!(&term.kind, TermKind::Name(name) if **name == *own.name.0);
            reached.extend(reached.iter().any(|later| later.terms.iter().any(is_named)).then_some(own));
        }
        for term in reached.iter().flat_map(|own| &own.terms) {
            use Statistic::{Count, Distinct, TimeOfMax, TimeOfMin};
            let TermKind::Statistic(statistic, value) = &term.kind else { continue };
            if !matches!(statistic, Count | Distinct | TimeOfMin | TimeOfMax) && self.is_duration(value) == Some(true) {
                value.visit(&mut |part| tick = tick.or(self.tick_of(part)));
            }
        }
        tick
    }

    /// A remark on each of `measures` that does arithmetic on a count of ticks. The flag is set if the measure also has
    /// a time, which makes the remark an error and not a warning.
    pub fn remarks_on(&self, measures: &[Measure]) -> Vec<(PatternError, bool)> {
        let remark = |(index, measure): (usize, &Measure)| {
            let tick = self.tick_in(measure, &measures[..index]).filter(|_| !measure.is_plain())?;
            let is_time = |term: &Term| matches!(term.kind, TermKind::Length(_) | TermKind::Duration);
            let message = format!("a measure of a column of durations is a bare number, which is in {tick}");
            let error =
                measure.error(&measure.span, message, "choose the unit inside the measure, as in `max(wait / 1s)`");
            Some((error, measure.terms.iter().any(is_time)))
        };
        measures.iter().enumerate().filter(|_| !self.0.is_empty()).filter_map(remark).collect()
    }
}

fn as_ticks(tick: &Unit) -> (String, String) {
    let help = "compare it with a length of time, or make it a number, as in `wait / 1s`";
    (format!("this has a duration, which counts as a bare number of {tick}"), help.into())
}

/// Whether a length of time is part of a value, other than within a condition.
fn has_length(value: &Expression) -> bool {
    let mut any = matches!(*value.form, Form::Length(_));
    if !matches!(*value.form, Form::Condition(_)) {
        value.form.each_operand(&mut |operand| any = any || has_length(operand));
    }
    any
}
