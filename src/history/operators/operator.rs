//! What an operator on time is, and the one loop that runs any of them over a buffer.

use alloc::collections::VecDeque;

use crate::batch::{Cell, Column, Footprint, PerKey, ValueSlot};
use crate::changes::Changes;
use crate::history::grid::Grid;
use crate::history::tick::{Held, Tick};
use crate::prelude::*;
use crate::state::{SavedOperator, SavedValue};
use crate::time::Time;

/// What a remembered value counts for against the limit on memory, with room to grow and to be saved.
pub(super) const ENTRY_BYTES: usize = 256;

/// A function of the history of one value, for one key at a time.
///
/// It goes by *positions*: times, or the numbers of the rows if its length counts those. It is updated at each position
/// of its operand, and on a signal also at each [`next_change`](State::next_change) in between.
pub(super) trait Operator<T>: Held + Clone {
    type State: State<T>;

    /// Sets `result` to the value at `moment`, from which on the operand is `value`. On a signal, doing that again for
    /// the same moment must change nothing.
    fn update(&mut self, state: &mut Self::State, moment: Moment<'_, T>, value: &ValueSlot, result: &mut ValueSlot);

    /// The fast way for a signal, from just after a point of the operand. It may take any number of the next `points`,
    /// and returns how many. Before each point, it also gives the changes that the result makes by itself.
    fn take_numbers(&mut self, _state: &mut Self::State, _points: Numbers<'_, T>, _out: Results<'_, T>) -> usize {
        0
    }
}

/// Points of a signal whose values are all plain numbers. Each is at a row, if the operator asks for those.
#[derive(Clone, Copy)]
pub(super) struct Numbers<'a, T> {
    pub times: &'a [T],
    pub cells: &'a [Cell],
}

/// The times and the values that an operator has given.
pub(super) struct Results<'a, T> {
    pub times: &'a mut Vec<T>,
    pub cells: &'a mut Vec<Cell>,
}

/// The fast way is only tried on at least so many points.
pub(super) const MANY_POINTS: usize = 8;

#[derive(Clone, Copy)]
pub(super) struct Moment<'a, T> {
    pub position: &'a T,
    /// If rows are events, the number of this one among those of its key.
    pub row: Option<i64>,
    /// Whether a row of the input is here. That is only known to an operator that [asks](crate::pattern::expression::Recall::is_at_rows).
    pub is_row: bool,
}

/// What an operator remembers of one key. `scale` is that of its positions.
pub(super) trait State<T>: Held + Clone + Default + Footprint {
    /// The later position at which the result changes, unless the operand does so first.
    fn next_change(&self) -> Option<&T>;

    /// How many earlier values it holds.
    fn len(&self) -> usize;

    /// Takes now the memory for `count` earlier values.
    fn reserve(&mut self, count: usize);

    fn save(&self, scale: i64) -> SavedOperator;

    /// There is none if the state is damaged, or a position does not fit.
    fn restore(saved: &SavedOperator, scale: i64) -> Option<Self>;
}

/// The state that most operators need: two values, and some more that each fall due at a position.
#[derive(Clone, Debug, Default)]
pub(super) struct Memory<T> {
    pub current: ValueSlot,
    pub kept: ValueSlot,
    /// In the order of their positions.
    queue: VecDeque<(T, ValueSlot)>,
    queued_bytes: usize,
    /// Slots that have left the queue with memory for a text or a large number, to be used again.
    spare: Vec<ValueSlot>,
}

impl<T: Tick> Memory<T> {
    #[inline(always)]
    pub fn push(&mut self, due: T, value: &ValueSlot) {
        let mut slot =
            if value.is_self_contained() { ValueSlot::UNKNOWN } else { self.spare.pop().unwrap_or_default() };
        slot.clone_from(value);
        self.queued_bytes += slot.heap_bytes();
        self.queue.push_back((due, slot));
    }

    /// Whether no value that it holds is a text or a large number.
    pub fn has_only_floats(&self) -> bool {
        self.queued_bytes == 0 && self.current.is_self_contained() && self.kept.is_self_contained()
    }

    /// Like `push` for a number, if it [has only floats](Self::has_only_floats).
    #[inline(always)]
    pub fn push_float(&mut self, due: T, float: f64) {
        self.queue.push_back((due, ValueSlot::of_float(float)));
    }

    /// Moves the values that are due by `time` to `out`, as floats.
    pub fn move_due(&mut self, time: &T, out: &mut Vec<(T, f64)>) {
        let count = self.queue.partition_point(|(due, _)| due <= time);
        out.clear();
        out.extend(self.queue.drain(..count).map(|(due, value)| (due, value.plain_float())));
    }

    #[inline(always)]
    pub fn first(&self) -> Option<&ValueSlot> {
        self.queue.front().map(|(_, value)| value)
    }

    #[inline(always)]
    pub fn last(&self) -> Option<&ValueSlot> {
        self.queue.back().map(|(_, value)| value)
    }

    #[inline(always)]
    pub fn values(&self) -> impl DoubleEndedIterator<Item = &ValueSlot> {
        self.queue.iter().map(|(_, value)| value)
    }

    /// Takes away the values whose positions are due, and says whether there were any. With `keeps`, the last of them
    /// becomes `kept`.
    #[inline(always)]
    pub fn pop_due(&mut self, keeps: bool, is_due: impl Fn(&T) -> bool) -> bool {
        let mut any = false;
        while let Some((_, value)) = self.queue.front().filter(|(due, _)| is_due(due)) {
            if keeps {
                self.kept.clone_from(value);
            }
            self.pop_first();
            any = true;
        }
        any
    }

    #[inline(always)]
    pub fn pop_first(&mut self) {
        let first = self.queue.pop_front();
        self.recycle(first);
    }

    #[inline(always)]
    pub fn pop_last(&mut self) {
        let last = self.queue.pop_back();
        self.recycle(last);
    }

    #[inline(always)]
    fn recycle(&mut self, entry: Option<(T, ValueSlot)>) {
        if let Some((_, slot)) = entry.filter(|(_, slot)| slot.heap_bytes() > 0) {
            self.queued_bytes -= slot.heap_bytes();
            self.spare.push(slot);
        }
    }
}

impl<T> Footprint for Memory<T> {
    #[inline]
    fn bytes(&self) -> usize {
        ENTRY_BYTES * (1 + self.queue.len())
            + 2 * (self.queued_bytes + self.current.heap_bytes() + self.kept.heap_bytes())
    }
}

impl<T: Tick> State<T> for Memory<T> {
    #[inline(always)]
    fn next_change(&self) -> Option<&T> {
        self.queue.front().map(|(due, _)| due)
    }

    fn len(&self) -> usize {
        self.queue.len()
    }

    fn reserve(&mut self, count: usize) {
        self.queue.reserve(count);
        self.spare.resize_with(count.max(self.spare.len()), ValueSlot::with_room);
    }

    fn save(&self, scale: i64) -> SavedOperator {
        let queue = self.queue.iter().map(|(due, value)| (due.to_time(scale), SavedValue::from(&value.get())));
        SavedOperator {
            values: [&self.current, &self.kept].map(|slot| (&slot.get()).into()).into(),
            queues: vec![queue.collect()],
        }
    }

    fn restore(saved: &SavedOperator, scale: i64) -> Option<Self> {
        let slot = |saved: &SavedValue| saved.to_value().ok().map(ValueSlot::of);
        let ([current, kept], [queue]) = (&saved.values[..], &saved.queues[..]) else { return None };
        let mut memory = Self { current: slot(current)?, kept: slot(kept)?, ..Self::default() };
        for (due, value) in queue {
            memory.push(T::from_time(due, scale)?, &slot(value)?);
        }
        Some(memory)
    }
}

/// The operand of an operator, for all the groups of a buffer.
pub(in crate::history) struct Operand<'a, T> {
    pub changes: &'a Changes,
    /// The first time of each group and then those of its rows, and by group its watermark.
    pub entries: &'a Grid<T>,
    pub watermarks: &'a [T],
    pub grid: &'a Grid<T>,
    pub column: &'a Column,
}

/// An operator with its state for every key. It is dispatched once for each buffer.
pub(in crate::history) trait KeyedOperator<T>: Held {
    /// Adds the results to `values`. On a signal it adds their times to `grid`, and on rows there is one for each.
    fn extend(&mut self, operand: &Operand<'_, T>, grid: &mut Grid<T>, values: &mut Column);

    fn reset(&mut self, key: usize);

    /// Takes now the memory that a short history of a key needs.
    fn reserve(&mut self, key: usize);

    /// Keeps a copy of the state of a key, to which `roll_back` returns.
    fn checkpoint(&mut self, key: usize);

    fn roll_back(&mut self, key: usize);

    fn next_change(&self, key: usize) -> Option<Time>;

    fn bytes(&self) -> usize;

    fn held(&self) -> usize;

    fn save(&self, key: usize) -> SavedOperator;

    fn restore(&mut self, key: usize, saved: &SavedOperator) -> Option<()>;

    fn boxed_clone(&self) -> Box<dyn KeyedOperator<T>>;
}

impl<T: Tick> Clone for Box<dyn KeyedOperator<T>> {
    fn clone(&self) -> Self {
        self.boxed_clone()
    }
}

/// What an operator's positions are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Axis {
    /// The times of a signal, with whether the operator asks which of them have rows.
    Signal {
        asks_for_rows: bool,
    },
    RowTimes,
    RowNumbers,
}

impl Axis {
    /// Whether a value that leaves a window at the position `leaves` is out of the window at `now`. A window in time on
    /// rows still has the row whose age is exactly its length.
    #[inline(always)]
    pub fn has_left<T: Ord>(self, leaves: &T, now: &T) -> bool {
        leaves < now || leaves == now && self != Self::RowTimes
    }
}

#[derive(Clone, Debug)]
struct Keyed<O, S> {
    operator: O,
    axis: Axis,
    scale: i64,
    states: PerKey<S>,
    checkpoint: S,
    /// The operand and the result in hand. They keep the memory of their texts.
    slots: [ValueSlot; 2],
}

/// Gives `operator` a state for every key.
pub(super) fn keyed<T: Tick, O: Operator<T>>(operator: O, axis: Axis, scale: i64) -> Box<dyn KeyedOperator<T>> {
    let (states, checkpoint, slots) = Default::default();
    Box::new(Keyed::<O, O::State> { operator, axis, scale, states, checkpoint, slots })
}

impl<T: Tick, O: Operator<T>> KeyedOperator<T> for Keyed<O, O::State> {
    fn extend(&mut self, operand: &Operand<'_, T>, grid: &mut Grid<T>, values: &mut Column) {
        let Self { operator, axis, states, slots: [value, result], .. } = self;
        let Operand { changes, entries, watermarks, column, .. } = *operand;
        for (index, group) in changes.groups.iter().enumerate() {
            let (times, cells) =
                (&operand.grid.times[operand.grid.group(index)], &column.cells[operand.grid.group(index)]);
            let Axis::Signal { asks_for_rows } = *axis else {
                states.update(group.key, |state| {
                    for ((time, cell), row) in times.iter().zip(cells).zip(group.rows_before..) {
                        let position = if *axis == Axis::RowNumbers { &T::from(row) } else { time };
                        value.load(column, *cell);
                        operator.update(state, Moment { position, row: Some(row), is_row: true }, value, result);
                        result.push_to(values);
                    }
                });
                continue;
            };
            let mut rows =
                entries.times[entries.group(index)].get(usize::from(!group.starts_with_row)..).unwrap_or_default();
            let (watermark, mut next) = (&watermarks[index], 0);
            // With no early exit, the compiler vectorises the loop.
            let mut may_hurry =
                cells.len() > MANY_POINTS && !cells.iter().fold(false, |any, cell| any | cell.float().is_nan());
            states.update(group.key, |state| {
                loop {
                    // The next moment is the operand's next entry, unless the result changes by itself before that.
                    let position = match (times.get(next), state.next_change().filter(|_| next > 0)) {
                        (Some(time), own) if own.is_none_or(|own| time <= own) => {
                            value.load(column, cells[next]);
                            next += 1;
                            time.clone()
                        }
                        (_, Some(own)) if own < watermark || changes.is_final && own == watermark => own.clone(),
                        _ => break,
                    };
                    let is_row = asks_for_rows && rows.first() == Some(&position);
                    rows = &rows[usize::from(is_row)..];
                    operator.update(state, Moment { position: &position, row: None, is_row }, value, result);
                    result.push_to(values);
                    grid.times.push(position);
                    if core::mem::take(&mut may_hurry) && (!asks_for_rows || rows == &times[1..]) {
                        let points = Numbers { times: &times[1..], cells: &cells[1..] };
                        let out = Results { times: &mut grid.times, cells: &mut values.cells };
                        let taken = operator.take_numbers(state, points, out);
                        value.load(column, cells[taken]);
                        rows = &rows[if asks_for_rows { taken } else { 0 }..];
                        next += taken;
                    }
                }
            });
            grid.end_group();
        }
    }

    fn reset(&mut self, key: usize) {
        self.states.set(key, O::State::default());
    }

    fn reserve(&mut self, key: usize) {
        self.states.update(key, |state| state.reserve(64));
    }

    fn checkpoint(&mut self, key: usize) {
        self.checkpoint = self.states[key].clone();
    }

    fn roll_back(&mut self, key: usize) {
        self.states.set(key, core::mem::take(&mut self.checkpoint));
    }

    fn next_change(&self, key: usize) -> Option<Time> {
        self.states[key].next_change().map(|position| position.to_time(self.scale))
    }

    fn bytes(&self) -> usize {
        self.states.bytes()
    }

    fn held(&self) -> usize {
        self.states.iter().map(State::len).sum()
    }

    fn save(&self, key: usize) -> SavedOperator {
        self.states[key].save(self.scale)
    }

    fn restore(&mut self, key: usize, saved: &SavedOperator) -> Option<()> {
        O::State::restore(saved, self.scale).map(|state| self.states.set(key, state))
    }

    fn boxed_clone(&self) -> Box<dyn KeyedOperator<T>> {
        Box::new(self.clone())
    }
}
