//! A matcher in a saved state, which may have been saved with other patterns.

use alloc::borrow::Cow;

use super::Matcher;
use super::pipelines::{Pipelines, cause, keep};
use super::preallocated::Preallocated;
use super::stages::{Kind, Known, Stages};
use crate::error::Error;
use crate::pattern::Value;
use crate::pipeline::Pipeline;
use crate::prelude::*;
use crate::report::Finding;
use crate::stack::make_room;
use crate::state::{
    Damaged, Owner, SavedContents, SavedSettings, SavedSignal, SavedSignals, SavedValue, SignalSettings, Snapshot,
};
use crate::time::Time;
use crate::update::{Columns, Update, as_findings, layout_of};

impl<T: Finding> Matcher<T> {
    /// A state is always saved from pipelines and restored to them, so that it is the same for both kinds of stages.
    fn pipelines(&self, time: Option<&Time>) -> Cow<'_, Pipelines> {
        match self.stages.kind() {
            Kind::Pipelines(own) => Cow::Borrowed(own),
            Kind::Preallocated(own) => Cow::Owned(own.to_pipelines(time)),
        }
    }

    fn saved_settings(&self, pipelines: &Pipelines) -> SavedSettings {
        let zone = pipelines.plans.iter().find_map(|plan| plan.compiled.zone_of_schedules());
        let signal =
            SignalSettings { names: self.names.to_vec(), unique_times: true, zone, ..SignalSettings::default() };
        self.compiled.saved_settings(Owner::Matcher, None, (&self.recipe.patterns, &self.recipe.measures), signal)
    }

    /// The matcher's state, from which [`restore`](Self::restore) carries on.
    ///
    /// # Errors
    ///
    /// If the matcher has stopped.
    pub fn snapshot(&self) -> Result<Snapshot, Error> {
        make_room!(self.recipe.height(), self.snapshot());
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
        let pipelines = self.pipelines(self.known.time());
        let first = pipelines.first.get();
        let lanes = [&*first].into_iter().chain(pipelines.others.iter().map(|(pipeline, _)| pipeline));
        let mut saved = SavedSignals::of_lanes(lanes.map(|own| own.save(&mut (0..).zip(signal.clone()))));
        saved.patterns = layout_of(&pipelines.plans);
        if let Known::Held(time) = &self.known {
            saved.clock.now = Some(time.clone());
        }
        Ok(Snapshot::seal(self.saved_settings(&pipelines), SavedContents::Signals(saved)))
    }

    /// Takes on the state in `snapshot`. The patterns of a set may be in another order.
    ///
    /// # Errors
    ///
    /// If the snapshot is damaged, is in a newer format, or is of a different kind of matcher. For a matcher that has a
    /// resolution, also if its time is finer; and for a preallocated one, if it passes `max_zones` or `max_memory`.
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
        make_room!(self.recipe.height(), self.take_on(snapshot, may_differ));
        let (old, compiled) = (self.pipelines(None), &self.compiled);
        let settings = self.saved_settings(&old);
        let state = snapshot.open_with_any_patterns(&settings, &compiled.patterns, &compiled.legends())?;
        let SavedContents::Signals(saved) = &state.contents else { return Err(Damaged.into()) };
        let update = Update::new(&state, saved, (&compiled.names, &settings.patterns), may_differ)?;
        let (known, mut findings) = (self.known_in(saved)?, Vec::new());
        let mut pipelines = if update.is_none(&layout_of(&old.plans)) {
            restored(Pipelines::new(old.plans.clone()), &known, saved.by_lane(old.plans.len())?)?
        } else if update.differences.is_some() && !may_differ {
            return Err(Error::SnapshotMismatch);
        } else {
            let new = Pipelines::of_lanes(&self.recipe.compile(update.lanes(&self.recipe.patterns))?)?;
            let lanes = update.project(saved, &new.plans, &Columns::default())?;
            let new = restored(new, &known, lanes.into_iter().map(Cow::Owned))?;
            as_findings(&update.resolutions(saved, &new.plans[0])?, &new.plans[0]).read_into(&mut findings);
            new
        };
        let first = pipelines.plans[0].compiled.clone();
        let stages: Box<dyn Stages<T>> = match first.settings.is_fixed {
            true => Box::new(Preallocated::from_pipelines(&mut pipelines, known.time())?),
            false => Box::new(pipelines),
        };
        let names: Vec<_> = self.names.iter().map(String::as_str).collect();
        let mut new = Self::of(self.recipe.clone(), first, stages, &names)?;
        let serial =
            saved.signals.iter().flat_map(|signal| &signal.values).next().map(SavedValue::to_float).transpose()?;
        new.serial = new.serial.map(|_| serial.unwrap_or_default() as u64);
        new.known = known;
        new.findings.append(&mut findings);
        *self = new;
        Ok(())
    }

    fn known_in(&self, saved: &SavedSignals) -> Result<Known, Error> {
        let (time, unsettled_since) = match &saved.signals[..] {
            [] => return Ok(Known::Start),
            [SavedSignal { key: None, time, unsettled_since, .. }] => (time, unsettled_since),
            _ => return Err(Damaged.into()),
        };
        Damaged::unless(saved.clock.now.as_ref().is_none_or(|now| now == time))?;
        let mut time = time.clone();
        self.align(&mut time)?;
        Ok(match (&saved.clock.now, unsettled_since) {
            (Some(_), _) => Known::Held(time),
            (None, Some(_)) => Known::Segment(time),
            (None, None) => Known::Sample(time),
        })
    }
}

/// Gives new `pipelines` the saved `lanes`. Any further pipelines start at the time that the signal has reached.
fn restored<'a>(
    mut pipelines: Pipelines,
    known: &Known,
    mut lanes: impl Iterator<Item = Cow<'a, SavedSignals>>,
) -> Result<Pipelines, Error> {
    let start = |pipeline: &mut Pipeline, time: &Time| {
        pipeline.open(0, None, time);
        let unknown = pipeline.plan.conditions().outcome_of(&[])?;
        let is_final = matches!(known, Known::Sample(_));
        if is_final || !pipeline.plan.is_plain() {
            return pipeline.take_outcome((0, time), &unknown, is_final, &mut keep).map_err(cause);
        }
        // Pushes may go straight to the engines, which must therefore know what holds if no values come for this time.
        pipeline.input.finder.restore(0, (time, &unknown, false), (time, &unknown), 0);
        pipeline.as_mut().assume(0, &unknown.mask);
        Ok(())
    };
    for pipeline in pipelines.all() {
        match lanes.next() {
            Some(own) => *pipeline = pipeline.restored(&own, &own.signals.iter().collect::<Vec<_>>(), &|_| Ok(None))?,
            None => known.time().map_or(Ok(()), |time| start(pipeline, time))?,
        }
    }
    Ok(pipelines)
}
