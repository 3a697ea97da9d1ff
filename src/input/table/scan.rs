//! The fast path through a table: find the separators sixty-four bytes at a time, and convert only
//! the cells that are used.
//!
//! It takes a row only if the row has no quotes, has as many cells as the last, and has plain
//! spellings. At anything else it stops, and the general reader has that row; so errors and
//! dialects are dealt with in one place.

use wide::u8x16;

use crate::input::Style;
use crate::input::quick::{self, Iso, Probe};
use crate::input::sampler::Sampler;

/// The bytes indexed at a time: few enough that they and their index stay in the first cache.
const WINDOW: usize = 8192;
const BLOCK: usize = 64;

pub(in crate::input) struct Scanner {
    separator: u8,
    index: Box<Index>,
    iso: Iso,
}

/// Offsets into a window. A *stop* is a line ending or a quote, and a *cut* is a stop or a separator.
struct Index {
    cuts: [u16; WINDOW + BLOCK],
    stops: [u16; WINDOW + BLOCK],
}

/// Where a row's time comes from.
#[derive(Clone, Copy)]
pub(in crate::input) enum Pace {
    Time { column: usize, point: u8, style: Style },
    Duration { column: usize, point: u8 },
    Period(i64, i64),
}

/// Which bytes of `block` are cuts, and which are stops.
#[inline(always)]
fn classify(block: &[u8; BLOCK], separator: u8) -> (u64, u64) {
    let (mut cuts, mut stops) = (0, 0);
    for (index, bytes) in block.as_chunks::<16>().0.iter().enumerate() {
        let bytes = u8x16::from(*bytes);
        let is = |byte: u8| bytes.cmp_eq(u8x16::splat(byte));
        let stop = is(b'\n') | is(b'\r') | is(b'"');
        let bits = |lanes: u8x16| u64::from(lanes.move_mask() as u16) << (16 * index);
        (cuts, stops) = (cuts | bits(stop | is(separator)), stops | bits(stop));
    }
    (cuts, stops)
}

/// Appends the offset of each bit. Writing four at a time, wanted or not, spares most branches.
#[inline(always)]
fn append(offsets: &mut [u16; WINDOW + BLOCK], count: &mut usize, base: usize, mut bits: u64) {
    let room = offsets[*count..*count + BLOCK].as_chunks_mut::<4>().0;
    *count += bits.count_ones() as usize;
    for four in room {
        for offset in four {
            *offset = base as u16 + bits.trailing_zeros() as u16;
            bits &= bits.wrapping_sub(1);
        }
        if bits == 0 {
            break;
        }
    }
}

impl Index {
    /// Returns the cuts and the stops of `window`.
    fn build(&mut self, window: &[u8], separator: u8) -> (&[u16], &[u16]) {
        let (blocks, tail) = window.as_chunks::<BLOCK>();
        let mut last = [0; BLOCK];
        last[..tail.len()].copy_from_slice(tail);
        let (mut cut_count, mut stop_count) = (0, 0);
        for (number, block) in blocks.iter().chain((!tail.is_empty()).then_some(&last)).enumerate() {
            let (cuts, stops) = classify(block, separator);
            append(&mut self.cuts, &mut cut_count, number * BLOCK, cuts);
            append(&mut self.stops, &mut stop_count, number * BLOCK, stops);
        }
        (&self.cuts[..cut_count], &self.stops[..stop_count])
    }
}

impl Scanner {
    pub fn new(separator: u8) -> Option<Self> {
        let index = Box::new(Index { cuts: [0; WINDOW + BLOCK], stops: [0; WINDOW + BLOCK] });
        (separator.is_ascii_punctuation() || separator == b'\t').then(|| Self { separator, index, iso: Iso::default() })
    }

    /// Takes rows of `width` cells, of which those after the first `columns` are empty, from the
    /// start of `bytes`. Returns the bytes and the rows taken.
    pub fn scan(
        &mut self,
        bytes: &[u8],
        (width, columns): (usize, usize),
        pace: Pace,
        probes: &mut [Probe],
        sampler: &mut Sampler,
    ) -> (usize, u64) {
        let (mut taken, mut rows) = (0, 0);
        let Some(mut truths) = sampler.truths() else { return (0, 0) };
        // Start small, in case the general reader is needed again soon.
        let mut size = 8 * BLOCK;
        loop {
            let rest = &bytes[taken..];
            let (mut cuts, mut stops) = self.index.build(&rest[..rest.len().min(size)], self.separator);
            let mut start = 0;
            while let (Some((row, later_cuts)), [stop, later_stops @ ..]) = (cuts.split_at_checked(width), stops) {
                let end = usize::from(*stop);
                let cell = |column: usize| {
                    (if column == 0 { start } else { usize::from(row[column - 1]) + 1 }, usize::from(row[column]))
                };
                let regular = row[width - 1] == *stop
                    && rest[end] != b'"'
                    && (width <= columns || end - cell(columns).0 == width - columns - 1);
                if !regular
                    || !probes
                        .iter_mut()
                        .all(|probe| probe.read(rest, cell(probe.column), &sampler.conditions, &mut truths))
                {
                    return (taken + start, rows);
                }
                // Where the time is first, it rules out a comment by itself.
                let is_data =
                    || !matches!(rest[start], b'#' | b'%' | b';' | b'/' | b'-' | b'=' | b'+' | b'|' | ..=b' ');
                let accepted = match pace {
                    Pace::Time { column, point, style } if column == 0 || is_data() => {
                        let time = match style {
                            Style::Number => quick::decimal(rest, cell(column), point),
                            _ => self.iso.read(&rest[cell(column).0..cell(column).1], style),
                        };
                        time.is_some_and(|(numerator, denominator)| sampler.quick_row(numerator, denominator, truths))
                    }
                    Pace::Duration { column, point } if is_data() => quick::decimal(rest, cell(column), point)
                        .is_some_and(|(numerator, denominator)| sampler.quick_length(numerator, denominator, truths)),
                    Pace::Period(numerator, denominator)
                        if is_data() || rest[start] == b'-' && rest[start + 1].is_ascii_digit() =>
                    {
                        sampler.quick_length(numerator, denominator, truths)
                    }
                    _ => false,
                };
                if !accepted {
                    return (taken + start, rows);
                }
                (start, rows, cuts, stops) = (end + 1, rows + 1, later_cuts, later_stops);
                if rest[end] == b'\r' && rest.get(start) == Some(&b'\n') {
                    (start, cuts, stops) = (start + 1, cuts.get(1..).unwrap_or(&[]), stops.get(1..).unwrap_or(&[]));
                }
            }
            if start == 0 && size >= WINDOW.min(rest.len()) {
                return (taken, rows);
            }
            (taken, size) = (taken + start, WINDOW.min(4 * size));
        }
    }
}
