//! The commonest operations on sets of at most one item, which is what most sets have.
//!
//! Each does just what [`Runner::general`] does, without its loops and its metering: a plan has a
//! bounded number of operations, and each of these adds at most one item. Nor do they use a
//! scope's hints, which only save work.

use super::plan::{Op, Register};
use super::run::{Runner, Stretch};
use super::tree::Slot;
use crate::zone::{Bound, Interval, Zone};

#[inline(always)]
fn at_most_one<T>(items: &[T]) -> Option<Option<&T>> {
    (items.len() <= 1).then(|| items.first())
}

impl<B: Bound> Runner<'_, B> {
    /// Carries out `op`, or returns `None` having changed nothing.
    #[inline(always)]
    pub fn quick(&mut self, op: &Op, stretch: &Stretch<B>) -> Option<()> {
        let begins = |slot: u32| self.state.times[slot as usize].at_most_one();
        let zones = |register: u32| at_most_one(&self.work.registers[register as usize]);
        match *op {
            Op::Start { store, whole, fill: true } => self.state.times[store as usize].stretch_to(stretch.fresh(whole)),
            Op::Clear(slot) => self.state.times[slot as usize].clear(),
            Op::KeepFirst(slot) => self.state.times[slot as usize].keep_first(),
            Op::Tidy { zones: register, .. } => _ = zones(register)?,
            Op::Add { to, from } => self.add_begins(to, begins(from)?.cloned()),
            Op::Move { to, from } => {
                self.add_begins(to, begins(from)?.cloned());
                self.state.times[from as usize].clear();
            }
            Op::Aged { to, from, window } => {
                let aged = begins(from)?
                    .and_then(|begin| self.work.windows[window as usize].aged(begin, &stretch.now()).nonempty());
                self.add_begins(to, aged);
            }
            Op::Enter { scope, from } => {
                if let Some(zone) = begins(from)?.map(|begin| Zone::ending_at(begin, &stretch.now())) {
                    self.state.entries[scope as usize].insert(zone, &mut self.work.algebra.budget);
                }
            }
            Op::Leave { to, scope, from } => {
                if let Some(inner) = begins(from)? {
                    self.add_begins(
                        to,
                        self.state.entries[scope as usize]
                            .at_most_one(inner)?
                            .and_then(|entry| entry.begins_ending(inner)),
                    );
                }
            }
            Op::Absorb { store, from } => {
                self.add_begins(store, zones(from)?.and_then(|zone| zone.begins_ending(&stretch.begins())))
            }
            Op::Yield { to, store, at_end } => {
                self.add_zone(to, begins(store)?.and_then(|begin| Zone::spanning(begin, &stretch.ends(at_end))))
            }
            Op::Extend { to, from, at_end } => self
                .add_zone(to, zones(from)?.and_then(|zone| zone.prolong(&stretch.durations(), &stretch.ends(at_end)))),
            Op::Append { to, from } => self.add_zone(to, zones(from)?.cloned()),
            Op::Restrict { to, from, window } => {
                self.add_zone(to, zones(from)?.and_then(|zone| zone.lasting(&self.work.windows[window as usize])))
            }
            Op::Intersect { to, a, b } => self.add_zone(to, zones(a)?.zip(zones(b)?).and_then(|(a, b)| a.intersect(b))),
            Op::Compose { to, scope, from } => {
                if let Some(inner) = zones(from)? {
                    self.add_zone(
                        to,
                        self.state.entries[scope as usize]
                            .at_most_one(&inner.begin)?
                            .and_then(|entry| entry.then(inner)),
                    );
                }
            }
            _ => return None,
        }
        Some(())
    }

    #[inline(always)]
    fn add_begins(&mut self, to: Slot, begins: Option<Interval<B>>) {
        if let Some(begins) = begins {
            self.state.times[to as usize].insert(begins);
        }
    }

    #[inline(always)]
    fn add_zone(&mut self, to: Register, zone: Option<Zone<B>>) {
        if let Some(zone) = zone {
            self.work.registers[to as usize].push(zone);
        }
    }
}
