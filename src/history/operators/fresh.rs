//! `fresh`: a value lasts for so long after the row that gives it.

use super::operator::{Memory, Moment, Operator};
use crate::batch::ValueSlot;
use crate::history::tick::Tick;

/// On rows its operand is the column. On a signal it is the column's serial, and the result is 1 or unknown.
///
/// `current` is the latest operand that was known, and the queue has the position at which it goes stale.
#[derive(Clone, Debug)]
pub(super) struct Fresh<T> {
    pub length: T,
}

impl<T: Tick> Operator<T> for Fresh<T> {
    type State = Memory<T>;

    #[inline(always)]
    fn update(&mut self, state: &mut Memory<T>, moment: Moment<'_, T>, value: &ValueSlot, result: &mut ValueSlot) {
        let (now, is_row) = (moment.position, moment.row.is_some());
        if value.is_known() && (is_row || *value != state.current) {
            state.current.clone_from(value);
            state.pop_last();
            state.push(now.plus(&self.length), &ValueSlot::UNKNOWN);
        }
        state.pop_due(false, |stale| stale <= now);
        match state.first() {
            Some(_) if is_row => result.clone_from(&state.current),
            Some(_) => result.set_float(1.0),
            None => result.set_float(f64::NAN),
        }
    }
}
