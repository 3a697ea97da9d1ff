//! Sets of instants or of durations, as sorted intervals that do not touch.

use core::ops::Deref;

use super::{Bound, Budget, Exact, Interval, RawInterval, Reservation, Timebase};
use crate::prelude::*;

/// A queue as much as a set: new times mostly join at the back, and old ones expire at the front.
#[derive(Clone, Debug)]
pub(crate) struct TimeSet<B> {
    items: Vec<RawInterval<B>>,
    /// The items before this index have expired.
    head: usize,
}

impl<B> Default for TimeSet<B> {
    fn default() -> Self {
        Self { items: Vec::new(), head: 0 }
    }
}

impl<B> Deref for TimeSet<B> {
    type Target = [RawInterval<B>];

    #[inline]
    fn deref(&self) -> &[RawInterval<B>] {
        &self.items[self.head..]
    }
}

impl<B: Bound> TimeSet<B> {
    /// Takes the room for three full sets: the live items, as many that have expired, and what one operation adds.
    pub fn reserve(&mut self, memory: &mut Reservation) {
        self.reserve_for(memory.sets(3), memory);
    }

    pub fn reserve_for(&mut self, count: usize, memory: &mut Reservation) {
        memory.take(&mut self.items, count);
    }

    #[inline]
    pub fn clear(&mut self) {
        self.items.clear();
        self.head = 0;
    }

    /// Becomes a copy of `other`, reusing its own memory.
    pub fn copy_from(&mut self, other: &Self) {
        self.clear();
        self.items.extend_from_slice(other);
    }

    /// Adds an interval that is not empty. Returns a measure of the work, for the budget.
    #[inline(always)]
    pub fn insert(&mut self, new: RawInterval<B>) -> usize {
        debug_assert!(!new.is_empty(), "{new:?}");
        match self.items.last_mut() {
            Some(last) if !last.is_well_before(&new) => {
                if last.lo >= new.lo {
                    *last = last.hull(&new);
                } else {
                    return self.insert_inside(new);
                }
            }
            _ => self.items.push(new),
        }
        1
    }

    #[inline(never)]
    fn insert_inside(&mut self, new: RawInterval<B>) -> usize {
        let from = self.head + self.partition_point(|old| old.is_well_before(&new));
        let to = self.head + self.partition_point(|old| !new.is_well_before(old));
        if from == to {
            self.items.insert(from, new);
        } else {
            self.items[from] = new.hull(&self.items[from]).hull(&self.items[to - 1]);
            self.items.drain(from + 1..to);
        }
        1 + if to == from + 1 { 0 } else { (self.items.len() - from) / 32 }
    }

    /// Adds an interval that is after all others and does not touch them.
    #[inline]
    pub fn push(&mut self, new: RawInterval<B>) {
        self.items.push(new);
    }

    /// Adds an interval that ends after all others, and the gap before it too.
    #[inline]
    pub fn stretch_to(&mut self, new: RawInterval<B>) {
        match self.items.last_mut() {
            Some(last) => last.hi = new.hi,
            None => self.items.push(new),
        }
    }

    /// Adds intervals that are not empty, in any order.
    #[inline]
    pub fn extend(&mut self, new: impl ExactSizeIterator<Item = RawInterval<B>>) {
        if new.len() <= 8 {
            for interval in new {
                self.insert(interval);
            }
        } else {
            let known = self.items.len();
            self.items.extend(new);
            self.sort_in(known);
        }
    }

    /// Puts the items after the `known` ones in their places. Inserting them one by one could shift the rest each time.
    #[inline(never)]
    fn sort_in(&mut self, known: usize) {
        let (old, new) = self.items[self.head..].split_at(known - self.head);
        let Some(first) = new.iter().max_by(|a, b| a.lo.cmp(&b.lo)) else { return };
        let from = self.head + old.partition_point(|old| old.is_well_before(first));
        self.items[from..].sort_unstable_by(|a, b| b.lo.cmp(&a.lo));
        self.join_from(from, |a, b| !a.is_well_before(b));
    }

    fn join_from(&mut self, from: usize, joins: impl Fn(&RawInterval<B>, &RawInterval<B>) -> bool) {
        let mut last = from;
        for next in from + 1..self.items.len() {
            if joins(&self.items[last], &self.items[next]) {
                self.items[last] = self.items[last].hull(&self.items[next]);
            } else {
                last += 1;
                self.items.swap(last, next);
            }
        }
        self.items.truncate(last + 1);
    }

    /// Fills the gap between every two neighbours for which `joins` holds.
    pub fn bridge(&mut self, joins: impl Fn(&RawInterval<B>, &RawInterval<B>) -> bool) {
        self.join_from(self.head, joins);
    }

    #[inline]
    pub fn keep_first(&mut self) {
        self.items.truncate(self.head + 1);
    }

    /// Removes the items that have expired.
    #[inline]
    fn compact(&mut self) {
        self.items.drain(..core::mem::take(&mut self.head));
    }

    pub fn retain(&mut self, keep: impl FnMut(&RawInterval<B>) -> bool) {
        self.compact();
        self.items.retain(keep);
    }

    /// Like [`super::drop_dominated`].
    pub fn drop_dominated(&mut self, dominates: impl Fn(&RawInterval<B>, &RawInterval<B>) -> bool) {
        self.compact();
        super::drop_dominated(&mut self.items, dominates);
    }

    pub fn drop_last(&mut self) {
        if self.len() > 1 {
            self.items.pop();
        } else {
            self.clear();
        }
    }

    pub fn drop_first(&mut self) {
        self.head += 1;
        // Compacting at half keeps this cheap, and means that the last item is never an expired one.
        if 2 * self.head >= self.items.len() {
            self.compact();
        }
    }

    /// Drops the times that fail the lower bound `lo`.
    #[inline]
    pub fn expire(&mut self, lo: &B) {
        while let Some(first) = self.items.get_mut(self.head) {
            *first = first.not_before(lo);
            if !first.is_empty() {
                return;
            }
            self.drop_first();
        }
    }

    /// From the first time to the last.
    #[inline]
    pub fn hull(&self) -> Option<RawInterval<B>> {
        self.first().zip(self.last()).map(|(first, last)| first.hull(last))
    }

    /// The intervals that share a point with `range`, which is not empty.
    #[inline]
    pub fn meeting(&self, range: &RawInterval<B>) -> &[RawInterval<B>] {
        let rest = &self[self.partition_point(|item| item.is_before(range))..];
        &rest[..rest.partition_point(|item| !range.is_before(item))]
    }

    /// Adds the times that are in both `a` and `b`.
    pub fn add_intersection(&mut self, a: &Self, b: &Self) {
        let (few, many) = if a.len() <= b.len() { (a, b) } else { (b, a) };
        few.iter().for_each(|range| self.add_part(many, range));
    }

    /// Adds the times of `from` that are in `range`, which may be empty.
    #[inline]
    pub fn add_part(&mut self, from: &Self, range: &RawInterval<B>) {
        let candidates = if from.len() > 2 { from.meeting(range) } else { from };
        for part in candidates.iter().filter_map(|item| item.meet(range).nonempty()) {
            self.insert(part);
        }
    }

    /// Adds the times that are in `a` and not in `b`.
    pub fn add_difference(&mut self, a: &Self, b: &Self) {
        for whole in a.iter() {
            let mut rest = whole.clone();
            for cut in b.meeting(whole) {
                if let Some(part) = rest.not_after(&cut.lo.complement()).nonempty() {
                    self.insert(part);
                }
                rest = rest.not_before(&cut.hi.complement());
            }
            if !rest.is_empty() {
                self.insert(rest);
            }
        }
    }

    /// Adds the sums of one from `a` and one from `b`, up to `cap`.
    pub fn add_sums(&mut self, a: &Self, b: &Self, cap: &B, budget: &mut Budget) {
        let (few, many) = if a.len() <= b.len() { (a, b) } else { (b, a) };
        for one in few.iter() {
            let fit = many.partition_point(|other| !one.plus(other).not_after(cap).is_empty());
            if !budget.look(fit + self.len()) {
                return;
            }
            let before = self.len();
            self.extend(many[..fit].iter().map(|other| one.plus(other).not_after(cap)));
            budget.make(self.len().saturating_sub(before), self.len());
        }
    }

    /// Becomes all sums of zero or more of the positive `steps`, up to `cap`.
    ///
    /// All multiples of one step are added in one pass from left to right, so the cost follows the size of the result.
    /// As soon as an interval touches itself plus the step, all that follows is covered.
    pub fn set_multiples(&mut self, steps: &Self, cap: &B, spare: &mut Self, budget: &mut Budget) {
        self.clear();
        self.insert(RawInterval::point(&B::zero(true)));
        for step in steps.iter() {
            if self.meeting(step).first().is_some_and(|known| known.includes(step)) {
                continue;
            }
            core::mem::swap(self, spare);
            self.clear();
            let (mut old, mut reached) = (spare.iter().peekable(), 0);
            while budget.make(1, self.len()) {
                let next = self.get(reached).and_then(|at| at.plus(step).not_after(cap).nonempty());
                let sooner = |old: &&RawInterval<B>| next.as_ref().is_none_or(|next| old.lo >= next.lo);
                if let Some(old) = old.next_if(sooner) {
                    self.insert(old.clone());
                    continue;
                }
                let Some(next) = next else { break };
                if self[reached].touches(&next) {
                    self.insert(RawInterval { lo: next.lo, hi: cap.clone() });
                    break;
                }
                self.insert(next);
                reached += 1;
            }
        }
    }

    /// The invariant: no interval is empty, and there is a gap between each and the next.
    pub fn is_sound(&self) -> bool {
        self.iter().all(|item| !item.is_empty()) && self.windows(2).all(|pair| pair[0].is_well_before(&pair[1]))
    }

    /// These times in the signal's own terms.
    pub fn to_intervals(&self, timebase: &Timebase) -> Vec<Interval> {
        self.iter().map(|item| timebase.times(item)).collect()
    }

    pub fn map<C>(&self, mut f: impl FnMut(&B) -> C) -> TimeSet<C> {
        TimeSet { items: self.iter().map(|item| item.map(&mut f)).collect(), head: 0 }
    }
}

impl TimeSet<Exact> {
    /// The reverse of [`Self::to_intervals`]. The intervals may be in any order.
    pub fn from_intervals(intervals: &[Interval], timebase: &Timebase) -> Self {
        let mut times = Self::default();
        times.extend(intervals.iter().map(|interval| timebase.since_origin(interval)));
        times
    }
}
