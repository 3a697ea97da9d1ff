//! The times of one input, which must all be of one kind.

use std::cell::RefCell;

use jiff::tz::TimeZone;

use super::years::Years;
use crate::diagnostic::{Diagnostic, Note};
use crate::message::{Message, Setting, message};
use crate::read::cell::calendar::{self, DateContext, Order, Unreadable, without_brackets};
use crate::read::cell::time_format;
use crate::read::layout::Wanted;
use crate::state::SavedReading;
use crate::text::quoted;
use crate::time::{Length, Time, TimeError, TimeStyle, Unit};

/// Calls its argument on the times to come, and returns the first order of the day and the month that a call finds.
pub(in crate::read) type LookAhead<'a> = dyn Fn(&dyn Fn(&str) -> Option<Order>) -> Option<Order> + 'a;

#[derive(Clone, Debug, Default)]
pub(in crate::read) struct TimeReader {
    format: Option<String>,
    zone: Option<TimeZone>,
    dates: DateContext,
    /// The order of the day and the month in an earlier run. It settles what this input leaves open.
    earlier_order: Option<Order>,
    /// The year that the first time is in if it has none, and whether that is only for want of knowing better.
    first_year: i64,
    is_year_assumed: bool,
    years: Years,
    /// The style of the first time, which all other times must have.
    pub style: Option<TimeStyle>,
    /// The unit that is written in the first time, as in `0.5 ms`. All times are given in it.
    pub written_unit: Option<Unit>,
    /// What the first time left in doubt.
    doubt: Option<Note>,
}

impl TimeReader {
    pub fn new(wanted: &Wanted<'_>) -> Self {
        let (options, latest) = (wanted.options, wanted.earlier.and_then(|earlier| earlier.latest_month));
        let day_first = wanted.earlier.and_then(|earlier| earlier.day_first);
        let latest = latest.filter(|(year, month)| (0..10_000).contains(year) && (1..=12).contains(month));
        let year = latest.map(|(year, _)| year).or(options.year.map(i64::from));
        let dates = DateContext {
            order: None,
            year: year.unwrap_or(DateContext::default().year),
            month: latest.map(|(_, month)| month),
        };
        Self {
            format: options.time_format.clone(),
            zone: options.time_zone().ok().flatten(),
            earlier_order: day_first.map(|day_first| if day_first { Order::Day } else { Order::Month }),
            first_year: dates.year,
            is_year_assumed: year.is_none(),
            years: Years::new(wanted, &dates),
            dates,
            ..Self::default()
        }
    }

    /// How many things have been settled.
    pub fn learnt(&self) -> usize {
        usize::from(self.dates.order.is_some()) + usize::from(self.style.is_some())
    }

    /// Whether a time can only be read after those before it, since it has no year.
    pub fn needs_sequence(&self) -> bool {
        self.dates.month.is_some()
    }

    /// Whether the times may be numbers, whose decimal mark is to be made a point before they are read.
    pub fn may_be_numbers(&self) -> bool {
        self.format.is_none() && matches!(self.style, None | Some(TimeStyle::Number))
    }

    pub fn has_format(&self) -> bool {
        self.format.is_some()
    }

    /// The time that `text` stands for wherever it comes in the input. There is none if the text is no time, if it
    /// depends on the times before it, or if reading it would settle something, such as the order of the day and the
    /// month.
    pub fn read_alone(&self, text: &str) -> Option<Time> {
        let mut copy = (!self.needs_sequence()).then(|| self.clone())?;
        let (time, style) = copy.parse(text).ok()?;
        (Some(style) == self.style && copy.dates == self.dates).then_some(time)
    }

    pub fn save(&self, reading: &mut SavedReading) {
        reading.day_first = self.dates.order.map(|order| order == Order::Day).or(reading.day_first);
        reading.latest_month = self.dates.month.map(|month| (self.dates.year, month));
        self.years.save(reading);
    }

    /// What the user should know of the times since the last call.
    pub fn take_notes(&mut self) -> Vec<Note> {
        std::mem::take(&mut self.years.notes)
    }

    /// What the user should know, once the first time has been read.
    pub fn note(&self) -> Option<Note> {
        if self.format.as_deref().is_some_and(time_format::has_only_weekday) {
            return Some(Note::new(
                "the times have a weekday and no date, and are put in the week from Monday 1970-01-05",
            ));
        }
        let text = message![
            format!("the times have no year, and are taken to start in {}", self.first_year),
            "; give it with {--year}"
        ];
        (self.is_year_assumed && self.needs_sequence()).then(|| Note::new(text)).or(self.doubt.clone())
    }

    /// The note for a first time such as `22.06.14`, whose year could be first or last. There is none if the next date
    /// shows that the day is first.
    fn doubt_about_year(text: &str, look_ahead: &LookAhead<'_>) -> Option<Note> {
        let [first, last] = calendar::ends_of_short_date(text).filter(|[first, last]| first != last)?;
        let format = time_format::suggestions(text).into_iter().find(|format| format.starts_with("%y"))?;
        let order = look_ahead(&|later| {
            let date = |text| str::split(text, [' ', 'T']).next();
            let is_year_first = calendar::ends_of_short_date(later).is_some_and(|[a, b]| a == first && b != last);
            let order = if is_year_first { Order::Month } else { Order::Day };
            (date(later) != date(text) && later.contains('.')).then_some(order)
        });
        let text = message![
            format!("taking the day to be first in {}; if the year is, add ", quoted(text)),
            Setting::new("time-format", format)
        ];
        match order {
            Some(Order::Day) => None,
            Some(Order::Month) => Some(Note::warning(text)),
            None => Some(Note::new(text)),
        }
    }

    /// The order of the day and the month in the first of the dates to come that can be read only one way.
    fn order_in_later_rows(look_ahead: &LookAhead<'_>) -> Option<Order> {
        let last_date = RefCell::new(String::new());
        look_ahead(&|text| {
            // It may take twelve days of rows to settle the order, so rows that repeat a date are not parsed again.
            let date = text.split_once(':').map_or("", |(date, _)| date);
            if *last_date.borrow() == date && !date.is_empty() {
                return None;
            }
            let mut dates = DateContext::default();
            if calendar::parse(without_brackets(text), &mut dates) != Err(Unreadable::Invalid) {
                date.clone_into(&mut last_date.borrow_mut());
            }
            dates.order
        })
    }

    /// Reads the next time of the input. `series` gives the row's key, with its name if the table is pivoted.
    pub fn read(
        &mut self,
        text: &str,
        series: impl Fn() -> String,
        look_ahead: &LookAhead<'_>,
    ) -> Result<Time, Diagnostic> {
        if self.style.is_none() && self.format.is_none() && self.earlier_order.is_none() {
            self.doubt = Self::doubt_about_year(without_brackets(text), look_ahead);
        }
        let is_ambiguous =
            |text| calendar::parse(without_brackets(text), &mut DateContext::default()) == Err(Unreadable::Ambiguous);
        if self.dates.order.is_none()
            && self.format.is_none()
            && self.style != Some(TimeStyle::Number)
            && is_ambiguous(text)
        {
            self.dates.order = self.earlier_order.or_else(|| Self::order_in_later_rows(look_ahead));
        }
        let known_series = self.needs_sequence().then(&series);
        if let Some(series) = &known_series {
            let (format, zone) = (self.format.as_deref(), self.zone.as_ref());
            self.years.prepare(&mut self.dates, series, &|dates| match format {
                Some(format) => Some(time_format::parse(format, text, zone, dates).ok()?.0),
                None => Some(calendar::parse(without_brackets(text), dates).ok()?.0),
            });
        }
        let (time, style) = self.parse(text)?;
        if self.needs_sequence() {
            self.years.add(known_series.unwrap_or_else(series), &time);
        }
        match *self.style.get_or_insert(style) {
            first if first == style => Ok(time),
            first => {
                let (text, own, first) = (quoted(text), describe(style), describe(first));
                Err(Diagnostic::input(format!("{text} is {own}, and the first time is {first}")))
            }
        }
    }

    /// Reads a time given in an option, which is spelled like those of the input or as sigrep prints them.
    pub fn read_given(&self, text: &str) -> Option<(Time, TimeStyle)> {
        let format = self.format.clone().filter(|format| time_format::fits(format, text));
        Self { format, ..self.clone() }.parse(text.trim()).ok()
    }

    fn parse(&mut self, text: &str) -> Result<(Time, TimeStyle), Diagnostic> {
        if text.is_empty() {
            return Err(Diagnostic::input("the row has no time"));
        }
        if let Some(format) = &self.format {
            return time_format::parse(format, text, self.zone.as_ref(), &mut self.dates).map_err(|cause| {
                if time_format::fits(format, text) && self.dates.month == Some(2) {
                    return self.no_leap_year(text);
                }
                Diagnostic::input(message![
                    quoted(text),
                    " does not fit ",
                    Setting::subject("time-format"),
                    ": ",
                    cause
                ])
            });
        }
        let bare = without_brackets(text);
        match bare.parse() {
            Ok(time) => Ok((time, TimeStyle::Number)),
            Err(TimeError::NotANumber) => match calendar::parse(bare, &mut self.dates) {
                Ok(read) => Ok(read),
                Err(why) => {
                    self.with_unit(bare).map(|time| (time, TimeStyle::Number)).ok_or_else(|| self.refusal(text, why))
                }
            },
            Err(cause) => Err(Diagnostic::input(format!("the time {} is {cause}", quoted(text)))),
        }
    }

    /// Reads a time such as `0.5 ms`, if it is the first or the first was like it.
    fn with_unit(&mut self, text: &str) -> Option<Time> {
        let length = text.parse::<Length>().ok()?;
        if self.style.is_none() {
            self.written_unit.clone_from(&length.unit);
        }
        Some(length.in_unit(self.written_unit.as_ref()?))
    }

    fn no_leap_year(&self, text: &str) -> Diagnostic {
        let year = self.first_year + (-self.dates.year).rem_euclid(4);
        let error =
            Diagnostic::options(format!("{} has no year, and {} has no such day", quoted(text), self.dates.year));
        error.advise(message!["give the year of the first row, as in ", Setting::new("year", year)]).needing_option()
    }

    fn refusal(&self, text: &str, why: Unreadable) -> Diagnostic {
        let formats: Vec<_> =
            time_format::suggestions(text).iter().map(|format| Setting::new("time-format", format)).collect();
        let error = match why {
            Unreadable::NoLeapYear => return self.no_leap_year(text),
            Unreadable::Invalid => Diagnostic::input(format!("{} is not a time", quoted(text))),
            Unreadable::Ambiguous => {
                Diagnostic::options(format!("in {}, the day and the month could be either way round", quoted(text)))
                    .needing_option()
            }
        };
        match self.style {
            _ if !formats.is_empty() && (self.style.is_none() || why == Unreadable::Ambiguous) => {
                error.advise(message!["give the format, as in ", Message::either(formats)])
            }
            Some(_) if why == Unreadable::Invalid => error,
            _ => error.advise("choose the time column with {--time}, or give its format with {--time-format}"),
        }
    }
}

pub(in crate::read) fn describe(style: TimeStyle) -> &'static str {
    match style {
        TimeStyle::Number => "a number",
        TimeStyle::Calendar => "a date with no offset from UTC",
        TimeStyle::Zoned => "a date with an offset from UTC",
        TimeStyle::Clock => "a time of day",
    }
}
