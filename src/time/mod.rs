//! Exact time.
//!
//! A [`Time`] is a fraction of two machine integers for as long as that fits, and a
//! `BigRational` beyond. The fraction is not kept in lowest terms: the times of one signal
//! mostly share a denominator, and then they add and compare like integers.

mod convert;
mod given;
mod periods;
mod style;
mod text;
mod unit;

use alloc::sync::Arc;
use core::cmp::Ordering;
use core::hash::{Hash, Hasher};
use core::num::NonZeroI128;
use core::ops::{Add, Mul, Neg, Sub};

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::ToPrimitive;

#[cfg(not(target_os = "none"))]
pub(crate) use convert::system_date;
pub(crate) use given::{GivenTime, Period};
pub(crate) use periods::Periods;
pub use style::TimeStyle;
#[cfg(feature = "input")]
pub(crate) use style::{DAY, EPOCH, civil_time};
pub(crate) use style::{TimeNotation, zone_named, zone_that_repeats};
pub use text::TimeError;
pub(crate) use text::{MAX_DIGITS, MAX_EXPONENT};
pub use unit::{Length, Unit};

/// An instant or a duration: an exact rational number, of any size.
///
/// ```
/// use sigrep::Time;
///
/// let (a, b): (Time, Time) = ("0.1".parse()?, Time::try_from(0.2)?);
/// assert_eq!((a + b).to_string(), "0.3");
/// assert_eq!("2/6".parse::<Time>()?.to_string(), "1/3");
/// # Ok::<(), sigrep::TimeError>(())
/// ```
#[derive(Clone)]
pub struct Time(Repr);

#[derive(Clone)]
enum Repr {
    /// The denominator is positive.
    Small(i128, NonZeroI128),
    Big(Arc<BigRational>),
}

impl Time {
    /// Zero.
    pub const ZERO: Self = Self::fraction(0, 1);

    /// `numerator / denominator`, for a positive denominator.
    #[inline]
    pub(crate) const fn fraction(numerator: i128, denominator: i128) -> Self {
        let denominator = NonZeroI128::new(denominator).expect("denominators are positive");
        Self(Repr::Small(numerator, denominator))
    }

    /// The numerator and denominator as held, unless they are too large for machine integers.
    #[inline]
    pub(crate) fn parts(&self) -> Option<(i128, i128)> {
        match &self.0 {
            Repr::Small(numerator, denominator) => Some((*numerator, denominator.get())),
            Repr::Big(_) => None,
        }
    }

    /// The numerator and denominator as held, of any size.
    fn big_parts(&self) -> (BigInt, BigInt) {
        match &self.0 {
            Repr::Small(n, d) => ((*n).into(), d.get().into()),
            Repr::Big(ratio) => (ratio.numer().clone(), ratio.denom().clone()),
        }
    }

    /// This time as a fraction in lowest terms.
    pub fn to_ratio(&self) -> BigRational {
        match &self.0 {
            Repr::Small(n, d) => BigRational::new((*n).into(), d.get().into()),
            Repr::Big(ratio) => (**ratio).clone(),
        }
    }

    /// This time as an integer, if it is a whole number that fits.
    #[inline]
    pub fn to_integer(&self) -> Option<i128> {
        self.ticks(1)
    }

    /// `self * scale`, if that is a whole number that fits.
    #[inline]
    pub(crate) fn ticks(&self, scale: i128) -> Option<i128> {
        let (n, d) = self.parts()?;
        if d == scale {
            return Some(n);
        }
        if scale % d == 0 {
            return n.checked_mul(scale / d);
        }
        let common = gcd(scale, d);
        let rest = d / common;
        (n % rest == 0).then(|| (n / rest).checked_mul(scale / common))?
    }

    /// This time in whole ticks, rounded down, with `per_unit` ticks to the unit. It saturates at ±`i64::MAX`.
    pub(crate) fn floor_ticks(&self, per_unit: i64) -> i64 {
        let ticks = self.ticks(per_unit.into()).or_else(|| (self * &Self::from(per_unit)).floor().to_integer());
        let narrow = ticks.and_then(|ticks| i64::try_from(ticks).ok()).filter(|ticks| *ticks > i64::MIN);
        narrow.unwrap_or(if *self < Self::ZERO { -i64::MAX } else { i64::MAX })
    }

    /// The greatest whole number that is not above this time.
    #[must_use]
    pub fn floor(&self) -> Self {
        match &self.0 {
            Repr::Small(n, d) => n.div_euclid(d.get()).into(),
            Repr::Big(ratio) => ratio.floor().into(),
        }
    }

    /// `self / divisor`, unless the divisor is zero.
    pub fn checked_div(&self, divisor: &Self) -> Option<Self> {
        match divisor.parts() {
            Some((0, _)) => None,
            Some((n, d)) if n > 0 => Some(self * &Self::fraction(d, n)),
            _ => Some((self.to_ratio() / divisor.to_ratio()).into()),
        }
    }

    /// The two numerators over a common denominator, and that denominator.
    #[inline]
    fn aligned(&self, other: &Self) -> Option<(i128, i128, i128)> {
        let ((a, b), (c, d)) = (self.parts()?, other.parts()?);
        if b == d {
            return Some((a, c, b));
        }
        let (left, right) = match (b, d) {
            (1, _) | (_, 1) => (d, b),
            _ => {
                let common = gcd(b, d);
                (d / common, b / common)
            }
        };
        Some((a.checked_mul(left)?, c.checked_mul(right)?, b.checked_mul(left)?))
    }

    #[inline(never)]
    fn add_unlike(&self, other: &Self) -> Self {
        self.aligned(other).and_then(|(a, b, d)| Some(Self::fraction(a.checked_add(b)?, d))).unwrap_or_else(|| {
            let ((a, b), (c, d)) = (self.big_parts(), other.big_parts());
            if b == d { BigRational::new_raw(a + c, b) } else { BigRational::new_raw(a * &d + c * &b, b * d) }.into()
        })
    }

    #[inline(never)]
    fn compare_unlike(&self, other: &Self) -> Ordering {
        let narrow =
            |time: &Self| time.parts().and_then(|(n, d)| Some((i64::try_from(n).ok()?, i64::try_from(d).ok()?)));
        if let Some(((a, b), (c, d))) = narrow(self).zip(narrow(other)) {
            return (i128::from(a) * i128::from(d)).cmp(&(i128::from(c) * i128::from(b)));
        }
        // Cross-multiplying spares the greatest common divisor that a ratio would take.
        match (&self.0, &other.0) {
            (Repr::Big(a), Repr::Big(b)) if a.denom() == b.denom() => a.numer().cmp(b.numer()),
            _ => self.aligned(other).map(|(a, b, _)| a.cmp(&b)).unwrap_or_else(|| {
                let ((a, b), (c, d)) = (self.big_parts(), other.big_parts());
                (a * d).cmp(&(c * b))
            }),
        }
    }
}

/// The greatest common divisor. Denominators are mostly powers of ten, on which Euclid's method ends in a step or two.
#[cfg_attr(target_os = "none", inline(never))]
pub(crate) fn gcd(mut a: i128, mut b: i128) -> i128 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}

/// The least common multiple of two positive numbers, if it fits.
pub(crate) fn lcm(a: i128, b: i128) -> Option<i128> {
    (a / gcd(a, b)).checked_mul(b)
}

impl From<BigRational> for Time {
    /// A fraction made without checks may have a zero denominator; it is read as zero.
    fn from(ratio: BigRational) -> Self {
        let (n, d) = ratio.into_raw();
        if d == 0.into() {
            return Self::ZERO;
        }
        // Euclid's method takes a step or two if either number is small or a power of ten. The binary method of `num`
        // takes a step for each bit.
        let (mut common, mut rest) = (n.clone(), d.clone());
        while rest != BigInt::ZERO {
            (rest, common) = (common % &rest, rest);
        }
        let common = BigInt::from_biguint(d.sign(), common.into_parts().1);
        let ratio = BigRational::new_raw(n / &common, d / &common);
        match (ratio.numer().to_i128(), ratio.denom().to_i128()) {
            (Some(n), Some(d)) => Self::fraction(n, d),
            _ => Self(Repr::Big(Arc::new(ratio))),
        }
    }
}

impl Default for Time {
    fn default() -> Self {
        Self::ZERO
    }
}

impl Add for &Time {
    type Output = Time;

    #[inline]
    fn add(self, other: Self) -> Time {
        let alike = self.parts().zip(other.parts()).filter(|((_, b), (_, d))| b == d);
        alike
            .and_then(|((a, b), (c, _))| Some(Time::fraction(a.checked_add(c)?, b)))
            .unwrap_or_else(|| self.add_unlike(other))
    }
}

impl Neg for &Time {
    type Output = Time;

    #[inline]
    fn neg(self) -> Time {
        self.parts()
            .and_then(|(n, d)| Some(Time::fraction(n.checked_neg()?, d)))
            .unwrap_or_else(|| (-self.to_ratio()).into())
    }
}

impl Sub for &Time {
    type Output = Time;

    #[inline]
    fn sub(self, other: Self) -> Time {
        self + &-other
    }
}

impl Mul for &Time {
    type Output = Time;

    fn mul(self, other: Self) -> Time {
        let small = |((a, b), (c, d)): ((i128, i128), (i128, i128))| {
            let common = c.gcd(&b);
            Some(Time::fraction(a.checked_mul(c / common)?, (b / common).checked_mul(d)?))
        };
        (self.parts().zip(other.parts())).and_then(small).unwrap_or_else(|| {
            let ((a, b), (c, d)) = (self.big_parts(), other.big_parts());
            BigRational::new_raw(a * c, b * d).into()
        })
    }
}

macro_rules! by_value {
    ($($trait:ident $method:ident),*) => {$(
        impl $trait for Time {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                (&self).$method(&other)
            }
        }
    )*};
}
by_value!(Add add, Sub sub, Mul mul);

impl Ord for Time {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        match self.parts().zip(other.parts()) {
            Some(((a, b), (c, d))) if b == d => a.cmp(&c),
            _ => self.compare_unlike(other),
        }
    }
}

impl PartialOrd for Time {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Time {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Time {}

impl Hash for Time {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.to_ratio().hash(state);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arithmetic_agrees_with_big_rationals_at_every_magnitude() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut draw = || {
            let denominator = (rng.i128(1..) >> rng.u32(..127)).max(1);
            let numerator = [rng.i128(..) >> rng.u32(..128), i128::MIN][usize::from(rng.u8(..) == 0)];
            Time::fraction(numerator, denominator)
        };
        for _ in 0..5000 {
            let (a, b) = (draw(), draw());
            let (x, y) = (a.to_ratio(), b.to_ratio());
            assert_eq!((&a + &b).to_ratio(), &x + &y);
            assert_eq!((&a - &b).to_ratio(), &x - &y);
            assert_eq!((&a * &b).to_ratio(), &x * &y);
            assert_eq!(a.cmp(&b), x.cmp(&y));
            assert_eq!(a.floor().to_ratio(), x.floor());
            assert_eq!(a.to_string().parse::<Time>().unwrap(), a);
        }
    }
}
