//! The structs of version 2 that have changed since. The others are imported, so a change to one of those must first
//! copy it here; `tests/states` fails if that is forgotten.

use serde::{Deserialize, Serialize};

use crate::prelude::*;
use crate::state::{
    Legend, SavedClock, SavedHeldRows, SavedLog, SavedRepetition, SavedRun, SavedRuns, SavedTraces, SavedValue,
};
use crate::time::Time;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[expect(clippy::large_enum_variant, reason = "there is one for each snapshot")]
pub(in crate::state) enum Contents {
    Signals(Signals),
    Traces(SavedTraces),
}

#[derive(Serialize, Deserialize)]
pub(in crate::state) struct Signals {
    pub legends: Vec<Legend>,
    pub conditions: Vec<String>,
    pub history: Option<LookbackLegend>,
    pub spans: u64,
    pub row_names: Vec<String>,
    pub signals: Vec<Signal>,
    pub readings: Vec<Reading>,
    pub key_names: Vec<String>,
    pub clock: SavedClock,
    pub held_rows: Vec<SavedHeldRows>,
    pub rows: Option<RowLegend>,
}

#[derive(Serialize, Deserialize)]
pub(in crate::state) struct Reading {
    pub literal_times: bool,
    pub unit: Option<Time>,
    pub time_columns: Vec<String>,
    pub decimal_marks: Vec<(String, char)>,
    pub day_first: Option<bool>,
    pub latest_month: Option<(i64, i64)>,
    pub in_repeated_hour: Vec<(String, Time)>,
}

#[derive(Serialize, Deserialize)]
pub(in crate::state) struct Signal {
    pub key: Option<String>,
    pub time: Time,
    pub values: Vec<SavedValue>,
    pub unsettled_since: Option<Time>,
    pub runs: Vec<SavedRun>,
    pub history: Option<Box<History>>,
    pub log: Option<Box<SavedLog>>,
    pub rows: Option<Box<Rows>>,
}

#[derive(Serialize, Deserialize)]
pub(in crate::state) struct LookbackLegend {
    pub inputs: Vec<String>,
    pub lookbacks: Vec<String>,
    pub patterns: Vec<Option<Legend>>,
}

#[derive(Serialize, Deserialize)]
pub(in crate::state) struct History {
    pub now: Time,
    pub inputs: Vec<SavedValue>,
    pub holding: Vec<usize>,
    pub has_change: bool,
    pub has_row: bool,
    pub next_change: Option<Time>,
    pub memories: Vec<Memory>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(in crate::state) enum Memory {
    Nothing,
    Hold { latest: SavedValue },
    Previous { current: SavedValue, previous: SavedValue },
    OddChanges { current: SavedValue, is_odd: bool },
    Ago { shown: SavedValue, coming: Vec<(Time, SavedValue)> },
    Extreme { current: SavedValue, earlier: Vec<(Time, SavedValue)> },
    Mean { result: SavedValue, pieces: Vec<(Time, SavedValue)>, older: usize },
    Matched { runs: Vec<SavedRun>, coming: Vec<(Time, bool)>, is_open: bool, last: Option<Time> },
}

#[derive(Serialize, Deserialize)]
pub(in crate::state) struct RowLegend {
    pub conditions: Vec<String>,
    pub patterns: Vec<Legend>,
    pub lookbacks: Vec<String>,
    pub matched: Vec<Option<Legend>>,
}

#[derive(Serialize, Deserialize)]
pub(in crate::state) struct Rows {
    pub count: i64,
    pub latest: Time,
    pub at_latest: u64,
    pub sampler: Option<Sampler>,
    pub memories: Vec<RowMemory>,
    pub runs: Option<SavedRuns>,
    pub matching: Vec<usize>,
    pub log: Option<SavedLog>,
}

#[derive(Serialize, Deserialize)]
pub(in crate::state) struct Sampler {
    pub holding: Vec<usize>,
    pub since: Time,
    pub values: Vec<SavedValue>,
    pub earlier: Vec<SavedValue>,
}

#[derive(Serialize, Deserialize)]
pub(in crate::state) struct RowMemory {
    pub recent: Vec<(Time, i64)>,
    pub values: Vec<(i64, SavedValue)>,
    pub older: Option<usize>,
    pub last_end: Option<i64>,
    pub repetitions: Vec<SavedRepetition>,
    pub runs: Option<SavedRuns>,
}
