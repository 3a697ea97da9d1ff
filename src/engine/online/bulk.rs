//! The fast way through many steps of one signal, for masks of one word.
//!
//! Each plan is turned into a *script* for the [`SingleItemRunner`], which takes whole steps for as long as no
//! set has more than one item. Any other step goes to the general runner, from the operation that was declined on.

use super::Machine;
use super::general::Stretch;
use super::plan::{Op, Plan};
use super::single::{Items, SETS, SingleItemRunner, bit};
use super::state::State;
use crate::error::Error;
use crate::zone::{RawInterval, RawZone};

/// The conditions that hold from where the last segment ended, and the bound at which this one does.
pub(crate) type MaskUntil = (u64, i64);

const SCRIPTS: usize = 256;
/// This bounds the memory that scripts take.
const LONGEST_SCRIPT: usize = 512;

/// What a machine keeps from one call of [`Machine::run_segments`] to the next.
#[derive(Clone, Debug)]
pub(super) struct ScriptCache {
    items: Items,
    /// Direct-mapped by their masks.
    scripts: [Script; SCRIPTS],
    /// How many steps the single-item runner has taken.
    steps_taken: usize,
}

/// A plan as [`SingleItemRunner`] runs it: without the operations that do nothing to one item, and with those that
/// empty a slot turned into masks.
#[derive(Clone, Debug, Default)]
struct Script {
    masks: [u64; 2],
    instructions: Vec<Instruction>,
    /// The slots that are not emptied after the last instruction.
    keeps: u64,
}

#[derive(Clone, Debug)]
struct Instruction {
    /// The slots that are not emptied before the operation.
    keeps: u64,
    op: Op,
    /// How many operations of the plan come before it.
    place: usize,
}

/// Up to four conditions, no two pairs of masks share a place.
#[inline(always)]
fn place_of([before, during]: [u64; 2]) -> usize {
    let both = before << 4 ^ during;
    (both ^ both >> 8) as usize % SCRIPTS
}

impl ScriptCache {
    fn new() -> Self {
        // A blank script has masks that belong in another place, so it is never found.
        let blank = |place: usize| Script { masks: [0, place as u64 ^ 1], ..Script::default() };
        Self { items: Items::default(), scripts: std::array::from_fn(blank), steps_taken: 0 }
    }

    #[inline(never)]
    fn learn(&mut self, masks: [u64; 2], ops: &[Op]) {
        let script = &mut self.scripts[place_of(masks)];
        (script.masks, script.keeps) = (masks, u64::MAX);
        script.instructions.clear();
        for (place, &op) in ops.iter().enumerate() {
            if !matches!(op, Op::Clear(_) | Op::KeepFirst(_) | Op::Coalesce { .. }) {
                script.instructions.push(Instruction {
                    keeps: std::mem::replace(&mut script.keeps, u64::MAX),
                    op,
                    place,
                });
            }
            if let Op::Clear(slot) | Op::Move { from: slot, .. } = op {
                script.keeps &= !bit(slot);
            }
        }
    }
}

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
        let (mut scripts, mut done) = (self.scripts.take().unwrap_or_else(|| Box::new(ScriptCache::new())), 0);
        while done < segments.len() && found.len() < enough {
            // Only entries grow under the single-item runner, so without a scope there is never anything to prune.
            let offered = if state.entries.is_empty() { segments.len() } else { segments.len().min(done + 256) };
            found.reserve(offered - done);
            let (taken, skip) = self.run_scripts(&mut scripts, state, &segments[done..offered], found);
            done += taken;
            scripts.steps_taken += taken;
            if let Some(&(mask, to)) = segments.get(done) {
                let masks = [std::mem::replace(&mut state.mask.low, mask), mask];
                state.before.low = masks[0];
                self.look_up_plan(state);
                let (Plan { slots, registers, .. }, ops) = (state.plan, state.plan.range(Plan::WHOLE));
                let suits = slots.max(registers) as usize <= SETS && ops.len() <= LONGEST_SCRIPT;
                if suits && scripts.scripts[place_of(masks)].masks != masks {
                    scripts.learn(masks, &self.plans.ops[ops.clone()]);
                }
                self.run(state, ops.start + skip..ops.end, registers, &to);
                (state.now, done) = (to, done + 1);
            }
            self.conclude(state, covered)?;
            found.append(self.output());
        }
        self.scripts = Some(scripts);
        Ok(done)
    }

    /// Takes segments while they suit. Returns how many, and how many of the operations of the next have
    /// been carried out.
    #[inline(never)]
    fn run_scripts(
        &mut self,
        ScriptCache { items, scripts, .. }: &mut ScriptCache,
        state: &mut State<i64>,
        segments: &[MaskUntil],
        found: &mut Vec<RawZone<i64>>,
    ) -> (usize, usize) {
        let Some(mut runner) = SingleItemRunner::load(items, state, found) else { return (0, 0) };
        let (mut before, mut stretch) = (state.mask.low, Stretch { from: state.now, to: state.now });
        // Hiding the stretch from the optimiser stops it from working out, at every step, each interval that some
        // operation might need. Most scripts need few of them.
        let stretch = std::hint::black_box(&mut stretch);
        let (mut rest, mut skip) = (segments.iter(), 0);
        'steps: while let Some(&(mask, to)) = rest.as_slice().first() {
            let script = &scripts[place_of([before, mask])];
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
        }
        (state.mask.low, state.now) = (before, stretch.from);
        runner.unload(state, &mut self.workspace);
        (segments.len() - rest.len(), skip)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use fastrand::Rng;

    use super::*;
    use crate::engine::online::{Needs, Tree};
    use crate::pattern::{Bits, Lowered};
    use crate::time::Unit;
    use crate::zone::{Algebra, Bound};

    fn pattern(rng: &mut Rng, depth: u32) -> String {
        let name = ["p", "q", "r"][rng.usize(..3)];
        let mut part = || pattern(&mut rng.fork(), depth.saturating_sub(1));
        let (a, b) = if depth == 0 { Default::default() } else { (part(), part()) };
        match rng.u8(..if depth == 0 { 4 } else { 14 }) {
            0 | 1 => name.into(),
            2 => format!("<:{name}"),
            3 => format!("{name}:>"),
            4..8 => format!("({a} ; {b})"),
            8 | 9 => format!("({a})%[{},{}]", rng.u8(..3), rng.u8(3..9)),
            10 => format!("({a} & {b})"),
            11 => format!("({a} | {b})"),
            12 => format!("({a})+"),
            _ => format!("(~{a})%[0,4]"),
        }
    }

    #[test]
    fn the_single_item_runner_finds_what_the_general_one_does() {
        let (mut scripted, mut steps) = (0, 0);
        for seed in 0..1500 {
            let rng = &mut Rng::with_seed(seed);
            let text = pattern(rng, 3);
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
            let mut end = 1;
            let segments = cycle.iter().cycle().take(40).map(|values| {
                end += 2 * rng.i64(1..5);
                (mask(*values), end)
            });
            let segments: Vec<MaskUntil> = segments.collect();
            let start =
                || (Machine::<i64>::new(tree.clone(), 1, 1 << 20), State::new(&tree, i64::zero(true)), Vec::new());

            let (mut machine, mut state, mut expected) = start();
            for (mask, end) in &segments {
                machine.change(&mut state, &Bits::from_word(*mask)).unwrap();
                machine.advance(&mut state, *end, None).unwrap();
                expected.append(machine.output());
            }
            let (mut machine, mut state, mut found) = start();
            assert_eq!(machine.run_segments(&mut state, &segments, None, (&mut found, usize::MAX)), Ok(segments.len()));
            scripted += machine.scripts.unwrap().steps_taken;
            steps += segments.len();

            for (a, b) in [(&found, &expected), (&expected, &found)] {
                let mut only_in_one = a.clone();
                Algebra::new(usize::MAX).subtract(&mut only_in_one, &mut b.clone());
                assert_eq!(only_in_one, [], "{text} on {segments:?}");
            }
        }
        assert!(scripted > steps / 2, "only {scripted} of {steps} steps were scripted");
    }
}
