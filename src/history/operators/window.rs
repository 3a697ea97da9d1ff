//! A window of values, with an aggregate of them that is kept up to date as they enter and leave.

use super::operator::{Axis, Memory, State};
use crate::batch::{Footprint, ValueSlot};
use crate::history::tick::{Held, Tick};
use crate::pattern::Value;
use crate::prelude::*;
use crate::state::SavedOperator;

pub(super) trait Aggregate: Held + Clone + Default {
    fn add(&mut self, value: &ValueSlot);

    /// Takes away the first of `values`, which are all the values in the window.
    fn remove_first<'a>(&mut self, values: impl DoubleEndedIterator<Item = &'a ValueSlot>);

    /// The one number that must be saved besides the values, so that the aggregate is restored to the last digit.
    fn shape(&self) -> usize {
        0
    }

    fn restore(values: &[&ValueSlot], _shape: usize) -> Option<Self> {
        let mut aggregate = Self::default();
        values.iter().for_each(|value| aggregate.add(value));
        Some(aggregate)
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Window<T, A> {
    /// Each value is queued for the position at which it leaves.
    pub memory: Memory<T>,
    pub aggregate: A,
}

impl<T: Tick, A: Aggregate> Window<T, A> {
    #[inline]
    pub fn push(&mut self, leaves: T, value: &ValueSlot) {
        self.aggregate.add(value);
        self.memory.push(leaves, value);
    }

    /// Takes away the values that have left by `now`.
    #[inline]
    pub fn move_to(&mut self, now: &T, axis: Axis) {
        while self.memory.next_change().is_some_and(|leaves| axis.has_left(leaves, now)) {
            self.aggregate.remove_first(self.memory.values());
            self.memory.pop_first();
        }
    }
}

impl<T, A> Footprint for Window<T, A> {
    /// An aggregate takes less than half of what the values count for.
    fn bytes(&self) -> usize {
        self.memory.bytes() * 3 / 2
    }
}

impl<T: Tick, A: Aggregate> State<T> for Window<T, A> {
    #[inline(always)]
    fn next_change(&self) -> Option<&T> {
        self.memory.next_change()
    }

    fn len(&self) -> usize {
        self.memory.len()
    }

    fn reserve(&mut self, count: usize) {
        self.memory.reserve(count);
    }

    fn save(&self, scale: i64) -> SavedOperator {
        let mut saved = self.memory.save(scale);
        saved.values.push((&Value::from(self.aggregate.shape())).into());
        saved
    }

    fn restore(saved: &SavedOperator, scale: i64) -> Option<Self> {
        let mut saved = saved.clone();
        let shape = saved.values.pop()?.to_float().ok()? as usize;
        let memory = Memory::restore(&saved, scale)?;
        let aggregate = A::restore(&memory.values().collect::<Vec<_>>(), shape)?;
        Some(Self { memory, aggregate })
    }
}
