//! The points of one key that wait until what looks ahead from them is decided.

use core::ops::Range;

use super::until::{Summary, Window};
use crate::batch::{Cell, Column, Columns, Footprint};
use crate::eval::MaskColumn;
use crate::history::tick::Tick;
use crate::pattern::Bits;
use crate::prelude::*;
use crate::state::{Damaged, SavedBacklog, SavedValue, restore_mask};
use crate::time::Time;

/// What a point and a cell count for against the limit on memory, with room to grow and to be saved.
const POINT_BYTES: usize = 64;
const CELL_BYTES: usize = 40;

#[derive(Clone, Debug)]
pub(in crate::history) struct Backlog<T> {
    pub(super) times: Vec<T>,
    pub(super) masks: MaskColumn,
    /// Whether a row of the input is at each point, if any later operator asks.
    pub(super) are_rows: Vec<bool>,
    pub(super) columns: Vec<Column>,
    /// All before this time has been passed on. There is none before the first point.
    pub passed: Option<T>,
    /// On a signal, `first` is the point in force at `passed`. If rows are events, it is the first row that has not
    /// been passed on, and `rows` says how many have been.
    pub(super) first: usize,
    pub rows: i64,
    /// How many points are certain. On a signal, a point at the watermark is not, since the signal may end
    /// there.
    pub(super) known: usize,
    /// Whether the key has ended. The last point then stands for all that is beyond, and is unknown.
    pub has_ended: bool,
    /// Whether an operator of the next level may change at `passed`, although no operator's own state shows it.
    pub is_due: bool,
    /// By operator.
    pub(super) progress: Vec<Progress>,
}

/// How far one operator has got with the points.
#[derive(Clone, Debug, Default)]
pub(super) struct Progress {
    /// For an operator with no upper bound: how many points it has looked at, and how many points there are up to the
    /// last decisive one.
    pub scanned: usize,
    pub decided: usize,
    /// The summary of each point by itself, as far as they have been needed.
    pub summaries: Vec<Summary>,
    /// The window from now up to the lower bound, and the window from there to the upper bound.
    pub windows: [Window; 2],
}

/// The points of one group of a buffer.
pub(super) struct Points<'a, T> {
    pub range: Range<usize>,
    pub times: &'a [T],
    pub masks: &'a MaskColumn,
    pub columns: Columns<'a>,
    /// The times that have rows, if any later operator asks.
    pub rows: Option<&'a [T]>,
}

/// Some points in order, which are copied as one if they are all of a range.
pub(super) enum Picked<'a> {
    All(Range<usize>),
    Some(&'a [u32]),
}

impl<'a> Picked<'a> {
    pub fn of(points: &'a [u32]) -> Self {
        match points {
            [first, ..] if is_range(points) => Self::All(*first as usize..*first as usize + points.len()),
            _ => Self::Some(points),
        }
    }

    pub fn copy_masks(&self, source: &MaskColumn, out: &mut MaskColumn) {
        match self {
            Self::All(range) => out.extend_from(source, range.clone()),
            Self::Some(points) => out.extend_picked(source, points.iter().map(|point| *point as usize)),
        }
    }

    pub fn copy_cells(&self, source: &Column, out: &mut Column) {
        match self {
            Self::All(range) => out.extend_slice(source, &source.cells[range.clone()]),
            Self::Some(points) => out.extend_cells(source, points.iter().map(|point| source.cells[*point as usize])),
        }
    }
}

impl<T> Default for Backlog<T> {
    fn default() -> Self {
        let (times, are_rows, columns, passed, first, rows, known, has_ended, progress) = Default::default();
        let masks = MaskColumn::new(0);
        Self { times, masks, are_rows, columns, passed, first, rows, known, has_ended, is_due: true, progress }
    }
}

impl<T> Footprint for Backlog<T> {
    fn bytes(&self) -> usize {
        let cells = |column: &Column| size_of::<Column>() + CELL_BYTES * column.len() + 3 * column.texts.bytes();
        let points = POINT_BYTES * self.times.len() + 2 * size_of_val(&self.masks.words[..]);
        size_of::<Self>() + size_of_val(&self.progress[..]) + points + self.columns.iter().map(cells).sum::<usize>()
    }
}

impl<T: Tick> Backlog<T> {
    pub fn held(&self) -> usize {
        self.times.len() - self.first
    }

    /// Adds the points of a signal, but not those that repeat the one before. `kept` is room to work in.
    pub(super) fn add_unless_repeated(&mut self, points: &Points<'_, T>, kept: &mut Vec<u32>) {
        let Points { range, times, masks, columns, .. } = points;
        let mut was_row = false;
        // Only a final buffer has a point at its watermark, and the next buffer starts with the same point again.
        if self.times.last() == Some(&times[range.start]) {
            was_row = self.are_rows.last() == Some(&true);
            self.truncate(self.times.len() - 1);
        }
        let start = self.times.len();
        let is_news = start.checked_sub(1).is_none_or(|last| {
            let differs = |(own, new): (&Column, &Column)| own.value(last) != new.value(range.start);
            self.masks.at(last) != masks.at(range.start) || self.columns.iter().zip(columns.iter()).any(differs)
        });
        kept.clear();
        kept.resize(range.len(), 0);
        kept[0] |= u32::from(is_news);
        // Copying all is quicker than picking most, and evenly spaced points stay so.
        let are_most = |kept: &[u32]| 8 * kept.iter().sum::<u32>() as usize > 7 * range.len();
        let mut is_dense = points.rows.is_some()
            || columns.iter().any(|column| {
                mark_changes(&column.cells[range.clone()], 1, kept);
                are_most(kept)
            });
        if !is_dense {
            mark_changes(&masks.words[range.start * masks.width..range.end * masks.width], masks.width, kept);
            is_dense = are_most(kept);
        }
        if is_dense {
            self.add_all(points);
        } else {
            let mut count = 0;
            for index in 0..range.len() {
                let is_kept = core::mem::replace(&mut kept[index], 0);
                kept[count] = (range.start + index) as u32;
                count += is_kept as usize;
            }
            self.add(points, &Picked::Some(&kept[..count]));
        }
        if let Some(mut rows) = points.rows {
            self.are_rows.extend(
                self.times[start..].iter().map(|time| rows.first() == Some(time) && rows.split_off_first().is_some()),
            );
            self.are_rows[start] |= was_row;
        }
    }

    pub(super) fn add_all(&mut self, points: &Points<'_, T>) {
        self.add(points, &Picked::All(points.range.clone()));
    }

    fn add(&mut self, Points { times, masks, columns, .. }: &Points<'_, T>, some: &Picked<'_>) {
        self.masks.width = masks.width;
        self.columns.resize_with(columns.places.len(), Column::new);
        match some {
            Picked::All(range) => self.times.extend_from_slice(&times[range.clone()]),
            Picked::Some(points) => self.times.extend(points.iter().map(|point| times[*point as usize].clone())),
        }
        some.copy_masks(masks, &mut self.masks);
        self.columns.iter_mut().zip(columns.iter()).for_each(|(own, source)| some.copy_cells(source, own));
        self.passed = self.passed.take().or_else(|| self.times.first().cloned());
    }

    /// Ends the key at `time`, so that only the first `known` points count.
    pub(super) fn end(&mut self, time: &T) {
        self.truncate(self.known);
        self.has_ended = true;
        self.times.push(time.clone());
        self.masks.repeat(&vec![0; self.masks.width], 1);
        self.columns.iter_mut().for_each(|column| column.cells.push(Cell::UNKNOWN));
    }

    fn truncate(&mut self, points: usize) {
        self.times.truncate(points);
        self.are_rows.truncate(points);
        self.progress.iter_mut().for_each(|own| own.summaries.truncate(points));
        self.masks.words.truncate(points * self.masks.width);
        self.columns.iter_mut().for_each(|column| column.cells.truncate(points));
    }

    /// Drops the points that have been passed on, once they are three quarters of all. `spare` is room to
    /// work in.
    pub(super) fn compact(&mut self, spare: &mut Column) {
        let count = self.first;
        if 4 * count < 3 * self.times.len().max(8) {
            return;
        }
        self.times.drain(..count);
        self.are_rows.drain(..count.min(self.are_rows.len()));
        self.masks.words.drain(..count * self.masks.width);
        for column in &mut self.columns {
            if column.has_only_floats() {
                column.cells.drain(..count);
                continue;
            }
            // Copying leaves behind the texts that no cell has any more.
            spare.clear();
            spare.extend_slice(column, &column.cells[count..]);
            column.clear();
            column.extend_slice(spare, &spare.cells);
        }
        (self.first, self.known) = (0, self.known - count);
        for Progress { scanned, decided, summaries, windows } in &mut self.progress {
            summaries.drain(..count.min(summaries.len()));
            (*scanned, *decided) = (scanned.saturating_sub(count), decided.saturating_sub(count));
            windows.iter_mut().for_each(|window| window.shift(count));
        }
    }

    /// The same points in another form of time, if they all fit that.
    pub fn convert<U>(&self, convert: impl Fn(&T) -> Option<U>) -> Option<Backlog<U>> {
        let Self { times, masks, are_rows, columns, passed, first, rows, known, has_ended, is_due, progress } =
            self.clone();
        let times = times.iter().map(&convert).collect::<Option<_>>()?;
        let passed = passed.map_or(Some(None), |time| convert(&time).map(Some))?;
        Some(Backlog { times, masks, are_rows, columns, passed, first, rows, known, has_ended, is_due, progress })
    }

    pub fn save(&self, scale: i64) -> SavedBacklog {
        let (points, mut mask) = (self.first..self.times.len(), Bits::default());
        let holding = |point| {
            self.masks.get(point, &mut mask);
            mask.members().collect()
        };
        let values = |column: &Column| points.clone().map(|point| SavedValue::from(&column.value(point))).collect();
        SavedBacklog {
            passed: self.passed.as_ref().map(|time| time.to_time(scale)),
            rows: self.rows,
            times: self.times[points.clone()].iter().map(|time| time.to_time(scale)).collect(),
            holding: points.clone().map(holding).collect(),
            are_rows: self.are_rows.iter().skip(self.first).copied().collect(),
            values: self.columns.iter().map(values).collect(),
        }
    }
}

impl Backlog<Time> {
    /// Takes on saved points, which must have so many `columns`, and with `marks_rows` must say which of them are rows.
    /// `conditions` has today's number of each saved condition.
    pub fn restore(
        saved: &SavedBacklog,
        columns: usize,
        marks_rows: bool,
        conditions: &[usize],
    ) -> Result<Self, Damaged> {
        let SavedBacklog { passed, rows, times, holding, are_rows, values } = saved;
        let mut lengths = values.iter().map(Vec::len).chain([holding.len()]);
        Damaged::unless(
            lengths.all(|length| length == times.len()) && are_rows.len() == times.len() * usize::from(marks_rows),
        )?;
        let has_columns =
            if passed.is_some() { values.len() == columns } else { times.is_empty() && values.is_empty() };
        Damaged::unless(has_columns)?;
        let mut masks = MaskColumn::new(conditions.len());
        for members in holding {
            masks.push(&restore_mask(members, conditions)?);
        }
        let columns =
            values.iter().map(|own| own.iter().map(SavedValue::to_value).collect()).collect::<Result<_, _>>()?;
        let (times, are_rows, passed) = (times.clone(), are_rows.clone(), passed.clone());
        Ok(Self { times, masks, are_rows, columns, passed, rows: *rows, ..Self::default() })
    }
}

/// Whether the points are consecutive.
pub(super) fn is_range(points: &[u32]) -> bool {
    // With no early exit, the compiler vectorises the loop.
    points.windows(2).fold(0, |bits, pair| bits | (pair[1].wrapping_sub(pair[0]) ^ 1)) == 0
}

/// Sets the mark of each point whose `width` items differ from those of the point before.
fn mark_changes<I: PartialEq>(items: &[I], width: usize, marks: &mut [u32]) {
    if width == 1 {
        marks[1..].iter_mut().zip(items.windows(2)).for_each(|(mark, pair)| *mark |= u32::from(pair[0] != pair[1]));
    } else {
        let pairs = items.chunks(width).zip(items.chunks(width).skip(1));
        marks[1..].iter_mut().zip(pairs).for_each(|(mark, (before, own))| *mark |= u32::from(before != own));
    }
}
