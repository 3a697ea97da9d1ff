//! An input that is open, and gives its rows a batch at a time.

use std::fmt;
use std::sync::Arc;

use super::cell::spelling::Spellings;
use super::input::{Callbacks, ReadOptions};
use super::layout::Wanted;
use super::lines::LineParser;
use super::montre::MontreParser;
use super::parser::{BatchBuilder, Parser};
use super::read_ahead::{CHUNK, ReadAhead};
use super::rows::RowParser;
use super::source::Source;
use super::vcd::VcdParser;
use super::{Input, InputFormat, detect};
use crate::diagnostic::{Diagnostic, Note};
use crate::parallel::JobQueue;
use crate::search::{Query, RowShape, Timing};
use crate::signal::{Batch, Origin};
use crate::time::{Length, Time, TimeStyle};

/// Below this, starting threads takes longer than they save.
const PARALLEL_BYTES: u64 = 256 << 10;

/// An [`Input`] that is open. [`Query::open`] makes one, and has an example.
pub struct Reader<'a> {
    source: Source<'a>,
    /// There is none if the input has no rows.
    parser: Option<Box<dyn Parser>>,
    pub(crate) shape: RowShape,
    origin: Arc<Origin>,
    /// How the times are spelled, for those that the user gives.
    spellings: Spellings,
    callbacks: Callbacks<'a>,
    batch: Batch,
    /// An error that is given once the rows before it have been.
    error: Option<Diagnostic>,
    /// Whether the input is large, and no other cores have been asked to help yet.
    wants_help: bool,
    read_ahead: Option<ReadAhead>,
    is_trace: bool,
}

/// What the start of an input shows.
#[derive(Default)]
struct Opening {
    parser: Option<Box<dyn Parser>>,
    shape: RowShape,
    column_labels: Vec<String>,
    spellings: Option<Spellings>,
    note: Option<String>,
}

impl Opening {
    /// Tells the format, and has its parser read up to the first row.
    fn read(source: &mut Source<'_>, wanted: &Wanted<'_>, is_trace: bool) -> Result<Self, Diagnostic> {
        let options = wanted.options;
        let with = |parser: Box<dyn Parser>, timing, unit: Option<_>| {
            let unit = options.time_unit.clone().or(unit).unwrap_or_default();
            Self { parser: Some(parser), shape: RowShape { timing, unit, ..RowShape::default() }, ..Self::default() }
        };
        if is_trace && options.event_column.is_none() {
            if options.by.is_some() || options.format.is_some() {
                return Err(Diagnostic::new("a trace of plain lines has no columns")
                    .help("name the column of events with --event-column"));
            }
            return Ok(with(Box::new(LineParser), Timing::Times, None));
        }
        let columns =
            [&options.time, &options.time_format, &options.duration, &options.rate, &options.pivot, &options.by];
        match detect::format(source, wanted)? {
            format @ (InputFormat::Csv | InputFormat::Jsonl) => match RowParser::open(source, format, wanted)? {
                Some(rows) => Self::of_rows(rows, options),
                None => Ok(Self::default()),
            },
            _ if is_trace => Err(Diagnostic::new("events are read from lines, tables and JSON Lines")),
            _ if columns.iter().any(|option| option.is_some()) => Err(Diagnostic::new("this format has no columns")
                .help("leave out --time, --time-format, --duration, --rate, --pivot and --by")),
            InputFormat::Vcd => {
                let (parser, unit) = VcdParser::open(source, wanted.variables)?;
                Ok(with(Box::new(parser), Timing::RepeatedTimes, unit))
            }
            InputFormat::Montre => Ok(with(Box::new(MontreParser::new(wanted.variables)?), Timing::Lengths, None)),
        }
    }

    fn of_rows(rows: RowParser, options: &ReadOptions) -> Result<Self, Diagnostic> {
        let (timing, style) = match (&options.duration, options.period()?) {
            (Some(_), _) => (Timing::DurationColumn, TimeStyle::Number),
            (_, Some(period)) => (Timing::Period(period), TimeStyle::Number),
            _ => (Timing::Times, rows.spellings.style.unwrap_or_default()),
        };
        Ok(Self {
            shape: RowShape { timing, style, unit: rows.unit.clone(), ..RowShape::default() },
            column_labels: rows.column_labels(),
            spellings: Some(rows.spellings.clone()).filter(|_| style != TimeStyle::Number),
            note: rows.layout.note(),
            parser: Some(Box::new(rows)),
        })
    }
}

impl<'a> Reader<'a> {
    /// Reads as far as it takes to know the format, the columns and the unit.
    ///
    /// A batch has a column for each variable of the query, or one for the events of a trace, and then the key.
    pub(crate) fn open(input: Input<'a>, query: &Query) -> Result<Self, Diagnostic> {
        let Input { location, options, mut callbacks } = input;
        let (options, variables, is_trace) =
            (ReadOptions { by: query.by.clone(), ..options }, query.variables(), query.events.is_some());
        options.check(is_trace)?;
        let mut source = Source::open(location)?;
        let opening = Opening::read(&mut source, &Wanted { options: &options, variables: &variables }, is_trace);
        let Opening { parser, shape, column_labels, spellings, note } =
            opening.map_err(|error| error.file(&source.name))?;
        if let Some(note) = note {
            (callbacks.on_note)(&Note::new(note));
        }
        let values = if is_trace { 1 } else { variables.len() };
        let mut reader = Self {
            shape: RowShape {
                width: values + usize::from(options.by.is_some()),
                places: (0..values).collect(),
                key_column: options.by.is_some().then_some(values),
                live: source.file.is_none(),
                is_empty: parser.is_none(),
                ..shape
            },
            origin: Arc::new(Origin { name: source.name.clone(), columns: column_labels }),
            spellings: spellings.unwrap_or_else(|| Spellings::new(&ReadOptions::default(), 0, 0)),
            wants_help: source.file.as_ref().is_some_and(|(_, length)| *length >= PARALLEL_BYTES),
            source,
            parser,
            callbacks,
            batch: Batch::default(),
            error: None,
            read_ahead: None,
            is_trace,
        };
        reader.shape.until = reader.given_time(options.until.as_deref(), "--until")?;
        Ok(reader)
    }

    /// Whether the input has no rows at all.
    pub fn is_empty(&self) -> bool {
        self.parser.is_none()
    }

    /// Whether the input is anything but a regular file, so that the next batch may be long in coming.
    pub fn is_live(&self) -> bool {
        self.shape.live
    }

    pub(crate) fn name(&self) -> &str {
        &self.source.name
    }

    pub(crate) fn tell(&mut self, note: &Note) {
        (self.callbacks.on_note)(note);
    }

    /// Reads a time that the user may have given with `option`. An input with no rows gives it no meaning.
    pub(crate) fn given_time(&mut self, text: Option<&str>, option: &str) -> Result<Option<Time>, Diagnostic> {
        let Some(text) = text.filter(|_| !self.is_empty()) else { return Ok(None) };
        match text.parse::<Length>() {
            Ok(length) if self.shape.style == TimeStyle::Number => Ok(Some(length.in_unit(&self.shape.unit))),
            _ => self.spellings.given_time(text, option).map(Some),
        }
    }

    /// The next rows, or `None` at the end of the input. It waits only if no whole row is at hand.
    ///
    /// # Errors
    ///
    /// If the input cannot be read, or a row cannot be understood. All rows before that one have been given.
    pub fn next_batch(&mut self) -> Result<Option<&mut Batch>, Diagnostic> {
        match self.read_batch() {
            Ok(has_rows) => Ok(has_rows.then_some(&mut self.batch)),
            Err(error) => {
                self.error = Some(error.clone());
                Err(error.file(&self.source.name))
            }
        }
    }

    fn read_batch(&mut self) -> Result<bool, Diagnostic> {
        let Self { source, parser: Some(parser), origin, batch, .. } = self else { return Ok(false) };
        loop {
            if let Some(error) = self.error.take() {
                return Err(error);
            }
            if let Some((_, length)) = source.file {
                (self.callbacks.on_progress)(source.bytes_read(), length);
            }
            let mut rows = BatchBuilder::new(batch, self.shape.width, origin);
            self.error = source.parse(|text| parser.parse(text, &mut rows)).err();
            if rows.count > 0 {
                return Ok(true);
            } else if self.error.is_some() {
                continue;
            }
            // By the end of the first line, the source has had the bytes that it peeked at.
            if source.line > 1 && std::mem::take(&mut self.wants_help) && !source.at_end && parser.fork().is_some() {
                self.read_ahead = JobQueue::new().map(|queue| ReadAhead::new(queue, CHUNK, source));
            }
            let has_more = match &mut self.read_ahead {
                Some(read_ahead) => read_ahead.fill(source, &**parser, origin, batch)?,
                None => source.fill()?,
            };
            if !has_more {
                // A trace whose column never appeared must not get a verdict.
                return if self.is_trace { parser.check_names().map(|()| false) } else { Ok(false) };
            } else if !batch.is_empty() {
                return Ok(true);
            }
        }
    }

    /// Checks that every name in the patterns has appeared. JSON Lines and pivoted tables have no list of their
    /// names, so that is only known at the end of the input.
    ///
    /// # Errors
    ///
    /// If one has not.
    pub fn check_names(&self) -> Result<(), Diagnostic> {
        self.parser.iter().try_for_each(|parser| parser.check_names()).map_err(|error| error.file(&self.source.name))
    }
}

impl fmt::Debug for Reader<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader")
            .field("name", &self.source.name)
            .field("line", &self.source.line)
            .finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests;
