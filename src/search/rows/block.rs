//! Some rows with all their values, as the patterns or a plot get them.

use std::ops::Range;
use std::sync::Arc;

use crate::batch::TimeColumn;
use crate::diagnostic::Diagnostic;
use crate::eval::{Block, WORD, words};
use crate::pattern::Bits;
use crate::pattern::syntax::Formula;
use crate::time::Time;

/// Rows are counted from the start of the block.
#[derive(Clone, Copy)]
pub(crate) struct RowBlock<'a> {
    pub values: Block<'a>,
    /// Those of the whole batch.
    pub times: &'a TimeColumn,
    /// The key of each row, unless there are no keys; and its number among the rows of that key, from 0.
    pub keys: Option<&'a [u32]>,
    pub numbers: &'a [i64],
}

/// Whatever follows rows that are events: the patterns, or a plot. A key goes by its number.
pub(crate) trait RowListener {
    fn open(&mut self, _key: usize, _name: Option<&Arc<str>>) {}

    fn rows(&mut self, block: &RowBlock<'_>) -> Result<(), Diagnostic>;

    /// No later row of the key comes before `time`, and what that decides is wanted now.
    fn reach(&mut self, _key: usize, _time: &Time) -> Result<(), Diagnostic> {
        Ok(())
    }

    /// A time from `now` on, before which nothing is reported of a key unless it has a row.
    fn deadline(&mut self, _key: usize, _now: &Time) -> Option<Time> {
        None
    }

    fn close(&mut self, _key: usize) -> Result<(), Diagnostic> {
        Ok(())
    }
}

/// The rows of a block in which each of some conditions holds.
#[derive(Debug, Default)]
pub(super) struct Truths {
    /// By condition, a bit for each row, and then a word of zeros.
    words: Vec<u64>,
    stride: usize,
}

impl RowBlock<'_> {
    #[inline]
    pub fn time(&self, row: usize) -> Time {
        self.times.at(self.values.rows().start + row)
    }

    #[inline]
    pub fn key(&self, row: usize) -> usize {
        self.keys.map_or(0, |keys| keys[row] as usize)
    }

    /// Each run of rows that have one key, with that key.
    pub fn runs_of_keys(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        let mut start = 0;
        std::iter::from_fn(move || {
            let rest = self.numbers.len().checked_sub(start).filter(|rest| *rest > 0)?;
            let length =
                self.keys.map_or(rest, |keys| keys[start..].iter().take_while(|key| **key == keys[start]).count());
            start += length;
            Some((self.key(start - length), start - length..start))
        })
    }

    pub(super) fn truths_of<'f>(&self, conditions: impl Iterator<Item = &'f Formula<usize>>) -> Truths {
        let mut all = Vec::new();
        for condition in conditions {
            all.extend(words(self.numbers.len()).map(|rows| self.values.truths(condition, rows).holds).chain([0]));
        }
        Truths { words: all, stride: self.numbers.len().div_ceil(WORD) + 1 }
    }
}

impl Truths {
    /// The bits of a condition from this row on. Those past the end of the block mean nothing.
    #[inline]
    pub fn word_from(&self, condition: usize, row: usize) -> u64 {
        let at = condition * self.stride + row / WORD;
        ((u128::from(self.words[at + 1]) << WORD | u128::from(self.words[at])) >> (row % WORD)) as u64
    }

    /// Sets `mask` to the conditions that hold in a row.
    #[inline]
    pub fn mask_at(&self, row: usize, mask: &mut Bits) {
        for (condition, words) in self.words.chunks_exact(self.stride).enumerate() {
            mask.set(condition, words[row / WORD] >> (row % WORD) & 1 == 1);
        }
    }
}
