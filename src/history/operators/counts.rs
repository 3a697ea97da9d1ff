//! `moving_count(C, length)` and `moving_distinct(v, length)`.
//!
//! On a signal the window of a value starts to run only when the value ends, so until then it is `current`.

use super::operator::{Axis, Memory, Moment, Operator, State};
use super::window::{Aggregate, Window};
use crate::batch::ValueSlot;
use crate::eval::Multiset;
use crate::history::tick::Tick;

/// It queues the stretches, or the rows, in which its operand is true.
#[derive(Clone, Debug)]
pub(super) struct Count<T> {
    pub length: T,
    pub axis: Axis,
}

impl<T: Tick> Operator<T> for Count<T> {
    type State = Memory<T>;

    #[inline(always)]
    fn update(&mut self, state: &mut Memory<T>, moment: Moment<'_, T>, value: &ValueSlot, result: &mut ValueSlot) {
        let (holds, is_signal) = (value.plain_float() == 1.0, moment.row.is_none());
        let is_queued = if is_signal { state.current.plain_float() == 1.0 && !holds } else { holds };
        if is_queued {
            state.push_float(moment.position.plus(&self.length), 1.0);
        }
        state.current.set_float(holds.into());
        state.pop_due(false, |leaves| self.axis.has_left(leaves, moment.position));
        result.set_float((state.len() + usize::from(holds && is_signal)) as f64);
    }
}

#[derive(Clone, Debug)]
pub(super) struct Distinct<T> {
    pub length: T,
    pub axis: Axis,
}

impl Aggregate for Multiset {
    fn add(&mut self, value: &ValueSlot) {
        Self::add(self, &value.get());
    }

    fn remove_first<'a>(&mut self, values: impl DoubleEndedIterator<Item = &'a ValueSlot>) {
        values.take(1).for_each(|first| self.remove(&first.get()));
    }
}

impl<T: Tick> Operator<T> for Distinct<T> {
    type State = Window<T, Multiset>;

    fn update(&mut self, state: &mut Self::State, moment: Moment<'_, T>, value: &ValueSlot, result: &mut ValueSlot) {
        let leaves = || moment.position.plus(&self.length);
        if moment.row.is_some() {
            if value.is_known() {
                state.push(leaves(), value);
            }
        } else if state.memory.current != *value {
            let mut ended = core::mem::take(&mut state.memory.current);
            if ended.is_known() {
                state.push(leaves(), &ended);
            }
            ended.clone_from(value);
            state.memory.current = ended;
        }
        state.move_to(moment.position, self.axis);
        let current = &state.memory.current;
        let is_new = current.is_known() && !state.aggregate.contains(&current.get());
        result.set_float((state.aggregate.distinct() + usize::from(is_new)) as f64);
    }
}
