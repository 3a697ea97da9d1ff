//! [`Matcher`] takes a signal one row at a time. It checks what the caller pushes, works out the row's conditions, and
//! hands them to its stages: pipelines with the signal as their only key, or the bare engines if it is preallocated.
//!
//! A matcher has no timeline, since each push gives every value and is settled at once.

mod builder;
mod pipelines;
mod preallocated;
mod refusals;
mod resolution;
mod saving;
mod stages;

use alloc::sync::Arc;
use core::fmt;
use core::ops::Range;

use crate::error::Error;
use crate::eval::RowTruths;
use crate::pattern::{Value, resolve_all};
use crate::prelude::*;
use crate::report::{Finding, Tagged};
use crate::run::Compiled;
use crate::stack::{make_room, with_room};
use crate::time::Time;
use crate::zone::{Reservation, Zone};
pub use builder::Builder;
use builder::Recipe;
use resolution::Resolution;
use stages::{Known, Push, Stages};

/// Finds the matches of a pattern in a signal, as the signal arrives.
///
/// `T` is what it reports: [`Zone`], or with a [`Builder`](crate::Builder) also [`Match`](crate::Match), [`Span`](crate::Span),
/// [`Alert`](crate::Alert) or [`Transition`](crate::Transition). Each call returns just what it decides.
///
/// While its state is bounded, a matcher stops allocating once it has warmed up. A [preallocated](Builder::preallocate)
/// matcher does not allocate at all once it is built.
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
pub struct Matcher<T = Zone> {
    recipe: Arc<Recipe>,
    /// The patterns of the first lane, whose conditions check the values.
    compiled: Arc<Compiled>,
    stages: Box<dyn Stages<T>>,
    /// The height of the patterns and the measures, which tells whether a step needs the large stack. It is 0 for a
    /// preallocated matcher, whose steps never do.
    height: usize,
    resolution: Option<Resolution>,
    /// All the bytes that the matcher takes, if it is preallocated.
    reserved: Option<usize>,
    row: RowTruths,
    /// The names of the values, and for each variable of the patterns its place among them.
    names: Arc<[String]>,
    places: Vec<usize>,
    /// If any variable needs a serial, the number of pushes so far. Each push gives every value, so one serial serves
    /// them all.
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

impl<T: Finding> Matcher<T> {
    fn of(
        recipe: Arc<Recipe>,
        compiled: Arc<Compiled>,
        stages: Box<dyn Stages<T>>,
        names: &[&str],
    ) -> Result<Self, Error> {
        let conditions = &compiled.conditions;
        let mut matcher = Self {
            places: resolve_all(&conditions.variables[..conditions.variables.len() - conditions.serials], names)?,
            serial: (conditions.serials > 0).then_some(0),
            names: names.iter().map(|name| (*name).to_owned()).collect(),
            row: RowTruths::with_room(&conditions.present),
            resolution: recipe.resolution.clone(),
            height: if compiled.settings.is_fixed { 0 } else { recipe.height() },
            reserved: None,
            findings: Vec::new(),
            known: Known::Start,
            recipe,
            compiled,
            stages,
        };
        matcher.reserve().map(|()| matcher)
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
        let (mut start, mut end) = (segment.start.into(), segment.end.into());
        self.align(&mut start)?;
        self.align(&mut end)?;
        if start >= end {
            return Err(Error::NoLength { start, end });
        }
        self.push(&start, Some(&end), values)?;
        Ok(self.conclude(Known::Segment(end)))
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
        let mut time = time.into();
        self.align(&mut time)?;
        self.push(&time, None, values)?;
        Ok(self.conclude(Known::Sample(time)))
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
        let mut time = time.into();
        self.align(&mut time)?;
        match &self.known {
            Known::Finished | Known::Failed => Err(Error::Stopped),
            Known::Segment(end) | Known::Held(end) | Known::Sample(end) if *end > time => {
                Err(Error::Overlap { end: end.clone(), start: time })
            }
            Known::Segment(end) | Known::Held(end) | Known::Sample(end) if *end < time => {
                self.findings.clear();
                let outcome = with_room(self.height, || self.stages.advance_to(&time, &mut self.findings));
                outcome.map_err(|error| self.stop(error))?;
                Ok(self.conclude(Known::Held(time)))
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
        let due = self.known.time().and_then(|_| with_room(self.height, || self.stages.deadline()))?;
        Some(self.resolution.as_ref().and_then(|resolution| resolution.round_up(&due)).unwrap_or(due))
    }

    /// Ends the signal, and returns what was held back. The matcher then takes nothing more until
    /// it is [`reset`](Self::reset).
    ///
    /// # Errors
    ///
    /// At a limit, or after one.
    pub fn finish(&mut self) -> Result<&[T], Error> {
        self.findings.clear();
        let outcome = match self.known {
            Known::Failed => return Err(Error::Stopped),
            _ => with_room(self.height, || self.stages.finish(&self.known, &mut self.findings)),
        };
        outcome.map_err(|error| self.stop(error))?;
        Ok(self.conclude(Known::Finished))
    }

    /// Forgets the signal, so that the matcher is as it was when it was built.
    pub fn reset(&mut self) {
        with_room(self.height, || self.stages.reset());
        self.known = Known::Start;
    }

    /// How many intervals, zones and earlier values the matcher holds. Each takes some tens of bytes.
    pub fn state_size(&self) -> usize {
        with_room(self.height, || self.stages.held())
    }

    /// The bytes that the matcher takes. If it is [preallocated](Builder::preallocate), only taking on a saved state changes that.
    ///
    /// Its buffers are counted exactly. The compiled pattern, which is mostly a small share, is estimated, and so is what a
    /// matcher that may grow has added since it was built.
    pub fn memory(&self) -> usize {
        self.reserved.unwrap_or_else(|| self.stages.bytes() + self.findings.capacity() * size_of::<T>())
    }

    /// A time before which no match that is still to be found begins, or `None` if no signal is
    /// under way. A matcher of spans or alerts forgets the begins that make no difference to those.
    ///
    /// It takes `&mut self` because it drops the partial matches that have expired.
    pub fn earliest_begin(&mut self) -> Option<Time> {
        self.known.time().and_then(|_| with_room(self.height, || self.stages.earliest()))
    }

    /// Gives `time` the denominator of the resolution, if there is one. It is changed in place, since moving a time through
    /// a result would take a good share of a push.
    #[inline(always)]
    fn align(&self, time: &mut Time) -> Result<(), Error> {
        if let Some(resolution) = &self.resolution {
            *time = resolution.align(time.clone())?;
        }
        Ok(())
    }

    /// Checks the `values` that hold from `start` on and last to any `end`. Then the stages take them.
    #[inline(always)]
    fn push<'v, V>(&mut self, start: &Time, end: Option<&Time>, values: &[V]) -> Result<(), Error>
    where
        V: Clone + Into<Value<'v>>,
    {
        make_room!(self.height, self.push_with_room(start, end, values));
        self.known.admit(start)?;
        if values.len() != self.names.len() {
            return Err(Error::ValueCount { expected: self.names.len(), found: values.len() });
        }
        // Every call gives every variable a value, so a failed one leaves nothing that matters.
        let Self { compiled, stages, row, places, names, serial, known, findings, .. } = self;
        *serial = serial.map(|serial| serial.wrapping_add(1));
        // The variables that have no place among the values are serials.
        let value_of = |variable: usize| match places.get(variable) {
            Some(place) => values[*place].clone().into(),
            None => Value::from(*serial),
        };
        if self.reserved.is_some() {
            refusals::check_texts(&compiled.conditions, places, &value_of)?;
        }
        compiled.conditions.evaluate(row, &value_of, |variable| names[places[variable]].clone())?;
        findings.clear();
        if let Err(error) = stages.take(&Push { start, end, known, row, value_of: &value_of }, findings) {
            return Err(self.stop(error));
        }
        Ok(())
    }

    /// `push` is always inlined and so cannot call itself. It calls this function to run again on the large stack.
    #[inline(never)]
    fn push_with_room<'v, V>(&mut self, start: &Time, end: Option<&Time>, values: &[V]) -> Result<(), Error>
    where
        V: Clone + Into<Value<'v>>,
    {
        self.push(start, end, values)
    }

    /// Records how far the signal is `known` after a call, and returns the findings of the call.
    #[inline(always)]
    fn conclude(&mut self, known: Known) -> &[T] {
        self.known = known;
        &self.findings
    }

    /// Stops the matcher after an `error` of its stages. A time out of range is the exception, since the stages refuse
    /// it before they take any step.
    #[cold]
    fn stop(&mut self, error: Error) -> Error {
        if !matches!(error, Error::OutOfRange { .. }) {
            self.known = Known::Failed;
        }
        error
    }
}

impl<T> Matcher<T> {
    /// Takes all the memory of a preallocated matcher. Any other matcher gets room for the findings of a usual call.
    fn reserve(&mut self) -> Result<(), Error> {
        let (settings, patterns) = (&self.compiled.settings, self.compiled.parts.len());
        if !settings.is_fixed {
            self.findings.reserve(32 * patterns);
            return Ok(());
        }
        let mut memory = Reservation::new(settings.max_items(), settings.max_memory);
        memory.count(self.stages.bytes());
        self.stages.reserve(&mut memory);
        memory.take(&mut self.findings, memory.findings().saturating_mul(patterns));
        self.reserved = memory.bytes();
        self.reserved.map(drop).ok_or_else(|| refusals::too_large(settings))
    }

    /// The most findings that one call returns, if the matcher is [preallocated](Builder::preallocate).
    pub fn max_findings(&self) -> Option<usize> {
        self.reserved.map(|_| self.findings.capacity())
    }
}

impl<T: Clone> Clone for Matcher<T> {
    fn clone(&self) -> Self {
        let mut copy = Self {
            recipe: self.recipe.clone(),
            compiled: self.compiled.clone(),
            stages: with_room(self.height, || self.stages.copy()),
            resolution: self.resolution.clone(),
            height: self.height,
            reserved: self.reserved,
            row: RowTruths::with_room(&self.compiled.conditions.present),
            names: self.names.clone(),
            places: self.places.clone(),
            serial: self.serial,
            known: self.known.clone(),
            findings: Vec::new(),
        };
        // A cloned buffer has no spare capacity, so the copy reserves its own. If the system has no memory for that,
        // the copy grows as it needs to.
        _ = copy.reserve();
        copy
    }
}

impl<T> fmt::Debug for Matcher<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Matcher").field("names", &self.names).field("known", &self.known).finish_non_exhaustive()
    }
}
