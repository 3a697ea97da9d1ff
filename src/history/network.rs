//! The operators of a search and the stages between them, in one form of time.

use super::ends::EndFinder;
use super::grid::Grid;
use super::operators::{KeyedOperator, Operand, operator};
use super::pointwise::{Pointwise, Series};
use super::tick::Tick;
use crate::batch::{Cell, Column};
use crate::changes::Changes;
use crate::error::Error;
use crate::eval::{MaskColumn, OperatorKind, OverTime, Stage};
use crate::run::Compiled;
use crate::time::Time;

/// The index of the grid of the buffer's own entries. Each stage then has one grid, and each operator one.
const ENTRIES: usize = 0;

/// All that depends on the form of time.
#[derive(Clone, Debug)]
pub(super) struct Network<T: Tick> {
    pub scale: i64,
    /// By operator. A `matched` on rows that does not linger needs none.
    pub operators: Vec<Option<Box<dyn KeyedOperator<T>>>>,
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
    /// The groups of the latest buffer that are known to change exactly at their watermarks.
    pub changing: Vec<usize>,
    /// If this is set, the buffer is only supposed, and the engines of `matched` stay as they are. Its group is then
    /// `changing` if matches would start to end by this time.
    pub supposed_until: Option<Time>,
    series: Series,
    /// By operator, and then the last.
    stages: Vec<Pointwise>,
    ends: Column,
    spare_masks: MaskColumn,
}

impl Workspace {
    pub fn new(compiled: &Compiled) -> Self {
        let conditions = &compiled.conditions;
        let count = conditions.tracked.len() + conditions.operators.len();
        let stages = conditions.operators.iter().map(|operator| &operator.stage).chain([&conditions.last]);
        Self {
            finders: compiled.matched.iter().map(|own| own.as_ref().map(EndFinder::new)).collect(),
            changing: Vec::with_capacity(conditions.operators.len()),
            supposed_until: None,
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
            _ => operator(kind, &compiled.settings, scale).map(Some),
        };
        let operators: Vec<_> =
            compiled.conditions.operators.iter().map(|own| make(&own.kind)).collect::<Option<_>>()?;
        let grids = vec![Grid::default(); 2 * operators.len() + 2];
        Some(Self { scale, operators, grids, spare: Grid::default(), watermarks: Vec::new() })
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
        Some(())
    }

    /// Adds the conditions with history to the `changes` that have been loaded, and replaces their values by the outputs.
    pub fn extend(&mut self, compiled: &Compiled, work: &mut Workspace, changes: &mut Changes) -> Result<(), Error> {
        let conditions = &*compiled.conditions;
        let tracked = conditions.tracked.len();
        work.series.values[..tracked].swap_with_slice(&mut changes.values[..tracked]);
        work.changing.clear();
        for index in 0..conditions.operators.len() {
            let mut values = std::mem::take(&mut work.series.values[tracked + index]);
            values.clear();
            work.series.grids[tracked + index] = self.run_operator(compiled, index, work, changes, &mut values)?;
            work.series.values[tracked + index] = values;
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
        work.series.values[..tracked].swap_with_slice(&mut changes.values[..tracked]);
        changes.values.resize_with(changes.values.len().max(last.results.len()), Column::new);
        changes.values.iter_mut().for_each(Column::clear);
        changes.values[..last.results.len()].swap_with_slice(&mut last.results);
        changes.may_repeat = true;
        Ok(())
    }

    /// The index of a grid that has the times of all inputs of `stage`, and if asked those of the entries. The grid with
    /// the index `own` is used if no other will do.
    fn unite(&mut self, stage: &Stage, series: &Series, with_entries: bool, own: usize) -> usize {
        let mut others = stage.inputs.iter().map(|input| series.grids[*input]);
        let mut union = if with_entries { ENTRIES } else { others.next().unwrap_or(ENTRIES) };
        let mut has_entries = union == ENTRIES;
        for other in others {
            if other == union || other == ENTRIES && std::mem::replace(&mut has_entries, true) {
                continue;
            }
            self.spare.unite(&self.grids[union], &self.grids[other]);
            let is_enough = |grid: &usize| self.grids[*grid].times.len() == self.spare.times.len();
            union = [union, other].into_iter().find(is_enough).unwrap_or_else(|| {
                std::mem::swap(&mut self.spare, &mut self.grids[own]);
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
        let Self { scale, operators, grids, spare, watermarks } = self;
        let (grids, [output, ..]) = grids.split_at_mut(own) else { unreachable!("each operator has a grid") };
        let Workspace { finders, changing, supposed_until, series, stages, ends, .. } = work;
        let (pointwise, mut grid) = (&mut stages[index], &grids[input]);
        let is_series = plan.pattern.is_none() && plan.stage.table.values.len() == plan.stage.inputs.len();
        let series_itself = plan.stage.inputs.first().map(|input| &series.values[*input]);
        let series_itself = series_itself.filter(|column| is_series && column.len() == grid.times.len());
        if series_itself.is_none() {
            pointwise.run(&plan.stage, series, grids, grid);
        }
        ends.clear();
        let column = match (&mut finders[index], &operators[index]) {
            (None, _) => series_itself.unwrap_or_else(|| &pointwise.results[0]),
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
                    let start = &grid.times[grid.group(place).start];
                    spare.times.push(start.clone());
                    ends.cells.push(Cell::UNKNOWN);
                    let transitions = match supposed_until {
                        Some(until) if finder.would_match_by(until) => {
                            changing.push(place);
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
                        changing.push(place);
                    }
                    spare.end_group();
                }
                grid = spare;
                &*ends
            }
        };

        let operand = Operand { changes, entries: &grids[ENTRIES], watermarks, grid, column };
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
        start = std::mem::replace(end, count);
    }
    grid.times.truncate(count);
    values.cells.truncate(count);
}
