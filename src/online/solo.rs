//! The fast path through a file: steps in which no set has more than one item, as is usual.
//!
//! The sets then fit in plain arrays, and an operation is a few instructions with no loop and no
//! metering. It must do just what [`Runner`](super::run::Runner) does. One that would make a second
//! item declines; the sets then go back to the state, and the runner takes over from there.

use super::entries::Entries;
use super::plan::{OUTPUT, Op, Plan};
use super::run::{Stretch, Workspace};
use super::state::State;
use crate::zone::{Interval, Zone};

/// A power of two, so that masking an index spares checking it.
const SETS: usize = 64;

#[derive(Clone, Debug)]
pub(super) struct Solo {
    times: [Option<Interval<i64>>; SETS],
    zones: [Option<Zone<i64>>; SETS],
    /// The matches, which are written straight here, and how many are of earlier steps.
    found: Vec<Zone<i64>>,
    earlier: usize,
}

impl Solo {
    pub fn new() -> Self {
        Self { times: [None; SETS], zones: [None; SETS], found: Vec::new(), earlier: 0 }
    }

    #[inline(always)]
    pub fn suits(plan: &Plan) -> bool {
        (plan.slots | plan.registers) < SETS as u32
    }

    /// Takes the sets out of `state`, and the matches so far, if the sets all fit.
    #[inline(always)]
    pub fn load(&mut self, state: &mut State<i64>, found: &mut Vec<Zone<i64>>) -> bool {
        let fits = state.times.len() < SETS && state.times.iter().all(|times| times.len() <= 1);
        for (own, times) in self.times.iter_mut().zip(&mut state.times).filter(|_| fits) {
            *own = times.first().copied();
            times.clear();
        }
        if fits {
            (self.earlier, self.found) = (found.len(), std::mem::take(found));
        }
        fits
    }

    /// Puts the sets back, with the first so many registers, and returns the matches of whole steps.
    #[inline(never)]
    pub fn unload(&mut self, state: &mut State<i64>, work: &mut Workspace<i64>, registers: u32) -> Vec<Zone<i64>> {
        self.zones[OUTPUT as usize] = self.found.drain(self.earlier..).next();
        for (own, times) in self.times.iter_mut().zip(&mut state.times) {
            own.take().map(|interval| times.insert(interval));
        }
        for (own, zones) in self.zones.iter_mut().zip(&mut work.registers).take(registers as usize) {
            zones.extend(own.take());
        }
        std::mem::take(&mut self.found)
    }

    /// Ends a step.
    #[inline(always)]
    pub fn conclude(&mut self, registers: u32) {
        for register in OUTPUT + 1..registers {
            self.zones[register as usize % SETS] = None;
        }
        self.earlier = self.found.len();
    }

    #[inline(always)]
    fn begins(&mut self, slot: u32) -> &mut Option<Interval<i64>> {
        &mut self.times[slot as usize % SETS]
    }

    #[inline(always)]
    fn zone(&self, register: u32) -> Option<&Zone<i64>> {
        self.zones[register as usize % SETS].as_ref()
    }

    #[inline(always)]
    fn add_begins(&mut self, slot: u32, new: Option<Interval<i64>>) -> Option<()> {
        match (self.begins(slot), new) {
            (_, None) => {}
            (Some(old), Some(new)) => *old = old.touches(&new).then(|| old.hull(&new))?,
            (empty, new) => *empty = new,
        }
        Some(())
    }

    #[inline(always)]
    fn add_zone(&mut self, register: u32, new: Option<Zone<i64>>) -> Option<()> {
        match (&mut self.zones[register as usize % SETS], new) {
            (_, None) => {}
            (_, Some(new)) if register == OUTPUT => match self.found.get_mut(self.earlier) {
                Some(old) => merge_into(old, new)?,
                None => self.found.push(new),
            },
            (Some(old), Some(new)) => merge_into(old, new)?,
            (empty, new) => *empty = new,
        }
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
                (Some(old), fresh) if fill => old.hi = fresh.hi,
                (_, fresh) => self.add_begins(store, Some(fresh))?,
            },
            Op::Clear(slot) => *self.begins(slot) = None,
            Op::KeepFirst(_) | Op::Tidy { .. } => {}
            Op::Add { to, from } => {
                let begins = *self.begins(from);
                self.add_begins(to, begins)?;
            }
            Op::Move { to, from } => {
                let begins = *self.begins(from);
                self.add_begins(to, begins)?;
                *self.begins(from) = None;
            }
            Op::Intersection { to, a, b } => {
                let both = self.begins(a).zip(*self.begins(b)).and_then(|(a, b)| a.meet(&b).nonempty());
                self.add_begins(to, both)?;
            }
            Op::Aged { to, from, window } => {
                let aged = self
                    .begins(from)
                    .and_then(|begins| work.windows[window as usize].aged(&begins, &stretch.now()).nonempty());
                self.add_begins(to, aged)?;
            }
            Op::Enter { scope, from } => {
                if let Some(begins) = self.begins(from) {
                    entries[scope as usize].insert(Zone::ending_at(begins, &stretch.now()), &mut work.algebra.budget);
                }
            }
            Op::Admit { scope, from } => {
                if let Some(zone) = self.zone(from).and_then(|zone| zone.ending(&stretch.begins())) {
                    entries[scope as usize].insert(zone, &mut work.algebra.budget);
                }
            }
            Op::Leave { to, scope, from } => {
                if let Some(inner) = *self.begins(from) {
                    self.add_begins(
                        to,
                        entries[scope as usize].at_most_one(&inner)?.and_then(|entry| entry.begins_ending(&inner)),
                    )?;
                }
            }
            Op::Compose { to, scope, from } => {
                if let Some(inner) = self.zone(from) {
                    self.add_zone(
                        to,
                        entries[scope as usize].at_most_one(&inner.begin)?.and_then(|entry| entry.then(inner)),
                    )?;
                }
            }
            Op::Report(from) => {
                let zone = self.begins(from).map(|begins| Zone::ending_at(&begins, &stretch.now()));
                self.add_zone(OUTPUT, zone)?;
            }
            Op::Yield { to, store, at_end } => {
                let zone = self.begins(store).and_then(|begins| Zone::spanning(&begins, &stretch.ends(at_end)));
                self.add_zone(to, zone)?;
            }
            Op::Absorb { store, from } => {
                self.add_begins(store, self.zone(from).and_then(|zone| zone.begins_ending(&stretch.begins())))?
            }
            Op::Extend { to, from, at_end } => self.add_zone(
                to,
                self.zone(from).and_then(|zone| zone.prolong(&stretch.durations(), &stretch.ends(at_end))),
            )?,
            Op::Append { to, from } => self.add_zone(to, self.zone(from).copied())?,
            Op::Restrict { to, from, window } => {
                self.add_zone(to, self.zone(from).and_then(|zone| zone.lasting(&work.windows[window as usize])))?
            }
            Op::Intersect { to, a, b } => {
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

#[inline(never)]
fn merge_into(old: &mut Zone<i64>, new: Zone<i64>) -> Option<()> {
    old.merge(&new).map(|both| *old = both)
}
