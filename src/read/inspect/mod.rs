//! How an input is read, and what is in it.

mod column;
mod messages;

use std::fmt;

use super::advice;
use super::cell::marks::DecimalMark;
use super::input::Input;
use super::layout::{TimeSource, Wanted};
use super::open::{no_rows, open};
use super::options::{Callbacks, Empty, ReadOptions, separator_name};
use super::row_source::Opened;
use super::source::location::{Location, Rewindable};
use crate::batch::{Bad, Batch, Cell, Late, Projection, RowKind, Timing};
use crate::diagnostic::Diagnostic;
use crate::message::Setting;
use crate::pattern::syntax::{ColumnName, Mention};
use crate::pattern::{Value, Variable};
use crate::text::{counted, printable, shell_word};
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
    /// Each has a label.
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
        let ((location, start), projection) =
            (location.with_start()?, &Projection { variables: Vec::new(), ..projection.clone() });
        let adviser = advice::adviser(start.clone(), &options, projection);
        let (mut opened, columns) = Self::open_all_columns(projection, location.rewindable()?, &options)
            .map_err(|error| adviser.review(error))?;
        let has_only_words =
            opened.is_delimited && !options.is_for_text() && opened.layout.names.iter().all(String::is_empty);
        opened.notes.extend(
            start.filter(|_| has_only_words).and_then(|start| advice::note_on_log(&start, &options, projection)),
        );
        callbacks.tell(
            std::mem::take(&mut opened.notes).into_iter().chain(opened.rows.is_none().then(|| no_rows(&opened.name))),
        );
        let mut inspection = Inspection { columns, ..Inspection::default() };
        let is_pivoted = options.pivot.is_some() || opened.has_frames;
        let span = inspection.read(&mut opened, is_pivoted, &mut callbacks).map_err(|error| adviser.review(error))?;
        inspection.add_facts(&opened, &span);
        let pattern = inspection.columns.iter().filter_map(ColumnSummary::condition).min_by_key(|(rank, _)| *rank);
        let pattern = pattern.map_or("true".into(), |(_, pattern)| pattern);
        let late = (projection.late == Late::Sort || span.goes_back && projection.late != Late::Skip)
            .then_some("--late sort")
            .or((projection.late == Late::Skip).then_some("--late skip"));
        let rules = late.into_iter().chain((projection.bad != Bad::Error).then_some("--bad skip")).map(String::from);
        let path = path.map(|path| shell_word(&if path.starts_with('-') { format!("./{path}") } else { path }));
        let words = ["sigrep match --report spans".into()].into_iter().chain(options.as_typed()).chain(rules);
        inspection.command = Some(words.chain([shell_word(&pattern)]).chain(path).collect::<Vec<_>>().join(" "));
        Ok(inspection)
    }

    /// Opens the input with a variable for each column but the time. Of a pivoted table, they are the name and the value.
    fn open_all_columns<'a>(
        projection: &Projection,
        location: Rewindable<'a>,
        options: &ReadOptions,
    ) -> Result<(Opened<'a>, Vec<ColumnSummary>), Diagnostic> {
        let with = |location, options: &ReadOptions, variables: &[Variable]| {
            open(
                location,
                &Wanted { options, variables, projection, earlier: None, is_restart: false, reads_all: true },
            )
        };
        let trial = with(location.trial(), options, &[])?;
        let (layout, is_table) = (&trial.layout, trial.is_delimited);
        // A pivoted table is read as a plain one, whose names and values must not then be taken for the time.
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
                    (
                        variable(name(column), false),
                        ColumnSummary::new(&layout.names[column], (!is_named(column)).then_some(column)),
                    )
                })
                .unzip(),
        };
        let opened = with(location.into_location(), &fixed, &variables)?;
        Ok((Opened { notes: trial.notes, ..opened }, summaries))
    }

    /// The number of rows, in a CAN log of frames, or in a dump of times and value changes.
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
        let place = self.columns.binary_search_by(|column| column.name.as_str().cmp(name));
        if let Err(place) = place {
            (self.columns.len() < MAX_COLUMNS).then(|| self.columns.insert(place, ColumnSummary::new(name, None)))?;
        }
        self.columns.get_mut(place.unwrap_or_else(|place| place))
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

impl ReadOptions {
    /// The options of the command that say the same.
    fn as_typed(&self) -> impl Iterator<Item = String> {
        let decimal = self.decimal.map(|mark| if mark == DecimalMark::Point { "point" } else { "comma" }.to_owned());
        let options = [
            ("input-format", self.format.map(|format| format!("{format:?}").to_lowercase())),
            ("skip", (self.skip > 0).then(|| self.skip.to_string())),
            ("separator", self.separator.map(separator_name)),
            ("header", self.header.map(|has_header| if has_header { "yes" } else { "no" }.into())),
            ("line-regex", self.line_regex.clone()),
            ("empty", self.empty.map(|empty| if empty == Empty::Hold { "hold" } else { "unknown" }.into())),
            ("round-time", self.round_time.as_ref().map(ToString::to_string)),
            ("time", self.time.clone()),
            ("time-unit", self.time_unit.as_ref().map(ToString::to_string)),
            ("time-format", self.time_format.clone()),
            ("zone", self.zone.clone()),
            ("year", self.year.map(|year| year.to_string())),
            ("duration", self.duration.clone()),
            ("rate", self.rate.clone()),
            ("pivot", self.pivot.clone()),
            ("decimal", decimal),
            ("missing", (!self.missing.is_empty()).then(|| self.missing.join(","))),
            ("until", self.until.clone()),
            ("by", self.by.clone()),
        ];
        let databases = self.databases.iter().map(|path| ("dbc", Some(path.to_string_lossy().into_owned())));
        Vec::from_iter(databases.chain(options))
            .into_iter()
            .filter_map(|(option, value)| Some(Setting::new(option, value?).to_string()))
    }
}

impl fmt::Display for Inspection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.facts.iter().try_for_each(|(label, fact)| writeln!(f, "{label:8}{fact}"))?;
        self.messages.fmt(f)?;
        let width = self
            .columns
            .iter()
            .map(|column| printable(&column.name).chars().count())
            .fold("column".len(), usize::max)
            .min(60);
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
