//! The times of the week that `during` names.

use core::ops::Range;

use crate::prelude::*;
use crate::sorting::sort_by;
use crate::text::quoted;

const DAY: i64 = 86_400;
const WEEK: i64 = 7 * DAY;
const DAY_NAMES: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Schedule {
    pub text: String,
    /// Whether it names days, and so needs times that have dates.
    pub has_days: bool,
    /// The seconds after Monday's midnight at which it turns on, off, on and so forth.
    switches: Vec<i64>,
}

fn day(text: &str) -> Result<i64, String> {
    let lower = text.to_lowercase();
    let found = (0..).zip(DAY_NAMES).find(|(_, name)| lower.len() >= 3 && name.starts_with(&lower));
    found.map(|(day, _)| day).ok_or_else(|| format!("{} is not a day of the week", quoted(text)))
}

fn time_of_day(text: &str) -> Result<i64, String> {
    let number = |digits: &str, below| {
        let is_plain = digits.len() <= 2 && digits.bytes().all(|byte| byte.is_ascii_digit());
        digits.parse::<i64>().ok().filter(|number| is_plain && *number < below)
    };
    let read = |hours, minutes: &str, seconds: &str| {
        let whole = 3600 * number(hours, 25)? + 60 * number(minutes, 60)? + number(seconds, 60)?;
        (whole <= DAY && minutes.len() == 2 && seconds.len() == 2).then_some(whole)
    };
    let seconds = match text.split(':').collect::<Vec<_>>()[..] {
        [hours, minutes] => read(hours, minutes, "00"),
        [hours, minutes, seconds] => read(hours, minutes, seconds),
        _ => None,
    };
    seconds.ok_or_else(|| format!("{} is not a time of day", quoted(text)))
}

impl Schedule {
    /// Reads days, then ranges of time, or either alone. A range that passes midnight starts on each of the days.
    pub fn parse(text: &str) -> Result<Self, String> {
        let joined = text.replace('–', "-").split('-').map(str::trim).collect::<Vec<_>>().join("-");
        let (mut days, mut hours) = ([false; 7], Vec::<Range<i64>>::new());
        for item in joined.split([',', ' ', '\t']).filter(|item| !item.is_empty()) {
            let (first, last) = item.split_once('-').unwrap_or((item, item));
            if !item.starts_with(|c: char| c.is_ascii_digit()) {
                let (first, last) = (day(first)?, day(last)?);
                if !hours.is_empty() {
                    return Err("the days go before the times; join several schedules with `||`".into());
                }
                (0..=(last - first).rem_euclid(7)).for_each(|later| days[((first + later) % 7) as usize] = true);
                continue;
            }
            let (start, end) = (time_of_day(first)?, time_of_day(last)?);
            if start == end || start == DAY {
                return Err(format!("{} is not a range of times", quoted(item)));
            }
            hours.push(start..if end < start { end + DAY } else { end });
        }
        let has_days = days.contains(&true);
        if hours.is_empty() {
            hours.push(Some(0..DAY).filter(|_| has_days).ok_or("this names no day and no time")?);
        }
        // Sunday's night runs into Monday, so the Sunday before the week counts too.
        let midnights = (-1..7i64).filter(|day| !has_days || days[day.rem_euclid(7) as usize]).map(|day| day * DAY);
        let ranges = midnights
            .flat_map(|midnight| hours.iter().map(move |hours| (midnight + hours.start, midnight + hours.end)));
        let mut ranges: Vec<_> =
            ranges.map(|(start, end)| (start.max(0), end.min(WEEK))).filter(|(start, end)| start < end).collect();
        sort_by(&mut ranges, Ord::cmp);
        let mut switches = Vec::new();
        for (start, end) in ranges {
            match switches.last_mut() {
                Some(last) if *last >= start => *last = end.max(*last),
                _ => switches.extend([start, end]),
            }
        }
        Ok(Self { text: text.into(), has_days, switches })
    }

    /// Whether the schedule is on at `local` seconds since 1970 in local time, and for how many seconds at least that
    /// stays so.
    pub fn at(&self, local: i64) -> (bool, i64) {
        // 1970 began on a Thursday.
        let in_week = (local + 3 * DAY).rem_euclid(WEEK);
        let passed = self.switches.partition_point(|switch| *switch <= in_week);
        (passed % 2 == 1, self.switches.get(passed).unwrap_or(&WEEK) - in_week)
    }
}
