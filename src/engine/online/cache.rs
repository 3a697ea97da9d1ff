//! The plans made so far, by the pair of masks that each is for.

use core::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::plan::{Op, Plan};
use super::planner::{Extent, Planner, Scratch};
use super::tree::Tree;
use crate::pattern::Bits;
use crate::prelude::*;
use crate::zone::Reservation;

/// A bounded cache of plans. When it is full it starts afresh in the same memory.
#[derive(Clone, Debug)]
pub(super) struct Plans {
    /// Open addressing, at most half full.
    table: Vec<(Bits, Bits, Plan)>,
    count: usize,
    epoch: u64,
    pub ops: Vec<Op>,
    /// How many operations are kept before starting afresh.
    room: usize,
    scratch: Scratch,
}

impl Plans {
    /// The largest size of a cache. On a computer, that is a plan for every pair of masks of five conditions.
    pub const MOST: usize = if super::HAS_SPARE_MEMORY { 1 << 10 } else { 32 };

    /// A cache for up to `most` plans, which is a power of two.
    pub fn new(tree: &Tree, most: usize) -> Self {
        let pairs = most.min(1 << (2 * tree.condition_count.min(5)));
        let room = (pairs * 6 * tree.nodes.len()).min(1 << 16);
        let table = vec![Default::default(); 2 * pairs];
        Self { table, count: 0, epoch: 1, ops: Vec::new(), room, scratch: Scratch::default() }
    }

    /// Takes now the memory that later plans would ask for, none of which exceeds `most`.
    pub fn reserve(&mut self, tree: &Tree, most: Extent, memory: &mut Reservation) {
        memory.take(&mut self.ops, self.room + most.ops);
        memory.count(size_of_val(&self.table[..]));
        self.scratch.reserve(tree, most, memory);
        for (before, during, _) in &mut self.table {
            memory.count(before.reserve(tree.condition_count) + during.reserve(tree.condition_count));
        }
    }

    #[inline]
    pub fn is_current(&self, plan: &Plan) -> bool {
        plan.epoch == self.epoch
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
            return self.get(tree, before, during);
        }
        let planner = Planner::new(tree, before, during, &mut self.scratch, &mut self.ops);
        let plan = Plan { epoch: self.epoch, ..planner.plan() };
        let entry = &mut self.table[index];
        entry.0.clone_from(before);
        entry.1.clone_from(during);
        entry.2 = plan;
        self.count += 1;
        plan
    }
}
