//! What the engines have found: adding details to it, and handing it on.

use alloc::sync::Arc;

use super::compiled::Compiled;
use super::engines::Engines;
use super::widths::{AnyRuns, with_runs};
use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::prelude::*;
use crate::report::{Contents, Detail, Finding, Findings, Sink};
use crate::time::Time;
use crate::zone::{Bound, Interval};

/// The pool keeps more buffers of findings than a writer can have in flight, so that none is allocated twice.
const MAX_LENT: usize = 16;

impl Engines {
    /// Has `describe` add the details of each span or occurrence that has none yet, given its pattern and its period.
    /// If `describe` fails, the remaining findings are dropped.
    pub fn describe(
        &mut self,
        names: &Arc<[Arc<str>]>,
        mut describe: impl FnMut(usize, Interval, &mut Vec<Detail>) -> Result<bool, Error>,
    ) -> Result<(), Error> {
        if with_runs!(&self.runs, runs => runs.found.described == runs.found.periods.len()) {
            return Ok(());
        }
        let timebase = self.timebase();
        with_runs!(&mut self.runs, runs => {
            let found = &mut runs.found;
            found.detail_names.get_or_insert_with(|| names.clone());
            found.describe(|pattern, period, details| describe(pattern, timebase.times(period), details))
        })
    }

    /// Like `describe`, for alerts and transitions. Each comes as its time, and whether a match ends exactly then.
    pub fn describe_points(
        &mut self,
        names: &Arc<[Arc<str>]>,
        mut describe: impl FnMut(&Time, bool, &mut Vec<Detail>),
    ) {
        let timebase = self.timebase();
        with_runs!(&mut self.runs, runs => {
            let found = &mut runs.found;
            found.detail_names.get_or_insert_with(|| names.clone());
            for point in &found.periods[core::mem::replace(&mut found.described, found.periods.len())..] {
                describe(&timebase.time(&point.hi), point.lo.is_closed() && point.hi.is_closed(), &mut found.details);
            }
        })
    }

    /// Takes away the spans or the occurrences so far, and shows `take` each with its pattern.
    #[inline]
    pub fn take_periods<E>(&mut self, take: &mut dyn FnMut(usize, Interval) -> Result<(), E>) -> Result<(), E> {
        let timebase = self.timebase();
        with_runs!(&mut self.runs, runs => {
            let found = &mut runs.found;
            let mut periods = found.periods.iter().enumerate();
            let outcome = periods.try_for_each(|(index, period)| take(found.pattern_of(index), timebase.times(period)));
            found.clear();
            outcome
        })
    }

    /// The number of findings that have not been handed on.
    #[inline]
    pub fn waiting(&self) -> usize {
        with_runs!(&self.runs, runs => runs.found.len())
    }

    /// Adds the findings so far to `out`, and forgets them.
    #[inline]
    pub fn drain_into<T: Finding>(&mut self, out: &mut Vec<T>) {
        if self.waiting() > 0 {
            let timebase = self.timebase();
            with_runs!(&mut self.runs, runs => runs.drain_into(&timebase, out));
        }
    }

    /// Shows `sink` the findings so far, if there are any, and forgets them.
    pub fn hand_on(&mut self, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        if self.waiting() == 0 {
            return Ok(());
        }
        let timebase = self.timebase();
        let contents = match &mut self.runs {
            AnyRuns::Narrow(runs) => Contents::Narrow(core::mem::take(&mut runs.found).into()),
            AnyRuns::Wide(runs) => {
                Contents::Exact(core::mem::take(&mut runs.found).map(|bound| bound.to_exact(timebase.scale)))
            }
            AnyRuns::Exact(runs) => Contents::Exact(core::mem::take(&mut runs.found)),
        };
        let Compiled { settings, names, .. } = &**self.compiled();
        let findings = Findings { report: settings.report, names: names.clone(), timebase, contents };
        let outcome = sink(&findings);
        // Fresh memory costs as much as the work done in it. So the buffer of these findings is used again if the sink
        // has kept no copy, or else an earlier buffer whose copies are gone.
        if let (AnyRuns::Narrow(runs), Contents::Narrow(found)) = (&mut self.runs, findings.contents) {
            self.lent.push_back(found);
            let free = self.lent.iter().rposition(|found| Arc::strong_count(found) == 1);
            let oldest = (self.lent.len() > MAX_LENT).then_some(0);
            if let Some(found) = free.or(oldest).and_then(|index| Arc::into_inner(self.lent.remove(index)?)) {
                runs.found = found;
                runs.found.clear();
            }
        }
        outcome
    }
}
