//! The step for one row, when each row is an event.
//!
//! Nothing can begin or end within a row, so the step is two instants. At the first, partial matches move on to the
//! conditions that the row meets. At the second, those that end with the row are reported.

use super::Planner;
use super::instant::Falls;
use crate::engine::online::plan::Op;
use crate::engine::online::tree::{NodeKind, Slot};
use crate::pattern::Bits;

impl Planner<'_> {
    /// Plans the second instant. It leaves the stores as they are, since the next row says where their begins go.
    pub(super) fn plan_end_of_row(&mut self) {
        self.before = self.during;
        self.during = Bits::EMPTY;
        self.scratch.facts.iter_mut().for_each(|facts| facts.ended = None);
        if let Some(begins) = self.ended(self.tree.root(), Falls::AsSeen) {
            self.ops.push(Op::Report(begins));
        }
        self.ops.extend((self.tree.stores as Slot..self.slots).map(Op::Clear));
    }

    /// A bit for each window in time whose part can begin with this row. Past 64, windows share bits.
    pub(super) fn opening_windows(&self) -> u64 {
        let opening = self.tree.nodes.iter().enumerate().filter_map(|(id, node)| match node.kind {
            NodeKind::Within(_, window) if self.facts(id).opens => self.tree.timed_windows.binary_search(&window).ok(),
            _ => None,
        });
        opening.fold(0, |bits, index| bits | 1 << (index % 64))
    }
}
