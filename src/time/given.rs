//! Times that options give, which may be counted from a row.

use core::fmt;

use super::Time;
use crate::prelude::*;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum GivenTime {
    At(Time),
    /// This long after a row, which is written as `+90s`.
    After(Time),
}

impl GivenTime {
    /// The time, if the row that it may be counted from is at `row`.
    pub fn resolve(&self, row: &Time) -> Time {
        match self {
            Self::At(time) => time.clone(),
            Self::After(length) => row + length,
        }
    }

    /// The number that is written.
    pub fn amount(&self) -> &Time {
        let (Self::At(amount) | Self::After(amount)) = self;
        amount
    }
}

/// The part of a signal that matters. Its bounds may be counted from the first row.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Period {
    pub from: Option<GivenTime>,
    pub to: Option<GivenTime>,
}

impl Period {
    pub fn amounts(&self) -> [Option<&Time>; 2] {
        [&self.from, &self.to].map(|bound| bound.as_ref().map(GivenTime::amount))
    }
}

// Saved states know a period by this spelling.
impl fmt::Display for Period {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [from, to] = [(&self.from, "the start"), (&self.to, "the end")].map(|(bound, otherwise)| match bound {
            Some(GivenTime::At(time)) => time.to_string(),
            Some(GivenTime::After(length)) => format!("+{length}"),
            None => otherwise.into(),
        });
        write!(f, "the period from {from} to {to}")
    }
}
