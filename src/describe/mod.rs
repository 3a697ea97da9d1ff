//! Adding to a finding what the engines do not know: its named parts, its measures or its rows, and on rows its times.
//! The summary report, which counts occurrences, is made here too.
//!
//! Each key has a [`Record`] with a log of the values that are wanted. A finding is described from the log as soon as
//! the engines give it. Whenever a record has doubled, the engines are asked where the findings still to come may begin
//! or end, and the rest is dropped or summarised.

mod log;
mod parts;
mod record;
mod rows;
mod stamped;
mod summary;
mod tallies;

use alloc::sync::Arc;
use core::ops::Range;

use crate::batch::{PerKey, TimeColumn, ValueSlot};
use crate::changes::{Changes, Group};
use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::eval::Block;
use crate::pattern::{Bits, Value};
use crate::prelude::*;
use crate::report::{Detail, Findings, Place, Report, Sink};
use crate::run::{Compiled, Engines};
use crate::state::{Damaged, SavedSignal};
use crate::time::Time;
use crate::zone::Interval;
#[cfg(feature = "input")]
pub(crate) use log::Log;
use log::row_number;
use parts::PartFinder;
pub(crate) use record::Record;
pub(crate) use rows::{Context, Reached, RowReport};
use stamped::StampedFindings;
use tallies::Lines;
pub(crate) use tallies::SummaryReport;

#[derive(Clone, Debug)]
pub(crate) struct Describer {
    compiled: Arc<Compiled>,
    /// By pattern, if any has named parts.
    finders: Vec<Option<PartFinder>>,
    /// Set if rows are reported.
    pub rows: Option<RowReport>,
    /// Set if occurrences are only counted.
    pub summaries: Option<SummaryReport>,
    /// Whether the owner takes the records, in place of having findings described from them.
    is_observed: bool,
    records: PerKey<Option<Box<Record>>>,
    /// The keys whose records are long enough to compact, or if they are observed, have anything new.
    to_compact: Vec<usize>,
    /// The observed records of keys that have been forgotten.
    retired: Vec<Record>,
    stamped: StampedFindings,
}

impl Describer {
    /// Gives `None` if the findings of the engines need nothing added.
    pub fn new(
        compiled: &Arc<Compiled>,
        (rows, summaries): (Option<RowReport>, Option<SummaryReport>),
        is_observed: bool,
    ) -> Result<Option<Self>, Error> {
        let Compiled { details, settings, parts, .. } = &**compiled;
        let needs_stamps = settings.on_rows && settings.report != Report::Zones;
        if details.is_empty() && rows.is_none() && summaries.is_none() && !is_observed && !needs_stamps {
            return Ok(None);
        }
        let named = (0..parts.len()).filter(|_| !details.parts.is_empty());
        let finders = named.map(|pattern| PartFinder::new(compiled, pattern)).collect::<Result<_, _>>()?;
        let (records, to_compact, retired, stamped) = Default::default();
        Ok(Some(Self {
            compiled: compiled.clone(),
            finders,
            rows,
            summaries,
            is_observed,
            records,
            to_compact,
            retired,
            stamped,
        }))
    }

    /// What counts against the limit on memory.
    pub fn bytes(&self) -> usize {
        self.records.bytes() + self.summaries.as_ref().map_or(0, SummaryReport::bytes)
    }

    /// The number of rows and changes that are held.
    pub fn held(&self) -> usize {
        self.records.iter().flatten().map(|record| record.len()).sum()
    }

    pub fn open(&mut self, key: usize, name: Option<Arc<str>>, time: &Time) {
        self.summaries.iter_mut().for_each(|report| report.open(key, time));
        let record = Record::new(&self.compiled.details, name);
        let limit = if self.is_observed { 0 } else { record.limit };
        self.records.set(key, Some(Box::new(Record { limit, ..record })));
    }

    pub fn close(&mut self, key: usize) {
        if !self.is_observed {
            self.records.set(key, None);
        }
    }

    /// Puts aside the observed record of a key that has closed at `time`, since another key may take its number before it is read.
    pub fn retire(&mut self, key: usize, time: &Time) {
        let Some(mut record) = self.is_observed.then(|| self.records.update(key, Option::take)).flatten() else {
            return;
        };
        if !self.compiled.settings.on_rows {
            record.log.add(&self.compiled.details, time, |_| Value::Unknown);
        }
        self.retired.push(*record);
    }

    /// Takes away all that has been recorded of key 0. An observed record is kept after its key has closed.
    #[cfg(feature = "input")]
    pub fn take_record(&mut self) -> Record {
        let mut taken = Record::new(&self.compiled.details, None);
        if !self.records.is_empty() {
            self.update(0, |record, _| core::mem::swap(record, &mut taken));
        }
        self.to_compact.clear();
        taken
    }

    /// Shows `read` the name and the log of each observed key that has anything new. `read` returns the first row to
    /// keep.
    #[cfg(feature = "input")]
    pub fn read_logs(&mut self, read: &mut dyn FnMut(&Option<Arc<str>>, &Log) -> usize) {
        if !self.is_observed {
            return;
        }
        self.retired.drain(..).for_each(|record| _ = read(&record.name, &record.log));
        for key in self.to_compact.drain(..) {
            self.records.update(key, |record| {
                let Some(Record { name, log, changes, limit, .. }) = record.as_deref_mut() else { return };
                let first = read(name, log);
                if first > 0 {
                    log.compact(&self.compiled.details, first, &[]);
                }
                changes.clear();
                *limit = log.len();
            });
        }
    }

    #[inline]
    fn update(&mut self, key: usize, action: impl FnOnce(&mut Record, &Compiled)) {
        self.records.update(key, |record| {
            let Some(record) = record else { return };
            action(record, &self.compiled);
            if record.len() > record.limit {
                record.limit = usize::MAX;
                self.to_compact.push(key);
            }
        });
    }

    /// Whether the outputs are taken straight from the rows, rather than with the changes.
    fn has_present_outputs(&self) -> bool {
        !self.compiled.conditions.present_outputs.is_empty()
    }

    /// Logs the outputs of some `rows` of a batch, which are in this `block`.
    pub fn add_rows(&mut self, block: Block<'_>, times: &TimeColumn, keys: Option<&[u32]>, mut rows: Range<usize>) {
        while !rows.is_empty() && self.has_present_outputs() {
            let key = keys.map_or(0, |keys| keys[rows.start]);
            let length =
                keys.map_or(rows.len(), |keys| keys[rows.clone()].iter().take_while(|own| **own == key).count());
            let start = rows.start - block.rows().start;
            self.update(key as usize, |record, Compiled { details, conditions, .. }| {
                record.log.times.extend_from(times, rows.start..rows.start + length);
                let cells = |output: usize| block.cells(conditions.present_outputs[output]);
                record.log.add_cells(details, |output| (&cells(output).0[start..start + length], cells(output).1));
            });
            rows.start += length;
        }
    }

    /// Logs outputs that are not those of a row of a batch.
    pub fn add_values<'v>(&mut self, key: usize, time: &Time, values: impl Fn(usize) -> Value<'v>) {
        if !self.has_present_outputs() {
            return;
        }
        let has_rows = self.rows.is_some();
        self.update(key, |record, Compiled { details, .. }| {
            record.log.add(details, time, |output| if has_rows { Value::Unknown } else { values(output) });
        });
    }

    /// Logs the outputs that `changes` has, and its masks if any part has a name.
    pub fn add_changes(&mut self, changes: &Changes) {
        let (on_rows, is_observed) = (self.compiled.settings.on_rows, self.is_observed);
        let (has_values, has_masks) =
            (on_rows || self.compiled.conditions.operands.start > 0, !self.finders.is_empty());
        let (mut mask, mut operands) = (Bits::default(), Vec::new());
        let shows_masks = is_observed && !self.compiled.parts.is_empty();
        for Group { key, entries, rows_before, .. } in
            changes.groups.iter().filter(|_| has_values || has_masks || is_observed)
        {
            self.update(*key, |record, Compiled { details, .. }| {
                let log = &mut record.log;
                if on_rows {
                    log.times.extend_counting(*rows_before..rows_before + entries.len() as i64);
                }
                if has_values {
                    if on_rows { &mut log.stamps } else { &mut log.times }.extend_from(&changes.times, entries.clone());
                    log.add_cells(details, |output| {
                        (&changes.values[output].cells[entries.clone()], &changes.values[output])
                    });
                }
                for (entry, row) in entries.clone().zip(*rows_before..).filter(|_| has_masks || shows_masks) {
                    changes.masks.get(entry, &mut mask);
                    if has_masks {
                        changes.load_operands(entry, &mut operands);
                    }
                    let is_new = record.changes.last().is_none_or(|(_, held)| *held != mask)
                        || record.operands.last().is_some_and(|held| *held != operands);
                    // An observer is also shown how far each buffer reaches, by the entry that starts the next.
                    if is_new || is_observed && entry == entries.start {
                        record.add_change(if on_rows { row.into() } else { changes.times.at(entry) }, &mask, &operands);
                    }
                }
            });
        }
    }

    /// Reports the rows with which matches end, or for transitions the rows at which matches start or stop ending. Each
    /// pattern is then one condition. `place` is that of the step in hand.
    pub fn add_ends(&mut self, rows: &Changes, place: Place, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        if !self.compiled.details.is_empty() {
            self.add_changes(rows);
        }
        let Self { compiled, records, stamped, .. } = self;
        let is_signal = compiled.settings.report == Report::Signal;
        let words = if is_signal || rows.masks.width > 1 { &[] } else { &rows.masks.words[..] };
        rows.each_event(
            |entry| words.get(entry) != Some(&0),
            |group, entry| {
                let (earlier, before) = rows.mask_before(group, entry);
                let Group { key, entries, rows_before, .. } = &rows.groups[group];
                for (pattern, condition) in conditions_of_ends(compiled) {
                    let is_end = rows.masks.holds(entry, condition);
                    if is_end != (is_signal && earlier.holds(before, condition)) {
                        stamped.add(&rows.times, [entry; 2], is_end);
                        if let Some(record) = records[*key].as_ref().filter(|_| !compiled.details.is_empty()) {
                            let row = record.log.row_of(rows_before + (entry - entries.start) as i64);
                            record.describe_point(compiled, row, &mut stamped.found.details);
                        }
                        let name = records[*key].as_ref().and_then(|record| record.name.as_ref());
                        if name.is_some() || compiled.parts.len() > 1 {
                            let place = if rows.keeps_place { place } else { Place::of_row(rows.place_of_row(entry)) };
                            stamped.found.label(pattern, name, place);
                        }
                    }
                }
                if stamped.found.len() >= Findings::ENOUGH { stamped.hand_on(compiled, sink) } else { Ok(()) }
            },
        )
    }

    /// Gives a 0 at `time` to each pattern that has a match ending with the latest row of a key, which had this `mask`.
    pub fn resolve_ends(&mut self, key: usize, time: &Time, mask: &Bits, place: Place) {
        let Self { compiled, records, stamped, .. } = self;
        let Some(record) = &records[key] else { return };
        for (pattern, _) in conditions_of_ends(compiled).filter(|(_, condition)| mask.get(*condition)) {
            stamped.add(&[time.clone()].into_iter().collect(), [0; 2], false);
            record.describe_point(compiled, record.log.len().saturating_sub(1), &mut stamped.found.details);
            stamped.found.label(pattern, record.name.as_ref(), place);
        }
    }

    /// Adds the details of a transition that has these values of the outputs.
    pub fn describe_values<'v>(&self, values: impl Fn(usize) -> Value<'v>, details: &mut Vec<Detail>) {
        let mut record = Record::new(&self.compiled.details, None);
        record.log.add(&self.compiled.details, &Time::ZERO, values);
        record.describe_point(&self.compiled, 0, details);
    }

    /// Notes that a key ends at `time`, where for a signal `mask` decides the edges.
    pub fn end_key(&mut self, key: usize, time: &Time, mask: &Bits) {
        self.update(key, |record, compiled| {
            record.has_ended = true;
            if !compiled.settings.on_rows && !record.changes.is_empty() {
                record.add_change(time.clone(), mask, &[]);
            }
        });
    }

    /// A key whose record is long enough to compact, and its latest position.
    pub fn next_to_compact(&mut self) -> Option<(usize, Time)> {
        core::iter::from_fn(|| self.to_compact.pop_if(|_| !self.is_observed)).find_map(|key| {
            let record = self.records[key].as_ref()?;
            Some((key, record.log.last_time().max(record.changes.last().map(|(time, _)| time.clone()))?))
        })
    }

    pub fn compact(&mut self, key: usize, cuts: &[Interval]) {
        let context = self.rows.as_ref().map(|rows| rows.context.clone());
        self.update(key, |record, compiled| record.compact(compiled, context.as_ref(), cuts));
    }

    /// Whether the describer must hear of every row that is an event, even if nothing is found with it.
    pub fn needs_every_event(&self) -> bool {
        self.rows.is_some() || self.summaries.as_ref().is_some_and(|report| report.periods.is_some())
    }

    /// The time at which the rows of a span, or a period of a summary, may next be complete, with no further row.
    pub fn deadline(&self, key: usize) -> Option<Time> {
        if let Some(report) = &self.summaries {
            return report.deadline(key);
        }
        let (record, context) = (self.records[key].as_ref()?, &self.rows.as_ref()?.context);
        let (_, _, end) = record.waiting.first().filter(|_| context.is_by_stamps || !self.compiled.settings.on_rows)?;
        Some(context.until(&record.log, end))
    }

    /// Describes what the `engines` have just found in a key.
    #[inline]
    pub fn describe(
        &mut self,
        key: usize,
        reached: Reached<'_>,
        engines: &mut Engines,
        sink: &mut Sink<'_>,
    ) -> Result<(), Diagnostic> {
        if self.summaries.is_some() {
            return self.summarise((key, reached), false, engines, sink);
        }
        let Self { compiled, finders, rows, records, stamped, .. } = self;
        let Some(record) = records[key].as_ref().filter(|own| engines.waiting() + own.waiting.len() > 0) else {
            return Ok(());
        };
        if compiled.settings.report.needs_only_ends() {
            engines.describe_points(&compiled.details.names, |time, is_exact, details| {
                let is_end = record.has_ended && time == reached.position;
                record.describe_point(compiled, record.row_at(time, is_exact || is_end), details);
            });
            return Ok(());
        }
        let mut describe = |pattern: usize, period: &Interval, details: &mut _| {
            record.describe(compiled, finders.get_mut(pattern).and_then(Option::as_mut), period, details)
        };
        let Some(report) = rows else {
            if !compiled.settings.on_rows {
                return Ok(engines.describe(&compiled.details.names, |pattern, period, details| {
                    describe(pattern, &period, details)
                })?);
            }
            let place = engines.place();
            engines.take_periods(&mut |pattern, period| {
                if !describe(pattern, &period, &mut stamped.found.details)? {
                    return Ok::<_, Error>(());
                }
                let [begin, end] = [period.min(), period.max()].map(row_number);
                stamped.add(&record.log.stamps, [begin, end - 1].map(|row| record.log.row_of(row)), true);
                if record.name.is_some() || compiled.parts.len() > 1 {
                    stamped.found.label(pattern, record.name.as_ref(), place);
                }
                Ok(())
            })?;
            return if stamped.found.len() >= Findings::ENOUGH { stamped.hand_on(compiled, sink) } else { Ok(()) };
        };
        records.update(key, |record| {
            record.as_deref_mut().map_or(Ok(()), |record| report.take_spans(record, reached, engines, sink))
        })
    }

    /// Like `describe`, for the summary report. It does nothing for other reports. At a pause, it gives every period
    /// that is complete.
    pub fn summarise(
        &mut self,
        (key, reached): (usize, Reached<'_>),
        is_pause: bool,
        engines: &mut Engines,
        sink: &mut Sink<'_>,
    ) -> Result<(), Diagnostic> {
        let Self { compiled, finders, summaries: Some(report), records, .. } = self else { return Ok(()) };
        let (Some(record), on_rows) = (records[key].as_deref(), compiled.settings.on_rows) else { return Ok(()) };
        let now = &match reached.stamp {
            Some(stamp) => stamp.clone(),
            None if record.has_ended => reached.position.clone(),
            None => record.times([reached.position; 2], on_rows)[1].clone(),
        };
        let is_due = !record.has_ended && report.is_due(key, now, is_pause || engines.waiting() > 0);
        if is_due {
            engines.catch_up(key, now)?;
        }
        let lines = &mut Lines { key, name: record.name.as_ref(), place: engines.place(), sink };
        engines.take_periods(&mut |pattern, period| {
            let finder = finders.get_mut(pattern).and_then(Option::as_mut);
            if compiled.details.filters.is_empty() || record.describe(compiled, finder, &period, &mut Vec::new())? {
                report.add(pattern, record.times([period.min(), period.max()], on_rows), lines)?;
            }
            Ok::<_, Diagnostic>(())
        })?;
        if record.has_ended {
            return report.close(now, lines);
        }
        for (pattern, cut) in is_due.then(|| engines.first_cuts(key)).into_iter().flatten() {
            let is_ahead = on_rows && cut >= *reached.position;
            let time = if is_ahead { now.clone() } else { record.times([&cut; 2], on_rows)[0].clone() };
            report.complete(pattern, &time, lines)?;
        }
        Ok(())
    }

    /// Shows `sink` the findings that are here and not with the engines.
    pub fn hand_on(&mut self, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        self.summaries.iter_mut().try_for_each(|report| report.hand_on(sink))?;
        self.rows.iter_mut().try_for_each(|rows| rows.hand_on(sink))?;
        self.stamped.hand_on(&self.compiled, sink)
    }

    /// Adds to `signal` what is kept of a key.
    pub fn save(&self, key: usize, signal: &mut SavedSignal) {
        let Some(record) = &self.records[key] else { return };
        signal.log = Some(Box::new(record.save()));
        signal.logged_operands = record.operands.iter().map(|own| ValueSlot::save_all(own)).collect();
        signal.tallies = self.summaries.as_ref().map(|report| Box::new(report.save(key)));
    }

    /// Like [`Record::restore`], for a key that has been opened.
    pub fn restore(
        &mut self,
        key: usize,
        signal: &SavedSignal,
        reached: &Time,
        conditions: &[usize],
    ) -> Result<(), Damaged> {
        self.summaries
            .iter_mut()
            .try_for_each(|report| report.restore(key, signal.tallies.as_deref().ok_or(Damaged)?))?;
        let saved = (signal.log.as_deref().ok_or(Damaged)?, &signal.logged_operands[..]);
        let restore = |record: &mut Record| record.restore(&self.compiled, saved, reached, conditions);
        self.records.update(key, |record| record.as_deref_mut().map_or(Ok(()), restore))
    }
}

/// Each pattern with its one condition, for reports in which a pattern is just the condition that a match ends. A
/// pattern that is `empty` has no condition and is left out.
fn conditions_of_ends(compiled: &Compiled) -> impl Iterator<Item = (usize, usize)> {
    compiled.parts.iter().enumerate().filter_map(|(pattern, part)| Some((pattern, *part.shared_numbers.first()?)))
}
