//! A search of rows in a saved state.

use std::sync::Arc;

use super::RowSearch;
use super::lookback::{EndFinder, RowLookback, RowMemory};
use super::matcher::RowMatcher;
use super::recent::RecentRows;
use super::runs::RowRuns;
use super::sampler::Sampler;
use super::values::{KeyRows, RowValues};
use crate::engine::words::Repetition;
use crate::error::Error;
use crate::eval::Lookback;
use crate::pattern::Value;
use crate::run::Compiled;
use crate::search::history::MovingMean;
use crate::state::{
    Damaged, Legend, RowLegend, SavedContents, SavedRowMemory, SavedRows, SavedSignal, SavedSignals, SavedValue,
    Snapshot, renumbering,
};
use crate::zone::NARROW_RANGE;

/// The pattern of the lookback with this index, if it is a `matched`.
fn pattern_of(compiled: &Compiled, lookback: usize) -> Option<&Arc<Compiled>> {
    if let Lookback::Matched(pattern, _) = compiled.conditions.lookbacks[lookback] {
        compiled.matched.get(pattern)
    } else {
        None
    }
}

impl RowSearch {
    pub(super) fn save(&self) -> Snapshot {
        let (compiled, RowValues { lookbacks, keys, .. }) = (self.feed.compiled(), &self.feed.values);
        let RowMatcher { runs, describer, keys: matching, .. } = &self.matcher;
        let of_key = |key: usize| SavedRows {
            count: keys[key].count,
            latest: keys[key].latest.clone(),
            at_latest: keys[key].at_latest,
            sampler: self.feed.sampler.as_ref().map(|sampler| sampler.save(key)),
            memories: lookbacks.iter().map(|lookback| lookback.save(key)).collect(),
            runs: runs.as_ref().map(|runs| runs.save(key)),
            matching: matching[key].1.members().collect(),
            log: describer.as_ref().and_then(|describer| describer.save(key)),
        };
        let legend = RowLegend {
            conditions: compiled.conditions.labels.clone(),
            patterns: compiled.legends(),
            lookbacks: compiled.conditions.lookback_labels.clone(),
            matched: (0..lookbacks.len())
                .map(|lookback| pattern_of(compiled, lookback).and_then(|own| own.legends().pop()))
                .collect(),
        };
        let saved = SavedSignals {
            rows: Some(legend),
            spans: describer.as_ref().map_or(0, |describer| describer.spans()),
            ..self.feed.input.save(|key, signal| SavedSignal { rows: Some(Box::new(of_key(key))), ..signal })
        };
        Snapshot::seal(self.settings.clone(), SavedContents::Signals(saved))
    }

    pub(super) fn take_on(&mut self, snapshot: &Snapshot) -> Result<(), Error> {
        let compiled = self.feed.compiled().clone();
        let saved = snapshot.open(&self.settings, &compiled.patterns, &[])?;
        let SavedContents::Signals(saved) = &saved.contents else { return Err(Damaged.into()) };
        let legend = saved.rows.as_ref().ok_or(Damaged)?;
        let is_sound = |rows: &&SavedRows| {
            (0..NARROW_RANGE / 2).contains(&rows.count) && rows.memories.len() == legend.lookbacks.len()
        };
        let keys = saved.signals.iter().map(|signal| signal.rows.as_deref().filter(is_sound).ok_or(Damaged));
        let keys = keys.collect::<Result<Vec<_>, _>>()?;

        let mut values = RowValues::new(compiled.clone());
        let places = renumbering(&compiled.conditions.lookback_labels, &legend.lookbacks)?;
        for (index, (lookback, place)) in values.lookbacks.iter_mut().zip(places).enumerate() {
            let memories: Vec<_> = keys.iter().map(|rows| (rows.count, &rows.memories[place])).collect();
            lookback.restore(
                &memories,
                pattern_of(&compiled, index).zip(legend.matched.get(place).and_then(Option::as_ref)),
            )?;
        }
        values.keys = keys
            .iter()
            .map(|rows| KeyRows {
                count: rows.count,
                latest: rows.latest.clone(),
                at_latest: rows.at_latest.min(rows.count as u64),
            })
            .collect();

        let describer =
            self.matcher.describer.as_ref().map(|describer| describer.restored(saved, &keys, &legend.conditions));
        let mut matcher = RowMatcher::new(&compiled, describer.transpose()?);
        for (signal, rows) in saved.signals.iter().zip(&keys) {
            Damaged::unless(
                rows.matching.iter().all(|pattern| *pattern < compiled.parts.len())
                    && rows.runs.is_some() == matcher.runs.is_some(),
            )?;
            matcher.keys.push((signal.key.as_deref().map(Arc::from), rows.matching.iter().copied().collect()));
        }
        if matcher.runs.is_some() {
            let runs = saved
                .signals
                .iter()
                .zip(&keys)
                .filter_map(|(signal, rows)| Some((signal.key.clone(), rows.count, rows.runs.as_ref()?)));
            matcher.runs = Some(RowRuns::restore(&compiled, &legend.patterns, &mut { runs })?);
        }

        let mut sampler = self.feed.sampler.as_ref().map(Sampler::cleared);
        let conditions = renumbering(&saved.conditions, &self.feed.input.compiled.conditions.labels)?;
        for (key, rows) in keys.iter().enumerate() {
            sampler
                .iter_mut()
                .try_for_each(|sampler| sampler.restore(key, rows.sampler.as_ref().ok_or(Damaged)?, &conditions))?;
        }
        self.feed.input.restore(saved, &|key| sampler.as_ref().map(|sampler| sampler.mask(key)).unwrap_or_default())?;
        self.feed.sampler = sampler;
        self.feed.values = values;
        self.matcher = matcher;
        Ok(())
    }
}

impl RowLookback {
    fn save(&self, key: usize) -> SavedRowMemory {
        let Some(memory) = &self.memories[key] else { return SavedRowMemory::default() };
        let values = memory.values.iter().map(|(number, slot)| (*number, SavedValue::from(&slot.get())));
        let pieces = memory.mean.iter().flat_map(|mean| mean.pieces());
        let pieces = pieces.map(|(start, value)| {
            (start.to_integer().unwrap_or_default() as i64, SavedValue::from(&Value::Float(value)))
        });
        SavedRowMemory {
            recent: memory.recent.save(),
            values: values.chain(pieces).collect(),
            older: memory.mean.as_ref().map(|mean| mean.older),
            last_end: memory.last_end,
            repetitions: memory.repetitions.iter().map(Repetition::save).collect(),
            runs: if let Some(EndFinder::Engine(runs)) = &self.finder { Some(runs.save(key)) } else { None },
        }
    }

    /// Takes on what was saved of each key, which comes with its number of rows.
    fn restore(
        &mut self,
        keys: &[(i64, &SavedRowMemory)],
        pattern: Option<(&Arc<Compiled>, &Legend)>,
    ) -> Result<(), Damaged> {
        let repetitions = if let Some(EndFinder::Words(matcher)) = &self.finder { matcher.start().len() } else { 0 };
        for (key, &(rows, saved)) in keys.iter().enumerate() {
            let numbers = [-1].into_iter().chain(saved.values.iter().map(|(number, _)| *number)).chain([rows]);
            Damaged::unless(
                numbers.is_sorted_by(|a, b| a < b) && saved.last_end.is_none_or(|last| (0..rows).contains(&last)),
            )?;
            Damaged::unless(
                saved.repetitions.len() == repetitions
                    && saved.runs.is_some() == matches!(self.finder, Some(EndFinder::Engine(_))),
            )?;
            let mut memory = RowMemory {
                recent: RecentRows::restore(&saved.recent, rows)?,
                last_end: saved.last_end,
                repetitions: saved
                    .repetitions
                    .iter()
                    .map(|own| Repetition::restore(own, rows))
                    .collect::<Result<_, _>>()?,
                ..RowMemory::default()
            };
            if let Some(older) = saved.older {
                let pieces = saved.values.iter().map(|(number, value)| ((*number).into(), value.clone()));
                memory.mean = Some(Box::new(MovingMean::restore(&pieces.collect::<Vec<_>>(), older)?));
            } else {
                saved
                    .values
                    .iter()
                    .try_for_each(|(number, value)| value.to_value().map(|value| memory.remember(*number, value)))?;
            }
            self.set_memory(key, Some(memory));
        }
        if let Some(EndFinder::Engine(runs)) = &mut self.finder {
            let (compiled, legend) = pattern.ok_or(Damaged)?;
            let keys = keys.iter().filter_map(|(rows, saved)| Some((None, *rows, saved.runs.as_ref()?)));
            **runs = RowRuns::restore(compiled, std::slice::from_ref(legend), &mut { keys })?;
        }
        Ok(())
    }
}
