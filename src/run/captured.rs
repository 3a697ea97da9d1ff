//! The steps of a run whose pattern has `first`. Its [`Captures`] take the place of one state of the online engine.

use super::single::{Context, Due, EngineState, Run, absorb};
use crate::batch::ValueSlot;
use crate::engine::captures::{Captures, Stepper};
use crate::engine::online::Machine;
use crate::error::Error;
use crate::pattern::Bits;
use crate::time::Time;
use crate::zone::Bound;

impl<B> Context<'_, B> {
    /// The pattern must have `first`.
    pub(super) fn stepper(&mut self) -> Stepper<'_, B> {
        let plan = self.part.captures.as_ref().expect("a run has captures only if its pattern has");
        Stepper { plan, machine: self.machine, scale: self.scale }
    }
}

impl<B: Bound> Run<B> {
    pub fn captures(&self) -> Option<&Captures<B>> {
        if let EngineState::Captures(captures) = &self.engine { Some(captures) } else { None }
    }

    /// Like [`reach`](Self::reach).
    #[inline(never)]
    pub(super) fn reach_with_captures(&mut self, cx: &mut Context<'_, B>, time: &B) -> Result<(), Error> {
        match &mut self.engine {
            EngineState::Captures(captures) if captures.frame.now < *time => {
                captures.advance(&mut cx.stepper(), time, self.reporter.pending.last())?;
                (self.due, self.quiet_steps) = (Due::Unknown, self.quiet_steps.saturating_add(1));
                self.collect(cx)
            }
            _ => Ok(()),
        }
    }

    /// Like [`change`](Self::change), with the `operands` that hold from `time` on.
    pub(super) fn change_with_captures(
        &mut self,
        cx: &mut Context<'_, B>,
        time: &B,
        (mask, operands): (&Bits, &[ValueSlot]),
    ) -> Result<(), Error> {
        let EngineState::Captures(captures) = &mut self.engine else { return Ok(()) };
        let is_same = captures.frame.mask == *mask && captures.operands == operands;
        if captures.frame.open && (is_same || captures.frame.now >= *time) {
            return Ok(());
        } else if captures.frame.now < *time {
            captures.advance(&mut cx.stepper(), time, self.reporter.pending.last())?;
            absorb(&mut self.reporter, cx);
        }
        (self.due, self.quiet_steps) = (Due::Unknown, if is_same { self.quiet_steps } else { 0 });
        captures.change(&mut cx.stepper(), (mask, operands), &Time::default, Machine::change)?;
        self.collect(cx)
    }
}

/// Like [`Machine::start_row`], for a row that has this `time`.
#[inline(never)]
pub(super) fn start_row(
    captures: &mut Captures<i64>,
    cx: &mut Context<'_, i64>,
    mask: &Bits,
    time: &dyn Fn() -> Time,
) -> Result<u64, Error> {
    let step = |machine: &mut Machine<i64>, state: &mut _, mask: &Bits| Ok(_ = machine.start_row(state, mask));
    let operands = cx.operands();
    captures.change(&mut cx.stepper(), (mask, operands), time, step).map(|()| u64::MAX)
}
