//! The operators of a search and the stages between them, in one form of time.

use super::ends::EndFinder;
use super::gaps::LongGap;
use super::grid::Grid;
use super::lookahead::{Buffer, Lookahead, RowProgress};
use super::operators::{KeyedOperator, Operand, operator};
use super::pointwise::{Pointwise, Series};
use super::tick::Tick;
use crate::batch::{Cell, Column};
use crate::changes::Changes;
use crate::error::Error;
use crate::eval::{Conditions, MaskColumn, OperatorKind, OverTime, Stage};
use crate::prelude::*;
use crate::run::Compiled;
use crate::time::Time;

/// The index of the grid of the buffer's own entries. Each stage then has one grid, and each operator one.
const ENTRIES: usize = 0;

/// All that depends on the form of time.
#[derive(Clone, Debug)]
pub(super) struct Network<T: Tick> {
    pub scale: i64,
    /// By operator. There is none for one that looks ahead, nor for a `matched` on rows that does not linger.
    pub operators: Vec<Option<Box<dyn KeyedOperator<T>>>>,
    /// For each level after the first, the lookahead that feeds it.
    pub lookaheads: Vec<Lookahead<T>>,
    progress: RowProgress<T>,
    grids: Vec<Grid<T>>,
    spare: Grid<T>,
    /// By group.
    watermarks: Vec<T>,
}

/// The working memory that does not depend on the form of time.
#[derive(Clone, Debug)]
pub(super) struct Workspace {
    /// By operator, if it is a `matched`.
    pub finders: Vec<Option<EndFinder>>,
    /// The keys of the latest buffer that are known to change exactly at their watermarks, each with that time.
    pub changing: Vec<(usize, Time)>,
    /// If this is set, the buffer is only being tried out, and the engines of `matched` stay as they are. The buffer's
    /// one key is then added to `changing` if matches would start to end by this time.
    pub supposed_until: Option<Time>,
    pub first_long_gap: Option<LongGap>,
    series: Series,
    /// The stage before each operator, then the last stage, and then the stage before each lookahead.
    stages: Vec<Pointwise>,
    ends: Column,
    spare_masks: MaskColumn,
}

impl Workspace {
    pub fn new(compiled: &Compiled) -> Self {
        let conditions = &compiled.conditions;
        let count = conditions.tracked.len() + conditions.operators.len();
        let stages = conditions.operators.iter().map(|operator| &operator.stage).chain([&conditions.last]);
        let stages = stages.chain(conditions.lookaheads.iter().map(|lookahead| &lookahead.stage));
        Self {
            finders: compiled.matched.iter().map(|own| own.as_ref().map(EndFinder::new)).collect(),
            changing: Vec::with_capacity(conditions.operators.len()),
            supposed_until: None,
            first_long_gap: None,
            series: Series { values: vec![Column::new(); count], grids: vec![ENTRIES; count] },
            stages: stages.map(Pointwise::new).collect(),
            ends: Column::new(),
            spare_masks: MaskColumn::new(conditions.labels.len()),
        }
    }
}

impl<T: Tick> Network<T> {
    /// There is none if a length does not fit this form of time.
    pub fn new(compiled: &Compiled, scale: i64) -> Option<Self> {
        let make = |kind: &OperatorKind| match (&kind.function, kind.counts_rows) {
            (OverTime::Matched, true) if kind.length == Some(Time::ZERO) => Some(None),
            _ if kind.looks_ahead() => Some(None),
            _ => operator(kind, &compiled.settings, scale).map(Some),
        };
        let operators: Vec<_> =
            compiled.conditions.operators.iter().map(|own| make(&own.kind)).collect::<Option<_>>()?;
        let grids = vec![Grid::default(); 2 * operators.len() + 2];
        let lookahead = |plan| Lookahead::new(plan, &compiled.conditions, compiled.settings.on_rows, scale);
        let lookaheads = compiled.conditions.lookaheads.iter().map(lookahead).collect::<Option<_>>()?;
        let (progress, spare, watermarks) = Default::default();
        Some(Self { scale, operators, lookaheads, progress, grids, spare, watermarks })
    }

    pub fn reset(&mut self, key: usize) {
        self.operators.iter_mut().flatten().for_each(|operator| operator.reset(key));
        self.lookaheads.iter_mut().for_each(|lookahead| lookahead.backlogs.set(key, Default::default()));
    }

    /// Takes now the memory for the history of key 0, and for buffers of so many `points`.
    pub fn reserve(&mut self, work: &mut Workspace, points: usize) {
        self.operators.iter_mut().flatten().for_each(|operator| operator.reserve(0));
        self.grids.iter_mut().chain([&mut self.spare]).for_each(|grid| grid.times.reserve(points));
        work.series.values.iter_mut().chain([&mut work.ends]).for_each(|column| column.reserve(points));
        work.stages.iter_mut().for_each(|stage| stage.reserve(points));
        work.spare_masks.reserve(points);
    }

    /// Takes the times of `changes`, if they all fit this form of time.
    pub fn load(&mut self, changes: &Changes) -> Option<()> {
        let entries = &mut self.grids[ENTRIES];
        T::read(&changes.times, self.scale, &mut entries.times)?;
        entries.ends.clear();
        self.watermarks.clear();
        for group in &changes.groups {
            entries.ends.push(group.entries.end);
            self.watermarks.push(T::from_time(&group.watermark, self.scale)?);
        }
        if self.lookaheads.is_empty() {
            return Some(());
        }
        T::read(&changes.row_times, self.scale, &mut self.progress.times)
    }

    /// Adds the conditions with history to the `changes` that have been loaded, and replaces their values by the outputs.
    pub fn extend(&mut self, compiled: &Compiled, work: &mut Workspace, changes: &mut Changes) -> Result<(), Error> {
        let conditions = &*compiled.conditions;
        let tracked = conditions.tracked.len();
        work.series.swap_tracked(tracked, changes);
        work.series.grids[..tracked].fill(ENTRIES);
        self.progress.counts.clear();
        if compiled.settings.on_rows && !self.lookaheads.is_empty() && !changes.row_order.is_empty() {
            self.progress.times.clone_from(&self.grids[ENTRIES].times);
            changes.groups.iter().for_each(|group| self.progress.counts.extend(1..=group.entries.len() as u32));
        }
        self.run_level(compiled, 0, work, changes)?;
        self.go_on_from(compiled, (1, false), work, changes)
    }

    /// Like `extend`, for a loaded buffer that has no entries. It tells the lookahead before `level` how far the
    /// buffer's one key has got, and whether the key ends there.
    pub fn release(
        &mut self,
        compiled: &Compiled,
        (level, is_end): (usize, bool),
        work: &mut Workspace,
        changes: &mut Changes,
    ) -> Result<(), Error> {
        work.series.swap_tracked(compiled.conditions.tracked.len(), changes);
        self.progress.counts.clear();
        self.go_on_from(compiled, (level, is_end), work, changes)
    }

    fn run_level(
        &mut self,
        compiled: &Compiled,
        level: usize,
        work: &mut Workspace,
        changes: &Changes,
    ) -> Result<(), Error> {
        let (Conditions { operators, tracked, .. }, changing) = (&*compiled.conditions, work.changing.len());
        for (index, _) in operators.iter().enumerate().filter(|(_, own)| own.level == level && !own.kind.looks_ahead())
        {
            let mut values = core::mem::take(&mut work.series.values[tracked.len() + index]);
            values.clear();
            work.series.grids[tracked.len() + index] =
                self.run_operator(compiled, index, work, changes, &mut values)?;
            work.series.values[tracked.len() + index] = values;
        }
        if let Some(lookahead) = level.checked_sub(1).map(|before| &mut self.lookaheads[before]) {
            for (key, _) in work.changing.drain(changing..) {
                lookahead.backlogs.update(key, |backlog| backlog.is_due = true);
            }
        }
        Ok(())
    }

    /// Adds the buffer to the backlogs before `level`, and replaces it by the points that the backlogs then pass on.
    fn look_ahead(
        &mut self,
        compiled: &Compiled,
        (level, is_end): (usize, bool),
        work: &mut Workspace,
        changes: &mut Changes,
    ) {
        let (conditions, on_rows) = (&*compiled.conditions, compiled.settings.on_rows);
        let (plan, has_entries) = (&conditions.lookaheads[level - 1], !self.grids[ENTRIES].times.is_empty());
        let grid =
            if has_entries { self.unite(&plan.stage, &work.series, true, self.grids.len() - 1) } else { ENTRIES };
        let (pointwise, entries, grid) =
            (&mut work.stages[conditions.operators.len() + level], &self.grids[ENTRIES], &self.grids[grid]);
        if has_entries && pointwise.series_as_results(&work.series, grid).is_none() {
            pointwise.run(&plan.stage, &work.series, &self.grids, grid);
        }
        if grid.times.len() > entries.times.len() {
            pointwise.align_masks(entries, grid, &mut changes.masks, &mut work.spare_masks);
        }
        let (earlier, [own, ..]) = self.lookaheads.split_at_mut(level - 1) else {
            unreachable!("each level has a lookahead")
        };
        let rows = earlier.last().map_or(entries, |before| &before.out.rows);
        let rows = Some(rows).filter(|_| has_entries && !on_rows && conditions.needs_every_row());
        let (groups, masks) = (&changes.groups[..], &changes.masks);
        let columns = pointwise.series_as_results(&work.series, grid).unwrap_or(pointwise.all_results());
        // The last instant of a signal is all that comes after its end, and is the only buffer that stays final.
        changes.is_final &= on_rows || own.backlogs[groups[0].key].has_ended;
        let without_rows = earlier.last().map_or(&[][..], |before| &before.out.without_rows);
        own.extend(
            &Buffer { groups, watermarks: &self.watermarks, grid, rows, masks, columns, without_rows, is_end },
            &mut self.progress,
        );
        earlier.last_mut().into_iter().for_each(|before| before.out.without_rows.clear());

        let out = &mut own.out;
        core::mem::swap(&mut self.grids[ENTRIES], &mut out.grid);
        core::mem::swap(&mut self.watermarks, &mut out.watermarks);
        core::mem::swap(&mut changes.groups, &mut out.groups);
        core::mem::swap(&mut changes.masks, &mut out.masks);
        for (group, watermark) in changes.groups.iter_mut().zip(&self.watermarks) {
            group.watermark = watermark.to_time(self.scale);
        }
        T::write(&self.grids[ENTRIES].times, self.scale, &mut changes.times);
        let results = plan.operators.iter().map(|(operator, _)| conditions.tracked.len() + operator);
        for (series, column) in plan.passed.iter().map(|(series, _)| *series).chain(results).zip(&mut out.columns) {
            core::mem::swap(&mut work.series.values[series], column);
            work.series.grids[series] = ENTRIES;
        }
    }

    /// Tells the later stages which row of the input decides each entry.
    fn write_progress(&mut self, changes: &mut Changes) {
        let RowProgress { times, counts } = &mut self.progress;
        if counts.is_empty() {
            return T::write(times, self.scale, &mut changes.row_times);
        }
        let rows = changes.row_order.len();
        for group in &changes.groups {
            for row in group.rows.clone() {
                changes.row_order.resize(rows + group.entries.start + counts[row] as usize, changes.row_order[row]);
            }
        }
        changes.row_order.drain(..rows);
    }

    /// Works out the levels from `first` on, and then the last stage. Only level `first` is told whether the key ends.
    fn go_on_from(
        &mut self,
        compiled: &Compiled,
        (first, is_end): (usize, bool),
        work: &mut Workspace,
        changes: &mut Changes,
    ) -> Result<(), Error> {
        let (conditions, tracked) = (&*compiled.conditions, compiled.conditions.tracked.len());
        for level in first..=self.lookaheads.len() {
            self.look_ahead(compiled, (level, is_end && level == first), work, changes);
            if !changes.groups.is_empty() {
                self.run_level(compiled, level, work, changes)?;
            } else if level == self.lookaheads.len() || self.lookaheads[level - 1].out.without_rows.is_empty() {
                work.series.swap_tracked(tracked, changes);
                return Ok(());
            }
        }
        if !self.lookaheads.is_empty() {
            self.write_progress(changes);
        }

        let (stage, last) = (&conditions.last, &mut work.stages[conditions.operators.len()]);
        let grid = self.unite(stage, &work.series, true, self.grids.len() - 1);
        let (entries, grid) = (&self.grids[ENTRIES], &self.grids[grid]);
        last.run(stage, &work.series, &self.grids, grid);
        if grid.times.len() > entries.times.len() {
            last.align_masks(entries, grid, &mut changes.masks, &mut work.spare_masks);
            T::write(&grid.times, self.scale, &mut changes.times);
            changes.groups.iter_mut().enumerate().for_each(|(index, group)| group.entries = grid.group(index));
        }
        last.add_to_masks(stage, &mut changes.masks);
        work.series.swap_tracked(tracked, changes);
        changes.values.resize_with(changes.values.len().max(last.results.len()), Column::new);
        changes.values.iter_mut().for_each(Column::clear);
        changes.values[..last.results.len()].swap_with_slice(&mut last.results);
        changes.may_repeat = true;
        Ok(())
    }

    /// The index of a grid that has the times of all inputs of `stage`, and with `with_entries` also the times of the
    /// entries. If no existing grid has them all, the grid with the index `own` is filled.
    fn unite(&mut self, stage: &Stage, series: &Series, with_entries: bool, own: usize) -> usize {
        let mut others = stage.inputs.iter().map(|input| series.grids[*input]);
        let mut union = if with_entries { ENTRIES } else { others.next().unwrap_or(ENTRIES) };
        let mut has_entries = union == ENTRIES;
        for other in others {
            if other == union || other == ENTRIES && core::mem::replace(&mut has_entries, true) {
                continue;
            }
            self.spare.unite(&self.grids[union], &self.grids[other]);
            let is_enough = |grid: &usize| self.grids[*grid].times.len() == self.spare.times.len();
            union = [union, other].into_iter().find(is_enough).unwrap_or_else(|| {
                core::mem::swap(&mut self.spare, &mut self.grids[own]);
                own
            });
        }
        union
    }

    /// Adds the results of the operator with this index to `values`, and returns the index of their grid.
    fn run_operator(
        &mut self,
        compiled: &Compiled,
        index: usize,
        work: &mut Workspace,
        changes: &Changes,
        values: &mut Column,
    ) -> Result<usize, Error> {
        let (plan, on_rows, own) = (&compiled.conditions.operators[index], compiled.settings.on_rows, 2 * index + 2);
        let input = self.unite(&plan.stage, &work.series, plan.kind.is_at_rows(), own - 1);
        let Self { scale, operators, lookaheads, grids, spare, watermarks, .. } = self;
        let (grids, [output, ..]) = grids.split_at_mut(own) else { unreachable!("each operator has a grid") };
        let Workspace { finders, changing, supposed_until, first_long_gap, series, stages, ends, .. } = work;
        let (pointwise, mut grid) = (&mut stages[index], &grids[input]);
        if plan.pattern.is_some() || pointwise.series_as_results(series, grid).is_none() {
            pointwise.run(&plan.stage, series, grids, grid);
        }
        ends.clear();
        let column = match (&mut finders[index], &operators[index]) {
            (None, _) => pointwise.series_as_results(series, grid).unwrap_or(pointwise.all_results()).get(0),
            (Some(finder), None) => {
                return finder.find_on_rows(&plan.stage, pointwise, changes, values).map(|()| input);
            }
            (Some(finder), _) if on_rows => {
                finder.find_on_rows(&plan.stage, pointwise, changes, ends).map(|()| &*ends)?
            }
            (Some(finder), _) => {
                finder.load_signals(&plan.stage, pointwise, (grid, *scale), changes);
                spare.clear();
                for (place, watermark) in watermarks.iter().enumerate() {
                    let (start, group) = (&grid.times[grid.group(place).start], &changes.groups[place]);
                    spare.times.push(start.clone());
                    ends.cells.push(Cell::UNKNOWN);
                    let transitions = match supposed_until {
                        Some(until) if finder.would_match_by(until) => {
                            changing.push((group.key, group.watermark.clone()));
                            &[]
                        }
                        Some(_) => &[],
                        None => finder.find_on_signal(place)?,
                    };
                    for transition in transitions {
                        let time = T::from_time(&transition.time, *scale).unwrap_or_else(|| start.clone());
                        spare.times.push(time.max(start.clone()));
                        ends.push(transition.matched);
                    }
                    if !changes.is_final && spare.times.last() == Some(watermark) {
                        changing.push((group.key, group.watermark.clone()));
                    }
                    spare.end_group();
                }
                grid = spare;
                &*ends
            }
        };

        let entries = plan.level.checked_sub(1).map_or(&grids[ENTRIES], |before| &lookaheads[before].out.rows);
        let operand = Operand { changes, entries, watermarks, grid, column };
        if plan.kind.is_at_rows() && !on_rows && !compiled.settings.reserve && first_long_gap.is_none() {
            *first_long_gap = LongGap::first(plan, &operand, *scale);
        }
        output.clear();
        operators[index].iter_mut().for_each(|operator| operator.extend(&operand, output, values));
        if plan.pattern.is_some() && !on_rows {
            drop_instants(output, values, watermarks, changes.is_final);
            return Ok(own);
        }
        Ok(if values.len() == column.len() { input } else { own })
    }
}

/// Drops the values that last no time, since matches that start and stop ending at one time make no change.
fn drop_instants<T: Tick>(grid: &mut Grid<T>, values: &mut Column, watermarks: &[T], is_final: bool) {
    let (mut start, mut count) = (0, 0);
    for (end, watermark) in grid.ends.iter_mut().zip(watermarks) {
        for point in start..*end {
            let next = grid.times[..*end].get(point + 1);
            if grid.times[point] < *next.unwrap_or(watermark) || is_final && next.is_none() {
                grid.times.swap(count, point);
                values.cells[count] = values.cells[point];
                count += 1;
            }
        }
        start = core::mem::replace(end, count);
    }
    grid.times.truncate(count);
    values.cells.truncate(count);
}
