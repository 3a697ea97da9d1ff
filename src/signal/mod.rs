//! From batches of rows to the times at which conditions change.
//!
//! ```text
//! Batch ── Timeline ──▶ steps ── Masks ──▶ a mask for each row ── ChangeFinder ──▶ Listener
//! ```
//!
//! [`Signals`] joins these stages. Nothing here knows where a batch came from, or what is done with a change.

mod batch;
mod changes;
mod column;
mod conditions;
mod dictionary;
mod joined_keys;
mod keys;
mod masks;
mod sort;
mod time_column;
mod timeline;

use std::sync::Arc;

pub use batch::Batch;
pub(crate) use batch::Dropped;
#[cfg(feature = "input")]
pub(crate) use batch::Origin;
use changes::{ChangeFinder, Unsettled};
pub(crate) use changes::{Listener, Pace};
pub use column::Column;
#[cfg(feature = "input")]
pub(crate) use column::EXACT_FLOATS;
pub(crate) use column::{Cell, Content};
pub(crate) use conditions::{Conditions, RowTruths};
pub(crate) use dictionary::Dictionary;
pub(crate) use joined_keys::{join_keys, key_parts};
pub(crate) use keys::{DEFAULT_MAX_KEYS, Keys, check_key};
use masks::{BLOCK, Masks};
pub(crate) use sort::Sorter;
#[cfg(feature = "input")]
pub(crate) use time_column::POWERS_OF_TEN;
pub use time_column::TimeColumn;
pub use timeline::{Bad, Late};
use timeline::{LatestRow, Timeline};
pub(crate) use timeline::{Rules, Step};

use crate::diagnostic::Diagnostic;
use crate::pattern::Bits;
use crate::state::{Damaged, SavedSignal, SavedValue};
use crate::time::Time;

/// The signals of one input: one for each key, or just one.
#[derive(Debug)]
pub(crate) struct Signals {
    conditions: Arc<Conditions>,
    pub timeline: Timeline,
    masks: Masks,
    finder: ChangeFinder,
    /// The conditions that hold when no value is known.
    mask_in_gaps: Bits,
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

impl Signals {
    pub fn new(conditions: Arc<Conditions>, rules: Rules, pace: Pace) -> Self {
        Self {
            masks: Masks::new(&conditions),
            finder: ChangeFinder::new(pace, rules.unique_times),
            mask_in_gaps: conditions.mask_of(&[]).unwrap_or_default(),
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
        let is_watched = |condition: &usize| !sparse || self.conditions.reads_one_variable(*condition);
        self.finder.watched = (0..self.conditions.formulas.len()).filter(is_watched).collect();
    }

    /// The first time at which a condition changed and changed back, if there has been one.
    pub fn first_hidden(&self) -> Option<&Time> {
        self.finder.first_hidden.as_ref()
    }

    /// Takes the rows of `batch`, and fills in its empty cells.
    pub fn push(&mut self, batch: &mut Batch, listener: &mut impl Listener) -> Result<(), Stop> {
        let admitted = self.timeline.take(batch, &self.conditions);
        self.follow_steps(batch, listener).map_err(Stop::Failed)?;
        admitted.map_err(Stop::Refused)
    }

    fn follow_steps(&mut self, batch: &Batch, listener: &mut impl Listener) -> Result<(), Diagnostic> {
        let Self { conditions, timeline, masks, finder, mask_in_gaps } = self;
        let columns: Vec<&Column> =
            timeline.rules.places.iter().filter_map(|place| batch.columns.get(*place)).collect();
        let keys = timeline.rules.key_column.map(|_| &timeline.key_of_row[..]);
        masks.prepare(conditions, &columns);
        for step in &timeline.steps {
            match step {
                Step::Open { key, name, time } => {
                    finder.open(*key, time);
                    listener.open(*key, name.as_ref(), time);
                }
                Step::Rows(rows) => {
                    for start in (rows.start / BLOCK * BLOCK..rows.end).step_by(BLOCK) {
                        let block = start..batch.times.len().min(start + BLOCK);
                        masks.load(conditions, &columns, block.clone());
                        finder.rows(
                            rows.start.max(start)..rows.end.min(block.end),
                            &batch.times,
                            keys,
                            masks,
                            listener,
                        )?;
                    }
                }
                Step::Gap { key, time } => finder.row(*key, time.clone(), mask_in_gaps, listener)?,
                Step::Hold { key, gap, time } => {
                    let mask = finder.signals[*key].mask.clone();
                    if let Some(gap) = gap {
                        finder.row(*key, gap.clone(), mask_in_gaps, listener)?;
                    }
                    finder.row(*key, time.clone(), &mask, listener)?;
                }
                Step::Close { key, time } => {
                    finder.repeat_row(*key, time.clone(), listener)?;
                    listener.close(*key, time, &finder.signals[*key].mask)?;
                }
            }
        }
        Ok(())
    }

    /// Holds the values of every signal until `time`, as a last row with nothing else would.
    pub fn hold_until(&mut self, time: &Time, listener: &mut impl Listener) -> Result<(), Stop> {
        for key in 0..self.timeline.signals.end() {
            self.timeline.hold_until(key, time).map_err(Stop::Refused)?;
            self.follow_steps(&Batch::default(), listener).map_err(Stop::Failed)?;
        }
        Ok(())
    }

    /// Has all that the rows so far decide reported, and leaves the signals open.
    pub fn pause(&mut self, listener: &mut impl Listener) -> Result<(), Diagnostic> {
        for (key, _, latest) in self.timeline.signals.iter() {
            self.finder.repeat_row(key, latest.time.clone(), listener)?;
            listener.pause(key, &latest.time)?;
        }
        Ok(())
    }

    /// Ends every signal at its last row. Nothing may follow.
    pub fn close(&mut self, listener: &mut impl Listener) -> Result<(), Diagnostic> {
        for (key, _, latest) in self.timeline.signals.iter() {
            self.finder.repeat_row(key, latest.time.clone(), listener)?;
            listener.close(key, &latest.time, &self.finder.signals[key].mask)?;
        }
        Ok(())
    }

    /// Each signal with its number, and with its runs still to be filled in.
    pub fn save(&self) -> impl Iterator<Item = (usize, SavedSignal)> {
        self.timeline.signals.iter().map(|(key, name, latest)| {
            let Unsettled { time, mask, heard } = &self.finder.signals[key];
            let signal = SavedSignal {
                key: name.map(|name| name.to_string()),
                time: latest.time.clone(),
                values: latest.values.iter().map(SavedValue::from).collect(),
                unsettled_since: (mask != heard).then(|| time.clone()),
                runs: Vec::new(),
            };
            (key, signal)
        })
    }

    /// Takes on saved signals in place of its own, numbered from 0. `heard` gives the mask that the listener has.
    pub fn restore(&mut self, saved: &[SavedSignal], heard: impl Fn(usize) -> Bits) -> Result<(), Damaged> {
        let (mut rows, mut unsettled) = (Vec::new(), Vec::new());
        for (key, signal) in saved.iter().enumerate() {
            let values = signal.values.iter().map(SavedValue::to_value).collect::<Result<Box<[_]>, _>>()?;
            let time = signal.unsettled_since.as_ref().unwrap_or(&signal.time).clone();
            let is_keyed = self.timeline.rules.key_column.is_some();
            Damaged::unless(values.len() == self.conditions.variables.len() && signal.key.is_some() == is_keyed)?;
            let mask = self.conditions.mask_of(&values).map_err(|_| Damaged)?;
            unsettled.push(Unsettled { time, mask, heard: heard(key) });
            rows.push((signal.key.as_deref().map(Arc::from), LatestRow { time: signal.time.clone(), values }));
        }
        self.timeline.restore(rows)?;
        self.finder.signals = unsettled;
        Ok(())
    }
}
