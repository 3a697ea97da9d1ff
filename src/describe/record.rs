//! What is kept of one key in order to describe its findings.

use alloc::sync::Arc;

use super::log::{Log, row_number};
use super::parts::PartFinder;
use super::rows::Context;
use crate::batch::{Footprint, ValueSlot};
use crate::error::Error;
use crate::pattern::Bits;
use crate::prelude::*;
use crate::report::{Detail, DetailColumns, Facts, Report};
use crate::run::Compiled;
use crate::state::{Damaged, SavedLog, SavedValue};
use crate::time::Time;
use crate::zone::Interval;

/// A record is compacted at twice its last size plus some slack. The first slack is for an input without keys, and the
/// second for each of many keys.
const SLACK: [usize; 2] = [4096, 16];
/// What a change of the conditions counts for against the limit on memory, with room to grow and to be saved.
const CHANGE_BYTES: usize = 256;

/// What is kept of one key. Its *positions* are the times of a signal, or the numbers of rows that are events.
#[derive(Clone, Debug, Default)]
pub(crate) struct Record {
    pub(super) name: Option<Arc<str>>,
    pub log: Log,
    /// For named parts, the mask from each position on.
    pub changes: Vec<(Time, Bits)>,
    /// By change, the operands of the conditions that have `first`, if there are any.
    pub(super) operands: Vec<Vec<ValueSlot>>,
    pub(super) operand_bytes: usize,
    pub(super) has_ended: bool,
    /// The spans whose rows are still to come, in the order of their ends: each as its pattern, its begin and its end.
    pub(super) waiting: Vec<(usize, Time, Time)>,
    /// With more entries than this, the record is to be compacted.
    pub(super) limit: usize,
}

impl Footprint for Option<Box<Record>> {
    #[inline]
    fn bytes(&self) -> usize {
        let bytes =
            |own: &Record| own.log.bytes() + CHANGE_BYTES * (own.changes.len() + own.waiting.len()) + own.operand_bytes;
        self.as_deref().map_or(0, |own| size_of::<Record>() + bytes(own))
    }
}

impl Record {
    pub(super) fn new(plan: &DetailColumns, name: Option<Arc<str>>) -> Self {
        Self { log: Log::new(plan), limit: SLACK[usize::from(name.is_some())], name, ..Self::default() }
    }

    pub(super) fn len(&self) -> usize {
        self.log.entries() + self.changes.len()
    }

    /// Has `mask` and any `operands` hold from `position` on, unless there is a change there already.
    pub(super) fn add_change(&mut self, position: Time, mask: &Bits, operands: &[ValueSlot]) {
        if self.changes.last().is_none_or(|(last, _)| *last < position) {
            self.changes.push((position, mask.clone()));
            self.operand_bytes += bytes_of(operands);
            self.operands.extend((!operands.is_empty()).then(|| operands.to_vec()));
        }
    }

    /// Keeps what findings need if they begin and end within the `cuts`, or later. `context` is set if rows are reported.
    pub(super) fn compact(&mut self, compiled: &Compiled, context: Option<&Context>, cuts: &[Interval]) {
        let (plan, on_rows) = (&compiled.details, compiled.settings.on_rows);
        if let Some(reached) = cuts.first().filter(|_| compiled.settings.report.needs_only_ends()) {
            self.log.compact(plan, self.row_at(reached.min(), true), &[]);
        } else if let Some(first) = cuts.first() {
            let begin = self.waiting.iter().map(|(_, begin, _)| begin).fold(first.min(), Ord::min);
            let measures_a_part = plan.measures.iter().any(|measure| measure.over.is_some() && measure.of.is_some());
            let keeps_every_row = context.is_some() || measures_a_part || on_rows && !plan.parts.is_empty();
            // A finding on rows that ends at a cut needs the time of the row before it.
            let widen = |cut: &Interval| Interval::new(cut.min() - &i64::from(on_rows).into()..=cut.max().clone());
            let cuts: Vec<_> = cuts.iter().filter(|_| !keeps_every_row).filter_map(widen).collect();
            let first_row = context.unwrap_or(&Context::default()).first_row(&self.log, begin);
            let spent = self.changes.partition_point(|(time, _)| time <= begin).saturating_sub(2);
            self.changes.drain(..spent);
            self.operand_bytes -=
                self.operands.drain(..spent.min(self.operands.len())).map(|own| bytes_of(&own)).sum::<usize>();
            self.log.compact(plan, first_row, &cuts);
        }
        self.limit = 2 * self.len() + SLACK[usize::from(self.name.is_some())];
    }

    /// The times of the period between two positions. On rows, they are the times of its first and its last row.
    #[inline]
    pub(super) fn times(&self, [begin, end]: [&Time; 2], on_rows: bool) -> [Time; 2] {
        match on_rows {
            true => [self.log.stamp_of(row_number(begin)), self.log.stamp_of(row_number(end) - 1)],
            false => [begin.clone(), end.clone()],
        }
    }

    /// Adds the details of one finding, unless a filter drops it, and returns whether it is kept. `finder` settles the
    /// parts of its pattern.
    #[inline]
    pub(super) fn describe(
        &self,
        compiled: &Compiled,
        finder: Option<&mut PartFinder>,
        period: &Interval,
        details: &mut Vec<Detail>,
    ) -> Result<bool, Error> {
        let first = details.len();
        let (plan, log, on_rows) = (&compiled.details, &self.log, compiled.settings.on_rows);
        let mut parts = vec![None; plan.parts.len()];
        finder.map_or(Ok(()), |finder| finder.find(compiled, period, self, &mut parts))?;
        if on_rows && compiled.settings.report == Report::Matches {
            details.push(Detail::Int((row_number(period.max()) - row_number(period.min())).into()));
        }
        let times = |begin: &Time, end: &Time| self.times([begin, end], on_rows);
        for part in &parts {
            details.extend(part.as_ref().map(|(begin, end)| times(begin, end).map(Detail::Time)).unwrap_or_default());
        }
        let mut whole = None;
        for (index, measure) in plan.measures.iter().enumerate() {
            let part = |part: usize| parts[part].as_ref().map(|(begin, end)| (begin, end));
            details.push(match (measure.over.map_or(Some((period.min(), period.max())), part), measure.of) {
                (Some((begin, end)), Some((statistic, _))) => {
                    let within = || log.rows_within(begin, end);
                    let rows = if measure.over.is_some() { within() } else { whole.get_or_insert_with(within).clone() };
                    log.summary(index, measure, (begin, end), rows).result(statistic)
                }
                (Some((begin, end)), None) => {
                    let [first, last] = times(begin, end);
                    Detail::Duration(last - first)
                }
                (None, _) => Detail::Empty,
            });
        }
        Ok(calculate(compiled, || times(period.min(), period.max()), first, details))
    }

    /// The row of the log that is in force just after `position`, or else just `before` it.
    pub(super) fn row_at(&self, position: &Time, before: bool) -> usize {
        self.log.times.count_before(position, !before).saturating_sub(1)
    }

    /// Adds the details of an alert or a transition, whose values are those of this row of the log.
    pub(super) fn describe_point(&self, compiled: &Compiled, row: usize, details: &mut Vec<Detail>) {
        let first = details.len();
        details.extend(compiled.details.measures.iter().map(|measure| self.log.last_in(row, measure)));
        calculate(compiled, Default::default, first, details);
    }

    pub(super) fn save(&self) -> SavedLog {
        let changes = self.changes.iter().map(|(time, mask)| (time.clone(), mask.members().collect())).collect();
        SavedLog { changes, waiting: self.waiting.clone(), ..self.log.save() }
    }

    /// Takes on a saved log that has `reached` this position. `conditions` gives the present number of each saved
    /// condition.
    pub(super) fn restore(
        &mut self,
        compiled: &Compiled,
        (saved, operands): (&SavedLog, &[Vec<SavedValue>]),
        reached: &Time,
        conditions: &[usize],
    ) -> Result<(), Damaged> {
        let SavedLog { times, stamps, changes, waiting, .. } = saved;
        let is_row = |position: &Time| position.to_integer().is_some_and(|row| row >= 0) && position <= reached;
        Damaged::unless(
            times.last().is_none_or(|last| last <= reached)
                && changes.iter().map(|(time, _)| time).chain([reached]).is_sorted()
                && waiting.iter().all(|(pattern, begin, end)| *pattern < compiled.parts.len() && begin < end),
        )?;
        Damaged::unless(
            !compiled.settings.on_rows
                || stamps.len() == times.len()
                    && times.iter().chain(waiting.iter().flat_map(|(_, begin, end)| [begin, end])).all(is_row)
                    && times.last().map_or(Time::ZERO, |last| last + &1.into()) == *reached,
        )?;
        for (time, holding) in changes {
            let mask = holding.iter().map(|index| conditions.get(*index).copied()).collect::<Option<_>>();
            self.changes.push((time.clone(), mask.ok_or(Damaged)?));
        }
        let count = compiled.conditions.operands.len();
        Damaged::unless(operands.len() <= changes.len())?;
        self.operands = operands.iter().map(|own| ValueSlot::restore_all(own, count)).collect::<Result<_, _>>()?;
        self.operand_bytes = self.operands.iter().map(|own| bytes_of(own)).sum();
        self.log = Log::restore(&compiled.details, saved)?;
        self.waiting.clone_from(waiting);
        // The engines must hear of the next row before they are asked about this key.
        self.limit = self.limit.max(self.len());
        Ok(())
    }
}

/// Replaces the statistics at the end of `details` by the columns that are worked out from them, and says whether the filters keep
/// the finding. Its details start at `first`.
#[inline]
fn calculate(compiled: &Compiled, bounds: impl FnOnce() -> [Time; 2], first: usize, details: &mut Vec<Detail>) -> bool {
    let plan = &compiled.details;
    if plan.calculations.is_empty() && plan.filters.is_empty() {
        return true;
    }
    let statistics = &details.split_off(details.len() - plan.measures.len());
    let (bounds, unit) = (&bounds(), &compiled.settings.calendar.unit);
    for calculation in &plan.calculations {
        details.push(calculation.result(&Facts { bounds, details: &details[first..], statistics, unit }));
    }
    let facts = Facts { bounds, details: &details[first..], statistics, unit };
    let is_kept = plan.filters.iter().all(|filter| filter.result(&facts) == Detail::Int(1));
    if !is_kept {
        details.truncate(first);
    }
    is_kept
}

fn bytes_of(operands: &[ValueSlot]) -> usize {
    operands.iter().map(|slot| CHANGE_BYTES / 4 + 3 * slot.heap_bytes()).sum()
}
