//! What every text format does: turn the bytes at hand into rows of a batch.

use std::ops::Range;
use std::sync::Arc;

use super::cell::CellType;
use super::source::{Unread, first_line};
use crate::batch::{Bad, Batch, Cell, Column, Origin};
use crate::diagnostic::{Diagnostic, Note};
use crate::pattern::Value;
use crate::state::SavedReading;
use crate::time::Time;

/// A batch has about this many cells at most, so that it stays in the L2 cache.
const MAX_CELLS: usize = 3 << 13;

pub(super) trait Parser: Send {
    /// Adds the whole rows at the start of `text` to `rows`, until the batch is full. It never waits for more input. If
    /// it fails, the rows before the error stay in the batch.
    fn parse(&mut self, text: &mut Unread<'_>, rows: &mut BatchBuilder<'_>) -> Result<(), Diagnostic>;

    /// A copy that can parse a later part of the input, starting at a line. There is none if the meaning of a
    /// line depends on the lines before it, beyond what [`learnt`](Self::learnt) counts.
    fn fork(&self) -> Option<Box<dyn Parser>>;

    /// The part of a chunk of the input that such a copy is given.
    fn part_for_copy(&self, chunk: &[u8]) -> Range<usize> {
        first_line(chunk, true).map_or(0, |(_, with_ending)| with_ending)..chunk.len()
    }

    /// Whether another parser could go on with `next`, which starts a line and follows all that this one has had.
    fn can_hand_over(&self, _next: &[u8]) -> bool {
        true
    }

    /// How many things the parser has settled from the input so far, such as the decimal mark of a column.
    fn learnt(&self) -> usize {
        0
    }

    /// Called once, after the last row, for what only the whole input shows.
    fn finish(&mut self, _notes: &mut Vec<Note>) -> Result<(), Diagnostic> {
        Ok(())
    }

    /// Like [`RowSource::absent`](super::row_source::RowSource::absent).
    fn absent(&self, _column: usize) -> Option<Diagnostic> {
        None
    }

    /// Adds what it has settled about the input to `reading`.
    fn save(&self, _reading: &mut SavedReading) {}
}

/// Fills a batch.
pub(super) struct BatchBuilder<'a> {
    pub batch: &'a mut Batch,
    pub count: usize,
    pub notes: Vec<Note>,
    pub bad: Bad,
    capacity: usize,
}

impl<'a> BatchBuilder<'a> {
    /// Empties `batch`, and gives it `width` columns.
    pub fn new(batch: &'a mut Batch, width: usize, origin: &Arc<Origin>, bad: Bad) -> Self {
        batch.reset(width);
        batch.origins.push(origin.clone());
        Self { batch, count: 0, notes: Vec::new(), bad, capacity: Self::capacity(width) }
    }

    /// The most rows that a batch of so many columns gets.
    pub fn capacity(width: usize) -> usize {
        (MAX_CELLS / (width + 1)).max(16)
    }

    /// How many more rows there is room for.
    pub fn room(&self) -> usize {
        self.capacity.saturating_sub(self.count)
    }

    /// Counts `count` rows whose times and cells the caller adds. They have a line each, from `line` on.
    #[inline]
    pub fn count_rows(&mut self, count: usize, line: u64) {
        if count > 0 {
            self.batch.mark_line(self.count, 0, line);
        }
        self.count += count;
    }

    /// Adds a row in which every cell is empty. The row of a trace has no time.
    pub fn add_row(&mut self, line: u64, time: Option<Time>) {
        self.count_rows(1, line);
        if let Some(time) = time {
            self.batch.times.push(time);
        }
        self.batch.columns.iter_mut().for_each(Column::push_empty);
    }

    /// Fills a cell of the latest row.
    pub fn set(&mut self, column: usize, value: &Value<'_>) {
        let cell = self.batch.columns[column].encode(value);
        self.set_cell(column, cell);
    }

    pub fn set_text(&mut self, column: usize, wanted: CellType, text: &str) {
        let cell = wanted.encode(text, &mut self.batch.columns[column]);
        self.set_cell(column, cell);
    }

    fn set_cell(&mut self, column: usize, cell: Cell) {
        let column = &mut self.batch.columns[column];
        if std::mem::replace(&mut column.cells[self.count - 1], cell) == Cell::EMPTY {
            column.empties -= 1;
        }
    }

    /// Drops the row on this line, which cannot be read, or fails with its `error`, as the user has chosen.
    pub fn refuse_row(&mut self, line: u64, error: Diagnostic) -> Result<(), Diagnostic> {
        let dropped = self.bad.admit(self.batch.origins[0].locate(error, line))?;
        self.batch.dropped.add(dropped);
        Ok(())
    }

    /// Makes a cell of the latest row unknown, if the user has asked for that, and otherwise fails with the cell's
    /// `error`.
    pub fn refuse_cell(&mut self, (line, column): (u64, usize), error: Diagnostic) -> Result<(), Diagnostic> {
        if self.bad != Bad::Unknown || error.needs_option() {
            return Err(error);
        }
        self.set(column, &Value::Unknown);
        let cell = self.bad.admit(self.batch.origins[0].locate(error, line))?;
        self.batch.dropped.cells.get_or_insert_default().add(cell);
        Ok(())
    }

    /// Takes back all the rows, since the way in which they were read has proved wrong.
    pub fn withdraw(&mut self) {
        let origins = std::mem::take(&mut self.batch.origins);
        self.batch.reset(self.batch.columns.len());
        self.batch.origins = origins;
        self.count = 0;
    }

    /// Notes that a value of the latest row could not be read.
    pub fn mark_unreadable(&mut self, error: Diagnostic) {
        self.batch.unreadable.push((self.count - 1, error));
    }
}

/// When to try a fast way again after it has failed. If most of the input does not suit the fast way, trying it at each
/// row would cost more than it saves.
#[derive(Clone, Copy, Default)]
pub(super) struct Backoff {
    /// How many tries are still to be skipped, and how many will be skipped after the next failure.
    wait: u32,
    next_wait: u32,
}

impl Backoff {
    #[inline]
    pub fn may_try(&mut self) -> bool {
        let wait = self.wait;
        self.wait = wait.saturating_sub(1);
        wait == 0
    }

    pub fn record(&mut self, has_paid: bool) {
        *self = if has_paid {
            Self::default()
        } else {
            Self { wait: self.next_wait, next_wait: (2 * self.next_wait + 1).min(256) }
        };
    }
}
