//! Telling `fresh` which rows give a column a value, once the empty cells have been filled in.
//!
//! A column that `fresh` reads gets a second column, its *serial*, which has a new number in each row that gives a
//! value and is empty in the others. The serial is held like any other column, so it changes exactly where a value is
//! given.

use super::Timeline;
use crate::batch::{Batch, Cell, Column};

impl Timeline {
    /// Adds the serials to `batch`, before any cell is filled in.
    pub(super) fn add_serials(&mut self, batch: &mut Batch) {
        let (rules, first) = (&self.rules, self.serial);
        for (timed, place) in rules.timed_places.iter().zip(&rules.all_places[rules.places.len()..]) {
            let (mut serials, mut serial) = (Column::new(), first);
            for row in 0..batch.times.len() {
                // Rows with one time share a number, or they would count as disagreeing.
                let is_tied = row > 0 && !rules.lengths && batch.times.compare(row - 1, &batch.times, row).is_eq();
                serial += f64::from(!is_tied);
                if batch.columns[*timed].cells[row] == Cell::EMPTY {
                    serials.push_empty()
                } else {
                    serials.push(serial)
                }
            }
            self.serial = serial;
            batch.columns.resize_with(*place, Column::new);
            batch.columns.push(serials);
        }
    }
}
