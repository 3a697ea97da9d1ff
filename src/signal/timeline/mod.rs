//! The rules for rows: order, held cells, gaps, keys, and the end of a signal.
//!
//! The timeline goes through a batch, fills in its empty cells, and lists the [`Step`]s that the signals take.
//! Each rule is in [`Timeline::take_row`]. A row either takes effect whole or, if it is refused, not at all.
//!
//! Nearly all rows are *ordinary*: they follow an earlier row of their key in the same batch, in time order, and
//! no rule has anything to say of them. The tight loops of [`ordinary`] find those, and they are taken as a range.

mod ordinary;
mod rules;

use std::ops::Range;
use std::sync::Arc;

pub(crate) use rules::Rules;
use rules::sum_of_lengths;
pub use rules::{Bad, Late};

use super::{Batch, Cell, Conditions, Dropped, Keys, check_key};
use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::pattern::{Operand, Value};
use crate::state::Damaged;
use crate::text::typed;
use crate::time::{Time, TimeError};

/// What happens to the signals, in the order of the input. A signal goes by the number of its key.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Step {
    Open {
        key: usize,
        name: Option<Arc<str>>,
        time: Time,
    },
    /// These rows of the batch take effect, one after another.
    Rows(Range<usize>),
    /// The values are unknown from `time` until the key's next row.
    Gap {
        key: usize,
        time: Time,
    },
    /// The signal reaches `time` as it would with a row of empty cells, after a gap if there is one.
    Hold {
        key: usize,
        gap: Option<Time>,
        time: Time,
    },
    /// The signal ends at `time`, that of its last row.
    Close {
        key: usize,
        time: Time,
    },
}

/// A key's latest row in earlier batches.
#[derive(Debug)]
pub(crate) struct LatestRow {
    /// If rows have lengths, this is where the latest ends, and is always up to date.
    pub time: Time,
    /// By variable.
    pub values: Box<[Value<'static>]>,
}

/// Stands for no row, and for no key.
const NONE: u32 = u32::MAX;

#[derive(Debug)]
pub(crate) struct Timeline {
    pub rules: Rules,
    pub signals: Keys<LatestRow>,
    /// What the latest call made of its rows.
    pub steps: Vec<Step>,
    /// If there are keys: for each row that took effect, the number of its key.
    pub key_of_row: Vec<u32>,
    /// If there are keys: for each ordinary row, the row of its key before it.
    previous_row: Vec<u32>,
    /// By the code of a key's name in this batch, its number.
    key_of_code: Vec<u32>,
    /// By key, its last row in this batch so far.
    last_row: Vec<u32>,
    /// The keys that have had a row in this batch.
    heard: Vec<usize>,
    /// How many rows there were in earlier batches, and how many late ones have been dropped.
    rows_before: usize,
    pub skipped: u64,
    pub dropped: Dropped,
}

impl Timeline {
    pub fn new(rules: Rules) -> Self {
        let (steps, key_of_row, previous_row, key_of_code, last_row, heard) = Default::default();
        let signals = Keys::new(rules.max_keys);
        Self {
            rules,
            signals,
            steps,
            key_of_row,
            previous_row,
            key_of_code,
            last_row,
            heard,
            rows_before: 0,
            skipped: 0,
            dropped: Dropped::default(),
        }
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
        self.dropped.add(std::mem::take(&mut batch.dropped));
        if let Some(keys) = self.rules.key_column.map(|column| &mut batch.columns[column]) {
            keys.spell_numbers();
            self.key_of_code.clear();
            self.key_of_code.resize(keys.texts.len(), NONE);
            self.key_of_row.resize(count, NONE);
            self.previous_row.resize(count, NONE);
        }
        let mut suspects = self.rows_with_bad_values(batch, conditions).into_iter().peekable();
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
        outcome
    }

    /// The rows that [`Self::check_values`] would refuse, in order. Each distinct text is looked at once.
    fn rows_with_bad_values(&self, batch: &Batch, conditions: &Conditions) -> Vec<usize> {
        let mut rows: Vec<usize> = batch.unreadable.iter().map(|(row, _)| *row).collect();
        for (variable, place) in self.rules.places.iter().enumerate() {
            let column = &batch.columns[*place];
            if conditions.variables[variable].needs_number {
                let is_bad: Vec<bool> = column.texts.texts().map(|text| Value::from(text).number().is_err()).collect();
                if is_bad.contains(&true) {
                    rows.extend(
                        (0..column.len()).filter(|row| column.cells[*row].code().is_some_and(|code| is_bad[code])),
                    );
                }
            }
        }
        rows.sort_unstable();
        rows.dedup();
        rows
    }

    /// Takes any one row. Its values are checked against the `conditions`, if those are given.
    fn take_row(&mut self, batch: &mut Batch, row: usize, conditions: Option<&Conditions>) -> Result<(), Diagnostic> {
        let rows_before = self.rows_before;
        let refuse = |batch: &Batch, column, error| batch.locate(error, row, column, rows_before);
        let (code, name) = match self.rules.key_column.map(|column| &batch.columns[column]) {
            None => (None, None),
            Some(keys) => {
                let code = keys.cells[row].code();
                match check_key(code.map(|code| keys.texts.text(code))) {
                    Ok(name) => (code, Some(name)),
                    Err(error) => return self.bad_row(refuse(batch, self.rules.key_column, error)),
                }
            }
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
        } else if let Some((_, last)) = &known
            && (time < *last || self.rules.unique_times && time == *last)
        {
            return self.late_row(last, &time).map_err(|error| refuse(batch, None, error));
        }
        let bad_value = conditions.and_then(|conditions| self.check_values(batch, row, conditions).err());
        let has_values = bad_value.is_none();
        if let Some((column, error)) = bad_value {
            self.bad_row(refuse(batch, column, error))?;
            // Without its length, every later row would be too early.
            if !self.rules.lengths {
                return Ok(());
            }
        }

        if !self.rules.lengths {
            self.forget_quiet_keys(batch, &time);
            known.take_if(|(key, _)| self.signals.get(*key).is_none());
        }
        let key = match known {
            Some((key, last)) => {
                self.steps.extend(self.gap(&last, &time).map(|time| Step::Gap { key, time }));
                key
            }
            None => self.open(name, &time).map_err(|error| refuse(batch, None, error))?,
        };
        self.fill_empty_cells(batch, row, key, has_values);
        if let Some(code) = code {
            (self.key_of_code[code], self.key_of_row[row]) = (key as u32, key as u32);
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

    /// The time of a key's latest row, in this batch or before.
    fn time_of(&self, key: usize, batch: &Batch) -> Time {
        match (self.last_row[key], self.signals.get(key)) {
            (row, _) if row != NONE && !self.rules.lengths => batch.times.at(row as usize),
            (_, latest) => latest.map_or(Time::ZERO, |latest| latest.time.clone()),
        }
    }

    #[cold]
    fn late_row(&mut self, last: &Time, time: &Time) -> Result<(), Diagnostic> {
        if self.rules.late != Late::Skip {
            return Err(self.rules.late_error(last, time));
        }
        self.skipped += 1;
        Ok(())
    }

    /// Drops a row that cannot be read, if the user has asked for that.
    #[cold]
    fn bad_row(&mut self, error: Diagnostic) -> Result<(), Diagnostic> {
        self.rules.bad.admit(error).map(|dropped| self.dropped.add(dropped))
    }

    /// Fails if a value of the row cannot be used, and says in which column.
    #[cold]
    fn check_values(
        &self,
        batch: &Batch,
        row: usize,
        conditions: &Conditions,
    ) -> Result<(), (Option<usize>, Diagnostic)> {
        for (variable, place) in self.rules.places.iter().enumerate() {
            let value = batch.columns[*place].value(row);
            let checked =
                conditions.check(variable, &Operand::new(&value, true), || conditions.variables[variable].name());
            checked.map_err(|error| match error {
                Error::Value { cause: TimeError::NotANumber, ref text, .. } => {
                    let mut refusal = Diagnostic::from(error.clone())
                        .help("to compare text, put it in quotes, as in mode == \"idle\"");
                    if text.len() <= 40 && !text.contains(|c: char| c == ',' || c.is_control()) {
                        refusal = refusal.help(format!(
                            "if it stands for an unknown value, add {}",
                            typed("--missing", text.trim())
                        ));
                    }
                    (Some(*place), refusal)
                }
                _ => (Some(*place), error.into()),
            })?;
        }
        match batch.unreadable.binary_search_by_key(&row, |(row, _)| *row) {
            Ok(index) => Err((None, batch.unreadable[index].1.clone())),
            Err(_) => Ok(()),
        }
    }

    fn open(&mut self, name: Option<&str>, time: &Time) -> Result<usize, Diagnostic> {
        let values = vec![Value::Unknown; self.rules.places.len()].into();
        let key = self.signals.add(name, LatestRow { time: time.clone(), values })?;
        self.last_row.resize(self.signals.end(), NONE);
        if self.rules.forget_after.is_some() {
            self.signals.watch(key, time.clone());
        }
        self.steps.push(Step::Open { key, name: self.signals.name(key).cloned(), time: time.clone() });
        Ok(key)
    }

    /// The time at which the values of a row at `last` become unknown, if that is before `next`.
    fn gap(&self, last: &Time, next: &Time) -> Option<Time> {
        Some(last + self.rules.max_gap.as_ref()?).filter(|stale| stale < next)
    }

    fn hold(&mut self, key: usize, gap: Option<Time>, time: Time) {
        if let Some(latest) = self.signals.get_mut(key) {
            latest.time = time.clone();
        }
        self.steps.push(Step::Hold { key, gap, time });
    }

    /// Unless the row `has_values`, all its cells count as empty.
    fn fill_empty_cells(&self, batch: &mut Batch, row: usize, key: usize, has_values: bool) {
        for (variable, place) in self.rules.places.iter().enumerate() {
            let column = &mut batch.columns[*place];
            if column.cells[row] == Cell::EMPTY || !has_values {
                column.cells[row] = match (self.last_row[key], self.signals.get(key)) {
                    (NONE, Some(latest)) => column.encode(&latest.values[variable]),
                    (previous, _) => column.cells[previous as usize],
                };
            }
        }
    }

    /// Closes the signals that have been quiet for longer than `forget_after` at `now`.
    fn forget_quiet_keys(&mut self, batch: &Batch, now: &Time) {
        let Some(horizon) = self.rules.forget_after.as_ref().map(|after| now - after) else { return };
        loop {
            let last_heard = |key: usize, latest: &LatestRow| match self.last_row[key] {
                NONE => latest.time.clone(),
                row => batch.times.at(row as usize),
            };
            let Some(key) = self.signals.next_quiet(&horizon, last_heard) else { return };
            self.steps.push(Step::Close { key, time: self.time_of(key, batch) });
            self.signals.remove(key);
            let row = std::mem::replace(&mut self.last_row[key], NONE) as usize;
            if let Some(code) = self.rules.key_column.and_then(|column| batch.columns[column].cells.get(row)?.code()) {
                self.key_of_code[code] = NONE;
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
        for key in self.heard.drain(..) {
            let row = std::mem::replace(&mut self.last_row[key], NONE);
            let Some(latest) = self.signals.get_mut(key).filter(|_| row != NONE) else { continue };
            if !self.rules.lengths {
                latest.time = batch.times.at(row as usize);
            }
            for (held, place) in latest.values.iter_mut().zip(&self.rules.places) {
                held.assign(batch.columns[*place].value(row as usize));
            }
        }
    }

    /// Sets `steps` to hold the values of one signal until `time`.
    pub fn hold_until(&mut self, key: usize, time: &Time) -> Result<(), Diagnostic> {
        self.steps.clear();
        let Some(last) = self.signals.get(key).map(|latest| &latest.time) else { return Ok(()) };
        if last > time {
            let (time, last) = (self.rules.notation.show(time), self.rules.notation.show(last));
            let error = Diagnostic::new(format!("--until {time} is before the last row, at {last}"));
            return Err(error.help("--until can only make a signal longer"));
        }
        self.hold(key, self.gap(last, time), time.clone());
        Ok(())
    }

    /// Takes on the signals of a saved state in place of its own.
    pub fn restore(&mut self, signals: Vec<(Option<Arc<str>>, LatestRow)>) -> Result<(), Damaged> {
        let watched: Vec<Time> = match self.rules.forget_after {
            Some(_) => signals.iter().map(|(_, latest)| latest.time.clone()).collect(),
            None => Vec::new(),
        };
        self.signals.restore(signals)?;
        self.last_row = vec![NONE; self.signals.end()];
        watched.into_iter().enumerate().for_each(|(key, time)| self.signals.watch(key, time));
        Ok(())
    }
}
