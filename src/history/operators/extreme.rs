//! `moving_min(x, length)` and `moving_max(x, length)`.

use std::cmp::Ordering;

use super::operator::{Axis, Memory, Moment, Operator};
use crate::batch::ValueSlot;
use crate::history::tick::Tick;
use crate::pattern::{Number, Value};

/// It queues the values that are further out than all since, each for the position at which it leaves the window.
#[derive(Clone, Debug)]
pub(super) struct Extreme<T> {
    length: T,
    outwards: Ordering,
    axis: Axis,
    /// The operand, if it had to be read as a number.
    number: ValueSlot,
}

impl<T> Extreme<T> {
    pub fn new(length: T, outwards: Ordering, axis: Axis) -> Self {
        Self { length, outwards, axis, number: ValueSlot::UNKNOWN }
    }
}

/// Whether `old` is further out than `new`. Any number is further out than unknown.
#[inline(always)]
fn is_further(old: &ValueSlot, outwards: Ordering, new: &ValueSlot) -> bool {
    match old.plain_float().partial_cmp(&new.plain_float()) {
        Some(order) => order == outwards,
        None => old.number().is_some_and(|old| new.number().is_none_or(|new| old.compare(&new) == outwards)),
    }
}

impl<T: Tick> Operator<T> for Extreme<T> {
    type State = Memory<T>;

    #[inline(always)]
    fn update(&mut self, state: &mut Memory<T>, moment: Moment<'_, T>, value: &ValueSlot, result: &mut ValueSlot) {
        let value = if value.plain_float().is_nan() {
            self.number.set(value.number().map_or(Value::Unknown, Number::into_value));
            &self.number
        } else {
            value
        };
        // On a signal the window of a value starts to run only when the value ends, so until then it is `current`.
        let (now, is_signal) = (moment.position, moment.row.is_none());
        if is_signal && is_further(&state.current, self.outwards, value) {
            let ended = std::mem::take(&mut state.current);
            state.push(now.plus(&self.length), &ended);
            state.current = ended;
        } else {
            while state.last().is_some_and(|old| !is_further(old, self.outwards, value)) {
                state.pop_last();
            }
        }
        if is_signal {
            state.current.clone_from(value);
        } else if value.is_known() {
            state.push(now.plus(&self.length), value);
        }
        // A window in time on rows includes the row that is exactly that old.
        state.pop_due(false, |leaves| leaves < now || leaves == now && self.axis != Axis::RowTimes);
        result.clone_from(state.first().unwrap_or(&state.current));
    }
}
