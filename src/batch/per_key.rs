//! The state that a stage keeps for each key.
//!
//! Only the timeline's table of keys knows names. It gives each key a small number, which is used again once the key
//! is forgotten, and each later stage has a column of states with a row for each number.

use crate::prelude::*;

/// State that counts against the limit on memory.
pub(crate) trait Footprint {
    /// An estimate, with room to grow and to be saved.
    fn bytes(&self) -> usize;
}

/// A state for each key, and the sum of their footprints. A key that is not open has the default state.
#[derive(Clone, Debug, Default)]
pub(crate) struct PerKey<T> {
    states: Vec<T>,
    bytes: usize,
}

impl<T: Footprint + Default> PerKey<T> {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn set(&mut self, key: usize, state: T) {
        while self.states.len() <= key {
            self.states.push(T::default());
            self.bytes += self.states[self.states.len() - 1].bytes();
        }
        self.update(key, |old| *old = state);
    }

    /// Lets `action` change the state of a key that has been `set`.
    #[inline(always)]
    pub fn update<R>(&mut self, key: usize, action: impl FnOnce(&mut T) -> R) -> R {
        let state = &mut self.states[key];
        self.bytes -= state.bytes();
        let result = action(state);
        self.bytes += state.bytes();
        result
    }
}

impl<T> core::ops::Deref for PerKey<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        &self.states
    }
}
