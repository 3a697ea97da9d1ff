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

    /// The origin in ticks, if it and the scale fit 64 bits. Adding the ticks of a bound to it then cannot overflow.
    #[inline(always)]
    fn offset(&self) -> Option<i128> {
        let (origin, _) = self.origin.parts().filter(|(_, denominator)| *denominator == 1)?;
        Some(i128::from(i64::try_from(origin).ok()?) * i128::from(i64::try_from(self.scale).ok()?))
    }

    /// The time that `bound` is at.
    #[inline]
    pub fn time<B: Bound>(&self, bound: &B) -> Time {
        match self.offset().zip(bound.ticks()) {
            Some((offset, ticks)) => Time::fraction(offset + ticks, self.scale),
            None => &self.origin + &bound.to_exact(self.scale).value,
        }
    }

    /// An interval of instants, rather than of durations, in the time of the signal.
    pub fn times<B: Bound>(&self, interval: &RawInterval<B>) -> Interval {
        self.interval(interval, |bound| self.time(bound))
    }

    /// The reverse of [`Self::times`], for a scale of 1.
    pub fn since_origin(&self, interval: &Interval) -> RawInterval<Exact> {
        interval.to_raw().minus(&RawInterval::point(&Exact::new(self.origin.clone(), true)))
    }

    #[inline(always)]
    fn interval<B: Bound>(&self, RawInterval { lo, hi }: &RawInterval<B>, at: impl Fn(&B) -> Time) -> Interval {
        Interval { min: at(&lo.complement()), max: at(hi), closed: [lo.is_closed(), hi.is_closed()] }
    }

    #[inline(always)]
    pub fn zone<B: Bound>(&self, zone: &RawZone<B>) -> Zone {
        let Some(offset) = self.offset().filter(|_| zone.end.hi.ticks().is_some() && self.scale > 0) else {
            return self.any_zone(zone);
        };
        let interval = |interval, offset: i128| {
            self.interval(interval, |bound: &B| Time::fraction(offset + bound.ticks().unwrap_or(0), self.scale))
        };
        Zone {
            begin: interval(&zone.begin, offset),
            end: interval(&zone.end, offset),
            duration: interval(&zone.duration, 0),
        }
    }

    #[inline(never)]
    fn any_zone<B: Bound>(&self, zone: &RawZone<B>) -> Zone {
        Zone {
            begin: self.times(&zone.begin),
            end: self.times(&zone.end),
            duration: self.interval(&zone.duration, |bound| bound.to_exact(self.scale).value),
        }
    }
}
