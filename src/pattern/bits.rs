//! A set of small numbers, which takes one machine word unless a member is 64 or more.

use core::hash::{Hash, Hasher};

use crate::prelude::*;

/// Members below 64 need no allocation. A set that has had larger ones keeps its memory, so that a matcher with many
/// conditions does not allocate at each step.
#[derive(Debug, Default, Eq)]
pub(crate) struct Bits {
    pub low: u64,
    /// The words after the first. The last is never zero.
    #[expect(clippy::box_collection, reason = "a thin pointer keeps the common case in two registers")]
    high: Option<Box<Vec<u64>>>,
}

/// The places of the bits that are set in `word`, from the lowest.
#[inline]
pub(crate) fn ones(mut word: u64) -> impl Iterator<Item = usize> {
    core::iter::from_fn(move || {
        let place = (word != 0).then(|| word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        place
    })
}

impl Bits {
    pub const EMPTY: &'static Self = &Self { low: 0, high: None };

    #[inline]
    pub fn from_word(low: u64) -> Self {
        Self { low, high: None }
    }

    /// Allocates room for all members below `count`, and returns the bytes of that room.
    pub fn reserve(&mut self, count: usize) -> usize {
        if count <= 64 {
            return 0;
        }
        let words = self.high.get_or_insert_default();
        words.reserve_exact((count / 64).saturating_sub(words.len()));
        size_of::<Vec<u64>>() + count / 8
    }

    #[inline]
    fn high(&self) -> &[u64] {
        self.high.as_deref().map_or(&[], Vec::as_slice)
    }

    /// The set as one word, if it fits one.
    #[inline]
    pub fn word(&self) -> Option<u64> {
        self.high().is_empty().then_some(self.low)
    }

    /// The words of the set, followed by zeros without end.
    #[inline]
    pub fn words(&self) -> impl Iterator<Item = u64> {
        [self.low].into_iter().chain(self.high().iter().copied()).chain(core::iter::repeat(0))
    }

    /// Becomes the set with these words.
    #[inline]
    pub fn assign(&mut self, low: u64, high: &[u64]) {
        self.low = low;
        if self.high.is_some() || !high.is_empty() {
            self.assign_high(high);
        }
    }

    #[inline(never)]
    fn assign_high(&mut self, high: &[u64]) {
        let length = high.iter().rposition(|word| *word != 0).map_or(0, |last| last + 1);
        high[..length].clone_into(self.high.get_or_insert_default());
    }

    #[inline]
    pub fn clear(&mut self) {
        self.assign(0, &[]);
    }

    #[inline]
    pub fn get(&self, index: usize) -> bool {
        let word = if index < 64 { Some(&self.low) } else { self.high().get(index / 64 - 1) };
        word.is_some_and(|word| word >> (index % 64) & 1 == 1)
    }

    #[inline]
    pub fn set(&mut self, index: usize, member: bool) {
        if index < 64 {
            self.low = self.low & !(1 << index) | u64::from(member) << index;
        } else if self.get(index) != member {
            self.flip_high(index - 64);
        }
    }

    fn flip_high(&mut self, index: usize) {
        let words = self.high.get_or_insert_default();
        words.resize(words.len().max(index / 64 + 1), 0);
        words[index / 64] ^= 1 << (index % 64);
        while words.pop_if(|word| *word == 0).is_some() {}
    }

    /// The members of both.
    #[inline]
    pub fn and(&self, other: &Self) -> Self {
        match self.word().or(other.word()) {
            Some(_) => Self::from_word(self.low & other.low),
            None => self.members().filter(|index| other.get(*index)).collect(),
        }
    }

    #[inline]
    pub fn add_all(&mut self, other: &Self) {
        self.low |= other.low;
        if let Some(more) = &other.high {
            let words = self.high.get_or_insert_default();
            words.resize(words.len().max(more.len()), 0);
            words.iter_mut().zip(more.iter()).for_each(|(word, more)| *word |= more);
        }
    }

    pub fn members(&self) -> impl Iterator<Item = usize> {
        self.differences(Self::EMPTY)
    }

    /// Shows `visit` each of the [`differences`](Self::differences). This is faster than the iterator if both sets fit
    /// a word.
    #[inline(always)]
    pub fn each_difference(&self, other: &Self, visit: impl FnMut(usize)) {
        if self.high.is_none() && other.high.is_none() {
            ones(self.low ^ other.low).for_each(visit)
        } else {
            self.differences(other).for_each(visit)
        }
    }

    /// The members of just one of the two sets, in order.
    #[inline]
    pub fn differences<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = usize> {
        let (a, b) = (self.high(), other.high());
        let high = (0..a.len().max(b.len())).map(|index| a.get(index).unwrap_or(&0) ^ b.get(index).unwrap_or(&0));
        let words = core::iter::once(self.low ^ other.low).chain(high);
        words.enumerate().flat_map(|(index, word)| ones(word).map(move |place| 64 * index + place))
    }
}

impl Clone for Bits {
    #[inline]
    fn clone(&self) -> Self {
        Self { low: self.low, high: self.high.clone() }
    }

    #[inline]
    fn clone_from(&mut self, source: &Self) {
        self.assign(source.low, source.high());
    }
}

impl PartialEq for Bits {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.low == other.low && (self.high.is_none() && other.high.is_none() || self.high() == other.high())
    }
}

impl Hash for Bits {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.low, self.high()).hash(state);
    }
}

impl FromIterator<usize> for Bits {
    fn from_iter<I: IntoIterator<Item = usize>>(members: I) -> Self {
        let mut bits = Self::default();
        members.into_iter().for_each(|index| bits.set(index, true));
        bits
    }
}
