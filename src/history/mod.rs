//! The stage that adds to [`Changes`] the conditions that depend on history, so that the engines know nothing of it.
//!
//! Each tracked value is a *series*: for each key of the buffer, its values from the key's first entry up to its
//! watermark. An operator such as `ago` makes one series from another, and may add times between the rows. Arithmetic
//! and comparisons are worked out point by point, once their inputs have been brought to the same times. That needs
//! no state, since every series starts again with the value that is in force.
//!
//! Times are 64-bit ticks for as long as they fit, and exact [`Time`]s from then on.

mod ends;
mod grid;
mod network;
mod operators;
mod pointwise;
mod tick;

use std::sync::Arc;

use crate::changes::Changes;
use crate::error::Error;
use crate::eval::{OperatorKind, OverTime};
use crate::pattern::Bits;
use crate::run::{Compiled, scale_for};
use crate::state::{Damaged, HistoryLegend, SavedCall, SavedHistory, SavedOperator, SavedValue};
use crate::time::{Time, lcm};
use ends::EndFinder;
use network::{Network, Workspace};
use tick::Tick;

/// What a key's history counts for against the limit on memory, besides the states of its operators.
const KEY_BYTES: usize = 512;
/// A schedule may change every day, and a pattern that loops at every round. One buffer covers at most about so many of
/// those for all its keys together.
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
    /// A time at which a condition may change, and of which no operator knows.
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

/// By the index of an operator and by key, a state to start from.
type States<'a> = &'a dyn Fn(usize, usize) -> Option<SavedOperator>;

impl AnyNetwork {
    /// A network with these `states` for so many `keys`, in ticks of this `scale` if they will do.
    fn with_states(compiled: &Compiled, scale: Option<i128>, keys: usize, states: States<'_>) -> Option<Self> {
        fn build<T: Tick>(compiled: &Compiled, scale: i64, keys: usize, states: States<'_>) -> Option<Network<T>> {
            let mut network = Network::new(compiled, scale)?;
            for (index, operator) in network.operators.iter_mut().enumerate() {
                let Some(operator) = operator else { continue };
                for key in 0..keys {
                    operator.reset(key);
                    states(index, key).map_or(Some(()), |state| operator.restore(key, &state))?;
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
    let lengths = compiled.conditions.operators.iter().filter_map(|operator| match operator.kind.function {
        OverTime::During(_) => second.as_ref(),
        _ => operator.kind.length.as_ref(),
    });
    let of_patterns = compiled.matched.iter().flatten().try_fold(1, |scale, own| lcm(scale, own.scale()?));
    lengths.fold(of_patterns, |scale, length| scale_for(scale?, length))
}

/// Whether an operator could have this `queue` when its key has reached `now`, or has had so many `rows`.
fn could_be_queued(
    queue: &[(Time, SavedValue)],
    compiled: &Compiled,
    kind: &OperatorKind,
    now: &Time,
    rows: i64,
) -> bool {
    let is_within = |(last, _): &(Time, _)| match &kind.length {
        _ if matches!(kind.function, OverTime::During(_)) => true,
        None => false,
        Some(length) if kind.counts_rows => *last <= length + &rows.into(),
        // A window in time on rows may have queues of both times and numbers.
        Some(length) => compiled.settings.on_rows || *last <= length + now,
    };
    queue.is_sorted_by_key(|(position, _)| position) && queue.last().is_none_or(is_within)
}

impl History {
    /// A matcher takes memory at the start for so many changes within one call, so that a rare burst does not allocate.
    pub const RESERVED_POINTS: usize = 64;

    pub fn new(compiled: &Arc<Compiled>) -> Self {
        let network = AnyNetwork::with_states(compiled, least_scale(compiled), 0, &|_, _| None);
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
        let operators: usize =
            with_network!(&self.network, own => own.operators.iter().flatten().map(|own| own.bytes()).sum());
        let keys = if self.compiled.conditions.operators.is_empty() { 0 } else { KEY_BYTES * self.keys.len() };
        keys + operators + self.finders().map(EndFinder::bytes).sum::<usize>()
    }

    /// The number of values, intervals and zones that are held.
    pub fn held(&self) -> usize {
        let operators: usize =
            with_network!(&self.network, own => own.operators.iter().flatten().map(|own| own.held()).sum());
        operators + self.finders().map(|finder| finder.engines.held()).sum::<usize>()
    }

    pub fn open(&mut self, key: usize, time: &Time) {
        self.keys.resize_with(self.keys.len().max(key + 1), KeyHistory::default);
        self.keys[key] = KeyHistory { mask: Bits::default(), due: Some(time.clone()) };
        with_network!(&mut self.network, own => own.operators.iter_mut().flatten().for_each(|own| own.reset(key)));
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
        with_network!(&mut self.network, own => own.operators.iter_mut().flatten().for_each(|own| own.reset(key)));
        self.work.finders.iter_mut().flatten().for_each(|finder| finder.close(key));
    }

    /// The mask that was last passed on for a key.
    pub fn mask(&self, key: usize) -> &Bits {
        &self.keys[key].mask
    }

    /// The most time that one buffer should cover for all its keys together, if values may keep changing with no row.
    pub fn longest_buffer(compiled: &Compiled) -> Option<Time> {
        let day = Time::from(86_400).checked_div(compiled.settings.calendar.unit.seconds());
        let loops = compiled.matched.iter().flatten().map(|own| &own.parts[0]).filter(|part| part.may_never_settle);
        let periods = loops.filter_map(|part| part.shortest_duration.clone());
        periods
            .chain(day.filter(|_| compiled.conditions.has_schedule()))
            .min()
            .map(|period| period * MAX_PERIODS.into())
    }

    /// With a schedule, a time at which to end a buffer that would go from `start` to `end`, if that is too long. A pattern
    /// that loops needs none, since the limit on zones bounds each of its steps.
    pub fn next_stop(&self, start: &Time, end: &Time) -> Option<Time> {
        let unit = Some(&self.compiled.settings.calendar.unit).filter(|_| self.compiled.conditions.has_schedule())?;
        let (calendar, length) =
            (operators::calendar_range(unit), Time::from(MAX_PERIODS * 86_400).checked_div(unit.seconds())?);
        Some(start.max(&calendar.start) + &length).filter(|stop| stop < end.min(&calendar.end))
    }

    /// Adds the conditions with history to `changes`, and replaces their values by the outputs.
    pub fn extend(&mut self, changes: &mut Changes) -> Result<(), Error> {
        self.load(changes);
        with_network!(&mut self.network, network => network.extend(&self.compiled, &mut self.work, changes))?;
        changes.masks.add_union_to(0..changes.times.len(), &mut self.seen);
        changes.masks_before.words.clear();
        for group in &changes.groups {
            let own = &mut self.keys[group.key];
            changes.masks_before.push(&own.mask);
            changes.masks.get(group.entries.end - 1, &mut own.mask);
            own.due = None;
        }
        for group in self.work.changing.iter().map(|index| &changes.groups[*index]) {
            self.keys[group.key].due = Some(group.watermark.clone());
        }
        Ok(())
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
        let mut times = changes.times.iter().chain(changes.groups.iter().map(|group| group.watermark.clone()));
        let scale = times.try_fold(old.scale.into(), |scale, time| lcm(scale, time.parts()?.1));
        let states = |index: usize, key| Some(old.operators[index].as_ref()?.save(key));
        let scale = scale.filter(|scale| *scale != old.scale.into());
        self.network = AnyNetwork::with_states(&self.compiled, scale, self.keys.len(), &states)
            .expect("exact times hold any state");
        self.reserve();
    }

    /// The first time at which an operator changes for a key, unless a row does so first.
    fn next_change(&self, key: usize) -> Option<Time> {
        let own = with_network!(&self.network, own => own.operators.iter().flatten().filter_map(|own| own.next_change(key)).min());
        own.into_iter().chain(self.keys[key].due.clone()).min()
    }

    /// A time before which no condition of a signal changes, unless a row does.
    pub fn deadline(&mut self, key: usize) -> Option<Time> {
        let own = self.next_change(key);
        self.work.finders.iter_mut().flatten().filter_map(|finder| finder.engines.deadline(key)).chain(own).min()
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
        Ok(next?.is_some_and(|next| next < *until) || !self.work.changing.is_empty())
    }

    pub fn legend(compiled: &Compiled) -> HistoryLegend {
        let conditions = &compiled.conditions;
        HistoryLegend {
            conditions: conditions.labels.clone(),
            inputs: conditions.tracked_labels.clone(),
            operators: conditions.operators.iter().map(|operator| operator.label.clone()).collect(),
            patterns: compiled.matched.iter().map(|own| own.as_ref()?.legends().pop()).collect(),
        }
    }

    /// Adds the states of a key's operators to `saved`.
    pub fn save(&self, key: usize, saved: &mut SavedHistory) {
        let call = |(index, finder): (usize, &Option<EndFinder>)| SavedCall {
            state: with_network!(&self.network, own => own.operators[index].as_ref().map(|own| own.save(key))),
            ..finder.as_ref().map(|finder| finder.save(key)).unwrap_or_default()
        };
        saved.operators = self.work.finders.iter().enumerate().map(call).collect();
        saved.next_change = self.next_change(key).filter(|_| !self.compiled.settings.on_rows);
    }

    /// The history of saved keys, which are numbered from 0. Each comes with the mask that was last passed on.
    pub fn restore(
        compiled: &Arc<Compiled>,
        legend: &HistoryLegend,
        keys: &[(&SavedHistory, Bits)],
    ) -> Result<Self, Damaged> {
        Damaged::unless(keys.iter().all(|(saved, _)| saved.operators.len() == legend.operators.len()))?;
        let (mut history, mut scale, mut places) = (Self::new(compiled), least_scale(compiled), Vec::new());
        let by_label: rustc_hash::FxHashMap<_, _> = legend.operators.iter().zip(0..).collect();
        for (plan, finder) in compiled.conditions.operators.iter().zip(&mut history.work.finders) {
            let place: usize = *by_label.get(&plan.label).ok_or(Damaged)?;
            // A schedule needs no state, and calls with one text may differ in the tests around them.
            places.push(Some(place).filter(|_| !matches!(plan.kind.function, OverTime::During(_))));
            let calls: Vec<_> =
                keys.iter().map(|(saved, _)| (&saved.operators[place], &saved.now, saved.rows)).collect();
            let is_sound = |&(call, now, rows): &(&SavedCall, &Time, i64)| {
                call.state
                    .iter()
                    .flat_map(|state| &state.queues)
                    .all(|queue| could_be_queued(queue, compiled, &plan.kind, now, rows))
            };
            Damaged::unless(calls.iter().all(is_sound))?;
            let queues = calls.iter().flat_map(|(call, ..)| &call.state).flat_map(|state| &state.queues);
            scale = queues.flatten().fold(scale, |scale, (time, _)| scale_for(scale?, time));
            if let Some(finder) = finder {
                finder.restore(legend.patterns.get(place).and_then(Option::as_ref).ok_or(Damaged)?, &calls)?;
                scale = scale.zip(finder.engines.scale()).and_then(|(a, b)| lcm(a, b));
            }
        }
        let states =
            |index: usize, key: usize| Some(keys[key].0.operators[places[index]?].state.clone().unwrap_or_default());
        history.network = AnyNetwork::with_states(compiled, scale, keys.len(), &states).ok_or(Damaged)?;
        let key =
            |(saved, mask): &(&SavedHistory, Bits)| KeyHistory { mask: mask.clone(), due: saved.next_change.clone() };
        history.keys = keys.iter().map(key).collect();
        history.reserve();
        Ok(history)
    }
}
