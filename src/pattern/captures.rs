//! `first(v)`: where it may stand, and how a condition that has it comes apart.
//!
//! Such a condition has a truth for each begin of a match, so it cannot be worked out with the other conditions. Only
//! its *operands* are. An operand is a largest part that either has no `first`, or has no column outside a `first`. An
//! operand of the second kind is *captured*.

use core::convert::Infallible;

use super::expression::{Expression, Form, Part};
use super::syntax::{ColumnName, Comparison, Formula, Node, Predicate};
use super::{PatternError, PatternErrorKind};
use crate::prelude::*;

type Condition = Formula<Comparison>;

/// Some conditions that have `first`, as conditions on their operands.
#[derive(Debug, Default)]
pub(crate) struct Split {
    /// Each operand, with whether it is captured.
    pub operands: Vec<(Expression, bool)>,
    /// Each rewritten condition, with its index in the list given to [`Split::of`]. In a condition, the column `$n` is
    /// the nth operand.
    pub conditions: Vec<(usize, Condition)>,
    places: FxHashMap<String, usize>,
}

impl Split {
    /// Splits those of the `conditions` that have `first`, and leaves out the others.
    pub fn of(conditions: &[Condition]) -> Self {
        let mut split = Self::default();
        for (index, condition) in conditions.iter().enumerate().filter(|(_, own)| own.has_capture()) {
            let condition = split.condition(condition);
            split.conditions.push((index, condition));
        }
        split
    }

    fn condition(&mut self, condition: &Condition) -> Condition {
        let Ok(condition) = condition.try_map(&mut |test| {
            let whole = Expression::truth(Formula::Test(test.clone()), 0..0);
            if !whole.has_capture || is_fixed(&whole) {
                return Ok::<_, Infallible>(Comparison { subject: self.value(&whole), predicate: Predicate::IsTrue });
            }
            let (subject, mut predicate) = (self.value(&test.subject), test.predicate.clone());
            if let Predicate::Value(_, other) = &mut predicate {
                *other = self.value(other);
            }
            Ok(Comparison { subject, predicate })
        });
        condition
    }

    fn value(&mut self, value: &Expression) -> Expression {
        let is_mixed = value.has_capture && !is_fixed(value);
        let mut each = |operands: &[Expression]| operands.iter().map(|operand| self.value(operand)).collect();
        let form = match &*value.form {
            Form::Number(_) => return value.clone(),
            Form::Apply(function, operands) if is_mixed => Form::Apply(*function, each(operands)),
            Form::If(operands) if is_mixed => Form::If(each(operands)),
            Form::Condition(condition) if is_mixed => Form::Condition(self.condition(condition)),
            Form::Chain(first, rest) if is_mixed => {
                Form::Chain(self.value(first), rest.iter().map(|(sign, next)| (*sign, self.value(next))).collect())
            }
            _ => Form::Column(ColumnName::Position(*self.places.entry(value.to_string()).or_insert_with(|| {
                self.operands.push((value.clone(), value.has_capture));
                self.operands.len()
            }))),
        };
        Expression::new(form, value.span.clone())
    }
}

/// Whether a value stays the same throughout a match.
fn is_fixed(value: &Expression) -> bool {
    let mut all = matches!(*value.form, Form::Apply(..) | Form::If(_) | Form::Condition(_) | Form::Chain(..));
    value.form.each_operand(&mut |operand| all = all && is_fixed(operand));
    all || matches!(*value.form, Form::First(_) | Form::Number(_) | Form::Length(_))
}

impl Condition {
    /// Like [`Expression::has_capture`].
    pub fn has_capture(&self) -> bool {
        self.any_test(|test| test.operands().any(|value| value.has_capture))
    }
}

/// Fails with `message` and `help` if `part` has a `first` anywhere. The error points at the earliest one in `source`.
pub(crate) fn refuse_captures(
    part: Part<'_>,
    source: &str,
    (message, help): (&str, &'static str),
) -> Result<(), PatternError> {
    let mut place = None;
    let look = &mut |part: Part<'_>| match part {
        Part::Value(Expression { form, span, .. }) if matches!(**form, Form::First(_)) => {
            place.get_or_insert_with(|| span.clone());
        }
        _ => {}
    };
    match part {
        Part::Pattern(node) => node.visit(look),
        Part::Test(test) => test.visit(look),
        Part::Value(value) => value.visit(look),
    }
    place.map_or(Ok(()), |span| {
        Err(PatternError::new(PatternErrorKind::Unsupported, source, span, message).with_help(help))
    })
}

/// Fails if a `first` in `pattern` stands inside a value that looks back or ahead.
pub(super) fn check_captures(pattern: &Node, source: &str) -> Result<(), PatternError> {
    let mut outcome = Ok(());
    pattern.visit(&mut |part| {
        let (Part::Value(value), Ok(())) = (part, &outcome) else { return };
        let refusal = match &*value.form {
            Form::Recall(..) if value.has_capture => (
                "`first` cannot stand inside a value that looks back",
                "take it out, as in `moving_max(x, 5min) - first(x)`; or put the other inside, as in `first(prev(x))`",
            ),
            Form::Ahead(..) | Form::Until(_) if value.has_capture => (
                "`first` cannot stand inside a value that looks ahead",
                "write what is to follow as a pattern, as in `(req ; true? ; ack && rid == first(id))%(0,5s]`",
            ),
            Form::Matched(..) => {
                ("`first` cannot stand inside `matched`, which looks back", "search for that pattern by itself")
            }
            _ => return,
        };
        outcome = refuse_captures(part, source, refusal);
    });
    outcome
}
