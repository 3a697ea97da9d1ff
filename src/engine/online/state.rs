//! The state of one signal: the contents of the tree's stores.

use super::entries::Entries;
use super::plan::Plan;
use super::tree::{NodeId, NodeKind, Tree};
use crate::pattern::Bits;
use crate::prelude::*;
use crate::state::{Damaged, SavedRun, SavedStore, SavedZone};
use crate::zone::{Bound, Exact, Packer, RawInterval, RawZone, TimeSet, Timebase, Unpacker};

/// A segment that starts where the last one ended: its mask, and the bound at which it ends.
pub(crate) type MaskUntil = (u64, i64);

/// The number of a shape in the [memo](super::memo), and the epoch of the memo in which that number is valid.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ShapeId(pub(super) u32, pub(super) u32);

#[derive(Clone, Debug)]
pub(crate) struct State<B> {
    /// By slot. Temporaries are empty between steps.
    pub(super) times: Vec<TimeSet<B>>,
    /// By scope.
    pub(super) entries: Vec<Entries<B>>,
    /// How far the signal has been read, as a closed bound.
    pub now: B,
    /// The conditions that hold from the latest instant on, and those that held before it.
    pub mask: Bits,
    pub(super) before: Bits,
    /// Whether the instant `now` has been taken, so that a stretch comes next.
    pub open: bool,
    pub(super) plan: Plan,
    /// The work done since the stores were last trimmed, and last swept.
    pub(super) untrimmed: usize,
    pub(super) unswept: usize,
    /// The number of intervals and zones in the stores when they were last trimmed.
    pub held: usize,
    /// The state's shape in the machine's memo, if that is known.
    pub(super) shape: Option<ShapeId>,
}

impl<B: Bound> State<B> {
    /// The state before a signal that starts at `now`.
    pub fn new(tree: &Tree, now: B) -> Self {
        Self {
            times: vec![TimeSet::default(); tree.stores],
            entries: vec![Entries::default(); tree.scopes.len()],
            now,
            mask: Bits::default(),
            before: Bits::default(),
            open: false,
            plan: Plan::default(),
            untrimmed: 0,
            unswept: 0,
            held: 0,
            shape: None,
        }
    }

    /// Drops all partial matches, and goes on at `now` after a stretch or a row in which `mask` held.
    pub fn restart(&mut self, now: B, mask: u64) {
        self.times.iter_mut().for_each(TimeSet::clear);
        self.entries.iter_mut().for_each(Entries::clear);
        self.mask.assign(mask, &[]);
        self.before.clear();
        (self.now, self.open, self.plan, self.shape) = (now, false, Plan::default(), None);
        (self.untrimmed, self.unswept, self.held) = (0, 0, 0);
    }

    #[inline]
    fn sizes_of_stores(&self) -> impl Iterator<Item = usize> {
        self.times.iter().map(|times| times.len()).chain(self.entries.iter().map(Entries::len))
    }

    /// The number of intervals and zones in the stores.
    pub fn size(&self) -> usize {
        self.sizes_of_stores().sum()
    }

    /// Whether the state fits a machine whose memory is fixed, and whose sets may have so many `items`.
    pub fn fits(&self, items: usize) -> bool {
        self.sizes_of_stores().all(|size| size <= items) && self.size().div_ceil(2) <= items
    }

    /// Shows `visit` all begins from which `node` might still match. They may overlap.
    pub(super) fn each_begins(&self, tree: &Tree, id: NodeId, visit: &mut dyn FnMut(&RawInterval<B>)) {
        let node = &tree.nodes[id];
        match node.kind {
            NodeKind::Leaf(ref leaf) => self.times[leaf.store as usize].iter().for_each(visit),
            NodeKind::Not { store, .. } => self.times[store as usize].iter().for_each(visit),
            NodeKind::Scope(_, scope) => self.entries[scope as usize].zones().for_each(|zone| visit(&zone.begin)),
            _ => node.children().iter().for_each(|child| self.each_begins(tree, *child, visit)),
        }
    }

    /// About how much memory the state of a pattern with this tree takes when it holds nothing.
    pub fn bytes_when_empty(tree: &Tree) -> usize {
        size_of::<Self>() + 2 * tree.nodes.len() * (size_of::<TimeSet<B>>() + 4 * size_of::<B>())
    }

    /// Becomes a copy of `other`, which may be of another pattern, reusing its own memory.
    pub fn copy_from(&mut self, other: &Self) {
        self.times.resize_with(self.times.len().max(other.times.len()), TimeSet::default);
        self.times.iter_mut().for_each(TimeSet::clear);
        self.times.iter_mut().zip(&other.times).for_each(|(own, times)| own.copy_from(times));
        self.entries.resize_with(self.entries.len().max(other.entries.len()), Entries::default);
        self.entries.iter_mut().enumerate().for_each(|(scope, own)| own.copy_from(other.entries.get(scope)));
        self.now.clone_from(&other.now);
        self.mask.clone_from(&other.mask);
        self.before.clone_from(&other.before);
        self.open = other.open;
        self.plan = other.plan;
        self.untrimmed = other.untrimmed;
        self.unswept = other.unswept;
        self.held = other.held;
        self.shape = other.shape;
    }

    /// Writes only the stores that are not empty. Each follows its index plus one, and a zero ends the list.
    pub fn pack(&self, packer: &mut Packer<B>) {
        packer.bound(&self.now);
        for number in [self.open.into(), self.untrimmed, self.unswept, self.held] {
            packer.number(number);
        }
        for mask in [&self.mask, &self.before] {
            mask.members().for_each(|condition| packer.number(condition + 1));
            packer.number(0);
        }
        for (store, times) in self.times.iter().enumerate().filter(|(_, times)| !times.is_empty()) {
            packer.number(store + 1);
            packer.times(times);
        }
        packer.number(0);
        for (scope, entries) in self.entries.iter().enumerate().filter(|(_, entries)| entries.len() > 0) {
            packer.number(scope + 1);
            packer.number(entries.len());
            entries.zones().for_each(|zone| packer.zone(zone));
        }
        packer.number(0);
    }

    /// Becomes the state that was packed, which is of the same pattern.
    pub fn unpack(&mut self, packed: &mut Unpacker<'_, B>) {
        self.now = packed.bound();
        self.open = packed.number() == 1;
        self.untrimmed = packed.number();
        self.unswept = packed.number();
        self.held = packed.number();
        self.plan = Plan::default();
        self.shape = None;
        for mask in [&mut self.mask, &mut self.before] {
            mask.clear();
            while let Some(condition) = packed.number().checked_sub(1) {
                mask.set(condition, true);
            }
        }
        self.times.iter_mut().for_each(TimeSet::clear);
        while let Some(store) = packed.number().checked_sub(1) {
            packed.times(&mut self.times[store]);
        }
        self.entries.iter_mut().for_each(Entries::clear);
        while let Some(scope) = packed.number().checked_sub(1) {
            self.entries[scope] = Entries::from_zones((0..packed.number()).map(|_| packed.zone()));
        }
    }

    pub fn map<C: Bound>(&self, mut f: impl FnMut(&B) -> C) -> State<C> {
        let mut entries = |old: &Entries<B>| Entries::from_zones(old.zones().map(|zone| zone.map(&mut f)));
        State {
            entries: self.entries.iter().map(&mut entries).collect(),
            times: self.times.iter().map(|times| times.map(&mut f)).collect(),
            now: f(&self.now),
            mask: self.mask.clone(),
            before: self.before.clone(),
            open: self.open,
            plan: Plan::default(),
            untrimmed: self.untrimmed,
            unswept: self.unswept,
            held: self.held,
            shape: None,
        }
    }

    /// The invariants between steps: each store is in order and has nothing from the future, and no temporary is in use.
    pub(super) fn is_sound(&self, tree: &Tree) -> bool {
        let (stores, temporaries) = self.times.split_at(tree.stores);
        let begins_are_sound =
            |times: &TimeSet<B>| times.is_sound() && times.last().is_none_or(|last| last.hi <= self.now);
        let zones_are_sound = |own: &Entries<B>| own.is_sound() && own.zones().all(|zone| zone.end.hi <= self.now);
        stores.iter().all(begins_are_sound)
            && temporaries.iter().all(|times| times.is_empty())
            && self.entries.iter().all(zones_are_sound)
    }

    /// The stores are numbered as in [`Tree::store_names`]. The report is left to fill in its own.
    pub fn save(&self, tree: &Tree, timebase: &Timebase) -> SavedRun {
        let begins = self.times[..tree.stores].iter().enumerate().filter(|(_, times)| !times.is_empty());
        let begins = begins.map(|(store, times)| SavedStore::Begins { store, begins: times.to_intervals(timebase) });
        let zone = |zone: &RawZone<B>| {
            let zone = timebase.zone(zone);
            SavedZone { begin: zone.begin().clone(), end: zone.end().clone(), duration: zone.duration().clone() }
        };
        let zones = (tree.stores..).zip(&self.entries).filter(|(_, entries)| entries.len() > 0);
        let zones =
            zones.map(|(store, entries)| SavedStore::Zones { store, zones: entries.zones().map(zone).collect() });
        SavedRun {
            now: timebase.time(&self.now),
            instant_taken: self.open,
            holding: self.mask.members().collect(),
            held_before: self.before.members().collect(),
            stores: begins.chain(zones).collect(),
            report: Default::default(),
        }
    }
}

impl State<Exact> {
    /// `conditions` and `stores` map the numbers in the saved run to the numbers that `tree` has for them.
    pub fn restore(
        tree: &Tree,
        saved: &SavedRun,
        timebase: &Timebase,
        conditions: &[usize],
        stores: &[usize],
    ) -> Result<Self, Damaged> {
        let mut state = Self::new(tree, Exact::new(&saved.now - &timebase.origin, true));
        let mask =
            |saved: &[usize]| saved.iter().map(|index| conditions.get(*index).copied()).collect::<Option<Bits>>();
        state.mask = mask(&saved.holding).ok_or(Damaged)?;
        state.before = mask(&saved.held_before).ok_or(Damaged)?;
        state.open = saved.instant_taken;
        let zone = |SavedZone { begin, end, duration }: &SavedZone| {
            RawZone::tighten(timebase.since_origin(begin), timebase.since_origin(end), duration.to_raw())
        };
        for contents in &saved.stores {
            match contents {
                SavedStore::Begins { store, begins } => {
                    let times = stores.get(*store).and_then(|slot| state.times.get_mut(*slot)).ok_or(Damaged)?;
                    *times = TimeSet::from_intervals(begins, timebase);
                }
                SavedStore::Zones { store, zones } => {
                    let scope = stores.get(*store).and_then(|slot| slot.checked_sub(tree.stores)).ok_or(Damaged)?;
                    let zones = zones.iter().map(zone).collect::<Option<Vec<_>>>().ok_or(Damaged)?;
                    state.entries[scope] = Entries::from_zones(zones.into_iter());
                }
            }
        }
        state.held = state.size();
        Damaged::unless(state.is_sound(tree)).map(|()| state)
    }
}
