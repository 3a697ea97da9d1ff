//! Dropping the partial matches that others stand for, when a report needs less than every match.
//!
//! One partial match *dominates* another if it can end whenever the other can, whatever the signal does, and the report
//! is as well served by its begin. That is judged in two directions. Inwards, [`covers`](Dominance::covers) compares
//! all that a part of the pattern holds for two begins. Outwards, [`is_as_good`](Dominance::is_as_good) asks each
//! operator around a part whether it would accept the one begin in place of the other.
//!
//! Begins come as intervals. The answers hold for every pair of times from the two, and are "no" where in doubt.

use core::mem::take;
use core::ops::Range;

use super::state::State;
use super::tree::{NodeId, NodeKind, Slot, Tree};
use crate::prelude::*;
use crate::zone::{Bound, RawInterval, RawZone, Window, drop_dominated};

/// No more entries of a scope than this are looked at for one answer.
const ENTRIES: usize = 6;

/// Whether, of two matches with the same end, the report would do as well with one that has a begin in the first
/// interval as with one that has any begin in the second. The first interval is wholly before or after the second.
pub(super) type Preference<'a, B> = dyn Fn(&RawInterval<B>, &RawInterval<B>) -> bool + 'a;

pub(super) struct Dominance<'a, B> {
    pub tree: &'a Tree,
    pub windows: &'a [Window<B>],
    pub state: &'a mut State<B>,
    pub preference: &'a Preference<'a, B>,
}

/// Memory for cutting up the begins of a complement.
#[derive(Clone, Debug)]
pub(super) struct Pieces<B> {
    pub cuts: Vec<B>,
    pub pieces: Vec<RawInterval<B>>,
}

/// Whether there are few `zones`, and all of them pass `test`.
fn all_of_few<'a, B: 'a>(zones: impl Iterator<Item = &'a RawZone<B>>, test: impl Fn(&RawZone<B>) -> bool) -> bool {
    zones.enumerate().all(|(index, zone)| index < ENTRIES && test(zone))
}

impl<B: Bound> Dominance<'_, B> {
    /// Drops the dominated begins of a condition, or the dominated entries of a scope, if it has one of these `sizes`.
    pub fn thin(&mut self, node: NodeId, sizes: Range<usize>) {
        match self.tree.nodes[node].kind {
            NodeKind::Leaf(ref leaf) if sizes.contains(&self.state.times[leaf.store as usize].len()) => {
                let mut begins = take(&mut self.state.times[leaf.store as usize]);
                begins.drop_dominated(|better, other| self.is_as_good(node, better, other));
                self.state.times[leaf.store as usize] = begins;
            }
            NodeKind::Scope([inner], scope) if sizes.contains(&self.state.entries[scope as usize].len()) => {
                let mut entries = take(&mut self.state.entries[scope as usize]);
                let floor = self.first_entry_around(node);
                entries.drop_dominated(|better, other| {
                    let begins = floor.map_or(other.begin.clone(), |floor| other.begin.not_before(floor));
                    (begins.is_empty() || self.is_as_good(node, &better.begin, &begins))
                        && self.covers_entry(inner, &better.end, &other.end)
                });
                self.state.entries[scope as usize] = entries;
            }
            _ => {}
        }
    }

    /// The lower bound of the times at which the scope around `node` was entered. No earlier begin there counts.
    fn first_entry_around(&self, node: NodeId) -> Option<&B> {
        let parent = self.tree.nodes[node].parent?;
        match self.tree.nodes[parent].kind {
            NodeKind::Scope(_, scope) => self.state.entries[scope as usize].first_entry(),
            _ => self.first_entry_around(parent),
        }
    }

    /// Drops the dominated begins of a complement if its inside holds many begins, and says whether it did. The caller
    /// must then take the dropped begins out of the inside too.
    pub fn thin_complement(&mut self, node: NodeId, Pieces { cuts, pieces }: &mut Pieces<B>) -> bool {
        let NodeKind::Not { inner: [inner], store, .. } = self.tree.nodes[node].kind else { return false };
        cuts.clear();
        self.state
            .each_begins(self.tree, inner, &mut |begins| cuts.extend([begins.lo.complement(), begins.hi.clone()]));
        if cuts.len() < 16 {
            return false;
        }
        cuts.sort_unstable();
        pieces.clear();
        let mut cuts = cuts.iter().peekable();
        for mut rest in self.state.times[store as usize].iter().cloned() {
            while let Some(cut) = cuts.next_if(|cut| **cut < rest.hi) {
                pieces.extend(rest.not_after(cut).nonempty());
                rest = rest.not_before(&cut.complement());
            }
            pieces.push(rest);
        }
        // The next step fills the gap after the last begin, so that one must stay.
        let last = pieces.pop();
        drop_dominated(pieces, |better, other| {
            self.is_as_good(node, better, other) && self.covers(inner, other, better)
        });
        let begins = &mut self.state.times[store as usize];
        begins.clear();
        pieces.drain(..).chain(last).for_each(|piece| _ = begins.insert(piece));
        true
    }

    /// Whether matches of `node` from all the `better` begins make up for a match with the same end from any `other`
    /// begin.
    fn is_as_good(&self, node: NodeId, better: &RawInterval<B>, other: &RawInterval<B>) -> bool {
        let sides = [better.not_after(&other.lo.opposite(true)), better.not_before(&other.hi.opposite(true))];
        better.includes(other) || sides.iter().any(|side| !side.is_empty() && self.is_accepted(node, side, other))
    }

    /// Like `is_as_good`, if the `better` begins are all on one side of the others.
    fn is_accepted(&self, node: NodeId, better: &RawInterval<B>, other: &RawInterval<B>) -> bool {
        let Some(parent) = self.tree.nodes[node].parent else { return (self.preference)(better, other) };
        match &self.tree.nodes[parent].kind {
            NodeKind::Within(_, window) => {
                self.fits_as_well(*window, better, other) && self.is_accepted(parent, better, other)
            }
            NodeKind::And(parts) => {
                self.is_accepted(parent, better, other)
                    && parts.iter().all(|part| *part == node || self.covers(*part, better, other))
            }
            // Dropping a match there would add one to the complement.
            NodeKind::Not { .. } => false,
            NodeKind::Scope(_, scope) => {
                let entries = &self.state.entries[*scope as usize];
                all_of_few(entries.entered_in(other), |entry| {
                    entry.begins_ending(other).is_none_or(|other| {
                        let mut betters =
                            entries.entered_in(better).take(ENTRIES).filter_map(|entry| entry.begins_ending(better));
                        betters.any(|better| self.is_as_good(parent, &better, &other))
                    })
                })
            }
            _ => self.is_accepted(parent, better, other),
        }
    }

    /// Whether the `better` begins are in a window at any end to come at which the `other` are.
    fn fits_as_well(&self, window: u32, better: &RawInterval<B>, other: &RawInterval<B>) -> bool {
        let Window { lo, hi } = &self.windows[window as usize];
        (better.is_up_to(other) || better.hi <= self.state.now.plus(lo)) && (hi.is_none() || other.is_up_to(better))
    }

    /// Whether `node` can end from the `better` begins whenever it can from the `other`.
    fn covers(&self, id: NodeId, better: &RawInterval<B>, other: &RawInterval<B>) -> bool {
        let node = &self.tree.nodes[id];
        let has_all = |store: Slot| {
            self.state.times[store as usize].meeting(better).first().is_some_and(|own| own.includes(better))
        };
        match node.kind {
            NodeKind::Leaf(ref leaf) => !self.may_hold(id, other) || has_all(leaf.store),
            NodeKind::Not { inner: [inner], store, .. } => {
                !self.may_hold(id, other) || has_all(store) && self.covers(inner, other, better)
            }
            NodeKind::Within([inner], window) => {
                self.fits_as_well(window, better, other) && self.covers(inner, better, other)
                    || !self.may_hold(inner, other)
            }
            NodeKind::Scope([inner], scope) => {
                let entries = &self.state.entries[scope as usize];
                all_of_few(entries.begun_in(other), |entry| {
                    let times = entry.end.meet(&other.plus(&entry.duration));
                    let has_both = entry.begin.includes(better) && entry.duration.includes(&times.minus(better));
                    let stands_in =
                        |own: &RawZone<B>| own.begin.includes(better) && self.covers_entry(inner, &own.end, &times);
                    entry.begin.meet(other).is_empty()
                        || has_both
                        || entries.begun_in(better).take(ENTRIES).any(stands_in)
                })
            }
            _ => node.children().iter().all(|child| self.covers(*child, better, other)),
        }
    }

    /// Like `covers`, for times at which a scope was entered. An entry at this very instant is not yet in the stores
    /// inside the scope, so nothing can be told of it.
    fn covers_entry(&self, inner: NodeId, better: &RawInterval<B>, other: &RawInterval<B>) -> bool {
        better.hi < self.state.now && other.hi < self.state.now && self.covers(inner, better, other)
    }

    /// Whether any partial match of `node` may have one of these `begins`.
    fn may_hold(&self, id: NodeId, begins: &RawInterval<B>) -> bool {
        let node = &self.tree.nodes[id];
        let has = |store: Slot| !self.state.times[store as usize].meeting(begins).is_empty();
        match node.kind {
            NodeKind::Leaf(ref leaf) => has(leaf.store),
            NodeKind::Not { store, .. } => has(store),
            NodeKind::Scope(_, scope) => !all_of_few(self.state.entries[scope as usize].begun_in(begins), |entry| {
                entry.begin.meet(begins).is_empty()
            }),
            _ => node.children().iter().any(|child| self.may_hold(*child, begins)),
        }
    }
}
