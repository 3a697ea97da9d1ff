//! All patterns on all signals, in one type of bound.

use std::hash::Hash;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::compiled::Compiled;
use super::run::{Context, EngineState, Run};
use crate::engine::online::{Machine, MaskUntil, State};
use crate::error::Error;
use crate::pattern::Bits;
use crate::report::{Findings, Found, Reporter};
use crate::signal::Pace;
use crate::state::{Damaged, SavedRun, SavedSignals};
use crate::zone::{Bound, Exact, TimeSet, Timebase};

#[derive(Clone, Debug)]
pub(super) struct Runs<B> {
    pub compiled: Arc<Compiled>,
    /// The ticks to the unit.
    pub scale: i128,
    /// By pattern.
    machines: Vec<Machine<B>>,
    /// By the number of the key. A signal without keys is number 0.
    signals: Vec<Option<SignalRuns<B>>>,
    pub found: Found<B>,
    /// How many more rows there may be before the total that is held is checked.
    unchecked: usize,
    /// Room for one pattern's mask, and for the patterns that a change wakes.
    own_mask: Bits,
    woken: Vec<usize>,
}

#[derive(Clone, Debug)]
struct SignalRuns<B> {
    name: Option<Arc<str>>,
    /// By pattern.
    runs: Box<[Run<B>]>,
}

impl<B: Bound> Runs<B> {
    pub fn new(compiled: Arc<Compiled>, scale: i128) -> Self {
        let machine = |tree| Machine::new(tree, scale, compiled.settings.max_zones);
        let machines = compiled.parts.iter().map(|part| machine(part.tree.clone())).collect();
        let (signals, found, own_mask, woken) = Default::default();
        Self { compiled, scale, machines, signals, found, unchecked: 0, own_mask, woken }
    }

    /// Starts the signal with number `key` at `time`.
    pub fn open(&mut self, key: usize, name: Option<Arc<str>>, time: B) {
        let Compiled { settings, parts, .. } = &*self.compiled;
        let runs = parts.iter().map(|part| Run::new(settings, part, &time, self.scale)).collect();
        self.signals.resize_with(self.signals.len().max(key + 1), || None);
        self.signals[key] = Some(SignalRuns { name, runs });
        self.reserve();
    }

    /// Sets memory aside for signal 0, if the settings ask for that.
    pub fn reserve(&mut self) {
        let Some(Some(signal)) = self.signals.first_mut().filter(|_| self.compiled.settings.reserve) else { return };
        for (run, machine) in signal.runs.iter_mut().zip(&mut self.machines) {
            if let EngineState::Online(state) = &mut run.engine {
                machine.reserve(state);
            }
            run.reporter.pending.reserve(32);
        }
        let patterns = self.machines.len();
        self.found.zones.reserve(32 * patterns);
        self.found.periods.reserve(32 * patterns);
        self.found.labels.reserve(4 * patterns);
        self.own_mask.reserve(self.compiled.readers.len());
    }

    /// Applies `step` to the runs of these patterns on one signal, and labels what it finds. `step` also gets room
    /// for a mask.
    #[inline]
    fn each_run(
        &mut self,
        key: usize,
        patterns: impl IntoIterator<Item = usize>,
        mut step: impl FnMut(&mut Run<B>, &mut Context<'_, B>, &mut Bits) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let Some(Some(signal)) = self.signals.get_mut(key) else { return Ok(()) };
        let (Compiled { settings, parts, .. }, found, scale) = (&*self.compiled, &mut self.found, self.scale);
        let labelled = signal.name.is_some() || parts.len() > 1;
        let prompt = labelled || settings.pace != Pace::Changes;
        for pattern in patterns {
            let mut cx =
                Context { settings, part: &parts[pattern], machine: &mut self.machines[pattern], found, scale, prompt };
            let stepped = step(&mut signal.runs[pattern], &mut cx, &mut self.own_mask);
            if labelled {
                found.label(pattern, signal.name.as_ref());
            }
            stepped?;
        }
        Ok(())
    }

    /// From `time` on `mask` holds, where `before` did.
    #[inline]
    pub fn change(&mut self, key: usize, time: B, mask: &Bits, before: &Bits) -> Result<(), Error> {
        let step = |run: &mut Run<B>, cx: &mut Context<'_, B>, room: &mut Bits| {
            run.change(cx, &time, cx.part.own_mask(mask, room))
        };
        if self.machines.len() == 1 || self.compiled.settings.pace != Pace::Changes {
            return self.each_run(key, 0..self.machines.len(), step);
        }
        // Where nothing is reported between changes, only the patterns that read a changed condition have work to do.
        let mut woken = std::mem::take(&mut self.woken);
        woken.clear();
        mask.differences(before).for_each(|condition| woken.extend(&self.compiled.readers[condition]));
        woken.sort_unstable();
        woken.dedup();
        let outcome = self.each_run(key, woken.iter().copied(), step);
        self.woken = woken;
        outcome
    }

    #[inline]
    pub fn reach(&mut self, key: usize, time: B) -> Result<(), Error> {
        self.each_run(key, 0..self.machines.len(), |run, cx, _| run.reach(cx, &time))
    }

    pub fn pause(&mut self, key: usize, time: B) -> Result<(), Error> {
        self.each_run(key, 0..self.machines.len(), |run, cx, _| run.pause(cx, &time))
    }

    pub fn close(&mut self, key: usize, time: B, mask: &Bits) -> Result<(), Error> {
        self.each_run(key, 0..self.machines.len(), |run, cx, room| {
            run.finish(cx, &time, cx.part.own_mask(mask, room))
        })?;
        self.signals[key] = None;
        Ok(())
    }

    /// The number of intervals and zones that are held.
    pub fn held(&self) -> usize {
        let runs = self.signals.iter().flatten().flat_map(|signal| &signal.runs);
        runs.map(|run| run.state().map_or(0, State::size) + run.reporter.pending.len()).sum()
    }

    /// Each run keeps to the limit by itself. This sees to it, every so many `rows`, that all
    /// signals together hold no more than that either, beyond a little for each.
    pub fn check_total(&mut self, rows: usize) -> Result<(), Error> {
        let keys = self.signals.len();
        self.unchecked = self.unchecked.saturating_sub(rows);
        if keys > 1 && self.unchecked == 0 {
            let limit = self.compiled.settings.max_zones;
            if self.held() > limit.saturating_add(64 * keys).saturating_mul(self.machines.len()) {
                return Err(Error::TooManyZones { limit });
            }
            self.unchecked = keys;
        }
        Ok(())
    }

    /// The lower bound of the begins of the matches still to be found in a signal.
    pub fn earliest(&mut self, key: usize) -> Option<B> {
        let runs = self.signals.get_mut(key)?.as_mut()?.runs.iter_mut().zip(&self.machines);
        let earliest = runs.filter_map(|(run, machine)| match &mut run.engine {
            EngineState::Online(state) => Some(machine.earliest(state)),
            _ => None,
        });
        earliest.max()
    }

    /// The mask of all conditions that the runs of a signal last heard of.
    pub fn mask(&self, key: usize) -> Bits {
        let runs = self.signals[key].iter().flat_map(|signal| signal.runs.iter().zip(&self.compiled.parts));
        let states = runs.filter_map(|(run, part)| Some((run.state()?, part)));
        states.flat_map(|(state, part)| state.mask.members().map(|own| part.shared_numbers[own])).collect()
    }

    /// The same runs with `scale` ticks to the unit, in a type of bound that `f` converts to.
    pub fn map<C: Bound>(&self, scale: i128, mut f: impl FnMut(&B) -> C) -> Runs<C> {
        let mut convert = |signal: &SignalRuns<B>| SignalRuns {
            name: signal.name.clone(),
            runs: signal.runs.iter().map(|run| run.map(&mut f)).collect(),
        };
        let signals = self.signals.iter().map(|signal| signal.as_ref().map(&mut convert)).collect();
        Runs { signals, found: self.found.map(f), ..Runs::new(self.compiled.clone(), scale) }
    }

    /// The runs of one signal. Only those of the online engine can be saved.
    pub fn save(&self, key: usize, timebase: &Timebase) -> Vec<SavedRun> {
        let runs = self.signals[key].iter().flat_map(|signal| signal.runs.iter().zip(&self.compiled.parts));
        let saved = runs.filter_map(|(run, part)| {
            Some(SavedRun {
                pending: run.reporter.pending.to_intervals(timebase),
                ..run.state()?.save(&part.tree, timebase)
            })
        });
        saved.collect()
    }
}

impl Runs<i64> {
    /// Like [`Run::change_many`], for a search that has one pattern and one signal.
    pub fn change_many(&mut self, segments: &[MaskUntil]) -> Result<usize, Error> {
        let mut done = 0;
        self.each_run(0, [0], |run, cx, _| {
            while done + 1 < segments.len() && (done == 0 || cx.found.len() < Findings::ENOUGH) {
                done += run.change_many(cx, &segments[done..])?;
            }
            Ok(())
        })?;
        Ok(done)
    }
}

/// For each of `saved`, its index in `today`. The two must have the same items.
fn renumbering<T: Eq + Hash>(saved: &[T], today: &[T]) -> Result<Vec<usize>, Damaged> {
    let mut indices: FxHashMap<&T, usize> = today.iter().zip(0..).collect();
    Damaged::unless(saved.len() == today.len())?;
    saved.iter().map(|item| indices.remove(item).ok_or(Damaged)).collect()
}

impl Runs<Exact> {
    /// The runs of saved signals, which are numbered from 0.
    pub fn restore(compiled: &Arc<Compiled>, saved: &SavedSignals, timebase: &Timebase) -> Result<Self, Damaged> {
        Damaged::unless(saved.legends.len() == compiled.parts.len())?;
        let mut numbers = Vec::new();
        for (legend, part) in saved.legends.iter().zip(&compiled.parts) {
            numbers.push((
                renumbering(&legend.conditions, &part.labels)?,
                renumbering(&legend.stores, &part.tree.store_names)?,
            ));
        }
        let mut restored = Self::new(compiled.clone(), 1);
        for signal in &saved.signals {
            let next_change = signal.unsettled_since.as_ref().unwrap_or(&signal.time);
            Damaged::unless(signal.runs.len() == numbers.len() && *next_change <= signal.time)?;
            let mut runs = Vec::new();
            for ((run, part), (conditions, stores)) in signal.runs.iter().zip(&compiled.parts).zip(&numbers) {
                Damaged::unless(run.now <= *next_change)?;
                let state = State::restore(&part.tree, run, timebase, conditions, stores)?;
                let pending = TimeSet::from_intervals(&run.pending, timebase);
                runs.push(Run { engine: EngineState::Online(state), reporter: Reporter { pending } });
            }
            restored.signals.push(Some(SignalRuns { name: signal.key.as_deref().map(Arc::from), runs: runs.into() }));
        }
        Ok(restored)
    }
}
