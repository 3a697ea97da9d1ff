//! Zones as the engines hold them, and the operations on one or two of them.
//!
//! The operations only add, subtract and compare bounds, so they are exact on whole numbers of ticks.

use super::{Bound, RawInterval, Window};

/// A convex set of periods. It is not empty, and it is *tight*: no bound can be lowered without losing a period.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct RawZone<B> {
    pub begin: RawInterval<B>,
    pub end: RawInterval<B>,
    pub duration: RawInterval<B>,
}

impl<B: Bound> RawZone<B> {
    /// The periods within all three intervals. With only three of them, one round tightens fully.
    #[inline]
    pub fn tighten(begin: RawInterval<B>, end: RawInterval<B>, duration: RawInterval<B>) -> Option<Self> {
        let zone = Self {
            begin: begin.meet(&end.minus(&duration)),
            end: end.meet(&begin.plus(&duration)),
            duration: duration.meet(&end.minus(&begin)),
        };
        let empty = zone.begin.is_empty() | zone.end.is_empty() | zone.duration.is_empty();
        (!empty).then_some(zone)
    }

    /// The invariant of every zone: it is not empty, and tightening would change nothing.
    pub fn is_tight(&self) -> bool {
        Self::tighten(self.begin.clone(), self.end.clone(), self.duration.clone()).as_ref() == Some(self)
    }

    /// The periods of positive length from `begin` to `end`.
    #[inline]
    pub fn spanning(begin: &RawInterval<B>, end: &RawInterval<B>) -> Option<Self> {
        let begin = begin.not_after(&end.hi.with_closed(false)).nonempty()?;
        let end = end.not_before(&begin.lo.with_closed(false)).nonempty()?;
        let duration = end.minus(&begin).not_before(&B::zero(false));
        Some(Self { begin, end, duration })
    }

    /// All periods of positive length from `from` to `to`: the paper's Γ.
    pub fn inside(from: &B, to: &B) -> Option<Self> {
        let range = RawInterval::between(from, true, to, true);
        Self::spanning(&range, &range)
    }

    /// The periods from a time in `begin` to the instant `end`, which is not before any of them.
    #[inline]
    pub fn ending_at(begin: &RawInterval<B>, end: &RawInterval<B>) -> Self {
        Self { begin: begin.clone(), end: end.clone(), duration: end.minus(begin) }
    }

    /// The periods made of one from `self` followed at once by one from `next`.
    #[inline]
    pub fn then(&self, next: &Self) -> Option<Self> {
        debug_assert!(self.is_tight() && next.is_tight(), "{self:?} then {next:?}");
        // Both zones are tight, so they compose exactly when they share a cut point.
        let cut = self.end.meet(&next.begin).nonempty()?;
        Self::tighten(
            self.begin.meet(&cut.minus(&self.duration)),
            next.end.meet(&cut.plus(&next.duration)),
            self.duration.plus(&next.duration),
        )
    }

    /// These periods, each made longer by a time in `by`, as long as they end in `end`.
    #[inline]
    pub fn prolong(&self, by: &RawInterval<B>, end: &RawInterval<B>) -> Option<Self> {
        Self::tighten(self.begin.clone(), self.end.plus(by).meet(end), self.duration.plus(by))
    }

    #[inline]
    pub fn intersect(&self, other: &Self) -> Option<Self> {
        Self::tighten(self.begin.meet(&other.begin), self.end.meet(&other.end), self.duration.meet(&other.duration))
    }

    /// The periods whose duration is in `window`.
    #[inline]
    pub fn lasting(&self, window: &Window<B>) -> Option<Self> {
        debug_assert!(self.is_tight(), "{self:?}");
        let duration = window.clip(&self.duration).nonempty()?;
        let begin = self.begin.meet(&self.end.minus(&duration));
        Some(Self { begin, end: self.end.meet(&self.begin.plus(&duration)), duration })
    }

    /// The periods that end in `range`.
    #[inline]
    pub fn ending(&self, range: &RawInterval<B>) -> Option<Self> {
        debug_assert!(self.is_tight(), "{self:?}");
        let end = self.end.meet(range).nonempty()?;
        let begin = self.begin.meet(&end.minus(&self.duration));
        Some(Self { begin, duration: self.duration.meet(&end.minus(&self.begin)), end })
    }

    /// The begins of the periods that end in `range`.
    #[inline]
    pub fn begins_ending(&self, range: &RawInterval<B>) -> Option<RawInterval<B>> {
        self.end.meet(range).nonempty().map(|end| self.begin.meet(&end.minus(&self.duration)))
    }

    /// The periods whose begin is within the lower bound `lo`.
    pub fn not_before(&self, lo: &B) -> Option<Self> {
        Self::tighten(self.begin.not_before(lo), self.end.clone(), self.duration.clone())
    }

    #[inline]
    pub fn includes(&self, other: &Self) -> bool {
        self.begin.includes(&other.begin) & self.end.includes(&other.end) & self.duration.includes(&other.duration)
    }

    /// Whether for each period of `other` this zone has one that ends with it and begins no later.
    #[inline]
    pub fn dominates(&self, other: &Self) -> bool {
        (self.begin.lo >= other.begin.lo) & self.end.includes(&other.end) & (self.duration.hi >= other.duration.hi)
    }

    /// The closed stretch of time that these periods cover.
    #[inline]
    pub fn extent(&self) -> RawInterval<B> {
        RawInterval { lo: self.begin.lo.clone(), hi: self.end.hi.clone() }.closure()
    }

    /// The union of the two, if it is convex.
    #[inline]
    pub fn merge(&self, other: &Self) -> Option<Self> {
        let near =
            self.begin.touches(&other.begin) & self.end.touches(&other.end) & self.duration.touches(&other.duration);
        if !near {
            return None;
        }
        let hull = Self {
            begin: self.begin.hull(&other.begin),
            end: self.end.hull(&other.end),
            duration: self.duration.hull(&other.duration),
        };
        (hull == *self || hull == *other || hull.is_union_of(self, other)).then_some(hull)
    }

    /// Whether all of this zone that lies beyond a side of `a` is in `b`.
    fn is_union_of(&self, a: &Self, b: &Self) -> bool {
        (0..6).all(|side| {
            a.side(side) == self.side(side)
                || self.bounded(side ^ 1, a.side(side).complement()).is_none_or(|rest| b.includes(&rest))
        })
    }

    /// Gives `emit` disjoint zones that together are this one without `cut`.
    pub fn subtract(&self, cut: &Self, mut emit: impl FnMut(Self)) {
        let mut rest = self.clone();
        for side in 0..6 {
            if cut.side(side) < rest.side(side) {
                if let Some(beyond) = rest.bounded(side ^ 1, cut.side(side).complement()) {
                    emit(beyond);
                }
                let Some(within) = rest.bounded(side, cut.side(side).clone()) else { return };
                rest = within;
            }
        }
    }

    /// The six bounds, numbered so that `side ^ 1` is the one across from `side`.
    #[inline]
    fn side(&self, side: usize) -> &B {
        let interval = [&self.begin, &self.end, &self.duration][side / 2];
        [&interval.lo, &interval.hi][side % 2]
    }

    /// The part of this zone that is within one more `bound` on this side.
    #[inline]
    fn bounded(&self, side: usize, bound: B) -> Option<Self> {
        let mut intervals = [self.begin.clone(), self.end.clone(), self.duration.clone()];
        let interval = &mut intervals[side / 2];
        *interval = [RawInterval::not_before, RawInterval::not_after][side % 2](interval, &bound);
        let [begin, end, duration] = intervals;
        Self::tighten(begin, end, duration)
    }

    #[inline]
    pub fn map<C>(&self, mut f: impl FnMut(&B) -> C) -> RawZone<C> {
        RawZone { begin: self.begin.map(&mut f), end: self.end.map(&mut f), duration: self.duration.map(f) }
    }
}
