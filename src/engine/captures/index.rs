//! Finding the captured values for which a comparison may have turned, without a look at the others.
//!
//! Each value has a *key*, and the keys of numbers are in the order of the numbers. Each comparison has a *pivot*,
//! which is the key of its live operand. When a pivot moves, a comparison of order can only turn for the values that it
//! moves over, and a test for equality only for the values that equal the old or the new pivot. Values that are on the
//! same *sides* of all pivots share their mask, so the mask is worked out once for all of them.

use alloc::collections::BTreeSet;
use core::cmp::Ordering;
use core::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use crate::batch::ValueSlot;
use crate::eval::{CaptureTable, RowTruths};
use crate::pattern::{Bits, EXACT_FLOATS, Number, Value};
use crate::prelude::*;

/// Stands in for the number of a comparison in the entries whose key is that of all captured operands together.
const WHOLE: u32 = u32::MAX;

#[derive(Clone, Debug, Default)]
pub(super) struct ValueIndex {
    /// The number of a comparison, a key, and the place of a capture whose operand in that comparison has that key.
    entries: BTreeSet<(u32, u64, u32)>,
    /// By comparison, the latest key that its live operand had, and whether it still has one.
    pivots: Vec<(u64, bool)>,
    /// Whether the keys do not tell how the live operands compare: there are none, or one has no key and is not
    /// `Value::Unknown`.
    is_unsure: bool,
    groups: Vec<Group>,
}

/// The captures that are left to the index, and are on the same sides.
#[derive(Clone, Debug)]
struct Group {
    /// A bit for each comparison of order in which they are above the pivot.
    sides: u64,
    mask: Bits,
    /// The conditions that are relevant to any of them.
    relevant: Bits,
}

/// The keys of one capture: first the key of all its values together, and then one for each comparison. If any of its
/// values has no key, there is only the first.
pub(super) type Keys = Vec<u64>;

/// Equal values have the same key. An unknown value has no key, and a word has none in a comparison of order. Nor has a
/// float so large that it equals many whole numbers, since long ids must not share their keys.
fn key_of(value: &ValueSlot, is_order: bool) -> Option<u64> {
    let value = value.get();
    match (value.number(), &value) {
        (Ok(Some(number)), _) if !is_order && number.to_f64().abs() >= EXACT_FLOATS as f64 => {
            (!matches!(number, Number::Float(_))).then(|| FxBuildHasher.hash_one(number))
        }
        (Ok(number), _) => {
            let bits = (number?.to_f64() + 0.0).to_bits();
            Some(if bits >> 63 == 1 { !bits } else { bits | 1 << 63 })
        }
        (_, Value::Text(text)) if !is_order => Some(FxBuildHasher.hash_one(text)),
        _ => None,
    }
}

impl ValueIndex {
    /// One key for all the captured `operands` together.
    pub fn whole_key(table: &CaptureTable, operands: &[ValueSlot]) -> u64 {
        let captured = operands.iter().zip(&table.is_captured).filter(|(_, is_captured)| **is_captured);
        captured.fold(0, |all, (value, _)| FxBuildHasher.hash_one((all, key_of(value, false))))
    }

    /// The places of the captures that may have this key for all their values.
    pub fn candidates(&self, whole_key: u64) -> impl Iterator<Item = usize> {
        self.between(WHOLE, whole_key, whole_key)
    }

    fn between(&self, comparison: u32, low: u64, high: u64) -> impl Iterator<Item = usize> {
        self.entries.range((comparison, low, 0)..=(comparison, high, u32::MAX)).map(|(_, _, place)| *place as usize)
    }

    /// Sets `keys` to the keys of a capture of these `operands`.
    pub fn find_keys(table: &CaptureTable, operands: &[ValueSlot], keys: &mut Keys) {
        keys.clear();
        keys.push(Self::whole_key(table, operands));
        for own in table.comparisons.iter().flatten() {
            let Some(key) = key_of(&operands[own.captured], own.relation.is_order()) else { return keys.truncate(1) };
            keys.push(key);
        }
    }

    fn entries_of(keys: &Keys, place: usize) -> impl Iterator<Item = (u32, u64, u32)> {
        [WHOLE].into_iter().chain(0..).zip(keys).map(move |(comparison, key)| (comparison, *key, place as u32))
    }

    pub fn insert(&mut self, keys: &Keys, place: usize) {
        self.entries.extend(Self::entries_of(keys, place));
    }

    pub fn remove(&mut self, keys: &Keys, place: usize) {
        Self::entries_of(keys, place).for_each(|entry| _ = self.entries.remove(&entry));
    }

    /// Takes new `operands`, for which `row` has been worked out. Calls `concerned` with the place of each capture that
    /// is left to the index and whose mask may have changed. Returns false if the mask of any such capture may have
    /// changed, and the caller must then watch them all.
    pub fn change(
        &mut self,
        (table, row): (&CaptureTable, &mut RowTruths),
        operands: &[ValueSlot],
        mut concerned: impl FnMut(usize),
    ) -> bool {
        let Some(comparisons) = &table.comparisons else { return true };
        self.pivots.resize(comparisons.len(), (0, false));
        self.is_unsure = operands.is_empty();
        for (number, own) in comparisons.iter().enumerate().filter(|_| !operands.is_empty()) {
            let (key, old) = (key_of(&operands[own.live], own.relation.is_order()), self.pivots[number].0);
            // A word that stands for an unknown number has no key, yet it compares as unequal to any other word.
            self.is_unsure |= key.is_none() && !matches!(operands[own.live].get(), Value::Unknown);
            self.pivots[number] = (key.unwrap_or(old), key.is_some());
            if let Some(key) = key.filter(|_| !self.groups.is_empty()) {
                let from = if own.relation.is_order() { old } else { key };
                self.between(number as u32, from.min(key), from.max(key)).for_each(&mut concerned);
            }
        }
        let mut groups = core::mem::take(&mut self.groups);
        let is_kept = |group: &mut Group| {
            let old = core::mem::replace(&mut group.mask, self.mask_of(table, row, group.sides));
            old.and(&group.relevant) == group.mask.and(&group.relevant)
        };
        let are_kept = groups.is_empty() || !self.is_unsure && groups.iter_mut().all(is_kept);
        if !are_kept {
            groups.clear();
        }
        self.groups = groups;
        are_kept
    }

    /// The mask of the values on these `sides`. `row` has been worked out for the latest operands.
    fn mask_of(&self, table: &CaptureTable, row: &mut RowTruths, sides: u64) -> Bits {
        let comparisons = table.comparisons.iter().flatten().zip(&self.pivots).enumerate();
        let order = |number: usize| if sides >> number & 1 == 1 { Ordering::Less } else { Ordering::Greater };
        let truths =
            comparisons.map(|(number, (own, (_, is_known)))| is_known.then(|| own.relation.holds(order(number))));
        table.mask_if(row, truths)
    }

    /// Says whether a capture with these `keys` can be left to the index. It can if its `mask` agrees in the `relevant`
    /// conditions with the mask of its sides. `row` has been worked out for the latest operands.
    pub fn take_over(
        &mut self,
        (table, row): (&CaptureTable, &mut RowTruths),
        keys: &Keys,
        (mask, relevant): (&Bits, &Bits),
    ) -> bool {
        let is_indexed = |all: &&Vec<_>| all.len() == keys.len() - 1 && all.len() == self.pivots.len();
        let Some(comparisons) = table.comparisons.as_ref().filter(is_indexed).filter(|_| !self.is_unsure) else {
            return false;
        };
        let mut sides = 0;
        for (number, (own, &key)) in comparisons.iter().zip(&keys[1..]).enumerate() {
            let (pivot, is_known) = self.pivots[number];
            if is_known && key == pivot {
                return false;
            }
            sides |= u64::from(own.relation.is_order() && key > pivot) << number;
        }
        let place = self.groups.iter().position(|group| group.sides == sides).unwrap_or_else(|| {
            self.groups.push(Group { sides, mask: self.mask_of(table, row, sides), relevant: Bits::default() });
            self.groups.len() - 1
        });
        let group = &mut self.groups[place];
        group.relevant.add_all(relevant);
        group.mask.and(relevant) == mask.and(relevant)
    }
}
