//! Finding the cells of many rows at once, sixty-four bytes at a time.

use wide::{u8x16, u16x8};

use crate::read::cell::digits::PageText;

/// The bytes taken at a time: few enough that they and their index stay in the first cache.
pub(super) const PAGE: usize = 8192;
pub(super) const BLOCK: usize = 64;

/// Room for a cut at each byte, and for what is written past the last.
const CUTS: usize = PAGE + 2 * BLOCK;

type Offsets = [u16; CUTS];

/// A copy of some input, with offsets into it. A *cut* is a separator or a line ending that is not in
/// quotes. A *stop* is any line ending, or a sign of a quote that is not at the edge of a cell.
#[derive(Clone)]
pub(super) struct Page {
    text: PageText,
    /// The first is just before the text.
    cuts: Offsets,
    /// By block, its stops and the number of those before it.
    stops: [(u64, usize); PAGE / BLOCK],
    bare: Vec<u16>,
}

impl Default for Page {
    fn default() -> Self {
        Self {
            text: [0; size_of::<PageText>()],
            cuts: [u16::MAX; CUTS],
            stops: [(0, 0); PAGE / BLOCK],
            bare: Vec::new(),
        }
    }
}

/// A bit for each byte of `block` that `picks`.
#[inline(always)]
fn bits(block: &[u8; BLOCK], picks: impl Fn(u8x16) -> u8x16) -> u64 {
    let quarters = block.as_chunks::<16>().0.iter().enumerate();
    quarters.fold(0, |all, (index, bytes)| all | u64::from(picks((*bytes).into()).move_mask() as u16) << (16 * index))
}

#[inline(always)]
fn is(bytes: u8x16, byte: u8) -> u8x16 {
    bytes.cmp_eq(u8x16::splat(byte))
}

/// What the bytes so far mean for quotes in the next block.
#[derive(Default)]
struct Quoting {
    /// Whether there has been a quote at all.
    seen: bool,
    /// All ones within quotes.
    inside: u64,
    /// Whether the last byte closed a quote, and whether it was no cut, as the lowest bit.
    closed: u64,
    uncut: u64,
}

impl Quoting {
    /// Takes away the cuts within quotes, and adds a stop wherever a quote is not at the edge of a cell.
    #[inline(always)]
    fn apply(&mut self, quotes: u64, cuts: &mut u64, stops: &mut u64) {
        // A byte is inside if there is an odd number of quotes up to and including it.
        let inside = [1, 2, 4, 8, 16, 32].iter().fold(quotes, |odd, shift| odd ^ odd << shift) ^ self.inside;
        let (opening, closing) = (quotes & inside, quotes & !inside);
        *cuts &= !inside;
        *stops |= opening & (!*cuts << 1 | self.uncut) | (closing << 1 | self.closed) & !*cuts;
        (self.seen, self.inside, self.closed) = (true, (inside >> 63).wrapping_neg(), closing >> 63);
    }
}

/// For each byte, the places of its bits, and in `.1` how many there are.
static PLACES: ([[u16; 8]; 256], [u8; 256]) = {
    let (mut places, mut counts, mut next) = ([[0; 8]; 256], [0; 256], 0);
    while next < 256 * 8 {
        let (byte, place) = (next / 8, next % 8);
        if byte >> place & 1 == 1 {
            places[byte][counts[byte] as usize] = place as u16;
            counts[byte] += 1;
        }
        next += 1;
    }
    (places, counts)
};

/// Appends the offset of each bit, counted from `base`, which moves on to the next block. Writing eight
/// at a time, wanted or not, spares all branches.
#[inline(always)]
fn append(offsets: &mut Offsets, count: &mut usize, base: &mut u16x8, bits: u64) {
    let (room, mut at) = (&mut offsets[*count..*count + 2 * BLOCK], 0);
    for byte in bits.to_le_bytes().map(usize::from) {
        room[at..at + 8].copy_from_slice((u16x8::from(PLACES.0[byte]) + *base).as_array_ref());
        // The remainder changes nothing, but shows the compiler that there is room.
        at += usize::from(PLACES.1[byte] % 16);
        *base += u16x8::splat(8);
    }
    *count += at;
}

/// The rows at the start of a page that all have the same number of cells and the same ending.
pub(super) struct Grid<'a> {
    text: &'a PageText,
    cuts: &'a Offsets,
    bare: &'a mut Vec<u16>,
    /// Whether any cell may be in quotes.
    quoted: bool,
    /// The cuts to a row.
    stride: usize,
    pub rows: usize,
}

impl Page {
    #[inline(never)]
    pub fn load(&mut self, bytes: &[u8], separator: u8, width: usize) -> Grid<'_> {
        let padded = bytes.len().next_multiple_of(BLOCK);
        self.text[..bytes.len()].copy_from_slice(bytes);
        self.text[bytes.len()..padded + 1].fill(0);
        let (mut cut_count, mut stop_count, mut base) = (1, 0, u16x8::ZERO);
        let mut quoting = Quoting::default();
        for (number, block) in self.text[..padded].as_chunks::<BLOCK>().0.iter().enumerate() {
            let ends_line = |bytes| is(bytes, b'\n') | is(bytes, b'\r');
            let mut stops = bits(block, ends_line);
            let mut cuts = bits(block, |bytes| ends_line(bytes) | is(bytes, separator));
            let quotes = block.as_chunks().0.iter().fold(u8x16::ZERO, |any, bytes| any | is((*bytes).into(), b'"'));
            if quoting.seen || quotes.move_mask() != 0 {
                quoting.apply(bits(block, |bytes| is(bytes, b'"')), &mut cuts, &mut stops);
            }
            quoting.uncut = !cuts >> 63;
            append(&mut self.cuts, &mut cut_count, &mut base, cuts);
            self.stops[number] = (stops, stop_count);
            stop_count += stops.count_ones() as usize;
        }
        let (text, cuts) = (&self.text, &self.cuts[..cut_count]);
        let ends_with = |cut: &u16, ending: &[u8]| text[usize::from(*cut)..].starts_with(ending);
        let ending = if cuts.get(width).is_some_and(|cut| ends_with(cut, b"\r\n")) { 2 } else { 1 };
        let stride = width + ending - 1;
        let rows = cuts[1..].chunks_exact(stride);
        let mut rows = match ending {
            1 => rows.take_while(|row| ends_with(&row[width - 1], b"\n")).count(),
            _ => rows.take_while(|row| ends_with(&row[width - 1], b"\r\n")).count(),
        };
        // Each of those rows ends in a stop. If there are no others, all its other cuts are separators.
        let has_other_stops = |rows: usize| {
            let end = usize::from(cuts[rows * stride]);
            let (bits, before) = self.stops[end / BLOCK];
            before + (bits << (BLOCK - 1 - end % BLOCK)).count_ones() as usize != rows * ending
        };
        if rows > 0 && has_other_stops(rows) {
            rows = (1..rows).take_while(|rows| !has_other_stops(*rows)).count();
        }
        Grid { text, cuts: &self.cuts, bare: &mut self.bare, quoted: quoting.seen, stride, rows }
    }
}

impl Grid<'_> {
    /// The offset at which a row starts.
    pub fn start_of(&self, row: usize) -> usize {
        self.cuts[row * self.stride].wrapping_add(1).into()
    }

    /// A column's cells without their quotes. Spaces round a cell stay if there are none round the first.
    pub fn column(&mut self, index: usize) -> GridColumn<'_> {
        let column =
            GridColumn { text: self.text, cuts: &self.cuts[..=self.rows * self.stride], stride: self.stride, index };
        let first = column.first();
        if !self.quoted && !first.starts_with(b" ") && !first.ends_with(b" ") {
            return column;
        }
        self.bare.resize(2 * self.rows + 1, 0);
        column.convert(0, self.bare.as_chunks_mut().0, |text, (mut from, mut to), cuts| {
            if text[usize::from(from)] == b'"' {
                (from, to) = (from + 1, to - 1);
            }
            while from < to && text[usize::from(from)] == b' ' {
                from += 1;
            }
            while from < to && text[usize::from(to - 1)] == b' ' {
                to -= 1;
            }
            *cuts = [from.wrapping_sub(1), to];
            Some(())
        });
        GridColumn { cuts: self.bare, stride: 2, index: 0, ..column }
    }
}

/// The cell after the cut of this `index`, in each `stride` cuts.
#[derive(Clone, Copy)]
pub(super) struct GridColumn<'a> {
    text: &'a PageText,
    cuts: &'a [u16],
    stride: usize,
    index: usize,
}

impl<'a> GridColumn<'a> {
    /// Where each cell starts and ends, from a row on.
    #[inline(always)]
    fn extents(self, start: usize) -> impl Iterator<Item = (u16, u16)> {
        let [before, after] = [0, 1].map(|side| self.cuts[start * self.stride + side..].chunks_exact(self.stride));
        before.zip(after).map(move |(before, after)| (before[self.index].wrapping_add(1), after[self.index]))
    }

    /// The number of cells before the first for which `fits` is false.
    #[inline(always)]
    pub fn count_while(self, fits: impl Fn(&[u8]) -> bool) -> usize {
        self.cells().take_while(|cell| fits(cell)).count()
    }

    fn cells(self) -> impl Iterator<Item = &'a [u8]> {
        self.extents(0).map(move |(from, to)| &self.text[from.into()..to.into()])
    }

    pub fn first(self) -> &'a [u8] {
        self.cells().next().unwrap_or_default()
    }

    /// Writes to `out` what `read` makes of each cell from row `start` on. Returns the row at which it
    /// declines, or else the number of rows.
    ///
    /// Each use is compiled apart, so that its few variables stay in registers.
    #[inline(never)]
    pub fn convert<T>(
        self,
        start: usize,
        out: &mut [T],
        mut read: impl FnMut(&PageText, (u16, u16), &mut T) -> Option<()>,
    ) -> usize {
        let declined =
            self.extents(start).zip(&mut out[start..]).position(|(cell, out)| read(self.text, cell, out).is_none());
        declined.map_or((self.cuts.len() - 1) / self.stride, |taken| start + taken)
    }
}
