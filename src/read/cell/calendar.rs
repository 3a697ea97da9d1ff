//! Calendar and clock times, as exact seconds.

use jiff::civil::Date;

use super::all_digits;
use crate::time::{DAY, EPOCH, Time, TimeStyle};

/// Which comes first in a date such as 01/02/2024.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::read) enum Order {
    Day,
    Month,
}

#[derive(Debug, PartialEq, Eq)]
pub(in crate::read) enum Unreadable {
    Invalid,
    /// The text is a date, but it is not known whether the day or the month comes first.
    Ambiguous,
    /// The text is 29 February with no year, and the year that is assumed is no leap year.
    NoLeapYear,
}

/// What earlier dates have shown, for reading a date that leaves its order or its year open.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::read) struct DateContext {
    pub order: Option<Order>,
    /// The year of a date that has none, and the month of the latest such date.
    pub year: i64,
    pub month: Option<i64>,
}

impl Default for DateContext {
    fn default() -> Self {
        Self { order: None, year: EPOCH.year().into(), month: None }
    }
}

impl DateContext {
    /// The year of the next date, which has only this `month`. A step back of six months or more starts the next year,
    /// and a step from January to December returns to the year before.
    pub fn year_of(&mut self, month: i64) -> i64 {
        self.year += match self.month.replace(month).map(|last| month - last) {
            Some(..=-6) => 1,
            Some(11) => -1,
            _ => 0,
        };
        self.year
    }
}

/// The seconds from 1970 to the start of a day.
pub(in crate::read) fn midnight(year: i64, month: i64, day: i64) -> Option<i64> {
    let date = Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()?;
    Some(date.duration_since(EPOCH).as_secs())
}

fn split_digits(text: &str) -> (&str, &str) {
    text.split_at(text.len() - text.trim_start_matches(|c: char| c.is_ascii_digit()).len())
}

/// A number of at most `most` digits, and what follows it.
fn number(text: &str, most: usize) -> Option<(i64, &str)> {
    let (digits, rest) = split_digits(text);
    (digits.len() <= most).then_some((digits.parse().ok()?, rest))
}

fn strip_word<'a>(text: &'a str, words: &[&str]) -> Option<&'a str> {
    let strip = |word: &&str| text.split_at_checked(word.len()).filter(|(start, _)| start.eq_ignore_ascii_case(word));
    words.iter().find_map(strip).map(|(_, rest)| rest.trim_start())
}

/// The place of `word` among `names`, counted from 1. The word may be shortened to three letters.
fn named(word: &str, names: &str) -> Option<i64> {
    let fits = |name: &str| name.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
    (word.len() >= 3).then(|| names.split(' ').position(fits))?.map(|index| index as i64 + 1)
}

/// The start of a day that ISO 8601 writes with a minus sign, such as `-000044-03-15`.
fn before_year_zero(text: &str) -> Option<i64> {
    let (year, rest) = split_digits(text.strip_prefix('-')?);
    let (month, rest) = number(rest.strip_prefix('-')?, 2)?;
    let (day, rest) = number(rest.strip_prefix('-')?, 2)?;
    midnight(-year.parse::<i64>().ok()?, month, day).filter(|_| rest.is_empty() && year.len() >= 4)
}

/// Reads a date in any of the usual spellings. A date that can only be read one way sets the order in `context`. The
/// year may be left out only if the date `has_time`, since `Jul 24` by itself may be a month of 2024.
fn date(text: &str, has_time: bool, context: &mut DateContext) -> Result<i64, Unreadable> {
    const MONTHS: &str = "january february march april may june july august september october november december";
    const WEEKDAYS: &str = "monday tuesday wednesday thursday friday saturday sunday";
    if let Some(start) = before_year_zero(text) {
        return Ok(start);
    }
    let (mut numbers, mut month, mut rest) = (Vec::new(), None, text);
    while !rest.is_empty() {
        let word = &rest[..rest.len() - rest.trim_start_matches(char::is_alphabetic).len()];
        let (digits, _) = split_digits(rest);
        if !digits.is_empty() {
            numbers.push((digits.parse::<i64>().map_err(|_| Unreadable::Invalid)?, digits.len()));
        } else if month.is_none() && named(word, MONTHS).is_some() {
            month = named(word, MONTHS);
        } else if !(["st", "nd", "rd", "th", "at"].contains(&word)
            || named(word, WEEKDAYS).is_some()
            || rest.starts_with([' ', '-', '/', '.', ',']))
        {
            return Err(Unreadable::Invalid);
        }
        rest = &rest[digits.len().max(word.len()).max(1)..];
    }
    // Two-digit years follow POSIX.
    let full = |year: i64, digits| if digits == 4 { year } else { year + if year < 69 { 2000 } else { 1900 } };
    let (year, month, day) = match (&numbers[..], month) {
        (&[(29, _)], Some(2)) if has_time => return midnight(context.year_of(2), 2, 29).ok_or(Unreadable::NoLeapYear),
        (&[(day @ 1..=31, ..=2)], Some(month)) if has_time => (context.year_of(month), month, day),
        (&[(year, 4), (day, ..=2)], Some(month)) => (year, month, day),
        (&[(day, ..=2), (year, digits @ (2 | 4))], Some(month)) => (full(year, digits), month, day),
        (&[(year, 4), (month, ..=2), (day, ..=2)], None) => (year, month, day),
        (&[(year, 4), (month, 2)], None) if !has_time && text.get(4..5) == Some("-") && text.len() == 7 => {
            (year, month, 1)
        }
        (&[(a, ..=2), (b, ..=2), (year, digits @ (2 | 4))], None) => {
            // With a short year, 24/01/15 might have the year first.
            let evident = match (a, b) {
                _ if text.contains('.') => Some(Order::Day),
                (..=12, 13..) => Some(Order::Month),
                (13.., ..=12) if digits == 4 => Some(Order::Day),
                _ => None,
            };
            context.order = context.order.or(evident);
            match context.order.or((a == b && digits == 4).then_some(Order::Day)) {
                Some(Order::Day) => (full(year, digits), b, a),
                Some(Order::Month) => (full(year, digits), a, b),
                None if a.min(b) > 12 || a.max(b) > 31 && digits == 4 => return Err(Unreadable::Invalid),
                None => return Err(Unreadable::Ambiguous),
            }
        }
        _ => return Err(Unreadable::Invalid),
    };
    midnight(year, month, day).ok_or(Unreadable::Invalid)
}

/// A time of day, with its offset from UTC and the text after it.
struct TimeOfDay<'a> {
    seconds: Time,
    /// Whether it has seconds, or AM or PM, and so cannot be minutes and seconds.
    is_plain: bool,
    offset: Option<i64>,
    rest: &'a str,
}

fn clock(text: &str) -> Option<TimeOfDay<'_>> {
    let (mut hours, rest) = number(text, 9)?;
    let (minutes, mut rest) = number(rest.strip_prefix(':')?, 2)?;
    let (mut whole, mut fraction, mut is_plain) = (0, Time::ZERO, false);
    if let Some(more) = rest.strip_prefix(':') {
        ((whole, rest), is_plain) = (number(more, 2)?, true);
        if let Some((digits, after)) = rest.strip_prefix(['.', ',']).map(split_digits) {
            let digits = digits.trim_end_matches('0');
            let scale = 10i128.checked_pow(digits.len().try_into().ok()?)?;
            (fraction, rest) = (Time::fraction(digits.parse().unwrap_or(0), scale), after);
        }
    }
    rest = rest.trim_start();
    for (words, later) in [(["am", "a.m."], 0), (["pm", "p.m."], 12)] {
        if let Some(after) = strip_word(rest, &words) {
            (hours, rest, is_plain) = ((1..=12).contains(&hours).then_some(hours % 12 + later)?, after, true);
        }
    }
    let (offset, rest) = offset(rest)?;
    // Times since 1970 leave leap seconds out, so a whole leap second maps to the start of the next minute. In zones
    // whose offset is no whole hour, that minute may be any quarter of an hour.
    let is_leap = whole == 60 && minutes % 15 == 14;
    let seconds = if is_leap { Time::ZERO } else { fraction } + (hours * 3600 + minutes * 60 + whole).into();
    (minutes < 60 && (whole < 60 || is_leap)).then_some(TimeOfDay { seconds, is_plain, offset, rest })
}

fn offset(text: &str) -> Option<(Option<i64>, &str)> {
    const UTC: [&str; 3] = ["z", "utc", "gmt"];
    let (zero, text) = strip_word(text, &UTC).map_or((None, text), |rest| (Some(0), rest));
    // With an offset, a zone's name after it says nothing more.
    let Some(digits) = text.strip_prefix(['+', '-']) else {
        let is_name = zero.is_some() && text.starts_with('[') && text.ends_with(']');
        return Some((zero, if is_name { "" } else { text }));
    };
    let (hours, minutes, seconds, rest) = match (number(digits, 6)?, split_digits(digits).0.len()) {
        ((all, rest), 6) => (all / 10_000, all / 100 % 100, all % 100, rest),
        ((both, rest), 4) => (both / 100, both % 100, 0, rest),
        ((hours, rest), ..=2) => {
            let (minutes, rest) = rest.strip_prefix(':').map_or(Some((0, rest)), |more| number(more, 2))?;
            let (seconds, rest) = rest.strip_prefix(':').map_or(Some((0, rest)), |more| number(more, 2))?;
            (hours, minutes, seconds, rest)
        }
        _ => return None,
    };
    let rest = rest.trim_start();
    let is_name = rest.starts_with(['[', '(']) || rest.len() <= 5 && rest.chars().all(|c| c.is_ascii_uppercase());
    let offset = (hours * 3600 + minutes * 60 + seconds) * if text.starts_with('-') { -1 } else { 1 };
    (hours < 24 && minutes < 60 && seconds < 60).then_some((Some(offset), if is_name { "" } else { rest }))
}

/// The start of an interval of ISO 8601, which is followed by a slash and then by its end or its length.
fn start_of_interval(text: &str) -> Option<&str> {
    let is_iso = |part: &str| split_digits(part).0.len() == 4 && part.len() >= 10 && part[4..].starts_with('-');
    text.split_once('/')
        .filter(|(start, rest)| is_iso(start) && (is_iso(rest) || rest.starts_with('P')))
        .map(|(start, _)| start)
}

/// The first and the last number of a date such as `22.06.14` at the start of `text`, if either could be the year.
pub(in crate::read) fn ends_of_short_date(text: &str) -> Option<[i64; 2]> {
    let (first, rest) = number(text, 2).filter(|(_, rest)| text.len() - rest.len() == 2)?;
    let (month, rest) = number(rest.strip_prefix('.')?, 2)?;
    let (last, after) = number(rest.strip_prefix('.')?, 2)?;
    let is_either = rest.len() - after.len() == 3 && midnight(2000 + first, month, last).is_some();
    is_either.then_some([first, last])
}

/// Reads a date, a date with a time, or a time alone.
pub(in crate::read) fn parse(text: &str, context: &mut DateContext) -> Result<(Time, TimeStyle), Unreadable> {
    let text = start_of_interval(text).unwrap_or(text);
    if let Some(spelled_out) = basic_format(text) {
        return parse(&spelled_out, context);
    }
    let digits_before = |at: usize| text[..at].len() - text[..at].trim_end_matches(|c: char| c.is_ascii_digit()).len();
    // Web server logs put a colon after the year too.
    let colon =
        text.match_indices(':').map(|(at, _)| at).find(|at| digits_before(*at) <= 2 || digits_before(*at) == *at);
    let Some(colon) = colon else { return Ok((date(text, false, context)?.into(), TimeStyle::Calendar)) };
    let (day, time) = text.split_at(colon - digits_before(colon));
    let day = day.strip_suffix(['T', 't', '_', ':']).unwrap_or(day).trim_end();
    let TimeOfDay { seconds, is_plain, offset, rest } = clock(time).ok_or(Unreadable::Invalid)?;
    let days = number(day, 6).filter(|(_, unit)| [" days", " day", " days,", " day,"].contains(unit));
    if let Some((days, _)) = days.or(day.is_empty().then_some((0, ""))) {
        let sound = is_plain && offset.is_none_or(|offset| offset == 0) && rest.is_empty();
        return sound.then(|| (seconds + (days * DAY).into(), TimeStyle::Clock)).ok_or(Unreadable::Invalid);
    }
    if seconds > DAY.into() || !all_digits(rest) {
        return Err(Unreadable::Invalid);
    }
    // C's `ctime` puts the year last.
    let start = if rest.is_empty() { date(day, true, context) } else { date(&format!("{day} {rest}"), true, context) }?;
    let style = if offset.is_some() { TimeStyle::Zoned } else { TimeStyle::Calendar };
    Ok((seconds + (start - offset.unwrap_or(0)).into(), style))
}

/// ISO 8601's `20240131T120000` with its separators put in.
fn basic_format(text: &str) -> Option<String> {
    let (day, rest) = split_digits(text);
    let (time, rest) = split_digits(rest.strip_prefix(['T', '_', ' '])?);
    (day.len() == 8 && time.len() == 6).then(|| {
        format!("{}-{}-{}T{}:{}:{}{rest}", &day[..4], &day[4..6], &day[6..], &time[..2], &time[2..4], &time[4..])
    })
}

/// A time without the brackets that logs put round it.
pub(in crate::read) fn without_brackets(text: &str) -> &str {
    let within = |open, close| text.strip_prefix(open)?.strip_suffix(close);
    within('(', ')').or_else(|| within('[', ']')).map_or(text, str::trim)
}
