//! From bytes to batches.
//!
//! A [`source`] buffers, decompresses and decodes. A [`parser`] for the format turns the bytes at hand into rows,
//! with only the columns that are wanted. The [`Reader`] joins the two. A parser never waits, so what the rows so far
//! decide can always be reported before more input is awaited.

mod cell;
mod detect;
mod input;
mod json;
mod late_names;
mod layout;
mod lines;
mod montre;
mod parser;
mod read_ahead;
mod reader;
mod record;
mod records;
mod rows;
mod source;
mod table;
mod vcd;

pub use cell::marks::DecimalMark;
pub use input::{Input, InputFormat};
pub use reader::Reader;
pub(crate) use source::each_line;
