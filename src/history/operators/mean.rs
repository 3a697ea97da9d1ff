//! `moving_mean(x, length)` and `moving_std(x, length)`, weighted by time on a signal, and by the number of rows on rows.
//!
//! Nothing is ever subtracted, since a running sum would drift, and stay spoiled by a huge value. Instead the window is
//! a queue of two stacks: the older pieces each have the sum of the older ones from there on, and the newer pieces have
//! one sum together. When the older ones have all left, the newer ones take their place.

use alloc::collections::VecDeque;

use super::operator::{Axis, ENTRY_BYTES, Moment, Numbers, Operator, Results, State};
use crate::batch::{Cell, Footprint, ValueSlot};
use crate::eval::Weighted;
use crate::history::tick::{Held, Tick};
use crate::pattern::Value;
use crate::prelude::*;
use crate::state::{SavedOperator, SavedValue};
use crate::time::Time;

#[derive(Clone, Debug)]
pub(super) struct Moving<T, S> {
    length: T,
    axis: Axis,
    /// Room for the sum of the window at each of some points.
    sums: Vec<S>,
}

impl<T, S> Moving<T, S> {
    pub fn new(length: T, axis: Axis) -> Self {
        Self { length, axis, sums: Vec::new() }
    }
}

/// A value that has ended. On rows, its start and its end are numbers of rows. NaN is unknown.
#[derive(Clone, Debug)]
struct Piece<T, S> {
    start: T,
    end: T,
    value: f64,
    /// A newer piece has its own sum. An older piece has the sum of itself and the older pieces after it.
    sum: S,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Pieces<T, S> {
    /// The older pieces from the last to the first, and the newer ones in order, with their sum.
    older: Vec<Piece<T, S>>,
    newer: Vec<Piece<T, S>>,
    newer_sum: S,
    /// The value that is still going on, with its start.
    current: Option<(T, f64)>,
    /// For a window in time on rows: the time at which a row leaves, and its number, for the first row of each time.
    rows: VecDeque<(T, i64)>,
    /// The result at the latest row.
    result: ValueSlot,
    is_on_rows: bool,
}

impl<T: Tick, S: Held + Weighted<T>> Pieces<T, S> {
    /// From `start` on, the operand has this value. NaN is unknown.
    #[inline(always)]
    fn set(&mut self, start: &T, value: f64) {
        match self.current.take() {
            Some(same) if same.1 == value || same.1.is_nan() && value.is_nan() => return self.current = Some(same),
            Some((since, last)) => {
                let sum = S::weigh(last, &start.minus(&since));
                self.newer_sum = S::plus(self.newer_sum, sum);
                self.newer.push(Piece { start: since, end: start.clone(), value: last, sum });
            }
            None => {}
        }
        self.current = Some((start.clone(), value));
    }

    /// Makes the newer pieces the older ones, of which there are none.
    #[inline(never)]
    fn turn_over(&mut self) {
        let mut sum = S::default();
        self.newer_sum = sum;
        core::mem::swap(&mut self.older, &mut self.newer);
        self.older.reverse();
        for piece in &mut self.older {
            sum = S::plus(sum, piece.sum);
            piece.sum = sum;
        }
    }

    /// The sum from `from` to `to`, which is not before the start of the current value.
    #[inline(always)]
    fn sum(&mut self, from: &T, to: &T) -> S {
        loop {
            match self.older.last() {
                Some(first) if first.end <= *from => _ = self.older.pop(),
                None if !self.newer.is_empty() => self.turn_over(),
                _ => break,
            }
        }
        let mut sum = match &self.older[..] {
            [] => self.newer_sum,
            [.., first] if *from <= first.start => S::plus(self.newer_sum, first.sum),
            [rest @ .., first] => {
                let within = S::plus(self.newer_sum, S::weigh(first.value, &first.end.minus(from)));
                S::plus(within, rest.last().map(|second| second.sum).unwrap_or_default())
            }
        };
        if let Some((start, value)) = self.current.as_ref().filter(|(start, _)| start < to) {
            sum = S::plus(sum, S::weigh(*value, &to.minus(start.max(from))));
        }
        sum
    }
}

impl<T: Tick, S: Held + Weighted<T>> Operator<T> for Moving<T, S> {
    type State = Pieces<T, S>;

    #[inline(always)]
    fn update(&mut self, state: &mut Pieces<T, S>, moment: Moment<'_, T>, value: &ValueSlot, result: &mut ValueSlot) {
        let now = moment.position;
        let (start, end) = moment.row.map_or((now.clone(), now.clone()), |row| (row.into(), (row + 1).into()));
        let from = match moment.row {
            Some(row) if self.axis == Axis::RowTimes => {
                let leaves = now.plus(&self.length);
                if state.rows.back().is_none_or(|(last, _)| *last < leaves) {
                    state.rows.push_back((leaves, row));
                }
                while state.rows.front().is_some_and(|(leaves, _)| leaves < now) {
                    state.rows.pop_front();
                }
                state.rows.front().map_or(row, |(_, first)| *first).into()
            }
            _ => end.minus(&self.length),
        };
        state.is_on_rows = moment.row.is_some();
        state.set(&start, value.float());
        if moment.is_row {
            let sum = state.sum(&from, &end);
            state.result.set_float(sum.result(1.0));
        }
        result.clone_from(&state.result);
    }

    /// The divisions have a loop of their own, so that the processor can overlap them.
    fn take_numbers(
        &mut self,
        state: &mut Pieces<T, S>,
        Numbers { times, cells }: Numbers<'_, T>,
        out: Results<'_, T>,
    ) -> usize {
        self.sums.clear();
        self.sums.extend(times.iter().zip(cells).map(|(now, cell)| {
            state.set(now, cell.float());
            state.sum(&now.minus(&self.length), now)
        }));
        out.times.extend_from_slice(times);
        out.cells.extend(self.sums.iter().map(|sum| Cell::of_float(sum.result(1.0))));
        state.result.set_float(out.cells[out.cells.len() - 1].float());
        times.len()
    }
}

impl<T: Tick, S: Held + Weighted<T>> Footprint for Pieces<T, S> {
    fn bytes(&self) -> usize {
        ENTRY_BYTES * (1 + self.len() + self.rows.len())
    }
}

impl<T: Tick, S: Held + Weighted<T>> State<T> for Pieces<T, S> {
    #[inline(always)]
    fn next_change(&self) -> Option<&T> {
        None
    }

    fn len(&self) -> usize {
        self.older.len() + self.newer.len() + usize::from(self.current.is_some())
    }

    fn reserve(&mut self, count: usize) {
        self.older.reserve(count);
        self.newer.reserve(count);
    }

    /// The values are the result, the number of older pieces, and whether it is on rows. Adding up in the same order
    /// gives the same last digits.
    fn save(&self, scale: i64) -> SavedOperator {
        let values = [self.result.get(), self.older.len().into(), self.is_on_rows.into()];
        let start = |start: &T| start.to_time(if self.is_on_rows { 1 } else { scale });
        let ended = self.older.iter().rev().chain(&self.newer).map(|piece| (&piece.start, piece.value));
        let pieces = ended.chain(self.current.iter().map(|(start, value)| (start, *value)));
        let pieces = pieces.map(|(own, value)| (start(own), (&Value::from(value)).into()));
        let rows = self.rows.iter().map(|(leaves, row)| (leaves.to_time(scale), (&Value::from(*row)).into()));
        SavedOperator {
            values: values.iter().map(SavedValue::from).collect(),
            queues: vec![pieces.collect(), rows.collect()],
        }
    }

    fn restore(saved: &SavedOperator, scale: i64) -> Option<Self> {
        let ([result, older, is_on_rows], [pieces, rows]) = (&saved.values[..], &saved.queues[..]) else { return None };
        let (older, is_on_rows) = (older.to_float().ok()? as usize, is_on_rows.to_float().ok()? == 1.0);
        let mut state = Self { result: ValueSlot::of(result.to_value().ok()?), is_on_rows, ..Self::default() };
        for (index, (start, value)) in pieces.iter().enumerate() {
            state.set(&T::from_time(start, if is_on_rows { 1 } else { scale })?, value.to_float().ok()?);
            if index == older {
                state.turn_over();
            }
        }
        let row = |(leaves, row): &(Time, SavedValue)| {
            Some((T::from_time(leaves, scale)?, row.to_float().ok()?.clamp(0.0, 1e18) as i64))
        };
        state.rows = rows.iter().map(row).collect::<Option<_>>()?;
        Some(state)
    }
}
