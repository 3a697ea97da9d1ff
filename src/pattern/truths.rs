//! Three-valued logic, for 64 rows at once.

use core::ops::{BitAnd, Not};

/// The truth of one condition in each of 64 rows. It is unknown in a row that has neither bit.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Truths {
    pub holds: u64,
    pub fails: u64,
}

impl Truths {
    /// Copies the truth of one `row` from `truth`. That row must be unknown so far.
    #[inline]
    pub fn add(&mut self, row: usize, truth: Self) {
        self.holds |= truth.holds & 1 << row;
        self.fails |= truth.fails & 1 << row;
    }
}

impl From<Option<bool>> for Truths {
    /// The same truth in every row.
    #[inline]
    fn from(truth: Option<bool>) -> Self {
        let all = |set: bool| u64::from(set).wrapping_neg();
        Self { holds: all(truth == Some(true)), fails: all(truth == Some(false)) }
    }
}

impl Not for Truths {
    type Output = Self;

    #[inline]
    fn not(self) -> Self {
        Self { holds: self.fails, fails: self.holds }
    }
}

impl BitAnd for Truths {
    type Output = Self;

    #[inline]
    fn bitand(self, other: Self) -> Self {
        Self { holds: self.holds & other.holds, fails: self.fails | other.fails }
    }
}
