//! The values that depend on earlier rows, worked out a column at a time.

use std::cmp::Ordering;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use super::block::RowBlock;
use super::recent::{Lookbehind, RecentRows};
use super::runs::RowRuns;
use crate::batch::{Cell, Column};
use crate::engine::words::{Repetition, RowWord, WordMatcher};
use crate::error::Error;
use crate::eval::{Lookback, ValueSlot, words};
use crate::pattern::{Bits, Number, Operand, Schedule, Value};
use crate::run::Compiled;
use crate::search::history::{MovingMean, during};
use crate::time::Time;

/// What a remembered value counts for against the limit on memory, with room to grow and to be saved.
const ENTRY_BYTES: usize = 256;

/// One lookback, on all keys.
#[derive(Clone, Debug)]
pub(super) struct RowLookback {
    lookback: Lookback,
    reach: Reach,
    pub finder: Option<EndFinder>,
    /// By key.
    pub memories: Vec<Option<RowMemory>>,
    memory_bytes: usize,
}

/// How far back a lookback goes from a row.
#[derive(Clone, Debug)]
enum Reach {
    /// To the row that is so many before it.
    Rows(i64),
    Time(Lookbehind),
}

/// Finds the rows with which the matches of the pattern in a `matched` end.
#[derive(Clone, Debug)]
pub(super) enum EndFinder {
    Words(WordMatcher),
    Engine(Box<RowRuns>),
}

/// What a lookback remembers of one key.
#[derive(Clone, Debug, Default)]
pub(super) struct RowMemory {
    pub recent: RecentRows,
    /// Earlier values, each with the number of its row: the latest that is known, each change, or those that are further
    /// out than all since.
    pub values: VecDeque<(i64, ValueSlot)>,
    pub mean: Option<Box<MovingMean>>,
    /// The latest row with which a match ended.
    pub last_end: Option<i64>,
    pub repetitions: Box<[Repetition]>,
    /// The length of the texts in `values`.
    pub text_bytes: usize,
}

impl RowMemory {
    fn bytes(&self) -> usize {
        let entries = 1 + self.values.len() + self.mean.as_ref().map_or(0, |mean| mean.len());
        ENTRY_BYTES * entries
            + 2 * self.text_bytes
            + self.recent.bytes()
            + self.repetitions.iter().map(Repetition::bytes).sum::<usize>()
    }

    #[inline]
    pub fn remember(&mut self, number: i64, value: Value<'_>) {
        let slot = ValueSlot::of(value);
        self.text_bytes += slot.text_bytes();
        self.values.push_back((number, slot));
    }

    #[inline]
    fn forget_first(&mut self) {
        self.text_bytes -= self.values.pop_front().map_or(0, |(_, slot)| slot.text_bytes());
    }

    /// Takes the next row, and returns the number of the first that is within reach of it.
    #[inline]
    fn first_within(&mut self, reach: &Reach, number: i64, time: impl FnOnce() -> Time) -> i64 {
        match reach {
            Reach::Rows(count) => number - count,
            Reach::Time(within) => {
                self.recent.add(within, number, &time(), true);
                self.recent.first().unwrap_or(number + 1)
            }
        }
    }

    /// The value that the row with the number `wanted` had. No earlier one is asked for later.
    #[inline]
    fn value_at(&mut self, wanted: i64) -> Value<'_> {
        while self.values.get(1).is_some_and(|(number, _)| *number <= wanted) {
            self.forget_first();
        }
        self.values.front().filter(|(number, _)| *number <= wanted).map_or(Value::Unknown, |(_, slot)| slot.get())
    }

    /// The extreme of the rows from `first` on, of which the latest has this number and this value.
    #[inline]
    fn extreme(&mut self, first: i64, (number, new): (i64, Option<Number>), outwards: Ordering) -> Value<'_> {
        if let Some(new) = new {
            let is_further =
                |old: &ValueSlot| old.get().number().ok().flatten().is_some_and(|old| old.compare(&new) == outwards);
            while self.values.back().is_some_and(|(_, old)| !is_further(old)) {
                self.text_bytes -= self.values.pop_back().map_or(0, |(_, slot)| slot.text_bytes());
            }
            self.remember(number, new.into_value());
        }
        while self.values.front().is_some_and(|(own, _)| *own < first) {
            self.forget_first();
        }
        self.values.front().map_or(Value::Unknown, |(_, slot)| slot.get())
    }
}

impl RowLookback {
    /// The lookback of `compiled` with this index.
    pub fn new(compiled: &Compiled, index: usize) -> Self {
        let (lookback, counts_rows) =
            (compiled.conditions.lookbacks[index].clone(), compiled.conditions.counts_rows[index]);
        let (length, rows_back) = match &lookback {
            Lookback::Previous(_) => (None, 0),
            // The row that is wanted is the one before the first within reach.
            Lookback::Ago(_, length) => (Some(length), -1),
            Lookback::Extreme(_, _, length) | Lookback::Mean(_, length) => (Some(length), -1),
            Lookback::Matched(_, length) => (length.as_ref(), 0),
            _ => (None, 0),
        };
        let reach = match length {
            Some(length) if counts_rows => Reach::Rows(length.to_integer().unwrap_or_default() as i64 + rows_back),
            Some(length) => {
                Reach::Time(Lookbehind { length: length.clone(), is_closed: !matches!(lookback, Lookback::Ago(..)) })
            }
            None if matches!(lookback, Lookback::Matched(..)) => Reach::Rows(1 << 58),
            None => Reach::Rows(0),
        };
        // This is the one place that chooses between the two ways. A saved state depends on the choice.
        let finder = if let Lookback::Matched(pattern, _) = lookback {
            let own: &Arc<Compiled> = &compiled.matched[pattern];
            Some(
                WordMatcher::new(&own.parts[0].expr)
                    .map_or_else(|| EndFinder::Engine(Box::new(RowRuns::new(own.clone()))), EndFinder::Words),
            )
        } else {
            None
        };
        Self { lookback, reach, finder, memories: Vec::new(), memory_bytes: 0 }
    }

    pub fn bytes(&self) -> usize {
        self.memory_bytes + if let Some(EndFinder::Engine(runs)) = &self.finder { runs.bytes() } else { 0 }
    }

    pub fn set_memory(&mut self, key: usize, memory: Option<RowMemory>) {
        self.memories.resize_with(self.memories.len().max(key + 1), || None);
        self.memory_bytes += memory.as_ref().map_or(0, RowMemory::bytes);
        self.memory_bytes -= std::mem::replace(&mut self.memories[key], memory).as_ref().map_or(0, RowMemory::bytes);
    }

    pub fn open(&mut self, key: usize) {
        let mut memory = RowMemory::default();
        match &mut self.finder {
            Some(EndFinder::Words(matcher)) => memory.repetitions = matcher.start(),
            Some(EndFinder::Engine(runs)) => runs.open(key, None),
            None => {}
        }
        self.set_memory(key, Some(memory));
    }

    pub fn close(&mut self, key: usize) {
        self.set_memory(key, None);
        if let Some(EndFinder::Engine(runs)) = &mut self.finder {
            runs.abandon(key);
        }
    }

    /// Fills `out` with the lookback's value in each row of the block.
    pub fn compute(&mut self, compiled: &Compiled, block: &RowBlock<'_>, out: &mut Column) -> Result<(), Error> {
        let Self { lookback, reach, finder, memories, memory_bytes } = self;
        let holds = match lookback {
            Lookback::During(schedule) => {
                times_of_week(schedule, compiled, block, out);
                return Ok(());
            }
            Lookback::Matched(pattern, _) => block.truths_of(compiled.conditions.matched[*pattern].formulas.iter()),
            _ => Default::default(),
        };
        for (key, rows) in block.runs_of_keys() {
            let Some(memory) = &mut memories[key] else { continue };
            *memory_bytes -= memory.bytes();
            let outcome: Result<(), Error> = match finder {
                Some(finder) => words(rows.len()).try_for_each(|word| {
                    let word = rows.start + word.start..rows.start + word.end;
                    let ends = finder.ends(key, memory, block, &holds, word.clone())?;
                    let lingering = memory.linger(reach, ends, block, word.clone());
                    out.cells.extend(
                        (0..word.len())
                            .map(|row| [Cell::number(0.0), Cell::number(1.0)][(lingering >> row & 1) as usize]),
                    );
                    Ok(())
                }),
                None => {
                    memory.recall(lookback, reach, block, rows, out);
                    Ok(())
                }
            };
            *memory_bytes += memory.bytes();
            outcome?;
        }
        Ok(())
    }
}

impl EndFinder {
    /// A bit for each of up to 64 rows of one key with which a match ends.
    #[inline]
    fn ends(
        &mut self,
        key: usize,
        memory: &mut RowMemory,
        block: &RowBlock<'_>,
        holds: &super::Truths,
        rows: Range<usize>,
    ) -> Result<u64, Error> {
        match self {
            Self::Words(matcher) => {
                let word = RowWord { first: block.numbers[rows.start], count: rows.len() };
                Ok(matcher.ends(&mut memory.repetitions, word, &|condition| holds.word_from(condition, rows.start)))
            }
            Self::Engine(runs) => {
                let mut mask = Bits::default();
                rows.enumerate().try_fold(0, |ends, (place, row)| {
                    holds.mask_at(row, &mut mask);
                    Ok(ends | u64::from(runs.row(key, &mask, || block.time(row))?) << place)
                })
            }
        }
    }
}

impl RowMemory {
    /// Those of up to 64 rows that are within reach of one with which a match `ends`.
    #[inline]
    fn linger(&mut self, reach: &Reach, ends: u64, block: &RowBlock<'_>, rows: Range<usize>) -> u64 {
        match reach {
            Reach::Rows(0) => ends,
            Reach::Rows(count) => {
                let mut latest = self.last_end.unwrap_or(i64::MIN / 2);
                let lingering =
                    RowWord { first: block.numbers[rows.start], count: rows.len() }.after(ends, *count, &mut latest);
                self.last_end = Some(latest).filter(|latest| *latest >= 0);
                lingering
            }
            Reach::Time(within) => rows.enumerate().fold(0, |lingering, (place, row)| {
                let ends_here = ends >> place & 1 == 1;
                if ends_here {
                    self.recent.clear();
                }
                self.recent.add(within, block.numbers[row], &block.time(row), ends_here);
                lingering | u64::from(self.recent.first().is_some()) << place
            }),
        }
    }

    /// Adds to `out` the value of a function of the history of one value, in some rows of one key.
    fn recall(
        &mut self,
        lookback: &Lookback,
        reach: &Reach,
        block: &RowBlock<'_>,
        rows: Range<usize>,
        out: &mut Column,
    ) {
        let (Lookback::Hold(of)
        | Lookback::Previous(of)
        | Lookback::Ago(of, _)
        | Lookback::Extreme(of, ..)
        | Lookback::Mean(of, _)) = *lookback
        else {
            return out.cells.resize(out.len() + rows.len(), Cell::UNKNOWN);
        };
        let (cells, column) = block.values.cells(of);
        if matches!(lookback, Lookback::Previous(_)) && column.has_only_floats() {
            out.push(self.values.back().map_or(Value::Unknown, |(_, slot)| slot.get()));
            out.cells.extend_from_slice(&cells[rows.start..rows.end - 1]);
            self.values.clear();
            self.text_bytes = 0;
            return self.remember(block.numbers[rows.end - 1], column.decode(cells[rows.end - 1]));
        }
        for row in rows {
            let (number, value) = (block.numbers[row], column.decode(cells[row]));
            let first = self.first_within(reach, number, || block.time(row));
            match lookback {
                Lookback::Extreme(_, outwards, _) => {
                    out.push(self.extreme(first, (number, value.number().ok().flatten()), *outwards))
                }
                Lookback::Mean(..) => {
                    let mean = self.mean.get_or_insert_with(|| Box::new(MovingMean::with_capacity(0)));
                    mean.set(&number.into(), value.number().ok().flatten().map_or(f64::NAN, |number| number.to_f64()));
                    mean.work_out(&(number + 1).into(), &(number + 1 - first).into());
                    out.push(mean.result);
                }
                _ => {
                    let holds = matches!(lookback, Lookback::Hold(_));
                    let is_new = self.values.back().is_none_or(|(_, last)| last.get() != value);
                    if is_new && (!holds || Operand::new(&value, true).is_known()) {
                        self.remember(number, value);
                    }
                    out.push(self.value_at(if holds { number } else { first - 1 }));
                }
            }
        }
    }
}

/// Fills `out` with whether the schedule is on at the time of each row.
fn times_of_week(schedule: &Schedule, compiled: &Compiled, block: &RowBlock<'_>, out: &mut Column) {
    let mut known: Option<(Time, Option<bool>, Option<Time>)> = None;
    for row in 0..block.numbers.len() {
        let now = block.time(row);
        known.take_if(|(from, _, until)| now < *from || until.as_ref().is_some_and(|until| *until <= now));
        let (_, truth, _) = known.get_or_insert_with(|| {
            let (truth, until) = during(schedule, &now, &compiled.settings.calendar);
            (now, truth, until)
        });
        out.push(*truth);
    }
}
