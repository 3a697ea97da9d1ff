//! The meter that keeps one step from running or growing without end.

use crate::prelude::*;

/// Counts the work of a step. Once it is exhausted, operations stop short and their results are
/// meaningless, so whoever began the step must check [`Budget::is_exhausted`] before using any.
/// That one check spares every operation a `Result`.
#[derive(Clone, Debug)]
pub(crate) struct Budget {
    max_zones: usize,
    /// The most items that a set may have after an operation, if the memory is fixed.
    fixed_size: Option<usize>,
    allowed: usize,
    spent: usize,
}

impl Budget {
    /// About 50 MB of zones, and far more than a pattern with bounded state ever holds.
    pub const DEFAULT_ZONES: usize = 1_000_000;

    /// Making a zone costs as much as looking at this many. A step that makes zones therefore reaches the limit sooner
    /// than one that only compares them, as it should, since it also takes memory.
    const ZONE: usize = 8;

    pub fn new(max_zones: usize) -> Self {
        // A step builds a few sets on the way to its result, and a large pattern many small ones.
        let allowed = max_zones.saturating_add(100_000).saturating_mul(4 * Self::ZONE);
        Self { max_zones, fixed_size: None, allowed: allowed.min(usize::MAX / 4), spent: 0 }
    }

    /// The budget of a machine whose memory is fixed, and whose steps have at most so many operations.
    pub fn fixed(max_zones: usize, operations: usize) -> Self {
        let size = Self::largest_set(max_zones);
        Self { fixed_size: Some(size), ..Self::new(max_zones).reduced(size.saturating_mul(8 * operations + 64)) }
    }

    /// The most items that a set may have if the memory is fixed. A store that is full may still get the begins of the
    /// next stretch, since it is only pruned afterwards.
    pub fn largest_set(max_zones: usize) -> usize {
        max_zones.saturating_add(1)
    }

    #[inline]
    pub fn fixed_size(&self) -> Option<usize> {
        self.fixed_size
    }

    /// Says whether to go on with a set of this `size`. If the memory is fixed, a set that is too large exhausts the
    /// budget.
    #[inline]
    pub fn holds(&mut self, size: usize) -> bool {
        if self.fixed_size.is_some_and(|most| size > most) {
            self.exhaust();
        }
        !self.is_exhausted()
    }

    /// A fresh budget with the same limit on zones, which allows only the work of making about so many `zones`.
    pub fn reduced(&self, zones: usize) -> Self {
        Self { allowed: zones.saturating_mul(Self::ZONE).min(self.allowed), spent: 0, ..*self }
    }

    pub fn max_zones(&self) -> usize {
        self.max_zones
    }

    /// Pays for looking at `items`, and says whether to go on.
    #[inline]
    pub fn look(&mut self, items: usize) -> bool {
        self.spent = self.spent.saturating_add(items);
        !self.is_exhausted()
    }

    /// Pays for making `items` in a set that then has `size`, and says whether to go on.
    #[inline]
    pub fn make(&mut self, items: usize, size: usize) -> bool {
        if size > self.max_zones {
            self.exhaust();
        }
        self.look(items.saturating_mul(Self::ZONE))
    }

    /// Adds `item` to `set` if the budget allows.
    #[inline]
    pub fn push<T>(&mut self, set: &mut Vec<T>, item: T) -> bool {
        let allowed = self.make(1, set.len() + 1);
        if allowed {
            set.push(item);
        }
        allowed
    }

    /// Makes the step in hand fail.
    #[inline]
    pub fn exhaust(&mut self) {
        self.spent = usize::MAX;
    }

    #[inline]
    pub fn is_exhausted(&self) -> bool {
        self.spent > self.allowed
    }

    /// Begins a new step, and returns what the last one spent.
    #[inline]
    pub fn renew(&mut self) -> usize {
        core::mem::take(&mut self.spent)
    }
}
