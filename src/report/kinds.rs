//! The kinds of thing that a matcher can return.

use alloc::sync::Arc;
use core::fmt;

use super::Report;
use super::described::{Match, Row, Summary};
use super::found::{Found, Label, UNLABELLED};
use super::public::{Alert, Span, Transition, Verdict};
use crate::prelude::*;
use crate::zone::{Bound, Timebase, Zone};

/// What a [`Matcher`](crate::Matcher) reports: [`Zone`], [`Match`], [`Span`], [`Alert`], [`Transition`], or one of them
/// [`Tagged`] with its pattern. An [`AnyFinding`] is of the report that was chosen at run time. It cannot be implemented outside this crate.
#[expect(private_bounds, reason = "this seals the trait")]
pub trait Finding: FindingKind {}

/// Some findings of one report, pattern and key.
pub(crate) struct Source<'a, B> {
    pub report: Report,
    pub timebase: &'a Timebase,
    pub found: &'a Found<B>,
    pub label: &'a Label,
    pub name: &'a Arc<str>,
}

pub(crate) trait FindingKind: Sized {
    /// The report that has findings of this kind. There is none if the report is chosen at run time.
    const REPORT: Option<Report>;

    fn read<B: Bound>(from: &Source<'_, B>, index: usize) -> Self;

    /// A zone of the first pattern, which has this name, if zones are what is reported.
    fn of_zone(_zone: Zone, _name: &Arc<str>) -> Option<Self> {
        None
    }

    /// A verdict, if any kind of finding is wanted.
    fn of_verdict(_verdict: Verdict, _label: &Label, _name: &Arc<str>) -> Option<Self> {
        None
    }
}

macro_rules! finding {
    ($type:ident, $report:ident) => {
        impl Finding for $type {}

        impl FindingKind for $type {
            const REPORT: Option<Report> = Some(Report::$report);

            #[inline(always)]
            fn read<B: Bound>(from: &Source<'_, B>, index: usize) -> Self {
                Self::read(from.timebase, from.found, index)
            }
        }
    };
}
finding!(Match, Matches);
finding!(Span, Spans);
finding!(Alert, Alerts);
finding!(Transition, Signal);

impl Finding for Zone {}

impl FindingKind for Zone {
    const REPORT: Option<Report> = Some(Report::Zones);

    #[inline(always)]
    fn read<B: Bound>(from: &Source<'_, B>, index: usize) -> Self {
        from.timebase.zone(&from.found.zones[index])
    }

    #[inline(always)]
    fn of_zone(zone: Zone, _: &Arc<str>) -> Option<Self> {
        Some(zone)
    }
}

/// A finding of whichever [`Report`] was asked for.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AnyFinding {
    /// Of [`Report::Zones`].
    Zone(Zone),
    /// Of [`Report::Spans`].
    Span(Span),
    /// Of [`Report::Alerts`].
    Alert(Alert),
    /// Of [`Report::Verdicts`].
    Verdict(Verdict),
    /// Of [`Report::Signal`].
    Transition(Transition),
    /// Of [`Report::Matches`].
    Match(Match),
    /// Of [`Report::Rows`].
    Row(Row),
    /// Of [`Report::Summary`].
    Summary(Summary),
}

impl fmt::Display for AnyFinding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Zone(zone) => zone.fmt(f),
            Self::Span(span) => span.fmt(f),
            Self::Alert(alert) => alert.fmt(f),
            Self::Verdict(verdict) => verdict.fmt(f),
            Self::Transition(transition) => transition.fmt(f),
            Self::Match(found) => found.fmt(f),
            Self::Row(row) => row.fmt(f),
            Self::Summary(summary) => summary.fmt(f),
        }
    }
}

impl Finding for AnyFinding {}

impl FindingKind for AnyFinding {
    const REPORT: Option<Report> = None;

    fn read<B: Bound>(from: &Source<'_, B>, index: usize) -> Self {
        match from.report {
            Report::Zones | Report::Verdicts => Self::Zone(FindingKind::read(from, index)),
            Report::Spans => Self::Span(FindingKind::read(from, index)),
            Report::Alerts => Self::Alert(FindingKind::read(from, index)),
            Report::Signal => Self::Transition(FindingKind::read(from, index)),
            Report::Matches => Self::Match(FindingKind::read(from, index)),
            Report::Rows => Self::Row(Row { details: from.found.details_of(index).to_vec() }),
            Report::Summary => Self::Summary(Summary { details: from.found.details_of(index).to_vec() }),
        }
    }

    #[inline]
    fn of_zone(zone: Zone, _: &Arc<str>) -> Option<Self> {
        Some(Self::Zone(zone))
    }

    fn of_verdict(verdict: Verdict, _: &Label, _: &Arc<str>) -> Option<Self> {
        Some(Self::Verdict(verdict))
    }
}

/// A finding of a [`MatcherSet`](crate::MatcherSet) or a [`Search`](crate::Search), with the pattern and the key
/// that it is for.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tagged<T> {
    /// The pattern's place in the set, from 0.
    pub index: usize,
    /// The pattern's name.
    pub name: Arc<str>,
    /// The key of the signal, in a search that has keys.
    pub key: Option<Arc<str>>,
    /// What was found.
    pub finding: T,
}

impl<T> Tagged<T> {
    /// The key's value in each of its columns, for a search that has several.
    pub fn key_parts(&self) -> Vec<String> {
        self.key.as_deref().map(crate::batch::key_parts).unwrap_or_default()
    }

    pub(crate) fn new(label: &Label, name: &Arc<str>, finding: T) -> Self {
        Self { index: label.pattern, name: name.clone(), key: label.key.clone(), finding }
    }
}

impl<T: Finding> Finding for Tagged<T> {}

impl<T: Finding> FindingKind for Tagged<T> {
    const REPORT: Option<Report> = T::REPORT;

    fn read<B: Bound>(from: &Source<'_, B>, index: usize) -> Self {
        Self::new(from.label, from.name, T::read(from, index))
    }

    #[inline]
    fn of_zone(zone: Zone, name: &Arc<str>) -> Option<Self> {
        T::of_zone(zone, name).map(|finding| Self::new(&UNLABELLED, name, finding))
    }

    fn of_verdict(verdict: Verdict, label: &Label, name: &Arc<str>) -> Option<Self> {
        T::of_verdict(verdict, label, name).map(|finding| Self::new(label, name, finding))
    }
}

/// Adds all of `found`, which are of this `report`, to `out`. `names` are those of the patterns.
#[inline]
pub(crate) fn read_all<T: Finding, B: Bound>(
    report: Report,
    timebase: &Timebase,
    found: &Found<B>,
    names: &[Arc<str>],
    out: &mut Vec<T>,
) {
    if found.labels.is_empty() {
        let from = Source { report, timebase, found, label: &UNLABELLED, name: &names[0] };
        return (0..found.len()).for_each(|index| out.push(T::read(&from, index)));
    }
    for (label, indices) in found.groups() {
        let from = Source { report, timebase, found, label, name: &names[label.pattern] };
        out.extend(indices.map(|index| T::read(&from, index)));
    }
}

/// The report that has findings of this kind, or the `chosen` one if they may be of any.
pub(crate) fn report_of<T: Finding>(chosen: Report) -> Report {
    T::REPORT.unwrap_or(chosen)
}
