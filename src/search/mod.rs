//! [`Search`], the public way to search batches of rows.
//!
//! Like a [`Matcher`](crate::Matcher), a search makes a [`Plan`](crate::pipeline::Plan) and feeds a
//! [`Pipeline`](crate::pipeline::Pipeline).

mod batch_search;
mod checks;
mod lanes;
mod needs;
mod no_match;
mod notes;
mod plan;
mod query;
mod shards;
mod steps;
mod timed;
mod trace_patterns;
mod traces;
mod wall_clock;

use std::fmt;

use crate::batch::{Batch, Clock, Late, RowShape, given_time, period};
use crate::describe::{RowReport, SummaryReport};
use crate::diagnostic::{Diagnostic, Note};
use crate::error::Error;
use crate::report::{Findings, Report, Sink};
use crate::stack::{make_room, with_room};
use crate::state::Snapshot;
use crate::text::quoted;
use crate::time::{Length, Time, TimeNotation, TimeStyle, Unit, zone_named};
use crate::timeline::Sorter;
use batch_search::NoRows;
pub(crate) use batch_search::{BatchSearch, Ending, Stop};
pub use query::Query;
#[cfg(feature = "input")]
pub(crate) use query::{place_of_name, split_name};
pub(crate) use timed::TimedSearch;
pub use wall_clock::WallClock;

/// A [`Query`] under way. It takes the rows a [`Batch`] at a time, and shows a *sink* the [`Findings`].
///
/// ```
/// use sigrep::{Batch, Findings, Query, Report, Unit};
///
/// let query = Query::new("(flow < 0.5)%[3,inf)".parse()?).by("pump").report(Report::Spans);
/// let mut search = query.start(&["pump", "flow"], Unit::SECOND)?;
/// let mut lines = Vec::new();
/// let mut sink = |findings: &Findings| {
///     lines.extend(findings.iter().map(|found| format!("{}: {}", found.key.unwrap(), found.finding)));
///     Ok(())
/// };
/// let (pumps, flows) = (["A", "B", "B", "A"].into_iter().collect(), [0.1, 0.2, 0.9, 0.8].into_iter().collect());
/// search.push(&mut Batch::new([0, 1, 2, 5].into_iter().collect(), vec![pumps, flows]), &mut sink)?;
/// search.finish(&mut sink)?;
/// assert_eq!(lines, ["A: begin 0  end 5"]);
/// # Ok::<(), sigrep::Diagnostic>(())
/// ```
///
/// # Errors
///
/// If a row is refused, all before it has taken effect, and the search can go on or be saved. After a limit is
/// passed or the sink fails, the search [has stopped](Self::has_stopped). What it reported is right either way.
pub struct Search {
    inner: Box<dyn BatchSearch>,
    query: Query,
    /// The [height](Query::height) of the query.
    height: usize,
    pub(crate) shape: RowShape,
    /// The rows that are held back to be sorted.
    sorter: Option<Sorter>,
    has_stopped: bool,
    /// Whether the search has had a row, in this run or before its state was saved.
    has_rows: bool,
    /// The name of the input that the latest batch came from.
    input_name: Option<String>,
}

impl Search {
    pub(crate) fn new(query: &Query, shape: RowShape) -> Result<Self, Diagnostic> {
        query.check()?;
        let inner: Box<dyn BatchSearch> = match &query.events {
            Some(options) => traces::start(query, options, &shape)?,
            None if shape.is_empty => Box::new(NoRows(None)),
            None => Box::new(TimedSearch::new(query, &shape, None)?),
        };
        let sorts = query.late == Late::Sort && !shape.is_sorted && query.events.is_none();
        Ok(Self {
            inner,
            query: query.clone(),
            height: query.height(),
            sorter: sorts.then(Sorter::default),
            shape,
            has_stopped: false,
            has_rows: false,
            input_name: None,
        })
    }

    /// The names that the columns of the key have in the output. A single column is named `key`. Each of several keeps
    /// its own name, unless another column of the output has that name.
    pub fn key_columns(&self) -> Vec<String> {
        let others = self.columns();
        self.shape
            .key_columns_beside(|name| ["file", "pattern"].contains(&name) || others.iter().any(|own| own == name))
    }

    /// The names of the fields of each finding: those of the report, and then those of named parts and measures, or
    /// of the cells of a row.
    pub fn columns(&self) -> Vec<String> {
        make_room!(self.height, self.columns());
        let own = self.query.report.columns().iter().map(|name| (*name).to_owned());
        match self.query.report {
            Report::Rows => RowReport::columns(&self.shape.row_names).iter().map(|name| name.to_string()).collect(),
            Report::Summary => SummaryReport::columns(self.query.per.is_some()).map(String::from).collect(),
            _ => {
                own.chain(self.query.details().unwrap_or_default().names.iter().map(|name| name.to_string())).collect()
            }
        }
    }

    /// The query that this search is for.
    pub fn query(&self) -> &Query {
        &self.query
    }

    /// How the input writes its times. The times of findings are numbers all the same.
    pub fn time_style(&self) -> TimeStyle {
        self.notation().style
    }

    /// The unit in which the times of findings are counted.
    pub fn time_unit(&self) -> &Unit {
        &self.shape.unit
    }

    /// The zone in which times are printed, if one is known: an IANA name, or an offset such as `+05:30`.
    pub fn time_zone(&self) -> Option<String> {
        self.notation().shown_zone()
    }

    /// How the times of findings are shown. Zones on rows are in row numbers.
    pub(crate) fn notation(&self) -> TimeNotation {
        if self.query.is_on_rows() && self.query.report == Report::Zones {
            TimeNotation::default()
        } else {
            self.shape.notation()
        }
    }

    /// The thresholds that each variable is compared with. They are given only if nothing else matters about a row that
    /// is in order, so that a reader may leave out the rows that cross no threshold.
    #[cfg(feature = "input")]
    pub(crate) fn thresholds(&self) -> Option<Vec<Vec<f64>>> {
        let Query { by, max_gap, max_ahead, lateness, unique_times, late, engine, .. } = &self.query;
        let has_limits = max_gap.is_some() || max_ahead.is_some() || lateness.is_some();
        let has_rules = has_limits || by.is_some() || *unique_times || *late != Late::Error;
        let is_plain = self.shape.timing == crate::batch::Timing::Times
            && !self.shape.live
            && *engine == crate::run::Engine::Online;
        if is_plain && !has_rules { self.inner.thresholds() } else { None }
    }

    /// Takes more rows. Empty cells of the batch are filled in with the values that they stand for.
    ///
    /// # Errors
    ///
    /// If the batch does not fit the names or a row is refused, at a limit, or if the sink fails.
    pub fn push(
        &mut self,
        batch: &mut Batch,
        sink: impl FnMut(&Findings) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        batch.check(self.shape.width, self.shape.used_columns().into_iter())?;
        if self.query.events.is_none() && batch.times.len() < batch.len() {
            return Err(Diagnostic::input(format!(
                "the batch has {} rows and {} times",
                batch.len(),
                batch.times.len()
            )));
        }
        match &mut self.sorter {
            Some(sorter) => sorter.add(batch),
            None => self.search_batch(batch, sink),
        }
    }

    fn search_batch(
        &mut self,
        batch: &mut Batch,
        sink: impl FnMut(&Findings) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        if let Some(origin) = batch.origins.last() {
            origin.name.clone_into(self.input_name.get_or_insert_default());
        }
        self.has_rows |= !batch.is_empty();
        self.shape.add_joined_key(batch);
        let outcome = self.step(sink, |inner, sink| inner.push(batch, sink));
        batch.columns.truncate(self.shape.width);
        outcome
    }

    /// Searches the rows that were held back to be sorted, and ends the input.
    fn end_input(
        &mut self,
        ending: Ending,
        mut sink: impl FnMut(&Findings) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        let (mut sorter, mut batch) = (self.sorter.as_mut().map(std::mem::take), Batch::default());
        while sorter.as_mut().is_some_and(|sorter| sorter.next(&mut batch)) {
            self.search_batch(&mut batch, &mut sink)?;
        }
        self.step(sink, |inner, sink| inner.end(ending, sink))
    }

    /// Lets time pass for all keys with no row, and reports what that decides. A time that has been reached
    /// already does nothing. A later row with an earlier time takes effect at this one.
    ///
    /// ```
    /// use sigrep::{Batch, Clock, Query, Report, Unit};
    ///
    /// let query = Query::new("unpaid%[600,inf)".parse()?).by("order").clock(Clock::Input).report(Report::Alerts);
    /// let mut search = query.start(&["order", "unpaid"], Unit::SECOND)?;
    /// let columns = vec![["A"].into_iter().collect(), [true].into_iter().collect()];
    /// search.push(&mut Batch::new([5].into_iter().collect(), columns), |_| Ok(()))?;
    /// let mut alerts = Vec::new();
    /// search.advance_to(900, |findings| Ok(alerts.extend(findings.iter())))?;
    /// assert_eq!(alerts[0].finding.to_string(), "605");
    /// # Ok::<(), sigrep::Diagnostic>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If each key has a [`Clock`](crate::Clock) of its own, at a limit, or if the sink fails.
    pub fn advance_to(
        &mut self,
        time: impl Into<Time>,
        sink: impl FnMut(&Findings) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        if !self.inner.shares_clock() {
            return Err(Diagnostic::options("time passes only with the rows of each key").advise("add {--clock input}"));
        }
        self.step(sink, |inner, sink| inner.advance_to(&time.into(), sink))
    }

    /// A time before which [`advance_to`](Self::advance_to) reports nothing, unless a row comes first. There is none if
    /// passing time would never report anything. Zones that keep coming are not due until they stop, or until their key
    /// has a row.
    pub fn next_deadline(&self) -> Option<Time> {
        self.inner.next_deadline()
    }

    /// The latest time that the rows or [`advance_to`](Self::advance_to) have told, if all keys share the clock.
    pub(crate) fn time_reached(&self) -> Option<Time> {
        self.inner.time_reached()
    }

    /// Reports all that the rows so far decide. Without this, a search that is not of live input puts off work that is
    /// cheaper to do later.
    ///
    /// # Errors
    ///
    /// At a limit, or if the sink fails.
    pub fn flush(&mut self, sink: impl FnMut(&Findings) -> Result<(), Diagnostic>) -> Result<(), Diagnostic> {
        self.step(sink, |inner, sink| inner.end(Ending::Flush, sink))
    }

    /// Ends this input but not the signals, which a later search may [`restore`](Self::restore). It is like
    /// [`flush`](Self::flush), and also holds the last row if the input asks for that, and gives verdicts so far.
    ///
    /// # Errors
    ///
    /// As for [`finish`](Self::finish).
    pub fn pause(&mut self, sink: impl FnMut(&Findings) -> Result<(), Diagnostic>) -> Result<(), Diagnostic> {
        self.end_input(Ending::Pause, sink)
    }

    /// Ends every signal at its last row, and reports what was held back. The search has then stopped.
    ///
    /// # Errors
    ///
    /// If the last row is to be held until a time before it, at a limit, or if the sink fails.
    pub fn finish(&mut self, mut sink: impl FnMut(&Findings) -> Result<(), Diagnostic>) -> Result<(), Diagnostic> {
        self.end_input(Ending::Finish, &mut sink)?;
        self.has_stopped = true;
        match &self.query {
            Query { report: Report::Summary, by: None, per: None, .. } if !self.has_rows => {
                SummaryReport::of_nothing(self.query.finding_names(), &mut sink)
            }
            _ => Ok(()),
        }
    }

    fn step(
        &mut self,
        mut sink: impl FnMut(&Findings) -> Result<(), Diagnostic>,
        step: impl FnOnce(&mut dyn BatchSearch, &mut Sink<'_>) -> Result<(), Stop>,
    ) -> Result<(), Diagnostic> {
        if self.has_stopped {
            return Err(Error::Stopped.into());
        }
        let mut sink_error = None;
        let mut watched = |findings: &Findings| match &sink_error {
            None => sink(findings).inspect_err(|error| sink_error = Some(error.clone())),
            Some(error) => Err(error.clone()),
        };
        let Err(stop) = with_room(self.height, || step(&mut *self.inner, &mut watched)) else { return Ok(()) };
        self.has_stopped = matches!(stop, Stop::Failed(_));
        // The sink's own error has nothing to do with the input.
        Err(sink_error.unwrap_or_else(|| stop.into_error(self.input_name.as_deref())))
    }

    /// Whether the search has finished, passed a limit or had its sink fail. It then takes nothing more.
    pub fn has_stopped(&self) -> bool {
        self.has_stopped
    }

    /// Whether more rows could make no difference, as when the one trace of a monitor is violated.
    pub fn is_decided(&self) -> bool {
        self.inner.is_decided()
    }

    /// What the user should know of the search so far, and has not been told. Counts of rows that were dropped
    /// come after a flush, a pause or the finish.
    pub fn take_notes(&mut self) -> Vec<Note> {
        with_room(self.height, || self.inner.take_notes())
    }

    /// The patterns' conditions that have been true in no row of this run. One of them is often why nothing matched.
    pub fn conditions_never_held(&self) -> Vec<&str> {
        with_room(self.height, || self.inner.conditions_never_held())
    }

    /// Likely reasons why a finished search found nothing: a last row that would have led to a match, and a
    /// text in the data that differs from one in a pattern only by case.
    pub fn reasons_for_no_match(&self) -> Vec<Note> {
        with_room(self.height, || self.inner.reasons_for_no_match())
    }

    /// The state of the search, from which [`restore`](Self::restore) carries on.
    ///
    /// # Errors
    ///
    /// If the search has stopped, or its engine is not the online one.
    pub fn snapshot(&mut self) -> Result<Snapshot, Error> {
        make_room!(self.height, self.snapshot());
        if self.has_stopped {
            return Err(Error::Stopped);
        }
        let unsorted = self.sorter.as_ref().map(|sorter| sorter.save(&self.shape.used_columns()));
        Ok(self.inner.snapshot()?.with_unsorted_rows(unsorted.unwrap_or_default()))
    }

    /// Takes on the state in `snapshot` in place of its own.
    ///
    /// # Errors
    ///
    /// If the snapshot is damaged, is in a newer format, or is of other patterns or options. The search is then as it was.
    pub fn restore(&mut self, snapshot: &Snapshot) -> Result<(), Error> {
        make_room!(self.height, self.restore(snapshot));
        snapshot.verify()?;
        let unsorted = snapshot.signals().map_or(&[][..], |(_, signals)| &signals.unsorted_rows);
        let sorts = self.query.late == Late::Sort && self.query.events.is_none();
        let sorter = Sorter::restore(unsorted, &self.shape.used_columns(), self.shape.width);
        if !unsorted.is_empty() && (!sorts || sorter.is_err()) {
            return Err(Error::SnapshotMismatch);
        }
        self.inner.restore(snapshot)?;
        // Rows that a reader has sorted must be sorted again if saved ones may come between them.
        self.sorter = sorter.ok().filter(|_| sorts && (!self.shape.is_sorted || !unsorted.is_empty()));
        self.has_rows =
            snapshot.signals().is_some_and(|(_, saved)| !saved.signals.is_empty() || !saved.held_rows.is_empty());
        self.has_stopped = false;
        Ok(())
    }

    /// Like `restore`, but an error also says which patterns differ.
    #[cfg(feature = "input")]
    pub(crate) fn restore_or_advise(&mut self, snapshot: &Snapshot) -> Result<(), Diagnostic> {
        self.restore(snapshot).map_err(|error| {
            let advice = self.inner.advice_on(snapshot).filter(|_| matches!(error, Error::SnapshotMismatch));
            advice.into_iter().fold(error.into(), Diagnostic::advise)
        })
    }
}

impl Query {
    /// Starts a search of batches that have columns with these names, and times in this unit. The events of a
    /// trace are in the first column that is not the key.
    ///
    /// # Errors
    ///
    /// As for [`columns`](Self::columns), or if a pattern or an option has no meaning here.
    pub fn start<S: AsRef<str>>(&self, names: &[S], unit: Unit) -> Result<Search, Diagnostic> {
        make_room!(self.height(), self.start(names, unit));
        if self.report == Report::Rows {
            return Err(Diagnostic::options("rows are only given back from a file or a stream")
                .advise("report spans, and slice your own columns"));
        }
        let (places, key_columns) = self.places(names)?;
        let key_names = key_columns.iter().map(|column| names[*column].as_ref().into()).collect();
        let live = self.clock != Clock::Key;
        let named = |name: &String| {
            zone_named(name).ok_or_else(|| Diagnostic::options(format!("no time zone is named {}", quoted(name))))
        };
        let zone = self.zone.as_ref().map(named).transpose()?;
        let given = |text: &Option<String>, option| {
            given_time(text.as_deref(), option, &unit, |text| match text.parse::<Length>() {
                Ok(time) => Ok(Some(time.in_unit(&unit))),
                Err(cause) => Err(Diagnostic::in_option(option, format!("{} is {cause}", quoted(text)))),
            })
        };
        let (width, period) = (names.len(), period(given(&self.period[0], "from")?, given(&self.period[1], "to")?)?);
        Search::new(
            self,
            RowShape { width, places, key_columns, key_names, unit, zone, live, period, ..RowShape::default() },
        )
    }
}

impl fmt::Debug for Search {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Search")
            .field("query", &self.query)
            .field("has_stopped", &self.has_stopped)
            .finish_non_exhaustive()
    }
}
