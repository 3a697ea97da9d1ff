//! Parquet and Arrow IPC. Both are decoded by the Apache Arrow crates into record batches, with only the columns that
//! are in use, and those are turned into batches of our own.

mod guard;
#[cfg(feature = "unstable-arrow")]
mod in_memory;
mod ipc;
mod leaves;
mod parquet_file;
mod values;

use std::fs::File;
use std::io::{self, Read, Seek};
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{DataType, SchemaRef};
use guard::guarded;
#[cfg(feature = "unstable-arrow")]
pub(super) use in_memory::Table;
use leaves::Leaf;
use values::Values;

use super::InputFormat;
use super::cell::CellType;
use super::cell::times::TimeReader;
use super::input::Callbacks;
use super::late_names::LateNames;
use super::layout::{Certainty, Layout, TimeSource, Wanted};
use super::parser::BatchBuilder;
use super::record::Record;
use super::row_source::{Opened, RowSource};
use super::source::Source;
use super::time_unit::{self, FirstRow};
use super::time_watch::TimeWatch;
use super::whole_rows::WholeRow;
use crate::diagnostic::{Diagnostic, Note};
use crate::pattern::Variable;
use crate::signal::{Bad, Batch, Column, Origin};
use crate::state::SavedReading;
use crate::text::quoted;
use crate::time::{Length, Time, Unit, zone_named};

/// The most rows that are converted at once.
const ROWS: usize = 8192;
/// And while the choice of the time column is still being checked, which takes them one at a time.
const WATCHED_ROWS: usize = 64;

/// A file or a stream of record batches.
trait Batches {
    fn schema(&self) -> SchemaRef;

    /// Goes back to the start, and from there decodes at least these columns. It is not called again once the second
    /// batch has been taken.
    fn select(&mut self, leaves: &[&Leaf]) -> Result<(), Diagnostic>;

    fn next(&mut self) -> Result<Option<RecordBatch>, Diagnostic>;

    /// How much has been read, and how much there is.
    fn progress(&self) -> Option<(u64, u64)>;
}

/// The input as a file. Both formats keep their index at the end, so a pipe is first copied to one.
fn as_file(mut stream: impl Read, file: Option<Arc<File>>) -> io::Result<File> {
    let mut file = match file {
        Some(file) => file.try_clone()?,
        None => tempfile::tempfile().and_then(|mut copy| io::copy(&mut stream, &mut copy).map(|_| copy))?,
    };
    file.rewind().map(|()| file)
}

struct ColumnarRows<'a> {
    batches: Box<dyn Batches + 'a>,
    leaves: Vec<Leaf>,
    layout: Arc<Layout>,
    origin: Arc<Origin>,
    sources: Vec<(usize, CellType)>,
    variables: Vec<Variable>,
    /// The columns that make up a whole row, if those are wanted.
    whole_rows: Option<Vec<usize>>,
    pivot: Option<LateNames>,
    times: TimeReader,
    /// Whether the times are taken from their type, rather than read as text.
    has_typed_times: bool,
    period: Option<Time>,
    watch: Option<TimeWatch>,
    bad: Bad,
    /// What is left of the record batch in hand, and how many rows came before that.
    rest: Option<RecordBatch>,
    rows_before: u64,
    /// An error that is given once the rows before it have been.
    error: Option<Diagnostic>,
}

/// The next batch that has rows.
fn next_rows(batches: &mut dyn Batches) -> Result<Option<RecordBatch>, Diagnostic> {
    loop {
        match guarded(|| batches.next())? {
            Some(rows) if rows.num_rows() == 0 => {}
            next => return Ok(next),
        }
    }
}

/// One row as text, for the columns that `rows` has. The others show a value of their type.
fn record(leaves: &[Leaf], rows: Option<&RecordBatch>, row: usize) -> Record {
    let mut record = Record::default();
    for leaf in leaves {
        let text = rows.and_then(|rows| leaf.values(rows).ok()).map(|values| values.text(row).into_owned());
        record.push(text.as_deref().unwrap_or(leaf.example()));
    }
    record
}

/// Finds the columns. A column that is not read is only decoded if it is text, and the names do not settle the time.
fn find_layout(batches: &mut dyn Batches, leaves: &mut [Leaf], wanted: &Wanted<'_>) -> Result<Layout, Diagnostic> {
    let names = leaves.iter().map(|leaf| leaf.name.clone()).collect();
    let (mut layout, mut by_types) = wanted.layout(names).map(|layout| (layout.clone(), layout))?;
    let is_found = by_types.find_time(&record(leaves, None, 0), wanted).is_ok()
        && by_types.certainty == Certainty::Named
        && !by_types.is_numbered;
    // Text may be only a time of day, whose date is in another column.
    if is_found
        && (layout.timing == by_types.timing
            || by_types.timing.columns().iter().all(|column| !leaves[*column].example().is_empty()))
    {
        return Ok(Layout { rival: None, ..by_types });
    }
    let texts: Vec<usize> = (0..leaves.len()).filter(|column| leaves[*column].example().is_empty()).collect();
    leaves::select(batches, leaves, texts)?;
    let first = record(leaves, next_rows(batches).ok().flatten().as_ref(), 0);
    layout.find_time(&first, wanted).map(|()| layout)
}

pub(super) fn open<'a>(source: Source<'a>, format: InputFormat, wanted: &Wanted<'_>) -> Result<Opened<'a>, Diagnostic> {
    let (name, (stream, file)) = (source.name.clone(), source.into_binary());
    if format == InputFormat::Parquet {
        open_batches(Box::new(guarded(|| parquet_file::open(as_file(stream, file)?))?), name, "Parquet", wanted)
    } else {
        open_batches(guarded(|| ipc::open(stream, file))?, name, "Arrow IPC", wanted)
    }
}

#[cfg(feature = "unstable-arrow")]
pub(super) fn open_table<'a>(table: Table<'a>, name: String, wanted: &Wanted<'_>) -> Result<Opened<'a>, Diagnostic> {
    open_batches(in_memory::open(table), name, "Arrow record batches", wanted)
}

fn open_batches<'a>(
    mut batches: Box<dyn Batches + 'a>,
    name: String,
    format: &str,
    wanted: &Wanted<'_>,
) -> Result<Opened<'a>, Diagnostic> {
    if wanted.is_trace() && wanted.options.event_column.is_none() {
        return Err(Diagnostic::new("this is a table, not a trace of plain lines")
            .help("name the column of events with --event-column"));
    }
    let mut leaves = leaves::of(&batches.schema());
    let mut layout = find_layout(&mut *batches, &mut leaves, wanted)?;
    layout.unreadable = (0..leaves.len()).filter(|column| !Values::can_read(&leaves[*column].data_type)).collect();
    if let Some(column) = layout.used().find(|column| layout.unreadable.contains(column)) {
        let Leaf { name, data_type, .. } = &leaves[column];
        return Err(Diagnostic::new(format!(
            "{} has the type {}, which is not read",
            quoted(name),
            quoted(&data_type.to_string())
        )));
    }
    let whole_rows = wanted
        .has_whole_rows()
        .then(|| (0..leaves.len()).filter(|column| !layout.unreadable.contains(column)).collect::<Vec<_>>());
    let decoded = layout.used().chain(layout.rival).chain(whole_rows.iter().flatten().copied());
    leaves::select(&mut *batches, &mut leaves, decoded)?;
    let Some(rest) = next_rows(&mut *batches)? else {
        return Ok(Opened { layout, format: format.into(), ..Opened::default() });
    };

    let time_type = if let [column] = layout.timing.columns() { &leaves[*column].data_type } else { &DataType::Null };
    let (mut times, mut notes) = (TimeReader::new(wanted), Vec::from_iter(layout.note()));
    let timed = (0..rest.num_rows().min(ROWS))
        .map(|row| (row, record(&leaves, Some(&rest), row)))
        .find(|(_, record)| layout.timing == TimeSource::None || !layout.timing.text(record).is_empty());
    let (row, first) = timed.unwrap_or_else(|| (0, record(&leaves, Some(&rest), 0)));
    let mut first_time = None;
    if let Some(&column) = layout.timing.columns().first() {
        let texts = layout
            .timing
            .columns()
            .iter()
            .map(|column| leaves[*column].values(&rest))
            .collect::<Result<Vec<_>, _>>()?;
        let time = times.read(&layout.timing.text(&first), |order_of| {
            (0..rest.num_rows()).find_map(|row| order_of(&joined(&texts, row)))
        });
        first_time = Some(time.map_err(|error| error.column(layout.called(column)).row(row))?);
    }
    notes.extend(times.note());
    let has_typed_times = wanted.options.time_format.is_none() && values::holds_times(time_type);
    layout.unit = times.written_unit.clone().or(layout.unit);
    if matches!(time_type, DataType::Duration(_)) {
        // These count in seconds as timestamps do, whatever unit they happen to be stored in.
        layout.unit = Some(Unit::SECOND);
        first_time = leaves[layout.timing.columns()[0]].values(&rest)?.time(row);
        time_unit::only_seconds(wanted)?;
    }
    let (time, style) = (&first_time.clone().unwrap_or_default(), times.style.unwrap_or_default());
    let unit = FirstRow { layout: &layout, record: &first, time, style }.unit(wanted, &mut notes)?;

    let mut opened = Opened::with_columns(layout.clone(), times.clone(), unit.clone(), wanted)?;
    if let DataType::Timestamp(_, Some(zone)) = time_type {
        opened.shape.zone = zone_named(zone).filter(|_| has_typed_times);
        if zone_named(zone).is_none() && wanted.options.zone.is_none() {
            let zone = quoted(zone);
            notes.push(Note::warning(format!(
                "the time zone {zone} is not known, so UTC is used; name one with --zone"
            )));
        }
    }
    let (layout, sources) = (Arc::new(layout), opened.layout.sources(wanted));
    let columns = sources.iter().map(|(column, _)| layout.called(*column)).collect();
    // The columns that are not decoded cannot be offered in place of the time.
    let mut known = Record::default();
    (0..leaves.len()).for_each(|column| known.push(if Some(column) == layout.rival { first.text(column) } else { "" }));
    let rows = ColumnarRows {
        has_typed_times,
        watch: TimeWatch::new(&layout, &unit, &known, wanted, &notes),
        period: layout.period(wanted)?.map(|amount| Length { amount, unit: Some(Unit::SECOND) }.in_unit(&unit)),
        pivot: wanted.options.pivot.as_ref().map(|_| LateNames::new(wanted.variables.iter().map(Variable::name))),
        origin: Arc::new(Origin { name, columns, has_no_lines: true }),
        variables: wanted.variables.into(),
        whole_rows,
        bad: wanted.query.bad,
        rest: Some(rest),
        rows_before: 0,
        error: None,
        batches,
        leaves,
        layout,
        sources,
        times,
    };
    Ok(Opened { rows: Some(Box::new(rows)), first_time, notes, format: format.into(), ..opened })
}

/// The cells of one row, with spaces between.
fn joined(columns: &[Values], row: usize) -> String {
    columns.iter().map(|values| values.text(row)).collect::<Vec<_>>().join(" ").trim().into()
}

impl ColumnarRows<'_> {
    /// Adds the times of `rows`, and returns the rows that have one. An error ends them.
    fn add_times(&mut self, rows: &RecordBatch, out: &mut BatchBuilder<'_>) -> Result<Vec<usize>, Diagnostic> {
        let (count, columns) = (rows.num_rows(), self.layout.timing.columns());
        let values = columns.iter().map(|column| self.leaves[*column].values(rows)).collect::<Result<Vec<_>, _>>()?;
        if values.is_empty()
            || self.has_typed_times && self.watch.is_none() && values[0].add_all_times(&mut out.batch.times)
        {
            self.period.iter().for_each(|period| (0..count).for_each(|_| out.batch.times.push(period.clone())));
            out.count_rows(count, self.rows_before);
            return Ok((0..count).collect());
        }
        let mut kept = Vec::with_capacity(count);
        for row in 0..count {
            let typed = self.has_typed_times.then(|| values[0].time(row)).flatten();
            match typed.map_or_else(|| self.times.read(&joined(&values, row), |_| None), Ok) {
                Ok(time) => {
                    if let Some(watch) = &mut self.watch {
                        let record = if self.layout.rival.is_some() {
                            record(&self.leaves, Some(rows), row)
                        } else {
                            Record::default()
                        };
                        watch.see(&time, &record, &mut out.notes)?;
                        self.watch.take_if(|watch| watch.is_satisfied());
                    }
                    out.count_rows(1, self.rows_before + row as u64);
                    out.batch.times.push(time);
                    kept.push(row);
                }
                Err(error) => {
                    self.error = out
                        .refuse_row(self.rows_before + row as u64, error.column(self.layout.called(columns[0])))
                        .err()
                }
            }
            if self.error.is_some() {
                break;
            }
        }
        Ok(kept)
    }

    fn convert(&mut self, rows: &RecordBatch, out: &mut BatchBuilder<'_>) -> Result<(), Diagnostic> {
        let (kept, mut pivoted) = (self.add_times(rows, out)?, 0);
        if let Some(names) = &mut self.pivot {
            let [named, values] = [0, 1].map(|index| self.leaves[self.layout.values[index]].values(rows));
            let (named, values, columns) = (named?, values?, &mut out.batch.columns[..names.len()]);
            for (index, row) in kept.iter().enumerate() {
                let found = names
                    .find(named.text(*row).trim())
                    .map_err(|error| out.batch.unreadable.push((index, error)))
                    .unwrap_or_default();
                for (variable, column) in columns.iter_mut().enumerate() {
                    values::push(
                        column,
                        found.contains(&variable).then(|| values.value(*row)).flatten(),
                        self.sources[variable].1,
                    );
                }
            }
            pivoted = names.len();
        }
        for (index, ((source, wanted), column)) in
            self.sources.iter().zip(&mut out.batch.columns).enumerate().skip(pivoted)
        {
            let values = self.leaves[*source].values(rows)?;
            if index >= self.variables.len() {
                // A key or an event has no space around it, as in a table.
                let add =
                    |column: &mut Column, row| values::push(column, Some(values.text(row).trim().into()), *wanted);
                values.add_repeated(column, &kept, add);
            } else if kept.len() < rows.num_rows() || *wanted != CellType::Number || !values.add_all_numbers(column) {
                values.add_repeated(column, &kept, |column, row| values::push(column, values.value(row), *wanted));
            }
        }
        if let Some(columns) = &self.whole_rows {
            let (all, mut whole) = (
                columns.iter().map(|column| self.leaves[*column].values(rows)).collect::<Result<Vec<_>, _>>()?,
                WholeRow::default(),
            );
            for row in kept {
                for (column, values) in columns.iter().zip(&all) {
                    whole.add(&self.leaves[*column].name, &values.value(row).map(values::spell).unwrap_or_default());
                }
                whole.move_to(&mut out.batch.columns[self.sources.len()]);
            }
        }
        Ok(())
    }

    fn read(&mut self, batch: &mut Batch, callbacks: &mut Callbacks<'_>) -> Result<bool, Diagnostic> {
        self.error.take().map_or(Ok(()), Err)?;
        let mut out = BatchBuilder::new(
            batch,
            self.sources.len() + usize::from(self.whole_rows.is_some()),
            &self.origin,
            self.bad,
        );
        let Some(rows) = self.rest.take().map_or_else(|| next_rows(&mut *self.batches), |rest| Ok(Some(rest)))? else {
            let outcome = self.watch.take().map_or(Ok(()), |watch| watch.finish(&mut out.notes));
            callbacks.tell(out.notes);
            return outcome.map(|()| false);
        };
        let count = rows.num_rows().min(if self.watch.is_some() { WATCHED_ROWS } else { ROWS });
        self.rest = (count < rows.num_rows()).then(|| rows.slice(count, rows.num_rows() - count));
        guarded(|| self.convert(&rows.slice(0, count), &mut out))?;
        callbacks.tell(out.notes);
        self.rows_before += count as u64;
        if let Some((read, length)) = self.batches.progress() {
            (callbacks.on_progress)(read, length);
        }
        Ok(true)
    }
}

impl RowSource for ColumnarRows<'_> {
    fn next(&mut self, batch: &mut Batch, callbacks: &mut Callbacks<'_>) -> Result<bool, Diagnostic> {
        self.read(batch, callbacks).map_err(|error| error.file(&self.origin.name))
    }

    fn absent(&self, column: usize) -> Option<Diagnostic> {
        let missing = self.pivot.as_ref().filter(|names| column < names.len())?.missing(column)?;
        Some(Diagnostic::from(self.variables[column].error(missing)).file(&self.origin.name))
    }

    fn readings(&self) -> Vec<SavedReading> {
        let mut reading = SavedReading::default();
        self.times.save(&mut reading);
        vec![reading]
    }
}
