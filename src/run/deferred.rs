//! The engines of a matcher, with the fast way through segments whose steps are known.
//!
//! A known step needs only the number of the state's shape. So the state itself is not updated until something else
//! needs it. [`Deferred`] is the only way to the engines, so no step sees a state that is out of date.

use alloc::borrow::Cow;

use super::engines::Engines;
use super::single::{Due, EngineState};
use crate::engine::online::ShapeId;
use crate::pattern::Bits;
use crate::prelude::*;
use crate::report::{Finding, Report};
use crate::time::Time;
use crate::zone::Timebase;

/// `P` is what owns the engines.
#[derive(Clone)]
pub(crate) struct Deferred<P> {
    owner: P,
    /// While the state is out of date, the shape that it should have and the time that it should have reached.
    ahead: Option<(ShapeId, i64)>,
}

impl<P: Clone + AsRef<Engines> + AsMut<Engines>> Deferred<P> {
    pub fn new(owner: P) -> Self {
        Self { owner, ahead: None }
    }

    #[inline]
    pub fn get_mut(&mut self) -> &mut P {
        if let Some((shape, now)) = self.ahead.take() {
            self.catch_up(shape, now);
        }
        &mut self.owner
    }

    pub fn get(&self) -> Cow<'_, P> {
        if self.ahead.is_none() {
            return Cow::Borrowed(&self.owner);
        }
        let mut copy = self.clone();
        copy.get_mut();
        Cow::Owned(copy.owner)
    }

    /// The owner, whose state may be out of date. Even such a state is good enough to estimate its memory.
    pub fn as_it_is(&self) -> &P {
        &self.owner
    }

    /// The number of intervals and zones that are held, if the state is out of date.
    pub fn held_ahead(&self) -> Option<usize> {
        self.ahead.zip(self.owner.as_ref().narrow_runs()).map(|((shape, _), runs)| runs.held_with_shape(shape))
    }

    fn catch_up(&mut self, shape: ShapeId, now: i64) {
        let Some((runs, _)) = self.owner.as_mut().narrow_runs_mut() else { return };
        runs.visit_runs(0, 0..1, |run, cx, _| {
            if let EngineState::Online(state) = &mut run.engine {
                cx.machine.give_shape(shape, now, state);
            }
            run.due = Due::Unknown;
            run.quiet_steps = 1;
        });
    }

    /// Takes a segment from the time that has been reached to `end`, and sets `findings`. It declines unless there is one
    /// pattern whose step is known, and the report has nothing to do but list any zones.
    #[inline(always)]
    pub fn take_known_segment<T: Finding>(&mut self, mask: &Bits, end: &Time, findings: &mut Vec<T>) -> Option<()> {
        let to = self.owner.as_mut().narrow_ticks(end)?;
        let (runs, origin) = self.owner.as_mut().narrow_runs_mut()?;
        let (shape, now) = match self.ahead {
            Some(ahead) => ahead,
            None => runs.shape_of_only_run()?,
        };
        let report = runs.compiled.settings.report;
        let (next, zones) = runs.machines[0].known_step(shape, now, (mask.low, to))?;
        if zones.len() > 0 && T::REPORT.unwrap_or(report) != Report::Zones {
            return None;
        }
        findings.clear();
        for zone in zones {
            let zone = Timebase { origin: origin.clone(), scale: runs.scale }.zone(&zone);
            if let Some(finding) = T::of_zone(zone, &runs.compiled.names[0]) {
                findings.push(finding);
            }
        }
        self.ahead = Some((next, to));
        Some(())
    }
}
