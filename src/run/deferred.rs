//! The engines of a matcher, with the fast way through segments whose steps are known.
//!
//! A known step needs only the number of the state's shape. So the state itself is left behind, and is brought up to
//! date when anything else needs it. This type is the only way to the engines, so nothing sees them out of date.

use std::borrow::Cow;
use std::sync::Arc;

use super::compiled::Compiled;
use super::engines::Engines;
use super::single::{Due, EngineState};
use crate::engine::online::ShapeId;
use crate::pattern::Bits;
use crate::report::{Finding, Report};
use crate::time::Time;
use crate::zone::Timebase;

#[derive(Clone)]
pub(crate) struct DeferredEngines {
    engines: Engines,
    /// The shape that the state should have and the time that it should have reached, if it has been left behind.
    ahead: Option<(ShapeId, i64)>,
}

impl DeferredEngines {
    pub fn new(engines: Engines) -> Self {
        Self { engines, ahead: None }
    }

    #[inline]
    pub fn compiled(&self) -> &Arc<Compiled> {
        self.engines.compiled()
    }

    #[inline]
    pub fn get_mut(&mut self) -> &mut Engines {
        if let Some((shape, now)) = self.ahead.take() {
            self.catch_up(shape, now);
        }
        &mut self.engines
    }

    pub fn get(&self) -> Cow<'_, Engines> {
        if self.ahead.is_none() {
            return Cow::Borrowed(&self.engines);
        }
        let mut copy = self.clone();
        copy.get_mut();
        Cow::Owned(copy.engines)
    }

    /// Like [`Engines::held`].
    pub fn held(&self) -> usize {
        let ahead = self.ahead.zip(self.engines.narrow_runs());
        ahead.map_or_else(|| self.engines.held(), |((shape, _), runs)| runs.held_with_shape(shape))
    }

    fn catch_up(&mut self, shape: ShapeId, now: i64) {
        let Some((runs, _)) = self.engines.narrow_runs_mut() else { return };
        // This takes no step, and so passes no limit.
        _ = runs.each_run(0, [0], |run, cx, _| {
            if let EngineState::Online(state) = &mut run.engine {
                cx.machine.give_shape(shape, now, state);
            }
            run.due = Due::Unknown;
            run.quiet_steps = 1;
            Ok(())
        });
    }

    /// Takes a segment from the time that has been reached to `end`, and sets `findings`. It declines unless there is one
    /// pattern whose step is known, and the report has nothing to do but list any zones.
    #[inline(always)]
    pub fn take_known_segment<T: Finding>(&mut self, mask: &Bits, end: &Time, findings: &mut Vec<T>) -> Option<()> {
        let to = self.engines.narrow_ticks(end)?;
        let (runs, origin) = self.engines.narrow_runs_mut()?;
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
