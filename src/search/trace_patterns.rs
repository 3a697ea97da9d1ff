//! What a pattern does with the events of one trace: find its factors, or give its verdict.

use super::batch_search::Ending;
use crate::error::Error;
use crate::events::{Factors, HoldsStates, LazyDfa, Position, Threads, Verdict};
use crate::report::{Found, Label, Report};
use crate::state::{Damaged, SavedTraceRun};

/// What one pattern does with the events of any trace.
pub(super) trait TracePattern: Send + Sync + 'static {
    /// What the pattern keeps of one trace.
    type Place: HoldsStates + Default + Clone + Send + Sync;

    fn dfa(&mut self) -> &mut LazyDfa;

    fn push(&mut self, place: &mut Self::Place, letter: usize, found: &mut TraceFindings) -> Result<(), Error>;

    /// Takes the first of `letters` for as long as there is nothing to work out or report, and returns how many.
    fn push_cached(&self, _place: &mut Self::Place, _letters: impl Iterator<Item = usize>) -> usize {
        0
    }

    /// Ends the trace or, at a pause, says what can be said of it so far.
    fn end(&mut self, place: &mut Self::Place, ending: Ending, found: &mut TraceFindings);

    /// Whether no later event of the trace can make a difference.
    fn is_decided(_place: &Self::Place) -> bool {
        false
    }

    /// About how much memory a place takes, with room for saving it.
    fn bytes(_place: &Self::Place) -> usize {
        128
    }

    fn save(place: &Self::Place) -> SavedTraceRun;

    fn restore(saved: &SavedTraceRun, states: &[u32], report: Report) -> Result<Self::Place, Damaged>;
}

/// The findings that have not been handed on. A search has only one of the two kinds.
#[derive(Default)]
pub(super) struct TraceFindings {
    pub factors: Found<i64>,
    pub verdicts: Vec<(Label, Verdict)>,
}

impl TracePattern for Factors {
    type Place = Threads;

    fn dfa(&mut self) -> &mut LazyDfa {
        &mut self.dfa
    }

    fn push(&mut self, place: &mut Threads, letter: usize, found: &mut TraceFindings) -> Result<(), Error> {
        Factors::push(self, place, letter, &mut found.factors)
    }

    fn end(&mut self, place: &mut Threads, ending: Ending, found: &mut TraceFindings) {
        if ending == Ending::Finish {
            self.finish(place, &mut found.factors);
        }
    }

    fn bytes(place: &Threads) -> usize {
        128 + 256 * place.size()
    }

    fn save(place: &Threads) -> SavedTraceRun {
        place.save()
    }

    fn restore(saved: &SavedTraceRun, states: &[u32], report: Report) -> Result<Threads, Damaged> {
        Threads::restore(saved, states, report)
    }
}

/// Where a monitor has got to in one trace.
#[derive(Clone, Default)]
pub(super) struct Monitored {
    pub position: Position,
    /// Whether this run has reported that the trace is violated.
    is_reported: bool,
}

impl HoldsStates for Monitored {
    fn states(&mut self) -> impl Iterator<Item = &mut u32> {
        self.position.states()
    }
}

/// A monitor is just its automaton.
impl TracePattern for LazyDfa {
    type Place = Monitored;

    fn dfa(&mut self) -> &mut LazyDfa {
        self
    }

    fn push(&mut self, place: &mut Monitored, letter: usize, found: &mut TraceFindings) -> Result<(), Error> {
        if place.position.push(self, letter)? {
            self.end(place, Ending::Finish, found);
            place.is_reported = true;
        }
        Ok(())
    }

    #[inline(never)]
    fn push_cached(&self, place: &mut Monitored, letters: impl Iterator<Item = usize>) -> usize {
        let mut position = place.position.clone();
        let count = letters.take_while(|letter| position.push_if_cached(self, *letter)).count();
        place.position = position;
        count
    }

    fn end(&mut self, place: &mut Monitored, _: Ending, found: &mut TraceFindings) {
        if !place.is_reported {
            found.verdicts.push((Label::default(), place.position.verdict(self)));
        }
    }

    fn is_decided(place: &Monitored) -> bool {
        place.is_reported
    }

    fn save(place: &Monitored) -> SavedTraceRun {
        place.position.save()
    }

    fn restore(saved: &SavedTraceRun, states: &[u32], _: Report) -> Result<Monitored, Damaged> {
        Ok(Monitored { position: Position::restore(saved, states)?, is_reported: false })
    }
}
