//! A matcher in a saved state, which may have been saved with other patterns.

use alloc::borrow::Cow;
use alloc::sync::Arc;

use super::{Known, Matcher, cause, keep};
use crate::error::Error;
use crate::pattern::Value;
use crate::pipeline::{Pipeline, Plan};
use crate::prelude::*;
use crate::report::Finding;
use crate::state::{Damaged, SavedContents, SavedSettings, SavedSignal, SavedSignals, SavedValue, Snapshot};
use crate::time::Time;
use crate::update::{Columns, Update, as_findings, layout_of};

impl<T: Finding> Matcher<T> {
    fn plans(&self) -> Vec<Arc<Plan>> {
        [&self.plan].into_iter().chain(self.lanes.iter().map(|(pipeline, _)| &pipeline.plan)).cloned().collect()
    }

    /// The matcher's state, from which [`restore`](Self::restore) carries on.
    ///
    /// # Errors
    ///
    /// If the matcher has stopped.
    pub fn snapshot(&self) -> Result<Snapshot, Error> {
        let signal = |time: &Time, unsettled_since| SavedSignal {
            time: time.clone(),
            unsettled_since,
            values: self.serial.iter().map(|serial| (&Value::from(*serial)).into()).collect(),
            ..SavedSignal::default()
        };
        let signal = match &self.known {
            Known::Start => None,
            Known::Segment(end) | Known::Held(end) => Some(signal(end, Some(end.clone()))),
            Known::Sample(time) => Some(signal(time, None)),
            Known::Finished | Known::Failed => return Err(Error::Stopped),
        };
        let first = self.pipeline.get();
        let pipelines = [&*first].into_iter().chain(self.lanes.iter().map(|(pipeline, _)| pipeline));
        let mut saved = SavedSignals::of_lanes(pipelines.map(|own| own.save(&mut (0..).zip(signal.clone()))));
        saved.patterns = layout_of(&self.plans());
        if let Known::Held(time) = &self.known {
            saved.clock.now = Some(time.clone());
        }
        Ok(Snapshot::seal(SavedSettings::clone(&self.settings), SavedContents::Signals(saved)))
    }

    /// Takes on the state in `snapshot`. The patterns of a set may be in another order.
    ///
    /// # Errors
    ///
    /// If the snapshot is damaged, is in a newer format, or is of a different kind of matcher.
    pub fn restore(&mut self, snapshot: &Snapshot) -> Result<(), Error> {
        self.take_on(snapshot, false)
    }

    /// Like [`restore`](Self::restore), for a state that may have been saved with other patterns. One with the same name and
    /// meaning goes on untouched. A new or changed one starts at the saved time, and all is unknown to it until the next values.
    /// A matcher of [`Transition`](crate::Transition)s returns a 0 for each that is changed or removed while it fires.
    ///
    /// # Errors
    ///
    /// As for `restore`. The matcher is then as it was.
    pub fn update_patterns(&mut self, snapshot: &Snapshot) -> Result<&[T], Error> {
        self.take_on(snapshot, true).map(|()| &self.findings[..])
    }

    fn take_on(&mut self, snapshot: &Snapshot, may_differ: bool) -> Result<(), Error> {
        let compiled = &self.plan.compiled;
        let state = snapshot.open_with_any_patterns(&self.settings, &compiled.patterns, &compiled.legends())?;
        let SavedContents::Signals(saved) = &state.contents else { return Err(Damaged.into()) };
        let update = Update::new(&state, saved, (&compiled.names, &self.settings.patterns), may_differ)?;
        if update.is_none(&layout_of(&self.plans())) {
            return self.restore_lanes(saved, saved.by_lane(1 + self.lanes.len())?);
        } else if update.differences.is_some() && !may_differ {
            return Err(Error::SnapshotMismatch);
        }
        let names: Vec<_> = self.names.iter().map(String::as_str).collect();
        let mut new = self.recipe.build::<T>(update.lanes(&self.recipe.patterns), &names)?;
        new.restore_lanes(
            saved,
            update.project(saved, &new.plans(), &Columns::default())?.into_iter().map(Cow::Owned),
        )?;
        as_findings(&update.resolutions(saved, &new.plan)?, &new.plan).read_into(&mut new.findings);
        *self = new;
        Ok(())
    }

    /// The lanes after those that are given start where the signal is.
    fn restore_lanes<'a>(
        &mut self,
        saved: &SavedSignals,
        mut lanes: impl Iterator<Item = Cow<'a, SavedSignals>>,
    ) -> Result<(), Error> {
        let known = match &saved.signals[..] {
            [] => Known::Start,
            [SavedSignal { key: None, time, .. }] if saved.clock.now.is_some() => {
                Damaged::unless(saved.clock.now.as_ref() == Some(time))?;
                Known::Held(time.clone())
            }
            [SavedSignal { key: None, time, unsettled_since: Some(_), .. }] => Known::Segment(time.clone()),
            [SavedSignal { key: None, time, .. }] => Known::Sample(time.clone()),
            _ => return Err(Damaged.into()),
        };
        let serial =
            saved.signals.iter().flat_map(|signal| &signal.values).next().map(SavedValue::to_float).transpose()?;
        let restore = |old: &mut Pipeline| match lanes.next() {
            Some(own) => Ok(old.restored(&own, &own.signals.iter().collect::<Vec<_>>(), &|_| Ok(None))?),
            None => saved.signals.iter().try_fold(Pipeline::new(old.plan.clone()), |mut new, signal| {
                new.open(0, None, &signal.time);
                let unknown = new.plan.conditions().outcome_of(&[])?;
                new.take_outcome((0, &signal.time), &unknown, matches!(known, Known::Sample(_)), &mut keep)
                    .map_err(cause)
                    .map(|()| new)
            }),
        };
        let restored = self.pipelines().map(restore).collect::<Result<Vec<_>, Error>>()?;
        self.pipelines().zip(restored).for_each(|(old, new)| *old = new);
        self.serial = self.serial.map(|_| serial.unwrap_or_default() as u64);
        self.known = known;
        self.findings.clear();
        Ok(())
    }
}
