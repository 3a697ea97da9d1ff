//! The summary report: how many occurrences each pattern has on each key, and how long they are, in all or by period.

use alloc::sync::Arc;
use core::ops::Range;

use crate::batch::{Footprint, PerKey};
use crate::diagnostic::Diagnostic;
use crate::prelude::*;
use crate::report::{Detail, Findings, Found, Place, Report, Sink};
use crate::state::{Damaged, SavedTallies, SavedTally};
use crate::time::{Period, Periods, Time};
use crate::zone::{Exact, RawInterval};

/// What a tally counts for against the limit on memory, with room to be saved.
const TALLY_BYTES: usize = 1024;
/// More periods than this at once would take minutes to print, and surely come from a mistake in `--per` or in a time.
const MAX_PERIODS: i64 = 100_000_000;

#[derive(Clone, Debug)]
pub(crate) struct SummaryReport {
    pattern_names: Arc<[Arc<str>]>,
    pub periods: Option<Periods>,
    /// What `--from` and `--to` have given.
    limits: Period,
    on_rows: bool,
    keys: PerKey<KeyTallies>,
    found: Found<Exact>,
}

#[derive(Clone, Debug, Default)]
struct KeyTallies {
    /// The time of its first row.
    start: Time,
    /// By pattern: the current period, if there are periods, and the tally of that period so far.
    by_pattern: Vec<(Range<Time>, SavedTally)>,
    /// The time at which to see again whether a period is complete, unless an occurrence comes first.
    due: Option<Time>,
}

impl Footprint for KeyTallies {
    fn bytes(&self) -> usize {
        TALLY_BYTES * self.by_pattern.len()
    }
}

/// Whose lines they are, and where they go.
pub(super) struct Lines<'a, 's> {
    pub key: usize,
    pub name: Option<&'a Arc<str>>,
    pub place: Place,
    pub sink: &'a mut Sink<'s>,
}

impl SummaryReport {
    pub fn new(pattern_names: Arc<[Arc<str>]>, periods: Option<Periods>, limits: Period, on_rows: bool) -> Self {
        Self { pattern_names, periods, limits, on_rows, keys: PerKey::default(), found: Found::default() }
    }

    /// Shows `sink` the summary of an input that has no rows, for patterns with these names.
    pub fn of_nothing(pattern_names: Arc<[Arc<str>]>, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        let mut report = Self::new(pattern_names, None, Period::default(), false);
        report.open(0, &Time::ZERO);
        report.close(&Time::ZERO, &mut Lines { key: 0, name: None, place: Place::default(), sink })?;
        report.hand_on(sink)
    }

    pub(super) fn bytes(&self) -> usize {
        self.keys.bytes()
    }

    pub(super) fn open(&mut self, key: usize, start: &Time) {
        let period = self.periods.as_ref().map(|periods| periods.around(&self.first_time(start)));
        let (due, period) = (period.as_ref().map(|period| period.end.clone()), period.unwrap_or_default());
        let by_pattern = vec![(period, SavedTally::default()); self.pattern_names.len()];
        self.keys.set(key, KeyTallies { start: start.clone(), by_pattern, due });
    }

    /// The first time that matters of a key whose first row is at `start`.
    fn first_time(&self, start: &Time) -> Time {
        self.limits.from.iter().map(|from| from.resolve(start)).fold(start.clone(), Time::max)
    }

    /// Whether a `period` has a line, if its key lasts until `end`.
    fn is_touched(&self, key: usize, period: &Range<Time>, end: &Time) -> bool {
        let start = &self.keys[key].start;
        let (first, last) =
            (self.first_time(start), self.limits.to.iter().map(|to| to.resolve(start)).fold(end.clone(), Time::min));
        // The last row of a signal lasts no time, so it starts no period.
        first <= last && (period.start < last || period.start <= first || self.on_rows && period.start == last)
    }

    /// Counts an occurrence, which begins after all earlier ones of its pattern have ended.
    pub(super) fn add(
        &mut self,
        pattern: usize,
        [begin, end]: [Time; 2],
        lines: &mut Lines<'_, '_>,
    ) -> Result<(), Diagnostic> {
        self.complete(pattern, &begin, lines)?;
        self.keys.update(lines.key, |key| {
            let ((period, tally), length) = (&mut key.by_pattern[pattern], &end - &begin);
            let within = if self.periods.is_some() { (&end).min(&period.end) } else { &end };
            (tally.count, tally.total) = (tally.count.saturating_add(1), &tally.total + &(within - &begin));
            tally.shortest = tally.shortest.take().into_iter().chain([length.clone()]).min();
            tally.longest = tally.longest.take().max(Some(length));
            tally.covered_until = Some(end);
        });
        Ok(())
    }

    /// Reports the periods of a pattern that end by `time`, before which no occurrence is still to begin.
    pub(super) fn complete(
        &mut self,
        pattern: usize,
        time: &Time,
        lines: &mut Lines<'_, '_>,
    ) -> Result<(), Diagnostic> {
        while let (Some(periods), (period, tally)) = (&self.periods, &self.keys[lines.key].by_pattern[pattern])
            && period.end <= *time
            && self.is_touched(lines.key, period, time)
        {
            if time - &period.end > &periods.length * &MAX_PERIODS.into() {
                let error = Diagnostic::limit(format!("the summary passes the limit of {MAX_PERIODS} periods at once"));
                return Err(error.advise("give {--per} a longer duration; a bare number is in the signal's time unit"));
            }
            let (next, covered_until) = (period.end.clone()..periods.end(&period.end), tally.covered_until.clone());
            let total =
                covered_until.as_ref().map_or(Time::ZERO, |until| until.clamp(&next.start, &next.end) - &next.start);
            self.add_line(pattern, lines)?;
            let tally = SavedTally { total, covered_until, ..SavedTally::default() };
            self.keys.update(lines.key, |key| key.by_pattern[pattern] = (next, tally));
        }
        Ok(())
    }

    /// Whether to see which periods are complete, now that a key has reached `now`. A period that an undecided match
    /// holds back is not looked at again until the next period ends, unless there is `news`.
    pub(super) fn is_due(&mut self, key: usize, now: &Time, news: bool) -> bool {
        let (Some(periods), KeyTallies { by_pattern, due, .. }) = (&self.periods, &self.keys[key]) else {
            return false;
        };
        let has_passed = due.as_ref().is_some_and(|due| due <= now);
        let is_behind = |(period, _): &(Range<Time>, _)| period.end <= *now && self.is_touched(key, period, now);
        let is_due = (has_passed || news) && by_pattern.iter().any(is_behind);
        if has_passed {
            let due = is_due.then(|| periods.end(now));
            self.keys.update(key, |own| {
                own.due =
                    due.or(own.by_pattern.iter().map(|(period, _)| period.end.clone()).filter(|end| end > now).min())
            });
        }
        is_due
    }

    /// A time at which a period of a key may be complete with no further row.
    pub(super) fn deadline(&self, key: usize) -> Option<Time> {
        self.keys[key].due.clone()
    }

    /// Reports the rest of a key that ends at `time`.
    pub(super) fn close(&mut self, time: &Time, lines: &mut Lines<'_, '_>) -> Result<(), Diagnostic> {
        let patterns = 0..self.keys[lines.key].by_pattern.len();
        patterns.clone().try_for_each(|pattern| self.complete(pattern, time, lines))?;
        for pattern in patterns {
            if self.periods.is_none() || self.is_touched(lines.key, &self.keys[lines.key].by_pattern[pattern].0, time) {
                self.add_line(pattern, lines)?;
            }
        }
        self.keys.set(lines.key, KeyTallies::default());
        Ok(())
    }

    fn add_line(&mut self, pattern: usize, lines: &mut Lines<'_, '_>) -> Result<(), Diagnostic> {
        let (period, SavedTally { count, total, shortest, longest, .. }) = &self.keys[lines.key].by_pattern[pattern];
        let found = &mut self.found;
        found.periods.push(RawInterval::point(&Exact::new(period.start.clone(), true)));
        found.details.extend(self.periods.is_some().then(|| Detail::Time(period.start.clone())));
        found.details.extend([Detail::Int((*count).into()), Detail::Duration(total.clone())]);
        found.details.extend([shortest, longest].map(|length| length.clone().map_or(Detail::Empty, Detail::Duration)));
        found.label(pattern, lines.name, lines.place);
        if found.len() >= Findings::ENOUGH { self.hand_on(lines.sink) } else { Ok(()) }
    }

    /// The names of the fields of a line.
    pub fn columns(has_periods: bool) -> impl Iterator<Item = &'static str> {
        has_periods.then_some("period").into_iter().chain(Report::Summary.columns().iter().copied())
    }

    /// Shows `sink` the lines so far, if there are any, and forgets them.
    pub(super) fn hand_on(&mut self, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        if self.found.len() == 0 {
            return Ok(());
        }
        let detail_names = Some(Self::columns(self.periods.is_some()).map(Arc::from).collect());
        let found = Found { detail_names, ..core::mem::take(&mut self.found) };
        sink(&Findings::exact(Report::Summary, self.pattern_names.clone(), found))
    }

    pub(super) fn save(&self, key: usize) -> SavedTallies {
        let KeyTallies { start, by_pattern, due } = self.keys[key].clone();
        SavedTallies {
            start,
            due,
            by_pattern: by_pattern.into_iter().map(|(period, tally)| (period.start, tally)).collect(),
        }
    }

    pub(super) fn restore(&mut self, key: usize, saved: &SavedTallies) -> Result<(), Damaged> {
        Damaged::unless(saved.by_pattern.len() == self.pattern_names.len())?;
        let period = |start: &Time| self.periods.as_ref().map(|periods| periods.around(start)).unwrap_or_default();
        let by_pattern = saved.by_pattern.iter().map(|(start, tally)| (period(start), tally.clone())).collect();
        self.keys.set(key, KeyTallies { start: saved.start.clone(), by_pattern, due: saved.due.clone() });
        Ok(())
    }
}
