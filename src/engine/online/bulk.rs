//! The inner loop of a search through a file: whole steps, one after another, for a machine that has
//! just one state and masks of one word.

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

/// What a machine keeps from one sprint to the next.
#[derive(Clone, Debug)]
pub(super) struct ScriptCache {
    items: Items,
    /// Direct-mapped by their masks.
    scripts: [Script; SCRIPTS],
}

/// A plan as [`SingleItemRunner`] runs it: without the operations that do nothing to one item, and with those that
/// empty a slot turned into masks.
#[derive(Clone, Debug, Default)]
struct Script {
    masks: [u64; 2],
    lines: Vec<Instruction>,
    /// The slots that are not emptied after the last line.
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
        Self { items: Items::default(), scripts: std::array::from_fn(blank) }
    }

    #[inline(never)]
    fn learn(&mut self, masks: [u64; 2], ops: &[Op]) {
        let script = &mut self.scripts[place_of(masks)];
        (script.masks, script.keeps) = (masks, u64::MAX);
        script.lines.clear();
        for (place, &op) in ops.iter().enumerate() {
            if !matches!(op, Op::Clear(_) | Op::KeepFirst(_) | Op::Tidy { .. }) {
                script.lines.push(Instruction { keeps: std::mem::replace(&mut script.keeps, u64::MAX), op, place });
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
            // Only entries grow in a runner run, so without a scope there is never anything to prune.
            let offered = if state.entries.is_empty() { segments.len() } else { segments.len().min(done + 256) };
            found.reserve(offered - done);
            let (taken, skip) = self.run_scripts(&mut scripts, state, &segments[done..offered], found);
            done += taken;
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
        ScriptCache { items, scripts }: &mut ScriptCache,
        state: &mut State<i64>,
        segments: &[MaskUntil],
        found: &mut Vec<RawZone<i64>>,
    ) -> (usize, usize) {
        let Some(mut runner) = SingleItemRunner::load(items, state, found) else { return (0, 0) };
        let (mut before, mut stretch) = (state.mask.low, Stretch { from: state.now, to: state.now });
        // If it could see the stretch, the compiler would work out for each step what any operation might need.
        let stretch = std::hint::black_box(&mut stretch);
        let (mut rest, mut skip) = (segments.iter(), 0);
        'steps: while let Some(&(mask, to)) = rest.as_slice().first() {
            let script = &scripts[place_of([before, mask])];
            if script.masks[0] != before || script.masks[1] != mask {
                break;
            }
            stretch.to = to;
            for line in &script.lines {
                runner.slots &= line.keeps;
                if runner.run(&line.op, stretch, &mut state.entries, &mut self.workspace).is_none() {
                    skip = line.place;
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
