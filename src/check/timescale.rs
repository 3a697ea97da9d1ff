//! How the times of one input are written, and the length of the instant for which its last row holds.

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;

use crate::batch::{RowShape, TimeColumn, Timing};
use crate::search::Query;
use crate::time::{GivenTime, Time, TimeNotation, Unit};

/// The resolution stops growing at this many bits. Only times that are fractions with ever new denominators reach it.
const MAX_BITS: u64 = 1 << 13;

pub(super) struct Timescale {
    notation: TimeNotation,
    /// The least number of parts of the unit in which all times and lengths so far are whole.
    resolution: BigInt,
    /// What `--until` has given.
    until: Option<GivenTime>,
}

impl Timescale {
    pub fn new(query: &Query, shape: &RowShape) -> Self {
        let mut timescale = Self { notation: shape.notation(), resolution: 1.into(), until: shape.until.clone() };
        let row_length = if let Timing::Period(seconds) = &shape.timing { Some(seconds.clone()) } else { None };
        let in_seconds = row_length.into_iter().chain(query.has_schedule().then(|| 1.into()));
        let given = shape.period.amounts().into_iter().flatten().chain(shape.until.as_ref().map(GivenTime::amount));
        let lengths = query.lengths().map(|length| length.in_unit(&shape.unit));
        let others = in_seconds.filter_map(|own| own.checked_div(shape.unit.seconds()));
        lengths.chain(given.chain([&shape.start]).cloned()).chain(others).for_each(|time| timescale.add(&time));
        timescale
    }

    fn add(&mut self, time: &Time) {
        if self.resolution.bits() < MAX_BITS {
            self.resolution = self.resolution.lcm(time.to_ratio().denom());
        }
    }

    pub fn add_times(&mut self, times: &TimeColumn) {
        match times.as_ticks() {
            Some((_, per_unit)) => self.add(&Time::fraction(1, per_unit.into())),
            None => times.iter().for_each(|time| self.add(&time)),
        }
    }

    /// The length that stands for an instant: half the least distance that two different times could have.
    pub fn instant(&self) -> Time {
        BigRational::new(1.into(), 2 * &self.resolution).into()
    }

    /// `time` without the instant that may have been added to it.
    pub fn real(&self, time: &Time) -> Time {
        let parts = time.to_ratio() * BigRational::from(self.resolution.clone());
        if *parts.denom() == 2.into() { time - &self.instant() } else { time.clone() }
    }

    pub fn show(&self, time: &Time) -> String {
        self.notation.show(&self.real(time))
    }

    /// A length with a unit, as an option takes it.
    pub fn length(&self, length: &Time) -> String {
        let seconds = length * self.notation.unit.seconds();
        match Unit::lasting(seconds.clone()).map(|unit| unit.to_string()) {
            Some(text) if !text.starts_with(char::is_numeric) => format!("1{text}"),
            Some(text) if seconds < 1.into() || seconds.floor() == seconds => text,
            _ => format!("{seconds}s"),
        }
    }

    /// The value for `--until` that makes a signal longer by this much.
    pub fn until_for(&self, more: &Time) -> String {
        match &self.until {
            Some(GivenTime::At(end)) => crate::text::shell_word(&self.show(&(end + more))),
            Some(GivenTime::After(length)) => format!("+{}", self.length(&(length + more))),
            None => format!("+{}", self.length(more)),
        }
    }
}
