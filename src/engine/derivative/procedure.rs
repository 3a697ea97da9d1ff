//! The online procedure (Definition 10 and Theorem 3).

use super::expr::Expr;
use super::rules::Segment;
use super::simplify::{Simplifier, as_zones};
use crate::error::Error;
use crate::prelude::*;
use crate::zone::{Budget, Exact, RawInterval, RawZone, Zone};

/// Matches a pure expression φ against a signal, one segment at a time.
#[derive(Clone, Debug)]
pub struct Procedure {
    pattern: Expr,
    state: Expr,
    /// Where the last segment ended.
    now: Option<Exact>,
    pub(crate) max_zones: usize,
}

impl Procedure {
    /// The procedure for `pattern`, before the first segment.
    pub fn new(pattern: Expr) -> Self {
        Self { pattern, state: Expr::empty(), now: None, max_zones: Budget::DEFAULT_ZONES }
    }

    /// The state ψⱼ, without the terms that earlier steps left with no future.
    pub fn state(&self) -> &Expr {
        &self.state
    }

    /// Reads wⱼ₊₁, setting ψⱼ₊₁ = Δ(ψⱼ) ∨ Δ(φ), and returns xt(ψⱼ₊₁): the matches that end in it.
    ///
    /// # Errors
    ///
    /// If the segment does not start where the last one ended, or the zones pass their limit.
    pub fn step(&mut self, segment: &Segment) -> Result<Vec<Zone>, Error> {
        Ok(self.read(segment, true)?.iter().map(Zone::from_raw).collect())
    }

    /// `step`, which starts new matches only if `fresh`. One row of Table 2 is fresh just once.
    pub(crate) fn read(&mut self, segment: &Segment, fresh: bool) -> Result<Vec<RawZone<Exact>>, Error> {
        if let Some(now) = self.now.as_ref().filter(|now| **now != segment.start) {
            let (end, start) = (now.value.clone(), segment.start.value.clone());
            return Err(if start > end { Error::Gap { end, start } } else { Error::Overlap { end, start } });
        }
        let (state, matches) = Simplifier::run(self.max_zones, |s| {
            let live = s.live(&self.state, Some(&RawInterval::point(&segment.start)), None);
            let state = s.derive(&if fresh { live.or(self.pattern.clone()) } else { live }, segment);
            s.algebra.budget.make(0, state.size());
            let matches = s.extract(&state);
            (state, matches)
        })?;
        (self.state, self.now) = (state, Some(segment.end.clone()));
        Ok(as_zones(&matches).map(|(_, zones)| zones).unwrap_or_default())
    }
}
