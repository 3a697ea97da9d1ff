//! Saying more of a finding than its period: its named parts, its measures, or its rows.
//!
//! Each signal has a [`Log`] of the values that are wanted, and for named parts the changes of its conditions. A
//! finding is described from those as soon as the engines give it. Whenever they have doubled, the engines are asked
//! where the findings still to come may begin or end, and the rest is dropped or summarised.

pub(super) mod log;
pub(super) mod parts;
mod rows;
mod summary;

use std::sync::Arc;

use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::pattern::{Bits, Value};
use crate::report::{Detail, DetailColumns, Sink};
use crate::run::{Compiled, Engines};
use crate::signal::{OutputRows, Values};
use crate::sorting::sort_by;
use crate::state::{Damaged, SavedLog, SavedSignals, renumbering};
use crate::time::Time;
use crate::zone::Interval;
use log::Log;
use parts::PartFinder;
pub(super) use rows::RowReport;

/// A signal may hold so many entries more than twice what it needed when last shortened: one with no key, and one of many.
pub(super) const SLACK: [usize; 2] = [4096, 16];
/// What a change of the conditions counts for against the limit on memory, with room to grow and to be saved.
const CHANGE_BYTES: usize = 256;

#[derive(Clone, Debug)]
pub(crate) struct Describer {
    compiled: Arc<Compiled>,
    /// By pattern: what settles its named parts if it has any, and the index of each among those of all patterns.
    finders: Vec<Option<(PartFinder, Vec<usize>)>>,
    /// Set if rows are reported, with how far beyond each span.
    pub rows: Option<(RowReport, Time)>,
    /// By key.
    records: Vec<Option<Box<SignalRecord>>>,
    /// The keys whose records have passed their limits.
    crowded: Vec<usize>,
    /// The sum of that of each record.
    pub bytes: usize,
}

/// What is kept of one signal.
#[derive(Clone, Debug, Default)]
struct SignalRecord {
    name: Option<Arc<str>>,
    log: Log,
    changes: Vec<(Time, Bits)>,
    has_ended: bool,
    /// The spans whose rows are still to come, each with its pattern and widened by the context.
    waiting: Vec<(usize, Time, Time)>,
    /// How many entries make it crowded.
    limit: usize,
    bytes: usize,
}

impl SignalRecord {
    fn len(&self) -> usize {
        self.log.len() + self.changes.len()
    }
}

impl Describer {
    /// There is none if there is nothing more to say.
    pub fn new(compiled: &Arc<Compiled>, rows: Option<(RowReport, Time)>) -> Result<Option<Self>, Error> {
        let columns = &compiled.details;
        if columns.names.is_empty() && rows.is_none() {
            return Ok(None);
        }
        let mut finders = Vec::new();
        for (pattern, part) in compiled.patterns.iter().zip(&compiled.parts).filter(|_| !columns.parts.is_empty()) {
            let places = columns.places_of_parts(pattern);
            finders.push(PartFinder::new(pattern, part, &compiled.settings)?.map(|finder| (finder, places)));
        }
        Ok(Some(Self { compiled: compiled.clone(), finders, rows, records: Vec::new(), crowded: Vec::new(), bytes: 0 }))
    }

    /// The same, with no signals.
    pub fn cleared(&self) -> Self {
        let (compiled, finders, rows) = (self.compiled.clone(), self.finders.clone(), self.rows.clone());
        Self { compiled, finders, rows, records: Vec::new(), crowded: Vec::new(), bytes: 0 }
    }

    pub fn has_parts(&self) -> bool {
        !self.finders.is_empty()
    }

    /// The number of rows and changes that are held.
    pub fn held(&self) -> usize {
        self.records.iter().flatten().map(|record| record.len()).sum()
    }

    pub fn check_memory(&self) -> Result<(), Error> {
        let limit = self.compiled.settings.max_memory;
        if self.bytes > limit { Err(Error::TooMuchMemory { limit }) } else { Ok(()) }
    }

    pub fn open(&mut self, key: usize, name: Option<&Arc<str>>) {
        let (log, limit) = (Log::new(&self.compiled.details), SLACK[usize::from(name.is_some())]);
        self.records.resize_with(self.records.len().max(key + 1), || None);
        self.records[key] = Some(Box::new(SignalRecord { name: name.cloned(), log, limit, ..SignalRecord::default() }));
    }

    pub fn close(&mut self, key: usize) {
        self.bytes -= self.records.get_mut(key).and_then(Option::take).map_or(0, |record| record.bytes);
    }

    /// Lets `action` change the record of a signal, and keeps count of its size.
    #[inline]
    fn update(&mut self, key: usize, action: impl FnOnce(&mut SignalRecord, &DetailColumns)) {
        let Some(record) = self.records.get_mut(key).and_then(Option::as_mut) else { return };
        action(record, &self.compiled.details);
        self.bytes -= record.bytes;
        record.bytes = size_of::<SignalRecord>()
            + record.log.bytes()
            + CHANGE_BYTES * (record.changes.len() + record.waiting.len());
        self.bytes += record.bytes;
        if record.len() > record.limit {
            record.limit = usize::MAX;
            self.crowded.push(key);
        }
    }

    /// Adds values that are not those of a row of the input.
    pub fn add_values(&mut self, key: usize, time: &Time, values: &Values<'_>) {
        let has_rows = self.rows.is_some();
        self.update(key, |record, plan| {
            record.log.add(plan, time, |output| if has_rows { Value::Unknown } else { values(output) })
        });
    }

    pub fn add_rows(&mut self, rows: &OutputRows<'_>) {
        let Some(keys) = rows.keys else {
            return self.update(0, |record, plan| record.log.add_rows(plan, rows, rows.rows.clone()));
        };
        let mut start = rows.rows.start;
        for run in keys[rows.rows.clone()].chunk_by(|a, b| a == b) {
            self.update(run[0] as usize, |record, plan| record.log.add_rows(plan, rows, start..start + run.len()));
            start += run.len();
        }
    }

    /// As for the engines, the first mask that is given for a time stands.
    #[inline]
    pub fn add_change(&mut self, key: usize, time: &Time, mask: &Bits) {
        if self.has_parts() {
            self.update(key, |record, _| {
                if record.changes.last().is_none_or(|(last, held)| last < time && held != mask) {
                    record.changes.push((time.clone(), mask.clone()));
                }
            });
        }
    }

    /// Notes that a signal ends at `time`, where `mask` decides the edges.
    pub fn end_signal(&mut self, key: usize, time: &Time, mask: &Bits) {
        self.update(key, |record, _| {
            record.has_ended = true;
            if record.changes.last().is_some_and(|(last, _)| last < time) {
                record.changes.push((time.clone(), mask.clone()));
            }
        });
    }

    pub fn next_crowded(&mut self) -> Option<(usize, Time)> {
        loop {
            let key = self.crowded.pop()?;
            let record = self.records[key].as_ref();
            let latest = record
                .and_then(|record| record.log.last_time().max(record.changes.last().map(|(time, _)| time.clone())));
            if let Some(latest) = latest {
                return Some((key, latest));
            }
        }
    }

    /// Keeps of a signal what findings need if they begin and end within the `cuts`, or later; or without cuts, all.
    pub fn shorten(&mut self, key: usize, cuts: Option<&[Interval]>) {
        let context = self.rows.as_ref().map(|(_, context)| context.clone());
        self.update(key, |record, plan| {
            if let Some(cuts @ [first, ..]) = cuts {
                let widened = context.as_ref().map_or_else(|| first.min().clone(), |context| first.min() - context);
                let from = record.waiting.iter().map(|(_, from, _)| from).fold(&widened, Ord::min);
                let needs_every_row = context.is_some()
                    || plan.measures.iter().any(|measure| measure.over.is_some() && measure.of.is_some());
                record.log.shorten(plan, from, if needs_every_row { &[] } else { cuts });
                record.changes.drain(..record.changes.partition_point(|(time, _)| time <= from).saturating_sub(2));
            }
            record.limit = 2 * record.len() + SLACK[usize::from(record.name.is_some())];
        });
    }

    /// When the rows of a span are next complete.
    pub fn deadline(&self, key: usize) -> Option<Time> {
        self.records.get(key)?.as_ref()?.waiting.iter().map(|(_, _, to)| to).min().cloned()
    }

    /// Describes what the `engines` have just found in a signal, which is known up to `time`.
    #[inline]
    pub fn describe(
        &mut self,
        key: usize,
        time: &Time,
        engines: &mut Engines,
        sink: Option<&mut Sink<'_>>,
    ) -> Result<(), Diagnostic> {
        let Some(record) = self.records.get_mut(key).and_then(Option::as_mut) else { return Ok(()) };
        let (Some((report, context)), Some(sink)) = (&mut self.rows, sink) else {
            let (plan, finders) = (&self.compiled.details, &mut self.finders);
            return Ok(engines.describe(&plan.names, |pattern, period, details| {
                record.describe(plan, finders.get_mut(pattern).and_then(Option::as_mut), &period, details)
            })?);
        };
        if engines.waiting() > 0 {
            record.waiting.extend(
                engines
                    .take_spans()
                    .into_iter()
                    .map(|(pattern, span)| (pattern, span.min() - context, span.max() + context)),
            );
            sort_by(&mut record.waiting, |a, b| (&a.2, a.0).cmp(&(&b.2, b.0)));
        }
        let complete = record.waiting.partition_point(|(_, _, to)| record.has_ended || to <= time);
        for (pattern, from, to) in record.waiting.drain(..complete) {
            let rows = record.log.first_in_force(&from)..record.log.times.count_before(&to, false);
            report.add_span((pattern, record.name.as_ref()), &record.log, rows, sink)?;
        }
        Ok(())
    }

    pub fn save(&self, key: usize) -> Option<Box<SavedLog>> {
        let record = self.records.get(key)?.as_ref()?;
        let changes = record.changes.iter().map(|(time, mask)| (time.clone(), mask.members().collect())).collect();
        Some(Box::new(SavedLog { changes, waiting: record.waiting.clone(), ..record.log.save() }))
    }

    /// The same, with the saved signals in place of its own. They are numbered from 0.
    pub fn restored(&self, saved: &SavedSignals) -> Result<Self, Damaged> {
        let (mut restored, numbers) =
            (self.cleared(), renumbering(&saved.conditions, &self.compiled.conditions.labels)?);
        restored.rows.iter_mut().for_each(|(report, _)| report.spans = saved.spans);
        for (key, signal) in saved.signals.iter().enumerate() {
            let own = signal.log.as_deref().ok_or(Damaged)?;
            let now = saved.time_reached(signal);
            Damaged::unless(
                own.times.last().is_none_or(|last| last <= now)
                    && own.changes.iter().map(|(time, _)| time).chain([now]).is_sorted(),
            )?;
            Damaged::unless(
                own.waiting.iter().all(|(pattern, from, to)| *pattern < self.compiled.parts.len() && from < to),
            )?;
            let mask =
                |holding: &[usize]| holding.iter().map(|index| numbers.get(*index).copied()).collect::<Option<Bits>>();
            let changes = own
                .changes
                .iter()
                .map(|(time, holding)| Some((time.clone(), mask(holding)?)))
                .collect::<Option<_>>()
                .ok_or(Damaged)?;
            let log = Log::restore(&self.compiled.details, own)?;
            restored.open(key, signal.key.as_deref().map(Arc::from).as_ref());
            restored.update(key, |record, _| {
                *record = SignalRecord { log, changes, waiting: own.waiting.clone(), ..std::mem::take(record) };
                // The engines must hear of the next row before they are asked about this signal.
                record.limit = record.limit.max(record.len());
            });
        }
        Ok(restored)
    }
}

impl SignalRecord {
    /// Adds the details of one finding. `finder` settles the parts of its pattern.
    fn describe(
        &self,
        plan: &DetailColumns,
        finder: Option<&mut (PartFinder, Vec<usize>)>,
        period: &Interval,
        details: &mut Vec<Detail>,
    ) -> Result<(), Error> {
        let mut parts = vec![None; plan.parts.len()];
        if let Some((finder, places)) = finder {
            for (own, place) in
                finder.find(places.len(), period, &self.changes, self.has_ended)?.into_iter().zip(places)
            {
                parts[*place] = own;
            }
        }
        for part in &parts {
            details
                .extend(part.clone().map(|(begin, end)| [Detail::Time(begin), Detail::Time(end)]).unwrap_or_default());
        }
        let rows = self.log.rows_within(period.min(), period.max());
        for (index, measure) in plan.measures.iter().enumerate() {
            let over = match measure.over {
                Some(part) => parts[part].as_ref().map(|(begin, end)| ((begin, end), self.log.rows_within(begin, end))),
                None => Some(((period.min(), period.max()), rows.clone())),
            };
            details.push(match (over, measure.of) {
                (Some((period, rows)), Some((statistic, _))) => {
                    self.log.summary(index, measure, period, rows).result(statistic)
                }
                (Some(((begin, end), _)), None) => Detail::Duration(end - begin),
                (None, _) => Detail::Empty,
            });
        }
        Ok(())
    }
}
