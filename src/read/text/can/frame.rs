//! One line of a CAN log as a frame: in the two forms of `candump`, and in Vector's ASC.

use crate::batch::POWERS_OF_TEN;
use crate::read::cell::calendar::{self, DateContext};
use crate::time::{Time, TimeStyle};

/// The most bytes in a frame of CAN FD.
pub(super) const MAX_BYTES: usize = 64;
/// The bit that marks an identifier of 29 bits, here as in a DBC file.
pub(super) const EXTENDED: u32 = 1 << 31;
/// The bit with which SocketCAN marks an error frame.
const ERROR: u32 = 1 << 29;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Kind {
    #[default]
    Data,
    Remote,
    Error,
}

#[derive(Clone)]
pub(super) struct Frame {
    pub kind: Kind,
    pub id: u32,
    pub length: usize,
    /// The array is long enough to load sixteen bytes starting at any byte of the frame.
    pub data: [u8; MAX_BYTES + 16],
}

impl Default for Frame {
    fn default() -> Self {
        Self { kind: Kind::Data, id: 0, length: 0, data: [0; MAX_BYTES + 16] }
    }
}

/// The text of a frame's time, which is empty if it has none, and of its channel.
pub(super) type Stamp<'a> = (&'a [u8], &'a [u8]);

/// By byte, its value as a digit, or more than 15.
static DIGITS: [u8; 256] = {
    let (mut digits, mut byte) = ([u8::MAX; 256], 0);
    while byte < 256 {
        if let Some(digit) = (byte as u8 as char).to_digit(16) {
            digits[byte] = digit as u8;
        }
        byte += 1;
    }
    digits
};

#[inline]
fn number(digits: &[u8], radix: u32) -> Option<u32> {
    let add = |number: u32, byte: &u8| {
        let digit = Some(u32::from(DIGITS[usize::from(*byte)])).filter(|digit| *digit < radix)?;
        number.checked_mul(radix)?.checked_add(digit)
    };
    digits.iter().try_fold(0, add).filter(|_| !digits.is_empty())
}

/// The words of a line.
#[derive(Clone)]
struct Words<'a>(&'a [u8]);

impl<'a> Iterator for Words<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        let rest = self.0.trim_ascii_start();
        let (word, rest) = rest.split_at(rest.iter().position(|byte| *byte <= b' ').unwrap_or(rest.len()));
        self.0 = rest;
        (!word.is_empty()).then_some(word)
    }
}

/// A time in seconds as a numerator and a power of ten, if it is that plain.
#[inline]
pub(super) fn plain_time(text: &[u8]) -> Option<(i64, i64)> {
    let point = text.iter().position(|byte| *byte == b'.').filter(|point| *point > 0 && text.len() <= 19)?;
    let add = |number: i64, byte: &u8| byte.is_ascii_digit().then(|| 10 * number + i64::from(byte - b'0'));
    let whole = text[..point].iter().try_fold(0, add)?;
    Some((text[point + 1..].iter().try_fold(whole, add)?, POWERS_OF_TEN[text.len() - point - 1]))
}

/// Any time, which `candump -t A` writes as a date.
pub(super) fn any_time(text: &[u8]) -> Option<(Time, TimeStyle)> {
    let text = str::from_utf8(text).ok()?;
    let number = text.parse().ok().map(|time| (time, TimeStyle::Number));
    number.or_else(|| calendar::parse(text, &mut DateContext::default()).ok())
}

impl Frame {
    /// Takes an identifier as SocketCAN's tools write it: in three digits, or in eight if it is extended or an error.
    fn set_id(&mut self, digits: &[u8]) -> Option<()> {
        let id = number(digits, 16).filter(|id| matches!((digits.len(), *id), (3, ..=0x7ff) | (8, _)))?;
        self.kind = if id & ERROR == 0 { Kind::Data } else { Kind::Error };
        (self.id, self.length) = (if digits.len() == 8 { id & (ERROR - 1) | EXTENDED } else { id }, 0);
        Some(())
    }

    /// Takes so many bytes, one from each word.
    fn set_bytes(&mut self, words: &mut Words<'_>, length: u32, radix: u32) -> Option<()> {
        self.length = Some(length as usize).filter(|length| *length <= MAX_BYTES)?;
        let width = if radix == 16 { 2..=2 } else { 1..=3 };
        self.data[..self.length].iter_mut().try_for_each(|byte| {
            *byte = number(words.next().filter(|word| width.contains(&word.len()))?, radix)?.try_into().ok()?;
            Some(())
        })
    }

    /// Reads `(time) can0 123#0A0B`, or `(time) can0 123 [2] 0A 0B`.
    #[inline]
    pub fn read_candump<'a>(&mut self, line: &'a [u8]) -> Option<Stamp<'a>> {
        let line = line.trim_ascii_start();
        let (time, rest) = match line.strip_prefix(b"(") {
            Some(rest) => rest.iter().position(|byte| *byte == b')').map(|end| (&rest[..end], &rest[end + 1..]))?,
            None => (&[][..], line),
        };
        let mut words = Words(rest);
        let (channel, mut word) = (words.next()?, words.next()?);
        if let Some(mark) = [3, 8].into_iter().find(|at| word.get(*at) == Some(&b'#')) {
            self.set_id(&word[..mark])?;
            return self.set_packed_bytes(&word[mark + 1..]).map(|()| (time, channel));
        }
        // With `-x`, the direction and two flags come first.
        if matches!(word, b"RX" | b"TX") {
            word = words.nth(2)?;
        }
        self.set_id(word)?;
        let length = number(words.next()?.strip_prefix(b"[")?.strip_suffix(b"]")?, 10)?;
        match self.kind {
            Kind::Data if words.clone().next() == Some(b"remote") => self.kind = Kind::Remote,
            Kind::Data => self.set_bytes(&mut words, length, 16)?,
            _ => {}
        }
        Some((time, channel))
    }

    /// Takes what follows the `#`. A second `#` and a digit of flags mark CAN FD, and `_` a length code above eight.
    #[inline]
    fn set_packed_bytes(&mut self, text: &[u8]) -> Option<()> {
        let (digits, most) = match text {
            [b'R' | b'r', ..] if text.len() <= 4 => {
                self.kind = Kind::Remote;
                return Some(());
            }
            [b'#', flags, digits @ ..] if flags.is_ascii_hexdigit() => (digits, MAX_BYTES),
            [digits @ .., b'_', _] | digits => (digits, 8),
        };
        let ((pairs, []), mut faults) = (digits.as_chunks::<2>(), 0) else { return None };
        for (byte, pair) in self.data[..most].get_mut(..pairs.len())?.iter_mut().zip(pairs) {
            let [high, low] = pair.map(|digit| DIGITS[usize::from(digit)]);
            (*byte, faults) = (high << 4 | low, faults | high | low);
        }
        self.length = if self.kind == Kind::Data { pairs.len() } else { 0 };
        (faults < 16).then_some(())
    }

    /// Reads a line of ASC whose numbers have this `radix`.
    pub fn read_asc<'a>(&mut self, line: &'a [u8], radix: u32) -> AscLine<'a> {
        let mut words = Words(line);
        let Some(time) = words.next().filter(|word| word[0].is_ascii_digit()) else {
            return if has_marks_of_frame(line) { AscLine::Damaged } else { AscLine::Other };
        };
        let is_direction = |word: Option<&[u8]>| matches!(word, Some(b"Rx" | b"Tx"));
        let [first, second, third] = [(); 3].map(|()| words.next());
        (self.kind, self.length) = (Kind::Error, 0);
        let (channel, outcome) = match (first, second, third) {
            (Some(b"CANFD"), Some(channel), _) if is_direction(third) => (channel, self.set_asc_fd(words, radix)),
            (Some(channel), Some(b"ErrorFrame"), _) => (channel, Some(())),
            (Some(channel), Some(id), _) if is_direction(third) && number(channel, 10).is_some() => {
                (channel, self.set_asc_classic(id, words, radix))
            }
            // A frame that is cut short must not pass for some other event.
            (Some(b"CANFD"), _, None) => return AscLine::Damaged,
            (Some(channel), _, None) if number(channel, 10).is_some() => return AscLine::Damaged,
            _ if has_marks_of_frame(line) => return AscLine::Damaged,
            _ => return AscLine::Event(time),
        };
        outcome.map_or(AscLine::Damaged, |()| AscLine::Frame((time, channel)))
    }

    fn set_asc_id(&mut self, word: &[u8], radix: u32) -> Option<()> {
        let (digits, flag) = if let [digits @ .., b'x' | b'X'] = word { (digits, EXTENDED) } else { (word, 0) };
        (self.id, self.kind) = (number(digits, radix).filter(|id| *id < ERROR)? | flag, Kind::Data);
        Some(())
    }

    /// Takes a classic frame from the `words` after the direction. If `id` is the name of the message, the identifier
    /// is at the end of the line.
    fn set_asc_classic(&mut self, id: &[u8], mut words: Words<'_>, radix: u32) -> Option<()> {
        let at_end = || words.clone().skip_while(|word| *word != b"ID").nth(2);
        self.set_asc_id(id, radix).or_else(|| self.set_asc_id(at_end()?, 10))?;
        match words.next()? {
            b"r" | b"R" => self.kind = Kind::Remote,
            b"d" | b"D" => {
                let length = number(words.next()?, radix)?.min(8);
                self.set_bytes(&mut words, length, radix)?;
            }
            _ => return None,
        }
        Some(())
    }

    /// After the identifier and perhaps a name come two flags, the length code, the length and the bytes.
    fn set_asc_fd(&mut self, mut words: Words<'_>, radix: u32) -> Option<()> {
        /// The flag for a remote frame, which is in the third word after the bytes.
        const REMOTE: u32 = 0x10;
        let id = words.next()?;
        if id == b"ErrorFrame" {
            return Some(());
        }
        self.set_asc_id(id, radix)?;
        let has_name = !matches!(words.clone().next()?, b"0" | b"1");
        let (code, length) = (number(words.nth(2 + usize::from(has_name))?, 16)?, number(words.next()?, 10)?);
        self.set_bytes(&mut words, length, radix)?;
        if length == 0
            && (code > 0 || words.nth(2).and_then(|flags| number(flags, 16)).is_some_and(|flags| flags & REMOTE != 0))
        {
            self.kind = Kind::Remote;
        }
        Some(())
    }
}

/// Whether a line of ASC that is no comment has a direction and then the `d` of a data frame.
fn has_marks_of_frame(line: &[u8]) -> bool {
    let is_direction = |word: &[u8]| word.eq_ignore_ascii_case(b"rx") || word.eq_ignore_ascii_case(b"tx");
    let mut pairs = Words(line).zip(Words(line).skip(1));
    !is_comment(line) && pairs.any(|(word, next)| is_direction(word) && next.eq_ignore_ascii_case(b"d"))
}

pub(super) fn is_comment(line: &[u8]) -> bool {
    matches!(line.trim_ascii_start(), [b'#' | b';', ..] | [b'/', b'/', ..])
}

pub(super) enum AscLine<'a> {
    Frame(Stamp<'a>),
    /// Something else that has a time, such as a statistic.
    Event(&'a [u8]),
    Damaged,
    /// A line of the heading, or a comment.
    Other,
}
