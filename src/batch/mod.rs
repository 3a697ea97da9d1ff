//! Rows as typed columns, and what is said of them: all that a reader and a search have in common.

mod column;
mod dictionary;
mod joined_keys;
mod key_queue;
mod per_key;
mod policy;
#[cfg(feature = "input")]
mod projection;
mod rows;
mod shape;
mod slot;
mod time_column;

pub use column::Column;
pub(crate) use column::{Cell, Columns, Content};
#[cfg(feature = "input")]
pub(crate) use dictionary::Dictionary;
pub(crate) use joined_keys::key_parts;
#[cfg(feature = "input")]
pub(crate) use joined_keys::push_part;
pub(crate) use key_queue::KeyQueue;
pub(crate) use per_key::{Footprint, PerKey};
pub use policy::{Bad, Clock, Late};
#[cfg(feature = "input")]
pub(crate) use projection::{Projection, RowKind};
pub use rows::Batch;
#[cfg(feature = "input")]
pub(crate) use rows::LineMark;
pub(crate) use rows::{Dropped, Origin};
pub(crate) use shape::{RowShape, Timing, given_time, period};
pub(crate) use slot::{SlotTable, ValueSlot};
pub use time_column::TimeColumn;
#[cfg(feature = "input")]
pub(crate) use time_column::{POWERS_OF_TEN, UNITS_IN_LAST_PLACE};
