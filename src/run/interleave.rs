//! The fast way through many rows for several keys or patterns.
//!
//! The findings of different runs come in the order of the rows that decide them. Taking each row for each run would
//! keep that order, but most rows decide nothing. So each run goes ahead by itself for as long as it reports nothing,
//! and then waits in a queue for the next row at which it may report. It finds that row by trying steps, and taking
//! them back if need be.

use alloc::collections::BinaryHeap;
use core::cmp::Reverse;
use core::ops::Range;

use super::compiled::{Compiled, Engine, Pace};
use super::engines::Engines;
use super::runs::Runs;
use super::single::{Context, Due, EngineState, Run, SMALL_STATE};
use super::widths::{AnyRuns, TickConverter};
use crate::batch::TimeColumn;
use crate::changes::Changes;
use crate::engine::online::MaskUntil;
use crate::error::Error;
use crate::pattern::Bits;
use crate::prelude::*;
use crate::report::{Findings, Found, Place};
use crate::time::Time;

/// Each entry of a buffer may be a change for each pattern. This bounds the memory for all such changes.
pub(crate) const MAX_INTERLEAVED: usize = 1 << 18;
/// With fewer changes than this to come, taking them together saves nothing.
const MANY_CHANGES: usize = 4;

/// The `entry` of a turn that only reaches the time of its row. It sorts after the changes that the row settles.
const REACH: u32 = u32::MAX;

/// When a run next does something that may be reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Turn {
    /// The place of the row in the input, and the entry that is taken or else [`REACH`].
    place: u32,
    entry: u32,
    run: u32,
    /// The index of the row in the buffer.
    row: u32,
}

/// How far a run has come.
#[derive(Clone, Copy, Debug, Default)]
struct Cursor {
    /// Its changes that are still to come.
    next: usize,
    end: usize,
    /// The first row whose time it may not have reached.
    row: usize,
    /// Whether the run's latest turn reported anything. Its next turn is then likely to report too.
    has_reported: bool,
}

/// Some times in ticks, with the bound that each stands for.
#[derive(Clone, Copy)]
struct Bounds<'a> {
    ticks: &'a [i64],
    /// One time as its ticks and as its bound, and what each further tick adds to the bound.
    origin: (i64, i64),
    step: i64,
}

impl Bounds<'_> {
    #[inline]
    fn bound_of(&self, ticks: i64) -> i64 {
        self.origin.1 + (ticks - self.origin.0) * self.step
    }

    #[inline]
    fn at(&self, index: usize) -> i64 {
        self.bound_of(self.ticks[index])
    }

    /// The first of `indices` whose bound is after `bound`, or else the last. It is quickest if that is near the start.
    #[inline]
    fn first_after(&self, Range { mut start, end }: Range<usize>, bound: i64) -> usize {
        let mut stride = 1;
        while start + stride < end && self.at(start + stride - 1) <= bound {
            (start, stride) = (start + stride, 2 * stride);
        }
        let near = &self.ticks[start..end.min(start + stride) - 1];
        start + near.partition_point(|ticks| self.bound_of(*ticks) <= bound)
    }
}

/// A buffer, with the times of its entries and of its rows.
#[derive(Clone, Copy)]
pub(crate) struct Rows<'a> {
    changes: &'a Changes,
    entries: Bounds<'a>,
    rows: Bounds<'a>,
}

/// A run's number is the index of its group, times the number of patterns, plus its pattern.
#[derive(Clone, Debug, Default)]
pub(crate) struct Interleaver {
    cursors: Vec<Cursor>,
    /// For each run in turn, its changes: the mask with the time of the next change, and the index of the entry. A last
    /// segment has no end, and is not used.
    segments: Vec<MaskUntil>,
    entries: Vec<u32>,
    /// Each run that an entry wakes: its number, the index of the entry, and the run's own mask there.
    woken: Vec<(u32, u32, u64)>,
    /// By pattern, the latest entry that has woken it.
    woken_by: Vec<usize>,
    turns: BinaryHeap<Reverse<Turn>>,
    /// By pattern, a run as it was before the steps that are being tried; and what the steps have found.
    checkpoints: Vec<Option<Run<i64>>>,
    found: Found<i64>,
    /// How many changes have been taken out of turn.
    pub taken_ahead: usize,
}

impl Engines {
    /// The entries and the rows of `changes` in narrow ticks, if their runs can be interleaved.
    pub fn rows_to_interleave<'a>(&mut self, changes: &'a Changes) -> Option<Rows<'a>> {
        let Compiled { settings, parts, .. } = &**self.compiled();
        let is_small = changes.times.len() * parts.len() <= 4 * MAX_INTERLEAVED
            && parts.iter().all(|part| part.labels.len() <= 64 && part.captures.is_none());
        (is_small && settings.engine == Engine::Online && !changes.is_final).then_some(())?;
        let extent = |times: &'a TimeColumn| {
            let (ticks, per_unit) = times.as_ticks()?;
            let (first, last) = ticks.iter().fold((i64::MAX, i64::MIN), |(a, b), own| (a.min(*own), b.max(*own)));
            Some((ticks, i128::from(per_unit), (first, last)))
        };
        let columns = [extent(&changes.times)?, extent(&changes.row_times)?];
        self.narrow_runs()?;
        for (_, per_unit, (_, last)) in columns {
            self.make_room(&Time::fraction(last.into(), per_unit));
        }
        let [entries, rows] = columns.map(|(ticks, per_unit, (first, last))| {
            let converter = TickConverter::new(self.origin.as_ref()?, self.narrow_runs()?.scale, per_unit)?;
            let (start, _) = converter.ticks(first.into(), per_unit).zip(converter.ticks(last.into(), per_unit))?;
            Some(Bounds { ticks, origin: (first, start), step: converter.factor.checked_mul(2)? })
        });
        Some(Rows { changes, entries: entries?, rows: rows? })
    }

    /// Starts on `rows`, or goes on with them, until there are enough findings. Returns whether there is more to do.
    pub fn interleave(&mut self, rows: Rows<'_>, is_new: bool) -> Result<bool, Error> {
        let AnyRuns::Narrow(runs) = &mut self.runs else { unreachable!("only narrow ticks have a converter") };
        if is_new {
            self.interleaver.start(runs, rows)?;
        }
        self.interleaver.go_on(runs, rows)
    }
}

impl Interleaver {
    /// Sorts the changes by run, and lets each run go ahead to its first turn.
    fn start(&mut self, runs: &mut Runs<i64>, rows: Rows<'_>) -> Result<(), Error> {
        let (compiled, changes) = (runs.compiled.clone(), rows.changes);
        let (patterns, mut mask, mut before) = (compiled.parts.len(), Bits::default(), Bits::default());
        self.checkpoints.resize(patterns, None);
        self.cursors.clear();
        self.woken.clear();
        self.woken_by.clear();
        self.woken_by.resize(patterns, usize::MAX);
        for (index, group) in changes.groups.iter().enumerate() {
            self.cursors.extend(core::iter::repeat_n(Cursor { row: group.rows.start, ..Cursor::default() }, patterns));
            changes.masks_before.get(index, &mut before);
            for entry in group.entries.clone() {
                changes.masks.get(entry, &mut mask);
                mask.each_difference(&before, |condition| {
                    for &pattern in &compiled.readers[condition] {
                        if core::mem::replace(&mut self.woken_by[pattern], entry) != entry {
                            let run = index * patterns + pattern;
                            self.cursors[run].end += 1;
                            self.woken.push((run as u32, entry as u32, compiled.parts[pattern].first_word(&mask)));
                        }
                    }
                });
                core::mem::swap(&mut mask, &mut before);
            }
        }
        let mut start = 0;
        for cursor in &mut self.cursors {
            (cursor.next, cursor.end, start) = (start, start, start + cursor.end);
        }
        self.segments.resize(self.segments.len().max(start), (0, 0));
        self.entries.resize(self.segments.len(), 0);
        for &(run, entry, mask) in &self.woken {
            let cursor = &mut self.cursors[run as usize];
            self.segments[cursor.end].0 = mask;
            self.entries[cursor.end] = entry;
            if cursor.next < cursor.end {
                self.segments[cursor.end - 1].1 = rows.entries.at(entry as usize);
            }
            cursor.end += 1;
        }
        self.turns.clear();
        (0..self.cursors.len()).try_for_each(|run| self.take_turn(runs, rows, run, None))
    }

    /// Takes turns until there are enough findings to hand on. Returns whether any are left.
    fn go_on(&mut self, runs: &mut Runs<i64>, rows: Rows<'_>) -> Result<bool, Error> {
        while let Some(Reverse(turn)) = self.turns.pop() {
            runs.place = Place::of_row(turn.place as usize);
            self.take_turn(runs, rows, turn.run as usize, Some(turn))?;
            if runs.found.len() >= Findings::ENOUGH {
                break;
            }
        }
        Ok(!self.turns.is_empty())
    }

    /// Has a run take its `turn` if it has one, and go ahead to the next.
    fn take_turn(
        &mut self,
        runs: &mut Runs<i64>,
        rows: Rows<'_>,
        number: usize,
        turn: Option<Turn>,
    ) -> Result<(), Error> {
        let patterns = runs.compiled.parts.len();
        let (group, pattern) = (&rows.changes.groups[number / patterns], number % patterns);
        let (last_row, time_of) = (group.rows.end - 1, |entry: u32| rows.entries.at(entry as usize));
        runs.each_run(group.key, [pattern], |run, cx, _| {
            let (cursor, known) = (&mut self.cursors[number], cx.found.len());
            match turn {
                Some(Turn { entry: REACH, row, .. }) => {
                    run.reach(cx, &rows.rows.at(row as usize))?;
                    cursor.row = last_row.min(row as usize + 1);
                }
                Some(Turn { entry, row, .. }) => {
                    run.change(cx, &time_of(entry), &Bits::from_word(self.segments[cursor.next].0))?;
                    cursor.next += 1;
                    cursor.row = row as usize;
                }
                None => {}
            }
            cursor.has_reported = cx.found.len() > known;
            let mut trial = Trial { run, checkpoint: &mut self.checkpoints[pattern], found: &mut self.found };
            let settling_row = |from: usize, entry: u32| rows.rows.first_after(from..group.rows.end, time_of(entry));
            if cursor.next < cursor.end && (!cursor.has_reported || cx.settings.pace == Pace::Deadlines) {
                let start = time_of(self.entries[cursor.next]);
                let taken = trial.take_silent_changes(cx, &start, &self.segments[cursor.next..cursor.end]);
                self.taken_ahead += taken;
                if taken > 0 {
                    cursor.next += taken;
                    cursor.row = settling_row(cursor.row, self.entries[cursor.next - 1]);
                }
            }
            let entry = self.entries[cursor.next..cursor.end].first().copied();
            let until = entry.map_or(rows.rows.at(last_row), time_of);
            let row_after = |row: usize, count: usize| {
                let row = last_row.min(row + count);
                (row, rows.rows.at(row).min(until))
            };
            let reach = (cx.settings.pace == Pace::Deadlines)
                .then(|| trial.first_reporting_row(cx, cursor.row, until, &row_after));
            let change = entry.map(|entry| (settling_row(cursor.row, entry), entry));
            let next = reach.flatten().map(|row| (row, REACH)).into_iter().chain(change).min();
            if let Some((row, entry)) = next {
                let place = rows.changes.place_of_row(row) as u32;
                self.turns.push(Reverse(Turn { place, entry, run: number as u32, row: row as u32 }));
            }
            Ok(())
        })
    }
}

/// A run, with the means to take back its steps.
struct Trial<'a> {
    run: &'a mut Run<i64>,
    checkpoint: &'a mut Option<Run<i64>>,
    found: &'a mut Found<i64>,
}

impl Trial<'_> {
    /// Takes `steps`, and takes them back if they report anything or are much work. Says whether they stand.
    fn is_silent(
        &mut self,
        cx: &mut Context<'_, i64>,
        steps: impl FnOnce(&mut Run<i64>, &mut Context<'_, i64>) -> Result<(), Error>,
    ) -> bool {
        let Self { run, checkpoint, found } = self;
        let checkpoint = run.copy_to(checkpoint);
        let is_silent =
            cx.try_out(run.trial_budget(), cx.report, found, |cx| steps(run, cx)).is_ok() && found.len() == 0;
        if !is_silent {
            core::mem::swap(*run, checkpoint);
        }
        is_silent
    }

    /// Takes the changes that start `segments`, each with the stretch after it, for as long as nothing is reported.
    /// Returns how many. The first is at `start`.
    fn take_silent_changes(&mut self, cx: &mut Context<'_, i64>, start: &i64, segments: &[MaskUntil]) -> usize {
        let [whole @ .., _] = segments else { return 0 };
        if whole.len() < MANY_CHANGES || !self.run.awaits_nothing(cx.report) || self.run.held() > SMALL_STATE {
            return 0;
        }
        let mut attempt = |segments: &[MaskUntil]| {
            let mut taken = 0;
            (self.is_silent(cx, |run, cx| run.take_until_match(cx, start, segments).map(|count| taken = count)), taken)
        };
        let (is_silent, taken) = match attempt(whole) {
            (false, taken @ 2..) => attempt(&whole[..taken - 1]),
            first => first,
        };
        if is_silent { taken } else { 0 }
    }

    /// The first row, from `row` on and up to the time `until`, that may make the run report something. The run has then
    /// reached the row before. `row_after` gives the row that is so many after another, and its time.
    fn first_reporting_row(
        &mut self,
        cx: &mut Context<'_, i64>,
        mut row: usize,
        until: i64,
        row_after: &dyn Fn(usize, usize) -> (usize, i64),
    ) -> Option<usize> {
        let awaits_nothing = self.run.awaits_nothing(cx.report);
        let EngineState::Online(state) = &mut self.run.engine else { return Some(row) };
        if state.now >= until {
            return None;
        } else if awaits_nothing && !cx.machine.may_match(state) {
            self.run.due = Due::Never;
        }
        if !self.run.is_due(&until) {
            return None;
        }
        // Copying a large state must cost no more than the steps that it has taken since its last change.
        if self.run.held() > SMALL_STATE * (self.run.quiet_steps as usize + 1) {
            return Some(row);
        }
        if self.is_silent(cx, |run, cx| run.reach(cx, &until)) {
            return None;
        }
        let (mut stride, mut is_growing) = (1, true);
        loop {
            let (last, time) = row_after(row, stride - 1);
            if !self.is_silent(cx, |run, cx| run.reach(cx, &time)) {
                if stride == 1 {
                    return Some(row);
                }
                is_growing = false;
            } else if time == until {
                return None;
            } else {
                row = row_after(last, 1).0;
            }
            stride = if is_growing { 2 * stride } else { stride.div_ceil(2) };
        }
    }
}
