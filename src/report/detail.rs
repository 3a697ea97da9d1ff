//! The value of a part, a measure or a cell, as users of the library see it.

use core::fmt;

use crate::pattern::{EXACT_FLOATS, Number};
use crate::prelude::*;
use crate::time::Time;

/// One field of a finding besides its own: a bound of a named part, a measure, or a cell of a row.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Detail {
    /// A named part that is not in the match, or a measure of nothing but unknown values.
    #[default]
    Empty,
    /// A point in time.
    Time(Time),
    /// A length of time.
    Duration(Time),
    /// A whole number.
    Int(i128),
    /// Any other number. It is never NaN.
    Float(f64),
    /// Text.
    Text(String),
}

impl Eq for Detail {}

impl Detail {
    /// A number. One with no fraction is whole, as far as floats can tell.
    pub(crate) fn number(float: f64) -> Self {
        match float as i64 {
            _ if float.is_nan() => Self::Empty,
            whole if whole as f64 == float && whole.unsigned_abs() < EXACT_FLOATS => Self::Int(whole.into()),
            _ => Self::Float(float),
        }
    }

    /// Like [`Self::number`], but a whole number stays exact while it fits.
    pub(crate) fn of_number(number: Option<Number>) -> Self {
        number.map_or(Self::Empty, |own| own.whole().map_or_else(|| Self::number(own.to_f64()), Self::Int))
    }

    /// The nearest float, if this is a number.
    pub fn as_f64(&self) -> Option<f64> {
        match self {
            Self::Int(whole) => Some(*whole as f64),
            Self::Float(float) => Some(*float),
            _ => None,
        }
    }
}

impl fmt::Display for Detail {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Empty => f.write_str("-"),
            Self::Time(time) | Self::Duration(time) => time.fmt(f),
            Self::Int(whole) => whole.fmt(f),
            Self::Float(float) => f.write_str(ryu::Buffer::new().format(*float).trim_end_matches(".0")),
            Self::Text(text) => f.write_str(text),
        }
    }
}
