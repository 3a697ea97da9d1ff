//! All the cells of a row as one text, for the report that gives rows back.
//!
//! The text has the name and then the text of each cell. It is the last column of a batch, and so is sorted, held
//! and saved like any value.

use crate::batch::push_part;

#[derive(Clone, Debug, Default)]
pub(in crate::read) struct WholeRow(String);

impl WholeRow {
    pub fn add(&mut self, name: &str, cell: &str) {
        push_part(&mut self.0, name);
        push_part(&mut self.0, cell);
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// The cells so far, without the separator after the last.
    pub fn text(&self) -> &str {
        &self.0[..self.0.len().saturating_sub(1)]
    }

    /// Adds the cells so far to `column` as a single text, and starts afresh.
    #[cfg(feature = "parquet")]
    pub fn move_to(&mut self, column: &mut crate::batch::Column) {
        column.push(self.text());
        self.clear();
    }
}
