//! `moving_mean(x, length)`, weighted by time on a signal, and by the number of rows on rows.
//!
//! Nothing is ever subtracted, since a running sum would drift, and stay spoiled by a huge value. Instead the window is
//! a queue of two stacks: the older pieces each have the sum of the older ones from there on, and the newer pieces have
//! one sum together. When the older ones have all left, the newer ones take their place.

use std::collections::VecDeque;

use super::operator::{Axis, ENTRY_BYTES, Moment, Operator, State};
use crate::batch::{Footprint, ValueSlot};
use crate::eval::WeightedSum;
use crate::history::tick::Tick;
use crate::pattern::Value;
use crate::state::{SavedOperator, SavedValue};
use crate::time::Time;

#[derive(Clone, Debug)]
pub(super) struct Mean<T> {
    pub length: T,
    pub axis: Axis,
}

#[derive(Clone, Debug, Default)]
pub(super) struct MeanState<T> {
    /// Each value with its start, which on rows is the number of a row. The last is still going on, and is in no sum.
    pieces: VecDeque<(T, f64)>,
    /// For the older pieces, from the last to the first, the sum of that one and those after it.
    older: Vec<WeightedSum>,
    newer: WeightedSum,
    /// For a window in time on rows: the time at which a row leaves, and its number, for the first row of each time.
    rows: VecDeque<(T, i64)>,
    /// The mean at the latest row.
    result: ValueSlot,
    is_on_rows: bool,
}

impl<T: Tick> MeanState<T> {
    /// From `start` on, the operand has this value. NaN is unknown.
    #[inline(always)]
    fn set(&mut self, start: &T, value: f64) {
        match self.pieces.back() {
            Some((_, last)) if *last == value || last.is_nan() && value.is_nan() => return,
            Some((since, last)) => self.newer = T::add_sums(self.newer, start.minus(since).weigh(*last)),
            None => {}
        }
        self.pieces.push_back((start.clone(), value));
    }

    /// Makes all pieces that have ended the older ones.
    #[inline(never)]
    fn turn_over(&mut self) {
        let mut sum = WeightedSum::default();
        self.newer = sum;
        for later in (1..self.pieces.len()).rev() {
            let ((start, value), (end, _)) = (&self.pieces[later - 1], &self.pieces[later]);
            sum = T::add_sums(sum, end.minus(start).weigh(*value));
            self.older.push(sum);
        }
    }

    /// The mean from `from` to `to`, which is not before the start of the last piece.
    #[inline(always)]
    fn mean(&mut self, from: &T, to: &T) -> f64 {
        while self.pieces.get(1).is_some_and(|(second, _)| second <= from) {
            self.pieces.pop_front();
            self.older.pop();
        }
        if self.older.is_empty() {
            self.turn_over();
        }
        let mut sum = self.newer;
        match (self.pieces.front(), self.pieces.get(1), &self.older[..]) {
            (Some((start, _)), _, [.., whole]) if from <= start => sum = T::add_sums(sum, *whole),
            (Some((_, first)), Some((end, _)), [rest @ .., _]) => {
                sum = T::add_sums(
                    T::add_sums(sum, end.minus(from).weigh(*first)),
                    rest.last().copied().unwrap_or_default(),
                );
            }
            _ => {}
        }
        if let Some((start, last)) = self.pieces.back().filter(|(start, _)| start < to) {
            sum = T::add_sums(sum, to.minus(start.max(from)).weigh(*last));
        }
        sum.mean()
    }
}

impl<T: Tick> Operator<T> for Mean<T> {
    type State = MeanState<T>;

    #[inline(always)]
    fn update(&mut self, state: &mut MeanState<T>, moment: Moment<'_, T>, value: &ValueSlot, result: &mut ValueSlot) {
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
            let mean = state.mean(&from, &end);
            state.result.set_float(mean);
        }
        result.clone_from(&state.result);
    }
}

impl<T> Footprint for MeanState<T> {
    fn bytes(&self) -> usize {
        ENTRY_BYTES * (1 + self.pieces.len() + self.rows.len())
    }
}

impl<T: Tick> State<T> for MeanState<T> {
    #[inline(always)]
    fn next_change(&self) -> Option<&T> {
        None
    }

    fn len(&self) -> usize {
        self.pieces.len()
    }

    /// The values are the result, the number of older pieces, and whether it is on rows. Adding up in the same order
    /// gives the same last digits.
    fn save(&self, scale: i64) -> SavedOperator {
        let values = [self.result.get(), self.older.len().into(), self.is_on_rows.into()];
        let start = |start: &T| start.to_time(if self.is_on_rows { 1 } else { scale });
        let pieces = self.pieces.iter().map(|(own, value)| (start(own), (&Value::from(*value)).into()));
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
