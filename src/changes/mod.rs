//! From rows to the times at which each key's conditions change.
//!
//! [`Changes`] is the buffer that passes from stage to stage. The [`ChangeFinder`] fills it from some rows, history
//! adds the conditions that look back, and the engines take it.

mod buffer;
mod finder;
mod grouping;

pub(crate) use buffer::{Changes, Group};
pub(crate) use finder::{ChangeFinder, Row, Rows};
pub(crate) use grouping::Grouping;
