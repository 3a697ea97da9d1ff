//! The conditions that depend on history, worked out between the changes of a signal and its engines.
//!
//! Every lookback is a small signal of its own that may change between rows, and that says when it next will.
//! [`WithHistory`] listens to the changes that rows make, and passes them on with the changes of the lookbacks in
//! between. So the engines know nothing of history.
//!
//! Each signal has been worked out for all times before its `now`, and not yet for that time itself, since a row
//! may still come there. `matched(E)` needs to know that its operands last a while in any case: it runs engines of
//! its own on E, up to the next time at which anything before it in the table changes.

mod lookback;
mod mean;
mod saving;

use std::sync::Arc;

use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::eval::{Lookback, RowTruths, Source, ValueSlot};
use crate::pattern::Bits;
use crate::report::Transition;
use crate::run::{Compiled, Engines};
use crate::signal::{Listener, OutputRows, Pace, Values};
use crate::time::Time;
pub(super) use lookback::during;
use lookback::{Memory, earliest};
pub(super) use mean::MovingMean;

/// What a signal's history takes besides its values.
const PAST_BYTES: usize = 512;

#[derive(Clone, Debug)]
pub(crate) struct History {
    compiled: Arc<Compiled>,
    /// By key.
    pasts: Vec<Option<Box<Past>>>,
    /// By `matched`.
    engines: Vec<Engines>,
    /// What the latest evaluation gave, and room for a `matched` to work in.
    row: RowTruths,
    inner_mask: Bits,
    transitions: Vec<Transition>,
    /// The conditions that have held at some time.
    pub seen: Bits,
    /// The sum of that of each past.
    bytes: usize,
}

/// The history of one signal.
#[derive(Clone, Debug)]
struct Past {
    now: Time,
    /// The tracked values and the mask of the other conditions, which hold from `now` on.
    inputs: Box<[ValueSlot]>,
    plain: Bits,
    /// Whether a change was told at `now`, and whether that was of a row; until it has been worked out.
    has_change: bool,
    has_row: bool,
    /// By lookback.
    memories: Box<[Memory]>,
    /// When a lookback next changes, as far as that is known without running the engines of `matched` any further.
    next_change: Option<Time>,
    /// The mask that was last passed on.
    heard: Bits,
    bytes: usize,
}

/// How far the inputs of an evaluation are known to last.
#[derive(Clone, Copy)]
enum Horizon<'a> {
    Until(&'a Time),
    /// For some time, however short.
    Instant,
    /// They are only supposed to last until then, and so the engines must stay as they are.
    Supposed(&'a Time),
}

impl History {
    /// There is none if no condition looks back.
    pub fn new(compiled: &Arc<Compiled>) -> Option<Self> {
        let conditions = &compiled.conditions;
        (!conditions.lookbacks.is_empty()).then(|| Self {
            compiled: compiled.clone(),
            pasts: Vec::new(),
            engines: compiled.matched.iter().cloned().map(Engines::new).collect(),
            row: RowTruths::new(&conditions.past),
            inner_mask: Bits::default(),
            transitions: Vec::with_capacity(32),
            seen: Bits::default(),
            bytes: 0,
        })
    }

    /// What counts against the limit on memory.
    pub fn bytes(&self) -> usize {
        self.bytes + self.engines.iter().map(Engines::bytes).sum::<usize>()
    }

    /// The number of values, intervals and zones that are held.
    pub fn held(&self) -> usize {
        let memories = self.pasts.iter().flatten().flat_map(|past| &past.memories);
        memories.map(Memory::len).chain(self.engines.iter().map(Engines::held)).sum()
    }

    /// The mask of a signal's conditions that have no history, as it was last told.
    pub fn plain_mask(&self, key: usize) -> Bits {
        self.pasts.get(key).and_then(Option::as_ref).map(|past| past.plain.clone()).unwrap_or_default()
    }

    /// Sets `row` to what holds at the signal's `now`, and finds its next change.
    fn evaluate(&mut self, key: usize, past: &mut Past, horizon: Horizon<'_>) -> Result<(), Error> {
        let Self { compiled, engines, row, inner_mask, transitions, .. } = self;
        let Past { now, inputs, memories, .. } = past;
        let (conditions, input, mut next) = (&*compiled.conditions, &|input: usize| inputs[input].get(), None);
        for (index, value) in conditions.past.values.iter().enumerate() {
            if let Source::Lookback(number) = value.source {
                let (lookback, memory) = (&conditions.lookbacks[number], &mut memories[number]);
                if let (&Lookback::Matched(pattern, _), Memory::Matched(ends)) = (lookback, &mut *memory) {
                    let engines = &mut engines[pattern];
                    inner_mask.clear();
                    for (condition, formula) in conditions.matched[pattern].formulas.iter().enumerate() {
                        inner_mask.set(condition, formula.truths(&|test| row.tests[*test]).holds != 0);
                    }
                    if *inner_mask != ends.heard && !matches!(horizon, Horizon::Supposed(_)) {
                        engines.change(key, now, inner_mask, &ends.heard)?;
                        ends.heard.clone_from(inner_mask);
                    }
                    if let Horizon::Until(until) = horizon {
                        engines.reach(key, next.as_ref().map_or(until, |next| until.min(next)))?;
                    }
                    engines.drain_into(transitions);
                    match horizon {
                        Horizon::Instant => engines.peek(key, transitions)?,
                        Horizon::Supposed(until) if engines.starts_to_match(key, now, inner_mask, until) => {
                            next = Some(now.clone())
                        }
                        _ => {}
                    }
                    ends.coming.extend(transitions.drain(..));
                }
                let (operands, own) = row.values.split_at_mut(index);
                let operand = |operand| conditions.past.value(operand, operands, input);
                let moment = lookback::Moment { now, has_row: past.has_row, calendar: &compiled.settings.calendar };
                next = earliest(next, memory.update(lookback, moment, operand, &mut own[0]));
            }
            conditions.past.evaluate(index, row, input);
        }
        row.mask.clone_from(&past.plain);
        conditions.past.decide_conditions(row);
        past.next_change = next;
        past.has_row = false;
        Ok(())
    }

    /// Evaluates, and tells `next` the values that it wants.
    fn work_out(
        &mut self,
        key: usize,
        past: &mut Past,
        horizon: Horizon<'_>,
        next: &mut dyn Listener,
    ) -> Result<(), Diagnostic> {
        self.evaluate(key, past, horizon)?;
        self.seen.add_all(&self.row.mask);
        let conditions = &*self.compiled.conditions;
        if !conditions.past_outputs.is_empty() {
            let input = |input: usize| past.inputs[input].get();
            next.outputs(key, &past.now, &|output| {
                conditions.past.value(conditions.past_outputs[output], &self.row.values, &input)
            })?;
        }
        Ok(())
    }

    /// Works out the signal's `now`, and passes on the change there if there is one.
    fn step(
        &mut self,
        key: usize,
        past: &mut Past,
        horizon: Horizon<'_>,
        next: &mut dyn Listener,
    ) -> Result<(), Diagnostic> {
        self.work_out(key, past, horizon, next)?;
        let is_wanted = std::mem::take(&mut past.has_change) && self.compiled.settings.pace != Pace::Changes;
        if is_wanted || self.row.mask != past.heard {
            next.change(key, &past.now, &self.row.mask, &past.heard)?;
            past.heard.clone_from(&self.row.mask);
        }
        Ok(())
    }

    /// Works out all times before `until`.
    fn advance(
        &mut self,
        key: usize,
        past: &mut Past,
        until: &Time,
        next: &mut dyn Listener,
    ) -> Result<(), Diagnostic> {
        while past.now < *until {
            self.step(key, past, Horizon::Until(until), next)?;
            past.now = past.next_change.as_ref().map_or(until, |change| until.min(change)).clone();
        }
        Ok(())
    }

    /// Lets `action` work on a signal's past, and keeps count of its memory.
    #[inline]
    fn with_past<T: Default>(
        &mut self,
        key: usize,
        action: impl FnOnce(&mut Self, &mut Past) -> Result<T, Diagnostic>,
    ) -> Result<T, Diagnostic> {
        let Some(mut past) = self.pasts.get_mut(key).and_then(Option::take) else { return Ok(T::default()) };
        let outcome = action(self, &mut past);
        self.keep(key, past);
        let limit = self.compiled.settings.max_memory;
        if self.bytes > limit { Err(Error::TooMuchMemory { limit }.into()) } else { outcome }
    }

    #[inline]
    fn keep(&mut self, key: usize, mut past: Box<Past>) {
        self.bytes -= past.bytes;
        past.bytes = PAST_BYTES
            + past.inputs.iter().map(ValueSlot::bytes).chain(past.memories.iter().map(Memory::bytes)).sum::<usize>();
        self.bytes += past.bytes;
        self.pasts[key] = Some(past);
    }
}

impl Past {
    fn take_values(&mut self, values: &Values<'_>) {
        self.inputs.iter_mut().enumerate().for_each(|(input, slot)| slot.set(values(input)));
        self.has_row = true;
    }
}

/// Has `step` tell `next` of the signals, through their history if they have any.
#[inline]
pub(crate) fn through<T>(
    history: &mut Option<History>,
    next: &mut dyn Listener,
    step: impl FnOnce(&mut dyn Listener) -> T,
) -> T {
    match history {
        Some(history) => step(&mut WithHistory { history, next }),
        None => step(next),
    }
}

struct WithHistory<'a> {
    history: &'a mut History,
    next: &'a mut dyn Listener,
}

impl Listener for WithHistory<'_> {
    fn open(&mut self, key: usize, name: Option<&Arc<str>>, time: &Time) {
        let History { compiled, pasts, engines, .. } = &mut *self.history;
        let past = Past {
            now: time.clone(),
            inputs: vec![ValueSlot::unknown(); compiled.conditions.tracked.len()].into(),
            plain: Bits::default(),
            has_change: true,
            has_row: false,
            memories: compiled
                .conditions
                .lookbacks
                .iter()
                .map(|lookback| Memory::new(lookback, compiled.settings.reserve))
                .collect(),
            next_change: None,
            heard: Bits::default(),
            bytes: 0,
        };
        pasts.resize_with(pasts.len().max(key + 1), || None);
        engines.iter_mut().for_each(|engines| engines.open(key, None, time));
        self.history.keep(key, Box::new(past));
        self.next.open(key, name, time);
    }

    fn values(&mut self, key: usize, time: &Time, values: &Values<'_>) -> Result<(), Diagnostic> {
        self.history.with_past(key, |history, past| {
            history.advance(key, past, time, self.next).map(|()| past.take_values(values))
        })?;
        self.next.values(key, time, values)
    }

    fn change(&mut self, key: usize, time: &Time, mask: &Bits, _: &Bits) -> Result<(), Diagnostic> {
        self.history.with_past(key, |history, past| {
            history.advance(key, past, time, self.next)?;
            past.plain.clone_from(mask);
            past.has_change = true;
            Ok(())
        })
    }

    fn outputs(&mut self, key: usize, time: &Time, values: &Values<'_>) -> Result<(), Diagnostic> {
        self.next.outputs(key, time, values)
    }

    fn output_rows(&mut self, rows: &OutputRows<'_>) -> Result<(), Diagnostic> {
        self.next.output_rows(rows)
    }

    fn next_crowded(&mut self) -> Option<(usize, Time)> {
        self.next.next_crowded()
    }

    fn catch_up(&mut self, key: usize, time: &Time) -> Result<(), Diagnostic> {
        self.history.with_past(key, |history, past| history.advance(key, past, time, self.next))?;
        self.next.catch_up(key, time)
    }

    fn confirm(&mut self, key: usize) -> Result<(), Diagnostic> {
        self.history.with_past(key, |history, past| history.step(key, past, Horizon::Instant, self.next))
    }

    fn reach(&mut self, key: usize, time: &Time) -> Result<(), Diagnostic> {
        self.history.with_past(key, |history, past| history.advance(key, past, time, self.next))?;
        self.next.reach(key, time)
    }

    fn deadline(&mut self, key: usize) -> Option<Time> {
        let past = self.history.pasts.get(key)?.as_ref()?;
        if past.has_change {
            return Some(past.now.clone());
        }
        let own = self
            .history
            .engines
            .iter_mut()
            .map(|engines| engines.deadline(key))
            .fold(past.next_change.clone(), earliest);
        earliest(own, self.next.deadline(key))
    }

    fn has_deadline(
        &mut self,
        key: usize,
        time: &Time,
        (mask, values): (&Bits, &Values<'_>),
        until: &Time,
    ) -> Result<bool, Diagnostic> {
        self.history.with_past(key, |history, past| {
            history.advance(key, past, time, self.next)?;
            let mut supposed = Past { plain: mask.clone(), ..past.clone() };
            supposed.take_values(values);
            history.evaluate(key, &mut supposed, Horizon::Supposed(until))?;
            Ok(supposed.next_change.is_some_and(|change| change < *until)
                || self.next.has_deadline(key, time, (&history.row.mask, values), until)?)
        })
    }

    fn pause(&mut self, key: usize, time: &Time) -> Result<(), Diagnostic> {
        self.history.with_past(key, |history, past| history.advance(key, past, time, self.next))?;
        if self.history.compiled.settings.unique_times {
            self.confirm(key)?;
        }
        self.next.pause(key, time)
    }

    fn close(&mut self, key: usize, time: &Time, mask: &Bits) -> Result<(), Diagnostic> {
        self.change(key, time, mask, mask)?;
        let history = &mut *self.history;
        history.with_past(key, |history, past| history.work_out(key, past, Horizon::Instant, self.next))?;
        history.bytes -= history.pasts.get_mut(key).and_then(Option::take).map_or(0, |past| past.bytes);
        history.engines.iter_mut().for_each(|engines| engines.abandon(key));
        self.next.close(key, time, &history.row.mask)
    }
}
