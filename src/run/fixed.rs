//! The engines of one signal in memory that never grows.
//!
//! [`Engines`] makes room for any time by converting the runs. [`FixedEngines`] keeps its narrow ticks, and refuses a
//! time that does not fit them.

use alloc::sync::Arc;

use super::compiled::Compiled;
use super::engines::Engines;
use super::look_ahead::Purpose;
use super::runs::{Room, Runs};
use super::single::{Context, Run};
use super::widths::{AnyRuns, TickConverter};
use crate::error::Error;
use crate::pattern::Bits;
use crate::prelude::*;
use crate::report::Finding;
use crate::time::Time;
use crate::zone::{Bound, Exact, Reservation, Timebase};

type Step<'a> = dyn FnMut(&mut Run<i64>, &mut Context<'_, i64>, &mut Room<i64>) -> Result<(), Error> + 'a;

#[derive(Clone)]
pub(crate) struct FixedEngines {
    /// Signal 0 is always open, so that its memory stays.
    runs: Runs<i64>,
    timebase: Timebase,
    converter: TickConverter,
}

impl FixedEngines {
    /// There are none unless narrow ticks can count the durations of the patterns.
    pub fn new(compiled: &Arc<Compiled>) -> Option<Self> {
        let scale = compiled.scale().filter(|scale| i64::try_from(*scale).is_ok())?;
        let fits = |time: &Time| i64::from_exact(&Exact::new(time.clone(), true), scale).is_some();
        compiled.parts.iter().all(|part| fits(&part.settling_time)).then_some(())?;
        let mut runs = Runs::new(compiled.clone(), scale);
        runs.signals.start(0, None, &i64::zero(true), scale);
        let timebase = Timebase { origin: Time::ZERO, scale };
        Some(Self { runs, timebase, converter: TickConverter::default() })
    }

    /// Takes on the signal of `engines`, which has reached `time`. It declines if the signal has other ticks or is
    /// above the limit on zones.
    pub fn copy_from(&mut self, engines: &Engines, time: &Time) -> Option<()> {
        let runs = engines.narrow_runs().filter(|runs| runs.scale == self.runs.scale)?;
        let items = runs.compiled.settings.max_items();
        let fits = |run: &Run<i64>| run.state().is_some_and(|state| state.fits(items)) && run.reporter.len() <= items;
        runs.signals.get(0).iter().all(fits).then_some(())?;
        self.runs = runs.clone();
        self.count_from(engines.origin.clone()?, time)?;
        self.ticks(time).ok().map(drop)
    }

    /// Engines that may grow, with the same signal.
    pub fn to_engines(&self) -> Engines {
        Engines::of(Some(self.timebase.origin.clone()), AnyRuns::Narrow(self.runs.clone()))
    }

    pub fn compiled(&self) -> &Arc<Compiled> {
        &self.runs.compiled
    }

    pub fn reserve(&mut self, memory: &mut Reservation) {
        self.runs.reserve_in(memory);
    }

    /// Counts ticks from `origin`, for times that have the same denominator as `time`.
    fn count_from(&mut self, origin: Time, time: &Time) -> Option<()> {
        i64::try_from(origin.to_integer()?).ok()?;
        self.converter = TickConverter::new(&origin, self.runs.scale, time.parts()?.1)?;
        self.timebase.origin = origin;
        Some(())
    }

    /// Forgets any signal, and starts one at `time`. All its times must have the same denominator.
    pub fn start(&mut self, time: &Time) -> Result<(), Error> {
        self.count_from(time.floor(), time).ok_or_else(|| Error::OutOfRange { time: time.clone() })?;
        self.ticks(time).map(|start| self.restart(start))
    }

    /// Forgets the signal, also after the limit was passed, and starts another at these ticks.
    pub fn restart(&mut self, start: i64) {
        self.runs.found.clear();
        // This takes no step, and so passes no limit.
        _ = self.each_run(&mut |run, cx, _| {
            cx.machine.restart();
            run.restart(&start);
            Ok(())
        });
    }

    /// The closed bound at `time`.
    pub fn ticks(&self, time: &Time) -> Result<i64, Error> {
        self.converter.ticks_of(time).ok_or_else(|| Error::OutOfRange { time: time.clone() })
    }

    fn each_run(&mut self, step: &mut Step<'_>) -> Result<(), Error> {
        self.runs.each_run(0, 0..self.runs.machines.len(), step)
    }

    /// The latest values last until `time`.
    pub fn reach(&mut self, time: &Time) -> Result<(), Error> {
        let time = self.ticks(time)?;
        self.each_run(&mut |run, cx, _| run.reach(cx, &time))
    }

    /// The latest values last until `time`, and from there on `mask` holds.
    pub fn change(&mut self, time: &Time, mask: &Bits) -> Result<(), Error> {
        self.reach(time)?;
        let time = self.ticks(time)?;
        self.each_run(&mut |run, cx, room| run.change(cx, &time, cx.part.own_mask(mask, &mut room.own_mask)))
    }

    /// Ends the signal at `time`, which has been reached. Unless a change there has been taken, no condition holds after it.
    pub fn finish(&mut self, time: &Time) -> Result<(), Error> {
        let time = self.ticks(time)?;
        self.each_run(&mut |run, cx, _| run.finish(cx, &time, Bits::EMPTY))
    }

    /// Like [`Engines::deadline`].
    pub fn deadline(&mut self) -> Option<Time> {
        self.runs.deadline(0, Purpose::Exact).map(|due| self.timebase.time(&due))
    }

    /// Like [`Engines::earliest`].
    pub fn earliest(&mut self) -> Option<Time> {
        self.runs.earliest(0, &self.timebase)
    }

    /// The number of intervals and zones that are held.
    pub fn held(&self) -> usize {
        self.runs.held()
    }

    /// Adds the findings so far to `out`, and forgets them.
    pub fn drain_into<T: Finding>(&mut self, out: &mut Vec<T>) {
        if self.runs.found.len() > 0 {
            self.runs.drain_into(&self.timebase, out);
        }
    }
}
