//! Comparing sixty-four cells at once.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8, mask64x8};

use crate::batch::Cell;
use crate::pattern::syntax::Relation;
use crate::prelude::*;

/// Tests are worked out for this many rows at once, as a bit for each.
pub(crate) const WORD: usize = 64;

/// What cells are compared with.
#[derive(Clone, Copy)]
pub(super) enum Other<'a> {
    Threshold(f64),
    Cells(&'a [Cell]),
}

/// A bit for each of up to 64 `cells` whose float is in this `relation` to `other`. A cell that is no plain number is a
/// NaN, so only `Unequal` holds for it.
pub(super) fn compare(cells: &[Cell], relation: Relation, other: Other<'_>) -> u64 {
    match (cells.try_into(), other) {
        (Ok(cells), Other::Threshold(threshold)) => {
            dispatch!(simd_level(), simd => compare_all(simd, cells, relation, #[inline(always)] |_| f64x8::splat(simd, threshold)))
        }
        (Ok(cells), Other::Cells(others)) => {
            let others: &[Cell; WORD] = others.try_into().expect("both are of the same rows");
            dispatch!(simd_level(), simd => compare_all(simd, cells, relation, #[inline(always)] |eighth| floats(simd, others, eighth)))
        }
        (Err(_), other) => compare_one_by_one(cells, relation, other),
    }
}

/// The least and the greatest of some plain numbers.
pub(super) fn extremes(cells: &[Cell; WORD]) -> (f64, f64) {
    let (mut least, mut most) = ([f64::INFINITY; 8], [f64::NEG_INFINITY; 8]);
    for eight in cells.as_chunks::<8>().0 {
        // Unlike `min` and `max`, each of these choices is one instruction for a whole vector.
        for (lane, float) in eight.map(Cell::float).into_iter().enumerate() {
            least[lane] = if float < least[lane] { float } else { least[lane] };
            most[lane] = if float > most[lane] { float } else { most[lane] };
        }
    }
    (least.into_iter().fold(f64::INFINITY, f64::min), most.into_iter().fold(f64::NEG_INFINITY, f64::max))
}

fn compare_one_by_one(cells: &[Cell], relation: Relation, other: Other<'_>) -> u64 {
    cells.iter().enumerate().fold(0, |word, (row, cell)| {
        let other = match other {
            Other::Threshold(threshold) => threshold,
            Other::Cells(others) => others[row].float(),
        };
        let holds =
            cell.float().partial_cmp(&other).map_or(relation == Relation::Unequal, |order| relation.holds(order));
        word | u64::from(holds) << row
    })
}

#[inline(always)]
fn floats<S: Simd>(simd: S, cells: &[Cell; WORD], eighth: usize) -> f64x8<S> {
    f64x8::from_slice(simd, &cells.as_chunks::<8>().0[eighth].map(Cell::float))
}

#[inline(always)]
fn compare_all<S: Simd>(simd: S, cells: &[Cell; WORD], relation: Relation, other: impl Fn(usize) -> f64x8<S>) -> u64 {
    // With the relation a constant, each loop has only its own comparison.
    macro_rules! bits {
        ($test:ident) => {{
            let mut word = 0;
            for eighth in 0..8 {
                let holds: mask64x8<S> = floats(simd, cells, eighth).$test(other(eighth));
                word |= holds.to_bitmask() << (8 * eighth);
            }
            word
        }};
    }
    match relation {
        Relation::Less => bits!(simd_lt),
        Relation::AtMost => bits!(simd_le),
        Relation::Equal => bits!(simd_eq),
        Relation::Unequal => !bits!(simd_eq),
        Relation::AtLeast => bits!(simd_ge),
        Relation::Greater => bits!(simd_gt),
    }
}
