//! Plain spellings of times and values, read straight from bytes.
//!
//! Each function here declines what it is not sure of, and must agree with the general reading on
//! all that it accepts.

use super::Style;
use super::calendar::midnight;
use crate::pattern::syntax::{Predicate, Relation};
use crate::pattern::{Bits, Conditions, Held, Number, Value};

const POWERS: [i64; 19] = {
    let (mut powers, mut index) = ([1; 19], 1);
    while index < powers.len() {
        powers[index] = 10 * powers[index - 1];
        index += 1;
    }
    powers
};

const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);

/// The value and the number of the digits at `from`, up to eight of them, all at once.
#[inline(always)]
fn eight_digits(bytes: &[u8], from: usize) -> Option<(u64, usize)> {
    let word = u64::from_le_bytes(*bytes.get(from..)?.first_chunk()?) ^ ZEROS;
    // A byte's top bit is set here unless it was a digit. A carry only spoils bytes after such a one.
    let others = (word.wrapping_add(0x7676_7676_7676_7676) | word) & 0x8080_8080_8080_8080;
    let count = others.trailing_zeros() as usize / 8;
    let digits = word.checked_shl(64 - 8 * count as u32).unwrap_or(0);
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    Some((fours.wrapping_mul(10_000 << 32 | 1) >> 32, count))
}

/// Appends the digits at `from` to `value`, and returns where they end.
#[inline(always)]
fn digits(bytes: &[u8], mut from: usize, value: &mut u64) -> Option<usize> {
    loop {
        let (more, count) = eight_digits(bytes, from)?;
        *value = value.checked_mul(POWERS[count] as u64)?.checked_add(more)?;
        from += count;
        if count < 8 {
            return Some(from);
        }
    }
}

/// The cell `from..to` as a numerator and a power of ten. It may look at eight bytes past the cell.
#[inline(always)]
pub(super) fn decimal(bytes: &[u8], (from, to): (usize, usize), point: u8) -> Option<(i64, i64)> {
    let negative = *bytes.get(from)? == b'-';
    let (first, mut value) = (from + usize::from(negative), 0);
    let whole = digits(bytes, first, &mut value).filter(|whole| *whole > first)?;
    let places = match whole == to {
        true => 0,
        false => (bytes[whole] == point && digits(bytes, whole + 1, &mut value)? == to).then(|| to - whole - 1)?,
    };
    let value = i64::try_from(value).ok()?;
    Some((if negative { -value } else { value }, *POWERS.get(places)?))
}

/// Reads `2024-01-31T12:00:00`, with a fraction and an offset if they are there.
#[derive(Default)]
pub(super) struct Iso {
    /// The latest date, and its start in seconds.
    day: Option<([u8; 10], i64)>,
}

impl Iso {
    #[inline]
    pub fn read(&mut self, cell: &[u8], style: Style) -> Option<(i64, i64)> {
        let number = |digits: &[u8]| {
            digits.iter().try_fold(0, |n, byte| byte.is_ascii_digit().then(|| 10 * n + i64::from(byte - b'0')))
        };
        let (date, [b'T' | b' ', h, hh, b':', m, mm, b':', s, ss, rest @ ..]) = cell.split_first_chunk::<10>()? else {
            return None;
        };
        if self.day.is_none_or(|(known, _)| known != *date) {
            let start = midnight(number(&date[..4])?, number(&date[5..7])?, number(&date[8..])?);
            self.day = start.filter(|_| date[4] == b'-' && date[7] == b'-').map(|start| (*date, start));
        }
        let (hours, minutes, seconds) = (number(&[*h, *hh])?, number(&[*m, *mm])?, number(&[*s, *ss])?);
        let (fraction, offset) = match (style, rest) {
            (Style::Calendar, _) => (rest, 0),
            (Style::Zoned, [fraction @ .., b'Z']) => (fraction, 0),
            (Style::Zoned, [fraction @ .., sign @ (b'+' | b'-'), h @ b'0'..=b'1', hh, b':', m @ b'0'..=b'5', mm]) => {
                (fraction, (60 * number(&[*h, *hh])? + number(&[*m, *mm])?) * if *sign == b'+' { 60 } else { -60 })
            }
            _ => return None,
        };
        let fraction = if fraction.is_empty() {
            fraction
        } else {
            fraction.strip_prefix(b".").filter(|digits| digits.len() <= 9)?
        };
        let whole = (hours < 24 && minutes < 60 && seconds < 60)
            .then_some(self.day?.1 + 3600 * hours + 60 * minutes + seconds - offset)?;
        let denominator = POWERS[fraction.len()];
        Some((whole.checked_mul(denominator)?.checked_add(number(fraction)?)?, denominator))
    }
}

/// Decides the tests of one variable, as bits of [`Held::truths`].
pub(crate) struct Probe {
    pub column: usize,
    /// The decimal mark, or 0 while it is not known.
    pub point: u8,
    variable: usize,
    /// The bits of its tests.
    own: u64,
    /// For each test, a threshold and the bits for a value below, at and above it. None if a test
    /// is of text.
    thresholds: Option<Vec<(f64, [u64; 3])>>,
    /// Short cells that have been seen, packed with their length, and their bits. Direct-mapped.
    seen: [(u64, u64); 64],
}

/// Below this, a whole number is exact as a float.
const EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;

impl Probe {
    pub fn new(conditions: &Conditions, variable: usize, column: usize) -> Self {
        let threshold = |(test, predicate): (usize, &Predicate<usize>)| {
            let (relation, at) = match predicate {
                Predicate::IsTrue => (Relation::Unequal, 0.0),
                Predicate::Number(relation, number) => (*relation, Number::to_f64(number)),
                Predicate::Text(..) | Predicate::Column(..) => return None,
            };
            let orders = [-1, 0, 1].map(|sign| sign.cmp(&0));
            Some((at, orders.map(|order| 1 << (2 * test + usize::from(!relation.holds(order))))))
        };
        let own = conditions.tests_of(variable).map(|(test, _)| 0b11 << (2 * test)).sum();
        let thresholds = conditions.tests_of(variable).map(threshold).collect();
        Self { column, point: 0, variable, own, thresholds, seen: [(0, 0); 64] }
    }

    /// Updates `truths` for the cell `from..to`, or returns false.
    #[inline(always)]
    pub(super) fn read(
        &mut self,
        bytes: &[u8],
        (from, to): (usize, usize),
        conditions: &Conditions,
        truths: &mut u64,
    ) -> bool {
        let length = to - from;
        let bits = match (length, bytes[from..].first_chunk::<8>()) {
            (0, _) => return true,
            (1, _) => self.remembered(u64::from(bytes[from]) << 56 | 1, &bytes[from..to], conditions),
            _ => match decimal(bytes, (from, to), self.point)
                .filter(|(numerator, _)| numerator.unsigned_abs() < EXACT as u64)
            {
                // Both are exact as floats, so the quotient is the nearest float, as parsing gives.
                Some((numerator, denominator)) if self.thresholds.is_some() => {
                    self.compare(numerator as f64 / denominator as f64)
                }
                _ => self.unusual(&bytes[from..to], conditions),
            },
        };
        bits.inspect(|bits| *truths = *truths & !self.own | bits).is_some()
    }

    /// The bits for a number, unless it is too large to be compared as a float or a test is of text.
    #[inline(always)]
    pub fn compare(&self, value: f64) -> Option<u64> {
        let thresholds = self.thresholds.as_ref().filter(|_| value.abs() < EXACT)?;
        Some(
            thresholds
                .iter()
                .fold(0, |all, (at, bits)| all | bits[usize::from(value >= *at) + usize::from(value > *at)]),
        )
    }

    #[inline(always)]
    fn remembered(&mut self, packed: u64, cell: &[u8], conditions: &Conditions) -> Option<u64> {
        let slot = (packed.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 58) as usize;
        if self.seen[slot].0 != packed {
            self.seen[slot] = (packed, self.general(cell, conditions)?);
        }
        Some(self.seen[slot].1)
    }

    #[inline(never)]
    fn unusual(&mut self, cell: &[u8], conditions: &Conditions) -> Option<u64> {
        if cell.len() < 8 && cell[0].is_ascii_alphabetic() {
            return self.remembered(
                cell.iter().fold(0, |packed, byte| (packed | u64::from(*byte)) << 8) | cell.len() as u64,
                cell,
                conditions,
            );
        }
        // Long fractions are common. An exponent of three digits might pass the limit.
        let modest =
            cell.len() < 40 && self.point == b'.' && !cell.iter().rev().skip(5).any(|byte| byte.is_ascii_alphabetic());
        let float = str::from_utf8(cell).ok().filter(|_| modest).and_then(|text| text.parse::<f64>().ok());
        float
            .filter(|float| *float != 0.0)
            .and_then(|float| self.compare(float))
            .or_else(|| self.general(cell, conditions))
    }

    #[inline(never)]
    fn general(&self, cell: &[u8], conditions: &Conditions) -> Option<u64> {
        let text = str::from_utf8(cell).ok()?.trim();
        let may_group = self.point != b'.' && conditions.wants_number(self.variable) && text.contains('.');
        self.decide(
            &Value::from(Some(text).filter(|text| !text.is_empty() && !may_group && !text.contains('\u{feff}'))?),
            conditions,
        )
    }

    /// The bits for any value, unless it is at fault.
    pub fn decide(&self, value: &Value<'_>, conditions: &Conditions) -> Option<u64> {
        let mut held = Held { truths: Bits::default(), values: Vec::new() };
        conditions.assign(&mut held, self.variable, value).ok().map(|()| held.truths.low)
    }

    /// `truths` with this variable's tests replaced.
    #[inline(always)]
    pub fn apply(&self, truths: u64, bits: u64) -> u64 {
        truths & !self.own | bits
    }
}
