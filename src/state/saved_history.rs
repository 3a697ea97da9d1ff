//! The part of the saved state that is for history and for sampling. As in [`super::saved`], the types are the format.
//!
//! A row that is an event goes by its number among those of its key, from 0.

use serde::{Deserialize, Serialize};

use super::saved_runs::{Legend, SavedCaptures, SavedRuns, SavedValue};
use crate::prelude::*;
use crate::time::Time;

/// The names of what the indices in the history of each key stand for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct HistoryLegend {
    pub conditions: Vec<String>,
    /// The values that are looked back on, and the calls that do so.
    pub inputs: Vec<String>,
    pub operators: Vec<String>,
    /// By operator, the legend of its pattern if it is a `matched`.
    pub patterns: Vec<Option<Legend>>,
    /// By level of looking ahead, the values that wait there.
    pub backlogs: Vec<Vec<String>>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedHistory {
    /// All times before `now` have been worked out. If rows are events, `rows` says how many have been.
    pub now: Time,
    pub rows: i64,
    /// The values, and the conditions without history, that hold from `now` on unless a later row says otherwise. On
    /// rows, `holding` has all the conditions that held in the latest row.
    pub inputs: Vec<SavedValue>,
    pub holding: Vec<usize>,
    /// Whether there is a row at `now` that has not been worked out.
    pub has_row: bool,
    pub next_change: Option<Time>,
    pub operators: Vec<SavedCall>,
    pub backlogs: Vec<SavedBacklog>,
}

impl SavedHistory {
    /// The time and the number of rows that have been passed on through the first `level` levels of looking ahead, or
    /// through all levels if there are fewer.
    pub fn reached(&self, level: usize) -> (&Time, i64) {
        let backlogs = &self.backlogs[..level.min(self.backlogs.len())];
        let time = backlogs.iter().rev().find_map(|backlog| backlog.passed.as_ref());
        (time.unwrap_or(&self.now), backlogs.last().map_or(self.rows, |backlog| backlog.rows))
    }
}

/// The points of a key that wait until what looks ahead from them is decided.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedBacklog {
    /// All before this time, or so many rows, have been passed on. There is no time before the first point.
    pub passed: Option<Time>,
    pub rows: i64,
    /// By point: its time, its conditions without history, and if any operator asks, whether a row is there.
    pub times: Vec<Time>,
    pub holding: Vec<Vec<usize>>,
    pub are_rows: Vec<bool>,
    /// By value, and then by point.
    pub values: Vec<Vec<SavedValue>>,
}

/// One call of a function that depends on history, on one key.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedCall {
    pub state: Option<SavedOperator>,
    /// For `matched`, the state of its pattern. On rows, one that is made of repeated conditions by `;`, `|` and `?`
    /// has its repetitions in place of runs.
    pub runs: SavedRuns,
    pub captures: Vec<SavedCaptures>,
    pub repetitions: Vec<SavedRepetition>,
}

/// What an operator remembers. Each says in its own file what its values and queues are.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedOperator {
    pub values: Vec<SavedValue>,
    /// Each value comes with a time, or with the number of a row.
    pub queues: Vec<Vec<(Time, SavedValue)>>,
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
pub(crate) struct SavedSampler {
    /// The conditions of the edge, and by variable the values, that the signal last had.
    pub holding: Vec<usize>,
    pub values: Vec<SavedValue>,
    /// The history of the samples.
    pub history: Option<Box<SavedHistory>>,
}
