//! The first row whose time can be read, from which the notation of the times is learnt.

use std::collections::VecDeque;

use arrow_array::RecordBatch;

use super::leaves::{self, Batches, Leaf, ROWS};
use super::rows::{joined, next_rows, record};
use crate::batch::Bad;
use crate::diagnostic::Diagnostic;
use crate::read::layout::record::Record;
use crate::read::layout::{Layout, Wanted};
use crate::read::times::reader::TimeReader;
use crate::time::Time;

pub(super) struct FirstRow {
    /// The record batches that have been taken to find the row. The row is in the last of them, at `index`.
    pub taken: VecDeque<RecordBatch>,
    pub index: usize,
    pub record: Record,
    pub time: Option<Time>,
}

impl FirstRow {
    /// Looks in `rows`, and if bad rows are to be skipped, in the `batches` after them. A row that is passed over here
    /// is refused or counted when the rows are converted.
    pub fn find(
        mut rows: RecordBatch,
        batches: &mut dyn Batches,
        (leaves, layout): (&[Leaf], &Layout),
        times: &mut TimeReader,
        wanted: &Wanted<'_>,
    ) -> Result<Self, Diagnostic> {
        let (columns, bad) = (layout.timing.columns(), wanted.projection.bad);
        let Some(&column) = columns.first() else {
            let record = record(leaves, Some(&rows.slice(0, 1)), 0);
            return Ok(Self { taken: [rows].into(), index: 0, record, time: None });
        };
        let (mut taken, mut before, mut fault) = (VecDeque::new(), 0, None);
        loop {
            // A time column that cannot be converted fails here, before `record` shows an example in its place.
            let texts = leaves::values_of(leaves, columns, &rows)?;
            taken.push_back(rows.clone());
            for index in 0..rows.num_rows().min(ROWS - before) {
                let record = record(leaves, Some(&rows.slice(index, 1)), 0);
                let text = layout.timing.text(&record);
                let series = || layout.series(wanted.options.pivot.is_some(), |column| record.text(column).into());
                let time = times.read(&text, series, &|order_of| {
                    (0..rows.num_rows()).find_map(|row| order_of(&joined(&texts, row)))
                });
                match time.map_err(|error| error.column(layout.called(column)).row(before + index)) {
                    Ok(time) => return Ok(Self { taken, index, record, time: Some(time) }),
                    Err(error) if text.is_empty() => fault = fault.or(Some(error)),
                    Err(error) => {
                        bad.admit(error.clone())?;
                        fault = fault.or(Some(error));
                    }
                }
            }
            before += rows.num_rows();
            match if bad != Bad::Error && before < ROWS { next_rows(batches)? } else { None } {
                Some(next) => rows = next,
                None => return Err(fault.unwrap_or_else(|| Diagnostic::input("no row has a time"))),
            }
        }
    }
}
