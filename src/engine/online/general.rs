//! The general way to carry out the operations of a plan, on sets of any size.

use core::mem::take;

use super::dominance::Pieces;
use super::plan::{OUTPUT, Op, Register};
use super::state::State;
use super::tree::{Scope, Slot};
use crate::prelude::*;
use crate::zone::{Algebra, Bound, Budget, RawInterval, RawZone, TimeSet, Window, sort_by_end};

/// What a machine keeps for the use of each step.
#[derive(Clone, Debug)]
pub(super) struct Workspace<B> {
    pub windows: Vec<Window<B>>,
    /// By window, the greatest age that a begin may have now if it is to fit at a later end.
    pub ages_for_later: Vec<Option<B>>,
    pub scopes: Vec<Scope>,
    pub registers: Vec<Vec<RawZone<B>>>,
    pub spare: TimeSet<B>,
    pub pieces: Pieces<B>,
    pub algebra: Algebra<B>,
}

/// All that an operation may touch.
pub(super) struct GeneralRunner<'a, B> {
    pub state: &'a mut State<B>,
    pub work: &'a mut Workspace<B>,
}

/// The stretch from t to t′.
pub(super) struct Stretch<B> {
    pub from: B,
    pub to: B,
}

impl<B: Bound> Stretch<B> {
    /// The instant t.
    #[inline(always)]
    pub fn now(&self) -> RawInterval<B> {
        RawInterval::point(&self.from)
    }

    /// [t, t′), where periods begin and move from node to node.
    #[inline(always)]
    pub fn begins(&self) -> RawInterval<B> {
        self.fresh(true)
    }

    /// The begins that a start adds.
    #[inline(always)]
    pub fn fresh(&self, whole: bool) -> RawInterval<B> {
        RawInterval::between(&self.from, true, if whole { &self.to } else { &self.from }, !whole)
    }

    /// (t, t′], where periods end; or just t′.
    #[inline(always)]
    pub fn ends(&self, at_end: bool) -> RawInterval<B> {
        RawInterval::between(if at_end { &self.to } else { &self.from }, at_end, &self.to, true)
    }

    /// (0, t′ - t]
    #[inline(always)]
    pub fn durations(&self) -> RawInterval<B> {
        RawInterval { lo: B::zero(false), hi: self.to.plus(&self.from.opposite(true)) }
    }
}

/// The item to write to and a different one to read from.
#[inline]
fn pair<T>(items: &mut [T], to: u32, from: u32) -> (&mut T, &mut T) {
    let [to, from] = items.get_disjoint_mut([to as usize, from as usize]).expect("no plan writes what it reads");
    (to, from)
}

#[inline]
fn triple<T>(items: &mut [T], indices: [u32; 3]) -> [&mut T; 3] {
    items.get_disjoint_mut(indices.map(|index| index as usize)).expect("no plan writes what it reads")
}

#[inline]
fn add<B: Bound>(to: &mut TimeSet<B>, from: &[RawInterval<B>], budget: &mut Budget) {
    match from {
        [] => {}
        [one] => _ = to.insert(one.clone()),
        _ if budget.make(from.len(), to.len()) => to.extend(from.iter().cloned()),
        _ => {}
    }
}

/// Adds to `to` what `make` makes of each of `from`.
#[inline]
fn fill<T, B>(to: &mut Vec<RawZone<B>>, from: &[T], budget: &mut Budget, make: impl Fn(&T) -> Option<RawZone<B>>) {
    for zone in from.iter().filter_map(make) {
        to.push(zone);
    }
    if !budget.make(from.len(), to.len()) {
        to.clear();
    }
}

impl<B: Bound> GeneralRunner<'_, B> {
    #[inline(always)]
    pub fn run(&mut self, op: &Op, stretch: &Stretch<B>) {
        let State { times, entries, .. } = &mut *self.state;
        let Workspace { registers, windows, scopes, spare, algebra, .. } = &mut *self.work;
        let (budget, now) = (&mut algebra.budget, &stretch.now());
        match *op {
            Op::Add { to, from } => {
                let (to, from) = pair(times, to, from);
                add(to, from, budget);
            }
            Op::Move { to, from } => {
                let (to, from) = pair(times, to, from);
                // Small sets are copied so that each slot keeps the buffer it has grown.
                if from.len() > 16 && to.len() <= 8 {
                    core::mem::swap(to, from);
                }
                add(to, from, budget);
                from.clear();
            }
            Op::Clear(slot) => times[slot as usize].clear(),
            Op::KeepFirst(slot) => times[slot as usize].keep_first(),
            Op::IntersectTimes { to, a, b } => self.combine([to, a, b], |to, a, b, _| to.add_intersection(a, b)),
            Op::SubtractTimes { to, a, b } => self.combine([to, a, b], |to, a, b, _| to.add_difference(a, b)),
            Op::Aged { to, from, window } => {
                let (to, from) = pair(times, to, from);
                let Some(all) = from.hull() else { return };
                to.add_part(from, &windows[window as usize].aged(&all, now));
                budget.look(to.len());
            }
            Op::Enter { scope, from } => {
                for begin in times[from as usize].iter() {
                    entries[scope as usize].insert(RawZone::ending_at(begin, now), budget);
                }
            }
            Op::Leave { to, scope, from } => {
                let (to, from) = pair(times, to, from);
                let hints = hints(scopes, windows, scope);
                for begin in from.iter() {
                    entries[scope as usize].compose(&RawZone::ending_at(begin, now), hints, budget, |zone, budget| {
                        let moved = to.insert(zone.begin);
                        budget.look(moved);
                        budget.holds(to.len());
                    });
                }
            }
            Op::Report(from) => {
                let out = &mut registers[OUTPUT as usize];
                fill(out, &times[from as usize], budget, |begin| Some(RawZone::ending_at(begin, now)));
            }
            Op::Start { store, whole, fill: true } => times[store as usize].stretch_to(stretch.fresh(whole)),
            Op::Start { store, whole, fill: false } => _ = times[store as usize].insert(stretch.fresh(whole)),
            Op::StartScope { scope, whole } => {
                let zone = RawZone {
                    begin: stretch.fresh(whole),
                    end: stretch.fresh(whole),
                    duration: RawInterval::point(&B::zero(true)),
                };
                entries[scope as usize].insert(zone, budget);
            }
            Op::Yield { to, store, at_end } => {
                let (to, ends) = (&mut registers[to as usize], stretch.ends(at_end));
                fill(to, &times[store as usize], budget, |begin| RawZone::spanning(begin, &ends));
            }
            Op::YieldAged { to, store, window } => {
                let (to, ends, begins) = (&mut registers[to as usize], stretch.ends(false), &times[store as usize]);
                let aged = begins.hull().and_then(|all| windows[window as usize].aged(&all, &ends).nonempty());
                fill(to, aged.map_or(&[], |aged| begins.meeting(&aged)), budget, |begin| {
                    RawZone::spanning(begin, &ends)
                });
            }
            Op::Absorb { store, from } => {
                let store = &mut times[store as usize];
                for begins in registers[from as usize].iter().filter_map(|zone| zone.begins_ending(&stretch.begins())) {
                    if !budget.look(store.insert(begins)) {
                        break;
                    }
                }
            }
            Op::Extend { to, from, at_end } => {
                let ((to, from), ends) = (pair(registers, to, from), stretch.ends(at_end));
                fill(to, from, budget, |zone| zone.prolong(&stretch.durations(), &ends));
            }
            Op::Append { to, from } => {
                let (to, from) = pair(registers, to, from);
                fill(to, from, budget, |zone| Some(zone.clone()));
            }
            Op::Restrict { to, from, window } => {
                let ((to, from), window) = (pair(registers, to, from), &windows[window as usize]);
                fill(to, from, budget, |zone| zone.lasting(window));
            }
            Op::IntersectZones { to, a, b } => {
                let [to, a, b] = triple(registers, [to, a, b]);
                algebra.intersect(a, b, to);
            }
            Op::Concatenate { to, a, b } => {
                let [to, a, b] = triple(registers, [to, a, b]);
                algebra.concatenate(a, b, to);
            }
            Op::SubtractZones { to, cuts } => {
                let (to, cuts) = pair(registers, to, cuts);
                algebra.subtract(to, cuts);
            }
            Op::Admit { scope, from } => self.admit(scope, from, stretch),
            Op::Compose { to, scope, from } => {
                let ((to, from), hints) = (pair(registers, to, from), hints(scopes, windows, scope));
                for inner in &*from {
                    entries[scope as usize].compose(inner, hints, budget, |zone, budget| _ = budget.push(to, zone));
                }
            }
            Op::Prolong { to, from, by } => {
                let (to, from) = pair(registers, to, from);
                for zone in &*from {
                    if !budget.is_exhausted() {
                        fill(to, &times[by as usize], budget, |by| zone.prolong(by, &stretch.begins()));
                    }
                }
            }
            Op::Coalesce { zones, earliest: false } => algebra.coalesce(&mut registers[zones as usize]),
            Op::Coalesce { zones, earliest: true } => algebra.drop_dominated(&mut registers[zones as usize]),
            Op::Durations(to) => _ = times[to as usize].insert(stretch.durations()),
            Op::Clip { to, from, window } => {
                let (to, from) = pair(times, to, from);
                to.add_part(from, &windows[window as usize].clip(&stretch.durations()));
            }
            Op::Sums { to, a, b } => {
                self.combine([to, a, b], |to, a, b, budget| to.add_sums(a, b, &stretch.durations().hi, budget));
            }
            Op::Multiples { to, from } => {
                let (to, from) = pair(times, to, from);
                to.set_multiples(from, &stretch.durations().hi, spare, budget);
            }
        }
    }

    /// The size of the set of times that `op` adds to. Sets of zones and of entries report their sizes to the budget as
    /// they grow.
    pub fn size_after(&self, op: &Op) -> usize {
        match *op {
            Op::Add { to, .. } | Op::Move { to, .. } | Op::Aged { to, .. } | Op::Clip { to, .. } => {
                self.state.times[to as usize].len()
            }
            Op::Start { store, .. } | Op::Absorb { store, .. } => self.state.times[store as usize].len(),
            _ => 0,
        }
    }

    #[inline(never)]
    fn combine(
        &mut self,
        [to, a, b]: [Slot; 3],
        op: impl FnOnce(&mut TimeSet<B>, &TimeSet<B>, &TimeSet<B>, &mut Budget),
    ) {
        let (mut result, budget) = (take(&mut self.state.times[to as usize]), &mut self.work.algebra.budget);
        let (a, b) = (&self.state.times[a as usize], &self.state.times[b as usize]);
        if budget.look(a.len().min(b.len())) {
            op(&mut result, a, b, budget);
        }
        budget.make(result.len(), result.len());
        self.state.times[to as usize] = result;
    }

    fn admit(&mut self, scope: u32, from: Register, stretch: &Stretch<B>) {
        let zones = &mut self.work.registers[from as usize];
        if zones.len() > 8 {
            sort_by_end(zones);
        }
        for zone in zones.iter().filter_map(|zone| zone.ending(&stretch.begins())) {
            if !self.work.algebra.budget.is_exhausted() {
                self.state.entries[scope as usize].insert(zone, &mut self.work.algebra.budget);
            }
        }
    }
}

/// The window and the `earliest` flag of a scope, which let composing its entries stop early.
#[inline]
fn hints<'a, B>(scopes: &[Scope], windows: &'a [Window<B>], scope: u32) -> (Option<&'a Window<B>>, bool) {
    let Scope { window, earliest } = scopes[scope as usize];
    (window.map(|window| &windows[window as usize]), earliest)
}
