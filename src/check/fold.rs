//! An outermost operator of a requirement. Its value is wanted only at the start of the run, so it keeps just the best
//! degree that it has seen so far.
//!
//! Every fold is an `until` on [degrees](crate::history::Scale), worked out for the truth and for the margin side by
//! side. `always` is the dual, in which the best degree is that of the worst violation.

use std::ops::Range;

use crate::batch::{Cell, TimeColumn};
use crate::describe::Log;
use crate::history::{Scale, least};
use crate::pattern::Value;
use crate::time::Time;

/// This many points are tested at once for whether any of them beats the best so far.
const STRETCH: usize = 64;

#[derive(Debug)]
pub(super) struct FoldPlan {
    pub holds: Option<Operand>,
    pub goal: Operand,
    /// If this is not set, the operands are the negations of what their texts say.
    pub positive: bool,
    pub is_dual: bool,
    pub from: Time,
    pub to: Option<Time>,
    pub counts_rows: bool,
    /// For `when`, the column that marks the triggers. On a signal its value counts them, and on rows it is 1 at each.
    pub triggers: Option<usize>,
    /// The columns of the values in the operands that a reason shows.
    pub shown: Vec<usize>,
    /// The shown columns that do not look ahead, and so are not unknown just because the input ends.
    pub causes: Vec<usize>,
    pub reach: Reach,
}

/// The columns of a condition in the log, and its text.
#[derive(Debug)]
pub(super) struct Operand {
    pub truth: usize,
    pub margin: Option<usize>,
    pub text: String,
}

/// How far a condition looks ahead, in time and in rows, apart from windows with no upper bound.
#[derive(Clone, Debug, Default)]
pub(super) struct Reach {
    pub time: Time,
    pub rows: i64,
    pub is_unbounded: bool,
}

impl Reach {
    pub fn max(self, other: Self) -> Self {
        Self {
            time: self.time.max(other.time),
            rows: self.rows.max(other.rows),
            is_unbounded: self.is_unbounded || other.is_unbounded,
        }
    }
}

/// The new points of a log, and the period in which the requirement is judged.
#[derive(Clone)]
pub(super) struct Points<'a> {
    pub log: &'a Log,
    pub new: Range<usize>,
    pub on_rows: bool,
    pub start: &'a Moment,
    /// What `--to` gives.
    pub until: Option<&'a Time>,
}

impl Points<'_> {
    pub fn times(&self) -> &TimeColumn {
        if self.on_rows { &self.log.stamps } else { &self.log.times }
    }

    /// The point that is in force at `time`, or the first row from then on.
    pub fn first_at(&self, time: &Time) -> usize {
        first_at(self.times(), time, self.on_rows)
    }

    /// The moment of a point, with the values of the `shown` columns. Its time is the point's own, or `time` if that is
    /// later.
    pub fn moment(&self, point: usize, time: &Time, shown: &[usize]) -> Box<Moment> {
        let values =
            shown.iter().map(|column| (*column, self.log.columns[*column].value(point).into_owned())).collect();
        let row = if self.on_rows { self.log.times.at(point).to_integer().unwrap_or_default() as i64 } else { 0 };
        Box::new(Moment { time: self.times().at(point).max(time.clone()), row, values })
    }

    /// The number of points up to the last that a condition with this `reach` sees from `moment`.
    pub fn end_of(&self, reach: &Reach, moment: &Moment) -> usize {
        let by_time = self.times().count_before(&(&moment.time + &reach.time), true);
        if !self.on_rows {
            return by_time;
        }
        let by_rows = self.log.times.count_before(&moment.row.saturating_add(reach.rows).into(), true);
        if reach.time == Time::ZERO { by_rows } else { by_rows.max(by_time) }
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Moment {
    pub time: Time,
    /// The number of the row, if rows are events.
    pub row: i64,
    /// The values that are shown, each with the index of its column.
    pub values: Vec<(usize, Value<'static>)>,
}

/// The moment at which a fold first became unknown, and what has been seen of the cause.
#[derive(Debug)]
pub(super) struct Doubt {
    pub moment: Box<Moment>,
    /// The first value within reach that is unknown, as its column and the time.
    pub unknown: Option<(usize, Time)>,
    /// When the goal is next known.
    pub until: Option<Time>,
}

#[derive(Debug)]
pub(super) struct Fold {
    /// The least degree so far of the operand that must hold. Like `best`, it is a truth and then a margin.
    holds: [f64; 2],
    best: [f64; 2],
    /// How many triggers there have been. Without triggers it counts points, but leaves out those that were skipped.
    pub judged: u64,
    /// How many of the judged points would settle the fold by themselves.
    pub settling: u64,
    pub judged_before_doubt: u64,
    /// The first point that settles the fold.
    pub settled: Option<Box<Moment>>,
    /// The point with the best margin.
    pub nearest: Option<Box<Moment>>,
    /// The first point at which the operand that must hold is false.
    pub broken: Option<Box<Moment>>,
    pub doubt: Option<Box<Doubt>>,
}

impl Default for Fold {
    fn default() -> Self {
        Self {
            holds: [f64::INFINITY; 2],
            best: [f64::NEG_INFINITY; 2],
            judged: 0,
            settling: 0,
            judged_before_doubt: 0,
            settled: None,
            nearest: None,
            broken: None,
            doubt: None,
        }
    }
}

impl FoldPlan {
    fn scales(&self) -> [Scale; 2] {
        [false, true].map(|is_margin| Scale::new(is_margin, self.is_dual))
    }

    /// The time at which the window opens, as far as that can be told from the start.
    pub fn opening(&self, start: &Moment) -> Time {
        if self.counts_rows { start.time.clone() } else { &start.time + &self.from }
    }

    /// By how much time, or how many rows, the window runs past the `last` moment of the key, if it does.
    pub fn missing(&self, start: &Moment, last: &Moment) -> Option<Time> {
        let length = if self.counts_rows { (last.row - start.row).into() } else { &last.time - &start.time };
        Some(self.to.as_ref()? - &length).filter(|missing| *missing > Time::ZERO)
    }

    /// The point at the start of the judged period, and the points in the window.
    fn locate(&self, points: &Points<'_>) -> (usize, Range<usize>) {
        let Points { log, on_rows, start, until, .. } = *points;
        let (axis, origin) =
            if self.counts_rows { (&log.times, Time::from(start.row)) } else { (points.times(), start.time.clone()) };
        let (opening, is_of_instants) = (&origin + &self.from, on_rows || self.triggers.is_some());
        let first = |position| first_at(axis, position, is_of_instants);
        let end = match (&self.to, until) {
            (Some(to), _) => axis.count_before(&(&origin + to), true),
            (None, Some(until)) if *until < self.opening(start) => 0,
            (None, Some(until)) => points.times().count_before(until, true),
            (None, None) => log.len(),
        };
        (first(&origin), first(&opening)..end)
    }
}

impl Fold {
    pub fn take(&mut self, plan: &FoldPlan, points: &Points<'_>) {
        let ((start, window), log, [truths, margins]) = (plan.locate(points), points.log, plan.scales());
        let columns =
            |own: &Operand| [own.truth, own.margin.unwrap_or(own.truth)].map(|column| &log.columns[column].cells[..]);
        let degrees =
            |cells: [&[Cell]; 2], point: usize| [truths.degree(cells[0][point]), margins.degree(cells[1][point])];
        let (holds, goal) = (plan.holds.as_ref().map(columns), columns(&plan.goal));
        let triggers = plan.triggers.map(|column| &log.columns[column].cells[..]);
        let is_trigger = |cells: &[Cell], point: usize| {
            cells[point].float()
                > point.checked_sub(1).filter(|_| !points.on_rows).map_or(0.0, |before| cells[before].float())
        };
        // On a signal the window opens inside the stretch of its first point, so that point also counts as before the
        // window.
        let before_window = window.start + usize::from(!points.on_rows && plan.from > Time::ZERO);
        let (mut settled, mut doubted, mut nearest, mut broken) = (None, None, None, None);
        let Self { holds: mut so_far, mut best, mut judged, mut settling, .. } = *self;
        let range =
            points.new.start.max(if holds.is_some() { start } else { window.start })..points.new.end.min(window.end);
        // Most points are no better than the best so far, and whole stretches of those can be passed over.
        let may_skip = holds.is_none() && triggers.is_none();
        let any_is_better = |stretch: Range<usize>, best: [f64; 2]| {
            let any = |cells: &[Cell], scale: Scale, best| {
                cells.iter().fold(false, |any, cell| any | (scale.degree(*cell) > best))
            };
            best[0] < f64::INFINITY && any(&goal[0][stretch.clone()], truths, best[0])
                || any(&goal[1][stretch], margins, best[1])
        };
        let mut rest = range.clone();
        while let Some(point) = rest.next() {
            let stretch = point..range.end.min(point + STRETCH);
            if may_skip && judged > 0 && point % STRETCH == 0 && !any_is_better(stretch.clone(), best) {
                rest.start = stretch.end;
                continue;
            }
            let mut reached = so_far;
            if let Some(own) = holds.map(|cells| degrees(cells, point)) {
                broken = broken.or((own[0] < 0.0).then_some(point));
                so_far = [least(so_far[0], own[0]), least(so_far[1], own[1])];
                reached = if point < before_window { so_far } else { reached };
            }
            if point < window.start || triggers.is_some_and(|cells| !is_trigger(cells, point)) {
                continue;
            }
            let own = degrees(goal, point);
            let own = [least(reached[0], own[0]), least(reached[1], own[1])];
            (judged, settling) = (judged + 1, settling + u64::from(own[0] > 0.0));
            if own[0] > best[0] {
                (best[0], self.judged_before_doubt) = (own[0], judged - 1);
                *if own[0] > 0.0 { &mut settled } else { &mut doubted } = Some(point);
            }
            if own[1] > best[1] {
                (best[1], nearest) = (own[1], Some(point));
            }
        }
        (self.holds, self.best, self.judged, self.settling) = (so_far, best, judged, settling);

        let opening = plan.opening(points.start);
        let moment = |point: Option<usize>| point.map(|point| points.moment(point, &opening, &plan.shown));
        self.settled = self.settled.take().or(moment(settled));
        self.nearest = moment(nearest).or(self.nearest.take());
        self.broken = self.broken.take().or(broken.map(|point| points.moment(point, &points.start.time, &plan.shown)));
        self.doubt =
            self.doubt.take().or(moment(doubted).map(|moment| Box::new(Doubt { moment, unknown: None, until: None })));
        if let Some(doubt) = self.doubt.as_deref_mut().filter(|_| self.settled.is_none()) {
            // What must hold may have been unknown at any time since the start.
            doubt.follow(plan, points, doubted.filter(|_| holds.is_none()).unwrap_or(points.new.start.max(start)));
        }
    }

    /// Takes as unknown any part of a bounded window that lies beyond the `last` moment of the key.
    pub fn finish(&mut self, plan: &FoldPlan, start: &Moment, last: &Moment) {
        if plan.missing(start, last).is_none() {
            return;
        }
        let before = self.best[0];
        for ((best, holds), scale) in self.best.iter_mut().zip(self.holds).zip(plan.scales()) {
            *best = best.max(least(holds, scale.degree(Cell::UNKNOWN)));
        }
        self.judged += 1;
        if self.best[0] > before {
            let moment = Box::new(Moment { time: plan.opening(start).max(last.time.clone()), ..last.clone() });
            self.doubt = Some(Box::new(Doubt { moment, unknown: None, until: None }));
        }
    }

    /// The degree of the fold's truth, which is 0 for unknown, and its margin.
    pub fn result(&self, plan: &FoldPlan) -> [f64; 2] {
        self.best.map(|degree| if plan.is_dual { -degree } else { degree })
    }
}

impl Doubt {
    /// Looks for the cause and for the end of the doubt, from the point `first` on.
    fn follow(&mut self, plan: &FoldPlan, points: &Points<'_>, first: usize) {
        let (log, end) = (points.log, points.new.end);
        if self.unknown.is_none() {
            let within = if plan.reach.is_unbounded { end } else { end.min(points.end_of(&plan.reach, &self.moment)) };
            let unknown_in = |point: usize| {
                let is_unknown = |column: &&usize| log.columns[**column].value(point).number() == Ok(None);
                Some((*plan.causes.iter().find(is_unknown)?, points.moment(point, &points.start.time, &[]).time))
            };
            self.unknown = (first..within).find_map(unknown_in);
        }
        if self.until.is_none() {
            let known = (first..end).find(|point| log.columns[plan.goal.truth].cells[*point] != Cell::UNKNOWN);
            self.until = known.map(|point| points.times().at(point)).filter(|time| *time > self.moment.time);
        }
    }
}

/// The first of the `times` from `time` on if they are `of_instants`, and otherwise the one that is in force then.
fn first_at(times: &TimeColumn, time: &Time, of_instants: bool) -> usize {
    if of_instants { times.count_before(time, false) } else { times.count_before(time, true).saturating_sub(1) }
}
