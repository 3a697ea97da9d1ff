//! Bounds, in the three number types that the algebra runs on.
//!
//! Every constraint is held as an upper bound, `x < v` or `x ≤ v`; a lower bound on `x` is an
//! upper bound on `-x`. Then the tighter of two bounds is always the smaller, and bounds add.

use core::cmp::Ordering;
use core::fmt::Debug;

use crate::time::Time;

/// An upper bound. The order is that of the values, with open before closed at equal values.
pub(crate) trait Bound: Clone + Ord + Debug + Send + Sync + 'static {
    /// `x ≤ 0` or `x < 0`.
    fn zero(closed: bool) -> Self;

    /// The bound on a sum.
    fn plus(&self, other: &Self) -> Self;

    /// The bound on `-x` that holds exactly where this one fails.
    fn complement(&self) -> Self;

    fn is_closed(&self) -> bool;

    fn with_closed(&self, closed: bool) -> Self;

    /// `bound` with `scale` ticks to the unit, if this type can compute with it.
    fn from_exact(bound: &Exact, scale: i128) -> Option<Self>;

    fn to_exact(&self, scale: i128) -> Exact;

    /// The value in ticks, if this type of bound counts ticks.
    fn ticks(&self) -> Option<i128> {
        None
    }

    /// Like `from_exact` for a bound on durations that is whole in ticks. One that is out of range
    /// is cut down to a size that no duration reaches.
    fn from_limit(bound: &Exact, scale: i128) -> Self;

    /// The closed or open bound at the opposite value.
    #[inline]
    fn opposite(&self, closed: bool) -> Self {
        self.complement().with_closed(closed)
    }
}

/// Ticks stay this many bits short of their type: one each for the sign and the packed flag,
/// and the rest so that differences, and sums of a few of those, cannot overflow.
const HEADROOM: u32 = 7;

/// The largest count of ticks, either way from the origin, that `i64` bounds take.
pub(crate) const NARROW_RANGE: i64 = 1 << (i64::BITS - HEADROOM);

/// A whole number of ticks `v` is packed as `2·v + closed`, so that one comparison orders bounds.
macro_rules! packed {
    ($($integer:ty)*) => {$(
        impl Bound for $integer {
            #[inline]
            fn zero(closed: bool) -> Self {
                closed.into()
            }

            #[inline]
            fn plus(&self, other: &Self) -> Self {
                self + other - ((self | other) & 1)
            }

            #[inline]
            fn complement(&self) -> Self {
                1 - self
            }

            #[inline]
            fn is_closed(&self) -> bool {
                self & 1 == 1
            }

            #[inline]
            fn with_closed(&self, closed: bool) -> Self {
                self & !1 | Self::from(closed)
            }

            #[inline(never)]
            fn from_exact(bound: &Exact, scale: i128) -> Option<Self> {
                let ticks = Self::try_from(bound.value.ticks(scale)?).ok()?;
                let fits = ticks.unsigned_abs() <= 1 << (Self::BITS - HEADROOM);
                fits.then(|| 2 * ticks + Self::from(bound.closed))
            }

            #[inline]
            fn to_exact(&self, scale: i128) -> Exact {
                Exact::new(Time::fraction((self >> 1).into(), scale), self.is_closed())
            }

            #[inline]
            fn ticks(&self) -> Option<i128> {
                Some((self >> 1).into())
            }

            fn from_limit(bound: &Exact, scale: i128) -> Self {
                let far: Self = 4 << (Self::BITS - HEADROOM);
                let ticks = bound.value.ticks(scale).and_then(|ticks| Self::try_from(ticks).ok());
                let ticks = ticks.unwrap_or(if bound.value < Time::ZERO { -far } else { far });
                2 * ticks.clamp(-far, far) + Self::from(bound.closed)
            }
        }
    )*};
}
packed!(i64 i128);

/// A bound at any rational value. It needs no scale.
#[derive(Debug, Eq)]
pub(crate) struct Exact {
    pub value: Time,
    pub closed: bool,
}

impl Exact {
    #[inline]
    pub fn new(value: Time, closed: bool) -> Self {
        Self { value, closed }
    }
}

// Nothing on this type is inlined: the generic code is full of bounds, and would take minutes to compile.

impl Clone for Exact {
    #[inline(never)]
    fn clone(&self) -> Self {
        Self::new(self.value.clone(), self.closed)
    }
}

impl Ord for Exact {
    #[inline(never)]
    fn cmp(&self, other: &Self) -> Ordering {
        self.value.cmp(&other.value).then(self.closed.cmp(&other.closed))
    }
}

impl PartialOrd for Exact {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Exact {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Bound for Exact {
    fn zero(closed: bool) -> Self {
        Self::new(Time::ZERO, closed)
    }

    #[inline(never)]
    fn plus(&self, other: &Self) -> Self {
        Self::new(&self.value + &other.value, self.closed && other.closed)
    }

    #[inline(never)]
    fn complement(&self) -> Self {
        Self::new(-&self.value, !self.closed)
    }

    fn is_closed(&self) -> bool {
        self.closed
    }

    #[inline(never)]
    fn with_closed(&self, closed: bool) -> Self {
        Self::new(self.value.clone(), closed)
    }

    fn from_exact(bound: &Exact, _: i128) -> Option<Self> {
        Some(bound.clone())
    }

    fn to_exact(&self, _: i128) -> Exact {
        self.clone()
    }

    fn from_limit(bound: &Exact, _: i128) -> Self {
        bound.clone()
    }
}
