//! When each key must next be woken, if all keys share the clock.

use crate::batch::KeyQueue;
use crate::time::Time;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Deadline {
    time: Time,
    /// Whether it takes a later time than that, because the key is there already.
    is_after: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Deadlines(KeyQueue<Deadline>);

impl Deadlines {
    /// Gives a key that has `reached` one time a deadline at another, or none.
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
