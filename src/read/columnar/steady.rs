//! The fast way through columns of numbers: leaving out the rows that can make no difference, before any is converted.
//!
//! A run of rows is *steady* if its times are in order and no value in it passes a threshold of the patterns. Only its
//! first and its last row then matter.

use std::ops::Range;
use std::sync::Arc;

use arrow_array::RecordBatch;
use fearless_simd::{Level, dispatch};

use super::values::{Numbers, Values};
use crate::parallel::{Job, JobQueue};
use crate::pattern::EXACT_FLOATS;
use crate::read::parser::Backoff;

/// So many rows make a job.
const ROWS_IN_JOB: usize = 1 << 16;
/// So many rows are looked at together, with no branch.
const GROUP: usize = 32;

/// Some rows, which are cut down to those that matter.
#[derive(Clone)]
pub(super) struct Skim {
    pub times: Values,
    /// By variable.
    pub columns: Vec<Values>,
    thresholds: Arc<[Vec<f64>]>,
    /// How many rows there were, and the ranges of rows that are left. `kept` stays empty if skimming is of no use: if
    /// a column has anything but plain numbers, or more than half of the rows would be left.
    pub count: usize,
    pub kept: Vec<Range<usize>>,
}

impl Job for Skim {
    type Task = Self;

    fn task(&self) -> Self {
        self.clone()
    }

    fn run(&mut self) {
        let columns = self.columns.iter().zip(&*self.thresholds);
        let columns: Option<Vec<_>> = columns.map(|(values, own)| Some((values.numbers(false)?, &own[..]))).collect();
        let Some((times, columns)) = self.times.numbers(true).zip(columns) else { return };
        let kept = dispatch!(Level::new(), _simd => rows_that_matter(self.count, times, &columns));
        if kept.iter().map(Range::len).sum::<usize>() <= self.count / 2 {
            self.columns.iter_mut().chain([&mut self.times]).for_each(|values| values.keep(&kept));
            self.kept = kept;
        }
    }
}

/// Skims one part of a record batch after another. Other cores skim the next parts meanwhile.
pub(super) struct Skimmer {
    thresholds: Arc<[Vec<f64>]>,
    backoff: Backoff,
    queue: Option<JobQueue<Skim>>,
    /// How many rows the jobs in the queue have.
    offered: usize,
}

impl Skimmer {
    /// The `thresholds` are by variable, and in order.
    pub fn new(thresholds: Vec<Vec<f64>>) -> Self {
        Self { thresholds: thresholds.into(), backoff: Backoff::default(), queue: None, offered: 0 }
    }

    /// Skims some rows from the start of `rows`, and hands the outcome to `take`. If `take` accepts it, returns how
    /// many rows were skimmed, and the next call must be for the rest. `values_of` gives the times and the variables of
    /// some rows.
    pub fn skim(
        &mut self,
        rows: &RecordBatch,
        values_of: impl Fn(&RecordBatch) -> Option<(Values, Vec<Values>)>,
        take: impl FnOnce(&Skim) -> bool,
    ) -> Option<usize> {
        if !self.backoff.may_try() {
            return None;
        }
        let job_from = |start: usize| {
            let count = ROWS_IN_JOB.min(rows.num_rows() - start);
            let (times, columns) = values_of(&rows.slice(start, count))?;
            Some(Skim { times, columns, thresholds: self.thresholds.clone(), count, kept: Vec::new() })
        };
        if self.queue.is_none() && rows.num_rows() > 4 * ROWS_IN_JOB {
            self.queue = JobQueue::new();
        }
        if let Some(queue) = &mut self.queue {
            while self.offered < rows.num_rows()
                && !queue.is_full()
                && let Some(job) = job_from(self.offered)
            {
                self.offered += job.count;
                queue.push(job);
            }
        }
        let own = || {
            let mut job = job_from(0)?;
            job.run();
            Some(job)
        };
        let skim = self.queue.as_mut().and_then(|queue| queue.pop(|task| task)).or_else(own);
        let count = skim.filter(|skim| !skim.kept.is_empty() && take(skim)).map(|skim| skim.count);
        self.backoff.record(count.is_some());
        self.offered = count.map_or(0, |count| self.offered.saturating_sub(count));
        if let Some(queue) = self.queue.as_mut().filter(|_| count.is_none()) {
            queue.clear();
        }
        count
    }
}

/// A column, with the least and the greatest value that it may have in a run.
enum Bounded<'a> {
    Whole(&'a [i64], i64, i64),
    Floats(&'a [f64], f64, f64),
}

impl<'a> Bounded<'a> {
    /// The range of values that compare with each of the `thresholds` as the value in `row` does. The thresholds are in
    /// order.
    fn around(column: Numbers<'a>, row: usize, thresholds: &[f64]) -> Self {
        let value = match column {
            Numbers::Whole(values) => values[row] as f64,
            Numbers::Floats(values) => values[row],
        };
        let (below, above) = thresholds.split_at(thresholds.partition_point(|threshold| *threshold < value));
        let (low, high) = match above.first() {
            Some(threshold) if *threshold == value => (value, value),
            next => (
                below.last().map_or(f64::NEG_INFINITY, |threshold| threshold.next_up()),
                next.map_or(f64::INFINITY, |threshold| threshold.next_down()),
            ),
        };
        let exact = (EXACT_FLOATS - 1) as f64;
        match column {
            Numbers::Whole(values) => {
                Self::Whole(values, low.max(-exact).ceil() as i64, high.min(exact).floor() as i64)
            }
            Numbers::Floats(values) => Self::Floats(values, low, high),
        }
    }

    #[inline(always)]
    fn holds_from(&self, row: usize) -> bool {
        #[inline(always)]
        fn within<T: PartialOrd + Copy>(values: &[T], low: T, high: T) -> bool {
            values[..GROUP].iter().fold(true, |all, value| all & (low <= *value) & (*value <= high))
        }
        match *self {
            Self::Whole(values, low, high) => within(&values[row..], low, high),
            Self::Floats(values, low, high) => within(&values[row..], low, high),
        }
    }
}

/// Whether the times of the group that starts at `row`, and of the one row after the group, are finite and in order.
#[inline(always)]
fn is_in_order(times: Numbers<'_>, row: usize) -> bool {
    #[inline(always)]
    fn ascends<T: PartialOrd>(times: &[T]) -> bool {
        times[..GROUP].iter().zip(&times[1..=GROUP]).fold(true, |all, (time, next)| all & (time <= next))
    }
    match times {
        Numbers::Whole(times) => ascends(&times[row..]),
        Numbers::Floats(times) => ascends(&times[row..]) & times[row].is_finite() & times[row + GROUP].is_finite(),
    }
}

/// The first `count` rows, but for those within steady runs. Each column comes with its thresholds, in order.
#[inline(always)]
fn rows_that_matter(count: usize, times: Numbers<'_>, columns: &[(Numbers<'_>, &[f64])]) -> Vec<Range<usize>> {
    let (mut kept, mut bounded) = (Vec::new(), Vec::new());
    let (mut kept_from, mut row) = (0, 0);
    while row + GROUP < count {
        let first = row;
        bounded.clear();
        bounded.extend(columns.iter().map(|(column, thresholds)| Bounded::around(*column, first, thresholds)));
        'run: while row + GROUP < count && is_in_order(times, row) {
            for column in &bounded {
                if !column.holds_from(row) {
                    break 'run;
                }
            }
            row += GROUP;
        }
        if row == first {
            row += GROUP;
        } else {
            kept.push(kept_from..first + 1);
            kept_from = row - 1;
        }
    }
    kept.push(kept_from..count);
    kept
}
