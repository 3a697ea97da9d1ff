//! Findings on their way out of an engine, still in its ticks.

use alloc::sync::Arc;
use core::ops::Range;

use super::Report;
use super::detail::Detail;
use crate::prelude::*;
use crate::zone::{Bound, RawInterval, RawZone, Reservation};

/// Whose findings these are.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Label {
    pub pattern: usize,
    pub key: Option<Arc<str>>,
    pub place: Place,
}

/// Where in a batch a finding was decided. The lines of different keys are put in this order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Place {
    pub row: u32,
    /// The index of a step of the timeline that comes just before the row, or `u32::MAX` for the row itself.
    pub step: u32,
}

impl Place {
    #[inline]
    pub const fn of_row(row: usize) -> Self {
        Self { row: row as u32, step: u32::MAX }
    }
}

pub(super) static UNLABELLED: Label = Label { pattern: 0, key: None, place: Place::of_row(0) };

/// A run of findings of one kind: zones, or else periods, which are spans or the points of alerts. An alert
/// is [t, t] if a match ends exactly at t, and otherwise (t, t]. A transition to 0 at time t is [t, t).
#[derive(Clone, Debug)]
pub(crate) struct Found<B> {
    pub zones: Vec<RawZone<B>>,
    pub periods: Vec<RawInterval<B>>,
    /// Each label, with the number of findings up to the last that it is for. Findings after the last label are
    /// `UNLABELLED`.
    pub labels: Vec<(usize, Label)>,
    /// For each period in turn, a detail for each of the names.
    pub details: Vec<Detail>,
    pub detail_names: Option<Arc<[Arc<str>]>>,
    /// How many of the periods have been through [`describe`](Self::describe).
    pub described: usize,
}

impl<B> Default for Found<B> {
    fn default() -> Self {
        Self {
            zones: Vec::new(),
            periods: Vec::new(),
            labels: Vec::new(),
            details: Vec::new(),
            detail_names: None,
            described: 0,
        }
    }
}

impl<B: Bound> Found<B> {
    #[inline]
    pub fn len(&self) -> usize {
        self.zones.len() + self.periods.len()
    }

    /// Reserves room for `count` findings of this `report`.
    pub fn reserve(&mut self, report: Report, count: usize, memory: &mut Reservation) {
        if report == Report::Zones {
            memory.take(&mut self.zones, count)
        } else {
            memory.take(&mut self.periods, count)
        }
    }

    /// Labels the findings that have no label yet.
    #[inline]
    pub fn label(&mut self, pattern: usize, key: Option<&Arc<str>>, place: Place) {
        if self.len() > self.labels.last().map_or(0, |(count, _)| *count) {
            self.labels.push((self.len(), Label { pattern, key: key.cloned(), place }));
        }
    }

    /// The indices of the findings, by label.
    pub fn groups(&self) -> impl Iterator<Item = (&Label, Range<usize>)> {
        let ends = self.labels.iter().map(|(end, label)| (*end, label)).chain([(self.len(), &UNLABELLED)]);
        ends.scan(0, |start, (end, label)| Some((label, core::mem::replace(start, end)..end)))
    }

    /// The pattern of the finding with this index.
    pub fn pattern_of(&self, index: usize) -> usize {
        self.labels.get(self.labels.partition_point(|(end, _)| *end <= index)).map_or(0, |(_, label)| label.pattern)
    }

    pub fn details_of(&self, index: usize) -> &[Detail] {
        let width = self.detail_names.as_ref().map_or(0, |names| names.len());
        self.details.get(index * width..(index + 1) * width).unwrap_or_default()
    }

    /// Has `describe` add the details of each new period of a pattern, and say whether to keep it. If it fails, that
    /// period and the later ones are dropped.
    pub fn describe<E>(
        &mut self,
        mut describe: impl FnMut(usize, &RawInterval<B>, &mut Vec<Detail>) -> Result<bool, E>,
    ) -> Result<(), E> {
        let mut dropped = Vec::new();
        let outcome = (self.described..self.periods.len()).try_for_each(|index| {
            let is_kept = describe(self.pattern_of(index), &self.periods[index], &mut self.details);
            match is_kept.inspect_err(|_| self.truncate(index))? {
                true => self.periods.swap(index - dropped.len(), index),
                false => dropped.push(index),
            }
            Ok(())
        });
        self.described = self.periods.len() - dropped.len();
        self.periods.truncate(self.described);
        for (end, _) in self.labels.iter_mut().rev().take_while(|(end, _)| dropped.first().is_some_and(|own| own < end))
        {
            *end -= dropped.partition_point(|index| index < end);
        }
        outcome
    }

    /// Keeps only the first `count` periods.
    pub fn truncate(&mut self, count: usize) {
        self.periods.truncate(count);
        self.labels.iter_mut().for_each(|(end, _)| *end = count.min(*end));
    }

    #[inline]
    pub fn clear(&mut self) {
        self.zones.clear();
        self.periods.clear();
        self.labels.clear();
        self.details.clear();
        self.described = 0;
    }

    pub fn map<C>(&self, mut f: impl FnMut(&B) -> C) -> Found<C> {
        Found {
            zones: self.zones.iter().map(|zone| zone.map(&mut f)).collect(),
            periods: self.periods.iter().map(|period| period.map(&mut f)).collect(),
            labels: self.labels.clone(),
            details: self.details.clone(),
            detail_names: self.detail_names.clone(),
            described: self.described,
        }
    }
}
