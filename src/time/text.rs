//! Times as text: decimals, exponents and fractions in; the shortest exact spelling out.

use core::fmt;
use core::str::FromStr;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{One, Signed, Zero};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Time;
use crate::prelude::*;

/// Enough to spell any `f64` in full, and few enough that arithmetic stays quick.
pub(crate) const MAX_DIGITS: usize = 400;
/// Beyond the range of `f64`.
pub(crate) const MAX_EXPONENT: u32 = 400;

/// Why a text or a float is not a [`Time`] or a [`Unit`](crate::Unit).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TimeError {
    /// It is not a finite number.
    NotANumber,
    /// It is a fraction over zero.
    ZeroDenominator,
    /// It has more than 400 digits.
    TooManyDigits,
    /// Its exponent is beyond ±400.
    ExponentTooLarge,
    /// Its unit is not one of `fs ps ns us ms s min h d`.
    UnknownUnit,
}

impl fmt::Display for TimeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::NotANumber => write!(f, "not a finite number"),
            Self::ZeroDenominator => write!(f, "a fraction over zero"),
            Self::TooManyDigits => write!(f, "longer than the limit of {MAX_DIGITS} digits"),
            Self::ExponentTooLarge => write!(f, "beyond the exponent limit of ±{MAX_EXPONENT}"),
            Self::UnknownUnit => write!(f, "not in one of the units fs ps ns us ms s min h d"),
        }
    }
}

impl core::error::Error for TimeError {}

fn all_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

fn split_sign(text: &str) -> (bool, &str) {
    let negative = text.starts_with('-');
    (negative, text.strip_prefix(['-', '+']).unwrap_or(text))
}

fn exponent(text: &str) -> Result<i64, TimeError> {
    let (negative, digits) = split_sign(text);
    if digits.is_empty() || !all_digits(digits) {
        return Err(TimeError::NotANumber);
    }
    match digits.parse::<u32>() {
        Ok(size @ ..=MAX_EXPONENT) => Ok(i64::from(size) * if negative { -1 } else { 1 }),
        _ => Err(TimeError::ExponentTooLarge),
    }
}

fn decimal(text: &str, max_digits: usize) -> Result<Time, TimeError> {
    let (negative, text) = split_sign(text);
    let (mantissa, power) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let count = whole.len() + fraction.len();
    if count == 0 || !all_digits(whole) || !all_digits(fraction) {
        return Err(TimeError::NotANumber);
    }
    if count > max_digits {
        return Err(TimeError::TooManyDigits);
    }
    let fraction = fraction.trim_end_matches('0');
    let power = exponent(power)? - fraction.len() as i64;
    let size = u32::try_from(power.abs()).map_err(|_| TimeError::TooManyDigits)?;
    let digits = || whole.bytes().chain(fraction.bytes()).map(|byte| byte - b'0');
    let small = || {
        let n = digits().try_fold(0i128, |n, d| n.checked_mul(10)?.checked_add(d.into()))?;
        let scale = 10i128.checked_pow(size)?;
        Some(match power {
            ..0 => Time::fraction(n, scale),
            _ => Time::fraction(n.checked_mul(scale)?, 1),
        })
    };
    let magnitude = small().unwrap_or_else(|| {
        let n = digits().fold(BigInt::ZERO, |n, digit| n * 10u8 + digit);
        let scale = BigInt::from(10).pow(size);
        match power {
            ..0 => BigRational::new_raw(n, scale).into(),
            _ => BigRational::from(n * scale).into(),
        }
    });
    Ok(if negative { -&magnitude } else { magnitude })
}

impl Time {
    fn parse(text: &str, max_digits: usize) -> Result<Self, TimeError> {
        match text.split_once('/') {
            None => decimal(text, max_digits),
            Some((n, d)) => {
                (decimal(n, max_digits)?.checked_div(&decimal(d, max_digits)?)).ok_or(TimeError::ZeroDenominator)
            }
        }
    }

    /// Reads what `Display` wrote. Sums of times can have more digits than any one input may.
    pub(crate) fn read_back(text: &str) -> Result<Self, TimeError> {
        Self::parse(text, 50 * MAX_DIGITS)
    }
}

impl FromStr for Time {
    type Err = TimeError;

    fn from_str(text: &str) -> Result<Self, TimeError> {
        Self::parse(text, MAX_DIGITS)
    }
}

impl fmt::Display for Time {
    /// The shortest exact decimal, or `n/d` where there is none.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some((n, d)) = self.parts()
            && d == 10i128.pow(d.ilog10())
        {
            let mut buffer = itoa::Buffer::new();
            return write_decimal(f, n < 0, buffer.format(n.unsigned_abs()), d.ilog10() as usize);
        }
        let ratio = self.to_ratio();
        let twos = ratio.denom().trailing_zeros().unwrap_or(0);
        let (mut rest, mut fives) = (ratio.denom() >> twos, 0);
        for power in [27, 1] {
            while (&rest % 5u64.pow(power)).is_zero() {
                (rest, fives) = (rest / 5u64.pow(power), fives + u64::from(power));
            }
        }
        if !rest.is_one() {
            let fraction = format!("{}/{}", ratio.numer().abs(), ratio.denom());
            return f.pad_integral(!ratio.is_negative(), "", &fraction);
        }
        let places = twos.max(fives) as u32;
        let digits = ratio.numer().abs() * BigInt::from(10).pow(places) / ratio.denom();
        write_decimal(f, ratio.is_negative(), &digits.to_string(), places as usize)
    }
}

/// Writes `digits`, of which the last `places` come after the point.
fn write_decimal(f: &mut fmt::Formatter<'_>, negative: bool, digits: &str, places: usize) -> fmt::Result {
    let (whole, fraction) = digits.split_at(digits.len().saturating_sub(places));
    let zeros = places - fraction.len();
    let write = |out: &mut dyn fmt::Write| {
        out.write_str(if negative { "-" } else { "" })?;
        out.write_str(if whole.is_empty() { "0" } else { whole })?;
        match fraction.trim_end_matches('0') {
            "" => Ok(()),
            fraction => write!(out, ".{}{fraction}", "0".repeat(zeros)),
        }
    };
    if f.width().is_none() {
        return write(f);
    }
    let mut text = String::new();
    write(&mut text)?;
    f.pad_integral(!negative, "", text.trim_start_matches('-'))
}

impl fmt::Debug for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

impl Serialize for Time {
    /// As text, since most formats would round a number.
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Time {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::read_back(&String::deserialize(deserializer)?).map_err(serde::de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_time_prints_as_its_shortest_exact_spelling() {
        for (text, shortest) in [
            ("2.5e-3", "0.0025"),
            ("+998.000E-06", "0.000998"),
            ("-.50", "-0.5"),
            ("-0", "0"),
            ("3/8", "0.375"),
            ("-2/6", "-1/3"),
            ("1e40", "10000000000000000000000000000000000000000"),
            ("1766188800123456789", "1766188800123456789"),
        ] {
            assert_eq!(text.parse::<Time>().unwrap().to_string(), shortest);
        }
    }

    #[test]
    fn what_is_no_time_says_why() {
        for (text, error) in [
            ("", TimeError::NotANumber),
            ("1e", TimeError::NotANumber),
            ("--1", TimeError::NotANumber),
            ("inf", TimeError::NotANumber),
            ("1/0", TimeError::ZeroDenominator),
            ("1e99999999999", TimeError::ExponentTooLarge),
            (&"9".repeat(401), TimeError::TooManyDigits),
        ] {
            assert_eq!(text.parse::<Time>(), Err(error), "{text}");
        }
    }
}
