//! `until`, and with it `eventually` and `always`, over windows of points that move forwards.
//!
//! It works on *degrees*. A margin is its own degree, and a truth is −∞ if false, +∞ if true and 0 if unknown. Then
//! `&&` is the least and `||` the greatest. A stretch of points has a [`Summary`], and the summaries of two
//! neighbouring stretches combine into the summary of both. So a window is a queue of two stacks, and each point is
//! summarised twice however long the window is.

use core::ops::Range;

use crate::batch::Cell;
use crate::prelude::*;

/// How cells are read as degrees, and written back.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Scale {
    is_margin: bool,
    sign: f64,
    /// A cell less the `middle`, times the `factor`, is its degree.
    middle: f64,
    factor: f64,
    unknown: f64,
}

impl Scale {
    /// The dual operator has its operands and its result negated.
    pub fn new(is_margin: bool, is_dual: bool) -> Self {
        let sign = if is_dual { -1.0 } else { 1.0 };
        // An unknown margin counts in favour of the requirement.
        let (middle, factor, unknown) =
            if is_margin { (0.0, sign, sign * f64::INFINITY) } else { (0.5, sign * f64::INFINITY, 0.0) };
        Self { is_margin, sign, middle, factor, unknown }
    }

    #[inline(always)]
    pub fn degree(&self, cell: Cell) -> f64 {
        let degree = (cell.float() - self.middle) * self.factor;
        if degree.is_nan() { self.unknown } else { degree }
    }

    /// Turns `cells` from degrees back into margins or truths.
    pub(super) fn write_back(&self, cells: &mut [Cell]) {
        // With the choice outside the loops, the compiler vectorises them.
        if self.is_margin {
            return cells.iter_mut().for_each(|cell| *cell = Cell::unchecked(self.sign * cell.float()));
        }
        for cell in cells {
            let truth = if self.sign * cell.float() > 0.0 { 1.0 } else { 0.0 };
            *cell = Cell::unchecked(if cell.float() == 0.0 { Cell::UNKNOWN.float() } else { truth });
        }
    }
}

/// Of a stretch: the least degree of what must hold, and the degree of `until` with the stretch as its window.
#[derive(Clone, Copy, Debug)]
pub(super) struct Summary {
    pub holds: f64,
    pub until: f64,
}

impl Default for Summary {
    /// The summary of no points.
    fn default() -> Self {
        Self { holds: f64::INFINITY, until: f64::NEG_INFINITY }
    }
}

/// No degree is NaN, so this can be one instruction.
#[inline(always)]
pub(crate) fn least(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

impl Summary {
    /// The summary of this stretch followed by the `later` one. Without `HOLDS`, nothing has to hold, and only the
    /// goals count.
    #[inline(always)]
    fn then<const HOLDS: bool>(self, later: Self) -> Self {
        let (holds, reached) = if HOLDS {
            (least(self.holds, later.holds), least(self.holds, later.until))
        } else {
            (f64::INFINITY, later.until)
        };
        Self { holds, until: if self.until > reached { self.until } else { reached } }
    }
}

/// The operands at the points of one key. For `eventually`, there are no cells that must hold.
#[derive(Clone, Copy)]
pub(super) struct Operands<'a> {
    pub holds: &'a [Cell],
    pub goal: &'a [Cell],
    pub scale: Scale,
}

impl Operands<'_> {
    /// Extends `summaries` with the summary of each further point up to `end`.
    pub fn summarise(&self, summaries: &mut Vec<Summary>, end: usize) {
        let (points, scale) = (summaries.len()..end, self.scale);
        summaries.extend(
            self.goal[points.clone()].iter().map(|cell| Summary { holds: f64::INFINITY, until: scale.degree(*cell) }),
        );
        let holds = self.holds.get(points.clone()).unwrap_or_default();
        summaries[points].iter_mut().zip(holds).for_each(|(own, cell)| own.holds = scale.degree(*cell));
    }

    /// Whether no later point makes a difference to a window that has this one.
    #[inline]
    pub fn is_decisive(&self, point: usize) -> bool {
        self.holds.get(point).map_or(f64::INFINITY, |cell| self.scale.degree(*cell))
            <= self.scale.degree(self.goal[point])
    }
}

/// What is known of the latest window. It can be worked out again from the points, and so is not saved.
#[derive(Clone, Debug, Default)]
pub(super) struct Window {
    /// For each point before `middle`, from the last back, the summary from it up to there.
    front: Vec<Summary>,
    middle: usize,
    /// The summary of the points from `middle` up to `end`.
    back: Summary,
    end: usize,
}

impl Window {
    /// Has `take` put the summary of each of the `windows` into a cell of `out`. Their bounds do not go back, and are
    /// indices of the summaries of single `points`.
    #[inline(never)]
    pub fn slide(
        &mut self,
        points: &[Summary],
        windows: impl Iterator<Item = Range<usize>>,
        out: &mut [Cell],
        take: impl Fn(Summary, Cell) -> f64,
    ) {
        let mut own = core::mem::take(self);
        for (window, cell) in windows.zip(out) {
            let summary = if window.is_empty() { Summary::default() } else { own.move_to::<true>(points, window) };
            *cell = Cell::unchecked(take(summary, *cell));
        }
        *self = own;
    }

    /// The fast way to `slide` for the degrees of `eventually`, if each window after the `first` is one point further on.
    #[inline(never)]
    pub fn slide_evenly(&mut self, points: &[Summary], mut first: Range<usize>, mut out: &mut [Cell]) {
        let mut own = core::mem::take(self);
        while let [cell, rest @ ..] = out {
            *cell = Cell::unchecked(own.move_to::<false>(points, first.clone()).until);
            let count = rest.len().min(own.middle - 1 - first.start);
            let fronts = own.front[..own.middle - 1 - first.start].iter().rev();
            for ((cell, front), point) in rest[..count].iter_mut().zip(fronts).zip(&points[own.end..]) {
                own.back = own.back.then::<false>(*point);
                *cell = Cell::unchecked(front.then::<false>(own.back).until);
            }
            own.end += count;
            (first, out) = (first.start + count + 1..first.end + count + 1, &mut rest[count..]);
        }
        *self = own;
    }

    /// The summary of the next `window`, which is not empty.
    #[inline(always)]
    fn move_to<const HOLDS: bool>(&mut self, points: &[Summary], window: Range<usize>) -> Summary {
        if window.start >= self.middle {
            (self.middle, self.end, self.back) = (window.end, window.end, Summary::default());
            self.front.resize(window.len(), self.back);
            self.front.iter_mut().zip(points[window.clone()].iter().rev()).fold(self.back, |later, (own, point)| {
                *own = point.then::<HOLDS>(later);
                *own
            });
        }
        while self.end < window.end {
            self.back = self.back.then::<HOLDS>(points[self.end]);
            self.end += 1;
        }
        self.front[self.middle - 1 - window.start].then::<HOLDS>(self.back)
    }

    /// Renumbers the points after the first `count` have been dropped.
    pub fn shift(&mut self, count: usize) {
        (self.middle, self.end) = (self.middle.saturating_sub(count), self.end.saturating_sub(count));
    }
}
