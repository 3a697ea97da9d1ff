//! The zones that have entered a scope, from the outer begin to the time of entry.

use crate::prelude::*;
use crate::zone::{Bound, Budget, RawInterval, RawZone, Reservation, Window, drop_dominated};

/// A queue in order of the earliest time of entry, searchable by that time.
#[derive(Clone, Debug)]
pub(super) struct Entries<B> {
    queue: Vec<QueuedZone<B>>,
    /// The entries before this index have expired.
    head: usize,
    /// Whether the zones are also in order of their earliest begin, as they mostly are.
    by_begin: bool,
}

#[derive(Clone, Debug)]
struct QueuedZone<B> {
    zone: RawZone<B>,
    /// The latest end of this zone and all before it. Unlike the ends, it never decreases, so it can be searched.
    reach: B,
}

/// How many of the latest entries a new one may merge with.
const RECENT: usize = 4;

impl<B> Default for Entries<B> {
    fn default() -> Self {
        Self { queue: Vec::new(), head: 0, by_begin: true }
    }
}

impl<B: Bound> Entries<B> {
    /// Like [`TimeSet::reserve`](crate::zone::TimeSet::reserve).
    pub fn reserve(&mut self, memory: &mut Reservation) {
        memory.take(&mut self.queue, memory.sets(3));
    }

    pub fn len(&self) -> usize {
        self.queue.len() - self.head
    }

    /// The invariants: the zones are tight and in order of entry, and `reach` and `by_begin` tell the truth.
    pub fn is_sound(&self) -> bool {
        let live = &self.queue[self.head..];
        live.iter().all(|entry| entry.zone.is_tight() && entry.reach >= entry.zone.end.hi)
            && live.windows(2).all(|pair| {
                let (a, b) = (&pair[0], &pair[1]);
                a.zone.end.lo >= b.zone.end.lo
                    && a.reach <= b.reach
                    && (!self.by_begin || a.zone.begin.lo >= b.zone.begin.lo)
            })
    }

    pub fn zones(&self) -> impl DoubleEndedIterator<Item = &RawZone<B>> + ExactSizeIterator {
        self.queue[self.head..].iter().map(|entry| &entry.zone)
    }

    #[inline(always)]
    pub fn insert(&mut self, zone: RawZone<B>, budget: &mut Budget) {
        match self.queue.last() {
            Some(last) if last.reach >= zone.end.lo.complement() => self.insert_among(zone, budget),
            _ => self.push(zone),
        }
        budget.make(1, self.len());
    }

    /// Inserts a zone whose end touches those of others.
    #[inline(never)]
    fn insert_among(&mut self, mut zone: RawZone<B>, budget: &mut Budget) {
        let mut changed = self.queue.len();
        while let Some((index, both)) = (self.head..self.queue.len())
            .rev()
            .take(RECENT)
            .find_map(|index| Some((index, self.queue[index].zone.merge(&zone)?)))
        {
            changed = changed.min(index);
            self.queue.remove(index);
            zone = both;
        }
        let at = self.head + self.zones().rposition(|old| old.end.lo >= zone.end.lo).map_or(0, |before| before + 1);
        self.queue.insert(at, QueuedZone { reach: zone.end.hi.clone(), zone });
        budget.look(self.queue.len() - changed.min(at));
        self.reindex(changed.min(at), self.queue.len());
    }

    /// Brings `reach` and `by_begin` up to date after the entries at these indices have changed.
    fn reindex(&mut self, from: usize, to: usize) {
        self.by_begin |= from == self.head && to >= self.queue.len();
        for index in from..to.min(self.queue.len()) {
            let mut reach = self.queue[index].zone.end.hi.clone();
            if let Some(previous) = self.queue[self.head..index].last() {
                self.by_begin &= previous.zone.begin.lo >= self.queue[index].zone.begin.lo;
                reach = reach.max(previous.reach.clone());
            }
            self.queue[index].reach = reach;
        }
    }

    /// The tail of the queue, from the first entry that may have entered at one of `times`. That entry is mostly
    /// recent.
    #[inline(always)]
    fn reaching(&self, times: &RawInterval<B>) -> &[QueuedZone<B>] {
        let (entries, too_early) = (&self.queue[self.head..], times.lo.complement());
        let recent = entries.iter().rev().take(RECENT).take_while(|entry| entry.reach > too_early).count();
        if recent < RECENT {
            return &entries[entries.len() - recent..];
        }
        &entries[entries.partition_point(|entry| entry.reach <= too_early)..]
    }

    /// The entries that may have entered at one of `times`.
    pub fn entered_in(&self, times: &RawInterval<B>) -> impl Iterator<Item = &RawZone<B>> {
        self.reaching(times).iter().map(|entry| &entry.zone).take_while(|zone| !times.is_before(&zone.end))
    }

    /// The entries that may have begun at one of `times`.
    pub fn begun_in(&self, times: &RawInterval<B>) -> impl Iterator<Item = &RawZone<B>> {
        let zones = self.reaching(times).iter().map(|entry| &entry.zone);
        zones.take_while(|zone| !self.by_begin || !times.is_before(&zone.begin))
    }

    /// The one entry, or none, that may have entered at one of `times`. The outer `None` says that there may be more.
    #[inline(always)]
    pub fn at_most_one(&self, times: &RawInterval<B>) -> Option<Option<&RawZone<B>>> {
        let entries = self.reaching(times);
        let is_alone = entries.get(1).is_none_or(|second| times.is_before(&second.zone.end));
        is_alone.then(|| entries.first().map(|entry| &entry.zone))
    }

    /// Gives `emit` each entry followed by `inner`, as far as it fits `window`. With `earliest`, it
    /// stops once the remaining entries could only give the same ends later begins.
    #[inline]
    pub fn compose(
        &self,
        inner: &RawZone<B>,
        (window, earliest): (Option<&Window<B>>, bool),
        budget: &mut Budget,
        mut emit: impl FnMut(RawZone<B>, &mut Budget),
    ) {
        let fit = |zone: RawZone<B>| window.map_or(Some(zone.clone()), |window| zone.lasting(window));
        let entries = self.reaching(&inner.begin);
        let mut latest: Option<RawZone<B>> = None;
        for (seen, QueuedZone { zone: entry, .. }) in entries.iter().enumerate() {
            if inner.begin.is_before(&entry.end) || !budget.look(1) {
                return;
            }
            if seen > 0 && self.by_begin && (earliest || window.is_some()) {
                let later = RawInterval { lo: entry.begin.lo.clone(), hi: inner.end.hi.clone() };
                let rest = RawZone::spanning(&later, &inner.end).and_then(fit);
                if rest.is_none_or(|rest| earliest && latest.as_ref().is_some_and(|zone| zone.dominates(&rest))) {
                    return;
                }
            }
            if let Some(zone) = entry.then(inner).and_then(fit) {
                latest = Some(zone.clone());
                emit(zone, budget);
            }
        }
    }

    /// Cuts away, from the front, what begins before `begin` or entered before `entry`.
    pub fn expire(&mut self, begin: Option<&B>, entry: &B) {
        let begins = |zone: &RawZone<B>| begin.is_none_or(|lo| !zone.begin.not_before(lo).is_empty());
        let first_untouched = self.zones().position(|zone| zone.end.lo <= *entry && begins(zone));
        let untouched = self.head + first_untouched.unwrap_or(self.len());
        let head = core::mem::replace(&mut self.head, untouched);
        for index in (head..untouched).rev() {
            // Cutting the begins too could delay the entry, and so upset the order of the queue.
            let zone = &self.queue[index].zone;
            if let Some(rest) = zone.ending(&zone.end.not_before(entry)).filter(|_| begins(zone)) {
                self.head -= 1;
                self.queue[self.head].zone = rest;
            }
        }
        self.reindex(self.head, untouched + 1);
        // Compacting at half keeps this cheap, and means that the last entry is never an expired one.
        if 2 * self.head >= self.queue.len() {
            self.compact();
        }
    }

    /// Removes the entries that have expired.
    #[inline]
    fn compact(&mut self) {
        self.queue.drain(..core::mem::take(&mut self.head));
    }

    /// The lower bound of all begins.
    pub fn first_begin(&self) -> Option<&B> {
        self.zones().take(if self.by_begin { 1 } else { usize::MAX }).map(|zone| &zone.begin.lo).max()
    }

    /// The lower bound of all times of entry.
    pub fn first_entry(&self) -> Option<&B> {
        self.zones().next().map(|zone| &zone.end.lo)
    }

    pub fn retain(&mut self, mut keep: impl FnMut(&RawZone<B>) -> bool) {
        self.compact();
        self.queue.retain(|entry| keep(&entry.zone));
        self.reindex(0, self.queue.len());
    }

    /// Like [`drop_dominated`].
    pub fn drop_dominated(&mut self, dominates: impl Fn(&RawZone<B>, &RawZone<B>) -> bool) {
        self.compact();
        drop_dominated(&mut self.queue, |better, other| dominates(&better.zone, &other.zone));
        self.reindex(0, self.queue.len());
    }

    /// Adds a zone that enters no earlier than any other, without trying to merge it.
    #[inline]
    pub fn push(&mut self, zone: RawZone<B>) {
        let last = self.queue.last();
        self.by_begin = last.is_none_or(|last| self.by_begin && last.zone.begin.lo >= zone.begin.lo);
        let reach = last.map_or(zone.end.hi.clone(), |last| last.reach.clone().max(zone.end.hi.clone()));
        self.queue.push(QueuedZone { reach, zone });
    }

    #[inline]
    pub fn clear(&mut self) {
        self.queue.clear();
        self.head = 0;
        self.by_begin = true;
    }

    /// Becomes a copy of `other`, or empty, reusing its own memory.
    pub fn copy_from(&mut self, other: Option<&Self>) {
        self.queue.clear();
        self.queue.extend_from_slice(other.map_or(&[], |other| &other.queue[other.head..]));
        self.head = 0;
        self.by_begin = other.is_none_or(|other| other.by_begin);
    }

    pub fn from_zones(zones: impl Iterator<Item = RawZone<B>>) -> Self {
        let queue = zones.map(|zone| QueuedZone { reach: zone.end.hi.clone(), zone }).collect();
        let mut entries = Self { queue, head: 0, by_begin: true };
        entries.queue.sort_by(|a, b| b.zone.end.lo.cmp(&a.zone.end.lo));
        entries.reindex(0, entries.len());
        entries
    }
}
