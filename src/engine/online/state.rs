//! The state of one signal: the contents of the tree's stores.

use super::entries::Entries;
use super::plan::Plan;
use super::tree::Tree;
use crate::codec::{Damaged, Decoder, Encoder};
use crate::pattern::Bits;
use crate::zone::{Bound, Exact, TimeSet};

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
        }
    }

    /// The number of intervals and zones in the stores.
    pub fn size(&self) -> usize {
        self.times.iter().map(|times| times.len()).chain(self.entries.iter().map(Entries::len)).sum()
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
        }
    }
}

impl State<Exact> {
    pub fn encode(&self, tree: &Tree, out: &mut Encoder) {
        out.time(&self.now.value).bits(&self.mask).bits(&self.before).flag(self.open);
        self.times[..tree.stores].iter().for_each(|times| _ = out.times(times));
        for entries in &self.entries {
            out.list(entries.zones(), |out, zone| out.zone(zone));
        }
    }

    pub fn decode(tree: &Tree, input: &mut Decoder<'_>) -> Result<Self, Damaged> {
        let mut state = Self::new(tree, Exact::new(input.time()?, true));
        (state.mask, state.before, state.open) = (input.bits()?, input.bits()?, input.flag()?);
        for times in &mut state.times {
            *times = input.times()?;
            Damaged::unless(times.iter().all(|begins| begins.hi <= state.now))?;
        }
        for entries in &mut state.entries {
            *entries = Entries::from_zones(input.list(Decoder::zone)?.into_iter());
            Damaged::unless(entries.zones().all(|zone| zone.end.hi <= state.now))?;
        }
        state.held = state.size();
        Ok(state)
    }
}
