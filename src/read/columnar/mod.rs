//! Parquet and Arrow IPC. The Apache Arrow crates decode both into record batches that have only the columns in use,
//! and this module turns each record batch into a `Batch`.

mod added;
mod declared;
mod first_row;
mod folder;
mod guard;
#[cfg(feature = "unstable-arrow")]
mod in_memory;
mod ipc;
mod leaves;
mod pandas;
mod parquet_file;
mod rows;
mod steady;
mod ticks;
mod values;

use std::fs::File;
use std::io::{self, Read, Seek};
use std::path::PathBuf;
use std::sync::Arc;

use arrow_schema::DataType;

use super::layout::late_names::LateNames;
use super::layout::record::Record;
use super::layout::{Certainty, Layout, Wanted};
use super::options::{Empty, InputFormat};
use super::row_source::Opened;
use super::source::Source;
#[cfg(feature = "unstable-arrow")]
pub(super) use super::source::table::Table;
use super::times::reader::TimeReader;
use super::times::unit;
use crate::batch::{Origin, RowKind};
use crate::diagnostic::{Diagnostic, Note};
use crate::message::message;
use crate::pattern::Variable;
use crate::text::quoted;
use crate::time::{Unit, zone_named};
use added::{Added, WithAdded};
use first_row::FirstRow;
use guard::guarded;
use leaves::{Batches, Leaf};
use rows::{ColumnarRows, next_rows, record};

/// The input as a file. Both formats keep their index at the end, so a pipe is first copied to one.
fn as_file(mut stream: impl Read, file: Option<Arc<File>>) -> io::Result<File> {
    let mut file = match file {
        Some(file) => file.try_clone()?,
        None => tempfile::tempfile().and_then(|mut copy| io::copy(&mut stream, &mut copy).map(|_| copy))?,
    };
    file.rewind().map(|()| file)
}

/// Finds the columns of the time, the key and the variables. If their names and types do not settle which is the time,
/// the first rows of the possible columns are decoded.
fn find_layout(batches: &mut dyn Batches, leaves: &mut [Leaf], wanted: &Wanted<'_>) -> Result<Layout, Diagnostic> {
    const MAX_TRIED: usize = 32;
    let names = leaves.iter().map(|leaf| leaf.name.clone()).collect();
    let mut layout = wanted.layout(names)?;
    let mut by_types = layout.clone();
    let is_named = by_types.find_time(&[&record(leaves, None, 0)], wanted).is_ok();
    let is_found = is_named && by_types.certainty == Certainty::Named && !by_types.is_numbered;
    // Text may be only a time of day, whose date is in another column.
    if is_found
        && (layout.timing == by_types.timing
            || by_types.timing.columns().iter().all(|column| !leaves[*column].example().is_empty()))
    {
        return Ok(Layout { rival: None, ..by_types });
    }
    // Where the names say nothing, the numbers of the first rows show which column advances.
    let is_guessed = !is_named || by_types.certainty <= Certainty::Guessed;
    let shows_time = |column: &usize| match leaves[*column].example() {
        "0" => is_guessed && *column < MAX_TRIED && !leaves[*column].data_type.is_temporal(),
        example => example.is_empty(),
    };
    let shown: Vec<usize> = (0..leaves.len()).filter(shows_time).collect();
    // A column that cannot be decoded is no fault unless it is read.
    let rows = leaves::select(batches, leaves, shown).and_then(|()| next_rows(batches)).ok().flatten();
    let rows = rows.map(|rows| rows.slice(0, rows.num_rows().min(if is_guessed { 16 } else { 1 })));
    let records: Vec<_> =
        (0..rows.as_ref().map_or(1, |rows| rows.num_rows())).map(|row| record(leaves, rows.as_ref(), row)).collect();
    layout.find_time(&Vec::from_iter(&records), wanted).map(|()| layout)
}

/// Adds the index of pandas as a column, if the index is a range that is stored only in the metadata.
fn with_index<'a>(batches: Box<dyn Batches + 'a>) -> Box<dyn Batches + 'a> {
    // A program may have filtered the rows and kept the metadata. The index then has the wrong length, and is ignored,
    // as it is by pandas.
    let index = pandas::range_index(&batches.schema())
        .filter(|index| batches.row_count().is_none_or(|rows| rows == index.length));
    WithAdded::around(batches, Vec::from_iter(index.map(Added::Range)))
}

pub(super) fn open_folder<'a>(path: PathBuf, name: String, wanted: &Wanted<'_>) -> Result<Opened<'a>, Diagnostic> {
    open_batches(Box::new(folder::open(path)?), name, "a folder of Parquet files", wanted)
}

pub(super) fn open<'a>(source: Source<'a>, format: InputFormat, wanted: &Wanted<'_>) -> Result<Opened<'a>, Diagnostic> {
    let (name, (stream, file)) = (source.name.clone(), source.into_binary());
    if format == InputFormat::Parquet {
        let batches = guarded(|| parquet_file::open(as_file(stream, file)?))?;
        open_batches(with_index(Box::new(batches)), name, "Parquet", wanted)
    } else {
        open_batches(with_index(guarded(|| ipc::open(stream, file))?), name, "Arrow IPC", wanted)
    }
}

#[cfg(feature = "unstable-arrow")]
pub(super) fn open_table<'a>(table: Table<'a>, name: String, wanted: &Wanted<'_>) -> Result<Opened<'a>, Diagnostic> {
    open_batches(with_index(in_memory::open(table)), name, "Arrow record batches", wanted)
}

fn open_batches<'a>(
    mut batches: Box<dyn Batches + 'a>,
    name: String,
    format: &str,
    wanted: &Wanted<'_>,
) -> Result<Opened<'a>, Diagnostic> {
    if wanted.is_trace() && wanted.options.event_column.is_none() {
        return Err(Diagnostic::options("this is a table, not a trace of plain lines")
            .advise("name the column of events with {--event-column}"));
    }
    let mut leaves = leaves::of(&batches.schema());
    let mut layout = find_layout(&mut *batches, &mut leaves, wanted)?;
    layout.unreadable = (0..leaves.len()).filter(|column| !leaves[*column].is_readable()).collect();
    if let Some(column) = layout.used().find(|column| layout.unreadable.contains(column)) {
        return Err(leaves[column].refusal());
    }
    let whole_rows = wanted
        .has_whole_rows()
        .then(|| (0..leaves.len()).filter(|column| !layout.unreadable.contains(column)).collect::<Vec<_>>());
    let decoded = layout.used().chain(layout.rival).chain(whole_rows.iter().flatten().copied());
    leaves::select(&mut *batches, &mut leaves, decoded)?;
    let Some(rows) = next_rows(&mut *batches)? else {
        return Ok(Opened { layout, format: format.into(), ..Opened::default() });
    };

    let time_type = if let [column] = layout.timing.columns() { &leaves[*column].data_type } else { &DataType::Null };
    let mut times = TimeReader::new(wanted);
    let FirstRow { taken, index, record: first, time: mut first_time } =
        FirstRow::find(rows, &mut *batches, (&leaves, &layout), &mut times, wanted)?;
    let has_typed_times = wanted.options.time_format.is_none() && values::holds_times(time_type);
    if matches!(time_type, DataType::Duration(_)) {
        // Durations count in seconds as timestamps do, whatever unit they are stored in.
        layout.unit = Some(Unit::SECOND);
        first_time = leaves[layout.timing.columns()[0]].values(&taken[taken.len() - 1])?.time(index);
        unit::only_seconds(wanted)?;
    }
    let mut opened = Opened::with_columns(layout.clone(), times.clone(), (&first, first_time), Vec::new(), wanted)?;
    if let DataType::Timestamp(_, Some(zone)) = time_type {
        opened.shape.zone = zone_named(zone).filter(|_| has_typed_times);
        if zone_named(zone).is_none() && wanted.options.zone.is_none() {
            let text =
                message!["the time zone ", quoted(zone), " is not known, so UTC is used; name one with {--zone}"];
            opened.notes.push(Note::warning(text));
        }
    }
    let (layout, sources) = (Arc::new(layout), opened.layout.sources(wanted));
    let tick = |(column, _): &(usize, _)| values::tick_of_duration(&leaves[*column].data_type);
    opened.shape.ticks = sources.iter().take(wanted.variables.len()).map(tick).collect();
    let columns = sources.iter().map(|(column, _)| layout.called(*column)).collect();
    // The watch is shown only the rival column, so that it never suggests as the time a column that is not decoded.
    let mut known = Record::default();
    (0..leaves.len()).for_each(|column| known.push(if Some(column) == layout.rival { first.text(column) } else { "" }));
    let rows = ColumnarRows {
        has_typed_times,
        watch: opened.watch(&known, wanted),
        period: opened.period(),
        pivot: wanted.options.pivot.as_ref().map(|_| LateNames::new(wanted.variables.iter().map(Variable::name))),
        origin: Arc::new(Origin { name, columns, has_no_lines: true }),
        variables: wanted.variables.into(),
        whole_rows,
        bad: wanted.projection.bad,
        // Events keep no earlier values, so their nulls need no note.
        empty: wanted.options.empty.or((wanted.projection.row_kind != RowKind::Sample).then_some(Empty::Hold)),
        has_noted_digits: false,
        skimmer: None,
        rest: taken,
        rows_before: 0,
        error: None,
        batches,
        leaves,
        layout,
        sources,
        times,
    };
    Ok(Opened { rows: Some(Box::new(rows)), format: format.into(), ..opened })
}
