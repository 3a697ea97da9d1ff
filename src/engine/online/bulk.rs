//! The fast way through many steps of one signal, for masks of one word.
//!
//! Each plan is turned into a *script* for the [`SingleItemRunner`], which takes whole steps for as long as no set has
//! more than one item. When it declines an operation, the general runner takes the rest of that step. The
//! [memo](super::memo) is tried before either.

use super::Machine;
use super::general::Stretch;
use super::plan::Plan;
use super::scripts::{ScriptCache, place_of};
use super::single::{SETS, SingleItemRunner};
use super::state::{MaskUntil, State};
use crate::error::Error;
use crate::prelude::*;
use crate::zone::{RawInterval, RawZone};

/// This bounds the memory that scripts take.
const LONGEST_SCRIPT: usize = 512;

impl Machine<i64> {
    /// Takes segments, as `change` and then `advance` would, and returns how many. It adds their matches
    /// to `found`, in order of their steps, and stops early once that has `enough`.
    pub fn run_segments(
        &mut self,
        state: &mut State<i64>,
        segments: &[MaskUntil],
        covered: Option<&RawInterval<i64>>,
        (found, enough): (&mut Vec<RawZone<i64>>, usize),
    ) -> Result<usize, Error> {
        let mut scripts = self.scripts.take().unwrap_or_else(|| Box::new(ScriptCache::new(self.tree.condition_count)));
        let mut done = 0;
        loop {
            done += self.run_known_segments(state, &segments[done..], (found, enough))?;
            if done == segments.len() || found.len() >= enough {
                break;
            }
            // Only entries grow under the single-item runner, so without a scope there is never anything to prune.
            let offered = if state.entries.is_empty() { segments.len() } else { segments.len().min(done + 256) };
            found.reserve((offered - done).min(enough));
            state.shape = None;
            let (taken, skip) = self.run_scripts(&mut scripts, state, &segments[done..offered], (found, enough));
            self.memo.earn(taken as i64 + 1);
            done += taken;
            scripts.steps_taken += taken;
            if let Some(&(mask, to)) = segments.get(done).filter(|_| skip > 0 || found.len() < enough) {
                let masks = [core::mem::replace(&mut state.mask.low, mask), mask];
                state.before.low = masks[0];
                self.look_up_plan(state);
                let (Plan { slots, registers, .. }, ops) = (state.plan, state.plan.range(Plan::WHOLE));
                let suits = slots.max(registers) as usize <= SETS && ops.len() <= LONGEST_SCRIPT;
                if suits && scripts.scripts[place_of(masks, scripts.scripts.len())].masks != masks {
                    scripts.learn(masks, &self.plans.ops[ops.clone()]);
                }
                self.run(state, ops.start + skip..ops.end, registers, &to);
                (state.now, done) = (to, done + 1);
            }
            self.conclude(state, covered)?;
            found.append(self.output());
        }
        self.scripts = Some(scripts);
        // The scripts leave the plan of an earlier step.
        state.plan = Plan::default();
        Ok(done)
    }

    /// Takes segments for as long as they have scripts that the runner does not decline. Returns how many it took, and
    /// how many operations of the next segment it has carried out.
    #[inline(never)]
    fn run_scripts(
        &mut self,
        ScriptCache { items, scripts, .. }: &mut ScriptCache,
        state: &mut State<i64>,
        segments: &[MaskUntil],
        (found, enough): (&mut Vec<RawZone<i64>>, usize),
    ) -> (usize, usize) {
        let Some(mut runner) = SingleItemRunner::load(items, state, found) else { return (0, 0) };
        let (mut before, mut stretch) = (state.mask.low, Stretch { from: state.now, to: state.now });
        // Hiding the stretch from the optimiser stops it from working out, at every step, each interval that some
        // operation might need. Most scripts need few of them.
        let stretch = core::hint::black_box(&mut stretch);
        let (mut rest, mut skip) = (segments.iter(), 0);
        'steps: while let Some(&(mask, to)) = rest.as_slice().first() {
            let script = &scripts[place_of([before, mask], scripts.len())];
            if script.masks[0] != before || script.masks[1] != mask {
                break;
            }
            stretch.to = to;
            for instruction in &script.instructions {
                runner.slots &= instruction.keeps;
                if runner.run(&instruction.op, stretch, &mut state.entries, &mut self.workspace).is_none() {
                    skip = instruction.place;
                    break 'steps;
                }
            }
            (runner.slots, runner.registers) = (runner.slots & script.keeps, 0);
            (before, stretch.from) = (script.masks[1], stretch.to);
            rest.next();
            if runner.found.len() >= enough {
                break;
            }
        }
        (state.mask.low, state.now) = (before, stretch.from);
        runner.unload(state, &mut self.workspace);
        (segments.len() - rest.len(), skip)
    }
}

#[cfg(test)]
mod tests {
    use alloc::sync::Arc;

    use fastrand::Rng;

    use super::*;
    use crate::engine::online::{Needs, Tree};
    use crate::pattern::{Bits, Lowered, random_pattern};
    use crate::time::Unit;
    use crate::zone::{Algebra, Bound};

    #[test]
    fn the_single_item_runner_and_the_memo_find_what_the_general_runner_does() {
        let (mut scripted, mut remembered, mut steps) = (0, 0, 0);
        for seed in 0..3000 {
            let rng = &mut Rng::with_seed(seed);
            let text = random_pattern(rng, 3);
            let (lowered, conditions) = Lowered::new(&text.parse().unwrap(), &Unit::SECOND).unwrap();
            let tree = Arc::new(Tree::new(&lowered, &conditions, Needs::EveryMatch));
            // A short cycle of values, so that pairs of masks come again and their scripts are used.
            let cycle: Vec<u8> = (0..rng.usize(2..6)).map(|_| rng.u8(..8)).collect();
            let mask = |values: u8| {
                let holds = |label: &String| {
                    values >> (label.as_bytes()[label.len() - 1] - b'p') & 1 != u8::from(label.len() > 1)
                };
                conditions.labels.iter().rev().fold(0, |mask, label| mask << 1 | u64::from(holds(label)))
            };
            let (mut end, has_memo) = (1, seed % 2 == 0);
            let segments = cycle.iter().cycle().take(60).map(|values| {
                end += 2 * if has_memo && rng.u8(..20) > 0 { 1 + i64::from(*values) % 3 } else { rng.i64(1..5) };
                (mask(*values), end)
            });
            let segments: Vec<MaskUntil> = segments.collect();
            let start = || {
                (Machine::<i64>::new(tree.clone(), 1, (1 << 20, false)), State::new(&tree, i64::zero(true)), Vec::new())
            };

            let (mut machine, mut state, mut expected) = start();
            for (mask, end) in &segments {
                machine.change(&mut state, &Bits::from_word(*mask)).unwrap();
                machine.advance(&mut state, *end, None).unwrap();
                expected.append(machine.output());
            }
            let (mut machine, new_state, _) = start();
            if !has_memo {
                machine.memo.rest();
            }
            // A second signal meets the scripts of the first with a state that has no room yet for their scratch sets.
            let [first, second] = [(); 2].map(|()| {
                let (state, mut found) = (&mut new_state.clone(), Vec::new());
                assert_eq!(machine.run_segments(state, &segments, None, (&mut found, usize::MAX)), Ok(segments.len()));
                found
            });
            scripted += machine.scripts.unwrap().steps_taken;
            remembered += machine.memo.steps_taken;
            steps += 2 * segments.len();

            for (a, b) in [(&first, &expected), (&expected, &first), (&second, &expected), (&expected, &second)] {
                let mut only_in_one = a.clone();
                Algebra::new(usize::MAX).subtract(&mut only_in_one, &mut b.clone());
                assert_eq!(only_in_one, [], "{text} on {segments:?}");
            }
        }
        assert!(
            scripted.min(remembered) > steps / 4,
            "of {steps} steps, {scripted} were scripted and {remembered} known"
        );
    }
}
