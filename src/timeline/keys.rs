//! The signals or traces of a keyed input, by key and by a small number that is reused.

use std::hash::BuildHasher;
use std::sync::Arc;

use hashbrown::{DefaultHashBuilder, HashTable};

use crate::diagnostic::Diagnostic;
use crate::state::Damaged;

/// An idle key takes a few hundred bytes, so this many take under a gigabyte.
pub(crate) const DEFAULT_MAX_KEYS: usize = 2_000_000;
/// A key is only an identifier. Without a limit on its length, the limit on the number of keys would not bound memory.
const MAX_KEY_LENGTH: usize = 1024;

#[derive(Debug, Default)]
pub(crate) struct Keys<T> {
    /// The numbers of the keys, found by the hashes of their names.
    numbers: HashTable<u32>,
    hasher: DefaultHashBuilder,
    /// The name and the value of each key, by number. A slot that is not in use has no name.
    slots: Vec<(Option<Arc<str>>, T)>,
    /// Whether the input has no keys. It then has just number 0, with no name.
    is_unnamed: bool,
    free: Vec<usize>,
    limit: usize,
}

impl<T: Default> Keys<T> {
    pub fn new(limit: usize) -> Self {
        Self { limit: limit.min(u32::MAX as usize - 1), ..Self::default() }
    }

    #[inline]
    pub fn find(&self, key: Option<&str>) -> Option<usize> {
        let Some(key) = key else { return self.is_unnamed.then_some(0) };
        let is_same = |number: &u32| self.slots[*number as usize].0.as_deref() == Some(key);
        self.numbers.find(self.hasher.hash_one(key), is_same).map(|number| *number as usize)
    }

    /// Fails if there is no room for one more named key.
    pub fn check_room(&self) -> Result<(), Diagnostic> {
        if self.numbers.len() < self.limit {
            return Ok(());
        }
        let fault = Diagnostic::limit(format!("there are more keys than the limit of {}", self.limit));
        Err(fault.advise("raise it with {--max-keys}, or drop quiet keys with {--forget-after}"))
    }

    /// Adds a key that is not there, and returns its number.
    pub fn add(&mut self, key: Option<Arc<str>>, value: T) -> usize {
        let Self { numbers, hasher, slots, .. } = self;
        let number = self.free.pop().unwrap_or(slots.len());
        slots.resize_with(slots.len().max(number + 1), Default::default);
        self.is_unnamed = key.is_none();
        slots[number] = (key, value);
        if !self.is_unnamed {
            let hash = |number: &u32| hasher.hash_one(slots[*number as usize].0.as_deref().unwrap_or_default());
            numbers.insert_unique(hash(&(number as u32)), number as u32, hash);
        }
        number
    }

    pub fn remove(&mut self, number: usize) {
        let (Some(name), _) = std::mem::take(&mut self.slots[number]) else { return };
        if let Ok(entry) = self.numbers.find_entry(self.hasher.hash_one(&*name), |own| *own as usize == number) {
            entry.remove();
        }
        self.free.push(number);
    }

    #[inline]
    pub fn get(&self, number: usize) -> Option<&T> {
        self.slots.get(number).filter(|(name, _)| name.is_some() || self.is_unnamed).map(|(_, value)| value)
    }

    #[inline]
    pub fn get_mut(&mut self, number: usize) -> Option<&mut T> {
        self.slots.get_mut(number).filter(|(name, _)| name.is_some() || self.is_unnamed).map(|(_, value)| value)
    }

    pub fn name(&self, number: usize) -> Option<&Arc<str>> {
        self.slots.get(number)?.0.as_ref()
    }

    pub fn values_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.slots.iter_mut().filter(|(name, _)| name.is_some() || self.is_unnamed).map(|(_, value)| value)
    }

    /// One more than the highest number that has been in use.
    pub fn end(&self) -> usize {
        self.slots.len()
    }

    /// The number, the name and the value of each key, in the order of the numbers.
    pub fn iter(&self) -> impl Iterator<Item = (usize, Option<&Arc<str>>, &T)> {
        (0..self.end()).filter_map(|number| Some((number, self.name(number), self.get(number)?)))
    }

    /// The keys of a saved state, numbered from 0. They may be more than the limit, which then only keeps out new ones.
    pub fn restored(&self, keys: Vec<(Option<Arc<str>>, T)>) -> Result<Self, Damaged> {
        let mut restored = Self::new(self.limit);
        for (name, value) in keys {
            Damaged::unless(restored.find(name.as_deref()).is_none())?;
            restored.add(name, value);
        }
        Ok(restored)
    }
}

/// Fails if `key` may not be the name of a key.
pub(crate) fn check_key(key: Option<&str>) -> Result<&str, Diagnostic> {
    match key {
        None => Err(Diagnostic::input("the row has no key")),
        Some(key) if key.len() > MAX_KEY_LENGTH => {
            Err(Diagnostic::limit(format!("a key passes the length limit of {MAX_KEY_LENGTH} bytes")))
        }
        Some(key) => Ok(key),
    }
}
