//! Zones of exact time, as users of the library see them.

use core::fmt;
use core::ops::RangeBounds;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize};

use super::interval::bounds;
use super::{Bound, Exact, Interval, RawZone, Window};
use crate::time::Time;

/// A convex set of matches: the periods whose begin, end and duration are each in an interval.
///
/// The intervals are tight. Which zones a match set is cut into may change between releases, and
/// zones may overlap.
///
/// If `p` holds from 0 to 8 and `q` from 3 to 10, these are the matches of `(p ; q)%[4,7]`:
///
/// ```
/// use sigrep::{Interval, Zone};
///
/// let within = |from, to| Zone::between(Interval::new(from..=to)?, Interval::new(from..=to)?);
/// let (p, q) = (within(0, 8).unwrap(), within(3, 10).unwrap());
/// let matches = p.concatenation(&q).unwrap().restrict_duration(4..=7).unwrap();
/// assert_eq!(matches.to_string(), "begin [0, 6]  end [4, 10]  duration [4, 7]");
/// assert!(matches.contains(2, 7));
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
pub struct Zone {
    pub(super) begin: Interval,
    pub(super) end: Interval,
    pub(super) duration: Interval,
}

impl Zone {
    /// The periods whose begin, end and duration are each in these intervals, if there are any. A period ends
    /// after it begins.
    pub fn new(begin: Interval, end: Interval, duration: Interval) -> Option<Self> {
        let positive = duration.to_raw().not_before(&Exact::zero(false));
        RawZone::tighten(begin.to_raw(), end.to_raw(), positive).as_ref().map(Self::from_raw)
    }

    /// The periods of any duration that begin in `begin` and end in `end`, if there are any.
    pub fn between(begin: Interval, end: Interval) -> Option<Self> {
        RawZone::spanning(&begin.to_raw(), &end.to_raw()).as_ref().map(Self::from_raw)
    }

    pub(crate) fn from_raw(raw: &RawZone<Exact>) -> Self {
        let [begin, end, duration] = [&raw.begin, &raw.end, &raw.duration].map(Interval::from_raw);
        Self { begin, end, duration }
    }

    pub(super) fn to_raw(&self) -> RawZone<Exact> {
        RawZone { begin: self.begin.to_raw(), end: self.end.to_raw(), duration: self.duration.to_raw() }
    }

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

    /// The periods that are in both zones, if there are any: `&` in a pattern.
    pub fn intersection(&self, other: &Self) -> Option<Self> {
        self.to_raw().intersect(&other.to_raw()).as_ref().map(Self::from_raw)
    }

    /// The periods made of one of these followed at once by one of `next`, if there are any: `;` in a pattern.
    pub fn concatenation(&self, next: &Self) -> Option<Self> {
        self.to_raw().then(&next.to_raw()).as_ref().map(Self::from_raw)
    }

    /// The periods whose duration is in `range`, if there are any: `%` in a pattern. The range may lack an end.
    pub fn restrict_duration<T: Clone + Into<Time>>(&self, range: impl RangeBounds<T>) -> Option<Self> {
        self.to_raw().lasting(&window(&range)).as_ref().map(Self::from_raw)
    }
}

/// The durations in `range`.
pub(super) fn window<T: Clone + Into<Time>>(range: &impl RangeBounds<T>) -> Window<Exact> {
    let (lo, hi) = bounds(range);
    Window { lo: lo.unwrap_or(Exact::zero(true)), hi }
}

impl<'de> Deserialize<'de> for Zone {
    /// Tightens the intervals, and refuses a zone with no period in it.
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(rename = "Zone")]
        struct UncheckedZone {
            begin: Interval,
            end: Interval,
            duration: Interval,
        }
        let UncheckedZone { begin, end, duration } = UncheckedZone::deserialize(deserializer)?;
        Self::new(begin, end, duration).ok_or_else(|| D::Error::custom("the zone is empty"))
    }
}

impl fmt::Display for Zone {
    /// As in `begin (1, 6]  end (8, 10]  duration [4, 7]`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "begin {}  end {}  duration {}", self.begin, self.end, self.duration)
    }
}
