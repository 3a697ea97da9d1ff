//! The part of the saved state that signals and rows share: engines, reporters and the logs of measures.

use serde::{Deserialize, Serialize};

use super::Damaged;
use crate::pattern::{Number, Value};
use crate::prelude::*;
use crate::time::Time;
use crate::zone::Interval;

/// What the indices in the runs of one pattern stand for.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Legend {
    pub conditions: Vec<String>,
    pub stores: Vec<StoreName>,
}

/// What a store of the online engine is a store of.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct StoreName {
    pub role: StoreRole,
    /// The part of the pattern, as the index of each operand on the way down to it. Repetitions count as written
    /// out, so `p{2}` has two operands.
    pub part: Vec<u32>,
    /// The innermost scope around the part, from whose start its begins are measured.
    pub scope: Option<Vec<u32>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum StoreRole {
    /// The begins of the partial matches that now run through a condition.
    BeginsInCondition,
    /// The begins from which a complement may still match.
    BeginsOfComplement,
    /// The zones that have reached the part, which is a scope.
    ZonesEnteringPart,
    /// The zones that have reached the part, which with the rest of its sequence is a scope.
    ZonesEnteringRest,
}

/// What is kept of a signal in order to describe the matches that are not yet decided.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedLog {
    pub times: Vec<Time>,
    /// For rows that are events, `times` has their numbers and `stamps` has their times.
    pub stamps: Vec<Time>,
    /// By output, one for each time.
    pub values: Vec<Vec<SavedValue>>,
    /// Each stands for the values from the time with its index to the next, and has a summary for each measure.
    pub summaries: Vec<(usize, Vec<SavedSummary>)>,
    /// For named parts, the conditions that hold from each time on.
    pub changes: Vec<(Time, Vec<usize>)>,
    /// The spans whose rows are still to come, each as its pattern, its begin and its end.
    pub waiting: Vec<(usize, Time, Time)>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SavedSummary {
    Nothing,
    Value {
        value: SavedValue,
        time: Time,
    },
    /// Only version 2 wrote this, in place of `Billionths`.
    Sum(SavedSum),
    Stretches {
        count: u64,
        at_start: bool,
        at_end: bool,
        is_known: bool,
    },
    /// The sum of the values, counted as in `Billionths`, and the sum of their squares.
    Spread([SavedSum; 2]),
    Counter {
        first: SavedValue,
        last: SavedValue,
        gained: SavedValue,
    },
    Values(Vec<SavedValue>),
    /// The sum of the values in billionths, divided by 2^30.
    Billionths(SavedSum),
}

/// Each number is the sum of two floats, whose bits are given in hexadecimal. Weights are in 2^64 ticks.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedSum {
    pub sum: [String; 2],
    pub weight: [String; 2],
    pub per_unit: i64,
}

/// What the summary report has counted of one key, whose first row was at `start`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedTallies {
    pub start: Time,
    /// When to see again whether a period is complete.
    pub due: Option<Time>,
    /// Each comes with the start of its period, or with 0 if there are no periods.
    pub by_pattern: Vec<(Time, SavedTally)>,
}

/// The occurrences of one pattern that have begun in one period.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedTally {
    pub count: u64,
    /// The time within the period that any occurrence covers.
    pub total: Time,
    pub shortest: Option<Time>,
    pub longest: Option<Time>,
    /// The end of the latest occurrence, which may be of an earlier period.
    pub covered_until: Option<Time>,
}

/// What a report holds back.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedReporter {
    /// The spans that a later match could still join, the latest interval of match ends, or the occurrences that a
    /// later match could still replace.
    pub pending: Vec<Interval>,
    /// The end of the last occurrence that was reported.
    pub floor: Option<Time>,
}

impl From<Vec<Interval>> for SavedReporter {
    fn from(pending: Vec<Interval>) -> Self {
        Self { pending, floor: None }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SavedValue {
    Unknown,
    /// As text, since most formats would round some numbers.
    Number(String),
    Text(String),
}

impl From<&Value<'_>> for SavedValue {
    fn from(value: &Value<'_>) -> Self {
        match (value, value.number()) {
            (Value::Text(text), _) => Self::Text(text.to_string()),
            (_, Ok(Some(number))) => Self::Number(number.to_string()),
            _ => Self::Unknown,
        }
    }
}

impl SavedValue {
    /// NaN is unknown.
    pub fn to_float(&self) -> Result<f64, Damaged> {
        Ok(self.to_value()?.number().map_err(|_| Damaged)?.map_or(f64::NAN, |number| number.to_f64()))
    }

    pub fn to_value(&self) -> Result<Value<'static>, Damaged> {
        match self {
            Self::Unknown => Ok(Value::Unknown),
            Self::Text(text) => Ok(text.clone().into()),
            Self::Number(text) => match Number::parse(text) {
                Ok(Number::Int(whole)) => Ok(Value::Int(whole)),
                Ok(Number::Float(float)) => Ok(Value::Float(float.0)),
                // `i128::MIN` fits, though its magnitude does not.
                _ => text.parse().map(Value::Int).map_err(|_| Damaged),
            },
        }
    }
}

/// All patterns on one key.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedRuns {
    /// By pattern.
    pub runs: Vec<SavedRun>,
    /// On rows, for each window in time, in the order in which they open: the rows within its shortest duration, and then
    /// those within its longest. Each comes with the time at which it leaves.
    pub recent: Vec<Vec<(Time, i64)>>,
}

/// One pattern on one signal.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedRun {
    /// How far the signal has been matched, and whether that includes the instant at that time.
    pub now: Time,
    pub instant_taken: bool,
    /// The conditions that hold from the latest instant that was taken, and those that held before it.
    pub holding: Vec<usize>,
    pub held_before: Vec<usize>,
    /// The stores that are not empty.
    pub stores: Vec<SavedStore>,
    pub report: SavedReporter,
}

/// One pattern that has `first` on one signal. Its [`SavedRun`] has no stores, since the partial matches are here.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedCaptures {
    /// The latest operands of the conditions that have `first`. There are none before the first row.
    pub operands: Vec<SavedValue>,
    pub captures: Vec<SavedCapture>,
}

/// The partial matches that began with the same values.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedCapture {
    /// The operands at `since`. None of the partial matches begins earlier. On rows, `stamp` is the time of the row
    /// `since`, if a window needs it.
    pub first: Vec<SavedValue>,
    pub since: Time,
    pub stamp: Time,
    /// The run has one more condition than the pattern. It comes last, and says whether more matches may begin.
    pub run: SavedRun,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum SavedStore {
    Begins { store: usize, begins: Vec<Interval> },
    Zones { store: usize, zones: Vec<SavedZone> },
}

/// Unlike a [`Zone`](crate::Zone), it may have periods of no length.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct SavedZone {
    pub begin: Interval,
    pub end: Interval,
    pub duration: Interval,
}
