//! The fast way through many rows for several keys or patterns.
//!
//! Their lines come in the order of the rows that decide them. Taking each row for each run would keep that order, but
//! most rows decide nothing. So each run goes ahead by itself for as long as it reports nothing, and then waits in a
//! queue for the turn of the row at which it may. It finds that row by trying steps, and taking them back if need be.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::runs::Runs;
use super::single::{Context, Due, EngineState, Run};
use crate::engine::online::MaskUntil;
use crate::error::Error;
use crate::pattern::Bits;
use crate::report::{Findings, Found};
use crate::signal::{Gathered, Pace};

/// Copying a state that holds this many items costs about as much as a step.
const SMALL_STATE: usize = 32;
/// With fewer changes than this to come, taking them together saves nothing.
const MANY_CHANGES: usize = 4;

/// What a row does to a run. The change that it settles comes before its own time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Turn {
    Change,
    Reach,
}

/// How far a run has come.
#[derive(Clone, Copy, Debug, Default)]
struct Cursor {
    /// Its changes that are still to come.
    next: usize,
    end: usize,
    /// The first row whose time it may not have reached.
    row: u32,
    /// Whether its latest turn reported anything. The next is then likely to as well.
    has_reported: bool,
}

/// Rows that have been gathered, with the bound that each time in ticks stands for.
#[derive(Clone, Copy)]
pub(crate) struct Rows<'a> {
    pub gathered: &'a Gathered,
    pub ticks: &'a [i64],
    /// Some ticks with their bound, and what one tick adds to that.
    pub origin: (i64, i64),
    pub step: i64,
}

impl Rows<'_> {
    #[inline]
    fn bound(&self, ticks: i64) -> i64 {
        self.origin.1 + (ticks - self.origin.0) * self.step
    }

    #[inline]
    fn time_of(&self, row: u32) -> i64 {
        self.bound(self.ticks[row as usize])
    }
}

/// A run goes by its signal's place among those gathered, times the number of patterns, plus its pattern.
#[derive(Clone, Debug, Default)]
pub(crate) struct Interleaver {
    cursors: Vec<Cursor>,
    /// For each run in turn, its changes: the mask with the time of the next change, and the time with the row that
    /// settles it. A last segment has no end, and is not used.
    segments: Vec<MaskUntil>,
    starts: Vec<(i64, u32)>,
    /// The runs that are woken by each change, with their own masks and the place of the change.
    woken: Vec<(u32, u32, u64)>,
    /// By pattern, the latest change that has woken it.
    woken_by: Vec<usize>,
    turns: BinaryHeap<Reverse<(u32, Turn, u32)>>,
    /// By pattern, a run as it was before the steps that are being tried; and what those have found.
    checkpoints: Vec<Option<Run<i64>>>,
    found: Found<i64>,
    /// How many changes have been taken out of turn.
    pub taken_ahead: usize,
}

impl Interleaver {
    /// Sorts the changes by run, and lets each run go ahead to its first turn.
    pub fn start(&mut self, runs: &mut Runs<i64>, rows: Rows<'_>) -> Result<(), Error> {
        let (compiled, Gathered { signals, changes, .. }) = (runs.compiled.clone(), rows.gathered);
        let patterns = compiled.parts.len();
        self.checkpoints.resize(patterns, None);
        self.cursors.clear();
        self.cursors.extend(
            signals.iter().flat_map(|signal| {
                std::iter::repeat_n(Cursor { row: signal.first_row, ..Cursor::default() }, patterns)
            }),
        );
        self.woken.clear();
        self.woken_by.clear();
        self.woken_by.resize(patterns, usize::MAX);
        for (place, change) in changes.iter().enumerate() {
            change.mask.each_difference(&change.before, |condition| {
                for &pattern in &compiled.readers[condition] {
                    if std::mem::replace(&mut self.woken_by[pattern], place) != place {
                        let run = change.signal as usize * patterns + pattern;
                        self.cursors[run].end += 1;
                        self.woken.push((run as u32, place as u32, compiled.parts[pattern].first_word(&change.mask)));
                    }
                }
            });
        }
        let mut start = 0;
        for cursor in &mut self.cursors {
            (cursor.next, cursor.end, start) = (start, start, start + cursor.end);
        }
        self.segments.resize(self.segments.len().max(start), (0, 0));
        self.starts.resize(self.segments.len(), (0, 0));
        for &(run, place, mask) in &self.woken {
            let (cursor, change) = (&mut self.cursors[run as usize], &changes[place as usize]);
            let time = rows.bound(change.ticks);
            self.segments[cursor.end].0 = mask;
            self.starts[cursor.end] = (time, change.settled_by);
            if cursor.next < cursor.end {
                self.segments[cursor.end - 1].1 = time;
            }
            cursor.end += 1;
        }
        self.turns.clear();
        (0..self.cursors.len()).try_for_each(|run| self.take_turn(runs, rows, run, None))
    }

    /// Takes turns until there are enough findings to hand on. Returns whether any are left.
    pub fn go_on(&mut self, runs: &mut Runs<i64>, rows: Rows<'_>) -> Result<bool, Error> {
        while let Some(Reverse((row, turn, run))) = self.turns.pop() {
            self.take_turn(runs, rows, run as usize, Some((row, turn)))?;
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
        turn: Option<(u32, Turn)>,
    ) -> Result<(), Error> {
        let patterns = runs.compiled.parts.len();
        let (signal, pattern) = (&rows.gathered.signals[number / patterns], number % patterns);
        runs.each_run(signal.key, [pattern], |run, cx, _| {
            let (cursor, known) = (&mut self.cursors[number], cx.found.len());
            match turn {
                Some((row, Turn::Change)) => {
                    run.change(cx, &self.starts[cursor.next].0, &Bits::from_word(self.segments[cursor.next].0))?;
                    cursor.next += 1;
                    cursor.row = row;
                }
                Some((row, Turn::Reach)) => {
                    run.reach(cx, &rows.time_of(row))?;
                    cursor.row = rows.gathered.row_after(signal, row, 1);
                }
                None => {}
            }
            cursor.has_reported = cx.found.len() > known;
            let mut trial = Trial { run, checkpoint: &mut self.checkpoints[pattern], found: &mut self.found };
            if !cursor.has_reported || cx.settings.pace == Pace::Deadlines {
                let ahead = cursor.next..cursor.end;
                let taken = trial.take_silent_changes(cx, self.starts[ahead.clone()].first(), &self.segments[ahead]);
                self.taken_ahead += taken;
                if taken > 0 {
                    cursor.next += taken;
                    cursor.row = self.starts[cursor.next - 1].1;
                }
            }
            let change = self.starts[cursor.next..cursor.end].first();
            let until = change.map_or(rows.time_of(signal.last_row), |(time, _)| *time);
            let row_after = |row, count| {
                let row = rows.gathered.row_after(signal, row, count);
                (row, rows.time_of(row).min(until))
            };
            let reach = (cx.settings.pace == Pace::Deadlines)
                .then(|| trial.first_reporting_row(cx, cursor.row, until, &row_after));
            let next = reach.flatten().map(|row| (row, Turn::Reach)).or(change.map(|(_, row)| (*row, Turn::Change)));
            self.turns.extend(next.map(|(row, turn)| Reverse((row, turn, number as u32))));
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
        let Context { settings, report, part, scale, .. } = *cx;
        let checkpoint = run.copy_to(checkpoint);
        found.clear();
        let outcome = cx.machine.try_out(64 * (run.held() + SMALL_STATE), |machine| {
            steps(run, &mut Context { settings, report, part, machine, found, scale, prompt: true })
        });
        let is_silent = outcome.is_ok() && found.len() == 0;
        if !is_silent {
            std::mem::swap(*run, checkpoint);
        }
        is_silent
    }

    /// Takes the changes that start `segments`, each with the stretch after it, for as long as nothing is reported.
    /// Returns how many. `first` has the time of the first.
    fn take_silent_changes(
        &mut self,
        cx: &mut Context<'_, i64>,
        first: Option<&(i64, u32)>,
        segments: &[MaskUntil],
    ) -> usize {
        let (Some((start, _)), [whole @ .., _]) = (first, segments) else { return 0 };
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
        mut row: u32,
        until: i64,
        row_after: &dyn Fn(u32, u32) -> (u32, i64),
    ) -> Option<u32> {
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
