//! Values and conditions, worked out a column at a time or for one row.

mod block;
mod conditions;
mod masks;
mod table;
mod vectors;
mod weighted_sum;

pub(crate) use block::{Block, BlockMemory, words};
pub(crate) use conditions::{Conditions, ConditionsBuilder, Lookback, Outcome};
pub(crate) use masks::Masks;
pub(crate) use table::{RowTruths, Source, ValueSlot};
pub(crate) use vectors::WORD;
pub(crate) use weighted_sum::WeightedSum;
