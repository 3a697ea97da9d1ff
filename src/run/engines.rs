//! The engines of one search, in exact time.
//!
//! Time is counted in ticks from the first row, in the narrowest type that holds them. A time that
//! needs a finer tick, or is too far away, has the whole state rescaled or moved to a wider type.
//! So range is checked once for each change, here, and never in the engines.

use alloc::collections::VecDeque;
use alloc::sync::Arc;
use core::ops::Range;

use super::compiled::{Compiled, Pace, scale_for};
use super::interleave::Interleaver;
use super::look_ahead::Purpose;
use super::runs::Runs;
use super::skipping::RowSkipper;
use super::widths::{AnyRuns, FINEST_CONVERTER, TickConverter, convert, wide_ticks, with_runs};
use super::windows::TimedWindows;
use crate::changes::Changes;
use crate::engine::online::MaskUntil;
use crate::error::Error;
use crate::eval::MaskColumn;
use crate::pattern::Bits;
use crate::prelude::*;
use crate::report::{Found, Place, Transition};
use crate::time::{Time, lcm};
use crate::zone::{Bound, Exact, Interval, TimeSet, Timebase};

#[derive(Clone, Debug)]
pub(crate) struct Engines {
    /// The whole part of the first time.
    pub(super) origin: Option<Time>,
    pub(super) runs: AnyRuns,
    converter: TickConverter,
    pub(super) windows: TimedWindows,
    skipper: RowSkipper,
    /// Room for the changes that are taken together, and for the masks after and before one.
    segments: Vec<MaskUntil>,
    masks: [Bits; 2],
    pub interleaver: Interleaver,
    /// Findings that have been handed on, and of which the sink may have a copy.
    pub(super) lent: VecDeque<Arc<Found<i64>>>,
}

/// The least and the most changes that are taken together.
const TOGETHER: Range<usize> = 8..4096;

/// Like `with_runs`, and binds `$ticks` to `$time`. The runs are first converted if they cannot hold that time.
macro_rules! at_time {
    ($engines:expr, $time:expr, |$runs:ident, $ticks:ident| $body:expr) => {{
        let narrow = $engines.narrow_ticks($time);
        if let (Some($ticks), AnyRuns::Narrow($runs)) = (narrow, &mut $engines.runs) {
            $body
        } else if let AnyRuns::Wide($runs) = &mut $engines.runs
            && let Some($ticks) = wide_ticks(&$engines.origin, $time, $runs.scale)
        {
            $body
        } else {
            let since = $engines.make_room($time);
            with_runs!(&mut $engines.runs, $runs => {
                let $ticks = Bound::from_limit(&since, $runs.scale);
                $body
            })
        }
    }};
}

impl Engines {
    pub fn new(compiled: Arc<Compiled>) -> Self {
        let runs = match compiled.scale() {
            Some(scale) => AnyRuns::Narrow(Runs::new(compiled, scale)),
            None => AnyRuns::Exact(Runs::new(compiled, 1)),
        };
        Self::of(None, runs)
    }

    pub(super) fn of(origin: Option<Time>, runs: AnyRuns) -> Self {
        let (converter, skipper, segments, masks, interleaver, lent) = Default::default();
        let windows = with_runs!(&runs, runs => TimedWindows::new(&runs.compiled));
        Self { origin, runs, converter, windows, skipper, segments, masks, interleaver, lent }
    }

    /// The ticks to the unit, unless times are exact.
    pub fn scale(&self) -> Option<i128> {
        Some(self.timebase().scale).filter(|_| !matches!(self.runs, AnyRuns::Exact(_)))
    }

    /// Says how much of the limit on memory the other stages leave.
    #[inline]
    pub fn allow(&mut self, bytes: usize) {
        with_runs!(&mut self.runs, runs => runs.allowance = bytes);
    }

    /// Says that other engines have more keys of the same search, so that even a single key here counts against the
    /// limit on memory.
    pub fn count_as_shard(&mut self) {
        with_runs!(&mut self.runs, runs => runs.signals.is_shard = true);
    }

    /// Says where in the input the next steps are, for the labels of their findings.
    #[inline]
    pub fn set_place(&mut self, place: Place) {
        with_runs!(&mut self.runs, runs => runs.place = place);
    }

    #[inline]
    pub fn place(&self) -> Place {
        with_runs!(&self.runs, runs => runs.place)
    }

    /// The runs and their windows in time, if the patterns are on rows.
    #[inline]
    fn on_rows(&mut self) -> Option<(&mut Runs<i64>, &mut TimedWindows)> {
        let AnyRuns::Narrow(runs) = &mut self.runs else { return None };
        runs.compiled.settings.on_rows.then_some((runs, &mut self.windows))
    }

    #[inline]
    pub fn compiled(&self) -> &Arc<Compiled> {
        with_runs!(&self.runs, runs => &runs.compiled)
    }

    #[inline]
    pub(super) fn timebase(&self) -> Timebase {
        Timebase { origin: self.origin.clone().unwrap_or_default(), scale: with_runs!(&self.runs, runs => runs.scale) }
    }

    /// Converts the runs so that they can hold `time`, and returns it as counted from the origin.
    #[inline(never)]
    pub(super) fn make_room(&mut self, time: &Time) -> Exact {
        fn fits<B: Bound>(runs: &Runs<B>, time: &Exact) -> bool {
            B::from_exact(time, runs.scale).is_some()
        }
        let origin = self.origin.get_or_insert_with(|| time.floor());
        let since = Exact::new(time - origin, true);
        let denominator = time.parts().map(|(_, denominator)| denominator);
        // A time such as 0.500 fits a coarser scale, but a converter needs the scale in which the time is written.
        let wants_finer = |runs: &Runs<i64>, denominator: i128| {
            runs.scale % denominator != 0
                && FINEST_CONVERTER % denominator == 0
                && lcm(runs.scale, denominator).is_some_and(|scale| i64::from_exact(&since, scale).is_some())
        };
        if matches!((&self.runs, denominator), (AnyRuns::Narrow(runs), Some(own)) if wants_finer(runs, own))
            || !with_runs!(&self.runs, runs => fits(runs, &since))
        {
            // The denominator as written is the one that later times are likely to need.
            self.runs = with_runs!(&self.runs, runs => {
                let scales = [denominator.and_then(|d| lcm(runs.scale, d)), scale_for(runs.scale, time)];
                AnyRuns::holding(runs, scales, &since)
            });
            self.interleaver = Interleaver::default();
        }
        self.converter = match (&self.runs, denominator) {
            (AnyRuns::Narrow(runs), Some(own)) => TickConverter::new(origin, runs.scale, own).unwrap_or_default(),
            _ => TickConverter::default(),
        };
        since
    }

    /// Starts a key at `time`, or on rows before its first.
    pub fn open(&mut self, key: usize, name: Option<Arc<str>>, time: &Time) {
        let time = if self.compiled().settings.on_rows { &Time::ZERO } else { time };
        self.windows.reset(key);
        at_time!(self, time, |runs, ticks| runs.open(key, name, ticks));
    }

    /// Has `mask` hold from the start of a key that has just been opened, unless there is a change at that very time.
    pub fn assume(&mut self, key: usize, mask: &Bits) {
        with_runs!(&mut self.runs, runs => runs.assume(key, mask));
    }

    /// Has the next change, row or end go with the operands of an entry. With no entry, it has none.
    #[inline]
    pub fn load_operands(&mut self, entry: Option<(&Changes, usize)>) {
        with_runs!(&mut self.runs, runs => match entry {
            Some((changes, entry)) => changes.load_operands(entry, &mut runs.operands),
            None => runs.operands.clear(),
        });
    }

    /// From `time` on `mask` holds, where `before` did. The two may be the same.
    pub fn change(&mut self, key: usize, time: &Time, mask: &Bits, before: &Bits) -> Result<(), Error> {
        at_time!(self, time, |runs, ticks| runs.change(key, ticks, mask, before))
    }

    /// Takes the first of some `entries` of the group with this index. If the fast way applies, it takes more, until
    /// there are enough findings to hand on. Returns how many it took. Neighbouring entries have different masks.
    pub fn take_changes(&mut self, changes: &Changes, group: usize, entries: Range<usize>) -> Result<usize, Error> {
        let (key, first) = (changes.groups[group].key, entries.start);
        let together = first..entries.end.min(first + TOGETHER.end);
        let ticks = changes.times.as_ticks().filter(|_| together.len() > TOGETHER.start && changes.masks.width == 1);
        // Trying narrow ticks may take a pass over the whole state, so it is done once for each buffer.
        if let Some((_, per_unit)) = ticks.filter(|_| first == changes.changes_of_mask(group).start) {
            self.narrow_if_possible(&changes.times.at(together.end - 1), per_unit.into());
        }
        let ([mut mask, mut before], (earlier, index)) =
            (core::mem::take(&mut self.masks), changes.mask_before(group, first));
        changes.masks.get(first, &mut mask);
        earlier.get(index, &mut before);
        self.load_operands(Some((changes, first)));
        let outcome = self.change(key, &changes.times.at(first), &mask, &before);
        self.masks = [mask, before];
        outcome?;
        let segments = ticks.and_then(|(ticks, per_unit)| {
            self.prepare_segments(&ticks[together.clone()], per_unit, &changes.masks.words[together])
        });
        match (segments, &mut self.runs) {
            (Some(()), AnyRuns::Narrow(runs)) => Ok(1 + runs.change_many(key, &self.segments)?),
            _ => Ok(1),
        }
    }

    /// Takes a key's next row that is an event. Returns whether a match of any pattern ends with it.
    #[inline]
    pub fn take_event(&mut self, key: usize, mask: &Bits, time: impl Fn() -> Time) -> Result<bool, Error> {
        self.on_rows().map_or(Ok(false), |(runs, windows)| windows.take_event((runs, key), mask, time))
    }

    /// Sets `needed` to whether each of some `entries` of a key, which are its next events, may take part in a match.
    pub fn mark_needed_events(
        &mut self,
        key: usize,
        masks: &MaskColumn,
        entries: Range<usize>,
        needed: &mut Vec<bool>,
    ) {
        match &mut self.runs {
            AnyRuns::Narrow(runs) if masks.width == 1 && entries.len() > 1 => {
                self.skipper.mark_needed((runs, key), &masks.words[entries], needed);
            }
            _ => {
                needed.clear();
                needed.resize(entries.len(), true);
            }
        }
    }

    /// Passes over the first of a key's next events for as long as they are not `needed`, if it can. Returns how many.
    #[inline]
    pub fn skip_events(&mut self, key: usize, needed: &[bool]) -> usize {
        let (AnyRuns::Narrow(runs), [false, ..]) = (&mut self.runs, needed) else { return 0 };
        self.skipper.skip((runs, key), needed)
    }

    /// How many changes and rows the fast ways have spared the online engine.
    #[cfg(test)]
    pub fn steps_saved(&self) -> usize {
        self.skipper.skipped + with_runs!(&self.runs, runs => runs.islands.as_ref().map_or(0, |own| own.taken))
    }

    /// No later row of the key comes before `time`, and what that decides is wanted now.
    pub fn reach(&mut self, key: usize, time: &Time) -> Result<(), Error> {
        if let Some((runs, windows)) = self.on_rows() {
            return windows.with_windows((runs, key), Some(time), &mut |run, cx| run.release(cx));
        }
        at_time!(self, time, |runs, ticks| runs.reach(key, ticks))
    }

    /// Ends a key. A signal ends at `time`, where `mask` decides the edges. With `resolves`, each pattern whose matches
    /// are still ending reports a transition to 0 there.
    pub fn close(&mut self, key: usize, time: &Time, mask: &Bits, resolves: bool) -> Result<(), Error> {
        if let Some((runs, windows)) = self.on_rows() {
            windows.with_windows((runs, key), None, &mut |run, cx| run.release_all(cx))?;
            self.abandon(key);
            return Ok(());
        }
        at_time!(self, time, |runs, ticks| runs.close(key, ticks, mask, resolves))
    }

    /// Like `reach`, when no more rows are coming for the time being.
    pub fn pause(&mut self, key: usize, time: &Time) -> Result<(), Error> {
        if self.compiled().settings.on_rows {
            return self.reach(key, time);
        }
        at_time!(self, time, |runs, ticks| runs.pause(key, ticks))
    }

    /// Brings all runs of a key to `time`, or to its latest row, whether or not they are due.
    pub fn catch_up(&mut self, key: usize, time: &Time) -> Result<(), Error> {
        if let Some((runs, windows)) = self.on_rows() {
            return windows.with_windows((runs, key), None, &mut |run, cx| run.release(cx));
        }
        at_time!(self, time, |runs, ticks| runs.catch_up(key, ticks))
    }

    /// The times or the rows so far at which a finding that is still to come may begin or end, in order, if the engine can tell.
    pub fn cuts(&mut self, key: usize) -> Option<Vec<Interval>> {
        self.cuts_of(key, 0..self.compiled().parts.len())
    }

    /// Each pattern with the first of its own [`cuts`](Self::cuts), if the engine can tell.
    pub fn first_cuts(&mut self, key: usize) -> Vec<(usize, Time)> {
        let patterns = 0..self.compiled().parts.len();
        patterns.filter_map(|own| Some((own, self.cuts_of(key, own..own + 1)?.first()?.min().clone()))).collect()
    }

    fn cuts_of(&mut self, key: usize, patterns: Range<usize>) -> Option<Vec<Interval>> {
        let (timebase, mut cuts) = (self.timebase(), TimeSet::default());
        if let Some((runs, windows)) = self.on_rows() {
            windows
                .with_windows_of(patterns, (runs, key), None, &mut |run, cx| _ = run.add_cuts(cx, &mut cuts))
                .ok()?;
            return Some(cuts.to_intervals(&timebase));
        }
        with_runs!(&mut self.runs, runs => runs.cuts(key, patterns).map(|cuts| cuts.to_intervals(&timebase)))
    }

    /// Like `change` at `start` and then `reach` of `end`, for signal 0. It declines unless both are narrow ticks.
    pub fn take_segment(&mut self, start: &Time, mask: &Bits, end: &Time) -> Option<Result<(), Error>> {
        let (start, end) = (self.narrow_ticks(start)?, self.narrow_ticks(end)?);
        Some(self.narrow_runs_mut()?.0.take_segment(start, mask, end))
    }

    /// The closed bound at `time`, if the runs have narrow ticks and can hold it as they are.
    #[inline(always)]
    pub(super) fn narrow_ticks(&self, time: &Time) -> Option<i64> {
        self.converter.ticks_of(time)
    }

    pub(super) fn narrow_runs(&self) -> Option<&Runs<i64>> {
        if let AnyRuns::Narrow(runs) = &self.runs { Some(runs) } else { None }
    }

    /// The runs if they have narrow ticks, and the time from which those are counted.
    #[inline(always)]
    pub(super) fn narrow_runs_mut(&mut self) -> Option<(&mut Runs<i64>, &Time)> {
        if let AnyRuns::Narrow(runs) = &mut self.runs { Some((runs, self.origin.as_ref()?)) } else { None }
    }

    /// Goes back from wide ticks to narrow ticks with this `denominator`, if the state is small and narrow ticks hold
    /// both the state and `time`. Times that are printed from floats have fewer decimal places as they grow, so the
    /// ticks chosen for the first of them are far too fine later.
    fn narrow_if_possible(&mut self, time: &Time, denominator: i128) {
        let (AnyRuns::Wide(runs), Some(origin)) = (&self.runs, &self.origin) else { return };
        let (since, scale) =
            (Exact::new(time - origin, true), runs.compiled.scale().and_then(|own| lcm(own, denominator)));
        if let Some(scale) = scale.filter(|scale| i64::from_exact(&since, *scale).is_some() && runs.held() < 256)
            && let Some(narrow) = convert(runs, scale, &since)
        {
            self.runs = AnyRuns::Narrow(narrow);
            self.interleaver = Interleaver::default();
            self.make_room(time);
        }
    }

    /// Adds to `out` the transitions at the time that a signal has reached, as they will be if its conditions last a
    /// while. The same transitions are found again when the signal goes on.
    pub fn peek(&mut self, key: usize, out: &mut Vec<Transition>) -> Result<(), Error> {
        with_runs!(&mut self.runs, runs => runs.peek(key)).map(|()| self.drain_into(out))
    }

    /// Drops a signal, with whatever it has not reported.
    pub fn abandon(&mut self, key: usize) {
        with_runs!(&mut self.runs, runs => runs.abandon(key));
        self.windows.reset(key);
    }

    /// Fills `segments` from the `ticks` at which they start and their `masks`, if the fast way can take them: there is
    /// one pattern, and the times fit narrow ticks. The end of the last segment is not known, and is not used.
    fn prepare_segments(&mut self, ticks: &[i64], per_unit: i64, masks: &[u64]) -> Option<()> {
        let (Compiled { settings, parts, .. }, factor) = (&**self.compiled(), self.converter.factor);
        matches!(&parts[..], [only] if only.reads_all && settings.pace != Pace::Deadlines).then_some(())?;
        // Times increase, so if the first and the last are in range, all are.
        let [start, end] =
            [ticks[0], ticks[ticks.len() - 1]].map(|own| self.converter.ticks(own.into(), per_unit.into()));
        let (start, end) = start.zip(end)?;
        self.segments.clear();
        self.segments
            .extend(masks.iter().zip(&ticks[1..]).map(|(mask, next)| (*mask, start + 2 * (next - ticks[0]) * factor)));
        self.segments.push((masks[masks.len() - 1], end));
        Some(())
    }

    /// The number of intervals and zones that are held.
    pub fn held(&self) -> usize {
        with_runs!(&self.runs, runs => runs.held())
    }

    /// The bytes that were set aside beforehand.
    pub fn reserved(&self) -> usize {
        with_runs!(&self.runs, runs => runs.reserved)
    }

    /// What counts against the limit on memory.
    pub fn bytes(&self) -> usize {
        with_runs!(&self.runs, runs => runs.bytes()) + self.windows.bytes()
    }

    /// A time before which nothing is reported of a signal unless it changes. There is none if nothing ever is.
    pub fn deadline(&mut self, key: usize) -> Option<Time> {
        let purpose = match &self.compiled().settings {
            settings if settings.exact_deadlines => Purpose::Exact,
            // A shared clock needs deadlines at once, to wake the keys in order. Otherwise deadlines only save steps,
            // and for a signal that changes often they would cost more than they save.
            settings => Purpose::SkipSteps { after_steps: if settings.shares_clock { 0 } else { 4 } },
        };
        with_runs!(&mut self.runs, runs => {
            let due = runs.deadline(key, purpose)?;
            Some(Timebase { origin: self.origin.clone()?, scale: runs.scale }.time(&due))
        })
    }

    /// Like `deadline`, for rows that are events. No later row comes before `now`.
    pub fn deadline_on_rows(&mut self, key: usize, now: &Time) -> Option<Time> {
        self.on_rows().and_then(|(runs, windows)| windows.deadline((runs, key), now))
    }

    /// Whether matches would end after `time`, and by `until`, if `mask` held from `time` on. If they must be `new`, they
    /// must only start to end after `time`.
    pub fn would_match(&mut self, key: usize, [time, until]: [&Time; 2], mask: &Bits, new: bool) -> bool {
        let (until, time) = (self.make_room(until), self.make_room(time));
        with_runs!(&mut self.runs, runs => {
            let [time, until] = [&time, &until].map(|since| Bound::from_limit(since, runs.scale));
            runs.would_match(key, [&time, &until], mask, new)
        })
    }

    /// No match still to be found in the signal begins before this time.
    pub fn earliest(&mut self, key: usize) -> Option<Time> {
        let timebase = self.timebase();
        with_runs!(&mut self.runs, runs => runs.earliest(key, &timebase))
    }

    /// The mask that the engines of a signal last heard of.
    pub fn mask(&self, key: usize) -> Bits {
        with_runs!(&self.runs, runs => runs.mask(key))
    }
}
