//! Which points a window has, and when it has them all.

use super::Scale;
use super::backlog::Backlog;
use super::until::Operands;
use crate::batch::Column;
use crate::eval::{OperatorKind, OverTime};
use crate::history::tick::Tick;
use crate::prelude::*;
use crate::time::Time;

/// How far a bound lies ahead.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Bound<T> {
    Rows(usize),
    /// The last point that is at most this much later. On a signal, this is the point in force then.
    Last(T),
    /// The first row that is at least this much later.
    First(T),
}

impl<T: Tick> Bound<T> {
    pub fn length(&self) -> Option<&T> {
        if let Self::Last(length) | Self::First(length) = self { Some(length) } else { None }
    }

    /// Sets `out` to the point of `backlog` at which the bound lies, for each of the `times`. With `on_rows`, these are
    /// the times of the backlog's next rows. A bound beyond the end lies at the last point.
    pub fn locate(&self, backlog: &Backlog<T>, times: &[T], on_rows: bool, out: &mut Vec<u32>) {
        let (known, beyond) = (&backlog.times[..backlog.known], backlog.known as u32);
        out.clear();
        match self {
            Self::Rows(rows) => out.extend(
                (0..times.len()).map(|row| (backlog.first + row).saturating_add(*rows).min(known.len()) as u32),
            ),
            Self::First(length) => {
                let mut point = known.partition_point(|own| *own < times[0].plus(length));
                out.extend(times.iter().zip(backlog.first..).map(|(time, row)| {
                    point += known[point..].iter().take_while(|own| **own < time.plus(length)).count();
                    point.max(row) as u32
                }));
            }
            Self::Last(length) => {
                let mut count = known.partition_point(|own| *own <= times[0].plus(length));
                // Where the rows are evenly spaced, each time has the next point.
                let next = known.get(count - 1..count - 1 + times.len()).filter(|_| !on_rows);
                if next.is_some_and(|own| T::are_later_by(own, times, length)) {
                    out.extend(count as u32 - 1..(count - 1 + times.len()) as u32);
                } else {
                    out.extend(times.iter().map(|time| {
                        let target = time.plus(length);
                        while known.get(count).is_some_and(|own| *own <= target) {
                            count += 1;
                        }
                        count as u32 - 1
                    }));
                }
                // A signal has no value at its end, whereas a row may be at the very time that its key has reached.
                if let Some(end) = backlog.times.last().filter(|_| backlog.has_ended) {
                    let is_within = |time: &T| time.plus(length) < *end || on_rows && time.plus(length) == *end;
                    out[times.partition_point(is_within)..].fill(beyond);
                }
            }
        }
    }
}

/// One operator that looks ahead.
#[derive(Clone, Debug)]
pub(super) struct Future<T> {
    pub lower: Bound<T>,
    pub upper: Option<Bound<T>>,
    /// The columns of its operands.
    pub holds: Option<usize>,
    pub goal: usize,
    /// There is none for `ahead`, whose result is its operand at the upper bound.
    pub scale: Option<Scale>,
}

impl<T: Tick> Future<T> {
    /// There is none if a bound does not fit this form of time.
    pub fn new(kind: &OperatorKind, columns: &[usize], on_rows: bool, ticks: i64) -> Option<Self> {
        let bound = |length: &Time, is_first: bool| match kind.counts_rows {
            true => Some(Bound::Rows(length.to_integer()?.try_into().unwrap_or(usize::MAX))),
            false => T::from_time(length, ticks).map(if is_first { Bound::First } else { Bound::Last }),
        };
        let (lower, scale) = match &kind.function {
            OverTime::Until { from, is_dual, is_margin } => {
                (bound(from, on_rows)?, Some(Scale::new(*is_margin, *is_dual)))
            }
            _ => (bound(kind.length.as_ref()?, false)?, None),
        };
        let upper = kind.length.as_ref().map_or(Some(None), |length| bound(length, false).map(Some))?;
        let (goal, holds) = columns.split_last()?;
        Some(Self { lower, upper, holds: holds.first().copied(), goal: *goal, scale })
    }

    pub fn operands<'a>(&self, columns: &'a [Column]) -> Option<Operands<'a>> {
        let holds = self.holds.map_or(&[][..], |column| &columns[column].cells);
        Some(Operands { holds, goal: &columns[self.goal].cells, scale: self.scale? })
    }

    /// How many of the first `count` points of `backlog` there are up to the last decisive one. This operator must have
    /// no upper bound, and `index` is its index among the operators of the level.
    pub fn decided_points(&self, index: usize, backlog: &Backlog<T>, count: usize) -> usize {
        let (progress, operands) = (backlog.progress.get(index), self.operands(&backlog.columns));
        let (scanned, decided) = progress.map_or((0, 0), |own| (own.scanned, own.decided));
        (scanned..count)
            .rfind(|point| operands.is_some_and(|own| own.is_decisive(*point)))
            .map_or(decided, |last| last + 1)
    }

    /// The time up to which the operator's result is decided, when a signal has `reached` a later time. `undecided` is
    /// the time of the point after the last decisive one, if there is such a point.
    pub fn decided_until(&self, reached: &T, undecided: Option<&T>) -> T {
        let (start, bound) = match &self.upper {
            Some(upper) => (reached, upper),
            None => (undecided.map_or(reached, |time| time.min(reached)), &self.lower),
        };
        bound.length().map_or_else(|| start.clone(), |length| start.minus(length))
    }

    /// How many of the rows with these `times` have their results decided, given that the first `ready` have. No later
    /// row comes before the time `reached`, and the first `decided` rows end with a decisive one.
    pub fn decided_rows(&self, times: &[T], ready: usize, reached: &T, decided: usize) -> usize {
        let count = |rows: &[T], is_complete: &dyn Fn(&T) -> bool| match rows.get(ready..) {
            Some(rest @ [first, ..]) if is_complete(first) => ready + rest.partition_point(is_complete),
            _ => ready,
        };
        match (&self.upper, &self.lower) {
            (Some(Bound::Rows(rows)), _) => times.len().saturating_sub(*rows),
            (Some(Bound::Last(length) | Bound::First(length)), _) => count(times, &|time| time.plus(length) < *reached),
            (None, Bound::Rows(rows)) => decided.saturating_sub(*rows),
            (None, Bound::Last(length) | Bound::First(length)) => {
                count(&times[..decided], &|time| time.plus(length) <= times[decided - 1])
            }
        }
    }
}
