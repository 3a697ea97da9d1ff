//! Finding out whether a signal would have led to more findings, had its last row lasted. The user then gets a note.

use super::driver::Pipeline;
use super::evaluator::Evaluator;
use crate::diagnostic::Diagnostic;
use crate::pattern::Bits;
use crate::report::Findings;
use crate::run::Engines;
use crate::state::SavedSignal;
use crate::time::Time;

/// A trial costs a few steps, or with looking ahead a copy of all stages, so only so many keys get one.
const MAX_TRIALS: usize = 500;

#[derive(Clone, Debug, Default)]
pub(crate) struct LastRows {
    /// A length of time within which the last row of some key would have led to a match.
    pub would_match_in: Option<Time>,
    /// How many keys have been tried out on the engines alone, and how many on a copy of all stages.
    trials: usize,
    copied_keys: usize,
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

impl Pipeline {
    /// Whether matches would start to end by `until`, or a condition change, if a signal lasted that long as it is.
    pub fn would_report(&mut self, key: usize, until: &Time) -> Result<bool, Diagnostic> {
        if self.input.levels() + self.evaluator().levels() > 0 && !self.plan.is_observed {
            return Ok(self.would_report_more(key, until));
        }
        let Evaluator { finder, history, changes, compiled, .. } = &mut self.input;
        if compiled.settings.on_rows || self.plan.is_observed {
            return Ok(false);
        }
        finder.suppose_final(key, changes);
        let mut mask = Bits::default();
        let would_change = history.as_mut().map_or(Ok(false), |history| history.would_change(changes, until))?;
        changes.masks.get(0, &mut mask);
        self.matching.engines.load_operands(Some((changes, 0)));
        Ok(would_change
            || self.sampled.is_none() && self.matching.engines.would_match(key, [finder.time(key), until], &mask, true))
    }

    /// Whether a key would give more findings if it ended at `until`, and not where it is. With operators that look
    /// ahead there is no quick way to tell, so both ends are tried on a copy. Copying is slow, so only the first keys
    /// are tried.
    fn would_report_more(&mut self, key: usize, until: &Time) -> bool {
        self.last_rows.copied_keys += 1;
        if self.last_rows.copied_keys > MAX_TRIALS {
            return false;
        }
        let now = self.input.finder.time(key);
        let saved = self.save(&mut [(key, SavedSignal { time: now.clone(), ..SavedSignal::default() })].into_iter());
        let findings_until = |end: &Time| {
            let mut copy =
                self.restored(&saved, &[&saved.signals[0]], &|_| Ok(Some(self.input.finder.latest(key)))).ok()?;
            let mut count = 0;
            let sink = &mut |findings: &Findings| {
                count += findings.len();
                Ok(())
            };
            copy.last_until(0, end, false, sink)
                .and_then(|()| copy.close(0, end, false, sink))
                .and_then(|()| copy.matching.hand_on(sink))
                .ok()?;
            Some(count)
        };
        findings_until(now).is_some_and(|count| findings_until(until) > Some(count))
    }
}
