//! From bytes to batches.
//!
//! A [`source`] buffers, decompresses and decodes. A [`parser`] for the format turns the bytes at hand into rows,
//! with only the columns that are wanted. A parser never waits, so what the rows so far decide can always be reported
//! before more input is awaited. Text, Parquet and Arrow alike become a [`row_source`], and so do several inputs that
//! are [`combine`]d. The [`Reader`] hands on the rows of one.

mod advice;
mod cell;
#[cfg(feature = "parquet")]
mod columnar;
mod combine;
mod gather;
mod input;
mod inspect;
mod layout;
mod open;
mod options;
mod parser;
mod reader;
mod row_source;
mod source;
mod text;
mod times;

pub use cell::marks::DecimalMark;
pub use input::Input;
pub(crate) use input::whole_text;
pub use inspect::Inspection;
pub use options::{Empty, InputFormat};
pub use reader::Reader;
