//! What the bounds of an engine stand for in the signal's own time.

use super::{Bound, Exact, Interval, RawInterval, RawZone, Zone};
use crate::time::Time;

/// Ticks are counted from `origin`, a whole number, with `scale` of them to the unit.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Timebase {
    pub origin: Time,
    pub scale: i128,
}

impl Timebase {
    pub const WHOLE: Self = Self { origin: Time::ZERO, scale: 1 };

    /// The time that `bound` is at.
    #[inline]
    pub fn time<B: Bound>(&self, bound: &B) -> Time {
        let since = bound.to_exact(self.scale).value;
        let on_integers = || {
            let ((origin, _), (ticks, scale)) = (self.origin.parts().filter(|(_, d)| *d == 1)?, since.parts()?);
            let offset = i128::from(i64::try_from(origin).ok()?) * i128::from(i64::try_from(scale).ok()?);
            Some(Time::fraction(offset.checked_add(ticks)?, scale))
        };
        on_integers().unwrap_or_else(|| &self.origin + &since)
    }

    /// The times of an interval that is not one of durations.
    pub fn times<B: Bound>(&self, interval: &RawInterval<B>) -> Interval {
        self.interval(interval, |bound| self.time(bound))
    }

    /// The reverse of [`Self::times`], for a scale of 1.
    pub fn since_origin(&self, interval: &Interval) -> RawInterval<Exact> {
        interval.to_raw().minus(&RawInterval::point(&Exact::new(self.origin.clone(), true)))
    }

    #[inline]
    fn interval<B: Bound>(&self, RawInterval { lo, hi }: &RawInterval<B>, at: impl Fn(&B) -> Time) -> Interval {
        Interval { min: at(&lo.complement()), max: at(hi), closed: [lo.is_closed(), hi.is_closed()] }
    }

    #[inline]
    pub fn zone<B: Bound>(&self, zone: &RawZone<B>) -> Zone {
        Zone {
            begin: self.interval(&zone.begin, |bound| self.time(bound)),
            end: self.interval(&zone.end, |bound| self.time(bound)),
            duration: self.interval(&zone.duration, |bound| bound.to_exact(self.scale).value),
        }
    }
}
