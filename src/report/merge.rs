//! Putting the findings of keys that were searched one after another in the order of the rows that decided them.

use alloc::sync::Arc;
use core::ops::Range;

use super::findings::{Contents, Findings, Sink};
use super::found::{Found, Label};
use crate::diagnostic::Diagnostic;
use crate::prelude::*;
use crate::time::Time;
use crate::zone::{Bound, NARROW_RANGE, RawInterval, RawZone, Timebase};

#[derive(Debug, Default)]
pub(crate) struct Merger {
    /// The ticks of the merged findings are counted from here if they can be, so that a writer can keep its cache.
    origin: Option<Time>,
}

impl<B: Bound> Found<B> {
    /// Adds some findings of `other` that have one label. `convert` is given the intervals of times, and not of durations.
    fn add_run(
        &mut self,
        other: &Self,
        (label, run): (&Label, Range<usize>),
        convert: impl Fn(&RawInterval<B>) -> RawInterval<B>,
    ) {
        for index in run {
            let zone = other.zones.get(index);
            self.zones.extend(zone.map(|own| RawZone {
                begin: convert(&own.begin),
                end: convert(&own.end),
                ..own.clone()
            }));
            self.periods.extend(other.periods.get(index).map(&convert));
            self.details.extend_from_slice(other.details_of(index));
        }
        if self.detail_names.is_none() {
            self.detail_names.clone_from(&other.detail_names);
        }
        self.label(label.pattern, label.key.as_ref(), label.place);
    }
}

impl Merger {
    /// Shows `sink` all the findings in the order of their places. Those with one place keep their order.
    pub fn hand_on(&mut self, all: &[Findings], sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        let Some(first) = all.first() else { return Ok(()) };
        let origin = self.origin.get_or_insert_with(|| first.timebase.origin.clone());
        // By source, the timebase that its findings get, and what the change of timebase adds to their bounds.
        let rebase = |Findings { timebase, contents, .. }: &Findings| {
            let ticks =
                (&timebase.origin - origin).ticks(timebase.scale).filter(|ticks| ticks.abs() <= NARROW_RANGE.into());
            match (ticks, contents) {
                (Some(ticks), Contents::Narrow(_)) => {
                    (Timebase { origin: origin.clone(), ..*timebase }, 2 * ticks as i64)
                }
                _ => (timebase.clone(), 0),
            }
        };
        let bases: Vec<_> = all.iter().map(rebase).collect();
        let mut runs = Vec::new();
        for (source, findings) in all.iter().enumerate() {
            runs.extend(findings.labels().filter(|(_, run)| !run.is_empty()).map(|run| (run.0.place, source, run)));
        }
        runs.sort_by_key(|(place, ..)| *place);

        let mut rest = runs.into_iter().map(|(_, source, run)| (source, run)).peekable();
        while let Some(&(start, _)) = rest.peek() {
            let (mut narrow, mut exact) = (Found::default(), Found::default());
            let is_narrow = |source: usize| matches!(all[source].contents, Contents::Narrow(_));
            let is_alike = |source: usize| {
                source == start || bases[source].0 == bases[start].0 && is_narrow(source) == is_narrow(start)
            };
            while narrow.len() + exact.len() < Findings::ENOUGH
                && let Some((source, run)) = rest.next_if(|(source, _)| is_alike(*source))
            {
                let later =
                    |own: &RawInterval<i64>| RawInterval { lo: own.lo - bases[source].1, hi: own.hi + bases[source].1 };
                match &all[source].contents {
                    Contents::Narrow(found) => narrow.add_run(found, run, later),
                    Contents::Exact(found) => exact.add_run(found, run, RawInterval::clone),
                    Contents::Verdicts(_) => unreachable!("traces are searched in the order of the input"),
                }
            }
            let contents = if is_narrow(start) { Contents::Narrow(Arc::new(narrow)) } else { Contents::Exact(exact) };
            sink(&Findings {
                report: first.report,
                names: first.names.clone(),
                timebase: bases[start].0.clone(),
                contents,
            })?;
        }
        Ok(())
    }
}
