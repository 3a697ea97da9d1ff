//! Derivatives one at a time, for following the papers' examples.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::alphabet::{Letter, Options};
use super::equivalence::Difference;
use super::lower::lower;
use super::terms::{EPS, Join, Shape, Term, Terms};
use crate::error::Error;
use crate::pattern::Pattern;
use crate::pattern::syntax::ColumnName;
use crate::stack::make_room;

/// An expression over events, in the normal form that the monitors and automata use.
///
/// It displays as a pattern. With a [rank](Options::rank) it is a state of the refined automaton,
/// and displays as a list of patterns in square brackets. Two are equal if they were derived from
/// one expression and have the same normal form.
///
/// The methods fail for an event outside a closed alphabet, or at the limit on states.
///
/// ```
/// use sigrep::events::{Expression, Options};
///
/// let balanced = Expression::new(&"(a ; b)*".parse()?, &Options::new().independent("a", "b"))?;
/// assert_eq!(balanced.derivative("b")?.derivative("b")?.to_string(), "a{2} ; (a ; b)*");
/// # Ok::<(), sigrep::Error>(())
/// ```
#[derive(Clone)]
pub struct Expression {
    terms: Arc<Mutex<Terms>>,
    term: Term,
}

impl Expression {
    /// The expression for a pattern.
    pub fn new(pattern: &Pattern, options: &Options) -> Result<Self, Error> {
        lower([pattern], options).map(|(terms, [term])| Self { terms: Arc::new(Mutex::new(terms)), term })
    }

    fn terms(&self) -> MutexGuard<'_, Terms> {
        self.terms.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn sibling(&self, term: Term) -> Self {
        Self { terms: self.terms.clone(), term }
    }

    fn along<T>(&self, event: &str, rule: fn(&mut Terms, Term, Letter) -> T) -> Result<T, Error> {
        let mut terms = self.terms();
        let letter = terms.alphabet.letter(event)?;
        let result = rule(&mut terms, self.term, letter);
        terms.check(result)
    }

    /// Whether it matches the empty trace.
    pub fn is_nullable(&self) -> bool {
        self.terms().nullable(self.term)
    }

    /// Brzozowski's derivative, which reorders if there are independent events.
    pub fn derivative(&self, event: &str) -> Result<Self, Error> {
        let rule = if self.terms().rank.is_some() { Terms::step } else { Terms::derive };
        self.along(event, rule).map(|term| self.sibling(term))
    }

    /// Antimirov's partial derivatives: reordering ones with independent events, and refined ones
    /// with a rank.
    pub fn partial_derivatives(&self, event: &str) -> Result<Vec<Self>, Error> {
        Ok(self.along(event, Terms::partials)?.into_iter().map(|term| self.sibling(term)).collect())
    }

    /// The reorderable part: the traces all of whose events are independent of `event`.
    pub fn reorderable_part(&self, event: &str) -> Result<Self, Error> {
        self.along(event, Terms::reorderable).map(|term| self.sibling(term))
    }

    /// The support π of Broda et al., which is the set of partial derivatives by non-empty traces.
    /// It is `None` if there are independent events, or the expression has `~`, `&` or a count.
    pub fn support(&self) -> Result<Option<Vec<Self>>, Error> {
        let mut terms = self.terms();
        let support = if terms.reorders() { None } else { terms.support(self.term) };
        Ok(terms.check(support)?.map(|support| support.into_iter().map(|term| self.sibling(term)).collect()))
    }

    /// Like [`distinguish`](super::distinguish), for two expressions that were derived from one. What each call proves
    /// is used by the next.
    pub fn distinguish(&self, other: &Self) -> Result<Option<Difference>, Error> {
        if !Arc::ptr_eq(&self.terms, &other.terms) {
            return Err(Error::Options { reason: "the two expressions were not derived from one".into() });
        }
        self.terms().distinguish(self.term, other.term)
    }
}

impl PartialEq for Expression {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.terms, &other.terms) && self.term == other.term
    }
}

impl Eq for Expression {}

/// Writes `term`, in brackets if it binds more loosely than `context`. There is `room` for so many more parts.
fn write(f: &mut fmt::Formatter<'_>, terms: &Terms, term: Term, context: u8, room: &mut usize) -> fmt::Result {
    make_room!(terms.height(term), write(f, terms, term, context, room));
    let Some(left) = room.checked_sub(1) else { return f.write_str("…") };
    *room = left;
    let shape = terms.shape(term);
    let (binding, separator) = match &shape {
        Shape::Many(Join::Gaps, _) => (0, ", "),
        Shape::Many(Join::Or, _) => (1, " | "),
        Shape::Many(Join::And, _) => (2, " & "),
        Shape::Many(Join::Shuffle, _) => (3, " ||| "),
        Shape::Chain(.., tail) if *tail != EPS => (4, " ; "),
        Shape::Not(_) => (5, ""),
        _ => (6, ""),
    };
    let [open, close] = match binding {
        0 => ["[", "]"],
        _ if binding < context => ["(", ")"],
        _ => ["", ""],
    };
    f.write_str(open)?;
    match shape {
        Shape::Empty => f.write_str("empty")?,
        Shape::Eps => f.write_str("eps")?,
        Shape::Class(letters) => {
            let (names, negated) = (&terms.alphabet.names, letters.get(terms.alphabet.names.len()));
            let listed = (0..names.len()).filter(|letter| letters.get(*letter) != negated);
            let listed: Vec<_> = listed.map(|letter| ColumnName::Named(names[letter].clone()).to_string()).collect();
            match (&listed[..], if negated { "!" } else { "" }) {
                ([], _) => f.write_str("true")?,
                ([one], sign) => write!(f, "{sign}{one}")?,
                (_, sign) => write!(f, "{sign}({})", listed.join(" || "))?,
            }
        }
        Shape::Chain(..) => {
            let mut rest = term;
            while let Some((head, times, tail)) = terms.split(rest) {
                f.write_str(if rest == term { "" } else { separator })?;
                write(f, terms, head, 5, room)?;
                (times > 1).then(|| write!(f, "{{{times}}}")).transpose()?;
                rest = tail;
            }
        }
        Shape::Many(_, parts) => {
            for (index, part) in parts.iter().enumerate() {
                f.write_str(if index == 0 { "" } else { separator })?;
                write(f, terms, *part, binding + 1, room)?;
            }
        }
        Shape::Not(body) => f.write_str("~").and_then(|()| write(f, terms, body, 5, room))?,
        Shape::Star(body) => write(f, terms, body, 6, room).and_then(|()| f.write_str("*"))?,
        Shape::Within(body, min, max) => {
            write(f, terms, body, 6, room)?;
            write!(f, "%[{min},{}", max.map_or("inf)".into(), |max| format!("{max}]")))?;
        }
    }
    f.write_str(close)
}

impl fmt::Display for Expression {
    /// Each nested `+` doubles the text, so the parts after the first 200,000 are written as `…`.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write(f, &self.terms(), self.term, 0, &mut 200_000)
    }
}

impl fmt::Debug for Expression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
