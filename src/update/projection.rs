//! Rewriting a saved lane for some of its patterns, in today's order and with today's columns.
//!
//! Whatever does not fit gives `None`. The result is then restored, and checked, like any other state.

use core::ops::Range;

use crate::pattern::Value;
use crate::pipeline::Pipeline;
use crate::prelude::*;
use crate::sorting::sort_by;
use crate::state::{HistoryLegend, SavedHistory, SavedPattern, SavedRun, SavedSignal, SavedSignals, SavedValue};

/// Where today's variables were. A column's serial has the name of the column, and comes after all columns.
#[derive(Default)]
pub(crate) struct Columns {
    /// By variable, its saved place; or for a new serial of a saved column, that of the column and `true`.
    sources: Vec<Option<(usize, bool)>>,
    /// How many of the variables are columns, and not serials.
    plain: usize,
    pub are_same: bool,
}

impl Columns {
    pub fn new(saved: &[String], today: &[String]) -> Self {
        let is_serial = |index: usize| today[..index].contains(&today[index]);
        let source = |(index, name): (usize, &String)| {
            let mut places = (0..saved.len()).filter(|place| saved[*place] == *name);
            let column = places.next()?;
            Some(if is_serial(index) {
                places.next().map_or((column, true), |serial| (serial, false))
            } else {
                (column, false)
            })
        };
        let plain = (0..today.len()).filter(|index| !is_serial(*index)).count();
        Self { sources: today.iter().enumerate().map(source).collect(), plain, are_same: saved == today }
    }

    /// The `saved` values in today's order. A new column is unknown, and a column that `fresh` newly asks about counts
    /// as just given.
    fn values(&self, saved: &[SavedValue]) -> Vec<SavedValue> {
        let value = |source: &Option<(usize, bool)>| match source {
            Some((_, true)) => Some((&Value::from(0)).into()),
            _ => saved.get(source.as_ref()?.0).cloned(),
        };
        self.sources.iter().map(|source| value(source).unwrap_or(SavedValue::Unknown)).collect()
    }

    /// A copy of `saved` for the timeline, with the values of its rows in today's columns.
    pub fn apply(&self, saved: &SavedSignals) -> SavedSignals {
        let mut own = SavedSignals { lanes: Vec::new(), ..saved.clone() };
        own.has_other_columns |= !self.are_same;
        for signal in own.signals.iter_mut().filter(|_| !self.are_same) {
            signal.values = self.values(&signal.values);
            signal.ties.iter_mut().for_each(|ties| ties.fingerprints.clear());
        }
        for row in own.held_rows.iter_mut().flat_map(|held| &mut held.rows) {
            row.values =
                self.sources[..self.plain].iter().map(|source| row.values.get(source.as_ref()?.0)?.clone()).collect();
        }
        own
    }
}

pub(super) struct Lane<'a> {
    /// By pattern, its index among the saved ones if it goes on in this lane.
    pub earlier: &'a [Option<usize>],
    pub layout: &'a [SavedPattern],
    pub lane: usize,
    pub columns: &'a Columns,
}

/// For each saved label, its index among today's if it is still there.
fn renumber(saved: &[String], today: &[String]) -> Vec<Option<usize>> {
    let places: FxHashMap<_, _> = today.iter().zip(0..).collect();
    saved.iter().map(|label| places.get(label).copied()).collect()
}

fn keep_members(members: &mut Vec<usize>, numbers: &[Option<usize>]) {
    *members = members.iter().filter_map(|own| *numbers.get(*own)?).collect();
}

impl Lane<'_> {
    pub fn apply(&self, mut saved: SavedSignals, pipeline: &Pipeline) -> Option<SavedSignals> {
        let today = pipeline.save(&mut core::iter::empty());
        let conditions = renumber(&saved.conditions, &today.conditions);
        saved.signals.iter_mut().try_for_each(|signal| self.apply_to_signal(signal, &conditions))?;
        // A new pattern with named parts gives every lane a log.
        for signal in saved.signals.iter_mut().filter(|_| pipeline.matching.describer.is_some()) {
            signal.log.get_or_insert_default();
        }
        let marks_rows =
            !pipeline.input.compiled.settings.on_rows && pipeline.input.compiled.conditions.needs_every_row();
        let own = saved.signals.iter_mut().map(|signal| &mut signal.history);
        let history = project_history(saved.history, today.history, own, marks_rows)?;
        let own = saved.signals.iter_mut().filter_map(|signal| Some(&mut signal.sampler.as_mut()?.history));
        let sampled_history = project_history(saved.sampled_history, today.sampled_history, own, false)?;
        let legend = |(old, own): (&Option<usize>, _)| old.map_or(Some(own), |old| saved.legends.get(old).cloned());
        let legends = self.earlier.iter().zip(today.legends).map(legend).collect::<Option<_>>()?;
        Some(SavedSignals { names: None, legends, conditions: today.conditions, history, sampled_history, ..saved })
    }

    /// The items of the patterns that go on, from a list in which each saved pattern of the lane has `count` items.
    fn pick<T: Clone>(&self, items: &[T], count: impl Fn(usize) -> usize) -> Option<Vec<T>> {
        let count = |old: usize| if self.layout[old].lane == self.lane && !items.is_empty() { count(old) } else { 0 };
        let mut ranges = Vec::<Range<usize>>::new();
        for old in 0..self.layout.len() {
            let start = ranges.last().map_or(0, |last| last.end);
            ranges.push(start..start.checked_add(count(old))?);
        }
        let picked = self.earlier.iter().flatten().map(|old| items.get(ranges[*old].clone()));
        Some(picked.collect::<Option<Vec<_>>>()?.concat())
    }

    fn apply_to_signal(&self, signal: &mut SavedSignal, conditions: &[Option<usize>]) -> Option<()> {
        let SavedSignal { runs, captures, log, logged_operands, tallies, sampler, .. } = signal;
        if let Some(SavedRun { now, instant_taken, .. }) = runs.runs.first() {
            let (holding, held_before, stores, report) = Default::default();
            let idle =
                SavedRun { now: now.clone(), instant_taken: *instant_taken, holding, held_before, stores, report };
            let run_of = |old: &Option<usize>| old.map_or(Some(&idle), |old| runs.runs.get(old)).cloned();
            runs.runs = self.earlier.iter().map(run_of).collect::<Option<_>>()?;
        }
        runs.recent = self.pick(&runs.recent, |old| self.layout[old].windows.saturating_mul(2))?;
        let mut operands = vec![0; self.layout.len()];
        let capturing =
            (0..self.layout.len()).filter(|old| self.layout[*old].lane == self.lane && self.layout[*old].has_captures);
        capturing.zip(captures.iter()).for_each(|(old, own)| operands[old] = own.operands.len());
        *logged_operands =
            logged_operands.iter().map(|own| self.pick(own, |old| operands[old])).collect::<Option<_>>()?;
        logged_operands.retain(|own| !own.is_empty());
        *captures = self.pick(captures, |old| self.layout[old].has_captures.into())?;
        if let Some(log) = log {
            log.changes.iter_mut().for_each(|(_, holding)| keep_members(holding, conditions));
            log.waiting.retain_mut(|(old, ..)| {
                self.earlier.iter().position(|own| *own == Some(*old)).map(|new| *old = new).is_some()
            });
            sort_by(&mut log.waiting, |a, b| (&a.2, a.0).cmp(&(&b.2, b.0)));
        }
        if let Some(tallies) = tallies {
            tallies.by_pattern = self.pick(&tallies.by_pattern, |_| 1)?;
        }
        sampler.iter_mut().for_each(|sampler| sampler.values = self.columns.values(&sampler.values));
        Some(())
    }
}

/// Brings the histories of some keys from the `saved` legend to `today`'s, and returns the legend that they then have.
/// Values and operators are restored by their labels, so the ones that are no longer wanted need not be removed.
fn project_history<'a>(
    saved: Option<HistoryLegend>,
    today: Option<HistoryLegend>,
    keys: impl Iterator<Item = &'a mut Option<Box<SavedHistory>>>,
    marks_rows: bool,
) -> Option<Option<HistoryLegend>> {
    let Some(today) = today else { return Some(None) };
    let saved = saved.filter(|saved| saved.backlogs.len() == today.backlogs.len())?;
    let conditions = renumber(&saved.conditions, &today.conditions);
    let places = |(today, saved): (&Vec<_>, &Vec<_>)| renumber(today, saved).into_iter().collect::<Option<Vec<_>>>();
    let levels = today.backlogs.iter().zip(&saved.backlogs).map(places).collect::<Option<Vec<_>>>()?;
    for history in keys.flatten() {
        keep_members(&mut history.holding, &conditions);
        for (backlog, places) in history.backlogs.iter_mut().zip(&levels) {
            backlog.holding.iter_mut().for_each(|holding| keep_members(holding, &conditions));
            backlog.are_rows.retain(|_| marks_rows);
            if backlog.passed.is_some() {
                backlog.values =
                    places.iter().map(|place| backlog.values.get(*place).cloned()).collect::<Option<_>>()?;
            }
        }
    }
    Some(Some(HistoryLegend { conditions: today.conditions, backlogs: today.backlogs, ..saved }))
}
