//! What is told of signals, once their rows have become changes.

use std::ops::Range;
use std::sync::Arc;

use super::gathered::Gathered;
use super::tracked::Values;
use crate::batch::{Column, TimeColumn};
use crate::diagnostic::Diagnostic;
use crate::eval::Block;
use crate::pattern::Bits;
use crate::time::Time;

/// The values that were asked for besides the conditions, in some rows of a batch.
pub(crate) struct OutputRows<'a> {
    pub rows: Range<usize>,
    pub times: &'a TimeColumn,
    /// The key of each row, unless there are no keys.
    pub keys: Option<&'a [u32]>,
    /// The block that has those rows, and the number that each output has there.
    pub block: Block<'a>,
    pub outputs: &'a [usize],
}

impl OutputRows<'_> {
    /// Tells `listener` of one row after another.
    pub fn one_by_one(&self, listener: &mut (impl Listener + ?Sized)) -> Result<(), Diagnostic> {
        self.rows.clone().try_for_each(|row| {
            let value = |output: usize| self.block.value(self.outputs[output], row - self.block.rows().start);
            listener.outputs(self.keys.map_or(0, |keys| keys[row] as usize), &self.times.at(row), &value)
        })
    }
}

/// Some rows of a batch that are events.
pub(crate) struct EventRows<'a> {
    pub rows: Range<usize>,
    pub times: &'a TimeColumn,
    /// The key of each row, unless there are no keys.
    pub keys: Option<&'a [u32]>,
    /// By variable.
    pub columns: &'a [&'a Column],
}

/// Whatever follows the conditions of signals: the engines, their history, `explain` or a plot. A signal goes by the number of its key.
pub(crate) trait Listener {
    /// The signal starts at `time`. No condition holds until a change says so.
    fn open(&mut self, key: usize, name: Option<&Arc<str>>, time: &Time);

    /// If rows are events, a batch with these columns begins.
    fn start_events(&mut self, _columns: &[&Column]) {}

    /// Some of its rows. They are told in place of changes.
    fn events(&mut self, _rows: &EventRows<'_>) -> Result<(), Diagnostic> {
        Ok(())
    }

    /// From `time` on, the tracked values are these. A change or the close at that time comes next.
    fn values(&mut self, _key: usize, _time: &Time, _values: &Values<'_>) -> Result<(), Diagnostic> {
        Ok(())
    }

    /// From `time` on, the outputs are these. That may be told before earlier changes are, and again for the same time.
    fn outputs(&mut self, _key: usize, _time: &Time, _values: &Values<'_>) -> Result<(), Diagnostic> {
        Ok(())
    }

    /// The outputs of many rows at once.
    fn output_rows(&mut self, rows: &OutputRows<'_>) -> Result<(), Diagnostic> {
        rows.one_by_one(self)
    }

    /// A signal of whose outputs the listener holds many, and the time of the latest. It wants to [`catch_up`](Self::catch_up).
    fn next_crowded(&mut self) -> Option<(usize, Time)> {
        None
    }

    /// Like `reach`, so that the listener can tell which outputs it still needs.
    fn catch_up(&mut self, _key: usize, _time: &Time) -> Result<(), Diagnostic> {
        Ok(())
    }

    /// From `time` on `mask` holds, where `before` did. On live input the two may be the same.
    fn change(&mut self, key: usize, time: &Time, mask: &Bits, before: &Bits) -> Result<(), Diagnostic>;

    /// No other row can have the time of the latest change, so what that instant decides is wanted now.
    fn confirm(&mut self, _key: usize) -> Result<(), Diagnostic> {
        Ok(())
    }

    /// Many changes of signal 0 at once, each as its time in ticks and its mask.
    fn changes(&mut self, changes: &[(i64, u64)], per_unit: i64, mut before: u64) -> Result<(), Diagnostic> {
        for &(ticks, mask) in changes {
            let time = Time::fraction(ticks.into(), per_unit.into());
            self.change(0, &time, &Bits::from_word(mask), &Bits::from_word(before))?;
            before = mask;
        }
        Ok(())
    }

    /// How many rows it would like to have gathered at most, if there are keys or if not.
    fn rows_to_gather(&self, _has_keys: bool) -> usize {
        0
    }

    /// The changes in many rows, whose times are these ticks. It may decline them, and then has done nothing.
    fn gathered(&mut self, _gathered: &Gathered, _ticks: (&[i64], i64)) -> Result<bool, Diagnostic> {
        Ok(false)
    }

    /// The signal is known up to `time`, and what that decides is wanted now.
    fn reach(&mut self, _key: usize, _time: &Time) -> Result<(), Diagnostic> {
        Ok(())
    }

    /// A time before which nothing is reported of the signal unless it changes. There is none if nothing ever is.
    fn deadline(&mut self, _key: usize) -> Option<Time> {
        None
    }

    /// Whether matches would start to end after `time`, and by `until`, if this mask and these values held from `time` on.
    fn has_deadline(
        &mut self,
        _key: usize,
        _time: &Time,
        _row: (&Bits, &Values<'_>),
        _until: &Time,
    ) -> Result<bool, Diagnostic> {
        Ok(false)
    }

    /// Like `reach`, when no more rows are coming for the time being.
    fn pause(&mut self, _key: usize, _time: &Time) -> Result<(), Diagnostic> {
        Ok(())
    }

    /// The signal ends at `time`. `mask` is that of its last row, which decides the edges there.
    fn close(&mut self, key: usize, time: &Time, mask: &Bits) -> Result<(), Diagnostic>;
}

/// Lets `listener` drop the outputs that it no longer needs. It must have heard all changes before the latest of them.
#[inline]
pub(crate) fn relieve(listener: &mut dyn Listener) -> Result<(), Diagnostic> {
    while let Some((key, time)) = listener.next_crowded() {
        listener.catch_up(key, &time)?;
    }
    Ok(())
}
