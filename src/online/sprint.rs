//! The inner loop of a search through a file: whole steps, one after another, for a machine that has
//! just one state and masks of one word.

use super::Machine;
use super::plan::Plan;
use super::run::Stretch;
use super::solo::Solo;
use super::state::State;
use crate::error::Error;
use crate::zone::{Interval, Zone};

/// The conditions that hold from where the last segment ended, and the bound at which this one does.
pub(crate) type Segment = (u64, i64);

impl Machine<i64> {
    /// Takes segments, as `change` and then `advance` would, and returns how many. It adds their matches
    /// to `found`, in order of their steps, and stops early once that has `enough`.
    pub fn sprint(
        &mut self,
        state: &mut State<i64>,
        segments: &[Segment],
        covered: Option<&Interval<i64>>,
        (found, enough): (&mut Vec<Zone<i64>>, usize),
    ) -> Result<usize, Error> {
        let (mut solo, mut done) = (self.solo.take().unwrap_or_else(|| Box::new(Solo::new())), 0);
        while done < segments.len() && found.len() < enough {
            let mut skip = 0;
            if solo.load(state, found) {
                (done, skip) = self.run_solo(&mut solo, state, segments, done, found);
            }
            if let Some(&(mask, to)) = segments.get(done) {
                let masks = [std::mem::replace(&mut state.mask.low, mask), mask];
                state.before.low = masks[0];
                let plan = self.plans.recall(masks).copied().unwrap_or_else(|| self.learn(state, masks));
                let ops = plan.range(Plan::WHOLE);
                self.run(state, ops.start + skip..ops.end, plan.registers, &to);
                (state.now, done) = (to, done + 1);
            }
            self.conclude(state, covered)?;
            found.append(self.output());
        }
        self.solo = Some(solo);
        Ok(done)
    }

    /// Takes segments from `done` on while they suit. Returns the number of the next, and how many of
    /// its operations have been carried out.
    #[inline(never)]
    fn run_solo(
        &mut self,
        solo: &mut Solo,
        state: &mut State<i64>,
        segments: &[Segment],
        done: usize,
        found: &mut Vec<Zone<i64>>,
    ) -> (usize, usize) {
        // Only entries grow here, so without a scope there is never anything to prune.
        let steps = if state.entries.is_empty() { usize::MAX } else { 256 };
        let (mut before, mut now, mut stop) = (state.mask.low, state.now, (0, 0));
        let (plans, work, entries) = (&self.plans, &mut self.workspace, &mut state.entries[..]);
        let mut rest = &segments[done..segments.len().min(done.saturating_add(steps))];
        let offered = rest.len();
        'steps: while let [(mask, to), later @ ..] = rest
            && let Some(plan) = plans.recall([before, *mask]).filter(|plan| Solo::suits(plan))
        {
            let (ops, stretch) = (&plans.ops[plan.range(Plan::WHOLE)], Stretch { from: now, to: *to });
            // If it could see the stretch, the compiler would work out for each step what any operation might need.
            let stretch = std::hint::black_box(&stretch);
            let mut pending = ops.iter();
            while let Some(op) = pending.next() {
                if solo.run(op, stretch, entries, work).is_none() {
                    stop = (ops.len() - pending.len() - 1, plan.registers);
                    break 'steps;
                }
            }
            solo.conclude(plan.registers);
            (before, now, rest) = (*mask, *to, later);
        }
        (state.mask.low, state.now) = (before, now);
        *found = solo.unload(state, work, stop.1);
        (done + offered - rest.len(), stop.0)
    }

    #[inline(never)]
    fn learn(&mut self, state: &mut State<i64>, masks: [u64; 2]) -> Plan {
        self.look_up_plan(state);
        self.plans.remember(masks, state.plan);
        state.plan
    }
}
