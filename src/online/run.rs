//! Carrying out the operations of a plan.

use std::mem::take;

use super::entries::Entries;
use super::plan::{OUTPUT, Register, TimesOp, ZonesOp};
use super::tree::{Scope, Slot};
use crate::zone::{Algebra, Bound, Budget, Interval, Times, Window, Zone};

/// All that an operation may touch.
pub(super) struct Runner<'a, B> {
    pub times: &'a mut [Times<B>],
    pub entries: &'a mut [Entries<B>],
    pub registers: &'a mut [Vec<Zone<B>>],
    pub spare: &'a mut Times<B>,
    pub algebra: &'a mut Algebra<B>,
    pub windows: &'a [Window<B>],
    pub scopes: &'a [Scope],
    /// The instant t.
    pub now: Interval<B>,
}

/// The intervals that describe a stretch from t to t′.
pub(super) struct Stretch<B> {
    /// (t, t′], where periods end.
    ends: Interval<B>,
    /// [t, t′), where they begin and move from node to node.
    begins: Interval<B>,
    /// (0, t′ - t]
    durations: Interval<B>,
}

impl<B: Bound> Stretch<B> {
    #[inline]
    pub fn new(from: &B, to: &B) -> Self {
        let (ends, begins) = (Interval::between(from, false, to, true), Interval::between(from, true, to, false));
        Self { durations: Interval { lo: B::zero(false), hi: to.plus(&begins.lo) }, ends, begins }
    }

    #[inline]
    fn ends(&self, at_end: bool) -> Interval<B> {
        if at_end { Interval::point(&self.ends.hi) } else { self.ends.clone() }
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
fn add<B: Bound>(to: &mut Times<B>, from: &[Interval<B>], budget: &mut Budget) {
    match from {
        [] => {}
        [one] => _ = to.insert(one.clone()),
        _ if budget.make(from.len(), to.len()) => to.extend(from.iter().cloned()),
        _ => {}
    }
}

/// Adds to `to` what `make` makes of each of `from`.
#[inline]
fn fill<T, B>(to: &mut Vec<Zone<B>>, from: &[T], budget: &mut Budget, make: impl Fn(&T) -> Option<Zone<B>>) {
    for zone in from.iter().filter_map(make) {
        to.push(zone);
    }
    if !budget.make(from.len(), to.len()) {
        to.clear();
    }
}

impl<B: Bound> Runner<'_, B> {
    #[inline(always)]
    pub fn on_times(&mut self, op: TimesOp) {
        let (budget, now) = (&mut self.algebra.budget, &self.now);
        match op {
            TimesOp::Add { to, from } => {
                let (to, from) = pair(self.times, to, from);
                add(to, from, budget);
            }
            TimesOp::Move { to, from } => {
                let (to, from) = pair(self.times, to, from);
                // Small sets are copied so that each slot keeps the buffer it has grown.
                if from.len() > 16 && to.len() <= 8 {
                    std::mem::swap(to, from);
                }
                add(to, from, budget);
                from.clear();
            }
            TimesOp::Clear(slot) => self.times[slot as usize].clear(),
            TimesOp::KeepFirst(slot) => self.times[slot as usize].keep_first(),
            TimesOp::Intersection { to, a, b } => self.combine([to, a, b], |to, a, b, _| to.add_intersection(a, b)),
            TimesOp::Difference { to, a, b } => self.combine([to, a, b], |to, a, b, _| to.add_difference(a, b)),
            TimesOp::Aged { to, from, window } => {
                let (to, from) = pair(self.times, to, from);
                let Window { lo, hi } = &self.windows[window as usize];
                let Some(first) = from.first() else { return };
                let lo_of = |hi: &B| now.lo.plus(hi);
                let range = Interval { lo: hi.as_ref().map_or(first.lo.clone(), lo_of), hi: now.hi.plus(lo) };
                to.add_part(from, &range);
                budget.look(to.len());
            }
            TimesOp::Enter { scope, from } => {
                for begin in self.times[from as usize].iter() {
                    self.entries[scope as usize].insert(Zone::ending_at(begin, now), budget);
                }
            }
            TimesOp::Leave { to, scope, from } => {
                let (to, from) = pair(self.times, to, from);
                let hints = hints(self.scopes, self.windows, scope);
                for begin in from.iter() {
                    self.entries[scope as usize].compose(
                        &Zone::ending_at(begin, now),
                        hints,
                        budget,
                        |zone, budget| {
                            let moved = to.insert(zone.begin);
                            budget.look(moved);
                        },
                    );
                }
            }
            TimesOp::Report(from) => {
                let out = &mut self.registers[OUTPUT as usize];
                fill(out, &self.times[from as usize], budget, |begin| Some(Zone::ending_at(begin, now)));
            }
        }
    }

    #[inline(never)]
    fn combine(&mut self, [to, a, b]: [Slot; 3], op: impl FnOnce(&mut Times<B>, &Times<B>, &Times<B>, &mut Budget)) {
        let (mut result, budget) = (take(&mut self.times[to as usize]), &mut self.algebra.budget);
        let (a, b) = (&self.times[a as usize], &self.times[b as usize]);
        if budget.look(a.len().min(b.len())) {
            op(&mut result, a, b, budget);
        }
        budget.make(result.len(), result.len());
        self.times[to as usize] = result;
    }

    #[inline(always)]
    pub fn on_zones(&mut self, op: ZonesOp, stretch: &Stretch<B>) {
        let budget = &mut self.algebra.budget;
        let fresh = |whole| if whole { stretch.begins.clone() } else { self.now.clone() };
        match op {
            ZonesOp::Start { store, whole, fill: true } => self.times[store as usize].stretch_to(fresh(whole)),
            ZonesOp::Start { store, whole, fill: false } => _ = self.times[store as usize].insert(fresh(whole)),
            ZonesOp::StartScope { scope, whole } => {
                let zone = Zone { begin: fresh(whole), end: fresh(whole), duration: Interval::point(&B::zero(true)) };
                self.entries[scope as usize].insert(zone, budget);
            }
            ZonesOp::Yield { to, store, at_end } => {
                let (to, ends) = (&mut self.registers[to as usize], stretch.ends(at_end));
                fill(to, &self.times[store as usize], budget, |begin| Zone::spanning(begin, &ends));
            }
            ZonesOp::Absorb { store, from } => {
                let store = &mut self.times[store as usize];
                for zone in self.registers[from as usize].iter().filter_map(|zone| zone.ending(&stretch.begins)) {
                    if !budget.look(store.insert(zone.begin)) {
                        break;
                    }
                }
            }
            ZonesOp::Extend { to, from, at_end } => {
                let ((to, from), ends) = (pair(self.registers, to, from), stretch.ends(at_end));
                fill(to, from, budget, |zone| zone.prolong(&stretch.durations, &ends));
            }
            ZonesOp::Append { to, from } => {
                let (to, from) = pair(self.registers, to, from);
                fill(to, from, budget, |zone| Some(zone.clone()));
            }
            ZonesOp::Restrict { to, from, window } => {
                let ((to, from), window) = (pair(self.registers, to, from), &self.windows[window as usize]);
                fill(to, from, budget, |zone| zone.lasting(window));
            }
            ZonesOp::Intersect { to, a, b } => {
                let [to, a, b] = triple(self.registers, [to, a, b]);
                self.algebra.intersect(a, b, to);
            }
            ZonesOp::Concatenate { to, a, b } => {
                let [to, a, b] = triple(self.registers, [to, a, b]);
                self.algebra.concatenate(a, b, to);
            }
            ZonesOp::Subtract { to, cuts } => {
                let (to, cuts) = pair(self.registers, to, cuts);
                self.algebra.subtract(to, cuts);
            }
            ZonesOp::Admit { scope, from } => self.admit(scope, from, stretch),
            ZonesOp::Compose { to, scope, from } => {
                let ((to, from), hints) = (pair(self.registers, to, from), hints(self.scopes, self.windows, scope));
                for inner in &*from {
                    self.entries[scope as usize]
                        .compose(inner, hints, budget, |zone, budget| _ = budget.push(to, zone));
                }
            }
            ZonesOp::Prolong { to, from, by } => {
                let (to, from) = pair(self.registers, to, from);
                for zone in &*from {
                    if !budget.is_exhausted() {
                        fill(to, &self.times[by as usize], budget, |by| zone.prolong(by, &stretch.begins));
                    }
                }
            }
            ZonesOp::Tidy { zones, earliest: false } => self.algebra.tidy(&mut self.registers[zones as usize]),
            ZonesOp::Tidy { zones, earliest: true } => self.algebra.thin(&mut self.registers[zones as usize]),
            ZonesOp::Durations(to) => _ = self.times[to as usize].insert(stretch.durations.clone()),
            ZonesOp::Clip { to, from, window } => {
                let (to, from) = pair(self.times, to, from);
                to.add_part(from, &self.windows[window as usize].clip(&stretch.durations));
            }
            ZonesOp::Sums { to, a, b } => {
                self.combine([to, a, b], |to, a, b, budget| to.add_sums(a, b, &stretch.durations.hi, budget));
            }
            ZonesOp::Multiples { to, from } => {
                let (to, from) = pair(self.times, to, from);
                to.set_multiples(from, &stretch.durations.hi, self.spare, budget);
            }
            ZonesOp::Times(TimesOp::KeepFirst(slot)) => self.times[slot as usize].keep_first(),
            ZonesOp::Times(op) => self.on_durations(op),
        }
    }

    /// Kept out of line so that the loop over a stretch does not hold a second copy of `on_times`.
    #[inline(never)]
    fn on_durations(&mut self, op: TimesOp) {
        self.on_times(op);
    }

    fn admit(&mut self, scope: u32, from: Register, stretch: &Stretch<B>) {
        let zones = &mut self.registers[from as usize];
        if zones.len() > 8 {
            zones.sort_unstable_by(|a, b| (&b.end.lo, &b.begin.lo).cmp(&(&a.end.lo, &a.begin.lo)));
        }
        for zone in zones.iter().filter_map(|zone| zone.ending(&stretch.begins)) {
            if !self.algebra.budget.is_exhausted() {
                self.entries[scope as usize].insert(zone, &mut self.algebra.budget);
            }
        }
    }
}

#[inline]
fn hints<'a, B>(scopes: &[Scope], windows: &'a [Window<B>], scope: u32) -> (Option<&'a Window<B>>, bool) {
    let Scope { window, earliest } = scopes[scope as usize];
    (window.map(|window| &windows[window as usize]), earliest)
}
