//! History in a saved state.

use alloc::sync::Arc;

use super::ends::EndFinder;
use super::lookahead::Backlog;
use super::{AnyNetwork, History, KeyHistory, least_scale, with_network};
use crate::eval::{OperatorKind, OverTime};
use crate::pattern::Bits;
use crate::prelude::*;
use crate::run::{Compiled, scale_for};
use crate::state::{Damaged, HistoryLegend, SavedBacklog, SavedCall, SavedHistory, SavedValue, renumbering};
use crate::time::{Time, lcm};

/// Whether an operator could have this `queue` when its key has reached `now`, or has had so many `rows`.
fn could_be_queued(
    queue: &[(Time, SavedValue)],
    compiled: &Compiled,
    kind: &OperatorKind,
    now: &Time,
    rows: i64,
) -> bool {
    let is_within = |(last, _): &(Time, _)| match &kind.length {
        _ if matches!(kind.function, OverTime::During(_) | OverTime::Within(_)) => true,
        None => false,
        Some(length) if kind.counts_rows => *last <= length + &rows.into(),
        // A window in time on rows may have queues of both times and numbers.
        Some(length) => compiled.settings.on_rows || *last <= length + now,
    };
    queue.is_sorted_by_key(|(position, _)| position) && queue.last().is_none_or(is_within)
}

/// Whether a key could have this `backlog` when the level before it has reached `now`, or has had so many `rows`.
fn could_be_waiting(backlog: &SavedBacklog, on_rows: bool, (now, rows): (&Time, i64)) -> bool {
    let SavedBacklog { passed, times, .. } = backlog;
    let is_in_order = match passed {
        Some(passed) if on_rows => [passed].into_iter().chain(times).chain([now]).is_sorted(),
        Some(passed) => {
            times.is_sorted_by(|a, b| a < b)
                && times.first().is_some_and(|own| own <= passed)
                && passed <= now
                && times.last() <= Some(now)
        }
        None => true,
    };
    is_in_order && backlog.rows == if on_rows { rows - times.len() as i64 } else { 0 } && backlog.rows >= 0
}

impl History {
    pub fn legend(compiled: &Compiled) -> HistoryLegend {
        let conditions = &compiled.conditions;
        HistoryLegend {
            conditions: conditions.labels.clone(),
            inputs: conditions.tracked_labels.clone(),
            operators: conditions.operators.iter().map(|operator| operator.label.clone()).collect(),
            patterns: compiled.matched.iter().map(|own| own.as_ref()?.legends().pop()).collect(),
            backlogs: conditions.lookaheads.iter().map(|lookahead| lookahead.labels.clone()).collect(),
        }
    }

    /// Adds the states of a key's operators to `saved`.
    pub fn save(&self, key: usize, saved: &mut SavedHistory) {
        let call = |(index, finder): (usize, &Option<EndFinder>)| SavedCall {
            state: with_network!(&self.network, own => own.operators[index].as_ref().map(|own| own.save(key))),
            ..finder.as_ref().map(|finder| finder.save(key)).unwrap_or_default()
        };
        saved.operators = self.work.finders.iter().enumerate().map(call).collect();
        saved.backlogs = with_network!(&self.network, own => {
            own.lookaheads.iter().map(|lookahead| lookahead.backlogs[key].save(own.scale)).collect()
        });
        saved.next_change = self.next_change(key, 0).filter(|_| !self.compiled.settings.on_rows);
    }

    /// The history of saved keys, which are numbered from 0. Each comes with the mask that was last passed on.
    pub fn restore(
        compiled: &Arc<Compiled>,
        legend: &HistoryLegend,
        keys: &[(&SavedHistory, Bits)],
    ) -> Result<Self, Damaged> {
        Damaged::unless(keys.iter().all(|(saved, _)| saved.operators.len() == legend.operators.len()))?;
        let (mut history, mut scale, mut places) = (Self::new(compiled), least_scale(compiled), Vec::new());
        let backlogs = Self::restore_backlogs(compiled, legend, keys)?;
        let saved_backlogs = keys.iter().flat_map(|(saved, _)| &saved.backlogs);
        scale = saved_backlogs
            .flat_map(|own| own.times.iter().chain(&own.passed))
            .fold(scale, |scale, time| scale_for(scale?, time));
        let by_label: FxHashMap<_, _> = legend.operators.iter().zip(0..).collect();
        for (plan, finder) in compiled.conditions.operators.iter().zip(&mut history.work.finders) {
            let place: usize = *by_label.get(&plan.label).ok_or(Damaged)?;
            // A schedule needs no state, and calls with one text may differ in the tests around them.
            places.push(Some(place).filter(|_| !matches!(plan.kind.function, OverTime::During(_))));
            let mut calls = Vec::new();
            for (saved, _) in keys {
                let (call, (now, rows)) = (&saved.operators[place], saved.reached(plan.level));
                let mut queues = call.state.iter().flat_map(|state| &state.queues);
                Damaged::unless(queues.all(|queue| could_be_queued(queue, compiled, &plan.kind, now, rows)))?;
                calls.push((call, now, rows));
            }
            let queues = calls.iter().flat_map(|(call, ..)| &call.state).flat_map(|state| &state.queues);
            scale = queues.flatten().fold(scale, |scale, (time, _)| scale_for(scale?, time));
            if let Some(finder) = finder {
                finder.restore(legend.patterns.get(place).and_then(Option::as_ref).ok_or(Damaged)?, &calls)?;
                scale = scale.zip(finder.engines.scale()).and_then(|(a, b)| lcm(a, b));
            }
        }
        let states =
            |index: usize, key: usize| Some(keys[key].0.operators[places[index]?].state.clone().unwrap_or_default());
        history.network = AnyNetwork::with_states(compiled, scale, keys.len(), (&states, &backlogs)).ok_or(Damaged)?;
        let key =
            |(saved, mask): &(&SavedHistory, Bits)| KeyHistory { mask: mask.clone(), due: saved.next_change.clone() };
        history.keys = keys.iter().map(key).collect();
        history.reserve();
        Ok(history)
    }

    /// The saved backlogs, by lookahead and then by key.
    fn restore_backlogs(
        compiled: &Compiled,
        legend: &HistoryLegend,
        keys: &[(&SavedHistory, Bits)],
    ) -> Result<Vec<Vec<Backlog<Time>>>, Damaged> {
        let (conditions, on_rows) = (&compiled.conditions, compiled.settings.on_rows);
        let numbers = renumbering(&legend.conditions, &conditions.labels)?;
        Damaged::unless(legend.backlogs.iter().eq(conditions.lookaheads.iter().map(|lookahead| &lookahead.labels)))?;
        Damaged::unless(keys.iter().all(|(saved, _)| saved.backlogs.len() == legend.backlogs.len()))?;
        let restore = |level: usize, saved: &SavedHistory| {
            Damaged::unless(could_be_waiting(&saved.backlogs[level], on_rows, saved.reached(level)))?;
            let marks_rows = !on_rows && conditions.needs_every_row();
            Backlog::restore(&saved.backlogs[level], legend.backlogs[level].len(), marks_rows, &numbers)
        };
        (0..legend.backlogs.len()).map(|level| keys.iter().map(|(saved, _)| restore(level, saved)).collect()).collect()
    }
}
