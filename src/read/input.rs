//! Where the rows come from, and what the user can say about how they are written.

use std::fmt;
use std::io::Read;
use std::path::PathBuf;

use super::DecimalMark;
use crate::diagnostic::{Diagnostic, Note};
use crate::time::{Time, Unit};

/// The format of an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InputFormat {
    /// A table with any usual separator.
    Csv,
    /// One JSON object on each line.
    Jsonl,
    /// A value change dump.
    Vcd,
    /// Lines of a duration and letters, as the Montre tool reads them.
    Montre,
}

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
}

pub(super) enum Location<'a> {
    File(PathBuf),
    Stream(String, Box<dyn Read + 'a>),
}

pub(super) struct Callbacks<'a> {
    pub on_note: Box<dyn FnMut(&Note) + 'a>,
    pub on_progress: Box<dyn FnMut(u64, u64) + 'a>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct ReadOptions {
    pub format: Option<InputFormat>,
    pub time: Option<String>,
    pub time_unit: Option<Unit>,
    pub time_format: Option<String>,
    pub duration: Option<String>,
    pub rate: Option<String>,
    pub pivot: Option<String>,
    pub decimal: Option<DecimalMark>,
    pub until: Option<String>,
    pub event_column: Option<String>,
    /// The column of keys, which the query names.
    pub by: Option<String>,
}

impl<'a> Input<'a> {
    fn new(location: Location<'a>) -> Self {
        let callbacks = Callbacks { on_note: Box::new(|_| {}), on_progress: Box::new(|_, _| {}) };
        Self { location, options: ReadOptions::default(), callbacks }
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

    /// Sets the format, in place of telling it from the content.
    #[must_use]
    pub fn format(mut self, format: InputFormat) -> Self {
        self.options.format = Some(format);
        self
    }

    /// Names the time column, or a date and a time column with a comma between.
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

    /// Holds the last row's values until this time, which is written as the input's times are.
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
}

impl fmt::Debug for Input<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Input").field("options", &self.options).finish_non_exhaustive()
    }
}

impl ReadOptions {
    /// The seconds from one row to the next, if they come at a rate.
    pub fn period(&self) -> Result<Option<Time>, Diagnostic> {
        let Some(text) = self.rate.as_deref().map(str::trim) else { return Ok(None) };
        let number = ["Hz", "hz", "HZ"].iter().find_map(|unit| text.strip_suffix(unit)).unwrap_or(text);
        let prefixes = [('k', "1e3"), ('K', "1e3"), ('M', "1e6"), ('G', "1e9"), ('m', "1e-3")];
        let scaled = prefixes.iter().find_map(|(prefix, factor)| Some((number.strip_suffix(*prefix)?, *factor)));
        let (number, factor) = scaled.unwrap_or((number, "1"));
        let rate = number.trim().parse::<Time>().and_then(|number| Ok(number * factor.parse()?));
        let period = rate.ok().filter(|rate| *rate > Time::ZERO).and_then(|rate| Time::from(1).checked_div(&rate));
        let refusal = || Diagnostic::new("--rate is not a rate").help("a rate looks like 250, 250Hz, 44.1kHz or 1MHz");
        period.map(Some).ok_or_else(refusal)
    }

    /// Fails if the options contradict each other. `is_trace` says whether events are wanted.
    pub fn check(&self, is_trace: bool) -> Result<(), Diagnostic> {
        let timings = [self.time.is_some() || self.time_format.is_some(), self.duration.is_some(), self.rate.is_some()];
        let timings = timings.into_iter().filter(|given| *given).count();
        if timings > 1 {
            Err(Diagnostic::new("the times can come from only one of a time column, --duration and --rate"))
        } else if is_trace && (timings > 0 || self.pivot.is_some() || self.until.is_some()) {
            Err(Diagnostic::new("a trace has only events").help("leave out the options for times and --pivot"))
        } else if !is_trace && self.event_column.is_some() {
            Err(Diagnostic::new("--event-column is for event traces"))
        } else {
            self.period().map(drop)
        }
    }
}
