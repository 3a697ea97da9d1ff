//! Many masks of conditions, end to end.

use core::ops::Range;

use crate::pattern::{Bits, ones};
use crate::prelude::*;

#[derive(Clone, Debug)]
pub(crate) struct MaskColumn {
    /// Each mask takes `width` words.
    pub words: Vec<u64>,
    pub width: usize,
}

impl MaskColumn {
    /// A column for masks of so many conditions.
    pub fn new(conditions: usize) -> Self {
        Self { words: Vec::new(), width: conditions.div_ceil(64).max(1) }
    }

    #[inline]
    pub fn at(&self, index: usize) -> &[u64] {
        &self.words[index * self.width..][..self.width]
    }

    /// Sets `mask` to the one with this index.
    #[inline]
    pub fn get(&self, index: usize, mask: &mut Bits) {
        let words = self.at(index);
        mask.assign(words[0], &words[1..]);
    }

    #[inline]
    pub fn holds(&self, index: usize, condition: usize) -> bool {
        self.words[index * self.width + condition / 64] >> (condition % 64) & 1 == 1
    }

    #[inline]
    pub fn push(&mut self, mask: &Bits) {
        if self.width == 1 { self.words.push(mask.low) } else { self.words.extend(mask.words().take(self.width)) }
    }

    /// Adds one mask so many times.
    #[inline]
    pub fn repeat(&mut self, mask: &[u64], count: usize) {
        match mask {
            [word] => self.words.resize(self.words.len() + count, *word),
            _ => (0..count).for_each(|_| self.words.extend_from_slice(mask)),
        }
    }

    pub fn reserve(&mut self, masks: usize) {
        self.words.reserve(masks * self.width);
    }

    #[inline]
    pub fn extend_from(&mut self, other: &Self, indices: Range<usize>) {
        self.words.extend_from_slice(&other.words[indices.start * self.width..indices.end * self.width]);
    }

    /// Adds the masks of `other` that have these indices.
    #[inline]
    pub fn extend_picked(&mut self, other: &Self, indices: impl Iterator<Item = usize>) {
        match self.width {
            1 => self.words.extend(indices.map(|index| other.words[index])),
            _ => indices.for_each(|index| self.words.extend_from_slice(other.at(index))),
        }
    }

    /// Adds to `seen` the conditions that hold in any of the masks with these indices.
    #[inline]
    pub fn add_union_to(&self, indices: Range<usize>, seen: &mut Bits) {
        let words = &self.words[indices.start * self.width..indices.end * self.width];
        if self.width == 1 {
            return seen.low = words.iter().fold(seen.low, |seen, word| seen | word);
        }
        for place in 0..self.width {
            let union = words.iter().skip(place).step_by(self.width).fold(0, |union, word| union | word);
            ones(union).for_each(|bit| seen.set(64 * place + bit, true));
        }
    }
}
