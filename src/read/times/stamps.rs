//! Times for rows that have none: those of their arrival.

use std::time::Instant;

use crate::batch::Batch;
use crate::time::{Time, system_date};

const NANOSECONDS: i128 = 1_000_000_000;

/// The system's date is read once, and a monotonic clock is added to it, so that stamps never jump.
pub(in crate::read) struct Stamps {
    start: Instant,
    /// The date at the start, and the earliest stamp that is still free, in nanoseconds since 1970.
    date: i128,
    next: i128,
}

impl Stamps {
    /// Stamps that come after `reached`, the time of a saved state, even if the system's date has been set back since.
    pub fn new(reached: Option<&Time>) -> Self {
        let nanoseconds = |time: &Time| (time * &Time::from(NANOSECONDS)).floor().to_integer().unwrap_or_default();
        let date =
            nanoseconds(&system_date()).max(reached.map_or(0, |reached| nanoseconds(reached).min(i128::MAX / 2) + 1));
        Self { start: Instant::now(), date, next: date }
    }

    /// Gives the rows of `batch` this moment as their time. They are a nanosecond apart, since only the last of the
    /// rows with one time would count.
    pub fn apply(&mut self, batch: &mut Batch) {
        let (rows, now) = (batch.len() as i128, self.date + 1000 * self.start.elapsed().as_micros() as i128);
        let first = now.max(self.next);
        self.next = first + rows;
        batch.times.clear();
        for stamp in first..self.next {
            match i64::try_from(stamp) {
                Ok(stamp) => batch.times.push_fraction(stamp, NANOSECONDS as i64),
                Err(_) => batch.times.push(Time::fraction(stamp, NANOSECONDS)),
            }
        }
    }
}
