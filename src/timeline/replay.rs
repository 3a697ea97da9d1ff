//! Which rows of a restarted input the saved state has had already.
//!
//! Under [`Late::Skip`], a replayed row that is older than the latest of its key is dropped as late. That leaves the
//! rows which are not late: those at the latest time, and those that are held for their lateness. They are marked here,
//! before any other rule sees them.
//!
//! On a signal, applying the rows of the latest time again changes nothing, so they are only marked if they are events
//! or are to be given back.

use std::collections::{BTreeMap, VecDeque};

use hashbrown::HashMap;

use super::rules::Rules;
use crate::batch::{Batch, Cell, Late};
use crate::pattern::Value;
use crate::state::{SavedSignal, SavedSignals, SavedValue};
use crate::time::Time;

/// What a state knows of a row that it has had: some of its variables, each with its value.
type KnownValues = Vec<(usize, SavedValue)>;

#[derive(Debug, Default)]
pub(crate) struct Replay {
    /// By key and by time, the rows that have not come again yet, in their order. With no keys, the name is empty.
    seen: HashMap<String, BTreeMap<Time, SeenRows>>,
    /// None of those rows is later than this.
    latest: Time,
}

#[derive(Debug, Default)]
struct SeenRows {
    /// How many come first, of which the state has kept no values.
    unknown: u64,
    known: VecDeque<KnownValues>,
}

impl SeenRows {
    /// Whether the next row with their time is one of them. A replay may start among them, so earlier ones are
    /// passed over. After a new row, none is expected any more.
    fn take(&mut self, has_values: impl Fn(&KnownValues) -> bool) -> bool {
        if self.unknown > 0 {
            self.unknown -= 1;
            return true;
        }
        std::iter::from_fn(|| self.known.pop_front()).any(|values| has_values(&values))
    }
}

impl Replay {
    /// The rows to expect after `saved`.
    pub fn of(saved: &SavedSignals, rules: &Rules) -> Self {
        let mut replay = Self::default();
        if rules.late != Late::Skip || rules.lengths || rules.stamped {
            return replay;
        }
        for signal in &saved.signals {
            // The system's clock may have had a row take effect after its own time.
            let time = saved.clock.latest_row.as_ref().map_or(&signal.time, |latest| latest.min(&signal.time));
            if let Some(rows) = rows_at_latest_time(signal, saved, rules) {
                *replay.rows_at(&signal.key, time) = rows;
            }
        }
        for row in saved.held_rows.iter().flat_map(|held| &held.rows) {
            let values = row.values.iter().map(|value| value.clone().unwrap_or(SavedValue::Unknown));
            replay.rows_at(&row.key, &row.time).known.push_back(values.enumerate().collect());
        }
        replay
    }

    fn rows_at(&mut self, key: &Option<String>, time: &Time) -> &mut SeenRows {
        if self.seen.is_empty() || self.latest < *time {
            self.latest = time.clone();
        }
        self.seen.entry(key.clone().unwrap_or_default()).or_default().entry(time.clone()).or_default()
    }

    pub fn is_over(&self) -> bool {
        self.seen.is_empty()
    }

    /// The rows of `batch` that the state has had, in order. It never had the `bad` ones, which are in order too.
    pub fn seen_rows(&mut self, batch: &Batch, rules: &Rules, bad: &[usize]) -> Vec<usize> {
        let keys = rules.key_column.map(|column| &batch.columns[column]);
        let mut seen = Vec::new();
        for row in (0..batch.times.len()).filter(|row| bad.binary_search(row).is_err()) {
            let time = batch.times.at(row);
            if time > self.latest && (keys.is_none() || rules.shares_clock) {
                // A replay repeats rows in their order, so all of them come before this new one.
                self.seen = HashMap::new();
                break;
            }
            let name = keys.map_or(Some(""), |keys| keys.cells[row].code().map(|code| keys.texts.text(code)));
            let Some((name, times)) = name.and_then(|name| Some((name, self.seen.get_mut(name)?))) else { continue };
            let has_value = |(variable, value): &(usize, SavedValue)| {
                let Some(column) = rules.places.get(*variable).map(|place| &batch.columns[*place]) else {
                    return false;
                };
                let own = if column.cells[row] == Cell::EMPTY { Value::Unknown } else { column.value(row) };
                value.to_value().is_ok_and(|value| value.is_same(&own))
            };
            if times.get_mut(&time).is_some_and(|rows| rows.take(|values| values.iter().all(has_value))) {
                seen.push(row);
            } else if times.last_key_value().is_none_or(|(last, _)| *last < time) {
                self.seen.remove(name);
            }
        }
        seen
    }
}

/// The rows that a key has had at its latest time, if it matters how often they are applied.
fn rows_at_latest_time(signal: &SavedSignal, saved: &SavedSignals, rules: &Rules) -> Option<SeenRows> {
    if let Some(rows) = signal.rows.as_ref().filter(|_| rules.are_events) {
        let last = signal.values.iter().cloned().enumerate().collect();
        return Some(SeenRows { unknown: rows.at_latest.checked_sub(1)?, known: [last].into() });
    }
    // Whole rows are the last variable, and the one column of the log.
    let log = signal.log.as_ref().filter(|_| !saved.row_names.is_empty())?;
    let (variable, whole_rows) = (rules.places.len().checked_sub(1)?, log.times.iter().zip(log.values.first()?));
    let latest = whole_rows.filter(|(time, row)| **time == signal.time && **row != SavedValue::Unknown);
    Some(SeenRows { unknown: 0, known: latest.map(|(_, row)| vec![(variable, row.clone())]).collect() })
}
