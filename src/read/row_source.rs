//! What every kind of input comes to: a source of batches, and what its start has shown.

use super::layout::record::Record;
use super::layout::{Layout, TimeSource, Wanted};
use super::options::Callbacks;
use super::times::reader::TimeReader;
use super::times::unit::FirstRow;
use super::times::watch::TimeWatch;
use crate::batch::{Batch, RowShape, Timing};
use crate::diagnostic::{Diagnostic, Note};
use crate::state::SavedReading;
use crate::time::{Time, TimeStyle};

/// A batch has a column for each variable of the query, or one for the events of a trace, and then those of the key.
pub(super) trait RowSource {
    /// Sets `batch` to the next rows, and returns false at the end. It waits only if no whole row is at hand. An
    /// error comes after the rows before it.
    fn next(&mut self, batch: &mut Batch, callbacks: &mut Callbacks<'_>) -> Result<bool, Diagnostic>;

    /// Says that the search has no use for a row unless its time goes back, or a value passes one of these
    /// `thresholds`. There is a sorted list of them for each variable. Of each run of other rows, the source may then
    /// leave out all but the first and the last.
    fn leave_out_steady_rows(&mut self, _thresholds: Vec<Vec<f64>>) {}

    /// The error for a column of the batch whose name has not appeared, in a format that has no list of names.
    fn absent(&self, _column: usize) -> Option<Diagnostic> {
        None
    }

    /// What has been settled about each input that is being read.
    fn readings(&self) -> Vec<SavedReading>;
}

/// An input that has been read up to its first row.
#[derive(Default)]
pub(super) struct Opened<'a> {
    /// There is none if the input has no rows.
    pub rows: Option<Box<dyn RowSource + 'a>>,
    pub name: String,
    pub shape: RowShape,
    /// How the input spells its times. Times in options are read in the same way.
    pub times: TimeReader,
    pub first_time: Option<Time>,
    /// The format, in words.
    pub format: String,
    /// Whether it is lines of cells with a separator.
    pub is_delimited: bool,
    /// The columns or signals, as far as the start shows them.
    pub layout: Layout,
    /// Whether it is a CAN log.
    pub has_frames: bool,
    /// Whether more names may turn up later.
    pub has_late_names: bool,
    /// Whether each row has a cell for every variable, so that a missing value means that the cell was left empty.
    pub has_all_cells: bool,
    pub notes: Vec<Note>,
}

impl Opened<'_> {
    /// The start of an input that has columns, from its `first` row, whose time `times` has read.
    pub fn with_columns(
        mut layout: Layout,
        times: TimeReader,
        (first, first_time): (&Record, Option<Time>),
        mut notes: Vec<Note>,
        wanted: &Wanted<'_>,
    ) -> Result<Self, Diagnostic> {
        layout.unit = times.written_unit.clone().or(layout.unit);
        notes.extend(layout.note().into_iter().chain(times.note()).chain(layout.note_on_ignored_times(first, wanted)));
        let (time, style) = (&first_time.clone().unwrap_or_default(), times.style.unwrap_or_default());
        let unit = FirstRow { layout: &layout, record: first, time, style }.unit(wanted, &mut notes)?;
        let (timing, style) = match (&layout.timing, layout.period(wanted)?) {
            (TimeSource::Duration(_), _) => (Timing::DurationColumn, TimeStyle::Number),
            (_, Some(period)) => (Timing::Period(period), TimeStyle::Number),
            _ => (Timing::Times, style),
        };
        let name = |column: &usize| {
            Some(layout.names[*column].clone()).filter(|name| !name.is_empty()).unwrap_or(format!("${}", column + 1))
        };
        let is_sparse = wanted.options.pivot.is_some();
        Ok(Self {
            shape: RowShape {
                timing,
                style,
                unit,
                key_names: layout.keys.iter().map(name).collect(),
                is_sparse,
                is_numbered: layout.is_numbered,
                ..RowShape::default()
            },
            times: if style == TimeStyle::Number { TimeReader::default() } else { times },
            has_late_names: is_sparse,
            has_all_cells: !is_sparse,
            layout,
            first_time,
            notes,
            ..Self::default()
        })
    }

    /// The time from one row to the next in the unit of the times, if rows come at a rate.
    pub fn period(&self) -> Option<Time> {
        let Timing::Period(seconds) = &self.shape.timing else { return None };
        seconds.checked_div(self.shape.unit.seconds())
    }

    /// The watch that checks the choice of the time column against the rows from the `first` on, if that is needed.
    pub fn watch(&self, first: &Record, wanted: &Wanted<'_>) -> Option<TimeWatch> {
        TimeWatch::new(&self.layout, &self.shape.unit, first, wanted, &self.notes)
    }
}
