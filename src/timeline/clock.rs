//! What happens to keys because time passes, and not because of a row of their own: gaps open, and quiet keys are
//! forgotten.
//!
//! With a *shared* clock, every row tells the time for all keys. Otherwise a key's signal ends at its last row, and
//! the rows of other keys only decide when it is forgotten.

use super::{NONE, Step, Timeline};
use crate::batch::{Batch, KeyQueue, Late};
use crate::diagnostic::Diagnostic;
use crate::time::Time;

impl Timeline {
    /// The time at which a row takes effect under a shared clock. There is none if it is late, and is dropped.
    pub(super) fn time_on_clock(&mut self, time: &Time) -> Result<Option<Time>, Diagnostic> {
        if let Some(latest) = self.clock.latest_row.clone().filter(|latest| time < latest && !self.rules.stamped) {
            return self.late_row(&latest, time).map(|()| None);
        }
        Ok(Some(self.clock.now.as_ref().map_or(time, |now| now.max(time)).clone()))
    }

    /// Whether a row at `time` whose key is unknown may be a replayed row of a key that has been forgotten.
    pub(super) fn may_be_replayed(&self, time: &Time) -> bool {
        self.rules.late == Late::Skip && self.clock.forgotten_until.as_ref().is_some_and(|until| time <= until)
    }

    /// Queues a key that has a row at `time` for being forgotten and for its gap, unless it is queued already.
    pub(super) fn watch(&mut self, key: usize, time: &Time) {
        if self.rules.forget_after.is_some() && self.clock.to_forget.get(key).is_none() {
            self.clock.to_forget.set(key, Some(time.clone()));
        }
        if self.rules.shares_clock && self.rules.max_gap.is_some() && self.clock.to_expire.get(key).is_none() {
            self.clock.to_expire.set(key, Some(time.clone()));
        }
    }

    /// No key is forgotten, and no gap opens by the clock, until after this time.
    pub fn next_timeout(&self) -> Option<Time> {
        let first = |queue: &KeyQueue<Time>, length: &Option<Time>| Some(queue.first()?.1 + length.as_ref()?);
        let forgetting = first(&self.clock.to_forget, &self.rules.forget_after);
        forgetting.into_iter().chain(first(&self.clock.to_expire, &self.rules.max_gap)).min()
    }

    /// The first key that is forgotten before `now`, and the first whose gap opens, each with when that is.
    pub(super) fn first_timeouts(&mut self, batch: &Batch, now: &Time) -> [Option<(usize, Time)>; 2] {
        let Self { signals, last_row, clock, rules, .. } = self;
        let last_heard = |key: usize| match last_row[key] {
            NONE => signals.get(key).cloned().unwrap_or_default(),
            row => batch.times.at(row as usize),
        };
        [(&mut clock.to_forget, &rules.forget_after), (&mut clock.to_expire, &rules.max_gap)].map(|(queue, length)| {
            let length = length.as_ref()?;
            queue.first_quiet(&(now - length), last_heard).map(|(key, heard)| (key, &heard + length))
        })
    }

    /// Lets time pass up to `now`, which a shared clock has not passed yet.
    pub(super) fn pass_time(&mut self, batch: &Batch, now: &Time) {
        loop {
            match self.first_timeouts(batch, now) {
                [forgetting, Some((key, time))] if forgetting.as_ref().is_none_or(|(_, end)| time < *end) => {
                    self.clock.to_expire.set(key, None);
                    self.steps.push(Step::Gap { key, time });
                }
                [Some((key, end)), _] => self.forget(batch, key, end, now),
                _ => break,
            }
        }
        if self.rules.shares_clock {
            self.clock.now = Some(now.clone());
        }
    }

    fn forget(&mut self, batch: &Batch, key: usize, end: Time, now: &Time) {
        let heard = self.time_of(key, batch);
        let time = if self.rules.shares_clock { end } else { heard.clone() };
        self.steps.push(Step::Close { key, time, input_time: now.clone() });
        self.clock.forgotten_until = self.clock.forgotten_until.take().max(Some(heard));
        self.clock.to_forget.set(key, None);
        self.clock.to_expire.set(key, None);
        self.signals.remove(key);
        self.values.clear(key);
        let row = std::mem::replace(&mut self.last_row[key], NONE) as usize;
        if let Some(code) = self.rules.key_column.and_then(|column| batch.columns.get(column)?.cells.get(row)?.code()) {
            self.key_of_code[code] = NONE;
        }
    }

    /// Adds the steps by which a shared clock reaches `time`, unless it is there already.
    pub(super) fn tell_time(&mut self, batch: &Batch, time: &Time) {
        if self.clock.now.as_ref().is_none_or(|now| now < time) {
            self.pass_time(batch, time);
            self.steps.push(Step::Time(time.clone()));
        }
    }

    /// Sets `steps` to those by which a shared clock reaches `time` with no row.
    pub fn advance_to(&mut self, time: &Time) {
        self.steps.clear();
        self.tell_time(&Batch::default(), time);
    }

    /// Each key with the time that it has reached: the time on a shared clock, or else the time of its latest row.
    pub fn times_reached(&self) -> impl Iterator<Item = (usize, &Time)> {
        self.signals.iter().map(|(key, _, last)| (key, self.clock.now.as_ref().unwrap_or(last)))
    }

    /// Whether a shared clock has passed the time until which the values of a row at `last` are known.
    pub(super) fn is_in_gap(&self, last: &Time) -> bool {
        self.clock.now.as_ref().is_some_and(|now| self.gap(last, now).is_some())
    }
}
