//! One row of a table or one JSON object, as text by column.

use std::ops::Range;

#[derive(Clone, Debug, Default)]
pub(super) struct Record {
    /// The line on which it starts.
    pub line: u64,
    text: String,
    cells: Vec<Field<Range<usize>>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Field<T> {
    /// It keeps the previous value.
    Empty,
    /// JSON's `null`.
    Null,
    Text(T),
}

impl Record {
    pub fn clear(&mut self) {
        self.text.clear();
        self.cells.clear();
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
        self.cells[column] = match cell {
            Field::Empty => Field::Empty,
            Field::Null => Field::Null,
            Field::Text(text) => {
                self.text.push_str(text);
                Field::Text(self.text.len() - text.len()..self.text.len())
            }
        };
    }

    /// Adds a cell of a table, where no text is an empty cell.
    pub fn push(&mut self, text: &str) {
        self.set(self.len(), if text.is_empty() { Field::Empty } else { Field::Text(text) });
    }

    pub fn field(&self, column: usize) -> Field<&str> {
        match self.cells.get(column) {
            None | Some(Field::Empty) => Field::Empty,
            Some(Field::Null) => Field::Null,
            Some(Field::Text(range)) => Field::Text(&self.text[range.clone()]),
        }
    }

    pub fn text(&self, column: usize) -> &str {
        if let Field::Text(text) = self.field(column) { text } else { "" }
    }

    pub fn texts(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|column| self.text(column))
    }
}
