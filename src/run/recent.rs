//! From a length of time to the rows that are within it.

use alloc::collections::VecDeque;

use crate::prelude::*;
use crate::state::Damaged;
use crate::time::Time;

/// What a row that is remembered counts for against the limit on memory, with room to grow and to be saved.
const ROW_BYTES: usize = 192;

/// A length of time back from the latest row.
#[derive(Clone, Debug)]
pub(super) struct Lookbehind {
    pub length: Time,
    /// Whether a row whose age is exactly `length` is included.
    pub is_closed: bool,
}

impl Lookbehind {
    #[inline]
    fn has_left(&self, leaves: &Time, now: &Time) -> bool {
        if self.is_closed { leaves < now } else { leaves <= now }
    }
}

/// The rows of one key that are within a [`Lookbehind`].
#[derive(Clone, Debug, Default)]
pub(super) struct RecentRows {
    /// The time at which a row leaves, and its number. Of the rows with one time, only the first is here.
    queue: VecDeque<(Time, i64)>,
}

impl RecentRows {
    /// Takes the next row. A row that is not `wanted` gets no entry, as if it had the time of the last wanted row.
    #[inline]
    pub fn add(&mut self, within: &Lookbehind, number: i64, time: &Time, wanted: bool) {
        if let Some(leaves) = wanted
            .then(|| time + &within.length)
            .filter(|leaves| self.queue.back().is_none_or(|(last, _)| last < leaves))
        {
            self.queue.push_back((leaves, number));
        }
        while self.queue.front().is_some_and(|(leaves, _)| within.has_left(leaves, time)) {
            self.queue.pop_front();
        }
    }

    /// The number of the first of the rows, if there are any.
    #[inline]
    pub fn first(&self) -> Option<i64> {
        self.queue.front().map(|(_, number)| *number)
    }

    /// The first row that is still within the length at the later time `now`: when it leaves, and its number.
    pub fn first_at(&self, within: &Lookbehind, now: &Time) -> Option<&(Time, i64)> {
        self.queue.get(self.queue.partition_point(|(leaves, _)| within.has_left(leaves, now)))
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>() + ROW_BYTES * self.queue.len()
    }

    pub fn save(&self) -> Vec<(Time, i64)> {
        self.queue.iter().cloned().collect()
    }

    /// The state after so many `rows`.
    pub fn restore(saved: &[(Time, i64)], rows: i64) -> Result<Self, Damaged> {
        let numbers = [-1].into_iter().chain(saved.iter().map(|(_, number)| *number)).chain([rows]);
        Damaged::unless(numbers.is_sorted_by(|a, b| a < b) && saved.iter().map(|(leaves, _)| leaves).is_sorted())?;
        Ok(Self { queue: saved.iter().cloned().collect() })
    }
}
