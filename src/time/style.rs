//! Times as numbers, dates or times of day.

use jiff::Timestamp;
use jiff::civil::{Date, DateTime};
use jiff::fmt::temporal::DateTimeParser;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone, TimeZoneDatabase};
use serde::{Deserialize, Serialize};

use super::{Time, Unit};
use crate::prelude::*;

pub(crate) const EPOCH: Date = jiff::civil::date(1970, 1, 1);
pub(crate) const DAY: i64 = 86_400;

/// How a signal's times are written, and so how they are printed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TimeStyle {
    /// In the signal's unit.
    #[default]
    Number,
    /// Seconds since 1970, by a calendar with no zone.
    Calendar,
    /// Seconds since 1970 in UTC, read from times with offsets.
    Zoned,
    /// Seconds since midnight.
    Clock,
}

/// How times are printed.
#[derive(Clone, Debug, Default)]
pub(crate) struct TimeNotation {
    pub style: TimeStyle,
    /// With a zone, times are counted in `unit` from 1970 in UTC, and are printed as dates in that zone.
    pub zone: Option<TimeZone>,
    pub unit: Unit,
}

impl TimeNotation {
    /// Whether times are printed as plain numbers.
    #[cfg(feature = "input")]
    pub fn is_numeric(&self) -> bool {
        self.style == TimeStyle::Number && self.zone.is_none()
    }

    /// The name by which a saved state knows the zone, if there is one.
    pub fn zone_name(&self) -> Option<String> {
        let zone = self.zone.as_ref()?;
        let offset = || zone.to_fixed_offset().ok().map(|offset| offset.to_string());
        Some(zone.iana_name().map(String::from).or_else(offset).unwrap_or_default())
    }

    /// The zone, if there is one, as an IANA name or an offset such as `+05:30`.
    pub fn shown_zone(&self) -> Option<String> {
        let zone = self.zone.as_ref()?;
        let offset = || Timestamp::UNIX_EPOCH.to_zoned(zone.clone()).strftime("%:z").to_string();
        Some(zone.iana_name().map_or_else(offset, String::from))
    }

    /// The zone's offset from UTC at `time`, if there is a zone and the time is within the calendar.
    pub fn offset(&self, time: &Time) -> Option<Offset> {
        Some(self.zone.as_ref()?.to_offset(timestamp(&(time * self.unit.seconds()))?))
    }

    pub fn show(&self, time: &Time) -> String {
        let Some(offset) = self.offset(time).map(Offset::seconds) else { return self.style.show(time) };
        let local = TimeStyle::Calendar.show(&(time * self.unit.seconds() + offset.into()));
        let (sign, size) = (if offset < 0 { '-' } else { '+' }, offset.abs());
        match (size / 3600, size / 60 % 60, size % 60) {
            _ if self.zone == Some(TimeZone::UTC) => local + "Z",
            (hours, minutes, 0) => format!("{local}{sign}{hours:02}:{minutes:02}"),
            (hours, minutes, seconds) => format!("{local}{sign}{hours:02}:{minutes:02}:{seconds:02}"),
        }
    }
}

/// The start of the second that is so many `seconds` after the start of 1970, if it is within the calendar.
pub(super) fn timestamp(seconds: &Time) -> Option<Timestamp> {
    Timestamp::from_second(seconds.floor().to_integer()?.try_into().ok()?).ok()
}

/// The date and time of day that is so many whole seconds after the start of 1970.
pub(crate) fn civil_time(seconds: &Time) -> Option<DateTime> {
    Some(Offset::UTC.to_datetime(timestamp(seconds)?))
}

/// A well-known zone whose clocks went back over both these local times, if there is one.
pub(crate) fn zone_that_repeats(earlier: &Time, later: &Time) -> Option<&'static str> {
    const ZONES: [&str; 11] = [
        "Europe/Paris",
        "Europe/London",
        "Europe/Helsinki",
        "America/New_York",
        "Australia/Sydney",
        "Pacific/Auckland",
        "America/Santiago",
        "America/Sao_Paulo",
        "America/Mexico_City",
        "Asia/Jerusalem",
        "Africa/Cairo",
    ];
    let times = [civil_time(earlier)?, civil_time(later)?];
    let repeats =
        |zone: &TimeZone, time| matches!(zone.to_ambiguous_timestamp(time).offset(), AmbiguousOffset::Fold { .. });
    if later - earlier > 3600.into() {
        return None;
    }
    ZONES.into_iter().find(|name| zone_named(name).is_some_and(|zone| times.iter().all(|time| repeats(&zone, *time))))
}

/// The zone with this IANA name, from the system's database or else the one that is built in; or a fixed offset.
pub(crate) fn zone_named(name: &str) -> Option<TimeZone> {
    match name {
        "UTC" | "utc" | "Z" | "Etc/UTC" | "+00:00" => Some(TimeZone::UTC),
        _ if name.starts_with(['+', '-']) => {
            DateTimeParser::new().parse_time_zone(name).ok()?.to_fixed_offset().ok().map(TimeZone::fixed)
        }
        _ => TimeZone::get(name).or_else(|_| TimeZoneDatabase::bundled().get(name)).ok(),
    }
}

impl TimeStyle {
    /// A time as the user would write it. A part of a second that is no decimal follows as `+1/3`.
    pub fn show(self, time: &Time) -> String {
        let whole = time.floor();
        let spelled = whole.to_integer().and_then(|seconds| self.spell(seconds.try_into().ok()?));
        let Some(spelled) = spelled else { return time.to_string() };
        let fraction = (time - &whole).to_string();
        let fraction = fraction.strip_prefix('0').map_or_else(|| format!("+{fraction}"), str::to_owned);
        format!("{spelled}{fraction}{}", if self == Self::Zoned { "Z" } else { "" })
    }

    /// A whole number of seconds as a date and time or as a time of day. Returns `None` if it is to be shown as a
    /// number.
    pub(crate) fn spell(self, seconds: i64) -> Option<String> {
        let clock = |seconds: i64| format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
        match self {
            Self::Number => None,
            Self::Clock => (seconds >= 0).then(|| clock(seconds)),
            Self::Calendar | Self::Zoned => {
                let day = EPOCH.checked_add(jiff::Span::new().try_days(seconds.div_euclid(DAY)).ok()?).ok()?;
                Some(format!("{day}T{}", clock(seconds.rem_euclid(DAY))))
            }
        }
    }
}
