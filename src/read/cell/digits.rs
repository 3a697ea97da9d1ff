//! Plain spellings of times and numbers, read straight from bytes.
//!
//! Each function here declines what it is not sure of, and must agree with the general reading on
//! all that it accepts.

use super::calendar::midnight;
use crate::batch::POWERS_OF_TEN as POWERS;
use crate::time::TimeStyle;

const ZEROS: u64 = u64::from_le_bytes([b'0'; 8]);
/// Adding this to a word sets the top bit of each byte that is more than 9.
const LIMITS: u64 = u64::from_le_bytes([0x7f - 9; 8]);

/// A buffer so long that a word can be read at any 16-bit offset with no bounds check. A cell in it is given as the
/// offsets of its start and its end.
pub(in crate::read) type PageText = [u8; (1 << 16) + 64];

/// Stands for a decimal mark that is not known yet. No cell that is read here has this byte.
pub(in crate::read) const NO_POINT: u8 = b'\n';

/// A numerator and a positive denominator.
pub(in crate::read) type Fraction = (i64, i64);

/// Loads one to eight bytes as the values of digits, padded with leading zeros to eight. The first digit is the lowest
/// byte.
#[inline(always)]
fn aligned(text: &PageText, from: u16, length: usize) -> u64 {
    (text[from.into()..].first_chunk().map_or(0, |bytes| u64::from_le_bytes(*bytes)) ^ ZEROS) << (64 - 8 * length)
}

/// The top bit of each byte that is no digit. A carry may also mark later bytes, but the first mark is always right.
#[inline(always)]
fn non_digits(digits: u64) -> u64 {
    (digits.wrapping_add(LIMITS) | digits) & 0x8080_8080_8080_8080
}

/// The value of eight digits, all at once.
#[inline(always)]
fn value(digits: u64) -> i64 {
    let pairs = (digits.wrapping_mul(10 << 8 | 1) >> 8) & 0x00ff_00ff_00ff_00ff;
    let fours = (pairs.wrapping_mul(100 << 16 | 1) >> 16) & 0x0000_ffff_0000_ffff;
    (fours.wrapping_mul(10_000 << 32 | 1) >> 32) as i64
}

/// Reads one to eight bytes of digits with at most one point among them. Also returns whether there is a point.
#[inline(always)]
fn short(text: &PageText, from: u16, length: usize, point: u8) -> Option<(Fraction, bool)> {
    let digits = aligned(text, from, length);
    let marks = non_digits(digits);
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
pub(in crate::read) fn decimal(text: &PageText, (from, to): (u16, u16), point: u8) -> Option<Fraction> {
    let negative = text[usize::from(from)] == b'-';
    let from = from.wrapping_add(negative.into());
    let (numerator, denominator) = match usize::from(to).wrapping_sub(from.into()) {
        1 => text[usize::from(from)].checked_sub(b'0').filter(|digit| *digit < 10).map(|digit| (digit.into(), 1)),
        length @ 2..=8 => short(text, from, length, point).map(|(fraction, _)| fraction),
        length @ 9..=20 => long(text, from, length, point).map(|(fraction, _)| fraction),
        _ => None,
    }?;
    Some((if negative { -numerator } else { numerator }, denominator))
}

/// Like [`short`], for more than eight bytes.
#[inline(never)]
fn long(text: &PageText, from: u16, length: usize, point: u8) -> Option<(Fraction, bool)> {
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

/// Reads a number with a plus sign or an exponent. Other numbers are left to [`decimal`], which is tried first.
#[inline(never)]
pub(in crate::read) fn scientific(text: &PageText, (from, to): (u16, u16), point: u8) -> Option<Fraction> {
    let cell = &text[from.into()..to.into()];
    let mark = cell.iter().rposition(|byte| byte | 0x20 == b'e');
    let sign = u16::from(matches!(cell, [b'+', b'0'..=b'9', ..]));
    let exponent = match mark.map(|mark| &cell[mark + 1..]) {
        None if sign == 0 => return None,
        None => 0,
        Some([b'-', digits @ ..]) => -small(digits)?,
        Some([b'+', digits @ ..] | digits) => small(digits)?,
    };
    let (numerator, denominator) = decimal(text, (from + sign, mark.map_or(to, |mark| from + mark as u16)), point)?;
    let power = *POWERS.get(exponent.unsigned_abs() as usize)?;
    Some(match exponent {
        ..0 => (numerator, denominator.checked_mul(power)?),
        _ if power <= denominator => (numerator, denominator / power),
        _ => (numerator.checked_mul(power / denominator)?, 1),
    })
}

/// The value of one to nine digits.
#[inline(always)]
pub(in crate::read) fn small(digits: &[u8]) -> Option<i64> {
    let add = |sum: i64, byte: &u8| byte.is_ascii_digit().then(|| 10 * sum + i64::from(byte - b'0'));
    (1..=9).contains(&digits.len()).then(|| digits.iter().try_fold(0, add))?
}

/// A cell as a numerator and a power of ten.
#[inline(always)]
pub(in crate::read) fn number(text: &PageText, cell: (u16, u16), point: u8) -> Option<Fraction> {
    decimal(text, cell, point).or_else(|| scientific(text, cell, point))
}

/// Reads `2024-01-31T12:00:00`, with a fraction and an offset if they are there.
#[derive(Clone, Default)]
pub(in crate::read) struct IsoTimes {
    /// The latest date with its hours and minutes, and its start in seconds.
    minute: Option<([u8; 16], i64)>,
}

impl IsoTimes {
    #[inline(never)]
    fn read_minute(&mut self, text: &[u8; 16]) -> Option<i64> {
        let [date @ .., b'T' | b' ', h, hh, b':', m, mm] = text else { return None };
        let (hours, minutes) = (small(&[*h, *hh])?, small(&[*m, *mm])?);
        let day = midnight(small(&date[..4])?, small(&date[5..7])?, small(&date[8..])?)?;
        let is_sound = date[4] == b'-' && date[7] == b'-' && hours < 24 && minutes < 60;
        is_sound.then(|| self.minute.insert((*text, day + 3600 * hours + 60 * minutes)).1)
    }

    #[inline(always)]
    pub fn read(&mut self, cell: &[u8], style: TimeStyle) -> Option<Fraction> {
        let (minute, [b':', s @ b'0'..=b'5', ss @ b'0'..=b'9', rest @ ..]) = cell.split_first_chunk::<16>()? else {
            return None;
        };
        let start = match &self.minute {
            Some((known, start)) if known == minute => *start,
            _ => self.read_minute(minute)?,
        };
        let (fraction, offset) = match (style, rest) {
            (TimeStyle::Calendar, _) => (rest, 0),
            (TimeStyle::Zoned, [fraction @ .., b'Z']) => (fraction, 0),
            (
                TimeStyle::Zoned,
                [fraction @ .., sign @ (b'+' | b'-'), h @ b'0'..=b'1', hh, b':', m @ b'0'..=b'5', mm],
            ) => (fraction, (60 * small(&[*h, *hh])? + small(&[*m, *mm])?) * if *sign == b'+' { 60 } else { -60 }),
            _ => return None,
        };
        let whole = start + i64::from(10 * (s - b'0') + (ss - b'0')) - offset;
        match fraction {
            [] => Some((whole, 1)),
            [b'.', digits @ ..] => {
                let (fraction, denominator) = (small(digits)?, POWERS[digits.len()]);
                Some((whole.checked_mul(denominator)?.checked_add(fraction)?, denominator))
            }
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::time::Time;

    #[test]
    fn a_number_is_read_as_the_general_reader_reads_it() {
        let pieces = ["0", "1", "7", "25", "000", "1234567", "99999999", ".", "-", "+", "e", "E-", "e+", "\0"];
        let (mut rng, mut text, mut taken) = (fastrand::Rng::with_seed(1), Box::new([b'7'; size_of::<PageText>()]), 0);
        for _ in 0..200_000 {
            let cell: String = (0..rng.usize(1..7)).map(|_| pieces[rng.usize(..pieces.len())]).collect();
            text[5..][..cell.len()].copy_from_slice(cell.as_bytes());
            let point = if rng.u8(..4) == 0 { NO_POINT } else { b'.' };
            if let Some((numerator, denominator)) = number(&text, (5, 5 + cell.len() as u16), point) {
                assert_eq!(cell.parse(), Ok(Time::fraction(numerator.into(), denominator.into())), "{cell}");
                taken += 1;
            }
        }
        assert!(taken > 30_000, "{taken}");
    }
}
