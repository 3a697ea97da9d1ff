//! The instant: partial matches that can end here move on to the nodes that can begin here.
//!
//! They all end at the same time, so sets of begins are enough and no zone is built.

use super::Planner;
use crate::engine::online::plan::Op;
use crate::engine::online::tree::{NodeId, NodeKind, Slot};

/// When a node is started afresh, as the first part of a match of its scope.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Start {
    Never,
    AtInstant,
    Throughout,
}

/// What is taken to be true of falling edges.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Falls {
    AsSeen,
    /// What the last stretch assumed of its end.
    AsAssumed,
}

impl Planner<'_> {
    pub(super) fn plan_instant(&mut self) {
        self.scratch.writes.clear();
        self.scratch.spent.clear();
        self.scratch.spent.resize(self.tree.stores, false);
        let root = self.tree.root();
        if self.ends_on_fall(root)
            && let Some(all) = self.ended(root, Falls::AsSeen)
        {
            let new = match self.ended(root, Falls::AsAssumed) {
                Some(reported) => self.derived(|to| Op::SubtractTimes { to, a: all, b: reported }),
                None => all,
            };
            self.read(Op::Report(new));
        }
        self.enter(root, None, if self.may_begin() { Start::Throughout } else { Start::Never }, false);
        self.write_back();
    }

    /// Emits the writes and empties the spent slots. The last read of a spent slot becomes a move, which does both.
    fn write_back(&mut self) {
        let (writes, spent) = (&self.scratch.writes, &mut self.scratch.spent);
        spent.resize(self.slots as usize, true);
        let first = self.ops.len();
        // Backwards, so that the last read of a slot is met first.
        for &op in writes.iter().rev() {
            let mut is_last_read = |slot: Slot| core::mem::take(&mut spent[slot as usize]);
            match op {
                Op::Add { to, from } if is_last_read(from) => self.ops.push(Op::Move { to, from }),
                Op::Enter { from, .. } if is_last_read(from) => self.ops.extend([Op::Clear(from), op]),
                _ => self.ops.push(op),
            }
        }
        self.ops[first..].reverse();
        self.ops.extend((0..self.slots).filter(|slot| spent[*slot as usize]).map(Op::Clear));
    }

    /// Emits an operation that only reads the stores, and so need not wait as the writes do.
    fn read(&mut self, op: Op) {
        self.ops.push(op);
    }

    /// Emits such a read into a new temporary, and returns that temporary.
    fn derived(&mut self, op: impl FnOnce(Slot) -> Op) -> Slot {
        let to = self.slot();
        self.read(op(to));
        to
    }

    /// Whether a match of `node` could end here that depends on a falling edge.
    fn ends_on_fall(&self, node: NodeId) -> bool {
        match &self.tree.nodes[node].kind {
            NodeKind::Leaf(leaf) => leaf.atom.after.is_some() && self.before.get(leaf.atom.holds),
            NodeKind::Then(parts) => parts.iter().any(|part| self.facts(*part).is_last && self.ends_on_fall(*part)),
            _ => self.tree.nodes[node].children().iter().any(|child| self.ends_on_fall(*child)),
        }
    }

    /// The begins of the partial matches that end `node` at the instant.
    pub(super) fn ended(&mut self, node: NodeId, falls: Falls) -> Option<Slot> {
        if let (Falls::AsSeen, Some(known)) = (falls, self.facts(node).ended) {
            return known;
        }
        let ended = self.plan_ended(node, falls);
        if falls == Falls::AsSeen {
            self.scratch.facts[node].ended = Some(ended);
        }
        ended
    }

    fn plan_ended(&mut self, node: NodeId, falls: Falls) -> Option<Slot> {
        let node = &self.tree.nodes[node];
        match &node.kind {
            NodeKind::Leaf(leaf) => {
                let fell = |fails| if falls == Falls::AsSeen { self.during.get(fails) } else { leaf.negative };
                if !self.before.get(leaf.atom.holds) || !leaf.atom.after.is_none_or(fell) {
                    None
                } else if self.during.get(leaf.atom.holds) && leaf.atom.is_one_row {
                    Some(self.derived(|to| Op::Move { to, from: leaf.store }))
                } else if self.during.get(leaf.atom.holds) {
                    // The condition goes on holding, so its store may also be written to, and must be copied.
                    let from = leaf.store;
                    let copy = |to| leaf.window.map_or(Op::Add { to, from }, |window| Op::Aged { to, from, window });
                    Some(self.derived(copy))
                } else {
                    Some(leaf.store)
                }
            }
            NodeKind::Then(_) | NodeKind::Or(_) | NodeKind::Plus(_) => {
                node.children().iter().fold(None, |all, &part| {
                    let counts = !matches!(node.kind, NodeKind::Then(_)) || self.facts(part).is_last;
                    let ended = counts.then(|| self.ended(part, falls)).flatten();
                    self.union(all, ended, Self::read)
                })
            }
            NodeKind::And(parts) => {
                let first = self.ended(parts[0], falls)?;
                parts[1..].iter().try_fold(first, |a, part| {
                    let b = self.ended(*part, falls)?;
                    Some(self.derived(|to| Op::IntersectTimes { to, a, b }))
                })
            }
            &NodeKind::Within([inner], window) => {
                let from = self.ended(inner, falls)?;
                Some(self.derived(|to| Op::Aged { to, from, window }))
            }
            &NodeKind::Not { inner: [inner], store, .. } => Some(match self.ended(inner, falls) {
                Some(b) => self.derived(|to| Op::SubtractTimes { to, a: store, b }),
                None => store,
            }),
            &NodeKind::Scope([inner], scope) => {
                let from = self.ended(inner, falls)?;
                let left = self.derived(|to| Op::Leave { to, scope, from });
                if node.keeps_earliest() {
                    self.read(Op::KeepFirst(left));
                }
                Some(left)
            }
        }
    }

    /// Brings the begins `from` to the start of `node`, and moves on those within it. `fed` says
    /// whether zones may also arrive there within the stretch.
    fn enter(&mut self, node: NodeId, from: Option<Slot>, start: Start, fed: bool) {
        let facts = self.facts(node);
        let node = &self.tree.nodes[node];
        let (from, fed) = (from.filter(|_| facts.opens), fed && facts.joins && !self.tree.on_rows);
        let start = match (facts.opens, facts.joins) {
            (false, _) => Start::Never,
            (true, false) => start.min(Start::AtInstant),
            (true, true) => start,
        };
        let (starts, whole) = (start != Start::Never, start == Start::Throughout || self.tree.on_rows);
        let may_fill = self.tree.may_begin.is_none();
        match &node.kind {
            NodeKind::Leaf(leaf) => {
                let store = leaf.store;
                self.scratch.spent[store as usize] =
                    self.before.get(leaf.atom.holds) && !self.during.get(leaf.atom.holds);
                if leaf.atom.is_one_row && self.before.get(leaf.atom.holds) && !self.scratch.spent[store as usize] {
                    self.scratch.writes.push(Op::Clear(store));
                }
                if let Some(from) = from {
                    self.scratch.writes.push(Op::Add { to: store, from });
                    self.scratch.writes.extend(node.keeps_earliest().then_some(Op::KeepFirst(store)));
                }
                if starts {
                    // The condition has held since the first begin, so it would match from any time
                    // in a gap too, and the scope's entries pick out the begins that count.
                    let fill = may_fill && leaf.head && leaf.atom.before.is_none();
                    self.scratch.stretch.push(Op::Start { store, whole, fill });
                    self.keep_first(node, store);
                }
            }
            NodeKind::Then(parts) => {
                let (mut from, mut start, mut fed) = (from, start, fed);
                for (index, &part) in parts.iter().enumerate() {
                    self.enter(part, from, start, fed);
                    let facts = self.facts(part);
                    if !self.nullable(part) || !facts.next_opens {
                        (from, start, fed) = (None, Start::Never, false);
                    }
                    let moves_on = facts.next_opens && self.adjoining_stores(parts, index).is_none();
                    let ended = moves_on.then(|| self.ended(part, Falls::AsSeen)).flatten();
                    (from, fed) = (self.union(from, ended, Self::read), fed || facts.ends);
                }
            }
            &NodeKind::Plus([body]) => {
                let again = facts.opens.then(|| self.ended(body, Falls::AsSeen)).flatten();
                let from = self.union(from, again, Self::read);
                self.enter(body, from, start, fed || facts.ends);
            }
            &NodeKind::Not { inner: [inner], store, .. } => {
                self.scratch.stretch.extend(starts.then_some(Op::Start { store, whole, fill: may_fill }));
                self.enter(inner, None, start, false);
            }
            &NodeKind::Scope([inner], scope) => {
                self.scratch.writes.extend(from.map(|from| Op::Enter { scope, from }));
                self.scratch.stretch.extend(starts.then_some(Op::StartScope { scope, whole }));
                // Starting the inside at more times than zones enter it does no harm, and lets it
                // be stepped just once, before it is known what a loop will feed back.
                let entered = if fed { Start::Throughout } else { from.map_or(Start::Never, |_| Start::AtInstant) };
                self.enter(inner, None, start.max(entered), false);
            }
            NodeKind::Or(_) | NodeKind::And(_) | NodeKind::Within(..) => {
                node.children().iter().for_each(|child| self.enter(*child, from, start, fed));
            }
        }
    }
}
