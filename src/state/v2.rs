//! Version 2 of the saved state, which opens for ever. All knowledge of that format is in this file.
//!
//! It has the structs that have changed since. The others are imported, so a change to one of those must first copy it
//! here; `tests/states` fails if that is forgotten.

use serde::{Deserialize, Serialize};

use super::{
    HistoryLegend, Legend, RowLegend, SavedClock, SavedContents, SavedHeldRows, SavedReading, SavedSettings,
    SavedSignal, SavedSignals, SavedState, SavedTraces, checksum,
};
use crate::time::Time;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[expect(clippy::large_enum_variant, reason = "there is one for each snapshot")]
pub(super) enum Contents {
    Signals(Signals),
    Traces(SavedTraces),
}

#[derive(Serialize, Deserialize)]
pub(super) struct Signals {
    legends: Vec<Legend>,
    conditions: Vec<String>,
    history: Option<HistoryLegend>,
    spans: u64,
    row_names: Vec<String>,
    signals: Vec<SavedSignal>,
    readings: Vec<Reading>,
    key_names: Vec<String>,
    clock: SavedClock,
    held_rows: Vec<SavedHeldRows>,
    rows: Option<RowLegend>,
}

#[derive(Serialize, Deserialize)]
struct Reading {
    literal_times: bool,
    unit: Option<Time>,
    time_columns: Vec<String>,
    decimal_marks: Vec<(String, char)>,
    day_first: Option<bool>,
    latest_month: Option<(i64, i64)>,
    in_repeated_hour: Vec<(String, Time)>,
}

/// The same state in today's format, with a checksum that is right just if the `stored` one was.
pub(super) fn upgrade(stored: u32, settings: SavedSettings, contents: Contents) -> (u32, SavedState) {
    let damage = stored ^ checksum(&(&settings, &contents));
    let contents = match contents {
        Contents::Traces(traces) => SavedContents::Traces(traces),
        Contents::Signals(old) => SavedContents::Signals(SavedSignals {
            legends: old.legends,
            conditions: old.conditions,
            history: old.history,
            spans: old.spans,
            row_names: old.row_names,
            signals: old.signals,
            readings: old.readings.into_iter().map(upgrade_reading).collect(),
            key_names: old.key_names,
            clock: old.clock,
            held_rows: old.held_rows,
            rows: old.rows,
            ..SavedSignals::default()
        }),
    };
    let state = SavedState { settings, contents };
    (checksum(&state) ^ damage, state)
}

fn upgrade_reading(old: Reading) -> SavedReading {
    SavedReading {
        literal_times: old.literal_times,
        unit: old.unit,
        time_columns: old.time_columns,
        decimal_marks: old.decimal_marks,
        day_first: old.day_first,
        latest_month: old.latest_month,
        in_repeated_hour: old.in_repeated_hour,
        ..SavedReading::default()
    }
}
