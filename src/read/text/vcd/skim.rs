//! The fast way through a dump: passing over the lines that change no signal that is read.
//!
//! Sixty-four bytes are checked at once for being plain lines, each with a timestamp or with one change. Skimming stops
//! at anything else, which the parser then takes a word at a time.

use fearless_simd::prelude::*;
use fearless_simd::u8x64;

use crate::pattern::ones;

const BLOCK: usize = 64;

/// A bit for each pair of bytes with which a line may end if it changes a signal that is read.
#[derive(Clone)]
pub(super) struct Endings(Box<[u64; 1 << 10]>);

impl Endings {
    pub fn of<'a>(codes: impl Iterator<Item = &'a [u8]>) -> Self {
        let mut bits = Box::new([0; 1 << 10]);
        for code in codes {
            let (befores, last) = match *code {
                [.., before, last] => (before..=before, last),
                [only] => (0..=u8::MAX, only),
                [] => continue,
            };
            for pair in befores.map(|before| usize::from(u16::from_le_bytes([before, last]))) {
                bits[pair / 64] |= 1 << (pair % 64);
            }
        }
        Self(bits)
    }

    #[inline(always)]
    fn may_match(&self, line: &[u8]) -> bool {
        line.last_chunk()
            .map(|pair| usize::from(u16::from_le_bytes(*pair)))
            .is_none_or(|pair| self.0[pair / 64] >> (pair % 64) & 1 == 1)
    }
}

/// What the last byte of a block means for the first of the next.
#[derive(Default)]
struct Carry {
    /// Whether that byte ends a line, is a carriage return, or must be followed by a code. Each flag is in the lowest
    /// bit.
    newline: u64,
    carriage_return: u64,
    needs_code: u64,
    /// Whether that byte is within the value of a vector.
    in_value: bool,
}

impl Carry {
    /// The line feeds of a block, and the bytes that show a line not to be plain.
    #[inline(always)]
    fn check<S: Simd>(&mut self, bytes: u8x64<S>) -> (u64, u64) {
        let (newlines, returns) = (bytes.simd_eq(b'\n').to_bitmask(), bytes.simd_eq(b'\r').to_bitmask());
        let (spaces, gaps) = (bytes.simd_eq(b' ').to_bitmask(), bytes.simd_le(b' ').to_bitmask());
        let (starts, lower) = (newlines << 1 | self.newline, bytes | 0x20);
        let vectors = starts & (lower.simd_eq(b'b') | lower.simd_eq(b'r')).to_bitmask();
        let others =
            starts & ((bytes | 1).simd_eq(b'1') | (lower | 2).simd_eq(b'z') | bytes.simd_eq(b'#')).to_bitmask();
        // Adding the first bit of a word to all its bits carries into the gap after it.
        let (sum, in_value) = (!gaps).overflowing_add(vectors | u64::from(self.in_value));
        let needs_code = spaces | others;
        let faults = (starts ^ vectors ^ others)
            | (sum & gaps ^ spaces)
            | (gaps ^ newlines ^ returns ^ spaces)
            | (needs_code << 1 | self.needs_code) & gaps
            | (returns << 1 | self.carriage_return) & !newlines;
        *self =
            Self { newline: newlines >> 63, carriage_return: returns >> 63, needs_code: needs_code >> 63, in_value };
        (newlines, faults)
    }
}

/// Shows `take` the plain lines at the start of `text` that are timestamps or have one of the `endings`, each with the
/// number of lines before it, until it returns false. Returns the bytes and the lines that have been dealt with.
#[inline(always)]
pub(super) fn skim<S: Simd>(
    simd: S,
    text: &[u8],
    endings: &Endings,
    mut take: impl FnMut(&[u8], u64) -> bool,
) -> (usize, u64) {
    let (mut carry, mut start, mut lines) = (Carry { newline: 1, ..Carry::default() }, 0, 0);
    for (number, block) in text.as_chunks::<BLOCK>().0.iter().enumerate() {
        let (newlines, faults) = carry.check(u8x64::from_slice(simd, block));
        for end in ones(newlines & !faults & faults.wrapping_sub(1)).map(|place| number * BLOCK + place) {
            let line = &text[start..end];
            let line = line.strip_suffix(b"\r").unwrap_or(line);
            if (endings.may_match(line) | (text[start] == b'#')) && !take(line, lines) {
                return (start, lines);
            }
            (start, lines) = (end + 1, lines + 1);
        }
        if faults != 0 {
            break;
        }
    }
    (start, lines)
}

#[cfg(test)]
mod tests {
    use fearless_simd::{Level, dispatch};

    use super::*;

    #[test]
    fn plain_lines_are_passed_over_up_to_the_first_that_is_not() {
        let (plain, endings, mut taken) =
            ("#10\r\n1!\nb10 %a\nx%\n".repeat(9), Endings::of([&b"%a"[..]].into_iter()), Vec::new());
        let text = format!("{plain}$end\n{plain}");
        let take = |line: &[u8], before| {
            taken.push((line.to_vec(), before));
            true
        };
        assert_eq!(dispatch!(Level::new(), simd => skim(simd, text.as_bytes(), &endings, take)), (plain.len(), 36));
        assert_eq!(
            taken,
            (0..9).flat_map(|round| [("#10".into(), 4 * round), ("b10 %a".into(), 4 * round + 2)]).collect::<Vec<_>>()
        );
    }
}
