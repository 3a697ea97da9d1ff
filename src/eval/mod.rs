//! Values and conditions, worked out a column at a time or for one row.

mod aggregates;
mod block;
mod captures;
mod compile;
mod conditions;
mod ladder;
mod levels;
mod mask_column;
mod masks;
mod stage;
mod table;
mod vectors;
mod weighted_sum;

pub(crate) use aggregates::{Multiset, gain};
pub(crate) use block::{Block, BlockMemory, CACHED_ROWS, push_bits, words};
pub(crate) use captures::CaptureTable;
pub(crate) use compile::ConditionsBuilder;
pub(crate) use conditions::{Conditions, LookaheadPlan, OperatorKind, OperatorPlan, Outcome, OverTime};
pub(crate) use mask_column::MaskColumn;
pub(crate) use masks::Masks;
pub(crate) use stage::Stage;
pub(crate) use table::RowTruths;
pub(crate) use vectors::WORD;
pub(crate) use weighted_sum::{Decimal, Mean, Spread, TickSum, Weighted, WeightedSum};
