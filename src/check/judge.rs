//! The folds of one requirement on one key.

use super::album::{Album, CONTEXT};
use super::fold::{Fold, FoldPlan, Moment, Points, Reach};
use super::plan::{Plan, Tree};
use crate::describe::Log;
use crate::plot::Picture;
use crate::time::{Period, Time};

#[derive(Default)]
pub(super) struct Judge {
    /// The time of the key's first point, and what `--from` and `--to` give for it.
    pub extent: Option<(Time, [Option<Time>; 2])>,
    /// The first moment that is judged.
    pub start: Option<Moment>,
    /// The latest moment of the key, whether or not it is judged.
    pub last: Moment,
    pub folds: Vec<Fold>,
    /// For `never`: the begin and the end of the first occurrence, and how many there are.
    pub occurrence: Option<(Box<Moment>, Time)>,
    pub occurrences: u64,
    has_read_occurrence: bool,
    /// How many points of the log have been taken.
    taken: usize,
    pub album: Album,
}

/// What is the same for all the judges of one input.
pub(super) struct Setting {
    pub period: Period,
    pub on_rows: bool,
    pub is_keyed: bool,
}

impl Judge {
    /// A judge that draws the whole run into `overview`, if that is given.
    pub fn new(overview: Option<Box<Picture>>) -> Self {
        let mut judge = Self::default();
        judge.album.overview = overview;
        judge
    }

    /// Takes the new points of `log`, and returns the first point that the log must keep.
    pub fn take(&mut self, plan: &Plan, setting: &Setting, log: &Log, keys_to_draw: &mut usize) -> usize {
        let Setting { period, on_rows, is_keyed } = setting;
        let Some(latest) = log.len().checked_sub(1) else { return 0 };
        // On a signal, a point is taken once the next tells how long it lasts. The very last one lasts no time.
        let new = self.taken..latest + usize::from(*on_rows);
        let points = Points { log, new: new.clone(), on_rows: *on_rows, start: &Moment::default(), until: None };
        self.last = *points.moment(latest, &points.times().at(latest), &[]);
        let (first, [from, until]) = self.extent.get_or_insert_with(|| {
            let first = points.times().at(0);
            (first.clone(), [&period.from, &period.to].map(|bound| bound.as_ref().map(|own| own.resolve(&first))))
        });
        let (from, until) = (from.as_ref().map_or(&*first, |from| from.max(first)), until.clone());
        if self.start.is_none() && points.first_at(from) < new.end {
            let start = *points.moment(points.first_at(from), from, &[]);
            self.start = Some(start).filter(|own| until.as_ref().is_none_or(|until| own.time <= *until));
            self.folds.resize_with(plan.folds.len(), Fold::default);
        }
        let mut moments = match self.start.clone() {
            Some(start) => self.fold(plan, &Points { start: &start, until: until.as_ref(), ..points.clone() }),
            None => Vec::new(),
        };
        moments.extend(self.read_occurrence(plan, &points));
        self.album.take(&points, moments, &plan.picture, keys_to_draw);

        // An occurrence is only found after its end, so a `never` keeps more points, to have the values at its begin.
        let kept = if plan.forbids && !is_keyed { 64 * CONTEXT } else { 2 + CONTEXT * usize::from(*keys_to_draw > 0) };
        let first = Some(new.end.saturating_sub(kept)).filter(|first| *first > kept).unwrap_or(0);
        self.taken = new.end - first;
        first
    }

    /// Gives the folds the new `points`. Returns each moment at which a fold is first violated or in doubt.
    fn fold(&mut self, plan: &Plan, points: &Points<'_>) -> Vec<(Moment, Reach)> {
        let mut moments = Vec::new();
        for (fold, own) in self.folds.iter_mut().zip(&plan.folds) {
            let (was_settled, was_in_doubt) = (fold.settled.is_some(), fold.doubt.is_some());
            fold.take(own, points);
            let violation = fold.settled.as_deref().filter(|_| own.is_dual && !was_settled);
            let doubt = fold.doubt.as_ref().filter(|_| !was_in_doubt).map(|doubt| &*doubt.moment);
            moments.extend(violation.into_iter().chain(doubt).map(|moment| (moment.clone(), own.reach.clone())));
        }
        moments
    }

    /// Returns the first occurrence if it has just been found, after giving it the values at its begin if the log still
    /// has them.
    fn read_occurrence(&mut self, plan: &Plan, points: &Points<'_>) -> Option<(Moment, Reach)> {
        let (begin, end) = self.occurrence.as_mut().filter(|_| !self.has_read_occurrence)?;
        self.has_read_occurrence = true;
        let point = points.first_at(&begin.time);
        if point < points.new.end && points.times().at(point) <= begin.time {
            *begin = points.moment(point, &begin.time, &Vec::from_iter(0..plan.names.len()));
        }
        Some(((**begin).clone(), Reach { time: &*end - &begin.time, ..Reach::default() }))
    }

    /// Ends the key at the time `end`.
    pub fn finish(&mut self, plan: &Plan, end: &Time) {
        self.last.time.clone_from(end);
        if let Some(start) = &self.start {
            self.folds.iter_mut().zip(&plan.folds).for_each(|(fold, own)| fold.finish(own, start, &self.last));
        }
    }

    /// Whether `--from` or `--to` asks for a time that the key does not have.
    pub fn falls_short(&self) -> bool {
        let Some((first, [from, to])) = &self.extent else { return false };
        from.as_ref().is_some_and(|from| from < first) || to.as_ref().is_some_and(|to| *to > self.last.time)
    }

    /// Whether some outermost operator counts in the requirement's favour only because it had no time to judge.
    pub fn has_empty_window(&self, plan: &Plan) -> bool {
        let is_empty =
            |(fold, own): (&Fold, &FoldPlan)| own.holds.is_none() && fold.judged == 0 && fold.result(own)[0] > 0.0;
        self.folds.iter().zip(&plan.folds).any(is_empty)
    }

    /// The degree of the truth of `tree`, and its margin.
    pub fn result(&self, plan: &Plan, tree: &Tree) -> [f64; 2] {
        match tree {
            Tree::Fold(index) => self.folds[*index].result(&plan.folds[*index]),
            Tree::Junction(parts, is_all) => {
                let (join, of_none): (fn(f64, f64) -> f64, _) =
                    if *is_all { (f64::min, f64::INFINITY) } else { (f64::max, f64::NEG_INFINITY) };
                let results = parts.iter().map(|part| self.result(plan, part));
                results.fold([of_none; 2], |so_far, own| [join(so_far[0], own[0]), join(so_far[1], own[1])])
            }
        }
    }

    /// The index of a fold that gives `tree` its truth, unless constants do. Among alternatives it is the last such
    /// fold, so that for `->` the conclusion is blamed and not the premise.
    pub fn culprit(&self, plan: &Plan, tree: &Tree) -> Option<usize> {
        match tree {
            Tree::Fold(index) => Some(*index),
            Tree::Junction(parts, is_all) => {
                let truth = self.result(plan, tree)[0];
                let mut culprits = parts
                    .iter()
                    .filter(|part| self.result(plan, part)[0] == truth)
                    .filter_map(|part| self.culprit(plan, part));
                if *is_all { culprits.next() } else { culprits.next_back() }
            }
        }
    }
}
