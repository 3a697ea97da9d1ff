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

/// Bytes that any 16-bit offset can index, with room to read words from there. Such an index needs no
/// check. Cells are given as the offsets of their start and end.
pub(super) type Text = [u8; (1 << 16) + 16];

/// Stands for a decimal mark that is not known yet. No cell that is read here has this byte.
pub(super) const NO_POINT: u8 = b'\n';

/// A time as a numerator and a denominator.
pub(crate) type Stamp = (i64, i64);

#[inline(always)]
fn word(text: &Text, from: u16) -> u64 {
    text[from.into()..].first_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes))
}

/// The top bit of each byte that is no digit. A carry only spoils the bytes after such a one.
#[inline(always)]
fn others(digits: u64) -> u64 {
    (digits.wrapping_add(0x7676_7676_7676_7676) | digits) & 0x8080_8080_8080_8080
}

/// The value of eight digits, all at once.
#[inline(always)]
fn value(digits: u64) -> i64 {
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    (fours.wrapping_mul(10_000 << 32 | 1) >> 32) as i64
}

/// From one to eight bytes that are digits with at most one point among them, as a fraction.
#[inline(always)]
fn short(text: &Text, from: u16, length: usize, point: u8) -> Option<(Stamp, bool)> {
    let digits = (word(text, from) ^ ZEROS) << (64 - 8 * length);
    let marks = others(digits);
    if marks == 0 {
        return Some(((value(digits), 1), false));
    }
    // Clear the first mark if it is the point, and move the digits before it up into its place.
    let unit = (marks & marks.wrapping_neg()) >> 7;
    let (before, cleared) = (digits & (unit - 1), digits ^ unit.wrapping_mul((point ^ b'0').into()));
    let is_point = marks == unit << 7 && cleared & unit.wrapping_mul(0xff) == 0;
    is_point.then(|| ((value(cleared + 255 * before), POWERS[7 - marks.trailing_zeros() as usize / 8]), true))
}

/// Digits, with a minus sign and a point if they are there.
#[inline(always)]
fn decimal(text: &Text, (from, to): (u16, u16), point: u8) -> Option<Stamp> {
    let negative = text[usize::from(from)] == b'-';
    let from = from.wrapping_add(negative.into());
    let (numerator, denominator) = match usize::from(to).wrapping_sub(from.into()) {
        1 => text[usize::from(from)].checked_sub(b'0').filter(|digit| *digit < 10).map(|digit| (digit.into(), 1)),
        length @ 2..=8 => short(text, from, length, point).map(|(stamp, _)| stamp),
        length @ 9..=20 => long(text, from, length, point).map(|(stamp, _)| stamp),
        _ => None,
    }?;
    Some((if negative { -numerator } else { numerator }, denominator))
}

/// More than eight bytes, as [`short`] has fewer.
#[inline(never)]
fn long(text: &Text, from: u16, length: usize, point: u8) -> Option<(Stamp, bool)> {
    let rest = length - 8;
    let ((last, own), in_last) = short(text, from.wrapping_add(rest as u16), 8, point)?;
    let ((first, so_far), in_first) =
        if rest <= 8 { short(text, from, rest, point) } else { long(text, from, rest, point) }?;
    let power = POWERS[8 - usize::from(in_last)];
    let denominator = match (in_first, in_last) {
        (true, true) => return None,
        (true, false) => so_far.checked_mul(power)?,
        (false, _) => own,
    };
    Some(((first.checked_mul(power)?.checked_add(last)?, denominator), in_first | in_last))
}

/// Like [`decimal`], with a plus sign or an exponent.
#[inline(never)]
fn scientific(text: &Text, (from, to): (u16, u16), point: u8) -> Option<Stamp> {
    let cell = &text[from.into()..to.into()];
    let mark = cell.iter().rposition(|byte| byte | 0x20 == b'e');
    let exponent = match mark.map(|mark| &cell[mark + 1..]) {
        None => 0,
        Some([b'-', digits @ ..]) => -small(digits)?,
        Some([b'+', digits @ ..] | digits) => small(digits)?,
    };
    let sign = u16::from(matches!(cell, [b'+', b'0'..=b'9', ..]));
    let (numerator, denominator) = decimal(text, (from + sign, mark.map_or(to, |mark| from + mark as u16)), point)?;
    let power = *POWERS.get(exponent.unsigned_abs() as usize)?;
    Some(match exponent {
        ..0 => (numerator, denominator.checked_mul(power)?),
        _ if power <= denominator => (numerator, denominator / power),
        _ => (numerator.checked_mul(power / denominator)?, 1),
    })
}

/// From one to nine digits.
#[inline(always)]
fn small(digits: &[u8]) -> Option<i64> {
    let add = |sum: i64, byte: &u8| byte.is_ascii_digit().then(|| 10 * sum + i64::from(byte - b'0'));
    (1..=9).contains(&digits.len()).then(|| digits.iter().try_fold(0, add))?
}

/// A cell as a numerator and a power of ten.
#[inline(always)]
pub(super) fn number(text: &Text, cell: (u16, u16), point: u8) -> Option<Stamp> {
    decimal(text, cell, point).or_else(|| scientific(text, cell, point))
}

/// Reads `2024-01-31T12:00:00`, with a fraction and an offset if they are there.
#[derive(Default)]
pub(super) struct Iso {
    /// The latest date, and its start in seconds.
    day: Option<([u8; 10], i64)>,
}

impl Iso {
    #[inline]
    pub fn read(&mut self, cell: &[u8], style: Style) -> Option<Stamp> {
        let (date, [b'T' | b' ', h, hh, b':', m, mm, b':', s, ss, rest @ ..]) = cell.split_first_chunk::<10>()? else {
            return None;
        };
        if self.day.is_none_or(|(known, _)| known != *date) {
            let start = midnight(small(&date[..4])?, small(&date[5..7])?, small(&date[8..])?);
            self.day = start.filter(|_| date[4] == b'-' && date[7] == b'-').map(|start| (*date, start));
        }
        let (hours, minutes, seconds) = (small(&[*h, *hh])?, small(&[*m, *mm])?, small(&[*s, *ss])?);
        let (fraction, offset) = match (style, rest) {
            (Style::Calendar, _) => (rest, 0),
            (Style::Zoned, [fraction @ .., b'Z']) => (fraction, 0),
            (Style::Zoned, [fraction @ .., sign @ (b'+' | b'-'), h @ b'0'..=b'1', hh, b':', m @ b'0'..=b'5', mm]) => {
                (fraction, (60 * small(&[*h, *hh])? + small(&[*m, *mm])?) * if *sign == b'+' { 60 } else { -60 })
            }
            _ => return None,
        };
        let (fraction, denominator) = match fraction {
            [] => (0, 1),
            [b'.', digits @ ..] => (small(digits)?, POWERS[digits.len()]),
            _ => return None,
        };
        let whole = (hours < 24 && minutes < 60 && seconds < 60)
            .then_some(self.day?.1 + 3600 * hours + 60 * minutes + seconds - offset)?;
        Some((whole.checked_mul(denominator)?.checked_add(fraction)?, denominator))
    }
}

/// Decides the tests of one variable, as bits of [`Held::truths`].
pub(crate) struct Probe {
    pub column: usize,
    /// The decimal mark, or [`NO_POINT`].
    pub point: u8,
    variable: usize,
    /// The bits of its tests.
    own: u64,
    /// For each test, a threshold and the bits for a value below, at and above it. None if a test
    /// is of text.
    thresholds: Option<Vec<(f64, [u64; 3])>>,
    /// The bits for each digit on its own.
    digits: [u64; 10],
    /// Short words that have been seen, packed with their length, and their bits. Direct-mapped.
    words: [(u64, u64); 64],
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
        let blank = Self { column, point: NO_POINT, variable, own, thresholds, digits: [0; 10], words: [(0, 0); 64] };
        Self {
            digits: std::array::from_fn(|digit| blank.decide(&digit.to_string().into(), conditions).unwrap_or(0)),
            ..blank
        }
    }

    /// The bits for a cell that is not empty.
    #[inline(always)]
    pub(super) fn read(&mut self, text: &Text, (from, to): (u16, u16), conditions: &Conditions) -> Option<u64> {
        if to == from.wrapping_add(1)
            && let Some(&bits) = self.digits.get(usize::from(text[usize::from(from)] ^ b'0'))
        {
            return Some(bits);
        }
        let plain = decimal(text, (from, to), self.point).and_then(|fraction| self.compare_fraction(fraction));
        plain.or_else(|| self.unusual(text, (from, to), conditions))
    }

    #[inline(always)]
    fn compare_fraction(&self, (numerator, denominator): Stamp) -> Option<u64> {
        // If both are exact as floats, the quotient is the nearest float, as parsing gives.
        (numerator.unsigned_abs() < EXACT as u64).then(|| self.compare_small(numerator as f64 / denominator as f64))?
    }

    /// The bits for a number, unless it is too large to be compared as a float or a test is of text.
    #[inline(always)]
    fn compare(&self, value: f64) -> Option<u64> {
        (value.abs() < EXACT).then(|| self.compare_small(value))?
    }

    #[inline(always)]
    fn compare_small(&self, value: f64) -> Option<u64> {
        let decide = |(at, bits): &(f64, [u64; 3])| bits[usize::from(value >= *at) + usize::from(value > *at)];
        Some(match self.thresholds.as_deref()? {
            [only] => decide(only),
            several => several.iter().fold(0, |all, threshold| all | decide(threshold)),
        })
    }

    #[inline(never)]
    fn unusual(&mut self, text: &Text, (from, to): (u16, u16), conditions: &Conditions) -> Option<u64> {
        let cell = &text[from.into()..to.into()];
        if cell.len() < 8 && cell[0].is_ascii_alphabetic() {
            let packed = cell.iter().fold(0, |packed, byte| (packed | u64::from(*byte)) << 8) | cell.len() as u64;
            let slot = (packed.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 58) as usize;
            if self.words[slot].0 != packed {
                self.words[slot] = (packed, self.general(cell, conditions)?);
            }
            return Some(self.words[slot].1);
        }
        if let Some(bits) =
            scientific(text, (from, to), self.point).and_then(|fraction| self.compare_fraction(fraction))
        {
            return Some(bits);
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

    /// The bits for a value in memory, unless it is at fault.
    #[inline(always)]
    pub fn value(&self, value: &Value<'_>, conditions: &Conditions) -> Option<u64> {
        let number = match value {
            Value::Float(float) => self.compare(*float),
            Value::Int(whole) => i64::try_from(*whole).ok().and_then(|whole| self.compare(whole as f64)),
            _ => None,
        };
        number.or_else(|| self.decide(value, conditions))
    }

    #[inline(never)]
    fn decide(&self, value: &Value<'_>, conditions: &Conditions) -> Option<u64> {
        let mut held = Held { truths: Bits::default(), values: Vec::new() };
        conditions.assign(&mut held, self.variable, value).ok().map(|()| held.truths.low)
    }

    /// This variable's bits of `truths`.
    pub fn part_of(&self, truths: u64) -> u64 {
        truths & self.own
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::Time;

    #[test]
    fn a_number_is_read_as_the_general_reader_reads_it() {
        let pieces = ["0", "1", "7", "25", "000", "1234567", "99999999", ".", "-", "+", "e", "E-", "e+", "\0"];
        let (mut rng, mut text, mut taken) = (fastrand::Rng::with_seed(1), Box::new([b'7'; size_of::<Text>()]), 0);
        for _ in 0..200_000 {
            let cell: String = (0..rng.usize(1..7)).map(|_| pieces[rng.usize(..pieces.len())]).collect();
            text[5..][..cell.len()].copy_from_slice(cell.as_bytes());
            let point = if rng.u8(..4) == 0 { NO_POINT } else { b'.' };
            if let Some((numerator, denominator)) = number(&text, (5, 5 + cell.len() as u16), point) {
                assert_eq!(cell.parse(), Ok(Time::fraction(numerator.into(), denominator.into())), "{cell}");
                taken += 1;
            }
        }
        assert!(taken > 40_000, "{taken}");
    }
}
