//! What a pattern means when each row is one event.
//!
//! Row k takes the unit of time from k to k + 1. A condition matches one such unit, and a count of rows is a duration.

use super::expression::{Form, Part, Recall};
use super::syntax::{Kind, Limits, Operator};
use super::{Atom, Lowered, PatternError, PatternErrorKind};
use crate::message::message;
use crate::prelude::*;
use crate::time::{Length, Time};
use crate::zone::{Exact, Window};

/// A condition that is repeated up to so many times is written out. A longer repetition becomes a bound on the number
/// of rows.
const WRITTEN_OUT: usize = 3;

/// Fails if `part` of the text `source` has no meaning on rows, or needs times that the rows do not have.
pub(crate) fn check_on_rows(part: Part<'_>, source: &str, has_times: bool) -> Result<(), PatternError> {
    let (span, kind, form) = match part {
        Part::Pattern(node) => (&node.span, Some(&node.kind), None),
        Part::Value(value) => (&value.span, None, Some(&*value.form)),
        Part::Test(_) => return Ok(()),
    };
    let (message, help) = match (kind, form) {
        (Some(Kind::Holds { rises: true, .. }), _) => {
            ("rows have no edges", "write the row before too, as in `!p ; p`; or as one row, `rose(p)`")
        }
        (Some(Kind::Holds { falls: true, .. }), _) => ("rows have no edges", "write the row after too, as in `p ; !p`"),
        (Some(Kind::Chain(Operator::Shuffle, _)), _) => {
            ("shuffle is for event traces, not rows", "write each order, as in `a ; b | b ; a`, or use {--events}")
        }
        (_, Some(Form::Recall(Recall::OddChanges, ..))) => {
            ("`steady` is for signals", "for rows with one value, write `known(x) ; (x == prev(x))*`")
        }
        (_, Some(Form::Until(until))) if until.to.as_ref().is_some_and(|to| is_mixed([&until.from, to])) => (
            "one bound counts rows, and the other is a time",
            "give both a unit or neither; `eventually[1,1](eventually[0,5s](C))` has both",
        ),
        _ if !has_times && part.lengths().any(|length| length.unit.is_some()) => (
            "this has a unit, and the rows have no times",
            "leave out the unit to count rows; or give the times with {--time}, {--rate} or {--stamp}",
        ),
        _ => return Ok(()),
    };
    Err(PatternError::new(PatternErrorKind::Unsupported, source, span.clone(), message).with_help(help))
}

/// Fails if this part of the text `source` has a meaning only on rows.
pub(crate) fn check_on_signal(part: Part<'_>, source: &str) -> Result<(), PatternError> {
    let Part::Value(value) = part else { return Ok(()) };
    let Form::Recall(recall, ..) = &*value.form else { return Ok(()) };
    let instead = match recall {
        Recall::Rose => "write `<:p`, which begins where `p` turns true",
        Recall::Fell => "write `p:>`, which ends where `p` stops being true",
        Recall::Changed => "write `<:steady(x)`, which begins where `x` changes",
        Recall::MovingSum => "weight the values by time with `moving_mean`",
        _ => return Ok(()),
    };
    let message = format!("`{}` is for rows, and this is a signal", recall.name());
    let error = PatternError::new(PatternErrorKind::Unsupported, source, value.span.clone(), message);
    Err(error.with_help(message![instead, ", or add {--rows}"]))
}

/// Whether one of two bounds has a unit, and the other has none and is not zero.
fn is_mixed(bounds: [&Length; 2]) -> bool {
    bounds.iter().any(|own| own.unit.is_some())
        && bounds.iter().any(|own| own.unit.is_none() && own.amount > Time::ZERO)
}

impl Limits {
    /// Whether the bounds are on time, and not on the number of rows.
    pub fn has_unit(&self) -> bool {
        self.max.iter().chain([&self.min]).any(|(length, _)| length.unit.is_some())
    }

    /// The least and the greatest whole number within the bounds. Both are capped as by [`Length::count`].
    pub fn counts(&self) -> (u64, Option<u64>) {
        let least = |(min, is_closed): &(Length, bool)| if *is_closed { min.count_above() } else { min.count() + 1 };
        let greatest = |(max, is_closed): &(Length, bool)| match is_closed {
            true => max.count(),
            false => max.count_above().saturating_sub(1),
        };
        (least(&self.min), self.max.as_ref().map(greatest))
    }
}

impl Length {
    /// The whole part of the amount. It is capped at 2^56, which no count of rows reaches, so that arithmetic on it
    /// cannot overflow.
    pub(crate) fn count(&self) -> u64 {
        const MOST: i128 = 1 << 56;
        self.amount.floor().to_integer().map_or(MOST, |whole| whole.clamp(0, MOST)) as u64
    }

    fn count_above(&self) -> u64 {
        self.count() + u64::from(self.amount.floor() < self.amount)
    }
}

impl Lowered {
    /// The matches of this expression that have from `min` to `max` rows.
    pub(super) fn with_rows(self, (min, max): (u64, Option<u64>)) -> Self {
        // A match may begin anywhere in the unit of its first row.
        let lo = Exact::new((1 - min.max(1) as i64).into(), min == 0);
        Self::Within(Box::new(self), Window { lo, hi: max.map(|max| Exact::new(max.into(), true)) })
    }

    /// A run of `min` to `max` rows in which a condition holds, or `None` if the run is short enough to write out.
    pub(super) fn run_of(row: Atom, min: usize, max: Option<usize>) -> Option<Self> {
        let some = Self::Atom(Atom { is_one_row: false, ..row });
        let counted = |min: usize, max: usize| some.clone().with_rows((min.max(1) as u64, Some(max as u64)));
        let optional = |part| Self::Optional(Box::new(part));
        Some(match (min, max) {
            (0, None) => optional(some),
            (1, None) => some,
            (_, Some(..=WRITTEN_OUT)) => return None,
            (0, Some(max)) => optional(counted(1, max)),
            (_, Some(max)) => counted(min, max),
            (_, None) if min <= WRITTEN_OUT => {
                Self::Then(core::iter::repeat_n(Self::Atom(row), min - 1).chain([some]).collect())
            }
            (_, None) => Self::Then(vec![counted(min - 1, min - 1), some]),
        })
    }
}
