//! When a run next has something to report, if no condition changes.
//!
//! The time is found by trying: a copy of the run is taken far ahead, and shows what would be reported. So a deadline
//! is right for every pattern and report, with no rules of its own. "Far" is past the pattern's [settling
//! time](crate::pattern::Lowered::settling_time), after which nothing new can happen.

use super::single::{Context, Due, EngineState, Run, SMALL_STATE};
use crate::engine::online::Machine;
use crate::error::Error;
use crate::pattern::Bits;
use crate::prelude::*;
use crate::report::{Found, Report};
use crate::time::Time;
use crate::zone::{Bound, Exact, Reservation, TimeSet};

#[derive(Clone, Debug)]
pub(super) struct LookAhead<B> {
    /// One tick, two, four and so on, as far as the type of bound goes.
    lengths: Vec<B>,
    /// The copy of a run that is being tried out, and what the copy has found.
    trial: Option<Run<B>>,
    found: Found<B>,
    ends: TimeSet<B>,
}

/// Why a deadline is wanted.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// To say when anything at all is next reported.
    Exact,
    /// To save steps. Looking ahead must then cost no more than the steps that the run has taken since its last change.
    /// So it waits for `after_steps` steps, and for more if the state is large. While matches keep ending, the deadline
    /// is the time at which they stop.
    SkipSteps { after_steps: u32 },
}

impl<B: Bound> LookAhead<B> {
    pub fn new(scale: i128) -> Self {
        let length = |power: u32| B::from_exact(&Exact::new(Time::fraction(1 << power, scale), true), scale);
        Self {
            lengths: (0..120).map_while(length).collect(),
            trial: None,
            found: Found::default(),
            ends: TimeSet::default(),
        }
    }

    /// Takes now the memory that trying out any of the `runs` may need.
    pub fn reserve(&mut self, runs: &[Run<B>], machines: &[Machine<B>], report: Report, memory: &mut Reservation) {
        // The runs share one copy, so its buffers are counted afresh for each run, and the last count stands.
        let before = memory.clone();
        for (run, machine) in runs.iter().zip(machines) {
            *memory = if memory.bytes().is_some() { before.clone() } else { return };
            run.copy_to(&mut self.trial).reserve(machine, report, memory);
        }
        self.found.reserve(report, memory.findings(), memory);
        if report == Report::Zones {
            self.ends.reserve(memory);
        }
        memory.count(size_of_val(&self.lengths[..]));
    }

    /// Sets `found` to what a copy of the run reports by `time`. Returns false if the trial ran out of its budget.
    fn try_reaching(&mut self, run: &Run<B>, cx: &mut Context<'_, B>, time: &B) -> bool {
        let trial = run.copy_to(&mut self.trial);
        cx.try_out(run.trial_budget(), cx.report, &mut self.found, |cx| trial.reach(cx, time)).is_ok()
    }

    /// Reports the transitions that the run would give for the time that it has reached, if any more time passed.
    pub fn peek(&mut self, run: &Run<B>, cx: &mut Context<'_, B>) -> Result<(), Error> {
        let Some(state) = run.frame() else { return Ok(()) };
        // Any length will do, and one that is short beside the pattern's durations takes little work.
        let shortest =
            cx.part.shortest_duration.iter().map(|length| B::from_limit(&Exact::new(length.clone(), true), cx.scale));
        let horizon = state.now.plus(&shortest.fold(self.lengths[0].clone(), B::min));
        let trial = run.copy_to(&mut self.trial);
        cx.try_out(usize::MAX, cx.report, &mut self.found, |cx| trial.reach(cx, &horizon))?;
        cx.found.periods.extend(self.found.periods.iter().take_while(|point| point.hi <= state.now).cloned());
        Ok(())
    }

    /// Sets `ends` to the ends of the zones that the latest trial found.
    fn gather_ends(&mut self) {
        self.ends.clear();
        self.ends.extend(self.found.zones.iter().map(|zone| zone.end.clone()));
    }

    /// A time before which the run reports nothing. There is none if it never does.
    pub fn deadline(&mut self, run: &mut Run<B>, cx: &mut Context<'_, B>, purpose: Purpose) -> Option<B> {
        let awaits_nothing = run.awaits_nothing(cx.report);
        let (now, held, may_match) = match (&mut run.engine, &run.due) {
            (EngineState::Offline(_), _) | (_, Due::Never) => return None,
            (EngineState::Reference(rewriting), _) => return Some(B::from_limit(&rewriting.now, cx.scale)),
            (_, Due::At(due)) => return Some(due.clone()),
            (EngineState::Online(state), Due::Unknown) => {
                (state.now.clone(), state.held, !awaits_nothing || cx.machine.may_match(state))
            }
            (EngineState::Captures(own), Due::Unknown) => {
                (own.frame.now.clone(), own.held, !awaits_nothing || !own.is_empty())
            }
        };
        run.due = match purpose {
            _ if !may_match => Due::Never,
            Purpose::SkipSteps { after_steps }
                if run.quiet_steps < after_steps || held > SMALL_STATE * (run.quiet_steps as usize + 1) =>
            {
                return Some(now);
            }
            _ => self.find_due(run, cx, &now, purpose),
        };
        if let Due::At(due) = &run.due { Some(due.clone()) } else { None }
    }

    fn find_due(&mut self, run: &Run<B>, cx: &mut Context<'_, B>, now: &B, purpose: Purpose) -> Due<B> {
        // The last match may end a settling time from now, and its span may wait as long again for others.
        let settling = B::from_limit(&Exact::new(cx.part.settling_time.clone(), true), cx.scale);
        let enough = settling.plus(&settling);
        let settled = self.lengths.partition_point(|length| *length <= enough);
        // A pattern that may never settle is looked at twice as far each time, so that it is woken ever more seldom.
        let further = if cx.part.may_never_settle { run.quiet_steps as usize } else { 0 };
        let mut power = (settled + further).min(self.lengths.len() - 1);
        let horizon = loop {
            let horizon = now.plus(&self.lengths[power]);
            if self.try_reaching(run, cx, &horizon) {
                break horizon;
            } else if power == 0 {
                return Due::At(now.clone());
            }
            power /= 2;
        };
        self.gather_ends();
        let first = match (self.ends.first(), self.found.periods.first()) {
            (Some(ends), _) if purpose != Purpose::Exact && ends.lo.opposite(true) == *now => {
                Some(ends.hi.with_closed(true)).filter(|last| *last < horizon)
            }
            (Some(ends), _) => Some(ends.lo.opposite(true)),
            (_, Some(span)) if matches!(cx.report, Report::Spans | Report::Matches) && span.hi <= *now => {
                Some(self.last_silent(run, cx, now, power))
            }
            (_, period) => period.map(|period| period.hi.with_closed(true)),
        };
        match first {
            Some(time) => Due::At(time),
            None if power >= settled && !cx.part.may_never_settle => Due::Never,
            None => Due::At(horizon),
        }
    }

    /// The last tick at which a span or an occurrence that has ended is still held back. It is found by bisection
    /// between `now` and `lengths[power]` later.
    fn last_silent(&mut self, run: &Run<B>, cx: &mut Context<'_, B>, now: &B, power: usize) -> B {
        let mut silent = now.clone();
        for power in (0..power).rev() {
            let later = silent.plus(&self.lengths[power]);
            if self.try_reaching(run, cx, &later) && self.found.len() == 0 {
                silent = later;
            }
        }
        silent
    }

    /// Like [`Engines::would_match`](super::Engines::would_match).
    pub fn would_match(
        &mut self,
        run: &Run<B>,
        cx: &mut Context<'_, B>,
        [time, until]: [&B; 2],
        mask: &Bits,
        new: bool,
    ) -> bool {
        if run.frame().is_none() || new && cx.part.settling_time == Time::ZERO {
            return false;
        }
        let trial = run.copy_to(&mut self.trial);
        let steps = |cx: &mut Context<'_, B>| trial.change(cx, time, mask).and_then(|()| trial.reach(cx, until));
        if cx.try_out(run.trial_budget(), Report::Zones, &mut self.found, steps).is_err() {
            return false;
        }
        self.gather_ends();
        self.ends
            .last()
            .is_some_and(|ends| if new { ends.lo.opposite(true) } else { ends.hi.with_closed(true) } > *time)
    }
}
