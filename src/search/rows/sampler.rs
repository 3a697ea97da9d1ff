//! From a signal to rows: one at each rising edge of a condition, with the values from just before it.

use crate::batch::{Column, TimeColumn};
use crate::eval::ValueSlot;
use crate::pattern::{Bits, Value};
use crate::run::Compiled;
use crate::signal::Values;
use crate::state::{Damaged, SavedSampler, SavedValue};
use crate::time::Time;

#[derive(Debug)]
pub(super) struct Sampler {
    trigger: Trigger,
    /// By variable, its number among the tracked values.
    tracked: Vec<usize>,
    /// By key.
    signals: Vec<SampledSignal>,
    pub bytes: usize,
    /// The rows that have not been handed on. The columns are by variable.
    pub times: TimeColumn,
    pub keys: Vec<u32>,
    pub columns: Vec<Column>,
}

#[derive(Clone, Copy, Debug)]
enum Trigger {
    /// The numbers of the condition and of its negation.
    Edge { holds: usize, fails: usize },
    /// A variable that takes a new value each time that an event is triggered.
    Event(usize),
}

#[derive(Clone, Debug, Default)]
struct SampledSignal {
    mask: Bits,
    /// By variable: the values from `since` on, and those just before.
    since: Time,
    values: Box<[ValueSlot]>,
    earlier: Box<[ValueSlot]>,
}

impl SampledSignal {
    fn bytes(&self) -> usize {
        2 * self.values.iter().chain(&self.earlier).map(ValueSlot::bytes).sum::<usize>()
    }
}

impl Sampler {
    /// `compiled` has the rising edge as its one pattern. If that is of an event, `event` is its variable.
    pub fn new(compiled: &Compiled, event: Option<usize>) -> Self {
        let part = &compiled.parts[0];
        let [holds, fails] = [0, 1].map(|own| part.shared_numbers[own]);
        Self::of(event.map_or(Trigger::Edge { holds, fails }, Trigger::Event), compiled.conditions.sampled.clone())
    }

    /// The same, with no signals.
    pub fn cleared(&self) -> Self {
        Self::of(self.trigger, self.tracked.clone())
    }

    fn of(trigger: Trigger, tracked: Vec<usize>) -> Self {
        let (signals, times, keys) = Default::default();
        Self { trigger, columns: vec![Column::new(); tracked.len()], tracked, signals, bytes: 0, times, keys }
    }

    fn set_signal(&mut self, key: usize, signal: SampledSignal) {
        self.signals.resize_with(self.signals.len().max(key + 1), SampledSignal::default);
        self.bytes = self.bytes + signal.bytes() - self.signals[key].bytes();
        self.signals[key] = signal;
    }

    pub fn open(&mut self, key: usize, time: &Time) {
        let values: Box<[_]> = vec![ValueSlot::unknown(); self.tracked.len()].into();
        self.set_signal(
            key,
            SampledSignal { mask: Bits::default(), since: time.clone(), earlier: values.clone(), values },
        );
    }

    pub fn close(&mut self, key: usize) {
        self.set_signal(key, SampledSignal::default());
    }

    /// From `time` on, the tracked values are these.
    pub fn set_values(&mut self, key: usize, time: &Time, values: &Values<'_>) {
        let signal = &mut self.signals[key];
        let is_triggered = matches!(self.trigger, Trigger::Event(event)
            if ![Value::Unknown, signal.values[event].get()].contains(&values(self.tracked[event])));
        self.bytes -= signal.bytes();
        if signal.since < *time {
            std::mem::swap(&mut signal.values, &mut signal.earlier);
            signal.since.clone_from(time);
        }
        signal.values.iter_mut().zip(&self.tracked).for_each(|(slot, tracked)| slot.set(values(*tracked)));
        self.bytes += signal.bytes();
        if is_triggered {
            self.sample(key, time);
        }
    }

    /// From `time` on, `mask` holds.
    pub fn change(&mut self, key: usize, time: &Time, mask: &Bits) {
        if matches!(self.trigger, Trigger::Edge { holds, fails } if mask.get(holds) && self.signals[key].mask.get(fails))
        {
            self.sample(key, time);
        }
        self.signals[key].mask.clone_from(mask);
    }

    fn sample(&mut self, key: usize, time: &Time) {
        let signal = &self.signals[key];
        let values = if signal.since < *time { &signal.values } else { &signal.earlier };
        self.columns.iter_mut().zip(values).for_each(|(column, slot)| column.push(slot.get()));
        self.times.push(time.clone());
        self.keys.push(key as u32);
    }

    pub fn clear_rows(&mut self) {
        self.times.clear();
        self.keys.clear();
        self.columns.iter_mut().for_each(Column::clear);
    }

    /// The mask that a signal last had.
    pub fn mask(&self, key: usize) -> Bits {
        self.signals[key].mask.clone()
    }

    pub fn save(&self, key: usize) -> SavedSampler {
        let SampledSignal { mask, since, values, earlier } = &self.signals[key];
        let [values, earlier] =
            [values, earlier].map(|slots| slots.iter().map(|slot| SavedValue::from(&slot.get())).collect());
        SavedSampler { holding: mask.members().collect(), since: since.clone(), values, earlier }
    }

    /// Takes on a saved signal. `conditions` gives today's number for each that it has.
    pub fn restore(&mut self, key: usize, saved: &SavedSampler, conditions: &[usize]) -> Result<(), Damaged> {
        let slots = |values: &[SavedValue]| {
            Damaged::unless(values.len() == self.tracked.len())?;
            values.iter().map(|value| value.to_value().map(ValueSlot::of)).collect::<Result<_, _>>()
        };
        let mask =
            saved.holding.iter().map(|index| conditions.get(*index).copied()).collect::<Option<_>>().ok_or(Damaged)?;
        self.set_signal(
            key,
            SampledSignal {
                mask,
                since: saved.since.clone(),
                values: slots(&saved.values)?,
                earlier: slots(&saved.earlier)?,
            },
        );
        Ok(())
    }
}
