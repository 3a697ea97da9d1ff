//! `moving_sum(x, length)`, and `moving_increase(x, length)`, which is the sum of a counter's gains.
//!
//! They add as `+` does, so whole numbers and short decimals stay exact. As for the [mean](super::mean), the window is a
//! queue of two stacks, and nothing is subtracted.

use super::operator::{Axis, Moment, Operator, State};
use super::window::{Aggregate, Window};
use crate::batch::ValueSlot;
use crate::eval::gain;
use crate::history::tick::Tick;
use crate::pattern::{Function, Number, Value};
use crate::prelude::*;

/// A sum is unknown if it has infinities of both signs.
#[derive(Clone, Debug)]
pub(super) struct Total {
    /// For each of the older values, from the last to the first, the sum of it and the older ones after it.
    older: Vec<Option<Number>>,
    newer: Option<Number>,
}

impl Default for Total {
    fn default() -> Self {
        Self { older: Vec::new(), newer: Some(Number::Int(0)) }
    }
}

impl Total {
    fn get(&self) -> Value<'static> {
        let older = self.older.last().cloned().unwrap_or(Some(Number::Int(0)));
        Function::Add.apply(older, self.newer.clone()).map_or(Value::Unknown, Number::into_value)
    }

    /// Makes all the `values` of the window the older ones.
    fn turn_over<'a>(&mut self, values: impl DoubleEndedIterator<Item = &'a ValueSlot>) {
        self.newer = Some(Number::Int(0));
        let mut sum = self.newer.clone();
        self.older.extend(values.rev().map(|value| {
            sum = Function::Add.apply(value.number(), sum.take());
            sum.clone()
        }));
    }
}

impl Aggregate for Total {
    fn add(&mut self, value: &ValueSlot) {
        self.newer = Function::Add.apply(self.newer.take(), value.number());
    }

    fn remove_first<'a>(&mut self, values: impl DoubleEndedIterator<Item = &'a ValueSlot>) {
        if self.older.is_empty() {
            self.turn_over(values);
        }
        self.older.pop();
    }

    fn shape(&self) -> usize {
        self.older.len()
    }

    fn restore(values: &[&ValueSlot], older: usize) -> Option<Self> {
        let ((older, newer), mut total) = (values.split_at_checked(older)?, Self::default());
        total.turn_over(older.iter().copied());
        newer.iter().for_each(|value| total.add(value));
        Some(total)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Sum<T> {
    pub length: T,
    pub axis: Axis,
    /// Whether it adds up the gains of its operand, whose last known value is then `kept`.
    pub of_gains: bool,
}

impl<T: Tick> Operator<T> for Sum<T> {
    type State = Window<T, Total>;

    fn update(&mut self, state: &mut Self::State, moment: Moment<'_, T>, value: &ValueSlot, result: &mut ValueSlot) {
        let mut term = value.number();
        if let Some(now) = term.take_if(|_| self.of_gains) {
            let before = state.memory.kept.number();
            state.memory.kept.clone_from(value);
            term = before.and_then(|before| gain(before, now)).filter(|gain| gain.whole() != Some(0));
        }
        if let Some(term) = term {
            result.set(term.into_value());
            state.push(moment.position.plus(&self.length), result);
        }
        state.move_to(moment.position, self.axis);
        let is_known = state.len() > 0 || state.memory.kept.is_known();
        result.set(if is_known { state.aggregate.get() } else { Value::Unknown });
    }
}
