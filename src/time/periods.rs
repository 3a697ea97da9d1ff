//! Cutting time into periods of one length, as the wall clock shows them.

use core::ops::Range;

use super::style::timestamp;
use super::{Time, TimeNotation};

/// Periods that are counted from time 0, or in a time zone from the first midnight of 1970 on its clocks.
#[derive(Clone, Debug)]
pub(crate) struct Periods {
    /// The length of a period in the signal's unit, which is more than zero.
    pub length: Time,
    pub notation: TimeNotation,
}

impl Periods {
    /// The period that has `time`.
    pub fn around(&self, time: &Time) -> Range<Time> {
        // A change of the clocks can make a period longer than its length, so one step back may not leave it.
        let mut earlier = time - &self.length;
        while self.end(&earlier) > *time {
            earlier = &earlier - &self.length;
        }
        let mut period = earlier.clone()..self.end(&earlier);
        while period.end <= *time {
            period = period.end.clone()..self.end(&period.end);
        }
        period
    }

    /// The end of the period that has `time`.
    pub fn end(&self, time: &Time) -> Time {
        let (mut time, start) = (time.clone(), self.start_on_clock(time));
        loop {
            let end = &start + &self.length - self.offset(&time);
            let Some(change) = self.next_change(&time).filter(|change| *change <= end) else { return end };
            // An hour that the clocks repeat counts as two periods, but a day that has such an hour counts as one.
            let is_repeated = change == end && &change + &self.offset(&change) == start;
            if is_repeated || self.start_on_clock(&change) != start {
                return change;
            }
            time = change;
        }
    }

    /// The latest multiple of the length that the clocks have reached at `time`.
    fn start_on_clock(&self, time: &Time) -> Time {
        &(time + &self.offset(time)).checked_div(&self.length).unwrap_or_default().floor() * &self.length
    }

    fn offset(&self, time: &Time) -> Time {
        self.of_seconds(self.notation.offset(time).map_or(0, |offset| offset.seconds().into()))
    }

    /// The first time after `time` at which the clocks are changed.
    fn next_change(&self, time: &Time) -> Option<Time> {
        let change =
            self.notation.zone.as_ref()?.following(timestamp(&(time * self.notation.unit.seconds()))?).next()?;
        Some(self.of_seconds(change.timestamp().as_second()))
    }

    fn of_seconds(&self, seconds: i64) -> Time {
        Time::from(seconds).checked_div(self.notation.unit.seconds()).unwrap_or_default()
    }
}
