//! Forgetting the partial matches that can no longer complete.
//!
//! Stale begins never make a wrong match, since the operator that rules them out still does so.
//! They only cost time and memory. So pruning is paid for by the work done: a *trim* of the old end
//! of each store every few steps, and a *sweep* through the stores once they have seen enough use.

use super::dominance::{Dominance, Pieces, Preference};
use super::state::State;
use super::tree::{Keep, Needs, NodeId, NodeKind, Tree};
use crate::zone::{Bound, RawInterval, RawZone, TimeSet, Window};

pub(super) struct Pruner<'a, B> {
    pub tree: &'a Tree,
    pub windows: &'a [Window<B>],
    pub ages_for_later: &'a [Option<B>],
    pub state: &'a mut State<B>,
}

impl<B: Bound> Pruner<'_, B> {
    /// Trims all stores, and returns the lower bound of the begins left. If there are none, it is
    /// just after now. Begins that fail the lower bound `floor` are of no use.
    pub fn trim(&mut self, floor: Option<&B>) -> B {
        let is_reported = self.tree.needs == Needs::Leftmost && (self.state.open || !self.tree.has_falling_edges);
        let earliest = self.trim_node(self.tree.root(), floor, is_reported);
        self.state.held = self.state.size();
        self.state.untrimmed = 0;
        earliest
    }

    /// `floor` is the lower bound of the begins that are still of use. If the matches of the node that end just now
    /// are known to be `reported` already, only later ends count.
    fn trim_node(&mut self, id: NodeId, floor: Option<&B>, reported: bool) -> B {
        let node = &self.tree.nodes[id];
        let (now, after_now) = (self.state.now.opposite(true), self.state.now.opposite(false));
        match &node.kind {
            NodeKind::Leaf(leaf) if reported && leaf.atom.is_one_row => after_now,
            NodeKind::Leaf(leaf) => self.trim_store(leaf.store as usize, floor).unwrap_or(after_now),
            &NodeKind::Within([inner], window) => {
                let longest =
                    if reported { &self.ages_for_later[window as usize] } else { &self.windows[window as usize].hi };
                let oldest = longest.as_ref().map(|longest| now.plus(longest));
                self.trim_node(inner, oldest.iter().chain(floor).min(), reported)
            }
            NodeKind::And(parts) => {
                let earliest =
                    parts.iter().map(|part| self.trim_node(*part, floor, reported)).min().unwrap_or(after_now);
                self.cut(id, &earliest.clone().max(now));
                earliest
            }
            NodeKind::Not { inner: [inner], store, absorbing } => {
                let mut earliest = self.trim_store(*store as usize, floor);
                while let Some(lo) = &earliest {
                    let mut fronts = absorbing.iter().filter_map(|store| self.state.times[*store as usize].first());
                    let Some(past) = fronts.find(|front| front.lo >= *lo && front.hi.complement() < *lo) else { break };
                    earliest = self.trim_store(*store as usize, Some(&past.hi.complement()));
                    self.cut(*inner, earliest.as_ref().unwrap_or(&now));
                }
                self.trim_node(*inner, Some(earliest.as_ref().unwrap_or(&now)), false);
                earliest.unwrap_or(after_now)
            }
            &NodeKind::Scope([inner], scope) => {
                let needed = self.state.entries[scope as usize].first_entry().unwrap_or(&now).clone();
                let running = self.trim_node(inner, Some(&needed), reported).max(now);
                let entries = &mut self.state.entries[scope as usize];
                entries.expire(floor, &running);
                let earliest = entries.first_begin().cloned().unwrap_or(after_now);
                floor.map_or(earliest.clone(), |floor| earliest.min(floor.clone()))
            }
            kind => node.children().iter().fold(after_now, |lo, child| {
                let is_last = matches!(kind, NodeKind::Or(_))
                    || matches!(kind, NodeKind::Then(parts) if parts.last() == Some(child));
                lo.max(self.trim_node(*child, floor, reported && is_last))
            }),
        }
    }

    fn trim_store(&mut self, store: usize, floor: Option<&B>) -> Option<B> {
        let times = &mut self.state.times[store];
        if let Some(floor) = floor {
            times.expire(floor);
        }
        times.first().map(|first| first.lo.clone())
    }

    /// Drops the begins before `floor` from the stores of `node` that are in its scope.
    fn cut(&mut self, id: NodeId, floor: &B) {
        let node = &self.tree.nodes[id];
        match node.kind {
            NodeKind::Scope(_, scope) => return self.state.entries[scope as usize].expire(Some(floor), floor),
            NodeKind::Leaf(ref leaf) => self.state.times[leaf.store as usize].expire(floor),
            NodeKind::Not { store, .. } => self.state.times[store as usize].expire(floor),
            _ => {}
        }
        node.children().iter().for_each(|child| self.cut(*child, floor));
    }

    /// Drops dead and needless begins from the middle of the stores, and bridges begins where the report allows:
    /// for alerts anywhere, and for spans within the stretch that matches have `covered` already.
    pub fn sweep(&mut self, covered: impl Fn(&RawInterval<B>) -> bool, live: &mut TimeSet<B>, pieces: &mut Pieces<B>) {
        if self.tree.needs.allows_later_begins() {
            self.drop_dominated(&|better, other| serves_as_well(better, other, &covered), live, pieces);
        }
        // While few begins are held, trimming from the old end gets rid of the dead ones soon enough.
        let crowded = self.state.held > if self.tree.needs == Needs::EveryMatch { 64 } else { 12 };
        for (id, node) in self.tree.nodes.iter().enumerate() {
            match (&node.kind, node.keep) {
                (NodeKind::Leaf(leaf), Keep::Bridged(window)) => {
                    let Window { lo, hi: Some(hi) } = self.windows[window as usize].clone() else { continue };
                    let window = RawInterval { lo, hi };
                    self.state.times[leaf.store as usize].bridge(|a, b| {
                        a.plus(&window).touches(&b.plus(&window))
                            && covered(&RawInterval { lo: a.hi.opposite(true), hi: b.lo.opposite(true) })
                    });
                }
                (NodeKind::And(parts), _) if crowded => {
                    for part in parts.iter().take(8) {
                        self.gather(*part, live);
                        self.retain(id, &|begins| !live.meeting(begins).is_empty());
                    }
                }
                (&NodeKind::Scope([inner], scope), _) if crowded => {
                    self.gather(inner, live);
                    let entries = &mut self.state.entries[scope as usize];
                    entries.retain(|zone| !live.meeting(&zone.end).is_empty());
                    live.clear();
                    live.extend(entries.zones().map(|zone| zone.end.clone()));
                    self.retain(inner, &|begins| !live.meeting(begins).is_empty());
                }
                _ => {}
            }
        }
        self.state.held = self.state.size();
        self.state.unswept = 0;
    }

    /// Drops each interval of begins in which none is `allowed` to start an occurrence, and each begin that an earlier
    /// one dominates.
    ///
    /// That is sound because any occurrence still to be found ends after all begins so far. If it covers the earlier
    /// of two begins, it covers the later too.
    pub fn thin_out(
        &mut self,
        allowed: &dyn Fn(&RawInterval<B>) -> bool,
        live: &mut TimeSet<B>,
        pieces: &mut Pieces<B>,
    ) {
        self.retain(self.tree.root(), allowed);
        for node in self.tree.nodes.iter().filter(|node| node.keep == Keep::EarliestAllowed) {
            if let NodeKind::Leaf(leaf) = &node.kind {
                self.state.times[leaf.store as usize].keep_first();
            }
        }
        self.drop_dominated(&|better, other| better.is_up_to(other) && allowed(better), live, pieces);
        self.state.held = self.state.size();
    }

    /// Drops the dominated begins of the stores that have few. Beside a store that must keep many, sweeps are too rare
    /// to keep the others small.
    pub fn thin_small_stores(&mut self, covered: impl Fn(&RawInterval<B>) -> bool) {
        let preference = &|better: &RawInterval<B>, other: &RawInterval<B>| serves_as_well(better, other, &covered);
        let mut dominance = Dominance { tree: self.tree, windows: self.windows, state: self.state, preference };
        (0..self.tree.nodes.len()).for_each(|node| dominance.thin(node, 4..64));
    }

    /// Inner parts come first, since the fewer entries they have, the more can be told of the begins around them.
    fn drop_dominated(&mut self, preference: &Preference<'_, B>, live: &mut TimeSet<B>, pieces: &mut Pieces<B>) {
        self.state.shape = None;
        for (id, node) in self.tree.nodes.iter().enumerate() {
            let mut dominance = Dominance { tree: self.tree, windows: self.windows, state: self.state, preference };
            dominance.thin(id, 2..usize::MAX);
            if dominance.thin_complement(id, pieces) {
                self.gather(id, live);
                self.retain(node.children()[0], &|begins| !live.meeting(begins).is_empty());
            }
        }
    }

    /// Adds to `out` the times at which a match of this node that is still to be found may be the first to begin, as
    /// closed intervals. Where the node needs only the earliest begin, the rest of each interval is left out.
    pub fn add_first_begins(&self, id: NodeId, out: &mut TimeSet<B>) {
        let node = &self.tree.nodes[id];
        let is_earliest = node.keeps_earliest() || node.keep == Keep::EarliestAllowed;
        let up_to = |begins: &RawInterval<B>, last: Option<B>| match last.filter(|_| is_earliest) {
            Some(last) => begins.closure().not_after(&last.with_closed(true).max(begins.lo.opposite(true))),
            None => begins.closure(),
        };
        match &node.kind {
            NodeKind::Leaf(leaf) => {
                let stored = self.state.times[leaf.store as usize].iter();
                out.extend(stored.map(|begins| up_to(begins, Some(begins.lo.complement()))));
            }
            NodeKind::Not { store, .. } => {
                out.extend(self.state.times[*store as usize].iter().map(RawInterval::closure))
            }
            NodeKind::Scope(_, scope) => {
                let zones = self.state.entries[*scope as usize].zones();
                let last_first_begin = |zone: &RawZone<B>| zone.end.hi.plus(&zone.duration.hi.opposite(true));
                out.extend(zones.map(|zone| up_to(&zone.begin, Some(last_first_begin(zone)))));
            }
            NodeKind::And(parts) => {
                let of = |part: &NodeId| {
                    let mut own = TimeSet::default();
                    self.add_first_begins(*part, &mut own);
                    own
                };
                let both = |a: TimeSet<B>, b: TimeSet<B>| {
                    let mut both = TimeSet::default();
                    both.add_intersection(&a, &b);
                    both
                };
                out.extend(parts.iter().map(of).reduce(both).unwrap_or_default().iter().cloned());
            }
            _ => node.children().iter().for_each(|child| self.add_first_begins(*child, out)),
        }
    }

    /// Sets `live` to the begins from which `node` might still match.
    fn gather(&self, node: NodeId, live: &mut TimeSet<B>) {
        live.clear();
        live.insert(RawInterval::point(&self.state.now));
        self.add_begins(node, live);
    }

    fn add_begins(&self, id: NodeId, live: &mut TimeSet<B>) {
        let node = &self.tree.nodes[id];
        match node.kind {
            NodeKind::Leaf(ref leaf) => live.extend(self.state.times[leaf.store as usize].iter().cloned()),
            NodeKind::Not { store, .. } => live.extend(self.state.times[store as usize].iter().cloned()),
            NodeKind::Scope(_, scope) => {
                live.extend(self.state.entries[scope as usize].zones().map(|zone| zone.begin.clone()))
            }
            _ => node.children().iter().for_each(|child| self.add_begins(*child, live)),
        }
    }

    /// Keeps only the intervals and entries of this node whose begins pass the test `lives`.
    fn retain(&mut self, id: NodeId, lives: &dyn Fn(&RawInterval<B>) -> bool) {
        let node = &self.tree.nodes[id];
        match node.kind {
            NodeKind::Scope(_, scope) => return self.state.entries[scope as usize].retain(|zone| lives(&zone.begin)),
            NodeKind::Leaf(ref leaf) => self.state.times[leaf.store as usize].retain(lives),
            _ => {}
        }
        node.children().iter().for_each(|child| self.retain(*child, lives));
    }
}

/// Whether a match with one of the `better` begins adds to spans or alerts all that one with any `other` would.
fn serves_as_well<B: Bound>(
    better: &RawInterval<B>,
    other: &RawInterval<B>,
    covered: impl Fn(&RawInterval<B>) -> bool,
) -> bool {
    better.is_up_to(other) || covered(&RawInterval { lo: other.lo.clone(), hi: better.lo.opposite(true) })
}
