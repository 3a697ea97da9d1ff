//! The step from one level of operators to the next: `ahead`, `until`, `eventually` and `always`.
//!
//! Each key has a [`Backlog`] of points, with their masks and with every value that is needed later. A buffer is added
//! to the backlog, and is replaced by the points that are now decided. So the later stages get an ordinary buffer whose
//! watermark lags, and know nothing of looking ahead.

mod backlog;
mod bounds;
mod until;

use core::ops::Range;

use super::grid::{Grid, merge};
use super::tick::Tick;
use crate::batch::{Cell, Column, Columns, PerKey};
use crate::changes::Group;
use crate::eval::{Conditions, LookaheadPlan, MaskColumn};
use crate::prelude::*;
use crate::time::Time;
pub(super) use backlog::Backlog;
use backlog::{Picked, Points, Progress, is_range};
use bounds::{Bound, Future};
pub(crate) use until::{Scale, least};

#[derive(Clone, Debug)]
pub(super) struct Lookahead<T> {
    pub backlogs: PerKey<Backlog<T>>,
    /// What it has passed on from the latest buffer.
    pub out: Decided<T>,
    rules: Rules<T>,
}

#[derive(Clone, Debug)]
struct Rules<T> {
    futures: Vec<Future<T>>,
    /// The distinct bounds, each with the points at which it lies. The first has no length, and gives the present.
    bounds: Vec<(Bound<T>, Vec<u32>)>,
    /// The columns that are passed on.
    passed: Vec<usize>,
    on_rows: bool,
    /// Room to work in.
    spare_times: [Vec<T>; 2],
    spare_column: Column,
    kept: Vec<u32>,
}

#[derive(Clone, Debug)]
pub(super) struct Decided<T> {
    pub groups: Vec<Group>,
    pub watermarks: Vec<T>,
    pub grid: Grid<T>,
    /// The first time of each group, and then those that have rows, if any later operator asks.
    pub rows: Grid<T>,
    pub masks: MaskColumn,
    /// The values that are passed on, and then the result of each operator.
    pub columns: Vec<Column>,
    /// If rows are events, the groups in which no row was decided, with their watermarks. A watermark may have moved
    /// all the same, and so may complete a window of the next level.
    pub without_rows: Vec<(Group, T)>,
}

/// The points of a buffer, with the columns of the [`LookaheadPlan`].
pub(super) struct Buffer<'a, T> {
    pub groups: &'a [Group],
    pub watermarks: &'a [T],
    pub grid: &'a Grid<T>,
    pub rows: Option<&'a Grid<T>>,
    pub masks: &'a MaskColumn,
    pub columns: Columns<'a>,
    /// Like [`Decided::without_rows`].
    pub without_rows: &'a [(Group, T)],
    /// Whether the keys end at their watermarks.
    pub is_end: bool,
}

/// For each row of the input, how far its key has been passed on after that row: the time, and if rows are events, how
/// many of the buffer's rows. This puts findings in the order of the rows that decide them.
#[derive(Clone, Debug, Default)]
pub(super) struct RowProgress<T> {
    pub times: Vec<T>,
    pub counts: Vec<u32>,
}

impl<T: Tick> Lookahead<T> {
    /// There is none if a bound does not fit this form of time.
    pub fn new(plan: &LookaheadPlan, conditions: &Conditions, on_rows: bool, scale: i64) -> Option<Self> {
        let future = |(index, columns): &(usize, Vec<_>)| {
            Future::new(&conditions.operators[*index].kind, columns, on_rows, scale)
        };
        let futures: Vec<Future<T>> = plan.operators.iter().map(future).collect::<Option<_>>()?;
        let mut bounds = vec![(if on_rows { Bound::Rows(0) } else { Bound::Last(T::default()) }, Vec::new())];
        for bound in futures.iter().flat_map(|own| own.upper.iter().chain([&own.lower])) {
            if bounds.iter().all(|(own, _)| own != bound) {
                bounds.push((bound.clone(), Vec::new()));
            }
        }
        let (groups, watermarks, grid, rows, spare_times, spare_column, kept) = Default::default();
        let (masks, columns) =
            (MaskColumn::new(conditions.labels.len()), vec![Column::new(); plan.passed.len() + futures.len()]);
        let passed = plan.passed.iter().map(|(_, column)| *column).collect();
        Some(Self {
            backlogs: PerKey::default(),
            out: Decided { groups, watermarks, grid, rows, masks, columns, without_rows: Vec::new() },
            rules: Rules { futures, bounds, passed, on_rows, spare_times, spare_column, kept },
        })
    }

    /// Adds a buffer to the backlogs, and sets `out` to what is then decided. Updates `progress` for the next level.
    pub fn extend(&mut self, buffer: &Buffer<'_, T>, progress: &mut RowProgress<T>) {
        let Self { backlogs, out, rules } = self;
        out.clear();
        let without_rows = buffer.without_rows.iter().map(|(group, watermark)| (group, watermark));
        for (index, (group, watermark)) in buffer.groups.iter().zip(buffer.watermarks).chain(without_rows).enumerate() {
            let Buffer { grid, masks, columns, .. } = *buffer;
            let rows = buffer.rows.map(|rows| &rows.times[rows.group(index)]);
            let rows = rows.map(|rows| rows.get(usize::from(!group.starts_with_row)..).unwrap_or_default());
            let range = if index < buffer.groups.len() { grid.group(index) } else { 0..0 };
            let points = Points { range, times: &grid.times, masks, columns, rows };
            backlogs.update(group.key, |backlog| {
                let before = backlog.times.len();
                if backlog.has_ended {
                    return rules.pass_on_last_instant(&points, group, out);
                } else if rules.on_rows && !points.range.is_empty() {
                    backlog.add_all(&points);
                } else if !points.range.is_empty() {
                    backlog.add_unless_repeated(&points, &mut rules.kept);
                }
                let Some(passed) = backlog.passed.clone() else { return backlog.has_ended = buffer.is_end };
                backlog.progress.resize_with(rules.futures.len(), Default::default);
                let mut decided = (passed, backlog.first);
                for row in if progress.times.is_empty() { 0..0 } else { group.rows.clone() } {
                    let count = before + progress.counts.get(row).map_or(0, |count| *count as usize);
                    rules.decide(backlog, (&progress.times[row], count), &mut decided);
                    progress.times[row].clone_from(&decided.0);
                    if let Some(count) = progress.counts.get_mut(row) {
                        *count = (decided.1 - backlog.first) as u32;
                    }
                }
                rules.decide(backlog, (watermark, backlog.times.len()), &mut decided);
                if buffer.is_end {
                    decided = (watermark.clone(), backlog.known);
                    backlog.end(watermark);
                }
                rules.pass_on(backlog, decided, group, out);
            });
        }
    }

    /// The time that a key must reach for the next level to change, or to get to a time at which it is `due`.
    pub fn deadline(&self, key: usize, due: Option<Time>, scale: i64) -> Option<Time> {
        let (backlog, Rules { futures, bounds, on_rows, .. }) = (&self.backlogs[key], &self.rules);
        let (times, time) = (&backlog.times[..], |ticks: &T| ticks.to_time(scale));
        let lengths = |future: &Future<T>| future.upper.as_ref().unwrap_or(&future.lower).length().map(time);
        let decided = |index, future: &Future<T>| match future.upper {
            Some(_) => times.len(),
            None => future.decided_points(index, backlog, times.len()),
        };
        if *on_rows {
            let Some(first) = times.get(backlog.first) else { return due };
            let is_timed = |future: &Future<T>| future.upper.as_ref().is_some_and(|upper| upper.length().is_some());
            let needs_no_row = |(index, own): (usize, &Future<T>)| {
                is_timed(own) || own.decided_rows(times, backlog.first, first, decided(index, own)) > backlog.first
            };
            let lag = futures.iter().filter(|own| is_timed(own)).filter_map(lengths).max().unwrap_or_default();
            return futures.iter().enumerate().all(needs_no_row).then(|| time(first) + lag);
        }
        let passed = backlog.passed.as_ref()?;
        let next_point =
            |length: &T| Some(time(&times.get(times.partition_point(|own| *own < passed.plus(length)))?.minus(length)));
        let changes = bounds.iter().filter_map(|(bound, _)| next_point(bound.length()?));
        let next = changes.chain(due).chain(backlog.is_due.then(|| time(passed))).min()?.max(time(passed));
        let needs_no_row = |(index, own): (usize, &Future<T>)| {
            times.get(decided(index, own)).is_none_or(|undecided| time(&own.decided_until(undecided, None)) > next)
        };
        let lag = || futures.iter().filter_map(lengths).max().unwrap_or_default();
        futures.iter().enumerate().all(needs_no_row).then(|| &next + &lag())
    }
}

impl<T: Tick> Rules<T> {
    /// Moves on the time and the number of rows that are `decided`, now that the key has reached a later `time`. If
    /// rows are events, the backlog has `rows` of them by then.
    fn decide(&self, backlog: &mut Backlog<T>, (time, rows): (&T, usize), decided: &mut (T, usize)) {
        backlog.known = match &backlog.times[backlog.known..] {
            _ if self.on_rows => rows,
            [.., last] if last < time => backlog.times.len(),
            new => backlog.known + new.iter().take_while(|own| *own < time).count(),
        };
        let (mut until, mut ready) = (time.clone(), backlog.known);
        for (index, future) in self.futures.iter().enumerate() {
            if future.upper.is_none() {
                backlog.progress[index].decided = future.decided_points(index, backlog, backlog.known);
                backlog.progress[index].scanned = backlog.known;
            }
            let (known, points) = (&backlog.times[..backlog.known], backlog.progress[index].decided);
            if self.on_rows {
                ready = ready.min(future.decided_rows(known, decided.1, time, points));
            } else {
                until = until.min(future.decided_until(time, known.get(points)));
            }
        }
        if self.on_rows {
            decided.1 = decided.1.max(ready);
            until = backlog.times[..backlog.known].get(decided.1).map_or(until, T::clone);
        }
        if until > decided.0 {
            decided.0 = until;
        }
    }

    /// Adds to `out` the points of `backlog` up to the time `until`, or if rows are events, before the one with the index `ready`.
    fn pass_on(&mut self, backlog: &mut Backlog<T>, (until, ready): (T, usize), group: &Group, out: &mut Decided<T>) {
        let (start, passed) = (out.grid.times.len(), backlog.passed.replace(until.clone()));
        match passed.filter(|passed| *passed < until) {
            _ if self.on_rows => out.grid.times.extend_from_slice(&backlog.times[backlog.first..ready]),
            Some(passed) => self.add_times(backlog, passed..until.clone(), &mut out.grid.times),
            None => {}
        }
        let times = &out.grid.times[start..];
        if times.is_empty() {
            return out.without_rows.extend(self.on_rows.then(|| (group.clone(), until)));
        }
        self.bounds.iter_mut().for_each(|(bound, points)| bound.locate(backlog, times, self.on_rows, points));
        let points_of =
            |bound: &Bound<T>| self.bounds.iter().find(|(own, _)| own == bound).map_or(&[][..], |(_, points)| points);
        let (now, (passed, results)) = (&self.bounds[0].1, out.columns.split_at_mut(self.passed.len()));
        let present = Picked::of(now);
        present.copy_masks(&backlog.masks, &mut out.masks);
        self.passed.iter().zip(passed).for_each(|(column, own)| present.copy_cells(&backlog.columns[*column], own));
        for ((future, progress), result) in self.futures.iter().zip(&mut backlog.progress).zip(results) {
            let lower = points_of(&future.lower);
            let Some(operands) = future.operands(&backlog.columns) else {
                Picked::of(lower).copy_cells(&backlog.columns[future.goal], result);
                continue;
            };
            let Progress { decided, summaries, windows: [before, within], .. } = progress;
            operands.summarise(summaries, backlog.times.len());
            result.cells.resize(start + times.len(), Cell::UNKNOWN);
            let (cells, end) = (&mut result.cells[start..], if backlog.has_ended { backlog.known } else { *decided });
            match future.upper.as_ref().map(points_of) {
                Some(upper) if future.holds.is_none() && lower[0] <= upper[0] && is_range(lower) && is_range(upper) => {
                    within.slide_evenly(summaries, lower[0] as usize..upper[0] as usize + 1, cells);
                }
                Some(upper) => {
                    let windows = lower.iter().zip(upper).map(|(first, last)| *first as usize..*last as usize + 1);
                    within.slide(summaries, windows, cells, |own, _| own.until);
                }
                None => {
                    within.slide(summaries, lower.iter().map(|first| *first as usize..end), cells, |own, _| own.until)
                }
            }
            if future.holds.is_some() && future.lower != self.bounds[0].0 {
                // On a signal the lower bound lies inside the stretch of a point, so a part of that comes before it.
                let windows = now
                    .iter()
                    .zip(lower)
                    .map(|(now, lower)| *now as usize..*lower as usize + usize::from(!self.on_rows));
                before.slide(summaries, windows, cells, |own, cell| least(own.holds, cell.float()));
            }
            operands.scale.write_back(cells);
        }
        if !backlog.are_rows.is_empty() {
            let is_row = |(time, point): &(&T, &u32)| {
                backlog.are_rows[**point as usize] && backlog.times[**point as usize] == **time
            };
            out.rows.times.extend(
                times.iter().take(1).chain(times.iter().zip(now).filter(is_row).map(|(time, _)| time)).cloned(),
            );
        }
        let (rows_before, count) = (backlog.rows, times.len());
        (backlog.first, backlog.is_due) = (if self.on_rows { ready } else { now[count - 1] as usize }, false);
        backlog.rows += if self.on_rows { count as i64 } else { 0 };
        backlog.compact(&mut self.spare_column);
        out.end_group(Group { rows_before, starts_with_row: self.on_rows, ..group.clone() }, until);
    }

    /// Adds to `out` the start of `period`, and each time within it at which a bound comes to another point of `backlog`.
    fn add_times(&mut self, backlog: &Backlog<T>, period: Range<T>, out: &mut Vec<T>) {
        let (start, [shifted, merged]) = (out.len() + 1, &mut self.spare_times);
        out.push(period.start.clone());
        for length in self.bounds.iter().filter_map(|(bound, _)| bound.length()) {
            let first = backlog.times.partition_point(|time| *time <= period.start.plus(length));
            let end = backlog.times.partition_point(|time| *time < period.end.plus(length));
            let points = &backlog.times[first..end];
            if out.len() == start {
                out.extend(points.iter().map(|time| time.minus(length)));
            } else if points.len() != out.len() - start || !T::are_later_by(points, &out[start..], length) {
                shifted.clear();
                shifted.extend(points.iter().map(|time| time.minus(length)));
                merge(&out[start..], shifted, merged);
                out.truncate(start);
                out.append(merged);
            }
        }
    }

    /// The last row of a signal lasts no time, and only decides the edges there. Nothing is known of what follows it.
    fn pass_on_last_instant(&self, points: &Points<'_, T>, group: &Group, out: &mut Decided<T>) {
        let Some(point) = points.range.clone().last() else { return };
        let (time, (passed, results)) = (&points.times[point], out.columns.split_at_mut(self.passed.len()));
        self.passed.iter().zip(passed).for_each(|(column, own)| own.push(points.columns.get(*column).value(point)));
        results.iter_mut().for_each(|result| result.cells.push(Cell::UNKNOWN));
        out.masks.extend_from(points.masks, point..point + 1);
        out.grid.times.push(time.clone());
        out.rows.times.extend([time].into_iter().chain(points.rows.unwrap_or_default().last()).cloned());
        out.end_group(Group { starts_with_row: false, ..group.clone() }, time.clone());
    }
}

impl<T: Tick> Decided<T> {
    fn clear(&mut self) {
        self.groups.clear();
        self.without_rows.clear();
        self.watermarks.clear();
        self.grid.clear();
        self.rows.clear();
        self.masks.words.clear();
        self.columns.iter_mut().for_each(Column::clear);
    }

    fn end_group(&mut self, group: Group, watermark: T) {
        self.grid.end_group();
        self.rows.end_group();
        self.groups.push(Group { entries: self.grid.group(self.groups.len()), ..group });
        self.watermarks.push(watermark);
    }
}
