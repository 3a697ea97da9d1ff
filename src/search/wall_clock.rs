//! The time of a search while its input is silent.

use std::time::{Duration, Instant};

use super::Search;
use crate::batch::{Batch, Clock, Timing};
use crate::diagnostic::Diagnostic;
use crate::report::Findings;
use crate::time::{Length, Time, Unit, system_date};

/// The clock moves in whole steps of this size, so that times stay short.
const STEP: Duration = Duration::from_millis(1);
/// A row that is less than this behind the clock has only been delayed on its way, and keeps its own time unless
/// something later has been reported.
const TOLERANCE: Duration = Duration::from_millis(100);

/// Moves the time of a [`Search`] at the pace of the system's clock while its input is silent, for [`Clock::Wall`].
///
/// It never reads the system's clock or sleeps: each call is given an [`Instant`], which a change of the date does not
/// move.
///
/// ```
/// use std::time::{Duration, Instant};
/// use sigrep::{Batch, Clock, Query, Report, Unit, WallClock};
///
/// let query = Query::new("open%[30s,inf)".parse()?).clock(Clock::Wall).report(Report::Alerts);
/// let (mut search, mut clock, start) = (query.start(&["open"], Unit::SECOND)?, WallClock::new(), Instant::now());
/// search.push(&mut Batch::new([100].into_iter().collect(), vec![[true].into_iter().collect()]), |_| Ok(()))?;
/// clock.start_waiting(&search, start);
///
/// let mut alerts = Vec::new();
/// while let Some(tick) = clock.next_tick(&search) {
///     // Wait until `tick` here. If a batch comes first, call `end_waiting`, push it, and start waiting again.
///     clock.tick(&mut search, tick, |findings| Ok(alerts.extend(findings.iter())))?;
///     assert!(tick < start + Duration::from_secs(31));
/// }
/// assert_eq!(alerts[0].finding.to_string(), "130");
/// # Ok::<(), sigrep::Diagnostic>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct WallClock {
    /// The time that the search had reached when its input fell silent, and when that was.
    silent_since: Option<(Time, Instant)>,
    has_started: bool,
}

fn in_unit(duration: Duration, unit: &Unit) -> Time {
    let milliseconds = Time::fraction(duration.as_millis() as i128, 1000);
    Length { amount: milliseconds, unit: Some(Unit::SECOND) }.in_unit(unit)
}

impl WallClock {
    /// A clock that stands still until the input first falls silent.
    pub fn new() -> Self {
        Self::default()
    }

    /// Says that from `now` on, the search is waiting for input. It does nothing unless its clock is the system's.
    pub fn start_waiting(&mut self, search: &Search, now: Instant) {
        let is_stamped = search.shape.timing == Timing::Stamps;
        let mut reached = search.time_reached().filter(|_| is_stamped || search.query.clock == Clock::Wall);
        // Stamps follow the date, so the time for which a monitor was down has passed.
        if is_stamped && !std::mem::replace(&mut self.has_started, true) {
            reached = reached.map(|reached| reached.max(system_date()));
        }
        self.silent_since = reached.map(|reached| (reached, now));
    }

    /// When [`tick`](Self::tick) may next have something to report.
    pub fn next_tick(&self, search: &Search) -> Option<Instant> {
        let (time, since) = self.silent_since.as_ref().filter(|_| search.query.prompt)?;
        let deadline = search.next_deadline()?.max(search.time_reached()?);
        let steps = (&deadline - time).checked_div(&in_unit(STEP, &search.shape.unit))?.floor().max(Time::ZERO);
        // One more step is added, so that the tick also decides what happens just after the deadline.
        since.checked_add(Duration::from_millis(u64::try_from(steps.to_integer()?).ok()?).checked_add(STEP)?)
    }

    fn time_at(&self, search: &Search, now: Instant) -> Option<Time> {
        let (time, since) = self.silent_since.as_ref()?;
        Some(time + &in_unit(now.saturating_duration_since(*since), &search.shape.unit))
    }

    /// Brings the search up to `now`, if it is waiting.
    ///
    /// # Errors
    ///
    /// At a limit, or if the sink fails.
    pub fn tick(
        &self,
        search: &mut Search,
        now: Instant,
        sink: impl FnMut(&Findings) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        self.time_at(search, now).map_or(Ok(()), |time| search.advance_to(time, sink))
    }

    /// Says that the wait is over at `now`, because `batch` has come or else the input has ended. The search is
    /// brought up to that moment, unless the rows or the time that it has reached are about there or later.
    ///
    /// # Errors
    ///
    /// At a limit, or if the sink fails.
    pub fn end_waiting(
        &mut self,
        search: &mut Search,
        batch: Option<&Batch>,
        now: Instant,
        sink: impl FnMut(&Findings) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        let first_row = batch.and_then(|batch| batch.times.iter().next());
        let told = first_row.max(self.silent_since.as_ref().map(|(time, _)| time.clone()));
        let is_behind = told.map(|told| told + in_unit(TOLERANCE, &search.shape.unit)) < self.time_at(search, now);
        let outcome = if is_behind { self.tick(search, now, sink) } else { Ok(()) };
        self.silent_since = None;
        outcome
    }
}
