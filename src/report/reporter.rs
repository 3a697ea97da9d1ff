//! Turning the zones that an engine gives into occurrences, spans or alerts.

use super::{Found, Occurrences, Report};
use crate::prelude::*;
use crate::state::{Damaged, SavedReporter};
use crate::zone::{Bound, Budget, Exact, RawInterval, RawZone, Reservation, TimeSet, Timebase, sort_by_end};

/// Turns the zones of one signal, step by step, into a report.
#[derive(Clone, Debug)]
pub(crate) struct Reporter<B> {
    /// The spans that a later match could still join, or the latest interval of match ends.
    pub pending: TimeSet<B>,
    /// Set from the first match on, if occurrences are reported.
    pub occurrences: Option<Box<Occurrences<B>>>,
}

impl<B> Default for Reporter<B> {
    fn default() -> Self {
        Self { pending: TimeSet::default(), occurrences: None }
    }
}

impl<B: Bound> Reporter<B> {
    /// The number of intervals that the reporter holds.
    #[inline]
    pub fn len(&self) -> usize {
        self.pending.len() + self.occurrences.as_ref().map_or(0, |own| own.candidates.len())
    }

    pub fn reserve(&mut self, report: Report, memory: &mut Reservation) {
        match report {
            Report::Zones => {}
            Report::Spans => self.pending.reserve_for(memory.findings(), memory),
            Report::Matches => {
                memory.take_queue(&mut self.occurrences.get_or_insert_default().candidates, memory.sets(1))
            }
            _ => self.pending.reserve_for(1, memory),
        }
    }

    /// Forgets the signal, and keeps the memory.
    pub fn clear(&mut self) {
        self.pending.clear();
        if let Some(own) = &mut self.occurrences {
            own.candidates.clear();
            (own.floor, own.size_when_thinned) = (None, 0);
        }
    }

    /// Becomes a copy of `other`, in the memory that it has.
    pub fn copy_from(&mut self, other: &Self) {
        self.pending.copy_from(&other.pending);
        if self.occurrences.is_some() || other.occurrences.is_some() {
            let own = self.occurrences.get_or_insert_default();
            own.candidates.clear();
            own.candidates.extend(other.occurrences.iter().flat_map(|other| other.candidates.iter().cloned()));
            own.floor = other.floor().cloned();
        }
    }

    /// The end of the last occurrence that was reported, as a lower bound.
    pub fn floor(&self) -> Option<&B> {
        self.occurrences.as_ref()?.floor.as_ref()
    }

    /// The periods that are held back: spans, or candidates for occurrences.
    pub fn periods(&self) -> impl Iterator<Item = &RawInterval<B>> {
        self.pending.iter().chain(self.occurrences.iter().flat_map(|own| &own.candidates))
    }

    pub fn map<C>(&self, mut f: impl FnMut(&B) -> C) -> Reporter<C> {
        Reporter {
            pending: self.pending.map(&mut f),
            occurrences: self.occurrences.as_ref().map(|own| Box::new(own.map(f))),
        }
    }

    pub fn save(&self, timebase: &Timebase) -> SavedReporter {
        let floor = self.floor().map(|floor| timebase.time(&floor.complement()));
        SavedReporter { pending: self.periods().map(|period| timebase.times(period)).collect(), floor }
    }

    /// Takes the matches of one step, which end later than those of all earlier steps.
    #[inline(always)]
    pub fn absorb(&mut self, report: Report, zones: &mut Vec<RawZone<B>>, found: &mut Found<B>, budget: &mut Budget) {
        match &zones[..] {
            [zone] if report == Report::Zones => found.zones.push(zone.clone()),
            _ => self.absorb_any(report, zones, found, budget),
        }
        zones.clear();
    }

    #[inline(never)]
    fn absorb_any(&mut self, report: Report, zones: &mut Vec<RawZone<B>>, found: &mut Found<B>, budget: &mut Budget) {
        match report {
            Report::Zones | Report::Verdicts => found.zones.append(zones),
            Report::Matches | Report::Summary => self.occurrences.get_or_insert_default().absorb(zones, budget),
            Report::Spans | Report::Rows => self.pending.extend(zones.drain(..).map(|zone| zone.extent())),
            Report::Alerts | Report::Signal => {
                sort_by_end(zones);
                for zone in zones.drain(..) {
                    if report == Report::Signal {
                        self.resolve(&zone.end.lo.complement(), found);
                    }
                    self.alert(zone.end, found);
                }
            }
        }
    }

    /// Takes an interval of match ends that starts no earlier than any before it.
    pub fn alert(&mut self, ends: RawInterval<B>, found: &mut Found<B>) {
        if self.pending.last().is_none_or(|last| last.is_well_before(&ends)) {
            found.periods.push(RawInterval { lo: ends.lo.clone(), hi: ends.lo.opposite(true) });
            self.pending.clear();
        }
        self.pending.insert(ends);
    }

    /// Reports that the latest interval of match ends has closed, if it falls short of the upper bound `known`, within
    /// which all ends have been found.
    pub fn resolve(&mut self, known: &B, found: &mut Found<B>) {
        if let Some(last) = self.pending.last().filter(|last| last.hi < *known) {
            found.periods.push(RawInterval::between(&last.hi, true, &last.hi, false));
            self.pending.clear();
        }
    }

    /// Reports that the latest interval of match ends closes at `time`, if it has not closed yet.
    pub fn resolve_at(&mut self, time: &B, found: &mut Found<B>) {
        found.periods.extend(self.pending.last().map(|_| RawInterval::between(time, true, time, false)));
        self.pending.clear();
    }

    /// Reports the spans that no match can join if it begins within the lower bound `earliest`.
    /// With no such bound, all spans are reported. Matches that begin just after a span would still touch it.
    pub fn release_spans(&mut self, earliest: Option<&B>, found: &mut Found<B>) {
        while let Some(span) = self.pending.first()
            && earliest.is_none_or(|lo| span.not_before(&lo.with_closed(true)).is_empty())
        {
            found.periods.push(span.clone());
            self.pending.drop_first();
        }
    }
}

impl Reporter<Exact> {
    pub fn restore(report: Report, saved: &SavedReporter, timebase: &Timebase) -> Result<Self, Damaged> {
        if report != Report::Matches {
            return Ok(Self { pending: TimeSet::from_intervals(&saved.pending, timebase), occurrences: None });
        }
        let bounds = saved.pending.iter().flat_map(|candidate| [candidate.min(), candidate.max()]);
        Damaged::unless(
            saved.floor.iter().chain(bounds).is_sorted() && saved.pending.iter().all(|own| own.min() < own.max()),
        )?;
        let floor = saved.floor.as_ref().map(|floor| Exact::new(&timebase.origin - floor, true));
        let candidates = saved.pending.iter().map(|candidate| timebase.since_origin(candidate)).collect();
        Ok(Self {
            pending: TimeSet::default(),
            occurrences: Some(Box::new(Occurrences { floor, candidates, size_when_thinned: 0 })),
        })
    }
}
