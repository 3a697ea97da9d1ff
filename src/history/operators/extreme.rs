//! `moving_min(x, length)` and `moving_max(x, length)`.

use core::cmp::Ordering;

use super::operator::{Axis, MANY_POINTS, Memory, Moment, Numbers, Operator, Results};
use crate::batch::{Cell, ValueSlot};
use crate::history::tick::Tick;
use crate::pattern::{Number, Value};
use crate::prelude::*;

/// It queues each value that is more extreme than all later values, for the position at which it leaves the window.
#[derive(Clone, Debug)]
pub(super) struct Extreme<T> {
    length: T,
    outwards: Ordering,
    axis: Axis,
    /// The operand, if it had to be read as a number.
    number: ValueSlot,
    /// Room for the values that leave the window among some points, and for the indices of those points that are queued.
    leaving: Vec<(T, f64)>,
    queued: Vec<usize>,
}

impl<T: Tick> Extreme<T> {
    pub fn new(length: T, outwards: Ordering, axis: Axis) -> Self {
        Self { length, outwards, axis, number: ValueSlot::UNKNOWN, leaving: Vec::new(), queued: Vec::new() }
    }

    /// Takes points that are all less than a window after the first, as the method of van Herk does. No value that ends
    /// among these points can also leave the window among them. So each result is the extreme of the points so far, or
    /// else the first value of the queue. The queue is then brought up to date from the last point back. Neither pass
    /// has a branch that depends on a value.
    fn take_window(
        &mut self,
        state: &mut Memory<T>,
        Numbers { times, cells }: Numbers<'_, T>,
        out: &mut Results<'_, T>,
    ) {
        // With this sign, further out is greater.
        let sign = if self.outwards == Ordering::Greater { 1.0 } else { -1.0 };
        let (last, before) = (times.len() - 1, sign * state.current.plain_float());
        let further = |old: f64, new: f64| if old > new { old } else { new };
        state.move_due(&times[last], &mut self.leaving);
        self.leaving.iter_mut().for_each(|(_, value)| *value *= sign);
        let stays = state.first().map_or(f64::NEG_INFINITY, |first| sign * first.plain_float());
        self.leaving.push((times[last].plus(&self.length), stays));
        let (leaving, mut first, mut since) = (&self.leaving[..], 0, before);
        for (time, cell) in times.iter().zip(cells) {
            while leaving[first].0 < *time {
                if leaving[first].1 > since {
                    out.times.push(leaving[first].0.clone());
                    out.cells.push(Cell::number(sign * further(leaving[first + 1].1, since)));
                }
                first += 1;
            }
            first += usize::from(leaving[first].0 == *time);
            since = further(since, sign * cell.float());
            out.times.push(time.clone());
            out.cells.push(Cell::number(sign * further(leaving[first].1, since)));
        }

        while state.last().is_some_and(|old| sign * old.plain_float() <= since) {
            state.pop_last();
        }
        // The value that ends at a point is that of the point before.
        let ended = |point: usize| point.checked_sub(1).map_or(before, |own| sign * cells[own].float());
        self.queued.resize(times.len() + 1, 0);
        let (mut count, mut later) = (0, sign * cells[last].float());
        for point in (0..times.len()).rev() {
            self.queued[count] = point;
            count += usize::from(ended(point) > later);
            later = further(ended(point), later);
        }
        for point in self.queued[..count].iter().rev() {
            state.push_float(times[*point].plus(&self.length), sign * ended(*point));
        }
        state.current.set_float(cells[last].float());
    }
}

/// Whether `old` is further out than `new`. Any number is further out than unknown.
#[inline(always)]
fn is_further(old: &ValueSlot, outwards: Ordering, new: &ValueSlot) -> bool {
    match old.plain_float().partial_cmp(&new.plain_float()) {
        Some(order) => order == outwards,
        None => old.number().is_some_and(|old| new.number().is_none_or(|new| old.compare(&new) == outwards)),
    }
}

impl<T: Tick> Operator<T> for Extreme<T> {
    type State = Memory<T>;

    #[inline(always)]
    fn update(&mut self, state: &mut Memory<T>, moment: Moment<'_, T>, value: &ValueSlot, result: &mut ValueSlot) {
        let value = if value.plain_float().is_nan() {
            self.number.set(value.number().map_or(Value::Unknown, Number::into_value));
            &self.number
        } else {
            value
        };
        // On a signal the window of a value starts to run only when the value ends, so until then it is `current`.
        let (now, is_signal) = (moment.position, moment.row.is_none());
        if is_signal && is_further(&state.current, self.outwards, value) {
            let ended = core::mem::take(&mut state.current);
            state.push(now.plus(&self.length), &ended);
            state.current = ended;
        } else {
            while state.last().is_some_and(|old| !is_further(old, self.outwards, value)) {
                state.pop_last();
            }
        }
        if is_signal {
            state.current.clone_from(value);
        } else if value.is_known() {
            state.push(now.plus(&self.length), value);
        }
        state.pop_due(false, |leaves| self.axis.has_left(leaves, now));
        result.clone_from(state.first().unwrap_or(&state.current));
    }

    fn take_numbers(
        &mut self,
        state: &mut Memory<T>,
        Numbers { times, cells }: Numbers<'_, T>,
        mut out: Results<'_, T>,
    ) -> usize {
        let mut taken = 0;
        while let Some(end) = times.get(taken).filter(|_| state.has_only_floats()).map(|first| first.plus(&self.length))
        {
            let window = taken..taken + times[taken..].iter().take_while(|time| **time < end).count();
            if window.len() < MANY_POINTS {
                break;
            }
            taken = window.end;
            self.take_window(state, Numbers { times: &times[window.clone()], cells: &cells[window] }, &mut out);
        }
        taken
    }
}
