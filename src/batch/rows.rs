//! A run of rows as typed columns: all that a reader makes, and all that a search takes.

use alloc::sync::Arc;

use super::column::Column;
use super::time_column::TimeColumn;
use crate::diagnostic::{Diagnostic, Note};
use crate::message::message;
use crate::prelude::*;
use crate::state::SavedReading;
use crate::text::counted;

/// Some rows of the input, a column at a time. [`Search`](crate::Search) has an example.
#[derive(Clone, Debug, Default)]
pub struct Batch {
    pub(crate) times: TimeColumn,
    pub(crate) columns: Vec<Column>,
    /// Rows that have a time, but a value that the reader could not read. Whether that matters is for the
    /// timeline to say, since a late row may be dropped unread.
    pub(crate) unreadable: Vec<(usize, Diagnostic)>,
    /// Rows that only tell a shared clock the time, in order.
    pub(crate) heartbeats: Vec<usize>,
    /// Rows that took effect before a restart, in order.
    pub(crate) replayed: Vec<usize>,
    /// The rows that the reader has dropped since the last batch.
    pub(crate) dropped: Dropped,
    /// Where the rows are from, if they were read from files or streams.
    pub(crate) origins: Vec<Arc<Origin>>,
    pub(crate) lines: Vec<LineMark>,
    /// For each of those inputs, how it is being read, if that has changed since the last batch.
    pub(crate) readings: Option<Vec<SavedReading>>,
}

/// A row and where it is. The rows after it are on the next lines, up to the next mark.
#[derive(Clone, Copy, Debug)]
pub(crate) struct LineMark {
    pub row: u32,
    pub origin: u32,
    pub line: u64,
}

/// What an error needs in order to say where it is.
#[derive(Clone, Debug, Default)]
pub(crate) struct Origin {
    pub name: String,
    /// For each column of a batch, what it is in the input, if the format has columns.
    pub columns: Vec<String>,
    /// Whether the format has no lines, so that what is called a line is the number of a row, from 0.
    pub has_no_lines: bool,
}

/// Rows that could not be read, and were dropped at the user's request.
#[derive(Clone, Debug, Default)]
pub(crate) struct Dropped {
    pub count: u64,
    pub first: Option<Diagnostic>,
    /// The count and the first error of single cells that could not be read, and were taken as unknown.
    pub cells: Option<Box<Dropped>>,
}

impl Dropped {
    pub fn one(error: Diagnostic) -> Self {
        Self { count: 1, first: Some(error), cells: None }
    }

    pub fn add(&mut self, more: Self) {
        more.cells.into_iter().for_each(|cells| self.cells.get_or_insert_default().add(*cells));
        self.count += more.count;
        // The reader reports its dropped rows before the search does, so `more` may have an error on an earlier line.
        self.first.take_if(|own| more.first.as_ref().is_some_and(|other| other.is_before(own)));
        self.first = self.first.take().or(more.first);
    }

    /// What to tell the user, if any row was dropped.
    pub fn note(&self) -> Option<Note> {
        let (rows, first) = (counted(self.count, "row"), self.first.as_ref()?.summary());
        Some(Note::new(message![format!("skipped {rows} that could not be read; the first is "), first]))
    }

    /// Fails if any row was dropped. It is called when no row could be read at all.
    pub fn refuse_all(&self) -> Result<(), Diagnostic> {
        let Some(first) = &self.first else { return Ok(()) };
        let rows = counted(self.count, "row");
        Err(Diagnostic::input(message![format!("no row could be read, of {rows}; the first is "), first.summary()]))
    }
}

impl Origin {
    /// Adds to `error` that it is on this line.
    pub fn locate(&self, error: Diagnostic, line: u64) -> Diagnostic {
        if self.has_no_lines { error.row(line as usize) } else { error.line(line) }.file(&self.name)
    }
}

impl Batch {
    /// Rows at these times. The columns are in the order of the names that the search was started with. One that
    /// the search does not read may be left with no rows, and so may the times of an event trace.
    pub fn new(times: TimeColumn, columns: Vec<Column>) -> Self {
        Self { times, columns, ..Self::default() }
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.columns.iter().map(Column::len).fold(self.times.len(), usize::max)
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Gives back the times and the columns, so that their memory can be used again.
    pub fn into_parts(self) -> (TimeColumn, Vec<Column>) {
        (self.times, self.columns)
    }

    /// Fails unless there are `width` columns, and each of those that are `used` has all the rows.
    pub(crate) fn check(&self, width: usize, mut used: impl Iterator<Item = usize>) -> Result<(), Diagnostic> {
        let rows = self.len();
        if self.columns.len() != width {
            Err(Diagnostic::input(format!("the batch has {} columns for {width} names", self.columns.len())))
        } else if let Some(short) = used.find(|column| self.columns[*column].len() < rows) {
            let length = self.columns[short].len();
            Err(Diagnostic::input(format!("the batch has {rows} rows, and its column {short} has {length}")))
        } else if rows >= (u32::MAX / 2) as usize {
            Err(Diagnostic::limit("the batch passes the limit of 2^31 rows").advise("cut it into several"))
        } else {
            Ok(())
        }
    }

    /// Adds to `error` that it is in this row, and perhaps in one column. A row that has no line is named by its
    /// number, which counts the `rows_before` of earlier batches too.
    #[cold]
    pub(crate) fn locate(
        &self,
        error: Diagnostic,
        row: usize,
        column: Option<usize>,
        rows_before: usize,
    ) -> Diagnostic {
        let Some(mark) = self.mark_of(row) else { return error.row(rows_before + row) };
        let origin = &self.origins[mark.origin as usize];
        match column.and_then(|column| origin.columns.get(column)).filter(|label| !label.is_empty()) {
            Some(label) => origin.locate(error.column(label), mark.line),
            None => origin.locate(error, mark.line),
        }
    }

    #[inline]
    pub(crate) fn mark_of(&self, row: usize) -> Option<LineMark> {
        let mark = self.lines[..self.lines.partition_point(|mark| mark.row as usize <= row)].last()?;
        Some(LineMark { row: row as u32, line: mark.line + (row - mark.row as usize) as u64, ..*mark })
    }

    /// About how much memory its rows take.
    pub(crate) fn bytes(&self) -> usize {
        let time_bytes = if self.times.as_ticks().is_some() { 8 } else { 48 };
        let columns = self.columns.iter().map(|own| 8 * own.len() + own.texts.bytes() + 16 * own.large.len());
        time_bytes * self.times.len() + columns.sum::<usize>() + 16 * self.lines.len() + 400 * self.unreadable.len()
    }

    /// Removes all rows, keeps the memory, and makes the number of columns `width`.
    pub(crate) fn reset(&mut self, width: usize) {
        self.times.clear();
        self.columns.resize_with(width, Column::new);
        self.columns.iter_mut().for_each(Column::clear);
        self.unreadable.clear();
        self.heartbeats.clear();
        self.replayed.clear();
        self.origins.clear();
        self.lines.clear();
        self.dropped = Dropped::default();
        self.readings = None;
    }

    /// Notes that the row with this index, which is the latest so far, is on this line of one of the `origins`.
    #[inline]
    pub(crate) fn mark_line(&mut self, row: usize, origin: u32, line: u64) {
        let follows = |mark: &LineMark| mark.origin == origin && mark.line + (row - mark.row as usize) as u64 == line;
        if !self.lines.last().is_some_and(follows) {
            self.lines.push(LineMark { row: row as u32, origin, line });
        }
    }

    /// Adds a copy of a row of `other`, which has the same columns.
    #[cfg(feature = "input")]
    pub(crate) fn push_row_of(&mut self, other: &Self, row: usize) {
        let index = self.times.len();
        self.times.push_from(&other.times, row);
        for (column, source) in self.columns.iter_mut().zip(&other.columns) {
            match source.cells.get(row) {
                None | Some(&super::Cell::EMPTY) => column.push_empty(),
                Some(_) => column.push(source.value(row)),
            }
        }
        self.unreadable.extend(other.error_of(row).map(|error| (index, error)));
        if let Some(mark) = other.mark_of(row) {
            self.mark_place(index, &other.origins[mark.origin as usize], mark.line);
        }
    }

    /// Adds copies of all the rows of `other`, and moves its dropped rows and its readings to this batch.
    pub(crate) fn append(&mut self, other: &mut Self) {
        let (start, rows) = (self.times.len(), other.times.len());
        self.times.extend_from(&other.times, 0..rows);
        self.columns.resize_with(other.columns.len(), Column::new);
        self.columns.iter_mut().zip(&other.columns).for_each(|(column, more)| column.append(more, rows));
        self.unreadable.extend(other.unreadable.iter().map(|(row, error)| (start + row, error.clone())));
        for mark in &other.lines {
            self.mark_place(start + mark.row as usize, &other.origins[mark.origin as usize], mark.line);
        }
        self.dropped.add(core::mem::take(&mut other.dropped));
        self.readings = other.readings.take().or(self.readings.take());
    }

    /// Becomes copies of these `rows` of `other`, in this order.
    pub(crate) fn assign_picked(&mut self, other: &Self, rows: &[u32]) {
        self.reset(other.columns.len());
        self.times.extend_picked(&other.times, rows);
        for (column, source) in self.columns.iter_mut().zip(&other.columns) {
            column.extend_cells(source, rows.iter().map(|row| source.cells[*row as usize]));
            column.empties = source.empties.min(rows.len());
        }
        if !other.unreadable.is_empty() {
            let errors =
                rows.iter().enumerate().filter_map(|(index, row)| Some((index, other.error_of(*row as usize)?)));
            self.unreadable.extend(errors);
        }
        self.origins.clone_from(&other.origins);
        let marks =
            (0..).zip(rows).filter_map(|(index, row)| Some(LineMark { row: index, ..other.mark_of(*row as usize)? }));
        self.lines.extend(marks);
    }

    /// Why a value of this row could not be read, if one could not.
    pub(crate) fn error_of(&self, row: usize) -> Option<Diagnostic> {
        self.unreadable.binary_search_by_key(&row, |(row, _)| *row).ok().map(|index| self.unreadable[index].1.clone())
    }

    /// The input and the line that a row is from, if it has any.
    pub(crate) fn place_of(&self, row: usize) -> Option<(Arc<Origin>, u64)> {
        self.mark_of(row).map(|mark| (self.origins[mark.origin as usize].clone(), mark.line))
    }

    /// Like [`Self::mark_line`], for an origin that may be new to this batch.
    pub(crate) fn mark_place(&mut self, row: usize, origin: &Arc<Origin>, line: u64) {
        let known = self.origins.iter().rposition(|known| Arc::ptr_eq(known, origin)).unwrap_or(self.origins.len());
        if known == self.origins.len() {
            self.origins.push(origin.clone());
        }
        self.mark_line(row, known as u32, line);
    }
}
