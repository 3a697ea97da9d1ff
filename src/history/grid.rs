//! The times at which a series has its values, and bringing several series to the same times.

use core::ops::Range;

use super::tick::Tick;
use crate::prelude::*;

/// For each group of a [`Changes`](crate::changes::Changes), some times in order. The first is that of its first entry.
#[derive(Clone, Debug, Default)]
pub(super) struct Grid<T> {
    pub times: Vec<T>,
    /// By group, the index after its last time.
    pub ends: Vec<usize>,
}

impl<T: Tick> Grid<T> {
    pub fn clear(&mut self) {
        self.times.clear();
        self.ends.clear();
    }

    pub fn end_group(&mut self) {
        self.ends.push(self.times.len());
    }

    #[inline]
    pub fn group(&self, index: usize) -> Range<usize> {
        index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]
    }

    /// Becomes the times that are in either grid.
    pub fn unite(&mut self, a: &Self, b: &Self) {
        self.clear();
        for group in 0..a.ends.len() {
            merge(&a.times[a.group(group)], &b.times[b.group(group)], &mut self.times);
            self.end_group();
        }
    }

    /// Sets `out` to the index of the time of this grid that is in force at each of some `points` of `finer`, which has
    /// all its times.
    pub fn indices_at(&self, finer: &Self, mut points: Range<usize>, out: &mut Vec<usize>) {
        out.clear();
        let mut group = finer.ends.partition_point(|end| *end <= points.start);
        while !points.is_empty() {
            let (Range { start, end }, last) = (self.group(group), points.end.min(finer.ends[group]));
            let (own, times) = (&self.times[..end], &finer.times[points.start..last]);
            let mut index = start + own[start..].partition_point(|time| *time <= times[0]) - 1;
            out.extend(times.iter().map(|time| {
                index += usize::from(own.get(index + 1).is_some_and(|next| next <= time));
                index
            }));
            (points.start, group) = (last, group + 1);
        }
    }
}

/// Adds to `out` the times that are in either list, in order.
pub(super) fn merge<T: Tick>(mut a: &[T], mut b: &[T], out: &mut Vec<T>) {
    while let (Some(x), Some(y)) = (a.first(), b.first()) {
        out.push(x.min(y).clone());
        (a, b) = (&a[usize::from(x <= y)..], &b[usize::from(y <= x)..]);
    }
    out.extend_from_slice(a);
    out.extend_from_slice(b);
}
