//! The fast path through a table: find the separators sixty-four bytes at a time, and convert only
//! the cells that are used, one column after another.
//!
//! It takes a row only if the row has no quotes, has as many cells as the last, and has plain
//! spellings. At anything else it stops, and the general reader has that row; so errors and
//! dialects are dealt with in one place.

use wide::{u8x16, u16x8};

use crate::input::Style;
use crate::input::layout::{Layout, Timing};
use crate::input::quick::{self, Iso, Probe, Stamp, Text};
use crate::input::sampler::{Cells, Sampler, When};
use crate::time::Time;

/// The bytes taken at a time: few enough that they and their index stay in the first cache.
const WINDOW: usize = 8192;
const BLOCK: usize = 64;

/// Room for a cut at each byte, and for what is written past the last.
type Offsets = [u16; WINDOW + 2 * BLOCK];

pub(in crate::input) struct Scanner {
    separator: u8,
    key: Option<usize>,
    /// The first letter of the header, if no time would tell a repeated header from a row.
    initial: Option<u8>,
    window: Box<Window>,
    iso: Iso,
    /// By row of the window.
    stamps: Vec<Stamp>,
    truths: Vec<u64>,
    /// Outside the sampler's lane, the bits that a row's cells decide, and their truths.
    patches: Vec<(u64, u64)>,
}

/// A copy of some input, with offsets into it. A *stop* is a line ending or a quote, and a *cut* is a
/// stop or a separator.
struct Window {
    text: Text,
    /// The first is just before the text.
    cuts: Offsets,
    /// By block, its stops and the number of those before it.
    stops: [(u64, usize); WINDOW / BLOCK],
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

/// The rows at the start of a window that all have the same number of cells and the same ending.
struct Grid<'a> {
    text: &'a Text,
    cuts: &'a Offsets,
    /// The cuts to a row, and the number of rows.
    stride: usize,
    rows: usize,
}

impl Window {
    #[inline(never)]
    fn load(&mut self, bytes: &[u8], separator: u8, width: usize) -> Grid<'_> {
        let padded = bytes.len().next_multiple_of(BLOCK);
        self.text[..bytes.len()].copy_from_slice(bytes);
        self.text[bytes.len()..padded + 1].fill(0);
        let (mut cut_count, mut stop_count, mut base) = (1, 0, u16x8::ZERO);
        for (number, block) in self.text[..padded].as_chunks::<BLOCK>().0.iter().enumerate() {
            let (cuts, stops) = classify(block, separator);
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
        Grid { text, cuts: &self.cuts, stride, rows }
    }
}

impl Grid<'_> {
    /// Writes to `out` what `read` makes of a column, and keeps only the rows before it declines.
    ///
    /// Each use is compiled apart, so that its few variables stay in registers.
    #[inline(never)]
    fn convert<T>(
        &mut self,
        column: usize,
        out: &mut [T],
        mut read: impl FnMut(&Text, (u16, u16), &mut T) -> Option<()>,
    ) {
        let Self { text, cuts, stride, rows } = *self;
        let [before, after] = [0, 1].map(|side| cuts[side..][..rows * stride].chunks_exact(stride));
        let mut cells = before.zip(after).zip(out);
        let mut declines = |((before, after), out): ((&[u16], &[u16]), _)| {
            read(text, (before[column].wrapping_add(1), after[column]), out).is_none()
        };
        self.rows = cells.position(&mut declines).unwrap_or(rows);
    }

    /// Gives `sampler` rows that its lane cannot take, and returns how many it had no quarrel with.
    #[inline(never)]
    fn one_by_one<'r>(
        &self,
        key: Option<usize>,
        pace: Pace,
        rows: impl Iterator<Item = (&'r Stamp, &'r (u64, u64))>,
        sampler: &mut Sampler,
    ) -> usize {
        let take = |(row, (&(numerator, denominator), &(given, truths))): (usize, (&Stamp, &(u64, u64)))| {
            let name = |column: usize| {
                let at = row * self.stride + column;
                let cell = &self.text[self.cuts[at].wrapping_add(1).into()..self.cuts[at + 1].into()];
                let unpadded = cell.first()?.is_ascii_graphic() && cell.last()?.is_ascii_graphic();
                str::from_utf8(cell).ok().filter(|_| unpadded)
            };
            let key = key.map_or(Some(None), |column| name(column).map(Some))?;
            let time = Time::fraction(numerator.into(), denominator.into());
            let when = if let Pace::Time { .. } = pace { When::At(time) } else { When::Lasting(time) };
            let decide = |cells: &mut Cells<'_>| {
                cells.decide(given, truths);
                Ok(())
            };
            sampler.row(key, when, decide).ok()
        };
        rows.enumerate().map_while(take).count()
    }
}

impl Scanner {
    pub fn new(separator: u8, layout: &Layout) -> Option<Self> {
        let initial = layout.names.first().and_then(|name| name.bytes().next());
        let initial = initial.filter(|byte| byte.is_ascii_alphabetic() && layout.timing == Timing::None);
        let offsets = [u16::MAX; WINDOW + 2 * BLOCK];
        (separator.is_ascii_punctuation() || separator == b'\t').then(|| {
            let window =
                Box::new(Window { text: [0; size_of::<Text>()], cuts: offsets, stops: [(0, 0); WINDOW / BLOCK] });
            let (stamps, truths, patches) = Default::default();
            Self { separator, key: layout.key, initial, window, iso: Iso::default(), stamps, truths, patches }
        })
    }

    /// Takes rows of `width` cells, of which those after the first `columns` are empty, from the
    /// start of `bytes`. Returns the bytes and the rows taken.
    pub fn scan(
        &mut self,
        bytes: &[u8],
        shape: (usize, usize),
        pace: Pace,
        probes: &mut [Probe],
        sampler: &mut Sampler,
    ) -> (usize, u64) {
        // Start small, in case the general reader is needed again soon.
        let (mut taken, mut rows, mut size) = (0, 0, 8 * BLOCK);
        loop {
            let window = &bytes[taken..bytes.len().min(taken + size)];
            let (length, count) = self.scan_window(window, shape, pace, probes, sampler);
            (taken, rows) = (taken + length, rows + count as u64);
            let declined = memchr::memchr(b'\n', &window[length..]).is_some();
            if declined || length == 0 && (size == WINDOW || window.len() < size) {
                return (taken, rows);
            }
            size = WINDOW.min(4 * size);
        }
    }

    fn scan_window(
        &mut self,
        bytes: &[u8],
        (width, columns): (usize, usize),
        pace: Pace,
        probes: &mut [Probe],
        sampler: &mut Sampler,
    ) -> (usize, usize) {
        let lane = sampler.truths().filter(|_| self.key.is_none() && sampler.has_lane());
        let mut grid = self.window.load(bytes, self.separator, width);
        self.truths.clear();
        self.truths.resize(grid.rows, 0);
        self.stamps.resize(self.stamps.len().max(grid.rows), (0, 1));
        for column in columns..width {
            grid.convert(column, &mut self.truths, |_, (from, to), _| (from == to).then_some(()));
        }
        // A time at the start of a row shows by itself that the row is no comment and no rule.
        if !matches!(pace, Pace::Time { column: 0, .. }) {
            grid.convert(0, &mut self.truths, |text, (from, _), _| match text[usize::from(from)..] {
                [first, ..] if Some(first) == self.initial => None,
                [b'-', b'0'..=b'9', ..] | [b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' | b',', ..] => Some(()),
                _ => None,
            });
        }
        self.patches.clear();
        self.patches.resize(if lane.is_some() { 0 } else { grid.rows }, (0, 0));
        for probe in probes {
            let conditions = &sampler.conditions;
            if let Some(mut bits) = lane.map(|held| probe.part_of(held)) {
                grid.convert(probe.column, &mut self.truths, move |text, cell, truths| {
                    if cell.0 != cell.1 {
                        bits = probe.read(text, cell, conditions)?;
                    }
                    *truths |= bits;
                    Some(())
                });
            } else {
                grid.convert(probe.column, &mut self.patches, move |text, cell, (given, truths)| {
                    if cell.0 != cell.1 {
                        *truths |= probe.read(text, cell, conditions)?;
                        *given |= probe.part_of(u64::MAX);
                    }
                    Some(())
                });
            }
        }
        match pace {
            Pace::Time { column, point, style: Style::Number } | Pace::Duration { column, point } => {
                grid.convert(column, &mut self.stamps, move |text, cell, stamp| {
                    quick::decimal(text, cell, point).map(|read| *stamp = read)
                });
            }
            Pace::Time { column, style, .. } => grid.convert(column, &mut self.stamps, |text, (from, to), stamp| {
                self.iso.read(&text[from.into()..to.into()], style).map(|read| *stamp = read)
            }),
            Pace::Period(numerator, denominator) => self.stamps[..grid.rows].fill((numerator, denominator)),
        }
        let (stamps, truths) = (&mut self.stamps[..grid.rows], &self.truths[..grid.rows]);
        let rows = match (lane, pace) {
            (Some(_), Pace::Time { .. }) => sampler.quick_rows(stamps, truths),
            (Some(_), _) => sampler.quick_lengths(stamps, truths),
            (None, _) => grid.one_by_one(self.key, pace, stamps.iter().zip(&self.patches), sampler),
        };
        (grid.cuts[rows * grid.stride].wrapping_add(1).into(), rows)
    }
}
