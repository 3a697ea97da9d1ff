//! From bytes to the rows of a signal, or the events of a trace.
//!
//! A [`Source`] buffers and decodes. A reader for the format cuts what is buffered into rows and
//! gives them to the [`Sampler`], which makes batches for a search. [`Signal`] and [`Trace`] put
//! these together. No reader waits, except while it looks for the first row.

mod calendar;
mod detect;
mod fault;
mod gunzip;
mod jsonl;
mod keys;
mod late_names;
mod layout;
mod marks;
mod montre;
mod options;
mod probe;
mod quick;
mod record;
mod records;
mod rows;
mod sampler;
mod signal;
mod source;
mod spelling;
mod table;
mod trace;
mod vcd;

pub use calendar::TimeStyle;
pub(crate) use calendar::{DAY, EPOCH};
pub use fault::Fault;
pub(crate) use keys::{DEFAULT_MAX_KEYS, Keys};
pub use marks::Decimal;
pub(crate) use options::positive;
pub use options::{Format, Late, Options};
pub(crate) use probe::Probe;
pub(crate) use quick::Stamp;
pub(crate) use sampler::{Sampler, When};
pub(crate) use signal::Signal;
pub(crate) use source::{Source, decode};
pub(crate) use trace::{Event, Letters, Trace};
