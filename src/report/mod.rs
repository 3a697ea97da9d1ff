//! What is reported of a match set: its zones, the spans that it covers, or its alerts.

mod findings;
mod found;
mod kinds;
mod public;

pub(crate) use findings::Contents;
pub use findings::{AnyFinding, Findings};
pub(crate) use found::{Found, Label};
pub(crate) use kinds::read_all;
#[cfg(feature = "input")]
pub(crate) use kinds::report_of;
pub use kinds::{Finding, Tagged};
pub use public::{Alert, Span, Transition, Verdict};

use crate::engine::online::Needs;
use crate::zone::{Bound, RawInterval, RawZone, TimeSet};

/// What a search gives a line for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Report {
    /// The exact match set, as [`Zone`](crate::Zone)s.
    #[default]
    Zones,
    /// Each maximal period that is covered by matches, as a [`Span`].
    Spans,
    /// The time at which each maximal interval of match ends opens, as an [`Alert`].
    Alerts,
    /// For each whole event trace, its [`Verdict`].
    Verdicts,
    /// The times at which each maximal interval of match ends opens and closes, as [`Transition`]s.
    Signal,
}

impl Report {
    /// The name in lower case, as on the command line and in saved states.
    pub fn name(self) -> &'static str {
        match self {
            Self::Zones => "zones",
            Self::Spans => "spans",
            Self::Alerts => "alerts",
            Self::Verdicts => "verdicts",
            Self::Signal => "signal",
        }
    }

    /// The names of the fields of one finding.
    pub fn columns(self) -> &'static [&'static str] {
        match self {
            Self::Zones => &["begin_min", "begin_max", "end_min", "end_max", "duration_min", "duration_max", "bounds"],
            Self::Spans => &["begin", "end"],
            Self::Alerts => &["time"],
            Self::Verdicts => &["verdict", "event"],
            Self::Signal => &["time", "matched"],
        }
    }

    pub(crate) fn needs(self) -> Needs {
        match self {
            Self::Zones | Self::Verdicts => Needs::EveryMatch,
            Self::Spans => Needs::Coverage,
            Self::Alerts | Self::Signal => Needs::Ends,
        }
    }
}

/// Turns the zones of one signal, step by step, into a report.
#[derive(Clone, Debug)]
pub(crate) struct Reporter<B> {
    /// The spans that a later match could still join, or the latest interval of match ends.
    pub pending: TimeSet<B>,
}

impl<B> Default for Reporter<B> {
    fn default() -> Self {
        Self { pending: TimeSet::default() }
    }
}

impl<B: Bound> Reporter<B> {
    /// Takes the matches of one step, which end later than those of all earlier steps.
    #[inline(always)]
    pub fn absorb(&mut self, report: Report, zones: &mut Vec<RawZone<B>>, found: &mut Found<B>) {
        match &zones[..] {
            [zone] if report == Report::Zones => found.zones.push(zone.clone()),
            _ => self.absorb_any(report, zones, found),
        }
        zones.clear();
    }

    #[inline(never)]
    fn absorb_any(&mut self, report: Report, zones: &mut Vec<RawZone<B>>, found: &mut Found<B>) {
        match report {
            Report::Zones | Report::Verdicts => found.zones.append(zones),
            Report::Spans => self.pending.extend(zones.drain(..).map(|zone| zone.extent())),
            Report::Alerts | Report::Signal => {
                zones.sort_unstable_by(|a, b| b.end.lo.cmp(&a.end.lo));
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
            found.periods.push(RawInterval::point(&ends.lo.opposite(true)));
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

    /// Reports the spans that no match can join if it begins within the lower bound `earliest`.
    /// Without one, all are closed. Matches that begin just after a span would still touch it.
    pub fn release_spans(&mut self, earliest: Option<&B>, found: &mut Found<B>) {
        while let Some(span) = self.pending.first()
            && earliest.is_none_or(|lo| span.not_before(&lo.with_closed(true)).is_empty())
        {
            found.periods.push(span.clone());
            self.pending.drop_first();
        }
    }
}
