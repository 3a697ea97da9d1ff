//! `ago(x, length)`.

use super::operator::{Memory, Moment, Numbers, Operator, Results};
use crate::batch::{Cell, ValueSlot};
use crate::history::tick::Tick;
use crate::prelude::*;

/// It queues each new value for `length` later. `kept` is the latest that has come due, which is the result.
#[derive(Clone, Debug)]
pub(super) struct Ago<T> {
    length: T,
    /// Room for the values that come due among some points.
    due: Vec<(T, f64)>,
}

impl<T> Ago<T> {
    pub fn new(length: T) -> Self {
        Self { length, due: Vec::new() }
    }
}

impl<T: Tick> Operator<T> for Ago<T> {
    type State = Memory<T>;

    #[inline(always)]
    fn update(&mut self, state: &mut Memory<T>, moment: Moment<'_, T>, value: &ValueSlot, result: &mut ValueSlot) {
        if state.last().unwrap_or(&state.kept) != value {
            state.push(moment.position.plus(&self.length), value);
        }
        state.pop_due(true, |due| due <= moment.position);
        result.clone_from(&state.kept);
    }

    fn take_numbers(
        &mut self,
        state: &mut Memory<T>,
        Numbers { times, cells }: Numbers<'_, T>,
        out: Results<'_, T>,
    ) -> usize {
        let Some(end) = times.last().filter(|_| state.has_only_floats()) else { return 0 };
        let (mut last, mut kept) = (state.last().unwrap_or(&state.kept).plain_float(), state.kept.plain_float());
        state.move_due(end, &mut self.due);
        for (time, value) in times.iter().zip(cells).map(|(time, cell)| (time.plus(&self.length), cell.float())) {
            if value != last {
                last = value;
                if time <= *end { self.due.push((time, value)) } else { state.push_float(time, value) }
            }
        }
        let mut due = &self.due[..];
        for time in times {
            while let [(own, value), later @ ..] = due
                && own <= time
            {
                (kept, due) = (*value, later);
                if own == time {
                    break;
                }
                out.times.push(own.clone());
                out.cells.push(Cell::of_float(kept));
            }
            out.times.push(time.clone());
            out.cells.push(Cell::of_float(kept));
        }
        state.kept.set_float(kept);
        times.len()
    }
}
