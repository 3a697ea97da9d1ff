//! Which rows of a restarted input the saved state has had already.
//!
//! Under [`Late::Skip`], a replayed row that is older than the latest of its key is dropped as late. That leaves the
//! rows which are not late: those at the latest time, and those that are held for their lateness. They are marked here,
//! before any other rule sees them.
//!
//! On a signal, applying the rows of the latest time again changes nothing, unless they are to be given back or a shared
//! clock has moved on. Only then are they marked.

use std::cmp::Ordering;
use std::collections::{BTreeMap, VecDeque};

use hashbrown::HashMap;

use super::rules::Rules;
use crate::batch::{Batch, Cell, Column, Late};
use crate::pattern::Value;
use crate::state::{SavedSignal, SavedSignals, SavedValue};
use crate::time::Time;

/// The most fingerprints that are kept of rows with one key and one time. Earlier rows are only counted.
pub(super) const MAX_TIED_ROWS: usize = 1024;

#[derive(Debug, Default)]
pub(super) struct Replay {
    /// By key and by time, the rows that have not come again yet, in their order. With no keys, the name is empty.
    seen: HashMap<String, BTreeMap<Time, SeenRows>>,
    /// No row in `seen` is later than this.
    latest: Time,
    /// Under a shared clock: the time of the latest row, and how many rows of all keys have had it.
    tie: Option<(Time, u64)>,
    /// Whether a row has come from before the time of `tie`, so that all the rows with that time will follow.
    is_before_tie: bool,
    /// Like [`SavedSignals::has_other_columns`].
    pub has_other_columns: bool,
    /// Whether a row has come from before all the rows that `seen` has for its key.
    has_gone_back: bool,
}

#[derive(Debug, Default)]
struct SeenRows {
    /// How many rows come before the `known` ones. The state has kept only their count.
    unknown: u64,
    known: VecDeque<SeenRow>,
}

/// What a state knows of a row that it has had.
#[derive(Debug)]
enum SeenRow {
    Fingerprint(u32),
    /// The text of the whole row.
    Whole(SavedValue),
    /// By variable, the values that it left in force.
    Outcome(Vec<SavedValue>),
    /// By variable, the value that it had if that is known.
    Part(Vec<Option<SavedValue>>),
}

/// A hash of the values of a row. It is saved, and so is the same on every platform and in every release.
pub(super) fn fingerprint<'a>(values: impl Iterator<Item = Value<'a>>) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    for value in values {
        match (value.number(), &value) {
            (Ok(Some(number)), _) => hasher.update(&number.to_f64().to_le_bytes()),
            (_, Value::Text(text)) => hasher.update(text.as_bytes()),
            _ => {}
        }
        hasher.update(&[0xff]);
    }
    hasher.finalize()
}

impl SeenRow {
    fn of<'a>(values: impl Iterator<Item = Option<&'a SavedValue>>, saved: &SavedSignals) -> Self {
        if saved.has_other_columns {
            return Self::Part(values.map(|value| value.filter(|own| **own != SavedValue::Unknown).cloned()).collect());
        }
        Self::Fingerprint(fingerprint(
            values.map(|value| value.and_then(|own| own.to_value().ok()).unwrap_or_default()),
        ))
    }

    /// Whether a row of `batch` is this one. `places` are the columns of the variables.
    fn is(&self, batch: &Batch, row: usize, places: &[usize]) -> bool {
        let mut columns = places.iter().map(|place| &batch.columns[*place]);
        let has =
            |column: &Column, saved: &SavedValue| saved.to_value().is_ok_and(|own| own.is_same(&column.value(row)));
        match self {
            Self::Fingerprint(own) => *own == fingerprint(columns.map(|column| column.value(row))),
            Self::Whole(text) => columns.next_back().is_some_and(|column| has(column, text)),
            Self::Part(values) => {
                columns.zip(values).all(|(column, value)| value.iter().all(|value| has(column, value)))
            }
            Self::Outcome(values) => {
                columns.zip(values).all(|(column, value)| column.cells[row] == Cell::EMPTY || has(column, value))
            }
        }
    }
}

impl SeenRows {
    /// Whether the next row with this time has been seen. A replay may start among the seen rows, so those before the
    /// match are passed over. After a new row, none is expected any more.
    fn take(&mut self, is_it: impl Fn(&SeenRow) -> bool) -> bool {
        if self.unknown > 0 {
            self.unknown -= 1;
            return true;
        }
        std::iter::from_fn(|| self.known.pop_front()).any(|row| is_it(&row))
    }
}

impl Replay {
    /// The rows to expect after `saved`.
    pub fn of(saved: &SavedSignals, rules: &Rules) -> Self {
        let mut replay = Self { has_other_columns: saved.has_other_columns, ..Self::default() };
        if rules.late != Late::Skip || rules.lengths || rules.stamped {
            return replay;
        }
        let clock = &saved.clock;
        replay.tie =
            clock.latest_row.clone().map(|time| (time, saved.rows_at_latest_time)).filter(|(_, count)| *count > 0);
        for signal in &saved.signals {
            // The system's clock may have had a row take effect after its own time.
            let time = clock.latest_row.as_ref().map_or(&signal.time, |latest| latest.min(&signal.time));
            if let Some(rows) = rows_at_latest_time(signal, saved, rules) {
                *replay.rows_at(&signal.key, time) = rows;
            }
        }
        for row in saved.held_rows.iter().flat_map(|held| &held.rows) {
            replay
                .rows_at(&row.key, &row.time)
                .known
                .push_back(SeenRow::of(row.values.iter().map(Option::as_ref), saved));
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
        self.seen.is_empty() && self.tie.is_none()
    }

    /// The rows of `batch` that the state has had, in order. `bad` lists, in order, rows that it cannot have had.
    pub fn seen_rows(&mut self, batch: &Batch, rules: &Rules, bad: &[usize]) -> Vec<usize> {
        let keys = rules.key_column.map(|column| &batch.columns[column]);
        let mut seen = Vec::new();
        for row in (0..batch.times.len()).filter(|row| bad.binary_search(row).is_err()) {
            let time = batch.times.at(row);
            let tied = self.tie.as_ref().map(|(tie, _)| time.cmp(tie));
            self.is_before_tie |= tied.is_some_and(Ordering::is_lt);
            let is_new = (self.seen.is_empty() || time > self.latest) && tied.is_none_or(Ordering::is_gt);
            if is_new && (keys.is_none() || rules.shares_clock) {
                // A replay repeats rows in their order, so all of them come before this new one.
                *self = Self::default();
                break;
            }
            let name = keys.map_or(Some(""), |keys| keys.cells[row].code().map(|code| keys.texts.text(code)));
            let Some(name) = name else { continue };
            if let Some((_, count)) = self.tie.as_mut().filter(|_| self.is_before_tie && tied == Some(Ordering::Equal))
            {
                seen.extend((*count > 0).then_some(row));
                *count = count.saturating_sub(1);
                continue;
            }
            let Some(times) = self.seen.get_mut(name) else { continue };
            // Rows whose fingerprints were for other columns are only counted. Counting is sound if the replay started
            // before those rows, or if the last of them is where the count says.
            self.has_gone_back |= times.first_key_value().is_some_and(|(first, _)| time < *first);
            if let Some(rows) = times.get_mut(&time).filter(|_| self.has_other_columns && !self.has_gone_back) {
                let is_of_key = |other: &usize| keys.is_none_or(|keys| keys.cells[*other] == keys.cells[row]);
                let mut tied =
                    (row..batch.times.len()).filter(is_of_key).take_while(|other| batch.times.at(*other) == time);
                let last = tied.nth(rows.unknown as usize).zip(rows.known.front());
                if !last.is_some_and(|(other, last)| last.is(batch, other, &rules.places)) {
                    rows.unknown = 0;
                }
            }
            if times.get_mut(&time).is_some_and(|rows| rows.take(|seen| seen.is(batch, row, &rules.places))) {
                seen.push(row);
            } else if times.last_key_value().is_none_or(|(last, _)| *last < time) {
                self.seen.remove(name);
            }
        }
        seen
    }
}

/// The rows that a signal has had at its latest time, if it matters how often they are applied.
fn rows_at_latest_time(signal: &SavedSignal, saved: &SavedSignals, rules: &Rules) -> Option<SeenRows> {
    if let Some(ties) = signal.ties.as_ref().filter(|_| rules.are_events) {
        let earlier = ties.fingerprints.iter().rev().map(|own| SeenRow::Fingerprint(*own));
        let known: VecDeque<_> = earlier.chain([SeenRow::of(signal.values.iter().map(Some), saved)]).collect();
        return Some(SeenRows { unknown: ties.count.checked_sub(known.len() as u64)?, known });
    }
    if let Some(log) = signal.log.as_ref().filter(|_| !saved.row_names.is_empty() && signal.sampler.is_none()) {
        // Whole rows are the one column of the log.
        let rows = log.times.iter().zip(log.values.first()?);
        let latest = rows.filter(|(time, row)| **time == signal.time && **row != SavedValue::Unknown);
        return Some(SeenRows { unknown: 0, known: latest.map(|(_, row)| SeenRow::Whole(row.clone())).collect() });
    }
    let known = [SeenRow::Outcome(signal.values.clone())].into();
    (saved.clock.now > saved.clock.latest_row).then_some(SeenRows { unknown: 0, known })
}
