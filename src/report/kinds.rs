//! The kinds of thing that a matcher can return.

use std::sync::Arc;

use super::found::UNLABELLED;
use super::{Alert, Found, Label, Match, Report, Span, Transition};
use crate::zone::{Bound, Timebase, Zone};

/// What a [`Matcher`](crate::Matcher) reports: [`Zone`], [`Match`], [`Span`], [`Alert`], [`Transition`], or one of them
/// [`Tagged`] with its pattern. It cannot be implemented outside this crate.
#[expect(private_bounds, reason = "this seals the trait")]
pub trait Finding: FindingKind {}

pub(crate) trait FindingKind: Sized {
    const REPORT: Report;

    /// Finding number `index`, which is for the pattern with this name.
    fn read<B: Bound>(timebase: &Timebase, found: &Found<B>, index: usize, label: &Label, name: &Arc<str>) -> Self;

    /// A zone of the first pattern, which has this name, if zones are what is reported.
    fn of_zone(_zone: Zone, _name: &Arc<str>) -> Option<Self> {
        None
    }
}

macro_rules! finding {
    ($type:ident, $report:ident) => {
        impl Finding for $type {}

        impl FindingKind for $type {
            const REPORT: Report = Report::$report;

            #[inline(always)]
            fn read<B: Bound>(timebase: &Timebase, found: &Found<B>, index: usize, _: &Label, _: &Arc<str>) -> Self {
                Self::from_raw(timebase, &found.periods[index])
            }
        }
    };
}
finding!(Span, Spans);
finding!(Alert, Alerts);
finding!(Transition, Signal);

impl Finding for Zone {}

impl FindingKind for Zone {
    const REPORT: Report = Report::Zones;

    #[inline(always)]
    fn read<B: Bound>(timebase: &Timebase, found: &Found<B>, index: usize, _: &Label, _: &Arc<str>) -> Self {
        timebase.zone(&found.zones[index])
    }

    #[inline(always)]
    fn of_zone(zone: Zone, _: &Arc<str>) -> Option<Self> {
        Some(zone)
    }
}

impl Finding for Match {}

impl FindingKind for Match {
    const REPORT: Report = Report::Matches;

    fn read<B: Bound>(timebase: &Timebase, found: &Found<B>, index: usize, _: &Label, _: &Arc<str>) -> Self {
        Self::read(timebase, found, index)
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
    const REPORT: Report = T::REPORT;

    fn read<B: Bound>(timebase: &Timebase, found: &Found<B>, index: usize, label: &Label, name: &Arc<str>) -> Self {
        Self::new(label, name, T::read(timebase, found, index, label, name))
    }

    #[inline]
    fn of_zone(zone: Zone, name: &Arc<str>) -> Option<Self> {
        T::of_zone(zone, name).map(|finding| Self::new(&UNLABELLED, name, finding))
    }
}

/// Adds all of `found` to `out`. `names` are those of the patterns.
#[inline]
pub(crate) fn read_all<T: Finding, B: Bound>(
    timebase: &Timebase,
    found: &Found<B>,
    names: &[Arc<str>],
    out: &mut Vec<T>,
) {
    if found.labels.is_empty() {
        return (0..found.len()).for_each(|index| out.push(T::read(timebase, found, index, &UNLABELLED, &names[0])));
    }
    for (label, indices) in found.groups() {
        out.extend(indices.map(|index| T::read(timebase, found, index, label, &names[label.pattern])));
    }
}

/// The report that has findings of this kind.
#[cfg(feature = "input")]
pub(crate) fn report_of<T: Finding>() -> Report {
    T::REPORT
}
