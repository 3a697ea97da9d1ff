//! From the text or the number in a time column to an exact time, with the guesses and the checks that this takes.

mod extent;
pub(super) mod local;
pub(super) mod reader;
pub(super) mod rounding;
pub(super) mod stamps;
pub(super) mod unit;
pub(super) mod watch;
mod years;
