//! Numbering the rows of each key, and working out all the values that patterns and measures read of them.

use std::ops::Range;
use std::sync::Arc;

use super::block::{RowBlock, RowListener};
use super::lookback::RowLookback;
use crate::batch::Column;
use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::eval::BlockMemory;
use crate::run::Compiled;
use crate::signal::EventRows;
use crate::time::Time;

/// How far one key's rows have come.
#[derive(Clone, Debug, Default)]
pub(super) struct KeyRows {
    pub count: i64,
    /// The time of the latest row, and how many rows have had it.
    pub latest: Time,
    pub at_latest: u64,
}

#[derive(Debug)]
pub(super) struct RowValues {
    pub compiled: Arc<Compiled>,
    memory: BlockMemory,
    pub lookbacks: Vec<RowLookback>,
    /// By key.
    pub keys: Vec<KeyRows>,
    numbers: Vec<i64>,
}

impl RowValues {
    pub fn new(compiled: Arc<Compiled>) -> Self {
        let lookbacks =
            (0..compiled.conditions.lookbacks.len()).map(|index| RowLookback::new(&compiled, index)).collect();
        Self {
            memory: BlockMemory::new(&compiled.conditions.present),
            lookbacks,
            compiled,
            keys: Vec::new(),
            numbers: Vec::new(),
        }
    }

    /// What counts against the limit on memory.
    pub fn bytes(&self) -> usize {
        self.lookbacks.iter().map(RowLookback::bytes).sum()
    }

    pub fn open(&mut self, key: usize) {
        self.keys.resize_with(self.keys.len().max(key + 1), KeyRows::default);
        self.keys[key] = KeyRows::default();
        self.lookbacks.iter_mut().for_each(|lookback| lookback.open(key));
    }

    pub fn close(&mut self, key: usize) {
        self.lookbacks.iter_mut().for_each(|lookback| lookback.close(key));
    }

    /// Begins a batch. `columns` are by variable.
    pub fn prepare(&mut self, columns: &[&Column]) {
        self.memory.prepare(&self.compiled.conditions.present, columns);
    }

    /// Tells `listener` of some rows of the batch in hand, a block at a time.
    pub fn take(&mut self, from: &EventRows<'_>, listener: &mut dyn RowListener) -> Result<(), Diagnostic> {
        let length = self.memory.block_length;
        for start in from.rows.clone().step_by(length) {
            let rows = start..from.rows.end.min(start + length);
            self.number(from, rows.clone());
            let Self { compiled, memory, lookbacks, numbers, .. } = self;
            let (table, keys, times) =
                (&compiled.conditions.present, from.keys.map(|keys| &keys[rows.clone()]), from.times);
            memory.load_with(table, from.columns, rows, |lookback, values, out| {
                lookbacks[lookback].compute(compiled, &RowBlock { values, times, keys, numbers }, out)
            })?;
            listener.rows(&RowBlock { values: memory.block(table, from.columns), times, keys, numbers })?;
            let limit = self.compiled.settings.max_memory;
            if self.bytes() > limit {
                return Err(Error::TooMuchMemory { limit }.into());
            }
        }
        Ok(())
    }

    /// Sets `numbers` to those of these rows.
    fn number(&mut self, from: &EventRows<'_>, mut rows: Range<usize>) {
        self.numbers.clear();
        while !rows.is_empty() {
            let own = from.keys.map(|keys| &keys[rows.clone()]);
            let length = own.map_or(rows.len(), |keys| keys.iter().take_while(|key| **key == keys[0]).count());
            let (key, last) = (&mut self.keys[own.map_or(0, |keys| keys[0] as usize)], rows.start + length - 1);
            self.numbers.extend(key.count..key.count + length as i64);
            key.count += length as i64;
            let alike =
                (rows.start..=last).rev().take_while(|row| from.times.compare(*row, from.times, last).is_eq()).count();
            let time = from.times.at(last);
            key.at_latest = alike as u64 + if alike == length && key.latest == time { key.at_latest } else { 0 };
            key.latest = time;
            rows.start += length;
        }
    }
}
