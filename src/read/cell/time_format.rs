//! Times by a `strftime` format, and the formats that a time could have.

use jiff::civil::{DateTime, Weekday};
use jiff::fmt::strtime::{self, BrokenDownTime};
use jiff::tz::{Offset, TimeZone};

use super::calendar::DateContext;
use crate::message::{Message, message};
use crate::text::printable;
use crate::time::{DAY, EPOCH, Time, TimeStyle, zone_named};

/// Whether `format` has this field, with or without flags and a width.
fn has_field(format: &str, letter: char) -> bool {
    format
        .split("%%")
        .flat_map(|part| part.split('%').skip(1))
        .any(|field| field.trim_start_matches(|c: char| !c.is_alphabetic()).starts_with(letter))
}

/// Parses `text` by `format`, which may have fields that `jiff` can write but not read. Also returns the name that
/// stood for `%Z`.
fn fields<'t>(format: &str, text: &'t str) -> Result<(BrokenDownTime, Option<&'t str>), jiff::Error> {
    const AS_IN_POSIX: [(&str, &str); 4] =
        [("%c", "%a %b %e %T %Y"), ("%r", "%I:%M:%S %p"), ("%X", "%T"), ("%x", "%m/%d/%y")];
    let replace =
        |field: &str, by: &str| format.split("%%").map(|part| part.replace(field, by)).collect::<Vec<_>>().join("%%");
    let error = match strtime::parse(format, text) {
        Ok(parts) => return Ok((parts, None)),
        Err(error) => error,
    };
    let has = |field: &str| format.split("%%").any(|part| part.contains(field));
    if let Some((field, meaning)) = AS_IN_POSIX.into_iter().find(|(field, _)| has(field)) {
        fields(&replace(field, meaning), text)
    } else if has("%Z") {
        let mut names = text.rsplit(|c: char| !c.is_ascii_alphabetic()).filter(|word| !word.is_empty()).take(6);
        names.find_map(|name| Some((fields(&replace("%Z", name), text).ok()?.0, Some(name)))).ok_or(error)
    } else if has("%q") {
        let (quarter, (mut parts, name)) = (1..=4)
            .find_map(|quarter: i8| Some((quarter, fields(&replace("%q", &quarter.to_string()), text).ok()?)))
            .ok_or(error)?;
        parts.set_month(parts.month().or(Some(3 * quarter - 2)))?;
        Ok((parts, name))
    } else {
        Err(error)
    }
}

/// Whether `text` has the fields of `format`.
pub(in crate::read) fn fits(format: &str, text: &str) -> bool {
    // 2000 is a leap year, so that 29 February fits a format with no year.
    parse(format, text, Some(&TimeZone::UTC), &mut DateContext { year: 2000, ..DateContext::default() }).is_ok()
}

/// Whether the times of `format` have a weekday and no date.
pub(in crate::read) fn has_only_weekday(format: &str) -> bool {
    let has_any = |letters: &str| letters.chars().any(|letter| has_field(format, letter));
    has_any("aAuw") && !has_any("bBcCdDeFgGhjmqsUVWxyY")
}

/// The offset that `zone` has this `abbreviation` for, in or near the year of a time.
fn offset_called(abbreviation: &str, zone: &TimeZone, parts: &BrokenDownTime) -> Option<Offset> {
    let near = Offset::UTC.to_timestamp(parts.to_datetime().ok()?).ok()?;
    [0, -24, 24, -4380, 4380].into_iter().find_map(|hours| {
        let info = zone.to_offset_info(near.checked_add(jiff::SignedDuration::from_hours(hours)).ok()?);
        (info.abbreviation() == abbreviation).then(|| info.offset())
    })
}

/// Reads a time, or says why it cannot. Many zones share an abbreviation, so an abbreviation only has a meaning within
/// the `zone` that the user has named. It is ignored if that zone does not use it.
pub(in crate::read) fn parse(
    format: &str,
    text: &str,
    zone: Option<&TimeZone>,
    context: &mut DateContext,
) -> Result<(Time, TimeStyle), Message> {
    let shown = |cause: jiff::Error| Message::from(format!("{:.300}", printable(&cause.to_string())));
    // A time of day that was stored as a number has lost its leading zeros.
    let padded = text.rsplit_once(' ').filter(|(_, time)| format.ends_with(" %H%M%S") && time.len() < 6);
    let padded = padded.map(|(date, time)| format!("{date} {time:0>6}"));
    let text = padded.as_deref().unwrap_or(text);
    let parsed = fields(format, text);
    // Two digits belong to a field if changing them changes that field.
    let with_digits = |at: usize, digits: &str| format!("{}{digits}{}", &text[..at], &text[at + 2..]);
    let fields_with = |at: usize, digits: &str| fields(format, &with_digits(at, digits)).ok().map(|(parts, _)| parts);
    // Some writers put 24:00 for the end of a day. That is one hour after the 23:00 of the same date.
    let is_hour_24 = |at: &usize| {
        fields_with(*at, "23").is_some_and(|parts| parts.to_time().ok() == Some(jiff::civil::time(23, 0, 0, 0)))
            && fields_with(*at, "22").is_some_and(|parts| parts.hour() == Some(22))
    };
    if parsed.is_err()
        && let Some(at) = text.match_indices("24").take(8).map(|(at, _)| at).find(is_hour_24)
    {
        return parse(format, &with_digits(at, "23"), zone, context).map(|(time, style)| (time + 3600.into(), style));
    }
    let (mut parts, name) = parsed.map_err(shown)?;
    if let Some(name) = name.filter(|_| parts.offset().is_none()) {
        if ["UTC", "GMT", "Z"].contains(&name) {
            parts.set_offset(Some(Offset::UTC));
        } else if let Some(zone) = zone {
            parts.set_offset(offset_called(name, zone, &parts));
        } else {
            let name = format!("{name:.250}");
            return Err(message![name, " does not say which zone it is; name the zone with {--zone}"]);
        }
    }
    // `jiff` reads a leap second as the second before it.
    let is_second = |at: usize| fields_with(at, "58").is_some_and(|parts| parts.second() == Some(58));
    let is_leap = parts.second() == Some(59) && text.match_indices("60").take(8).any(|(at, _)| is_second(at));
    let (time, style) = instant(format, text, parts, context).map_err(shown)?;
    Ok((if is_leap { time.floor() + 1.into() } else { time }, style))
}

fn instant(
    format: &str,
    text: &str,
    mut parts: BrokenDownTime,
    context: &mut DateContext,
) -> Result<(Time, TimeStyle), jiff::Error> {
    // The engines take the finest tick that they are given, and a nanosecond would use up their range in four years.
    let nanoseconds = |count: i128| {
        let tick = [1_000_000_000, 1_000_000, 1000].into_iter().find(|tick| count % tick == 0).unwrap_or(1);
        Time::fraction(count / tick, 1_000_000_000 / tick)
    };
    let since_epoch = |at: DateTime| nanoseconds(at.duration_since(EPOCH.into()).as_nanos());
    let fraction = parts.subsec_nanosecond().unwrap_or(0);
    if has_field(format, 's') {
        let whole = parts.to_timestamp()?.as_second();
        let sign = if whole < 0 || whole == 0 && text.starts_with('-') { -1 } else { 1 };
        return Ok((Time::from(whole) + nanoseconds((sign * fraction).into()), TimeStyle::Zoned));
    }
    let has_week =
        parts.iso_week().is_some() || parts.sunday_based_week().is_some() || parts.monday_based_week().is_some();
    let has_year = parts.year().is_some() || parts.iso_week_year().is_some();
    let month = parts.month().map(i64::from).or(parts.day_of_year().map(|day| i64::from(day) / 31 + 1));
    if !has_year && !has_week && month.is_none() && parts.day().is_none() {
        let field = |value: Option<i8>| value.unwrap_or(0);
        let at = jiff::civil::Time::new(field(parts.hour()), field(parts.minute()), field(parts.second()), fraction)?;
        let offset = parts.offset().map_or(0, |offset| offset.seconds());
        let time = since_epoch(EPOCH.to_datetime(at)) - offset.into();
        // The first Monday of 1970 is its fifth day.
        return Ok(match parts.weekday() {
            Some(weekday) => {
                (time + (DAY * i64::from(4 + weekday.to_monday_zero_offset())).into(), TimeStyle::Calendar)
            }
            None => (time, TimeStyle::Clock),
        });
    }
    if let Some(month) = month.filter(|_| !has_year) {
        parts.set_year(Some(context.year_of(month).try_into().unwrap_or(i16::MAX)))?;
    }
    // A year, a month or a week stands for its first day.
    if has_week && parts.weekday().is_none() && parts.day().is_none() {
        let is_sunday_based = parts.sunday_based_week().is_some();
        parts.set_weekday(Some(if is_sunday_based { Weekday::Sunday } else { Weekday::Monday }));
    } else if !has_week && parts.day_of_year().is_none() && parts.day().is_none() {
        parts.set_month(parts.month().or(Some(1)))?;
        parts.set_day(Some(1))?;
    }
    let local = parts.to_datetime()?;
    match (parts.offset(), parts.iana_time_zone()) {
        (Some(offset), _) => Ok((since_epoch(local) - offset.seconds().into(), TimeStyle::Zoned)),
        (None, Some(name)) => {
            let zone = zone_named(name).map_or_else(|| TimeZone::get(name), Ok)?;
            Ok((nanoseconds(zone.to_ambiguous_timestamp(local).unambiguous()?.as_nanosecond()), TimeStyle::Zoned))
        }
        (None, None) => Ok((since_epoch(local), TimeStyle::Calendar)),
    }
}

/// A format that fits `text`, if one does whose first numbers are the fields in `date`.
fn format_with(text: &str, date: &[&str]) -> Option<String> {
    let is_twelve_hour = ["am", "pm"].iter().any(|word| text.to_lowercase().contains(word));
    let mut fields = date.iter().copied().chain([if is_twelve_hour { "%I" } else { "%H" }, "%M", "%S"]).enumerate();
    let (mut format, mut rest, mut has_minutes) = (String::new(), text, false);
    while let Some(c) = rest.chars().next() {
        let run = |belongs: fn(char) -> bool| rest.len() - rest[c.len_utf8()..].trim_start_matches(belongs).len();
        let (digits, letters) = (run(|c| c.is_ascii_digit()), run(|c| c.is_ascii_alphabetic()));
        let (length, field) = match c {
            '0'..='9' => {
                let (index, field) = fields.next()?;
                has_minutes = index > date.len();
                match (field, digits) {
                    ("%Y", 2) => (2, "%y"),
                    ("%H", 4) => (4, "%H%M"),
                    ("%H", 6) => (6, "%H%M%S"),
                    _ => (digits, field),
                }
            }
            '.' if has_minutes && format.ends_with("%S") => (digits, "%.f"),
            '.' if date.is_empty() && format == "%H:%M" => {
                return Some("%M:%S%.f".into()).filter(|format: &String| fits(format, text));
            }
            ',' | ':' if format.ends_with("%S") => (digits, if c == ',' { ",%f" } else { ":%f" }),
            '+' | '-' if has_minutes && !format.ends_with("%H-%M") => {
                (rest.len(), if rest.contains(':') { "%:z" } else { "%z" })
            }
            'a' | 'A' | 'p' | 'P' if has_minutes && letters == 2 => (2, "%p"),
            'B'..='Z' | 'A' if has_minutes && (letters > 2 || c == 'Z') => (letters, "%Z"),
            _ => (c.len_utf8(), &rest[..c.len_utf8()]),
        };
        format += field;
        rest = &rest[length..];
    }
    fits(&format, text).then_some(format)
}

/// The usual formats that fit a time whose date is all numbers.
pub(in crate::read) fn suggestions(text: &str) -> Vec<String> {
    const ORDERS: [&[&str]; 9] = [
        &["%d", "%m", "%Y"],
        &["%m", "%d", "%Y"],
        &["%Y", "%m", "%d"],
        &["%m", "%d"],
        &["%d", "%m"],
        &["%Y", "%m"],
        &["%Y", "%j"],
        &["%Y%m%d"],
        &[],
    ];
    let before_colon = text.split(':').next().unwrap_or(text);
    let runs: Vec<_> = before_colon.split(|c: char| !c.is_ascii_digit()).filter(|run| !run.is_empty()).collect();
    let in_date = match runs.first() {
        Some(run) if run.len() == 8 => 1,
        Some(run) if run.len() == 6 && runs.len() == 2 && runs[1].len() == 6 => {
            let format = format!("%y%m%d{}%H%M%S", text.trim_matches(|c: char| c.is_ascii_digit()));
            return if fits(&format, text) { vec![format] } else { Vec::new() };
        }
        _ if text.contains(':') => runs.len().saturating_sub(1),
        _ => runs.len().min(3),
    };
    let orders = ORDERS.iter().filter(|order| text.len() < 100 && order.len() == in_date);
    let is_likely = |format: &String| {
        (format.contains("%Y") && runs.get(1).is_some_and(|run| run.len() == 3) || !format.contains("%j"))
            && (format.contains("%Y") || format.contains("%d") || !format.contains("%m"))
            && runs.first().is_some_and(|run| format.starts_with("%Y%m%d") == (run.len() == 8))
    };
    orders.filter_map(|order| format_with(text, order)).filter(is_likely).collect()
}
