//! The life of a key: all stages open it, wake it, pause it and close it together.

use alloc::sync::Arc;

use super::driver::Pipeline;
use super::evaluator::Evaluator;
use super::matching::Matching;
use crate::diagnostic::Diagnostic;
use crate::pattern::Bits;
use crate::report::{Report, Sink};
use crate::run::Engines;
use crate::time::Time;

impl Pipeline {
    /// Starts a key at `time`. It may have the number of a key that has been closed.
    pub fn open(&mut self, key: usize, name: Option<Arc<str>>, time: &Time) {
        self.input.open(key, time);
        if let Some((sampler, rows)) = self.sampled.as_deref_mut() {
            sampler.values.clear(key);
            rows.open(key, time);
        }
        self.matching.open(key, name, time);
        self.deadlines.set(key, self.plan.keeps_deadlines.then(|| time.clone()), time);
    }

    /// A time before which nothing is reported of a key, unless it has a row. There is none if nothing ever is.
    pub fn deadline(&mut self, key: usize) -> Option<Time> {
        let now = self.input.finder.time(key).clone();
        if !self.input.finder.is_settled(key) {
            return Some(now);
        }
        let mut due = self.matching.deadline(key, &self.passed(key, &now).0);
        if let Some((_, rows)) = self.sampled.as_deref_mut() {
            due = rows.deadline(key, due);
        }
        Some(self.input.deadline(key, due)?.max(now))
    }

    /// The first deadline of any key, if those are kept.
    pub fn first_deadline(&self) -> Option<&Time> {
        self.deadlines.first()
    }

    /// Wakes the keys whose deadlines a shared clock has reached at `now`. Each goes only as far as its deadline, so that
    /// the keys report in order of time.
    #[inline]
    pub fn wake_keys(&mut self, now: &Time, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        // A pattern that loops may have deadlines without end. After so many, the keys go all the way at once.
        let mut single_steps = 16 * (self.deadlines.len() + 4);
        while let Some((key, time)) = self.deadlines.first_due(now) {
            single_steps = single_steps.saturating_sub(1);
            let Evaluator { finder, compiled, .. } = &self.input;
            // The clock has passed the key's latest row, so that row is settled. The engines then tell the real deadline.
            let only_settles = !finder.is_settled(key) && compiled.conditions.operators.is_empty();
            let time = if only_settles {
                finder.time(key)
            } else if single_steps == 0 {
                now
            } else {
                time
            };
            self.last_until(key, &time.clone(), only_settles, sink)?;
        }
        Ok(())
    }

    /// Reports all that is decided of a key that has reached `time`, and leaves it open.
    pub fn pause(&mut self, key: usize, time: &Time, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        if self.input.compiled.settings.unique_times && self.input.history.is_some() {
            self.last_until(key, time, true, sink)?;
        }
        self.tell_engines(key, time, sink, Engines::pause)?;
        self.where_passed(key, time, |Matching { describer, engines, .. }, _, reached| {
            describer.iter_mut().try_for_each(|describer| describer.summarise((key, reached), true, engines, sink))
        })
    }

    /// Ends the looking ahead of a signal at `time`, and passes on all the points that wait. Later values are unknown.
    pub fn end_lookahead(&mut self, key: usize, time: &Time, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        self.release(key, time, true, sink)
    }

    /// Ends a key that has reached `time`. If the key `is_forgotten`, its patterns stop firing there, and its last row
    /// is not tried out for a note.
    pub fn close(
        &mut self,
        key: usize,
        time: &Time,
        is_forgotten: bool,
        sink: &mut Sink<'_>,
    ) -> Result<(), Diagnostic> {
        let mut mask = Bits::default();
        if !self.has_plain_rows() {
            self.end_lookahead(key, time, sink)?;
            self.input.finder.take_row(key, time, None, true, &mut self.input.changes);
            if self.sampled.is_some() {
                self.pass_on(sink)?;
            } else {
                // The last row lasts no time. It decides the edges there, and the engines take it as they close.
                self.input.add_history()?;
                self.matching.describer.iter_mut().for_each(|describer| describer.add_changes(&self.input.changes));
                self.input.changes.masks.get(0, &mut mask);
                self.matching.engines.load_operands(Some((&self.input.changes, 0)));
                let is_change = !self.input.changes.changes_of_mask(0).is_empty() && !self.plan.is_observed;
                self.last_rows.try_out(&mut self.matching.engines, (key, time), (&mask, is_change && !is_forgotten));
            }
        }
        self.release_rows(key, time, true, sink)?;
        let resolves = is_forgotten && self.plan.compiled.settings.report == Report::Signal;
        if let (Some(history), true) = (&self.evaluator().history, resolves && self.matching.has_only_ends()) {
            mask.clone_from(history.mask(key));
        }
        self.matching.close((key, time), &mask, resolves, sink)?;
        self.matching.describer.iter_mut().filter(|_| is_forgotten).for_each(|describer| describer.retire(key, time));
        self.deadlines.set(key, None, time);
        self.input.close(key);
        if let Some((sampler, rows)) = self.sampled.as_deref_mut() {
            sampler.values.clear(key);
            rows.close(key);
        }
        Ok(())
    }
}
