//! The margin of a condition, as a value that the pipeline works out like any other.
//!
//! Negations are pushed in as far as the tests. An unknown test can then simply count as +∞, which is in favour of the
//! requirement wherever it stands.

use crate::pattern::expression::{Expression, Form, Until};
use crate::pattern::syntax::{Comparison, Formula, Predicate};
use crate::pattern::{Function, Number};

pub(super) type Condition = Formula<Comparison>;

/// `condition`, or its negation if it is not `positive`.
pub(super) fn signed(condition: &Condition, positive: bool) -> Condition {
    if positive { condition.clone() } else { Formula::Not(Box::new(condition.clone())) }
}

/// The outermost step of a condition, once a negation has been pushed through it.
pub(super) enum Step<'a> {
    /// The parts, each with whether it is positive; and whether all of them must hold, or else any.
    Junction(Vec<(&'a Condition, bool)>, bool),
    /// The operator, and whether it is positive. A negated operator stands for its dual on negated operands.
    Until(&'a Until, bool),
    Test(&'a Comparison, bool),
}

pub(super) fn step(condition: &Condition, positive: bool) -> Step<'_> {
    match condition {
        Formula::Constant(truth) => Step::Junction(Vec::new(), *truth == positive),
        Formula::Not(inner) => step(inner, !positive),
        Formula::All(parts) => Step::Junction(parts.iter().map(|part| (part, positive)).collect(), positive),
        Formula::Any(parts) => Step::Junction(parts.iter().map(|part| (part, positive)).collect(), !positive),
        Formula::Implies(sides) => Step::Junction(vec![(&sides[0], !positive), (&sides[1], positive)], !positive),
        Formula::Test(test) => match (&*test.subject.form, &test.predicate) {
            (Form::Until(until), Predicate::IsTrue) => Step::Until(until, positive),
            (Form::Condition(inner), Predicate::IsTrue) => step(inner, positive),
            _ => Step::Test(test, positive),
        },
    }
}

/// The margin of `condition`, or of its negation if it is not `positive`.
pub(super) fn margin(condition: &Condition, positive: bool) -> Expression {
    let value = |form| Expression::new(form, 0..0);
    let constant = |float: f64| value(Form::Number(Number::Float(float.into())));
    match step(condition, positive) {
        Step::Junction(parts, is_all) => {
            let (function, of_none) =
                if is_all { (Function::Min, f64::INFINITY) } else { (Function::Max, f64::NEG_INFINITY) };
            let mut margins = parts.into_iter().map(|(part, positive)| margin(part, positive));
            let first = margins.next().unwrap_or_else(|| constant(of_none));
            value(Form::Chain(first, margins.map(|next| (function, next)).collect()))
        }
        Step::Until(until, positive) => {
            let of = |operand: &Expression| margin(&operand.clone().into_condition(), positive);
            let (holds, goal, is_dual) = (until.holds.as_ref().map(of), of(&until.goal), until.is_dual == positive);
            value(Form::Until(Box::new(Until { holds, goal, is_dual, is_margin: true, ..until.clone() })))
        }
        Step::Test(test, positive) => {
            let other = match &test.predicate {
                Predicate::Number(relation, number) if relation.is_order() => Some(value(Form::Number(number.clone()))),
                Predicate::Value(relation, other) if relation.is_order() => Some(other.clone()),
                _ => None,
            };
            let less = |other: Expression| match &*other.form {
                Form::Number(Number::Int(0)) => test.subject.clone(),
                _ => value(Form::Chain(test.subject.clone(), vec![(Function::Subtract, other)])),
            };
            let difference = other.map_or_else(|| constant(f64::INFINITY), less);
            let truth = Expression::truth(Formula::Test(test.clone()), 0..0);
            value(Form::Apply(Function::Margin { positive }, vec![difference, truth]))
        }
    }
}
