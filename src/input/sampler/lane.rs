//! The sampler's fast path: rows of one signal whose time and tests each fit a machine word.
//!
//! While the lane is open it stands in for signal 0. It takes only rows that [`Sampler::row`] would
//! take without remark, and does with them just what that would.

use super::Sampler;
use crate::pattern::syntax::Predicate;
use crate::pattern::{Bits, Held};
use crate::search::Event;
use crate::time::Time;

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

impl Sampler {
    /// Whether the patterns and the options allow the lane at all.
    pub fn has_lane(&self) -> bool {
        let compares_columns =
            self.conditions.tests.iter().any(|(_, predicate)| matches!(predicate, Predicate::Column(..)));
        self.conditions.is_narrow() && !compares_columns && self.max_gap.is_none() && self.record.is_none()
    }

    /// The truths of the tests after the latest row, if there has been one.
    pub fn truths(&self) -> Option<u64> {
        if self.lane.open { Some(self.lane.truths) } else { self.signals.get(0)?.held.truths.word() }
    }

    /// Takes a row at `numerator / denominator`. If it returns false, `row` must have the row.
    #[inline(always)]
    pub fn quick_row(&mut self, numerator: i64, denominator: i64, truths: u64) -> bool {
        let lane = &mut self.lane;
        let scaled = match denominator {
            _ if denominator == lane.denominator => Some(numerator),
            _ if lane.denominator % denominator == 0 => numerator.checked_mul(lane.denominator / denominator),
            _ => None,
        };
        match scaled {
            Some(time) if lane.open && (time > lane.numerator || time == lane.numerator && !self.unique_times) => {
                self.lane_row(time, truths);
                true
            }
            _ => self.row_beside_lane(numerator, denominator, truths),
        }
    }

    /// Takes a row that lasts `numerator / denominator`, or returns false like `quick_row`.
    #[inline(always)]
    pub fn quick_length(&mut self, numerator: i64, denominator: i64, truths: u64) -> bool {
        if !self.lane.open || self.lane.denominator % denominator != 0 {
            self.enter_lane(denominator);
        }
        let (start, factor) = (self.lane.numerator, self.lane.denominator / denominator);
        let end = numerator.checked_mul(factor).and_then(|length| start.checked_add(length));
        let Some(end) = end.filter(|end| self.lane.open && *end >= start) else { return false };
        self.lane_row(start, truths);
        self.lane_row(end, truths);
        true
    }

    #[inline(always)]
    fn lane_row(&mut self, time: i64, truths: u64) {
        let lane = &mut self.lane;
        lane.numerator = time;
        if truths != lane.truths || self.live {
            lane.truths = truths;
            let mask = self.conditions.mask_word(truths);
            if mask != lane.mask || self.live {
                lane.mask = mask;
                self.seen.low |= mask;
                self.batch.rows.push((time, mask));
            }
        }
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
