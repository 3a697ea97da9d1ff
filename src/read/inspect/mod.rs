//! How an input is read, and what is in it.

mod column;
mod command;
mod messages;

use std::fmt;

use super::advice;
use super::input::Input;
use super::layout::{TimeSource, Wanted};
use super::open::{no_rows, open};
use super::options::{Callbacks, ReadOptions};
use super::row_source::Opened;
use super::source::location::{Location, Rewindable};
use crate::batch::{Batch, Cell, Projection, RowKind, Timing};
use crate::diagnostic::Diagnostic;
use crate::pattern::syntax::{ColumnName, Mention};
use crate::pattern::{Value, Variable};
use crate::text::{counted, printable};
use crate::time::{Time, TimeStyle};
use column::ColumnSummary;
use messages::Messages;

/// More columns, or more names of a pivoted table, are not described.
const MAX_COLUMNS: usize = 1000;

/// How an input is read, and what is in each of its columns. It displays as `sigrep inspect` prints it.
///
/// ```
/// use sigrep::{Input, Query};
///
/// let inspection = Query::default().inspect(Input::stream("log", &b"time,speed\n0,3\n5,9\n"[..]))?;
/// assert_eq!(inspection.rows(), 2);
/// assert!(inspection.to_string().contains("3 to 9"));
/// # Ok::<(), sigrep::Diagnostic>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Inspection {
    /// The lines at the top, each as a label and a text.
    facts: Vec<(&'static str, String)>,
    rows: u64,
    messages: Messages,
    columns: Vec<ColumnSummary>,
    command: Option<String>,
}

fn variable(column: ColumnName, as_text: bool) -> Variable {
    Variable {
        mention: Mention { column, span: 0..0 },
        source: "".into(),
        as_text,
        as_number: !as_text,
        is_printed: false,
        needs_number: !as_text,
        is_numeric: !as_text,
        is_timed: false,
        tick: None,
        labels: None,
        measured: None,
    }
}

/// What the rows show, apart from their values.
#[derive(Default)]
struct Timespan {
    first: Option<Time>,
    last: Time,
    goes_back: bool,
    unreadable: u64,
    first_error: Option<Diagnostic>,
}

impl Inspection {
    /// Reads all of `input`, and describes it. The variables of the `projection` play no part.
    pub(crate) fn of(input: Input<'_>, projection: &Projection) -> Result<Self, Diagnostic> {
        let Input { location, options, mut callbacks, others } = input;
        if !others.is_empty() || projection.row_kind == RowKind::Letter {
            return Err(Diagnostic::options("only one signal can be inspected at a time"));
        }
        let path = if let Location::File(path) = &location { Some(path.to_string_lossy().into_owned()) } else { None };
        let options = ReadOptions { by: projection.by.clone(), is_combined: true, ..options };
        let (location, start) = location.with_start()?;
        let projection = &Projection { variables: Vec::new(), ..projection.clone() };
        let adviser = advice::adviser(start.clone(), &options, projection);
        let (mut opened, columns) = Self::open_all_columns(projection, location.rewindable()?, &options)
            .map_err(|error| adviser.review(error))?;
        let has_only_words =
            opened.is_delimited && !options.is_for_text() && opened.layout.names.iter().all(String::is_empty);
        if let Some(start) = start.filter(|_| has_only_words) {
            opened.notes.extend(advice::note_on_log(&start, &options, projection));
        }
        opened.notes.extend(opened.rows.is_none().then(|| no_rows(&opened.name)));
        callbacks.tell(std::mem::take(&mut opened.notes));
        let mut inspection = Inspection { columns, ..Inspection::default() };
        let is_pivoted = options.pivot.is_some() || opened.has_frames;
        let span = inspection.read(&mut opened, is_pivoted, &mut callbacks).map_err(|error| adviser.review(error))?;
        inspection.add_facts(&opened, &span);
        inspection.command = Some(command::example(&inspection.columns, &options, projection, span.goes_back, path));
        Ok(inspection)
    }

    /// Opens the input with a variable for each column but the time. A pivoted table gets two variables, for its column
    /// of names and its column of values.
    fn open_all_columns<'a>(
        projection: &Projection,
        location: Rewindable<'a>,
        options: &ReadOptions,
    ) -> Result<(Opened<'a>, Vec<ColumnSummary>), Diagnostic> {
        let with = |location, options: &ReadOptions, variables: &[Variable]| {
            let wanted = Wanted { options, variables, projection, earlier: None, is_restart: false, reads_all: true };
            open(location, &wanted)
        };
        let trial = with(location.trial(), options, &[])?;
        let (layout, is_table) = (&trial.layout, trial.is_delimited);
        // A pivoted table is read here as a plain one. Its time column is named, so that the column of names or of
        // values cannot be taken for the time.
        let columns = layout.timing.columns().iter().map(|column| layout.in_option(*column));
        let is_kept = options.pivot.is_some() && !matches!(layout.timing, TimeSource::None | TimeSource::Duration(_));
        let time = is_kept.then(|| columns.collect::<Vec<_>>().join(",")).or(options.time.clone());
        let fixed = ReadOptions { time, pivot: None, ..options.clone() };
        let is_named = |column: usize| {
            layout.in_option(column) == layout.names[column] && !layout.names[column].contains('`')
                || !is_table && layout.timing == TimeSource::None
        };
        let name = |column: usize| {
            if is_named(column) {
                ColumnName::Named(layout.names[column].clone())
            } else {
                ColumnName::Position(column + 1)
            }
        };
        let (variables, summaries): (Vec<_>, Vec<_>) = match options.pivot {
            // The reader of a CAN log gives a name, a value, and what a frame is listed as.
            _ if trial.has_frames => (vec![variable(ColumnName::WholeRow, true); 3], Vec::new()),
            Some(_) if trial.rows.is_some() => {
                (vec![variable(name(layout.values[0]), true), variable(name(layout.values[1]), false)], Vec::new())
            }
            _ => (0..layout.names.len())
                .filter(|column| !layout.timing.columns().contains(column) && !layout.unreadable.contains(column))
                .take(MAX_COLUMNS)
                .map(|column| {
                    let position = (!is_named(column)).then_some(column);
                    (variable(name(column), false), ColumnSummary::new(&layout.names[column], position))
                })
                .unzip(),
        };
        let opened = with(location.into_location(), &fixed, &variables)?;
        Ok((Opened { notes: trial.notes, ..opened }, summaries))
    }

    /// The number of rows. For a CAN log it is the number of frames, and for a dump the number of times and value
    /// changes.
    pub fn rows(&self) -> u64 {
        self.rows
    }

    fn read(
        &mut self,
        opened: &mut Opened<'_>,
        is_pivoted: bool,
        callbacks: &mut Callbacks<'_>,
    ) -> Result<Timespan, Diagnostic> {
        let (mut batch, mut span, shape) = (Batch::default(), Timespan::default(), &opened.shape);
        while let Some(rows) = &mut opened.rows
            && rows.next(&mut batch, callbacks)?
        {
            self.rows += batch.len() as u64;
            for row in (0..batch.len()).filter(|_| opened.has_frames) {
                match batch.columns[2].value(row) {
                    Value::Text(listed_as) => self.messages.add(&listed_as, batch.times.at(row)),
                    _ => self.rows -= 1,
                }
            }
            span.unreadable += batch.dropped.count + batch.unreadable.len() as u64;
            let located = batch.unreadable.first().map(|(row, error)| batch.locate(error.clone(), *row, None, 0));
            span.first_error = span.first_error.or(batch.dropped.first.take()).or(located);
            for time in batch.times.iter() {
                if shape.has_times() {
                    span.goes_back |= span.first.is_some() && time < span.last;
                    span.first.get_or_insert_with(|| time.clone());
                    span.last = time;
                } else {
                    span.first = Some(Time::ZERO);
                    span.last = &span.last + &time;
                }
            }
            let width = if is_pivoted { 2 } else { shape.places.len() };
            for (index, column) in batch.columns[..width].iter().enumerate().skip(is_pivoted.into()) {
                for row in (0..column.len()).filter(|row| column.cells[*row] != Cell::EMPTY) {
                    let summary =
                        if is_pivoted { self.named(&batch.columns[0].value(row)) } else { self.columns.get_mut(index) };
                    summary.into_iter().for_each(|summary| summary.add(&column.value(row)));
                }
            }
        }
        Ok(span)
    }

    /// The summary for a name of a pivoted table, which is added if it is new and there is room.
    fn named(&mut self, name: &Value<'_>) -> Option<&mut ColumnSummary> {
        let Value::Text(name) = name else { return None };
        match self.columns.binary_search_by(|column| column.name.as_str().cmp(name)) {
            Ok(place) => self.columns.get_mut(place),
            Err(_) if self.columns.len() >= MAX_COLUMNS => None,
            Err(place) => {
                self.columns.insert(place, ColumnSummary::new(name, None));
                self.columns.get_mut(place)
            }
        }
    }

    fn add_facts(&mut self, Opened { format, layout, shape, .. }: &Opened<'_>, span: &Timespan) {
        let columns: Vec<_> = layout.timing.columns().iter().map(|column| layout.called(*column)).collect();
        let kind = match shape.style {
            TimeStyle::Number => format!("in {}", shape.unit),
            TimeStyle::Calendar => "dates with no zone".into(),
            TimeStyle::Zoned => "dates with an offset from UTC".into(),
            TimeStyle::Clock => "times of day".into(),
        };
        let time = match &shape.timing {
            Timing::Period(period) => format!("a row every {period} s"),
            Timing::Times if !columns.is_empty() => format!("{}, {kind}", columns.join(" and ")),
            Timing::DurationColumn => format!("lengths in {}, {kind}", columns.join(" and ")),
            _ => kind,
        };
        self.facts.extend((!format.is_empty()).then(|| ("format", format.clone())));
        if let Some(first) = &span.first {
            let last = shape.notation().show(&span.last)
                + if span.goes_back { " (the rows are not in order of time)" } else { "" };
            self.facts.extend([("time", time), ("first", shape.notation().show(first)), ("last", last)]);
        }
        self.facts.push(("rows", self.rows.to_string()));
        if let Some(error) = &span.first_error {
            self.facts
                .push(("faults", format!("in {}; the first is {}", counted(span.unreadable, "row"), error.summary())));
        }
    }
}

impl fmt::Display for Inspection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.facts.iter().try_for_each(|(label, fact)| writeln!(f, "{label:8}{fact}"))?;
        self.messages.fmt(f)?;
        let widths = self.columns.iter().map(|column| printable(&column.name).chars().count());
        let width = widths.fold("column".len(), usize::max).min(60);
        if !self.columns.is_empty() {
            writeln!(f, "\n{:width$}  {:7}  range", "column", "kind")?;
        }
        for column in &self.columns {
            let (kind, range) = column.describe();
            writeln!(f, "{}", format!("{:width$}  {kind:7}  {range}", printable(&column.name)).trim_end())?;
        }
        self.command.iter().try_for_each(|command| writeln!(f, "\n{command}"))
    }
}
