//! Arithmetic and conditions on the measures of one finding. Times and durations stay exact in them.

use num_traits::ToPrimitive;

use super::Detail;
use crate::pattern::expression::{Expression, Form, Part};
use crate::pattern::syntax::{ColumnName, Comparison, Predicate};
use crate::pattern::{Constant, Function, Measure, Number, Operand, PatternError, Value, compare};
use crate::prelude::*;
use crate::time::{Length, Time, Unit};

/// What a measure gives, as far as that is known before any row is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Quantity {
    /// A number in a unit of its own, or text.
    Value,
    /// A number that may stand for so many of the signal's unit of time, as a constant or an integral does.
    Bare,
    Duration,
    Time,
}

/// Where the value of a term comes from.
#[derive(Clone, Debug)]
pub(crate) enum Source {
    /// By its index among the statistics.
    Statistic(usize),
    /// By its index among the details.
    Detail(usize),
    /// The begin or the end.
    Bound(usize),
    Length(Length),
}

#[derive(Clone, Debug)]
pub(crate) struct Calculation {
    value: Expression,
    terms: Vec<(Source, Quantity)>,
    pub quantity: Quantity,
    /// Set if the calculation compares a time with a bare number. It is the error to give if the times turn out to be
    /// dates or times of day.
    pub refusal_of_dates: Option<PatternError>,
}

/// All that a calculation may read of a finding.
pub(crate) struct Facts<'a> {
    pub bounds: &'a [Time; 2],
    pub details: &'a [Detail],
    pub statistics: &'a [Detail],
    pub unit: &'a Unit,
}

impl Calculation {
    /// Fails if `measure`, with these `terms`, mixes what cannot be mixed.
    pub fn new(measure: &Measure, terms: Vec<(Source, Quantity)>) -> Result<Self, PatternError> {
        let own = Self { value: measure.value.clone(), terms, quantity: Quantity::Value, refusal_of_dates: None };
        let (quantity, mut refusal_of_dates) = (own.quantity_of(&own.value, measure)?, None);
        own.value.visit(&mut |part| {
            let Part::Test(test) = part else { return };
            let sides: Vec<_> = test.operands().filter_map(|side| own.quantity_of(side, measure).ok()).collect();
            if sides.contains(&Quantity::Time)
                && (sides.contains(&Quantity::Bare) || matches!(test.predicate, Predicate::Number(..)))
            {
                let help = "keep a part of the signal with {--from} and {--to}, or compare the difference of two times";
                let error = measure.error(&measure.span, "this compares a date or a time of day with a number", help);
                refusal_of_dates = Some(error);
            }
        });
        Ok(Self { quantity, refusal_of_dates, ..own })
    }

    fn term(&self, column: &ColumnName) -> &(Source, Quantity) {
        let ColumnName::Position(number) = column else { unreachable!("a measure has only terms") };
        &self.terms[number - 1]
    }

    fn quantity_of(&self, value: &Expression, measure: &Measure) -> Result<Quantity, PatternError> {
        use Function::{Abs, Add, Divide, Floor, Max, Min, Modulo, Multiply, Negate, Round, Subtract};
        use Quantity::{Bare, Duration, Time, Value};
        let of = |operand| self.quantity_of(operand, measure);
        let mixed = || {
            let help = "subtract one time from another, as in `end - rise_begin`; for a duration as a number, write `duration / 1s`, or of a column `max(wait / 1s)`";
            measure.error(&value.span, "this mixes a time, a duration or a value that do not go together", help)
        };
        let alike = |a, b| match (a, b) {
            (Bare, other) | (other, Bare) => Ok(other),
            _ => Some(a).filter(|_| a == b).ok_or_else(mixed),
        };
        let apply = |function, a, b| match (function, a, b) {
            (Subtract, Time, Time) => Ok(Duration),
            (Add | Subtract, Time, Duration | Bare) | (Add, Duration | Bare, Time) => Ok(Time),
            (Min | Max, Time, Time) => Ok(Time),
            (_, Time, _) | (_, _, Time) => Err(mixed()),
            (Add | Subtract | Negate | Abs | Min | Max | Modulo, ..) => alike(a, b),
            // `duration / 60` is more likely meant as a number of minutes than as a shorter duration, and `Bare` can be
            // used as either.
            (Round(_) | Floor, Duration, _) => Ok(Bare),
            (Multiply, Duration, Bare) | (Multiply, Bare, Duration) | (Divide, Duration, Bare) => Ok(Bare),
            (_, Bare, Bare) => Ok(Bare),
            _ => Ok(Value),
        };
        match &*value.form {
            Form::Column(column) => Ok(self.term(column).1),
            Form::Number(_) => Ok(Bare),
            Form::Apply(function, operands) => {
                let first = of(&operands[0])?;
                apply(*function, first, operands.get(1).map_or(Ok(first), of)?)
            }
            Form::Chain(first, rest) => {
                rest.iter().try_fold(of(first)?, |so_far, (function, next)| apply(*function, so_far, of(next)?))
            }
            Form::If(operands) => of(&operands[0]).and(operands[1..].iter().try_fold(Bare, |a, b| alike(a, of(b)?))),
            Form::Condition(condition) => {
                let mut outcome = Ok(Value);
                condition.each_test(&mut |test| {
                    let is_text = matches!(test.predicate, Predicate::Text(..) | Predicate::Search(_));
                    let sides = test.operands().try_fold(if is_text { Value } else { Bare }, |a, b| alike(a, of(b)?));
                    outcome = sides.and(outcome.clone());
                });
                outcome
            }
            _ => Err(measure.error(&value.span, "this needs a signal", "put it inside a measure, as in `count(…)`")),
        }
    }

    pub fn result(&self, facts: &Facts<'_>) -> Detail {
        match (self.evaluate(&self.value, facts), self.quantity) {
            (own, Quantity::Time) => exact(&own).map_or(Detail::Empty, Detail::Time),
            (own, Quantity::Duration) => exact(&own).map_or(Detail::Empty, Detail::Duration),
            (own @ Detail::Duration(_), _) => Detail::of_number(number(&own)),
            (own, _) => own,
        }
    }

    fn evaluate(&self, value: &Expression, facts: &Facts<'_>) -> Detail {
        let of = |operand| self.evaluate(operand, facts);
        match &*value.form {
            Form::Column(column) => match &self.term(column).0 {
                Source::Statistic(index) => facts.statistics[*index].clone(),
                Source::Detail(index) => facts.details[*index].clone(),
                Source::Bound(index) => Detail::Time(facts.bounds[*index].clone()),
                Source::Length(length) => Detail::Duration(length.in_unit(facts.unit)),
            },
            Form::Number(number) => Detail::of_number(Some(number.clone())),
            Form::Apply(function, operands) => {
                let first = of(&operands[0]);
                apply(*function, &first, operands.get(1).map(of).as_ref().unwrap_or(&first))
            }
            Form::Chain(first, rest) => {
                rest.iter().fold(of(first), |so_far, (function, next)| apply(*function, &so_far, &of(next)))
            }
            Form::If(operands) => match of(&operands[0]) {
                Detail::Int(truth) => operands.get(if truth == 0 { 2 } else { 1 }).map_or(Detail::Empty, of),
                _ => Detail::Empty,
            },
            Form::Condition(condition) => {
                let truths = condition.truths(&|test| self.decide(test, facts).into());
                if truths.holds | truths.fails == 0 { Detail::Empty } else { Detail::Int((truths.holds & 1).into()) }
            }
            _ => unreachable!("`quantity_of` refuses the other forms"),
        }
    }

    fn decide(&self, test: &Comparison, facts: &Facts<'_>) -> Option<bool> {
        let left = self.evaluate(&test.subject, facts);
        let (relation, right) = match &test.predicate {
            Predicate::Number(relation, number) => (*relation, Detail::of_number(Some(number.clone()))),
            Predicate::Value(relation, other) => (*relation, self.evaluate(other, facts)),
            other => {
                let value = as_value(&left);
                let operand = Operand::new(&value, true);
                return match other {
                    Predicate::IsKnown => Some(operand.is_known()),
                    Predicate::Search(search) => search.decide(&operand),
                    _ => Constant::of(other)?.decide(&operand),
                };
            }
        };
        match as_times(&left, &right) {
            Some((a, b)) => Some(relation.holds(a.cmp(&b))),
            None => compare(&Operand::new(&as_value(&left), true), relation, &Operand::new(&as_value(&right), true)),
        }
    }
}

fn apply(function: Function, a: &Detail, b: &Detail) -> Detail {
    let time = match (function, as_times(a, b)) {
        (Function::Add, Some((a, b))) => Some(a + b),
        (Function::Subtract, Some((a, b))) => Some(a - b),
        (Function::Multiply, Some((a, b))) => Some(a * b),
        (Function::Divide, Some((a, b))) => a.checked_div(&b),
        (Function::Min, Some((a, b))) => Some(a.min(b)),
        (Function::Max, Some((a, b))) => Some(a.max(b)),
        (Function::Negate, Some((a, _))) => Some(-&a),
        (Function::Abs, Some((a, _))) => Some((-&a).max(a)),
        _ => return Detail::of_number(function.apply(number(a), number(b))),
    };
    // A product of products doubles its digits at each step, so a product or a quotient that has grown too long becomes
    // a float.
    let shorten = |time: Time| match time.parts() {
        None if matches!(function, Function::Multiply | Function::Divide) => {
            Detail::of_number(number(&Detail::Duration(time)))
        }
        _ => Detail::Duration(time),
    };
    time.map_or(Detail::Empty, shorten)
}

/// Both as exact numbers, if either is a time or a duration.
fn as_times(a: &Detail, b: &Detail) -> Option<(Time, Time)> {
    let is_time = |own: &Detail| matches!(own, Detail::Time(_) | Detail::Duration(_));
    if is_time(a) || is_time(b) { exact(a).zip(exact(b)) } else { None }
}

/// A float stands for its shortest decimal.
fn exact(detail: &Detail) -> Option<Time> {
    match detail {
        Detail::Time(time) | Detail::Duration(time) => Some(time.clone()),
        Detail::Int(whole) => Some((*whole).into()),
        Detail::Float(float) => (*float).try_into().ok(),
        Detail::Empty | Detail::Text(_) => None,
    }
}

fn as_value(detail: &Detail) -> Value<'_> {
    match detail {
        Detail::Empty => Value::Unknown,
        Detail::Time(time) | Detail::Duration(time) => {
            time.to_integer().map_or_else(|| time.to_ratio().to_f64().into(), Value::Int)
        }
        Detail::Int(whole) => Value::Int(*whole),
        Detail::Float(float) => Value::Float(*float),
        Detail::Text(text) => text.into(),
    }
}

fn number(detail: &Detail) -> Option<Number> {
    as_value(detail).number().ok().flatten()
}
