//! Where the rows come from, and what the user can say about how they are written.

use std::fmt;
use std::io::Read;
use std::path::PathBuf;

use super::cell::marks::DecimalMark;
use super::options::{Callbacks, Empty, InputFormat, ReadOptions};
use super::source::location::Location;
use super::source::text_of;
use crate::batch::Clock;
use crate::diagnostic::{Diagnostic, Note};
use crate::time::{Length, Unit};

/// A file or a stream to search, with the command's options for reading it.
///
/// The encoding, the compression, the format and the dialect are told from the content, so mostly no option is
/// needed. A column is given by its name, or by its place from 1 as in `"$2"`.
///
/// ```
/// use sigrep::{Input, Query, Span, Unit};
///
/// let log = "tick;tag;value\n0;pump;on\n100;level;3,5\n400;level;9,0\n600;pump;off\n";
/// let input = Input::stream("the log", log.as_bytes()).time("tick").time_unit(Unit::MILLISECOND).pivot("tag,value");
/// let spans = Query::new("(pump && level > 8)%[0.2s,inf)".parse()?).find::<Span>(input)?;
/// assert_eq!(spans[0].finding.to_string(), "begin 400  end 600");
/// # Ok::<(), sigrep::Diagnostic>(())
/// ```
pub struct Input<'a> {
    pub(super) location: Location<'a>,
    pub(super) options: ReadOptions,
    pub(super) callbacks: Callbacks<'a>,
    /// The inputs that are read after this one or beside it.
    pub(super) others: Vec<(Combination, Location<'a>, ReadOptions)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Combination {
    Append,
    Merge,
}

impl<'a> Input<'a> {
    pub(super) fn new(location: Location<'a>) -> Self {
        Self { location, options: ReadOptions::default(), callbacks: Callbacks::default(), others: Vec::new() }
    }

    /// The file at `path`. A large one is parsed on several cores.
    pub fn file(path: impl Into<PathBuf>) -> Self {
        Self::new(Location::File(path.into()))
    }

    /// Any stream of bytes, with the name by which errors call it. It is taken to be live: what each read decides is
    /// reported before the next read.
    pub fn stream(name: impl Into<String>, stream: impl Read + 'a) -> Self {
        Self::new(Location::Stream(name.into(), Box::new(stream)))
    }

    /// Standard input.
    pub fn stdin() -> Self {
        Self::stream("standard input", std::io::stdin())
    }

    /// Has the rows of `next` follow those of this input, as one signal or trace.
    ///
    /// Each input is read with its own options. Callbacks and [`until`](Self::until) are those of the first, and times
    /// are given as the first has them.
    #[must_use]
    pub fn append(self, next: Self) -> Self {
        self.combine(Combination::Append, next)
    }

    /// Has the rows of `other` merged by time with those of this input. Each variable is taken from the input that
    /// has it. If several have it, the stem of a file's name picks one, as in `pump.flow` for `pump.csv`.
    ///
    /// Options are as for [`append`](Self::append), with which this cannot be mixed.
    #[must_use]
    pub fn merge(self, other: Self) -> Self {
        self.combine(Combination::Merge, other)
    }

    fn combine(mut self, combination: Combination, other: Self) -> Self {
        self.others.push((combination, other.location, other.options));
        self.others.extend(other.others);
        self
    }

    /// Sets the format, in place of telling it from the content.
    #[must_use]
    pub fn format(mut self, format: InputFormat) -> Self {
        self.options.format = Some(format);
        self
    }

    /// Sets the separator of a table. A space stands for any run of spaces and tabs.
    #[must_use]
    pub fn separator(mut self, separator: char) -> Self {
        self.options.separator = Some(separator);
        self
    }

    /// Has so many `lines` at the start of a text passed over.
    #[must_use]
    pub fn skip(mut self, lines: u64) -> Self {
        self.options.skip = lines;
        self
    }

    /// Says whether a table starts with the names of its columns, or with its first row. Only comments and blank lines
    /// may then come before, apart from the lines to [`skip`](Self::skip).
    #[must_use]
    pub fn header(mut self, has_header: bool) -> Self {
        self.options.header = Some(has_header);
        self
    }

    /// Has each line searched with a regular expression, whose named groups are the columns. A line in which it is not
    /// found is a bad row.
    #[must_use]
    pub fn line_regex(mut self, regex: impl Into<String>) -> Self {
        self.options.line_regex = Some(regex.into());
        self
    }

    /// Adds a DBC file, by which the frames of a CAN log are decoded. Reading it needs the feature `can`.
    #[must_use]
    pub fn dbc(mut self, path: impl Into<PathBuf>) -> Self {
        self.options.databases.push(path.into());
        self
    }

    /// Says what an empty cell or a null means. Unless this is called, the previous value holds.
    #[must_use]
    pub fn empty(mut self, meaning: Empty) -> Self {
        self.options.empty = Some(meaning);
        self
    }

    /// Has each time go to the nearest multiple of `step`, and of two that are as near to the later.
    #[must_use]
    pub fn round_time(mut self, step: Length) -> Self {
        self.options.round_time = Some(step);
        self
    }

    /// Names the time column, or several with commas between, whose cells are then joined by spaces.
    #[must_use]
    pub fn time(mut self, columns: impl Into<String>) -> Self {
        self.options.time = Some(columns.into());
        self
    }

    /// Sets the unit of times that are numbers, in place of that in the header or else the second.
    #[must_use]
    pub fn time_unit(mut self, unit: Unit) -> Self {
        self.options.time_unit = Some(unit);
        self
    }

    /// Sets a `strftime` format for the times, such as `"%d/%m/%Y %H:%M"`.
    #[must_use]
    pub fn time_format(mut self, format: impl Into<String>) -> Self {
        self.options.time_format = Some(format.into());
        self
    }

    /// Sets the IANA time zone, such as `"Europe/Paris"`, of dates that have no offset. Times are printed in it.
    #[must_use]
    pub fn zone(mut self, name: impl Into<String>) -> Self {
        self.options.zone = Some(name.into());
        self
    }

    /// Sets the year of the first time, for times that have none.
    #[must_use]
    pub fn year(mut self, year: i16) -> Self {
        self.options.year = Some(year);
        self
    }

    /// Adds a word or a number, such as `"-9999"`, that stands for an unknown value.
    #[must_use]
    pub fn missing(mut self, text: impl Into<String>) -> Self {
        self.options.missing.push(text.into());
        self
    }

    /// Says that there is no time column, and this one has the length of each row. Time starts at 0.
    #[must_use]
    pub fn duration(mut self, column: impl Into<String>) -> Self {
        self.options.duration = Some(column.into());
        self
    }

    /// Says that there is no time column, and rows come at this rate, such as `"250"` or `"44.1kHz"`. Time starts at 0.
    #[must_use]
    pub fn rate(mut self, rate: impl Into<String>) -> Self {
        self.options.rate = Some(rate.into());
        self
    }

    /// Says that there is no time column, and rows get the time of their arrival. The clock of the search is then
    /// [`Clock::Wall`](crate::Clock::Wall).
    #[must_use]
    pub fn stamp(mut self, stamp: bool) -> Self {
        self.options.stamp = stamp;
        self
    }

    /// Says that each row has one variable, as in `"tag,value"`: its name is in the first of these columns, and its
    /// value in the second.
    #[must_use]
    pub fn pivot(mut self, columns: impl Into<String>) -> Self {
        self.options.pivot = Some(columns.into());
        self
    }

    /// Sets the decimal mark, where a number such as `1,234` leaves it open.
    #[must_use]
    pub fn decimal(mut self, mark: DecimalMark) -> Self {
        self.options.decimal = Some(mark);
        self
    }

    /// Holds the last row's values until this time, which is written as the input's times are; or for a duration
    /// after a plus, as in `"+1d"`.
    #[must_use]
    pub fn until(mut self, time: impl Into<String>) -> Self {
        self.options.until = Some(time.into());
        self
    }

    /// Names the column that has the events of a trace. Without it, a trace has one event on each line.
    #[must_use]
    pub fn event_column(mut self, column: impl Into<String>) -> Self {
        self.options.event_column = Some(column.into());
        self
    }

    /// Has `callback` told of each guess that is made in reading the input, and of rows that are dropped.
    #[must_use]
    pub fn on_note(mut self, callback: impl FnMut(&Note) + 'a) -> Self {
        self.callbacks.on_note = Box::new(callback);
        self
    }

    /// Has `callback` told, again and again, how many bytes of a regular file have been read and how many it has.
    #[must_use]
    pub fn on_progress(mut self, callback: impl FnMut(u64, u64) + 'a) -> Self {
        self.callbacks.on_progress = Box::new(callback);
        self
    }

    /// An input that has the same options and no rows, if the first row of this one may be long in coming while the
    /// system's clock runs.
    pub(crate) fn stand_in(&self, clock: Clock) -> Option<Input<'static>> {
        let is_regular = matches!(&self.location, Location::File(path) if path.is_file());
        let options = ReadOptions { format: None, until: None, ..self.options.clone() };
        let is_wanted = !is_regular && (clock == Clock::Wall || options.stamp);
        is_wanted.then(|| Input { options, ..Input::stream("the input", std::io::empty()) })
    }
}

impl fmt::Debug for Input<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Input").field("options", &self.options).finish_non_exhaustive()
    }
}

/// The name of `input` and all its text, for a file of patterns or requirements.
pub(crate) fn whole_text(input: Input<'_>) -> Result<(String, String), Diagnostic> {
    text_of(input.location, 64)
}

#[cfg(feature = "unstable-arrow")]
impl<'a> Input<'a> {
    /// A table of Arrow record batches, with the name by which errors call it. It is read by the rules for a Parquet file,
    /// and nothing is copied but the values in use.
    ///
    /// `read` gives the batches from the first row on, with just the fields of `schema` that have these indices. It may be
    /// called again, but not once it has been asked for a batch after the first that has rows.
    ///
    /// This needs the feature `unstable-arrow`. Its types are those of the Arrow crates, and follow their major versions.
    pub fn record_batches<I>(
        name: impl Into<String>,
        schema: arrow_schema::SchemaRef,
        read: impl Fn(&[usize]) -> I + 'a,
    ) -> Self
    where
        I: Iterator<Item = Result<arrow_array::RecordBatch, Diagnostic>> + 'a,
    {
        let read = std::rc::Rc::new(move |fields: &[usize]| Box::new(read(fields)) as _);
        Self::new(Location::Table(name.into(), super::source::table::Table { schema, read }))
    }
}
