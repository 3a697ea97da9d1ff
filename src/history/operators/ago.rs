//! `ago(x, length)`.

use super::operator::{Memory, Moment, Operator};
use crate::batch::ValueSlot;
use crate::history::tick::Tick;

/// It queues each change for the position at which it shows, and keeps the value that is showing.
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
        while let Some(shown) = state.pop_first_if(|due| due <= moment.position) {
            state.kept.clone_from(&shown);
        }
        result.clone_from(&state.kept);
    }
}
