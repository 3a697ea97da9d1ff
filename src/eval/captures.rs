//! The conditions of a pattern that have `first`, which are worked out for one captured value at a time.

use super::table::{RowTruths, Source, Table, Test};
use crate::batch::ValueSlot;
use crate::pattern::Bits;
use crate::pattern::syntax::Relation;
use crate::prelude::*;

#[derive(Debug)]
pub(crate) struct CaptureTable {
    /// Its inputs are the [operands](crate::pattern::Split), and its conditions have the pattern's own numbers.
    pub(super) table: Table,
    /// Whether each operand is captured.
    pub is_captured: Vec<bool>,
    /// The tests that read a captured operand. This is `None` unless each of them just compares a captured operand with
    /// one that is not captured, and there are at most 64.
    pub comparisons: Option<Vec<PlainComparison>>,
}

#[derive(Debug)]
pub(crate) struct PlainComparison {
    test: usize,
    /// The test is `live relation captured`, where `live` and `captured` are the indices of two operands.
    pub live: usize,
    pub captured: usize,
    pub relation: Relation,
}

impl CaptureTable {
    pub(super) fn new(table: Table, is_captured: Vec<bool>) -> Self {
        let (mut comparisons, mut are_all_plain) = (Vec::new(), true);
        for (test, own) in table.tests.iter().enumerate() {
            match (own, own.operands().map(|value| is_captured.get(value))) {
                (&Test::Pair(live, relation, captured), [Some(false), Some(true)]) => {
                    comparisons.push(PlainComparison { test, live, captured, relation })
                }
                (&Test::Pair(captured, relation, live), [Some(true), Some(false)]) => {
                    comparisons.push(PlainComparison { test, live, captured, relation: relation.mirrored() })
                }
                (_, kinds) => are_all_plain &= kinds == [Some(&false); 2],
            }
        }
        debug_assert!(table.values[..is_captured.len()].iter().all(|own| matches!(own.source, Source::Input(_))));
        Self { comparisons: (are_all_plain && comparisons.len() <= 64).then_some(comparisons), table, is_captured }
    }

    pub fn new_row(&self) -> RowTruths {
        RowTruths::new(&self.table)
    }

    /// The pattern's mask for a match that began when the operands had the values `first`. `mask` has the conditions
    /// with no `first`, and `now` has the current operands. `now` is empty outside the signal, where no condition
    /// holds.
    pub fn mask(&self, row: &mut RowTruths, (mask, now): (&Bits, &[ValueSlot]), first: &[ValueSlot]) -> Bits {
        row.mask.clone_from(mask);
        if !now.is_empty() {
            let input = |operand: usize| if self.is_captured[operand] { &first[operand] } else { &now[operand] }.get();
            (0..self.table.values.len()).for_each(|value| self.table.evaluate(value, row, &input));
            self.table.decide_conditions(row);
        }
        row.mask.clone()
    }

    /// The mask that `row` was last worked out for, if the plain comparisons had these `truths` instead.
    pub fn mask_if(&self, row: &mut RowTruths, truths: impl Iterator<Item = Option<bool>>) -> Bits {
        self.comparisons.iter().flatten().zip(truths).for_each(|(own, truth)| row.tests[own.test] = truth.into());
        self.table.decide_conditions(row);
        row.mask.clone()
    }
}
