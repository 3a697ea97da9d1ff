//! The *skeleton* of a pattern: its automaton without time, whose states are the conditions of the tree.
//!
//! It ignores windows and takes an intersection for a union, so it has a run wherever the engine has a partial match.
//! All its states fit one word. That makes it a cheap way to find where the engine has nothing to do.

use super::state::State;
use super::tree::{NodeKind, Tree};
use crate::pattern::ones;
use crate::prelude::*;

/// A map from each bit of a word to a set of bits. It maps a whole word to the union of the sets of its bits, by one
/// table for each byte.
#[derive(Clone, Debug)]
struct BitMap(Vec<[u64; 256]>);

impl BitMap {
    fn new(images: &[u64]) -> Self {
        let table = |images: &[u64]| {
            core::array::from_fn(|byte| {
                ones(byte as u64).filter_map(|bit| images.get(bit)).fold(0, |all, own| all | own)
            })
        };
        Self(images.chunks(8).map(table).collect())
    }

    #[inline(always)]
    fn of(&self, word: u64) -> u64 {
        match &self.0[..] {
            [only] => only[word as u8 as usize],
            tables => {
                tables.iter().zip(word.to_le_bytes()).fold(0, |all, (table, byte)| all | table[usize::from(byte)])
            }
        }
    }
}

/// A set of states is a word, in which each state has the bit of its store.
#[derive(Clone, Debug)]
pub(crate) struct Skeleton {
    /// The states with which a match can begin, and those with which one can end.
    first: u64,
    last: u64,
    /// From states to the states that can come next, which may be the same ones; and the reverse.
    next: BitMap,
    previous: BitMap,
    /// From a mask to the states whose conditions hold in it.
    holding: BitMap,
}

impl Skeleton {
    /// `numbers` has for each of the pattern's conditions its bit in a mask. There is no skeleton of a complement, nor of a
    /// pattern whose states or masks do not fit a word.
    pub fn new(tree: &Tree, numbers: &[usize]) -> Option<Self> {
        let conditions = numbers.iter().max().map_or(0, |last| last + 1);
        if tree.stores > 64 || conditions > 64 {
            return None;
        }
        let (mut next, mut holding) = (vec![0; tree.stores], vec![0; conditions]);
        // By node, its first and its last states.
        let mut ends: Vec<(u64, u64)> = Vec::new();
        for node in &tree.nodes {
            let mut link = |from: u64, to: u64| ones(from).for_each(|state| next[state] |= to);
            let (mut first, mut last, mut is_skipped) = (0, 0, true);
            match &node.kind {
                NodeKind::Not { .. } => return None,
                NodeKind::Leaf(leaf) => {
                    (first, last) = (1 << leaf.store, 1 << leaf.store);
                    holding[numbers[leaf.atom.holds]] |= first;
                    link(last, if leaf.atom.is_one_row { 0 } else { first });
                }
                NodeKind::Then(parts) => {
                    for (own, is_nullable) in parts.iter().map(|part| (ends[*part], tree.nodes[*part].nullable)) {
                        link(last, own.0);
                        first |= if is_skipped { own.0 } else { 0 };
                        last = own.1 | if is_nullable { last } else { 0 };
                        is_skipped &= is_nullable;
                    }
                }
                kind => {
                    for part in node.children() {
                        (first, last) = (first | ends[*part].0, last | ends[*part].1);
                    }
                    link(if let NodeKind::Plus(_) = kind { last } else { 0 }, first);
                }
            }
            ends.push((first, last));
        }
        let before = |state: usize| (0..).zip(&next).fold(0, |all, (from, to)| all | (to >> state & 1) << from);
        let (previous, (first, last)): (Vec<u64>, _) = ((0..tree.stores).map(before).collect(), ends[tree.root()]);
        let [next, previous, holding] = [next, previous, holding].map(|images| BitMap::new(&images));
        Some(Self { first, last, next, previous, holding })
    }

    /// Whether any partial match of a signal may last across a change from one mask to another.
    pub fn may_cross(&self, before: u64, after: u64) -> bool {
        self.next.of(self.holding.of(before)) & self.holding.of(after) != 0
    }

    /// Marks as `needed` each row that is part of a partial match which lives on to the last row, or to a row where any
    /// match may end. The rows have these `masks` and follow `state`. `live` is a buffer to work in.
    pub fn mark_needed_rows(&self, state: &State<i64>, masks: &[u64], live: &mut Vec<u64>, needed: &mut [bool]) {
        let stores = state.times.iter().take(64).enumerate();
        let mut states = stores.fold(0, |all, (store, begins)| all | u64::from(!begins.is_empty()) << store);
        live.clear();
        live.extend(masks.iter().map(|mask| {
            states = (self.next.of(states) | self.first) & self.holding.of(*mask);
            states
        }));
        let mut wanted = u64::MAX;
        for (states, is_needed) in live.iter().zip(needed).rev() {
            let useful = states & (wanted | u64::from(states & self.last != 0).wrapping_neg());
            *is_needed |= useful != 0;
            wanted = self.previous.of(useful);
        }
    }
}
