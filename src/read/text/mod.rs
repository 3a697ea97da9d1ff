//! The rows of a text: its source and the parser for its format, joined.

#[cfg(feature = "can")]
mod can;
mod detect;
mod json;
mod lines;
mod matched_lines;
mod montre;
mod read_ahead;
mod records;
mod rows;
mod scan;
mod spelling;
mod table;
mod vcd;

use std::sync::Arc;

use super::layout::{Layout, Wanted};
use super::options::{Callbacks, InputFormat, ReadOptions};
use super::parser::{BatchBuilder, Parser};
use super::row_source::{Opened, RowSource};
use super::source::Source;
use crate::batch::{Bad, Batch, Origin, RowKind, RowShape, Timing};
use crate::diagnostic::{Diagnostic, Note};
use crate::parallel::JobQueue;
use crate::state::SavedReading;
use crate::time::Time;
use lines::LineParser;
use montre::MontreParser;
use read_ahead::{CHUNK_SIZES, ReadAhead};
use rows::RowParser;
use vcd::VcdParser;

/// On a smaller input, starting threads takes longer than they save.
const PARALLEL_BYTES: u64 = 256 << 10;

struct TextRows<'a> {
    source: Source<'a>,
    parser: Box<dyn Parser>,
    origin: Arc<Origin>,
    width: usize,
    bad: Bad,
    /// An error that is held back until the rows before it have been handed on.
    error: Option<Diagnostic>,
    has_asked_for_help: bool,
    read_ahead: Option<ReadAhead>,
}

/// Tells the format, and has its parser read up to the first row.
pub(super) fn open<'a>(source: Source<'a>, wanted: &Wanted<'_>) -> Result<Opened<'a>, Diagnostic> {
    let (opened, rows) = TextRows::open(source, wanted)?;
    Ok(Opened { rows: rows.map(|rows| Box::new(rows) as _), ..opened })
}

/// What the start of the input shows and, unless it has no rows, the parser and what errors call each column of a
/// batch.
type Start<'a> = (Opened<'a>, Option<(Box<dyn Parser>, Vec<String>)>);

fn start<'a>(source: &mut Source<'_>, wanted: &Wanted<'_>) -> Result<Start<'a>, Diagnostic> {
    let options = wanted.options;
    source.skip_lines(options.skip)?;
    let without_columns = |parser: Box<dyn Parser>, format: &str, timing, layout: Layout| {
        let shape = RowShape {
            timing,
            unit: options.time_unit.clone().or(layout.unit.clone()).unwrap_or_default(),
            ..RowShape::default()
        };
        (Opened { shape, format: format.into(), layout, ..Opened::default() }, Some((parser, Vec::new())))
    };
    if wanted.is_trace() && options.event_column.is_none() {
        if options.by.is_some() || options.format.is_some() || options.describes_table() || options.line_regex.is_some()
        {
            return Err(Diagnostic::options("a trace of plain lines has no columns")
                .advise("name the column of events with {--event-column}"));
        }
        return Ok(without_columns(Box::new(LineParser), "lines", Timing::Times, Layout::default()));
    }
    let columns = [&options.time, &options.time_format, &options.duration, &options.rate, &options.pivot, &options.by];
    match detect::format(source, wanted)? {
        format @ (InputFormat::Csv | InputFormat::Jsonl | InputFormat::Logfmt) => {
            start_of_records(source, format, wanted)
        }
        _ if wanted.is_trace() => Err(Diagnostic::options("events are read from lines, tables and JSON Lines")),
        #[cfg(feature = "can")]
        InputFormat::Can => {
            let (opened, parser) = can::CanParser::open(source, wanted)?;
            Ok((opened, parser.map(|parser| (Box::new(parser) as _, Vec::new()))))
        }
        #[cfg(not(feature = "can"))]
        InputFormat::Can => {
            Err(Diagnostic::input("this build does not read CAN logs").advise("build it with the feature `can`"))
        }
        _ if wanted.has_whole_rows() => Err(Diagnostic::options("this format has no rows to give back")
            .advise("use {--measure} for the values in each match")),
        _ if columns.iter().any(|option| option.is_some()) => Err(Diagnostic::options("this format has no columns")
            .advise("leave out {--time}, {--time-format}, {--duration}, {--rate}, {--stamp}, {--pivot} and {--by}")),
        InputFormat::Vcd if wanted.projection.row_kind == RowKind::Event => {
            Err(Diagnostic::options("a dump has signals, not rows")
                .advise("take a row at each edge of its clock, as in {--sample-at clk}"))
        }
        InputFormat::Vcd => {
            let (parser, layout) = VcdParser::open(source, wanted.variables, wanted.possible_event())?;
            let event_variable = parser.event;
            let is_unsure = layout.unit.is_none() && options.time_unit.is_none() && wanted.unit_matters();
            let (mut opened, parser) =
                without_columns(Box::new(parser), "value change dump", Timing::RepeatedTimes, layout);
            let warning =
                "the dump has no $timescale, so its times are read as seconds; give the unit, as in {--time-unit ns}";
            opened.notes.extend(is_unsure.then(|| Note::warning(warning)));
            opened.first_time = Some(Time::ZERO);
            opened.shape.event_variable = event_variable;
            Ok((opened, parser))
        }
        _ => {
            let layout = Layout { names: MontreParser::letters(source.rest()), ..Layout::default() };
            let parser = MontreParser::new(wanted.variables)?;
            Ok(without_columns(Box::new(parser), "Montre's lines", Timing::Lengths, layout))
        }
    }
}

fn start_of_records<'a>(
    source: &mut Source<'_>,
    format: InputFormat,
    wanted: &Wanted<'_>,
) -> Result<Start<'a>, Diagnostic> {
    let options = wanted.options;
    let is_open = wanted.needs_time()
        && [&options.time, &options.time_format, &options.duration].iter().all(|option| option.is_none());
    if format == InputFormat::Csv
        && is_open
        && options.line_regex.is_none()
        && !wanted.has_literal_times()
        && let Some(rate) = table::stated_rate(source)?
    {
        let note = Note::new(format!("taking the rows to come at {rate}, as the comment above them says"));
        let options = ReadOptions { rate: Some(rate), ..options.clone() };
        let (mut opened, parser) = start_of_records(source, format, &Wanted { options: &options, ..*wanted })?;
        opened.notes.push(note);
        return Ok((opened, parser));
    }
    let (opened, rows) = RowParser::open(source, format, wanted)?;
    let labels = rows.as_ref().map(RowParser::column_labels);
    Ok((opened, rows.map(|rows| Box::new(rows) as _).zip(labels)))
}

impl<'a> TextRows<'a> {
    fn open(mut source: Source<'a>, wanted: &Wanted<'_>) -> Result<(Opened<'a>, Option<Self>), Diagnostic> {
        let (opened, parser) = start(&mut source, wanted)?;
        let rows = parser.map(|(parser, columns)| Self {
            origin: Arc::new(Origin { name: source.name.clone(), columns, has_no_lines: false }),
            has_asked_for_help: false,
            source,
            parser,
            width: wanted.value_count() + opened.shape.key_names.len() + usize::from(wanted.has_whole_rows()),
            bad: wanted.projection.bad,
            error: None,
            read_ahead: None,
        });
        Ok((opened, rows))
    }

    fn read(&mut self, batch: &mut Batch, callbacks: &mut Callbacks<'_>) -> Result<bool, Diagnostic> {
        let Self { source, parser, origin, .. } = self;
        loop {
            self.error.take().map_or(Ok(()), Err)?;
            if let Some((_, length)) = source.file {
                (callbacks.on_progress)(source.bytes_read(), length);
            }
            let mut rows = BatchBuilder::new(batch, self.width, origin, self.bad);
            self.error = source.parse(|text| parser.parse(text, &mut rows)).err();
            callbacks.tell(rows.notes);
            if rows.count > 0 || batch.dropped.count > 0 {
                return Ok(true);
            } else if self.error.is_some() {
                continue;
            }
            let is_large = source.file.as_ref().map_or(source.bytes_read(), |(_, length)| *length) >= PARALLEL_BYTES;
            // Chunks are read from the file itself, so the bytes that told the encoding must be in the buffer first.
            // They are by the end of the first line.
            if source.line > 1 && is_large && !self.has_asked_for_help && !source.at_end && parser.fork().is_some() {
                self.has_asked_for_help = true;
                self.read_ahead = JobQueue::new().map(|queue| ReadAhead::new(queue, CHUNK_SIZES, source));
            }
            let has_more = match &mut self.read_ahead {
                Some(read_ahead) => read_ahead.fill(source, &**parser, origin, batch)?,
                None => source.fill()?,
            };
            if !has_more {
                let mut notes = Vec::new();
                let outcome = parser.finish(&mut notes);
                callbacks.tell(notes);
                return outcome.map(|()| false);
            } else if !batch.is_empty() {
                return Ok(true);
            }
        }
    }
}

impl RowSource for TextRows<'_> {
    fn next(&mut self, batch: &mut Batch, callbacks: &mut Callbacks<'_>) -> Result<bool, Diagnostic> {
        self.read(batch, callbacks).map_err(|error| error.file(&self.source.name))
    }

    fn absent(&self, column: usize) -> Option<Diagnostic> {
        self.parser.absent(column).map(|error| error.file(&self.source.name))
    }

    fn readings(&self) -> Vec<SavedReading> {
        let mut reading = SavedReading::default();
        self.parser.save(&mut reading);
        vec![reading]
    }
}

#[cfg(test)]
mod tests;
