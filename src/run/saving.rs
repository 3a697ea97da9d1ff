//! The engines in a saved state.

use alloc::sync::Arc;

use super::compiled::{Compiled, scale_for};
use super::engines::Engines;
use super::runs::Runs;
use super::single::{EngineState, Run};
use super::widths::{AnyRuns, with_runs};
use super::windows::TimedWindows;
use crate::engine::captures::Captures;
use crate::engine::online::State;
use crate::prelude::*;
use crate::report::Reporter;
use crate::state::{Damaged, Legend, SavedCaptures, SavedRun, SavedRuns, renumbering};
use crate::time::Time;
use crate::zone::{Bound, Exact, Timebase};

/// The runs of one key in a saved state.
pub(crate) struct KeyRuns<'a> {
    pub name: Option<&'a str>,
    /// No run of a signal is beyond `time`. On rows, every run has taken exactly `rows` rows.
    pub time: &'a Time,
    pub rows: i64,
    pub saved: &'a SavedRuns,
    pub captures: &'a [SavedCaptures],
}

impl Engines {
    pub fn save(&self, key: usize) -> SavedRuns {
        let timebase = self.timebase();
        SavedRuns { runs: with_runs!(&self.runs, runs => runs.save(key, &timebase)), recent: self.windows.save(key) }
    }

    pub fn save_captures(&self, key: usize) -> Vec<SavedCaptures> {
        with_runs!(&self.runs, runs => runs.save_captures(key, &self.timebase()))
    }

    /// The engines of saved keys, which are numbered from 0.
    pub fn restore(compiled: &Arc<Compiled>, legends: &[Legend], keys: &[KeyRuns<'_>]) -> Result<Self, Damaged> {
        let on_rows = compiled.settings.on_rows;
        let origin = keys.first().map(|key| if on_rows { Time::ZERO } else { key.time.floor() });
        let timebase = Timebase { origin: origin.clone().unwrap_or_default(), scale: 1 };
        let runs = Runs::restore(compiled, legends, keys, &timebase)?;
        let mut scale = compiled.scale();
        runs.map(1, &mut |bound| {
            scale = scale.and_then(|scale| scale_for(scale, &bound.value));
            0i64
        });
        let runs = AnyRuns::holding(&runs, [scale, None], &Exact::zero(true));
        Damaged::unless(!on_rows || matches!(&runs, AnyRuns::Narrow(runs) if runs.scale == 1))?;
        let mut engines = Self::of(origin, runs);
        engines.windows = TimedWindows::restore(compiled, keys)?;
        Ok(engines)
    }
}

impl<B: Bound> Runs<B> {
    /// The runs of one signal. Only those of the online engine can be saved.
    fn save(&self, key: usize, timebase: &Timebase) -> Vec<SavedRun> {
        let runs = self.signals.get(key);
        let saved = runs.iter().zip(&self.compiled.parts).filter_map(|(run, part)| {
            Some(SavedRun { report: run.reporter.save(timebase), ..run.frame()?.save(&part.tree, timebase) })
        });
        saved.collect()
    }

    fn save_captures(&self, key: usize, timebase: &Timebase) -> Vec<SavedCaptures> {
        let Compiled { parts, capturing, .. } = &*self.compiled;
        let save = |own: &usize| Some(self.signals.get(key).get(*own)?.captures()?.save(&parts[*own].tree, timebase));
        capturing.iter().filter_map(save).collect()
    }
}

impl Runs<Exact> {
    /// The runs of saved keys, which are numbered from 0.
    fn restore(
        compiled: &Arc<Compiled>,
        legends: &[Legend],
        keys: &[KeyRuns<'_>],
        timebase: &Timebase,
    ) -> Result<Self, Damaged> {
        Damaged::unless(legends.len() == compiled.parts.len())?;
        let mut numbers = Vec::new();
        for (legend, part) in legends.iter().zip(&compiled.parts) {
            let mut conditions = renumbering(&legend.conditions, &part.labels)?;
            conditions.extend(part.tree.may_begin);
            numbers.push((conditions, renumbering(&legend.stores, &part.tree.store_names)?));
        }
        let mut restored = Self::new(compiled.clone(), 1);
        for (key, KeyRuns { name, time, rows, saved, captures }) in keys.iter().enumerate() {
            Damaged::unless(saved.runs.len() == numbers.len())?;
            let (mut runs, mut captures) = (Vec::new(), captures.iter());
            for ((run, part), (conditions, stores)) in saved.runs.iter().zip(&compiled.parts).zip(&numbers) {
                Damaged::unless(if compiled.settings.on_rows { run.now == (*rows).into() } else { run.now <= **time })?;
                let restore = &|run: &SavedRun| State::restore(&part.tree, run, timebase, conditions, stores);
                let engine = match &part.captures {
                    Some(plan) => {
                        let saved = (run, captures.next().ok_or(Damaged)?);
                        EngineState::Captures(Captures::restore((plan, &part.tree), saved, timebase, restore)?.into())
                    }
                    None => EngineState::Online(restore(run)?),
                };
                let reporter = Reporter::restore(compiled.settings.report, &run.report, timebase)?;
                Damaged::unless(run.report.pending.iter().all(|period| *period.max() <= run.now))?;
                runs.push(Run::with(engine, reporter));
            }
            restored.drop_islands_if_keyed(key, name.is_some());
            restored.signals.open(key, name.map(Arc::from), runs.into());
        }
        Ok(restored)
    }
}
