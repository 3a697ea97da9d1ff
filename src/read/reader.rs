//! An input that is open, and gives its rows a batch at a time.

use std::fmt;

use jiff::tz::TimeZone;

use super::combine;
use super::gather::Gatherer;
use super::input::Input;
use super::open::no_rows;
use super::options::Callbacks;
use super::row_source::{Opened, RowSource};
use super::times::reader::{TimeReader, describe};
use super::times::stamps::Stamps;
use crate::batch::{Batch, Late, Projection, RowKind, RowShape, Timing, given_time, period};
use crate::diagnostic::{Diagnostic, Note};
use crate::error::Error;
use crate::state::{SavedReading, SavedSignals, SignalSettings, Snapshot};
use crate::text::quoted;
use crate::time::{Length, Time, TimeStyle, Unit, civil_time};
use crate::timeline::Sorter;

/// An [`Input`] that is open. [`Query::open`](crate::Query::open) makes one, and has an example.
///
/// Its batches are only for the search that it came with, since they may lack rows that make no difference to that
/// search.
pub struct Reader<'a> {
    /// There is none if the input has no rows.
    rows: Option<Box<dyn RowSource + 'a>>,
    name: String,
    pub(crate) shape: RowShape,
    time_columns: Vec<String>,
    /// How the input spells its times. Times in options are read in the same way.
    times: TimeReader,
    callbacks: Callbacks<'a>,
    batch: Batch,
    /// The rows that are held back to be sorted, and whether the whole input has been read into them.
    sorter: Option<(Sorter, bool)>,
    gatherer: Option<Gatherer>,
    stamps: Option<Stamps>,
    /// What the search has been told about how the input is read.
    readings: Vec<SavedReading>,
    /// The error that ended the reading.
    error: Option<Diagnostic>,
    is_trace: bool,
}

impl<'a> Reader<'a> {
    /// Reads as far as it takes to know the format, the columns and the unit. The input continues that of `snapshot`.
    pub(crate) fn open(
        input: Input<'a>,
        projection: &Projection,
        snapshot: Option<&Snapshot>,
    ) -> Result<Self, Diagnostic> {
        let is_trace = projection.row_kind == RowKind::Letter;
        let (options, saved) = (input.options.clone(), snapshot.and_then(Snapshot::signals));
        let (opened, mut callbacks) = combine::open(input, projection, snapshot)?;
        let Opened { rows, name, mut shape, times, notes, layout, .. } = opened;
        if let Some((settings, signals)) = saved.filter(|_| shape.is_empty && !is_trace) {
            shape = shape_as_saved(shape, settings, signals, options.time_zone()?)?;
        }
        if shape.is_empty && snapshot.is_some() && options.until.is_some() {
            callbacks
                .tell([Note::warning("{--until} has no effect on a state of an earlier release until a row has come")]);
        }
        let reached = saved.and_then(|(_, signals)| signals.clock.now.as_ref());
        callbacks.tell(notes.into_iter().chain((rows.is_none() && !is_trace).then(|| no_rows(&name))));
        let is_sorted = projection.late == Late::Sort && !is_trace;
        let mut reader = Self {
            rows,
            name,
            stamps: options.stamp.then(|| Stamps::new(reached)),
            gatherer: Gatherer::new(&shape, projection),
            sorter: (is_sorted && shape.has_times() && !options.stamp).then(Default::default),
            shape: RowShape { is_sorted, ..shape },
            time_columns: layout.timing.columns().iter().map(|column| layout.in_option(*column)).collect(),
            times,
            callbacks,
            batch: Batch::default(),
            readings: Vec::new(),
            error: None,
            is_trace,
        };
        let given = |text: &Option<String>, option| {
            given_time(text.as_deref(), option, &reader.shape.unit, |text| reader.given_time(Some(text), option))
        };
        let [from, to] = &projection.period;
        let (until, period) = (given(&options.until, "until")?, period(given(from, "from")?, given(to, "to")?)?);
        (reader.shape.until, reader.shape.period) = (until, period);
        Ok(reader)
    }

    /// Whether the input has no rows at all.
    pub fn is_empty(&self) -> bool {
        self.rows.is_none()
    }

    /// Whether the input is anything but a regular file, so that the next batch may be long in coming.
    pub fn is_live(&self) -> bool {
        self.shape.live
    }

    /// The columns that have the times or the lengths of the rows, each as an option would name it.
    pub fn time_columns(&self) -> &[String] {
        &self.time_columns
    }

    /// How the input writes its times.
    pub fn time_style(&self) -> TimeStyle {
        self.shape.style
    }

    /// What one unit of its times stands for.
    pub fn time_unit(&self) -> &Unit {
        &self.shape.unit
    }

    /// The zone of its times, if one is known: an IANA name, or an offset such as `+05:30`.
    pub fn time_zone(&self) -> Option<String> {
        self.shape.notation().shown_zone()
    }

    /// Lets the reader leave out each row whose time is in order, and whose values pass none of the `thresholds`. There
    /// is a list of thresholds for each variable.
    pub(crate) fn leave_out_steady_rows(&mut self, thresholds: Option<Vec<Vec<f64>>>) {
        if let Some((rows, thresholds)) = self.rows.as_mut().zip(thresholds) {
            rows.leave_out_steady_rows(thresholds);
        }
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn tell(&mut self, note: &Note) {
        self.callbacks.tell([note.clone()]);
    }

    /// Reads the time that the user has given with `option`, if any. There is none if the input has no rows, since
    /// nothing then tells how its times are written.
    pub(crate) fn given_time(&self, text: Option<&str>, option: &'static str) -> Result<Option<Time>, Diagnostic> {
        let Some(text) = text.filter(|_| !self.shape.is_empty) else { return Ok(None) };
        let RowShape { style, unit, zone, .. } = &self.shape;
        if let (Ok(length), TimeStyle::Number) = (text.parse::<Length>(), style) {
            return Ok(Some(length.in_unit(unit)));
        }
        let seconds = match (self.times.read_given(text), zone) {
            (Some((local, TimeStyle::Calendar)), Some(zone)) => {
                let start = civil_time(&local).and_then(|local| zone.to_timestamp(local).ok());
                start.map(|start| Time::from(start.as_second()) + (&local - &local.floor()))
            }
            (Some((time, TimeStyle::Zoned)), Some(_)) => Some(time),
            (Some((time, TimeStyle::Calendar)), None) if *style == TimeStyle::Zoned => Some(time),
            (read, _) => read.filter(|(_, own)| own == style).map(|(time, _)| time),
        };
        let refusal = || {
            let message = format!("{} is not {}, as the input's times are", quoted(text), describe(*style));
            Diagnostic::in_option(option, message)
        };
        seconds.and_then(|seconds| seconds.checked_div(unit.seconds())).map(Some).ok_or_else(refusal)
    }

    /// The next rows, or `None` at the end of the input. It waits only if no whole row is at hand, unless the rows are
    /// to be sorted.
    ///
    /// # Errors
    ///
    /// If the input cannot be read, or a row cannot be understood. All rows before that one have been given, unless
    /// they were to be sorted.
    pub fn next_batch(&mut self) -> Result<Option<&mut Batch>, Diagnostic> {
        self.error.clone().map_or(Ok(()), Err)?;
        let has_rows =
            self.read_batch().map_err(|error| self.error.insert(self.shape.adviser.review(error)).clone())?;
        Ok(has_rows.then_some(&mut self.batch))
    }

    fn read_batch(&mut self) -> Result<bool, Diagnostic> {
        let Self { rows: Some(rows), batch, callbacks, .. } = self else { return Ok(false) };
        let mut read = |batch: &mut Batch| {
            let Some((sorter, has_all)) = &mut self.sorter else { return rows.next(batch, callbacks) };
            while !*has_all && rows.next(batch, callbacks)? {
                sorter.add(batch).map_err(|error| error.file(&self.name))?;
            }
            *has_all = true;
            Ok(sorter.next(batch))
        };
        let has_rows = match &mut self.gatherer {
            Some(gatherer) => gatherer.next(batch, &mut read)?,
            None => read(batch)?,
        };
        if let Some(stamps) = self.stamps.as_mut().filter(|_| has_rows) {
            stamps.apply(batch);
        }
        let readings = rows.readings();
        if readings != self.readings {
            batch.readings = Some(readings.clone());
            self.readings = readings;
        }
        // A trace whose column never appeared must not get a verdict.
        if !has_rows && self.is_trace { self.check_end().map(|()| false) } else { Ok(has_rows) }
    }

    /// Checks that every name in the patterns has appeared. JSON and pivoted tables have no list of their names, so
    /// that is only known at the end of the input.
    ///
    /// # Errors
    ///
    /// If one has not.
    pub fn check_end(&self) -> Result<(), Diagnostic> {
        (0..self.shape.width).find_map(|column| self.rows.as_ref()?.absent(column)).map_or(Ok(()), Err)
    }
}

/// The shape of an input that has no rows of its own, and continues one whose state was saved.
fn shape_as_saved(
    empty: RowShape,
    settings: &SignalSettings,
    signals: &SavedSignals,
    zone: Option<TimeZone>,
) -> Result<RowShape, Diagnostic> {
    let timing = match (&settings.period, settings.duration_column) {
        _ if empty.timing == Timing::Stamps => Timing::Stamps,
        (Some(period), _) => Timing::Period(period.clone()),
        (None, true) => Timing::DurationColumn,
        (None, false) if settings.unique_times => Timing::Times,
        (None, false) => Timing::RepeatedTimes,
    };
    let key_names =
        if signals.key_names.is_empty() == empty.key_names.is_empty() { &signals.key_names } else { &empty.key_names };
    // Any column for whole rows comes after those of the key.
    let values = empty.key_columns.first().copied().unwrap_or(empty.places.len());
    let width = empty.places.len() + key_names.len();
    let places = (0..values).chain(values + key_names.len()..width).collect();
    Ok(RowShape {
        unit: Unit::lasting(settings.unit_in_seconds.clone()).ok_or(Error::SnapshotDamaged)?,
        style: settings.time_style,
        zone,
        timing,
        key_names: key_names.clone(),
        key_columns: (values..values + key_names.len()).collect(),
        places,
        row_names: signals.row_names.clone(),
        is_numbered: settings.rows.as_ref().is_some_and(|rows| rows.numbered),
        width,
        is_empty: false,
        ..empty
    })
}

impl fmt::Debug for Reader<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader").field("name", &self.name).finish_non_exhaustive()
    }
}
