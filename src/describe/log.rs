//! The values of one signal, for as long as a match that is not yet decided may need them.
//!
//! Where no such match can begin or end, rows are replaced by one that has a summary for each measure. So a long
//! match with one possible begin takes no more memory than a short one.

use core::ops::Range;

use super::summary::{Summary, measured};
use crate::batch::{Cell, Column, TimeColumn};
use crate::pattern::{Usage, Value};
use crate::prelude::*;
use crate::report::{Detail, DetailColumns, MeasureColumn};
use crate::state::{Damaged, SavedLog, SavedSummary, SavedValue};
use crate::time::Time;
use crate::zone::Interval;

/// Fewer rows than this take less memory than their summary.
const WORTH_A_SUMMARY: usize = 8;
/// What a row, a cell and a summary count for against the limit on memory, with room to grow and to be saved.
const ROW_BYTES: usize = 96;
const CELL_BYTES: usize = 64;
const SUMMARY_BYTES: usize = 256;

#[derive(Clone, Debug, Default)]
pub(crate) struct Log {
    /// In order. Each row lasts until the next, which may have the same time.
    pub times: TimeColumn,
    /// If rows are events, `times` has their numbers and `stamps` their times.
    pub stamps: TimeColumn,
    /// By output.
    pub columns: Vec<Column>,
    /// The rows that stand for many, in order, each with a summary by measure.
    summaries: Vec<(usize, Box<[Summary]>)>,
    /// The number of values that the summaries [hold](Summary::held) in all, and the bytes of their texts.
    held: [usize; 2],
}

/// The number of the row at this position, where rows are events.
#[inline]
pub(super) fn row_number(position: &Time) -> i64 {
    position.to_integer().unwrap_or_default() as i64
}

fn push(column: &mut Column, value: Value<'_>, usage: Usage) {
    match value {
        Value::Float(_) => column.push(value),
        _ if usage == Usage::Text => column.push(value),
        _ => column.push(measured(value, usage == Usage::Number)),
    }
}

impl Log {
    pub fn new(plan: &DetailColumns) -> Self {
        Self { columns: vec![Column::new(); plan.outputs.len()], ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.times.len()
    }

    /// The rows, and the values in their summaries. The work of compacting is in proportion to this.
    pub fn entries(&self) -> usize {
        self.len() + self.held[0]
    }

    fn count_held(&mut self) {
        let each = self.summaries.iter().flat_map(|(_, summaries)| summaries).map(Summary::held);
        self.held = each.fold([0; 2], |[values, bytes], own| [values + own[0], bytes + own[1]]);
    }

    pub(super) fn last_time(&self) -> Option<Time> {
        self.len().checked_sub(1).map(|last| self.times.at(last))
    }

    /// What counts against the limit on memory.
    pub fn bytes(&self) -> usize {
        let cells: usize = self
            .columns
            .iter()
            .map(|column| size_of::<Column>() + CELL_BYTES * column.len() + 3 * column.texts.bytes())
            .sum();
        ROW_BYTES * self.len()
            + cells
            + SUMMARY_BYTES * self.held[0]
            + 3 * self.held[1]
            + SUMMARY_BYTES * self.summaries.first().map_or(0, |(_, one)| one.len() * self.summaries.len())
    }

    pub fn add<'v>(&mut self, plan: &DetailColumns, time: &Time, values: impl Fn(usize) -> Value<'v>) {
        self.times.push_time(time);
        for (index, (column, output)) in self.columns.iter_mut().zip(&plan.outputs).enumerate() {
            push(column, values(index), output.usage);
        }
    }

    /// Adds the values of some rows whose times have been added. `cells` gives the cells of an output, and the column
    /// that they are from.
    #[inline]
    pub(super) fn add_cells<'a>(&mut self, plan: &DetailColumns, cells: impl Fn(usize) -> (&'a [Cell], &'a Column)) {
        for (index, (column, output)) in self.columns.iter_mut().zip(&plan.outputs).enumerate() {
            let (cells, source) = cells(index);
            copy_cells(cells, source, column, output.usage);
        }
    }

    #[inline]
    fn numbers(&self) -> &[i64] {
        self.times.as_ticks().map_or(&[], |(numbers, _)| numbers)
    }

    /// The number of the event after the last.
    fn end_of_events(&self) -> i64 {
        self.numbers().last().map_or(0, |last| last + 1)
    }

    /// The place of the event with this number, or of the nearest that is held.
    #[inline]
    pub(super) fn row_of(&self, number: i64) -> usize {
        // Compacting leaves the latest events in place, so counting back from the end usually finds the row.
        let numbers = self.numbers();
        let guess = (self.len() as i64).saturating_sub(self.end_of_events().saturating_sub(number)) as usize;
        if numbers.get(guess) == Some(&number) {
            guess
        } else {
            numbers.partition_point(|own| *own <= number).saturating_sub(1)
        }
    }

    #[inline]
    pub(super) fn stamp_of(&self, number: i64) -> Time {
        if self.stamps.is_empty() { Time::ZERO } else { self.stamps.at(self.row_of(number)) }
    }

    /// For events, gives a summary the time of its value in place of the number.
    fn stamped(&self, summary: Summary) -> Summary {
        match summary {
            Summary::Value(value, number) if !self.stamps.is_empty() => {
                Summary::Value(value, self.stamp_of(row_number(&number)))
            }
            other => other,
        }
    }

    /// The summary of `rows` for the measure with this index. The last row of the log must not be among them.
    fn summary_of_rows(&self, index: usize, measure: &MeasureColumn, mut rows: Range<usize>) -> Summary {
        let Some((statistic, output)) = measure.of else { return Summary::Nothing };
        let plain = |rows| self.stamped(Summary::of_rows(statistic, &self.columns[output], &self.times, rows));
        let later = &self.summaries[self.summaries.partition_point(|(row, _)| *row < rows.start)..];
        let mut so_far = Summary::Nothing;
        for (row, summaries) in later.iter().take_while(|(row, _)| *row < rows.end) {
            so_far = so_far.then(plain(rows.start..*row), statistic).then(summaries[index].clone(), statistic);
            rows.start = row + 1;
        }
        so_far.then(plain(rows), statistic)
    }

    /// The rows that lie wholly within the period from `begin` to `end`. If `begin` and `end` lie within one row, the
    /// range runs backwards.
    pub(super) fn rows_within(&self, begin: &Time, end: &Time) -> Range<usize> {
        self.times.count_before(begin, false)..self.times.count_before(end, true).saturating_sub(1)
    }

    /// The summary of a period, whose [rows](Self::rows_within) are given, for the measure with this index.
    pub fn summary(
        &self,
        index: usize,
        measure: &MeasureColumn,
        (begin, end): (&Time, &Time),
        rows: Range<usize>,
    ) -> Summary {
        let Some((statistic, output)) = measure.of else { return Summary::Nothing };
        let piece = |row: Option<usize>, from: &Time, to: &Time| {
            let value = row.map_or(Value::Unknown, |row| self.columns[output].value(row));
            self.stamped(Summary::of(statistic, value, from, to))
        };
        if rows.start > rows.end || rows.start == self.len() || self.times.at(rows.start) > *end {
            return piece(rows.start.checked_sub(1), begin, end);
        }
        let head = piece(rows.start.checked_sub(1), begin, &self.times.at(rows.start));
        let tail = piece(Some(rows.end), &self.times.at(rows.end), end);
        head.then(self.summary_of_rows(index, measure, rows), statistic).then(tail, statistic)
    }

    /// What a measure that is `last` gives for one row, if there is such a row.
    pub fn last_in(&self, row: usize, measure: &MeasureColumn) -> Detail {
        let Some((statistic, output)) = measure.of.filter(|_| row < self.len()) else { return Detail::Empty };
        Summary::of(statistic, self.columns[output].value(row), &Time::ZERO, &1.into()).result(statistic)
    }

    /// The first of the rows that have the time of the one in force at `time`.
    pub(super) fn first_in_force(&self, time: &Time) -> usize {
        self.times
            .count_before(time, true)
            .checked_sub(1)
            .map_or(0, |row| self.times.count_before(&self.times.at(row), false))
    }

    /// Drops the rows before the `first`, and summarises those between one of the `cuts` and the next.
    pub fn compact(&mut self, plan: &DetailColumns, first: usize, cuts: &[Interval]) {
        let (mut short, mut next) = (Self::new(plan), first);
        // Of the rows that share the time of a cut, only the last holds after it. The others belong to the range before.
        let in_force = |time: &Time| self.times.count_before(time, true).saturating_sub(1);
        let uncut = cuts.windows(2).map(|pair| {
            let rows = self.rows_within(pair[0].max(), pair[1].min());
            rows.start.max(in_force(pair[0].max()))..rows.end
        });
        for rows in uncut.filter(|rows| rows.len() >= WORTH_A_SUMMARY) {
            short.copy(plan, self, next..rows.start + 1);
            let summaries = plan
                .measures
                .iter()
                .enumerate()
                .map(|(index, measure)| self.summary_of_rows(index, measure, rows.clone()));
            short.summaries.pop_if(|(row, _)| *row + 1 == short.times.len());
            short.summaries.push((short.len() - 1, summaries.collect()));
            next = rows.end;
        }
        short.copy(plan, self, next..self.len());
        // The old buffers are used again unless they are far too large, since fresh memory costs as much as the work
        // done in it.
        self.times.clear();
        self.stamps.clear();
        self.columns.iter_mut().for_each(Column::clear);
        self.summaries.clear();
        if self.columns.iter().any(|column| column.cells.capacity() > 4 * short.len() + (1 << 14)) {
            *self = short;
        } else {
            self.copy(plan, &short, 0..short.len());
        }
        self.count_held();
    }

    fn copy(&mut self, plan: &DetailColumns, other: &Self, rows: Range<usize>) {
        let [first, end] = [rows.start, rows.end].map(|bound| other.summaries.partition_point(|(row, _)| *row < bound));
        let length = self.len();
        self.summaries.extend(
            other.summaries[first..end].iter().map(|(row, summaries)| (length + row - rows.start, summaries.clone())),
        );
        self.times.extend_from(&other.times, rows.clone());
        if !other.stamps.is_empty() {
            self.stamps.extend_from(&other.stamps, rows.clone());
        }
        for ((column, source), output) in self.columns.iter_mut().zip(&other.columns).zip(&plan.outputs) {
            copy_cells(&source.cells[rows.clone()], source, column, output.usage);
        }
    }

    /// The rest of the saved log is left for the owner to fill in.
    pub fn save(&self) -> SavedLog {
        let values = |column: &Column| (0..column.len()).map(|row| SavedValue::from(&column.value(row))).collect();
        SavedLog {
            times: self.times.iter().collect(),
            stamps: self.stamps.iter().collect(),
            values: self.columns.iter().map(values).collect(),
            summaries: self
                .summaries
                .iter()
                .map(|(row, summaries)| (*row, summaries.iter().map(Summary::save).collect()))
                .collect(),
            changes: Vec::new(),
            waiting: Vec::new(),
        }
    }

    pub fn restore(plan: &DetailColumns, saved: &SavedLog) -> Result<Self, Damaged> {
        let rows = saved.times.len();
        Damaged::unless(
            saved.times.is_sorted()
                && [0, rows].contains(&saved.stamps.len())
                && saved.values.len() == plan.outputs.len()
                && saved.values.iter().all(|own| own.len() == rows),
        )?;
        Damaged::unless(saved.summaries.iter().map(|(row, _)| *row).chain([rows]).is_sorted_by(|a, b| a < b))?;
        let summaries = |(row, own): &(usize, Vec<SavedSummary>)| {
            Damaged::unless(own.len() == plan.measures.len())?;
            Ok((*row, own.iter().map(Summary::restore).collect::<Result<_, _>>()?))
        };
        let mut log = Self {
            held: [0; 2],
            times: saved.times.iter().collect(),
            stamps: saved.stamps.iter().collect(),
            columns: saved
                .values
                .iter()
                .map(|values| values.iter().map(SavedValue::to_value).collect())
                .collect::<Result<_, _>>()?,
            summaries: saved.summaries.iter().map(summaries).collect::<Result<_, Damaged>>()?,
        };
        log.count_held();
        Ok(log)
    }
}

#[inline]
fn copy_cells(cells: &[Cell], source: &Column, column: &mut Column, usage: Usage) {
    if source.has_only_floats() {
        column.cells.extend_from_slice(cells);
    } else {
        cells.iter().for_each(|cell| push(column, source.decode(*cell), usage));
    }
}
