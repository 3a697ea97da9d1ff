//! Intervals of time, with each end open or closed.

use super::Bound;

/// An interval as two upper bounds: `hi` on its times, and `lo` on their negations. So a greater `lo` starts earlier.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct RawInterval<B> {
    pub lo: B,
    pub hi: B,
}

impl<B: Bound> RawInterval<B> {
    /// From the value of `from` to the value of `to`, with the given ends closed.
    #[inline]
    pub fn between(from: &B, from_closed: bool, to: &B, to_closed: bool) -> Self {
        Self { lo: from.opposite(from_closed), hi: to.with_closed(to_closed) }
    }

    #[inline]
    pub fn point(at: &B) -> Self {
        Self::between(at, true, at, true)
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.is_before(self)
    }

    #[inline]
    pub fn nonempty(self) -> Option<Self> {
        (!self.is_empty()).then_some(self)
    }

    /// Whether all of this interval comes before all of `other`.
    #[inline]
    pub fn is_before(&self, other: &Self) -> bool {
        self.hi <= other.lo.complement()
    }

    /// Whether at least a point lies between the end of this interval and the start of `other`.
    #[inline]
    pub fn is_well_before(&self, other: &Self) -> bool {
        self.hi < other.lo.complement()
    }

    /// Whether no time of this interval is after any of `other`.
    #[inline]
    pub fn is_up_to(&self, other: &Self) -> bool {
        self.hi <= other.lo.opposite(true)
    }

    /// Whether the union of the two is an interval.
    #[inline]
    pub fn touches(&self, other: &Self) -> bool {
        !self.is_well_before(other) & !other.is_well_before(self)
    }

    #[inline]
    pub fn includes(&self, other: &Self) -> bool {
        (self.lo >= other.lo) & (self.hi >= other.hi)
    }

    /// The intersection, which may be empty.
    #[inline]
    pub fn meet(&self, other: &Self) -> Self {
        Self { lo: least(&self.lo, &other.lo), hi: least(&self.hi, &other.hi) }
    }

    #[inline]
    pub fn hull(&self, other: &Self) -> Self {
        Self { lo: greatest(&self.lo, &other.lo), hi: greatest(&self.hi, &other.hi) }
    }

    /// All sums of a point of each.
    #[inline]
    pub fn plus(&self, other: &Self) -> Self {
        Self { lo: self.lo.plus(&other.lo), hi: self.hi.plus(&other.hi) }
    }

    /// All differences of a point of each.
    #[inline]
    pub fn minus(&self, other: &Self) -> Self {
        Self { lo: self.lo.plus(&other.hi), hi: self.hi.plus(&other.lo) }
    }

    /// The part within the lower bound `lo`.
    #[inline]
    pub fn not_before(&self, lo: &B) -> Self {
        Self { lo: least(&self.lo, lo), hi: self.hi.clone() }
    }

    /// The part within the upper bound `hi`.
    #[inline]
    pub fn not_after(&self, hi: &B) -> Self {
        Self { lo: self.lo.clone(), hi: least(&self.hi, hi) }
    }

    #[inline]
    pub fn closure(&self) -> Self {
        Self { lo: self.lo.with_closed(true), hi: self.hi.with_closed(true) }
    }

    #[inline]
    pub fn map<C>(&self, mut f: impl FnMut(&B) -> C) -> RawInterval<C> {
        RawInterval { lo: f(&self.lo), hi: f(&self.hi) }
    }
}

/// Compares by value, since that compiles to a conditional move on integers.
#[inline]
fn least<B: Bound>(a: &B, b: &B) -> B {
    a.clone().min(b.clone())
}

#[inline]
fn greatest<B: Bound>(a: &B, b: &B) -> B {
    a.clone().max(b.clone())
}

/// An interval that may have no upper end, as after `%`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Window<B> {
    pub lo: B,
    pub hi: Option<B>,
}

impl<B: Bound> Window<B> {
    /// The part of `interval` in this window, which may be empty.
    #[inline]
    pub fn clip(&self, interval: &RawInterval<B>) -> RawInterval<B> {
        let rest = interval.not_before(&self.lo);
        match &self.hi {
            Some(hi) => rest.not_after(hi),
            None => rest,
        }
    }

    /// The part of `begins` whose age at the instant `now` is in this window, which may be empty.
    #[inline]
    pub fn aged(&self, begins: &RawInterval<B>, now: &RawInterval<B>) -> RawInterval<B> {
        let old_enough = begins.not_after(&now.hi.plus(&self.lo));
        match &self.hi {
            Some(hi) => old_enough.not_before(&now.lo.plus(hi)),
            None => old_enough,
        }
    }

    pub fn admits_zero(&self) -> bool {
        !self.clip(&RawInterval::point(&B::zero(true))).is_empty()
    }

    pub fn map<C>(&self, mut f: impl FnMut(&B) -> C) -> Window<C> {
        Window { lo: f(&self.lo), hi: self.hi.as_ref().map(f) }
    }
}
