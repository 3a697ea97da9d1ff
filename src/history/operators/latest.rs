//! The operators that have no window, and remember only a value or two.

use super::operator::{Memory, Moment, Operator};
use crate::batch::ValueSlot;
use crate::history::tick::Tick;

/// `hold(x)`, which keeps the last known value.
#[derive(Clone, Debug)]
pub(super) struct Hold;

impl<T: Tick> Operator<T> for Hold {
    type State = Memory<T>;

    #[inline(always)]
    fn update(&mut self, state: &mut Memory<T>, _: Moment<'_, T>, value: &ValueSlot, result: &mut ValueSlot) {
        if value.is_known() {
            state.kept.clone_from(value);
        }
        result.clone_from(&state.kept);
    }
}

/// `prev(x)`, which keeps the value before the latest change, or on rows that of the row before.
#[derive(Clone, Debug)]
pub(super) struct Previous;

impl<T: Tick> Operator<T> for Previous {
    type State = Memory<T>;

    #[inline(always)]
    fn update(&mut self, state: &mut Memory<T>, moment: Moment<'_, T>, value: &ValueSlot, result: &mut ValueSlot) {
        if moment.row.is_some() || !state.current.is_same(value) {
            state.kept.clone_from(&state.current);
            state.current.clone_from(value);
        }
        result.clone_from(&state.kept);
    }
}

/// What `steady(x)` is made of. It keeps whether the value has changed an odd number of times.
#[derive(Clone, Debug)]
pub(super) struct OddChanges;

impl<T: Tick> Operator<T> for OddChanges {
    type State = Memory<T>;

    #[inline(always)]
    fn update(&mut self, state: &mut Memory<T>, _: Moment<'_, T>, value: &ValueSlot, result: &mut ValueSlot) {
        let parity = f64::from((state.kept.plain_float() == 1.0) == state.current.is_same(value));
        state.kept.set_float(parity);
        state.current.clone_from(value);
        result.set_float(if value.is_known() { parity } else { f64::NAN });
    }
}

/// `rose(C)`, `fell(C)` and `changed(x)`, which ask something of the values in the row before and in this one.
#[derive(Clone, Debug)]
pub(super) struct Edge(pub fn(&ValueSlot, &ValueSlot) -> bool);

impl Edge {
    pub const ROSE: Self = Self(|before, now| before.plain_float() != 1.0 && now.plain_float() == 1.0);
    pub const FELL: Self = Self(|before, now| before.plain_float() == 1.0 && now.plain_float() != 1.0);
    pub const CHANGED: Self = Self(|before, now| now.is_known() && !now.is_same(before));
}

impl<T: Tick> Operator<T> for Edge {
    type State = Memory<T>;

    #[inline(always)]
    fn update(&mut self, state: &mut Memory<T>, _: Moment<'_, T>, value: &ValueSlot, result: &mut ValueSlot) {
        result.set_float(self.0(&state.current, value).into());
        state.current.clone_from(value);
    }
}
