//! The library's front door: checks what the caller pushes, and hands it to a search.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use crate::codec::{Damaged, Decoder, Encoder};
use crate::error::Error;
use crate::pattern::{BadValue, Bits, Conditions, Held, Pattern, Value};
use crate::report::{Finding, Found, Tagged, read_all};
use crate::search::{Query, Reader, Search, Settings};
use crate::snapshot::Snapshot;
use crate::time::{Time, Unit};
use crate::zone::{Bound, Timebase, Zone};

/// Finds the matches of a pattern in a signal, as the signal arrives.
///
/// `T` is what it reports: [`Zone`], or with a [`Builder`] also [`Span`](crate::Span) or
/// [`Alert`](crate::Alert). Each call returns just what it decides.
///
/// While its state is bounded, a matcher stops allocating once it has warmed up.
#[derive(Clone)]
pub struct Matcher<T = Zone> {
    search: Search,
    conditions: Conditions,
    held: Held,
    /// The names of the values, and for each variable of the patterns its place among them.
    names: Arc<[String]>,
    places: Vec<usize>,
    position: Position,
    output: Output<T>,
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
enum Position {
    Start,
    /// Up to this time.
    Segment(Time),
    /// Up to and at this time.
    Sample(Time),
    Finished,
    Failed,
}

#[derive(Clone)]
struct Output<T> {
    patterns: Vec<Arc<str>>,
    findings: Vec<T>,
}

impl<T: Finding> Reader for Output<T> {
    #[inline]
    fn read<B: Bound>(&mut self, timebase: &Timebase, found: &Found<B>) {
        read_all(timebase, found, &self.patterns, &mut self.findings);
    }
}

/// Makes matchers with other than the default settings.
///
/// ```
/// use sigrep::{Builder, Span, Unit};
///
/// let pattern = "(valve && !flow)%[200ms,inf)".parse()?;
/// let builder = Builder::new().time_unit(Unit::MILLISECOND).max_zones(1000);
/// let mut matcher = builder.build::<Span>(&pattern, &["valve", "flow"])?;
/// matcher.push_segment(0..250, &[true, false])?;
/// assert_eq!(matcher.finish()?[0].to_string(), "begin 0  end 250");
/// # Ok::<(), sigrep::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Builder {
    settings: Settings,
}

impl Builder {
    /// Time in seconds, and at most a million zones.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets what one unit of the pushed times stands for.
    #[must_use]
    pub fn time_unit(mut self, unit: Unit) -> Self {
        self.settings.unit = unit;
        self
    }

    /// Limits the zones that each pattern may hold, or make in one call. The work of a call is
    /// limited in proportion. Past the limit, the call fails with [`Error::TooManyZones`].
    #[must_use]
    pub fn max_zones(mut self, limit: usize) -> Self {
        self.settings.max_zones = limit;
        self
    }

    /// A matcher for `pattern`, to which values are pushed in the order of `names`.
    ///
    /// # Errors
    ///
    /// If the pattern has a name that is not in `names`, or a shuffle.
    pub fn build<T: Finding>(&self, pattern: &Pattern, names: &[&str]) -> Result<Matcher<T>, Error> {
        self.assemble(&[("", pattern.clone())], names)
    }

    /// A matcher for several patterns, each with a name.
    ///
    /// # Errors
    ///
    /// As for [`build`](Self::build).
    pub fn build_set<T: Finding>(&self, patterns: &[(&str, Pattern)], names: &[&str]) -> Result<MatcherSet<T>, Error> {
        self.assemble(patterns, names)
    }

    fn assemble<T: Finding>(&self, patterns: &[(&str, Pattern)], names: &[&str]) -> Result<Matcher<T>, Error> {
        let (labels, patterns): (Vec<_>, Vec<_>) =
            patterns.iter().map(|(name, pattern)| (Arc::from(*name), pattern.clone())).unzip();
        let settings =
            Settings { report: T::REPORT, live: true, unique_times: true, reserve: true, ..self.settings.clone() };
        let query = Query::new(&patterns, settings)?;
        let conditions = query.conditions.clone();
        Ok(Matcher {
            places: conditions.variables.iter().map(|variable| variable.resolve(names)).collect::<Result<_, _>>()?,
            names: names.iter().map(|name| (*name).to_owned()).collect(),
            search: Search::new(query.into()),
            conditions,
            held: Held::default(),
            position: Position::Start,
            output: Output { patterns: labels, findings: Vec::with_capacity(32) },
        })
    }
}

impl Matcher {
    /// A matcher that reports the zones of `pattern`, with time in seconds. Values are pushed in
    /// the order of `names`.
    ///
    /// # Errors
    ///
    /// If the pattern has a name that is not in `names`, or a shuffle.
    pub fn new(pattern: &Pattern, names: &[&str]) -> Result<Self, Error> {
        Builder::new().build(pattern, names)
    }
}

impl<T: Finding> Matcher<T> {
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
        let mask = self.admit(&start, values)?;
        let outcome = self.search.row(0, &start, mask).and_then(|()| self.search.extend(0, &end));
        self.conclude(outcome, Position::Segment(end))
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
        let mask = self.admit(&time, values)?;
        let outcome = self.search.row(0, &time, mask);
        self.conclude(outcome, Position::Sample(time))
    }

    /// Ends the signal, and returns what was held back. The matcher then takes nothing more until
    /// it is [`reset`](Self::reset).
    ///
    /// # Errors
    ///
    /// At a limit, or after one.
    pub fn finish(&mut self) -> Result<&[T], Error> {
        if let Position::Failed = self.position {
            return Err(Error::Stopped);
        }
        let outcome = self.search.close(0);
        self.conclude(outcome, Position::Finished)
    }

    /// Forgets the signal, so that the matcher is as it was when it was built.
    pub fn reset(&mut self) {
        (self.search, self.position) = (Search::new(self.search.query().clone()), Position::Start);
    }

    /// How many intervals and zones the matcher holds. Each takes some tens of bytes.
    pub fn state_size(&self) -> usize {
        self.search.held()
    }

    /// A time before which no match that is still to be found begins, or `None` if no signal is
    /// under way. A matcher of spans or alerts forgets the begins that make no difference to those.
    ///
    /// It takes `&mut self` because it drops the partial matches that have expired.
    pub fn earliest_begin(&mut self) -> Option<Time> {
        matches!(self.position, Position::Segment(_) | Position::Sample(_)).then(|| self.search.earliest(0))?
    }

    /// The matcher's state, from which [`restore`](Self::restore) carries on.
    ///
    /// # Errors
    ///
    /// If the matcher has stopped.
    pub fn snapshot(&self) -> Result<Snapshot, Error> {
        let mut out = Encoder::default();
        match &self.position {
            Position::Start => out.word(0),
            Position::Segment(time) => out.word(1).time(time),
            Position::Sample(time) => out.word(2).time(time),
            Position::Finished | Position::Failed => return Err(Error::Stopped),
        };
        self.search.encode(&mut out);
        Ok(Snapshot::seal(&self.description(), out))
    }

    /// Takes on the state in `snapshot`.
    ///
    /// # Errors
    ///
    /// If the snapshot is damaged, is in a newer format, or is of a different kind of matcher.
    pub fn restore(&mut self, snapshot: &Snapshot) -> Result<(), Error> {
        let decode = |input: &mut Decoder<'_>| -> Result<_, Damaged> {
            let position = match input.index(3)? {
                0 => Position::Start,
                1 => Position::Segment(input.time()?),
                _ => Position::Sample(input.time()?),
            };
            Ok((position, Search::decode(self.search.query(), input)?))
        };
        (self.position, self.search) = snapshot.open(&self.description(), decode)?;
        Ok(())
    }

    fn description(&self) -> String {
        let mut text = Encoder(format!("matcher {}", self.search.query().description));
        text.list(self.names.iter(), |text, name| text.text(name));
        text.0
    }

    /// Checks that values may start at `start`, and returns the conditions that they make true.
    fn admit<'v, V: Clone + Into<Value<'v>>>(&mut self, start: &Time, values: &[V]) -> Result<Bits, Error> {
        let overlap = |end: &Time| Err(Error::Overlap { end: end.clone(), start: start.clone() });
        match &self.position {
            Position::Finished | Position::Failed => return Err(Error::Stopped),
            Position::Segment(end) if start == end => {}
            Position::Segment(end) if start > end => return Err(Error::Gap { end: end.clone(), start: start.clone() }),
            Position::Segment(end) => return overlap(end),
            Position::Sample(last) if start <= last => return overlap(last),
            Position::Sample(_) | Position::Start => {}
        }
        if values.len() != self.names.len() {
            return Err(Error::ValueCount { expected: self.names.len(), found: values.len() });
        }
        // Every call gives every variable a value, so a failed one leaves nothing that matters.
        let Self { conditions, held, places, names, .. } = self;
        (places.iter().enumerate())
            .try_for_each(|(variable, place)| conditions.assign(held, variable, &values[*place].clone().into()))
            .and_then(|()| conditions.compare_variables(held))
            .map_err(|BadValue { variable, text, cause }| Error::Value {
                name: names[places[variable]].clone(),
                text,
                cause,
            })?;
        if let Position::Start = self.position {
            self.search.open(0, None, start);
        }
        Ok(self.conditions.mask(&self.held.truths))
    }

    fn conclude(&mut self, outcome: Result<(), Error>, position: Position) -> Result<&[T], Error> {
        self.output.findings.clear();
        self.search.drain(&mut self.output);
        self.position = if outcome.is_ok() { position } else { Position::Failed };
        outcome.map(|()| &self.output.findings[..])
    }
}

impl<T> fmt::Debug for Matcher<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Matcher").field("names", &self.names).field("position", &self.position).finish_non_exhaustive()
    }
}
