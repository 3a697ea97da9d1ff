//! Occurrences, as `grep -o` has them: the longest of the matches that begin first, and so on from its end.
//!
//! The *candidates* are what would be printed if the signal ended now. A new match ends after all of them. So unless it
//! begins within a candidate, it replaces all the candidates that do not begin before it. A begin that is within a
//! candidate stays within whatever replaces the candidate, and so is never needed again.

use alloc::collections::VecDeque;

use crate::prelude::*;
use crate::zone::{Bound, Budget, RawInterval, RawZone, sort_by_begin};

#[derive(Clone, Debug)]
pub(crate) struct Occurrences<B> {
    /// The end of the last occurrence that was reported, as a lower bound.
    pub floor: Option<B>,
    /// The occurrences that a later match may still replace, in order. A bound is open where matches come ever closer
    /// to a time without reaching it. If the begin is open, the end is the time that the ends of those matches tend to.
    pub candidates: VecDeque<RawInterval<B>>,
    /// How many begins the engine held after they were last thinned out.
    pub size_when_thinned: usize,
}

impl<B> Default for Occurrences<B> {
    fn default() -> Self {
        Self { floor: None, candidates: VecDeque::new(), size_when_thinned: 0 }
    }
}

impl<B: Bound> Occurrences<B> {
    /// The earliest of the `begins` that may start an occurrence, as a lower bound. There is none if no begin may.
    pub fn first_allowed(&self, begins: &RawInterval<B>) -> Option<B> {
        let rest = self.floor.as_ref().map_or_else(|| begins.clone(), |floor| begins.not_before(floor));
        let over = self.candidates.partition_point(|candidate| candidate.hi.opposite(true) >= rest.lo);
        match self.candidates.get(over) {
            Some(covering) if covering.lo > rest.lo => rest.not_before(&covering.hi.opposite(true)),
            _ => rest,
        }
        .nonempty()
        .map(|rest| rest.lo)
    }

    /// Takes matches that end no earlier than any before them.
    pub fn absorb(&mut self, zones: &mut [RawZone<B>], budget: &mut Budget) {
        let Some(mut begin) = zones.iter().filter_map(|zone| self.first_allowed(&zone.begin)).max() else { return };
        let mut end = None;
        while self.candidates.back().is_some_and(|last| last.lo <= begin) {
            end = self.candidates.pop_back().filter(|old| old.lo == begin).map(|old| old.hi);
        }
        sort_by_begin(zones);
        // The zones before `spent` have only earlier begins, and those from `reached` on only later ones.
        let (mut spent, mut reached) = (0, 0);
        loop {
            reached += zones[reached..].iter().take_while(|zone| zone.begin.lo >= begin).count();
            let at_hand = spent..reached;
            for index in at_hand.clone() {
                let zone = &zones[index];
                if zone.begin.not_before(&begin).is_empty() {
                    zones.swap(index, spent);
                    spent += 1;
                } else {
                    end = end.max(Some(begin.opposite(true).plus(&zone.duration.hi).min(zone.end.hi.clone())));
                }
            }
            begin = match (end.take(), zones.get(reached)) {
                (Some(end), _) if budget.look(at_hand.len()) && budget.make(1, self.candidates.len() + 1) => {
                    self.candidates.push_back(RawInterval { lo: begin, hi: end.clone() });
                    end.opposite(true)
                }
                (None, Some(next)) => next.begin.lo.clone(),
                _ => return,
            };
        }
    }

    /// Reports the candidates that nothing earlier or longer can replace. `earliest` is given the floor, and returns
    /// the earliest begin from there on of any match that is still to come.
    pub fn release(&mut self, mut earliest: impl FnMut(Option<&B>) -> Option<B>, found: &mut Vec<RawInterval<B>>) {
        let mut live = None;
        while let Some(first) = self.candidates.front() {
            live.take_if(|live: &mut Option<B>| *live > self.floor);
            if live.get_or_insert_with(|| earliest(self.floor.as_ref())).as_ref().is_some_and(|live| *live >= first.lo)
            {
                return;
            }
            self.floor = Some(first.hi.opposite(true));
            found.extend(self.candidates.pop_front());
        }
    }

    pub fn map<C>(&self, mut f: impl FnMut(&B) -> C) -> Occurrences<C> {
        let candidates = self.candidates.iter().map(|candidate| candidate.map(&mut f)).collect();
        Occurrences { floor: self.floor.as_ref().map(f), candidates, size_when_thinned: self.size_when_thinned }
    }
}
