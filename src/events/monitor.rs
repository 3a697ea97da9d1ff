//! Judging a whole trace as it arrives.

use std::fmt;

use super::alphabet::{Letter, Options};
use super::lazy::{HoldsStates, LazyDfa, START, StateId};
use crate::codec::{Damaged, Decoder, Encoder};
use crate::error::Error;
use crate::pattern::Pattern;
use crate::snapshot::Snapshot;

/// What can be said of the trace so far.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    /// The pattern matches it.
    Accepted,
    /// The pattern does not match it, but might after more events.
    Pending,
    /// After this event, counted from 1, nothing could be accepted.
    Violated(u64),
}

impl Verdict {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Accepted => "accepted",
            Self::Pending => "pending",
            Self::Violated(_) => "violated",
        }
    }
}

impl fmt::Display for Verdict {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Violated(event) => write!(f, "violated at event {event}"),
            _ => f.write_str(self.name()),
        }
    }
}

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
        let next = dfa.known(self.state, letter).filter(|next| !dfa.info(*next).dead);
        next.map(|next| (self.state, self.events) = (next, self.events.saturating_add(1))).is_some()
    }

    pub fn encode(&self, out: &mut Encoder) {
        out.word(self.state).word(self.events);
    }

    pub fn decode(input: &mut Decoder<'_>, states: &[StateId]) -> Result<Self, Damaged> {
        Ok(Self { state: states[input.index(states.len())?], events: input.word()? })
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
    description: String,
}

impl Monitor {
    /// A monitor at the start of a trace.
    ///
    /// # Errors
    ///
    /// If the pattern has no meaning on events with these options.
    pub fn new(pattern: &Pattern, options: &Options) -> Result<Self, Error> {
        let dfa = LazyDfa::new(pattern, options)?;
        Ok(Self {
            description: format!("monitor {} {}", pattern.root, dfa.describe()),
            dfa,
            position: Position::default(),
        })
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

    /// Whether violations are sure to be found at the earliest event. Under `&`, `~` and `%` that
    /// takes a search, and once one passes the limit on states this is false: a violation may then
    /// show late, or as [`Verdict::Pending`]. [`Verdict::Accepted`] is always right.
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
        let (mut copy, mut out) = (self.clone(), Encoder::default());
        copy.dfa.compact(std::iter::once(&mut copy.position))?;
        copy.dfa.encode(&mut out);
        copy.position.encode(&mut out);
        Ok(Snapshot::seal(&self.description, out))
    }

    /// Takes on the state in `snapshot`.
    ///
    /// # Errors
    ///
    /// If the snapshot is damaged, is in a newer format, or is for another pattern or other options.
    pub fn restore(&mut self, snapshot: &Snapshot) -> Result<(), Error> {
        let mut dfa = self.dfa.clone();
        self.position = snapshot.open(&self.description, |input| {
            let states = dfa.decode(input)?;
            Position::decode(input, &states)
        })?;
        self.dfa = dfa;
        Ok(())
    }
}
