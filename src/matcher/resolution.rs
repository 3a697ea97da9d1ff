//! The times that a matcher takes, if its resolution is known beforehand.

use crate::error::Error;
use crate::time::{Time, gcd};

/// The resolution is `step / denominator`, in lowest terms.
#[derive(Clone, Debug)]
pub(super) struct Resolution {
    step: i128,
    denominator: i128,
}

impl Resolution {
    pub fn new(resolution: &Time) -> Result<Self, Error> {
        match resolution.parts() {
            Some((step @ 1.., denominator)) => {
                let common = gcd(step, denominator);
                Ok(Self { step: step / common, denominator: denominator / common })
            }
            _ => Err(Error::Options { reason: "the resolution must be above zero, and a fraction of 128 bits".into() }),
        }
    }

    /// `time` with the resolution's denominator. Such times compare and add with no memory and no division.
    pub fn align(&self, time: Time) -> Result<Time, Error> {
        let is_finer = |(numerator, own): (i128, i128)| numerator % (own / gcd(self.denominator, own)) != 0;
        match time.ticks(self.denominator) {
            Some(ticks) if self.step == 1 || ticks % self.step == 0 => Ok(Time::fraction(ticks, self.denominator)),
            None if !time.parts().is_some_and(is_finer) => Err(Error::OutOfRange { time }),
            _ => Err(Error::Resolution { time, resolution: Time::fraction(self.step, self.denominator) }),
        }
    }

    /// The first multiple of the resolution that is not before `time`, if that is in range.
    pub fn round_up(&self, time: &Time) -> Option<Time> {
        let ticks =
            time.ticks(self.denominator).or_else(|| (-&(&-time * &self.denominator.into()).floor()).to_integer())?;
        Some(Time::fraction(ticks.checked_add(ticks.checked_neg()?.rem_euclid(self.step))?, self.denominator))
    }
}
