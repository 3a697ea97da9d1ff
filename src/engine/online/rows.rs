//! The steps of a machine whose pattern is on rows.
//!
//! The begin at row k is held as all of the unit from k to k + 1, so that neighbouring begins merge. The engine knows
//! nothing of the rows' times. Its owner turns each window in time into the rows that it now allows.

use core::ops::Range;

use super::Machine;
use super::plan::Plan;
use super::state::State;
use crate::error::Error;
use crate::pattern::Bits;
use crate::zone::{Bound, Window};

/// The closed bound before the row with this number.
#[inline]
fn before_row(number: i64) -> i64 {
    2 * number + 1
}

impl State<i64> {
    /// The number of rows so far.
    #[inline]
    pub fn rows(&self) -> i64 {
        self.now >> 1
    }
}

impl Machine<i64> {
    /// Sets the window in time with this index. A part that ends with the latest of so many `rows` may begin at the
    /// `allowed` rows, and a part that ends later may not begin before the row `first_later`.
    #[inline]
    pub fn set_timed_window(&mut self, index: usize, rows: i64, allowed: Range<i64>, first_later: i64) {
        let window = self.tree.timed_windows[index] as usize;
        let age = |first: i64| self.tree.windows[window].hi.as_ref().map(|_| before_row(rows - first));
        self.workspace.windows[window] =
            Window { lo: before_row(rows - allowed.end).opposite(false), hi: age(allowed.start) };
        self.workspace.ages_for_later[window] = age(first_later);
    }

    /// Moves the partial matches on into the next row, in which `mask` holds. Returns a bit for each window in time
    /// whose part can begin there; past 64, windows share bits.
    #[inline]
    pub fn start_row(&mut self, state: &mut State<i64>, mask: &Bits) -> u64 {
        core::mem::swap(&mut state.before, &mut state.mask);
        state.mask.clone_from(mask);
        self.look_up_plan(state);
        let end = before_row(state.rows() + 1);
        self.run(state, state.plan.range(Plan::INSTANT), 1, &end);
        state.now = end;
        state.plan.opening_windows
    }

    /// Finds the matches that end with the row that has been started. Only the whole-number points of their zones count.
    #[inline]
    pub fn end_row(&mut self, state: &mut State<i64>) -> Result<(), Error> {
        if state.plan.ends {
            self.run(state, state.plan.range(Plan::STRETCH), 1, &state.now.clone());
            for zone in self.output() {
                zone.begin.hi = (zone.begin.hi - 2) | 1;
                zone.duration = zone.end.minus(&zone.begin);
            }
        }
        self.conclude(state, None)
    }
}
