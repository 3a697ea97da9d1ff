//! The values of each signal's latest row that are handed on with its changes, for history.

use crate::pattern::Value;
use crate::timeline::HeldValues;

/// Some values, by their number.
pub(crate) type Values<'a> = dyn Fn(usize) -> Value<'a> + 'a;

#[derive(Debug, Default)]
pub(crate) struct Tracked {
    pub count: usize,
    /// Whether a row is news even if it has the values of the one before.
    pub every_row: bool,
    values: HeldValues,
    /// By key, a bit for each value that has changed since the listener last heard. Past 64, values share bits.
    unheard: Vec<u64>,
}

impl Tracked {
    pub fn new(count: usize, every_row: bool) -> Self {
        Self { count, every_row, values: HeldValues::new(count), unheard: Vec::new() }
    }

    pub fn bytes(&self) -> usize {
        self.values.bytes()
    }

    pub fn is_used(&self) -> bool {
        self.count > 0 || self.every_row
    }

    /// Makes all values of a key unknown, as the listener takes them to be.
    pub fn open(&mut self, key: usize) {
        if self.is_used() {
            self.values.clear(key);
            self.unheard.resize(self.unheard.len().max(key + 1), 0);
            self.unheard[key] = 0;
        }
    }

    pub fn get(&self, key: usize, value: usize) -> Value<'_> {
        self.values.get(key, value)
    }

    /// Whether a row with these values is news.
    #[inline]
    pub fn differ(&self, key: usize, values: &Values<'_>) -> bool {
        self.every_row || (0..self.count).any(|value| self.get(key, value) != values(value))
    }

    /// Takes the values of a row. Returns whether it replaces one that the listener never heard of.
    #[inline]
    pub fn set(&mut self, key: usize, values: &Values<'_>) -> bool {
        let Some(unheard) = self.unheard.get_mut(key) else { return false };
        let mut changed = 0;
        for value in 0..self.count {
            let new = values(value);
            if self.values.get(key, value) != new {
                self.values.set(key, value, new);
                changed |= 1 << (value % 64);
            }
        }
        let hides = *unheard & changed != 0;
        *unheard |= changed | u64::from(self.every_row) << 63;
        hides
    }

    #[inline]
    pub fn has_news(&self, key: usize) -> bool {
        self.unheard.get(key).is_some_and(|unheard| *unheard != 0)
    }

    pub fn set_news(&mut self, key: usize, has_news: bool) {
        if let Some(unheard) = self.unheard.get_mut(key) {
            *unheard = u64::from(has_news) << 63;
        }
    }
}
