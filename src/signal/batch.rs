//! A run of rows as typed columns: all that a reader makes, and all that a search takes.

use std::sync::Arc;

use super::{Column, TimeColumn};
use crate::diagnostic::Diagnostic;

/// Some rows of the input, a column at a time. [`Search`](crate::Search) has an example.
#[derive(Clone, Debug, Default)]
pub struct Batch {
    pub(crate) times: TimeColumn,
    pub(crate) columns: Vec<Column>,
    /// Rows that have a time, but a value that the reader could not read. Whether that matters is for the
    /// timeline to say, since a late row may be dropped unread.
    pub(crate) unreadable: Vec<(usize, Diagnostic)>,
    /// Set if the rows were read from a file or a stream.
    pub(crate) origin: Option<Arc<Origin>>,
    /// A row and its line. The rows after it are on the next lines, up to the next pair.
    pub(crate) lines: Vec<(usize, u64)>,
}

/// What an error needs in order to say where it is.
#[derive(Debug)]
pub(crate) struct Origin {
    pub name: String,
    /// For each column of a batch, what it is in the input, if the format has columns.
    pub columns: Vec<String>,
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
            Err(Diagnostic::new(format!("the batch has {} columns for {width} names", self.columns.len())))
        } else if let Some(short) = used.find(|column| self.columns[*column].len() < rows) {
            let length = self.columns[short].len();
            Err(Diagnostic::new(format!("the batch has {rows} rows, and its column {short} has {length}")))
        } else if rows >= (u32::MAX / 2) as usize {
            Err(Diagnostic::new("the batch passes the limit of 2^31 rows").help("cut it into several"))
        } else {
            Ok(())
        }
    }

    /// Adds to `error` that it is in this row, and perhaps in one column. A row that has no line goes by its
    /// number, for which the search has had `rows_before` in earlier batches.
    #[cold]
    pub(crate) fn locate(
        &self,
        error: Diagnostic,
        row: usize,
        column: Option<usize>,
        rows_before: usize,
    ) -> Diagnostic {
        let start = self.lines.iter().rfind(|(first, _)| *first <= row);
        let Some((origin, (first, line))) = self.origin.as_ref().zip(start) else {
            return error.row(rows_before + row);
        };
        let error = error.file(&origin.name).line(line + (row - first) as u64);
        match column.and_then(|column| origin.columns.get(column)) {
            Some(label) => error.column(label),
            None => error,
        }
    }
}
