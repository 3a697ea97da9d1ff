//! Operations on finite unions of zones.
//!
//! Each sorts its operands and sweeps along the time axis, so that only zones that overlap there
//! are compared. None allocates once its buffers have grown.

use super::{Bound, Budget, RawInterval, RawZone, Reservation};
use crate::prelude::*;

/// The budget and the buffers that operations on sets of zones share.
#[derive(Clone, Debug)]
pub(crate) struct Algebra<B> {
    pub budget: Budget,
    waiting: Vec<RawZone<B>>,
    active: Vec<RawZone<B>>,
}

/// How many of its neighbours a zone is compared with when merging. Merging only saves space and
/// time, so it may miss a chance, but it must not be quadratic.
const NEIGHBOURS: usize = 24;

/// The times of a zone that a sweep goes by.
#[derive(Clone, Copy)]
enum Axis {
    Begin,
    End,
}

impl Axis {
    #[inline(always)]
    fn of<B>(self, zone: &RawZone<B>) -> &RawInterval<B> {
        match self {
            Self::Begin => &zone.begin,
            Self::End => &zone.end,
        }
    }

    #[inline(always)]
    fn sort<B: Bound>(self, zones: &mut [RawZone<B>]) {
        match self {
            Self::Begin => sort_by_begin(zones),
            Self::End => sort_by_end(zones),
        }
    }
}

/// Puts `zones` in the order of their first begins. All such sorts are here, so that each is compiled once for a type of bound.
#[inline]
pub(crate) fn sort_by_begin<B: Bound>(zones: &mut [RawZone<B>]) {
    if zones.len() > 1 {
        zones.sort_unstable_by(|a, b| b.begin.lo.cmp(&a.begin.lo));
    }
}

/// Puts `zones` in the order of their first ends, and then of their first begins.
#[inline]
pub(crate) fn sort_by_end<B: Bound>(zones: &mut [RawZone<B>]) {
    if zones.len() > 1 {
        zones.sort_unstable_by(|a, b| (&b.end.lo, &b.begin.lo).cmp(&(&a.end.lo, &a.begin.lo)));
    }
}

impl<B: Bound> Algebra<B> {
    pub fn new(max_zones: usize) -> Self {
        Self { budget: Budget::new(max_zones), waiting: Vec::new(), active: Vec::new() }
    }

    /// Takes the memory for `subtract`, which is the only operation with buffers of its own.
    pub fn reserve_for_subtracting(&mut self, memory: &mut Reservation) {
        memory.take(&mut self.waiting, memory.sets(1));
        memory.take(&mut self.active, memory.sets(2));
    }

    /// Adds to `out` the periods made of one from `first` followed by one from `second`.
    #[inline]
    pub fn concatenate(&mut self, first: &mut [RawZone<B>], second: &mut [RawZone<B>], out: &mut Vec<RawZone<B>>) {
        self.join((first, Axis::End), (second, Axis::Begin), RawZone::then, out);
    }

    /// Adds to `out` the periods that are in both.
    #[inline]
    pub fn intersect(&mut self, a: &mut [RawZone<B>], b: &mut [RawZone<B>], out: &mut Vec<RawZone<B>>) {
        self.join((a, Axis::Begin), (b, Axis::Begin), RawZone::intersect, out);
    }

    /// Combines each zone of `a` with each zone of `b` that overlaps it on the given axes. A pair is combined when the
    /// sweep reaches the zone that starts first.
    #[inline]
    fn join(
        &mut self,
        (a, a_axis): (&mut [RawZone<B>], Axis),
        (b, b_axis): (&mut [RawZone<B>], Axis),
        combine: impl Fn(&RawZone<B>, &RawZone<B>) -> Option<RawZone<B>>,
        out: &mut Vec<RawZone<B>>,
    ) {
        let mut pair = |x: &RawZone<B>, y: &RawZone<B>| match combine(x, y) {
            Some(zone) => self.budget.push(out, zone),
            None => self.budget.look(1),
        };
        if let ([x], [y]) = (&*a, &*b) {
            pair(x, y);
            return;
        }
        a_axis.sort(a);
        b_axis.sort(b);
        let (mut a, mut b, mut going) = (&*a, &*b, true);
        while going && let ([x, later_a @ ..], [y, later_b @ ..]) = (a, b) {
            if a_axis.of(x).lo >= b_axis.of(y).lo {
                going = b.iter().take_while(|y| !a_axis.of(x).is_before(b_axis.of(y))).all(|y| pair(x, y));
                a = later_a;
            } else {
                going = a.iter().take_while(|x| !b_axis.of(y).is_before(a_axis.of(x))).all(|x| pair(x, y));
                b = later_b;
            }
        }
    }

    /// Takes the periods of `cuts` out of `zones`.
    pub fn subtract(&mut self, zones: &mut Vec<RawZone<B>>, cuts: &mut [RawZone<B>]) {
        if cuts.is_empty() {
            return;
        }
        sort_by_begin(cuts);
        sort_by_begin(zones);
        let Self { budget, waiting, active } = self;
        waiting.extend(zones.drain(..).rev());
        for cut in &*cuts {
            while let Some(zone) = waiting.pop_if(|zone| !cut.begin.is_before(&zone.begin)) {
                active.push(zone);
            }
            if !budget.look(active.len()) {
                break;
            }
            for index in (0..active.len()).rev() {
                if active[index].begin.is_before(&cut.begin) {
                    budget.push(zones, active.swap_remove(index));
                } else if active[index].intersect(cut).is_some() {
                    let whole = active.swap_remove(index);
                    whole.subtract(cut, |piece| _ = budget.push(active, piece));
                }
            }
        }
        if !budget.holds(zones.len() + active.len() + waiting.len()) {
            active.clear();
            waiting.clear();
        }
        zones.append(active);
        zones.extend(waiting.drain(..).rev());
    }

    /// Adds to `zones` all that is reached from them by any number of periods from `steps`.
    ///
    /// After round k, `zones` has taken up to 2^k - 1 steps and `steps` is its own 2^k-th power.
    /// The loop ends when a round adds nothing to the union, however the zones are cut.
    pub fn close(&mut self, zones: &mut Vec<RawZone<B>>, mut steps: Vec<RawZone<B>>) {
        while !self.budget.is_exhausted() {
            let mut reached = Vec::new();
            self.concatenate(zones, &mut steps, &mut reached);
            self.coalesce(&mut reached);
            let mut new = reached.clone();
            self.subtract(&mut new, zones);
            if new.is_empty() {
                return;
            }
            zones.append(&mut reached);
            self.budget.make(0, zones.len());
            self.coalesce(zones);
            let mut once = core::mem::take(&mut steps);
            self.concatenate(&mut once.clone(), &mut once, &mut steps);
            self.coalesce(&mut steps);
        }
    }

    /// Merges zones whose union is convex.
    #[inline]
    pub fn coalesce(&mut self, zones: &mut Vec<RawZone<B>>) {
        if zones.len() > 1 {
            reduce(zones, RawZone::merge);
        }
    }

    /// Like `coalesce`, and also drops zones that give no end an earlier begin than it already has.
    #[inline]
    pub fn drop_dominated(&mut self, zones: &mut Vec<RawZone<B>>) {
        if zones.len() > 1 {
            reduce(zones, |a, b| match (a.dominates(b), b.dominates(a)) {
                (true, _) => Some(a.clone()),
                (_, true) => Some(b.clone()),
                _ => a.merge(b),
            });
        }
    }
}

/// Drops each item that one of its nearest surviving neighbours `dominates`. A first pass compares each item with the
/// earlier ones, and a second pass with the later ones.
pub(crate) fn drop_dominated<T>(items: &mut Vec<T>, dominates: impl Fn(&T, &T) -> bool) {
    const NEAREST: usize = 4;
    for _ in 0..2 {
        let mut kept = 0;
        for next in 0..items.len() {
            if !items[..kept].iter().rev().take(NEAREST).any(|better| dominates(better, &items[next])) {
                items.swap(kept, next);
                kept += 1;
            }
        }
        items.truncate(kept);
        items.reverse();
    }
}

/// Replaces each two neighbouring zones by one, wherever `merge` can make one of them.
fn reduce<B: Bound>(zones: &mut Vec<RawZone<B>>, merge: impl Fn(&RawZone<B>, &RawZone<B>) -> Option<RawZone<B>>) {
    let many = zones.len() > NEIGHBOURS;
    if many {
        zones.sort_unstable_by(|a, b| {
            let (a, b) = ((&a.begin.lo, &a.end.lo, &a.duration.lo), (&b.begin.lo, &b.end.lo, &b.duration.lo));
            b.cmp(&a)
        });
    }
    let mut kept = 1;
    for next in 1..zones.len() {
        let mut zone = zones[next].clone();
        let (mut index, mut misses) = (kept, 0);
        while index > 0 && misses < NEIGHBOURS {
            index -= 1;
            if let Some(both) = merge(&zones[index], &zone) {
                zone = both;
                zones[index..kept].rotate_left(1);
                kept -= 1;
                (index, misses) = (kept, 0);
            } else {
                // In sorted order, a neighbour that is well behind suggests that the rest are too.
                let behind = many && zones[index].begin.is_well_before(&zone.begin);
                misses += if behind { NEIGHBOURS / 3 } else { 1 };
            }
        }
        zones[kept] = zone;
        kept += 1;
    }
    zones.truncate(kept);
}
