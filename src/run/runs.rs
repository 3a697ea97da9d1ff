//! All patterns on all signals, in one type of bound.

use alloc::sync::Arc;
use core::ops::Range;

use super::compiled::{Compiled, Pace};
use super::islands::{Islands, Online};
use super::look_ahead::{LookAhead, Purpose};
use super::single::{Context, Due, EngineState, Run};
use super::store::RunStore;
use crate::batch::ValueSlot;
use crate::engine::online::{HAS_SPARE_MEMORY, Machine, MaskUntil, ShapeId};
use crate::error::Error;
use crate::pattern::Bits;
use crate::prelude::*;
use crate::report::{Finding, Findings, Found, Place, Report, read_all};
use crate::time::Time;
use crate::zone::{Bound, Reservation, TimeSet, Timebase};

/// A matcher that may grow starts with the memory for sets of this size, so that rare steps seldom ask for more.
const USUAL_ITEMS: usize = 32;

#[derive(Clone, Debug)]
pub(crate) struct Runs<B> {
    pub compiled: Arc<Compiled>,
    /// The ticks to the unit.
    pub scale: i128,
    /// By pattern.
    pub machines: Vec<Machine<B>>,
    pub(super) signals: RunStore<B>,
    pub found: Found<B>,
    /// Where in the input the steps in hand are.
    pub place: Place,
    /// The operands of the conditions with `first`, at the change or the row in hand.
    pub operands: Vec<ValueSlot>,
    /// The part of the limit on memory that is left for the runs.
    pub allowance: usize,
    /// The bytes that [`reserve`](Self::reserve) has set aside.
    pub reserved: usize,
    /// The fast way for a signal that has no key.
    pub(super) islands: Option<Box<Islands<B>>>,
    room: Room<B>,
    /// Room for the patterns that a change wakes.
    woken: Vec<usize>,
}

/// Memory that a step of any run may use.
#[derive(Clone, Debug)]
pub(crate) struct Room<B> {
    pub own_mask: Bits,
    look_ahead: LookAhead<B>,
}

impl<B: Bound> Runs<B> {
    pub fn new(compiled: Arc<Compiled>, scale: i128) -> Self {
        let machine = |tree| Machine::new(tree, scale, (compiled.settings.max_zones, compiled.settings.is_fixed));
        let machines = compiled.parts.iter().map(|part| machine(part.tree.clone())).collect();
        let (signals, room) =
            (RunStore::new(compiled.clone()), Room { own_mask: Bits::default(), look_ahead: LookAhead::new(scale) });
        let allowance = compiled.settings.max_memory;
        let (found, place, operands, reserved, woken) = Default::default();
        let islands = Islands::new(&compiled, scale).map(Box::new);
        Self { compiled, scale, machines, signals, allowance, found, place, operands, reserved, islands, room, woken }
    }

    /// Starts the signal with number `key` at `time`.
    pub fn open(&mut self, key: usize, name: Option<Arc<str>>, time: B) {
        self.drop_islands_if_keyed(key, name.is_some());
        self.islands.iter_mut().for_each(|islands| islands.reset());
        self.signals.start(key, name, &time, self.scale);
        self.reserve();
    }

    /// Sets aside the memory for a small state of signal 0, if the settings ask for that.
    pub fn reserve(&mut self) {
        if self.compiled.settings.reserve && HAS_SPARE_MEMORY {
            let mut memory = Reservation::new(USUAL_ITEMS, usize::MAX);
            self.reserve_in(&mut memory);
            // The zones of steps that are looked up pass through here, whatever the report.
            self.found.reserve(Report::Zones, USUAL_ITEMS, &mut memory);
            self.reserved = memory.bytes().unwrap_or(0);
        }
    }

    /// Takes all the memory that signal 0 needs while its sets are no larger than `memory` says.
    pub fn reserve_in(&mut self, memory: &mut Reservation) {
        let Some((_, runs)) = self.signals.get_mut(0) else { return };
        let (report, patterns) = (self.compiled.settings.report, runs.len());
        for (run, machine) in runs.iter_mut().zip(&mut self.machines) {
            machine.reserve(memory);
            run.reserve(machine, report, memory);
        }
        self.room.look_ahead.reserve(runs, &self.machines, report, memory);
        self.found.reserve(report, memory.findings().saturating_mul(patterns), memory);
        memory.take(&mut self.found.labels, 4 * patterns);
        memory.count(size_of_val(runs) + size_of_val(&self.machines[..]));
        memory.count(self.room.own_mask.reserve(self.compiled.readers.len()));
    }

    /// Like [`Engines::assume`](super::Engines::assume).
    pub fn assume(&mut self, key: usize, mask: &Bits) {
        let Some((_, runs)) = self.signals.get_mut(key) else { return };
        for (run, part) in runs.iter_mut().zip(&self.compiled.parts) {
            if let EngineState::Online(state) = &mut run.engine {
                state.mask.clone_from(part.own_mask(mask, &mut self.room.own_mask));
            }
        }
    }

    /// The islands remember the segments of just one signal, so they are not used once there may be others.
    pub fn drop_islands_if_keyed(&mut self, key: usize, has_name: bool) {
        self.islands.take_if(|_| has_name || key > 0);
    }

    /// The runs of a signal, by pattern. There are none if it is not open.
    #[inline]
    pub fn runs_of(&mut self, key: usize) -> &[Run<B>] {
        self.signals.get_mut(key).map_or(&[], |(_, runs)| runs)
    }

    /// Applies `step` to the runs of these patterns on one signal, and labels what it finds.
    #[inline]
    pub fn each_run(
        &mut self,
        key: usize,
        patterns: impl IntoIterator<Item = usize>,
        mut step: impl FnMut(&mut Run<B>, &mut Context<'_, B>, &mut Room<B>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let Some((name, runs)) = self.signals.get_mut(key) else { return Ok(()) };
        let (Compiled { settings, parts, .. }, found, scale) = (&*self.compiled, &mut self.found, self.scale);
        let labelled = name.is_some() || parts.len() > 1;
        let (prompt, report) = (labelled || settings.pace != Pace::Changes, settings.report);
        let (mut before, mut after, mut outcome) = (0, 0, Ok(()));
        for pattern in patterns {
            let (run, machine) = (&mut runs[pattern], &mut self.machines[pattern]);
            let all_operands = &self.operands;
            before += run.held();
            let stepped = step(
                run,
                &mut Context { settings, report, part: &parts[pattern], machine, found, scale, prompt, all_operands },
                &mut self.room,
            );
            after += run.held();
            if labelled {
                found.label(pattern, name, self.place);
            }
            if stepped.is_err() {
                outcome = stepped;
                break;
            }
        }
        self.signals.items = self.signals.items + after - before;
        outcome?;
        if self.signals.bytes() > self.allowance {
            Err(Error::TooMuchMemory { limit: settings.max_memory })
        } else {
            Ok(())
        }
    }

    /// Like `each_run`, for an `action` that takes no step, and so cannot pass a limit. If the limit on memory has been
    /// passed already, the next step reports it.
    #[inline]
    pub fn visit_runs(
        &mut self,
        key: usize,
        patterns: Range<usize>,
        mut action: impl FnMut(&mut Run<B>, &mut Context<'_, B>, &mut Room<B>),
    ) {
        _ = self.each_run(key, patterns, |run, cx, room| {
            action(run, cx, room);
            Ok(())
        });
    }

    /// From `time` on `mask` holds, where `before` did.
    #[inline]
    pub fn change(&mut self, key: usize, time: B, mask: &Bits, before: &Bits) -> Result<(), Error> {
        let step = |run: &mut Run<B>, cx: &mut Context<'_, B>, room: &mut Room<B>| {
            run.change(cx, &time, cx.part.own_mask(mask, &mut room.own_mask))
        };
        let pace = self.compiled.settings.pace;
        if self.islands.is_some()
            && let Some((_, [run])) = self.signals.get_mut(key)
            && let Some(state) = run.state().filter(|state| state.now < time && state.mask != *mask)
        {
            let segments = [(state.mask.low, time.clone()), (mask.low, time.clone())];
            return self
                .change_only_pattern(key, &segments, &mut |run, cx, _| run.change(cx, &time, mask).map(|()| 1))
                .map(drop);
        }
        if pace == Pace::Rows || self.machines.len() == 1 && pace != Pace::Deadlines {
            return self.each_run(key, 0..self.machines.len(), step);
        }
        // Only the patterns that read a changed condition have work to do.
        let mut woken = core::mem::take(&mut self.woken);
        woken.clear();
        woken.extend(&self.compiled.capturing);
        mask.differences(before).for_each(|condition| woken.extend(&self.compiled.readers[condition]));
        if self.compiled.settings.unique_times && pace == Pace::Deadlines {
            // A pattern that negates a falling edge can only match here once it hears that the mask stays the same.
            let runs = self.signals.get(key);
            woken.extend((0..runs.len()).filter(|pattern| runs[*pattern].due == Due::Unknown));
        }
        woken.sort_unstable();
        woken.dedup();
        let outcome = if woken.is_empty() { Ok(()) } else { self.each_run(key, woken.iter().copied(), step) };
        self.woken = woken;
        outcome
    }

    /// Takes changes of the only pattern until there are enough findings to hand on, and returns how many. The islands,
    /// if there are any, choose between the chain and `online`.
    fn change_only_pattern(
        &mut self,
        key: usize,
        segments: &[(u64, B)],
        online: &mut Online<'_, B>,
    ) -> Result<usize, Error> {
        let (mut islands, mut done) = (self.islands.take(), 0);
        let outcome = self.each_run(key, [0], |run, cx, _| {
            while done + 1 < segments.len() && (done == 0 || cx.found.len() < Findings::ENOUGH) {
                done += match &mut islands {
                    Some(islands) => islands.change_many(run, cx, &segments[done..], online)?,
                    None => online(run, cx, &segments[done..])?,
                };
            }
            Ok(())
        });
        self.islands = islands;
        outcome.map(|()| done)
    }

    #[inline]
    pub fn reach(&mut self, key: usize, time: B) -> Result<(), Error> {
        let skips = self.compiled.settings.pace == Pace::Deadlines;
        self.each_run(key, 0..self.machines.len(), |run, cx, _| {
            if skips && !run.is_due(&time) { Ok(()) } else { run.reach(cx, &time) }
        })
    }

    /// A time before which nothing is reported of a signal unless it changes.
    pub fn deadline(&mut self, key: usize, purpose: Purpose) -> Option<B> {
        let mut first = None;
        self.visit_runs(key, 0..self.machines.len(), |run, cx, room| {
            if run.due != Due::Never
                && let Some(own) = room.look_ahead.deadline(run, cx, purpose)
                && first.as_ref().is_none_or(|first| own < *first)
            {
                first = Some(own);
            }
        });
        first
    }

    /// Like [`LookAhead::would_match`], for any pattern.
    pub fn would_match(&mut self, key: usize, times: [&B; 2], mask: &Bits, new: bool) -> bool {
        let mut any = false;
        self.visit_runs(key, 0..self.machines.len(), |run, cx, Room { own_mask, look_ahead }| {
            any = any || look_ahead.would_match(run, cx, times, cx.part.own_mask(mask, own_mask), new);
        });
        any
    }

    /// Adds to `found` the transitions at the time that a signal has reached, if its conditions last a while.
    pub fn peek(&mut self, key: usize) -> Result<(), Error> {
        self.each_run(key, 0..self.machines.len(), |run, cx, room| room.look_ahead.peek(run, cx))
    }

    /// Brings all runs of a signal to `time`, whether or not they are due.
    pub fn catch_up(&mut self, key: usize, time: B) -> Result<(), Error> {
        self.each_run(key, 0..self.machines.len(), |run, cx, _| {
            cx.prompt = true;
            run.reach(cx, &time)
        })
    }

    /// The times up to now at which a finding of these patterns that is still to come may begin or end, if the engine can tell.
    pub fn cuts(&mut self, key: usize, patterns: Range<usize>) -> Option<TimeSet<B>> {
        let (mut cuts, mut is_known) = (TimeSet::default(), true);
        self.visit_runs(key, patterns, |run, cx, _| is_known &= run.add_cuts(cx, &mut cuts));
        is_known.then_some(cuts)
    }

    /// Drops a signal, with whatever it has not reported.
    pub fn abandon(&mut self, key: usize) {
        self.signals.get_mut(key);
        self.signals.close(key);
    }

    pub fn pause(&mut self, key: usize, time: B) -> Result<(), Error> {
        self.each_run(key, 0..self.machines.len(), |run, cx, _| run.pause(cx, &time))
    }

    pub fn close(&mut self, key: usize, time: B, mask: &Bits, resolves: bool) -> Result<(), Error> {
        self.each_run(key, 0..self.machines.len(), |run, cx, room| {
            run.finish(cx, &time, cx.part.own_mask(mask, &mut room.own_mask))?;
            if resolves {
                run.reporter.resolve_at(&time, cx.found);
            }
            Ok(())
        })?;
        self.signals.close(key);
        Ok(())
    }

    /// The number of intervals and zones that are held.
    pub fn held(&self) -> usize {
        let size = |run: &Run<B>| run.size() + run.reporter.len();
        (0..self.signals.end()).map(|key| self.signals.get(key).iter().map(size).sum::<usize>()).sum()
    }

    /// What counts against the limit on memory.
    pub fn bytes(&self) -> usize {
        self.signals.bytes()
    }

    /// No match still to be found in a signal begins before this time.
    pub fn earliest(&mut self, key: usize, timebase: &Timebase) -> Option<Time> {
        let mut earliest: Option<B> = None;
        self.visit_runs(key, 0..self.machines.len(), |run, cx, _| {
            let candidate = run.reporter.occurrences.as_ref().and_then(|own| Some(own.candidates.front()?.lo.clone()));
            earliest = earliest.take().max(run.engine.earliest(cx, run.reporter.floor())).max(candidate);
        });
        earliest.map(|lo| timebase.time(&lo.complement()))
    }

    /// Adds the findings so far to `out`, and forgets them.
    #[inline]
    pub fn drain_into<T: Finding>(&mut self, timebase: &Timebase, out: &mut Vec<T>) {
        read_all(self.compiled.settings.report, timebase, &self.found, &self.compiled.names, out);
        self.found.clear();
    }

    /// The mask of all conditions that the runs of a signal last heard of.
    pub fn mask(&self, key: usize) -> Bits {
        let runs = self.signals.get(key);
        let states = runs.iter().zip(&self.compiled.parts).filter_map(|(run, part)| Some((run.frame()?, part)));
        states.flat_map(|(state, part)| state.mask.members().map(|own| part.shared_numbers[own])).collect()
    }

    /// The same runs with `scale` ticks to the unit, in a type of bound that `f` converts to.
    pub fn map<C: Bound>(&self, scale: i128, f: &mut dyn FnMut(&B) -> C) -> Runs<C> {
        let (signals, found) = (self.signals.map(&mut *f), self.found.map(&mut *f));
        let mut new = Runs {
            signals,
            found,
            place: self.place,
            operands: self.operands.clone(),
            ..Runs::new(self.compiled.clone(), scale)
        };
        match (&mut new.islands, &self.islands) {
            (Some(new), Some(old)) => new.copy_from(old, f),
            _ => new.islands = None,
        }
        new
    }
}

impl Runs<i64> {
    /// The shape of the state and the time that it has reached, if there is one pattern and its report awaits nothing.
    pub fn shape_of_only_run(&mut self) -> Option<(ShapeId, i64)> {
        let ((_, [run]), [part]) = (self.signals.get_mut(0)?, &self.compiled.parts[..]) else { return None };
        let state = run.state().filter(|_| part.reads_all && run.awaits_nothing(self.compiled.settings.report))?;
        Some((self.machines[0].shape_of(state)?, state.now))
    }

    /// Like [`held`](Self::held), if the state of the only run had this `shape`.
    pub fn held_with_shape(&self, shape: ShapeId) -> usize {
        self.machines[0].size_of_shape(shape) + self.signals.get(0).iter().map(|run| run.reporter.len()).sum::<usize>()
    }

    /// Like [`Run::take_segment`], for all patterns on the one signal.
    #[inline]
    pub fn take_segment(&mut self, start: i64, mask: &Bits, end: i64) -> Result<(), Error> {
        self.each_run(0, 0..self.machines.len(), |run, cx, room| {
            run.take_segment(cx, start, cx.part.own_mask(mask, &mut room.own_mask), end)
        })
    }

    /// Like [`Run::change_many`], for a search that has one pattern.
    pub fn change_many(&mut self, key: usize, segments: &[MaskUntil]) -> Result<usize, Error> {
        self.change_only_pattern(key, segments, &mut |run, cx, segments| run.change_many(cx, segments))
    }
}
