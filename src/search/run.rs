//! One pattern on one signal, under whichever engine was chosen.

use super::query::{Compiled, Engine, Query};
use crate::engine::derivative::Procedure;
use crate::engine::offline;
use crate::engine::online::{Machine, MaskUntil, State};
use crate::error::Error;
use crate::pattern::Bits;
use crate::report::{Findings, Found, Report, Reporter};
use crate::zone::{Bound, Exact};

/// Finding out which spans are closed takes a pass over the stores, so a file lets this many gather.
const GATHERED_SPANS: usize = 16;

#[derive(Clone, Debug)]
pub(super) struct Run<B> {
    pub progress: Progress<B>,
    pub reporter: Reporter<B>,
}

#[derive(Clone, Debug)]
pub(super) enum Progress<B> {
    Online(State<B>),
    /// Each change so far.
    Offline(Vec<(B, Bits)>),
    Reference(Box<Rewriting>),
}

/// The reference engine takes whole segments, with the edges at both ends.
#[derive(Clone, Debug)]
pub(super) struct Rewriting {
    procedure: Procedure,
    /// The start of the segment that is not yet read, and the masks before it and in it.
    now: Exact,
    before: Bits,
    mask: Bits,
}

/// What a run works with, besides its own state.
pub(super) struct Context<'a, B> {
    pub query: &'a Query,
    pub part: &'a Compiled,
    pub machine: &'a mut Machine<B>,
    pub found: &'a mut Found<B>,
    pub scale: i128,
    /// Whether spans are wanted as soon as they are closed.
    pub prompt: bool,
}

impl<B: Bound> Run<B> {
    pub fn new(query: &Query, part: &Compiled, start: &B, scale: i128) -> Self {
        let progress = match (query.settings.engine, &part.reference) {
            (_, Some(pattern)) => {
                let mut procedure = Procedure::new(pattern.clone());
                procedure.max_zones = query.settings.max_zones;
                let (before, mask) = Default::default();
                Progress::Reference(Box::new(Rewriting { procedure, now: start.to_exact(scale), before, mask }))
            }
            (Engine::Offline, _) => Progress::Offline(Vec::new()),
            _ => Progress::Online(State::new(&part.tree, start.clone())),
        };
        Self { progress, reporter: Reporter::default() }
    }

    /// The latest values are known to last until `time`.
    #[inline]
    pub fn reach(&mut self, cx: &mut Context<'_, B>, time: &B) -> Result<(), Error> {
        match &mut self.progress {
            Progress::Online(state) if state.open && state.now < *time => {
                cx.machine.advance(state, time.clone(), self.reporter.pending.last())?;
                self.collect(cx)
            }
            Progress::Reference(_) if cx.part.atoms.iter().all(|atom| atom.after.is_none()) => {
                self.rewrite(cx, time, &Bits::default())
            }
            _ => Ok(()),
        }
    }

    /// From `time` on, `mask` holds. A mask that changes nothing is passed over.
    #[inline]
    pub fn change(&mut self, cx: &mut Context<'_, B>, time: &B, mask: &Bits) -> Result<(), Error> {
        let mask = mask.and(&cx.part.tree.relevant);
        let Progress::Online(state) = &mut self.progress else { return self.change_slowly(cx, time, mask) };
        if state.open {
            if state.mask == mask || state.now >= *time {
                return Ok(());
            }
            cx.machine.advance(state, time.clone(), self.reporter.pending.last())?;
            if !cx.machine.output().is_empty() {
                self.reporter.absorb(cx.query.settings.report, cx.machine.output(), cx.found);
            }
        }
        cx.machine.change(state, mask)?;
        self.collect(cx)
    }

    #[inline(never)]
    fn change_slowly(&mut self, cx: &mut Context<'_, B>, time: &B, mask: Bits) -> Result<(), Error> {
        match &mut self.progress {
            Progress::Offline(changes) if changes.last().is_none_or(|(_, last)| *last != mask) => {
                let limit = cx.query.settings.max_zones;
                if changes.len() > limit.saturating_mul(offline::SEGMENTS_PER_ZONE) {
                    return Err(Error::TooManyZones { limit });
                }
                changes.push((time.clone(), mask));
            }
            Progress::Reference(rewriting) if rewriting.mask != mask || cx.query.settings.live => {
                self.rewrite(cx, time, &mask)?;
                if let Progress::Reference(rewriting) = &mut self.progress {
                    rewriting.mask = mask;
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Reads the segment up to `time`, after which `next` holds.
    #[inline(never)]
    fn rewrite(&mut self, cx: &mut Context<'_, B>, time: &B, next: &Bits) -> Result<(), Error> {
        let (Progress::Reference(state), end) = (&mut self.progress, time.to_exact(cx.scale)) else { return Ok(()) };
        if state.now < end {
            let domain = state.now.value.clone()..end.value.clone();
            let segment = cx.part.segment(&cx.query.conditions.labels, domain, [&state.before, &state.mask, next])?;
            let zones = state.procedure.read(&segment, true)?;
            let mut zones = zones.iter().map(|zone| zone.map(|bound| B::from_limit(bound, cx.scale))).collect();
            self.reporter.absorb(cx.query.settings.report, &mut zones, cx.found);
            (state.now, state.before) = (end, state.mask.clone());
        }
        Ok(())
    }

    /// Reports what the online engine has just found.
    #[inline]
    fn collect(&mut self, cx: &mut Context<'_, B>) -> Result<(), Error> {
        let report = cx.query.settings.report;
        if !cx.machine.output().is_empty() {
            self.reporter.absorb(report, cx.machine.output(), cx.found);
        }
        if report == Report::Spans && self.reporter.pending.len() > if cx.prompt { 0 } else { GATHERED_SPANS } {
            self.release_spans(cx);
            if self.reporter.pending.len() > cx.query.settings.max_zones {
                return Err(Error::TooManyZones { limit: cx.query.settings.max_zones });
            }
        }
        Ok(())
    }

    /// Reports the spans that no later match can join.
    pub fn release_spans(&mut self, cx: &mut Context<'_, B>) {
        if let (Progress::Online(state), Report::Spans) = (&mut self.progress, cx.query.settings.report) {
            // A bound just after now means that nothing can begin until the conditions change again.
            let earliest = Some(cx.machine.earliest(state)).filter(|lo| *lo != state.now.opposite(false));
            self.reporter.release_spans(earliest.as_ref(), cx.found);
        }
    }

    /// Ends the signal at `time`, where `mask` decides the edges.
    pub fn finish(&mut self, cx: &mut Context<'_, B>, time: &B, mask: &Bits) -> Result<(), Error> {
        let settings = &cx.query.settings;
        match &mut self.progress {
            Progress::Online(_) => {
                self.reach(cx, time)?;
                self.change(cx, time, mask)?;
            }
            Progress::Offline(changes) => {
                if changes.last().is_none_or(|(last, _)| last < time) {
                    changes.push((time.clone(), mask.clone()));
                }
                let zones = offline::matches(&cx.part.expr, changes, cx.scale, settings.max_zones);
                let mut zones = zones.ok_or(Error::TooManyZones { limit: settings.max_zones })?;
                self.reporter.absorb(settings.report, &mut zones, cx.found);
            }
            Progress::Reference(_) => self.rewrite(cx, time, mask)?,
        }
        if settings.report == Report::Spans {
            self.reporter.release_spans(None, cx.found);
        }
        Ok(())
    }

    pub fn state(&self) -> Option<&State<B>> {
        if let Progress::Online(state) = &self.progress { Some(state) } else { None }
    }

    pub fn map<C: Bound>(&self, mut f: impl FnMut(&B) -> C) -> Run<C> {
        let progress = match &self.progress {
            Progress::Online(state) => Progress::Online(state.map(&mut f)),
            Progress::Offline(changes) => {
                Progress::Offline(changes.iter().map(|(at, mask)| (f(at), mask.clone())).collect())
            }
            Progress::Reference(rewriting) => Progress::Reference(rewriting.clone()),
        };
        Run { progress, reporter: Reporter { pending: self.reporter.pending.map(f) } }
    }
}

impl Run<i64> {
    /// The fast way to `change` at the end of each of `segments`, the first of which is under way, to
    /// the mask of the next. It stops short if there are findings to hand on, and returns how many
    /// changes it made. The run must be the only one of its search, and neighbouring masks must differ.
    pub fn sprint(&mut self, cx: &mut Context<'_, i64>, segments: &[MaskUntil]) -> Result<usize, Error> {
        let (Progress::Online(state), [(_, end), whole @ .., _]) = (&mut self.progress, segments) else {
            return self.change(cx, &segments[0].1, &Bits::from_word(segments[1].0)).map(|()| 1);
        };
        let report = cx.query.settings.report;
        cx.machine.advance(state, *end, self.reporter.pending.last())?;
        self.reporter.absorb(report, cx.machine.output(), cx.found);
        // Other reports pass through `zones` too, a few at a time, so that `covered` keeps up.
        let enough = if report == Report::Zones { Findings::BATCH } else { 4 * GATHERED_SPANS };
        let taken = cx.machine.run_segments(state, whole, self.reporter.pending.last(), (&mut cx.found.zones, enough));
        if report != Report::Zones {
            let mut zones = std::mem::take(&mut cx.found.zones);
            self.reporter.absorb(report, &mut zones, cx.found);
            cx.found.zones = zones;
        }
        let changes = taken? + 1;
        cx.machine.change(state, Bits::from_word(segments[changes].0))?;
        self.collect(cx).map(|()| changes)
    }
}
