//! Findings on rows, with the times of their rows in place of the numbers.

use alloc::sync::Arc;

use crate::batch::TimeColumn;
use crate::diagnostic::Diagnostic;
use crate::report::{Contents, Findings, Found, Sink};
use crate::run::Compiled;
use crate::time::Time;
use crate::zone::{Bound, Exact, NARROW_RANGE, RawInterval, Timebase};

#[derive(Clone, Debug, Default)]
pub(super) struct StampedFindings {
    /// The periods only say whether their upper bounds are closed. Their begins and ends are in `times`, in turn.
    pub found: Found<i64>,
    times: TimeColumn,
    /// The whole part of the first time.
    origin: Option<Time>,
}

impl StampedFindings {
    /// Adds a finding from the first of two `rows` of `times` to the second. A finding that is not closed is a
    /// transition to 0.
    #[inline]
    pub fn add(&mut self, times: &TimeColumn, rows: [usize; 2], is_closed: bool) {
        rows.into_iter().for_each(|row| self.times.push_from(times, row));
        self.found.periods.push(RawInterval { lo: 1, hi: is_closed.into() });
    }

    /// Shows `sink` the findings so far, if there are any, and forgets them.
    pub fn hand_on(&mut self, compiled: &Compiled, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        if self.found.len() == 0 {
            return Ok(());
        }
        let detail_names = Some(compiled.details.names.clone()).filter(|names| !names.is_empty());
        let mut found = Found { detail_names, ..core::mem::take(&mut self.found) };
        let origin = self.origin.get_or_insert_with(|| self.times.at(0).floor()).clone();
        let narrow = self.times.as_ticks().and_then(|(ticks, per_unit)| {
            let offset = i64::try_from(origin.ticks(per_unit.into())?).ok()?;
            ticks.iter().all(|own| own.abs_diff(offset) <= NARROW_RANGE as u64).then_some((ticks, per_unit, offset))
        });
        let (timebase, contents) = if let Some((ticks, per_unit, offset)) = narrow {
            for (period, [begin, end]) in found.periods.iter_mut().zip(ticks.as_chunks().0) {
                *period = RawInterval { lo: period.lo - 2 * (begin - offset), hi: period.hi + 2 * (end - offset) };
            }
            (Timebase { origin, scale: per_unit.into() }, Contents::Narrow(Arc::new(found)))
        } else {
            let mut exact = found.map(|bound| Exact::zero(bound.is_closed()));
            for (index, period) in exact.periods.iter_mut().enumerate() {
                period.lo.value = -&self.times.at(2 * index);
                period.hi.value = self.times.at(2 * index + 1);
            }
            (Timebase::WHOLE, Contents::Exact(exact))
        };
        self.times.clear();
        sink(&Findings { report: compiled.settings.report, names: compiled.names.clone(), timebase, contents })
    }
}
