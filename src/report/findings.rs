//! Findings on their way out of an engine, still in its ticks.

use std::ops::Range;
use std::sync::Arc;

use crate::zone::{Bound, Exact, RawInterval, RawZone, Timebase};

/// Whose findings these are.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Label {
    pub pattern: usize,
    pub key: Option<Arc<str>>,
}

/// A run of findings of one kind: zones, or else periods, which are spans or the points of alerts.
#[derive(Clone, Debug)]
pub(crate) struct Found<B> {
    pub zones: Vec<RawZone<B>>,
    pub periods: Vec<RawInterval<B>>,
    /// Each label is for the findings up to its count. Those after the last have the default one.
    pub labels: Vec<(usize, Label)>,
}

impl<B> Default for Found<B> {
    fn default() -> Self {
        Self { zones: Vec::new(), periods: Vec::new(), labels: Vec::new() }
    }
}

impl<B: Bound> Found<B> {
    #[inline]
    pub fn len(&self) -> usize {
        self.zones.len() + self.periods.len()
    }

    /// Labels the findings that have no label yet.
    #[inline]
    pub fn label(&mut self, pattern: usize, key: Option<&Arc<str>>) {
        if self.len() > self.labels.last().map_or(0, |(count, _)| *count) {
            self.labels.push((self.len(), Label { pattern, key: key.cloned() }));
        }
    }

    /// The indices of the findings, by label.
    pub fn groups(&self) -> impl Iterator<Item = (&Label, Range<usize>)> {
        static UNLABELLED: Label = Label { pattern: 0, key: None };
        let ends = self.labels.iter().map(|(end, label)| (*end, label)).chain([(self.len(), &UNLABELLED)]);
        ends.scan(0, |start, (end, label)| Some((label, std::mem::replace(start, end)..end)))
    }

    pub fn clear(&mut self) {
        self.zones.clear();
        self.periods.clear();
        self.labels.clear();
    }

    /// Hands over the findings, and keeps room for as many again.
    pub fn take(&mut self) -> Self {
        let (zones, periods) = (Vec::with_capacity(self.zones.len()), Vec::with_capacity(self.periods.len()));
        std::mem::replace(self, Self { zones, periods, labels: Vec::new() })
    }

    pub fn map<C>(&self, mut f: impl FnMut(&B) -> C) -> Found<C> {
        Found {
            zones: self.zones.iter().map(|zone| zone.map(&mut f)).collect(),
            periods: self.periods.iter().map(|period| period.map(&mut f)).collect(),
            labels: self.labels.clone(),
        }
    }
}

/// Findings with what it takes to read their times.
#[derive(Debug)]
pub(crate) struct Findings {
    pub timebase: Timebase,
    pub ticks: Ticks,
}

#[derive(Debug)]
pub(crate) enum Ticks {
    Narrow(Found<i64>),
    Exact(Found<Exact>),
}

impl Findings {
    /// Findings are handed on once there are this many: enough to make light of the handing, and
    /// few enough to stay in the cache.
    pub const BATCH: usize = 1024;

    pub fn len(&self) -> usize {
        match &self.ticks {
            Ticks::Narrow(found) => found.len(),
            Ticks::Exact(found) => found.len(),
        }
    }

    /// The same findings in the one number type that can hold any.
    pub fn exact(&self) -> Found<Exact> {
        match &self.ticks {
            Ticks::Narrow(found) => found.map(|bound| bound.to_exact(self.timebase.scale)),
            Ticks::Exact(found) => found.clone(),
        }
    }
}
