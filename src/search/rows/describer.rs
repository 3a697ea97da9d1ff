//! Saying of a finding on rows what its row numbers do not: its times, its named parts, its measures, or its rows.
//!
//! Each key has a [`Log`] in which a row lasts from its number to the next, and has its own time as a *stamp*.

use std::ops::Range;
use std::sync::Arc;

use super::block::RowBlock;
use super::output::TimedFindings;
use super::parts::RowPartFinder;
use crate::batch::RowShape;
use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::pattern::Bits;
use crate::report::{Detail, Found, Report, Sink};
use crate::run::Compiled;
use crate::search::describe::log::Log;
use crate::search::describe::{RowReport, SLACK};
use crate::search::query::Query;
use crate::signal::OutputRows;
use crate::state::{Damaged, SavedLog, SavedRows, SavedSignals, renumbering};
use crate::time::Time;
use crate::zone::Interval;

/// What the mask of a row, or a span that waits, counts for against the limit on memory.
const ENTRY_BYTES: usize = 128;

/// How far beyond a span its rows are given.
#[derive(Clone, Debug)]
enum Context {
    Rows(i64),
    Time(Time),
}

#[derive(Clone, Debug)]
pub(crate) struct RowDescriber {
    compiled: Arc<Compiled>,
    /// By pattern, if any has named parts.
    finders: Vec<Option<RowPartFinder>>,
    /// Set if rows are reported.
    report: Option<(RowReport, Context)>,
    /// By key.
    records: Vec<Option<Box<KeyRecord>>>,
    pub bytes: usize,
}

#[derive(Clone, Debug, Default)]
struct KeyRecord {
    name: Option<Arc<str>>,
    log: Log,
    /// For named parts, the conditions that hold in each row of the log.
    masks: Vec<Bits>,
    /// The spans whose rows are still to come, in the order of their ends, each with its pattern.
    waiting: Vec<(usize, Range<i64>)>,
    /// How many rows make it crowded.
    limit: usize,
    bytes: usize,
}

impl RowDescriber {
    pub fn new(compiled: &Arc<Compiled>, query: &Query, shape: &RowShape) -> Result<Self, Error> {
        let named = (0..compiled.parts.len()).filter(|_| !compiled.details.parts.is_empty());
        let finders = named.map(|pattern| RowPartFinder::new(compiled, pattern)).collect::<Result<_, _>>()?;
        let context = match &query.context {
            Some(length) if length.unit.is_some() => Context::Time(length.in_unit(&shape.unit)),
            length => Context::Rows(length.as_ref().map_or(0, |length| length.count() as i64)),
        };
        let report =
            (query.report == Report::Rows).then(|| (RowReport::new(&shape.row_names, query.finding_names()), context));
        Ok(Self { compiled: compiled.clone(), finders, report, records: Vec::new(), bytes: 0 })
    }

    pub fn row_report(&mut self) -> Option<&mut RowReport> {
        self.report.as_mut().map(|(report, _)| report)
    }

    /// How many spans have had their rows reported.
    pub fn spans(&self) -> u64 {
        self.report.as_ref().map_or(0, |(report, _)| report.spans)
    }

    pub fn open(&mut self, key: usize, name: Option<&Arc<str>>) {
        let (log, limit) = (Log::new(&self.compiled.details), SLACK[usize::from(name.is_some())]);
        self.records.resize_with(self.records.len().max(key + 1), || None);
        self.records[key] = Some(Box::new(KeyRecord { name: name.cloned(), log, limit, ..KeyRecord::default() }));
    }

    pub fn close(&mut self, key: usize) {
        self.bytes -= self.records[key].take().map_or(0, |record| record.bytes);
    }

    /// The number of rows that a key has had.
    pub fn rows_of(&self, key: usize) -> i64 {
        self.records[key].as_ref().map_or(0, |record| record.log.end_of_events())
    }

    fn count_bytes(&mut self, key: usize) {
        if let Some(record) = &mut self.records[key] {
            self.bytes -= record.bytes;
            record.bytes =
                size_of::<KeyRecord>() + record.log.bytes() + ENTRY_BYTES * (record.masks.len() + record.waiting.len());
            self.bytes += record.bytes;
        }
    }

    /// Adds some rows of one key, and says whether it is then time to [`shorten`](Self::shorten) its log.
    #[inline]
    pub fn add_rows(&mut self, key: usize, block: &RowBlock<'_>, rows: Range<usize>) -> bool {
        let Some(record) = &mut self.records[key] else { return false };
        let (start, outputs) = (block.values.rows().start, &self.compiled.conditions.present_outputs);
        let in_batch = start + rows.start..start + rows.end;
        let from = OutputRows { rows: in_batch, times: block.times, keys: None, block: block.values, outputs };
        record.log.add_events(&self.compiled.details, &from, &block.numbers[rows]);
        let is_crowded = record.log.len() > record.limit;
        self.count_bytes(key);
        is_crowded
    }

    /// Adds the mask of the next of those rows, and says whether any span is waiting for rows.
    #[inline]
    pub fn add_mask(&mut self, key: usize, mask: &Bits) -> bool {
        let Some(record) = &mut self.records[key] else { return false };
        if !self.finders.is_empty() {
            record.masks.push(mask.clone());
        }
        !record.waiting.is_empty()
    }

    /// Keeps of a key what findings need if they begin and end within the `cuts`, or later.
    pub fn shorten(&mut self, key: usize, cuts: &[Interval]) {
        let (Some(record), [first, ..]) = (&mut self.records[key], cuts) else { return };
        let first = first.min().to_integer().unwrap_or_default() as i64;
        let first =
            record.waiting.iter().map(|(_, span)| span.start).fold(first.min(record.log.end_of_events() - 1), i64::min);
        let from =
            self.report.as_ref().map_or(record.log.row_of(first), |(_, context)| context.first_row(&record.log, first));
        // A finding that ends at a cut needs the time of the row before it.
        let widened = cuts.iter().filter(|_| self.report.is_none() && self.finders.is_empty());
        let widened: Vec<_> =
            widened.filter_map(|cut| Interval::new(cut.min() - &Time::from(1)..=cut.max().clone())).collect();
        record.masks.drain(..from.min(record.masks.len()));
        record.log.shorten(&self.compiled.details, &record.log.times.at(from), &widened);
        record.limit = 2 * record.log.len() + SLACK[usize::from(record.name.is_some())];
        self.count_bytes(key);
    }

    /// When the rows of a span may next be complete with no further row.
    pub fn deadline(&self, key: usize) -> Option<Time> {
        let (record, Some((_, Context::Time(context)))) = (self.records[key].as_ref()?, &self.report) else {
            return None;
        };
        Some(&record.log.stamp_of(record.waiting.first()?.1.end - 1) + context)
    }

    /// Takes the spans or occurrences that have been `found` in the first `count` rows of a key, and reports them to
    /// `output`, or their rows to `sink`. No later row comes before `now`.
    #[inline]
    pub fn describe(
        &mut self,
        key: usize,
        (count, now): (i64, Option<&Time>),
        found: &mut Found<i64>,
        output: &mut TimedFindings,
        sink: &mut Sink<'_>,
    ) -> Result<(), Diagnostic> {
        let Some(record) = &mut self.records[key] else { return Ok(()) };
        let is_labelled = record.name.is_some() || self.compiled.parts.len() > 1;
        for (index, period) in found.periods.iter().enumerate() {
            let (pattern, rows) = (found.pattern_of(index), -(period.lo >> 1)..period.hi >> 1);
            if self.report.is_some() {
                let place = record.waiting.partition_point(|(own, span)| (span.end, *own) <= (rows.end, pattern));
                record.waiting.insert(place, (pattern, rows));
                continue;
            }
            let finder = self.finders.get_mut(pattern).and_then(Option::as_mut);
            record.describe(&self.compiled, finder, rows.clone(), &mut output.found.details)?;
            [rows.start, rows.end - 1]
                .into_iter()
                .for_each(|row| output.times.push_from(&record.log.stamps, record.log.row_of(row)));
            output.add(true);
            if is_labelled {
                output.found.label(pattern, record.name.as_ref());
            }
        }
        found.clear();
        let Some((report, context)) = &mut self.report else { return Ok(()) };
        while let Some((pattern, span)) = record.waiting.first().cloned()
            && let Some(end) = context.end_row(&record.log, span.end, (count, now))
        {
            report.add_span(
                (pattern, record.name.as_ref()),
                &record.log,
                context.first_row(&record.log, span.start)..end,
                sink,
            )?;
            record.waiting.remove(0);
        }
        Ok(())
    }

    pub fn save(&self, key: usize) -> Option<SavedLog> {
        let KeyRecord { log, masks, waiting, .. } = &**self.records[key].as_ref()?;
        Some(SavedLog {
            changes: log.times.iter().zip(masks).map(|(number, mask)| (number, mask.members().collect())).collect(),
            waiting: waiting.iter().map(|(pattern, span)| (*pattern, span.start.into(), span.end.into())).collect(),
            ..log.save()
        })
    }

    /// The same, with the saved `keys` in place of its own. `conditions` are those that their masks have.
    pub fn restored(&self, saved: &SavedSignals, keys: &[&SavedRows], conditions: &[String]) -> Result<Self, Damaged> {
        let (compiled, finders, report) = (self.compiled.clone(), self.finders.clone(), self.report.clone());
        let mut restored = Self { compiled, finders, report, records: Vec::new(), bytes: 0 };
        restored.report.iter_mut().for_each(|(report, _)| report.spans = saved.spans);
        let numbers = renumbering(conditions, &self.compiled.conditions.labels)?;
        for (key, (signal, rows)) in saved.signals.iter().zip(keys).enumerate() {
            let own = rows.log.as_ref().ok_or(Damaged)?;
            let log = Log::restore(&self.compiled.details, own)?;
            let number = |time: &Time| {
                time.to_integer().filter(|number| (0..=rows.count.into()).contains(number)).map(|number| number as i64)
            };
            Damaged::unless(
                own.stamps.len() == log.len()
                    && own.times.iter().all(|time| number(time).is_some())
                    && log.end_of_events() == rows.count,
            )?;
            Damaged::unless(own.changes.len() == if self.finders.is_empty() { 0 } else { log.len() })?;
            let masks = own
                .changes
                .iter()
                .map(|(_, holding)| holding.iter().map(|index| numbers.get(*index).copied()).collect());
            let waiting = own.waiting.iter().map(|(pattern, from, to)| {
                Some((*pattern, number(from)?..number(to)?))
                    .filter(|(_, span)| *pattern < self.compiled.parts.len() && !span.is_empty())
            });
            let (masks, waiting) = masks.collect::<Option<_>>().zip(waiting.collect::<Option<_>>()).ok_or(Damaged)?;
            let (name, limit) = (signal.key.as_deref().map(Arc::from), log.len());
            restored.records.push(Some(Box::new(KeyRecord { name, log, masks, waiting, limit, bytes: 0 })));
            restored.count_bytes(key);
        }
        Ok(restored)
    }
}

impl Context {
    /// The place in the log of the first row that is given for a span that begins with this one.
    fn first_row(&self, log: &Log, number: i64) -> usize {
        match self {
            Self::Rows(count) => log.row_of(number - count),
            Self::Time(length) => log.stamps.count_before(&(&log.stamp_of(number) - length), false),
        }
    }

    /// The place after the last row that is given for a span with this `end`, if so many rows and the time decide it.
    fn end_row(&self, log: &Log, end: i64, (count, now): (i64, Option<&Time>)) -> Option<usize> {
        match self {
            Self::Rows(more) => (end + more <= count).then(|| log.row_of(end + more - 1) + 1),
            Self::Time(length) => {
                let until = &log.stamp_of(end - 1) + length;
                let is_over =
                    count == i64::MAX || log.stamp_of(count - 1) > until || now.is_some_and(|now| *now > until);
                is_over.then(|| log.stamps.count_before(&until, true))
            }
        }
    }
}

impl KeyRecord {
    /// Adds the details of the finding with these rows. `finder` settles the parts of its pattern.
    #[inline]
    fn describe(
        &self,
        compiled: &Compiled,
        finder: Option<&mut RowPartFinder>,
        rows: Range<i64>,
        details: &mut Vec<Detail>,
    ) -> Result<(), Error> {
        let (plan, log) = (&compiled.details, &self.log);
        let mut parts = vec![None; plan.parts.len()];
        if let Some(finder) = finder {
            finder.find(rows.clone(), (log, &self.masks), &mut parts)?;
        }
        if compiled.settings.report == Report::Matches {
            details.push(Detail::Int((rows.end - rows.start).into()));
        }
        let times = |rows: &Range<i64>| [rows.start, rows.end - 1].map(|row| log.stamp_of(row));
        for part in &parts {
            details.extend(part.as_ref().map(|part| times(part).map(Detail::Time)).unwrap_or_default());
        }
        for (index, measure) in plan.measures.iter().enumerate() {
            details.push(match (measure.over.map_or(Some(&rows), |part| parts[part].as_ref()), measure.of) {
                (Some(rows), Some((statistic, _))) => {
                    let (begin, end) = (rows.start.into(), rows.end.into());
                    log.summary(index, measure, (&begin, &end), log.rows_within(&begin, &end)).result(statistic)
                }
                (Some(rows), None) => {
                    let [first, last] = times(rows);
                    Detail::Duration(&last - &first)
                }
                (None, _) => Detail::Empty,
            });
        }
        Ok(())
    }
}
