//! Taking on a state that was saved with other patterns, or with the same in another order.
//!
//! A pattern that goes on stays in its lane, and the patterns that end are [taken out](projection) of the lane's state.
//! New patterns get lanes of their own, so they have no history that they did not see. A restart keeps the same lanes.

mod projection;

use alloc::sync::Arc;

use crate::error::Error;
use crate::pattern::{Pattern, lanes};
use crate::pipeline::{Pipeline, Plan};
use crate::prelude::*;
use crate::report::{Contents, Findings, Found, Place, Report};
use crate::state::{Damaged, SavedPattern, SavedResolution, SavedSignal, SavedSignals, SavedState};
use crate::text::listed;
use crate::zone::{Exact, RawInterval, Timebase};
pub(crate) use projection::Columns;

/// How today's patterns correspond to the patterns in a saved state.
pub(crate) struct Update {
    /// For each of today's patterns, its index among the saved patterns, unless it is new.
    earlier: Vec<Option<usize>>,
    /// The saved patterns that do not go on, with their names.
    ended: Vec<(usize, String)>,
    /// By saved pattern.
    pub layout: Vec<SavedPattern>,
    /// What is changed, new and removed, if anything is.
    pub differences: Option<String>,
}

/// Where the state of each pattern is among the lanes of these `plans`.
pub(crate) fn layout_of(plans: &[Arc<Plan>]) -> Vec<SavedPattern> {
    let place = |pattern: usize| {
        let lane = plans
            .iter()
            .position(|plan| plan.compiled.patterns.get(pattern).is_some_and(|own| !own.is_placeholder()))?;
        let part = &plans[lane].compiled.parts[pattern];
        Some(SavedPattern { lane, has_captures: part.captures.is_some(), windows: part.tree.windows_in_time().count() })
    };
    (0..plans[0].compiled.patterns.len()).map(|pattern| place(pattern).unwrap_or_default()).collect()
}

impl Update {
    /// Today's patterns have these `names`, and these `texts` in the state. Unless `names_matter`, a pattern may have been renamed.
    pub fn new(
        state: &SavedState,
        saved: &SavedSignals,
        (names, texts): (&[Arc<str>], &[String]),
        names_matter: bool,
    ) -> Result<Self, Damaged> {
        let old_texts = &state.settings.patterns;
        let old_name =
            |index: usize| saved.names.as_ref().and_then(|own| own.patterns.get(index)).map_or("", String::as_str);
        let (mut earlier, mut is_taken) = (vec![None; texts.len()], vec![false; old_texts.len()]);
        for is_strict in [true, false] {
            for ((own, name), text) in earlier.iter_mut().zip(names).zip(texts).filter(|((own, _), _)| own.is_none()) {
                let may_differ = |old: &str| !is_strict && (!names_matter || old.is_empty() || name.is_empty());
                let is_same = |old: &usize| {
                    !is_taken[*old]
                        && old_texts[*old] == *text
                        && (old_name(*old) == &**name || may_differ(old_name(*old)))
                };
                *own = (0..old_texts.len()).find(is_same).inspect(|old| is_taken[*old] = true);
            }
        }
        // A pattern whose name was not saved is taken to be the one that is new in its place.
        let name_of = |old: usize| match old_name(old) {
            "" if earlier.len() == old_texts.len() && earlier[old].is_none() => names[old].to_string(),
            "" => old_texts[old].clone(),
            name => name.into(),
        };
        let ended: Vec<_> = (0..old_texts.len()).filter(|old| !is_taken[*old]).map(|old| (old, name_of(old))).collect();
        let fresh = names.iter().zip(&earlier).filter(|(_, own)| own.is_none()).map(|(name, _)| &**name);
        let differences = describe_differences(fresh, &ended);
        let layout = if saved.patterns.is_empty() {
            vec![SavedPattern::default(); old_texts.len()]
        } else {
            saved.patterns.clone()
        };
        Damaged::unless(layout.len() == old_texts.len() && layout.iter().all(|own| own.lane <= saved.lanes.len()))?;
        Ok(Self { earlier, ended, layout, differences })
    }

    /// Whether the state fits a search with this `layout` just as it is.
    pub fn is_none(&self, layout: &[SavedPattern]) -> bool {
        let stays = |(index, own): (usize, &Option<usize>)| {
            *own == Some(index) && self.layout[index].lane == layout[index].lane
        };
        self.ended.is_empty() && self.earlier.iter().enumerate().all(stays)
    }

    /// The saved lanes that go on.
    fn kept_lanes(&self) -> Vec<usize> {
        let all: alloc::collections::BTreeSet<_> =
            self.earlier.iter().flatten().map(|old| self.layout[*old].lane).collect();
        all.into_iter().collect()
    }

    /// Today's `patterns` by lane: first the saved lanes that go on, and then any new ones.
    pub fn lanes(&self, patterns: &[Pattern]) -> Vec<Vec<Pattern>> {
        let only = |lane: Option<usize>| -> Vec<_> {
            let is_in = |old: &Option<usize>| old.map(|old| self.layout[old].lane) == lane;
            let keep = |(pattern, old): (&Pattern, _)| if is_in(old) { pattern.clone() } else { pattern.placeholder() };
            patterns.iter().zip(&self.earlier).map(keep).collect()
        };
        let new = lanes(&only(None)).into_iter().filter(|lane| !lane.iter().all(Pattern::is_placeholder));
        let all: Vec<_> = self.kept_lanes().into_iter().map(|lane| only(Some(lane))).chain(new).collect();
        if all.is_empty() { vec![Vec::new()] } else { all }
    }

    /// The state of each lane that goes on, as today's `plans` would have saved it.
    pub fn project(
        &self,
        saved: &SavedSignals,
        plans: &[Arc<Plan>],
        columns: &Columns,
    ) -> Result<Vec<SavedSignals>, Error> {
        let all: Vec<_> = saved.by_lane(saved.lanes.len() + 1)?.collect();
        let project = |(lane, plan): (usize, &Arc<Plan>)| {
            let earlier: Vec<_> =
                self.earlier.iter().map(|old| old.filter(|old| self.layout[*old].lane == lane)).collect();
            let projection = projection::Lane { earlier: &earlier, layout: &self.layout, lane, columns };
            projection.apply(all[lane].as_ref().clone(), &Pipeline::new(plan.clone())).ok_or(Error::SnapshotMismatch)
        };
        self.kept_lanes().into_iter().zip(plans).map(project).collect()
    }

    /// The transitions to 0 of the patterns that end while they fire. Any left from an earlier update come first.
    pub fn resolutions(&self, saved: &SavedSignals, plan: &Plan) -> Result<Vec<SavedResolution>, Damaged> {
        let (lanes, settings): (Vec<_>, _) = (saved.by_lane(saved.lanes.len() + 1)?.collect(), &plan.compiled.settings);
        let mut all = saved.resolutions.clone();
        for (old, name) in self.ended.iter().filter(|_| settings.report == Report::Signal) {
            let lane = &lanes[self.layout[*old].lane];
            let firing =
                lane.signals.iter().filter(|signal| is_firing(lane, signal, *old, settings.on_rows) == Some(true));
            all.extend(firing.map(|own| SavedResolution {
                pattern: name.clone(),
                key: own.key.clone(),
                time: saved.time_reached(own).clone(),
                values:
                    own.log.iter().flat_map(|log| &log.values).filter_map(|column| column.last().cloned()).collect(),
            }));
        }
        Ok(all)
    }
}

/// Lists for the user the patterns that are changed, new and removed. A name that is both `fresh` and `ended` is changed.
fn describe_differences<'a>(fresh: impl Iterator<Item = &'a str>, ended: &'a [(usize, String)]) -> Option<String> {
    let (changed, new): (Vec<_>, Vec<_>) = fresh.partition(|name| ended.iter().any(|(_, own)| own == name));
    let removed = ended.iter().map(|(_, name)| &**name).filter(|name| !changed.contains(name)).collect();
    let describe = |(kind, names): (&str, Vec<&str>)| match names[..] {
        [] => None,
        [""] => Some(format!("the pattern is {kind}")),
        _ => Some(format!("{kind}: {}", listed(names))),
    };
    let groups = [("changed", changed), ("new", new), ("removed", removed)];
    groups.into_iter().filter_map(describe).reduce(|a, b| format!("{a}; {b}"))
}

/// Whether the last transition of a pattern was to 1. On rows, that means that its condition held in the latest row.
fn is_firing(lane: &SavedSignals, signal: &SavedSignal, pattern: usize, on_rows: bool) -> Option<bool> {
    if !on_rows {
        return Some(!signal.runs.runs.get(pattern)?.report.pending.is_empty());
    }
    let (history, legend) = match &signal.sampler {
        Some(sampler) => (&sampler.history, &lane.sampled_history),
        None => (&signal.history, &lane.history),
    };
    let (labels, label) = (&legend.as_ref()?.conditions, lane.legends.get(pattern)?.conditions.first()?);
    Some(history.as_ref()?.holding.iter().any(|condition| labels.get(*condition) == Some(label)))
}

/// Some `resolutions` as findings. A removed pattern is numbered after those of the `plan`.
pub(crate) fn as_findings(resolutions: &[SavedResolution], plan: &Plan) -> Findings {
    let (mut names, columns) = (plan.compiled.names.to_vec(), &plan.compiled.details.names);
    let mut found = Found { detail_names: Some(columns.clone()).filter(|own| !own.is_empty()), ..Found::default() };
    for own in resolutions {
        let pattern = names.iter().position(|name| **name == own.pattern).unwrap_or(names.len());
        names.extend((pattern == names.len()).then(|| own.pattern.as_str().into()));
        let time = Exact::new(own.time.clone(), true);
        found.periods.push(RawInterval::between(&time, true, &time, false));
        let value = |output: usize| own.values.get(output).and_then(|value| value.to_value().ok()).unwrap_or_default();
        plan.describer.iter().for_each(|describer| describer.describe_values(value, &mut found.details));
        found.label(pattern, own.key.as_deref().map(Arc::from).as_ref(), Place::default());
    }
    Findings {
        report: Report::Signal,
        names: names.into(),
        timebase: Timebase::WHOLE,
        contents: Contents::Exact(found),
    }
}
