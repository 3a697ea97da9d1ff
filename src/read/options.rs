//! What the user can say about how an input is written, and how the user is told of its reading.

use std::collections::HashSet;
use std::path::PathBuf;

use jiff::tz::TimeZone;

use super::cell::marks::DecimalMark;
use crate::diagnostic::{Diagnostic, Note};
use crate::text::quoted;
use crate::time::{Length, Time, Unit, zone_named};

/// The format of an input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum InputFormat {
    /// A table with any usual separator.
    Csv,
    /// One JSON object on each line, or a list of objects, which may be within a document.
    Jsonl,
    /// A value change dump.
    Vcd,
    /// Lines of a duration and letters, as the Montre tool reads them.
    Montre,
    /// Apache Parquet.
    Parquet,
    /// Apache Arrow IPC, as a file or a stream.
    Arrow,
    /// Lines of `name=value` pairs.
    Logfmt,
    /// CAN frames, as `candump` writes them or in Vector's ASC.
    Can,
}

/// What an empty cell of a table, or a null of Parquet or Arrow, means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Empty {
    /// The previous value still holds.
    Hold,
    /// The value is unknown.
    Unknown,
}

pub(super) struct Callbacks<'a> {
    pub on_note: Box<dyn FnMut(&Note) + 'a>,
    pub on_progress: Box<dyn FnMut(u64, u64) + 'a>,
    told: HashSet<Note>,
}

impl Default for Callbacks<'_> {
    fn default() -> Self {
        Self { on_note: Box::new(|_| {}), on_progress: Box::new(|_, _| {}), told: HashSet::new() }
    }
}

impl Callbacks<'_> {
    /// Passes on those of the notes that are new.
    pub fn tell(&mut self, notes: impl IntoIterator<Item = Note>) {
        for note in notes {
            if self.told.insert(note.clone()) {
                (self.on_note)(&note);
            }
        }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct ReadOptions {
    pub format: Option<InputFormat>,
    pub separator: Option<char>,
    pub skip: u64,
    pub header: Option<bool>,
    pub line_regex: Option<String>,
    pub databases: Vec<PathBuf>,
    /// There is none unless the user has chosen. An empty cell then keeps the previous value.
    pub empty: Option<Empty>,
    pub round_time: Option<Length>,
    pub time: Option<String>,
    pub time_unit: Option<Unit>,
    pub time_format: Option<String>,
    pub zone: Option<String>,
    pub year: Option<i16>,
    pub missing: Vec<String>,
    pub duration: Option<String>,
    pub rate: Option<String>,
    pub stamp: bool,
    pub pivot: Option<String>,
    pub decimal: Option<DecimalMark>,
    pub until: Option<String>,
    pub event_column: Option<String>,
    /// The columns of keys, which the query names.
    pub by: Option<String>,
    /// Whether this is one of several inputs, whose times are compared.
    pub is_combined: bool,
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
        let refusal =
            || Diagnostic::options("{--rate} is not a rate").advise("a rate looks like 250, 250Hz, 44.1kHz or 1MHz");
        period.map(Some).ok_or_else(refusal)
    }

    /// The time zone, if one is named.
    pub fn time_zone(&self) -> Result<Option<TimeZone>, Diagnostic> {
        let refusal = |name: &str| {
            Diagnostic::in_option("zone", format!("no time zone is named {}", quoted(name)))
                .advise("a zone looks like Europe/Paris, America/New_York, UTC or +05:30")
        };
        self.zone.as_deref().map(|name| zone_named(name.trim()).ok_or_else(|| refusal(name))).transpose()
    }

    /// Whether the user has said something that is only true of a table.
    pub fn describes_table(&self) -> bool {
        self.separator.is_some() || self.header.is_some()
    }

    /// Whether the user has said something that is only true of text.
    pub fn is_for_text(&self) -> bool {
        self.describes_table() || self.skip > 0 || self.line_regex.is_some() || !self.databases.is_empty()
    }

    /// Fails if the options contradict each other. `is_trace` says whether events are wanted.
    pub fn check(&self, is_trace: bool) -> Result<(), Diagnostic> {
        let timings = [self.time.is_some() || self.time_format.is_some(), self.duration.is_some(), self.rate.is_some()];
        let timings = timings.into_iter().filter(|given| *given).count();
        let says = |format| self.format == Some(format);
        let formats = [
            self.describes_table() || says(InputFormat::Csv),
            self.line_regex.is_some(),
            !self.databases.is_empty() || says(InputFormat::Can),
            self.format.is_some() && !says(InputFormat::Csv) && !says(InputFormat::Can),
        ];
        let cannot_separate = |c: char| !c.is_ascii() || c.is_ascii_alphanumeric() || "\"\r\n".contains(c);
        if formats.into_iter().filter(|given| *given).count() > 1 {
            Err(Diagnostic::options("the options are for different formats").advise(
                "{--separator} and {--header} are for tables, {--line-regex} for other lines, and {--dbc} for CAN",
            ))
        } else if self.separator.is_some_and(cannot_separate) {
            Err(Diagnostic::options("{--separator} takes one ASCII character that is no letter, digit or quote")
                .advise("for any other, use {--line-regex}"))
        } else if self.round_time.as_ref().is_some_and(|step| step.amount <= Time::ZERO) {
            Err(Diagnostic::options("{--round-time} must be more than zero"))
        } else if self.round_time.is_some() && (self.rate.is_some() || self.stamp || is_trace) {
            Err(Diagnostic::options("{--round-time} is for rows that have times").advise("leave it out"))
        } else if self.stamp && (timings > 0 || self.time_unit.is_some() || is_trace) {
            Err(Diagnostic::options("{--stamp} is for a signal whose rows have no times")
                .advise("leave out the other options for times"))
        } else if timings > 1 {
            Err(Diagnostic::options("the times can come from only one of a time column, {--duration} and {--rate}"))
        } else if is_trace && (timings > 0 || self.pivot.is_some() || self.until.is_some() || self.zone.is_some()) {
            Err(Diagnostic::options("a trace has only events").advise("leave out the options for times and {--pivot}"))
        } else if self.missing.iter().any(|word| word.trim().is_empty()) {
            Err(Diagnostic::options("{--missing} takes no empty word: an empty cell keeps the previous value"))
        } else if !is_trace && self.event_column.is_some() {
            Err(Diagnostic::options("the input's column of events is for traces")
                .advise("for rows, name it in the query"))
        } else {
            self.period().and(self.time_zone()).map(drop)
        }
    }
}

/// A separator as the command's option has it.
pub(super) fn separator_name(separator: char) -> String {
    match separator {
        ' ' => "space".into(),
        '\t' => "tab".into(),
        other => other.into(),
    }
}
