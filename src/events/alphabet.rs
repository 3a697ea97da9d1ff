//! The events that can occur, and which of them may swap places.

use rustc_hash::FxHashMap;

use crate::error::Error;
use crate::pattern::syntax::ColumnName;
use crate::pattern::{Bits, Pattern, Unresolved, variables};
use crate::state::{SavedAlphabet, SavedEvent};
use crate::text::{listed, quoted};
use crate::zone::Budget;

/// How a pattern is read on event traces.
#[derive(Clone, Debug)]
pub struct Options {
    alphabet: Option<Vec<String>>,
    independent: Vec<[String; 2]>,
    pub(super) rank: Option<usize>,
    pub(super) max_states: usize,
    pub(crate) max_zones: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            alphabet: None,
            independent: Vec::new(),
            rank: None,
            max_states: Self::DEFAULT_MAX_STATES,
            max_zones: Budget::DEFAULT_ZONES,
        }
    }
}

impl Options {
    /// Far beyond any automaton that can be read, and reached within a second or so.
    pub const DEFAULT_MAX_STATES: usize = 100_000;

    /// Any event may occur, none may swap places, and an automaton may have 100,000 states.
    pub fn new() -> Self {
        Self::default()
    }

    /// Closes the alphabet: only these events occur.
    #[must_use]
    pub fn alphabet(self, events: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { alphabet: Some(events.into_iter().map(Into::into).collect()), ..self }
    }

    /// Lets two events swap places where they are neighbours. The pattern then stands for its trace
    /// closure, and may not have `~`, `&`, `|||` or `%`.
    #[must_use]
    pub fn independent(mut self, a: &str, b: &str) -> Self {
        self.independent.push([a.into(), b.into()]);
        self
    }

    /// Uses the refined derivative, truncated to lists of `rank + 1` expressions. Its automaton is
    /// finite, but accepts less than the trace closure if the pattern's uniform rank is higher.
    #[must_use]
    pub fn rank(self, rank: usize) -> Self {
        Self { rank: Some(rank), ..self }
    }

    /// Limits the states of an automaton or a proof, and in proportion the work of building them.
    #[must_use]
    pub fn max_states(self, limit: usize) -> Self {
        Self { max_states: limit, ..self }
    }

    /// Limits the intervals of begins that a [`Matcher`](super::Matcher) holds.
    #[must_use]
    pub fn max_zones(self, limit: usize) -> Self {
        Self { max_zones: limit, ..self }
    }

    /// Whether events may be reordered, under the rules of Maarand and Uustalu.
    pub(super) fn reorders(&self) -> bool {
        !self.independent.is_empty() || self.rank.is_some()
    }
}

/// An index into an alphabet. In an open alphabet, the last letter stands for every event that is not named.
pub(super) type Letter = usize;

#[derive(Debug)]
pub(super) struct Alphabet {
    pub names: Vec<String>,
    pub open: bool,
    /// Whether any letters are independent.
    pub reorders: bool,
    letters: FxHashMap<Box<[u8]>, Letter>,
    /// By letter, the letters that it may swap with.
    pub independent: Vec<Bits>,
}

impl Alphabet {
    pub fn new(patterns: &[&Pattern], options: &Options) -> Result<Self, Error> {
        let (names, letters, independent) = Default::default();
        let mut alphabet = Self { names, open: true, reorders: !options.independent.is_empty(), letters, independent };
        for name in options.alphabet.iter().flatten() {
            alphabet.add(name);
        }
        alphabet.open = options.alphabet.is_none();
        for variable in variables(patterns.iter().copied()) {
            if let ColumnName::Named(name) = &variable.mention.column
                && alphabet.add(name).is_none()
            {
                let message = Error::UnknownEvent { name: name.clone() }.to_string();
                let help = format!("the alphabet is {}", listed(&alphabet.names)).into();
                return Err(variable.error(Unresolved { message, help }).into());
            }
        }
        let mut pairs = Vec::new();
        for [a, b] in &options.independent {
            if a == b {
                let reason = format!("the event {} cannot be independent of itself", quoted(a));
                return Err(Error::Options { reason });
            }
            let [a, b] =
                [a, b].map(|name| alphabet.add(name).ok_or_else(|| Error::UnknownEvent { name: name.clone() }));
            pairs.push((a?, b?));
        }
        alphabet.independent.resize(alphabet.len(), Bits::default());
        for (a, b) in pairs {
            alphabet.independent[a].set(b, true);
            alphabet.independent[b].set(a, true);
        }
        Ok(alphabet)
    }

    /// The letter for `name`, which is added if the alphabet is open.
    fn add(&mut self, name: &str) -> Option<Letter> {
        if self.open && !self.letters.contains_key(name.as_bytes()) {
            self.letters.insert(name.as_bytes().into(), self.names.len());
            self.names.push(name.into());
        }
        self.named(name.as_bytes())
    }

    pub fn len(&self) -> usize {
        self.names.len() + usize::from(self.open)
    }

    #[inline]
    pub fn named(&self, name: &[u8]) -> Option<Letter> {
        self.letters.get(name).copied()
    }

    pub fn letter(&self, name: &str) -> Result<Letter, Error> {
        let other = self.open.then_some(self.names.len());
        self.named(name.as_bytes()).or(other).ok_or_else(|| Error::UnknownEvent { name: name.into() })
    }

    /// The name of an event with this letter.
    pub fn example(&self, letter: Letter) -> String {
        let mut others = (1..).map(|n| if n == 1 { "other".into() } else { format!("other{n}") });
        let unnamed = || others.find(|name| self.named(name.as_bytes()).is_none());
        self.names.get(letter).cloned().or_else(unnamed).unwrap_or_default()
    }

    /// All that the meaning of a letter depends on, for a saved state.
    pub fn save(&self, rank: Option<usize>) -> SavedAlphabet {
        let event = |(name, partners): (&String, &Bits)| SavedEvent {
            name: name.clone(),
            independent_of: partners.members().collect(),
        };
        SavedAlphabet { open: self.open, events: self.names.iter().zip(&self.independent).map(event).collect(), rank }
    }
}
