//! A pipeline in a saved state.

use alloc::sync::Arc;

use super::driver::Pipeline;
use super::evaluator::KeyToRestore;
use crate::batch::ValueSlot;
use crate::eval::Outcome;
use crate::pattern::Bits;
use crate::prelude::*;
use crate::run::{Compiled, Engines, KeyRuns};
use crate::state::{Damaged, SavedNames, SavedSampler, SavedSignal, SavedSignals, renumbering, restore_mask};
use crate::time::Time;

fn names(compiled: &Compiled) -> SavedNames {
    SavedNames {
        patterns: compiled.names.iter().map(|name| name.to_string()).collect(),
        columns: compiled.conditions.variables.iter().map(|variable| variable.mention.column.to_string()).collect(),
        outputs: compiled.details.outputs.iter().map(|output| output.value.to_string()).collect(),
    }
}

/// The saved runs of one key. They have come as far as the last stage before the engines has passed the key on.
fn runs_of<'a>(saved: &'a SavedSignals, signal: &'a SavedSignal) -> KeyRuns<'a> {
    let history = signal.sampler.as_ref().map_or(&signal.history, |sampler| &sampler.history);
    let (time, rows) = match history {
        Some(history) => history.reached(usize::MAX),
        None => (signal.unsettled_since.as_ref().unwrap_or(saved.time_reached(signal)), 0),
    };
    KeyRuns { name: signal.key.as_deref(), time, rows, saved: &signal.runs, captures: &signal.captures }
}

impl Pipeline {
    /// The names by which a state knows the variables.
    pub fn column_names(&self) -> Vec<String> {
        names(&self.plan.compiled).columns
    }

    /// The state of a key, with what the caller knows of it as `signal`.
    pub fn save_key(&self, key: usize, signal: SavedSignal) -> SavedSignal {
        let (describer, finder) = (self.matching.describer.as_ref(), &self.input.finder);
        let mut saved = SavedSignal {
            unsettled_since: signal
                .unsettled_since
                .or_else(|| (!finder.is_settled(key)).then(|| finder.time(key).clone())),
            history: self.input.save(key),
            sampler: self.sampled.as_deref().map(|(sampler, rows)| {
                Box::new(SavedSampler {
                    holding: self.input.history.iter().flat_map(|history| history.mask(key).members()).collect(),
                    values: ValueSlot::save_all(sampler.values.of(key)),
                    history: rows.save(key),
                })
            }),
            runs: self.matching.engines.save(key),
            captures: self.matching.engines.save_captures(key),
            ..signal
        };
        describer.into_iter().filter(|_| self.matching.has_logs()).for_each(|own| own.save(key, &mut saved));
        saved
    }

    /// The state of these `keys`, each of which comes with what the caller knows of it.
    pub fn save(&self, keys: &mut dyn Iterator<Item = (usize, SavedSignal)>) -> SavedSignals {
        let (compiled, describer) = (&self.plan.compiled, self.matching.describer.as_ref());
        SavedSignals {
            names: Some(names(compiled)),
            legends: compiled.legends(),
            conditions: compiled.conditions.labels.clone(),
            history: self.input.legend(),
            sampled_history: self.sampled.as_ref().and_then(|sampled| sampled.1.legend()),
            spans: describer.and_then(|describer| describer.rows.as_ref()).map_or(0, |rows| rows.spans),
            signals: keys.map(|(key, signal)| self.save_key(key, signal)).collect(),
            ..SavedSignals::default()
        }
    }

    /// A pipeline with the same plan and some of the saved `signals`, numbered from 0. `latest` gives what a key's latest
    /// row does, if there is a timeline to know that.
    pub fn restored(
        &self,
        saved: &SavedSignals,
        signals: &[&SavedSignal],
        latest: &dyn Fn(usize) -> Result<Option<Outcome>, Damaged>,
    ) -> Result<Self, Damaged> {
        let (mut new, compiled) = (Self::new(self.plan.clone()), &self.plan.compiled);
        // A pattern may have been given another name, but the same patterns read the same values.
        let today = names(compiled);
        Damaged::unless(saved.names.iter().all(|own| own.columns == today.columns && own.outputs == today.outputs))?;
        let runs: Vec<_> = signals.iter().map(|signal| runs_of(saved, signal)).collect();
        if !new.matching.has_only_ends() {
            new.matching.engines = Engines::restore(compiled, &saved.legends, &runs)?;
        }

        let (mut keys, mut samples) = (Vec::new(), Vec::new());
        let labels = &new.input.compiled.conditions.labels;
        let edge = saved.history.as_ref().map(|legend| renumbering(&legend.conditions, labels)).transpose()?;
        for (key, signal) in signals.iter().enumerate() {
            let (time, unsettled_since) = (saved.time_reached(signal), signal.unsettled_since.as_ref());
            Damaged::unless(unsettled_since.is_none_or(|since| since <= time))?;
            let mut passed = new.matching.engines.mask(key);
            if let Some((sampler, _)) = new.sampled.as_deref_mut() {
                let SavedSampler { holding, values, history } = signal.sampler.as_deref().ok_or(Damaged)?;
                passed = restore_mask(holding, edge.as_deref().unwrap_or_default())?;
                sampler.values.clear(key);
                Damaged::unless(values.len() == sampler.values.of(key).len())?;
                for (variable, value) in values.iter().enumerate() {
                    sampler.values.set(key, variable, value.to_value()?);
                }
                samples.push(KeyToRestore {
                    saved: history.as_deref(),
                    time,
                    unsettled_since: None,
                    latest: None,
                    passed: Bits::default(),
                });
            }
            keys.push(KeyToRestore {
                saved: signal.history.as_deref(),
                time,
                unsettled_since,
                latest: latest(key)?,
                passed,
            });
        }
        new.input.restore(saved.history.as_ref(), keys)?;
        if let Some((_, rows)) = new.sampled.as_deref_mut() {
            rows.restore(saved.sampled_history.as_ref(), samples)?;
        }

        let has_logs = new.matching.has_logs();
        if let Some(describer) = &mut new.matching.describer {
            let conditions = renumbering(&saved.conditions, &compiled.conditions.labels)?;
            describer.rows.iter_mut().for_each(|report| report.spans = saved.spans);
            for (key, (signal, runs)) in signals.iter().zip(&runs).enumerate() {
                describer.open(key, runs.name.map(Arc::from), runs.time);
                let reached =
                    if compiled.settings.on_rows { &Time::from(runs.rows) } else { saved.time_reached(signal) };
                if has_logs {
                    describer.restore(key, signal, reached, &conditions)?;
                }
            }
        }
        for key in (0..signals.len()).filter(|_| self.plan.keeps_deadlines) {
            let time = new.input.finder.time(key);
            new.deadlines.set(key, Some(time.clone()), time);
        }
        Ok(new)
    }
}
