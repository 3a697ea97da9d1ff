//! The search of signals, or of rows that are events: the timeline puts the rows in order, and the pipeline takes its steps.

mod saving;

use std::sync::Arc;

use super::batch_search::{BatchSearch, Ending, Stop};
use super::lanes::Lanes;
use super::no_match::NoMatch;
use super::notes::{Notes, conditions_never_held};
use super::query::Query;
use super::shards::Shards;
use crate::batch::{Batch, RowShape};
use crate::diagnostic::{Diagnostic, Note};
use crate::error::Error;
use crate::message::message;
use crate::pattern::{Output, Pattern, Variable, lanes};
use crate::pipeline::{Pipeline, Plan};
use crate::report::Sink;
use crate::run::Engine;
use crate::state::{SavedPattern, SavedReading, SavedResolution, SavedSettings, Snapshot};
use crate::time::{GivenTime, Time};
use crate::timeline::{HeldRows, Rules, Step, Timeline};
use crate::update::layout_of;

pub(crate) struct TimedSearch {
    /// The rows that wait for others that may be late.
    held: Option<HeldRows>,
    timeline: Timeline,
    /// The plan of the first lane. All lanes have the same variables and settings.
    pub plan: Arc<Plan>,
    lanes: Lanes,
    /// The bytes that the caller holds for the keys. They count against the search's limit on memory.
    pub owner_bytes: usize,
    /// The time until which the last rows are held. It is taken away once they have been.
    until: Option<GivenTime>,
    notes: Notes,
    no_match: NoMatch,
    settings: SavedSettings,
    /// How the input is being read, which is saved with the state.
    readings: Vec<SavedReading>,
    /// Like [`SavedSignals::ticks`](crate::state::SavedSignals::ticks).
    ticks: Vec<(String, Time)>,
    /// The query and the shape are kept to plan new lanes when a state with other patterns is restored.
    query: Query,
    shape: RowShape,
    layout: Vec<SavedPattern>,
    resolutions: Vec<SavedResolution>,
}

impl TimedSearch {
    /// If some outputs are `observed`, the search only [records](Self::take_record) their values and the changes of the
    /// conditions.
    pub fn new(query: &Query, shape: &RowShape, observed: Option<Vec<Output>>) -> Result<Self, Diagnostic> {
        // The spans whose rows are reported are numbered across patterns, and a summary would print a line for the
        // `empty` that stands in a lane for each pattern of another lane. So with those reports, all patterns stay
        // together.
        let lanes = if query.report.is_derived() { vec![query.patterns.clone()] } else { lanes(&query.patterns) };
        Self::with_lanes(query, shape, lanes.into_iter().map(|patterns| (patterns, observed.clone())).collect())
    }

    /// A search whose lanes each have these patterns, and may observe some outputs. `query` has all their variables.
    pub fn with_lanes(
        query: &Query,
        shape: &RowShape,
        lanes: Vec<(Vec<Pattern>, Option<Vec<Output>>)>,
    ) -> Result<Self, Diagnostic> {
        let rules = query.rules(shape);
        let plans = query.plans(shape, &rules, lanes)?;
        let tick = |own: Variable| Some((own.mention.column.to_string(), own.tick?.seconds().clone()));
        Ok(Self {
            ticks: query.variables_of(shape).into_iter().filter_map(tick).collect(),
            held: HeldRows::new(&rules),
            until: shape.until.clone(),
            notes: Notes::new(query, shape, &rules),
            no_match: NoMatch::new(query, shape),
            settings: query.saved_settings(shape, &rules, &plans),
            readings: Vec::new(),
            timeline: Timeline::new(rules),
            lanes: Lanes::new(&plans, Shards::count_for),
            owner_bytes: 0,
            query: query.clone(),
            shape: shape.clone(),
            layout: layout_of(&plans),
            resolutions: Vec::new(),
            plan: plans[0].clone(),
        })
    }

    /// Takes away what has been observed so far. It is for a search without keys.
    #[cfg(feature = "input")]
    pub fn take_record(&mut self) -> crate::describe::Record {
        self.lanes.first_mut().matching.describer.as_mut().map(|describer| describer.take_record()).unwrap_or_default()
    }

    /// Like [`Describer::read_logs`](crate::describe::Describer::read_logs), with the index of the lane first.
    #[cfg(feature = "input")]
    pub fn read_logs(&mut self, mut read: impl FnMut(usize, &Option<Arc<str>>, &crate::describe::Log) -> usize) {
        for (lane, pipeline) in self.lanes.pipelines_mut() {
            pipeline.matching.describer.iter_mut().for_each(|own| own.read_logs(&mut |key, log| read(lane, key, log)));
        }
    }

    /// Each key in the order of its first row, with the time that it has reached.
    #[cfg(feature = "input")]
    pub fn keys(&self) -> impl Iterator<Item = (Option<&Arc<str>>, &Time)> {
        self.timeline.times_reached().map(|(key, time)| (self.timeline.signals.name(key), time))
    }

    /// Takes all rows, holds the last ones for as long as the input asks, and then for `length` longer.
    #[cfg(feature = "input")]
    pub fn hold_last_rows(&mut self, length: Time, sink: &mut Sink<'_>) -> Result<(), Stop> {
        let until = self.until.take();
        self.handing_on(sink, |search, sink| {
            until.iter().try_for_each(|until| search.hold_until(until, sink))?;
            search.release_all(sink)?;
            let now = search.timeline.clock.now.as_ref();
            search.hold_until(&now.map_or(GivenTime::After(length.clone()), |now| GivenTime::At(now + &length)), sink)
        })
    }

    /// Reports all that the rows so far decide, and returns a time before which no later finding begins. It is for a search
    /// without keys.
    #[cfg(feature = "input")]
    pub fn catch_up(&mut self, sink: &mut Sink<'_>) -> Result<Option<Time>, Stop> {
        self.handing_on(sink, |search, sink| search.end_keys(Ending::Flush, sink).map_err(Stop::Failed))?;
        Ok(self.lanes.first_mut().matching.engines.cuts(0).and_then(|cuts| Some(cuts.first()?.min().clone())))
    }

    /// Takes a step, and hands on all that it finds even if it ends in an error.
    fn handing_on(
        &mut self,
        sink: &mut Sink<'_>,
        step: impl FnOnce(&mut Self, &mut Sink<'_>) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        self.hand_on_resolutions(sink).map_err(Stop::Failed)?;
        let outcome = step(self, sink);
        self.lanes.first_mut().matching.hand_on(sink).map_err(Stop::Failed).and(outcome)
    }

    fn take(&mut self, batch: &mut Batch, sink: &mut Sink<'_>) -> Result<(), Stop> {
        let width = batch.columns.len();
        let admitted = self.timeline.take(batch, self.plan.conditions());
        let outcome = self.follow_steps(batch, sink).map_err(Stop::Failed);
        batch.columns.truncate(width);
        outcome.and(admitted.map_err(Stop::Refused))
    }

    fn take_released(&mut self, sink: &mut Sink<'_>) -> Result<(), Stop> {
        let Some(mut batch) = self.held.as_ref().map(|held| held.released(&self.timeline.rules)) else { return Ok(()) };
        let outcome = self.take(&mut batch, sink);
        self.held.iter_mut().for_each(|held| held.confirm(&self.timeline));
        outcome
    }

    /// Has the pipelines take the timeline's latest steps, whose rows are those of `batch`.
    fn follow_steps(&mut self, batch: &Batch, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        let other_bytes = self.owner_bytes + self.timeline.bytes() + self.held.as_ref().map_or(0, |held| held.bytes);
        self.lanes.follow((&self.timeline.steps, None), (&self.timeline, batch), other_bytes, sink)
    }

    /// Applies the rows that are held up to `time`, and moves a shared clock there.
    fn move_clock(&mut self, time: &Time, sink: &mut Sink<'_>) -> Result<(), Stop> {
        self.held.iter_mut().for_each(|held| held.release_until(time));
        self.take_released(sink)?;
        if self.timeline.rules.shares_clock {
            self.timeline.advance_to(time);
            self.follow_steps(&Batch::default(), sink).map_err(Stop::Failed)?;
        }
        Ok(())
    }

    /// Applies all rows that are held, since no earlier one is coming.
    fn release_all(&mut self, sink: &mut Sink<'_>) -> Result<(), Stop> {
        let latest = self.held.as_ref().and_then(HeldRows::latest).cloned();
        latest.map_or(Ok(()), |latest| self.move_clock(&latest, sink))
    }

    /// Holds the values of every signal, as a last row with nothing else would.
    fn hold_until(&mut self, until: &GivenTime, sink: &mut Sink<'_>) -> Result<(), Stop> {
        self.release_all(sink)?;
        if let Some(now) = &self.timeline.clock.now {
            let last = self.timeline.clock.latest_row.as_ref().unwrap_or(now);
            return self.move_clock(&end_of_hold(until, last, &self.timeline.rules)?, sink);
        }
        for key in 0..self.timeline.signals.end() {
            if let Some(last) = self.timeline.signals.get(key) {
                self.timeline.hold_until(key, end_of_hold(until, last, &self.timeline.rules)?);
                self.follow_steps(&Batch::default(), sink).map_err(Stop::Failed)?;
            }
        }
        Ok(())
    }

    /// Brings each key to the time that it is known up to, and pauses or ends it there.
    fn end_keys(&mut self, ending: Ending, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        /// How many keys are ended together.
        const KEYS: usize = 1 << 14;
        let Self { timeline, lanes, .. } = self;
        let Some(latest) = timeline.signals.iter().map(|(_, _, last)| last).max() else { return Ok(()) };
        let close = |(key, time): (usize, &Time)| Step::Close { key, time: time.clone(), input_time: latest.clone() };
        let mut closes = timeline.times_reached().map(close);
        loop {
            let all: Vec<_> = closes.by_ref().take(KEYS).collect();
            if all.is_empty() {
                return Ok(());
            }
            lanes.follow((&all, Some(ending)), (timeline, &Batch::default()), 0, sink)?;
        }
    }

    fn check_engine(&self) -> Result<(), Error> {
        match self.plan.compiled.settings.engine {
            Engine::Online => Ok(()),
            _ => Err(Error::Options { reason: "only the online engine has a state to save".into() }),
        }
    }
}

/// The time until which a row at `last` is held. It fails if `until` is before the row.
fn end_of_hold(until: &GivenTime, last: &Time, rules: &Rules) -> Result<Time, Stop> {
    let time = until.resolve(last);
    if *last <= time {
        return Ok(time);
    }
    let (time, last) = (rules.notation.show(&time), rules.notation.show(last));
    let error = Diagnostic::options(message!["{--until}", format!(" {time} is before the last row, at {last}")]);
    Err(Stop::Refused(error.advise("{--until} can only make a signal longer")))
}

impl BatchSearch for TimedSearch {
    fn push(&mut self, batch: &mut Batch, sink: &mut Sink<'_>) -> Result<(), Stop> {
        if let Some(readings) = batch.readings.take() {
            self.readings = readings;
        }
        self.no_match.look_for_other_case(batch);
        self.handing_on(sink, |search, sink| {
            let conditions = search.plan.conditions();
            search.timeline.screen(batch, conditions);
            let Some(held) = &mut search.held else { return search.take(batch, sink) };
            let admitted = held.hold(batch, &mut search.timeline, conditions);
            search.take_released(sink).and(admitted.map_err(Stop::Refused))
        })
    }

    fn end(&mut self, ending: Ending, sink: &mut Sink<'_>) -> Result<(), Stop> {
        let until = self.until.take_if(|_| ending != Ending::Flush);
        self.handing_on(sink, |search, sink| {
            until.iter().try_for_each(|until| search.hold_until(until, sink))?;
            if ending == Ending::Finish {
                search.release_all(sink)?;
            }
            search.end_keys(ending, sink).map_err(Stop::Failed)
        })?;
        self.notes.count_dropped_rows(&mut self.timeline, ending)
    }

    fn shares_clock(&self) -> bool {
        self.timeline.rules.shares_clock
    }

    fn time_reached(&self) -> Option<Time> {
        let now = self.timeline.clock.now.as_ref();
        match self.held.as_ref().filter(|_| self.shares_clock()) {
            Some(held) => now.map(|now| now + &held.lateness).max(held.latest().cloned()),
            None => now.cloned(),
        }
    }

    fn next_deadline(&self) -> Option<Time> {
        if !self.plan.keeps_deadlines || !self.resolutions.is_empty() {
            return self.time_reached();
        }
        let first_held = self.held.as_ref().and_then(|held| held.first().cloned());
        let first_deadline = self.lanes.pipelines().filter_map(Pipeline::first_deadline).min().cloned();
        let next = [first_deadline, first_held, self.timeline.next_timeout()].into_iter().flatten().min()?;
        Some(self.held.as_ref().map_or(next.clone(), |held| &next + &held.lateness))
    }

    fn advance_to(&mut self, time: &Time, sink: &mut Sink<'_>) -> Result<(), Stop> {
        let time = self.held.as_ref().map_or(time.clone(), |held| time - &held.lateness);
        self.handing_on(sink, |search, sink| search.move_clock(&time, sink))
    }

    #[cfg(feature = "input")]
    fn thresholds(&self) -> Option<Vec<Vec<f64>>> {
        let Plan { compiled, describer, .. } = &*self.plan;
        let is_plain = !compiled.settings.has_lanes && describer.is_none() && !compiled.settings.on_rows;
        compiled.conditions.thresholds().filter(|_| is_plain)
    }

    fn snapshot(&mut self) -> Result<Snapshot, Error> {
        self.check_engine().map(|()| self.save())
    }

    fn restore(&mut self, snapshot: &Snapshot) -> Result<(), Error> {
        self.check_engine().and_then(|()| self.take_on(snapshot))
    }

    #[cfg(feature = "input")]
    fn advice_on(&self, snapshot: &Snapshot) -> Option<crate::message::Message> {
        self.advice_on_patterns(snapshot)
    }

    fn take_notes(&mut self) -> Vec<Note> {
        self.notes.take(&self.timeline, &mut self.lanes)
    }

    fn reasons_for_no_match(&self) -> Vec<Note> {
        self.no_match.notes(&self.lanes, &self.timeline.rules)
    }

    fn conditions_never_held(&self) -> Vec<&str> {
        self.lanes.iter().flat_map(conditions_never_held).collect()
    }
}

#[cfg(test)]
mod tests;
