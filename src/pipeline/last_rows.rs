//! Finding out whether the last row of a signal would have led to a match, had it lasted.

use crate::pattern::Bits;
use crate::run::Engines;
use crate::time::Time;

/// Each trial costs a few steps, so only so many keys get one.
const MAX_TRIALS: usize = 500;

#[derive(Clone, Debug, Default)]
pub(crate) struct LastRows {
    /// How long one of them would have had to last at most.
    pub would_match_in: Option<Time>,
    trials: usize,
}

impl LastRows {
    /// Tries out the last row of a key, which is at `time` and has this `mask`. The engines have not had it yet.
    pub(super) fn try_out(
        &mut self,
        engines: &mut Engines,
        (key, time): (usize, &Time),
        (mask, is_change): (&Bits, bool),
    ) {
        let compiled = engines.compiled();
        if is_change && self.would_match_in.is_none() && self.trials < MAX_TRIALS && !compiled.settings.reserve {
            let length = compiled.parts.iter().map(|part| &part.settling_time).max().cloned().unwrap_or_default();
            let length = if length == Time::ZERO { 1.into() } else { &length + &length };
            self.trials += 1;
            self.would_match_in = engines.would_match(key, [time, &(time + &length)], mask, false).then_some(length);
        }
    }
}
