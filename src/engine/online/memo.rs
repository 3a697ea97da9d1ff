//! Taking again a step that has been taken before, as a lazy automaton does.
//!
//! No pattern can tell when a signal started. So a step depends only on the *shape* of the state, which is its times
//! counted from now, and on the mask and the length of the segment. Signals that are driven by a clock or go through a
//! cycle meet the same few steps again and again, and each is then one lookup, however large the pattern is.
//!
//! Learning a step costs many times what taking it does. So the memo has *credit*, which it spends on learning and
//! earns with each step that it knows. While it has none it *rests*, and learns nothing.

use core::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use super::entries::Entries;
use super::state::{MaskUntil, ShapeId, State};
use crate::prelude::*;
use crate::zone::{RawInterval, RawZone, Reservation, TimeSet};

/// The memo starts afresh in the same memory once it has this many steps or shapes, or this many items or zones.
const MOST_STEPS: usize = 512;
const MOST_ITEMS: usize = 8 * MOST_STEPS;
const MOST_ZONES: usize = 2 * MOST_STEPS;
/// A state that holds more intervals and zones has no shape, and a step that finds more is not kept.
pub(super) const MOST_HELD: usize = 32;

/// A step that does not go through the memo earns a credit of one, which keeps the cost of learning in vain to a few
/// percent.
pub(super) const EARNED_BY_KNOWN_STEP: i64 = 16;
pub(super) const COST_OF_SHAPE: i64 = 24 * EARNED_BY_KNOWN_STEP;
pub(super) const MOST_CREDIT: i64 = 128 * COST_OF_SHAPE;

/// A step from some shape. The length and its zones are as if it started at time zero.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Step {
    pub mask: u64,
    pub length: i64,
    pub next: u32,
    pub zones: (u16, u16),
}

/// An interval of a shape, with the number of its store. Scopes are numbered after the stores of begins, and each of
/// their zones is three items.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Item {
    store: usize,
    interval: RawInterval<i64>,
}

#[derive(Clone, Debug)]
pub(super) struct Shape {
    mask: u64,
    items: (usize, usize),
    /// The number of intervals and zones that the items make up.
    pub size: usize,
    /// The step that was last taken from this shape, which is mostly the next step too. At first it has no length, so
    /// that no segment matches it.
    latest: Step,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Memo {
    pub shapes: Vec<Shape>,
    /// For each shape, its items in order of their stores.
    items: Vec<Item>,
    numbers: HashTable<u32>,
    pub steps: FxHashMap<(u32, u64, i64), Step>,
    pub zones: Vec<RawZone<i64>>,
    pub epoch: u32,
    /// How far the credit is below [`MOST_CREDIT`]. With no credit left the memo `is_resting`, until half is back.
    pub spent: i64,
    pub is_resting: bool,
    /// Whether segments come one at a time. The matches at the instant between two segments then belong to the earlier
    /// segment, and are not merged with the matches of the later one.
    pub keeps_instants_apart: bool,
    /// How many steps it has known.
    pub steps_taken: usize,
}

#[inline(always)]
fn later(interval: &RawInterval<i64>, by: i64) -> RawInterval<i64> {
    RawInterval { lo: interval.lo - by, hi: interval.hi + by }
}

#[inline(always)]
pub(super) fn later_zone(zone: &RawZone<i64>, by: i64) -> RawZone<i64> {
    RawZone { begin: later(&zone.begin, by), end: later(&zone.end, by), duration: zone.duration }
}

impl Memo {
    /// Takes now all the memory that it may need.
    pub fn reserve(&mut self, memory: &mut Reservation) {
        memory.take(&mut self.shapes, MOST_STEPS + 1);
        memory.take(&mut self.items, MOST_ITEMS + 6 * MOST_HELD);
        memory.take(&mut self.zones, MOST_ZONES + MOST_HELD);
        if self.numbers.is_empty() {
            self.numbers = HashTable::with_capacity(MOST_STEPS + 1);
        }
        self.steps.reserve(MOST_STEPS + 1);
        memory.count(self.numbers.allocation_size() + self.steps.allocation_size());
    }

    #[inline]
    pub fn earn(&mut self, credit: i64) {
        self.spent = (self.spent - credit).max(0);
        self.is_resting &= self.spent > MOST_CREDIT / 2;
    }

    #[cfg(test)]
    pub fn rest(&mut self) {
        self.spent = MOST_CREDIT;
        self.is_resting = true;
    }

    pub fn start_afresh_if_full(&mut self) {
        if self.shapes.len().max(self.steps.len()) >= MOST_STEPS
            || self.items.len() > MOST_ITEMS
            || self.zones.len() > MOST_ZONES
        {
            self.shapes.clear();
            self.items.clear();
            self.numbers.clear();
            self.steps.clear();
            self.zones.clear();
            self.epoch = self.epoch.wrapping_add(1);
        }
    }

    /// The number of the shape of a state that is between steps, and has so many `stores` of begins.
    pub fn number_of(&mut self, state: &State<i64>, stores: usize) -> u32 {
        let (Self { shapes, items, numbers, .. }, back, mask) = (self, 1 - state.now, state.mask.low);
        let start = items.len();
        for (store, times) in state.times[..stores].iter().enumerate() {
            items.extend(times.iter().map(|begins| Item { store, interval: later(begins, back) }));
        }
        for (store, entries) in (stores..).zip(&state.entries) {
            for RawZone { begin, end, duration } in entries.zones().map(|zone| later_zone(zone, back)) {
                items.extend([begin, end, duration].map(|interval| Item { store, interval }));
            }
        }
        let (of, own) = (|shape: &Shape| (shape.mask, &items[shape.items.0..shape.items.1]), (mask, &items[start..]));
        let hash = FxBuildHasher.hash_one(own);
        if let Some(&known) = numbers.find(hash, |number| of(&shapes[*number as usize]) == own) {
            items.truncate(start);
            return known;
        }
        shapes.push(Shape { mask, items: (start, items.len()), size: state.held, latest: Step::default() });
        let rehash = |number: &u32| FxBuildHasher.hash_one(of(&shapes[*number as usize]));
        *numbers.insert_unique(hash, shapes.len() as u32 - 1, rehash).get()
    }

    /// The number of a state's shape, if it has one already.
    #[inline(always)]
    pub fn shape_of(&self, state: &State<i64>) -> Option<u32> {
        state.shape.filter(|ShapeId(_, epoch)| *epoch == self.epoch).map(|ShapeId(number, _)| number)
    }

    /// Gives `state` the shape with this number, at the time `now`.
    #[inline(never)]
    pub fn give_shape(&self, number: u32, now: i64, state: &mut State<i64>, stores: usize) {
        let Shape { mask, items: (start, end), size, .. } = self.shapes[number as usize];
        let (times, mut items) = (&mut state.times[..stores], &self.items[start..end]);
        times.iter_mut().for_each(TimeSet::clear);
        while let [item, rest @ ..] = items
            && let Some(times) = times.get_mut(item.store)
        {
            times.push(later(&item.interval, now - 1));
            items = rest;
        }
        state.entries.iter_mut().for_each(Entries::clear);
        for [begin, end, duration] in items.as_chunks().0 {
            let zone = RawZone { begin: begin.interval, end: end.interval, duration: duration.interval };
            state.entries[begin.store - stores].push(later_zone(&zone, now - 1));
        }
        state.held = size;
        (state.before.low, state.mask.low, state.now) = (mask, mask, now);
        state.plan.epoch = 0;
        state.shape = Some(ShapeId(number, self.epoch));
    }

    /// The step from a shape for a segment with this mask and length, if it is known.
    #[inline(always)]
    pub fn step(&mut self, shape: u32, mask: u64, length: i64) -> Option<Step> {
        let latest = &self.shapes[shape as usize].latest;
        if latest.mask == mask && latest.length == length { Some(*latest) } else { self.look_up(shape, mask, length) }
    }

    #[inline(never)]
    fn look_up(&mut self, shape: u32, mask: u64, length: i64) -> Option<Step> {
        self.steps.get(&(shape, mask, length)).copied().inspect(|step| self.shapes[shape as usize].latest = *step)
    }

    /// Adds the matches of a step that starts at `now`.
    #[inline(always)]
    pub fn add_zones(&self, Step { zones: (first, end), .. }: &Step, now: i64, found: &mut Vec<RawZone<i64>>) {
        if first < end {
            found.extend(self.zones[(*first).into()..(*end).into()].iter().map(|zone| later_zone(zone, now - 1)));
        }
    }

    /// Takes the `segments` whose steps it knows, until `found` has `enough`. Returns how many, and the shape after them.
    pub fn follow(
        &mut self,
        mut shape: u32,
        start: i64,
        segments: &[MaskUntil],
        found: &mut Vec<RawZone<i64>>,
        enough: usize,
    ) -> (usize, u32) {
        let mut taken = 0;
        while let Some(&(mask, to)) = segments.get(taken).filter(|_| found.len() < enough) {
            let now = segments[..taken].last().map_or(start, |(_, end)| *end);
            let Some(step) = self.step(shape, mask, to - now) else { break };
            self.add_zones(&step, now, found);
            let rest = if found.len() < enough { &segments[taken + 1..] } else { &[] };
            let (more, last) = self.follow_latest(step.next, to, rest, found, enough);
            (taken, shape) = (taken + 1 + more, last);
        }
        self.earn(EARNED_BY_KNOWN_STEP * taken as i64);
        self.steps_taken += taken;
        (taken, shape)
    }

    /// Like `follow`, for the usual steps: those that were the latest from their shapes, and have at most one match.
    /// With no call in it, the loop keeps all that it needs in registers.
    #[inline(never)]
    fn follow_latest(
        &self,
        mut shape: u32,
        mut now: i64,
        segments: &[MaskUntil],
        found: &mut Vec<RawZone<i64>>,
        enough: usize,
    ) -> (usize, u32) {
        let (shapes, zones, mut rest) = (&self.shapes[..], &self.zones[..], segments);
        let mut own = core::mem::take(found);
        while let [(mask, to), later @ ..] = rest
            && let Some(Shape { latest: step, .. }) = shapes.get(shape as usize)
            && step.mask == *mask
            && step.length == to - now
        {
            if step.zones.0 < step.zones.1 {
                let Some(zone) = zones.get(usize::from(step.zones.0)).filter(|_| step.zones.0 + 1 == step.zones.1)
                else {
                    break;
                };
                if own.len() + 1 >= enough || own.len() == own.capacity() {
                    break;
                }
                own.push(later_zone(zone, now - 1));
            }
            (shape, now, rest) = (step.next, *to, later);
        }
        *found = own;
        (segments.len() - rest.len(), shape)
    }
}
