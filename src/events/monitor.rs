//! Judging a whole trace as it arrives.

use super::alphabet::{Letter, Options};
use super::lazy::{HoldsStates, LazyDfa, START, StateId};
use crate::error::Error;
use crate::pattern::Pattern;
use crate::report::{Report, Verdict};
use crate::stack::make_room;
use crate::state::{
    Damaged, Owner, SavedContents, SavedSettings, SavedThread, SavedTrace, SavedTraceRun, SavedTraces, Snapshot,
};

/// Where one trace has got to. It stays at the event that violates the pattern.
#[derive(Clone, Debug, Default)]
pub(crate) struct Position {
    state: StateId,
    events: u64,
}

impl Position {
    #[inline]
    pub fn verdict(&self, dfa: &LazyDfa) -> Verdict {
        match dfa.info(self.state) {
            info if info.dead && self.events > 0 => Verdict::Violated(self.events),
            info if info.accepting => Verdict::Accepted,
            _ => Verdict::Pending,
        }
    }

    /// Takes an event, and says whether it is the one that violates the pattern.
    #[inline]
    pub fn push(&mut self, dfa: &mut LazyDfa, letter: Letter) -> Result<bool, Error> {
        if let Verdict::Violated(_) = self.verdict(dfa) {
            return Ok(false);
        }
        (self.state, self.events) = (dfa.next(self.state, letter)?, self.events.saturating_add(1));
        Ok(dfa.info(self.state).dead)
    }

    /// Takes an event if its transition is known and leads to no violation.
    #[inline(always)]
    pub fn push_if_cached(&mut self, dfa: &LazyDfa, letter: Letter) -> bool {
        let Some(next) = dfa.known(self.state, letter).filter(|next| !dfa.info(*next).dead) else { return false };
        self.state = next;
        self.events = self.events.saturating_add(1);
        true
    }

    pub fn save(&self) -> SavedTraceRun {
        let thread = SavedThread { state: self.state as usize, begins: Vec::new() };
        SavedTraceRun { events: self.events, threads: vec![thread], report: Default::default() }
    }

    /// `states` are those of the automaton, by the numbers that they were saved with.
    pub fn restore(saved: &SavedTraceRun, states: &[StateId]) -> Result<Self, Damaged> {
        let [thread] = &saved.threads[..] else { return Err(Damaged) };
        Ok(Self { state: *states.get(thread.state).ok_or(Damaged)?, events: saved.events })
    }
}

impl HoldsStates for Position {
    fn states(&mut self) -> impl Iterator<Item = &mut StateId> {
        std::iter::once(&mut self.state)
    }
}

/// Says after each event whether the trace so far matches a pattern, might yet, or never will.
///
/// It rewrites the pattern as it goes and caches a bounded number of the results, so the pattern's
/// automaton may be of any size, or infinite.
#[derive(Clone, Debug)]
pub struct Monitor {
    dfa: LazyDfa,
    position: Position,
    pattern: Pattern,
}

impl Monitor {
    /// A monitor at the start of a trace.
    ///
    /// # Errors
    ///
    /// If the pattern has no meaning on events with these options.
    pub fn new(pattern: &Pattern, options: &Options) -> Result<Self, Error> {
        Ok(Self { dfa: LazyDfa::new(pattern, options)?, position: Position::default(), pattern: pattern.clone() })
    }

    /// Adds an event to the trace.
    ///
    /// # Errors
    ///
    /// If the event is outside a closed alphabet, or the rewritten pattern outgrows the limit on
    /// states. The event is then not added.
    pub fn push(&mut self, event: &str) -> Result<Verdict, Error> {
        if self.dfa.is_full() {
            self.dfa.compact(std::iter::once(&mut self.position))?;
        }
        let letter = self.dfa.letter(event)?;
        self.position.push(&mut self.dfa, letter).map(|_| self.verdict())
    }

    /// The verdict on the trace so far.
    pub fn verdict(&self) -> Verdict {
        self.position.verdict(&self.dfa)
    }

    /// Whether violations are sure to be found at the earliest event. Under `&`, `~` and `%`, finding a violation takes
    /// a search. Once a search passes the limit on states, this is false: a violation may then show late, or as
    /// [`Verdict::Pending`]. [`Verdict::Accepted`] is always right.
    pub fn is_prompt(&self) -> bool {
        self.dfa.exact
    }

    /// Starts a new trace.
    pub fn reset(&mut self) {
        self.position = Position { state: START, events: 0 };
    }

    /// The monitor's state, from which [`restore`](Self::restore) carries on.
    ///
    /// # Errors
    ///
    /// If the rewritten pattern has outgrown the limit on states.
    pub fn snapshot(&self) -> Result<Snapshot, Error> {
        make_room!(self.pattern.height(), self.snapshot());
        let mut copy = self.clone();
        copy.dfa.compact(std::iter::once(&mut copy.position))?;
        let trace = SavedTrace { key: None, last_row: 0, runs: vec![copy.position.save()] };
        let traces = SavedTraces { automata: vec![copy.dfa.save()], rows: 0, traces: vec![trace] };
        Ok(Snapshot::seal(self.settings(), SavedContents::Traces(traces)))
    }

    /// Takes on the state in `snapshot`.
    ///
    /// # Errors
    ///
    /// If the snapshot is damaged, is in a newer format, or is for another pattern or other options.
    pub fn restore(&mut self, snapshot: &Snapshot) -> Result<(), Error> {
        make_room!(self.pattern.height(), self.restore(snapshot));
        let saved = snapshot.open(&self.settings(), std::slice::from_ref(&self.pattern), &[])?;
        let SavedContents::Traces(SavedTraces { automata, traces, .. }) = &saved.contents else {
            return Err(Error::SnapshotDamaged);
        };
        let (automaton, run) =
            automata.first().zip(traces.first().and_then(|trace| trace.runs.first())).ok_or(Damaged)?;
        let mut dfa = self.dfa.clone();
        self.position = Position::restore(run, &dfa.restore(automaton)?)?;
        self.dfa = dfa;
        Ok(())
    }

    fn settings(&self) -> SavedSettings {
        SavedSettings {
            owner: Owner::Monitor,
            patterns: vec![self.pattern.root.to_string()],
            report: Report::Verdicts.name().into(),
            measures: Vec::new(),
            context: None,
            by: None,
            signal: None,
            alphabets: vec![self.dfa.alphabet()],
        }
    }
}
