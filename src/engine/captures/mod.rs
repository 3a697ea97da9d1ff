//! The online engine for a pattern that has `first`.
//!
//! The matches that begin with the same values are the matches of an ordinary pattern. So each set of values has a
//! *capture*: a state of its own, in which matches begin only while the signal has those values, and which lasts while
//! it holds a partial match. The zones of all captures go to the machine's output together, as if they came from one
//! state.
//!
//! A capture *sleeps*, and takes no step, while no match of it can end and no condition that is relevant to it changes.
//! It is *watched* if its conditions are worked out at each change. Otherwise it is *left to the index*, and the
//! [`ValueIndex`] says when its conditions may have changed.

mod index;
mod saving;

use super::online::{Machine, State, Tree};
use crate::batch::ValueSlot;
use crate::error::Error;
use crate::eval::{CaptureTable, RowTruths};
use crate::pattern::{Bits, Lowered};
use crate::prelude::*;
use crate::time::Time;
use crate::zone::{Bound, Exact, RawInterval, RawZone};
use index::{Keys, ValueIndex};

/// What a capture counts for against the limit on zones, besides what it holds and the stores of its pattern.
const ZONES_OF_CAPTURE: usize = 8;
/// A capture that the index cannot take counts for more, since it costs time at every change.
const ZONES_OF_UNINDEXED_CAPTURE: usize = 64;
/// So many bytes of captured text count as one zone.
const BYTES_IN_ZONE: usize = 128;

/// What all keys share of a pattern that has `first`.
#[derive(Debug)]
pub(crate) struct CapturePlan {
    pub table: CaptureTable,
    /// Like [`Lowered::least_duration`], and the same in time.
    least_duration: Exact,
    least_time: Time,
    on_rows: bool,
}

impl CapturePlan {
    pub fn new(table: CaptureTable, expr: &Lowered, on_rows: bool) -> Self {
        let (least_duration, least_time) = (Exact::new(expr.least_duration(false), true), expr.least_duration(true));
        Self { table, least_duration, least_time, on_rows }
    }
}

/// What the captures of one key take their steps with.
pub(crate) struct Stepper<'a, B> {
    pub plan: &'a CapturePlan,
    pub machine: &'a mut Machine<B>,
    /// The ticks to the unit.
    pub scale: i128,
}

#[derive(Clone, Debug)]
struct Capture<B> {
    /// The operands when the capture began, of which only the captured ones count.
    first: Vec<ValueSlot>,
    keys: Keys,
    state: State<B>,
    /// None of its matches begins before this. On rows, `stamp` is the time of that row, if a window in time needs it.
    since: B,
    stamp: Time,
    /// The conditions that can affect its partial matches. `None` while matches may begin in it, since all conditions
    /// then matter.
    relevant: Option<Bits>,
    is_asleep: bool,
    is_watched: bool,
    /// What it counts for against the limit on zones.
    zones: usize,
}

#[derive(Clone, Debug)]
pub(crate) struct Captures<B> {
    /// A state with no partial match. It tells how far the signal has been read, and the conditions that have no
    /// `first`.
    pub frame: State<B>,
    pub operands: Vec<ValueSlot>,
    /// The captures in the order in which they were made. One that has ended leaves its place empty until the next
    /// sweep.
    all: Vec<Option<Box<Capture<B>>>>,
    /// The places before this one are empty.
    oldest: usize,
    /// The captures from this place on are too young for a match to end.
    young: usize,
    /// The places of the watched captures, which include all that are awake. Some may have ended.
    watched: Vec<usize>,
    /// The place of the capture in which matches may begin.
    current: Option<usize>,
    index: ValueIndex,
    /// What all captures together count for against the limit on zones.
    pub held: usize,
    /// With so many places, the next sweep is due.
    sweep_at: usize,
    /// Memory to use again.
    spare: Option<Box<Capture<B>>>,
    row: RowTruths,
    zones: Vec<RawZone<B>>,
}

impl<B: Bound> Capture<B> {
    /// A capture with no values yet.
    fn new(state: State<B>, since: B, stamp: Time) -> Self {
        let (first, keys, relevant, is_asleep, is_watched, zones) = Default::default();
        Self { first, keys, state, since, stamp, relevant, is_asleep, is_watched, zones }
    }

    /// Brings the state to the time of `frame`, through which it has slept.
    fn catch_up(&mut self, frame: &State<B>, cx: &mut Stepper<'_, B>) -> Result<(), Error> {
        if cx.plan.on_rows {
            self.state.now.clone_from(&frame.now);
        } else if self.state.now < frame.now {
            self.advance(cx, &frame.now, None)?;
        }
        debug_assert!(cx.machine.output().is_empty(), "a match has ended while its capture slept");
        Ok(())
    }

    fn advance(&mut self, cx: &mut Stepper<'_, B>, to: &B, covered: Covered<'_, B>) -> Result<(), Error> {
        if !self.state.open {
            cx.machine.keep_mask(&mut self.state)?;
        }
        cx.machine.advance(&mut self.state, to.clone(), covered)
    }

    /// Works out again what the capture counts for against the limit on zones, and adjusts the `total` of all captures.
    fn count(&mut self, plan: &CapturePlan, tree: &Tree, total: &mut usize) {
        let is_indexed = plan.table.comparisons.as_ref().is_some_and(|all| all.len() < self.keys.len());
        let text = self.first.iter().map(ValueSlot::heap_bytes).sum::<usize>() / BYTES_IN_ZONE;
        let base = if is_indexed { ZONES_OF_CAPTURE } else { ZONES_OF_UNINDEXED_CAPTURE };
        let zones = base + tree.store_names.len() + text + self.state.size();
        *total = *total + zones - core::mem::replace(&mut self.zones, zones);
    }
}

/// How a state takes a new mask: at an instant, or at the start of a row.
type Step<B> = fn(&mut Machine<B>, &mut State<B>, &Bits) -> Result<(), Error>;

/// The latest span, if spans are reported.
type Covered<'a, B> = Option<&'a RawInterval<B>>;

impl<B: Bound> Captures<B> {
    /// The state of a signal with no partial match, which has been read as far as `frame` has.
    pub fn new(plan: &CapturePlan, frame: State<B>) -> Self {
        Self::with_row(frame, plan.table.new_row())
    }

    fn with_row(frame: State<B>, row: RowTruths) -> Self {
        let (operands, all, oldest, young, watched, current, index, sweep_at, spare, zones) = Default::default();
        let held = ZONES_OF_CAPTURE;
        Self { frame, operands, all, oldest, young, watched, current, index, held, sweep_at, spare, row, zones }
    }

    pub fn is_empty(&self) -> bool {
        self.oldest == self.all.len()
    }

    /// Takes the instant `frame.now`, from which on `mask` and `operands` hold. On rows it starts the next row, which has
    /// the time that `stamp` gives.
    pub fn change(
        &mut self,
        cx: &mut Stepper<'_, B>,
        (mask, operands): (&Bits, &[ValueSlot]),
        stamp: &dyn Fn() -> Time,
        step: Step<B>,
    ) -> Result<(), Error> {
        let opening = self.opening(cx, (mask, operands));
        let Self { all, watched, index, row, .. } = self;
        if !index.change((&cx.plan.table, row), operands, |place| watch(all, watched, place)) {
            (self.oldest..all.len()).for_each(|place| watch(all, watched, place));
        }
        let stamp = if cx.plan.least_time > Time::ZERO { stamp() } else { Time::ZERO };
        let end_of_row = self.frame.now.plus(&B::from_limit(&Exact::new(1.into(), true), 1));
        if cx.plan.on_rows {
            self.wake_the_old_enough(cx, &end_of_row, &stamp);
        }
        match &opening {
            Some((before, _)) => self.begin(cx, before, operands, stamp)?,
            None => self.current = None,
        }
        for place in &self.watched {
            let Some(capture) = &mut self.all[*place] else { continue };
            let own = match (&opening, &capture.relevant) {
                (Some((_, mask)), _) if self.current == Some(*place) => mask.clone(),
                (_, relevant) => {
                    let own = cx.plan.table.mask(&mut self.row, (mask, operands), &capture.first);
                    relevant.as_ref().map(|relevant| own.and(relevant)).unwrap_or(own)
                }
            };
            capture.is_asleep &= own == capture.state.mask;
            if !capture.is_asleep {
                capture.catch_up(&self.frame, cx)?;
                step(cx.machine, &mut capture.state, &own)?;
                gather(&mut self.zones, cx.machine)?;
            }
        }
        self.frame.mask.clone_from(mask);
        operands.clone_into(&mut self.operands);
        if cx.plan.on_rows {
            self.frame.now = end_of_row;
            return Ok(());
        }
        self.frame.open = true;
        self.conclude(cx)
    }

    /// The masks before and after a change for a capture of the new `operands`, if a match may begin with those operands.
    /// Leaves `row` worked out for them, as the index needs.
    fn opening(&mut self, cx: &mut Stepper<'_, B>, (mask, operands): (&Bits, &[ValueSlot])) -> Option<(Bits, Bits)> {
        if operands.is_empty() {
            return None;
        }
        let before = match cx.plan.on_rows {
            true => Bits::default(),
            false => cx.plan.table.mask(&mut self.row, (&self.frame.mask, &self.operands), operands),
        };
        let mut after = cx.plan.table.mask(&mut self.row, (mask, operands), operands);
        cx.machine.tree.may_begin.into_iter().for_each(|condition| after.set(condition, true));
        cx.machine.opens(&before, &after).then_some((before, after))
    }

    /// Makes the capture of these `operands` the current one, and creates it if need be. `before` is its mask so far.
    fn begin(
        &mut self,
        cx: &mut Stepper<'_, B>,
        before: &Bits,
        operands: &[ValueSlot],
        stamp: Time,
    ) -> Result<(), Error> {
        let (table, previous) = (&cx.plan.table, self.current.take());
        let is_same = |capture: &Capture<B>| {
            capture.first.iter().zip(operands).zip(&table.is_captured).all(|((a, b), counts)| !counts || a == b)
        };
        let mut candidates = self.index.candidates(ValueIndex::whole_key(table, operands));
        let known = candidates.find(|place| self.all[*place].as_deref().is_some_and(is_same));
        drop(candidates);
        let place = known.unwrap_or_else(|| {
            let now = || self.frame.now.clone();
            let state = self.spare.take().map(|spare| Capture { since: now(), stamp: stamp.clone(), ..*spare });
            let mut capture = state.unwrap_or_else(|| Capture::new(State::new(&cx.machine.tree, now()), now(), stamp));
            capture.state.restart(now(), 0);
            operands.clone_into(&mut capture.first);
            ValueIndex::find_keys(table, operands, &mut capture.keys);
            self.add(Box::new(capture))
        });
        watch(&mut self.all, &mut self.watched, place);
        if let Some(capture) = self.all[place].as_mut().filter(|_| previous != Some(place)) {
            capture.catch_up(&self.frame, cx)?;
            // Its mask lacks the conditions that were irrelevant to it, and a rising edge may need them.
            capture.state.mask.add_all(before);
            (capture.relevant, capture.is_asleep) = (None, false);
        }
        self.current = Some(place);
        Ok(())
    }

    /// Adds a capture that is younger than all others, watches it, and returns its place.
    fn add(&mut self, mut capture: Box<Capture<B>>) -> usize {
        let place = self.all.len();
        self.index.insert(&capture.keys, place);
        self.held += capture.zones;
        capture.is_watched = true;
        self.all.push(Some(capture));
        self.watched.push(place);
        place
    }

    fn remove(&mut self, place: usize) {
        if let Some(capture) = self.all[place].take() {
            self.index.remove(&capture.keys, place);
            self.held -= capture.zones;
            self.spare = Some(capture);
        }
        self.oldest += self.all[self.oldest..].iter().take_while(|capture| capture.is_none()).count();
    }

    /// Wakes the captures that are now old enough for a match to end by `time`. On rows, `stamp` is the time of the
    /// row.
    fn wake_the_old_enough(&mut self, cx: &Stepper<'_, B>, time: &B, stamp: &Time) {
        let least = B::from_limit(&cx.plan.least_duration, cx.scale);
        let is_old = |own: &Capture<B>| own.since.plus(&least) <= *time && &own.stamp + &cx.plan.least_time <= *stamp;
        while let Some(capture) = self.all.get_mut(self.young).filter(|own| own.as_deref().is_none_or(is_old)) {
            capture.iter_mut().for_each(|capture| capture.is_asleep = false);
            watch(&mut self.all, &mut self.watched, self.young);
            self.young += 1;
        }
    }

    /// Takes the stretch from `frame.now` to the later time `to`, and first the instant if no change has taken that.
    pub fn advance(&mut self, cx: &mut Stepper<'_, B>, to: &B, covered: Covered<'_, B>) -> Result<(), Error> {
        self.wake_the_old_enough(cx, to, &Time::ZERO);
        for place in &self.watched {
            let Some(capture) = self.all[*place].as_mut().filter(|own| !own.is_asleep) else { continue };
            capture.catch_up(&self.frame, cx)?;
            if !capture.state.open {
                cx.machine.keep_mask(&mut capture.state)?;
                gather(&mut self.zones, cx.machine)?;
            }
            capture.advance(cx, to, covered)?;
            capture.count(cx.plan, &cx.machine.tree, &mut self.held);
            // Some of what is held may only be waiting for a sweep.
            check_count(self.held / 2, cx.machine)?;
            gather(&mut self.zones, cx.machine)?;
        }
        (self.frame.now, self.frame.open) = (to.clone(), false);
        self.hand_over(cx)
    }

    /// Ends an instant or a row. Each capture that took it is then ended, put to sleep or left to the index, if it can
    /// be.
    fn conclude(&mut self, cx: &mut Stepper<'_, B>) -> Result<(), Error> {
        let mut watched = core::mem::take(&mut self.watched);
        watched.retain(|place| {
            let Some(capture) = &mut self.all[*place] else { return false };
            let (state, is_current) = (&mut capture.state, self.current == Some(*place));
            if !capture.is_asleep && !is_current {
                if cx.machine.trim(state, None).is_none() {
                    self.remove(*place);
                    return false;
                }
                let relevant = capture.relevant.get_or_insert_default();
                cx.machine.find_relevant(state, relevant);
                // On a signal, a condition that holds stays relevant: it may yet fill a store within the stretch, and
                // only its end would empty that store.
                if cx.plan.on_rows {
                    state.mask = state.mask.and(relevant)
                } else {
                    relevant.add_all(&state.mask)
                }
                capture.is_asleep = (*place >= self.young || !cx.machine.may_match(state))
                    && (!cx.plan.on_rows || cx.machine.keeps_stores(state));
            }
            capture.count(cx.plan, &cx.machine.tree, &mut self.held);
            let relevant = capture.relevant.as_ref().filter(|_| capture.is_asleep);
            let table = (&cx.plan.table, &mut self.row);
            capture.is_watched =
                relevant.is_none_or(|own| !self.index.take_over(table, &capture.keys, (&capture.state.mask, own)));
            capture.is_watched
        });
        self.watched = watched;
        if self.all.len() > self.sweep_at || self.held > cx.machine.max_zones() {
            self.sweep(cx)?;
        }
        self.hand_over(cx)
    }

    /// Leaves the matches of all captures in the machine's output.
    fn hand_over(&mut self, cx: &mut Stepper<'_, B>) -> Result<(), Error> {
        cx.machine.check_budget()?;
        cx.machine.output().append(&mut self.zones);
        Ok(())
    }

    /// Ends the captures that have expired in their sleep, and closes up the places of the others.
    fn sweep(&mut self, cx: &mut Stepper<'_, B>) -> Result<(), Error> {
        self.each_state(cx, None, &mut |_, _| {});
        let (all, current, young) =
            (core::mem::take(&mut self.all), self.current.take(), core::mem::take(&mut self.young));
        (self.oldest, self.held) = (0, ZONES_OF_CAPTURE);
        self.watched.clear();
        self.index = ValueIndex::default();
        for (old, capture) in all.into_iter().enumerate() {
            let Some(place) = capture.map(|capture| self.add(capture)) else { continue };
            self.current = self.current.or((current == Some(old)).then_some(place));
            self.young += usize::from(old < young);
        }
        self.sweep_at = 2 * self.all.len() + 16;
        // Carrying on just below the limit would mean a sweep at every step.
        let limit = cx.machine.max_zones();
        if self.held > limit - limit / 16 { Err(Error::TooManyZones { limit }) } else { Ok(()) }
    }

    /// Brings the capture at this place up to date, and returns the lower bound of its begins, ignoring those before
    /// `floor`. A capture with no such begins ends, unless it is the current one.
    fn refresh(&mut self, cx: &mut Stepper<'_, B>, place: usize, floor: Option<&B>) -> Option<B> {
        let capture = self.all[place].as_mut()?;
        let mut outcome = capture.catch_up(&self.frame, cx);
        if self.frame.open && !capture.state.open {
            outcome = outcome.and_then(|()| cx.machine.keep_mask(&mut capture.state));
        }
        // The machine remembers a limit that was passed, so the next step fails.
        let earliest =
            outcome.map_or(Some(capture.since.opposite(true)), |()| cx.machine.trim(&mut capture.state, floor));
        if earliest.is_none() && self.current != Some(place) {
            self.remove(place);
        }
        earliest
    }

    /// Has `action` read or thin out the state of each capture, once that is up to date.
    pub fn each_state(
        &mut self,
        cx: &mut Stepper<'_, B>,
        floor: Option<&B>,
        action: &mut dyn FnMut(&mut Machine<B>, &mut State<B>),
    ) {
        for place in self.oldest..self.all.len() {
            self.refresh(cx, place, floor);
            if let Some(capture) = &mut self.all[place] {
                action(cx.machine, &mut capture.state);
                capture.count(cx.plan, &cx.machine.tree, &mut self.held);
            }
        }
    }

    /// Like [`Machine::earliest`].
    pub fn earliest(&mut self, cx: &mut Stepper<'_, B>, floor: Option<&B>) -> B {
        let mut earliest = self.frame.now.opposite(!self.frame.open || self.current.is_some());
        for place in self.oldest..self.all.len() {
            if self.all[place].as_ref().is_some_and(|own| own.since.opposite(true) <= earliest) {
                break;
            }
            earliest = self.refresh(cx, place, floor).into_iter().fold(earliest, B::max);
        }
        earliest
    }
}

/// Moves the matches of one capture from the machine's output to `zones`, which gathers the matches of all captures.
fn gather<B: Bound>(zones: &mut Vec<RawZone<B>>, machine: &mut Machine<B>) -> Result<(), Error> {
    zones.append(machine.output());
    check_count(zones.len(), machine)
}

fn check_count<B: Bound>(zones: usize, machine: &Machine<B>) -> Result<(), Error> {
    let limit = machine.max_zones();
    if zones > limit { Err(Error::TooManyZones { limit }) } else { Ok(()) }
}

fn watch<B>(all: &mut [Option<Box<Capture<B>>>], watched: &mut Vec<usize>, place: usize) {
    if all[place].as_mut().is_some_and(|capture| !core::mem::replace(&mut capture.is_watched, true)) {
        watched.push(place);
    }
}

impl Captures<i64> {
    /// Like [`Machine::end_row`], after a [`change`](Self::change) has started the row.
    pub fn end_row(&mut self, cx: &mut Stepper<'_, i64>) -> Result<(), Error> {
        for place in &self.watched {
            let Some(capture) = self.all[*place].as_mut().filter(|own| !own.is_asleep) else { continue };
            // The steps of other captures may have pushed this one's plan out of the cache.
            cx.machine.refresh_plan(&mut capture.state);
            cx.machine.end_row(&mut capture.state)?;
            gather(&mut self.zones, cx.machine)?;
        }
        self.conclude(cx)
    }
}
