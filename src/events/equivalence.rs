//! Equivalence by circular coinduction (Sen and Roşu, Section 3.3).
//!
//! To prove two terms equivalent, assume it, and prove that they agree on ε and that their
//! derivatives are equivalent. Assumptions are kept in a union-find forest, so a goal that follows
//! from them by symmetry and transitivity is closed at once, and after a proof they are theorems
//! for the next. Goals are taken breadth first, so the first failure is at a shortest trace.

use rustc_hash::FxHashMap;

use super::alphabet::{Letter, Options};
use super::lower::lower;
use super::terms::{Term, Terms};
use crate::error::Error;
use crate::pattern::Pattern;

/// A trace that one of two patterns matches and the other does not.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Difference {
    /// The events. One that neither pattern names is called `other`.
    pub trace: Vec<String>,
    /// Whether it is the first pattern that matches it.
    pub first_matches: bool,
}

/// A shortest trace that tells two patterns apart, or `None` if they are equivalent.
///
/// # Errors
///
/// As for an [`Automaton`](super::Automaton) of either.
pub fn distinguish(a: &Pattern, b: &Pattern, options: &Options) -> Result<Option<Difference>, Error> {
    let (mut terms, [x, y]) = lower([a, b], options)?;
    terms.check_star_connected(a)?;
    terms.check_star_connected(b)?;
    terms.distinguish(x, y)
}

fn representative(forest: &mut FxHashMap<Term, Term>, mut term: Term) -> Term {
    while let Some(&parent) = forest.get(&term) {
        let above = forest.get(&parent).copied().unwrap_or(parent);
        forest.insert(term, above);
        term = above;
    }
    term
}

/// Two terms to prove equivalent, with the goal and the letter that they came from.
type Goal = (Term, Term, Option<(usize, Letter)>);

impl Terms {
    pub fn distinguish(&mut self, a: Term, b: Term) -> Result<Option<Difference>, Error> {
        let mut assumed = self.proved.clone();
        let mut goals: Vec<Goal> = Vec::new();
        let mut pose = |goals: &mut Vec<_>, a, b, origin| {
            let (x, y) = (representative(&mut assumed, a), representative(&mut assumed, b));
            if x != y {
                assumed.insert(x, y);
                goals.push((a, b, origin));
            }
        };
        pose(&mut goals, a, b, None);
        let mut next = 0;
        while let Some(&(a, b, origin)) = goals.get(next) {
            if self.nullable(a) != self.nullable(b) {
                let path = std::iter::successors(origin, |(goal, _)| goals[*goal].2);
                let mut trace: Vec<_> = path.map(|(_, letter)| self.alphabet.example(letter)).collect();
                trace.reverse();
                return self.check(Some(Difference { trace, first_matches: self.nullable(a) }));
            }
            if goals.len() > self.max_states || !self.spend(self.alphabet.len()) {
                return self.check(()).and(Err(self.too_many()));
            }
            for letter in 0..self.alphabet.len() {
                let (a, b) = (self.step(a, letter), self.step(b, letter));
                pose(&mut goals, a, b, Some((next, letter)));
            }
            next += 1;
        }
        self.check(None).inspect(|_| self.proved = assumed)
    }
}
