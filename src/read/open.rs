//! Opening one input, and the options that apply to its rows whatever their format.

use super::layout::missing::MissingWords;
use super::layout::{Layout, TimeSource, Wanted};
use super::options::{Callbacks, Empty, InputFormat, ReadOptions};
use super::row_source::{Opened, RowSource};
use super::source::Source;
use super::source::location::Location;
use super::text;
use super::times::local::LocalTimes;
use super::times::rounding::{self, NoiseWatch};
use crate::batch::{Bad, Batch, Cell, RowKind, Timing};
use crate::diagnostic::{Diagnostic, Note};
use crate::pattern::Unresolved;
use crate::state::SavedReading;
use crate::time::{Time, TimeStyle};

/// Numbers below this many seconds, which is a time in 1973, are not taken for times since 1970.
const EARLIEST_SINCE_1970: i64 = 100_000_000;

/// Reads as far as it takes to know the format, the columns and the unit.
pub(super) fn open<'a>(location: Location<'a>, wanted: &Wanted<'_>) -> Result<Opened<'a>, Diagnostic> {
    wanted.options.check(wanted.is_trace())?;
    // Rows that are stamped have no column of times, and so are read as if they came at a rate.
    let at_a_rate = wanted.options.stamp.then(|| ReadOptions { rate: Some("1".into()), ..wanted.options.clone() });
    let wanted = &Wanted { options: at_a_rate.as_ref().unwrap_or(wanted.options), ..*wanted };
    let (name, live, opened) = match location {
        #[cfg(feature = "unstable-arrow")]
        Location::Table(name, table) => (name.clone(), false, super::columnar::open_table(table, name, wanted)),
        #[cfg(feature = "parquet")]
        Location::File(path) if path.is_dir() => {
            let name = path.to_string_lossy().into_owned();
            (name.clone(), false, super::columnar::open_folder(path, name, wanted))
        }
        bytes => {
            let source = Source::open(bytes, wanted.projection.max_memory)?;
            (source.name.clone(), source.file.is_none(), open_bytes(source, wanted))
        }
    };
    let mut opened = opened.and_then(|opened| adjust(opened, wanted)).map_err(|error| error.file(&name))?;
    opened.shape.live = live;
    Ok(Opened { name, ..opened })
}

fn open_bytes<'a>(source: Source<'a>, wanted: &Wanted<'_>) -> Result<Opened<'a>, Diagnostic> {
    match source.binary_format.or(wanted.options.format) {
        Some(InputFormat::Parquet | InputFormat::Arrow)
            if wanted.options.is_for_text() && !wanted.options.is_combined =>
        {
            Err(Diagnostic::options("this is Parquet or Arrow, and has no lines")
                .advise("leave out {--separator}, {--skip}, {--header}, {--line-regex} and {--dbc}"))
        }
        Some(format @ (InputFormat::Parquet | InputFormat::Arrow)) => open_columnar(source, format, wanted),
        _ => text::open(source, wanted),
    }
}

#[cfg(feature = "parquet")]
use super::columnar::open as open_columnar;

#[cfg(not(feature = "parquet"))]
fn open_columnar<'a>(_: Source<'a>, _: InputFormat, _: &Wanted<'_>) -> Result<Opened<'a>, Diagnostic> {
    Err(Diagnostic::input("this build does not read Parquet or Arrow").advise("build it with the feature `parquet`"))
}

impl Opened<'_> {
    /// Whether the times are moments in UTC, or seem to be.
    pub(super) fn has_instants(&self) -> bool {
        let is_late = |first: &Time| first * self.shape.unit.seconds() >= EARLIEST_SINCE_1970.into();
        match self.shape.style {
            TimeStyle::Number => self.shape.has_times() && self.first_time.as_ref().is_some_and(is_late),
            style => style == TimeStyle::Zoned,
        }
    }
}

/// Fills in the parts of the shape that are the same for every format, such as the order of a batch's columns.
fn complete_shape(opened: &mut Opened<'_>, wanted: &Wanted<'_>) {
    let (values, shape) = (wanted.value_count(), &mut opened.shape);
    if let Some(by) = wanted.options.by.as_ref().filter(|_| shape.key_names.is_empty()) {
        shape.key_names = by.split(',').map(|name| name.trim().into()).collect();
    }
    shape.width = values + shape.key_names.len();
    shape.places = (0..values).collect();
    shape.key_columns = (values..shape.width).collect();
    if wanted.has_whole_rows() {
        shape.places.push(shape.width);
        shape.width += 1;
        let names =
            opened.layout.names.iter().enumerate().filter(|(column, _)| !opened.layout.unreadable.contains(column));
        shape.row_names = names.map(|(_, name)| name.clone()).collect();
    }
    shape.is_empty = opened.rows.is_none();
    shape.may_lack_key |= opened.has_late_names && !shape.is_sparse;
    if wanted.options.stamp {
        shape.timing = Timing::Stamps;
        shape.style = TimeStyle::Zoned;
    }
}

/// Warns of a pattern that compares one of the `time_columns` as a value, and of an option that events ignore.
fn warnings(layout: &Layout, time_columns: &[usize], wanted: &Wanted<'_>) -> Vec<Note> {
    let (mut notes, are_events) = (Vec::new(), wanted.projection.row_kind == RowKind::Event);
    let compared = wanted.variables.iter().zip(&layout.values).find(|(_, column)| time_columns.contains(column));
    if let Some((variable, _)) = compared.filter(|_| wanted.options.pivot.is_none() && !are_events) {
        let message = "this is the time column, and as a value it moves only at each row".into();
        let help =
            r#"for times of day write `during("08:00-17:00")`, and for how long something lasts `E%[5s,inf)`"#.into();
        notes.push(Note::warning(variable.error(Unresolved { message, help }).in_full()));
    }
    if wanted.options.empty == Some(Empty::Hold) && are_events {
        notes.push(Note::warning(
            "an event has only its own values, whatever {--empty} says; for the latest value of x, write `hold(x)`",
        ));
    }
    notes
}

/// Completes the shape, and puts the rows through [`Adjusted`].
fn adjust<'a>(mut opened: Opened<'a>, wanted: &Wanted<'_>) -> Result<Opened<'a>, Diagnostic> {
    complete_shape(&mut opened, wanted);
    let Some(rows) = opened.rows.take() else { return Ok(opened) };

    let (zone, mut local_times) = (wanted.options.time_zone()?, None);
    if let Some(zone) = zone.clone().filter(|_| opened.shape.style == TimeStyle::Calendar) {
        local_times = Some(LocalTimes::new(zone, &opened.shape, wanted));
        opened.shape.style = TimeStyle::Zoned;
    }
    // Small numbers are only taken for times since 1970 if a pattern asks for the time of the week.
    let are_numbers = opened.shape.style == TimeStyle::Number && opened.shape.has_times();
    if zone.is_some() && !opened.has_instants() && !(are_numbers && wanted.projection.has_schedule) {
        return Err(Diagnostic::options("{--zone} is for dates, and for times since 1970").advise("leave it out"));
    }
    opened.shape.zone = zone.or(opened.shape.zone);
    let (layout, shape) = (&opened.layout, &opened.shape);
    let time_columns = if matches!(layout.timing, TimeSource::Duration(_)) { &[] } else { layout.timing.columns() };
    opened.notes.extend(warnings(layout, time_columns, wanted));
    let reading = SavedReading {
        literal_times: wanted.has_literal_times(),
        unit: Some(shape.unit.seconds().clone()),
        time_columns: time_columns.iter().map(|column| layout.in_option(*column)).collect(),
        ..SavedReading::default()
    };
    let (options, has_periods) = (wanted.options, matches!(shape.timing, Timing::Period(_) | Timing::Stamps));
    let may_be_noisy = wanted.projection.has_durations && shape.style == TimeStyle::Number && !has_periods;
    let adjusted = Adjusted {
        rows,
        values: wanted.value_count(),
        missing: MissingWords::new(&options.missing),
        // In a format whose rows each set only some variables, an empty cell does not mean that a value is missing.
        blanks_empties: options.empty == Some(Empty::Unknown) && opened.has_all_cells && !wanted.is_trace(),
        scale: layout.scale.clone(),
        step: options.round_time.as_ref().map(|step| step.in_unit(&shape.unit)),
        noise: (may_be_noisy && options.round_time.is_none()).then(NoiseWatch::default),
        local_times,
        bad: wanted.projection.bad,
        reading,
        error: None,
    };
    opened.rows = Some(Box::new(adjusted));
    Ok(opened)
}

/// The rows of one input after the options that apply to every format: times are scaled, moved to UTC and rounded, and
/// the user's words for missing values become unknown.
struct Adjusted<'a> {
    rows: Box<dyn RowSource + 'a>,
    /// The number of columns that are not of the key.
    values: usize,
    missing: MissingWords,
    /// Whether an empty cell is unknown.
    blanks_empties: bool,
    scale: Option<(Time, Time)>,
    /// What the times are rounded to a multiple of.
    step: Option<Time>,
    noise: Option<NoiseWatch>,
    local_times: Option<LocalTimes>,
    bad: Bad,
    /// What was settled at the start.
    reading: SavedReading,
    /// An error that is given once the rows before it have been.
    error: Option<Diagnostic>,
}

impl Adjusted<'_> {
    /// Takes the rows that have these `errors` out of `batch`. If bad rows are not to be skipped, the batch ends before
    /// the first, whose error is kept for the next call.
    fn remove_rows(&mut self, batch: &mut Batch, errors: Vec<(usize, Diagnostic)>) {
        let (mut kept, mut errors) = (Batch::default(), errors.into_iter().peekable());
        kept.reset(batch.columns.len());
        kept.dropped = std::mem::take(&mut batch.dropped);
        for row in 0..batch.len() {
            let error = errors.next_if(|(at, _)| *at == row);
            match error.map(|(_, error)| self.bad.admit(batch.locate(error, row, None, 0))) {
                None => kept.push_row_of(batch, row),
                Some(Ok(dropped)) => kept.dropped.add(dropped),
                Some(Err(error)) => {
                    self.error = Some(error);
                    break;
                }
            }
        }
        *batch = kept;
    }
}

impl RowSource for Adjusted<'_> {
    fn next(&mut self, batch: &mut Batch, callbacks: &mut Callbacks<'_>) -> Result<bool, Diagnostic> {
        self.error.take().map_or(Ok(()), Err)?;
        if !self.rows.next(batch, callbacks)? {
            return Ok(false);
        }
        if let Some((start, step)) = &self.scale {
            batch.times.transform(start, step);
        }
        if let Some(local_times) = &mut self.local_times {
            let errors = local_times.convert(batch);
            callbacks.tell(local_times.notes.drain(..));
            if !errors.is_empty() {
                self.remove_rows(batch, errors);
            }
        }
        self.step.iter().for_each(|step| rounding::round(&mut batch.times, step));
        callbacks.tell(self.noise.as_mut().and_then(|noise| noise.see(&batch.times)));
        self.missing.apply(&mut batch.columns[..self.values]);
        for column in batch.columns[..self.values].iter_mut().filter(|own| self.blanks_empties && own.empties > 0) {
            column.cells.iter_mut().for_each(|cell| *cell = if *cell == Cell::EMPTY { Cell::UNKNOWN } else { *cell });
            column.empties = 0;
        }
        Ok(true)
    }

    fn leave_out_steady_rows(&mut self, thresholds: Vec<Vec<f64>>) {
        if self.local_times.is_none() && self.step.is_none() && !self.missing.has_numbers() {
            self.rows.leave_out_steady_rows(thresholds);
        }
    }

    fn absent(&self, column: usize) -> Option<Diagnostic> {
        self.rows.absent(column)
    }

    fn readings(&self) -> Vec<SavedReading> {
        let SavedReading { literal_times, unit, time_columns, .. } = self.reading.clone();
        let mut reading =
            SavedReading { literal_times, unit, time_columns, ..self.rows.readings().pop().unwrap_or_default() };
        self.local_times.iter().for_each(|local_times| local_times.save(&mut reading));
        vec![reading]
    }
}

/// What to say of an input with no rows, which is no error: a log may be empty so far.
pub(super) fn no_rows(name: &str) -> Note {
    Note::new(format!("{} has no rows", crate::text::printable(name)))
}
