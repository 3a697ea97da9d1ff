//! Dropping dominated begins under an intersection, for the reports that need only the earliest begin.
//!
//! Elsewhere such a report keeps just the earliest begin in each store. The sides of `E & F` cannot do that, since
//! they must have a begin in common. But where there is no `%`, the future of a begin depends only on which stores
//! hold it. An earlier begin *dominates* a later one if it is in every store that helps the later one to match, and
//! in no more of those that hinder it. It then matches whenever the later one does, so the later one can go.

use super::tree::{NodeId, NodeKind, Slot, Tree};
use crate::zone::{Bound, RawInterval, TimeSet};

/// So many of the earlier begins in a store are compared with each later one.
const COMPARED: usize = 8;

/// Which stores favour an interval of begins, with a bit for each store. A store favours a begin by having it or,
/// under a complement, by lacking it. It may favour all of the interval, or only some.
#[derive(Clone, Copy, Default)]
struct Membership {
    of_all: u64,
    of_some: u64,
    stores: u32,
}

pub(super) struct Dominance<'a, B> {
    pub tree: &'a Tree,
    pub times: &'a mut [TimeSet<B>],
    pub intersection: NodeId,
}

impl<B: Bound> Dominance<'_, B> {
    /// Drops dominated begins from the stores of `node`. Those under a complement are left alone, since dropping a
    /// begin there would add matches.
    pub fn drop_dominated(&mut self, node: NodeId) {
        match &self.tree.nodes[node].kind {
            NodeKind::Leaf(leaf) if self.times[leaf.store as usize].len() > 1 => self.drop_from_store(leaf.store),
            NodeKind::Not { .. } => {}
            _ => self.tree.nodes[node].children().iter().for_each(|child| self.drop_dominated(*child)),
        }
    }

    fn drop_from_store(&mut self, store: Slot) {
        let (mut own, mut earlier, mut kept) = (std::mem::take(&mut self.times[store as usize]), [0; COMPARED], 0);
        own.retain(|begins| {
            let Some(membership) = self.membership(self.intersection, true, begins, Membership::default()) else {
                return true;
            };
            let is_dominated = earlier.iter().take(kept).any(|of_all| membership.of_some & !of_all == 0);
            if !is_dominated {
                earlier[kept % COMPARED] = membership.of_all;
                kept += 1;
            }
            !is_dominated
        });
        self.times[store as usize] = own;
    }

    /// Adds the stores of `node` to what is known `so_far`. There is no answer if the node has a window or a scope, where
    /// the future of a begin depends on more than its stores.
    fn membership(&self, node: NodeId, helps: bool, begins: &RawInterval<B>, so_far: Membership) -> Option<Membership> {
        let add = |store: Slot| {
            let meeting = self.times[store as usize].meeting(begins);
            let (all, some) = (meeting.first().is_some_and(|first| first.includes(begins)), !meeting.is_empty());
            let (all, some) = if helps { (all, some) } else { (!some, !all) };
            let Membership { of_all, of_some, stores } = so_far;
            let (of_all, of_some) = (of_all << 1 | u64::from(all), of_some << 1 | u64::from(some));
            (stores < u64::BITS).then_some(Membership { of_all, of_some, stores: stores + 1 })
        };
        let node = &self.tree.nodes[node];
        match node.kind {
            NodeKind::Leaf(ref leaf) => add(leaf.store),
            NodeKind::Not { inner: [inner], store, .. } => self.membership(inner, !helps, begins, add(store)?),
            NodeKind::Within(..) | NodeKind::Scope(..) => None,
            _ => {
                node.children().iter().try_fold(so_far, |so_far, child| self.membership(*child, helps, begins, so_far))
            }
        }
    }
}
