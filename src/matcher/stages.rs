//! What a matcher asks of the stages behind it.

use core::panic::{RefUnwindSafe, UnwindSafe};

use super::pipelines::Pipelines;
use super::preallocated::Preallocated;
use crate::error::Error;
use crate::eval::RowTruths;
use crate::pattern::Value;
use crate::prelude::*;
use crate::time::Time;
use crate::zone::Reservation;

/// The stages after the conditions of a row, which add what they find to `out`.
///
/// They are a trait object so that firmware with only preallocated matchers does not link the pipelines, which are two
/// thirds of the code.
pub(super) trait Stages<T>: Send + Sync + UnwindSafe + RefUnwindSafe {
    fn take(&mut self, push: &Push<'_, '_>, out: &mut Vec<T>) -> Result<(), Error>;

    /// The latest values last until `time`.
    fn advance_to(&mut self, time: &Time, out: &mut Vec<T>) -> Result<(), Error>;

    /// Ends the signal, if one is under way.
    fn finish(&mut self, known: &Known, out: &mut Vec<T>) -> Result<(), Error>;

    fn reset(&mut self);

    /// These two are only asked for while a signal is under way.
    fn deadline(&mut self) -> Option<Time>;
    fn earliest(&mut self) -> Option<Time>;

    /// The number of intervals, zones and earlier values that are held.
    fn held(&self) -> usize;

    /// Takes the memory of stages that never grow.
    fn reserve(&mut self, _: &mut Reservation) {}

    /// About how much memory they take, besides what `reserve` took.
    fn bytes(&self) -> usize;

    fn copy(&self) -> Box<dyn Stages<T>>;

    /// Gives saving and restoring the concrete stages. They are not methods here, so that a program which does neither
    /// need not link them.
    fn kind(&self) -> Kind<'_>;
}

pub(super) enum Kind<'a> {
    Pipelines(&'a Pipelines),
    Preallocated(&'a Preallocated),
}

/// Values that have been checked. They hold from `start` on, and are known to last to any `end`.
pub(super) struct Push<'a, 'v> {
    pub start: &'a Time,
    pub end: Option<&'a Time>,
    /// How far the signal was known before.
    pub known: &'a Known,
    /// What the values give in the first lane.
    pub row: &'a RowTruths,
    pub value_of: &'a dyn Fn(usize) -> Value<'v>,
}

/// How far the signal is known.
#[derive(Clone, Debug)]
pub(super) enum Known {
    Start,
    /// Up to this time.
    Segment(Time),
    /// Up to this time, to which the latest values have been held. The next values may start there or later.
    Held(Time),
    /// Up to and at this time.
    Sample(Time),
    Finished,
    Failed,
}

impl Known {
    /// The time that the signal has reached, if one is under way.
    pub fn time(&self) -> Option<&Time> {
        if let Self::Segment(time) | Self::Held(time) | Self::Sample(time) = self { Some(time) } else { None }
    }

    /// Checks that the next values may hold from `start` on.
    #[inline(always)]
    pub fn admit(&self, start: &Time) -> Result<(), Error> {
        let overlap = |end: &Time| Err(Error::Overlap { end: end.clone(), start: start.clone() });
        match self {
            Self::Finished | Self::Failed => Err(Error::Stopped),
            Self::Segment(end) if start == end => Ok(()),
            Self::Segment(end) if start > end => Err(Error::Gap { end: end.clone(), start: start.clone() }),
            Self::Segment(end) => overlap(end),
            Self::Sample(last) if start <= last => overlap(last),
            Self::Held(end) if start < end => overlap(end),
            Self::Sample(_) | Self::Held(_) | Self::Start => Ok(()),
        }
    }
}
