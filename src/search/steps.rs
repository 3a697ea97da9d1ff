//! What a pipeline does for each step of the timeline.

use super::batch_search::Ending;
use crate::batch::{Batch, Columns};
use crate::diagnostic::Diagnostic;
use crate::eval::Outcome;
use crate::pipeline::{BatchView, Pipeline};
use crate::report::{Place, Sink};
use crate::timeline::{Step, Timeline};

/// Some steps, with all that they refer to.
#[derive(Clone, Copy)]
pub(super) struct Steps<'a> {
    pub all: &'a [Step],
    pub batch: &'a Batch,
    pub timeline: &'a Timeline,
    /// What holds when no variable is known.
    pub in_gaps: &'a Outcome,
    /// How the input stops, if that is why the steps close the keys. A flush or a pause only pauses the keys.
    pub ending: Option<Ending>,
}

impl<'a> Steps<'a> {
    /// The rows of the batch in the order of the input.
    pub fn rows(&self) -> BatchView<'a> {
        let (Self { batch, timeline, .. }, rules) = (*self, &self.timeline.rules);
        let keys = rules.key_column.map(|_| &timeline.key_of_row[..]);
        BatchView {
            times: &batch.times,
            keys,
            places: None,
            columns: Columns { all: &batch.columns, places: &rules.all_places },
        }
    }

    /// Gives all the steps to a pipeline that has all the keys.
    pub fn follow_all(&self, pipeline: &mut Pipeline, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        if !self.batch.is_empty() {
            pipeline.start_batch(self.rows());
        }
        let mut next_row = 0;
        self.all.iter().zip(0..).try_for_each(|(step, index)| {
            pipeline.matching.engines.set_place(Place { row: next_row, step: index });
            if let Step::Rows(rows) = step {
                next_row = rows.end as u32;
            }
            self.follow(step, pipeline, step.key().unwrap_or_default(), sink)
        })
    }

    /// Gives one step to `pipeline`. If the step is of one key, `key` is the number of that key in the pipeline.
    pub fn follow(
        &self,
        step: &Step,
        pipeline: &mut Pipeline,
        key: usize,
        sink: &mut Sink<'_>,
    ) -> Result<(), Diagnostic> {
        let (timeline, rules) = (self.timeline, &self.timeline.rules);
        let take_outcome = |pipeline: &mut Pipeline, time, outcome: &Outcome, sink: &mut Sink<'_>| {
            pipeline.take_outcome((key, time), outcome, rules.unique_times, sink)
        };
        match step {
            Step::Open { name, time, .. } => pipeline.open(key, name.clone(), time),
            Step::Join { key: in_timeline, time } => {
                pipeline.open(key, timeline.signals.name(*in_timeline).cloned(), time);
                if !rules.are_events {
                    let outcome = pipeline.plan.conditions().outcome_of(&timeline.values_in_force(*in_timeline))?;
                    pipeline.take_outcome((key, time), &outcome, false, sink)?;
                }
            }
            Step::Rows(range) => pipeline.take_rows(self.rows(), range.clone(), sink)?,
            Step::Gap { time, .. } => {
                pipeline.wake_keys(time, sink)?;
                take_outcome(pipeline, time, self.in_gaps, sink)?;
            }
            Step::Hold { gap: None, time, .. } => pipeline.last_until(key, time, rules.unique_times, sink)?,
            Step::Hold { key: in_timeline, gap: Some(gap), time } => {
                // The timeline's values are out of date within a batch. That does no harm, because the key's next row
                // then has this same time and replaces them.
                let held: Vec<_> = timeline.values_of(*in_timeline).collect();
                let outputs = pipeline.plan.conditions().outcome_of(&held).unwrap_or_default().outputs;
                let outcome = Outcome { outputs, ..pipeline.input.finder.latest(key) };
                take_outcome(pipeline, gap, self.in_gaps, sink)?;
                take_outcome(pipeline, time, &outcome, sink)?;
            }
            Step::Time(time) => pipeline.wake_keys(time, sink)?,
            Step::Close { time, input_time, .. } => {
                if self.ending.is_none() {
                    pipeline.wake_keys(time, sink)?;
                }
                pipeline.last_until(key, time, false, sink)?;
                if !pipeline.has_missed_deadline && !rules.shares_clock && !rules.lengths && time < input_time {
                    pipeline.has_missed_deadline =
                        timeline.gap(time, input_time).is_some() || pipeline.would_report(key, input_time)?;
                }
                match self.ending {
                    None | Some(Ending::Finish) => pipeline.close(key, time, self.ending.is_none(), sink)?,
                    Some(Ending::Pause | Ending::Flush) => pipeline.pause(key, time, sink)?,
                }
            }
        }
        Ok(())
    }
}
