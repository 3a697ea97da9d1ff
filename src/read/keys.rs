//! The signals or traces of a keyed input, by key and by a small number that is reused.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::sync::Arc;

use super::Fault;
use crate::codec::{Damaged, Decoder, Encoder};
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
    pub fn new(limit: Option<usize>) -> Self {
        Self {
            numbers: HashMap::new(),
            slots: Vec::new(),
            free: Vec::new(),
            watched: BinaryHeap::new(),
            limit: limit.unwrap_or(DEFAULT_MAX_KEYS),
        }
    }

    #[inline]
    pub fn find(&self, key: Option<&str>) -> Option<usize> {
        key.map_or(self.get(0).map(|_| 0), |key| self.numbers.get(key).copied())
    }

    /// Adds a key that is not there, and returns its number.
    pub fn add(&mut self, key: Option<&str>, value: T) -> Result<usize, Fault> {
        if key.is_some() && self.numbers.len() >= self.limit {
            let fault = Fault::new(format!("there are more keys than the limit of {}", self.limit));
            return Err(fault.help("raise it with --max-keys, or drop quiet keys with --forget-after"));
        }
        if key.is_some_and(|key| key.len() > MAX_KEY_LENGTH) {
            return Err(Fault::new(format!("a key passes the length limit of {MAX_KEY_LENGTH} bytes")));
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
            name.map(|name| self.numbers.remove(&name));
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

    /// A key that was last heard before `horizon`, which the caller must remove. Keys are only
    /// looked at when they might be due, so hearing one costs nothing here.
    pub fn next_quiet(&mut self, horizon: &Time, last_heard: impl Fn(&T) -> Time) -> Option<usize> {
        while self.watched.peek()?.0.0 < *horizon {
            let Reverse((_, number)) = self.watched.pop()?;
            match last_heard(self.get(number)?) {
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

    pub fn encode(&self, out: &mut Encoder, mut value: impl FnMut(&mut Encoder, &T)) {
        out.list(&self.slots, |out, slot| {
            out.list(slot, |out, (name, own)| {
                value(out.list(name, |out, name| out.text(name)), own);
                out
            })
        });
    }

    /// Takes on saved keys. No key with a name may have been added yet.
    pub fn decode(
        &mut self,
        input: &mut Decoder<'_>,
        mut value: impl FnMut(&mut Decoder<'_>) -> Result<T, Damaged>,
    ) -> Result<(), Damaged> {
        let slots = input
            .list(|input| input.option(|input| Ok((input.option(Decoder::text)?.map(Arc::from), value(input)?))))?;
        self.free = (0..slots.len()).rev().filter(|number| slots[*number].is_none()).collect();
        slots.into_iter().enumerate().for_each(|(number, slot)| self.put(number, slot));
        Ok(())
    }
}
