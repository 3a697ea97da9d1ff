//! Times as numbers, dates or times of day.

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::Time;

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

    /// A whole number of seconds as a date and time, or a time, unless it is to stay a number.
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
