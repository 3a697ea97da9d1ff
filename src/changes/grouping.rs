//! Sorting some rows by key, so that a key's state is fetched once for all its rows.

use core::ops::Range;

use crate::prelude::*;

/// Stands for a key that has none of the rows.
const NONE: u32 = u32::MAX;

#[derive(Clone, Debug, Default)]
pub(crate) struct Grouping {
    /// The keys in the order of their first rows, each with its part of `rows`.
    pub keys: Vec<(usize, Range<usize>)>,
    /// The numbers of the rows in their batch. It is empty if each key's rows are together there already.
    pub rows: Vec<u32>,
    /// By key, its index in `keys`.
    indices: Vec<u32>,
}

impl Grouping {
    /// Groups `rows` by a counting sort, which keeps the rows of each key in order. Without `keys`, all rows are of key
    /// 0.
    pub fn group(&mut self, keys: Option<&[u32]>, rows: Range<usize>) {
        self.keys.clear();
        self.rows.clear();
        let Some(keys) = keys else { return self.keys.push((0, 0..rows.len())) };
        let (first_row, keys) = (rows.start as u32, &keys[rows]);
        if keys.is_sorted() {
            let mut start = 0;
            return self.keys.extend(keys.chunk_by(u32::eq).map(|own| {
                start += own.len();
                (own[0] as usize, start - own.len()..start)
            }));
        }
        for key in keys.iter().map(|key| *key as usize) {
            if key >= self.indices.len() {
                self.indices.resize(key + 1, NONE);
            }
            if self.indices[key] == NONE {
                self.indices[key] = self.keys.len() as u32;
                self.keys.push((key, 0..0));
            }
            self.keys[self.indices[key] as usize].1.end += 1;
        }
        let mut start = 0;
        for (_, own) in &mut self.keys {
            (*own, start) = (start..start, start + own.end);
        }
        self.rows.resize(keys.len(), 0);
        for (key, row) in keys.iter().zip(first_row..) {
            let own = &mut self.keys[self.indices[*key as usize] as usize].1;
            self.rows[own.end] = row;
            own.end += 1;
        }
        self.keys.iter().for_each(|(key, _)| self.indices[*key] = NONE);
    }
}
