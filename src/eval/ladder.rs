//! Comparing one value with many thresholds. Neighbouring rows mostly have similar values, so most thresholds lie above
//! or below all of 64 rows. The least and the greatest value then decide such a test for all the rows at once.

use alloc::collections::BTreeMap;
use core::cmp::Ordering;
use core::ops::Range;

use super::block::Block;
use super::table::{Table, Test};
use super::vectors::{WORD, extremes};
use crate::pattern::{Constant, Truths};
use crate::prelude::*;

/// With fewer thresholds, finding the extremes costs more than it saves.
const FEWEST: usize = 5;

#[derive(Clone, Debug)]
pub(super) struct Ladder {
    pub value: usize,
    /// Each test with its threshold, and whether the test holds below the threshold and above it.
    tests: Vec<(usize, f64, [bool; 2])>,
}

impl Ladder {
    /// Removes from `tests` those that compare one value with many thresholds, and returns a ladder for each such value.
    pub fn take_from(tests: &mut Vec<usize>, table: &Table) -> Vec<Self> {
        let mut by_value = BTreeMap::<usize, Vec<_>>::new();
        for &test in &*tests {
            if let Test::Constant(value, Constant { relation, number: Some(number), .. }) = &table.tests[test] {
                let holds = [Ordering::Less, Ordering::Greater].map(|order| relation.holds(order));
                by_value.entry(*value).or_default().push((test, number.to_f64(), holds));
            }
        }
        by_value.retain(|_, own| own.len() >= FEWEST);
        tests.retain(|test| match &table.tests[*test] {
            Test::Constant(value, Constant { number: Some(_), .. }) => !by_value.contains_key(value),
            _ => true,
        });
        by_value.into_iter().map(|(value, tests)| Self { value, tests }).collect()
    }

    /// Like [`Block::decide`] for each of its tests. `plain` has the `rows` in which the value is a plain number.
    pub fn decide(&self, block: &Block<'_>, rows: Range<usize>, plain: u64, truths: &mut [Truths]) {
        let cells = block.cells(self.value).0[rows.clone()].first_chunk::<WORD>().filter(|_| plain == u64::MAX);
        let (least, most) = cells.map_or((f64::NEG_INFINITY, f64::INFINITY), extremes);
        for &(test, threshold, holds) in &self.tests {
            truths[test] = if most < threshold || threshold < least {
                let holds = u64::from(holds[usize::from(threshold < least)]).wrapping_neg();
                Truths { holds, fails: !holds }
            } else {
                block.decide(test, rows.clone(), |_| plain)
            };
        }
    }
}
