//! How one file spells its numbers and its times.
//!
//! A spelling that could be read two ways is settled by one that could not: an earlier one, or the
//! first to be found by looking ahead. Failing that, the user is asked.

use std::borrow::Cow;

use super::calendar::{self, Order, TimeStyle, Unreadable};
use super::layout::Timing;
use super::marks::{self, Decimal, Spelling};
use super::quick::NO_POINT;
use super::record::Record;
use super::records::Records;
use super::source::Source;
use super::{Fault, Options};
use crate::text::{printable, quoted};
use crate::time::{Time, TimeError};

pub(super) struct Spellings {
    /// By column.
    decimals: Vec<Option<Decimal>>,
    /// The decimal mark that goes with the separator, if one does.
    customary: Option<Decimal>,
    order: Option<Order>,
    format: Option<String>,
    /// That of the first time, which all others must have.
    pub style: Option<TimeStyle>,
}

/// The input still to come.
pub(super) type Ahead<'a> = (&'a Records, &'a Source);

/// The text of a record's time.
pub(super) fn time_text(record: &Record, timing: Timing) -> Cow<'_, str> {
    match timing {
        Timing::None => "".into(),
        Timing::Time(column) | Timing::Duration(column) => record.text(column).into(),
        Timing::DateAndTime(date, time) => format!("{} {}", record.text(date), record.text(time)).into(),
    }
}

impl Spellings {
    pub fn new(options: &Options, columns: usize, separator: u8) -> Self {
        let customary = [(b',', Decimal::Point), (b';', Decimal::Comma)]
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
    ) -> Result<Cow<'t, str>, Fault> {
        let settled = self.point(column) == b'.';
        if text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-' || byte == b'.' && settled)
            && text.bytes().filter(|byte| *byte == b'.').count() < 2
        {
            return Ok(text.into());
        }
        let ask = |message: String| {
            Fault::new(message).help("say which is the decimal mark with --decimal point or --decimal comma")
        };
        let decimal = match (marks::spelling(text), self.decimals[column]) {
            (Spelling::Shows(shown), Some(known)) if shown != known => {
                return Err(ask(format!(
                    "{} does not fit the column's decimal mark, '{}'",
                    quoted(text),
                    known.mark()
                )));
            }
            (_, Some(decimal)) | (Spelling::Shows(decimal), _) => decimal,
            (Spelling::Silent, None) => return Ok(marks::plain(text, Decimal::Point)),
            (Spelling::Ambiguous(Decimal::Point), None) if self.customary == Some(Decimal::Point) => Decimal::Point,
            (Spelling::Ambiguous(mark), None) => {
                let shown = |text: &str| {
                    if let Spelling::Shows(decimal) = marks::spelling(text) { Some(decimal) } else { None }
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
                    None => (mark == Decimal::Point || self.customary == Some(mark)).then_some(mark),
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
    pub fn time(&mut self, text: &str, timing: Timing, ahead: Ahead<'_>) -> Result<Time, Fault> {
        let numeric = match (timing, &self.format, self.style) {
            (Timing::Time(column) | Timing::Duration(column), None, None | Some(TimeStyle::Number)) => {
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
            first => Err(Fault::new(format!(
                "{} is {}, and the first time is {}",
                quoted(text),
                describe(style),
                describe(first)
            ))),
        }
    }

    /// Reads a time given in an option, which is spelled like those of the input or as sigrep prints them.
    pub fn given_time(&mut self, text: &str, option: &str) -> Result<Time, Fault> {
        let format = self.format.take_if(|format| calendar::parse_as(format, text).is_err());
        let read = self.read(text.trim());
        self.format = self.format.take().or(format);
        let first = self.style.unwrap_or_default();
        match read {
            Ok((time, style)) if style == first || (style, first) == (TimeStyle::Calendar, TimeStyle::Zoned) => {
                Ok(time)
            }
            _ => Err(Fault::new(format!(
                "{option}: {} is not {}, as the input's times are",
                quoted(text),
                describe(first)
            ))),
        }
    }

    fn read(&mut self, text: &str) -> Result<(Time, TimeStyle), Fault> {
        if text.is_empty() {
            return Err(Fault::new("the row has no time"));
        }
        if let Some(format) = &self.format {
            let mismatch = |cause: jiff::Error| {
                Fault::new(format!(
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
                Unreadable::Invalid => Fault::new(format!("{} is not a time", quoted(text)))
                    .help("choose the time column with --time, or give its format with --time-format"),
                Unreadable::Ambiguous => {
                    Fault::new(format!("in {}, the day and the month could be either way round", quoted(text)))
                        .help("give the format, as in --time-format '%d/%m/%Y %H:%M' or --time-format '%m/%d/%Y %H:%M'")
                }
            }),
            Err(cause) => Err(Fault::new(format!("the time {} is {cause}", quoted(text)))),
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
