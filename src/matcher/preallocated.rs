//! The stages of a matcher that never allocates.

use alloc::sync::Arc;

use super::pipelines::Pipelines;
use super::stages::{Kind, Known, Push, Stages};
use crate::error::Error;
use crate::eval::RowTruths;
use crate::pipeline::Plan;
use crate::prelude::*;
use crate::report::Finding;
use crate::run::{Compiled, FixedEngines};
use crate::time::Time;
use crate::zone::Reservation;

/// With no history and nothing to describe, the engines are the only stage. There are several lanes once patterns have
/// joined a saved state. The first lane does not use its [`RowTruths`], since each push brings them.
pub(super) struct Preallocated(Vec<(FixedEngines, RowTruths)>);

impl Preallocated {
    pub fn new(lanes: &[Arc<Compiled>]) -> Result<Self, Error> {
        let reason = "a preallocated matcher cannot count the pattern's durations: they are too long for the unit of time and the resolution, or too fine";
        let engines = lanes.iter().map(FixedEngines::new).collect::<Option<Vec<_>>>();
        engines.map(Self::of).ok_or_else(|| Error::Options { reason: reason.into() })
    }

    fn of(engines: Vec<FixedEngines>) -> Self {
        let with_row = |engines: FixedEngines| {
            let row = RowTruths::with_room(&engines.compiled().conditions.present);
            (engines, row)
        };
        Self(engines.into_iter().map(with_row).collect())
    }

    /// Takes on the signal of `pipelines`, which has reached `time` if it is under way. This fails if the signal does
    /// not fit the ticks or the limit on zones.
    pub fn from_pipelines(pipelines: &mut Pipelines, time: Option<&Time>) -> Result<Self, Error> {
        let mut new = Self::new(&pipelines.plans.iter().map(|plan| plan.compiled.clone()).collect::<Vec<_>>())?;
        let Some(time) = time else { return Ok(new) };
        for (own, pipeline) in new.engines().zip(pipelines.all()) {
            let reason =
                "the saved state holds more zones than `max_zones` allows, or times that are finer than the resolution";
            own.copy_from(pipeline.as_ref(), time).ok_or_else(|| Error::Options { reason: reason.into() })?;
        }
        Ok(new)
    }

    /// The reverse of `from_pipelines`.
    pub fn to_pipelines(&self, time: Option<&Time>) -> Pipelines {
        let plans = self.0.iter().map(|(engines, _)| Arc::new(Plan::of(engines.compiled().clone())));
        let mut pipelines = Pipelines::new(plans.collect());
        let Some(time) = time else { return pipelines };
        for (pipeline, (engines, _)) in pipelines.all().zip(&self.0) {
            pipeline.open(0, None, time);
            *pipeline.as_mut() = engines.to_engines();
        }
        pipelines
    }

    fn engines(&mut self) -> impl Iterator<Item = &mut FixedEngines> {
        self.0.iter_mut().map(|(engines, _)| engines)
    }

    /// Fails unless every lane can count `time`, so that none takes a step which another cannot.
    fn check_range(&mut self, time: &Time) -> Result<(), Error> {
        self.engines().try_for_each(|engines| engines.ticks(time).map(drop))
    }

    /// Has each lane take the steps of one call, and adds what they find to `out`.
    fn step<T: Finding>(
        &mut self,
        out: &mut Vec<T>,
        mut steps: impl FnMut(usize, &mut FixedEngines, &mut RowTruths) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.0
            .iter_mut()
            .enumerate()
            .try_for_each(|(lane, (engines, row))| steps(lane, engines, row).map(|()| engines.drain_into(out)))
    }
}

impl<T: Finding> Stages<T> for Preallocated {
    fn take(&mut self, push: &Push<'_, '_>, out: &mut Vec<T>) -> Result<(), Error> {
        if matches!(push.known, Known::Start) {
            self.engines().try_for_each(|engines| engines.start(push.start))?;
        }
        self.check_range(push.end.unwrap_or(push.start))?;
        self.step(out, |lane, engines, row| {
            if lane > 0 {
                engines.compiled().conditions.evaluate(row, &push.value_of, |_| String::new())?;
            }
            engines.change(push.start, if lane > 0 { &row.mask } else { &push.row.mask })?;
            push.end.map_or(Ok(()), |end| engines.reach(end))
        })
    }

    fn advance_to(&mut self, time: &Time, out: &mut Vec<T>) -> Result<(), Error> {
        self.check_range(time)?;
        self.step(out, |_, engines, _| engines.reach(time))
    }

    fn finish(&mut self, known: &Known, out: &mut Vec<T>) -> Result<(), Error> {
        known.time().map_or(Ok(()), |end| self.step(out, |_, engines, _| engines.finish(end)))
    }

    fn reset(&mut self) {
        self.engines().for_each(|engines| engines.restart(0));
    }

    fn deadline(&mut self) -> Option<Time> {
        self.engines().filter_map(FixedEngines::deadline).min()
    }

    fn earliest(&mut self) -> Option<Time> {
        self.engines().filter_map(FixedEngines::earliest).min()
    }

    fn held(&self) -> usize {
        self.0.iter().map(|(engines, _)| engines.held()).sum()
    }

    fn reserve(&mut self, memory: &mut Reservation) {
        self.engines().for_each(|engines| engines.reserve(memory));
    }

    fn bytes(&self) -> usize {
        size_of_val(&self.0[..]) + self.0.iter().map(|(engines, _)| engines.compiled().bytes()).sum::<usize>()
    }

    fn copy(&self) -> Box<dyn Stages<T>> {
        Box::new(Self::of(self.0.iter().map(|(engines, _)| engines.clone()).collect()))
    }

    fn kind(&self) -> Kind<'_> {
        Kind::Preallocated(self)
    }
}
