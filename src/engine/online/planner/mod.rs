//! Making the plan for one pair of masks.
//!
//! A step is the instant t at which the masks change, and then the stretch (t, t′]. Partial matches
//! that stand at t′ are not moved on until the next instant, when it is known where they can go.

mod instant;
mod row;
mod stretch;

use super::plan::{OUTPUT, Op, Plan, Register};
use super::tree::{NodeId, NodeKind, Slot, Tree};
use crate::pattern::Bits;
use crate::prelude::*;
use crate::zone::Reservation;

/// What a node may do in this step, as far as the masks tell.
#[derive(Clone, Copy, Debug, Default)]
struct Facts {
    /// Whether it may be entered at the instant.
    opens: bool,
    /// Whether it may be entered within the stretch.
    joins: bool,
    /// Whether it may end within the stretch.
    ends: bool,
    /// `opens` and `joins` for all that follows it in a sequence, and whether all that follows may be skipped.
    next_opens: bool,
    next_joins: bool,
    is_last: bool,
    /// Where the results that are already planned will be: the begins that end it at the instant, the durations it can
    /// have within the stretch and their multiples, and for a scope the inner matches.
    ended: Option<Option<Slot>>,
    durations: Option<Option<Slot>>,
    multiples: Option<Slot>,
    inner: Option<Register>,
}

/// The planner's buffers, kept so that planning need not allocate.
#[derive(Clone, Debug, Default)]
pub(super) struct Scratch {
    facts: Vec<Facts>,
    /// The writes to stores at the instant, which must wait until all reads are done.
    writes: Vec<Op>,
    /// The operations of the stretch, some of which are known while the instant is being planned.
    stretch: Vec<Op>,
    /// By slot, whether it is to be emptied after the instant.
    spent: Vec<bool>,
}

impl Scratch {
    pub fn reserve(&mut self, tree: &Tree, most: Extent, memory: &mut Reservation) {
        memory.take(&mut self.facts, tree.nodes.len());
        memory.take(&mut self.writes, 2 * tree.nodes.len());
        memory.take(&mut self.stretch, most.ops);
        memory.take(&mut self.spent, most.slots);
    }
}

/// How many operations, slots and registers a plan has.
#[derive(Clone, Copy, Debug)]
pub(super) struct Extent {
    pub ops: usize,
    pub slots: usize,
    pub registers: usize,
}

impl Extent {
    /// What no plan for `tree` exceeds.
    ///
    /// This is the plan in which all conditions hold, since a condition that holds makes a plan smaller in only two
    /// ways. Adjoining conditions need no zones, so that shortcut is turned off here. And a store that is still in use
    /// is not cleared, so an operation is added for each slot.
    pub fn most(tree: &Tree) -> Self {
        let (all, mut scratch, mut ops) = ((0..tree.condition_count).collect(), Scratch::default(), Vec::new());
        let plan = Planner { may_adjoin: false, ..Planner::new(tree, &all, &all, &mut scratch, &mut ops) }.plan();
        Self { ops: ops.len() + plan.slots as usize, slots: plan.slots as usize, registers: plan.registers as usize }
    }
}

pub(super) struct Planner<'a> {
    tree: &'a Tree,
    before: &'a Bits,
    during: &'a Bits,
    scratch: &'a mut Scratch,
    ops: &'a mut Vec<Op>,
    /// How many slots and registers are in use.
    slots: Slot,
    registers: Register,
    /// Whether to look for [adjoining stores](Self::adjoining_stores).
    may_adjoin: bool,
}

impl<'a> Planner<'a> {
    pub fn new(
        tree: &'a Tree,
        before: &'a Bits,
        during: &'a Bits,
        scratch: &'a mut Scratch,
        ops: &'a mut Vec<Op>,
    ) -> Self {
        let slots = tree.stores as Slot;
        Self { tree, before, during, scratch, ops, slots, registers: OUTPUT + 1, may_adjoin: !tree.on_rows }
    }

    pub fn plan(mut self) -> Plan {
        let start = self.ops.len() as u32;
        self.gather_facts();
        let opens = self.facts(self.tree.root()).opens && self.may_begin();
        self.plan_instant();
        let slots = core::mem::replace(&mut self.slots, self.tree.stores as Slot);
        let middle;
        if self.tree.on_rows {
            self.ops.append(&mut self.scratch.stretch);
            middle = self.ops.len() as u32;
            self.plan_end_of_row();
        } else {
            self.plan_stretch();
            middle = self.ops.len() as u32;
            self.ops.append(&mut self.scratch.stretch);
        }
        Plan {
            epoch: 0,
            bounds: [start, middle, self.ops.len() as u32],
            slots: slots.max(self.slots),
            registers: self.registers,
            opens,
            ends: self.facts(self.tree.root()).ends,
            opening_windows: self.opening_windows(),
        }
    }

    fn facts(&self, node: NodeId) -> Facts {
        self.scratch.facts[node]
    }

    fn may_begin(&self) -> bool {
        self.tree.may_begin.is_none_or(|condition| self.during.get(condition))
    }

    fn nullable(&self, node: NodeId) -> bool {
        self.tree.nodes[node].nullable
    }

    /// The stores of the part of a sequence with this index and of the next, if both are conditions that hold, with no edge
    /// between them. The first can then hand over at any time in the stretch, so all its begins pass on and no zone is needed.
    fn adjoining_stores(&self, parts: &[NodeId], index: usize) -> Option<(Slot, Slot)> {
        let &[first, second] = parts[index..].first_chunk().filter(|_| self.may_adjoin)?;
        match (&self.tree.nodes[first].kind, &self.tree.nodes[second].kind) {
            (NodeKind::Leaf(from), NodeKind::Leaf(to))
                if from.atom.after.is_none() && self.facts(first).ends && self.facts(second).joins =>
            {
                Some((from.store, to.store))
            }
            _ => None,
        }
    }

    fn slot(&mut self) -> Slot {
        self.slots += 1;
        self.slots - 1
    }

    /// The union of two sets, either of which may be known to be empty.
    fn union(&mut self, a: Option<Slot>, b: Option<Slot>, emit: fn(&mut Self, Op)) -> Option<Slot> {
        let (Some(a), Some(b)) = (a, b) else { return a.or(b) };
        let to = self.slot();
        emit(self, Op::Add { to, from: a });
        emit(self, Op::Add { to, from: b });
        Some(to)
    }

    fn gather_facts(&mut self) {
        let (tree, facts) = (self.tree, &mut self.scratch.facts);
        facts.clear();
        for node in &tree.nodes {
            let of = |child: &NodeId| [facts[*child].opens, facts[*child].joins, facts[*child].ends];
            let each = || node.children().iter().map(of);
            let [opens, joins, ends] = match &node.kind {
                NodeKind::Leaf(leaf) => {
                    let (atom, holds) = (leaf.atom, self.during.get(leaf.atom.holds));
                    let opens = holds && atom.before.is_none_or(|fails| self.before.get(fails));
                    // Whether a condition falls at t′ is not known yet. Only sure matches may be
                    // reported, so assume that it does not, or under a complement that it does.
                    [opens, holds && atom.before.is_none(), holds && (atom.after.is_none() || leaf.negative)]
                }
                NodeKind::Not { .. } => [true; 3],
                NodeKind::And(_) => [0, 1, 2].map(|fact| each().all(|facts| facts[fact])),
                NodeKind::Then(parts) => {
                    let (mut opens, mut joins, mut ends, mut is_last) = (false, false, false, true);
                    for &part in parts.iter().rev() {
                        let (own, skips) = (&mut facts[part], tree.nodes[part].nullable);
                        (own.next_opens, own.next_joins, own.is_last) = (opens, joins, is_last);
                        ends |= is_last && own.ends;
                        (opens, joins) = (own.opens || skips && opens, own.joins || skips && joins);
                        is_last &= skips;
                    }
                    [opens, joins, ends]
                }
                _ => [0, 1, 2].map(|fact| each().any(|facts| facts[fact])),
            };
            facts.push(Facts { opens, joins, ends, ..Facts::default() });
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::online::Needs;
    use crate::pattern::{Lowered, random_pattern};
    use crate::time::Unit;

    #[test]
    fn no_plan_exceeds_the_most_that_is_reserved_for() {
        let rng = &mut fastrand::Rng::with_seed(1);
        for round in 0..600 {
            let text = random_pattern(rng, 4).replacen('r', ["r", "r?", "(q ; r)*", "~r:>"][round % 4], 2);
            let Ok(pattern) = text.parse() else { continue };
            let (expr, list) = Lowered::new(&pattern, &Unit::SECOND).unwrap();
            let tree = Tree::new(&expr, &list, [Needs::EveryMatch, Needs::Ends, Needs::Leftmost][round % 3]);
            let most = Extent::most(&tree);
            for _ in 0..200 {
                let [before, during] = [(); 2].map(|()| Bits::from_word(rng.u64(..) | rng.u64(..)));
                let (mut scratch, mut ops) = Default::default();
                let plan = Planner::new(&tree, &before, &during, &mut scratch, &mut ops).plan();
                let fits = plan.slots as usize <= most.slots && plan.registers as usize <= most.registers;
                assert!(fits && ops.len() <= most.ops, "{text}: {} and {plan:?} pass {most:?}", ops.len());
            }
        }
    }
}
