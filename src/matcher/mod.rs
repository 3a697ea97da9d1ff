//! The front door for one row at a time: checks what the caller pushes, and hands it to the pipeline as its only key.
//!
//! A matcher has no timeline, since each push gives every value and is settled at once.

mod builder;
mod saving;

use alloc::sync::Arc;
use core::fmt;
use core::ops::Range;

use crate::changes::Row;
use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::eval::{Conditions, RowTruths};
use crate::pattern::{Bits, Measure, Value, resolve_all};
use crate::pipeline::{Pipeline, Plan};
use crate::prelude::*;
use crate::report::{Finding, Findings, Tagged};
use crate::run::Deferred;
use crate::state::{Owner, SavedSettings, SignalSettings};
use crate::time::Time;
use crate::zone::Zone;
pub use builder::Builder;
use builder::Recipe;

/// Finds the matches of a pattern in a signal, as the signal arrives.
///
/// `T` is what it reports: [`Zone`], or with a [`Builder`](crate::Builder) also [`Match`](crate::Match), [`Span`](crate::Span),
/// [`Alert`](crate::Alert) or [`Transition`](crate::Transition). Each call returns just what it decides.
///
/// While its state is bounded, a matcher stops allocating once it has warmed up.
///
/// ```
/// use sigrep::Matcher;
///
/// let mut matcher = Matcher::new(&"<:(level > 8):>".parse()?, &["level"])?;
/// for (time, level) in [(0, 3.5), (4, 9.0), (5, 9.5)] {
///     assert!(matcher.push_sample(time, &[level])?.is_empty());
/// }
/// assert_eq!(matcher.push_sample(7, &[2.0])?[0].to_string(), "begin 4  end 7  duration 3");
/// # Ok::<(), sigrep::Error>(())
/// ```
#[derive(Clone)]
pub struct Matcher<T = Zone> {
    recipe: Arc<Recipe>,
    plan: Arc<Plan>,
    pipeline: Deferred<Pipeline>,
    /// The lanes after the first, if the patterns look ahead by different times.
    lanes: Vec<(Pipeline, RowTruths)>,
    /// Whether there is neither history nor a describer. The other stages then have nothing to do, so each push goes
    /// straight to the engines.
    is_plain: bool,
    settings: Arc<SavedSettings>,
    row: RowTruths,
    /// The names of the values, and for each variable of the patterns its place among them.
    names: Arc<[String]>,
    places: Vec<usize>,
    /// If any variable is timed, the number of pushes so far. Each gives every value, so this is the serial of all.
    serial: Option<u64>,
    known: Known,
    findings: Vec<T>,
}

/// A [`Matcher`] for several named patterns, which share one pass and their conditions.
///
/// ```
/// use sigrep::{Alert, Builder, MatcherSet};
///
/// let patterns = [("hot", "(t > 90)%[5,inf)".parse()?), ("cold", "t < 0".parse()?)];
/// let mut set: MatcherSet<Alert> = Builder::new().build_set(&patterns, &["t"])?;
/// let alerts = set.push_segment(0..60, &[95])?;
/// assert_eq!((&*alerts[0].name, alerts[0].finding.time()), ("hot", &5.into()));
/// # Ok::<(), sigrep::Error>(())
/// ```
pub type MatcherSet<T = Zone> = Matcher<Tagged<T>>;

/// How far the signal is known.
#[derive(Clone, Debug)]
enum Known {
    Start,
    /// Up to this time.
    Segment(Time),
    /// Up to this time, to which the latest values have been held. The next may start there or later.
    Held(Time),
    /// Up to and at this time.
    Sample(Time),
    Finished,
    Failed,
}

impl<T: Finding> Matcher<T> {
    /// A matcher with a plan for each lane.
    fn of(recipe: Arc<Recipe>, plans: &[Arc<Plan>], names: &[&str], measures: &[Measure]) -> Result<Self, Error> {
        let (plan, owned) = (plans[0].clone(), names.iter().map(|name| (*name).to_owned()));
        let zone = plans.iter().find_map(|plan| plan.compiled.zone_of_schedules());
        let signal =
            SignalSettings { names: owned.clone().collect(), unique_times: true, zone, ..SignalSettings::default() };
        let lane = |plan: &Arc<Plan>| (Pipeline::new(plan.clone()), RowTruths::new(&plan.compiled.conditions.present));
        let conditions = &plan.compiled.conditions;
        Ok(Self {
            lanes: plans[1..].iter().map(lane).collect(),
            places: resolve_all(&conditions.variables[..conditions.variables.len() - conditions.serials], names)?,
            serial: (conditions.serials > 0).then_some(0),
            names: owned.collect(),
            row: RowTruths::new(&conditions.present),
            is_plain: !conditions.has_history() && plan.describer.is_none() && plans.len() == 1,
            settings: plan.compiled.saved_settings(Owner::Matcher, None, (&recipe.patterns, measures), signal).into(),
            findings: Vec::with_capacity(32 * plan.compiled.parts.len()),
            pipeline: Deferred::new(Pipeline::new(plan.clone())),
            known: Known::Start,
            recipe,
            plan,
        })
    }

    /// Adds a segment in which the signal has these values, and returns what ends in (start, end].
    ///
    /// Matches that end exactly at `end` and depend on a falling edge there come with the next call.
    ///
    /// # Errors
    ///
    /// If the segment has no length or does not start where the last one ended, if the values do
    /// not fit the names, or at a limit. See [`Error`] for the state that each leaves.
    pub fn push_segment<'v, I, V>(&mut self, segment: Range<I>, values: &[V]) -> Result<&[T], Error>
    where
        I: Into<Time>,
        V: Clone + Into<Value<'v>>,
    {
        let (start, end) = (segment.start.into(), segment.end.into());
        if start >= end {
            return Err(Error::NoLength { start, end });
        }
        self.admit(&start, values)?;
        let is_plain = self.is_plain && matches!(self.known, Known::Segment(_));
        if is_plain && self.pipeline.take_known_segment(&self.row.mask, &end, &mut self.findings).is_some() {
            self.known = Known::Segment(end);
            return Ok(&self.findings);
        }
        let outcome =
            is_plain.then(|| self.pipeline.get_mut().as_mut().take_segment(&start, &self.row.mask, &end)).flatten();
        let outcome = outcome.unwrap_or_else(|| self.take_row(&start, Some(&end), values));
        self.conclude(outcome, Known::Segment(end))
    }

    /// Says that the signal has these values from `time` on, and returns what ends up to that time,
    /// edges included. The times of samples strictly increase.
    ///
    /// # Errors
    ///
    /// As for [`push_segment`](Self::push_segment). After a segment, `time` must be its end.
    pub fn push_sample<'v, V>(&mut self, time: impl Into<Time>, values: &[V]) -> Result<&[T], Error>
    where
        V: Clone + Into<Value<'v>>,
    {
        let time = time.into();
        self.admit(&time, values)?;
        let outcome = self.take_row(&time, None, values);
        self.conclude(outcome, Known::Sample(time))
    }

    /// Lets time pass up to `time` with the values unchanged, and returns what ends by then. The next sample or
    /// segment may start at that time or later. Before the first values, this does nothing.
    ///
    /// ```
    /// use sigrep::{Alert, Builder};
    ///
    /// let mut matcher = Builder::new().build::<Alert>(&"open%[30,inf)".parse()?, &["open"])?;
    /// matcher.push_sample(100, &[true])?;
    /// assert_eq!(matcher.next_deadline(), Some(130.into()));
    /// assert_eq!(matcher.advance_to(131)?[0].time(), &130.into());
    /// assert_eq!(matcher.next_deadline(), None);
    /// # Ok::<(), sigrep::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the signal is known beyond `time` already, or at a limit.
    pub fn advance_to(&mut self, time: impl Into<Time>) -> Result<&[T], Error> {
        let time = time.into();
        match &self.known {
            Known::Finished | Known::Failed => Err(Error::Stopped),
            Known::Segment(end) | Known::Held(end) | Known::Sample(end) if *end > time => {
                Err(Error::Overlap { end: end.clone(), start: time })
            }
            Known::Segment(end) | Known::Held(end) | Known::Sample(end) if *end < time => {
                let outcome = match self.is_plain {
                    true => self.pipeline.get_mut().as_mut().reach(0, &time),
                    false => self.pipelines().try_for_each(|pipeline| last_until(pipeline, &time)),
                };
                self.conclude(outcome, Known::Held(time))
            }
            _ => Ok(&[]),
        }
    }

    /// A time before which nothing is reported unless a value changes, so that a controller may sleep until then.
    /// There is none if nothing ever would be.
    ///
    /// It is the time that the signal has reached if something is reported as soon as any more time passes, as zones
    /// are while matches keep ending. The cost is in proportion to [`state_size`](Self::state_size).
    pub fn next_deadline(&mut self) -> Option<Time> {
        if !self.is_under_way() {
            return None;
        }
        self.pipelines().filter_map(|pipeline| pipeline.deadline(0)).min()
    }

    fn pipelines(&mut self) -> impl Iterator<Item = &mut Pipeline> {
        [self.pipeline.get_mut()].into_iter().chain(self.lanes.iter_mut().map(|(pipeline, _)| pipeline))
    }

    fn is_under_way(&self) -> bool {
        matches!(self.known, Known::Segment(_) | Known::Held(_) | Known::Sample(_))
    }

    /// Ends the signal, and returns what was held back. The matcher then takes nothing more until
    /// it is [`reset`](Self::reset).
    ///
    /// # Errors
    ///
    /// At a limit, or after one.
    pub fn finish(&mut self) -> Result<&[T], Error> {
        let outcome = match &self.known {
            Known::Failed => return Err(Error::Stopped),
            Known::Start | Known::Finished => Ok(()),
            Known::Segment(end) | Known::Held(end) | Known::Sample(end) => {
                let (end, has_sample) = (end.clone(), matches!(self.known, Known::Sample(_)));
                self.pipelines().try_for_each(|pipeline| close(pipeline, &end, has_sample)).map_err(cause)
            }
        };
        self.conclude(outcome, Known::Finished)
    }

    /// Forgets the signal, so that the matcher is as it was when it was built.
    pub fn reset(&mut self) {
        self.pipelines().for_each(|pipeline| *pipeline = Pipeline::new(pipeline.plan.clone()));
        self.known = Known::Start;
    }

    /// How many intervals, zones and earlier values the matcher holds. Each takes some tens of bytes.
    pub fn state_size(&self) -> usize {
        let first = self.pipeline.held_ahead().unwrap_or_else(|| self.pipeline.get().held());
        first + self.lanes.iter().map(|(pipeline, _)| pipeline.held()).sum::<usize>()
    }

    /// A time before which no match that is still to be found begins, or `None` if no signal is
    /// under way. A matcher of spans or alerts forgets the begins that make no difference to those.
    ///
    /// It takes `&mut self` because it drops the partial matches that have expired.
    pub fn earliest_begin(&mut self) -> Option<Time> {
        if self.is_under_way() {
            self.pipelines().filter_map(|pipeline| pipeline.as_mut().earliest(0)).min()
        } else {
            None
        }
    }

    /// Checks that values may start at `start`, and sets `row` to the conditions that they make true.
    #[inline(always)]
    fn admit<'v, V: Clone + Into<Value<'v>>>(&mut self, start: &Time, values: &[V]) -> Result<(), Error> {
        let overlap = |end: &Time| Err(Error::Overlap { end: end.clone(), start: start.clone() });
        match &self.known {
            Known::Finished | Known::Failed => return Err(Error::Stopped),
            Known::Segment(end) if start == end => {}
            Known::Segment(end) if start > end => return Err(Error::Gap { end: end.clone(), start: start.clone() }),
            Known::Segment(end) => return overlap(end),
            Known::Sample(last) if start <= last => return overlap(last),
            Known::Held(end) if start < end => return overlap(end),
            Known::Sample(_) | Known::Held(_) | Known::Start => {}
        }
        if values.len() != self.names.len() {
            return Err(Error::ValueCount { expected: self.names.len(), found: values.len() });
        }
        // Every call gives every variable a value, so a failed one leaves nothing that matters.
        let Self { plan, row, places, names, serial, .. } = self;
        *serial = serial.map(|serial| serial.wrapping_add(1));
        let value_of = |variable: usize| value_of(variable, (places, values), *serial);
        plan.compiled.conditions.evaluate(row, &value_of, |variable| names[places[variable]].clone())
    }

    /// Takes the `values` that have been admitted. They hold from `time` on, and are known to last to any `end`.
    #[inline(never)]
    fn take_row<'v, V: Clone + Into<Value<'v>>>(
        &mut self,
        time: &Time,
        end: Option<&Time>,
        values: &[V],
    ) -> Result<(), Error> {
        let Self { plan, pipeline, lanes, row, places, known, serial, .. } = self;
        let (pipeline, is_first) = (pipeline.get_mut(), matches!(known, Known::Start));
        if is_first {
            pipeline.open(0, None, time);
        }
        if self.is_plain {
            let engines = pipeline.as_mut();
            engines.reach(0, time)?;
            // Every pattern hears of every row, so it does not matter which conditions held before.
            engines.change(0, time, &row.mask, &row.mask)?;
            return end.map_or(Ok(()), |end| engines.reach(0, end));
        }
        let value_of = |variable: usize| value_of(variable, (places, values), *serial);
        take_values(pipeline, (time, end), (&plan.compiled.conditions, row), &value_of)?;
        let mut bytes = if lanes.is_empty() { 0 } else { pipeline.bytes() };
        for (pipeline, row) in lanes {
            if is_first {
                pipeline.open(0, None, time);
            }
            // The first lane has checked the values, and the last holds all together to the limit on memory.
            let conditions = pipeline.plan.compiled.conditions.clone();
            conditions.evaluate(row, &value_of, |_| String::new())?;
            pipeline.other_bytes = bytes;
            take_values(pipeline, (time, end), (&conditions, row), &value_of)?;
            bytes += pipeline.bytes();
        }
        Ok(())
    }

    fn conclude(&mut self, outcome: Result<(), Error>, known: Known) -> Result<&[T], Error> {
        self.findings.clear();
        self.pipeline.get_mut().as_mut().drain_into(&mut self.findings);
        self.lanes.iter_mut().for_each(|(pipeline, _)| pipeline.as_mut().drain_into(&mut self.findings));
        self.known = if outcome.is_ok() { known } else { Known::Failed };
        outcome.map(|()| &self.findings[..])
    }
}

/// The variables that have no place among the `values` are serials.
#[inline(always)]
fn value_of<'v, V: Clone + Into<Value<'v>>>(
    variable: usize,
    (places, values): (&[usize], &[V]),
    serial: Option<u64>,
) -> Value<'v> {
    places.get(variable).map_or_else(|| serial.into(), |place| values[*place].clone().into())
}

/// The sink of a matcher. It is never called, since the findings stay with the engines until the call returns them.
fn keep(_: &Findings) -> Result<(), Diagnostic> {
    Ok(())
}

/// Takes the values of the variables, from which `row` has been worked out. They hold from `time` on, and last to any `end`.
fn take_values<'v>(
    pipeline: &mut Pipeline,
    (time, end): (&Time, Option<&Time>),
    (conditions, row): (&Conditions, &RowTruths),
    value_of: &impl Fn(usize) -> Value<'v>,
) -> Result<(), Error> {
    let value = |index| conditions.present.value(index, &row.values, value_of);
    let own = Row { mask: &row.mask, values: &|tracked| value(conditions.tracked[tracked]) };
    let outputs = |output: usize| value(conditions.present_outputs[output]);
    pipeline.take_row((0, time), (own, &outputs), end.is_none(), &mut keep).map_err(cause)?;
    last_until(pipeline, end.unwrap_or(time))
}

fn last_until(pipeline: &mut Pipeline, time: &Time) -> Result<(), Error> {
    pipeline.last_until(0, time, false, &mut keep).and_then(|()| pipeline.compact_logs(&mut keep)).map_err(cause)
}

/// Ends the signal at `time`. Nothing is known of the values after a segment, and those after a sample have been taken.
fn close(pipeline: &mut Pipeline, time: &Time, has_sample: bool) -> Result<(), Diagnostic> {
    if has_sample && pipeline.input.levels() > 0 {
        return pipeline.close(0, time, false, &mut keep);
    }
    pipeline.end_lookahead(0, time, &mut keep)?;
    let mask = if has_sample { pipeline.matching.engines.mask(0) } else { Bits::default() };
    pipeline.matching.engines.load_operands(None);
    pipeline.matching.close((0, time), &mask, false, &mut keep)
}

fn cause(error: Diagnostic) -> Error {
    error.cause().cloned().unwrap_or(Error::Stopped)
}

impl<T> fmt::Debug for Matcher<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Matcher").field("names", &self.names).field("known", &self.known).finish_non_exhaustive()
    }
}
