//! The one wiring of a search: from rows that the timeline has put in order, to findings.
//!
//! ```text
//! rows ── Masks ── ChangeFinder ── History ──▶ Changes ── Engines ── Describer ──▶ findings
//!         └────────── Evaluator ──────────┘               └──── Matching ────┘
//! ```
//!
//! Each stage fills or rewrites a buffer for the next, and calls none. A signal that is sampled passes a sampler and
//! a second evaluator on the way. A block of rows goes through at once, unless all keys share the clock: a row may then
//! wake other keys, so the rows go one at a time.

mod deadlines;
mod driver;
mod evaluator;
mod keys;
mod last_rows;
mod matching;
mod sampler;
mod saving;

pub(crate) use driver::{Pipeline, Plan};
pub(crate) use evaluator::BatchView;
