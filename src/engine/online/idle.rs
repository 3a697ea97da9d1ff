//! Telling which changes a state can sleep through, once no more matches begin in it.

use super::Machine;
use super::plan::Plan;
use super::state::State;
use super::tree::{NodeId, NodeKind};
use crate::pattern::Bits;
use crate::zone::Bound;

impl<B: Bound> Machine<B> {
    /// Whether a match can begin where the mask changes from `before` to `mask`.
    pub fn opens(&mut self, before: &Bits, mask: &Bits) -> bool {
        self.plans.get(&self.tree, before, mask).opens
    }

    /// On rows, whether more rows with the latest mask leave the stores as they are.
    pub fn keeps_stores(&mut self, state: &State<B>) -> bool {
        self.plans.get(&self.tree, &state.mask, &state.mask).range(Plan::INSTANT).is_empty()
    }

    /// Sets `relevant` to the conditions that the partial matches of `state` run through, or may yet come to.
    pub fn find_relevant(&self, state: &State<B>, relevant: &mut Bits) {
        relevant.clear();
        self.add_relevant(state, self.tree.root(), false, relevant);
    }

    /// Returns whether a partial match may leave the node, given whether one may yet enter it.
    fn add_relevant(&self, state: &State<B>, id: NodeId, is_entered: bool, relevant: &mut Bits) -> bool {
        let node = &self.tree.nodes[id];
        let mut add = |node: NodeId, is_entered: bool| self.add_relevant(state, node, is_entered, relevant);
        match &node.kind {
            NodeKind::Leaf(leaf) => {
                let is_live = is_entered || !state.times[leaf.store as usize].is_empty();
                let conditions = [Some(leaf.atom.holds), leaf.atom.before, leaf.atom.after].into_iter().flatten();
                conditions.filter(|_| is_live).for_each(|condition| relevant.set(condition, true));
                is_live
            }
            NodeKind::Then(parts) => parts.iter().fold(is_entered, |so_far, part| add(*part, so_far)),
            &NodeKind::Plus([body]) => add(body, is_entered) && (is_entered || add(body, true)),
            &NodeKind::Not { inner: [inner], store, .. } => {
                add(inner, is_entered) | !state.times[store as usize].is_empty()
            }
            &NodeKind::Scope([inner], scope) => {
                // On a signal, what enters a scope at an instant only reaches the stores inside with the stretch.
                let has_entries = state.entries[scope as usize].len() > 0;
                add(inner, is_entered || has_entries && state.open) | has_entries
            }
            _ => node.children().iter().fold(is_entered, |any, child| add(*child, is_entered) | any),
        }
    }

    /// Drops the partial matches that have expired or fail the lower bound `floor`, and returns the lower bound of the
    /// begins of the rest, if there are any.
    pub fn trim(&mut self, state: &mut State<B>, floor: Option<&B>) -> Option<B> {
        Some(self.pruner(state).trim(floor)).filter(|lo| *lo != state.now.opposite(false))
    }
}
