//! Keeping apart the patterns whose findings lag by different times.
//!
//! All the patterns of one pipeline wait for the one that looks furthest ahead. So the patterns with the same windows
//! form a *lane*, which has a pipeline of its own. A lane has `empty` in place of the other patterns, so that each
//! pattern has the same number, name and columns in every lane.

use alloc::collections::BTreeSet;

use super::Pattern;
use super::expression::{Form, Part};
use super::syntax::{Kind, Node};
use crate::prelude::*;
use crate::time::Unit;

/// Each lane keeps some state for every key. Patterns that would need more lanes than this share the last.
const MAX_LANES: usize = 64;

impl Pattern {
    /// The `empty` that stands for this pattern in the lanes that do not search for it.
    pub(crate) fn placeholder(&self) -> Self {
        Self { root: Node { kind: Kind::Empty, span: 0..0 }.into(), size: 1, has_names: false, ..self.clone() }
    }

    pub(crate) fn is_placeholder(&self) -> bool {
        matches!(self.root.kind, Kind::Empty) && self.root.span.is_empty()
    }
}

/// The patterns of each lane. There is always at least one lane.
pub(crate) fn lanes(patterns: &[Pattern]) -> Vec<Vec<Pattern>> {
    let mut known = Vec::new();
    let mut lane_of = |(index, pattern): (usize, &Pattern)| {
        // The lag of a window with no upper bound depends on its operands. So such a window is identified by the index
        // of its pattern, and equals no window of another pattern.
        let mut windows = BTreeSet::new();
        pattern.root.visit(&mut |part| {
            let Part::Value(value) = part else { return };
            let upper = match &*value.form {
                Form::Ahead(_, length) => Some(length),
                Form::Until(until) => until.to.as_ref(),
                _ => return,
            };
            windows
                .insert((value.level, upper.map(|own| (own.in_unit(&Unit::SECOND), own.unit.is_some())).ok_or(index)));
        });
        // The lane of the patterns that do not look ahead never takes one that does, even if all lanes are in use.
        let is_full = known.len() >= MAX_LANES && !windows.is_empty();
        let shared = || known.iter().rposition(|own: &BTreeSet<_>| !own.is_empty()).filter(|_| is_full);
        known.iter().position(|own| *own == windows).or_else(shared).unwrap_or_else(|| {
            known.push(windows);
            known.len() - 1
        })
    };
    let lanes: Vec<usize> = patterns.iter().enumerate().map(&mut lane_of).collect();
    let in_lane = |lane: usize| {
        let own = |(pattern, own): (&Pattern, &usize)| match *own == lane {
            true => pattern.clone(),
            false => pattern.placeholder(),
        };
        patterns.iter().zip(&lanes).map(own).collect()
    };
    (0..known.len().max(1)).map(in_lane).collect()
}
