//! The times of a run of rows.

use core::cmp::Ordering;
use core::num::NonZeroU32;
use core::ops::Range;

use fearless_simd::dispatch;

use crate::prelude::*;
use crate::time::{Time, TimeError, lcm};

/// Exact times, one for each row of a [`Batch`](crate::Batch) or for each finding.
///
/// They are held as whole *ticks* of one size for as long as those fit 64 bits, which is what makes a
/// search fast, and as [`Time`]s otherwise.
///
/// ```
/// use sigrep::{Time, TimeColumn};
///
/// let mut times: TimeColumn = [1, 2].into_iter().collect();
/// times.push("2.25".parse::<Time>()?);
/// assert_eq!(times.as_ticks(), Some((&[100, 200, 225][..], 100)));
/// # Ok::<(), sigrep::TimeError>(())
/// ```
#[derive(Clone, Debug)]
pub struct TimeColumn {
    ticks: Vec<i64>,
    per_unit: i64,
    /// If there are any times here, there are no ticks.
    exact: Vec<Time>,
}

impl Default for TimeColumn {
    fn default() -> Self {
        Self { ticks: Vec::new(), per_unit: 1, exact: Vec::new() }
    }
}

impl TimeColumn {
    /// A column with no times.
    pub fn new() -> Self {
        Self::default()
    }

    /// Times that are counted in ticks, with `per_unit` of them to the signal's unit: 1000 for timestamps in
    /// milliseconds, if the unit is the second.
    pub fn from_ticks(ticks: Vec<i64>, per_unit: NonZeroU32) -> Self {
        Self { ticks, per_unit: per_unit.get().into(), exact: Vec::new() }
    }

    /// The number of times.
    pub fn len(&self) -> usize {
        self.ticks.len() + self.exact.len()
    }

    /// Whether there are no times.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The times as ticks, and how many ticks make the unit, if that is how they are held.
    #[inline]
    pub fn as_ticks(&self) -> Option<(&[i64], i64)> {
        self.exact.is_empty().then_some((&self.ticks, self.per_unit))
    }

    #[inline]
    pub(crate) fn as_ticks_mut(&mut self) -> Option<(&mut [i64], i64)> {
        self.exact.is_empty().then_some((&mut self.ticks, self.per_unit))
    }

    /// The times in order.
    pub fn iter(&self) -> impl Iterator<Item = Time> {
        (0..self.len()).map(|row| self.at(row))
    }

    #[inline]
    pub(crate) fn at(&self, row: usize) -> Time {
        match self.ticks.get(row) {
            Some(ticks) => Time::fraction((*ticks).into(), self.per_unit.into()),
            None => self.exact[row].clone(),
        }
    }

    /// Removes all times, and keeps the memory.
    pub fn clear(&mut self) {
        self.ticks.clear();
        self.exact.clear();
        self.per_unit = 1;
    }

    pub(crate) fn reserve(&mut self, rows: usize) {
        self.ticks.reserve(rows);
        self.exact.reserve(rows);
    }

    /// Adds a time.
    pub fn push(&mut self, time: impl Into<Time>) {
        self.push_time(&time.into());
    }

    #[inline]
    pub(crate) fn push_time(&mut self, time: &Time) {
        if let Some((ticks, per_unit)) = time.parts()
            && (per_unit == self.per_unit.into() || self.per_unit == 1 && self.ticks.is_empty())
            && let (Ok(ticks), Ok(per_unit), true) = (ticks.try_into(), per_unit.try_into(), self.exact.is_empty())
        {
            self.per_unit = per_unit;
            return self.ticks.push(ticks);
        }
        match self.make_room(time) {
            Some(ticks) => self.ticks.push(ticks),
            None => self.exact.push(time.clone()),
        }
    }

    #[inline]
    fn push_float(&mut self, float: f64) -> Result<(), TimeError> {
        match nearest_tick(float, self.per_unit as f64) {
            (ticks, true) if is_power_of_ten(self.per_unit) && self.exact.is_empty() => self.ticks.push(ticks),
            _ => self.push(Time::try_from(float)?),
        }
        Ok(())
    }

    /// Adds for each float the shortest decimal that reads back as it, as [`Time::try_from`] gives, but much sooner.
    ///
    /// # Errors
    ///
    /// If one is not finite. Those before it have been added.
    pub fn extend_floats(&mut self, floats: &[f64]) -> Result<(), TimeError> {
        dispatch!(simd_level(), _simd => self.extend_floats_in_groups(floats))
    }

    #[inline(always)]
    fn extend_floats_in_groups(&mut self, floats: &[f64]) -> Result<(), TimeError> {
        for group in floats.chunks(64) {
            let (per_unit, mut are_sure) = (self.per_unit as f64, true);
            let mut ticks = [0; 64];
            for (ticks, float) in ticks.iter_mut().zip(group) {
                let is_sure;
                (*ticks, is_sure) = nearest_tick(*float, per_unit);
                are_sure &= is_sure;
            }
            if are_sure && is_power_of_ten(self.per_unit) && self.exact.is_empty() {
                self.ticks.extend_from_slice(&ticks[..group.len()]);
            } else {
                group.iter().try_for_each(|float| self.push_float(*float))?;
            }
        }
        Ok(())
    }

    /// Adds times that have one positive denominator.
    #[inline]
    pub(crate) fn extend_ticks(&mut self, numerators: &[i64], denominator: i64) {
        for (index, numerator) in numerators.iter().enumerate() {
            let rest = &numerators[index..];
            if denominator == self.per_unit && self.exact.is_empty() {
                return self.ticks.extend_from_slice(rest);
            }
            // By the second time, the ticks are fine enough for all.
            if index == 1 && self.exact.is_empty() && self.per_unit % denominator == 0 {
                let factor = self.per_unit / denominator;
                if rest.iter().all(|numerator| numerator.checked_mul(factor).is_some()) {
                    return self.ticks.extend(rest.iter().map(|numerator| numerator * factor));
                }
            }
            self.push_fraction(*numerator, denominator);
        }
    }

    /// Adds a time with a positive denominator.
    #[inline(always)]
    pub(crate) fn push_fraction(&mut self, numerator: i64, denominator: i64) {
        let ticks = match self.per_unit {
            _ if !self.exact.is_empty() => None,
            per_unit if per_unit == denominator => Some(numerator),
            per_unit if per_unit % denominator == 0 => numerator.checked_mul(per_unit / denominator),
            _ => None,
        };
        match ticks {
            Some(ticks) => self.ticks.push(ticks),
            None => self.push(Time::fraction(numerator.into(), denominator.into())),
        }
    }

    /// Adds the time that `other` has in a row.
    #[inline]
    pub(crate) fn push_from(&mut self, other: &Self, row: usize) {
        match other.as_ticks() {
            Some((ticks, per_unit)) => self.push_fraction(ticks[row], per_unit),
            None => self.push(other.at(row)),
        }
    }

    /// Adds some of the times of `other`.
    pub(crate) fn extend_from(&mut self, other: &Self, rows: Range<usize>) {
        match other.as_ticks() {
            Some((ticks, per_unit)) => self.extend_ticks(&ticks[rows], per_unit),
            None => rows.for_each(|row| self.push(other.at(row))),
        }
    }

    /// Adds the times that `other` has in these rows.
    #[inline]
    pub(crate) fn extend_picked(&mut self, other: &Self, rows: &[u32]) {
        let [first, rest @ ..] = rows else { return };
        self.push_from(other, *first as usize);
        match other.as_ticks().filter(|(_, per_unit)| *per_unit == self.per_unit && self.exact.is_empty()) {
            Some((ticks, _)) => self.ticks.extend(rest.iter().map(|row| ticks[*row as usize])),
            None => rest.iter().for_each(|row| self.push_from(other, *row as usize)),
        }
    }

    /// Adds whole numbers. The column must have only whole numbers so far.
    #[inline]
    pub(crate) fn extend_counting(&mut self, numbers: Range<i64>) {
        self.ticks.extend(numbers);
    }

    /// Replaces the times by these ticks, and keeps the memory.
    pub(crate) fn assign_ticks(&mut self, ticks: &[i64], per_unit: i64) {
        self.clear();
        self.per_unit = per_unit;
        self.ticks.extend_from_slice(ticks);
    }

    #[inline]
    pub(crate) fn truncate(&mut self, length: usize) {
        self.ticks.truncate(length);
        self.exact.truncate(length);
    }

    /// Moves the times in `rows`, which are in order, to the places from `start` on, and drops all after them.
    pub(crate) fn keep_from(&mut self, start: usize, rows: &[u32]) {
        let moves = rows.iter().map(|row| *row as usize).zip(start..);
        if self.exact.is_empty() {
            moves.for_each(|(from, to)| self.ticks[to] = self.ticks[from]);
        } else {
            moves.for_each(|(from, to)| self.exact.swap(from, to));
        }
        self.truncate(start + rows.len());
    }

    /// Whether any two neighbours from `start` on are equal.
    #[inline]
    pub(crate) fn has_ties(&self, start: usize) -> bool {
        match self.as_ticks() {
            // With no early exit, the compiler vectorises the loop.
            Some((ticks, _)) => ticks[start..].windows(2).fold(false, |any, pair| any | (pair[0] == pair[1])),
            None => self.exact[start..].windows(2).any(|pair| pair[0] == pair[1]),
        }
    }

    /// How many of the times, which are in order, are before `time`; or with `inclusive`, not after it.
    pub(crate) fn count_before(&self, time: &Time, inclusive: bool) -> usize {
        self.first_after(0..self.len(), time, !inclusive)
    }

    /// The first of `rows`, whose times are in order, that is after `time`; or with `or_at`, not before it. It is the
    /// end of the range if there is none.
    pub(crate) fn first_after(&self, rows: Range<usize>, time: &Time, or_at: bool) -> usize {
        let is_before = |order: Ordering| order.is_lt() || !or_at && order.is_eq();
        let wanted =
            time.ticks(self.per_unit.into()).and_then(|ticks| i64::try_from(ticks).ok()?.checked_sub(or_at.into()));
        let count = match (self.as_ticks().map(|(ticks, _)| &ticks[rows.clone()]), wanted) {
            // The answer is often among the first few.
            (Some(ticks), Some(last)) if ticks.get(3).is_some_and(|own| *own > last) => {
                ticks[..3].partition_point(|own| *own <= last)
            }
            (Some(ticks), Some(last)) => ticks.partition_point(|own| *own <= last),
            (Some(ticks), None) => {
                ticks.partition_point(|own| is_before(Time::fraction((*own).into(), self.per_unit.into()).cmp(time)))
            }
            (None, _) => self.exact[rows.clone()].partition_point(|own| is_before(own.cmp(time))),
        };
        rows.start + count
    }

    /// Replaces each time t by `offset + t * factor`, for a positive factor.
    #[cfg(feature = "input")]
    pub(crate) fn transform(&mut self, offset: &Time, factor: &Time) {
        let in_ticks = || {
            let tick = &Time::fraction(1, self.as_ticks()?.1.into()) * factor;
            let per_unit = i64::try_from(lcm(tick.parts()?.1, offset.parts()?.1)?).ok()?;
            let [offset, tick] = [offset, &tick].map(|time| i64::try_from(time.ticks(per_unit.into())?).ok());
            let ticks = self.ticks.iter().map(|old| old.checked_mul(tick?)?.checked_add(offset?));
            Some(Self { ticks: ticks.collect::<Option<_>>()?, per_unit, exact: Vec::new() })
        };
        *self = in_ticks().unwrap_or_else(|| self.iter().map(|time| offset + &(&time * factor)).collect());
    }

    /// The order of the times in two rows, which may be of different columns.
    #[inline]
    pub(crate) fn compare(&self, row: usize, other: &Self, other_row: usize) -> Ordering {
        match (self.ticks.get(row), other.ticks.get(other_row)) {
            (Some(a), Some(b)) if self.per_unit == other.per_unit => a.cmp(b),
            _ => self.at(row).cmp(&other.at(other_row)),
        }
    }

    pub(crate) fn set(&mut self, row: usize, time: Time) {
        match self.make_room(&time) {
            Some(ticks) => self.ticks[row] = ticks,
            None => self.exact[row] = time,
        }
    }

    /// Makes the ticks fine enough for `time`, and returns it in them. If they would not fit, the column
    /// changes to exact times.
    fn make_room(&mut self, time: &Time) -> Option<i64> {
        let ticks = if self.exact.is_empty() { self.refine(time) } else { None };
        if ticks.is_none() {
            let per_unit = self.per_unit.into();
            self.exact.extend(self.ticks.drain(..).map(|ticks| Time::fraction(ticks.into(), per_unit)));
        }
        ticks
    }

    fn refine(&mut self, time: &Time) -> Option<i64> {
        let per_unit = lcm(self.per_unit.into(), time.parts()?.1)?;
        let (ticks, per_unit) = (time.ticks(per_unit)?.try_into().ok()?, i64::try_from(per_unit).ok()?);
        self.refine_to(per_unit).map(|()| ticks)
    }

    /// Makes the ticks finer, so that `per_unit` of them make the unit. That must be a multiple of the present number.
    /// If the ticks would overflow, nothing changes and it returns `None`.
    pub(crate) fn refine_to(&mut self, per_unit: i64) -> Option<()> {
        let factor = per_unit / self.per_unit;
        if factor > 1 {
            self.ticks.iter().try_for_each(|old| old.checked_mul(factor).map(drop))?;
            self.ticks.iter_mut().for_each(|old| *old *= factor);
            self.per_unit = per_unit;
        }
        Some(())
    }
}

/// The tick nearest to `float`, and whether that tick is surely the shortest decimal that reads as the float.
/// `per_unit` must be a power of ten for the answer to hold. No two decimals of up to fifteen digits read as the same
/// float, so it is enough that the tick has at most fifteen digits and reads back as the float.
#[inline(always)]
fn nearest_tick(float: f64, per_unit: f64) -> (i64, bool) {
    let rounded = float * per_unit + UNITS_IN_LAST_PLACE;
    let ticks = rounded - UNITS_IN_LAST_PLACE;
    (
        rounded.to_bits().wrapping_sub(UNITS_IN_LAST_PLACE.to_bits()) as i64,
        (ticks.abs() < 1e15) & (ticks / per_unit == float),
    )
}

/// Within 2^51 of this float, the last bit is worth one. Adding it converts small whole numbers to and from floats in a
/// way that vector registers support.
pub(crate) const UNITS_IN_LAST_PLACE: f64 = (3u64 << 51) as f64;

/// Whether `number` is one of the powers of ten that are exact both as integers and as floats.
#[inline]
fn is_power_of_ten(number: i64) -> bool {
    // 10^k has k factors of two.
    POWERS_OF_TEN.get(number.trailing_zeros() as usize) == Some(&number)
}

/// All the powers of ten that fit 64 bits.
pub(crate) const POWERS_OF_TEN: [i64; 19] = {
    let (mut powers, mut index) = ([1; 19], 1);
    while index < powers.len() {
        powers[index] = 10 * powers[index - 1];
        index += 1;
    }
    powers
};

impl<T: Into<Time>> FromIterator<T> for TimeColumn {
    fn from_iter<I: IntoIterator<Item = T>>(times: I) -> Self {
        let mut column = Self::new();
        times.into_iter().for_each(|time| column.push(time));
        column
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_column_gives_back_its_times_whether_or_not_they_fit_ticks() {
        let (mut rng, mut kept_ticks) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..3000 {
            let (mut column, mut expected) = (TimeColumn::new(), Vec::new());
            let (bits, places) = (rng.u32(1..64), rng.usize(1..19));
            for _ in 0..12 {
                let (numerator, power) = (rng.i64(..) >> bits, POWERS_OF_TEN[rng.usize(..places)]);
                if rng.bool() {
                    let float = numerator as f64 / power as f64;
                    column.push_float(float).unwrap();
                    expected.push(Time::try_from(float).unwrap());
                } else {
                    let denominator = if rng.u8(..20) == 0 { 3 } else { power };
                    column.extend_ticks(&[numerator; 2], denominator);
                    expected.extend(vec![Time::fraction(numerator.into(), denominator.into()); 2]);
                }
            }
            assert_eq!(column.iter().collect::<Vec<_>>(), expected);
            kept_ticks += usize::from(column.as_ticks().is_some());
        }
        assert!((500..2500).contains(&kept_ticks), "{kept_ticks}");
    }
}
