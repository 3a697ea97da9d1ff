//! Sums of values that are weighted by time, for means, integrals and standard deviations.
//!
//! Weights are whole numbers of ticks, and sums have twice the digits of a float. So the mean of a constant is that
//! constant, what cancels gives zero, and a result hardly ever depends on the order of adding. [`Decimal`] adds up the
//! decimals that the floats stand for.

use num_traits::ToPrimitive;

use crate::batch::Cell;
use crate::pattern::whole_at;
use crate::prelude::*;
use crate::state::{Damaged, SavedSum};
use crate::time::{Time, lcm};

/// A number as the sum of two floats, of which the second is what rounding took off the first.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct DoubleFloat(f64, f64);

impl DoubleFloat {
    /// Dekker's product. The halves of a float are so short that their products are exact.
    #[inline(always)]
    fn product(a: f64, b: f64) -> Self {
        let halves = |float: f64| {
            let upper = f64::from_bits(float.to_bits() & u64::MAX << 27);
            (upper, float - upper)
        };
        let ((a1, a2), (b1, b2), rounded) = (halves(a), halves(b), a * b);
        Self(rounded, a1 * b1 - rounded + a1 * b2 + a2 * b1 + a2 * b2)
    }

    /// Knuth's sum.
    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        let rounded = self.0 + other.0;
        let added = rounded - self.0;
        Self(rounded, self.1 + other.1 + (self.0 - (rounded - added) + (other.0 - added)))
    }

    #[inline(always)]
    fn times(self, factor: f64) -> Self {
        let Self(rounded, rest) = Self::product(self.0, factor);
        Self(rounded, rest + self.1 * factor)
    }

    #[inline(always)]
    fn quotient(self, divisor: Self) -> Self {
        let rough = (self.0 + self.1) / (divisor.0 + divisor.1);
        let rest = self.plus(divisor.times(-rough));
        Self(rough, (rest.0 + rest.1) / divisor.0)
    }

    /// The quotient, as the nearest float. If a first float is infinite, the second is meaningless and is ignored.
    #[inline(always)]
    fn over(self, divisor: Self) -> f64 {
        let Self(rough, rest) = self.quotient(divisor);
        let better = rough + rest;
        if !better.is_nan() {
            better
        } else if self.0.is_finite() && self.1.is_finite() {
            rough
        } else {
            self.0 / divisor.0
        }
    }
}

/// What a statistic keeps of values that each hold for some length of time, in a form that adds up.
pub(crate) trait Weighted<Length>: Copy + Default {
    /// The sums for one value that holds for `length`. A NaN counts for nothing.
    fn weigh(value: f64, length: &Length) -> Self;

    #[must_use]
    fn plus(self, other: Self) -> Self;

    /// The sums for the same values, each multiplied by `factor`.
    #[must_use]
    fn scaled(self, factor: f64) -> Self;

    /// The statistic of the values divided by `divisor`, or NaN if nothing has been added.
    fn result(self, divisor: f64) -> f64;
}

/// The sums `S` of the values counted in billionths. A short decimal is a whole number of billionths, so adding loses
/// nothing.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Decimal<S>(pub S);

/// Counts of billionths are kept divided by this power of two, so that the largest floats do not overflow.
const SHRUNK: f64 = (1u64 << 30) as f64;
const BILLION: f64 = 1e9 / SHRUNK;

impl<S> Decimal<S> {
    /// Two floats whose product is the decimal that `value` stands for, in billionths and divided by `SHRUNK`.
    #[inline(always)]
    fn billionths(value: f64) -> (f64, f64) {
        let (scale, rest) = match value.abs() {
            ..1e6 => (1e9, 1.0),
            ..1e9 => (1e6, 1e3),
            _ => (1e3, 1e6),
        };
        whole_at(value, scale).map_or((value, BILLION), |whole| (whole / SHRUNK, rest))
    }

    /// Converts `sums` of the values themselves to sums of billionths.
    pub fn of<Length>(sums: S) -> Self
    where
        S: Weighted<Length>,
    {
        Self(sums.scaled(BILLION))
    }
}

impl<Length, S: Weighted<Length>> Weighted<Length> for Decimal<S> {
    #[inline(always)]
    fn weigh(value: f64, length: &Length) -> Self {
        match Self::billionths(value) {
            (whole, 1.0) => Self(S::weigh(whole, length)),
            (float, factor) => Self(S::weigh(float, length).scaled(factor)),
        }
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self(self.0.plus(other.0))
    }

    fn scaled(self, factor: f64) -> Self {
        Self(self.0.scaled(factor))
    }

    #[inline(always)]
    fn result(self, divisor: f64) -> f64 {
        self.0.result(divisor * BILLION)
    }
}

/// The sums whose result is the mean.
pub(crate) trait Mean<Length>: Weighted<Length> {
    /// The sum of each value times its weight, and the sum of the weights.
    fn parts(self) -> [DoubleFloat; 2];
}

/// The sums of values and of their squares, whose result is the standard deviation of the population.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Spread<S>(pub S, pub S);

impl<Length, S: Mean<Length>> Weighted<Length> for Spread<S> {
    #[inline]
    fn weigh(value: f64, length: &Length) -> Self {
        let DoubleFloat(square, rest) = DoubleFloat::product(value, value);
        Self(S::weigh(value, length), S::weigh(square, length).plus(S::weigh(rest, length)))
    }

    #[inline]
    fn plus(self, other: Self) -> Self {
        Self(self.0.plus(other.0), self.1.plus(other.1))
    }

    fn scaled(self, factor: f64) -> Self {
        Self(self.0.scaled(factor), self.1.scaled(factor).scaled(factor))
    }

    /// The variance is a small difference of two large numbers, which is why the sums keep 32 digits.
    fn result(self, divisor: f64) -> f64 {
        /// A variance below this share of the mean square is only the error of rounding.
        const NOISE: f64 = 1e-29;
        let ([sum, weight], [squares, _]) = (self.0.parts(), self.1.parts());
        let (mean, mean_square) = (sum.quotient(weight), squares.quotient(weight));
        let DoubleFloat(rounded, rest) = mean_square.plus(mean.times(-mean.0)).plus(mean.times(-mean.1));
        if rounded + rest <= NOISE * mean_square.0 { 0.0 } else { (rounded + rest).sqrt() / divisor }
    }
}

/// Weights are scaled by this power of two, so that their products with the largest floats do not overflow.
const SMALL: f64 = 1.0 / (1u128 << 64) as f64;

/// A [`WeightedSum`] whose weights are all in ticks of one size, and together fit 63 bits. Adding to it takes half the
/// work.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct TickSum {
    sum: DoubleFloat,
    ticks: i64,
}

impl Weighted<i64> for TickSum {
    #[inline(always)]
    fn weigh(value: f64, &ticks: &i64) -> Self {
        if value.is_nan() || ticks == 0 {
            return Self::default();
        }
        let sum = match weight(ticks) {
            DoubleFloat(whole, 0.0) => DoubleFloat::product(value, whole),
            weight => weight.times(value),
        };
        Self { sum, ticks }
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self { sum: self.sum.plus(other.sum), ticks: self.ticks.wrapping_add(other.ticks) }
    }

    #[inline(always)]
    fn scaled(self, factor: f64) -> Self {
        Self { sum: self.sum.times(factor), ..self }
    }

    #[inline(always)]
    fn result(self, divisor: f64) -> f64 {
        self.sum.over(weight(self.ticks).times(divisor))
    }
}

impl Mean<i64> for TickSum {
    fn parts(self) -> [DoubleFloat; 2] {
        [self.sum, weight(self.ticks)]
    }
}

/// The exact weight of so many ticks, scaled by `SMALL` as all weights are.
#[inline(always)]
fn weight(ticks: i64) -> DoubleFloat {
    let rest = if ticks >> f64::MANTISSA_DIGITS == 0 { 0 } else { ticks & 1023 };
    DoubleFloat((ticks - rest) as f64 * SMALL, if rest == 0 { 0.0 } else { rest as f64 * SMALL })
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct WeightedSum {
    sum: DoubleFloat,
    weight: DoubleFloat,
    /// The number of ticks in one unit of time.
    per_unit: i64,
}

impl Default for WeightedSum {
    fn default() -> Self {
        Self { sum: DoubleFloat::default(), weight: DoubleFloat::default(), per_unit: 1 }
    }
}

impl Weighted<Time> for WeightedSum {
    #[inline]
    fn weigh(value: f64, duration: &Time) -> Self {
        let narrow = duration
            .parts()
            .and_then(|(ticks, per_unit)| Some((i64::try_from(ticks).ok()? as f64, per_unit.try_into().ok()?)));
        let (ticks, per_unit) = narrow.unwrap_or_else(|| (duration.to_ratio().to_f64().unwrap_or(f64::MAX), 1));
        if value.is_nan() || ticks == 0.0 {
            return Self { per_unit, ..Self::default() };
        }
        Self { sum: DoubleFloat::product(value, ticks * SMALL), weight: DoubleFloat(ticks * SMALL, 0.0), per_unit }
    }

    #[inline]
    fn plus(self, other: Self) -> Self {
        let (a, b) = if self.per_unit == other.per_unit { (self, other) } else { self.aligned(other) };
        Self { sum: a.sum.plus(b.sum), weight: a.weight.plus(b.weight), per_unit: a.per_unit }
    }

    fn scaled(self, factor: f64) -> Self {
        Self { sum: self.sum.times(factor), ..self }
    }

    fn result(self, divisor: f64) -> f64 {
        self.sum.over(self.weight.times(divisor))
    }
}

impl Mean<Time> for WeightedSum {
    fn parts(self) -> [DoubleFloat; 2] {
        [self.sum, self.weight]
    }
}

impl Decimal<WeightedSum> {
    /// The sums for cells that each hold from one of the `ticks` to the next. A cell that is no plain number counts for
    /// nothing.
    pub fn of_cells(cells: &[Cell], ticks: &[i64], per_unit: i64) -> Self {
        let (mut sum, mut total) = (DoubleFloat::default(), 0u64);
        for (cell, times) in cells.iter().zip(ticks.windows(2)) {
            let (value, length) = (cell.float(), times[1].abs_diff(times[0]));
            if !value.is_nan() && length > 0 {
                let (float, factor) = Self::billionths(value);
                let product = DoubleFloat::product(float, length as f64 * SMALL);
                sum = sum.plus(if factor == 1.0 { product } else { product.times(factor) });
                total += length;
            }
        }
        let halves = [total & !0xffff_ffff, total & 0xffff_ffff].map(|half| DoubleFloat(half as f64 * SMALL, 0.0));
        Self(WeightedSum { sum, weight: halves[0].plus(halves[1]), per_unit })
    }

    /// The sum of each value times its duration, or NaN if nothing has been added.
    pub fn integral(&self) -> f64 {
        let WeightedSum { sum, weight, per_unit } = self.0;
        if weight.0 == 0.0 { f64::NAN } else { sum.over(DoubleFloat::product(per_unit as f64 * SMALL, BILLION)) }
    }
}

impl WeightedSum {
    /// Both sums, converted to ticks of one size.
    fn aligned(self, other: Self) -> (Self, Self) {
        let common = lcm(self.per_unit.into(), other.per_unit.into()).and_then(|common| i64::try_from(common).ok());
        let per_unit = common.unwrap_or(self.per_unit.max(other.per_unit));
        let convert = |own: Self| {
            let factor = per_unit as f64 / own.per_unit as f64;
            Self { sum: own.sum.times(factor), weight: own.weight.times(factor), per_unit }
        };
        (convert(self), convert(other))
    }

    pub fn save(&self) -> SavedSum {
        let bits = |DoubleFloat(rounded, rest)| [rounded, rest].map(|float: f64| format!("{:016x}", float.to_bits()));
        SavedSum { sum: bits(self.sum), weight: bits(self.weight), per_unit: self.per_unit }
    }

    pub fn restore(saved: &SavedSum) -> Result<Self, Damaged> {
        let float = |bits: &String| u64::from_str_radix(bits, 16).map(f64::from_bits).map_err(|_| Damaged);
        let double = |[rounded, rest]: &[String; 2]| Ok::<_, Damaged>(DoubleFloat(float(rounded)?, float(rest)?));
        Damaged::unless(saved.per_unit > 0)?;
        Ok(Self { sum: double(&saved.sum)?, weight: double(&saved.weight)?, per_unit: saved.per_unit })
    }
}
