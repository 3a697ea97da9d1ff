//! The online engine on the rows of all keys, with the times that its windows need.

use std::sync::Arc;

use super::recent::{Lookbehind, RecentRows};
use crate::engine::online::{Machine, before_row};
use crate::error::Error;
use crate::pattern::Bits;
use crate::report::Found;
use crate::run::{Compiled, Context, Run, Runs};
use crate::state::{Damaged, Legend, SavedRowRuns, SavedSignal, SavedSignals};
use crate::time::Time;
use crate::zone::{Bound, Interval, Timebase};

/// A window in time. It allows the rows that are within its longest duration, and not within its shortest.
#[derive(Clone, Debug)]
struct TimedWindow {
    shortest: Lookbehind,
    longest: Option<Lookbehind>,
}

/// The rows of one key that are within the two lengths of a window.
type WindowRows = [RecentRows; 2];

#[derive(Clone, Debug)]
pub(in crate::search) struct RowRuns {
    runs: Runs<i64>,
    /// Those of all patterns, and by pattern where its own start.
    windows: Vec<TimedWindow>,
    first_windows: Vec<usize>,
    /// By key, and then by window.
    recent: Vec<Box<[WindowRows]>>,
    recent_bytes: usize,
    own_mask: Bits,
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

    fn bytes(&self) -> usize {
        self.rows.iter().flatten().map(RecentRows::bytes).sum()
    }
}

impl RowRuns {
    pub fn new(compiled: Arc<Compiled>) -> Self {
        let (mut windows, mut first_windows) = (Vec::new(), vec![0]);
        for part in &compiled.parts {
            windows.extend(part.tree.windows_in_time().map(|window| TimedWindow {
                shortest: Lookbehind { length: -&window.lo.value, is_closed: !window.lo.closed },
                longest: window.hi.as_ref().map(|hi| Lookbehind { length: hi.value.clone(), is_closed: hi.closed }),
            }));
            first_windows.push(windows.len());
        }
        Self {
            runs: Runs::new(compiled, 1),
            windows,
            first_windows,
            recent: Vec::new(),
            recent_bytes: 0,
            own_mask: Bits::default(),
        }
    }

    /// The findings so far, in row numbers.
    #[inline]
    pub fn found(&mut self) -> &mut Found<i64> {
        &mut self.runs.found
    }

    /// What counts against the limit on memory.
    pub fn bytes(&self) -> usize {
        self.runs.bytes() + self.recent_bytes
    }

    pub fn open(&mut self, key: usize, name: Option<Arc<str>>) {
        self.runs.open(key, name, before_row(0));
        self.set_recent(key, vec![WindowRows::default(); self.windows.len()].into());
    }

    fn set_recent(&mut self, key: usize, rows: Box<[WindowRows]>) {
        if !self.windows.is_empty() {
            let bytes = |rows: &[WindowRows]| rows.iter().flatten().map(RecentRows::bytes).sum::<usize>();
            self.recent.resize_with(self.recent.len().max(key + 1), Box::default);
            self.recent_bytes = self.recent_bytes + bytes(&rows) - bytes(&self.recent[key]);
            self.recent[key] = rows;
        }
    }

    /// Drops a key, with whatever it has not reported.
    pub fn abandon(&mut self, key: usize) {
        self.runs.abandon(key);
        self.set_recent(key, Box::default());
    }

    /// Applies `step` to the run of each pattern on one key, with its windows as they are at the time `now`.
    #[inline]
    fn each_run(
        &mut self,
        key: usize,
        now: Option<&Time>,
        mut step: impl FnMut(&mut Run<i64>, &mut Context<'_, i64>, KeyWindows<'_>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let Self { runs, windows, first_windows, recent, recent_bytes, .. } = self;
        let (mut own, rows) = (first_windows.windows(2), recent.get_mut(key).map_or(&mut [][..], |rows| rows));
        runs.each_run(key, 0..own.len(), |run, cx, _| {
            let Some(&[first, end]) = own.next().filter(|range| range[0] < range[1]) else {
                return step(run, cx, KeyWindows { windows: &[], rows: &mut [] });
            };
            let timed = KeyWindows { windows: &windows[first..end], rows: &mut rows[first..end] };
            timed.apply(cx.machine, run.rows(), now);
            *recent_bytes -= timed.bytes();
            let outcome = step(run, cx, timed);
            *recent_bytes += KeyWindows { windows: &[], rows: &mut rows[first..end] }.bytes();
            outcome
        })
    }

    /// Takes a key's next row, in which `mask` holds. Returns whether a match of any pattern ends with it.
    #[inline]
    pub fn row(&mut self, key: usize, mask: &Bits, time: impl Fn() -> Time) -> Result<bool, Error> {
        let (mut own_mask, mut any) = (std::mem::take(&mut self.own_mask), false);
        let outcome = self.each_run(key, None, |run, cx, timed| {
            let number = run.rows();
            let opening = run.start_row(cx, cx.part.own_mask(mask, &mut own_mask));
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
        });
        self.own_mask = own_mask;
        outcome.map(|()| any)
    }

    /// Reports all that is decided of a key, if no later row comes before `now`.
    pub fn release(&mut self, key: usize, now: Option<&Time>) -> Result<(), Error> {
        self.each_run(key, now, |run, cx, _| {
            run.release(cx);
            Ok(())
        })
    }

    /// A time from `now` on, before which [`release`](Self::release) reports nothing. There is none if it never does.
    pub fn deadline(&mut self, key: usize, now: &Time) -> Option<Time> {
        let mut first = None;
        _ = self.each_run(key, None, |run, _, timed| {
            for (window, [_, young_enough]) in timed.windows.iter().zip(&*timed.rows).filter(|_| run.reporter.len() > 0)
            {
                let leaves = window.longest.as_ref().and_then(|longest| young_enough.first_at(longest, now));
                first = first.take().into_iter().chain(leaves.map(|(time, _)| time.clone())).min();
            }
            Ok(())
        });
        first
    }

    /// The row numbers so far at which a finding that is still to come may begin or end.
    pub fn cuts(&mut self, key: usize) -> Vec<Interval> {
        let mut cuts = crate::zone::TimeSet::default();
        _ = self.each_run(key, None, |run, cx, _| {
            run.add_cuts(cx, &mut cuts);
            Ok(())
        });
        cuts.to_intervals(&Timebase::WHOLE)
    }

    /// Ends the rows of a key.
    pub fn close(&mut self, key: usize) -> Result<(), Error> {
        self.each_run(key, None, |run, cx, _| {
            run.release_all(cx);
            Ok(())
        })?;
        self.abandon(key);
        Ok(())
    }

    pub fn save(&self, key: usize) -> SavedRowRuns {
        let recent = self.recent.get(key).into_iter().flatten().flatten();
        SavedRowRuns { runs: self.runs.save(key, &Timebase::WHOLE), recent: recent.map(RecentRows::save).collect() }
    }

    /// The runs of saved keys, which are numbered from 0. Each comes with its name and its number of rows.
    pub fn restore(
        compiled: &Arc<Compiled>,
        legends: &[Legend],
        keys: &mut dyn Iterator<Item = (Option<String>, i64, &SavedRowRuns)>,
    ) -> Result<Self, Damaged> {
        let (mut restored, mut signals) = (Self::new(compiled.clone()), Vec::new());
        for (key, (name, rows, saved)) in keys.enumerate() {
            Damaged::unless(
                saved.recent.len() == 2 * restored.windows.len() && saved.runs.iter().all(|run| run.now == rows.into()),
            )?;
            let recent = saved
                .recent
                .chunks(2)
                .map(|pair| Ok([RecentRows::restore(&pair[0], rows)?, RecentRows::restore(&pair[1], rows)?]));
            restored.set_recent(key, recent.collect::<Result<_, Damaged>>()?);
            signals.push(SavedSignal {
                key: name,
                time: rows.into(),
                runs: saved.runs.clone(),
                ..SavedSignal::default()
            });
        }
        let saved = SavedSignals { legends: legends.to_vec(), signals, ..SavedSignals::default() };
        let mut is_whole = true;
        restored.runs = Runs::restore(compiled, &saved, &Timebase::WHOLE)?.map(1, &mut |bound| {
            let ticks = i64::from_exact(bound, 1);
            is_whole &= ticks.is_some();
            ticks.unwrap_or_default()
        });
        Damaged::unless(is_whole).map(|()| restored)
    }
}
