//! The rules for rows: order, held cells, gaps, keys, and the end of a signal.
//!
//! The timeline goes through a batch, fills in its empty cells, and lists the [`Step`]s that the signals take.
//! Each rule is in [`Timeline::take_row`]. A row either takes effect whole or, if it is refused, not at all.
//!
//! Nearly all rows are *ordinary*: they follow an earlier row of their key in the same batch, in time order, and
//! no rule has anything to say of them. The tight loops of [`ordinary`] find those, and they are taken as a range.

mod clock;
mod input_clock;
mod keys;
mod lateness;
mod ordinary;
mod replay;
mod rules;
mod screening;
mod serials;
mod sort;

use std::collections::BTreeSet;
use std::iter::successors;
use std::ops::Range;
use std::sync::Arc;

use crate::batch::{Batch, Cell, Late, SlotTable, ValueSlot};
use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::eval::Conditions;
use crate::message::{Setting, message};
use crate::pattern::{Operand, PatternError, PatternErrorKind, Value};
use crate::state::{Damaged, SavedClock, SavedSignal, SavedSignals, SavedTies as Ties, SavedValue};
use crate::time::{Time, TimeError};
use input_clock::InputClock;
pub(crate) use keys::{DEFAULT_MAX_KEYS, Keys, check_key};
pub(crate) use lateness::HeldRows;
use replay::{MAX_TIED_ROWS, Replay, fingerprint};
pub(crate) use rules::Rules;
use rules::sum_of_lengths;
pub(crate) use screening::Skipped;
pub(crate) use sort::Sorter;

/// What happens to the signals, in the order of the input. A signal goes by the number of its key.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Step {
    Open {
        key: usize,
        name: Option<Arc<str>>,
        time: Time,
    },
    /// Patterns that are new to a key start at `time`, with the values that it holds.
    Join {
        key: usize,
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
    /// A shared clock reaches this time with no row.
    Time(Time),
    /// The signal ends at `time`, because the input has reached `input_time`.
    Close {
        key: usize,
        time: Time,
        input_time: Time,
    },
}

impl Step {
    /// The key that it is of, unless it is of several.
    pub fn key(&self) -> Option<usize> {
        match self {
            Self::Open { key, .. }
            | Self::Join { key, .. }
            | Self::Gap { key, .. }
            | Self::Hold { key, .. }
            | Self::Close { key, .. } => Some(*key),
            Self::Rows(_) | Self::Time(_) => None,
        }
    }
}

/// Whose row it is.
enum RowKey<'a> {
    /// The code and the name of its key, if there are keys.
    Signal(Option<usize>, Option<&'a str>),
    /// Nobody's: it only tells a shared clock the time.
    Heartbeat,
    /// Nobody's any more: it took effect before a restart.
    Replayed,
    /// Nobody's, as is natural in its format.
    Keyless,
    /// It is from the future, whosever it is.
    Ahead,
}

/// Stands for no row, and for no key.
const NONE: u32 = u32::MAX;

#[derive(Debug)]
pub(crate) struct Timeline {
    pub rules: Rules,
    /// The time of each key's latest row in earlier batches. If rows have lengths, it is where the latest ends, and
    /// is always up to date.
    pub signals: Keys<Time>,
    /// By key, the values of its latest row, which its empty cells stand for.
    values: SlotTable,
    /// No [serial](serials) so far is greater.
    serial: f64,
    pub clock: InputClock,
    /// What the latest call made of its rows.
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
    /// If rows are events: by key, those that have the time of its latest. There are none until the key has had a row in
    /// an earlier batch.
    ties: Vec<Ties>,
    /// How many rows there were in earlier batches.
    rows_before: usize,
    pub skipped: Skipped,
    /// A row that is later than this is from the future.
    horizon: Option<Time>,
    /// Like [`SavedSignals::refused`].
    pub refused: BTreeSet<(Time, u32)>,
    /// If each key has its own clock: the time of the latest row of any, until one has gone back from that.
    latest_row: Option<Time>,
    pub is_out_of_order: bool,
    /// How many rows have taken effect after their own times, since the system's clock had passed those.
    pub overtaken: u64,
    /// How many rows of the latest batch were looked at, with any that was refused.
    rows_taken: usize,
}

impl Timeline {
    pub fn new(rules: Rules) -> Self {
        let (steps, key_of_row, previous_row, key_of_code, last_row, heard) = Default::default();
        let signals = Keys::new(rules.max_keys);
        Self {
            values: SlotTable::new(rules.all_places.len()),
            serial: 0.0,
            clock: InputClock::default(),
            replay: Replay::default(),
            ties: Vec::new(),
            overtaken: 0,
            rows_taken: 0,
            rules,
            signals,
            steps,
            key_of_row,
            previous_row,
            key_of_code,
            last_row,
            heard,
            rows_before: 0,
            skipped: Skipped::default(),
            horizon: None,
            refused: BTreeSet::new(),
            latest_row: None,
            is_out_of_order: false,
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

    /// The rows that [`Self::check_values`] would refuse, that only tell the time, are replayed or are ahead, in order. Each
    /// distinct text is looked at once.
    fn unusual_rows(&self, batch: &Batch, conditions: &Conditions) -> Vec<usize> {
        let mut rows: Vec<usize> = batch.unreadable.iter().map(|(row, _)| *row).collect();
        rows.extend(batch.heartbeats.iter().chain(&batch.replayed));
        rows.extend(self.horizon.iter().flat_map(|_| 0..batch.times.len()).filter(|row| self.is_ahead(batch, *row)));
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
        let (code, name) = match self.key_of(batch, row) {
            Ok(RowKey::Signal(code, name)) => (code, name),
            Ok(RowKey::Heartbeat) => {
                return self.take_heartbeat(batch, row).map_err(|error| refuse(batch, None, error));
            }
            Ok(RowKey::Replayed) => {
                self.skipped.late += 1;
                return Ok(());
            }
            Ok(RowKey::Keyless) => {
                self.skipped.keyless += 1;
                return Ok(());
            }
            Ok(RowKey::Ahead) => return self.row_ahead(batch, row, |error| refuse(batch, None, error)),
            Err(error) => return self.bad_row(refuse(batch, self.rules.key_column, error)),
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
            // Without its length, every later row would be too early.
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

        // Nothing has changed so far, and nothing below refuses the row. One that repeats the time of its key tells
        // nothing new of the time, so replaying it forgets no key.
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

    fn key_of<'b>(&self, batch: &'b Batch, row: usize) -> Result<RowKey<'b>, Diagnostic> {
        match self.rules.key_column.map(|column| &batch.columns[column]) {
            _ if self.is_ahead(batch, row) => Ok(RowKey::Ahead),
            _ if batch.heartbeats.binary_search(&row).is_ok() => Ok(RowKey::Heartbeat),
            _ if batch.replayed.binary_search(&row).is_ok() => Ok(RowKey::Replayed),
            None => Ok(RowKey::Signal(None, None)),
            Some(keys) => match keys.cells[row].code() {
                None if self.rules.shares_clock => Ok(RowKey::Heartbeat),
                None if self.rules.may_lack_key => Ok(RowKey::Keyless),
                code => Ok(RowKey::Signal(code, Some(check_key(code.map(|code| keys.texts.text(code)))?))),
            },
        }
    }

    fn take_heartbeat(&mut self, batch: &Batch, row: usize) -> Result<(), Diagnostic> {
        let own = batch.times.at(row);
        if let Some(time) = self.time_on_clock(&own)? {
            self.tell_time(batch, &time);
            self.clock.count_rows(own, 0);
        }
        Ok(())
    }

    /// When a row with this `time` takes effect, if its key had its `last` row then. A late row has no effect.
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
                    let mut refusal = match &conditions.variables[variable].measured {
                        Some((source, span)) => {
                            let caret = PatternError::new(
                                PatternErrorKind::Unsupported,
                                source,
                                span.clone(),
                                error.to_string(),
                            );
                            Diagnostic::input(caret.to_string())
                                .advise("text can be measured by first(s), last(s) and count(s == \"idle\")")
                        }
                        None => Diagnostic::from(error.clone())
                            .advise("to compare text, put it in quotes, as in mode == \"idle\""),
                    };
                    if text.len() <= 40 && !text.contains(|c: char| c == ',' || c.is_control()) {
                        refusal = refusal.advise(message![
                            "if it stands for an unknown value, add ",
                            Setting::new("missing", text.trim())
                        ]);
                    }
                    (Some(*place), refusal)
                }
                _ => (Some(*place), error.into()),
            })?;
        }
        batch.error_of(row).map_or(Ok(()), |error| Err((None, error)))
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

    /// Keeps the fingerprints of the rows of a key that have the time of its `last`, by which a replay will know them.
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

    /// Each key with its number, and with what the timeline knows of it.
    pub fn save_keys(&self) -> impl Iterator<Item = (usize, SavedSignal)> {
        self.signals.iter().map(|(key, name, last)| {
            let values = self.values_of(key).map(|value| SavedValue::from(&value)).collect();
            let (name, ties) = (name.map(|name| name.to_string()), self.ties.get(key).cloned());
            (key, SavedSignal { key: name, time: last.clone(), values, ties, ..SavedSignal::default() })
        })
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

    /// Whether a replay may still repeat rows that were read for other columns.
    pub fn awaits_rows_of_other_columns(&self) -> bool {
        self.replay.has_other_columns && !self.replay.is_over()
    }

    /// The values of a key's latest row, by variable.
    pub fn values_of(&self, key: usize) -> impl Iterator<Item = Value<'_>> {
        self.values.of(key).iter().map(ValueSlot::get)
    }

    pub fn save_clock(&self) -> SavedClock {
        let InputClock { now, latest_row, forgotten_until, .. } = &self.clock;
        SavedClock { now: now.clone(), latest_row: latest_row.clone(), forgotten_until: forgotten_until.clone() }
    }

    /// A timeline with the same rules, and the signals of a saved state.
    pub fn restored(&self, saved: &SavedSignals) -> Result<Self, Damaged> {
        let SavedSignals { signals, clock, .. } = saved;
        let mut new = Self { replay: Replay::of(saved, &self.rules), ..Self::new(self.rules.clone()) };
        let rows = signals.iter().map(|signal| (signal.key.as_deref().map(Arc::from), signal.time.clone()));
        new.signals = self.signals.restored(rows.collect())?;
        new.last_row = vec![NONE; signals.len()];
        if self.rules.are_events {
            new.ties = signals.iter().map(|signal| signal.ties.clone().unwrap_or_default()).collect();
        }
        new.refused = saved.refused.iter().cloned().collect();
        new.clock.rows_at_latest = saved.rows_at_latest_time;
        new.clock.now.clone_from(&clock.now);
        new.clock.latest_row.clone_from(&clock.latest_row);
        new.clock.forgotten_until.clone_from(&clock.forgotten_until);
        for (key, SavedSignal { key: name, time, values, .. }) in signals.iter().enumerate() {
            Damaged::unless(
                values.len() == self.rules.all_places.len() && name.is_some() == self.rules.key_column.is_some(),
            )?;
            Damaged::unless(clock.now.as_ref().map_or(!self.rules.shares_clock, |now| time <= now))?;
            new.values.clear(key);
            for (variable, value) in values.iter().map(SavedValue::to_value).enumerate() {
                new.values.set(key, variable, value?);
            }
            let serials = &new.values.of(key)[self.rules.places.len()..];
            new.serial = serials.iter().map(ValueSlot::plain_float).fold(new.serial, f64::max);
            new.watch(key, time);
            if new.is_in_gap(time) {
                new.clock.to_expire.set(key, None);
            }
        }
        Damaged::unless(self.rules.shares_clock || clock.now.is_none()).map(|()| new)
    }
}
