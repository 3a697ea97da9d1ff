//! The part of version 3 of the saved state that is for rows as events. As in [`super::saved`], the types are the format.
//!
//! A row goes by its number among those of its key, from 0.

use serde::{Deserialize, Serialize};

use super::{Legend, SavedLog, SavedRun, SavedValue};
use crate::time::Time;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct RowSettings {
    /// The edge at which the rows are sampled from a signal, in the one spelling that `pattern::syntax` prints.
    pub sample_at: Option<String>,
    /// Whether the rows have no times but their numbers.
    pub numbered: bool,
    pub context_counts_rows: bool,
}

/// What the indices in the rows of each key stand for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct RowLegend {
    pub conditions: Vec<String>,
    pub patterns: Vec<Legend>,
    pub lookbacks: Vec<String>,
    /// By lookback, the legend of its pattern if it is a `matched`.
    pub matched: Vec<Option<Legend>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedRows {
    pub count: i64,
    /// The time of the latest row, and how many rows have had it.
    pub latest: Time,
    pub at_latest: u64,
    pub sampler: Option<SavedSampler>,
    /// By lookback.
    pub memories: Vec<SavedRowMemory>,
    /// There are none if only the ends of matches are reported. Each pattern is then a `matched`.
    pub runs: Option<SavedRowRuns>,
    /// For the report `signal`, the patterns with a match that ends with the latest row.
    pub matching: Vec<usize>,
    pub log: Option<SavedLog>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedSampler {
    pub holding: Vec<usize>,
    /// By variable: the values from this time on, and those just before.
    pub since: Time,
    pub values: Vec<SavedValue>,
    pub earlier: Vec<SavedValue>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedRowMemory {
    /// The rows within its length of time, each with the time at which it leaves.
    pub recent: Vec<(Time, i64)>,
    pub values: Vec<(i64, SavedValue)>,
    /// For a mean, how many of the values are added up apart from the rest.
    pub older: Option<usize>,
    /// For a `matched`: the latest row with which a match ended, and the state of one of the two ways to find those.
    pub last_end: Option<i64>,
    pub repetitions: Vec<SavedRepetition>,
    pub runs: Option<SavedRowRuns>,
}

/// One repeated condition of a pattern. They are in the order in which they are written.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedRepetition {
    /// The rows at which the least count is reached if the condition holds until then: a first row, and bits from there.
    pub due: Vec<(i64, u64)>,
    /// The latest row in which the condition did not hold, or -1; and the latest at which the least count was reached.
    pub failed: i64,
    pub reached: Option<i64>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedRowRuns {
    /// By pattern.
    pub runs: Vec<SavedRun>,
    /// For each window in time, in the order in which they open: the rows within its shortest duration, and then those
    /// within its longest. Each comes with the time at which it leaves.
    pub recent: Vec<Vec<(Time, i64)>>,
}
