//! Keeping few begins under an intersection, for the reports that need only the earliest.
//!
//! Each side cannot keep just its own earliest begin, since the sides must share one. But where there is
//! no window, what becomes of a begin depends only on which stores hold it. So a begin can go if an
//! earlier one is placed at least as well.

use super::tree::{NodeId, NodeKind, Slot, Tree};
use crate::zone::{Bound, RawInterval, TimeSet};

/// So many of the earlier begins in a store are compared with each later one.
const RIVALS: usize = 8;

/// How some begins are placed, with a bit for each store: set if the store has them and that helps them to
/// match, or if it lacks them and that helps.
#[derive(Clone, Copy, Default)]
struct Standing {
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
    /// Thins the stores of `node` that are under no complement, where fewer begins only mean fewer matches.
    pub fn drop_dominated(&mut self, node: NodeId) {
        match &self.tree.nodes[node].kind {
            NodeKind::Leaf(leaf) if self.times[leaf.store as usize].len() > 1 => self.drop_from_store(leaf.store),
            NodeKind::Not { .. } => {}
            _ => self.tree.nodes[node].children().iter().for_each(|child| self.drop_dominated(*child)),
        }
    }

    fn drop_from_store(&mut self, store: Slot) {
        let (mut own, mut rivals, mut kept) = (std::mem::take(&mut self.times[store as usize]), [0; RIVALS], 0);
        own.retain(|begins| {
            let Some(standing) = self.standing(self.intersection, true, begins, Standing::default()) else {
                return true;
            };
            let outdone = rivals.iter().take(kept).any(|rival| standing.of_some & !rival == 0);
            if !outdone {
                (rivals[kept % RIVALS], kept) = (standing.of_all, kept + 1);
            }
            !outdone
        });
        self.times[store as usize] = own;
    }

    /// Adds the stores of `node` to what is known `so_far`, unless more than they decide the matter.
    fn standing(&self, node: NodeId, helps: bool, begins: &RawInterval<B>, so_far: Standing) -> Option<Standing> {
        let add = |store: Slot| {
            let meeting = self.times[store as usize].meeting(begins);
            let (all, some) = (meeting.first().is_some_and(|first| first.includes(begins)), !meeting.is_empty());
            let (all, some) = if helps { (all, some) } else { (!some, !all) };
            let Standing { of_all, of_some, stores } = so_far;
            let (of_all, of_some) = (of_all << 1 | u64::from(all), of_some << 1 | u64::from(some));
            (stores < u64::BITS).then_some(Standing { of_all, of_some, stores: stores + 1 })
        };
        let node = &self.tree.nodes[node];
        match node.kind {
            NodeKind::Leaf(ref leaf) => add(leaf.store),
            NodeKind::Not { inner: [inner], store, .. } => self.standing(inner, !helps, begins, add(store)?),
            NodeKind::Within(..) | NodeKind::Scope(..) => None,
            _ => node.children().iter().try_fold(so_far, |so_far, child| self.standing(*child, helps, begins, so_far)),
        }
    }
}
