//! From bytes to batches.
//!
//! A [`source`] buffers, decompresses and decodes. A [`parser`] for the format turns the bytes at hand into rows,
//! with only the columns that are wanted. A parser never waits, so what the rows so far decide can always be reported
//! before more input is awaited. Text, Parquet and Arrow alike become a [`row_source`], and so do several inputs that
//! are [`combine`]d. The [`Reader`] hands on the rows of one.

mod cell;
#[cfg(feature = "parquet")]
mod columnar;
mod combine;
mod detect;
mod extent;
mod input;
mod inspect;
mod json;
mod late_names;
mod layout;
mod limits;
mod lines;
mod local_times;
mod location;
mod missing;
mod montre;
mod open;
mod parser;
mod read_ahead;
mod reader;
mod record;
mod records;
mod row_source;
mod rows;
mod scan;
mod source;
mod stamps;
mod table;
mod text_rows;
mod time_unit;
mod time_watch;
mod vcd;
mod whole_rows;

pub use cell::marks::DecimalMark;
pub use input::{Input, InputFormat};
pub use inspect::Inspection;
pub use reader::Reader;
pub(crate) use source::each_line;
