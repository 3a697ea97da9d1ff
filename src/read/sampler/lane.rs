//! The sampler's fast path: rows of one signal whose time and tests each fit a machine word.
//!
//! While the lane is open it stands in for signal 0. It takes only rows that [`Sampler::row`] would
//! take without remark, and does with them just what that would.

use super::Sampler;
use crate::pattern::syntax::Predicate;
use crate::pattern::{Bits, Held};
use crate::read::quick::Stamp;
use crate::search::Event;
use crate::time::Time;

/// So many rows are passed over at once if they change nothing.
const GROUP: usize = 64;

#[derive(Default)]
pub(super) struct Lane {
    open: bool,
    /// Kept from one opening to the next, so that it settles on the finest that the times need.
    denominator: i64,
    /// The latest row, and the latest mask that was passed on.
    numerator: i64,
    truths: u64,
    mask: u64,
    /// Where its rows start in the batch.
    first: usize,
}

/// The numerator of `stamp` over `denominator`.
#[inline(always)]
fn scaled((numerator, own): Stamp, denominator: i64) -> Option<i64> {
    if own == denominator {
        Some(numerator)
    } else {
        (denominator % own == 0).then(|| numerator.checked_mul(denominator / own))?
    }
}

impl Lane {
    /// Puts times over the lane's denominator while they can be and are in order. Returns how many.
    #[inline(never)]
    fn admit(&self, times: &mut [Stamp], unique: bool) -> usize {
        let Self { open: true, denominator, numerator: mut last, .. } = *self else { return 0 };
        let suits = |stamp: &mut Stamp| {
            if stamp.1 != denominator {
                *stamp = (scaled(*stamp, denominator)?, denominator);
            }
            (stamp.0 - i64::from(unique) >= std::mem::replace(&mut last, stamp.0)).then_some(())
        };
        times.iter_mut().map_while(suits).count()
    }
}

impl Sampler {
    /// Whether each test can be decided from one cell, as a bit of one word.
    pub fn takes_truths(&self) -> bool {
        let compares_columns =
            self.conditions.tests.iter().any(|(_, predicate)| matches!(predicate, Predicate::Column(..)));
        self.conditions.is_narrow() && !compares_columns && self.record.is_none()
    }

    /// Whether the patterns and the options allow the lane, for an input without keys.
    pub fn has_lane(&self) -> bool {
        self.takes_truths() && self.max_gap.is_none()
    }

    /// The truths of the tests after the latest row, if there has been one.
    pub fn truths(&self) -> Option<u64> {
        if self.lane.open { Some(self.lane.truths) } else { self.signals.get(0)?.held.truths.word() }
    }

    /// Takes rows at these times, which it may rescale, and returns how many. `row` must have the next.
    pub fn quick_rows(&mut self, times: &mut [Stamp], truths: &[u64]) -> usize {
        let mut done = 0;
        loop {
            let count = self.lane.admit(&mut times[done..], self.unique_times);
            self.lane_rows(&times[done..done + count], &truths[done..]);
            done += count;
            match times.get(done) {
                Some(&(numerator, denominator)) if self.row_beside_lane(numerator, denominator, truths[done]) => {
                    done += 1
                }
                _ => return done,
            }
        }
    }

    /// Takes rows of these lengths, which it turns into starts, and returns how many. `row` must have the next.
    pub fn quick_lengths(&mut self, lengths: &mut [Stamp], truths: &[u64]) -> usize {
        let Some(&(_, denominator)) = lengths.first() else { return 0 };
        self.enter_lane(denominator);
        let Lane { open: true, denominator: own, numerator: mut end, .. } = self.lane else { return 0 };
        let starts = lengths.iter_mut().map_while(|length| {
            let next = scaled(*length, own).filter(|length| *length >= 0).and_then(|length| end.checked_add(length))?;
            *length = (std::mem::replace(&mut end, next), own);
            Some(())
        });
        let done = starts.count();
        self.lane_rows(&lengths[..done], truths);
        // Each row's end is the next one's start, so only the last needs saying.
        self.lane_rows(&[(end, own)][..done.min(1)], &[self.lane.truths]);
        done
    }

    /// Takes rows whose times suit the lane.
    #[inline(never)]
    fn lane_rows(&mut self, times: &[Stamp], truths: &[u64]) {
        let Some(&(numerator, _)) = times.last() else { return };
        let (mut held, mut mask, first) = (self.lane.truths, self.lane.mask, self.batch.rows.len());
        for (times, truths) in times.chunks(GROUP).zip(truths[..times.len()].chunks(GROUP)) {
            if self.every_row || truths.iter().fold(0, |changes, new| changes | new ^ held) != 0 {
                mask = self.lane_group(times, truths, mask);
                held = truths[truths.len() - 1];
            }
        }
        if self.live && self.batch.rows[first..].last().is_none_or(|(time, _)| *time < numerator) {
            self.batch.rows.push((numerator, mask));
        }
        self.seen.low = self.batch.rows[first..].iter().fold(self.seen.low, |seen, (_, mask)| seen | mask);
        self.lane = Lane { numerator, truths: held, mask, ..self.lane };
    }

    /// Passes on the rows that count, given the `mask` before them, and returns the mask after them.
    #[inline(never)]
    fn lane_group(&mut self, times: &[Stamp], truths: &[u64], mut mask: u64) -> u64 {
        // A row that does not count is written over by the next, which needs no branch.
        let (mut rows, mut count, every_row) = ([(0, 0); GROUP], 0, self.every_row);
        for ((time, _), truths) in times.iter().zip(truths) {
            let before = std::mem::replace(&mut mask, self.conditions.mask_word(*truths));
            rows[count % GROUP] = (*time, mask);
            count += usize::from(every_row | (mask != before));
        }
        self.batch.rows.extend_from_slice(&rows[..count]);
        mask
    }

    /// Takes a row whose time does not suit the lane as it is, and fits the lane to the next.
    #[inline(never)]
    fn row_beside_lane(&mut self, numerator: i64, denominator: i64, truths: u64) -> bool {
        self.leave_lane();
        let time = Time::fraction(numerator.into(), denominator.into());
        let Some(signal) = self.signals.get_mut(0).filter(|signal| signal.time < time) else { return false };
        signal.held = Held { truths: Bits::from_word(truths), values: Vec::new() };
        self.move_to(0, time, false);
        self.enter_lane(denominator);
        true
    }

    fn enter_lane(&mut self, denominator: i64) {
        self.leave_lane();
        let Some(signal) = self.signals.get(0) else { return };
        let known = self.lane.denominator;
        let denominator = if known != 0 && known % denominator == 0 { known } else { denominator };
        let numerator = signal.time.ticks(denominator.into()).and_then(|ticks| i64::try_from(ticks).ok());
        self.lane = Lane {
            open: numerator.is_some(),
            denominator,
            numerator: numerator.unwrap_or(0),
            truths: signal.held.truths.low,
            mask: signal.mask.low,
            first: self.batch.rows.len(),
        };
    }

    /// Hands the lane's state back to signal 0.
    #[inline]
    pub(super) fn leave_lane(&mut self) {
        let Lane { denominator, numerator, truths, mask, first, .. } = self.lane;
        if let (true, Some(signal)) = (std::mem::take(&mut self.lane.open), self.signals.get_mut(0)) {
            signal.time = Time::fraction(numerator.into(), denominator.into());
            (signal.held.truths, signal.mask) = (Bits::from_word(truths), Bits::from_word(mask));
            if first < self.batch.rows.len() {
                self.batch.events.push(Event::Rows { denominator, rows: first..self.batch.rows.len() });
            }
        }
    }
}
