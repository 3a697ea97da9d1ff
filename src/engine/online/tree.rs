//! The fixed shape of a pattern's derivatives, with a numbered store at each place that holds zones.
//!
//! A *scope* is a part of the pattern within which begins are measured from one place: the whole
//! pattern, or the inside of a [`NodeKind::Scope`]. A node is at the *head* of its scope if nothing
//! comes before it there. `%`, `&` and `~` need their own begins, so they are always at a head,
//! and get a scope of their own where they would not be.
//!
//! A saved state knows each store by its [`StoreName`]. So stores may be renumbered freely, but a pattern that
//! is to get other stores needs a migration for the states that have the old ones.

use crate::pattern::Atom;
use crate::prelude::*;
use crate::state::StoreName;
use crate::zone::{Exact, Window};

pub(super) type NodeId = usize;
/// The index of a set of times in a state. The stores of the nodes come first, and then the temporaries.
pub(super) type Slot = u32;

#[derive(Debug)]
pub(crate) struct Tree {
    /// Children come before their parents, so the root is last.
    pub(super) nodes: Vec<TreeNode>,
    pub(super) stores: usize,
    pub(super) scopes: Vec<Scope>,
    pub(super) windows: Vec<Window<Exact>>,
    /// Whether the pattern is on rows that are events, and if so which of the windows are in time.
    pub(super) on_rows: bool,
    pub(super) timed_windows: Vec<u32>,
    pub(super) needs: Needs,
    pub(super) condition_count: usize,
    /// For a pattern that has `first`, the number of one more condition. A match can only begin while that holds.
    pub may_begin: Option<usize>,
    pub(super) has_falling_edges: bool,
    /// The names of the stores of begins, and then the names of the scopes.
    pub store_names: Vec<StoreName>,
}

/// What a report needs to know of the matches. The less it needs, the fewer begins are kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Needs {
    EveryMatch,
    /// The times that lie within some match.
    Coverage,
    /// The times at which some match ends.
    Ends,
    /// The longest of the matches that begin first, and so on from its end.
    Leftmost,
}

impl Needs {
    /// Whether a match may be given up for one that ends with it and begins later, if all between is covered.
    pub(super) fn allows_later_begins(self) -> bool {
        matches!(self, Self::Coverage | Self::Ends)
    }
}

#[derive(Debug)]
pub(super) struct TreeNode {
    pub kind: NodeKind,
    pub nullable: bool,
    pub keep: Keep,
    pub parent: Option<NodeId>,
}

#[derive(Debug)]
pub(super) enum NodeKind {
    /// A condition.
    Leaf(Leaf),
    /// `;`
    Then(Vec<NodeId>),
    /// `|`, and also `?`, which is a union of one part that is nullable.
    Or(Vec<NodeId>),
    /// `&`
    And(Vec<NodeId>),
    /// `+`
    Plus([NodeId; 1]),
    /// `%`, with the index of its window.
    Within([NodeId; 1], u32),
    /// `~`, which stores the times at which it was started. A begin in an `absorbing` store has reached a final `true`
    /// of `inner`, so from then on it always matches `inner`, and never the complement.
    Not { inner: [NodeId; 1], store: Slot, absorbing: Vec<Slot> },
    /// A scope with its index. It stores the zones that entered it, and composes them with what `inner` matches.
    Scope([NodeId; 1], u32),
}

/// A condition. It stores the begins of the partial matches now running through it.
#[derive(Debug)]
pub(super) struct Leaf {
    pub atom: Atom,
    pub store: Slot,
    pub head: bool,
    /// Whether it is under an odd number of complements.
    pub negative: bool,
    /// A window that every period ending with this condition must fit. Begins outside it need not be passed on.
    pub window: Option<u32>,
}

/// What a scope's surroundings will do with its output, so that it can stop composing early.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Scope {
    /// A window that the output must fit.
    pub window: Option<u32>,
    /// Whether only the earliest begin for each end matters.
    pub earliest: bool,
}

/// Which begins the report needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Keep {
    All,
    /// Spans and alerts need only the earliest begin for each end. `floored` says that a `%` with only a lower
    /// bound stands around the node.
    Earliest {
        floored: bool,
    },
    /// Under this window, begins that are closer together than its width act as one interval.
    Bridged(u32),
    /// Only the earliest begin that is not within an occurrence. The engine does not know the occurrences, so its steps
    /// keep all begins, and the report thins them out.
    EarliestAllowed,
}

impl Keep {
    pub fn is_earliest(self) -> bool {
        matches!(self, Self::Earliest { .. })
    }
}

impl TreeNode {
    pub fn children(&self) -> &[NodeId] {
        match &self.kind {
            NodeKind::Leaf(_) => &[],
            NodeKind::Then(parts) | NodeKind::Or(parts) | NodeKind::And(parts) => parts,
            NodeKind::Plus(inner)
            | NodeKind::Within(inner, _)
            | NodeKind::Not { inner, .. }
            | NodeKind::Scope(inner, _) => inner,
        }
    }

    pub fn keeps_earliest(&self) -> bool {
        self.keep.is_earliest()
    }
}

impl Tree {
    /// On rows, the bounds of each window in time.
    pub fn windows_in_time(&self) -> impl Iterator<Item = &Window<Exact>> {
        self.timed_windows.iter().map(|window| &self.windows[*window as usize])
    }

    pub(super) fn root(&self) -> NodeId {
        self.nodes.len() - 1
    }
}
