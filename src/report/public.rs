//! Findings as users of the library see them.

use std::fmt;

use serde::Serialize;

use crate::time::Time;

/// An interval of time that is not empty, with each end open or closed.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Interval {
    pub(crate) min: Time,
    pub(crate) max: Time,
    pub(crate) closed: [bool; 2],
}

impl Interval {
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

/// A convex set of matches: the periods whose begin, end and duration are each in an interval.
///
/// The intervals are tight. Which zones a match set is cut into may change between releases, and
/// zones may overlap.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Zone {
    pub(crate) begin: Interval,
    pub(crate) end: Interval,
    pub(crate) duration: Interval,
}

impl Zone {
    /// When these matches begin.
    pub fn begin(&self) -> &Interval {
        &self.begin
    }

    /// When these matches end.
    pub fn end(&self) -> &Interval {
        &self.end
    }

    /// How long these matches last.
    pub fn duration(&self) -> &Interval {
        &self.duration
    }

    /// Whether the period from `begin` to `end` is one of these matches.
    pub fn contains(&self, begin: impl Into<Time>, end: impl Into<Time>) -> bool {
        let (begin, end) = (begin.into(), end.into());
        self.begin.contains(&begin) && self.end.contains(&end) && self.duration.contains(end - begin)
    }
}

impl fmt::Display for Zone {
    /// As in `begin (1, 6]  end (8, 10]  duration [4, 7]`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "begin {}  end {}  duration {}", self.begin, self.end, self.duration)
    }
}

/// A maximal period that is covered by matches. Spans that touch are one.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Span {
    pub(crate) begin: Time,
    pub(crate) end: Time,
}

impl Span {
    /// Where the span begins.
    pub fn begin(&self) -> &Time {
        &self.begin
    }

    /// Where the span ends.
    pub fn end(&self) -> &Time {
        &self.end
    }
}

impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "begin {}  end {}", self.begin, self.end)
    }
}

/// The opening of a maximal interval of match ends: one alert for as long as matches keep ending.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Alert {
    pub(crate) time: Time,
}

impl Alert {
    /// The time at which, or just after which, matches start to end.
    pub fn time(&self) -> &Time {
        &self.time
    }
}

impl fmt::Display for Alert {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.time.fmt(f)
    }
}
