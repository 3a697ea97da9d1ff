//! The online engine: the derivative, compiled.
//!
//! The derivative of a pattern along any signal has the shape of the pattern, with sets of zones at
//! fixed places. So the shape is compiled once to a [`Tree`], and a [`State`] holds only those sets.
//! The caller alternates [`Machine::change`], for an instant, and [`Machine::advance`], for the
//! stretch after it. Both run a cached plan of plain operations on the sets.

mod bulk;
mod cache;
mod compile;
mod dominance;
mod entries;
mod general;
mod idle;
mod known_steps;
mod memo;
mod plan;
mod planner;
mod prune;
mod reserve;
mod rows;
mod scripts;
mod single;
mod skeleton;
mod state;
mod tree;

use alloc::sync::Arc;
use core::ops::Range;

use cache::Plans;
use dominance::Pieces;
use general::{GeneralRunner, Stretch, Workspace};
use memo::Memo;
use plan::{OUTPUT, Plan};
use planner::Extent;
use prune::Pruner;
use scripts::ScriptCache;
pub(crate) use skeleton::Skeleton;
pub(crate) use state::{MaskUntil, ShapeId, State};
pub(crate) use tree::{Needs, Tree};

use crate::error::Error;
use crate::pattern::Bits;
use crate::prelude::*;
use crate::zone::{Algebra, Bound, Budget, Exact, RawInterval, RawZone, TimeSet};

/// Whether there is memory to spare for the sake of speed. A microcontroller has less than the memo alone would take.
pub(crate) const HAS_SPARE_MEMORY: bool = cfg!(not(target_os = "none"));

/// What all signals that are matched against one pattern share.
#[derive(Clone, Debug)]
pub(crate) struct Machine<B> {
    pub tree: Arc<Tree>,
    plans: Plans,
    workspace: Workspace<B>,
    /// A state is trimmed after so much work, which is many times what the trimming takes.
    trim_after: usize,
    /// The memory of the single-item runner, once that has been used.
    scripts: Option<Box<ScriptCache>>,
    /// The memo is only used with `i64` bounds.
    memo: Memo,
}

impl<B: Bound> Machine<B> {
    /// A machine whose memory `is_fixed` fails with too many zones rather than outgrow what [`reserve`](Self::reserve)
    /// takes.
    pub fn new(tree: Arc<Tree>, scale: i128, (max_zones, is_fixed): (usize, bool)) -> Self {
        let windows: Vec<_> =
            tree.windows.iter().map(|window| window.map(|bound| B::from_limit(bound, scale))).collect();
        // The next end on a signal is just after now, and on rows a whole row later.
        let next_end = B::from_limit(&Exact::new((-i64::from(tree.on_rows)).into(), tree.on_rows), scale);
        let ages_for_later = windows.iter().map(|window| Some(window.hi.as_ref()?.plus(&next_end))).collect();
        let (mut algebra, mut plans) = (Algebra::new(max_zones), Plans::MOST);
        if is_fixed {
            algebra.budget = Budget::fixed(max_zones, Extent::most(&tree).ops);
            // A small limit stands for little memory, so the cache of plans shrinks with it.
            plans = max_zones.clamp(8, plans).next_power_of_two();
        }
        let workspace = Workspace {
            windows,
            ages_for_later,
            scopes: tree.scopes.clone(),
            registers: vec![Vec::new()],
            spare: TimeSet::default(),
            pieces: Pieces { cuts: Vec::new(), pieces: Vec::new() },
            algebra,
        };
        Self {
            plans: Plans::new(&tree, plans),
            trim_after: (64 + 32 * tree.nodes.len()).min(max_zones).min(1 << 20),
            tree,
            workspace,
            scripts: None,
            memo: Memo::default(),
        }
    }

    /// Readies the machine for another signal, even after it has passed its limit.
    pub fn restart(&mut self) {
        self.output().clear();
        self.workspace.algebra.budget.renew();
    }

    /// The matches that the latest call found. The caller empties this.
    #[inline]
    pub fn output(&mut self) -> &mut Vec<RawZone<B>> {
        &mut self.workspace.registers[OUTPUT as usize]
    }

    fn look_up_plan(&mut self, state: &mut State<B>) {
        state.plan = self.plans.get(&self.tree, &state.before, &state.mask);
        if state.times.len() < state.plan.slots as usize {
            state.times.resize_with(state.plan.slots as usize, TimeSet::default);
        }
        if self.workspace.registers.len() < state.plan.registers as usize {
            self.workspace.registers.resize_with(state.plan.registers as usize, Vec::new);
        }
    }

    /// Looks the plan of `state` up again if the cache has dropped it.
    #[inline(always)]
    pub(super) fn refresh_plan(&mut self, state: &mut State<B>) {
        if !self.plans.is_current(&state.plan) {
            self.look_up_plan(state);
        }
    }

    /// Takes the instant `state.now`, from which on `mask` holds. Finds the matches that end there
    /// and depend on a falling edge.
    pub fn change(&mut self, state: &mut State<B>, mask: &Bits) -> Result<(), Error> {
        core::mem::swap(&mut state.before, &mut state.mask);
        state.mask.clone_from(mask);
        self.take_instant(state)
    }

    /// Like `change`, at an instant where no condition changes.
    pub fn keep_mask(&mut self, state: &mut State<B>) -> Result<(), Error> {
        state.before.clone_from(&state.mask);
        self.take_instant(state)
    }

    fn take_instant(&mut self, state: &mut State<B>) -> Result<(), Error> {
        state.open = true;
        self.look_up_plan(state);
        self.run(state, state.plan.range(Plan::INSTANT), 1, &state.now.clone());
        self.check_fixed_size(state);
        self.check_budget()
    }

    /// Takes the stretch from `state.now` to the later time `to`, and finds the matches that end in
    /// it. `covered` is the latest span, if spans are reported.
    pub fn advance(&mut self, state: &mut State<B>, to: B, covered: Option<&RawInterval<B>>) -> Result<(), Error> {
        self.refresh_plan(state);
        self.run(state, state.plan.range(Plan::STRETCH), state.plan.registers, &to);
        state.now = to;
        state.open = false;
        self.conclude(state, covered)
    }

    #[inline(never)]
    fn run(&mut self, state: &mut State<B>, ops: Range<usize>, registers: u32, to: &B) {
        let (ops, stretch) = (&self.plans.ops[ops], Stretch { from: state.now.clone(), to: to.clone() });
        state.untrimmed += ops.len();
        state.shape = None;
        let mut runner = GeneralRunner { state, work: &mut self.workspace };
        let is_fixed = runner.work.algebra.budget.fixed_size().is_some();
        for op in ops {
            if is_fixed && runner.work.algebra.budget.is_exhausted() {
                break;
            }
            runner.run(op, &stretch);
            if is_fixed {
                let size = runner.size_after(op);
                runner.work.algebra.budget.holds(size);
            }
        }
        runner.work.registers[1..registers as usize].iter_mut().for_each(Vec::clear);
    }

    pub fn max_zones(&self) -> usize {
        self.workspace.algebra.budget.max_zones()
    }

    #[inline]
    pub fn check_budget(&self) -> Result<(), Error> {
        let budget = &self.workspace.algebra.budget;
        if budget.is_exhausted() { Err(Error::TooManyZones { limit: budget.max_zones() }) } else { Ok(()) }
    }

    /// Says whether `state` must be pruned now because the memory is fixed. If the state is too large to be pruned in
    /// that memory, the budget is exhausted instead.
    #[inline]
    fn check_fixed_size(&mut self, state: &State<B>) -> bool {
        let budget = &mut self.workspace.algebra.budget;
        if budget.fixed_size().is_none() {
            return false;
        }
        let size = state.size();
        budget.holds(size.div_ceil(2)) && size > budget.max_zones()
    }

    /// Ends a step.
    #[inline]
    fn conclude(&mut self, state: &mut State<B>, covered: Option<&RawInterval<B>>) -> Result<(), Error> {
        let is_full = self.check_fixed_size(state);
        self.check_budget()?;
        debug_assert!(self.output().iter().all(RawZone::is_tight), "a match is not tight: {:?}", self.output());
        state.untrimmed += self.workspace.algebra.budget.renew();
        if state.untrimmed > self.trim_after || is_full { self.prune(state, covered) } else { Ok(()) }
    }

    #[inline(never)]
    fn prune(&mut self, state: &mut State<B>, covered: Option<&RawInterval<B>>) -> Result<(), Error> {
        let Workspace { windows, ages_for_later, spare, pieces, algebra, .. } = &mut self.workspace;
        state.unswept += state.untrimmed;
        let mut pruner = Pruner { tree: &self.tree, windows, ages_for_later, state };
        pruner.trim(None);
        debug_assert!(pruner.state.is_sound(&self.tree), "{:?}", pruner.state);
        let (limit, alerts) = (algebra.budget.max_zones(), self.tree.needs == Needs::Ends);
        let covered = |gap: &RawInterval<B>| alerts || covered.is_some_and(|span| span.includes(gap));
        if pruner.state.held > limit || pruner.state.held > 4 && pruner.state.unswept > 32 * pruner.state.held {
            pruner.sweep(covered, spare, pieces);
            // Carrying on just below the limit would mean a sweep at every step.
            if state.held > limit - limit / 64 {
                return Err(Error::TooManyZones { limit });
            }
        } else if pruner.state.held > 64 && self.tree.needs.allows_later_begins() {
            pruner.thin_small_stores(covered);
        }
        Ok(())
    }

    fn pruner<'a>(&'a self, state: &'a mut State<B>) -> Pruner<'a, B> {
        let Workspace { windows, ages_for_later, .. } = &self.workspace;
        Pruner { tree: &self.tree, windows, ages_for_later, state }
    }

    /// Whether a match could end while the conditions stay as they are, judged by the conditions alone.
    pub fn may_match(&mut self, state: &mut State<B>) -> bool {
        self.refresh_plan(state);
        state.plan.ends
    }

    /// Lets `trial` take steps on a copy of a state, and allows each step the work for about so many `zones`.
    /// Afterwards the machine is as it was, even if a step ran out of work.
    pub fn try_out<T>(&mut self, zones: usize, trial: impl FnOnce(&mut Self) -> T) -> T {
        let reduced = self.workspace.algebra.budget.reduced(zones.saturating_add(64 * self.tree.nodes.len()));
        let budget = core::mem::replace(&mut self.workspace.algebra.budget, reduced);
        let outcome = trial(self);
        self.output().clear();
        self.workspace.algebra.budget = budget;
        outcome
    }

    /// The [`output`](Self::output), and the budget of the step in hand.
    pub fn output_and_budget(&mut self) -> (&mut Vec<RawZone<B>>, &mut Budget) {
        (&mut self.workspace.registers[OUTPUT as usize], &mut self.workspace.algebra.budget)
    }

    /// Drops the begins that are not `allowed` to start an occurrence. `allowed` must take all matches so far into
    /// account.
    pub fn thin_out(&mut self, state: &mut State<B>, allowed: &dyn Fn(&RawInterval<B>) -> bool) {
        let Workspace { windows, ages_for_later, spare, pieces, .. } = &mut self.workspace;
        Pruner { tree: &self.tree, windows, ages_for_later, state }.thin_out(allowed, spare, pieces);
        // Thinning out may cut the begins of a complement into more intervals.
        let budget = &mut self.workspace.algebra.budget;
        if budget.fixed_size().is_some_and(|items| !state.fits(items)) {
            budget.exhaust();
        }
    }

    /// Adds to `begins` the times so far at which a span or an occurrence that is still to be found may begin. The
    /// times that depend on earlier findings are left to the caller.
    pub fn add_first_begins(&self, state: &mut State<B>, floor: Option<&B>, begins: &mut TimeSet<B>) {
        let mut pruner = self.pruner(state);
        pruner.trim(floor);
        pruner.add_first_begins(self.tree.root(), begins);
    }

    /// The lower bound of the begins of all matches still to be found, ignoring begins before the lower bound `floor`.
    pub fn earliest(&mut self, state: &mut State<B>, floor: Option<&B>) -> B {
        if state.open {
            self.refresh_plan(state);
        }
        let fresh = state.now.opposite(!state.open || state.plan.opens);
        self.pruner(state).trim(floor).max(fresh)
    }
}
