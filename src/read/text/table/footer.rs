//! The lines that some programs write under the rows: totals, settings, or a word that the export is complete.

use super::comments::{continues_table, is_value};
use crate::diagnostic::{Diagnostic, Note};
use crate::message::{Setting, message};
use crate::read::cell::CellType;
use crate::read::layout::Layout;
use crate::read::layout::record::Record;
use crate::text::counted;

/// Lines that are no rows. They are a footer if no row follows, and otherwise the first of them is an error.
#[derive(Clone)]
pub(in crate::read::text) struct Footer {
    pub first_line: u64,
    pub lines: u64,
    pub error: Diagnostic,
    /// The latest line, and how many have looked like the next row of a table.
    latest: Vec<u8>,
    tabular: u64,
}

impl Footer {
    /// A footer that starts with this `line`, which gave `error` when it was read as a row.
    pub fn new(first_line: u64, line: &[u8], error: Diagnostic) -> Self {
        Self { first_line, lines: 1, error, latest: line.trim_ascii().into(), tabular: 0 }
    }

    pub fn add(&mut self, line: &[u8]) {
        self.lines += 1;
        self.tabular += u64::from(continues_table(&self.latest, line.trim_ascii()));
        line.trim_ascii().clone_into(&mut self.latest);
    }

    /// Fails if the footer looks like a larger table than the rows above it, which start on the line `first_row`.
    pub fn check(&self, first_row: u64) -> Result<(), Diagnostic> {
        if self.tabular < self.first_line.saturating_sub(first_row).max(1) {
            return Ok(());
        }
        let error =
            Diagnostic::input("another table follows, with more rows than the one above it").line(self.first_line);
        let error = error.advise(message!["to read that one, add ", Setting::new("skip", self.first_line - 1)]);
        Err(error.advise("to read the one above, cut the file at this line"))
    }

    /// Whether a record that is no row may be the start of a footer. If it has a value in a column that the pattern
    /// reads, it is likelier a damaged row, unless it starts with a label.
    pub fn may_start_with(record: &Record, layout: &Layout, sources: &[(usize, CellType)]) -> bool {
        const SUMMARIES: &str = "total totals sum average avg mean median min minimum max maximum count std stdev summary statistics end rows samples";
        let label = record.texts().find(|text| !text.is_empty()).unwrap_or_default();
        let is_label = !is_value(label)
            && (label.starts_with(char::is_uppercase) || label.ends_with(':'))
            && record.text(layout.timing.columns().first().copied().unwrap_or(0)) == label;
        let label = label.to_lowercase();
        let is_summary =
            label.split(|c: char| !c.is_alphabetic()).any(|word| SUMMARIES.split(' ').any(|summary| summary == word));
        let has_value = |(column, wanted): &(usize, CellType)| match wanted {
            CellType::Number | CellType::Printed => is_value(record.text(*column)),
            CellType::Text | CellType::Both => record.len() == layout.names.len() && !record.text(*column).is_empty(),
        };
        // A last row that was cut short starts with its time, or with a part of it.
        let has_time =
            layout.timing.columns().iter().any(|column| record.text(*column).starts_with(|c: char| c.is_ascii_digit()));
        let has_words = record.texts().any(|text| text.contains(char::is_alphabetic) && !is_value(text));
        is_summary || is_label || has_words && !has_time && !sources.iter().any(has_value)
    }

    pub fn note(&self) -> Note {
        Note::new(format!(
            "taking {} at the end as a footer, from line {} on",
            counted(self.lines, "line"),
            self.first_line
        ))
    }
}
