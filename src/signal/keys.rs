//! The signals or traces of a keyed input, by key and by a small number that is reused.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use hashbrown::HashMap;

use crate::diagnostic::Diagnostic;
use crate::state::Damaged;
use crate::time::Time;

/// At under 1 KiB for an idle key, a few gigabytes.
pub(crate) const DEFAULT_MAX_KEYS: usize = 2_000_000;
/// A key is an identifier. Without a limit, the one on their number would not bound memory.
const MAX_KEY_LENGTH: usize = 1024;

#[derive(Debug)]
pub(crate) struct Keys<T> {
    numbers: HashMap<Arc<str>, usize>,
    /// By number. An input without keys has just number 0, with no name.
    slots: Vec<Option<(Option<Arc<str>>, T)>>,
    free: Vec<usize>,
    limit: usize,
    /// The keys that are to be forgotten in time, by a time at which each was heard.
    watched: BinaryHeap<Reverse<(Time, usize)>>,
}

impl<T> Keys<T> {
    pub fn new(limit: usize) -> Self {
        Self { numbers: HashMap::new(), slots: Vec::new(), free: Vec::new(), watched: BinaryHeap::new(), limit }
    }

    #[inline]
    pub fn find(&self, key: Option<&str>) -> Option<usize> {
        key.map_or(self.get(0).map(|_| 0), |key| self.numbers.get(key).copied())
    }

    /// Adds a key that is not there, and returns its number.
    pub fn add(&mut self, key: Option<&str>, value: T) -> Result<usize, Diagnostic> {
        if key.is_some() && self.numbers.len() >= self.limit {
            let fault = Diagnostic::new(format!("there are more keys than the limit of {}", self.limit));
            return Err(fault.help("raise it with --max-keys, or drop quiet keys with --forget-after"));
        }
        let number = self.free.pop().unwrap_or(self.slots.len());
        self.put(number, Some((key.map(Arc::from), value)));
        Ok(number)
    }

    fn put(&mut self, number: usize, slot: Option<(Option<Arc<str>>, T)>) {
        self.numbers.extend(slot.iter().filter_map(|(name, _)| Some((name.clone()?, number))));
        self.slots.resize_with(self.slots.len().max(number + 1), || None);
        self.slots[number] = slot;
    }

    pub fn remove(&mut self, number: usize) {
        if let Some((name, _)) = self.slots[number].take() {
            if let Some(name) = name {
                self.numbers.remove(&name);
            }
            self.free.push(number);
        }
    }

    #[inline]
    pub fn get(&self, number: usize) -> Option<&T> {
        self.slots.get(number)?.as_ref().map(|(_, value)| value)
    }

    #[inline]
    pub fn get_mut(&mut self, number: usize) -> Option<&mut T> {
        self.slots.get_mut(number)?.as_mut().map(|(_, value)| value)
    }

    pub fn name(&self, number: usize) -> Option<&Arc<str>> {
        self.slots.get(number)?.as_ref()?.0.as_ref()
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.slots.iter_mut().flatten().map(|(_, value)| value)
    }

    /// Has `next_quiet` consider a key that was `heard` at this time.
    pub fn watch(&mut self, number: usize, heard: Time) {
        self.watched.push(Reverse((heard, number)));
    }

    /// No key was last heard before this time.
    pub fn least_recently_heard(&self) -> Option<&Time> {
        self.watched.peek().map(|Reverse((heard, _))| heard)
    }

    /// A key that was last heard before `horizon`, which the caller must remove. Keys are only
    /// looked at when they might be due, so hearing one costs nothing here.
    pub fn next_quiet(&mut self, horizon: &Time, last_heard: impl Fn(usize, &T) -> Time) -> Option<usize> {
        while self.watched.peek()?.0.0 < *horizon {
            let Reverse((_, number)) = self.watched.pop()?;
            match last_heard(number, self.get(number)?) {
                heard if heard < *horizon => return Some(number),
                heard => self.watch(number, heard),
            }
        }
        None
    }

    /// One more than the highest number that has been in use.
    pub fn end(&self) -> usize {
        self.slots.len()
    }

    /// The number, the name and the value of each key, in the order of the numbers.
    pub fn iter(&self) -> impl Iterator<Item = (usize, Option<&Arc<str>>, &T)> {
        let slots = self.slots.iter().enumerate();
        slots.filter_map(|(number, slot)| slot.as_ref().map(|(name, value)| (number, name.as_ref(), value)))
    }

    /// Takes on the keys of a saved state in place of its own, and numbers them from 0. They may be more than
    /// the limit, which then only keeps out new ones.
    pub fn restore(&mut self, keys: Vec<(Option<Arc<str>>, T)>) -> Result<(), Damaged> {
        let mut restored = Self::new(self.limit);
        let count = keys.len();
        keys.into_iter().enumerate().for_each(|(number, key)| restored.put(number, Some(key)));
        Damaged::unless(restored.numbers.len() == count || count == 1)?;
        *self = restored;
        Ok(())
    }
}

/// Fails if `key` may not be the name of a key.
pub(crate) fn check_key(key: Option<&str>) -> Result<&str, Diagnostic> {
    match key {
        None => Err(Diagnostic::new("the row has no key")),
        Some(key) if key.len() > MAX_KEY_LENGTH => {
            Err(Diagnostic::new(format!("a key passes the length limit of {MAX_KEY_LENGTH} bytes")))
        }
        Some(key) => Ok(key),
    }
}
