//! Reading dates in any spelling at the speed of a comparison.
//!
//! The times of one day differ only in the digits of the clock. A *template* is a cell with zeros for those digits, and
//! stands for the start of that day. The general reader, which knows all about dates and formats, is asked about each
//! template once. Nothing here assumes that the digits are hours, minutes and seconds: the general reader confirms it.

use std::ops::Range;

use crate::batch::{Dictionary, POWERS_OF_TEN};
use crate::read::cell::digits::{Fraction, small};
use crate::read::source::decode_cell;
use crate::read::times::reader::TimeReader;
use crate::time::Time;

/// The most bytes in a time that is read here.
pub(super) const LONGEST: usize = 48;
/// How many templates are kept, which is enough for the days of ninety years. The cache then starts afresh.
const MOST_TEMPLATES: usize = 1 << 15;

type Text = [u8; LONGEST];

/// Where a cell has the digits of its clock. A field that it lacks has an empty range.
#[derive(Clone, Debug, Default)]
struct ClockDigits {
    hours: Range<usize>,
    minutes: Range<usize>,
    seconds: Range<usize>,
    fraction: Range<usize>,
    /// Whether AM or PM follows, so that the hours go from 12 to 11.
    has_twelve_hours: bool,
}

impl ClockDigits {
    /// Finds the digits round the first colon that follows an hour. If there is no such colon, it takes the digits
    /// after the eight of a date.
    fn find(cell: &[u8]) -> Self {
        let digits_from = |at: usize| at..at + cell[at..].iter().take_while(|byte| byte.is_ascii_digit()).count();
        let digits_to = |at: usize| at - cell[..at].iter().rev().take_while(|byte| byte.is_ascii_digit()).count()..at;
        let after = |field: &Range<usize>, marks: &[u8]| match cell.get(field.end) {
            Some(mark) if marks.contains(mark) && !field.is_empty() => digits_from(field.end + 1),
            _ => field.end..field.end,
        };
        let colon = memchr::memchr_iter(b':', cell).find(|at| (1..=2).contains(&digits_to(*at).len()));
        let [hours, minutes, seconds] = match colon {
            Some(at) => [digits_to(at), digits_from(at + 1), after(&digits_from(at + 1), b":")],
            None => {
                let mut places = (0..cell.len()).filter(|at| cell[*at].is_ascii_digit()).skip(8);
                // A field after one that is missing could not be confirmed, so it stays part of the template.
                let mut pairs = std::iter::from_fn(|| places.next().zip(places.next()))
                    .map_while(|(first, second)| (second == first + 1).then_some(first..second + 1))
                    .fuse();
                [(); 3].map(|()| pairs.next().unwrap_or(0..0))
            }
        };
        let fraction = after(&seconds, b".,:");
        if [&hours, &minutes, &seconds].iter().any(|field| field.len() > 2) || fraction.len() > 9 {
            return Self::default();
        }
        let has_twelve_hours = matches!(cell[fraction.end..].trim_ascii_start(), [b'a' | b'A' | b'p' | b'P', ..]);
        Self { has_twelve_hours: has_twelve_hours && !hours.is_empty(), hours, minutes, seconds, fraction }
    }

    fn fields(&self) -> [Range<usize>; 4] {
        [self.hours.clone(), self.minutes.clone(), self.seconds.clone(), self.fraction.clone()]
    }

    /// The time that `text` stands for, if its template stands for `start` and its clock shows a usual time.
    #[inline(always)]
    fn read(&self, text: &Text, start: i64) -> Option<Fraction> {
        let field = |place: &Range<usize>| {
            let digit = |at: usize| Some(i64::from(text.get(at)?.wrapping_sub(b'0'))).filter(|digit| *digit < 10);
            match place.end - place.start {
                2 => Some(10 * digit(place.start)? + digit(place.start + 1)?),
                1 => digit(place.start),
                _ => Some(0),
            }
        };
        let (hours, minutes, seconds) = (field(&self.hours)?, field(&self.minutes)?, field(&self.seconds)?);
        let hours = if self.has_twelve_hours { (1..=12).contains(&hours).then_some(hours % 12)? } else { hours };
        let whole =
            (hours < 24 && minutes < 60 && seconds < 60).then(|| start + 3600 * hours + 60 * minutes + seconds)?;
        if self.fraction.is_empty() {
            return Some((whole, 1));
        }
        let denominator = POWERS_OF_TEN[self.fraction.len()];
        Some((whole.checked_mul(denominator)?.checked_add(small(&text[self.fraction.clone()])?)?, denominator))
    }

    /// The seconds that the template of `text` stands for. The general reader must give the same answer for three
    /// probes: the first time of that day, a time near its end whose fields all differ, and `text` itself.
    fn start_of_day(&self, text: &Text, length: usize, times: &TimeReader) -> Option<i64> {
        let with_clock = |digits: [&[u8]; 4]| {
            let mut probe = *text;
            for (place, digits) in self.fields().into_iter().zip(digits) {
                probe[place.clone()].copy_from_slice(&digits[digits.len() - place.len()..]);
            }
            probe
        };
        let [first, last] = match (self.hours.len(), self.has_twelve_hours) {
            (1, false) => [b"00", b"09"],
            (1, true) => [b"01", b"09"],
            (_, false) => [b"00", b"23"],
            (_, true) => [b"12", b"11"],
        };
        let probes =
            [with_clock([first, b"00", b"00", b"000000000"]), with_clock([last, b"58", b"57", b"123456789"]), *text];
        let mut starts = probes.iter().take(if self.hours.is_empty() { 1 } else { 3 }).map(|probe| {
            let (ticks, per_second) = self.read(probe, 0)?;
            let time = times.read_alone(str::from_utf8(&probe[..length]).ok()?)?;
            i64::try_from((time - Time::fraction(ticks.into(), per_second.into())).to_integer()?).ok()
        });
        let start = starts.next()?.filter(|start| start.unsigned_abs() < 1 << 62)?;
        starts.all(|other| other == Some(start)).then_some(start)
    }
}

#[derive(Clone)]
struct Template {
    text: Text,
    length: usize,
    /// All ones in each byte of the cell that is not a digit of the clock.
    fixed: Text,
    clock: ClockDigits,
    start: i64,
}

impl Template {
    #[inline(always)]
    fn fits(&self, text: &Text, length: usize) -> bool {
        // With no early exit, the compiler vectorises the loop.
        let differences = (0..LONGEST).fold(0, |any, at| any | (text[at] ^ self.text[at]) & self.fixed[at]);
        (differences == 0) & (length == self.length)
    }
}

#[derive(Clone, Default)]
pub(super) struct TimeTemplates {
    latest: Option<Template>,
    /// The templates so far, and by their codes the seconds that they stand for.
    texts: Dictionary,
    starts: Vec<i64>,
}

impl TimeTemplates {
    /// The time in the first `length` bytes of `text`, if it is sure to be what `times` would make of them.
    #[inline(always)]
    pub fn read(&mut self, text: &Text, length: usize, times: &TimeReader) -> Option<Fraction> {
        if !self.latest.as_ref().is_some_and(|latest| latest.fits(text, length)) {
            self.look_up(text, length, times)?;
        }
        self.latest.as_ref().and_then(|latest| latest.clock.read(text, latest.start))
    }

    /// Makes the template of a cell the `latest`.
    #[inline(never)]
    fn look_up(&mut self, text: &Text, length: usize, times: &TimeReader) -> Option<()> {
        let cell = text.get(..length)?;
        let (clock, mut zeroed, mut fixed) = (ClockDigits::find(cell), *text, [0; LONGEST]);
        fixed[..length].fill(u8::MAX);
        for at in clock.fields().into_iter().flatten() {
            (zeroed[at], fixed[at]) = (b'0', 0);
        }
        let start = match self.texts.find(&zeroed[..length]) {
            Some(code) => self.starts[code as usize],
            None => {
                // The general way would take the line for a comment, or would first trim or unquote the cell.
                let is_plain = matches!(cell, [b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' | b'[' | b'(', ..])
                    && !cell.iter().any(|byte| *byte == b'"' || byte.is_ascii_control());
                let name = str::from_utf8(&zeroed[..length])
                    .ok()
                    .filter(|name| is_plain && decode_cell(name.as_bytes()) == *name)?;
                let start = clock.start_of_day(text, length, times)?;
                if self.starts.len() == MOST_TEMPLATES {
                    *self = Self::default();
                }
                self.texts.intern(name);
                self.starts.push(start);
                start
            }
        };
        self.latest = Some(Template { text: zeroed, length, fixed, clock, start });
        Some(())
    }
}
