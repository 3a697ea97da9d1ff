//! The stages of a pipeline, and passing each buffer from one to the next.

use alloc::sync::Arc;
use core::ops::Range;

use super::deadlines::Deadlines;
use super::evaluator::{BatchView, Evaluator};
use super::last_rows::LastRows;
use super::matching::Matching;
use super::sampler::Sampler;
use crate::changes::Row;
use crate::describe::{Describer, Reached};
use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::eval::{Conditions, Outcome};
use crate::history::{History, LongGap};
use crate::pattern::{Bits, Value};
use crate::prelude::*;
use crate::report::{Place, Sink};
use crate::run::{Compiled, Engines, Pace};
use crate::time::Time;
use crate::zone::Interval;

/// All that a pipeline is made from.
#[derive(Debug)]
pub(crate) struct Plan {
    pub compiled: Arc<Compiled>,
    /// If the patterns are on samples of a signal: the edge at which they are taken, and for an event its variable.
    pub sampling: Option<(Arc<Compiled>, Option<usize>)>,
    /// An empty describer, which each pipeline clones.
    pub describer: Option<Describer>,
    /// Whether the owner takes the describer's records, and the patterns are not run.
    pub is_observed: bool,
    pub is_keyed: bool,
    /// Whether no two rows of a key have one time.
    pub unique_times: bool,
    /// Whether a shared clock wakes each key at its deadlines.
    pub keeps_deadlines: bool,
    /// What to warn about if rows with one time disagree: these conditions, and if the flag is set, the tracked values.
    pub watched: (Bits, bool),
}

impl Plan {
    /// What is worked out on the input's own rows: the edge at which samples are taken, or else the patterns.
    fn on_input(&self) -> &Arc<Compiled> {
        self.sampling.as_ref().map_or(&self.compiled, |(edge, _)| edge)
    }

    /// The conditions that are worked out on the input's own rows.
    pub fn conditions(&self) -> &Conditions {
        &self.on_input().conditions
    }

    /// Whether there is neither history nor a describer, so that the mask of a row is all that matters.
    pub fn is_plain(&self) -> bool {
        !self.compiled.conditions.has_history() && self.describer.is_none()
    }

    /// The plan for one signal, with nothing but the patterns.
    pub fn of(compiled: Arc<Compiled>) -> Self {
        let (sampling, describer, is_observed, is_keyed, unique_times, keeps_deadlines, watched) = Default::default();
        Self { compiled, sampling, describer, is_observed, is_keyed, unique_times, keeps_deadlines, watched }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Pipeline {
    pub plan: Arc<Plan>,
    /// The stages that take the input's own rows.
    pub input: Evaluator,
    pub(super) sampled: Option<Box<(Sampler, Evaluator)>>,
    pub matching: Matching,
    pub(super) deadlines: Deadlines,
    /// The bytes of the timeline and of the other pipelines, which count against the same limit on memory.
    pub other_bytes: usize,
    /// Whether a key was left with a deadline that the rows of other keys had passed.
    pub has_missed_deadline: bool,
    pub last_rows: LastRows,
}

impl Pipeline {
    pub fn new(plan: Arc<Plan>) -> Self {
        let mut input = Evaluator::new(plan.on_input(), plan.is_keyed);
        input.finder.watched = plan.watched.clone();
        let sampled = plan
            .sampling
            .as_ref()
            .map(|(edge, event)| Box::new((Sampler::new(edge, *event), Evaluator::new(&plan.compiled, plan.is_keyed))));
        let matching = Matching::new(&plan.compiled, plan.describer.clone(), plan.is_observed);
        let (deadlines, other_bytes, has_missed_deadline, last_rows) = Default::default();
        Self { plan, input, sampled, matching, deadlines, other_bytes, has_missed_deadline, last_rows }
    }

    /// The evaluator of the patterns' own conditions.
    pub fn evaluator(&self) -> &Evaluator {
        self.sampled.as_ref().map_or(&self.input, |sampled| &sampled.1)
    }

    /// The first time at which the condition that samples are taken at turned unknown.
    pub fn first_blind_time(&self) -> Option<&Time> {
        self.sampled.as_ref()?.0.first_unknown.as_ref()
    }

    pub fn first_long_gap(&self) -> Option<&LongGap> {
        self.input.history.as_ref()?.first_long_gap()
    }

    pub(super) fn has_plain_rows(&self) -> bool {
        self.input.compiled.settings.on_rows
    }

    /// The number of values, intervals and zones that are held.
    pub fn held(&self) -> usize {
        let Matching { engines, describer, .. } = &self.matching;
        engines.held()
            + self.input.history.as_ref().map_or(0, History::held)
            + describer.as_ref().map_or(0, Describer::held)
    }

    /// What the pipeline's own stages count against the limit on memory.
    #[inline]
    pub fn bytes(&self) -> usize {
        let Matching { engines, describer, .. } = &self.matching;
        let sampled = self.sampled.as_deref().map_or(0, |(sampler, rows)| sampler.values.bytes() + rows.bytes());
        self.input.bytes() + sampled + describer.as_ref().map_or(0, Describer::bytes) + engines.bytes()
    }

    /// Holds all stages together to the limit on memory. The engines may grow many times over within one buffer, so
    /// they are also told how much is left.
    #[inline]
    pub fn check_memory(&mut self) -> Result<(), Diagnostic> {
        let (all, limit) = (self.other_bytes + self.bytes(), self.plan.compiled.settings.max_memory);
        let engines = &mut self.matching.engines;
        engines.allow(limit.saturating_sub(all - engines.bytes()));
        if all > limit { Err(Error::TooMuchMemory { limit }.into()) } else { Ok(()) }
    }

    /// Passes the input's buffer through the later stages.
    #[inline]
    pub(super) fn pass_on(&mut self, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        if self.input.changes.groups.is_empty() {
            return Ok(());
        }
        self.input.add_history()?;
        self.pass_on_conditions(sink)
    }

    /// Like `pass_on`, once the buffer has all its conditions.
    #[inline]
    fn pass_on_conditions(&mut self, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        let Some((sampler, rows)) = self.sampled.as_deref_mut() else {
            return self.matching.take(&mut self.input.changes, sink).and_then(|()| self.check_memory());
        };
        let samples = sampler.sample(&self.input.changes);
        let mut rest = 0..samples.times.len();
        rows.start_batch(samples);
        while !rest.is_empty() {
            let some = rows.load_block(samples, &rest);
            rest.start = some.end;
            rows.take_rows(samples, some, true);
            rows.changes.keeps_place = self.input.changes.row_times.is_empty();
            rows.add_history()?;
            self.matching.take(&mut rows.changes, sink)?;
        }
        self.check_memory()
    }

    /// Tells the input's operators that look ahead that a key has reached `time`, or ends there. Then it passes on the
    /// points that they have decided.
    pub(super) fn release(
        &mut self,
        key: usize,
        time: &Time,
        is_end: bool,
        sink: &mut Sink<'_>,
    ) -> Result<(), Diagnostic> {
        (1..=self.input.levels()).try_for_each(|level| {
            self.input.release((key, time), (level, is_end))?;
            self.pass_on_conditions(sink)
        })
    }

    /// Like `release`, for rows that are events, which may be samples. A signal needs no such call, since each of its
    /// buffers says how far it has come.
    pub(super) fn release_rows(
        &mut self,
        key: usize,
        time: &Time,
        is_end: bool,
        sink: &mut Sink<'_>,
    ) -> Result<(), Diagnostic> {
        let Some((_, rows)) = self.sampled.as_deref_mut() else {
            return if self.has_plain_rows() { self.release(key, time, is_end, sink) } else { Ok(()) };
        };
        (1..=rows.levels()).try_for_each(|level| {
            let time = self.input.passed(key, time).0;
            rows.finder.pass_time(key, &time, &mut rows.changes);
            rows.release((key, &time), (level, is_end))?;
            self.matching.take(&mut rows.changes, sink)
        })
    }

    /// The time and the number of rows up to which the engines have had a key that has reached `time`.
    pub(super) fn passed(&self, key: usize, time: &Time) -> (Time, i64) {
        let input = self.input.passed(key, time);
        match self.sampled.as_deref() {
            Some((_, rows)) => rows.passed(key, &input.0),
            None => input,
        }
    }

    /// Begins a batch, whose rows may then be taken.
    pub fn start_batch(&mut self, batch: BatchView<'_>) {
        self.input.start_batch(batch);
    }

    /// Takes some rows of the batch in hand through all stages, a block at a time.
    pub fn take_rows(
        &mut self,
        batch: BatchView<'_>,
        mut rest: Range<usize>,
        sink: &mut Sink<'_>,
    ) -> Result<(), Diagnostic> {
        while !rest.is_empty() {
            let rows = self.input.load_block(batch, &rest);
            rest.start = rows.end;
            if let Some(describer) = &mut self.matching.describer {
                describer.add_rows(self.input.block(batch), batch.times, batch.keys, rows.clone());
            }
            if self.plan.keeps_deadlines || self.input.compiled.settings.pace == Pace::Rows || rows.len() == 1 {
                self.take_one_by_one(batch, rows, sink)?;
            } else {
                self.take_together(batch, rows, sink)?;
            }
            self.compact_logs(sink)?;
        }
        Ok(())
    }

    /// Takes some rows of one block as one buffer, or in halves if they cover too much time for that.
    fn take_together(
        &mut self,
        batch: BatchView<'_>,
        rows: Range<usize>,
        sink: &mut Sink<'_>,
    ) -> Result<(), Diagnostic> {
        if self.input.take_rows(batch, rows.clone(), self.plan.unique_times) {
            self.pass_on(sink)
        } else if rows.len() > 1 {
            let middle = rows.start.midpoint(rows.end);
            self.take_together(batch, rows.start..middle, sink)?;
            self.take_together(batch, middle..rows.end, sink)
        } else {
            self.take_one_by_one(batch, rows, sink)
        }
    }

    /// Takes each row of one block as a buffer of its own, after waking the keys that are due by its time.
    fn take_one_by_one(
        &mut self,
        batch: BatchView<'_>,
        rows: Range<usize>,
        sink: &mut Sink<'_>,
    ) -> Result<(), Diagnostic> {
        let (mut row, mut mask) = (rows.start, self.input.masks.change_at(rows.start));
        let may_skip = self.input.compiled.settings.pace != Pace::Rows && !self.has_plain_rows();
        // Among lanes, a finding must have the place of the row that decides it, so a row must wait for the next to
        // settle it.
        let may_settle_early = self.plan.keeps_deadlines
            && self.input.compiled.conditions.operators.is_empty()
            && !self.input.compiled.settings.has_lanes;
        while row < rows.end {
            let (time, key) = (batch.times.at(row), batch.keys.map_or(0, |keys| keys[row] as usize));
            mask += usize::from(self.input.masks.rows.get(mask + 1) == Some(&(row as u32)));
            self.matching.engines.set_place(Place::of_row(batch.place_of(row) as usize));
            self.wake_keys(&time, sink)?;
            let needs_time =
                !self.plan.keeps_deadlines && (self.plan.unique_times || *self.input.finder.time(key) < time);
            if !may_skip || needs_time || self.input.is_news(batch, key, (row, mask)) {
                // If the next row is later and no key is due first, this row can be settled now, which saves waking its
                // key again.
                let is_passed = || row + 1 < rows.end && batch.times.compare(row, batch.times, row + 1).is_lt();
                let is_first = || self.deadlines.first().is_none_or(|first| time < *first);
                let is_final = self.plan.unique_times || may_settle_early && is_passed() && is_first();
                self.step(key, &time, sink, |input| match input.compiled.settings.on_rows {
                    true => _ = input.take_rows(batch, row..row + 1, true),
                    false => input.take_one_row(batch, key, (row, mask), is_final),
                })?;
            } else if batch.keys.is_none()
                && self.plan.keeps_deadlines
                && self.input.compiled.conditions.tracked.is_empty()
            {
                // No row matters until the mask changes or the deadline comes.
                let alike =
                    row + 1..self.input.masks.rows.get(mask + 1).map_or(rows.end, |next| rows.end.min(*next as usize));
                row = self.deadlines.first().map_or(alike.end, |due| batch.times.first_after(alike, due, true)) - 1;
            }
            row += 1;
        }
        Ok(())
    }

    /// Brings one key to `time`, with the buffer that `fill` makes.
    #[inline]
    fn step(
        &mut self,
        key: usize,
        time: &Time,
        sink: &mut Sink<'_>,
        fill: impl FnOnce(&mut Evaluator),
    ) -> Result<(), Diagnostic> {
        while let Some(stop) = self.input.next_stop(key, time) {
            self.input.finder.take_row(key, &stop, None, false, &mut self.input.changes);
            self.pass_on(sink)?;
        }
        let has_moved = self.plan.keeps_deadlines && self.input.finder.time(key) < time;
        fill(&mut self.input);
        self.pass_on(sink)?;
        if has_moved && self.plan.compiled.settings.on_rows {
            self.tell_engines(key, time, sink, Engines::reach)?;
        }
        if self.plan.keeps_deadlines {
            let deadline = self.deadline(key);
            self.deadlines.set(key, deadline, self.input.finder.time(key));
        }
        Ok(())
    }

    /// Passes on the rows that are decided once a key has reached `time`, and then has the engines take `step`.
    pub(super) fn tell_engines(
        &mut self,
        key: usize,
        time: &Time,
        sink: &mut Sink<'_>,
        step: fn(&mut Engines, usize, &Time) -> Result<(), Error>,
    ) -> Result<(), Diagnostic> {
        self.release_rows(key, time, false, sink)?;
        self.where_passed(key, time, |matching, time, reached| {
            matching.step((key, reached), sink, |engines| step(engines, key, time))
        })
    }

    /// Calls `action` with the time up to which a key that has reached `time` has been [passed](Self::passed) on, and with
    /// that same point as the describer counts it.
    #[inline]
    pub(super) fn where_passed<T>(
        &mut self,
        key: usize,
        time: &Time,
        action: impl FnOnce(&mut Matching, &Time, Reached<'_>) -> T,
    ) -> T {
        let (ref time, rows) = self.passed(key, time);
        let rows = self.plan.compiled.settings.on_rows.then(|| rows.into());
        action(&mut self.matching, time, Reached { position: rows.as_ref().unwrap_or(time), stamp: Some(time) })
    }

    /// Takes one row of a signal that is in no batch, with the values of its outputs.
    pub fn take_row<'v>(
        &mut self,
        (key, time): (usize, &Time),
        (row, outputs): (Row<'_, 'v>, &dyn Fn(usize) -> Value<'v>),
        is_final: bool,
        sink: &mut Sink<'_>,
    ) -> Result<(), Diagnostic> {
        if let Some(describer) = &mut self.matching.describer {
            describer.add_values(key, time, outputs);
        }
        self.step(key, time, sink, |input| input.finder.take_row(key, time, Some(row), is_final, &mut input.changes))
    }

    /// Like `take_row`, for a row whose conditions and values have been worked out.
    pub fn take_outcome(
        &mut self,
        at: (usize, &Time),
        outcome: &Outcome,
        is_final: bool,
        sink: &mut Sink<'_>,
    ) -> Result<(), Diagnostic> {
        let row = Row { mask: &outcome.mask, values: &|value| outcome.tracked[value].borrowed() };
        self.take_row(at, (row, &|output| outcome.outputs[output].borrowed()), is_final, sink)
    }

    /// Has a key last until `time` with no row. Unless `is_final` is set, a row at that time may still come.
    pub fn last_until(
        &mut self,
        key: usize,
        time: &Time,
        is_final: bool,
        sink: &mut Sink<'_>,
    ) -> Result<(), Diagnostic> {
        if !is_final && self.input.finder.passed(key).0 >= time {
            return Ok(());
        }
        self.step(key, time, sink, |input| match input.compiled.settings.on_rows {
            true => input.finder.pass_time(key, time, &mut input.changes),
            false => input.finder.take_row(key, time, None, is_final, &mut input.changes),
        })
    }

    /// Has the describer shrink each log that has grown long, by dropping what no finding needs any more.
    pub fn compact_logs(&mut self, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        while let Some((key, position)) = self.matching.describer.as_mut().and_then(Describer::next_to_compact) {
            if !self.plan.compiled.settings.on_rows {
                self.last_until(key, &position, false, sink)?;
            }
            let (now, settings) = (self.input.finder.time(key).clone(), &self.plan.compiled.settings);
            let (on_rows, needs_only_ends) = (settings.on_rows, settings.report.needs_only_ends());
            if !self.matching.has_only_ends() {
                self.tell_engines(key, &now, sink, Engines::catch_up)?;
            }
            let cuts = match self.passed(key, &now) {
                (time, rows) if needs_only_ends => vec![Interval::point(if on_rows { rows.into() } else { time })],
                _ => self.matching.engines.cuts(key).unwrap_or_default(),
            };
            self.matching.describer.iter_mut().for_each(|describer| describer.compact(key, &cuts));
        }
        Ok(())
    }
}

impl AsRef<Engines> for Pipeline {
    fn as_ref(&self) -> &Engines {
        &self.matching.engines
    }
}

impl AsMut<Engines> for Pipeline {
    fn as_mut(&mut self) -> &mut Engines {
        &mut self.matching.engines
    }
}
