//! Units of time, and lengths written with them.

use core::fmt;
use core::str::FromStr;

use super::{Time, TimeError};
use crate::prelude::*;

/// What one unit of a signal's time stands for. It gives `100ms` in a pattern its meaning.
///
/// A unit parses from its symbol (`"ms"`) or from a multiple of one (`"10ns"`).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unit {
    seconds: Time,
}

/// The symbols of the units, from the longest unit to the shortest.
const SYMBOLS: [&str; 9] = ["d", "h", "min", "s", "ms", "us", "ns", "ps", "fs"];

impl Unit {
    /// `ns`
    pub const NANOSECOND: Self = Self::of(1, 1_000_000_000);
    /// `us`
    pub const MICROSECOND: Self = Self::of(1, 1_000_000);
    /// `ms`
    pub const MILLISECOND: Self = Self::of(1, 1000);
    /// `s`
    pub const SECOND: Self = Self::of(1, 1);

    const fn of(numerator: i128, denominator: i128) -> Self {
        Self { seconds: Time::fraction(numerator, denominator) }
    }

    /// The unit with this symbol or English name.
    pub(crate) fn named(name: &str) -> Option<Self> {
        Some(match name.strip_suffix('s').filter(|stem| stem.chars().count() > 2).unwrap_or(name) {
            "fs" | "femtosecond" => Self::of(1, 1_000_000_000_000_000),
            "ps" | "picosecond" => Self::of(1, 1_000_000_000_000),
            "ns" | "nsec" | "nano" | "nanosecond" => Self::NANOSECOND,
            "us" | "µs" | "μs" | "usec" | "micro" | "microsecond" => Self::MICROSECOND,
            "ms" | "msec" | "milli" | "millisecond" => Self::MILLISECOND,
            "s" | "sec" | "second" => Self::SECOND,
            "min" | "minute" => Self::of(60, 1),
            "h" | "hr" | "hrs" | "hour" => Self::of(3600, 1),
            "d" | "day" => Self::of(86400, 1),
            _ => return None,
        })
    }

    /// The unit that is so many `seconds` long, if that number is positive.
    pub(crate) fn lasting(seconds: Time) -> Option<Self> {
        (seconds > Time::ZERO).then_some(Self { seconds })
    }

    /// So many of this unit, exactly, in the longest unit that suits: `5h`, `1.5min`, `100s` or `1.2us`.
    pub(crate) fn spell(&self, amount: &Time) -> String {
        let seconds = amount * &self.seconds;
        let Some((ticks, per_second)) = seconds.parts().filter(|(ticks, _)| *ticks != 0) else {
            return format!("{seconds}s");
        };
        // A unit longer than a second is only used for a whole or half number of it, from one up.
        let halves = ticks.checked_mul(2).filter(|twice| twice % per_second == 0).map(|twice| twice / per_second);
        let long = [(86_400, "d"), (3600, "h"), (60, "min")].into_iter().find_map(|(length, symbol)| {
            let halves = halves.filter(|halves| halves % length == 0 && halves.abs() >= 2 * length)?;
            Some((Time::fraction(halves / length, 2), symbol))
        });
        let (count, symbol) = long.unwrap_or_else(|| {
            let shorter = |count: &Time| (*count < 1.into() && *count > (-1).into()).then(|| count * &Time::from(1000));
            let all = core::iter::successors(Some(seconds.clone()), shorter).zip(&SYMBOLS[3..]);
            all.last().map_or((seconds, "s"), |(count, symbol)| (count, *symbol))
        });
        format!("{count}{symbol}")
    }

    /// The length of this unit in seconds.
    pub fn seconds(&self) -> &Time {
        &self.seconds
    }
}

impl Default for Unit {
    fn default() -> Self {
        Self::SECOND
    }
}

impl fmt::Display for Unit {
    /// Its symbol, or a multiple of one such as `10ns`. It parses back.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let count = |symbol| Some((self.seconds.checked_div(&Self::named(symbol)?.seconds)?.to_integer()?, symbol));
        match SYMBOLS.into_iter().find_map(count) {
            Some((1, symbol)) => f.write_str(symbol),
            Some((count, symbol)) => write!(f, "{count}{symbol}"),
            None => write!(f, "{}s", self.seconds),
        }
    }
}

impl FromStr for Unit {
    type Err = TimeError;

    fn from_str(text: &str) -> Result<Self, TimeError> {
        Self::named(text.trim()).map(Ok).unwrap_or_else(|| match text.parse() {
            Ok(Length { amount, unit: Some(unit) }) if amount > Time::ZERO => {
                Ok(Self { seconds: amount * unit.seconds })
            }
            _ => Err(TimeError::UnknownUnit),
        })
    }
}

/// A duration as a user writes it. Without a unit, it is in the signal's own.
///
/// ```
/// use sigrep::{Length, Unit};
///
/// assert_eq!("1.5min".parse::<Length>()?.in_unit(&Unit::SECOND), 90.into());
/// assert_eq!("250".parse::<Length>()?.in_unit(&Unit::MILLISECOND), 250.into());
/// # Ok::<(), sigrep::TimeError>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Length {
    pub(crate) amount: Time,
    pub(crate) unit: Option<Unit>,
}

impl Length {
    /// This length for a signal whose times are in the unit `signal`.
    pub fn in_unit(&self, signal: &Unit) -> Time {
        let factor = self.unit.as_ref().and_then(|own| own.seconds.checked_div(&signal.seconds));
        factor.map_or_else(|| self.amount.clone(), |factor| &self.amount * &factor)
    }
}

impl From<Time> for Length {
    /// In the signal's own unit.
    fn from(amount: Time) -> Self {
        Self { amount, unit: None }
    }
}

impl From<core::time::Duration> for Length {
    fn from(duration: core::time::Duration) -> Self {
        Self { amount: duration.into(), unit: Some(Unit::SECOND) }
    }
}

impl FromStr for Length {
    type Err = TimeError;

    fn from_str(text: &str) -> Result<Self, TimeError> {
        let text = text.trim();
        let (number, name) = text.split_at(text.trim_end_matches(char::is_alphabetic).len());
        let amount = number.trim_end().parse()?;
        let unit = (!name.is_empty()).then(|| Unit::named(name).ok_or(TimeError::UnknownUnit));
        Ok(Self { amount, unit: unit.transpose()? })
    }
}

impl fmt::Display for Length {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.in_unit(&Unit::SECOND), if self.unit.is_some() { "s" } else { "" })
    }
}
