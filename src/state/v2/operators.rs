//! The memories of version 2 as the states of today's operators.

use super::format::{Memory, RowMemory};
use crate::pattern::Value;
use crate::prelude::*;
use crate::state::{SavedCall, SavedOperator, SavedRuns, SavedValue};
use crate::time::{Length, Time, Unit};

const UNKNOWN: SavedValue = SavedValue::Unknown;

fn number(number: i64) -> SavedValue {
    (&Value::from(number)).into()
}

fn state(values: [SavedValue; 2], queue: Vec<(Time, SavedValue)>) -> Option<SavedOperator> {
    Some(SavedOperator { values: values.into(), queues: vec![queue] })
}

/// The last argument of the call with this text, if that is a length.
fn written_length(call: &str) -> Option<Length> {
    call.strip_suffix(')')?.rsplit_once(", ")?.1.parse().ok()
}

/// How long the `matched` with this text lingers, unless that is for ever.
fn linger(call: &str, unit: &Unit) -> Option<Time> {
    (!call.ends_with(", inf)")).then(|| written_length(call).map_or(Time::ZERO, |length| length.in_unit(unit)))
}

/// The state on a signal that has been worked out up to `now`, for the call with this text.
pub(super) fn on_signal(call: &str, memory: Memory, unit: &Unit, now: &Time) -> SavedCall {
    let mut runs = SavedRuns::default();
    let state = match memory {
        Memory::Nothing => None,
        Memory::Hold { latest } => state([UNKNOWN, latest], Vec::new()),
        Memory::Previous { current, previous } => state([current, previous], Vec::new()),
        Memory::OddChanges { current, is_odd } => state([current, number(is_odd.into())], Vec::new()),
        Memory::Ago { shown, coming } => state([UNKNOWN, shown], coming),
        Memory::Extreme { current, earlier } => state([current, UNKNOWN], earlier),
        Memory::Mean { result, pieces, older } => Some(SavedOperator {
            values: vec![result, number(older as i64), number(0)],
            queues: vec![pieces, Vec::new()],
        }),
        Memory::Matched { runs: own, mut coming, is_open, last } => {
            runs.runs = own;
            match coming.pop().or(last.map(|time| (time, is_open))) {
                None => state([UNKNOWN, UNKNOWN], Vec::new()),
                Some((time, is_open)) => {
                    let falls = linger(call, unit).filter(|_| !is_open).map(|length| time + length);
                    let is_true = falls.as_ref().is_none_or(|falls| falls >= now);
                    let queue = falls.filter(|_| is_true).map(|falls| (falls, UNKNOWN));
                    state([number(is_open.into()), number(is_true.into())], queue.into_iter().collect())
                }
            }
        }
    };
    SavedCall { state, runs, ..SavedCall::default() }
}

/// The state on rows, for the call with this text. Version 2 kept each value with the number of its row, and had a
/// separate list of the times at which rows leave a window in time.
pub(super) fn on_rows(call: &str, memory: RowMemory) -> SavedCall {
    let RowMemory { recent, mut values, older, last_end, repetitions, runs } = memory;
    let length = written_length(call);
    let leaves = |row: i64| match &length {
        Some(Length { amount, unit: None }) => Some(amount + &row.into()),
        _ => recent[..recent.partition_point(|(_, first)| *first <= row)].last().map(|(time, _)| time.clone()),
    };
    let in_window = |values: &[(i64, SavedValue)]| {
        values.iter().filter_map(|(row, value)| Some((leaves(*row)?, value.clone()))).collect()
    };
    let state = match call.split('(').next().unwrap_or_default() {
        "hold" => state([UNKNOWN, values.pop().map_or(UNKNOWN, |(_, value)| value)], Vec::new()),
        "prev" => state([values.pop().map_or(UNKNOWN, |(_, value)| value), UNKNOWN], Vec::new()),
        "ago" => {
            let shown =
                values.iter().rfind(|(row, _)| leaves(*row).is_none()).map_or(UNKNOWN, |(_, value)| value.clone());
            state([UNKNOWN, shown], in_window(&values))
        }
        "moving_min" | "moving_max" => state([UNKNOWN, UNKNOWN], in_window(&values)),
        "moving_mean" => {
            let pieces = values.into_iter().map(|(row, value)| (row.into(), value)).collect();
            let rows = recent.iter().map(|(time, row)| (time.clone(), number(*row))).collect();
            Some(SavedOperator {
                values: vec![UNKNOWN, number(older.unwrap_or(0) as i64), number(1)],
                queues: vec![pieces, rows],
            })
        }
        "matched" => match last_end.or(recent.last().map(|(_, row)| *row)) {
            Some(row) => state([number(1), number(1)], leaves(row).map(|falls| (falls, UNKNOWN)).into_iter().collect()),
            None => state([UNKNOWN, UNKNOWN], Vec::new()),
        },
        _ => None,
    };
    SavedCall { state, runs: runs.unwrap_or_default(), repetitions, captures: Vec::new() }
}
