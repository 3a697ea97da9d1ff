//! Taking the memory of a machine and of its state before any step needs it.
//!
//! If the memory is fixed, each set has at most [`Reservation::items`] items before an operation, and the whole state
//! at most twice as many before it is pruned. Each buffer gets room for what one operation can make of such sets.

use super::Machine;
use super::planner::Extent;
use super::state::State;
use super::tree::NodeKind;
use crate::zone::{Bound, Reservation};

/// A machine that may grow has no more slots or registers than this set aside.
const USUAL_SETS: usize = 128;

impl<B: Bound> Machine<B> {
    fn extent(&self) -> Extent {
        let most = Extent::most(&self.tree);
        match self.workspace.algebra.budget.fixed_size() {
            Some(_) => most,
            None => Extent { slots: most.slots.min(USUAL_SETS), registers: most.registers.min(USUAL_SETS), ..most },
        }
    }

    pub fn reserve(&mut self, memory: &mut Reservation) {
        let (most, workspace) = (self.extent(), &mut self.workspace);
        self.plans.reserve(&self.tree, most, memory);
        memory.take_buffers(&mut workspace.registers, most.registers);
        workspace.registers.iter_mut().for_each(|zones| memory.take(zones, memory.sets(2)));
        // A loop swaps this buffer with that of a slot.
        workspace.spare.reserve(memory);
        if self.tree.nodes.iter().any(|node| matches!(node.kind, NodeKind::Not { .. })) {
            workspace.algebra.reserve_for_subtracting(memory);
            memory.take(&mut workspace.pieces.cuts, memory.sets(4));
            memory.take(&mut workspace.pieces.pieces, memory.sets(4));
        }
        // A machine whose memory is fixed has no memo.
        if workspace.algebra.budget.fixed_size().is_none() {
            self.memo.reserve(memory);
        }
    }

    /// Takes the memory that `state` needs for the steps of this machine.
    pub fn reserve_state(&self, state: &mut State<B>, memory: &mut Reservation) {
        let conditions = self.tree.condition_count;
        memory.count(state.mask.reserve(conditions) + state.before.reserve(conditions));
        memory.take_buffers(&mut state.times, self.extent().slots);
        memory.take_buffers(&mut state.entries, self.tree.scopes.len());
        state.times.iter_mut().for_each(|times| times.reserve(memory));
        state.entries.iter_mut().for_each(|entries| entries.reserve(memory));
    }
}
