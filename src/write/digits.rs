//! The fast path for printing: times straight from ticks to decimal digits.
//!
//! It must print just what [`TimeStyle::show`] would.

use std::num::NonZeroU64;

use crate::time::{DAY, Time, TimeStyle};
use crate::zone::Timebase;

/// Room for a zone with the longest times and names that are written this way.
pub(super) const LINE: usize = LONGEST + 32;
/// No line is this long. It is a power of two, so that masking an offset spares checking it.
const LONGEST: usize = 512;

/// A line being written. Every write may run some bytes past its end, to be overwritten by the next.
pub(super) struct Line<'a> {
    pub bytes: &'a mut [u8; LINE],
    pub length: usize,
}

const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);
const EIGHT_DIGITS: u64 = 100_000_000;

/// The eight digits of a number below 10^8, as bytes from 0 to 9 with the first lowest.
#[inline(always)]
fn spread(number: u64) -> u64 {
    let four = |number: u32| FOURS.get(number as usize).map_or(0, |digits| u64::from(u32::from_le_bytes(*digits)));
    (four(number as u32 / 10_000) | four(number as u32 % 10_000) << 32) ^ ZEROS
}

/// Each number below 10,000 as four digits.
static FOURS: [[u8; 4]; 10_000] = {
    let (mut table, mut number) = ([[0; 4]; 10_000], 0);
    while number < table.len() {
        let digits = (number / 1000) | (number / 100 % 10) << 8 | (number / 10 % 10) << 16 | (number % 10) << 24;
        table[number] = (digits as u32 | ZEROS as u32).to_le_bytes();
        number += 1;
    }
    table
};

impl Line<'_> {
    #[inline(always)]
    pub fn put(&mut self, text: &[u8]) {
        self.put_first(text, text.len());
    }

    /// Writes the first `count` bytes of `text`. Copying them all is quicker if their number is fixed.
    #[inline(always)]
    pub fn put_first(&mut self, text: &[u8], count: usize) {
        self.bytes[self.length % LONGEST..][..text.len()].copy_from_slice(text);
        self.length += count;
    }

    /// Writes the first `count` of eight spread digits.
    #[inline(always)]
    fn digits(&mut self, digits: u64, count: usize) {
        self.put_first(&(digits | ZEROS).to_le_bytes(), count);
    }

    #[inline(always)]
    fn whole(&mut self, number: u64) {
        if number < 10 {
            self.put(&[b'0' + number as u8]);
        } else if number < EIGHT_DIGITS {
            let digits = spread(number);
            let zeros = digits.trailing_zeros() / 8;
            self.digits(digits >> (8 * zeros), 8 - zeros as usize);
        } else {
            self.long(number);
        }
    }

    fn long(&mut self, number: u64) {
        self.whole(number / EIGHT_DIGITS);
        self.digits(spread(number % EIGHT_DIGITS), 8);
    }

    /// Writes a point and a fraction that is not zero, given in units of 10^-16.
    #[inline(always)]
    fn fraction(&mut self, fraction: u64) {
        self.put(b".");
        let (mut last, rest) = (spread(fraction / EIGHT_DIGITS), fraction % EIGHT_DIGITS);
        if rest != 0 {
            self.digits(std::mem::replace(&mut last, spread(rest)), 8);
        }
        self.digits(last, 8 - last.leading_zeros() as usize / 8);
    }
}

/// Writes the ticks of one timebase, if they are whole in 10^-16 of the unit.
pub(super) struct Digits {
    origin: i64,
    scale: NonZeroU64,
    /// One tick, in 10^-16.
    tick: u64,
    style: TimeStyle,
    /// The latest day that was written, and how.
    day: (i64, Vec<u8>),
}

impl Digits {
    const ONE: u64 = EIGHT_DIGITS * EIGHT_DIGITS;

    pub fn new(timebase: &Timebase, style: TimeStyle) -> Option<Self> {
        let scale = NonZeroU64::new(timebase.scale.try_into().ok()?).filter(|scale| Self::ONE % *scale == 0)?;
        let origin =
            i64::try_from(timebase.origin.to_integer()?).ok().filter(|origin| origin.unsigned_abs() < 1 << 62)?;
        (style != TimeStyle::Clock).then(|| Self {
            origin,
            scale,
            tick: Self::ONE / scale,
            style,
            day: (i64::MIN, Vec::new()),
        })
    }

    #[inline(always)]
    fn split(&self, ticks: i64) -> (i64, u64) {
        let (whole, rest) = match u64::try_from(ticks) {
            Ok(ticks) => ((ticks / self.scale) as i64, ticks % self.scale),
            Err(_) => (ticks.div_euclid(self.scale()), ticks.rem_euclid(self.scale()) as u64),
        };
        (whole, rest * self.tick)
    }

    #[inline(always)]
    fn number(line: &mut Line<'_>, (mut whole, mut fraction): (i64, u64)) {
        if whole < 0 {
            line.put(b"-");
            (whole, fraction) = if fraction == 0 { (-whole, 0) } else { (-whole - 1, Self::ONE - fraction) };
        }
        line.whole(whole as u64);
        if fraction != 0 {
            line.fraction(fraction);
        }
    }

    /// How many ticks one unit has.
    pub fn scale(&self) -> i64 {
        self.scale.get() as i64
    }

    #[inline(always)]
    pub fn duration(&self, line: &mut Line<'_>, ticks: i64) {
        Self::number(line, self.split(ticks));
    }

    /// Writes a time. Returns its whole units and where in `line` they end, unless it is a negative number or beyond
    /// the calendar.
    #[inline(always)]
    pub fn time(&mut self, line: &mut Line<'_>, ticks: i64) -> Option<(i64, usize)> {
        let (whole, fraction) = self.split(ticks);
        let whole = self.origin + whole;
        if self.style == TimeStyle::Number && whole >= 0 {
            line.whole(whole as u64);
        } else if self.style == TimeStyle::Number || self.date_and_time(line, whole).is_none() {
            Self::number(line, (whole, fraction));
            return None;
        }
        let end = line.length;
        if fraction != 0 {
            line.fraction(fraction);
        }
        if self.style == TimeStyle::Zoned {
            line.put(b"Z");
        }
        Some((whole, end))
    }

    /// Writes nothing if `seconds` is beyond the calendar.
    #[inline(always)]
    fn date_and_time(&mut self, line: &mut Line<'_>, seconds: i64) -> Option<()> {
        let (day, within) = (seconds.div_euclid(DAY), seconds.rem_euclid(DAY) as u64);
        if self.day.0 != day {
            self.day = (day, self.style.spell(day * DAY)?.trim_end_matches("00:00:00").into());
        }
        line.put(&self.day.1);
        // 00:00:00 is the number 00000000 with ten added to its third and sixth digits.
        line.digits(
            spread(within / 3600 * 1_000_000 + within / 60 % 60 * 1000 + within % 60) | 0x0000_0a00_000a_0000,
            8,
        );
        Some(())
    }
}

/// Appends a time whose denominator divides a power of ten. It serves for times that are too fine for [`Digits`].
/// `places` caches the power of ten that the latest denominator divides, and its exponent.
pub(super) fn decimal(line: &mut Vec<u8>, time: &Time, places: &mut (i128, usize)) -> Option<()> {
    let (mut numerator, denominator) = time.parts()?;
    if denominator != places.0 {
        let twos = denominator.trailing_zeros();
        let fives = u64::try_from(denominator >> twos).ok()?.ilog(5);
        (denominator >> twos == 5i128.pow(fives)).then_some(())?;
        let factor = if twos > fives { 5i128.checked_pow(twos - fives)? } else { 1 << (fives - twos) };
        numerator = numerator.checked_mul(factor)?;
        *places = (denominator.checked_mul(factor)?, twos.max(fives) as usize);
    }
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(numerator.unsigned_abs()).as_bytes();
    let (whole, fraction) = digits.split_at(digits.len().saturating_sub(places.1));
    line.extend((numerator < 0).then_some(b'-'));
    line.extend_from_slice(if whole.is_empty() { b"0" } else { whole });
    if let Some(last) = fraction.iter().rposition(|digit| *digit != b'0') {
        line.push(b'.');
        line.resize(line.len() + places.1 - fraction.len(), b'0');
        line.extend_from_slice(&fraction[..=last]);
    }
    Some(())
}
