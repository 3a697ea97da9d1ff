//! The fast path through a table: convert only the cells that are used, one column after another.
//!
//! It takes a row only if the row is one line, has as many cells as the last, and has plain quotes
//! and spellings. At anything else it stops, and the general reader has that row; so errors and
//! dialects are dealt with in one place.

use super::grid::{BLOCK, Column, WINDOW, Window};
use crate::pattern::Conditions;
use crate::read::TimeStyle;
use crate::read::layout::{Layout, Timing};
use crate::read::probe::Probe;
use crate::read::quick::{self, Iso, Shape, Stamp};
use crate::read::sampler::{Cells, Sampler, When};
use crate::time::Time;

pub(in crate::read) struct Scanner {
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

/// Where a row's time comes from.
#[derive(Clone, Copy)]
pub(in crate::read) enum Pace {
    Time { column: usize, point: u8, style: TimeStyle },
    Duration { column: usize, point: u8 },
    Period(i64, i64),
}

/// Adds to `truths` what each cell decides, given those `held` before, and returns the rows taken.
///
/// Cells are mostly written like the first, and a loop that takes only those is much the shorter.
fn decide(column: Column<'_>, probe: &mut Probe, conditions: &Conditions, held: u64, truths: &mut [u64]) -> usize {
    let like_first = match (column.first(), &*probe) {
        ([_], probe) => {
            column.convert(0, truths, |text, cell, truths| probe.digit(text, cell).map(|bits| *truths |= bits))
        }
        (first, probe) => Shape::of(first, probe.point).zip(probe.thresholds()).map_or(0, |(shape, thresholds)| {
            column.convert(0, truths, move |text, cell, truths| {
                thresholds.fraction(shape.signed(text, cell)?).map(|bits| *truths |= bits)
            })
        }),
    };
    let mut bits = probe.part_of(truths[..like_first].last().copied().unwrap_or(held));
    column.convert(like_first, truths, move |text, cell, truths| {
        if cell.0 != cell.1 {
            bits = probe.read(text, cell, conditions)?;
        }
        *truths |= bits;
        Some(())
    })
}

/// Gives `sampler` rows that its lane cannot take, and returns how many it had no quarrel with.
#[inline(never)]
fn one_by_one<'r>(
    mut keys: Option<impl Iterator<Item = &'r [u8]>>,
    pace: Pace,
    rows: impl Iterator<Item = (&'r Stamp, &'r (u64, u64))>,
    sampler: &mut Sampler,
) -> usize {
    let name = |cell: &'r [u8]| {
        let unpadded = cell.first()?.is_ascii_graphic() && cell.last()?.is_ascii_graphic();
        str::from_utf8(cell).ok().filter(|_| unpadded)
    };
    let take = |(&(numerator, denominator), &(given, truths)): (&Stamp, &(u64, u64))| {
        let key = keys.as_mut().map_or(Some(None), |keys| keys.next().and_then(name).map(Some))?;
        let time = Time::fraction(numerator.into(), denominator.into());
        let when = if let Pace::Time { .. } = pace { When::At(time) } else { When::Lasting(time) };
        let decide = |cells: &mut Cells<'_>| {
            cells.decide(given, truths);
            Ok(())
        };
        sampler.row(key, when, decide).ok()
    };
    rows.map_while(take).count()
}

impl Scanner {
    pub fn new(separator: u8, layout: &Layout) -> Option<Self> {
        let initial = layout.names.first().and_then(|name| name.bytes().next());
        let initial = initial.filter(|byte| byte.is_ascii_alphabetic() && layout.timing == Timing::None);
        (separator.is_ascii_punctuation() && separator != b'"' || separator == b'\t').then(|| {
            let (window, stamps, truths, patches) = Default::default();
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
            grid.rows = grid.column(column).convert(0, &mut self.truths, |_, (from, to), _| (from == to).then_some(()));
        }
        // A time at the start of a row shows by itself that the row is no comment and no rule.
        if !matches!(pace, Pace::Time { column: 0, .. }) {
            grid.rows =
                grid.column(0).convert(0, &mut self.truths, |text, (from, _), _| match text[usize::from(from)..] {
                    [first, ..] if Some(first) == self.initial => None,
                    [b'-', b'0'..=b'9', ..] | [b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' | b',', ..] => Some(()),
                    _ => None,
                });
        }
        self.patches.clear();
        self.patches.resize(if lane.is_some() { 0 } else { grid.rows }, (0, 0));
        for probe in probes {
            let conditions = &sampler.conditions;
            if let Some(held) = lane {
                grid.rows = decide(grid.column(probe.column), probe, conditions, held, &mut self.truths);
            } else {
                grid.rows =
                    grid.column(probe.column).convert(0, &mut self.patches, move |text, cell, (given, truths)| {
                        if cell.0 != cell.1 {
                            *truths |= probe.read(text, cell, conditions)?;
                            *given |= probe.part_of(u64::MAX);
                        }
                        Some(())
                    });
            }
        }
        match pace {
            Pace::Time { column, point, style: TimeStyle::Number } | Pace::Duration { column, point } => {
                let (column, stamps) = (grid.column(column), &mut self.stamps);
                let like_first = Shape::of(column.first(), point).map_or(0, |shape| {
                    column.convert(0, stamps, move |text, cell, stamp| {
                        shape.unsigned(text, cell).map(|read| *stamp = read)
                    })
                });
                grid.rows = column.convert(like_first, stamps, move |text, cell, stamp| {
                    quick::number(text, cell, point).map(|read| *stamp = read)
                });
            }
            Pace::Time { column, style, .. } => {
                grid.rows = grid.column(column).convert(0, &mut self.stamps, |text, (from, to), stamp| {
                    self.iso.read(&text[from.into()..to.into()], style).map(|read| *stamp = read)
                });
            }
            Pace::Period(numerator, denominator) => self.stamps[..grid.rows].fill((numerator, denominator)),
        }
        let (stamps, truths) = (&mut self.stamps[..grid.rows], &self.truths[..grid.rows]);
        let rows = match (lane, pace) {
            (Some(_), Pace::Time { .. }) => sampler.quick_rows(stamps, truths),
            (Some(_), _) => sampler.quick_lengths(stamps, truths),
            (None, _) => one_by_one(
                self.key.map(|column| grid.column(column).cells()),
                pace,
                stamps.iter().zip(&self.patches),
                sampler,
            ),
        };
        (grid.start_of(rows), rows)
    }
}
