//! The kinds of thing that a matcher can return.

use std::sync::Arc;

use super::{Alert, Found, Report, Span};
use crate::zone::{Bound, Timebase, Zone};

/// What a [`Matcher`](crate::Matcher) reports: [`Zone`], [`Span`], [`Alert`], or one of them
/// [`Tagged`] with its pattern. It cannot be implemented outside this crate.
#[expect(private_bounds, reason = "this seals the trait")]
pub trait Finding: Sealed {}

pub(crate) trait Sealed: Sized {
    const REPORT: Report;

    /// Finding number `index`, which is for the pattern with this index and name.
    fn read<B: Bound>(timebase: &Timebase, found: &Found<B>, index: usize, pattern: (usize, &Arc<str>)) -> Self;
}

macro_rules! finding {
    ($type:ident, $report:ident, $list:ident, $convert:path) => {
        impl Finding for $type {}

        impl Sealed for $type {
            const REPORT: Report = Report::$report;

            #[inline]
            fn read<B: Bound>(timebase: &Timebase, found: &Found<B>, index: usize, _: (usize, &Arc<str>)) -> Self {
                $convert(timebase, &found.$list[index])
            }
        }
    };
}
finding!(Zone, Zones, zones, Timebase::zone);
finding!(Span, Spans, periods, Span::from_raw);
finding!(Alert, Alerts, periods, Alert::from_raw);

/// A finding of a [`MatcherSet`](crate::MatcherSet), with the pattern that it is for.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tagged<T> {
    /// The pattern's place in the set, from 0.
    pub index: usize,
    /// The pattern's name.
    pub name: Arc<str>,
    /// What was found.
    pub finding: T,
}

impl<T: Finding> Finding for Tagged<T> {}

impl<T: Finding> Sealed for Tagged<T> {
    const REPORT: Report = T::REPORT;

    fn read<B: Bound>(timebase: &Timebase, found: &Found<B>, index: usize, pattern: (usize, &Arc<str>)) -> Self {
        Self { index: pattern.0, name: pattern.1.clone(), finding: T::read(timebase, found, index, pattern) }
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
    for (label, indices) in found.groups() {
        out.extend(indices.map(|index| T::read(timebase, found, index, (label.pattern, &names[label.pattern]))));
    }
}
