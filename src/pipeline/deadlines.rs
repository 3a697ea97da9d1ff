//! When each key must next be woken, if all keys share the clock.

use crate::batch::KeyQueue;
use crate::time::Time;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Deadline {
    time: Time,
    /// Whether the key has reached `time` already, so that the clock must go beyond `time` to wake it.
    is_after: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Deadlines(KeyQueue<Deadline>);

impl Deadlines {
    /// Sets or clears the deadline of a key. A deadline is never before the time that the key has `reached`.
    pub fn set(&mut self, key: usize, time: Option<Time>, reached: &Time) {
        self.0.set(key, time.map(|time| Deadline { is_after: time <= *reached, time: time.max(reached.clone()) }));
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn first(&self) -> Option<&Time> {
        self.0.first().map(|(_, deadline)| &deadline.time)
    }

    /// The first key whose deadline the clock has reached at `now`, and how far it should go to keep its turn.
    #[inline]
    pub fn first_due<'a>(&'a self, now: &'a Time) -> Option<(usize, &'a Time)> {
        match self.0.first()? {
            (key, Deadline { time, is_after: true }) => (time < now).then_some((key, now)),
            (key, Deadline { time, is_after: false }) => (time <= now).then_some((key, time)),
        }
    }
}
