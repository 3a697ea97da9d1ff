//! Finding every factor of a trace that matches.
//!
//! As in Table 1 of Ulus et al., a derivation starts at each event. Derivations that have reached the same derivative
//! go on as one *thread*, which has the set of their begins.

use std::sync::Arc;

use super::alphabet::{Letter, Options};
use super::lazy::{HoldsStates, LazyDfa, START, StateId};
use super::lower::check;
use crate::error::Error;
use crate::pattern::Pattern;
use crate::pattern::syntax::Kind;
use crate::report::{Finding, Found, Report, Reporter, read_all, report_of};
use crate::stack::make_room;
use crate::state::{Damaged, SavedThread, SavedTraceRun};
use crate::time::Time;
use crate::zone::{Bound, Budget, Interval, NARROW_RANGE, RawInterval, RawZone, TimeSet, Timebase, Zone};

/// What all traces that are searched for one pattern share.
#[derive(Clone, Debug)]
pub(crate) struct Factors {
    pub dfa: LazyDfa,
    report: Report,
    /// The bounds of a `%` around the whole pattern. They are checked on the begins, so they add no states to the
    /// automaton.
    shortest: i64,
    longest: Option<i64>,
    max_zones: usize,
    ending: TimeSet<i64>,
    zones: Vec<RawZone<i64>>,
}

/// The search in one trace. Begin k is held as [k, k+1), so that neighbours merge.
#[derive(Clone, Debug, Default)]
pub(crate) struct Threads {
    events: i64,
    threads: Vec<(StateId, TimeSet<i64>)>,
    reporter: Reporter<i64>,
}

/// The closed bound at a whole number.
fn at(count: i64) -> i64 {
    2 * count + 1
}

/// The interval that holds the begins from `first` to `last`, which is [first, last + 1).
fn run(first: i64, last: i64) -> RawInterval<i64> {
    RawInterval::between(&at(first), true, &at(last + 1), false)
}

impl Factors {
    pub fn new(pattern: &Pattern, options: &Options, report: Report) -> Result<Self, Error> {
        make_room!(pattern.height(), Self::new(pattern, options, report));
        check(pattern, options.reorders())?;
        let (body, (min, max)) = match &pattern.root.kind {
            Kind::Within(body, limits) => {
                (Pattern { root: (**body).clone().into(), ..pattern.clone() }, limits.counts())
            }
            _ => (pattern.clone(), (0, None)),
        };
        let (shortest, longest) = (min as i64, max.map(|max| max as i64));
        Ok(Self {
            dfa: LazyDfa::new(&body, options)?,
            report,
            shortest,
            longest,
            max_zones: options.max_zones,
            ending: TimeSet::default(),
            zones: Vec::new(),
        })
    }

    /// Adds an event to a trace, and adds to `found` the findings that the event decides.
    pub fn push(&mut self, trace: &mut Threads, letter: Letter, found: &mut Found<i64>) -> Result<(), Error> {
        let Threads { events, threads, .. } = trace;
        if !self.dfa.next(START, letter).map(|first| self.dfa.info(first).dead)? {
            let mut begins = TimeSet::default();
            begins.insert(run(*events, *events));
            threads.push((START, begins));
        }
        *events += 1;
        let allowed = run(self.longest.map_or(0, |longest| *events - longest), *events - self.shortest);
        for (state, begins) in threads.iter_mut() {
            *state = self.dfa.next(*state, letter)?;
            begins.expire(&allowed.lo);
        }
        threads.retain(|(state, begins)| !self.dfa.info(*state).dead && !begins.is_empty());
        threads.sort_unstable_by_key(|(state, _)| *state);
        threads.dedup_by(|(state, more), (same, begins)| {
            if state != same {
                return false;
            }
            if more.len() > begins.len() {
                std::mem::swap(more, begins);
            }
            begins.extend(more.iter().copied());
            true
        });
        let needed = if matches!(self.report, Report::Zones | Report::Matches) { usize::MAX } else { 1 };
        self.ending.clear();
        for (state, begins) in threads.iter_mut() {
            if self.dfa.info(*state).accepting && !allowed.is_empty() {
                self.ending.extend(begins.meeting(&allowed).iter().take(needed).map(|begins| begins.meet(&allowed)));
            }
            if needed == 1 && self.longest.is_none() {
                begins.keep_first();
            }
        }
        if trace.size() > self.max_zones {
            return Err(Error::TooManyZones { limit: self.max_zones });
        }
        let Threads { events, threads, reporter } = trace;
        let end = RawInterval::point(&at(*events));
        let zone =
            |begins: &RawInterval<i64>| RawZone::ending_at(&RawInterval { lo: begins.lo, hi: begins.hi - 1 }, &end);
        let mut zones = self.ending.iter().map(zone);
        match self.report {
            Report::Zones | Report::Verdicts => found.zones.extend(zones),
            Report::Alerts => zones.take(1).for_each(|_| reporter.alert(run(*events, *events), found)),
            Report::Signal => match zones.next() {
                Some(_) => reporter.alert(run(*events, *events), found),
                None => reporter.resolve(&end.hi, found),
            },
            Report::Matches | Report::Summary => {
                self.zones.clear();
                self.zones.extend(zones);
                reporter.occurrences.get_or_insert_default().absorb(&mut self.zones, &mut Budget::new(usize::MAX));
                self.release_occurrences(trace, found);
            }
            Report::Spans | Report::Rows => {
                if let Some(zone) = zones.next() {
                    reporter.pending.insert(zone.extent());
                }
                let earliest = threads.iter().map(|(_, begins)| begins[0].lo).fold(end.lo, i64::max);
                reporter.release_spans(Some(&earliest), found);
            }
        }
        Ok(())
    }

    /// Drops the begins that can start no occurrence, and reports the occurrences that are then decided.
    fn release_occurrences(&self, Threads { events, threads, reporter }: &mut Threads, found: &mut Found<i64>) {
        let Some(occurrences) = &mut reporter.occurrences else { return };
        for (state, begins) in threads.iter_mut() {
            // A begin is dropped if the next event would take it past the longest count, or past the end of the
            // pattern.
            self.longest.iter().for_each(|longest| begins.expire(&run(*events + 1 - longest, *events).lo));
            if self.dfa.info(*state).is_final() {
                begins.clear();
            }
            while begins.first().is_some_and(|first| occurrences.first_allowed(first).is_none()) {
                begins.drop_first();
            }
            if self.longest.is_none() {
                begins.keep_first();
            }
            while begins.last().is_some_and(|last| occurrences.first_allowed(last).is_none()) {
                begins.drop_last();
            }
        }
        threads.retain(|(_, begins)| !begins.is_empty());
        let earliest = |floor: Option<&i64>| {
            let rest = RawInterval { lo: floor.copied().unwrap_or(at(0)), hi: at(*events) };
            threads.iter().filter_map(|(_, begins)| Some(begins.meeting(&rest).first()?.meet(&rest).lo)).max()
        };
        occurrences.release(earliest, &mut found.periods);
    }

    /// Ends a trace.
    pub fn finish(&self, trace: &mut Threads, found: &mut Found<i64>) {
        if self.report == Report::Spans {
            trace.reporter.release_spans(None, found);
        }
        trace.reporter.occurrences.iter_mut().for_each(|own| own.release(|_| None, &mut found.periods));
    }
}

impl Threads {
    /// The number of intervals that are held.
    pub fn size(&self) -> usize {
        self.threads.iter().map(|(_, begins)| begins.len()).sum::<usize>() + self.reporter.len()
    }

    pub fn save(&self) -> SavedTraceRun {
        let thread = |(state, begins): &(StateId, TimeSet<i64>)| SavedThread {
            state: *state as usize,
            begins: begins.to_intervals(&Timebase::WHOLE),
        };
        SavedTraceRun {
            events: self.events as u64,
            threads: self.threads.iter().map(thread).collect(),
            report: self.reporter.save(&Timebase::WHOLE),
        }
    }

    /// `states` are those of the automaton, by the numbers that they were saved with.
    pub fn restore(saved: &SavedTraceRun, states: &[StateId], report: Report) -> Result<Self, Damaged> {
        let events = i64::try_from(saved.events).ok().filter(|events| *events < NARROW_RANGE).ok_or(Damaged)?;
        let ticks = |intervals: &[Interval]| {
            let is_count =
                |time: &Time| time.to_integer().is_some_and(|whole| (0..=i128::from(events) + 1).contains(&whole));
            Damaged::unless(intervals.iter().all(|interval| is_count(interval.min()) && is_count(interval.max())))?;
            Ok(TimeSet::from_intervals(intervals, &Timebase::WHOLE).map(|bound| i64::from_limit(bound, 1)))
        };
        let thread = |thread: &SavedThread| {
            Damaged::unless(thread.begins.iter().all(|begins| begins.includes_min() && !begins.includes_max()))?;
            Ok((*states.get(thread.state).ok_or(Damaged)?, ticks(&thread.begins)?))
        };
        let threads = saved.threads.iter().map(thread).collect::<Result<_, Damaged>>()?;
        ticks(&saved.report.pending)?;
        ticks(&Vec::from_iter(saved.report.floor.iter().map(Interval::point)))?;
        let reporter =
            Reporter::restore(report, &saved.report, &Timebase::WHOLE)?.map(|bound| i64::from_limit(bound, 1));
        Ok(Self { events, threads, reporter })
    }
}

impl HoldsStates for Threads {
    fn states(&mut self) -> impl Iterator<Item = &mut StateId> {
        self.threads.iter_mut().map(|(state, _)| state)
    }
}

/// Finds the factors of a trace that match a pattern, as the trace arrives.
///
/// `T` is what it reports, as for [`crate::Matcher`]. Only the whole-number points of a zone count,
/// and the ends k and k+1 are in one interval of ends, so they give one alert.
///
/// ```
/// use sigrep::Zone;
/// use sigrep::events::{Matcher, Options};
///
/// let mut matcher = Matcher::<Zone>::new(&"a* ; b".parse()?, &Options::new())?;
/// matcher.push("a")?;
/// assert_eq!(matcher.push("b")?[0].to_string(), "begin [0, 1]  end 2  duration [1, 2]");
/// # Ok::<(), sigrep::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Matcher<T = Zone> {
    factors: Factors,
    /// This is `None` after the end of the trace, or after a limit was hit.
    trace: Option<Threads>,
    findings: Vec<T>,
}

impl<T: Finding> Matcher<T> {
    /// A matcher at the start of a trace.
    ///
    /// # Errors
    ///
    /// If the pattern has no meaning on events with these options.
    pub fn new(pattern: &Pattern, options: &Options) -> Result<Self, Error> {
        let factors = Factors::new(pattern, options, report_of::<T>(Report::Zones))?;
        Ok(Self { factors, trace: Some(Threads::default()), findings: Vec::new() })
    }

    /// Adds an event to the trace, and returns the findings that the event decides.
    ///
    /// # Errors
    ///
    /// If the event is outside a closed alphabet, or at a limit.
    pub fn push(&mut self, event: &str) -> Result<&[T], Error> {
        let (letter, mut found) = (self.factors.dfa.letter(event)?, Found::default());
        let mut trace = self.trace.take().ok_or(Error::Stopped)?;
        self.factors.push(&mut trace, letter, &mut found)?;
        if self.factors.dfa.is_full() {
            self.factors.dfa.compact(std::iter::once(&mut trace))?;
        }
        self.trace = Some(trace);
        Ok(self.report(&found))
    }

    /// Ends the trace, and returns the spans that were still open.
    ///
    /// # Errors
    ///
    /// If the matcher has stopped.
    pub fn finish(&mut self) -> Result<&[T], Error> {
        let mut found = Found::default();
        self.factors.finish(&mut self.trace.take().ok_or(Error::Stopped)?, &mut found);
        Ok(self.report(&found))
    }

    /// Starts a new trace.
    pub fn reset(&mut self) {
        self.trace = Some(Threads::default());
    }

    fn report(&mut self, found: &Found<i64>) -> &[T] {
        self.findings.clear();
        read_all(self.factors.report, &Timebase::WHOLE, found, &[Arc::default()], &mut self.findings);
        &self.findings
    }
}
