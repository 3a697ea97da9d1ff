//! The stages of a matcher that never allocates, and what it must refuse for that.

use alloc::sync::Arc;

use super::pipelines::Pipelines;
use super::stages::{Kind, Known, Push, Stages};
use crate::error::Error;
use crate::eval::{Conditions, RowTruths};
use crate::pattern::expression::{Form, Part};
use crate::pattern::syntax::{Kind as NodeKind, Node, Predicate};
use crate::pattern::{Number, Pattern, PatternError, PatternErrorKind, Value};
use crate::pipeline::Plan;
use crate::prelude::*;
use crate::report::{Finding, Report};
use crate::run::{Compiled, EngineSettings, FixedEngines};
use crate::time::Time;
use crate::zone::Reservation;

/// The steps of a pattern with so many levels of operators fit 256 KiB of stack. So they never move to the large one, which a thread only
/// takes when it first needs it.
const MAX_LEVELS: usize = 48;
/// The height of a pattern that is just a name.
const LEAST_HEIGHT: usize = 3;

/// With no history and nothing to describe, the engines are the only stage. There are several lanes once patterns have
/// joined a saved state, and the row of the first is not used.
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

    /// The stages of `pipelines` that have reached `time`, if that is under way, and if they fit the ticks and the limit.
    pub fn from_pipelines(pipelines: &mut Pipelines, time: Option<&Time>) -> Result<Self, Error> {
        let mut new = Self::new(&pipelines.plans.iter().map(|plan| plan.compiled.clone()).collect::<Vec<_>>())?;
        for ((own, pipeline), time) in new.engines().zip(pipelines.all()).zip(time.into_iter().cycle()) {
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
        for ((pipeline, (engines, _)), time) in pipelines.all().zip(&self.0).zip(time.into_iter().cycle()) {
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

pub(super) fn check_height(pattern: &Pattern) -> Result<(), PatternError> {
    if pattern.height() <= LEAST_HEIGHT + MAX_LEVELS {
        return Ok(());
    }
    let message = format!(
        "a preallocated matcher cannot have this: more than {MAX_LEVELS} levels of operators need a stack of their own"
    );
    Err(pattern.unsupported(&pattern.root, &message).with_help("split it into several patterns"))
}

/// Fails if this part of a pattern would need memory that the limit on zones does not bound.
pub(super) fn check_part(part: Part<'_>, source: &str, report: Report) -> Result<(), PatternError> {
    let big =
        ("a number beyond 128 bits takes memory for each comparison", "push the wanted bits as a value of their own");
    let (span, (reason, help)) = match part {
        Part::Pattern(Node { kind: NodeKind::Named(..), span }) if report == Report::Matches => {
            (span, ("a named part needs a log of the signal", "leave out the name"))
        }
        Part::Pattern(_) => return Ok(()),
        Part::Test(test) => match &test.predicate {
            Predicate::Search(_) => (
                &test.subject.span,
                ("a regular expression grows its cache as it searches", "compare with `==` or `in`"),
            ),
            Predicate::Number(_, number) if number.is_big() => (&test.subject.span, big),
            Predicate::Text(_, text) if Number::reads_as_big(text) => (&test.subject.span, big),
            _ => return Ok(()),
        },
        Part::Value(value) => match &*value.form {
            Form::Number(number) if number.is_big() => (&value.span, big),
            Form::Apply(function, _) if function.needs_big_numbers() => (&value.span, big),
            Form::If(_) if !value.is_numeric() => {
                (&value.span, ("`if` would copy a value that may be text", "make each side a number, as in `x + 0`"))
            }
            Form::Column(_) | Form::Number(_) | Form::Length(_) | Form::Condition(_) => return Ok(()),
            Form::Apply(..) | Form::Chain(..) | Form::If(_) => return Ok(()),
            Form::First(_) => {
                (&value.span, ("`first` keeps a state for each value", "keep the value in your own code"))
            }
            Form::During(_) | Form::Within(_) => {
                (&value.span, ("a schedule needs the calendar", "push whether it is in force as a value"))
            }
            Form::Recall(..) | Form::Matched(..) | Form::Ahead(..) | Form::Until(_) => (
                &value.span,
                (
                    "looking back or ahead uses buffers that grow as they need to",
                    "say it with `;`, `%` and edges, or push it as a value",
                ),
            ),
        },
    };
    let message = format!("a preallocated matcher cannot have this: {reason}");
    Err(PatternError::new(PatternErrorKind::Unsupported, source, span.clone(), message).with_help(help))
}

/// Fails if a value is text that would take memory to read as a number, or to refuse in the usual words.
pub(super) fn check_texts<'v>(
    conditions: &Conditions,
    places: &[usize],
    value_of: &impl Fn(usize) -> Value<'v>,
) -> Result<(), Error> {
    for (variable, (wanted, place)) in conditions.variables.iter().zip(places).enumerate() {
        if let value @ Value::Text(text) = &value_of(variable)
            && (wanted.as_number && Number::reads_as_big(text) || wanted.needs_number && value.number().is_err())
        {
            return Err(Error::ValueAt { index: *place });
        }
    }
    Ok(())
}

pub(super) fn too_large(EngineSettings { max_zones, max_memory, .. }: &EngineSettings) -> Error {
    let reason = format!(
        "there is no memory to preallocate for {max_zones} zones within the limit of {max_memory} bytes; lower `max_zones`"
    );
    Error::Options { reason }
}
