//! Putting all rows in order of time, for an input that is not.

use crate::batch::{Batch, Cell};
use crate::diagnostic::Diagnostic;
use crate::state::{Damaged, SavedHeldRow, SavedValue};

/// About a hundred million rows of a few columns.
const MAX_BYTES: usize = 4 << 30;
/// The cells in each batch that is given back.
const CELLS: usize = 1 << 16;

/// Takes all rows, and then gives them back sorted. Rows with one time keep their order.
#[derive(Debug, Default)]
pub(crate) struct Sorter {
    rows: Batch,
    /// The rows that are still to be given back, the next last. It is set by the first call of `next`.
    order: Option<Vec<u32>>,
}

impl Sorter {
    pub fn add(&mut self, batch: &mut Batch) -> Result<(), Diagnostic> {
        self.add_within(batch, MAX_BYTES)
    }

    fn add_within(&mut self, batch: &mut Batch, max_bytes: usize) -> Result<(), Diagnostic> {
        let (rows, width) = (&mut self.rows, batch.columns.len());
        let time_bytes = if rows.times.as_ticks().and(batch.times.as_ticks()).is_some() { 8 } else { 48 };
        let texts: usize = rows.columns.iter().map(|column| column.texts.bytes() + 16 * column.large.len()).sum();
        let others = texts + 16 * rows.lines.len() + 400 * rows.unreadable.len();
        if (rows.times.len() + batch.len()) * (8 + time_bytes + 8 * width) + others > max_bytes {
            let error = Diagnostic::limit(format!("the rows to be sorted pass the limit of {} GiB", MAX_BYTES >> 30));
            return Err(error.advise("sort the input beforehand, as `sort` or a database can on disk"));
        }
        rows.columns.resize_with(width, Default::default);
        for row in 0..batch.len() {
            rows.push_row_of(batch, row, (0..width).map(Some));
        }
        rows.dropped.add(std::mem::take(&mut batch.dropped));
        rows.readings = batch.readings.take().or(rows.readings.take());
        Ok(())
    }

    /// Sets `batch` to the next rows, and returns false if there is nothing more to give.
    pub fn next(&mut self, batch: &mut Batch) -> bool {
        let (width, rows) = (self.rows.columns.len(), &mut self.rows);
        let order = self.order.get_or_insert_with(|| {
            let mut order: Vec<u32> = (0..rows.times.len() as u32).collect();
            order.sort_by(|a, b| rows.times.compare(*a as usize, &rows.times, *b as usize));
            order.reverse();
            order
        });
        batch.reset(width);
        for row in std::iter::from_fn(|| order.pop()).take((CELLS / (width + 1)).max(16)) {
            batch.push_row_of(rows, row as usize, (0..width).map(Some));
        }
        batch.dropped = std::mem::take(&mut rows.dropped);
        batch.readings = rows.readings.take();
        !batch.is_empty() || batch.dropped.count > 0
    }

    /// The rows so far, with the values in these `columns`.
    pub fn save(&self, columns: &[usize]) -> Vec<SavedHeldRow> {
        let save = |(row, time)| {
            let columns = columns.iter().map(|column| &self.rows.columns[*column]);
            let values = columns.map(|own| (own.cells[row] != Cell::EMPTY).then(|| SavedValue::from(&own.value(row))));
            SavedHeldRow { time, key: None, values: values.collect() }
        };
        self.rows.times.iter().enumerate().map(save).collect()
    }

    /// A sorter of batches of this `width` that has the saved rows, whose values are those of the `columns`.
    pub fn restore(saved: &[SavedHeldRow], columns: &[usize], width: usize) -> Result<Self, Damaged> {
        let mut rows = Batch::default();
        rows.reset(width);
        for (row, SavedHeldRow { time, values, .. }) in saved.iter().enumerate() {
            Damaged::unless(values.len() == columns.len())?;
            rows.times.push(time.clone());
            rows.columns.iter_mut().for_each(|column| column.push_empty());
            for (column, value) in columns.iter().zip(values) {
                if let Some(value) = value {
                    rows.columns[*column].cells[row] = rows.columns[*column].encode(&value.to_value()?);
                }
            }
        }
        Ok(Self { rows, order: None })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_beyond_the_limit_are_refused_before_they_take_memory() {
        let (mut sorter, mut batch) = (Sorter::default(), Batch::new((0..100).collect(), vec![(0..100).collect()]));
        assert!(sorter.add_within(&mut batch, 4000).is_ok());
        assert!(sorter.add_within(&mut batch, 4000).unwrap_err().to_string().contains("limit"));
        assert_eq!(sorter.rows.len(), 100);
    }
}
