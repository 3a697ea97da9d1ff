//! The front door for one row at a time: checks what the caller pushes, and hands it to the engines.
//!
//! A matcher has no timeline, since each push gives every value and is settled at once. It shares the
//! conditions, the engines and the reports with a [`Search`](super::Search).

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::describe::Describer;
use super::history::{History, through};
use super::searcher::Searcher;
use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::eval::RowTruths;
use crate::pattern::{Bits, Measure, Value, resolve_all};
use crate::report::{Finding, Tagged};
use crate::run::{Compiled, DeferredEngines, Engines};
use crate::signal::{Listener, relieve};
use crate::state::{
    Damaged, Owner, SavedClock, SavedContents, SavedSettings, SavedSignal, SavedSignals, SignalSettings, Snapshot,
};
use crate::time::Time;
use crate::zone::Zone;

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
    engines: DeferredEngines,
    history: Option<History>,
    describer: Option<Describer>,
    measures: Arc<[Measure]>,
    row: RowTruths,
    /// The names of the values, and for each variable of the patterns its place among them.
    names: Arc<[String]>,
    places: Vec<usize>,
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
    pub(super) fn of(compiled: Arc<Compiled>, names: &[&str], measures: Arc<[Measure]>) -> Result<Self, Error> {
        Ok(Self {
            places: resolve_all(&compiled.conditions.variables, names)?,
            names: names.iter().map(|name| (*name).to_owned()).collect(),
            row: RowTruths::new(&compiled.conditions.present),
            history: History::new(&compiled),
            describer: Describer::new(&compiled, None)?,
            measures,
            findings: Vec::with_capacity(32 * compiled.parts.len()),
            engines: DeferredEngines::new(Engines::new(compiled)),
            known: Known::Start,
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
        let is_plain = self.history.is_none() && self.describer.is_none() && matches!(self.known, Known::Segment(_));
        if is_plain && self.engines.take_known_segment(&self.row.mask, &end, &mut self.findings).is_some() {
            self.known = Known::Segment(end);
            return Ok(&self.findings);
        }
        let outcome = is_plain.then(|| self.engines.get_mut().take_segment(&start, &self.row.mask, &end)).flatten();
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
                let outcome = self.tell(|to| to.reach(0, &time).and_then(|()| relieve(to))).map_err(cause);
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
        self.tell(|to| to.deadline(0))
    }

    fn tell<R>(&mut self, step: impl FnOnce(&mut dyn Listener) -> R) -> R {
        through(
            &mut self.history,
            &mut Searcher { engines: self.engines.get_mut(), describer: self.describer.as_mut(), sink: None },
            step,
        )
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
            // Nothing is known of the values after a segment, and those after a sample have been taken already.
            Known::Segment(end) | Known::Held(end) | Known::Sample(end) => {
                let mask = if matches!(self.known, Known::Sample(_)) {
                    self.engines.get_mut().mask(0)
                } else {
                    Bits::default()
                };
                Searcher { engines: self.engines.get_mut(), describer: self.describer.as_mut(), sink: None }
                    .close(0, end, &mask)
                    .map_err(cause)
            }
        };
        self.conclude(outcome, Known::Finished)
    }

    /// Forgets the signal, so that the matcher is as it was when it was built.
    pub fn reset(&mut self) {
        self.engines = DeferredEngines::new(Engines::new(self.engines.compiled().clone()));
        self.history = History::new(self.engines.compiled());
        self.describer = self.describer.as_ref().map(Describer::cleared);
        self.known = Known::Start;
    }

    /// How many intervals, zones and earlier values the matcher holds. Each takes some tens of bytes.
    pub fn state_size(&self) -> usize {
        self.engines.held()
            + self.history.as_ref().map_or(0, History::held)
            + self.describer.as_ref().map_or(0, Describer::held)
    }

    /// A time before which no match that is still to be found begins, or `None` if no signal is
    /// under way. A matcher of spans or alerts forgets the begins that make no difference to those.
    ///
    /// It takes `&mut self` because it drops the partial matches that have expired.
    pub fn earliest_begin(&mut self) -> Option<Time> {
        if self.is_under_way() { self.engines.get_mut().earliest(0) } else { None }
    }

    /// The matcher's state, from which [`restore`](Self::restore) carries on.
    ///
    /// # Errors
    ///
    /// If the matcher has stopped.
    pub fn snapshot(&self) -> Result<Snapshot, Error> {
        let signal = |time: &Time, unsettled_since| {
            let (runs, history) =
                (self.engines.get().save(0), self.history.as_ref().and_then(|history| history.save(0)));
            vec![SavedSignal {
                time: time.clone(),
                unsettled_since,
                runs,
                history,
                log: self.describer.as_ref().and_then(|describer| describer.save(0)),
                ..SavedSignal::default()
            }]
        };
        let signals = match &self.known {
            Known::Start => Vec::new(),
            Known::Segment(end) | Known::Held(end) => signal(end, Some(end.clone())),
            Known::Sample(time) => signal(time, None),
            Known::Finished | Known::Failed => return Err(Error::Stopped),
        };
        let (legends, mut clock) = (self.engines.compiled().legends(), SavedClock::default());
        if let Known::Held(time) = &self.known {
            clock.now = Some(time.clone());
        }
        Ok(Snapshot::seal(
            self.settings(),
            SavedContents::Signals(SavedSignals {
                legends,
                conditions: self.engines.compiled().conditions.labels.clone(),
                history: self.history.as_ref().map(History::legend),
                signals,
                clock,
                ..SavedSignals::default()
            }),
        ))
    }

    /// Takes on the state in `snapshot`.
    ///
    /// # Errors
    ///
    /// If the snapshot is damaged, is in a newer format, or is of a different kind of matcher.
    pub fn restore(&mut self, snapshot: &Snapshot) -> Result<(), Error> {
        let compiled = self.engines.compiled();
        let saved = snapshot.open(&self.settings(), &compiled.patterns, &compiled.legends())?;
        let SavedContents::Signals(saved) = &saved.contents else { return Err(Damaged.into()) };
        let known = match &saved.signals[..] {
            [] => Known::Start,
            [SavedSignal { key: None, time, .. }] if saved.clock.now.is_some() => {
                Damaged::unless(saved.clock.now.as_ref() == Some(time))?;
                Known::Held(time.clone())
            }
            [SavedSignal { key: None, time, unsettled_since: Some(_), .. }] => Known::Segment(time.clone()),
            [SavedSignal { key: None, time, .. }] => Known::Sample(time.clone()),
            _ => return Err(Damaged.into()),
        };
        let engines = Engines::restore(compiled, saved)?;
        let describer = self.describer.as_ref().map(|describer| describer.restored(saved)).transpose()?;
        self.history = History::restore(compiled, saved, &|key| engines.mask(key))?;
        self.engines = DeferredEngines::new(engines);
        self.describer = describer;
        self.known = known;
        Ok(())
    }

    fn settings(&self) -> SavedSettings {
        let signal = SignalSettings { names: self.names.to_vec(), unique_times: true, ..SignalSettings::default() };
        self.engines.compiled().saved_settings(Owner::Matcher, None, &self.measures, signal)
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
        let Self { engines, row, places, names, .. } = self;
        let value_of = |variable: usize| values[places[variable]].clone().into();
        engines.compiled().conditions.evaluate(row, &value_of, |variable| names[places[variable]].clone())
    }

    /// Takes the `values` that have been admitted. They hold from `time` on, and are known to last to any `end`.
    #[inline(never)]
    fn take_row<'v, V: Clone + Into<Value<'v>>>(
        &mut self,
        time: &Time,
        end: Option<&Time>,
        values: &[V],
    ) -> Result<(), Error> {
        let Self { engines, history, describer, row, places, known, .. } = self;
        let conditions = (history.is_some() || describer.is_some()).then(|| engines.compiled().conditions.clone());
        through(
            history,
            &mut Searcher { engines: engines.get_mut(), describer: describer.as_mut(), sink: None },
            |to| {
                match known {
                    Known::Start => to.open(0, None, time),
                    Known::Sample(_) | Known::Held(_) => to.reach(0, time)?,
                    _ => {}
                }
                if let Some(conditions) = &conditions {
                    let value_of = |variable: usize| values[places[variable]].clone().into();
                    let value = |index| conditions.present.value(index, &row.values, &value_of);
                    to.values(0, time, &|tracked| value(conditions.tracked[tracked]))?;
                    if !conditions.present_outputs.is_empty() {
                        to.outputs(0, time, &|output| value(conditions.present_outputs[output]))?;
                    }
                }
                // Every pattern hears of every row, so it does not matter which conditions held before.
                to.change(0, time, &row.mask, &row.mask)?;
                match end {
                    Some(end) => to.reach(0, end),
                    None => to.confirm(0),
                }?;
                if conditions.is_some() { relieve(to) } else { Ok(()) }
            },
        )
        .map_err(cause)
    }

    fn conclude(&mut self, outcome: Result<(), Error>, known: Known) -> Result<&[T], Error> {
        self.findings.clear();
        self.engines.get_mut().drain_into(&mut self.findings);
        self.known = if outcome.is_ok() { known } else { Known::Failed };
        outcome.map(|()| &self.findings[..])
    }
}

fn cause(error: Diagnostic) -> Error {
    error.cause().cloned().unwrap_or(Error::Stopped)
}

impl<T> fmt::Debug for Matcher<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Matcher").field("names", &self.names).field("known", &self.known).finish_non_exhaustive()
    }
}
