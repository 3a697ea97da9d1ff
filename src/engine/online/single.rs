//! The fast way to carry out operations: for steps in which no set has more than one item, as is usual.
//!
//! The sets then fit in plain arrays, with a bit each for whether they are empty, and an operation is a few
//! instructions with no loop and no budget. It must do just what the [`GeneralRunner`](super::general::GeneralRunner)
//! does. An operation that would make a second item is declined. The sets then go back to the state, and the general
//! runner takes over from that operation.

use super::entries::Entries;
use super::general::{Stretch, Workspace};
use super::plan::{OUTPUT, Op, Register};
use super::state::State;
use super::tree::Slot;
use crate::prelude::*;
use crate::zone::{RawInterval, RawZone};

/// The most slots, and the most registers, that the runner has: one for each bit of a word.
pub(super) const SETS: usize = 64;

/// The one item of each set. The item of an empty set means nothing.
#[derive(Clone, Debug)]
pub(super) struct Items {
    times: [RawInterval<i64>; SETS],
    zones: [RawZone<i64>; SETS],
}

impl Default for Items {
    fn default() -> Self {
        let any = RawInterval::point(&0);
        Self { times: [any; SETS], zones: [RawZone::ending_at(&any, &any); SETS] }
    }
}

pub(super) struct SingleItemRunner<'a> {
    items: &'a mut Items,
    /// The bits of the slots and of the registers that are not empty.
    pub slots: u64,
    pub registers: u64,
    /// The matches. The item of [`OUTPUT`] is written straight here.
    pub found: &'a mut Vec<RawZone<i64>>,
}

#[inline(always)]
pub(super) fn bit(set: u32) -> u64 {
    1 << (set as usize % SETS)
}

impl<'a> SingleItemRunner<'a> {
    /// Takes the sets out of `state`, if they all fit.
    #[inline(always)]
    pub fn load(items: &'a mut Items, state: &mut State<i64>, found: &'a mut Vec<RawZone<i64>>) -> Option<Self> {
        if state.times.len() > SETS || state.times.iter().any(|times| times.len() > 1) {
            return None;
        }
        let mut runner = Self { items, slots: 0, registers: 0, found };
        for (slot, times) in (0..).zip(&mut state.times) {
            runner.add_begins(slot, times.first().copied());
            times.clear();
        }
        Some(runner)
    }

    /// Puts the sets back. A match of a step that is not finished goes back to the output register.
    #[inline(always)]
    pub fn unload(self, state: &mut State<i64>, work: &mut Workspace<i64>) {
        // A script that was learnt on another signal may have filled scratch sets which this state does not have yet.
        let used = SETS - self.slots.leading_zeros() as usize;
        if state.times.len() < used {
            state.times.resize_with(used, Default::default);
        }
        for (slot, times) in (0..).zip(&mut state.times) {
            if let Some(interval) = self.begins(slot) {
                times.insert(interval);
            }
        }
        for (register, zones) in (0..SETS as Register).zip(&mut work.registers) {
            if let Some(zone) = self.zone(register).copied() {
                zones.extend(if register == OUTPUT { self.found.pop() } else { Some(zone) });
            }
        }
    }

    #[inline(always)]
    fn begins(&self, slot: Slot) -> Option<RawInterval<i64>> {
        (self.slots & bit(slot) != 0).then(|| self.items.times[slot as usize % SETS])
    }

    #[inline(always)]
    fn zone(&self, register: Register) -> Option<&RawZone<i64>> {
        (self.registers & bit(register) != 0).then(|| &self.items.zones[register as usize % SETS])
    }

    #[inline(always)]
    fn add_begins(&mut self, slot: Slot, new: Option<RawInterval<i64>>) -> Option<()> {
        let Some(new) = new else { return Some(()) };
        let all = self.begins(slot).map_or(Some(new), |old| old.touches(&new).then(|| old.hull(&new)))?;
        self.items.times[slot as usize % SETS] = all;
        self.slots |= bit(slot);
        Some(())
    }

    #[inline(always)]
    fn add_zone(&mut self, register: Register, new: Option<RawZone<i64>>) -> Option<()> {
        let Some(new) = new else { return Some(()) };
        let item = &mut self.items.zones[register as usize % SETS];
        match (register, self.registers & bit(register) != 0) {
            // With no call to grow the vector, the zone goes to it straight from the processor's registers.
            (OUTPUT, false) if self.found.len() < self.found.capacity() => self.found.push(new),
            (OUTPUT, false) => return None,
            (_, false) => *item = new,
            (_, true) => {
                let RawZone { begin, end, duration } = new;
                merge_into(if register == OUTPUT { self.found.last_mut()? } else { item }, begin, end, duration)?
            }
        }
        self.registers |= bit(register);
        Some(())
    }

    /// Carries out `op`, or returns `None` having changed nothing.
    #[inline(always)]
    pub fn run(
        &mut self,
        op: &Op,
        stretch: &Stretch<i64>,
        entries: &mut [Entries<i64>],
        work: &mut Workspace<i64>,
    ) -> Option<()> {
        match *op {
            Op::Start { store, whole, fill } => match (self.begins(store), stretch.fresh(whole)) {
                (Some(_), fresh) if fill => self.items.times[store as usize % SETS].hi = fresh.hi,
                (_, fresh) => self.add_begins(store, Some(fresh))?,
            },
            // The source of a move is not emptied here, since a script empties all slots by its masks.
            Op::Add { to, from } | Op::Move { to, from } => self.add_begins(to, self.begins(from))?,
            Op::IntersectTimes { to, a, b } => {
                self.add_begins(to, self.begins(a).zip(self.begins(b)).and_then(|(a, b)| a.meet(&b).nonempty()))?
            }
            Op::Aged { to, from, window } => {
                let aged = |begins| work.windows[window as usize].aged(&begins, &stretch.now()).nonempty();
                self.add_begins(to, self.begins(from).and_then(aged))?;
            }
            Op::Enter { scope, from } => {
                if let Some(begins) = self.begins(from) {
                    entries[scope as usize]
                        .insert(RawZone::ending_at(&begins, &stretch.now()), &mut work.algebra.budget);
                }
            }
            Op::Admit { scope, from } => {
                if let Some(zone) = self.zone(from).and_then(|zone| zone.ending(&stretch.begins())) {
                    entries[scope as usize].insert(zone, &mut work.algebra.budget);
                }
            }
            Op::Leave { to, scope, from } => {
                if let Some(inner) = self.begins(from) {
                    let entry = entries[scope as usize].at_most_one(&inner)?;
                    self.add_begins(to, entry.and_then(|entry| entry.begins_ending(&inner)))?;
                }
            }
            Op::Compose { to, scope, from } => {
                if let Some(inner) = self.zone(from) {
                    let entry = entries[scope as usize].at_most_one(&inner.begin)?;
                    self.add_zone(to, entry.and_then(|entry| entry.then(inner)))?;
                }
            }
            Op::Report(from) => {
                let zone = self.begins(from).map(|begins| RawZone::ending_at(&begins, &stretch.now()));
                self.add_zone(OUTPUT, zone)?;
            }
            Op::Yield { to, store, at_end } => {
                let zone = self.begins(store).and_then(|begins| RawZone::spanning(&begins, &stretch.ends(at_end)));
                self.add_zone(to, zone)?;
            }
            Op::YieldAged { to, store, .. } => {
                let zone = self.begins(store).and_then(|begins| RawZone::spanning(&begins, &stretch.ends(false)));
                self.add_zone(to, zone)?;
            }
            Op::Absorb { store, from } => {
                self.add_begins(store, self.zone(from).and_then(|zone| zone.begins_ending(&stretch.begins())))?
            }
            Op::Extend { to, from, at_end } => {
                let zone = self.zone(from).and_then(|zone| zone.prolong(&stretch.durations(), &stretch.ends(at_end)));
                self.add_zone(to, zone)?;
            }
            Op::Append { to, from } => self.add_zone(to, self.zone(from).copied())?,
            Op::Restrict { to, from, window } => {
                self.add_zone(to, self.zone(from).and_then(|zone| zone.lasting(&work.windows[window as usize])))?
            }
            Op::IntersectZones { to, a, b } => {
                self.add_zone(to, self.zone(a).zip(self.zone(b)).and_then(|(a, b)| a.intersect(b)))?
            }
            Op::Concatenate { to, a, b } => {
                self.add_zone(to, self.zone(a).zip(self.zone(b)).and_then(|(a, b)| a.then(b)))?
            }
            _ => return None,
        }
        Some(())
    }
}

/// The new zone comes as three intervals, which are passed in registers. A whole zone would be written to memory at
/// every step, though this is seldom called.
#[inline(never)]
fn merge_into(
    old: &mut RawZone<i64>,
    begin: RawInterval<i64>,
    end: RawInterval<i64>,
    duration: RawInterval<i64>,
) -> Option<()> {
    old.merge(&RawZone { begin, end, duration }).map(|both| *old = both)
}
