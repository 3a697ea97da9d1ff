//! Putting all rows in order of time, for an input that is not.

use crate::batch::{Batch, Cell, TimeColumn};
use crate::diagnostic::Diagnostic;
use crate::sorting::radix_sort;
use crate::state::{Damaged, SavedHeldRow, SavedValue};

/// About a hundred million rows of a few columns.
const MAX_BYTES: usize = 4 << 30;
/// The cells in each batch that is given back.
const CELLS: usize = 1 << 16;

/// Takes all rows, and then gives them back sorted. Rows with one time keep their order.
#[derive(Debug, Default)]
pub(crate) struct Sorter {
    rows: Batch,
    /// The rows in order of time, and how many have been given back. The first call of `next` sets both.
    order: Option<(Vec<u32>, usize)>,
}

/// The rows in order of their `times`.
fn order_of(times: &TimeColumn) -> Vec<u32> {
    let by_time = |a: u32, b: u32| times.compare(a as usize, times, b as usize);
    let Some((ticks, _)) = times.as_ticks() else {
        let mut order: Vec<u32> = (0..times.len() as u32).collect();
        order.sort_by(|a, b| by_time(*a, *b));
        return order;
    };
    // A word has a row's number, and above that as many of the highest bits of its time as fit.
    let (least, most) = ticks.iter().fold((i64::MAX, i64::MIN), |(least, most), own| (least.min(*own), most.max(*own)));
    let row_bits = usize::BITS - ticks.len().leading_zeros();
    let lost_bits = row_bits.saturating_sub(most.abs_diff(least).leading_zeros());
    let mut words: Vec<u64> =
        (0..).zip(ticks).map(|(row, own)| own.abs_diff(least) >> lost_bits << row_bits | row).collect();
    radix_sort(&mut words, row_bits, &mut Vec::new());
    let row = |word: &u64| (word & ((1 << row_bits) - 1)) as u32;
    if lost_bits > 0 {
        words
            .chunk_by_mut(|a, b| a >> row_bits == b >> row_bits)
            .for_each(|near| near.sort_by(|a, b| by_time(row(a), row(b))));
    }
    words.iter().map(row).collect()
}

impl Sorter {
    pub fn add(&mut self, batch: &mut Batch) -> Result<(), Diagnostic> {
        self.add_within(batch, MAX_BYTES)
    }

    fn add_within(&mut self, batch: &mut Batch, max_bytes: usize) -> Result<(), Diagnostic> {
        let rows = &mut self.rows;
        // Sorting takes two words for each row.
        if rows.bytes() + batch.bytes() + 16 * (rows.len() + batch.len()) > max_bytes {
            let error = Diagnostic::limit(format!("the rows to be sorted pass the limit of {} GiB", MAX_BYTES >> 30));
            return Err(error.advise("sort the input beforehand, as `sort` or a database can on disk"));
        }
        rows.append(batch);
        Ok(())
    }

    /// Sets `batch` to the next rows, and returns false if there is nothing more to give.
    pub fn next(&mut self, batch: &mut Batch) -> bool {
        let rows = &mut self.rows;
        let (order, given) = self.order.get_or_insert_with(|| (order_of(&rows.times), 0));
        let count = (CELLS / (rows.columns.len() + 1)).max(16).min(order.len() - *given);
        batch.assign_picked(rows, &order[*given..][..count]);
        *given += count;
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
    fn rows_come_in_the_order_of_a_stable_sort_however_far_apart_their_times_are() {
        let mut rng = fastrand::Rng::with_seed(1);
        for count in (0..3000).step_by(7) {
            let (far, near) = (rng.u32(1..64), rng.u32(1..64));
            let bases = [(); 3].map(|()| rng.i64(..) >> far);
            let ticks: Vec<i64> = (0..count).map(|_| bases[rng.usize(..3)] + (rng.i64(..) >> near)).collect();
            let mut expected: Vec<u32> = (0..count).collect();
            expected.sort_by_key(|row| ticks[*row as usize]);
            assert_eq!(order_of(&ticks.into_iter().collect()), expected);
        }
    }

    #[test]
    fn rows_beyond_the_limit_are_refused_before_they_take_memory() {
        let (mut sorter, mut batch) = (Sorter::default(), Batch::new((0..100).collect(), vec![(0..100).collect()]));
        assert!(sorter.add_within(&mut batch, 4000).is_ok());
        assert!(sorter.add_within(&mut batch, 4000).unwrap_err().to_string().contains("limit"));
        assert_eq!(sorter.rows.len(), 100);
    }
}
