//! Setting memory aside before it is needed, and counting it.

use alloc::collections::VecDeque;

use crate::prelude::*;

/// Gives buffers their capacity. Past its limit it only counts, so that a size can be refused before it is taken.
#[derive(Clone)]
pub(crate) struct Reservation {
    /// The most intervals or zones that one set may have between two operations.
    pub items: usize,
    bytes: usize,
    limit: usize,
}

impl Reservation {
    pub fn new(items: usize, limit: usize) -> Self {
        Self { items, bytes: 0, limit }
    }

    /// The bytes that were asked for, unless they pass the limit or could not be allocated.
    pub fn bytes(&self) -> Option<usize> {
        (self.bytes <= self.limit && self.bytes < usize::MAX).then_some(self.bytes)
    }

    /// The room for so many full sets in one buffer.
    pub fn sets(&self, count: usize) -> usize {
        self.items.saturating_mul(count)
    }

    /// The most findings of one pattern in one call. A call takes at most two instants and two stretches, and each of
    /// the four finds one set of zones. The spans that were held back are a fifth set, and the three more are
    /// transitions.
    pub fn findings(&self) -> usize {
        self.sets(5).saturating_add(3)
    }

    /// Counts memory that has been taken in another way.
    pub fn count(&mut self, bytes: usize) {
        self.bytes = self.bytes.saturating_add(bytes);
    }

    pub fn take<T>(&mut self, buffer: &mut Vec<T>, capacity: usize) {
        self.grow(capacity, size_of::<T>(), &mut || {
            buffer.try_reserve_exact(capacity.saturating_sub(buffer.len())).is_ok()
        });
    }

    pub fn take_queue<T>(&mut self, queue: &mut VecDeque<T>, capacity: usize) {
        self.grow(capacity, size_of::<T>(), &mut || {
            queue.try_reserve_exact(capacity.saturating_sub(queue.len())).is_ok()
        });
    }

    /// Adds empty buffers until there are at least `count`.
    pub fn take_buffers<T: Default>(&mut self, buffers: &mut Vec<T>, count: usize) {
        self.take(buffers, count);
        buffers.resize_with(count.max(buffers.len()), T::default);
    }

    fn grow(&mut self, capacity: usize, item_bytes: usize, reserve: &mut dyn FnMut() -> bool) {
        self.count(capacity.saturating_mul(item_bytes));
        if self.bytes().is_some() && !reserve() {
            self.bytes = usize::MAX;
        }
    }
}
