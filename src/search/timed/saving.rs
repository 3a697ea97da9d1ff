//! A search of signals or rows in a saved state, which may have been saved with other patterns.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::sync::Arc;

use super::TimedSearch;
use crate::batch::RowShape;
use crate::diagnostic::{Diagnostic, Note};
use crate::error::Error;
use crate::pattern::{Pattern, Value};
use crate::pipeline::{Pipeline, Plan};
use crate::report::{Report, Sink};
use crate::search::lanes::Lanes;
use crate::search::query::Query;
use crate::search::shards::Shards;
use crate::state::{Damaged, SavedContents, SavedSignals, SavedState, SavedValue, Snapshot};
use crate::timeline::HeldRows;
use crate::update::{Columns, Update, as_findings, layout_of};

fn plans_for(query: &Query, shape: &RowShape, lanes: Vec<Vec<Pattern>>) -> Result<Vec<Arc<Plan>>, Error> {
    let plans = query.plans(shape, &query.rules(shape), lanes.into_iter().map(|lane| (lane, None)).collect());
    plans.map_err(|error| error.cause().cloned().unwrap_or(Error::SnapshotMismatch))
}

impl TimedSearch {
    pub(super) fn save(&self) -> Snapshot {
        let saved = SavedSignals {
            key_names: self.shape.key_names.clone(),
            row_names: self.shape.row_names.clone(),
            readings: self.readings.clone(),
            ticks: self.ticks.clone(),
            patterns: self.layout.clone(),
            resolutions: self.resolutions.clone(),
            held_rows: self.held.as_ref().map(HeldRows::save).unwrap_or_default(),
            ..self.timeline.save(self.lanes.save(&self.timeline))
        };
        Snapshot::seal(self.settings.clone(), SavedContents::Signals(saved))
    }

    fn update_from(&self, state: &SavedState, saved: &SavedSignals) -> Result<Update, Damaged> {
        // A pattern that fires under one name must not resolve under another.
        let names_matter = self.query.updates_patterns || self.query.report == Report::Signal;
        Update::new(state, saved, (&self.plan.compiled.names, &self.settings.patterns), names_matter)
    }

    /// Nothing is changed unless all of `snapshot` can be taken on.
    pub(super) fn take_on(&mut self, snapshot: &Snapshot) -> Result<(), Error> {
        let compiled = &self.plan.compiled;
        let state = snapshot.open_with_any_patterns(&self.settings, &compiled.patterns, &compiled.legends())?;
        let SavedContents::Signals(saved) = &state.contents else { return Err(Damaged.into()) };
        if saved.ticks.iter().any(|old| self.ticks.iter().any(|new| old.0 == new.0 && old.1 != new.1)) {
            return Err(Error::Options {
                reason: "a column of durations has another unit than in the saved state".into(),
            });
        }
        let update = self.update_from(&state, saved)?;
        if update.is_none(&self.layout) {
            let timeline = self.timeline.restored(saved)?;
            let held = HeldRows::restore(&timeline.rules, &saved.held_rows)?;
            self.lanes = self.lanes.restored(saved.by_lane(self.lanes.iter().count())?, &timeline)?;
            (self.timeline, self.held, self.resolutions) = (timeline, held, saved.resolutions.clone());
        } else if update.differences.is_none() || self.query.updates_patterns {
            self.update(update, &state, saved)?;
        } else {
            return Err(Error::SnapshotMismatch);
        }
        self.readings.clone_from(&saved.readings);
        self.ticks = saved.ticks.iter().chain(&self.ticks).cloned().collect::<BTreeSet<_>>().into_iter().collect();
        Ok(())
    }

    fn update(&mut self, mut update: Update, state: &SavedState, saved: &SavedSignals) -> Result<(), Error> {
        let saved_columns = match &saved.names {
            Some(names) => names.columns.clone(),
            None => {
                let plans = self.plans_of_version_2(&state.settings.patterns)?;
                update.layout = layout_of(&plans);
                Pipeline::new(plans[0].clone()).column_names()
            }
        };
        let columns = Columns::new(&saved_columns, &self.lanes.first_mut().column_names());
        let plans = plans_for(&self.query, &self.shape, update.lanes(&self.query.patterns))?;
        let refuse = |reason: &str| Err(Error::Options { reason: reason.into() });
        let is_twice = |text: &String| {
            let count = |all: &[String]| all.iter().filter(|own| *own == text).count();
            count(&self.settings.patterns) > count(&state.settings.patterns)
        };
        if saved.names.is_none() && state.settings.patterns.iter().any(is_twice) {
            return refuse(
                "the state has no names to tell which of two patterns with one meaning goes on; add the other in a later run",
            );
        } else if self.query.report.is_derived() && plans.len() > 1 {
            return refuse(
                "with a report of rows or a summary, patterns can be removed from a state, but not added or changed",
            );
        } else if !saved.unsorted_rows.is_empty() && !columns.are_same {
            return refuse("the state has rows that are still to be sorted, and these patterns read other columns");
        }
        let rows = columns.apply(saved);
        let timeline = self.timeline.restored(&rows)?;
        let held = HeldRows::restore(&timeline.rules, &rows.held_rows)?;
        // A new pattern may want a number where a text is held.
        (0..rows.signals.len())
            .try_for_each(|key| plans[0].conditions().outcome_of(&timeline.values_in_force(key)).map(drop))?;
        for row in rows.held_rows.iter().flat_map(|held| &held.rows) {
            let values = row.values.iter().map(|own| own.as_ref().map_or(Ok(Value::Unknown), SavedValue::to_value));
            plans[0].conditions().outcome_of(&values.collect::<Result<Vec<_>, _>>()?)?;
        }
        let (kept, resolutions) = (update.project(saved, &plans, &columns)?, update.resolutions(saved, &plans[0])?);
        if self.query.names.is_empty() && resolutions.iter().any(|own| !own.pattern.is_empty()) {
            return refuse(
                "patterns with names are firing, so the new one needs a name for its lines to be told from theirs",
            );
        }
        self.lanes = Lanes::new(&plans, Shards::count_for).restored(kept.into_iter().map(Cow::Owned), &timeline)?;
        (self.timeline, self.held, self.resolutions) = (timeline, held, resolutions);
        (self.layout, self.plan) = (layout_of(&plans), plans[0].clone());
        self.notes.pending.extend(update.differences.map(|own| Note::new(format!("the patterns are updated; {own}"))));
        Ok(())
    }

    /// Version 2 did not say which columns its patterns read, nor which windows they had. Both are worked out again
    /// from the `texts` of the patterns.
    fn plans_of_version_2(&self, texts: &[String]) -> Result<Vec<Arc<Plan>>, Error> {
        // The parser does not know the `odd_changes` that `steady` is made of, and `prev` reads the same columns.
        let patterns = texts.iter().map(|text| Pattern::new(&text.replace("odd_changes(", "prev(")));
        let mut query = self.query.clone();
        (query.patterns, query.names) =
            (patterns.collect::<Result<_, _>>().map_err(|_| Error::SnapshotMismatch)?, Vec::new());
        let shape = RowShape { ticks: Vec::new(), ..self.shape.clone() };
        let shape = RowShape { places: (0..query.variables_of(&shape).len()).collect(), ..shape };
        plans_for(&query, &shape, vec![query.patterns.clone()])
    }

    #[cfg(feature = "input")]
    pub(super) fn advice_on_patterns(&self, snapshot: &Snapshot) -> Option<crate::message::Message> {
        if snapshot.lacks_patterns() {
            let advice =
                "a state of version 1 does not hold its patterns; run once with those and a row, and then update them";
            return self.query.updates_patterns.then(|| advice.into());
        }
        let state = snapshot.with_other_patterns(&self.settings).filter(|_| !self.query.updates_patterns)?;
        let differences = self.update_from(&state, snapshot.signals()?.1).ok()?.differences?;
        Some(crate::message::message![differences, "; to go on with these patterns, add {--update-patterns}"])
    }

    pub(super) fn hand_on_resolutions(&mut self, sink: &mut Sink<'_>) -> Result<(), Diagnostic> {
        if self.resolutions.is_empty() {
            return Ok(());
        }
        sink(&as_findings(&std::mem::take(&mut self.resolutions), &self.plan))
    }
}
