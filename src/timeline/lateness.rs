//! Rows that may come out of order, held until none can come before them.
//!
//! A row is checked as it arrives, so a refused row neither moves the time nor holds up other rows.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use super::keys::Keys;
use super::rules::Rules;
use super::{RowKey, Timeline};
use crate::batch::{Batch, Cell, Origin};
use crate::diagnostic::Diagnostic;
use crate::eval::Conditions;
use crate::pattern::Value;
use crate::sorting::sort_by;
use crate::state::{Damaged, SavedHeldRow, SavedHeldRows, SavedValue};
use crate::time::Time;

#[derive(Debug)]
struct Row {
    time: Time,
    /// How many rows came before this one, which orders the rows that have one time.
    number: u64,
    key: Option<Box<str>>,
    /// By variable. An empty cell has none.
    values: Box<[Option<Value<'static>>]>,
    place: (Arc<Origin>, u64),
}

impl Row {
    /// About how much memory the row takes, with room for saving it.
    fn bytes(&self) -> usize {
        let values = self.values.iter().map(|value| value.as_ref().map_or(size_of::<Value<'_>>(), Value::bytes));
        2 * (size_of::<Self>() + self.key.as_deref().map_or(0, str::len) + values.sum::<usize>())
    }
}

impl Ord for Row {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        (&self.time, self.number).cmp(&(&other.time, other.number))
    }
}

impl PartialOrd for Row {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Row {
    fn eq(&self, other: &Self) -> bool {
        self.number == other.number
    }
}

impl Eq for Row {}

#[derive(Debug)]
enum Released {
    Row(Row),
    /// No row can come before this time any more, so a shared clock reaches it.
    Time(Time),
}

/// Rows that are put in order together.
#[derive(Debug, Default)]
struct Queue {
    /// The latest time that a row has had.
    latest: Time,
    rows: BinaryHeap<Reverse<Row>>,
}

#[derive(Debug)]
pub(crate) struct HeldRows {
    pub lateness: Time,
    /// One queue for each key if each key has its own clock, and otherwise one for all keys.
    queues: Keys<Queue>,
    is_by_key: bool,
    /// What is due, in order.
    released: Vec<Released>,
    count: u64,
    pub bytes: usize,
    /// What an error calls the source of a row that has no line.
    origin: Arc<Origin>,
}

impl HeldRows {
    /// Gives `None` unless the rules allow some lateness.
    pub fn new(rules: &Rules) -> Option<Self> {
        Some(Self {
            lateness: rules.lateness.clone()?,
            queues: Keys::new(rules.max_keys),
            // If the rows of other keys can make a key forgotten, the rows of all keys must be put in one order.
            is_by_key: rules.key_column.is_some() && !rules.shares_clock && rules.forget_after.is_none(),
            released: Vec::new(),
            count: 0,
            bytes: 0,
            origin: Arc::new(Origin { name: "the held rows".into(), columns: Vec::new(), has_no_lines: true }),
        })
    }

    /// The latest time that any row has had.
    pub fn latest(&self) -> Option<&Time> {
        self.queues.iter().map(|(_, _, queue)| &queue.latest).max()
    }

    /// The time of the first row that is held.
    pub fn first(&self) -> Option<&Time> {
        self.queues.iter().filter_map(|(_, _, queue)| queue.rows.peek()).map(|row| &row.0.time).min()
    }

    /// Takes the rows of `batch` up to the first that is refused, and releases those that they make due.
    pub fn hold(
        &mut self,
        batch: &mut Batch,
        timeline: &mut Timeline,
        conditions: &Conditions,
    ) -> Result<(), Diagnostic> {
        timeline.skipped.unreadable.add(std::mem::take(&mut batch.dropped));
        if let Some(column) = timeline.rules.key_column {
            batch.columns[column].spell_numbers();
        }
        let suspects = timeline.unusual_rows(batch, conditions);
        let first = self.count;
        self.count += batch.times.len() as u64;
        (0..batch.times.len()).try_for_each(|row| {
            let conditions = suspects.binary_search(&row).is_ok().then_some(conditions);
            self.hold_row(batch, row, first, timeline, conditions)
        })
    }

    /// The row's values are checked against the `conditions`, if those are given.
    fn hold_row(
        &mut self,
        batch: &Batch,
        row: usize,
        rows_before: u64,
        timeline: &mut Timeline,
        conditions: Option<&Conditions>,
    ) -> Result<(), Diagnostic> {
        let refuse = |column, error| batch.locate(error, row, column, rows_before as usize);
        let (key, is_heartbeat) = match timeline.key_or_skip(batch, row, rows_before as usize)? {
            RowKey::Signal(_, key) => (key, false),
            RowKey::Heartbeat => (None, true),
            RowKey::Skipped => return Ok(()),
        };
        let (time, name) = (batch.times.at(row), key.filter(|_| self.is_by_key));
        let number = self.queues.find(name);
        match number.and_then(|number| self.queues.get(number)) {
            Some(queue) if &time + &self.lateness < queue.latest => {
                return timeline.late_row(&queue.latest, &time).map_err(|error| refuse(None, error));
            }
            None if name.is_some() => self.queues.check_room().map_err(|error| refuse(None, error))?,
            _ => {}
        }
        let checked =
            conditions.filter(|_| !is_heartbeat).map(|conditions| timeline.check_values(batch, row, conditions));
        if let Some(Err((column, error))) = checked {
            return timeline.bad_row(refuse(column, error));
        }
        let new = || Queue { latest: time.clone(), rows: BinaryHeap::new() };
        let number = number.unwrap_or_else(|| self.queues.add(name.map(Arc::from), new()));
        if !is_heartbeat {
            let columns = timeline.rules.places.iter().map(|place| &batch.columns[*place]);
            let values =
                columns.map(|column| (column.cells[row] != Cell::EMPTY).then(|| column.value(row).into_owned()));
            let order = rows_before + row as u64;
            let place = batch.place_of(row).unwrap_or_else(|| (self.origin.clone(), order));
            self.put(
                number,
                Row { time: time.clone(), number: order, key: key.map(Box::from), values: values.collect(), place },
            );
        }
        let Some(queue) = self.queues.get_mut(number) else { return Ok(()) };
        let has_moved = queue.latest < time;
        if has_moved {
            queue.latest = time;
        }
        let due = &queue.latest - &self.lateness;
        self.release(number, &due);
        if has_moved && timeline.rules.shares_clock && timeline.clock.now.as_ref().is_none_or(|now| *now < due) {
            self.released.push(Released::Time(due));
        }
        Ok(())
    }

    fn put(&mut self, number: usize, row: Row) {
        self.bytes += row.bytes();
        if let Some(queue) = self.queues.get_mut(number) {
            queue.rows.push(Reverse(row));
        }
    }

    fn release(&mut self, number: usize, due: &Time) {
        let Some(queue) = self.queues.get_mut(number) else { return };
        while queue.rows.peek().is_some_and(|first| first.0.time <= *due)
            && let Some(Reverse(row)) = queue.rows.pop()
        {
            self.bytes -= row.bytes();
            self.released.push(Released::Row(row));
        }
    }

    /// Releases the rows up to this time.
    pub fn release_until(&mut self, time: &Time) {
        (0..self.queues.end()).for_each(|number| self.release(number, time));
    }

    /// The rows that have been released, as a batch with the columns that the rules expect. The `timeline` is to
    /// take it, and then [`Self::confirm`] is to be called.
    pub fn released(&self, rules: &Rules) -> Batch {
        let mut batch = Batch::default();
        batch.reset(rules.places.iter().chain(&rules.key_column).max().map_or(0, |last| last + 1));
        for (index, released) in self.released.iter().enumerate() {
            batch.columns.iter_mut().for_each(|column| column.push_empty());
            let Row { time, key, values, place, .. } = match released {
                Released::Row(row) => row,
                Released::Time(time) => {
                    batch.times.push(time.clone());
                    batch.heartbeats.push(index);
                    continue;
                }
            };
            batch.times.push(time.clone());
            batch.mark_place(index, &place.0, place.1);
            let key = key.as_deref().map(Value::from);
            for (place, value) in rules.places.iter().zip(values).chain(rules.key_column.iter().zip([&key])) {
                if let Some(value) = value {
                    batch.columns[*place].cells[index] = batch.columns[*place].encode(value);
                }
            }
        }
        batch
    }

    /// Forgets the rows that the timeline has looked at, and holds again any after one that it refused.
    pub fn confirm(&mut self, timeline: &Timeline) {
        let mut released = std::mem::take(&mut self.released);
        for untaken in released.drain(..).skip(timeline.rows_taken) {
            let Released::Row(row) = untaken else { continue };
            let number = self.queues.find(row.key.as_deref().filter(|_| self.is_by_key));
            self.put(number.unwrap_or_default(), row);
        }
        self.released = released;
    }

    pub fn save(&self) -> Vec<SavedHeldRows> {
        let save = |row: &Row| SavedHeldRow {
            time: row.time.clone(),
            key: row.key.as_deref().map(String::from),
            values: row.values.iter().map(|value| value.as_ref().map(SavedValue::from)).collect(),
        };
        let queues = self.queues.iter().map(|(_, name, queue)| {
            let mut rows: Vec<_> = queue.rows.iter().map(|row| &row.0).collect();
            sort_by(&mut rows, Ord::cmp);
            let (key, latest) = (name.map(|name| name.to_string()), queue.latest.clone());
            SavedHeldRows { key, latest, rows: rows.into_iter().map(save).collect() }
        });
        queues.collect()
    }

    /// The rows of a saved state.
    pub fn restore(rules: &Rules, saved: &[SavedHeldRows]) -> Result<Option<Self>, Damaged> {
        let Some(mut held) = Self::new(rules) else { return Damaged::unless(saved.is_empty()).map(|()| None) };
        for SavedHeldRows { key: name, latest, rows } in saved {
            Damaged::unless(name.is_some() == held.is_by_key && held.queues.find(name.as_deref()).is_none())?;
            let queue = Queue { latest: latest.clone(), rows: BinaryHeap::new() };
            let number = held.queues.add(name.as_deref().map(Arc::from), queue);
            for SavedHeldRow { time, key, values } in rows {
                Damaged::unless(values.len() == rules.places.len() && key.is_some() == rules.key_column.is_some())?;
                Damaged::unless(time <= latest && (name.is_none() || name == key))?;
                let values = values.iter().map(|value| value.as_ref().map(SavedValue::to_value).transpose());
                let (values, place) = (values.collect::<Result<_, _>>()?, (held.origin.clone(), held.count));
                let key = key.as_deref().map(Box::from);
                held.put(number, Row { time: time.clone(), number: held.count, key, values, place });
                held.count += 1;
            }
        }
        Ok(Some(held))
    }
}
