//! Compiling a pattern to its [`Tree`]: which parts get a scope, and which begins each store must keep.

use super::tree::{Keep, Leaf, Needs, NodeId, NodeKind, Scope, Slot, Tree, TreeNode};
use crate::pattern::syntax::Formula;
use crate::pattern::{Atom, ConditionList, Lowered};
use crate::prelude::*;
use crate::state::{StoreName, StoreRole};
use crate::zone::{Bound, Window};

impl Tree {
    pub fn new(expr: &Lowered, conditions: &ConditionList, needs: Needs) -> Self {
        let may_begin = conditions.formulas.iter().any(Formula::has_capture).then_some(conditions.labels.len());
        let tree = Self {
            nodes: Vec::new(),
            stores: 0,
            scopes: Vec::new(),
            windows: Vec::new(),
            on_rows: conditions.on_rows,
            timed_windows: Vec::new(),
            needs,
            condition_count: conditions.labels.len() + usize::from(may_begin.is_some()),
            may_begin,
            has_falling_edges: expr.atoms().iter().any(|atom| atom.after.is_some()),
            store_names: Vec::new(),
        };
        let keep = if needs == Needs::EveryMatch { Keep::All } else { Keep::Earliest { floored: false } };
        let mut compiler = Compiler { tree, conditions, scope_names: Vec::new(), part: Vec::new(), scope: None };
        compiler.compile(expr, Place { keep, ..Place::TOP });
        compiler.tree.pass_on_window(compiler.tree.root(), None);
        compiler.tree.store_names.append(&mut compiler.scope_names);
        if needs == Needs::Leftmost {
            for node in &mut compiler.tree.nodes {
                node.keep = if node.keeps_earliest() { Keep::EarliestAllowed } else { Keep::All };
            }
            compiler.tree.scopes.iter_mut().for_each(|scope| scope.earliest = false);
        }
        compiler.tree
    }

    /// Hands down a `window` that the periods of this node must fit, to the conditions and scopes with which it can
    /// end.
    fn pass_on_window(&mut self, id: NodeId, window: Option<u32>) {
        let own_window =
            |node: &TreeNode| if let NodeKind::Within(_, window) = node.kind { Some(window) } else { None };
        let children = self.nodes[id].children().to_vec();
        // The sides of an intersection have the same period, so a window on one holds for all.
        let of_any_side = children.iter().find_map(|child| own_window(&self.nodes[*child]));
        let (for_all, for_last) = match &mut self.nodes[id].kind {
            NodeKind::Leaf(leaf) => return leaf.window = window,
            NodeKind::Scope(_, scope) => {
                self.scopes[*scope as usize].window = window;
                (None, None)
            }
            NodeKind::Then(_) => (None, window),
            NodeKind::Or(_) => (window, None),
            NodeKind::And(_) => (of_any_side.or(window), None),
            NodeKind::Within(_, own) => (Some(*own), None),
            NodeKind::Plus(_) | NodeKind::Not { .. } => (None, None),
        };
        for child in &children {
            self.pass_on_window(*child, for_all.or(for_last.filter(|_| children.last() == Some(child))));
        }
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

    /// The place at the head of a part that measures its own begins, and must keep them all.
    fn fresh(self) -> Self {
        Self { negative: self.negative, waits: self.waits, ..Self::TOP }
    }
}

struct Compiler<'a> {
    tree: Tree,
    conditions: &'a ConditionList,
    scope_names: Vec<StoreName>,
    /// The paths to the current part and to the innermost scope around it, as a [`StoreName`] gives them.
    part: Vec<u32>,
    scope: Option<Vec<u32>>,
}

impl Compiler<'_> {
    fn add(&mut self, kind: NodeKind, nullable: bool, place: Place) -> NodeId {
        let (id, node) = (self.tree.nodes.len(), TreeNode { kind, nullable, keep: place.keep, parent: None });
        node.children().iter().for_each(|child| self.tree.nodes[*child].parent = Some(id));
        self.tree.nodes.push(node);
        id
    }

    fn store(&mut self, role: StoreRole) -> Slot {
        self.tree.store_names.push(StoreName { role, part: self.part.clone(), scope: self.scope.clone() });
        self.tree.stores += 1;
        self.tree.stores as Slot - 1
    }

    fn nullable(&self, node: NodeId) -> bool {
        self.tree.nodes[node].nullable
    }

    /// Compiles `expr`, which is the operand with this index of the current part.
    fn operand(&mut self, index: usize, expr: &Lowered, place: Place) -> NodeId {
        self.part.push(index as u32);
        let node = self.compile(expr, place);
        self.part.pop();
        node
    }

    fn operands(&mut self, parts: &[Lowered], place: Place) -> Vec<NodeId> {
        parts.iter().enumerate().map(|(index, part)| self.operand(index, part, place)).collect()
    }

    fn compile(&mut self, expr: &Lowered, place: Place) -> NodeId {
        let (kind, nullable) = match expr {
            Lowered::Atom(atom) => {
                let store = self.store(StoreRole::BeginsInCondition);
                let leaf = Leaf { atom: *atom, store, head: place.head, negative: place.negative, window: None };
                (NodeKind::Leaf(leaf), false)
            }
            Lowered::Then(parts) => return self.sequence(parts, 0, place),
            Lowered::Or(parts) => {
                let parts = self.operands(parts, place);
                let nullable = parts.iter().any(|part| self.nullable(*part));
                (NodeKind::Or(parts), nullable)
            }
            Lowered::Optional(inner) => (NodeKind::Or(vec![self.operand(0, inner, place)]), true),
            Lowered::Plus(inner) if plain_atom(inner).is_some() => return self.operand(0, inner, place),
            Lowered::Plus(inner) => {
                let inner = self.operand(0, inner, Place { head: false, last_in: None, ..place });
                (NodeKind::Plus([inner]), self.nullable(inner))
            }
            _ if !place.head => {
                return match dwell(expr).filter(|_| place.keep.is_earliest() && !self.tree.on_rows) {
                    Some(parts) => self.sequence(&parts, 0, place),
                    None => self.scope(None, place, |compiler, inside| compiler.compile(expr, inside)),
                };
            }
            Lowered::And(parts) => {
                // Where dominated begins can be dropped, few gather in a part that waits. Such a part then needs no
                // scope, and a scope would hide its begins from the test for dominance.
                let drops_dominated = place.keep.is_earliest() && parts.iter().all(needs_no_scope);
                let inside = Place { waits: if drops_dominated { 0 } else { place.waits }, ..place.fresh() };
                let parts = self.operands(parts, inside);
                let nullable = parts.iter().all(|part| self.nullable(*part));
                (NodeKind::And(parts), nullable)
            }
            Lowered::Not(inner) => {
                // A scope would hide a final `true` from the search for absorbing begins.
                let inner = self.operand(0, inner, Place { negative: !place.negative, waits: 0, ..Place::TOP });
                let mut absorbing = Vec::new();
                self.endless(inner, &mut absorbing);
                let store = self.store(StoreRole::BeginsOfComplement);
                (NodeKind::Not { inner: [inner], store, absorbing }, !self.nullable(inner))
            }
            Lowered::Within(inner, window) | Lowered::WithinTime(inner, window) => {
                let (index, is_timed) = (self.tree.windows.len() as u32, matches!(expr, Lowered::WithinTime(..)));
                self.tree.windows.push(window.clone());
                self.tree.timed_windows.extend(is_timed.then_some(index));
                // How far apart two rows are says nothing of their times, which matters if there is a shortest duration.
                let may_bridge = !is_timed || window.admits_zero();
                let keep = match (place.keep, &window.hi) {
                    (Keep::Earliest { .. }, None) => Keep::Earliest { floored: true },
                    (Keep::Earliest { floored: false }, Some(_)) if may_bridge => Keep::Bridged(index),
                    _ => Keep::All,
                };
                let last_in = Some(Scope { window: Some(index), earliest: place.keep.is_earliest() });
                let inner = self.operand(0, inner, Place { keep, last_in, ..place });
                (NodeKind::Within([inner], index), self.nullable(inner) && window.admits_zero())
            }
        };
        self.add(kind, nullable, place)
    }

    /// Puts the current part in a scope or, given `rest`, only its operands from that index on.
    fn scope(&mut self, rest: Option<usize>, place: Place, compile: impl FnOnce(&mut Self, Place) -> NodeId) -> NodeId {
        let part: Vec<u32> = self.part.iter().copied().chain(rest.map(|index| index as u32)).collect();
        let outer = self.scope.replace(part.clone());
        let inner = compile(self, place.fresh());
        self.scope.clone_from(&outer);
        let role = if rest.is_some() { StoreRole::ZonesEnteringRest } else { StoreRole::ZonesEnteringPart };
        self.scope_names.push(StoreName { role, part, scope: outer });
        let alone = Scope { window: None, earliest: place.keep.is_earliest() };
        self.tree.scopes.push(place.last_in.unwrap_or(alone));
        self.add(NodeKind::Scope([inner], self.tree.scopes.len() as u32 - 1), self.nullable(inner), place)
    }

    /// Compiles the parts of a sequence from the one at `first` on.
    ///
    /// Many begins gather in a part that waits, such as the `true` of `p ; true ; q ; r`, and would all be
    /// copied on whenever `q` holds. In a scope that starts there, they are not touched until `r` holds.
    fn sequence(&mut self, parts: &[Lowered], first: usize, place: Place) -> NodeId {
        let keeps_many = place.waits > 0 && !place.keep.is_earliest();
        let mut nodes = Vec::new();
        for (index, part) in parts.iter().enumerate().skip(first) {
            let (head, last) = (place.head && index == first, index + 1 == parts.len());
            if keeps_many && !head && !last && self.waits(part) {
                let place = Place { waits: place.waits - 1, ..place };
                nodes.push(self.scope(Some(index), place, |compiler, inside| compiler.sequence(parts, index, inside)));
                break;
            }
            nodes.push(self.operand(index, part, Place { head, last_in: place.last_in.filter(|_| last), ..place }));
        }
        let nullable = nodes.iter().all(|node| self.nullable(*node));
        self.add(NodeKind::Then(nodes), nullable, place)
    }

    /// Whether this is `true` or a negation, which is how patterns say "meanwhile".
    fn waits(&self, expr: &Lowered) -> bool {
        match expr {
            Lowered::Optional(inner) | Lowered::Plus(inner) => self.waits(inner),
            _ => plain_atom(expr).is_some_and(|atom| {
                matches!(self.conditions.formulas[atom.holds], Formula::Constant(true) | Formula::Not(_))
            }),
        }
    }

    /// Lists the stores of the `true` leaves with which `node` can end.
    fn endless(&self, node: NodeId, stores: &mut Vec<Slot>) {
        match &self.tree.nodes[node].kind {
            NodeKind::Leaf(leaf) if matches!(self.conditions.formulas[leaf.atom.holds], Formula::Constant(true)) => {
                stores.extend((leaf.atom.after.is_none() && !leaf.atom.is_one_row).then_some(leaf.store));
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

/// The atom that `expr` is, if it has no edges and may last for any time.
fn plain_atom(expr: &Lowered) -> Option<&Atom> {
    match expr {
        Lowered::Atom(atom) if atom.before.is_none() && atom.after.is_none() && !atom.is_one_row => Some(atom),
        _ => None,
    }
}

/// Whether `expr` has no `%` or `&`, and no `~` but around all of it.
fn needs_no_scope(expr: &Lowered) -> bool {
    let mut plain = true;
    let inside = if let Lowered::Not(inner) = expr { inner } else { expr };
    inside.walk(&mut |part| {
        plain &= !matches!(part, Lowered::Within(..) | Lowered::WithinTime(..) | Lowered::And(_) | Lowered::Not(_))
    });
    plain
}

/// Rewrites `C%[a,inf)` as `C%[a,a] ; C?`, so that no zone stays in the scope for longer than `a`.
fn dwell(expr: &Lowered) -> Option<[Lowered; 2]> {
    let Lowered::Within(inner, Window { lo, hi: None }) = expr else { return None };
    let once = Lowered::Atom(*plain_atom(inner)?);
    let exactly = Window { lo: lo.with_closed(true), hi: Some(lo.opposite(true)) };
    let rest = if lo.is_closed() { Lowered::Optional(Box::new(once)) } else { once };
    (!exactly.admits_zero()).then(|| [Lowered::Within(inner.clone(), exactly), rest])
}
