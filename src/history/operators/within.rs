//! Whether the time is between `--from` and `--to`.

use super::operator::{Memory, Moment, Operator, State};
use crate::batch::ValueSlot;
use crate::history::tick::Tick;
use crate::time::{GivenTime, Period};

/// At a key's first position it queues a 1 for the start and a 0 for the end, and sets `current` to mark that it has
/// done so. `kept` is the result.
#[derive(Clone, Debug)]
pub(super) struct Within<T> {
    /// Each comes with whether it is counted from the first position.
    bounds: [Option<(T, bool)>; 2],
}

impl<T: Tick> Within<T> {
    /// There is none if a bound does not fit this form of time.
    pub fn new(period: &Period, scale: i64) -> Option<Self> {
        let bound =
            |own: &GivenTime| Some(Some((T::from_time(own.amount(), scale)?, matches!(own, GivenTime::After(_)))));
        Some(Self {
            bounds: [period.from.as_ref().map_or(Some(None), bound)?, period.to.as_ref().map_or(Some(None), bound)?],
        })
    }
}

impl<T: Tick> Operator<T> for Within<T> {
    type State = Memory<T>;

    fn update(&mut self, state: &mut Memory<T>, moment: Moment<'_, T>, _: &ValueSlot, result: &mut ValueSlot) {
        let (now, is_row) = (moment.position, moment.row.is_some());
        if !state.current.is_known() {
            state.current.set_float(1.0);
            let resolve = |(time, is_counted): (T, bool)| if is_counted { now.plus(&time) } else { time };
            let [from, to] = self.bounds.clone().map(|bound| bound.map(resolve));
            let from = from.unwrap_or_else(|| now.clone());
            if to.as_ref().is_none_or(|to| from <= *to) {
                state.push(from, &ValueSlot::of_float(1.0));
                to.into_iter().for_each(|to| state.push(to, &ValueSlot::of_float(0.0)));
            }
        }
        // A row takes no time, so one that is exactly at either bound is within them.
        state.pop_due(true, |due| due < now || due == now && !is_row);
        result.set_float(f64::from(state.kept.plain_float() == 1.0 || state.next_change() == Some(now)));
    }
}
