//! The last stage: the engines take the changes in the order of the rows that settle them, and their findings are
//! described and handed on.

use alloc::collections::BinaryHeap;
use alloc::sync::Arc;
use core::cmp::Reverse;
use core::ops::Range;

use crate::changes::{Changes, Group};
use crate::describe::{Describer, Reached};
use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::pattern::Bits;
use crate::prelude::*;
use crate::report::{Findings, Place, Sink};
use crate::run::{Compiled, Due, Engines, Pace};
use crate::time::Time;

/// With fewer rows than this, interleaving the runs saves nothing.
const FEWEST_INTERLEAVED: usize = 24;

#[derive(Clone, Debug)]
pub(crate) struct Matching {
    compiled: Arc<Compiled>,
    pub engines: Engines,
    pub describer: Option<Describer>,
    /// If the changes are only observed, the engines hear nothing.
    is_observed: bool,
    /// By key, when it may next have something to report. This is only kept for keys that each have their own clock.
    due: Vec<Due<Time>>,
    /// For each group with a turn to come: the place of the row, the group, the index of the row, and the next entry.
    turns: BinaryHeap<Reverse<(usize, usize, usize, usize)>>,
    mask: Bits,
    /// For each event of the key in hand, whether it may take part in a match.
    needed: Vec<bool>,
}

impl Matching {
    pub(super) fn new(compiled: &Arc<Compiled>, describer: Option<Describer>, is_observed: bool) -> Self {
        let (engines, (due, turns, mask, needed)) = (Engines::new(compiled.clone()), Default::default());
        Self { compiled: compiled.clone(), engines, describer, is_observed, due, turns, mask, needed }
    }

    /// Whether each pattern is a condition that holds in the rows with which its matches end, and so has no run.
    pub fn has_only_ends(&self) -> bool {
        self.compiled.settings.on_rows && self.compiled.settings.report.needs_only_ends()
    }

    /// Whether the describer keeps anything of a key.
    pub(super) fn has_logs(&self) -> bool {
        !self.has_only_ends() || !self.compiled.details.is_empty()
    }

    pub(super) fn open(&mut self, key: usize, name: Option<Arc<str>>, time: &Time) {
        self.describer.iter_mut().for_each(|describer| describer.open(key, name.clone(), time));
        self.set_due(key, Due::Unknown);
        if !self.has_only_ends() && !self.is_observed {
            self.engines.open(key, name, time);
        }
    }

    #[inline]
    fn set_due(&mut self, key: usize, due: Due<Time>) {
        if !matches!(due, Due::Unknown) && key >= self.due.len() {
            self.due.resize(key + 1, Due::Unknown);
        }
        if let Some(own) = self.due.get_mut(key) {
            *own = due;
        }
    }

    /// Has the engines take a `step` on one key, and describes what they find even if it fails.
    #[inline]
    pub(super) fn step<T>(
        &mut self,
        (key, reached): (usize, Reached<'_>),
        sink: &mut Sink<'_>,
        step: impl FnOnce(&mut Engines) -> Result<T, Error>,
    ) -> Result<T, Diagnostic> {
        let outcome = step(&mut self.engines);
        self.describer
            .iter_mut()
            .try_for_each(|describer| describer.describe(key, reached, &mut self.engines, sink))?;
        let outcome = outcome?;
        self.hand_on_if_enough(sink).map(|()| outcome)
    }

    /// Hands on the findings once enough wait. A matcher, which sets `reserve`, keeps them until its call returns.
    #[inline]
    fn hand_on_if_enough(&mut self, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        let is_enough = self.engines.waiting() >= Findings::ENOUGH && !self.compiled.settings.reserve;
        if is_enough { self.engines.hand_on(sink) } else { Ok(()) }
    }

    pub fn hand_on(&mut self, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        self.describer.iter_mut().try_for_each(|describer| describer.hand_on(sink))?;
        self.engines.hand_on(sink)
    }

    /// Logs the changes, drops those that keep the mask, and runs the engines on the rest.
    pub(super) fn take(&mut self, changes: &mut Changes, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        let has_only_ends = self.has_only_ends();
        match &mut self.describer {
            Some(describer) if has_only_ends => return describer.add_ends(changes, self.engines.place(), sink),
            Some(describer) => describer.add_changes(changes),
            None => {}
        }
        if self.is_observed || changes.groups.is_empty() {
            return Ok(());
        } else if self.compiled.settings.on_rows {
            return self.take_events(changes, sink);
        }
        changes.keep_only_changes_of_mask();
        if changes.row_times.len() >= FEWEST_INTERLEAVED
            && self.describer.is_none()
            && let Some(rows) = self.engines.rows_to_interleave(changes)
        {
            changes.groups.iter().for_each(|group| self.set_due(group.key, Due::Unknown));
            let mut is_new = true;
            while self.engines.interleave(rows, core::mem::take(&mut is_new))? {
                self.hand_on_if_enough(sink)?;
            }
            return self.hand_on_if_enough(sink);
        }
        self.take_in_turn(changes, sink)
    }

    fn take_events(&mut self, rows: &Changes, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        let must = self.describer.as_ref().is_some_and(Describer::needs_every_event);
        // The events of several keys are taken in the order of the input, unless the findings are sorted later.
        if must || rows.groups.len() > 1 && !rows.is_by_key {
            return rows.each_event(|_| true, |index, entry| self.take_event(rows, (index, entry), must, sink));
        }
        let mut needed = core::mem::take(&mut self.needed);
        for (index, Group { key, entries, .. }) in rows.groups.iter().enumerate() {
            self.engines.mark_needed_events(*key, &rows.masks, entries.clone(), &mut needed);
            let mut next = 0;
            while next < needed.len() {
                next += self.engines.skip_events(*key, &needed[next..]);
                if next < needed.len() {
                    self.take_event(rows, (index, entries.start + next), false, sink)?;
                    next += 1;
                }
            }
        }
        self.needed = needed;
        Ok(())
    }

    /// Takes one entry of the group with this index. The describer hears of it if anything is found, or if it `must`.
    fn take_event(
        &mut self,
        rows: &Changes,
        (index, entry): (usize, usize),
        must: bool,
        sink: &mut Sink<'_>,
    ) -> Result<(), Diagnostic> {
        let group = &rows.groups[index];
        rows.masks.get(entry, &mut self.mask);
        self.engines.load_operands(Some((rows, entry)));
        if !rows.keeps_place {
            self.engines.set_place(Place::of_row(rows.place_of_row(entry)));
        }
        let outcome = self.engines.take_event(group.key, &self.mask, || rows.times.at(entry));
        if outcome.is_ok() && self.engines.waiting() == 0 && !must {
            return Ok(());
        }
        let position = &(group.rows_before + (entry + 1 - group.entries.start) as i64).into();
        self.step(at(group.key, position), sink, |_| outcome.map(drop))
    }

    /// The general way for signals. Each key takes a turn at each row that settles a change or reaches its deadline.
    fn take_in_turn(&mut self, changes: &Changes, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        let pace = self.compiled.settings.pace;
        // On live input a row cuts the signal even if it changes nothing.
        let entries = |index: usize| match pace {
            Pace::Rows | Pace::Batches => changes.groups[index].entries.clone(),
            Pace::Changes | Pace::Deadlines => changes.changes_of_mask(index),
        };
        if changes.row_times.is_empty() || changes.groups.len() == 1 && pace != Pace::Deadlines && !changes.is_by_key {
            return self.take_turn(changes, 0, entries(0), &changes.groups[0].watermark, sink);
        }
        self.turns.clear();
        for (index, group) in changes.groups.iter().enumerate() {
            self.await_turn(changes, index, group.rows.start, entries(index).start);
        }
        while let Some(Reverse((place, index, row, entry))) = self.turns.pop() {
            self.engines.set_place(Place::of_row(place));
            let time = changes.row_times.at(row);
            let end = changes.times.first_after(entry..changes.groups[index].entries.end, &time, !changes.is_final);
            self.take_turn(changes, index, entry..end, &time, sink)?;
            self.await_turn(changes, index, row + 1, end);
        }
        Ok(())
    }

    /// Queues the next turn of a group, if it has one from this `row` and this `entry` on.
    fn await_turn(&mut self, changes: &Changes, index: usize, row: usize, entry: usize) {
        let group = &changes.groups[index];
        let due = match self.due.get(group.key).unwrap_or(&Due::Unknown) {
            _ if self.compiled.settings.pace == Pace::Changes => group.rows.end,
            Due::Never => group.rows.end,
            Due::At(time) => changes.row_times.first_after(row..group.rows.end, time, true),
            Due::Unknown => row,
        };
        let next =
            if entry < group.entries.end && row < due { changes.settling_row(group, entry).min(due) } else { due };
        self.turns.extend((next < group.rows.end).then(|| Reverse((changes.place_of_row(next), index, next, entry))));
    }

    /// Takes some `entries` of the group with this index, and then the `time` of the row that has settled them.
    fn take_turn(
        &mut self,
        changes: &Changes,
        index: usize,
        mut entries: Range<usize>,
        time: &Time,
        sink: &mut Sink<'_>,
    ) -> Result<(), Diagnostic> {
        let (key, pace, last) = (changes.groups[index].key, self.compiled.settings.pace, entries.end.max(1) - 1);
        let has_instant = changes.is_final && !entries.is_empty() && changes.times.at(last) == *time;
        entries.end -= usize::from(has_instant);
        while !entries.is_empty() {
            let taken = self.engines.take_changes(changes, index, entries.clone());
            entries.start += taken.as_ref().unwrap_or(&1);
            let position = &changes.times.at(entries.start - 1);
            self.step(at(key, position), sink, |_| taken)?;
        }
        if pace != Pace::Changes && !(has_instant && last == changes.groups[index].entries.start) {
            self.step(at(key, time), sink, |engines| engines.reach(key, time))?;
        }
        if has_instant {
            self.step(at(key, time), sink, |engines| engines.take_changes(changes, index, last..last + 1))?;
        } else if changes.is_final && pace != Pace::Changes {
            // A pattern that negates a falling edge can only match here once it hears that the mask stays the same.
            let mut mask = core::mem::take(&mut self.mask);
            changes.masks.get(last, &mut mask);
            self.engines.load_operands(Some((changes, last)));
            self.step(at(key, time), sink, |engines| engines.change(key, time, &mask, &mask))?;
            self.mask = mask;
        }
        if pace == Pace::Deadlines && !self.compiled.settings.shares_clock {
            let due = self.deadline(key, time).map_or(Due::Never, Due::At);
            self.set_due(key, due);
        }
        Ok(())
    }

    /// A time before which nothing is reported of a key unless it has a row. It has reached `now`.
    pub(super) fn deadline(&mut self, key: usize, now: &Time) -> Option<Time> {
        let on_rows = self.compiled.settings.on_rows;
        let own = if on_rows { self.engines.deadline_on_rows(key, now) } else { self.engines.deadline(key) };
        own.into_iter().chain(self.describer.as_ref().and_then(|describer| describer.deadline(key))).min()
    }

    /// Like [`Engines::close`]. With `resolves` on rows, `mask` is the mask of the key's latest row.
    pub fn close(
        &mut self,
        (key, time): (usize, &Time),
        mask: &Bits,
        resolves: bool,
        sink: &mut Sink<'_>,
    ) -> Result<(), Diagnostic> {
        self.describer.iter_mut().for_each(|describer| describer.end_key(key, time, mask));
        if !self.has_only_ends() && !self.is_observed {
            self.step(at(key, time), sink, |engines| engines.close(key, time, mask, resolves))?;
        } else if let Some(describer) = self.describer.as_mut().filter(|_| resolves) {
            describer.resolve_ends(key, time, mask, self.engines.place());
        }
        self.describer.iter_mut().for_each(|describer| describer.close(key));
        Ok(())
    }
}

/// Says that a key has reached `position`, which is a time. On rows it is a number of rows, except at the key's end.
#[inline]
fn at(key: usize, position: &Time) -> (usize, Reached<'_>) {
    (key, Reached { position, stamp: None })
}
