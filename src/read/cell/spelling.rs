//! How one file spells its numbers and its times.
//!
//! A spelling that could be read two ways is settled by one that could not: an earlier one, or the
//! first to be found by looking ahead. Failing that, the user is asked.

use std::borrow::Cow;

use super::calendar::{self, Order, Unreadable};
use super::digits::NO_POINT;
use super::marks::{self, DecimalMark, MarkEvidence};
use crate::diagnostic::Diagnostic;
use crate::read::input::ReadOptions;
use crate::read::layout::TimeSource;
use crate::read::record::Record;
use crate::read::records::Records;
use crate::read::source::Unread;
use crate::text::{printable, quoted};
use crate::time::{Time, TimeError, TimeStyle};

#[derive(Clone)]
pub(in crate::read) struct Spellings {
    /// By column.
    decimals: Vec<Option<DecimalMark>>,
    /// The decimal mark that goes with the separator, if one does.
    customary: Option<DecimalMark>,
    order: Option<Order>,
    format: Option<String>,
    /// That of the first time, which all others must have.
    pub style: Option<TimeStyle>,
}

/// The input still to come.
pub(in crate::read) type Ahead<'a> = (&'a Records, &'a Unread<'a>);

/// The text of a record's time.
pub(in crate::read) fn time_text(record: &Record, timing: TimeSource) -> Cow<'_, str> {
    match timing {
        TimeSource::None => "".into(),
        TimeSource::Time(column) | TimeSource::Duration(column) => record.text(column).into(),
        TimeSource::DateAndTime(date, time) => format!("{} {}", record.text(date), record.text(time)).into(),
    }
}

/// Whether a cell can stay as it is in a column with this decimal `point`, and has nothing to teach about marks.
#[inline]
pub(in crate::read) fn needs_no_respelling(cell: &[u8], point: u8) -> bool {
    cell.iter().all(|byte| byte.is_ascii_alphanumeric() || *byte == b'-' || *byte == b'.' && point == b'.')
        && cell.iter().filter(|byte| **byte == b'.').count() < 2
}

impl Spellings {
    pub fn new(options: &ReadOptions, columns: usize, separator: u8) -> Self {
        let customary = [(b',', DecimalMark::Point), (b';', DecimalMark::Comma)]
            .iter()
            .find(|(own, _)| *own == separator)
            .map(|(_, mark)| *mark);
        Self {
            decimals: vec![options.decimal; columns],
            customary,
            order: None,
            format: options.time_format.clone(),
            style: None,
        }
    }

    /// How many things have been settled.
    pub fn learnt(&self) -> usize {
        self.decimals.iter().flatten().count() + usize::from(self.order.is_some()) + usize::from(self.style.is_some())
    }

    /// The decimal mark that a column has shown, or [`NO_POINT`].
    pub fn point(&self, column: usize) -> u8 {
        self.decimals[column].map_or(NO_POINT, |decimal| decimal.mark() as u8)
    }

    /// The text of a cell, with a decimal point and no thousands marks if it is a number.
    pub fn number<'t>(
        &mut self,
        text: &'t str,
        column: usize,
        (records, source): Ahead<'_>,
    ) -> Result<Cow<'t, str>, Diagnostic> {
        if needs_no_respelling(text.as_bytes(), self.point(column)) {
            return Ok(text.into());
        }
        let ask = |message: String| {
            Diagnostic::new(message).help("say which is the decimal mark with --decimal point or --decimal comma")
        };
        let decimal = match (marks::spelling(text), self.decimals[column]) {
            (MarkEvidence::Shows(shown), Some(known)) if shown != known => {
                return Err(ask(format!(
                    "{} does not fit the column's decimal mark, '{}'",
                    quoted(text),
                    known.mark()
                )));
            }
            (_, Some(decimal)) | (MarkEvidence::Shows(decimal), _) => decimal,
            (MarkEvidence::Silent, None) => return Ok(marks::plain(text, DecimalMark::Point)),
            (MarkEvidence::Ambiguous(DecimalMark::Point), None) if self.customary == Some(DecimalMark::Point) => {
                DecimalMark::Point
            }
            (MarkEvidence::Ambiguous(mark), None) => {
                let shown = |text: &str| {
                    if let MarkEvidence::Shows(decimal) = marks::spelling(text) { Some(decimal) } else { None }
                };
                let mut elsewhere = None;
                let own = records.look_ahead(source, |record| {
                    elsewhere = elsewhere.or_else(|| {
                        record.texts().filter(|text| text.matches(['.', ',']).count() == 1).find_map(shown)
                    });
                    shown(record.text(column))
                });
                // A column that is not read may hold anything, so it only confirms or casts doubt.
                let likely = match elsewhere {
                    Some(other) => (other == mark || Some(other) == self.customary).then_some(other),
                    None => (mark == DecimalMark::Point || self.customary == Some(mark)).then_some(mark),
                };
                let doubt =
                    || ask(format!("in {}, the '{}' could mark decimals or thousands", quoted(text), mark.mark()));
                own.or(self.decimals.iter().flatten().next().copied()).or(likely).ok_or_else(doubt)?
            }
        };
        self.decimals[column] = Some(decimal);
        Ok(marks::plain(text, decimal))
    }

    /// Reads a time from the input, whose `timing` says where to look for others.
    pub fn time(&mut self, text: &str, timing: TimeSource, ahead: Ahead<'_>) -> Result<Time, Diagnostic> {
        let numeric = match (timing, &self.format, self.style) {
            (TimeSource::Time(column) | TimeSource::Duration(column), None, None | Some(TimeStyle::Number)) => {
                self.number(text, column, ahead)?
            }
            _ => text.into(),
        };
        if self.order.is_none()
            && self.format.is_none()
            && self.style != Some(TimeStyle::Number)
            && calendar::parse(text, &mut self.order) == Err(Unreadable::Ambiguous)
        {
            self.order = ahead.0.look_ahead(ahead.1, |record| {
                let mut order = None;
                _ = calendar::parse(&time_text(record, timing), &mut order);
                order
            });
        }
        let (time, style) = self.read(&numeric)?;
        match *self.style.get_or_insert(style) {
            first if first == style => Ok(time),
            first => Err(Diagnostic::new(format!(
                "{} is {}, and the first time is {}",
                quoted(text),
                describe(style),
                describe(first)
            ))),
        }
    }

    /// Reads a time given in an option, which is spelled like those of the input or as sigrep prints them.
    pub fn given_time(&mut self, text: &str, option: &str) -> Result<Time, Diagnostic> {
        let format = self.format.take_if(|format| calendar::parse_as(format, text).is_err());
        let read = self.read(text.trim());
        self.format = self.format.take().or(format);
        let first = self.style.unwrap_or_default();
        match read {
            Ok((time, style)) if style == first || (style, first) == (TimeStyle::Calendar, TimeStyle::Zoned) => {
                Ok(time)
            }
            _ => Err(Diagnostic::new(format!(
                "{option}: {} is not {}, as the input's times are",
                quoted(text),
                describe(first)
            ))),
        }
    }

    fn read(&mut self, text: &str) -> Result<(Time, TimeStyle), Diagnostic> {
        if text.is_empty() {
            return Err(Diagnostic::new("the row has no time"));
        }
        if let Some(format) = &self.format {
            let mismatch = |cause: jiff::Error| {
                Diagnostic::new(format!(
                    "{} does not fit --time-format: {:.300}",
                    quoted(text),
                    printable(&cause.to_string())
                ))
            };
            return calendar::parse_as(format, text).map_err(mismatch);
        }
        match text.parse() {
            Ok(time) => Ok((time, TimeStyle::Number)),
            Err(TimeError::NotANumber) => calendar::parse(text, &mut self.order).map_err(|why| match why {
                Unreadable::Invalid => Diagnostic::new(format!("{} is not a time", quoted(text)))
                    .help("choose the time column with --time, or give its format with --time-format"),
                Unreadable::Ambiguous => {
                    Diagnostic::new(format!("in {}, the day and the month could be either way round", quoted(text)))
                        .help("give the format, as in --time-format '%d/%m/%Y %H:%M' or --time-format '%m/%d/%Y %H:%M'")
                }
            }),
            Err(cause) => Err(Diagnostic::new(format!("the time {} is {cause}", quoted(text)))),
        }
    }
}

fn describe(style: TimeStyle) -> &'static str {
    match style {
        TimeStyle::Number => "a number",
        TimeStyle::Calendar => "a date with no offset from UTC",
        TimeStyle::Zoned => "a date with an offset from UTC",
        TimeStyle::Clock => "a time of day",
    }
}
