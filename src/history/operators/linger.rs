//! What becomes of the ends of matches: how long `matched` stays true, and the number of alerts.

use super::operator::{Memory, Moment, Operator};
use crate::batch::ValueSlot;
use crate::history::tick::Tick;

/// Its operand is 1 while matches end, 0 while none do, and unknown where it stays as it was. `kept` is the result, and
/// the queue has the position at which the result falls to 0. With no length, the result never falls.
#[derive(Clone, Debug)]
pub(super) struct Linger<T> {
    pub length: Option<T>,
}

impl<T: Tick> Operator<T> for Linger<T> {
    type State = Memory<T>;

    #[inline(always)]
    fn update(&mut self, state: &mut Memory<T>, moment: Moment<'_, T>, value: &ValueSlot, result: &mut ValueSlot) {
        let (now, ends, is_signal) = (moment.position, value.plain_float(), moment.row.is_none());
        // On rows, each match starts the length again. On a signal, it runs from when matches stop ending.
        let is_news = if is_signal { !ends.is_nan() && *value != state.current } else { ends == 1.0 };
        if is_news {
            state.current.clone_from(value);
            state.kept.set_float(1.0);
            state.pop_last();
            if let Some(length) = self.length.as_ref().filter(|_| !is_signal || ends == 0.0) {
                state.push(now.plus(length), &ValueSlot::UNKNOWN);
            }
        }
        if state.pop_due(false, |falls| falls < now || falls == now && is_signal) {
            state.kept.set_float(0.0);
        }
        result.set_float(f64::from(state.kept.plain_float() == 1.0));
    }
}

/// Its operand is the same as for [`Linger`] on a signal. `kept` counts how often the operand has turned to 1.
#[derive(Clone, Debug)]
pub(super) struct Alerts;

impl<T: Tick> Operator<T> for Alerts {
    type State = Memory<T>;

    fn update(&mut self, state: &mut Memory<T>, _: Moment<'_, T>, value: &ValueSlot, result: &mut ValueSlot) {
        let opens = value.plain_float() == 1.0 && *value != state.current;
        if value.is_known() {
            state.current.clone_from(value);
        }
        state.kept.set_float(state.kept.plain_float().max(0.0) + f64::from(opens));
        result.clone_from(&state.kept);
    }
}
