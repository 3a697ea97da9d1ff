//! The fixed shape of a pattern's derivatives, with a numbered store at each place that holds zones.
//!
//! A *scope* is a part of the pattern within which begins are measured from one place: the whole
//! pattern, or the inside of a [`NodeKind::Scope`]. A node is at the *head* of its scope if nothing
//! comes before it there. `%`, `&` and `~` need their own begins, so they are always at a head,
//! and get a scope of their own where they would not be.
//!
//! Snapshots list the stores in the order in which they are made here.

use crate::pattern::syntax::Formula;
use crate::pattern::{Atom, Bits, Conditions, Lowered};
use crate::report::Report;
use crate::zone::{Bound, Exact, Window};

pub(super) type NodeId = usize;
/// A set of times in a state: a node's store, or after those a temporary.
pub(super) type Slot = u32;

#[derive(Debug)]
pub(crate) struct Tree {
    /// Children come before their parents, so the root is last.
    pub(super) nodes: Vec<TreeNode>,
    pub(super) stores: usize,
    pub(super) scopes: Vec<Scope>,
    pub(super) windows: Vec<Window<Exact>>,
    pub(super) report: Report,
    /// The conditions that the pattern reads.
    pub relevant: Bits,
}

#[derive(Debug)]
pub(super) struct TreeNode {
    pub kind: NodeKind,
    pub nullable: bool,
    pub keep: Keep,
}

#[derive(Debug)]
pub(super) enum NodeKind {
    Leaf(Leaf),
    Then(Vec<NodeId>),
    Or(Vec<NodeId>),
    And(Vec<NodeId>),
    Plus([NodeId; 1]),
    Within([NodeId; 1], u32),
    /// Stores the begins it was started at. Those in a `absorbing` store match `inner` for ever.
    Not {
        inner: [NodeId; 1],
        store: Slot,
        absorbing: Vec<Slot>,
    },
    /// Stores the zones that entered it, and composes them with what `inner` matches.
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
    /// Spans and alerts need only the earliest; a lower bound around it is `floored`.
    Earliest {
        floored: bool,
    },
    /// Under this window, begins that are closer together than its width act as one interval.
    Bridged(u32),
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
        matches!(self.keep, Keep::Earliest { .. })
    }
}

impl Tree {
    pub fn new(expr: &Lowered, conditions: &Conditions, report: Report) -> Self {
        let read = |atom: Atom| [Some(atom.holds), atom.before, atom.after];
        let relevant = expr.atoms().into_iter().flat_map(read).flatten().collect();
        let tree = Self { nodes: Vec::new(), stores: 0, scopes: Vec::new(), windows: Vec::new(), report, relevant };
        let keep = if report == Report::Zones { Keep::All } else { Keep::Earliest { floored: false } };
        let mut compiler = Compiler { tree, conditions };
        compiler.compile(expr, Place { keep, ..Place::TOP });
        compiler.tree
    }

    pub(super) fn root(&self) -> NodeId {
        self.nodes.len() - 1
    }
}

/// Where in the pattern a part stands.
#[derive(Clone, Copy)]
struct Place {
    head: bool,
    keep: Keep,
    /// Set if nothing follows the part before a window closes.
    last_in: Option<Scope>,
    negative: bool,
    /// How many more waits may get a scope of their own.
    waits: u8,
}

impl Place {
    const TOP: Self = Self { head: true, keep: Keep::All, last_in: None, negative: false, waits: 2 };

    fn fresh(self) -> Self {
        Self { negative: self.negative, waits: self.waits, ..Self::TOP }
    }
}

struct Compiler<'a> {
    tree: Tree,
    conditions: &'a Conditions,
}

impl Compiler<'_> {
    fn add(&mut self, kind: NodeKind, nullable: bool, place: Place) -> NodeId {
        self.tree.nodes.push(TreeNode { kind, nullable, keep: place.keep });
        self.tree.root()
    }

    fn store(&mut self) -> Slot {
        self.tree.stores += 1;
        self.tree.stores as Slot - 1
    }

    fn nullable(&self, node: NodeId) -> bool {
        self.tree.nodes[node].nullable
    }

    fn compile(&mut self, expr: &Lowered, place: Place) -> NodeId {
        let (kind, nullable) = match expr {
            Lowered::Atom(atom) => {
                let leaf = Leaf { atom: *atom, store: self.store(), head: place.head, negative: place.negative };
                (NodeKind::Leaf(leaf), false)
            }
            Lowered::Then(parts) => return self.sequence(parts, place),
            Lowered::Or(parts) => {
                let parts: Vec<_> = parts.iter().map(|part| self.compile(part, place)).collect();
                let nullable = parts.iter().any(|part| self.nullable(*part));
                (NodeKind::Or(parts), nullable)
            }
            Lowered::Optional(inner) => (NodeKind::Or(vec![self.compile(inner, place)]), true),
            Lowered::Plus(inner) if plain_atom(inner).is_some() => return self.compile(inner, place),
            Lowered::Plus(inner) => {
                let inner = self.compile(inner, Place { head: false, last_in: None, ..place });
                (NodeKind::Plus([inner]), self.nullable(inner))
            }
            _ if !place.head => {
                return match dwell(expr).filter(|_| matches!(place.keep, Keep::Earliest { .. })) {
                    Some(parts) => self.sequence(&parts, place),
                    None => self.scope(place, |compiler, inside| compiler.compile(expr, inside)),
                };
            }
            Lowered::And(parts) => {
                // Piles that can be thinned need not lie still, and a scope would keep them from it.
                let thins = matches!(place.keep, Keep::Earliest { .. }) && parts.iter().all(needs_no_scope);
                let inside = Place { waits: if thins { 0 } else { place.waits }, ..place.fresh() };
                let parts: Vec<_> = parts.iter().map(|part| self.compile(part, inside)).collect();
                let nullable = parts.iter().all(|part| self.nullable(*part));
                (NodeKind::And(parts), nullable)
            }
            Lowered::Not(inner) => {
                // A scope would hide a final `true` from the search for absorbing begins.
                let inner = self.compile(inner, Place { negative: !place.negative, waits: 0, ..Place::TOP });
                let mut absorbing = Vec::new();
                self.endless(inner, &mut absorbing);
                (NodeKind::Not { inner: [inner], store: self.store(), absorbing }, !self.nullable(inner))
            }
            Lowered::Within(inner, window) => {
                let index = self.tree.windows.len() as u32;
                self.tree.windows.push(window.clone());
                let keep = match (place.keep, &window.hi) {
                    (Keep::Earliest { .. }, None) => Keep::Earliest { floored: true },
                    (Keep::Earliest { floored: false }, Some(_)) => Keep::Bridged(index),
                    _ => Keep::All,
                };
                let last_in =
                    Some(Scope { window: Some(index), earliest: matches!(place.keep, Keep::Earliest { .. }) });
                let inner = self.compile(inner, Place { keep, last_in, ..place });
                (NodeKind::Within([inner], index), self.nullable(inner) && window.admits_zero())
            }
        };
        self.add(kind, nullable, place)
    }

    fn scope(&mut self, place: Place, compile: impl FnOnce(&mut Self, Place) -> NodeId) -> NodeId {
        let inner = compile(self, place.fresh());
        let alone = Scope { window: None, earliest: matches!(place.keep, Keep::Earliest { .. }) };
        self.tree.scopes.push(place.last_in.unwrap_or(alone));
        self.add(NodeKind::Scope([inner], self.tree.scopes.len() as u32 - 1), self.nullable(inner), place)
    }

    /// Begins pile up in a part that waits, such as the `true` of `p ; true ; q ; r`, and would be
    /// copied on whenever `q` holds. In a scope that starts there, they lie still until `r` holds.
    fn sequence(&mut self, parts: &[Lowered], place: Place) -> NodeId {
        let may_pile = place.waits > 0 && !matches!(place.keep, Keep::Earliest { .. });
        let mut nodes = Vec::new();
        for (index, part) in parts.iter().enumerate() {
            let (head, last) = (place.head && index == 0, index + 1 == parts.len());
            if may_pile && !head && !last && self.waits(part) {
                let place = Place { waits: place.waits - 1, ..place };
                nodes.push(self.scope(place, |compiler, inside| compiler.sequence(&parts[index..], inside)));
                break;
            }
            nodes.push(self.compile(part, Place { head, last_in: place.last_in.filter(|_| last), ..place }));
        }
        let nullable = nodes.iter().all(|node| self.nullable(*node));
        self.add(NodeKind::Then(nodes), nullable, place)
    }

    /// Whether this is `true` or a negation, which is how patterns say "meanwhile".
    fn waits(&self, expr: &Lowered) -> bool {
        match expr {
            Lowered::Optional(inner) | Lowered::Plus(inner) => self.waits(inner),
            _ => plain_atom(expr).is_some_and(|atom| {
                matches!(self.conditions.formula(atom.holds), Formula::Constant(true) | Formula::Not(_))
            }),
        }
    }

    /// Lists the stores of the `true` leaves with which `node` can end.
    fn endless(&self, node: NodeId, stores: &mut Vec<Slot>) {
        match &self.tree.nodes[node].kind {
            NodeKind::Leaf(leaf) if *self.conditions.formula(leaf.atom.holds) == Formula::Constant(true) => {
                stores.extend(leaf.atom.after.is_none().then_some(leaf.store));
            }
            NodeKind::Or(parts) => parts.iter().for_each(|part| self.endless(*part, stores)),
            NodeKind::Plus([inner]) => self.endless(*inner, stores),
            NodeKind::Then(parts) => {
                let from = parts.iter().rposition(|part| !self.nullable(*part)).unwrap_or(0);
                parts[from..].iter().for_each(|part| self.endless(*part, stores));
            }
            _ => {}
        }
    }
}

/// The atom that `expr` is, if it has no edges.
fn plain_atom(expr: &Lowered) -> Option<&Atom> {
    match expr {
        Lowered::Atom(atom) if atom.before.is_none() && atom.after.is_none() => Some(atom),
        _ => None,
    }
}

/// Whether `expr` has no `%` or `&`, and no `~` but around all of it.
fn needs_no_scope(expr: &Lowered) -> bool {
    let mut plain = true;
    let inside = if let Lowered::Not(inner) = expr { inner } else { expr };
    inside.walk(&mut |part| plain &= !matches!(part, Lowered::Within(..) | Lowered::And(_) | Lowered::Not(_)));
    plain
}

/// `C%[a,inf)` as `C%[a,a] ; C?`, in which no zone stays in the scope for longer than `a`.
fn dwell(expr: &Lowered) -> Option<[Lowered; 2]> {
    let Lowered::Within(inner, Window { lo, hi: None }) = expr else { return None };
    let once = Lowered::Atom(*plain_atom(inner)?);
    let exactly = Window { lo: lo.with_closed(true), hi: Some(lo.opposite(true)) };
    let rest = if lo.is_closed() { Lowered::Optional(Box::new(once)) } else { once };
    (!exactly.admits_zero()).then(|| [Lowered::Within(inner.clone(), exactly), rest])
}
