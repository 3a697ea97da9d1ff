//! `until`, and with it `eventually` and `always`, over windows of points that move forwards.
//!
//! It works on *degrees*: a margin is its own, and a truth has −∞, +∞ or for unknown 0. Then `&&` is the least and `||` the
//! greatest. A stretch of points has a [`Summary`], and two of those make that of both stretches. So a window is a queue
//! of two stacks, and each point is summarised twice however long the window is.

use std::ops::Range;

use crate::batch::Cell;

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

    #[inline(always)]
    pub fn cell(&self, degree: f64) -> Cell {
        match self.sign * degree {
            margin if self.is_margin => Cell::number(margin),
            0.0 => Cell::UNKNOWN,
            truth => Cell::number(f64::from(truth > 0.0)),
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
    /// That of no points.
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
    #[inline(always)]
    fn then(self, later: Self) -> Self {
        let reached = least(self.holds, later.until);
        Self { holds: least(self.holds, later.holds), until: if self.until > reached { self.until } else { reached } }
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
    #[inline(always)]
    fn at(&self, point: usize) -> Summary {
        let holds = self.holds.get(point).map_or(f64::INFINITY, |cell| self.scale.degree(*cell));
        Summary { holds, until: self.scale.degree(self.goal[point]) }
    }

    /// Whether no later point makes a difference to a window that has this one.
    #[inline]
    pub fn is_decisive(&self, point: usize) -> bool {
        let Summary { holds, until } = self.at(point);
        holds <= until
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
    /// Shows `take` the summary of each of the `windows`, whose bounds do not go back.
    #[inline(always)]
    pub fn slide(
        &mut self,
        operands: Operands<'_>,
        windows: impl Iterator<Item = Range<usize>>,
        mut take: impl FnMut(Summary),
    ) {
        let Self { ref mut front, mut middle, mut back, mut end } = *self;
        for window in windows {
            if window.is_empty() {
                take(Summary::default());
                continue;
            } else if window.start >= middle {
                (middle, end, back) = (window.end, window.end, Summary::default());
                let mut later = back;
                front.clear();
                front.extend(window.clone().rev().map(|point| {
                    later = operands.at(point).then(later);
                    later
                }));
            }
            while end < window.end {
                back = back.then(operands.at(end));
                end += 1;
            }
            take(front[middle - 1 - window.start].then(back));
        }
        (self.middle, self.back, self.end) = (middle, back, end);
    }

    /// Hears that so many of the first points are gone.
    pub fn shift(&mut self, count: usize) {
        (self.middle, self.end) = (self.middle.saturating_sub(count), self.end.saturating_sub(count));
    }
}
