//! The stages that lead from a batch to rows with all their values: the timeline, and any sampling.

use std::sync::Arc;

use super::block::RowListener;
use super::sampler::Sampler;
use super::values::RowValues;
use crate::batch::{Column, RowShape};
use crate::diagnostic::Diagnostic;
use crate::pattern::{Bits, Pattern};
use crate::report::{DetailColumns, Report};
use crate::run::{Compiled, EngineSettings};
use crate::search::feed::{Feed, engine_settings};
use crate::search::query::Query;
use crate::signal::{EventRows, Listener, Pace, Signals, Stop, Values};
use crate::time::Time;

/// Sampled rows are handed on once there are this many.
const ENOUGH_SAMPLES: usize = 2048;

pub(crate) struct RowFeed {
    pub(super) input: Feed,
    pub(super) sampler: Option<Sampler>,
    pub(super) values: RowValues,
    is_keyed: bool,
}

impl RowFeed {
    /// Compiles `patterns` for rows of this shape. Blocks also have the values of the outputs of the `details`.
    pub fn new(
        query: &Query,
        shape: &RowShape,
        patterns: Vec<Pattern>,
        details: DetailColumns,
    ) -> Result<Self, Diagnostic> {
        let (outer, variables) = (engine_settings(query, shape)?, query.variables_with_whole_rows());
        let is_prompt = query.prompt && (shape.live || outer.shares_clock);
        let pace = match query.sample_at {
            _ if is_prompt && outer.shares_clock => Pace::Deadlines,
            Some(_) if is_prompt && shape.key_columns.is_empty() => Pace::Batches,
            Some(_) if query.prompt && !shape.key_columns.is_empty() => Pace::Deadlines,
            _ => Pace::Changes,
        };
        let settings = EngineSettings { pace, report: Report::Zones, ..outer.clone() };
        let input = Compiled::for_sampling(query.sample_at.as_ref(), variables.clone(), settings)?;
        let sampler = query.sample_at.as_ref().map(|_| Sampler::new(&input, shape.event_variable));
        let settings =
            EngineSettings { on_rows: true, pace: if is_prompt { Pace::Batches } else { Pace::Changes }, ..outer };
        let compiled = Compiled::with_variables(patterns, query.finding_names(), details, variables, settings)?;
        let mut input = Feed::of(query, shape, input);
        input.note_schedule(&compiled);
        Ok(Self { input, sampler, values: RowValues::new(Arc::new(compiled)), is_keyed: !shape.key_columns.is_empty() })
    }

    pub fn compiled(&self) -> &Arc<Compiled> {
        &self.values.compiled
    }

    /// What counts against the limit on memory.
    pub fn bytes(&self) -> usize {
        self.input.bytes() + self.values.bytes() + self.sampler.as_ref().map_or(0, |sampler| sampler.bytes)
    }

    /// Has `step` tell `next` of the rows.
    pub fn step(
        &mut self,
        next: &mut dyn RowListener,
        step: impl FnOnce(&mut Signals, &mut dyn Listener) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        let Self { input, sampler, values, is_keyed } = self;
        let shares_clock = input.compiled.settings.shares_clock;
        let mut intake =
            Intake { sampler: sampler.as_mut(), values, next, is_keyed: *is_keyed, shares_clock, reached: None };
        let outcome = input.step(&mut intake, step);
        if matches!(outcome, Err(Stop::Failed(_))) {
            outcome
        } else {
            intake.hand_on_samples().map_err(Stop::Failed).and(outcome)
        }
    }
}

/// Takes the rows of the input, or its signals if they are sampled.
struct Intake<'a> {
    sampler: Option<&'a mut Sampler>,
    values: &'a mut RowValues,
    next: &'a mut dyn RowListener,
    is_keyed: bool,
    shares_clock: bool,
    /// The key that was last told the time, and that time.
    reached: Option<(usize, Time)>,
}

impl Intake<'_> {
    fn hand_on_samples(&mut self) -> Result<(), Diagnostic> {
        let Some(sampler) = self.sampler.as_mut().filter(|sampler| !sampler.keys.is_empty()) else { return Ok(()) };
        let columns: Vec<&Column> = sampler.columns.iter().collect();
        let keys = self.is_keyed.then_some(&sampler.keys[..]);
        self.values.prepare(&columns);
        let outcome = self.values.take(
            &EventRows { rows: 0..sampler.keys.len(), times: &sampler.times, keys, columns: &columns },
            self.next,
        );
        sampler.clear_rows();
        outcome
    }

    /// Lets `action` add samples. A shared clock may ask for a deadline next, so then they cannot wait.
    fn with_sampler(&mut self, action: impl FnOnce(&mut Sampler)) -> Result<(), Diagnostic> {
        let Some(sampler) = &mut self.sampler else { return Ok(()) };
        action(sampler);
        if self.shares_clock || sampler.keys.len() >= ENOUGH_SAMPLES { self.hand_on_samples() } else { Ok(()) }
    }
}

impl Listener for Intake<'_> {
    fn open(&mut self, key: usize, name: Option<&Arc<str>>, time: &Time) {
        self.sampler.iter_mut().for_each(|sampler| sampler.open(key, time));
        self.values.open(key);
        self.next.open(key, name);
    }

    fn start_events(&mut self, columns: &[&Column]) {
        self.values.prepare(columns);
    }

    fn events(&mut self, rows: &EventRows<'_>) -> Result<(), Diagnostic> {
        self.values.take(rows, self.next)
    }

    fn values(&mut self, key: usize, time: &Time, values: &Values<'_>) -> Result<(), Diagnostic> {
        self.with_sampler(|sampler| sampler.set_values(key, time, values))
    }

    fn change(&mut self, key: usize, time: &Time, mask: &Bits, _: &Bits) -> Result<(), Diagnostic> {
        self.with_sampler(|sampler| sampler.change(key, time, mask))
    }

    fn reach(&mut self, key: usize, time: &Time) -> Result<(), Diagnostic> {
        if !self.shares_clock {
            return Ok(());
        }
        self.reached = Some((key, time.clone()));
        self.next.reach(key, time)
    }

    fn deadline(&mut self, key: usize) -> Option<Time> {
        let reached = self.reached.as_ref().filter(|(own, _)| *own == key).map(|(_, time)| time);
        let now = reached.into_iter().fold(&self.values.keys[key].latest, Ord::max);
        self.next.deadline(key, now).filter(|_| self.shares_clock)
    }

    fn pause(&mut self, key: usize, time: &Time) -> Result<(), Diagnostic> {
        self.hand_on_samples()?;
        self.next.reach(key, time)
    }

    fn close(&mut self, key: usize, time: &Time, mask: &Bits) -> Result<(), Diagnostic> {
        self.change(key, time, mask, mask)?;
        self.hand_on_samples()?;
        self.sampler.iter_mut().for_each(|sampler| sampler.close(key));
        self.values.close(key);
        self.next.close(key)
    }
}
