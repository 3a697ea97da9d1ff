//! From the text of one cell to a number or a time.

pub(super) mod calendar;
pub(super) mod digits;
pub(super) mod marks;
pub(super) mod time_format;
pub(super) mod units;

use crate::batch::{Cell, Column};
use crate::pattern::{Number, Value, Variable, has_leading_zero};

pub(super) fn has_digit(text: &str) -> bool {
    text.contains(|c: char| c.is_ascii_digit())
}

fn all_digits(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit())
}

/// What a column's cells are wanted as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum CellType {
    /// A number. Any other cell, such as `on` or `NaN`, is kept as text for the conditions to make sense of.
    Number,
    /// Like `Number`, but digits with a leading zero are kept as text, so that they are printed as they were written.
    Printed,
    Text,
    /// Text that is also read as a number, and so has its decimal mark made a point.
    Both,
}

impl CellType {
    pub fn of(variable: &Variable) -> Self {
        match (variable.as_number, variable.as_text) {
            (true, false) if variable.is_printed => Self::Printed,
            (true, false) => Self::Number,
            (true, true) => Self::Both,
            (false, _) => Self::Text,
        }
    }

    pub fn is_number(self) -> bool {
        matches!(self, Self::Number | Self::Printed)
    }

    /// The cell of `column` for this text, in which any number has a decimal point and no thousands marks.
    pub fn encode(self, text: &str, column: &mut Column) -> Cell {
        let may_be_number = self == Self::Number || self == Self::Printed && !has_leading_zero(text.as_bytes());
        let value = match may_be_number.then(|| Number::parse(text)) {
            Some(Ok(Number::Int(whole))) => Value::Int(whole),
            Some(Ok(Number::Float(float))) => Value::Float(float.0),
            _ => text.into(),
        };
        column.encode(&value)
    }
}
