//! The mean over a moving window, weighted by time.
//!
//! Nothing is ever subtracted, since a running sum would drift, and stay spoiled by a huge value. Instead the older
//! pieces of the window each have the sum of the older ones after them, and the newer pieces have one sum together.
//! When the older ones have all left, the newer ones take their place. So each piece is added twice in all.

use std::collections::VecDeque;

use crate::eval::WeightedSum;
use crate::state::{Damaged, SavedValue};
use crate::time::Time;

#[derive(Clone, Debug)]
pub(in crate::search) struct MovingMean {
    /// The last is still going on, and is in no sum.
    pieces: VecDeque<Piece>,
    /// How many pieces are the older ones, and the sum of the newer.
    pub older: usize,
    newer: WeightedSum,
    /// The mean at the latest row. NaN is unknown.
    pub result: f64,
}

/// A value, which holds until the next piece starts. NaN is unknown.
#[derive(Clone, Debug)]
struct Piece {
    start: Time,
    value: f64,
    older_after: WeightedSum,
}

impl MovingMean {
    pub fn with_capacity(room: usize) -> Self {
        Self { pieces: VecDeque::with_capacity(room), older: 0, newer: WeightedSum::default(), result: f64::NAN }
    }

    /// The mean with these pieces, of which so many are the `older`. Adding up in the same order gives the same last digits.
    pub fn restore(pieces: &[(Time, SavedValue)], older: usize) -> Result<Self, Damaged> {
        let mut mean = Self::with_capacity(pieces.len());
        for (index, (start, value)) in pieces.iter().enumerate() {
            mean.set(start, value.to_float()?);
            if index == older {
                mean.turn_over();
            }
        }
        Ok(mean)
    }

    pub fn len(&self) -> usize {
        self.pieces.len()
    }

    /// Each value with its start.
    pub fn pieces(&self) -> impl Iterator<Item = (&Time, f64)> {
        self.pieces.iter().map(|piece| (&piece.start, piece.value))
    }

    /// From `now` on, the operand has this value.
    pub fn set(&mut self, now: &Time, value: f64) {
        match self.pieces.back() {
            Some(last) if last.value == value || last.value.is_nan() && value.is_nan() => return,
            Some(last) => self.newer = self.newer.plus(WeightedSum::of(last.value, &(now - &last.start))),
            None => {}
        }
        self.pieces.push_back(Piece { start: now.clone(), value, older_after: WeightedSum::default() });
    }

    /// Makes all pieces that have ended the older ones.
    pub fn turn_over(&mut self) {
        self.older = self.pieces.len().saturating_sub(1);
        self.newer = WeightedSum::default();
        let mut after = WeightedSum::default();
        for index in (0..self.older).rev() {
            self.pieces[index].older_after = after;
            after = after.plus(WeightedSum::of(
                self.pieces[index].value,
                &(&self.pieces[index + 1].start - &self.pieces[index].start),
            ));
        }
    }

    /// Sets `result` to the mean over the window of this `length` that ends `now`.
    pub fn work_out(&mut self, now: &Time, length: &Time) {
        let from = now - length;
        while self.pieces.get(1).is_some_and(|second| second.start <= from) {
            self.pieces.pop_front();
            self.older = self.older.saturating_sub(1);
        }
        if self.older == 0 {
            self.turn_over();
        }
        let within = |piece: &Piece, end: &Time| WeightedSum::of(piece.value, &(end - (&piece.start).max(&from)));
        let mut sum = self.pieces.back().map(|last| within(last, now)).unwrap_or_default();
        if let (Some(first), Some(second)) = (self.pieces.front(), self.pieces.get(1)) {
            sum = sum.plus(within(first, &second.start)).plus(first.older_after).plus(self.newer);
        }
        self.result = sum.mean();
    }
}
