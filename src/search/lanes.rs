//! Giving the steps of one timeline to each [lane](crate::pattern::lanes) of patterns.
//!
//! The findings of the lanes are merged by the rows that decide them, as those of shards are. So their order does not
//! depend on how the rows arrive.

use std::borrow::Cow;
use std::sync::Arc;

use super::batch_search::Ending;
use super::shards::{HeldFindings, Shards};
use super::steps::Steps;
use crate::batch::Batch;
use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::eval::Outcome;
use crate::pipeline::{Pipeline, Plan};
use crate::report::{Findings, Merger, Sink};
use crate::state::{Damaged, SavedSignals};
use crate::timeline::{Step, Timeline};

pub(super) struct Lanes {
    /// The shards of each lane, and the outcome of the lane's conditions when no variable is known.
    all: Vec<(Shards, Outcome)>,
    merger: Merger,
}

impl Lanes {
    pub fn new(plans: &[Arc<Plan>], shard_count: impl Fn(&Plan) -> Option<usize>) -> Self {
        let lane = |plan: &Arc<Plan>| {
            (Shards::new(plan, shard_count(plan)), plan.conditions().outcome_of(&[]).unwrap_or_default())
        };
        Self { all: plans.iter().map(lane).collect(), merger: Merger::default() }
    }

    /// The shards of each lane.
    pub fn iter(&self) -> impl Iterator<Item = &Shards> {
        self.all.iter().map(|(shards, _)| shards)
    }

    pub fn pipelines(&self) -> impl Iterator<Item = &Pipeline> {
        self.iter().flat_map(Shards::iter)
    }

    /// Each pipeline, with the index of its lane.
    #[cfg(feature = "input")]
    pub fn pipelines_mut(&mut self) -> impl Iterator<Item = (usize, &mut Pipeline)> {
        self.all.iter_mut().enumerate().flat_map(|(lane, (shards, _))| shards.iter_mut().map(move |own| (lane, own)))
    }

    /// The first pipeline of the first lane, which is the only one unless there are keys or several patterns.
    pub fn first_mut(&mut self) -> &mut Pipeline {
        self.all[0].0.first_mut()
    }

    /// Takes the `steps` of `timeline`, whose rows are those of `batch`. `other_bytes` is what counts against the limit on
    /// memory besides the pipelines.
    pub fn follow(
        &mut self,
        (steps, ending): (&[Step], Option<Ending>),
        (timeline, batch): (&Timeline, &Batch),
        other_bytes: usize,
        sink: &mut Sink<'_>,
    ) -> Result<(), Diagnostic> {
        let follow = |(shards, in_gaps): &mut (Shards, Outcome), other_bytes, sink: &mut Sink<'_>| {
            shards.follow(Steps { all: steps, batch, timeline, in_gaps, ending }, other_bytes, sink)
        };
        let Self { all, merger } = self;
        if let [only] = &mut all[..] {
            return follow(only, other_bytes, sink);
        }
        let bytes = |shards: &Shards| shards.iter().map(Pipeline::bytes).sum::<usize>();
        let mut all_bytes = other_bytes + all.iter().map(|(shards, _)| bytes(shards)).sum::<usize>();
        let mut held = HeldFindings::default();
        let mut hold = |findings: &Findings| held.add(findings, &mut |all| merger.hand_on(&all, sink));
        let outcome = all.iter_mut().try_for_each(|lane| {
            all_bytes -= bytes(&lane.0);
            let outcome = follow(lane, all_bytes, &mut hold);
            all_bytes += bytes(&lane.0);
            lane.0.first_mut().matching.hand_on(&mut hold).and(outcome)
        });
        merger.hand_on(&held.all, sink).and(outcome)
    }

    /// Like [`Pipeline::save`], for all the keys of `timeline`.
    pub fn save(&self, timeline: &Timeline) -> SavedSignals {
        SavedSignals::of_lanes(self.iter().map(|shards| shards.save(&mut timeline.save_keys())))
    }

    /// Like [`Pipeline::restored`], for the keys of `timeline`. If there are more lanes than were `saved`, the new ones
    /// start at the time that each key has reached.
    pub fn restored<'a>(
        &self,
        saved: impl Iterator<Item = Cow<'a, SavedSignals>>,
        timeline: &Timeline,
    ) -> Result<Self, Error> {
        let restore = |((old, in_gaps), saved): (&(Shards, Outcome), Cow<'_, SavedSignals>)| {
            let conditions = old.first().plan.conditions();
            let latest = |key| conditions.outcome_of(&timeline.values_in_force(key)).map(Some).map_err(|_| Damaged);
            Ok::<_, Damaged>((old.restored(&saved, &latest)?, in_gaps.clone()))
        };
        let mut all = self.all.iter().zip(saved).map(restore).collect::<Result<Vec<_>, _>>()?;
        let plans: Vec<_> = self.iter().skip(all.len()).map(|shards| shards.first().plan.clone()).collect();
        if !plans.is_empty() {
            let mut new = Self::new(&plans, Shards::count_for);
            let steps: Vec<_> =
                timeline.times_reached().map(|(key, time)| Step::Join { key, time: time.clone() }).collect();
            // A row that is not final decides nothing, so there are no findings.
            let outcome = new.follow((&steps, None), (timeline, &Batch::default()), 0, &mut |_| Ok(()));
            outcome.map_err(|error| error.cause().cloned().unwrap_or(Error::Stopped))?;
            all.append(&mut new.all);
        }
        Ok(Self { all, merger: Merger::default() })
    }
}
