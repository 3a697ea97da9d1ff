//! What the scanner is told by the parser that uses it.

use crate::read::cell::CellType;
use crate::read::layout::Layout;
use crate::read::layout::late_names::LateNames;
use crate::read::text::records::Records;
use crate::read::text::spelling::Spellings;
use crate::read::times::reader::TimeReader;
use crate::time::Time;

/// What the scanner is to make of each row.
pub(in crate::read::text) struct ScanPlan<'a> {
    pub records: &'a Records,
    pub layout: &'a Layout,
    /// The number of cells in a row of a table. Any beyond the table's columns must be empty.
    pub width: usize,
    pub spellings: &'a Spellings,
    pub times: &'a TimeReader,
    pub period: Option<&'a Time>,
    /// For each column of the batch, the column of the input that fills it.
    pub sources: &'a [(usize, CellType)],
    pub pivot: Option<&'a LateNames>,
}

impl ScanPlan<'_> {
    /// The decimal mark in the cells of a column.
    pub fn point(&self, column: usize) -> u8 {
        if let Records::Table(_) = self.records { self.spellings.point(column) } else { b'.' }
    }
}
