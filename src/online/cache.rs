//! The plans made so far, by the pair of masks that each is for.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::plan::{Op, Plan};
use super::planner::{Planner, Scratch};
use super::tree::Tree;
use crate::pattern::Bits;

/// A bounded cache of plans. When it is full it starts afresh in the same memory.
#[derive(Clone, Debug)]
pub(super) struct Plans {
    /// Open addressing, at most half full.
    table: Vec<(Bits, Bits, Plan)>,
    count: usize,
    epoch: u64,
    pub ops: Vec<Op>,
    /// Plans by masks of one word, direct-mapped in front of the table.
    recent: Vec<([u64; 2], Plan)>,
    /// How many operations are kept before starting afresh.
    room: usize,
    scratch: Scratch,
}

const RECENT: usize = 256;

/// Up to four conditions, no two pairs of masks share a place.
#[inline(always)]
fn recent_index([before, during]: [u64; 2]) -> usize {
    let both = before << 4 ^ during;
    (both ^ both >> 8) as usize % RECENT
}

impl Plans {
    pub fn new(tree: &Tree) -> Self {
        // Every pair of masks has a place, up to five conditions.
        let pairs = 1 << (2 * tree.relevant.members().count().min(5));
        let room = (pairs * 6 * tree.nodes.len()).min(1 << 16);
        let table = vec![Default::default(); 2 * pairs];
        Self { table, count: 0, epoch: 1, ops: Vec::new(), recent: Vec::new(), room, scratch: Scratch::default() }
    }

    /// Takes now the memory that later plans would ask for.
    pub fn reserve(&mut self, tree: &Tree) {
        let most = 16 * tree.nodes.len();
        self.ops.reserve(self.room + 2 * most);
        self.scratch.reserve(most);
    }

    #[inline]
    pub fn is_current(&self, plan: &Plan) -> bool {
        plan.epoch == self.epoch
    }

    /// The plan for two masks, if it has been remembered.
    #[inline(always)]
    pub fn recall(&self, masks: [u64; 2]) -> Option<&Plan> {
        self.recent
            .get(recent_index(masks))
            .filter(|([before, during], _)| *before == masks[0] && *during == masks[1])
            .map(|(_, plan)| plan)
    }

    pub fn remember(&mut self, masks: [u64; 2], plan: Plan) {
        // Any entry will do as a filling, since it is only found under its own masks.
        self.recent.resize(RECENT, (masks, plan));
        self.recent[recent_index(masks)] = (masks, plan);
    }

    #[inline]
    pub fn get(&mut self, tree: &Tree, before: &Bits, during: &Bits) -> Plan {
        let mut index = match (before.word(), during.word()) {
            (Some(a), Some(b)) => (a.rotate_left(29) ^ b).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 53,
            _ => FxBuildHasher.hash_one((before, during)),
        } as usize;
        loop {
            index &= self.table.len() - 1;
            match &self.table[index] {
                (_, _, plan) if !self.is_current(plan) => return self.add(index, tree, before, during),
                (a, b, plan) if a == before && b == during => return *plan,
                _ => index += 1,
            }
        }
    }

    #[inline(never)]
    fn add(&mut self, index: usize, tree: &Tree, before: &Bits, during: &Bits) -> Plan {
        if 2 * self.count >= self.table.len() || self.ops.len() > self.room {
            self.epoch += 1;
            self.count = 0;
            self.ops.clear();
            self.recent.clear();
            return self.get(tree, before, during);
        }
        let planner = Planner::new(tree, before, during, &mut self.scratch, &mut self.ops);
        let plan = Plan { epoch: self.epoch, ..planner.plan() };
        self.table[index] = (before.clone(), during.clone(), plan);
        self.count += 1;
        plan
    }
}
