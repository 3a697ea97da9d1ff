//! The stage that adds to [`Changes`] the conditions that depend on history, so that the engines know nothing of it.
//!
//! Each tracked value is a *series*: for each key of the buffer, its values from the key's first entry up to its
//! watermark. An operator such as `ago` makes one series from another, and may add times between the rows. Arithmetic
//! and comparisons are worked out point by point, once their inputs have been brought to the same times. That needs
//! no state, since every series starts again with the value that is in force.
//!
//! What looks ahead holds the buffer back, and passes it on with a watermark that lags.
//!
//! Times are 64-bit ticks for as long as they fit, and exact [`Time`]s from then on.

mod ends;
mod gaps;
mod grid;
mod lookahead;
mod network;
mod operators;
mod pointwise;
mod saving;
mod tick;

use alloc::sync::Arc;

use crate::changes::Changes;
use crate::error::Error;
use crate::eval::OverTime;
use crate::pattern::Bits;
use crate::prelude::*;
use crate::run::{Compiled, scale_for};
use crate::state::SavedOperator;
use crate::time::{Time, lcm};
use ends::EndFinder;
pub(crate) use gaps::LongGap;
use lookahead::Backlog;
#[cfg(feature = "input")]
pub(crate) use lookahead::{Scale, least};
use network::{Network, Workspace};
use tick::Tick;

/// What a key's history counts for against the limit on memory, besides the states of its operators.
const KEY_BYTES: usize = 512;
/// A schedule may change every day, and a pattern that loops may change at every round. One buffer covers at most about
/// this many days or rounds for all its keys together.
const MAX_PERIODS: i64 = 1 << 13;

#[derive(Clone, Debug)]
pub(crate) struct History {
    compiled: Arc<Compiled>,
    network: AnyNetwork,
    work: Workspace,
    /// By key.
    keys: Vec<KeyHistory>,
    /// The conditions that have held at some time.
    pub seen: Bits,
}

#[derive(Clone, Debug, Default)]
struct KeyHistory {
    /// The mask of the last entry that was passed on.
    mask: Bits,
    /// A time at which a condition may change, although no operator's own state shows it.
    due: Option<Time>,
}

#[derive(Clone, Debug)]
enum AnyNetwork {
    Ticks(Network<i64>),
    Exact(Network<Time>),
}

/// Evaluates `$body` with `$network` bound to the network, whichever form of time it has.
macro_rules! with_network {
    ($any:expr, $network:ident => $body:expr) => {
        match $any {
            AnyNetwork::Ticks($network) => $body,
            AnyNetwork::Exact($network) => $body,
        }
    };
}
use with_network;

/// What to start from: by the index of an operator and by key, its state; and by lookahead and by key, its backlog.
type States<'a> = (&'a dyn Fn(usize, usize) -> Option<SavedOperator>, &'a [Vec<Backlog<Time>>]);

impl AnyNetwork {
    /// A network with these `states` for so many `keys`, in ticks of this `scale` if they will do.
    fn with_states(compiled: &Compiled, scale: Option<i128>, keys: usize, states: States<'_>) -> Option<Self> {
        fn build<T: Tick>(
            compiled: &Compiled,
            scale: i64,
            keys: usize,
            (states, backlogs): States<'_>,
        ) -> Option<Network<T>> {
            let mut network = Network::new(compiled, scale)?;
            for (index, operator) in network.operators.iter_mut().enumerate() {
                let Some(operator) = operator else { continue };
                for key in 0..keys {
                    operator.reset(key);
                    states(index, key).map_or(Some(()), |state| operator.restore(key, &state))?;
                }
            }
            for (lookahead, backlogs) in network.lookaheads.iter_mut().zip(backlogs) {
                for (key, backlog) in backlogs.iter().enumerate() {
                    lookahead.backlogs.set(key, backlog.convert(|time| T::from_time(time, scale))?);
                }
            }
            Some(network)
        }
        let ticks = scale.and_then(|scale| build(compiled, scale.try_into().ok()?, keys, states));
        ticks.map(Self::Ticks).or_else(|| build(compiled, 1, keys, states).map(Self::Exact))
    }
}

/// The fewest ticks to the unit in which every length of the operators is whole.
fn least_scale(compiled: &Compiled) -> Option<i128> {
    let second = Time::from(1).checked_div(compiled.settings.calendar.unit.seconds());
    let lengths = compiled.conditions.operators.iter().flat_map(|operator| match &operator.kind.function {
        OverTime::During(_) => [second.as_ref(), None],
        OverTime::Within(period) => period.amounts(),
        OverTime::Until { from, .. } => [Some(from), operator.kind.length.as_ref()],
        _ => [operator.kind.length.as_ref(), None],
    });
    let of_patterns = compiled.matched.iter().flatten().try_fold(1, |scale, own| lcm(scale, own.scale()?));
    lengths.flatten().fold(of_patterns, |scale, length| scale_for(scale?, length))
}

impl History {
    /// A matcher takes memory at the start for so many changes within one call, so that a rare burst does not allocate.
    pub const RESERVED_POINTS: usize = 64;

    pub fn new(compiled: &Arc<Compiled>) -> Self {
        let network = AnyNetwork::with_states(compiled, least_scale(compiled), 0, (&|_, _| None, &[]));
        let network = network.expect("exact times hold any length");
        Self {
            compiled: compiled.clone(),
            network,
            work: Workspace::new(compiled),
            keys: Vec::new(),
            seen: Bits::default(),
        }
    }

    fn finders(&self) -> impl Iterator<Item = &EndFinder> {
        self.work.finders.iter().flatten()
    }

    /// What counts against the limit on memory.
    pub fn bytes(&self) -> usize {
        let operators: usize = with_network!(&self.network, own => {
            let backlogs = own.lookaheads.iter().map(|lookahead| lookahead.backlogs.bytes());
            own.operators.iter().flatten().map(|own| own.bytes()).chain(backlogs).sum()
        });
        let keys = if self.compiled.conditions.operators.is_empty() { 0 } else { KEY_BYTES * self.keys.len() };
        keys + operators + self.finders().map(EndFinder::bytes).sum::<usize>()
    }

    /// The number of values, intervals and zones that are held.
    pub fn held(&self) -> usize {
        let operators: usize = with_network!(&self.network, own => {
            let backlogs = own.lookaheads.iter().flat_map(|lookahead| lookahead.backlogs.iter().map(Backlog::held));
            own.operators.iter().flatten().map(|own| own.held()).chain(backlogs).sum()
        });
        operators + self.finders().map(|finder| finder.engines.held()).sum::<usize>()
    }

    pub fn open(&mut self, key: usize, time: &Time) {
        self.keys.resize_with(self.keys.len().max(key + 1), KeyHistory::default);
        self.keys[key] = KeyHistory { mask: Bits::default(), due: Some(time.clone()) };
        with_network!(&mut self.network, own => own.reset(key));
        self.work.finders.iter_mut().flatten().for_each(|finder| finder.open(key, time));
        self.reserve();
    }

    /// Sets memory aside for key 0, if the settings ask for that.
    fn reserve(&mut self) {
        if self.compiled.settings.reserve && !self.keys.is_empty() {
            with_network!(&mut self.network, own => own.reserve(&mut self.work, Self::RESERVED_POINTS));
        }
    }

    pub fn close(&mut self, key: usize) {
        with_network!(&mut self.network, own => own.reset(key));
        self.work.finders.iter_mut().flatten().for_each(|finder| finder.close(key));
    }

    pub fn first_long_gap(&self) -> Option<&LongGap> {
        self.work.first_long_gap.as_ref()
    }

    /// The mask that was last passed on for a key.
    pub fn mask(&self, key: usize) -> &Bits {
        &self.keys[key].mask
    }

    /// The most time that one buffer should cover for all its keys together, if values may keep changing with no row.
    pub fn longest_buffer(compiled: &Compiled) -> Option<Time> {
        let day = Time::from(86_400).checked_div(compiled.settings.calendar.unit.seconds());
        let day = day.filter(|_| compiled.conditions.has_schedule());
        let loops = compiled.matched.iter().flatten().map(|own| &own.parts[0]).filter(|part| part.may_never_settle);
        let period = loops.filter_map(|part| part.shortest_duration.clone()).chain(day).min()?;
        Some(period * MAX_PERIODS.into())
    }

    /// With a schedule, the time at which to cut short a buffer from `start` to `end`, if the buffer would be too long.
    /// A pattern that loops needs no such stop, since the limit on zones bounds each of its steps.
    pub fn next_stop(&self, start: &Time, end: &Time) -> Option<Time> {
        let unit = Some(&self.compiled.settings.calendar.unit).filter(|_| self.compiled.conditions.has_schedule())?;
        let (calendar, length) =
            (operators::calendar_range(unit), Time::from(MAX_PERIODS * 86_400).checked_div(unit.seconds())?);
        Some(start.max(&calendar.start) + &length).filter(|stop| stop < end.min(&calendar.end))
    }

    /// Adds the conditions with history to `changes`, and replaces their values by the outputs.
    pub fn extend(&mut self, changes: &mut Changes) -> Result<(), Error> {
        self.load(changes);
        changes.groups.iter().for_each(|group| self.keys[group.key].due = None);
        with_network!(&mut self.network, network => network.extend(&self.compiled, &mut self.work, changes))?;
        self.work.changing.drain(..).for_each(|(key, time)| self.keys[key].due = Some(time));
        self.note_masks(changes);
        Ok(())
    }

    /// Fills `changes` with what is decided once the lookahead before `level` hears that a key has reached `time`, and
    /// perhaps that the key ends there. The earlier lookaheads must have been told already.
    pub fn release(
        &mut self,
        (key, time): (usize, &Time),
        (level, is_end): (usize, bool),
        changes: &mut Changes,
    ) -> Result<(), Error> {
        let time = self.passed(key, level - 1).filter(|_| !is_end).map_or_else(|| time.clone(), |(time, _)| time);
        changes.only_time(key, time, self.compiled.conditions.tracked.len(), self.compiled.settings.on_rows);
        self.load(changes);
        with_network!(&mut self.network, network => network.release(&self.compiled, (level, is_end), &mut self.work, changes))?;
        self.note_masks(changes);
        Ok(())
    }

    /// The time, and the number of rows, up to which a key has been passed on to `level`. There is none if the level
    /// does not lag behind the input.
    #[inline]
    pub fn passed(&self, key: usize, level: usize) -> Option<(Time, i64)> {
        with_network!(&self.network, own => {
            let mut backlogs = own.lookaheads[..level].iter().rev().map(|lookahead| &lookahead.backlogs[key]);
            let rows = backlogs.clone().next()?.rows;
            Some((backlogs.find_map(|backlog| backlog.passed.as_ref())?.to_time(own.scale), rows))
        })
    }

    fn note_masks(&mut self, changes: &mut Changes) {
        changes.masks.add_union_to(0..changes.times.len(), &mut self.seen);
        changes.masks_before.words.clear();
        for group in &changes.groups {
            let own = &mut self.keys[group.key];
            changes.masks_before.push(&own.mask);
            changes.masks.get(group.entries.end - 1, &mut own.mask);
        }
    }

    fn load(&mut self, changes: &Changes) {
        while with_network!(&mut self.network, network => network.load(changes)).is_none() {
            self.make_room(changes);
        }
    }

    /// Moves to ticks that are fine enough for the times of `changes`, or if they are already, to exact times.
    #[cold]
    fn make_room(&mut self, changes: &Changes) {
        let AnyNetwork::Ticks(old) = &self.network else { unreachable!("exact times hold any time") };
        let watermarks = changes.groups.iter().map(|group| group.watermark.clone());
        let mut times = changes.times.iter().chain(watermarks).chain(changes.row_times.iter());
        let scale = times.try_fold(old.scale.into(), |scale, time| lcm(scale, time.parts()?.1));
        let states = |index: usize, key| Some(old.operators[index].as_ref()?.save(key));
        let exact = |backlog: &Backlog<i64>| backlog.convert(|ticks| Some(ticks.to_time(old.scale)));
        let backlogs: Vec<_> =
            old.lookaheads.iter().map(|own| own.backlogs.iter().filter_map(exact).collect()).collect();
        let scale = scale.filter(|scale| *scale != old.scale.into());
        self.network = AnyNetwork::with_states(&self.compiled, scale, self.keys.len(), (&states, &backlogs))
            .expect("exact times hold any state");
        self.reserve();
    }

    /// The first time at which an operator of this level changes for a key, unless its operand does so first.
    fn next_change(&self, key: usize, level: usize) -> Option<Time> {
        let own = with_network!(&self.network, own => {
            let operators = own.operators.iter().zip(&self.compiled.conditions.operators);
            operators.filter(|(_, plan)| plan.level == level).filter_map(|(own, _)| own.as_ref()?.next_change(key)).min()
        });
        own.into_iter().chain(self.keys[key].due.clone().filter(|_| level == 0)).min()
    }

    /// The time that a key must reach, with no row, for a condition to change or for the next stage to get to a time at
    /// which it is `due`.
    pub fn deadline(&mut self, key: usize, mut due: Option<Time>) -> Option<Time> {
        for level in (0..=self.compiled.conditions.lookaheads.len()).rev() {
            if !self.compiled.settings.on_rows {
                let next_change = self.next_change(key, level);
                let finders = self.work.finders.iter_mut().zip(&self.compiled.conditions.operators);
                let finders = finders.filter(|(_, plan)| plan.level == level).filter_map(|(finder, _)| finder.as_mut());
                due = finders.filter_map(|finder| finder.engines.deadline(key)).chain(next_change).chain(due).min();
            }
            if let Some(before) = level.checked_sub(1) {
                due = with_network!(&self.network, own => own.lookaheads[before].deadline(key, due, own.scale));
            }
        }
        due
    }

    /// Like `extend` for the one final entry of `changes`, with no effect on the state. Returns whether a condition
    /// may then change before `until`.
    pub fn would_change(&mut self, changes: &mut Changes, until: &Time) -> Result<bool, Error> {
        let key = changes.groups[0].key;
        self.load(changes);
        self.work.supposed_until = Some(until.clone());
        let next = with_network!(&mut self.network, network => {
            network.operators.iter_mut().flatten().for_each(|own| own.checkpoint(key));
            let outcome = network.extend(&self.compiled, &mut self.work, changes);
            let next = network.operators.iter().flatten().filter_map(|own| own.next_change(key)).min();
            network.operators.iter_mut().flatten().for_each(|own| own.roll_back(key));
            outcome.map(|()| next)
        });
        self.work.supposed_until = None;
        let is_changing = self.work.changing.drain(..).len() > 0;
        Ok(next?.is_some_and(|next| next < *until) || is_changing)
    }
}
