//! The online engine on rows that are events, with the times that its windows need.
//!
//! Row k is the unit of time from k to k + 1, so the runs always have narrow ticks. The engine knows nothing of the
//! rows' own times: before each step, each window in time is turned into the rows that it then allows.

use core::ops::Range;

use super::compiled::Compiled;
use super::recent::{Lookbehind, RecentRows};
use super::runs::Runs;
use super::saving::KeyRuns;
use super::single::{Context, Run};
use crate::batch::{Footprint, PerKey};
use crate::engine::online::Machine;
use crate::error::Error;
use crate::pattern::Bits;
use crate::prelude::*;
use crate::state::Damaged;
use crate::time::Time;

/// A window in time. It allows the rows that are within its longest duration, and not within its shortest.
#[derive(Clone, Debug)]
struct TimedWindow {
    shortest: Lookbehind,
    longest: Option<Lookbehind>,
}

/// The rows of one key that are within the two lengths of a window.
type WindowRows = [RecentRows; 2];

impl Footprint for Box<[WindowRows]> {
    #[inline]
    fn bytes(&self) -> usize {
        self.iter().flatten().map(RecentRows::bytes).sum()
    }
}

/// The windows in time of all patterns on all keys. Signals have none.
#[derive(Clone, Debug, Default)]
pub(super) struct TimedWindows {
    windows: Vec<TimedWindow>,
    /// By pattern, the index after its last window.
    ends: Vec<usize>,
    /// By key, and then by window.
    recent: PerKey<Box<[WindowRows]>>,
}

/// The windows in time of one pattern, on one key.
struct KeyWindows<'a> {
    windows: &'a [TimedWindow],
    rows: &'a mut [WindowRows],
}

impl KeyWindows<'_> {
    /// Has the windows of `machine` allow what they do after so many rows. No later row comes before `now`.
    #[inline]
    fn apply(&self, machine: &mut Machine<i64>, count: i64, now: Option<&Time>) {
        for (index, (window, [too_young, young_enough])) in self.windows.iter().zip(&*self.rows).enumerate() {
            let first = young_enough.first().unwrap_or(count);
            let later = window.longest.as_ref().zip(now).map(|(longest, now)| young_enough.first_at(longest, now));
            let first_later = later.map_or(first, |row| row.map_or(count, |(_, number)| *number));
            machine.set_timed_window(index, count, first..too_young.first().unwrap_or(count), first_later);
        }
    }
}

impl TimedWindows {
    pub fn new(compiled: &Compiled) -> Self {
        let mut own = Self::default();
        for part in &compiled.parts {
            own.windows.extend(part.tree.windows_in_time().map(|window| TimedWindow {
                shortest: Lookbehind { length: -&window.lo.value, is_closed: !window.lo.closed },
                longest: window.hi.as_ref().map(|hi| Lookbehind { length: hi.value.clone(), is_closed: hi.closed }),
            }));
            own.ends.push(own.windows.len());
        }
        own
    }

    pub fn bytes(&self) -> usize {
        self.recent.bytes()
    }

    /// Forgets the rows of a key.
    pub fn reset(&mut self, key: usize) {
        if !self.windows.is_empty() {
            self.recent.set(key, vec![WindowRows::default(); self.windows.len()].into());
        }
    }

    /// Applies `step` to the run of each of the `patterns` on one key, with its windows as they are at the time `now`.
    #[inline]
    fn each_run(
        &mut self,
        patterns: Range<usize>,
        (runs, key): (&mut Runs<i64>, usize),
        now: Option<&Time>,
        mut step: impl FnMut(&mut Run<i64>, &mut Context<'_, i64>, KeyWindows<'_>, &mut Bits) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let Self { windows, ends, recent } = self;
        let (mut start, mut next_ends) =
            (ends[..patterns.start].last().copied().unwrap_or(0), ends[patterns.clone()].iter());
        runs.each_run(key, patterns, |run, cx, room| {
            let end = next_ends.next().copied().unwrap_or_default();
            let own = core::mem::replace(&mut start, end)..end;
            if own.is_empty() {
                return step(run, cx, KeyWindows { windows: &[], rows: &mut [] }, &mut room.own_mask);
            }
            recent.update(key, |rows| {
                let timed = KeyWindows { windows: &windows[own.clone()], rows: &mut rows[own] };
                timed.apply(cx.machine, run.rows(), now);
                step(run, cx, timed, &mut room.own_mask)
            })
        })
    }

    /// Like [`Runs::each_run`] for all patterns, if no later row comes before `now`.
    pub fn with_windows(
        &mut self,
        runs: (&mut Runs<i64>, usize),
        now: Option<&Time>,
        step: &mut dyn FnMut(&mut Run<i64>, &mut Context<'_, i64>),
    ) -> Result<(), Error> {
        self.with_windows_of(0..self.ends.len(), runs, now, step)
    }

    /// Like `with_windows`, for some of the patterns.
    pub fn with_windows_of(
        &mut self,
        patterns: Range<usize>,
        runs: (&mut Runs<i64>, usize),
        now: Option<&Time>,
        step: &mut dyn FnMut(&mut Run<i64>, &mut Context<'_, i64>),
    ) -> Result<(), Error> {
        self.each_run(patterns, runs, now, |run, cx, _, _| {
            step(run, cx);
            Ok(())
        })
    }

    /// Takes a key's next row, in which `mask` holds. Returns whether a match of any pattern ends with the row.
    #[inline]
    pub fn take_event(
        &mut self,
        runs: (&mut Runs<i64>, usize),
        mask: &Bits,
        time: impl Fn() -> Time,
    ) -> Result<bool, Error> {
        let mut any = false;
        self.each_run(0..self.ends.len(), runs, None, |run, cx, timed, own_mask| {
            let number = run.rows();
            let opening = run.start_row(cx, cx.part.own_mask(mask, own_mask), &time)?;
            if !timed.windows.is_empty() {
                let time = time();
                for (index, (window, [too_young, young_enough])) in
                    timed.windows.iter().zip(&mut *timed.rows).enumerate()
                {
                    let may_begin = opening >> (index % 64) & 1 == 1;
                    too_young.add(&window.shortest, number, &time, may_begin);
                    window.longest.iter().for_each(|longest| young_enough.add(longest, number, &time, may_begin));
                }
                timed.apply(cx.machine, number + 1, None);
            }
            any |= run.end_row(cx)?;
            Ok(())
        })?;
        Ok(any)
    }

    /// The first time from `now` on at which a row leaves a window, among the runs that hold a finding back.
    pub fn deadline(&mut self, runs: (&mut Runs<i64>, usize), now: &Time) -> Option<Time> {
        let mut first = None;
        _ = self.each_run(0..self.ends.len(), runs, None, |run, _, timed, _| {
            for (window, [_, young_enough]) in timed.windows.iter().zip(&*timed.rows).filter(|_| run.reporter.len() > 0)
            {
                let leaves = window.longest.as_ref().and_then(|longest| young_enough.first_at(longest, now));
                first = first.take().into_iter().chain(leaves.map(|(time, _)| time.clone())).min();
            }
            Ok(())
        });
        first
    }

    pub fn save(&self, key: usize) -> Vec<Vec<(Time, i64)>> {
        self.recent.get(key).into_iter().flatten().flatten().map(RecentRows::save).collect()
    }

    pub fn restore(compiled: &Compiled, keys: &[KeyRuns<'_>]) -> Result<Self, Damaged> {
        let mut restored = Self::new(compiled);
        for (key, KeyRuns { rows, saved, .. }) in keys.iter().enumerate() {
            Damaged::unless(saved.recent.len() == 2 * restored.windows.len())?;
            let restore = |own: &Vec<_>| RecentRows::restore(own, *rows);
            let recent = saved.recent.chunks(2).map(|pair| Ok([restore(&pair[0])?, restore(&pair[1])?]));
            if !restored.windows.is_empty() {
                restored.recent.set(key, recent.collect::<Result<_, Damaged>>()?);
            }
        }
        Ok(restored)
    }
}
