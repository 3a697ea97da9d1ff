//! The stages of a matcher that may grow: a pipeline for each lane, with the signal as its only key.

use alloc::sync::Arc;

use super::stages::{Kind, Known, Push, Stages};
use crate::changes::Row;
use crate::describe::Describer;
use crate::diagnostic::Diagnostic;
use crate::engine::online::HAS_SPARE_MEMORY;
use crate::error::Error;
use crate::eval::{Conditions, RowTruths};
use crate::pattern::Bits;
use crate::pipeline::{Pipeline, Plan};
use crate::prelude::*;
use crate::report::{Finding, Findings};
use crate::run::{Compiled, Deferred};
use crate::time::Time;
use crate::zone::RawZone;

#[derive(Clone)]
pub(super) struct Pipelines {
    /// By lane.
    pub plans: Vec<Arc<Plan>>,
    pub first: Box<Deferred<Pipeline>>,
    /// The lanes after the first, if the patterns look ahead by different times or some have joined later.
    pub others: Vec<(Pipeline, RowTruths)>,
    /// Whether the only plan is plain. The other stages then have nothing to do, so each push goes straight to the engines.
    is_plain: bool,
}

impl Pipelines {
    pub fn new(plans: Vec<Arc<Plan>>) -> Self {
        let lane = |plan: &Arc<Plan>| (Pipeline::new(plan.clone()), RowTruths::new(&plan.compiled.conditions.present));
        Self {
            is_plain: matches!(&plans[..], [only] if only.is_plain()),
            first: Deferred::new(Pipeline::new(plans[0].clone())).into(),
            others: plans[1..].iter().map(lane).collect(),
            plans,
        }
    }

    /// The pipelines for the compiled patterns of each lane.
    pub fn of_lanes(lanes: &[Arc<Compiled>]) -> Result<Self, Error> {
        let plan = |compiled: &Arc<Compiled>| {
            let describer = Describer::new(compiled, (None, None), false)?;
            Ok(Arc::new(Plan { describer, ..Plan::of(compiled.clone()) }))
        };
        lanes.iter().map(plan).collect::<Result<_, _>>().map(Self::new)
    }

    pub fn all(&mut self) -> impl Iterator<Item = &mut Pipeline> {
        [self.first.get_mut()].into_iter().chain(self.others.iter_mut().map(|(pipeline, _)| pipeline))
    }

    /// Takes a `push` whose step is not known. `plain_end` is its end, if it is a segment for the engines alone.
    #[inline(never)]
    fn take_steps<T: Finding>(
        &mut self,
        push: &Push<'_, '_>,
        plain_end: Option<&Time>,
        out: &mut Vec<T>,
    ) -> Result<(), Error> {
        let outcome =
            plain_end.and_then(|end| self.first.get_mut().as_mut().take_segment(push.start, &push.row.mask, end));
        let outcome = outcome.unwrap_or_else(|| self.take_row(push));
        self.drain_into(out);
        outcome
    }

    #[inline(never)]
    fn take_row(&mut self, push: &Push<'_, '_>) -> Result<(), Error> {
        let (&Push { start, end, row, .. }, is_first) = (push, matches!(push.known, Known::Start));
        let pipeline = self.first.get_mut();
        if is_first {
            pipeline.open(0, None, start);
        }
        if self.is_plain {
            let engines = pipeline.as_mut();
            engines.reach(0, start)?;
            // Every pattern hears of every row, so it does not matter which conditions held before.
            engines.change(0, start, &row.mask, &row.mask)?;
            return end.map_or(Ok(()), |end| engines.reach(0, end));
        }
        take_values(pipeline, push, (&self.plans[0].compiled.conditions, row))?;
        let mut bytes = if self.others.is_empty() { 0 } else { pipeline.bytes() };
        for ((pipeline, row), plan) in self.others.iter_mut().zip(&self.plans[1..]) {
            if is_first {
                pipeline.open(0, None, start);
            }
            // The first lane has checked the values, so no names are needed for errors. Each lane is told the bytes of
            // the lanes before it, so the last holds them all to the limit on memory.
            plan.compiled.conditions.evaluate(row, &push.value_of, |_| String::new())?;
            pipeline.other_bytes = bytes;
            take_values(pipeline, push, (&plan.compiled.conditions, row))?;
            bytes += pipeline.bytes();
        }
        Ok(())
    }

    #[inline]
    fn drain_into<T: Finding>(&mut self, out: &mut Vec<T>) {
        self.first.get_mut().as_mut().drain_into(out);
        self.others.iter_mut().for_each(|(pipeline, _)| pipeline.as_mut().drain_into(out));
    }
}

impl<T: Finding> Stages<T> for Pipelines {
    fn take(&mut self, push: &Push<'_, '_>, out: &mut Vec<T>) -> Result<(), Error> {
        let plain_end =
            push.end.filter(|_| self.is_plain && HAS_SPARE_MEMORY && matches!(push.known, Known::Segment(_)));
        if plain_end.is_some_and(|end| self.first.take_known_segment(&push.row.mask, end, out).is_some()) {
            return Ok(());
        }
        self.take_steps(push, plain_end, out)
    }

    fn advance_to(&mut self, time: &Time, out: &mut Vec<T>) -> Result<(), Error> {
        let outcome = match self.is_plain {
            true => self.first.get_mut().as_mut().reach(0, time),
            false => self.all().try_for_each(|pipeline| last_until(pipeline, time)),
        };
        self.drain_into(out);
        outcome
    }

    fn finish(&mut self, known: &Known, out: &mut Vec<T>) -> Result<(), Error> {
        let (Some(end), has_sample) = (known.time(), matches!(known, Known::Sample(_))) else { return Ok(()) };
        let outcome = self.all().try_for_each(|pipeline| close(pipeline, end, has_sample)).map_err(cause);
        self.drain_into(out);
        outcome
    }

    fn reset(&mut self) {
        self.all().for_each(|pipeline| *pipeline = Pipeline::new(pipeline.plan.clone()));
    }

    fn deadline(&mut self) -> Option<Time> {
        self.all().filter_map(|pipeline| pipeline.deadline(0)).min()
    }

    fn earliest(&mut self) -> Option<Time> {
        self.all().filter_map(|pipeline| pipeline.as_mut().earliest(0)).min()
    }

    fn held(&self) -> usize {
        let first = self.first.held_ahead().unwrap_or_else(|| self.first.get().held());
        first + self.others.iter().map(|(pipeline, _)| pipeline.held()).sum::<usize>()
    }

    fn bytes(&self) -> usize {
        let of_lane = |pipeline: &Pipeline| {
            let engines = pipeline.as_ref();
            let (reserved, zones) = (engines.reserved(), engines.held() * size_of::<RawZone<i64>>());
            size_of::<Pipeline>() + pipeline.plan.compiled.bytes() + pipeline.bytes() + reserved + zones
        };
        of_lane(self.first.as_it_is()) + self.others.iter().map(|(pipeline, _)| of_lane(pipeline)).sum::<usize>()
    }

    fn copy(&self) -> Box<dyn Stages<T>> {
        Box::new(self.clone())
    }

    fn kind(&self) -> Kind<'_> {
        Kind::Pipelines(self)
    }
}

/// The sink of a matcher. It is never called, since the findings stay with the engines until the call returns them.
pub(super) fn keep(_: &Findings) -> Result<(), Diagnostic> {
    Ok(())
}

pub(super) fn cause(error: Diagnostic) -> Error {
    error.cause().cloned().unwrap_or(Error::Stopped)
}

/// Takes the values of a `push`, from which `row` has been worked out.
fn take_values(
    pipeline: &mut Pipeline,
    push: &Push<'_, '_>,
    (conditions, row): (&Conditions, &RowTruths),
) -> Result<(), Error> {
    let value = |index| conditions.present.value(index, &row.values, &push.value_of);
    let own = Row { mask: &row.mask, values: &|tracked| value(conditions.tracked[tracked]) };
    let outputs = |output: usize| value(conditions.present_outputs[output]);
    pipeline.take_row((0, push.start), (own, &outputs), push.end.is_none(), &mut keep).map_err(cause)?;
    last_until(pipeline, push.end.unwrap_or(push.start))
}

fn last_until(pipeline: &mut Pipeline, time: &Time) -> Result<(), Error> {
    pipeline.last_until(0, time, false, &mut keep).and_then(|()| pipeline.compact_logs(&mut keep)).map_err(cause)
}

/// Ends the signal at `time`. After a segment, nothing is known of the values at that time. After a sample, the stages
/// have taken them already.
fn close(pipeline: &mut Pipeline, time: &Time, has_sample: bool) -> Result<(), Diagnostic> {
    if has_sample && pipeline.input.levels() > 0 {
        return pipeline.close(0, time, false, &mut keep);
    }
    pipeline.end_lookahead(0, time, &mut keep)?;
    let mask = if has_sample { pipeline.matching.engines.mask(0) } else { Bits::default() };
    pipeline.matching.engines.load_operands(None);
    pipeline.matching.close((0, time), &mask, false, &mut keep)
}
