//! The stages that lead from rows to the changes of all their conditions.

use alloc::sync::Arc;
use core::ops::Range;

use crate::batch::{Columns, TimeColumn, ValueSlot};
use crate::changes::{ChangeFinder, Changes, Grouping, Row, Rows};
use crate::error::Error;
use crate::eval::{Block, CACHED_ROWS, Masks, Outcome};
use crate::history::History;
use crate::pattern::{Bits, Value};
use crate::prelude::*;
use crate::run::{Compiled, MAX_INTERLEAVED, Pace};
use crate::state::{Damaged, HistoryLegend, SavedHistory, renumbering, restore_mask};
use crate::time::Time;
use crate::zone::NARROW_RANGE;

/// The series of all operators together have at most about so many points for one block of rows.
const MAX_POINTS: usize = 1 << 20;

/// The rows of a batch, once the timeline has filled them in.
#[derive(Clone, Copy)]
pub(crate) struct BatchView<'a> {
    pub times: &'a TimeColumn,
    /// The number of each row's key, unless there are no keys.
    pub keys: Option<&'a [u32]>,
    /// If the rows have been sorted by key, the place that each had in the input's batch.
    pub places: Option<&'a [u32]>,
    /// By variable.
    pub columns: Columns<'a>,
}

impl BatchView<'_> {
    #[inline]
    pub(super) fn place_of(&self, row: usize) -> u32 {
        self.places.map_or(row as u32, |places| places[row])
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Evaluator {
    pub compiled: Arc<Compiled>,
    pub(super) masks: Masks,
    grouping: Grouping,
    pub finder: ChangeFinder,
    pub(super) history: Option<History>,
    /// What the latest rows have given.
    pub(super) changes: Changes,
    /// The most time that one buffer may cover, if values may keep changing with no row.
    longest: Option<Time>,
    mask: Bits,
}

impl Evaluator {
    pub(super) fn new(compiled: &Arc<Compiled>, is_keyed: bool) -> Self {
        let conditions = &compiled.conditions;
        // Several runs take turns at each block, so for them a longer one is better than one that fits the cache.
        let has_turns = is_keyed || compiled.parts.len() > 1 && !compiled.settings.on_rows;
        let rows = if has_turns { MAX_INTERLEAVED / compiled.parts.len().max(16) } else { CACHED_ROWS };
        let series: usize = conditions.operators.iter().map(|operator| 3 + operator.stage.table.values.len()).sum();
        let mut changes = Changes::new(conditions.labels.len());
        changes.operands = conditions.operands.clone();
        if compiled.settings.reserve && conditions.has_history() {
            changes.reserve(History::RESERVED_POINTS, conditions.tracked.len().max(conditions.last.results.len()));
        }
        Self {
            compiled: compiled.clone(),
            masks: Masks::new(conditions, rows.min(MAX_POINTS / (1 + conditions.tracked.len() + series))),
            grouping: Grouping::default(),
            finder: ChangeFinder::new(conditions),
            history: conditions.has_history().then(|| History::new(compiled)),
            changes,
            longest: History::longest_buffer(compiled).filter(|_| !compiled.settings.on_rows),
            mask: Bits::default(),
        }
    }

    #[inline]
    pub(super) fn bytes(&self) -> usize {
        self.finder.bytes() + self.history.as_ref().map_or(0, History::bytes)
    }

    /// The conditions that have held at some time.
    pub fn seen(&self) -> Bits {
        let mut seen = self.finder.seen.clone();
        self.history.iter().for_each(|history| seen.add_all(&history.seen));
        seen
    }

    pub(super) fn open(&mut self, key: usize, time: &Time) {
        self.finder.open(key, time);
        self.history.iter_mut().for_each(|history| history.open(key, time));
    }

    pub(super) fn close(&mut self, key: usize) {
        self.finder.open(key, &Time::ZERO);
        self.history.iter_mut().for_each(|history| history.close(key));
    }

    pub(super) fn start_batch(&mut self, batch: BatchView<'_>) {
        self.masks.prepare(&self.compiled.conditions.present, batch.columns);
    }

    /// Works out the block that has the first of `rows`, and returns the part of `rows` that is in the block.
    pub(super) fn load_block(&mut self, batch: BatchView<'_>, rows: &Range<usize>) -> Range<usize> {
        let start = rows.start / self.masks.block_length * self.masks.block_length;
        let end = batch.times.len().min(start + self.masks.block_length);
        self.masks.load(&self.compiled.conditions.present, batch.columns, start..end);
        rows.start..rows.end.min(end)
    }

    pub(super) fn block<'a>(&'a self, batch: BatchView<'a>) -> Block<'a> {
        self.masks.block(&self.compiled.conditions.present, batch.columns)
    }

    /// Fills `changes` from some rows of the block in hand, before history. It returns false, and fills nothing, if
    /// they cover more time than one buffer may.
    pub(super) fn take_rows(&mut self, batch: BatchView<'_>, range: Range<usize>, is_final: bool) -> bool {
        let Self { compiled, masks, grouping, finder, changes, longest, .. } = self;
        grouping.group(batch.keys, range.clone());
        if let Some(longest) = longest {
            let last_row =
                |own: &Range<usize>| grouping.rows.get(own.end - 1).map_or(range.end - 1, |row| *row as usize);
            let covered = grouping.keys.iter().map(|(key, own)| &batch.times.at(last_row(own)) - finder.time(*key));
            if covered.fold(Time::ZERO, |sum, own| sum + own) > *longest {
                return false;
            }
        }
        let (block, tracked) =
            (masks.block(&compiled.conditions.present, batch.columns), &compiled.conditions.tracked[..]);
        let rows = Rows { range: range.clone(), times: batch.times, masks, block, tracked, places: batch.places };
        let has_places = batch.keys.is_some() || compiled.settings.has_lanes;
        if compiled.settings.on_rows {
            finder.take_events(&rows, grouping, changes);
        } else {
            finder.take_rows(&rows, grouping, is_final, changes);
            if !grouping.rows.is_empty() {
                changes.row_times.extend_picked(batch.times, &grouping.rows);
            } else if has_places || compiled.parts.len() > 1 || compiled.settings.pace == Pace::Deadlines {
                changes.row_times.extend_from(batch.times, range.clone());
            }
        }
        changes.is_by_key = batch.places.is_some() || compiled.settings.has_lanes;
        match batch.places {
            Some(places) if grouping.rows.is_empty() => changes.row_order.extend_from_slice(&places[range]),
            Some(places) => changes.row_order.extend(grouping.rows.iter().map(|row| places[*row as usize])),
            None if grouping.rows.is_empty() && has_places => {
                changes.row_order.extend(range.start as u32..range.end as u32)
            }
            None => changes.row_order.extend_from_slice(&grouping.rows),
        }
        true
    }

    /// Whether one row of the block in hand changes the mask or a tracked value of its key. `mask` is its mask's index.
    #[inline]
    pub(super) fn is_news(&mut self, batch: BatchView<'_>, key: usize, (row, mask): (usize, usize)) -> bool {
        self.masks.changes.get(mask, &mut self.mask);
        let (block, tracked) = (self.block(batch), &self.compiled.conditions.tracked);
        self.finder.is_news(key, &self.mask, |value| block.value(tracked[value], row - block.rows().start))
    }

    /// Like `take_rows` for one row of a signal, which has the mask with this index.
    pub(super) fn take_one_row(
        &mut self,
        batch: BatchView<'_>,
        key: usize,
        (row, mask): (usize, usize),
        is_final: bool,
    ) {
        self.masks.changes.get(mask, &mut self.mask);
        let conditions = &self.compiled.conditions;
        let block = self.masks.block(&conditions.present, batch.columns);
        let values = |value: usize| block.value(conditions.tracked[value], row - block.rows().start);
        let own = Row { mask: &self.mask, values: &values };
        self.finder.place = batch.place_of(row);
        self.finder.take_row(key, &batch.times.at(row), Some(own), is_final, &mut self.changes);
    }

    /// A time at which a key should stop on its way to `time`, so that no buffer covers too much.
    #[inline]
    pub(super) fn next_stop(&self, key: usize, time: &Time) -> Option<Time> {
        self.longest.as_ref().filter(|longest| time - self.finder.time(key) > **longest)?;
        self.history.as_ref()?.next_stop(self.finder.time(key), time)
    }

    /// Adds the conditions with history to `changes`.
    #[inline]
    pub(super) fn add_history(&mut self) -> Result<(), Error> {
        match &mut self.history {
            Some(history) if !self.changes.groups.is_empty() => history.extend(&mut self.changes),
            _ => Ok(()),
        }
    }

    /// How deeply the functions that look ahead are nested.
    #[inline]
    pub fn levels(&self) -> usize {
        self.compiled.conditions.lookaheads.len()
    }

    /// Like [`History::release`], into `changes`.
    pub(super) fn release(&mut self, reached: (usize, &Time), step: (usize, bool)) -> Result<(), Error> {
        self.history.iter_mut().try_for_each(|history| history.release(reached, step, &mut self.changes))
    }

    /// The time and the number of rows up to which a key has been passed on, when it has come in up to `time`.
    #[inline]
    pub(super) fn passed(&self, key: usize, time: &Time) -> (Time, i64) {
        let lagging = self.history.as_ref().and_then(|history| history.passed(key, self.levels()));
        lagging.unwrap_or_else(|| (time.clone(), self.finder.rows(key)))
    }

    /// Like [`History::deadline`].
    pub(super) fn deadline(&mut self, key: usize, due: Option<Time>) -> Option<Time> {
        match &mut self.history {
            Some(history) => history.deadline(key, due),
            None => due,
        }
    }

    pub(super) fn legend(&self) -> Option<HistoryLegend> {
        (self.history.is_some() || self.compiled.settings.on_rows).then(|| History::legend(&self.compiled))
    }

    /// There is nothing to save of a signal with no history, since the timeline and the engines tell all.
    pub(super) fn save(&self, key: usize) -> Option<Box<SavedHistory>> {
        let on_rows = self.compiled.settings.on_rows;
        let (now, passed, values, has_row) = self.finder.passed(key);
        let mut saved = (self.history.is_some() || on_rows).then(|| SavedHistory {
            now: now.clone(),
            rows: self.finder.rows(key),
            inputs: ValueSlot::save_all(values),
            holding: self.history.as_ref().filter(|_| on_rows).map_or(passed, |own| own.mask(key)).members().collect(),
            has_row,
            ..SavedHistory::default()
        })?;
        self.history.iter().for_each(|history| history.save(key, &mut saved));
        Some(Box::new(saved))
    }

    /// Takes on saved keys, which are numbered from 0.
    pub(super) fn restore(
        &mut self,
        legend: Option<&HistoryLegend>,
        keys: Vec<KeyToRestore<'_>>,
    ) -> Result<(), Damaged> {
        let (conditions, on_rows) = (&self.compiled.conditions, self.compiled.settings.on_rows);
        let Some(legend) = legend.filter(|_| self.history.is_some() || on_rows) else {
            for (key, KeyToRestore { time, unsettled_since, latest, passed, .. }) in keys.into_iter().enumerate() {
                let (time, passed) = (unsettled_since.unwrap_or(time), Outcome { mask: passed, ..Outcome::default() });
                self.finder.restore(key, (time, &passed, false), (time, latest.as_ref().unwrap_or(&passed)), 0);
            }
            return Damaged::unless(self.history.is_none() && !on_rows);
        };
        let numbers = renumbering(&legend.conditions, &conditions.labels)?;
        let inputs: Vec<_> =
            conditions.tracked_labels.iter().map(|label| legend.inputs.iter().position(|own| own == label)).collect();
        let mut histories = Vec::new();
        for (key, KeyToRestore { saved, time, unsettled_since, latest, passed }) in keys.into_iter().enumerate() {
            let saved = saved.filter(|saved| (0..NARROW_RANGE / 2).contains(&saved.rows)).ok_or(Damaged)?;
            let since = unsettled_since.unwrap_or(&saved.now);
            Damaged::unless(on_rows || saved.now <= *since && since <= time)?;
            let mask = restore_mask(&saved.holding, &numbers)?;
            // An older version tracked fewer values. The missing values are taken from the latest row, unless history
            // has not reached that row yet.
            let fallback = latest.as_ref().filter(|_| *since == saved.now);
            let value = |(index, place): (usize, &Option<usize>)| match place.and_then(|own| saved.inputs.get(own)) {
                Some(own) => own.to_value(),
                None => Ok(fallback.map_or(Value::Unknown, |latest| latest.tracked[index].clone())),
            };
            let tracked = inputs.iter().enumerate().map(value).collect::<Result<_, _>>()?;
            let inputs = Outcome { mask: mask.clone(), tracked, outputs: Vec::new() };
            let has_row = saved.has_row || latest.is_some() && unsettled_since == Some(&saved.now);
            let latest = latest.as_ref().filter(|_| !on_rows).unwrap_or(&inputs);
            self.finder.restore(key, (&saved.now, &inputs, has_row && !on_rows), (since, latest), saved.rows);
            histories.push((saved, if on_rows { mask } else { passed }));
        }
        if self.history.is_some() {
            self.history = Some(History::restore(&self.compiled, legend, &histories)?);
        }
        Ok(())
    }
}

/// What is known of a saved key.
pub(super) struct KeyToRestore<'a> {
    pub saved: Option<&'a SavedHistory>,
    /// The time that the key has reached, and the time of its latest row if the row is not settled.
    pub time: &'a Time,
    pub unsettled_since: Option<&'a Time>,
    /// What the latest row gives, if there is a timeline to know it.
    pub latest: Option<Outcome>,
    /// The mask that the next stage last heard of.
    pub passed: Bits,
}
