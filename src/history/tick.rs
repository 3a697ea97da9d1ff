//! The two forms of time that operators work in.

use core::fmt::Debug;
use core::panic::{RefUnwindSafe, UnwindSafe};

use crate::batch::TimeColumn;
use crate::eval::{Mean, TickSum, WeightedSum};
use crate::prelude::*;
use crate::time::Time;

/// The traits that everything in a matcher must have, so that the matcher is `Send`, `Sync` and unwind safe.
pub(super) trait Held: Debug + Send + Sync + UnwindSafe + RefUnwindSafe + Unpin + 'static {}

impl<T: Debug + Send + Sync + UnwindSafe + RefUnwindSafe + Unpin + 'static> Held for T {}

/// A time or a length. An `i64` counts ticks, of which `scale` make the unit. A [`Time`] is itself, whatever the scale.
pub(super) trait Tick: Held + Clone + Default + Ord + From<i64> {
    /// A sum of values that are weighted by such lengths.
    type Sum: Held + Mean<Self>;

    /// There is none if `time` is not a whole number of ticks, or is so large that a sum of two could overflow.
    fn from_time(time: &Time, scale: i64) -> Option<Self>;

    fn to_time(&self, scale: i64) -> Time;

    fn plus(&self, other: &Self) -> Self;

    fn minus(&self, other: &Self) -> Self;

    /// Whether each of the `later` times is this `length` after the one at its place in `times`.
    fn are_later_by(later: &[Self], times: &[Self], length: &Self) -> bool {
        later.iter().zip(times).all(|(own, time)| *own == time.plus(length))
    }

    /// Sets `out` to the times of `column`, if they all fit.
    fn read(column: &TimeColumn, scale: i64, out: &mut Vec<Self>) -> Option<()>;

    fn write(times: &[Self], scale: i64, out: &mut TimeColumn);
}

/// The most ticks, such that a sum of two cannot overflow. Nanoseconds since 1970 are within this until the year 2116.
pub(super) const MAX_TICKS: i64 = i64::MAX / 2;

impl Tick for i64 {
    type Sum = TickSum;

    #[inline]
    fn from_time(time: &Time, scale: i64) -> Option<Self> {
        Self::try_from(time.ticks(scale.into())?).ok().filter(|ticks| (-MAX_TICKS..=MAX_TICKS).contains(ticks))
    }

    #[inline]
    fn to_time(&self, scale: i64) -> Time {
        Time::fraction((*self).into(), scale.into())
    }

    #[inline(always)]
    fn plus(&self, other: &Self) -> Self {
        self + other
    }

    #[inline(always)]
    fn minus(&self, other: &Self) -> Self {
        self - other
    }

    fn are_later_by(later: &[Self], times: &[Self], length: &Self) -> bool {
        // With no early exit and no comparison, the compiler vectorises the loop.
        later.iter().zip(times).fold(0, |bits, (own, time)| bits | (own ^ (time + length))) == 0
    }

    fn read(column: &TimeColumn, scale: i64, out: &mut Vec<Self>) -> Option<()> {
        out.clear();
        let Some((ticks, per_unit)) = column.as_ticks() else {
            return column.iter().try_for_each(|time| Self::from_time(&time, scale).map(|ticks| out.push(ticks)));
        };
        let factor = if scale == per_unit { 1 } else { (scale % per_unit == 0).then(|| scale / per_unit)? };
        // The bits of all magnitudes together bound the largest, and take no branch to gather.
        let largest = ticks.iter().fold(0, |bits, own| bits | (own ^ own >> 63));
        largest.checked_add(1)?.checked_mul(factor).filter(|ticks| *ticks <= MAX_TICKS)?;
        if factor == 1 {
            out.extend_from_slice(ticks)
        } else {
            out.extend(ticks.iter().map(|own| own * factor))
        }
        Some(())
    }

    fn write(times: &[Self], scale: i64, out: &mut TimeColumn) {
        out.assign_ticks(times, scale);
    }
}

impl Tick for Time {
    type Sum = WeightedSum;

    fn from_time(time: &Time, _: i64) -> Option<Self> {
        Some(time.clone())
    }

    fn to_time(&self, _: i64) -> Time {
        self.clone()
    }

    fn plus(&self, other: &Self) -> Self {
        self + other
    }

    fn minus(&self, other: &Self) -> Self {
        self - other
    }

    fn read(column: &TimeColumn, _: i64, out: &mut Vec<Self>) -> Option<()> {
        out.clear();
        out.extend(column.iter());
        Some(())
    }

    fn write(times: &[Self], _: i64, out: &mut TimeColumn) {
        out.clear();
        times.iter().for_each(|time| out.push_time(time));
    }
}
