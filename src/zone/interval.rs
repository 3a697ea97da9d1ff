//! Intervals of exact time, as users of the library see them.

use core::fmt;
use core::ops::{Bound as End, RangeBounds};

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};

use super::{Exact, RawInterval};
use crate::time::Time;

/// An interval of time that is not empty, with each end open or closed.
///
/// ```
/// use std::ops::Bound::{Excluded, Included};
/// use sigrep::Interval;
///
/// let early = Interval::new(0..4).unwrap();
/// let late = Interval::new((Excluded(1), Included(6))).unwrap();
/// assert_eq!(early.intersection(&late).unwrap().to_string(), "(1, 4)");
/// assert!(early.contains(0) && !early.contains(4));
/// assert_eq!(Interval::new(2..2), None);
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Interval {
    pub(super) min: Time,
    pub(super) max: Time,
    pub(super) closed: [bool; 2],
}

impl Interval {
    /// The times in `range`, unless there are none or it lacks an end.
    pub fn new<T: Clone + Into<Time>>(range: impl RangeBounds<T>) -> Option<Self> {
        let (lo, hi) = bounds(&range);
        RawInterval { lo: lo?, hi: hi? }.nonempty().as_ref().map(Self::from_raw)
    }

    /// The interval that has only this time.
    pub fn point(time: impl Into<Time>) -> Self {
        let time = time.into();
        Self { min: time.clone(), max: time, closed: [true; 2] }
    }

    pub(crate) fn from_raw(raw: &RawInterval<Exact>) -> Self {
        Self { min: -&raw.lo.value, max: raw.hi.value.clone(), closed: [raw.lo.closed, raw.hi.closed] }
    }

    pub(crate) fn to_raw(&self) -> RawInterval<Exact> {
        RawInterval { lo: Exact::new(-&self.min, self.closed[0]), hi: Exact::new(self.max.clone(), self.closed[1]) }
    }

    /// The lower end.
    pub fn min(&self) -> &Time {
        &self.min
    }

    /// The upper end.
    pub fn max(&self) -> &Time {
        &self.max
    }

    /// Whether the lower end belongs to the interval.
    pub fn includes_min(&self) -> bool {
        self.closed[0]
    }

    /// Whether the upper end belongs to the interval.
    pub fn includes_max(&self) -> bool {
        self.closed[1]
    }

    /// Whether `time` is in the interval.
    pub fn contains(&self, time: impl Into<Time>) -> bool {
        let time = time.into();
        let within = |a: &Time, b: &Time, closed| a < b || closed && a == b;
        within(&self.min, &time, self.closed[0]) && within(&time, &self.max, self.closed[1])
    }

    /// The times that are in both intervals, if there are any.
    pub fn intersection(&self, other: &Self) -> Option<Self> {
        self.to_raw().meet(&other.to_raw()).nonempty().as_ref().map(Self::from_raw)
    }
}

/// The lower and the upper bound of `range`, where it has them, as a [`RawInterval`] holds them.
pub(crate) fn bounds<T: Clone + Into<Time>>(range: &impl RangeBounds<T>) -> (Option<Exact>, Option<Exact>) {
    let bound = |end: End<&T>| match end {
        End::Included(at) => Some(Exact::new(at.clone().into(), true)),
        End::Excluded(at) => Some(Exact::new(at.clone().into(), false)),
        End::Unbounded => None,
    };
    (bound(range.start_bound()).map(|lo| Exact::new(-&lo.value, lo.closed)), bound(range.end_bound()))
}

impl RangeBounds<Time> for Interval {
    fn start_bound(&self) -> End<&Time> {
        if self.includes_min() { End::Included(&self.min) } else { End::Excluded(&self.min) }
    }

    fn end_bound(&self) -> End<&Time> {
        if self.includes_max() { End::Included(&self.max) } else { End::Excluded(&self.max) }
    }
}

impl<'de> Deserialize<'de> for Interval {
    /// Refuses an interval with nothing in it.
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(rename = "Interval")]
        struct UncheckedInterval {
            min: Time,
            max: Time,
            closed: [bool; 2],
        }
        let UncheckedInterval { min, max, closed } = UncheckedInterval::deserialize(deserializer)?;
        let interval = Self { min, max, closed };
        if interval.to_raw().is_empty() { Err(D::Error::custom("the interval is empty")) } else { Ok(interval) }
    }
}

impl fmt::Display for Interval {
    /// As in `(1, 6]`, or a single point bare.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { min, max, closed } = self;
        if min == max {
            return write!(f, "{min}");
        }
        write!(f, "{}{min}, {max}{}", if closed[0] { '[' } else { '(' }, if closed[1] { ']' } else { ')' })
    }
}
