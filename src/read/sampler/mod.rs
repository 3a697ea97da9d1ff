//! From rows of values, in whatever format, to the times at which conditions change.
//!
//! All that the manual says of rows is done here: held values, late rows, gaps, keys, and the end of
//! the signal. A row either takes effect whole or, if it is at fault, not at all.

mod lane;

use lane::Lane;

use super::keys::Keys;
use super::{Fault, Late, Options, TimeStyle};
use crate::codec::Encoder;
use crate::error::Error;
use crate::pattern::{BadValue, Bits, Conditions, Held, Value};
use crate::search::{Batch, Event, Query, Search};
use crate::snapshot::Snapshot;
use crate::time::{Time, TimeError};

/// Values as they were read, each with its time and its variable.
type Record = Vec<(Time, usize, Value<'static>)>;

pub(crate) struct Sampler {
    pub conditions: Conditions,
    /// What has been made of the rows, for the caller to take.
    batch: Batch,
    signals: Keys<Signal>,
    /// The values of the row in hand.
    staged: Held,
    lane: Lane,
    live: bool,
    /// Whether the output shows how a live signal is cut into rows, and so must not depend on which
    /// of them arrive together.
    every_row: bool,
    unique_times: bool,
    late: Late,
    max_gap: Option<Time>,
    forget_after: Option<Time>,
    style: TimeStyle,
    /// How many late rows were dropped.
    pub skipped: u64,
    /// The conditions that have held at some time.
    pub seen: Bits,
    /// If it is set, each value is added here with its time and its variable.
    pub record: Option<Record>,
}

struct Signal {
    /// That of the latest row.
    time: Time,
    held: Held,
    /// The latest mask that was passed on.
    mask: Bits,
}

/// When a row is.
pub(crate) enum When {
    At(Time),
    /// From the end of the last row, for this long.
    Lasting(Time),
}

/// Takes the values of one row.
pub(crate) struct Cells<'a> {
    conditions: &'a Conditions,
    held: &'a mut Held,
    record: Option<(&'a Time, &'a mut Record)>,
}

impl Cells<'_> {
    #[inline]
    pub fn set(&mut self, variable: usize, value: &Value<'_>) -> Result<(), Fault> {
        if let Some((time, record)) = &mut self.record {
            record.push(((*time).clone(), variable, value.clone().into_owned()));
        }
        self.conditions.assign(self.held, variable, value).map_err(|bad| bad_value(self.conditions, bad))
    }

    /// Sets the `given` bits of the truths, in a sampler that [takes them](Sampler::takes_truths).
    #[inline]
    pub fn decide(&mut self, given: u64, truths: u64) {
        self.held.truths.low = self.held.truths.low & !given | truths;
    }
}

#[cold]
fn bad_value(conditions: &Conditions, BadValue { variable, text, cause }: BadValue) -> Fault {
    let name = conditions.variables[variable].mention.column.to_string();
    let fault = Fault::from(Error::Value { name: name.trim_matches('`').into(), text, cause });
    match cause {
        TimeError::NotANumber => {
            fault.help("to compare text, put it in quotes, as in mode == \"idle\"; an unknown value is NaN")
        }
        _ => fault,
    }
}

impl Sampler {
    pub fn new(query: &Query, options: &Options, style: TimeStyle) -> Self {
        let settings = &query.settings;
        let [max_gap, forget_after] = [&options.max_gap, &options.forget_after]
            .map(|length| length.as_ref().map(|length| length.in_unit(&settings.unit)));
        Self {
            conditions: query.conditions.clone(),
            batch: Batch::default(),
            signals: Keys::new(options.max_keys),
            staged: Held::default(),
            lane: Lane::default(),
            live: settings.live,
            every_row: query.shows_rows(),
            unique_times: settings.unique_times,
            late: options.late,
            max_gap,
            forget_after,
            style,
            skipped: 0,
            seen: Bits::default(),
            record: None,
        }
    }

    /// Takes a row of the signal with this key. `values` sets those that the row has.
    #[inline]
    pub fn row(
        &mut self,
        key: Option<&str>,
        when: When,
        values: impl FnOnce(&mut Cells<'_>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        self.leave_lane();
        if let (When::At(time), Some(_)) = (&when, &self.forget_after) {
            self.forget_before(time);
        }
        let number = self.signals.find(key);
        let signal = number.and_then(|number| self.signals.get(number));
        let (time, length) = match (when, signal) {
            (When::At(time), Some(Signal { time: last, .. })) if time < *last || self.unique_times && time == *last => {
                return self.late_row(&last.clone(), &time);
            }
            (When::At(time), _) => (time, None),
            (When::Lasting(length), _) => (signal.map_or(Time::ZERO, |signal| signal.time.clone()), Some(length)),
        };
        let end = length.map(|length| sum_of_lengths(&time, &length)).transpose()?;
        self.staged.copy(signal.map_or(&Held::default(), |signal| &signal.held));
        let record = self.record.as_mut().map(|record| (&time, record));
        values(&mut Cells { conditions: &self.conditions, held: &mut self.staged, record })?;
        self.conditions.compare_variables(&mut self.staged).map_err(|bad| bad_value(&self.conditions, bad))?;
        let key = number.map_or_else(|| self.open(key, &time), Ok)?;
        self.pass_gap(key, &time);
        if let Some(signal) = self.signals.get_mut(key) {
            std::mem::swap(&mut signal.held, &mut self.staged);
        }
        self.move_to(key, time, number.is_none());
        if let Some(end) = end {
            self.pass_gap(key, &end);
            self.move_to(key, end, false);
        }
        Ok(())
    }

    #[cold]
    fn late_row(&mut self, last: &Time, time: &Time) -> Result<(), Fault> {
        let (same, last, time) = (last == time, self.style.show(last), self.style.show(time));
        match self.late {
            Late::Skip => self.skipped += 1,
            Late::Error if same => {
                return Err(Fault::new(format!("two rows have the time {time}")).help("leave out --unique-times"));
            }
            Late::Error => {
                let fault = Fault::new(format!("time goes back from {last} to {time}"));
                return Err(fault.help("sort the file, or drop such rows with --late skip"));
            }
        }
        Ok(())
    }

    fn open(&mut self, key: Option<&str>, time: &Time) -> Result<usize, Fault> {
        let key = self.signals.add(key, Signal { time: time.clone(), held: Held::default(), mask: Bits::default() })?;
        self.batch.events.push(Event::Open { key, name: self.signals.name(key).cloned(), time: time.clone() });
        self.watch(key);
        Ok(key)
    }

    /// Makes the values unknown for the part of the time up to `next` that is beyond `max_gap`.
    #[inline]
    fn pass_gap(&mut self, key: usize, next: &Time) {
        let Some((gap, signal)) = self.max_gap.as_ref().zip(self.signals.get_mut(key)) else { return };
        let time = &signal.time + gap;
        if time < *next {
            signal.mask = self.conditions.mask(&Bits::default());
            let unknowns =
                (0..self.conditions.variables.len()).map(|variable| (time.clone(), variable, Value::Unknown));
            self.record.iter_mut().for_each(|record| record.extend(unknowns.clone()));
            self.batch.events.push(Event::Row { key, time, mask: signal.mask.clone() });
        }
    }

    /// Brings a signal to `time` with the values it holds. In a file, only a change is passed on.
    #[inline]
    fn move_to(&mut self, key: usize, time: Time, always: bool) {
        let Some(signal) = self.signals.get_mut(key) else { return };
        let mask = self.conditions.mask(&signal.held.truths);
        if always || self.live || mask != signal.mask {
            self.seen.add_all(&mask);
            self.batch.events.push(Event::Row { key, time: time.clone(), mask: mask.clone() });
        }
        (signal.time, signal.mask) = (time, mask);
    }

    /// Closes the signals that have been quiet for longer than `forget_after` at `now`.
    fn forget_before(&mut self, now: &Time) {
        let Some(horizon) = self.forget_after.as_ref().map(|after| now - after) else { return };
        while let Some(key) = self.signals.next_quiet(&horizon, |signal| signal.time.clone()) {
            self.conclude(key, true);
        }
    }

    fn watch(&mut self, key: usize) {
        if let Some(signal) = self.signals.get(key).filter(|_| self.forget_after.is_some()) {
            self.signals.watch(key, signal.time.clone());
        }
    }

    /// Passes on a signal's last row, and ends it or just has all that is decided reported.
    fn conclude(&mut self, key: usize, ends: bool) {
        let Some(Signal { time, mask, .. }) = self.signals.get(key) else { return };
        let last = Event::Row { key, time: time.clone(), mask: mask.clone() };
        self.batch.events.extend([last, if ends { Event::Close { key } } else { Event::CatchUp { key } }]);
        if ends {
            self.signals.remove(key);
        }
    }

    /// Holds each signal's values until `time`, as a last row with nothing else would.
    pub fn hold_until(&mut self, time: &Time) -> Result<(), Fault> {
        self.leave_lane();
        for key in 0..self.signals.end() {
            if let Some(last) = self.signals.get(key).map(|signal| &signal.time).filter(|last| *last > time) {
                let message =
                    format!("--until {} is before the last row, at {}", self.style.show(time), self.style.show(last));
                return Err(Fault::new(message).help("--until can only make a signal longer"));
            }
            self.pass_gap(key, time);
            self.move_to(key, time.clone(), false);
        }
        Ok(())
    }

    /// Ends all signals or, for a pause, has all that their rows decide reported.
    pub fn finish(&mut self, ends: bool) {
        self.leave_lane();
        (0..self.signals.end()).for_each(|key| self.conclude(key, ends));
    }

    /// What has been made of the rows since the last call.
    pub fn take(&mut self) -> Batch {
        let (events, rows) = (self.batch.events.len(), self.batch.rows.len());
        self.exchange(Batch { events: Vec::with_capacity(events), rows: Vec::with_capacity(rows + 64) })
    }

    /// How many rows and events wait in the batch.
    pub fn waiting(&self) -> usize {
        self.batch.rows.len() + self.batch.events.len()
    }

    /// Like `take`, with a batch whose memory can be used again.
    pub fn exchange(&mut self, mut spent: Batch) -> Batch {
        self.leave_lane();
        spent.events.clear();
        spent.rows.clear();
        std::mem::replace(&mut self.batch, spent)
    }

    /// The options that give a saved state its meaning.
    pub fn describe(&self, options: &Options) -> String {
        let style = [TimeStyle::Number, TimeStyle::Calendar, TimeStyle::Zoned, TimeStyle::Clock]
            .iter()
            .position(|style| *style == self.style);
        let mut text = Encoder::default();
        text.list(style, Encoder::word).list(&self.max_gap, Encoder::time).list(&options.rate, Encoder::time);
        text.flag(options.duration.is_some()).list(&options.by, |text, by| text.text(by));
        text.0
    }

    /// Saves this sampler and the `search` that has had all its batches. The `description` is of all
    /// that the state depends on.
    pub fn snapshot(&self, search: &Search, description: &str) -> Snapshot {
        let mut out = Encoder::default();
        self.signals.encode(&mut out, |out, signal| _ = out.time(&signal.time).held(&signal.held).bits(&signal.mask));
        search.encode(&mut out);
        Snapshot::seal(description, out)
    }

    /// Takes on a saved state, before any row, and has `search` do the same.
    pub fn restore(&mut self, search: &mut Search, description: &str, snapshot: &Snapshot) -> Result<(), Error> {
        *search = snapshot.open(description, |input| {
            self.signals
                .decode(input, |input| Ok(Signal { time: input.time()?, held: input.held()?, mask: input.bits()? }))?;
            Search::decode(search.query(), input)
        })?;
        (0..self.signals.end()).for_each(|key| self.watch(key));
        Ok(())
    }
}

fn sum_of_lengths(start: &Time, length: &Time) -> Result<Time, Fault> {
    /// Lengths such as 1/2, 1/3, 1/5, … would make each sum longer and slower than the last.
    const MAX_BITS: u64 = 4096;
    let end = start + length;
    if end < *start {
        Err(Fault::new(format!("the duration {length} is negative")))
    } else if end.parts().is_none() && end.to_ratio().denom().bits() > MAX_BITS {
        Err(Fault::new(format!("the sum of the durations passes the limit of {MAX_BITS} bits in its denominator")))
    } else {
        Ok(end)
    }
}
