//! A deterministic automaton that is built only where the trace goes.
//!
//! A transition is found by rewriting, and then kept in a table. When the table is full, all is forgotten but the terms
//! in use. So a small pattern costs one lookup for each event. A pattern with astronomically many states costs one
//! rewrite for each event, in bounded memory.

use rustc_hash::FxHashMap;

use super::alphabet::{Letter, Options};
use super::lower::lower;
use super::terms::{EMPTY, EPS, Join, Shape, Term, Terms};
use crate::error::Error;
use crate::pattern::Pattern;
use crate::state::{Damaged, SavedAlphabet, SavedAutomaton, SavedDerivative, SavedTerm};

pub(super) type StateId = u32;
pub(super) const START: StateId = 0;
const UNKNOWN: StateId = StateId::MAX;

/// The least room for terms and transitions before they are compacted, which is two megabytes.
const CACHE_WORDS: usize = 1 << 19;
/// The work that each rewrite may take without adding to `excess_work`.
const USUAL_WORK: usize = 10_000;
/// The most states that a search for an accepting state may visit, once an earlier search has hit the limit.
const SHORT_SEARCH: usize = 100;

/// The place of one trace in a [`LazyDfa`].
pub(crate) trait HoldsStates {
    fn states(&mut self) -> impl Iterator<Item = &mut u32>;
}

#[derive(Clone, Copy, Debug)]
pub(super) struct StateInfo {
    term: Term,
    pub accepting: bool,
    /// Whether it is known that no accepting state can be reached.
    pub dead: bool,
}

impl StateInfo {
    /// Whether the state accepts the trace so far and no longer one.
    pub fn is_final(&self) -> bool {
        self.term == EPS
    }
}

#[derive(Clone, Debug)]
pub(crate) struct LazyDfa {
    terms: Terms,
    letters: usize,
    table: Vec<StateId>,
    states: Vec<StateInfo>,
    numbers: FxHashMap<Term, StateId>,
    live: FxHashMap<Term, bool>,
    /// The automaton is compacted once its terms take more words than this.
    room: usize,
    /// By how much the latest rewrites together have passed `USUAL_WORK`. Reordering can make a derivative grow with
    /// the trace. Each step may then be within the limit while the whole trace takes far too long, so this sum is
    /// limited too.
    excess_work: usize,
    /// Whether every search for an accepting state has come to an end within the limit.
    pub exact: bool,
}

impl LazyDfa {
    pub fn new(pattern: &Pattern, options: &Options) -> Result<Self, Error> {
        let (mut terms, [root]) = lower([pattern], options)?;
        terms.commutes = terms.reorders_freely();
        let mut dfa = Self::over(terms, true);
        dfa.state(root, None);
        Ok(dfa)
    }

    fn over(terms: Terms, exact: bool) -> Self {
        let (table, states, numbers, live) = Default::default();
        let letters = terms.alphabet.len();
        Self { terms, letters, table, states, numbers, live, room: CACHE_WORDS, excess_work: 0, exact }
    }

    #[inline]
    pub fn letter(&self, name: &str) -> Result<Letter, Error> {
        self.terms.alphabet.letter(name)
    }

    #[inline]
    pub(super) fn info(&self, state: StateId) -> StateInfo {
        self.states[state as usize]
    }

    #[inline(always)]
    pub(super) fn known(&self, state: StateId, letter: Letter) -> Option<StateId> {
        Some(self.table[state as usize * self.letters + letter]).filter(|next| *next != UNKNOWN)
    }

    #[inline]
    pub(super) fn next(&mut self, state: StateId, letter: Letter) -> Result<StateId, Error> {
        self.known(state, letter).map_or_else(|| self.rewrite(state, letter), Ok)
    }

    #[inline(never)]
    fn rewrite(&mut self, state: StateId, letter: Letter) -> Result<StateId, Error> {
        let term = self.terms.step(self.info(state).term, letter);
        if self.terms.reorders() {
            self.excess_work = self.excess_work.saturating_add(self.terms.work()).saturating_sub(USUAL_WORK);
        }
        let term = self.terms.check(term)?;
        if self.excess_work > self.terms.allowance() {
            self.excess_work = 0;
            return Err(self.terms.too_many());
        }
        // The margin is several allowances, since a search for an accepting state may add as many words as the step
        // itself.
        if self.terms.words > self.room.saturating_add(3 * self.terms.allowance()) {
            return Err(self.terms.too_many());
        }
        let next = self.state(term, None);
        self.table[state as usize * self.letters + letter] = next;
        Ok(next)
    }

    fn state(&mut self, term: Term, dead: Option<bool>) -> StateId {
        if let Some(&known) = self.numbers.get(&term) {
            return known;
        }
        let dead = dead.unwrap_or_else(|| {
            let live = self.is_live(term);
            let live = self.terms.check(live).ok().flatten();
            self.exact &= live.is_some();
            live == Some(false)
        });
        self.terms.words += self.letters + 8;
        self.numbers.insert(term, self.states.len() as StateId);
        self.states.push(StateInfo { term, accepting: self.terms.nullable(term), dead });
        self.table.resize(self.states.len() * self.letters, UNKNOWN);
        self.states.len() as StateId - 1
    }

    /// Whether `term` matches any trace, or `None` at the limit. Only `&`, `~`, `%` and a rank can
    /// make a term empty without its normal form showing it, so only those need a search.
    fn is_live(&mut self, term: Term) -> Option<bool> {
        if self.terms.nullable(term) {
            return Some(true);
        }
        if let Some(&known) = self.live.get(&term) {
            return Some(known);
        }
        let live = match self.terms.shape(term) {
            Shape::Empty => false,
            Shape::Class(_) => true,
            Shape::Chain(..) => {
                let (mut rest, mut live) = (term, true);
                while let Some((head, _, tail)) = self.terms.split(rest).filter(|_| live) {
                    live = self.is_live(head)? && self.live.get(&tail) != Some(&false);
                    rest = if self.live.contains_key(&tail) { break } else { tail };
                }
                live
            }
            Shape::Many(join @ (Join::Or | Join::Shuffle), parts) => {
                let decisive = join == Join::Or;
                parts
                    .iter()
                    .map(|part| self.is_live(*part))
                    .find(|live| *live != Some(!decisive))
                    .unwrap_or(Some(!decisive))?
            }
            _ => self.search(term)?,
        };
        self.terms.occupy(4).then(|| self.live.insert(term, live)).map(|_| live)
    }

    /// Looks for an accepting state, depth first.
    fn search(&mut self, from: Term) -> Option<bool> {
        let limit = if self.exact { self.terms.max_states } else { SHORT_SEARCH.min(self.terms.max_states) };
        let (mut parents, mut stack) = (FxHashMap::from_iter([(from, EMPTY), (EMPTY, EMPTY)]), vec![from]);
        while let Some(term) = stack.pop() {
            for letter in 0..self.letters {
                let next = self.terms.step(term, letter);
                if parents.len() > limit.saturating_add(1) || !self.terms.spend(1) {
                    return None;
                }
                match self.terms.nullable(next).then_some(true).or(self.live.get(&next).copied()) {
                    Some(true) => {
                        let path = std::iter::successors(Some(term), |term| {
                            Some(parents[term]).filter(|parent| *parent != EMPTY)
                        });
                        self.live.extend(path.map(|term| (term, true)));
                        return Some(true);
                    }
                    None if !parents.contains_key(&next) => {
                        parents.insert(next, term);
                        stack.push(next);
                    }
                    _ => {}
                }
            }
        }
        self.live.extend(parents.into_keys().map(|term| (term, false)));
        Some(false)
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.terms.words > self.room
    }

    /// Forgets all but the start and the states that `cursors` are in, and gives the cursors the new numbers of their
    /// states.
    pub fn compact<'a, C: HoldsStates + 'a>(&mut self, cursors: impl Iterator<Item = &'a mut C>) -> Result<(), Error> {
        let mut held: Vec<&mut StateId> = cursors.flat_map(HoldsStates::states).collect();
        // Operands have lower numbers than their terms. So one pass downwards marks the terms that are needed, and one
        // pass upwards copies them.
        let mut needed = vec![false; self.terms.len()];
        for state in held.iter().map(|state| **state).chain([START]) {
            needed[self.info(state).term.0 as usize] = true;
        }
        for index in (0..needed.len()).rev() {
            if needed[index] {
                let children = self.terms.shape(Term(index as u32)).children();
                children.iter().for_each(|child| needed[child.0 as usize] = true);
            }
        }
        let (mut fresh, mut copies) = (self.emptied(), vec![EMPTY; needed.len()]);
        for index in (0..needed.len()).filter(|index| needed[*index]) {
            copies[index] = fresh.terms.build(&self.terms.shape(Term(index as u32)), |child| copies[child.0 as usize]);
        }
        fresh.terms.check(())?;
        for state in std::iter::once(&mut { START }).chain(held.iter_mut().map(|state| &mut **state)) {
            let StateInfo { term, dead, .. } = self.info(*state);
            *state = fresh.state(copies[term.0 as usize], Some(dead));
        }
        if fresh.terms.words > fresh.terms.allowance() {
            *self = fresh;
            return Err(self.terms.too_many());
        }
        // If searches for accepting states took much of the room, the room grows, so that they are not repeated after
        // every compaction.
        let proofs = if self.live.len() > self.numbers.len() * 4 && self.exact {
            2 * self.terms.words.min(self.terms.allowance() / 2)
        } else {
            0
        };
        fresh.room = CACHE_WORDS.max(2 * fresh.terms.words + 4 * held.len()).max(proofs);
        *self = fresh;
        Ok(())
    }

    fn emptied(&self) -> Self {
        let mut terms = Terms::new(self.terms.alphabet.clone(), self.terms.rank, self.terms.max_states);
        terms.commutes = self.terms.commutes;
        Self { excess_work: self.excess_work, ..Self::over(terms, self.exact) }
    }

    /// All besides the pattern that a saved state depends on.
    pub fn alphabet(&self) -> SavedAlphabet {
        self.terms.alphabet.save(self.terms.rank)
    }

    /// Saves the terms and the states. The caller compacts first, so that there are few.
    pub fn save(&self) -> SavedAutomaton {
        let index = |term: &Term| term.0 as usize;
        let term = |number| match self.terms.shape(Term(number)) {
            Shape::Empty => SavedTerm::Empty,
            Shape::Eps => SavedTerm::Eps,
            Shape::Class(letters) => SavedTerm::AnyOf { letters: letters.members().collect() },
            Shape::Chain(head, times, tail) => SavedTerm::Sequence { head: index(&head), times, tail: index(&tail) },
            Shape::Many(Join::Or, parts) => SavedTerm::Or(parts.iter().map(index).collect()),
            Shape::Many(Join::And, parts) => SavedTerm::And(parts.iter().map(index).collect()),
            Shape::Many(Join::Shuffle, parts) => SavedTerm::Shuffle(parts.iter().map(index).collect()),
            Shape::Many(Join::Gaps, parts) => SavedTerm::Gaps(parts.iter().map(index).collect()),
            Shape::Not(body) => SavedTerm::Not(index(&body)),
            Shape::Star(body) => SavedTerm::Star(index(&body)),
            Shape::Within(body, min, max) => SavedTerm::Within { body: index(&body), min, max },
        };
        let state = |info: &StateInfo| SavedDerivative { term: index(&info.term), dead: info.dead };
        let terms = (0..self.terms.len() as u32).map(term).collect();
        SavedAutomaton { prompt: self.exact, terms, states: self.states.iter().map(state).collect() }
    }

    /// Adds the saved states to this automaton, and returns the number that each of them has here.
    pub fn restore(&mut self, saved: &SavedAutomaton) -> Result<Vec<StateId>, Damaged> {
        self.exact = saved.prompt;
        let mut terms: Vec<Term> = Vec::new();
        for term in &saved.terms {
            let one = |index: &usize| terms.get(*index).copied().ok_or(Damaged);
            let many = |join, parts: &[usize]| {
                Damaged::unless(!parts.is_empty())?;
                parts.iter().map(one).collect::<Result<_, _>>().map(|parts| Shape::Many(join, parts))
            };
            let shape = match term {
                SavedTerm::Empty => Shape::Empty,
                SavedTerm::Eps => Shape::Eps,
                SavedTerm::AnyOf { letters } => {
                    Shape::Class(letters.iter().copied().filter(|letter| *letter < self.letters).collect())
                }
                SavedTerm::Sequence { head, times, tail } => Shape::Chain(one(head)?, *times, one(tail)?),
                SavedTerm::Or(parts) => many(Join::Or, parts)?,
                SavedTerm::And(parts) => many(Join::And, parts)?,
                SavedTerm::Shuffle(parts) => many(Join::Shuffle, parts)?,
                SavedTerm::Gaps(parts) => many(Join::Gaps, parts)?,
                SavedTerm::Not(body) => Shape::Not(one(body)?),
                SavedTerm::Star(body) => Shape::Star(one(body)?),
                SavedTerm::Within { body, min, max } => Shape::Within(one(body)?, *min, *max),
            };
            terms.push(self.terms.build(&shape, |child| child));
        }
        self.terms.check(()).map_err(|_| Damaged)?;
        let state = |saved: &SavedDerivative| Ok(self.state(*terms.get(saved.term).ok_or(Damaged)?, Some(saved.dead)));
        saved.states.iter().map(state).collect()
    }
}
