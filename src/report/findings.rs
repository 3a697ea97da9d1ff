//! The findings that a search hands on together.

use alloc::sync::Arc;
use core::ops::Range;

use super::Report;
use super::detail::Detail;
use super::found::{Found, Label};
use super::kinds::{AnyFinding, FindingKind, Source, Tagged};
use super::public::Verdict;
use crate::batch::TimeColumn;
use crate::diagnostic::Diagnostic;
use crate::prelude::*;
use crate::time::Time;
use crate::zone::{Bound, Exact, Timebase};

/// Some findings of a [`Search`](crate::Search), in the order in which they were decided.
///
/// They are still in the engine's ticks. [`iter`](Self::iter) converts them one by one, and
/// [`times`](Self::times) a field at a time, which is much faster.
#[derive(Clone, Debug)]
pub struct Findings {
    pub(crate) report: Report,
    /// By pattern.
    pub(crate) names: Arc<[Arc<str>]>,
    pub(crate) timebase: Timebase,
    pub(crate) contents: Contents,
}

#[derive(Clone, Debug)]
pub(crate) enum Contents {
    /// Findings in narrow ticks are shared, so that handing them to another thread copies nothing.
    Narrow(Arc<Found<i64>>),
    Exact(Found<Exact>),
    Verdicts(Vec<(Label, Verdict)>),
}

impl Findings {
    /// Findings are handed on once there are this many: enough that the handing costs little for each, and
    /// few enough to stay in the cache.
    pub(crate) const ENOUGH: usize = 1024;

    /// Findings whose bounds are the times themselves, and not ticks. `names` are the names of the patterns.
    pub(crate) fn exact(report: Report, names: Arc<[Arc<str>]>, found: Found<Exact>) -> Self {
        Self { report, names, timebase: Timebase::WHOLE, contents: Contents::Exact(found) }
    }

    /// What kind of findings these are.
    pub fn report(&self) -> Report {
        self.report
    }

    /// The number of findings.
    pub fn len(&self) -> usize {
        match &self.contents {
            Contents::Narrow(found) => found.len(),
            Contents::Exact(found) => found.len(),
            Contents::Verdicts(verdicts) => verdicts.len(),
        }
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub(crate) fn labels(&self) -> Box<dyn Iterator<Item = (&Label, Range<usize>)> + '_> {
        match &self.contents {
            Contents::Narrow(found) => Box::new(found.groups()),
            Contents::Exact(found) => Box::new(found.groups()),
            Contents::Verdicts(verdicts) => {
                Box::new(verdicts.iter().enumerate().map(|(at, (label, _))| (label, at..at + 1)))
            }
        }
    }

    /// Each finding, with its pattern and its key.
    pub fn iter(&self) -> impl Iterator<Item = Tagged<AnyFinding>> {
        self.labels().flat_map(move |(label, indices)| {
            indices.map(move |index| Tagged::new(label, &self.names[label.pattern], self.get(label, index)))
        })
    }

    /// Each run of findings that have one pattern and one key, as the range of their places.
    pub fn runs(&self) -> impl Iterator<Item = Tagged<Range<usize>>> {
        let runs = self.labels().filter(|(_, indices)| !indices.is_empty());
        runs.map(|(label, indices)| Tagged::new(label, &self.names[label.pattern], indices))
    }

    pub(crate) fn get(&self, label: &Label, index: usize) -> AnyFinding {
        let (report, timebase, name) = (self.report, &self.timebase, &self.names[label.pattern]);
        match &self.contents {
            Contents::Narrow(found) => AnyFinding::read(&Source { report, timebase, found, label, name }, index),
            Contents::Exact(found) => AnyFinding::read(&Source { report, timebase, found, label, name }, index),
            Contents::Verdicts(verdicts) => AnyFinding::Verdict(verdicts[index].1),
        }
    }

    /// The fields of the finding with this index that follow those of [`Report::columns`]: the bounds of named parts,
    /// and measures. Of a row or a summary, they are all its fields.
    pub fn details(&self, index: usize) -> &[Detail] {
        match &self.contents {
            Contents::Narrow(found) => found.details_of(index),
            Contents::Exact(found) => found.details_of(index),
            Contents::Verdicts(_) => &[],
        }
    }

    /// Adds the findings to `out`. `T` must be the kind that the search reports.
    pub(crate) fn read_into<T: super::Finding>(&self, out: &mut Vec<T>) {
        match &self.contents {
            Contents::Narrow(found) => super::read_all(self.report, &self.timebase, found, &self.names, out),
            Contents::Exact(found) => super::read_all(self.report, &self.timebase, found, &self.names, out),
            Contents::Verdicts(all) => out.extend(
                all.iter().filter_map(|(label, verdict)| T::of_verdict(*verdict, label, &self.names[label.pattern])),
            ),
        }
    }

    /// One field of each finding, by its name in [`Report::columns`]. There is none if the report has no such
    /// field, or it is not always a time or a duration.
    pub fn times(&self, field: &str) -> Option<TimeColumn> {
        /// The bounds whose values are the field with this index.
        fn bounds<B: Bound>(found: &Found<B>, report: Report, field: usize) -> impl Iterator<Item = B> {
            let zones = found.zones.iter().map(move |zone| [&zone.begin, &zone.end, &zone.duration][field / 2]);
            let is_lower = field.is_multiple_of(2) && !matches!(report, Report::Alerts | Report::Signal);
            zones.chain(&found.periods).map(move |side| match report {
                Report::Matches if field == 2 => side.hi.plus(&side.lo),
                _ if is_lower => side.lo.complement(),
                _ => side.hi.clone(),
            })
        }
        let index = self
            .report
            .columns()
            .iter()
            .position(|name| *name == field && !["bounds", "matched", "span"].contains(&field))?;
        if self.report == Report::Summary {
            let total = |finding: usize| match self.details(finding) {
                [.., Detail::Duration(total), _, _] if field == "total" => Some(total.clone()),
                _ => None,
            };
            return (0..self.len()).map(total).collect();
        }
        let origin = if field.starts_with("duration") { Time::ZERO } else { self.timebase.origin.clone() };
        let timebase = Timebase { origin, scale: self.timebase.scale };
        let mut column = TimeColumn::new();
        match &self.contents {
            Contents::Narrow(found) => {
                let offset = timebase.origin.ticks(timebase.scale).and_then(|offset| i64::try_from(offset).ok());
                let in_ticks = offset.zip(i64::try_from(timebase.scale).ok());
                for bound in bounds(found, self.report, index) {
                    match in_ticks.and_then(|(offset, scale)| Some((offset.checked_add(bound >> 1)?, scale))) {
                        Some((ticks, scale)) => column.push_fraction(ticks, scale),
                        None => column.push(timebase.time(&bound)),
                    }
                }
            }
            Contents::Exact(found) => {
                bounds(found, self.report, index).for_each(|bound| column.push(timebase.time(&bound)))
            }
            Contents::Verdicts(_) => return None,
        }
        Some(column)
    }

    /// For each zone, whether each of its six bounds is closed, in the order of [`Report::columns`].
    pub fn closed_bounds(&self) -> Vec<[bool; 6]> {
        fn of<B: Bound>(found: &Found<B>) -> Vec<[bool; 6]> {
            let sides = found
                .zones
                .iter()
                .map(|z| [&z.begin.lo, &z.begin.hi, &z.end.lo, &z.end.hi, &z.duration.lo, &z.duration.hi]);
            sides.map(|sides| sides.map(Bound::is_closed)).collect()
        }
        match &self.contents {
            Contents::Narrow(found) => of(found),
            Contents::Exact(found) => of(found),
            Contents::Verdicts(_) => Vec::new(),
        }
    }
}

/// Takes findings.
pub(crate) type Sink<'a> = dyn FnMut(&Findings) -> Result<(), Diagnostic> + 'a;
