//! Spans, alerts and verdicts as users of the library see them.

use alloc::sync::Arc;
use core::fmt;
use core::hash::{Hash, Hasher};

use serde::{Deserialize, Serialize};

use super::{Detail, Found};
use crate::prelude::*;
use crate::time::Time;
use crate::zone::{Bound, Timebase};

/// A maximal period that is covered by matches. Spans that touch are one.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Span {
    pub(crate) begin: Time,
    pub(crate) end: Time,
}

impl Span {
    #[inline]
    pub(super) fn read<B: Bound>(timebase: &Timebase, found: &Found<B>, index: usize) -> Self {
        let period = &found.periods[index];
        Self { begin: timebase.time(&period.lo.complement()), end: timebase.time(&period.hi) }
    }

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

/// The measures of a point with their names. They are boxed, since most points have none.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Values(Option<Box<[NamedDetail]>>);

type NamedDetail = (Arc<str>, Detail);

impl Values {
    #[inline]
    fn read<B: Bound>(found: &Found<B>, index: usize) -> Self {
        let named =
            |names: &Arc<[Arc<str>]>| names.iter().cloned().zip(found.details_of(index).iter().cloned()).collect();
        Self(found.detail_names.as_ref().map(named))
    }

    fn iter(&self) -> impl Iterator<Item = (&str, &Detail)> {
        self.0.iter().flatten().map(|(name, detail)| (&**name, detail))
    }

    fn get(&self, name: &str) -> Option<&Detail> {
        self.iter().find(|(own, _)| *own == name).map(|(_, detail)| detail)
    }
}

// Floats have no hash, and the time tells points apart well enough.
impl Hash for Values {
    fn hash<H: Hasher>(&self, _: &mut H) {}
}

/// The opening of a maximal interval of match ends: one alert for as long as matches keep ending.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Alert {
    pub(crate) time: Time,
    #[serde(skip)]
    values: Values,
}

impl Alert {
    pub(super) fn read<B: Bound>(timebase: &Timebase, found: &Found<B>, index: usize) -> Self {
        let (point, values) = (&found.periods[index], Values::read(found, index));
        Self { time: timebase.time(&point.hi), values }
    }

    /// The measure with this name, if there is one. Measures are not serialised.
    pub fn get(&self, name: &str) -> Option<&Detail> {
        self.values.get(name)
    }

    /// The measures, each with the name of its column.
    pub fn details(&self) -> impl Iterator<Item = (&str, &Detail)> {
        self.values.iter()
    }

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

/// An interval of match ends opens, as for an [`Alert`], or closes. One that is a single instant does both at once.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Transition {
    pub(crate) time: Time,
    pub(crate) matched: bool,
    #[serde(skip)]
    values: Values,
}

impl Transition {
    pub(super) fn read<B: Bound>(timebase: &Timebase, found: &Found<B>, index: usize) -> Self {
        let (point, values) = (&found.periods[index], Values::read(found, index));
        Self { time: timebase.time(&point.hi), matched: point.hi.is_closed(), values }
    }

    /// The measure with this name, if there is one. Measures are not serialised.
    pub fn get(&self, name: &str) -> Option<&Detail> {
        self.values.get(name)
    }

    /// The measures, each with the name of its column.
    pub fn details(&self) -> impl Iterator<Item = (&str, &Detail)> {
        self.values.iter()
    }

    /// When it happens.
    pub fn time(&self) -> &Time {
        &self.time
    }

    /// Whether the interval opens.
    pub fn matched(&self) -> bool {
        self.matched
    }
}

impl fmt::Display for Transition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}  {}", self.time, u8::from(self.matched))
    }
}

/// What can be said of an event trace so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// The pattern matches it.
    Accepted,
    /// The pattern does not match it, but might after more events.
    Pending,
    /// After this event, counted from 1, nothing could be accepted.
    Violated(u64),
}

impl Verdict {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Accepted => "accepted",
            Self::Pending => "pending",
            Self::Violated(_) => "violated",
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Violated(event) => write!(f, "violated at event {event}"),
            _ => f.write_str(self.name()),
        }
    }
}
