//! Finding the cells of many rows of a table at once, sixty-four bytes at a time.
//!
//! The cuts are the separators and line endings that are not in quotes. A *stop* is one of those line endings, or a sign
//! of a quote that is neither at the edge of a cell nor doubled.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u8x64, u16x8};

use super::grid::{BLOCK, Cells, Cuts, Grid, MARGIN, PAGE, Page, Quotes};
use super::plan::ScanPlan;
use crate::read::layout::{Layout, TimeSource};

#[derive(Clone)]
pub(super) struct TableCells {
    separator: u8,
    /// The first letter of the header, if no time would tell a repeated header from a row.
    initial: Option<u8>,
    /// By block, a bit for each of its stops, and the number of stops in earlier blocks.
    stops: Box<[(u64, usize); PAGE / BLOCK]>,
}

/// What the bytes so far mean for quotes in the next block.
#[derive(Default)]
struct Quoting {
    seen: Quotes,
    /// All ones within quotes.
    inside: u64,
    /// Whether the last byte closed a quote, and whether it was no cut, as the lowest bit.
    closed: u64,
    uncut: u64,
}

impl Quoting {
    /// Takes away the cuts and the stops within quotes, and adds a stop wherever a quote is out of place.
    #[inline(always)]
    fn apply(&mut self, quotes: u64, cuts: &mut u64, stops: &mut u64) {
        // A byte is inside if there is an odd number of quotes up to and including it.
        let inside = [1, 2, 4, 8, 16, 32].iter().fold(quotes, |odd, shift| odd ^ odd << shift) ^ self.inside;
        let (opening, closing) = (quotes & inside, quotes & !inside);
        let after_closing = closing << 1 | self.closed;
        let doubled = opening & after_closing;
        self.seen = Quotes {
            any: true,
            doubled: self.seen.doubled | (doubled != 0),
            line_breaks: self.seen.line_breaks | (*stops & inside != 0),
        };
        *cuts &= !inside;
        *stops = *stops & !inside | (opening & (!*cuts << 1 | self.uncut) | after_closing & !*cuts) & !doubled;
        (self.inside, self.closed) = ((inside >> 63).wrapping_neg(), closing >> 63);
    }
}

/// For each byte, the places of its bits.
static PLACES: [[u16; 8]; 256] = {
    let (mut places, mut next) = ([[0; 8]; 256], 0);
    while next < 256 * 8 {
        let (byte, place): (usize, usize) = (next / 8, next % 8);
        if byte >> place & 1 == 1 {
            places[byte][(byte % (1 << place)).count_ones() as usize] = place as u16;
        }
        next += 1;
    }
    places
};

/// Appends the offset of each bit, counted from `base`, which moves on to the next block. Writing eight
/// at a time, wanted or not, spares all branches.
#[inline(always)]
fn append<S: Simd>(simd: S, cuts: &mut Cuts, count: &mut usize, base: &mut u16x8<S>, bits: u64) {
    let (room, mut at) = (&mut cuts[*count..*count + 2 * BLOCK], 0);
    for byte in bits.to_le_bytes() {
        (u16x8::from_slice(simd, &PLACES[usize::from(byte)]) + *base).store_slice(&mut room[at..at + 8]);
        at += byte.count_ones() as usize;
        *base += 8;
    }
    *count += at;
}

impl TableCells {
    /// There is none if the separator does not suit.
    pub fn new(separator: u8, layout: &Layout) -> Option<Self> {
        let initial = layout.names.first().and_then(|name| name.bytes().next());
        let initial = initial.filter(|_| layout.timing == TimeSource::None);
        let suits = separator.is_ascii_punctuation() && separator != b'"' || separator == b'\t';
        suits.then(|| Self { separator, initial, stops: Box::new([(0, 0); PAGE / BLOCK]) })
    }

    /// Finds the cuts and the stops in so many bytes. Returns the number of cuts, and what is in quotes.
    #[inline(always)]
    fn find_cuts<S: Simd>(&mut self, simd: S, page: &mut Page, length: usize) -> (usize, Quotes) {
        let (mut cut_count, mut stop_count, mut base) = (1, 0, u16x8::splat(simd, MARGIN as u16));
        let (mut quoting, separator) = (Quoting::default(), self.separator);
        let (blocks, _) = page.text[MARGIN..][..length.next_multiple_of(BLOCK)].as_chunks::<BLOCK>();
        for (block, noted) in blocks.iter().zip(&mut *self.stops) {
            let bytes = u8x64::from_slice(simd, block);
            let mut stops = (bytes.simd_eq(b'\n') | bytes.simd_eq(b'\r')).to_bitmask();
            let (mut cuts, quotes) = (stops | bytes.simd_eq(separator).to_bitmask(), bytes.simd_eq(b'"').to_bitmask());
            if quoting.seen.any || quotes != 0 {
                quoting.apply(quotes, &mut cuts, &mut stops);
            }
            quoting.uncut = !cuts >> 63;
            append(simd, &mut page.cuts, &mut cut_count, &mut base, cuts);
            *noted = (stops, stop_count);
            stop_count += stops.count_ones() as usize;
        }
        (cut_count, quoting.seen)
    }

    /// The rows at the start of `bytes` that have the plan's number of cells, and the same ending.
    pub fn find<'a>(&mut self, page: &'a mut Page, bytes: &[u8], plan: &ScanPlan<'_>) -> Grid<'a> {
        page.copy(bytes);
        let (cut_count, quotes) = dispatch!(Level::new(), simd => self.find_cuts(simd, page, bytes.len()));
        let (text, cuts, width) = (&page.text, &page.cuts[..cut_count], plan.width);
        let ends_with = |cut: &u16, ending: &[u8]| text[usize::from(*cut)..].starts_with(ending);
        let ending = if cuts.get(width).is_some_and(|cut| ends_with(cut, b"\r\n")) { 2 } else { 1 };
        let stride = width + ending - 1;
        let rows = cuts[1..].chunks_exact(stride);
        let mut rows = match ending {
            1 => rows.take_while(|row| ends_with(&row[width - 1], b"\n")).count(),
            _ => rows.take_while(|row| ends_with(&row[width - 1], b"\r\n")).count(),
        };
        // The line ending of each of those rows is a stop. If there are no other stops, all other cuts are separators.
        let has_other_stops = |rows: usize| {
            let end = usize::from(cuts[rows * stride]) - MARGIN;
            let (bits, before) = self.stops[end / BLOCK];
            before + (bits << (BLOCK - 1 - end % BLOCK)).count_ones() as usize != rows * ending
        };
        if rows > 0 && has_other_stops(rows) {
            rows = (1..rows).take_while(|rows| !has_other_stops(*rows)).count();
        }
        let mut grid = page.grid(Cells::Adjoining(quotes), stride, rows);
        for column in plan.layout.names.len()..width {
            grid.rows = grid.column(column).count_while(|cell| cell.is_empty());
        }
        // A time at the start of a row shows by itself that the row is no comment and no rule.
        if plan.layout.timing != TimeSource::Time(0) {
            grid.rows = grid.column(0).count_while(|cell| match cell {
                [first, ..] if Some(*first) == self.initial => false,
                // A row that has a time is not blank.
                [] => plan.layout.timing != TimeSource::None,
                [b'-', b'0'..=b'9', ..] | [b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z', ..] => true,
                _ => false,
            });
        }
        grid
    }
}
