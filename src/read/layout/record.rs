//! One row of a table or one JSON object, as text by column.

use std::ops::Range;

use super::whole_rows::WholeRow;
use crate::diagnostic::Diagnostic;

#[derive(Clone, Debug, Default)]
pub(in crate::read) struct Record {
    /// The line on which the record starts.
    pub line: u64,
    text: String,
    cells: Vec<Field<Range<usize>>>,
    /// The cells that have space inside their quotes, with that space.
    padded: Vec<(usize, String)>,
    /// All the fields of a JSON object, if they are wanted.
    pub whole: WholeRow,
}

/// What a record takes up in the input.
pub(in crate::read) struct Extent {
    pub bytes: usize,
    pub lines: u64,
    /// Why the record cannot be read, if it cannot.
    pub fault: Option<Diagnostic>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(in crate::read) enum Field<T> {
    /// An empty cell, which keeps the previous value.
    Empty,
    /// JSON's `null`.
    Null,
    Text(T),
    /// A number of JSON, whose decimal mark can only be a point.
    Number(T),
}

impl Record {
    pub fn clear(&mut self) {
        self.text.clear();
        self.cells.clear();
        self.padded.clear();
        self.whole.clear();
    }

    pub fn len(&self) -> usize {
        self.cells.len()
    }

    /// The number of cells up to the last that is not empty.
    pub fn filled(&self) -> usize {
        self.cells.iter().rposition(|cell| *cell != Field::Empty).map_or(0, |last| last + 1)
    }

    pub fn set(&mut self, column: usize, cell: Field<&str>) {
        self.cells.resize(self.cells.len().max(column + 1), Field::Empty);
        let mut keep = |text: &str| {
            self.text.push_str(text);
            self.text.len() - text.len()..self.text.len()
        };
        self.cells[column] = match cell {
            Field::Empty => Field::Empty,
            Field::Null => Field::Null,
            Field::Text(text) => Field::Text(keep(text)),
            Field::Number(text) => Field::Number(keep(text)),
        };
    }

    /// Adds a cell of a table. An empty text makes an empty cell.
    pub fn push(&mut self, text: &str) {
        self.set(self.len(), if text.is_empty() { Field::Empty } else { Field::Text(text) });
    }

    /// Keeps the text of the latest cell as it stood between its quotes.
    pub fn keep_padding(&mut self, text: String) {
        self.padded.push((self.len() - 1, text));
    }

    /// The text of a cell with the space inside its quotes, if it has any.
    pub fn padded(&self, column: usize) -> Option<&str> {
        self.padded.binary_search_by_key(&column, |(own, _)| *own).ok().map(|index| self.padded[index].1.as_str())
    }

    pub fn field(&self, column: usize) -> Field<&str> {
        match self.cells.get(column) {
            None | Some(Field::Empty) => Field::Empty,
            Some(Field::Null) => Field::Null,
            Some(Field::Text(range)) => Field::Text(&self.text[range.clone()]),
            Some(Field::Number(range)) => Field::Number(&self.text[range.clone()]),
        }
    }

    pub fn text(&self, column: usize) -> &str {
        if let Field::Text(text) | Field::Number(text) = self.field(column) { text } else { "" }
    }

    pub fn texts(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|column| self.text(column))
    }
}
