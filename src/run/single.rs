//! One pattern on one signal, under whichever engine was chosen.

use super::compiled::{CompiledPattern, Engine, EngineSettings};
use crate::batch::ValueSlot;
use crate::engine::captures::Captures;
use crate::engine::derivative::Procedure;
use crate::engine::offline;
use crate::engine::online::{Machine, MaskUntil, State};
use crate::error::Error;
use crate::pattern::Bits;
use crate::prelude::*;
use crate::report::{Findings, Found, Occurrences, Report, Reporter};
use crate::time::Time;
use crate::zone::{Bound, Budget, Exact, Packer, RawInterval, RawZone, Reservation, TimeSet, Unpacker};

/// Finding out which spans or occurrences are decided takes a pass over the stores. So when a file is searched, a run
/// waits until it holds back more than this many.
const GATHERED_SPANS: usize = 16;
/// The begins for occurrences are only thinned out between calls, so one call takes at most this many segments.
const MOST_UNTHINNED: usize = 2 * GATHERED_SPANS;
/// Only a search can choose an engine, and firmware has no search. This lets the linker drop the other engines.
const HAS_OTHER_ENGINES: bool = cfg!(not(target_os = "none"));
/// Copying a state that holds this many items costs about as much as a step.
pub(super) const SMALL_STATE: usize = 32;

#[derive(Clone, Debug)]
pub(crate) struct Run<B> {
    pub engine: EngineState<B>,
    pub reporter: Reporter<B>,
    pub due: Due<B>,
    /// How many steps the run has taken since its conditions last changed.
    pub quiet_steps: u32,
}

/// When a run may next have something to report, if its conditions stay as they are.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Due<B> {
    /// The time has not been worked out since the latest step.
    Unknown,
    At(B),
    Never,
}

#[derive(Clone, Debug)]
pub(crate) enum EngineState<B> {
    Online(State<B>),
    Captures(Box<Captures<B>>),
    /// The start, and each change so far.
    Offline(Vec<(B, Bits)>),
    Reference(Box<Rewriting>),
}

/// The reference engine takes whole segments, with the edges at both ends.
#[derive(Clone, Debug)]
pub(crate) struct Rewriting {
    procedure: Procedure,
    /// The start of the segment that is not yet read, and the masks before it and in it.
    pub now: Exact,
    before: Bits,
    mask: Bits,
}

/// What a run works with, besides its own state.
pub(crate) struct Context<'a, B> {
    pub settings: &'a EngineSettings,
    /// The report to make. It is the one in the settings, unless a copy of the run is being tried out.
    pub report: Report,
    pub part: &'a CompiledPattern,
    pub machine: &'a mut Machine<B>,
    pub found: &'a mut Found<B>,
    pub scale: i128,
    /// Whether spans are wanted as soon as they are closed.
    pub prompt: bool,
    /// The operands of all patterns' conditions with `first`, at the change or the row in hand.
    pub all_operands: &'a [ValueSlot],
}

impl<'a, B: Bound> Context<'a, B> {
    /// The pattern's own operands. There are none beyond the end of the signal.
    pub fn operands(&self) -> &'a [ValueSlot] {
        self.all_operands.get(self.part.operands.clone()).unwrap_or_default()
    }

    /// Takes `steps` as a trial, in which each step may make about so many `zones`. `found` is set to what the steps
    /// find for this `report`.
    pub fn try_out(
        &mut self,
        zones: usize,
        report: Report,
        found: &mut Found<B>,
        steps: impl FnOnce(&mut Context<'_, B>) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let Self { settings, part, scale, all_operands, .. } = *self;
        found.clear();
        self.machine.try_out(zones, |machine| {
            steps(&mut Context { settings, report, part, machine, found, scale, prompt: true, all_operands })
        })
    }
}

impl<B: Bound> Run<B> {
    /// How many zones a step may make on a trial. A step that would make more is tried again over a shorter time.
    pub fn trial_budget(&self) -> usize {
        64 * (self.held() + SMALL_STATE)
    }

    pub fn new(settings: &EngineSettings, part: &CompiledPattern, start: &B, scale: i128) -> Self {
        let engine = match (settings.engine, &part.reference) {
            (_, Some(pattern)) => {
                let mut procedure = Procedure::new(pattern.clone());
                procedure.max_zones = settings.max_zones;
                let (before, mask) = Default::default();
                EngineState::Reference(Box::new(Rewriting { procedure, now: start.to_exact(scale), before, mask }))
            }
            (Engine::Offline, _) => EngineState::Offline(vec![(start.clone(), Bits::default())]),
            _ => match (&part.captures, State::new(&part.tree, start.clone())) {
                (Some(plan), frame) => EngineState::Captures(Box::new(Captures::new(plan, frame))),
                (None, state) => EngineState::Online(state),
            },
        };
        Self::with(engine, Reporter::default())
    }

    pub fn with(engine: EngineState<B>, reporter: Reporter<B>) -> Self {
        Self { engine, reporter, due: Due::Unknown, quiet_steps: 0 }
    }

    /// Becomes a new run of the online engine that starts at this time, in the memory that it has.
    pub fn restart(&mut self, start: &B) {
        if let EngineState::Online(state) = &mut self.engine {
            state.restart(start.clone(), 0);
        }
        self.reporter.clear();
        (self.due, self.quiet_steps) = (Due::Unknown, 0);
    }

    /// Takes the memory that it needs for the steps of `machine`.
    pub fn reserve(&mut self, machine: &Machine<B>, report: Report, memory: &mut Reservation) {
        if let EngineState::Online(state) = &mut self.engine {
            machine.reserve_state(state, memory);
        }
        self.reporter.reserve(report, memory);
    }

    /// Makes `room` a copy of this run of the online engine, in the memory that it has.
    pub fn copy_to<'a>(&self, room: &'a mut Option<Self>) -> &'a mut Self {
        let copy = room.get_or_insert_with(|| self.clone());
        if let (EngineState::Online(own), Some(state)) = (&mut copy.engine, self.state()) {
            own.copy_from(state);
        } else {
            copy.engine.clone_from(&self.engine);
        }
        copy.reporter.copy_from(&self.reporter);
        copy.due.clone_from(&self.due);
        copy.quiet_steps = self.quiet_steps;
        copy
    }

    /// Whether the reporter holds nothing back, so that only a new match can lead to a finding.
    #[inline]
    pub fn awaits_nothing(&self, report: Report) -> bool {
        report == Report::Alerts || self.reporter.len() == 0
    }

    /// Whether anything may be reported by `time`.
    #[inline]
    pub fn is_due(&self, time: &B) -> bool {
        match &self.due {
            Due::Unknown => true,
            Due::At(due) => due <= time,
            Due::Never => false,
        }
    }

    /// The number of intervals and zones that it holds, as last counted.
    #[inline]
    pub fn held(&self) -> usize {
        let own = match &self.engine {
            EngineState::Online(state) => state.held,
            EngineState::Captures(captures) => captures.held,
            EngineState::Offline(_) | EngineState::Reference(_) => 0,
        };
        self.reporter.len() + own
    }

    /// The number of intervals and zones that the online engine holds now.
    #[inline]
    pub fn size(&self) -> usize {
        self.state().map(State::size).or(self.captures().map(|captures| captures.held)).unwrap_or(0)
    }

    pub fn count_held(&mut self) {
        if let EngineState::Online(state) = &mut self.engine {
            state.held = state.size();
        }
    }

    /// Only a run of the online engine can be packed.
    pub fn pack(&self, packer: &mut Packer<B>) {
        self.state().into_iter().for_each(|state| state.pack(packer));
        packer.times(&self.reporter.pending);
        packer.number(self.reporter.floor().is_some().into());
        self.reporter.floor().into_iter().for_each(|floor| packer.bound(floor));
        packer.number(self.reporter.len() - self.reporter.pending.len());
        self.reporter.periods().skip(self.reporter.pending.len()).for_each(|candidate| packer.interval(candidate));
        packer.number(self.quiet_steps as usize);
        // A deadline may be out of range for ticks of another size, so only `Never` is packed.
        packer.number((self.due == Due::Never).into());
    }

    pub fn unpack(&mut self, packed: &mut Unpacker<'_, B>) {
        if let EngineState::Online(state) = &mut self.engine {
            state.unpack(packed);
        }
        packed.times(&mut self.reporter.pending);
        let floor = (packed.number() == 1).then(|| packed.bound());
        let candidates = (0..packed.number()).map(|_| packed.interval()).collect();
        let occurrences = Occurrences { floor, candidates, size_when_thinned: 0 };
        self.reporter.occurrences =
            (occurrences.floor.is_some() || !occurrences.candidates.is_empty()).then(|| Box::new(occurrences));
        self.quiet_steps = packed.number() as u32;
        self.due = if packed.number() == 1 { Due::Never } else { Due::Unknown };
    }

    /// The latest values are known to last until `time`.
    #[inline]
    pub fn reach(&mut self, cx: &mut Context<'_, B>, time: &B) -> Result<(), Error> {
        match &mut self.engine {
            EngineState::Online(state) if state.now < *time => {
                advance(state, &mut self.reporter, cx, time)?;
                self.due = Due::Unknown;
                self.quiet_steps = self.quiet_steps.saturating_add(1);
                self.collect(cx)
            }
            EngineState::Reference(_) if cx.part.atoms.iter().all(|atom| atom.after.is_none()) => {
                self.rewrite(cx, time, &Bits::default())
            }
            EngineState::Captures(_) => self.reach_with_captures(cx, time),
            _ => Ok(()),
        }
    }

    /// From `time` on, `mask` holds. A mask that changes nothing is passed over.
    #[inline]
    pub fn change(&mut self, cx: &mut Context<'_, B>, time: &B, mask: &Bits) -> Result<(), Error> {
        let EngineState::Online(state) = &mut self.engine else { return self.change_in_other_engine(cx, time, mask) };
        if state.open && (state.mask == *mask || state.now >= *time) {
            return Ok(());
        }
        if state.now < *time {
            advance(state, &mut self.reporter, cx, time)?;
        }
        if state.mask != *mask {
            self.quiet_steps = 0;
        }
        self.due = Due::Unknown;
        cx.machine.change(state, mask)?;
        self.collect(cx)
    }

    #[inline(never)]
    fn change_in_other_engine(&mut self, cx: &mut Context<'_, B>, time: &B, mask: &Bits) -> Result<(), Error> {
        match &mut self.engine {
            EngineState::Offline(changes) if changes.last().is_none_or(|(_, last)| last != mask) => {
                let limit = cx.settings.max_zones;
                if changes.len() > limit.saturating_mul(offline::SEGMENTS_PER_ZONE) {
                    return Err(Error::TooManyZones { limit });
                }
                changes.pop_if(|(start, _)| start == time);
                changes.push((time.clone(), mask.clone()));
            }
            EngineState::Reference(_) => {
                self.rewrite(cx, time, mask)?;
                if let EngineState::Reference(rewriting) = &mut self.engine {
                    rewriting.mask.clone_from(mask);
                }
            }
            EngineState::Captures(_) => self.change_with_captures(cx, time, (mask, cx.operands()))?,
            _ => {}
        }
        Ok(())
    }

    /// Reads the segment up to `time`, after which `next` holds.
    #[inline(never)]
    fn rewrite(&mut self, cx: &mut Context<'_, B>, time: &B, next: &Bits) -> Result<(), Error> {
        let (EngineState::Reference(state), end) = (&mut self.engine, time.to_exact(cx.scale)) else { return Ok(()) };
        if HAS_OTHER_ENGINES && state.now < end {
            let segment =
                cx.part.segment(state.now.value.clone()..end.value.clone(), [&state.before, &state.mask, next])?;
            let zones = state.procedure.read(&segment, true)?;
            let mut zones = zones.iter().map(|zone| zone.map(|bound| B::from_limit(bound, cx.scale))).collect();
            absorb_apart(&mut self.reporter, cx, &mut zones, 0)?;
            if cx.report == Report::Signal {
                self.reporter.resolve(&time.with_closed(false), cx.found);
            }
            state.now = end;
            state.before = state.mask.clone();
        }
        Ok(())
    }

    /// Reports the zones that a chain has just found, and brings the online engine's state up to date. `segments` has
    /// the mask from before all partial matches, and then each later mask with its start.
    pub fn resume_after(&mut self, cx: &mut Context<'_, B>, segments: &[(u64, B)]) -> Result<(), Error> {
        absorb_found(&mut self.reporter, cx);
        let (EngineState::Online(state), [(before, _), later @ ..]) = (&mut self.engine, segments) else {
            return Ok(());
        };
        state.restart(later[0].1.clone(), *before);
        for (mask, start) in later {
            if state.open {
                cx.machine.advance(state, start.clone(), None)?;
            }
            cx.machine.change(state, &Bits::from_word(*mask))?;
            cx.machine.output().clear();
        }
        (self.due, self.quiet_steps) = (Due::Unknown, 0);
        self.collect(cx)
    }

    /// Reports what the online engine has just found.
    #[inline]
    pub(super) fn collect(&mut self, cx: &mut Context<'_, B>) -> Result<(), Error> {
        absorb(&mut self.reporter, cx);
        if let (Report::Signal, Some(frame)) = (cx.report, self.frame()) {
            self.reporter.resolve(&frame.now.with_closed(false), cx.found);
        }
        if cx.report == Report::Matches {
            cx.machine.check_budget()?;
            self.thin_out(cx);
            cx.machine.check_budget()?;
        }
        let gathered = if cx.prompt { 0 } else { GATHERED_SPANS };
        if matches!(cx.report, Report::Spans | Report::Matches) && self.reporter.len() > gathered {
            self.release(cx);
            if self.reporter.len() > cx.settings.max_zones {
                return Err(Error::TooManyZones { limit: cx.settings.max_zones });
            }
        }
        Ok(())
    }

    /// Drops the begins that can start no occurrence, whenever their number has doubled.
    fn thin_out(&mut self, cx: &mut Context<'_, B>) {
        let (size, thinned) = (self.size(), self.reporter.occurrences.as_ref().map_or(0, |own| own.size_when_thinned));
        if size > 2 * thinned + 4 {
            let occurrences = &*self.reporter.occurrences.get_or_insert_default();
            self.engine.each_state(cx, None, |machine, state| {
                machine.thin_out(state, &|begins| occurrences.first_allowed(begins).is_some())
            });
            let size = self.size();
            self.reporter.occurrences.get_or_insert_default().size_when_thinned = size;
        } else if let Some(occurrences) = &mut self.reporter.occurrences {
            occurrences.size_when_thinned = size.min(thinned);
        }
    }

    /// Reports the spans that no later match can join, or the occurrences that none can replace.
    pub fn release(&mut self, cx: &mut Context<'_, B>) {
        let Some(after_now) = self.frame().map(|frame| frame.now.opposite(false)) else { return };
        if let Some(occurrences) = &mut self.reporter.occurrences {
            let mut periods = core::mem::take(&mut cx.found.periods);
            occurrences.release(|floor| self.engine.earliest(cx, floor), &mut periods);
            cx.found.periods = periods;
        } else if cx.report == Report::Spans {
            // A bound just after now means that nothing can begin until the conditions change again.
            let earliest = self.engine.earliest(cx, None).filter(|lo| *lo != after_now);
            self.reporter.release_spans(earliest.as_ref(), cx.found);
        }
    }

    /// Adds to `cuts` all times so far at which a span or an occurrence that is still to be reported may begin or end.
    /// Returns false if the engine cannot tell.
    pub fn add_cuts(&mut self, cx: &mut Context<'_, B>, cuts: &mut TimeSet<B>) -> bool {
        let Some(now) = self.frame().map(|frame| RawInterval::point(&frame.now)) else { return false };
        let (floor, mut covered, mut begins) = (self.reporter.floor(), TimeSet::default(), TimeSet::default());
        self.engine.each_state(cx, floor, |machine, state| machine.add_first_begins(state, floor, &mut begins));
        if let Some(floor) = floor.filter(|floor| begins.first().is_some_and(|first| first.lo > **floor)) {
            begins.expire(floor);
            begins.insert(RawInterval::point(&floor.complement()));
        }
        for period in self.reporter.periods() {
            covered.insert(period.clone());
            cuts.extend([period.lo.complement(), period.hi.clone()].iter().map(RawInterval::point));
        }
        cuts.add_difference(&begins, &covered);
        cuts.insert(now);
        true
    }

    /// Reports all that the signal up to `time` decides.
    pub fn pause(&mut self, cx: &mut Context<'_, B>, time: &B) -> Result<(), Error> {
        self.reach(cx, time)?;
        // If no other row can have this time, the conditions are known to stay as they are across it.
        let mask = match &self.engine {
            EngineState::Online(state) if cx.settings.unique_times => Some(state.mask.clone()),
            EngineState::Reference(rewriting) if cx.settings.unique_times => Some(rewriting.mask.clone()),
            EngineState::Captures(captures) if cx.settings.unique_times => {
                let (mask, operands) = (captures.frame.mask.clone(), captures.operands.clone());
                self.change_with_captures(cx, time, (&mask, &operands)).map(|()| None)?
            }
            _ => None,
        };
        if let Some(mask) = mask {
            self.change(cx, time, &mask)?;
        }
        self.release(cx);
        Ok(())
    }

    /// Ends the signal at `time`, where `mask` decides the edges.
    pub fn finish(&mut self, cx: &mut Context<'_, B>, time: &B, mask: &Bits) -> Result<(), Error> {
        let settings = cx.settings;
        match &mut self.engine {
            EngineState::Online(_) | EngineState::Captures(_) => {
                self.reach(cx, time)?;
                self.change(cx, time, mask)?;
            }
            EngineState::Offline(_) if !HAS_OTHER_ENGINES => {}
            EngineState::Offline(changes) => {
                if changes.last().is_none_or(|(last, _)| last < time) {
                    changes.push((time.clone(), mask.clone()));
                }
                let zones = offline::matches(&cx.part.expr, changes, cx.scale, settings.max_zones);
                let mut zones = zones.ok_or(Error::TooManyZones { limit: settings.max_zones })?;
                absorb_apart(&mut self.reporter, cx, &mut zones, changes.len())?;
            }
            EngineState::Reference(_) => self.rewrite(cx, time, mask)?,
        }
        if cx.report == Report::Signal {
            self.reporter.resolve(time, cx.found);
        }
        self.release_all(cx);
        Ok(())
    }

    /// Reports the spans or the occurrences that are held back, since no more matches can come.
    pub fn release_all(&mut self, cx: &mut Context<'_, B>) {
        if cx.report == Report::Spans {
            self.reporter.release_spans(None, cx.found);
        }
        self.reporter.occurrences.iter_mut().for_each(|own| own.release(|_| None, &mut cx.found.periods));
    }

    pub fn state(&self) -> Option<&State<B>> {
        if let EngineState::Online(state) = &self.engine { Some(state) } else { None }
    }

    /// The state that records how far the signal has been read, and its mask. Only the online engine has one.
    #[inline]
    pub fn frame(&self) -> Option<&State<B>> {
        self.state().or(self.captures().map(|captures| &captures.frame))
    }

    pub fn map<C: Bound>(&self, mut f: impl FnMut(&B) -> C) -> Run<C> {
        let engine = match &self.engine {
            EngineState::Online(state) => EngineState::Online(state.map(&mut f)),
            EngineState::Captures(captures) => EngineState::Captures(Box::new(captures.map(&mut f))),
            EngineState::Offline(changes) => {
                EngineState::Offline(changes.iter().map(|(at, mask)| (f(at), mask.clone())).collect())
            }
            EngineState::Reference(rewriting) => EngineState::Reference(rewriting.clone()),
        };
        Run::with(engine, self.reporter.map(f))
    }
}

impl<B: Bound> EngineState<B> {
    /// Like [`Machine::earliest`], if the engine can tell.
    #[inline]
    pub fn earliest(&mut self, cx: &mut Context<'_, B>, floor: Option<&B>) -> Option<B> {
        match self {
            Self::Online(state) => Some(cx.machine.earliest(state, floor)),
            Self::Captures(captures) => Some(captures.earliest(&mut cx.stepper(), floor)),
            Self::Offline(_) | Self::Reference(_) => None,
        }
    }

    /// Applies `action` to each state of the online engine. The begins that fail the lower bound `floor` may be dropped.
    fn each_state(
        &mut self,
        cx: &mut Context<'_, B>,
        floor: Option<&B>,
        mut action: impl FnMut(&mut Machine<B>, &mut State<B>),
    ) {
        match self {
            Self::Online(state) => action(cx.machine, state),
            Self::Captures(captures) => captures.each_state(&mut cx.stepper(), floor, &mut action),
            Self::Offline(_) | Self::Reference(_) => {}
        }
    }
}

#[inline]
pub(super) fn absorb<B: Bound>(reporter: &mut Reporter<B>, cx: &mut Context<'_, B>) {
    if !cx.machine.output().is_empty() {
        let (zones, budget) = cx.machine.output_and_budget();
        reporter.absorb(cx.report, zones, cx.found, budget);
    }
}

/// Like `absorb`, for matches that have gone straight to the zones that are found.
#[inline]
fn absorb_found<B: Bound>(reporter: &mut Reporter<B>, cx: &mut Context<'_, B>) {
    if cx.report != Report::Zones && !cx.found.zones.is_empty() {
        let mut zones = core::mem::take(&mut cx.found.zones);
        reporter.absorb(cx.report, &mut zones, cx.found, cx.machine.output_and_budget().1);
        cx.found.zones = zones;
    }
}

/// Like `absorb`, for the `zones` that another engine has found in so many `segments`.
fn absorb_apart<B: Bound>(
    reporter: &mut Reporter<B>,
    cx: &mut Context<'_, B>,
    zones: &mut Vec<RawZone<B>>,
    segments: usize,
) -> Result<(), Error> {
    let limit = cx.settings.max_zones;
    let mut budget = Budget::new(limit.saturating_add(4 * segments));
    reporter.absorb(cx.report, zones, cx.found, &mut budget);
    if budget.is_exhausted() { Err(Error::TooManyZones { limit }) } else { Ok(()) }
}

/// Takes the stretch up to the later `time`. The instant at its start is taken first, unless a change has done so.
#[inline]
fn advance<B: Bound>(
    state: &mut State<B>,
    reporter: &mut Reporter<B>,
    cx: &mut Context<'_, B>,
    time: &B,
) -> Result<(), Error> {
    if !state.open {
        cx.machine.keep_mask(state)?;
        absorb(reporter, cx);
    }
    cx.machine.advance(state, time.clone(), reporter.pending.last())?;
    absorb(reporter, cx);
    Ok(())
}

impl Run<i64> {
    /// On rows that are events, how many there have been.
    #[inline]
    pub fn rows(&self) -> i64 {
        self.frame().map_or(0, State::rows)
    }

    /// Passes over `count` rows. No partial match that could still succeed may last across them.
    pub fn skip_rows(&mut self, count: usize) {
        if let EngineState::Online(state) = &mut self.engine {
            state.restart(state.now + 2 * count as i64, 0);
        }
    }

    /// Like [`Machine::start_row`], for a row that has this `time`.
    #[inline]
    pub fn start_row(&mut self, cx: &mut Context<'_, i64>, mask: &Bits, time: &dyn Fn() -> Time) -> Result<u64, Error> {
        match &mut self.engine {
            EngineState::Online(state) => Ok(cx.machine.start_row(state, mask)),
            EngineState::Captures(captures) => super::captured::start_row(captures, cx, mask, time),
            EngineState::Offline(_) | EngineState::Reference(_) => Ok(0),
        }
    }

    /// Finishes the row that `start_row` began, and says whether a match ends with it. It also reports what the row
    /// decides, unless only the ends of matches are wanted.
    #[inline]
    pub fn end_row(&mut self, cx: &mut Context<'_, i64>) -> Result<bool, Error> {
        match &mut self.engine {
            EngineState::Online(state) => cx.machine.end_row(state)?,
            EngineState::Captures(captures) => captures.end_row(&mut cx.stepper())?,
            EngineState::Offline(_) | EngineState::Reference(_) => return Ok(false),
        }
        let has_match = !cx.machine.output().is_empty();
        if cx.report == Report::Signal {
            cx.machine.output().clear()
        } else {
            self.collect(cx)?
        }
        Ok(has_match)
    }

    /// Reaches `start`, and takes whole `segments` from there up to the first that has a match. Returns how many.
    pub fn take_until_match(
        &mut self,
        cx: &mut Context<'_, i64>,
        start: &i64,
        segments: &[MaskUntil],
    ) -> Result<usize, Error> {
        self.reach(cx, start)?;
        let is_idle = cx.found.len() == 0 && self.awaits_nothing(cx.report);
        let (EngineState::Online(state), true) = (&mut self.engine, is_idle) else { return Ok(0) };
        let most = if cx.report == Report::Matches { MOST_UNTHINNED } else { usize::MAX };
        let taken =
            cx.machine.run_segments(state, &segments[..segments.len().min(most)], None, (&mut cx.found.zones, 1))?;
        absorb_found(&mut self.reporter, cx);
        self.due = Due::Unknown;
        self.quiet_steps = 0;
        self.collect(cx).map(|()| taken)
    }

    /// Like `change` at the time that the run has reached, and then `reach`.
    #[inline]
    pub fn take_segment(&mut self, cx: &mut Context<'_, i64>, start: i64, mask: &Bits, end: i64) -> Result<(), Error> {
        if let (EngineState::Online(state), Some(word)) = (&mut self.engine, mask.word())
            && !state.open
            && state.now == start
            && cx.part.labels.len() <= 64
        {
            let is_new = state.mask.low != word;
            if cx.machine.run_known_segment(state, (word, end), &mut cx.found.zones)? {
                absorb_found(&mut self.reporter, cx);
                self.due = Due::Unknown;
                self.quiet_steps = if is_new { 1 } else { self.quiet_steps.saturating_add(1) };
                return if cx.report == Report::Zones { Ok(()) } else { self.collect(cx) };
            }
        }
        self.change(cx, &start, mask)?;
        self.reach(cx, &end)
    }

    /// The fast way to `change`, at the end of each of `segments`, to the mask of the next. The first segment is
    /// under way, and neighbouring masks differ. It stops short if there are findings to hand on, and returns how
    /// many changes it made.
    pub fn change_many(&mut self, cx: &mut Context<'_, i64>, segments: &[MaskUntil]) -> Result<usize, Error> {
        let (EngineState::Online(state), [(_, end), whole @ .., _]) = (&mut self.engine, segments) else {
            return self.change(cx, &segments[0].1, &Bits::from_word(segments[1].0)).map(|()| 1);
        };
        let report = cx.report;
        let whole = if report == Report::Matches { &whole[..whole.len().min(MOST_UNTHINNED)] } else { whole };
        advance(state, &mut self.reporter, cx, end)?;
        // The other reports also get their matches by way of `found.zones`. They take only a few at a time, since
        // pruning needs the latest span.
        let enough = if report == Report::Zones { Findings::ENOUGH } else { 4 * GATHERED_SPANS };
        let taken = cx.machine.run_segments(state, whole, self.reporter.pending.last(), (&mut cx.found.zones, enough));
        absorb_found(&mut self.reporter, cx);
        let changes = taken? + 1;
        cx.machine.change(state, &Bits::from_word(segments[changes].0))?;
        self.collect(cx).map(|()| changes)
    }
}
