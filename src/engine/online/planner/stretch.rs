//! The stretch: zones flow from node to node while no condition changes.
//!
//! A node *resumes*, yielding the ends reached by the begins it stores, and is then *fed* the
//! zones that reach its start within the stretch. Nothing is built that no one will read.

use super::Planner;
use crate::engine::online::plan::{OUTPUT, Op, Register};
use crate::engine::online::tree::{NodeId, NodeKind, Slot, TreeNode};

impl Planner<'_> {
    pub(super) fn plan_stretch(&mut self) {
        let root = self.tree.root();
        self.resume(root, Some(OUTPUT));
        if self.facts(root).ends {
            self.coalesce(root, OUTPUT);
        }
        (self.tree.stores as Slot..self.slots).for_each(|slot| self.emit(Op::Clear(slot)));
    }

    fn emit(&mut self, op: Op) {
        self.scratch.stretch.push(op);
    }

    fn register(&mut self) -> Register {
        self.registers += 1;
        self.registers - 1
    }

    fn coalesce(&mut self, node: NodeId, zones: Register) {
        self.emit(Op::Coalesce { zones, earliest: self.tree.nodes[node].keeps_earliest() });
    }

    pub(super) fn keep_first(&mut self, node: &TreeNode, store: Slot) {
        if node.keeps_earliest() {
            self.emit(Op::KeepFirst(store));
        }
    }

    /// Resumes `node`, into a register of its own if its ends are `wanted` and it can have any.
    fn resumed(&mut self, node: NodeId, wanted: bool) -> Option<Register> {
        let out = (wanted && self.facts(node).ends).then(|| self.register());
        self.resume(node, out);
        out
    }

    /// Like `resumed`, and merges the zones, since each of them will be paired with others.
    fn operand(&mut self, node: NodeId, wanted: bool) -> Option<Register> {
        let zones = self.resumed(node, wanted)?;
        self.coalesce(node, zones);
        Some(zones)
    }

    fn resume(&mut self, id: NodeId, out: Option<Register>) {
        let (node, facts) = (&self.tree.nodes[id], self.facts(id));
        let out = out.filter(|_| facts.ends);
        match &node.kind {
            NodeKind::Leaf(leaf) => {
                let at_end = leaf.atom.after.is_some();
                self.scratch.stretch.extend(out.map(|to| match leaf.window.filter(|_| !at_end) {
                    Some(window) => Op::YieldAged { to, store: leaf.store, window },
                    None => Op::Yield { to, store: leaf.store, at_end },
                }));
            }
            NodeKind::Then(parts) => self.sequence(parts, None, out),
            NodeKind::Or(parts) => parts.iter().for_each(|part| self.resume(*part, out)),
            &NodeKind::Plus([body]) if !facts.joins => self.resume(body, out),
            &NodeKind::Plus([body]) => {
                if let Some(from) = self.operand(body, true) {
                    self.scratch.stretch.extend(out.map(|to| Op::Append { to, from }));
                    self.feed(id, from, out);
                }
            }
            &NodeKind::Within([inner], window) => {
                let both = out.zip(self.resumed(inner, out.is_some()));
                self.scratch.stretch.extend(both.map(|(to, from)| Op::Restrict { to, from, window }));
            }
            NodeKind::And(parts) => {
                let mut all = self.operand(parts[0], out.is_some());
                for (index, part) in parts.iter().enumerate().skip(1) {
                    if let (Some(a), Some(b), Some(out)) = (all, self.operand(*part, out.is_some()), out) {
                        let to = if index + 1 == parts.len() { out } else { self.register() };
                        self.emit(Op::IntersectZones { to, a, b });
                        all = Some(to);
                    }
                }
            }
            &NodeKind::Not { inner: [inner], store, .. } => {
                let cuts = self.operand(inner, out.is_some());
                if let Some(out) = out {
                    let all = self.register();
                    self.emit(Op::Yield { to: all, store, at_end: false });
                    self.scratch.stretch.extend(cuts.map(|cuts| Op::SubtractZones { to: all, cuts }));
                    self.emit(Op::Append { to: out, from: all });
                }
            }
            &NodeKind::Scope([inner], scope) => {
                let inner = self.operand(inner, out.is_some());
                self.scratch.facts[id].inner = inner;
                self.scratch.stretch.extend(out.zip(inner).map(|(to, from)| Op::Compose { to, scope, from }));
            }
        }
    }

    /// Feeds `input` through the parts of a sequence or, without one, resumes each part in turn.
    fn sequence(&mut self, parts: &[NodeId], input: Option<Register>, out: Option<Register>) {
        let mut arriving = input;
        for (index, &part) in parts.iter().enumerate() {
            let (facts, skips) = (self.facts(part), self.nullable(part));
            let adjoining = self.adjoining_stores(parts, index).filter(|_| input.is_none());
            let active = input.is_none() && adjoining.is_none() || arriving.is_some() && facts.joins;
            let passing = arriving.filter(|_| skips);
            let onward = facts.next_joins && (active && facts.ends || passing.is_some());
            let to = if onward { Some(self.register()) } else { out.filter(|_| facts.is_last) };
            if let Some((from, to)) = adjoining {
                self.emit(Op::Add { to, from });
                self.keep_first(&self.tree.nodes[parts[index + 1]], to);
            } else if input.is_none() {
                self.resume(part, to);
            }
            if let Some(from) = arriving {
                self.feed(part, from, to);
            }
            self.scratch.stretch.extend(to.zip(passing).map(|(to, from)| Op::Append { to, from }));
            arriving = to.filter(|_| onward);
            if let Some(zones) = arriving {
                self.coalesce(part, zones);
            }
        }
    }

    fn feed(&mut self, id: NodeId, from: Register, out: Option<Register>) {
        let (node, facts) = (&self.tree.nodes[id], self.facts(id));
        let out = out.filter(|_| facts.ends);
        match &node.kind {
            _ if !facts.joins => {}
            NodeKind::Leaf(leaf) => {
                self.emit(Op::Absorb { store: leaf.store, from });
                self.keep_first(node, leaf.store);
                let at_end = leaf.atom.after.is_some();
                self.scratch.stretch.extend(out.map(|to| Op::Extend { to, from, at_end }));
            }
            NodeKind::Then(parts) => self.sequence(parts, Some(from), out),
            // The body's durations do not depend on when it starts, so every return to its start
            // is known beforehand, and one pass through it is enough.
            &NodeKind::Plus([body]) => match self.multiples(body) {
                Some(by) => {
                    let to = self.register();
                    self.emit(Op::Prolong { to, from, by });
                    self.coalesce(id, to);
                    self.feed(body, to, out);
                }
                None => self.feed(body, from, out),
            },
            &NodeKind::Scope(_, scope) => {
                self.emit(Op::Admit { scope, from });
                self.scratch.stretch.extend(out.zip(facts.inner).map(|(to, b)| Op::Concatenate { to, a: from, b }));
            }
            // Only a union gets here, since the other kinds are always at the head of the pattern or of a scope, where
            // nothing is fed.
            _ => node.children().iter().for_each(|part| self.feed(*part, from, out)),
        }
    }

    fn multiples(&mut self, body: NodeId) -> Option<Slot> {
        if self.facts(body).multiples.is_none() {
            let from = self.durations(body)?;
            self.scratch.facts[body].multiples = Some(self.computed(|to| Op::Multiples { to, from }));
        }
        self.facts(body).multiples
    }

    fn computed(&mut self, op: impl FnOnce(Slot) -> Op) -> Slot {
        let to = self.slot();
        self.emit(op(to));
        to
    }

    /// The positive durations of the matches of `node` that lie strictly inside the stretch.
    fn durations(&mut self, node: NodeId) -> Option<Slot> {
        let facts = self.facts(node);
        if facts.durations.is_none() {
            self.scratch.facts[node].durations =
                Some((facts.joins && facts.ends).then(|| self.plan_durations(node)).flatten());
        }
        self.facts(node).durations?
    }

    fn plan_durations(&mut self, node: NodeId) -> Option<Slot> {
        match &self.tree.nodes[node].kind {
            NodeKind::Leaf(leaf) => leaf.atom.after.is_none().then(|| self.computed(Op::Durations)),
            NodeKind::Then(parts) => {
                let (mut so_far, mut skipped) = (None, true);
                for &part in parts {
                    let own = (skipped || so_far.is_some()).then(|| self.durations(part)).flatten();
                    let both = so_far.zip(own).map(|(a, b)| self.computed(|to| Op::Sums { to, a, b }));
                    let one = self.union(so_far.filter(|_| self.nullable(part)), own.filter(|_| skipped), Self::emit);
                    (so_far, skipped) = (self.union(both, one, Self::emit), skipped && self.nullable(part));
                }
                so_far
            }
            NodeKind::Or(parts) => parts.iter().fold(None, |all, part| {
                let own = self.durations(*part);
                self.union(all, own, Self::emit)
            }),
            NodeKind::And(parts) => {
                let first = self.durations(parts[0])?;
                parts[1..].iter().try_fold(first, |a, part| {
                    let b = self.durations(*part)?;
                    Some(self.computed(|to| Op::IntersectTimes { to, a, b }))
                })
            }
            &NodeKind::Plus([body]) => {
                let from = self.multiples(body)?;
                let positive = self.computed(Op::Durations);
                Some(self.computed(|to| Op::IntersectTimes { to, a: from, b: positive }))
            }
            &NodeKind::Within([inner], window) => {
                let from = self.durations(inner)?;
                Some(self.computed(|to| Op::Clip { to, from, window }))
            }
            &NodeKind::Not { inner: [inner], .. } => {
                let a = self.computed(Op::Durations);
                let Some(b) = self.durations(inner) else { return Some(a) };
                Some(self.computed(|to| Op::SubtractTimes { to, a, b }))
            }
            &NodeKind::Scope([inner], _) => self.durations(inner),
        }
    }
}
