//! The rules for rows: order, held cells, gaps, keys, and the end of a signal.
//!
//! The timeline goes through a batch, fills in its empty cells, and lists the [`Step`]s that the signals take.
//! Each rule is in [`Timeline::take_row`]. A row either takes effect whole or, if it is refused, not at all.
//!
//! Nearly all rows are *ordinary*: they follow an earlier row of their key in the same batch, in time order, and
//! no rule applies to them. The tight loops of [`ordinary`] find such rows, and they are taken as a range.

mod clock;
mod input_clock;
mod keys;
mod lateness;
mod ordinary;
mod replay;
mod rules;
mod saving;
mod screening;
mod serials;
mod sort;
mod step;

use std::collections::BTreeSet;
use std::iter::successors;
use std::ops::Range;
use std::sync::Arc;

use crate::batch::{Batch, Cell, Late, SlotTable, ValueSlot};
use crate::diagnostic::Diagnostic;
use crate::eval::Conditions;
use crate::pattern::Value;
use crate::state::SavedTies as Ties;
use crate::time::Time;
use input_clock::InputClock;
pub(crate) use keys::{DEFAULT_MAX_KEYS, Keys, check_key};
pub(crate) use lateness::HeldRows;
use replay::{MAX_TIED_ROWS, Replay, fingerprint};
pub(crate) use rules::Rules;
use rules::sum_of_lengths;
pub(crate) use screening::Skipped;
pub(crate) use sort::Sorter;
pub(crate) use step::Step;

/// Whose row it is.
enum RowKey<'a> {
    /// The code and the name of its key, if there are keys.
    Signal(Option<usize>, Option<&'a str>),
    /// The row is of no signal, and only tells a shared clock the time.
    Heartbeat,
    /// The row has no effect, and has been counted in [`Skipped`].
    Skipped,
}

/// Stands for no row, and for no key.
const NONE: u32 = u32::MAX;

#[derive(Debug, Default)]
pub(crate) struct Timeline {
    pub rules: Rules,
    /// The time of each key's latest row in earlier batches. If rows have lengths, it is the end of the key's latest
    /// row, even within a batch.
    pub signals: Keys<Time>,
    /// By key, the values of its latest row, which its empty cells stand for.
    values: SlotTable,
    /// No [serial](serials) so far is greater.
    serial: f64,
    pub clock: InputClock,
    /// The steps of the latest call to `take`, `advance_to` or `hold_until`.
    pub steps: Vec<Step>,
    /// If there are keys: for each row that took effect, the number of its key.
    pub key_of_row: Vec<u32>,
    /// If there are keys: for each row that took effect, the row of its key before it.
    previous_row: Vec<u32>,
    /// By the code of a key's name in this batch, its number.
    key_of_code: Vec<u32>,
    /// By key, its last row in this batch so far.
    last_row: Vec<u32>,
    /// The keys that have had a row in this batch.
    heard: Vec<usize>,
    replay: Replay,
    /// If rows are events: by key, the rows that share the time of its latest row. There are none until the key has had
    /// a row in an earlier batch.
    ties: Vec<Ties>,
    /// How many rows there were in earlier batches.
    rows_before: usize,
    pub skipped: Skipped,
    /// A row that is later than this is from the future.
    horizon: Option<Time>,
    /// Like [`SavedSignals::refused`](crate::state::SavedSignals::refused).
    refused: BTreeSet<(Time, u32)>,
    /// If each key has its own clock: the time of the latest row of any key. It is not updated once the input is out of
    /// order.
    latest_row: Option<Time>,
    pub is_out_of_order: bool,
    /// How many rows have taken effect after their own times, because the system's clock had passed those times.
    pub overtaken: u64,
    /// How many rows of the latest batch were looked at, with any that was refused.
    rows_taken: usize,
}

impl Timeline {
    pub fn new(rules: Rules) -> Self {
        let (signals, values) = (Keys::new(rules.max_keys), SlotTable::new(rules.all_places.len()));
        Self { rules, signals, values, ..Self::default() }
    }

    /// Sets `steps` to what the rows of `batch` do, up to the first that is refused.
    pub fn take(&mut self, batch: &mut Batch, conditions: &Conditions) -> Result<(), Diagnostic> {
        self.take_with(batch, conditions, Self::take_ordinary_rows)
    }

    /// `take_ordinary` is an argument so that a test can do without it.
    fn take_with(
        &mut self,
        batch: &mut Batch,
        conditions: &Conditions,
        mut take_ordinary: impl FnMut(&mut Self, &mut Batch, Range<usize>) -> usize,
    ) -> Result<(), Diagnostic> {
        let count = batch.times.len();
        self.steps.clear();
        self.skipped.unreadable.add(std::mem::take(&mut batch.dropped));
        if let Some(keys) = self.rules.key_column.map(|column| &mut batch.columns[column]) {
            keys.spell_numbers();
            self.key_of_code.clear();
            self.key_of_code.resize(keys.texts.len(), NONE);
            self.key_of_row.resize(count, NONE);
            self.previous_row.resize(count, NONE);
        }
        self.add_serials(batch);
        let mut suspects = self.unusual_rows(batch, conditions).into_iter().peekable();
        let (mut row, mut outcome) = (0, Ok(()));
        while row < count && outcome.is_ok() {
            row += take_ordinary(self, batch, row..suspects.peek().copied().unwrap_or(count));
            if row < count {
                let is_suspect = suspects.next_if_eq(&row).is_some();
                outcome = self.take_row(batch, row, is_suspect.then_some(conditions));
                row += 1;
            }
        }
        self.remember_last_rows(batch);
        self.rows_before += count;
        self.rows_taken = row;
        outcome
    }

    /// Takes any one row. Its values are checked against the `conditions`, if those are given.
    fn take_row(&mut self, batch: &mut Batch, row: usize, conditions: Option<&Conditions>) -> Result<(), Diagnostic> {
        let rows_before = self.rows_before;
        let refuse = |batch: &Batch, column, error| batch.locate(error, row, column, rows_before);
        let (code, name) = match self.key_or_skip(batch, row, rows_before)? {
            RowKey::Signal(code, name) => (code, name),
            RowKey::Heartbeat => return self.take_heartbeat(batch, row).map_err(|error| refuse(batch, None, error)),
            RowKey::Skipped => return Ok(()),
        };
        let mut known = self.signals.find(name).map(|key| (key, self.time_of(key, batch)));
        let (mut time, mut end) = (batch.times.at(row), None);
        if self.rules.lengths {
            let start = known.as_ref().map_or(&self.rules.start, |(_, last)| last).clone();
            match sum_of_lengths(&start, &time) {
                Ok(sum) => end = Some(sum),
                Err(error) => return self.bad_row(refuse(batch, None, error)),
            }
            time = start;
        } else {
            match self.time_of_effect(&time, known.as_ref().map(|(_, last)| last)) {
                Ok(Some(effect)) => time = effect,
                refusal => return refusal.map(drop).map_err(|error| refuse(batch, None, error)),
            }
        }
        let bad_value = conditions.and_then(|conditions| self.check_values(batch, row, conditions).err());
        let has_values = bad_value.is_none();
        if let Some((column, error)) = bad_value {
            self.bad_row(refuse(batch, column, error))?;
            // A bad row still has its length, or every later row would be too early.
            if !self.rules.lengths {
                return Ok(());
            }
        }

        if known.is_none() && name.is_some() {
            let room = self.signals.check_room();
            if room.is_err() && (self.rules.lengths || self.first_timeouts(batch, &time)[0].is_none()) {
                return room.map_err(|error| refuse(batch, None, error));
            }
        }

        // Nothing has changed so far, and nothing below refuses the row. A row that repeats the time of its key does
        // not let time pass, so that replaying it forgets no key.
        if !self.rules.lengths && known.as_ref().is_none_or(|(_, last)| *last < time) {
            self.pass_time(batch, &time);
            known.take_if(|(key, _)| self.signals.get(*key).is_none());
        }
        let key = match known {
            Some((key, _)) if self.rules.shares_clock => key,
            Some((key, last)) => {
                self.steps.extend(self.gap(&last, &time).map(|time| Step::Gap { key, time }));
                key
            }
            None => self.open(name, &time),
        };
        self.watch(key, &time);
        if self.rules.shares_clock {
            self.clock.count_rows(batch.times.at(row), 1);
            if batch.times.at(row) < time {
                self.overtaken += 1;
                batch.times.set(row, time.clone());
            }
        }
        if !self.rules.are_events {
            self.fill_empty_cells(batch, row, key, has_values);
        } else if let Some(end) = end.take_if(|_| !has_values) {
            self.hold(key, None, end);
            return Ok(());
        }
        if let Some(code) = code {
            self.key_of_code[code] = key as u32;
            self.key_of_row[row] = key as u32;
            self.previous_row[row] = self.last_row[key];
        }
        if std::mem::replace(&mut self.last_row[key], row as u32) == NONE {
            self.heard.push(key);
        }
        self.add_rows(row..row + 1);
        if let Some(end) = end {
            self.hold(key, self.gap(&time, &end), end);
            batch.times.set(row, time);
        }
        Ok(())
    }

    /// Says whose row it is, or skips or refuses a row that is from the future, is replayed or has no valid key.
    fn key_or_skip<'b>(&mut self, batch: &'b Batch, row: usize, rows_before: usize) -> Result<RowKey<'b>, Diagnostic> {
        match self.rules.key_column.map(|column| &batch.columns[column]) {
            _ if self.is_ahead(batch, row) => self.row_ahead(batch, row, rows_before)?,
            _ if batch.heartbeats.binary_search(&row).is_ok() => return Ok(RowKey::Heartbeat),
            _ if batch.replayed.binary_search(&row).is_ok() => self.skipped.late += 1,
            None => return Ok(RowKey::Signal(None, None)),
            Some(keys) => match keys.cells[row].code() {
                None if self.rules.shares_clock => return Ok(RowKey::Heartbeat),
                None if self.rules.may_lack_key => self.skipped.keyless += 1,
                code => match check_key(code.map(|code| keys.texts.text(code))) {
                    Ok(name) => return Ok(RowKey::Signal(code, Some(name))),
                    Err(error) => self.bad_row(batch.locate(error, row, self.rules.key_column, rows_before))?,
                },
            },
        }
        Ok(RowKey::Skipped)
    }

    fn take_heartbeat(&mut self, batch: &Batch, row: usize) -> Result<(), Diagnostic> {
        let own = batch.times.at(row);
        if let Some(time) = self.time_on_clock(&own)? {
            self.tell_time(batch, &time);
            self.clock.count_rows(own, 0);
        }
        Ok(())
    }

    /// When a row with this `time` takes effect, if the latest row of its key was at `last`. A late row never does.
    fn time_of_effect(&mut self, time: &Time, last: Option<&Time>) -> Result<Option<Time>, Diagnostic> {
        let effect = if self.rules.shares_clock { self.time_on_clock(time)? } else { Some(time.clone()) };
        match (&effect, last) {
            (Some(time), Some(last)) if time < last || self.rules.unique_times && time == last => {
                self.late_row(last, time).map(|()| None)
            }
            (Some(_), None) if self.may_be_replayed(time) => self.late_row(time, time).map(|()| None),
            _ => Ok(effect),
        }
    }

    /// The time of a key's latest row, in this batch or before.
    fn time_of(&self, key: usize, batch: &Batch) -> Time {
        match (self.last_row[key], self.signals.get(key)) {
            (row, _) if row != NONE && !self.rules.lengths => batch.times.at(row as usize),
            (_, latest) => latest.cloned().unwrap_or_default(),
        }
    }

    #[cold]
    fn late_row(&mut self, last: &Time, time: &Time) -> Result<(), Diagnostic> {
        if self.rules.late != Late::Skip {
            return Err(self.rules.late_error(last, time));
        }
        self.skipped.late += 1;
        Ok(())
    }

    /// Drops a row that cannot be read, if the user has asked for that.
    #[cold]
    fn bad_row(&mut self, error: Diagnostic) -> Result<(), Diagnostic> {
        self.rules.bad.admit(error).map(|dropped| self.skipped.unreadable.add(dropped))
    }

    fn open(&mut self, name: Option<&str>, time: &Time) -> usize {
        let key = self.signals.add(name.map(Arc::from), time.clone());
        self.values.clear(key);
        if self.rules.are_events {
            self.ties.resize(self.signals.end(), Ties::default());
            self.ties[key] = Ties::default();
        }
        self.last_row.resize(self.signals.end(), NONE);
        self.steps.push(Step::Open { key, name: self.signals.name(key).cloned(), time: time.clone() });
        key
    }

    /// The time at which the values of a row at `last` become unknown, if that is before `next`.
    pub fn gap(&self, last: &Time, next: &Time) -> Option<Time> {
        Some(last + self.rules.max_gap.as_ref()?).filter(|stale| stale < next)
    }

    fn hold(&mut self, key: usize, gap: Option<Time>, time: Time) {
        if let Some(latest) = self.signals.get_mut(key) {
            *latest = time.clone();
        }
        self.steps.push(Step::Hold { key, gap, time });
    }

    /// Unless the row `has_values`, all its cells count as empty.
    fn fill_empty_cells(&self, batch: &mut Batch, row: usize, key: usize, has_values: bool) {
        for (variable, place) in self.rules.all_places.iter().enumerate() {
            let column = &mut batch.columns[*place];
            if column.cells[row] == Cell::EMPTY || !has_values {
                column.cells[row] = match self.last_row[key] {
                    NONE => self.values.of(key)[variable].encode(column),
                    previous => column.cells[previous as usize],
                };
            }
        }
    }

    fn add_rows(&mut self, rows: Range<usize>) {
        match self.steps.last_mut() {
            Some(Step::Rows(before)) if before.end == rows.start => before.end = rows.end,
            _ => self.steps.push(Step::Rows(rows)),
        }
    }

    /// Keeps what the next batch needs to know of this one.
    fn remember_last_rows(&mut self, batch: &Batch) {
        while let Some(key) = self.heard.pop() {
            let row = std::mem::replace(&mut self.last_row[key], NONE);
            if self.rules.are_events && !self.rules.lengths && row != NONE {
                self.remember_tied_rows(batch, key, row as usize);
            }
            let Some(latest) = self.signals.get_mut(key).filter(|_| row != NONE) else { continue };
            if !self.rules.lengths {
                *latest = batch.times.at(row as usize);
            }
            for (variable, place) in self.rules.all_places.iter().enumerate() {
                self.values.set(key, variable, batch.columns[*place].value(row as usize));
            }
        }
    }

    /// Keeps the fingerprints of a key's rows that share the time of its `last` row, so that they are recognised in a
    /// replay.
    fn remember_tied_rows(&mut self, batch: &Batch, key: usize, last: usize) {
        let earlier = |row: &usize| Some(self.previous_row[*row]).filter(|row| *row != NONE).map(|row| row as usize);
        let taken = |step: &Step| if let Step::Rows(rows) = step { rows.clone().rev() } else { (0..0).rev() };
        let rows: &mut dyn Iterator<Item = usize> = match self.rules.key_column {
            Some(_) => &mut successors(Some(last), earlier),
            None => &mut self.steps.iter().rev().flat_map(taken),
        };
        let mut tied = rows.skip(1).take_while(|row| batch.times.compare(*row, &batch.times, last).is_eq()).fuse();
        let of_row = |row| fingerprint(self.rules.places.iter().map(|place| batch.columns[*place].value(row)));
        let mut fingerprints: Vec<u32> = tied.by_ref().take(MAX_TIED_ROWS).map(of_row).collect();
        let (mut count, before) = ((1 + fingerprints.len() + tied.count()) as u64, &self.ties[key]);
        if before.count > 0 && self.signals.get(key) == Some(&batch.times.at(last)) {
            fingerprints.push(fingerprint(self.values_of(key)));
            fingerprints.extend(&before.fingerprints);
            fingerprints.truncate(MAX_TIED_ROWS);
            count = count.saturating_add(before.count);
        }
        self.ties[key] = Ties { count, fingerprints };
    }

    /// Sets `steps` to hold the values of one signal until `time`, which is not before its last row.
    pub fn hold_until(&mut self, key: usize, time: Time) {
        self.steps.clear();
        self.hold(key, self.signals.get(key).and_then(|last| self.gap(last, &time)), time);
    }

    /// How many rows there have been, with those of the latest batch.
    pub fn rows(&self) -> usize {
        self.rows_before
    }

    /// About how much memory the values of all keys take.
    pub fn bytes(&self) -> usize {
        self.values.bytes()
    }

    /// Like `values_of`, but there are none once a shared clock has passed into a gap.
    pub fn values_in_force(&self, key: usize) -> Vec<Value<'_>> {
        let is_in_gap = self.signals.get(key).is_some_and(|last| self.is_in_gap(last));
        self.values_of(key).filter(|_| !is_in_gap).collect()
    }

    /// The values of a key's latest row, by variable.
    pub fn values_of(&self, key: usize) -> impl Iterator<Item = Value<'_>> {
        self.values.of(key).iter().map(ValueSlot::get)
    }
}
