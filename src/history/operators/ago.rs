//! `ago(x, length)`.

use super::operator::{Memory, Moment, Operator};
use crate::batch::ValueSlot;
use crate::history::tick::Tick;

/// It queues each new value for `length` later. `kept` is the latest that has come due, which is the result.
#[derive(Clone, Debug)]
pub(super) struct Ago<T> {
    pub length: T,
}

impl<T: Tick> Operator<T> for Ago<T> {
    type State = Memory<T>;

    #[inline(always)]
    fn update(&mut self, state: &mut Memory<T>, moment: Moment<'_, T>, value: &ValueSlot, result: &mut ValueSlot) {
        if state.last().unwrap_or(&state.kept) != value {
            state.push(moment.position.plus(&self.length), value);
        }
        state.pop_due(true, |due| due <= moment.position);
        result.clone_from(&state.kept);
    }
}
