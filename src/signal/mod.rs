//! From batches of rows to the times at which conditions change.
//!
//! ```text
//! Batch ── Timeline ──▶ steps ── Masks ──▶ a mask for each row ── ChangeFinder ──▶ Listener
//! ```
//!
//! [`Signals`] joins these stages. Nothing here knows where a batch came from, or what is done with a change.

mod changes;
mod gathered;
mod listener;
mod tracked;

use std::ops::Range;
use std::sync::Arc;

use crate::batch::{Batch, Column, Until};
use crate::diagnostic::Diagnostic;
use crate::eval::{Conditions, Masks, Outcome};
use crate::message::message;
use crate::pattern::Bits;
use crate::state::{Damaged, SavedClock, SavedHeldRows, SavedSignal, SavedSignals, SavedValue};
use crate::time::Time;
use crate::timeline::{HeldRows, Rules, Step, Timeline};
pub(crate) use changes::Pace;
use changes::{ChangeFinder, Unsettled};
pub(crate) use gathered::Gathered;
pub(crate) use listener::{EventRows, Listener, OutputRows, relieve};
use tracked::Tracked;
pub(crate) use tracked::Values;

/// The signals of one input: one for each key, or just one.
#[derive(Debug)]
pub(crate) struct Signals {
    conditions: Arc<Conditions>,
    held: Option<HeldRows>,
    pub timeline: Timeline,
    masks: Masks,
    finder: ChangeFinder,
    gathered: Gathered,
    /// What holds when no variable is known.
    in_gaps: Outcome,
    /// Whether a key was left with a deadline that the rows of other keys had passed.
    pub has_missed_deadline: bool,
}

/// Why the signals could not take all that they were given.
#[derive(Debug)]
pub(crate) enum Stop {
    /// The input is at fault. All before the fault has taken effect, and more may follow.
    Refused(Diagnostic),
    /// The listener failed half way, so nothing more can be done.
    Failed(Diagnostic),
}

impl Stop {
    /// The error, as one in the input with this name.
    pub fn into_error(self, input: Option<&str>) -> Diagnostic {
        let (Self::Refused(error) | Self::Failed(error)) = self;
        input.into_iter().fold(error, Diagnostic::file)
    }
}

/// With fewer rows than this, gathering them saves nothing.
const FEWEST_GATHERED: usize = 24;

/// Each block of a batch that has some of these `rows`, and those that it has.
fn blocks(rows: Range<usize>, length: usize, batch: &Batch) -> impl Iterator<Item = (Range<usize>, Range<usize>)> {
    let blocks = (rows.start / length * length..rows.end)
        .step_by(length)
        .map(move |start| start..batch.times.len().min(start + length));
    blocks
        .map(move |block| (block.clone(), rows.start.max(block.start)..rows.end.min(block.end)))
        .filter(|(_, rows)| !rows.is_empty())
}

fn change_finder(conditions: &Conditions, rules: &Rules, pace: Pace) -> ChangeFinder {
    let tracked = Tracked::new(conditions.tracked.len(), conditions.needs_every_row());
    ChangeFinder::new(pace, rules.unique_times, rules.shares_clock, tracked)
}

impl Signals {
    pub fn new(conditions: Arc<Conditions>, rules: Rules, pace: Pace) -> Self {
        Self {
            masks: Masks::new(&conditions),
            finder: change_finder(&conditions, &rules, pace),
            gathered: Gathered::default(),
            held: HeldRows::new(&rules),
            has_missed_deadline: false,
            in_gaps: conditions.outcome_of(&[]).unwrap_or_default(),
            timeline: Timeline::new(rules),
            conditions,
        }
    }

    /// The conditions that have held at some time.
    pub fn seen(&self) -> &Bits {
        &self.finder.seen
    }

    /// Has [`Self::first_hidden`] watch for values that are lost to a later row with the same time. If rows are
    /// `sparse`, each with only some of the variables, it is natural for a condition on several to flicker meanwhile.
    pub fn watch_for_hidden_values(&mut self, sparse: bool) {
        let conditions = self.conditions.present.conditions.iter();
        let watched = conditions.filter(|(_, formula)| !sparse || self.conditions.reads_one_variable(formula));
        self.finder.watched = watched.map(|(condition, _)| *condition).collect();
        self.finder.watches_values = !sparse;
    }

    /// The first time at which a condition changed and changed back, if there has been one.
    pub fn first_hidden(&self) -> Option<&Time> {
        self.finder.first_hidden.as_ref()
    }

    /// About how much memory the rows and values of all keys take.
    pub fn bytes(&self) -> usize {
        self.timeline.bytes() + self.finder.tracked.bytes() + self.held.as_ref().map_or(0, |held| held.bytes)
    }

    /// Takes the rows of `batch`, and fills in its empty cells.
    pub fn push(&mut self, batch: &mut Batch, listener: &mut dyn Listener) -> Result<(), Stop> {
        self.timeline.mark_replayed_rows(batch, &self.conditions);
        let Some(held) = &mut self.held else { return self.take(batch, listener) };
        let admitted = held.hold(batch, &mut self.timeline, &self.conditions);
        self.take_released(listener)?;
        admitted.map_err(Stop::Refused)
    }

    fn take(&mut self, batch: &mut Batch, listener: &mut dyn Listener) -> Result<(), Stop> {
        let admitted = self.timeline.take(batch, &self.conditions);
        self.follow_steps(batch, listener).map_err(Stop::Failed)?;
        admitted.map_err(Stop::Refused)
    }

    fn take_released(&mut self, listener: &mut dyn Listener) -> Result<(), Stop> {
        let Some(mut batch) = self.held.as_ref().map(|held| held.released(&self.timeline.rules)) else { return Ok(()) };
        let outcome = self.take(&mut batch, listener);
        self.held.iter_mut().for_each(|held| held.confirm(&self.timeline));
        outcome
    }

    fn follow_steps(&mut self, batch: &Batch, listener: &mut dyn Listener) -> Result<(), Diagnostic> {
        let Self { conditions, timeline, masks, finder, gathered, in_gaps, has_missed_deadline, .. } = self;
        let (table, outputs) = (&conditions.present, &conditions.present_outputs[..]);
        let columns: Vec<&Column> =
            timeline.rules.places.iter().filter_map(|place| batch.columns.get(*place)).collect();
        let keys = timeline.rules.key_column.map(|_| &timeline.key_of_row[..]);
        if timeline.rules.are_events {
            listener.start_events(&columns)
        } else {
            masks.prepare(table, &columns)
        }
        for step in &timeline.steps {
            match step {
                Step::Open { key, name, time } => {
                    finder.open(*key, time);
                    listener.open(*key, name.as_ref(), time);
                }
                Step::Rows(rows) if timeline.rules.are_events => finder
                    .events(EventRows { rows: rows.clone(), times: &batch.times, keys, columns: &columns }, listener)?,
                Step::Rows(rows) => {
                    let mut rest = rows.clone();
                    let most = if finder.may_gather() && outputs.is_empty() {
                        listener.rows_to_gather(keys.is_some())
                    } else {
                        0
                    };
                    while let Some(ticks) = batch.times.as_ticks()
                        && rest.len().min(most) >= FEWEST_GATHERED
                    {
                        let some = rest.start..rest.start + rest.len().div_ceil(rest.len().div_ceil(most));
                        gathered.clear();
                        let added = blocks(some.clone(), masks.block_length, batch).try_for_each(|(block, rows)| {
                            masks.load(table, &columns, block);
                            gathered.add(finder, rows, ticks, keys, masks)
                        });
                        if added.is_none() || !listener.gathered(gathered, ticks)? {
                            break;
                        }
                        gathered.commit(finder, ticks);
                        rest.start = some.end;
                    }
                    for (block, rows) in blocks(rest, masks.block_length, batch) {
                        masks.load(table, &columns, block);
                        let (times, block) = (&batch.times, masks.block(table, &columns));
                        if !outputs.is_empty() {
                            listener.output_rows(&OutputRows { rows: rows.clone(), times, keys, block, outputs })?;
                        }
                        finder.rows(rows, times, keys, (masks, block, &conditions.tracked), listener)?;
                        relieve(listener)?;
                    }
                }
                Step::Gap { key, time } => {
                    finder.pass_time(time, listener)?;
                    take_outcome(finder, *key, time, in_gaps, listener)?;
                }
                Step::Hold { key, gap: None, time } => finder.repeat_row(*key, time.clone(), listener)?,
                Step::Hold { key, gap: Some(gap), time } => {
                    // Within a batch the held values are out of date, but then the next row has this very time.
                    let held: Vec<_> = timeline.values_of(*key).collect();
                    let outcome = Outcome {
                        mask: finder.signals[*key].mask.clone(),
                        tracked: (0..finder.tracked.count)
                            .map(|value| finder.tracked.get(*key, value).into_owned())
                            .collect(),
                        outputs: conditions.outcome_of(&held).unwrap_or_default().outputs,
                    };
                    take_outcome(finder, *key, gap, in_gaps, listener)?;
                    take_outcome(finder, *key, time, &outcome, listener)?;
                }
                Step::Time(time) => finder.pass_time(time, listener)?,
                Step::Close { key, time, input_time } => {
                    finder.pass_time(time, listener)?;
                    finder.repeat_row(*key, time.clone(), listener)?;
                    *has_missed_deadline =
                        *has_missed_deadline || misses_deadline(timeline, finder, *key, input_time, listener)?;
                    finder.set_deadline(*key, None);
                    finder.hand_on_values(*key, listener)?;
                    listener.close(*key, time, &finder.signals[*key].mask)?;
                }
            }
        }
        Ok(())
    }

    /// The latest time that the input has told, for a shared clock. Rows may still come before it, if they may be late.
    pub fn time_reached(&self) -> Option<Time> {
        let now = self.timeline.clock.now.as_ref();
        match &self.held {
            Some(held) => now.map(|now| now + &held.lateness).max(held.latest().cloned()),
            None => now.cloned(),
        }
    }

    /// For a shared clock, a time before which nothing is reported unless a row comes.
    pub fn next_deadline(&self) -> Option<Time> {
        if !self.finder.keeps_deadlines {
            return self.time_reached();
        }
        let first = self.finder.deadlines.first().map(|(_, deadline)| deadline.time.clone());
        let first_held = self.held.as_ref().and_then(|held| held.first().cloned());
        let next = [first, first_held, self.timeline.next_timeout()].into_iter().flatten().min()?;
        Some(self.held.as_ref().map_or(next.clone(), |held| &next + &held.lateness))
    }

    /// Tells a shared clock that the input has reached `time`.
    pub fn advance_to(&mut self, time: &Time, listener: &mut dyn Listener) -> Result<(), Stop> {
        self.move_clock(&self.held.as_ref().map_or(time.clone(), |held| time - &held.lateness), listener)
    }

    /// Applies the rows that are held up to `time`, and moves a shared clock there.
    fn move_clock(&mut self, time: &Time, listener: &mut dyn Listener) -> Result<(), Stop> {
        self.held.iter_mut().for_each(|held| held.release_until(time));
        self.take_released(listener)?;
        if self.timeline.rules.shares_clock {
            self.timeline.advance_to(time);
            self.follow_steps(&Batch::default(), listener).map_err(Stop::Failed)?;
        }
        Ok(())
    }

    /// Applies all rows that are held, since no earlier one is coming.
    fn release_all(&mut self, listener: &mut dyn Listener) -> Result<(), Stop> {
        let latest = self.held.as_ref().and_then(HeldRows::latest).cloned();
        latest.map_or(Ok(()), |latest| self.move_clock(&latest, listener))
    }

    /// Holds the values of every signal, as a last row with nothing else would.
    pub fn hold_until(&mut self, until: &Until, listener: &mut dyn Listener) -> Result<(), Stop> {
        self.release_all(listener)?;
        if let Some(now) = &self.timeline.clock.now {
            let last = self.timeline.clock.latest_row.as_ref().unwrap_or(now);
            return self.move_clock(&until.after(last, &self.timeline.rules)?, listener);
        }
        for key in 0..self.timeline.signals.end() {
            if let Some(last) = self.timeline.signals.get(key) {
                self.timeline.hold_until(key, until.after(last, &self.timeline.rules)?);
                self.follow_steps(&Batch::default(), listener).map_err(Stop::Failed)?;
            }
        }
        Ok(())
    }

    /// Has all that the rows so far decide reported, and leaves the signals open.
    pub fn pause(&mut self, listener: &mut dyn Listener) -> Result<(), Stop> {
        self.each_signal_at_end(listener, |key, time, _, listener| listener.pause(key, time))
    }

    /// Ends every signal. Nothing may follow.
    pub fn close(&mut self, listener: &mut dyn Listener) -> Result<(), Stop> {
        self.release_all(listener)?;
        self.each_signal_at_end(listener, |key, time, finder, listener| {
            finder.hand_on_values(key, listener)?;
            listener.close(key, time, &finder.signals[key].mask)
        })
    }

    /// Brings each signal to the time that it is known up to, and gives `end` that time.
    fn each_signal_at_end(
        &mut self,
        listener: &mut dyn Listener,
        end: impl Fn(usize, &Time, &mut ChangeFinder, &mut dyn Listener) -> Result<(), Diagnostic>,
    ) -> Result<(), Stop> {
        let Self { timeline, finder, has_missed_deadline, .. } = self;
        let Some(latest) = timeline.signals.iter().map(|(_, _, last)| last).max() else { return Ok(()) };
        for (key, _, last) in timeline.signals.iter() {
            let time = timeline.clock.now.as_ref().unwrap_or(last);
            finder.last_until(key, time, listener).map_err(Stop::Failed)?;
            *has_missed_deadline = *has_missed_deadline
                || misses_deadline(timeline, finder, key, latest, listener).map_err(Stop::Failed)?;
            end(key, time, finder, listener).map_err(Stop::Failed)?;
        }
        Ok(())
    }

    /// Each signal with its number, and with its runs still to be filled in.
    pub fn save(&self) -> impl Iterator<Item = (usize, SavedSignal)> {
        self.timeline.signals.iter().map(|(key, name, last)| {
            let signal = SavedSignal {
                key: name.map(|name| name.to_string()),
                time: last.clone(),
                values: self.timeline.values_of(key).map(|value| SavedValue::from(&value)).collect(),
                unsettled_since: (!self.finder.is_settled(key)).then(|| self.finder.signals[key].time.clone()),
                ..SavedSignal::default()
            };
            (key, signal)
        })
    }

    pub fn save_clock(&self) -> (SavedClock, Vec<SavedHeldRows>) {
        (self.timeline.save_clock(), self.held.as_ref().map(HeldRows::save).unwrap_or_default())
    }

    /// Takes on saved signals in place of its own, numbered from 0. `heard` gives the mask that the listener has.
    pub fn restore(&mut self, saved: &SavedSignals, heard: impl Fn(usize) -> Bits) -> Result<(), Damaged> {
        let timeline = self.timeline.restored(saved)?;
        let held = HeldRows::restore(&timeline.rules, &saved.held_rows)?;
        let mut finder = change_finder(&self.conditions, &timeline.rules, self.finder.pace);
        finder.watches_values = self.finder.watches_values;
        finder.watched.clone_from(&self.finder.watched);
        for (key, signal) in saved.signals.iter().enumerate() {
            let values: Vec<_> = timeline.values_of(key).filter(|_| !timeline.is_in_gap(&signal.time)).collect();
            finder.open(key, signal.unsettled_since.as_ref().unwrap_or(saved.time_reached(signal)));
            let Outcome { mask, tracked, .. } = self.conditions.outcome_of(&values).map_err(|_| Damaged)?;
            finder.tracked.set(key, &|value| tracked[value].borrowed());
            finder.tracked.set_news(key, signal.unsettled_since.is_some());
            finder.signals[key].mask = mask;
            finder.signals[key].heard = heard(key);
        }
        self.timeline = timeline;
        self.held = held;
        self.finder = finder;
        Ok(())
    }
}

/// Has a signal take on `outcome` at `time`, where it has no row of its own.
fn take_outcome(
    finder: &mut ChangeFinder,
    key: usize,
    time: &Time,
    outcome: &Outcome,
    listener: &mut dyn Listener,
) -> Result<(), Diagnostic> {
    if !outcome.outputs.is_empty() {
        listener.outputs(key, time, &|output| outcome.outputs[output].borrowed())?;
    }
    finder.row(key, time.clone(), &outcome.mask, Some(&|value| outcome.tracked[value].borrowed()), listener)
}

/// Whether the signal of a key, which ends where it is, would have had something to report by `input_time`.
fn misses_deadline(
    timeline: &Timeline,
    finder: &ChangeFinder,
    key: usize,
    input_time: &Time,
    listener: &mut dyn Listener,
) -> Result<bool, Diagnostic> {
    let Unsettled { time, mask, .. } = &finder.signals[key];
    let is_behind = !timeline.rules.shares_clock && !timeline.rules.lengths && time < input_time;
    let values = |value| finder.tracked.get(key, value);
    Ok(is_behind
        && (timeline.gap(time, input_time).is_some()
            || listener.has_deadline(key, time, (mask, &values), input_time)?))
}

impl Until {
    /// The time until which a row at `last` holds.
    fn after(&self, last: &Time, rules: &Rules) -> Result<Time, Stop> {
        match self {
            Self::Length(length) => Ok(last + length),
            Self::Time(time) if last <= time => Ok(time.clone()),
            Self::Time(time) => {
                let (time, last) = (rules.notation.show(time), rules.notation.show(last));
                let error =
                    Diagnostic::options(message!["{--until}", format!(" {time} is before the last row, at {last}")]);
                Err(Stop::Refused(error.advise("{--until} can only make a signal longer")))
            }
        }
    }
}
