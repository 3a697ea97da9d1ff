//! Plans in the form in which the [`SingleItemRunner`](super::single::SingleItemRunner) runs them.

use super::plan::Op;
use super::single::{Items, bit};
use crate::prelude::*;

/// What a machine keeps from one call of `run_segments` to the next.
#[derive(Clone, Debug)]
pub(super) struct ScriptCache {
    pub items: Items,
    /// Direct-mapped by their masks.
    pub scripts: Vec<Script>,
    /// How many steps the single-item runner has taken.
    pub steps_taken: usize,
}

/// A plan as the runner runs it. Operations that do nothing to a set of one item are left out, and operations that
/// empty a slot become the `keeps` masks.
#[derive(Clone, Debug, Default)]
pub(super) struct Script {
    pub masks: [u64; 2],
    pub instructions: Vec<Instruction>,
    /// The slots that are not emptied after the last instruction.
    pub keeps: u64,
}

#[derive(Clone, Debug)]
pub(super) struct Instruction {
    /// The slots that are not emptied before the operation.
    pub keeps: u64,
    pub op: Op,
    /// How many operations of the plan come before it.
    pub place: usize,
}

/// The place in the cache of the script for a pair of masks. With up to four conditions, no two pairs share a place.
#[inline(always)]
pub(super) fn place_of([before, during]: [u64; 2], count: usize) -> usize {
    let both = before << 4 ^ during;
    (both ^ both >> 8) as usize & (count - 1)
}

impl ScriptCache {
    pub fn new(conditions: usize) -> Self {
        // A blank script has masks that belong in another place, so it is never found.
        let blank = |place: usize| Script { masks: [0, place as u64 ^ 1], ..Script::default() };
        Self { items: Items::default(), scripts: (0..16 << conditions.min(4)).map(blank).collect(), steps_taken: 0 }
    }

    #[inline(never)]
    pub fn learn(&mut self, masks: [u64; 2], ops: &[Op]) {
        let place = place_of(masks, self.scripts.len());
        let script = &mut self.scripts[place];
        (script.masks, script.keeps) = (masks, u64::MAX);
        script.instructions.clear();
        for (place, &op) in ops.iter().enumerate() {
            if !matches!(op, Op::Clear(_) | Op::KeepFirst(_) | Op::Coalesce { .. }) {
                let keeps = core::mem::replace(&mut script.keeps, u64::MAX);
                script.instructions.push(Instruction { keeps, op, place });
            }
            if let Op::Clear(slot) | Op::Move { from: slot, .. } = op {
                script.keeps &= !bit(slot);
            }
        }
    }
}
