//! Expressions over events, interned and kept in a normal form.
//!
//! The constructors apply the laws of unit and zero, associativity, commutativity and idempotence, and `E*E* = E*`.
//! With these laws an expression has finitely many derivatives, and terms with the same normal form get the same
//! number.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::alphabet::{Alphabet, Letter};
use crate::error::Error;
use crate::pattern::Bits;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Term(pub u32);

pub(super) const EMPTY: Term = Term(0);
pub(super) const EPS: Term = Term(1);
/// Every trace.
pub(super) const ALL: Term = Term(2);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Shape {
    Empty,
    Eps,
    /// Any one of these letters.
    Class(Bits),
    /// The head so many times, and then the tail. The head is never itself a chain, and only a class has a count above
    /// 1. The count keeps the derivatives of `(a ; b)*` small when a and b may swap.
    Chain(Term, u64, Term),
    Many(Join, Arc<[Term]>),
    Not(Term),
    Star(Term),
    /// The traces of the body with at least and at most so many events.
    Within(Term, u64, Option<u64>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Join {
    Or,
    And,
    Shuffle,
    /// A state of the refined automaton: what is left in the gaps between the blocks read so far.
    Gaps,
}

#[derive(Clone, Debug)]
struct Entry {
    shape: Shape,
    nullable: bool,
    /// How deeply a pass over the term recurses. The tail of a chain adds nothing, since passes follow it in a loop.
    height: u32,
}

/// A letter moves past at most so many others when a chain is sorted, so that making a term stays cheap.
const MAX_SWAPS: usize = 32;
/// No pattern within the parser's limits is this tall, so only a derivative or a damaged state can pass this height.
const MAX_HEIGHT: u32 = 1600;

#[derive(Clone, Debug)]
pub(super) struct Terms {
    pub alphabet: Arc<Alphabet>,
    pub rank: Option<usize>,
    pub max_states: usize,
    /// Whether to sort neighbouring letters that may swap. Sorting changes the language of a term, but not its trace
    /// closure.
    pub commutes: bool,
    entries: Vec<Entry>,
    numbers: FxHashMap<Shape, Term>,
    pub derivatives: FxHashMap<(Term, Letter), Term>,
    /// Terms proved equivalent, as a union-find forest.
    pub proved: FxHashMap<Term, Term>,
    /// Roughly the memory in use, in words of four bytes.
    pub words: usize,
    /// The work done by the operation in hand. Once it passes the allowance, results are meaningless and are not
    /// remembered, and [`Self::check`] fails.
    work: usize,
}

impl Shape {
    pub fn children(&self) -> Vec<Term> {
        match self {
            Self::Empty | Self::Eps | Self::Class(_) => vec![],
            Self::Chain(head, _, tail) => vec![*head, *tail],
            Self::Many(_, parts) => parts.to_vec(),
            Self::Not(body) | Self::Star(body) | Self::Within(body, ..) => vec![*body],
        }
    }
}

impl Terms {
    pub fn new(alphabet: Arc<Alphabet>, rank: Option<usize>, max_states: usize) -> Self {
        let (entries, numbers, derivatives, proved) = Default::default();
        let mut terms = Self {
            alphabet,
            rank,
            max_states,
            commutes: false,
            entries,
            numbers,
            derivatives,
            proved,
            words: 0,
            work: 0,
        };
        [Shape::Empty, Shape::Eps, Shape::Not(EMPTY)].into_iter().for_each(|shape| _ = terms.intern(shape));
        terms
    }

    /// Whether the rules of Maarand and Uustalu are in force.
    pub fn reorders(&self) -> bool {
        self.rank.is_some() || self.alphabet.reorders
    }

    /// Whether events may swap places with no rank to bound how far.
    pub fn reorders_freely(&self) -> bool {
        self.alphabet.reorders && self.rank.is_none()
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn shape(&self, term: Term) -> Shape {
        self.borrowed_shape(term).clone()
    }

    #[inline]
    fn borrowed_shape(&self, term: Term) -> &Shape {
        &self.entries[term.0 as usize].shape
    }

    pub fn height(&self, term: Term) -> usize {
        self.entries[term.0 as usize].height as usize
    }

    pub fn nullable(&self, term: Term) -> bool {
        self.entries[term.0 as usize].nullable
    }

    /// The most work that one operation may do. Each new word of memory counts as work, so this bounds memory too.
    pub fn allowance(&self) -> usize {
        self.max_states.saturating_add(10_000).saturating_mul(600).min(u32::MAX as usize)
    }

    /// Counts some work, and says whether the operation is still within its allowance.
    pub fn spend(&mut self, work: usize) -> bool {
        self.work = self.work.saturating_add(work);
        self.work <= self.allowance()
    }

    /// Counts some new memory, and [spends](Self::spend) as much work.
    pub fn occupy(&mut self, words: usize) -> bool {
        self.words += words;
        self.spend(words)
    }

    pub fn too_many(&self) -> Error {
        Error::TooManyStates { limit: self.max_states }
    }

    /// The work done so far by the operation in hand.
    pub fn work(&self) -> usize {
        self.work
    }

    /// Ends an operation, and fails if it ran out of work.
    pub fn check<T>(&mut self, result: T) -> Result<T, Error> {
        if std::mem::take(&mut self.work) <= self.allowance() { Ok(result) } else { Err(self.too_many()) }
    }

    fn intern(&mut self, shape: Shape) -> Term {
        let size = if let Shape::Many(_, parts) = &shape { parts.len() } else { 1 };
        if let Some(&known) = self.numbers.get(&shape) {
            self.spend(size);
            return known;
        }
        let height = |term: &Term| self.entries[term.0 as usize].height;
        let all = |parts: &[Term]| parts.iter().all(|part| self.nullable(*part));
        let (nullable, height) = match &shape {
            Shape::Empty | Shape::Class(_) => (false, 0),
            Shape::Eps => (true, 0),
            Shape::Chain(head, _, tail) => (all(&[*head, *tail]), height(tail).max(height(head) + 1)),
            Shape::Many(join, parts) => {
                let nullable = match join {
                    Join::Or => parts.iter().any(|part| self.nullable(*part)),
                    Join::And | Join::Shuffle => all(parts),
                    Join::Gaps => parts.len() <= 2 && all(parts),
                };
                (nullable, parts.iter().map(height).max().unwrap_or(0) + 1)
            }
            Shape::Not(body) => (!self.nullable(*body), height(body) + 1),
            Shape::Star(body) => (true, height(body) + 1),
            Shape::Within(body, min, _) => (*min == 0 && self.nullable(*body), height(body) + 1),
        };
        let class_words = if matches!(shape, Shape::Class(_)) { self.alphabet.len() / 16 } else { 0 };
        if !self.occupy(32 + size + class_words) || height > MAX_HEIGHT || self.len() >= u32::MAX as usize {
            self.work = usize::MAX;
            return EMPTY;
        }
        let term = Term(self.len() as u32);
        self.numbers.insert(shape.clone(), term);
        self.entries.push(Entry { shape, nullable, height });
        term
    }

    /// The term with this shape, in normal form.
    pub fn build(&mut self, shape: &Shape, child: impl Fn(Term) -> Term) -> Term {
        match shape {
            Shape::Empty => EMPTY,
            Shape::Eps => EPS,
            Shape::Class(letters) => self.class(letters.clone()),
            Shape::Chain(head, times, tail) => self.repeat(child(*head), *times, child(*tail)),
            Shape::Many(join, parts) => self.join(*join, parts.iter().copied().map(child).collect()),
            Shape::Not(body) => self.not(child(*body)),
            Shape::Star(body) => self.star(child(*body)),
            Shape::Within(body, min, max) => self.within(child(*body), *min, *max),
        }
    }

    pub fn class(&mut self, letters: Bits) -> Term {
        if letters == Bits::default() { EMPTY } else { self.intern(Shape::Class(letters)) }
    }

    /// A term as the head, count and tail of a chain, or `None` for ε. A term that is no chain is its own head.
    pub fn split(&self, term: Term) -> Option<(Term, u64, Term)> {
        match *self.borrowed_shape(term) {
            Shape::Eps => None,
            Shape::Chain(head, times, tail) => Some((head, times, tail)),
            _ => Some((term, 1, EPS)),
        }
    }

    pub fn then(&mut self, mut first: Term, second: Term) -> Term {
        if second == EPS || second == EMPTY {
            return if second == EPS { first } else { EMPTY };
        }
        let mut links = Vec::new();
        while let Some((head, times, tail)) = self.split(first).filter(|_| self.spend(1)) {
            links.push((head, times));
            first = tail;
        }
        links.into_iter().rev().fold(second, |tail, (head, times)| self.link(head, times, tail, MAX_SWAPS))
    }

    /// `body` so many times, and then `tail`.
    pub fn repeat(&mut self, body: Term, times: u64, mut tail: Term) -> Term {
        if self.is_class(body) {
            return self.link(body, times, tail, MAX_SWAPS);
        }
        for _ in 0..times {
            tail = self.then(body, tail);
            if tail == EMPTY || body == EPS || !self.spend(1) {
                break;
            }
        }
        tail
    }

    /// Puts `head` so many times in front of `tail`, in normal form. The head moves past at most `swaps` links of the
    /// tail.
    fn link(&mut self, head: Term, times: u64, tail: Term, swaps: usize) -> Term {
        match (self.split(tail), self.borrowed_shape(head)) {
            _ if times == 0 => tail,
            _ if head == EMPTY || tail == EMPTY => EMPTY,
            (None, _) if times == 1 => head,
            (Some((next, ..)), Shape::Star(_)) if next == head => tail,
            (Some((next, more, rest)), Shape::Class(_)) if next == head => {
                self.intern(Shape::Chain(head, times.saturating_add(more), rest))
            }
            (Some((next, more, rest)), _) if self.commutes && swaps > 0 && self.sorts_before(next, head) => {
                let rest = self.link(head, times, rest, swaps - 1);
                self.link(next, more, rest, 0)
            }
            _ => self.intern(Shape::Chain(head, times, tail)),
        }
    }

    pub fn is_class(&self, term: Term) -> bool {
        matches!(self.borrowed_shape(term), Shape::Class(_))
    }

    /// Whether both are classes, and each letter of one may swap with each of the other.
    fn passes(&self, a: Term, b: Term) -> bool {
        let (Shape::Class(a), Shape::Class(b)) = (self.borrowed_shape(a), self.borrowed_shape(b)) else {
            return false;
        };
        a.members().all(|letter| self.alphabet.independent[letter].and(b) == *b)
    }

    /// Whether the normal form moves the link `a` in front of the link `b` that it follows.
    fn sorts_before(&self, a: Term, b: Term) -> bool {
        match (self.borrowed_shape(a), self.borrowed_shape(b)) {
            (Shape::Class(_), &Shape::Star(body)) => a == body || self.passes(a, body),
            (Shape::Class(x), Shape::Class(y)) => x.members().next() < y.members().next() && self.passes(a, b),
            _ => false,
        }
    }

    pub fn or(&mut self, parts: Vec<Term>) -> Term {
        self.join(Join::Or, parts)
    }

    pub fn join(&mut self, join: Join, parts: Vec<Term>) -> Term {
        let (unit, zero) = match join {
            Join::Or => (EMPTY, ALL),
            Join::And => (ALL, EMPTY),
            Join::Shuffle => (EPS, EMPTY),
            Join::Gaps if parts.contains(&EMPTY) => return EMPTY,
            Join::Gaps => return self.intern(Shape::Many(join, parts.into())),
        };
        let mut flat = Vec::with_capacity(parts.len());
        for part in parts.into_iter().filter(|part| *part != unit) {
            match self.borrowed_shape(part) {
                Shape::Many(same, inner) if *same == join => flat.extend_from_slice(inner),
                _ => flat.push(part),
            }
            if part == zero || flat.len() > self.allowance() {
                self.spend(flat.len());
                return zero;
            }
        }
        self.spend(flat.len());
        flat.sort_unstable();
        if join != Join::Shuffle {
            flat.dedup();
        }
        match flat[..] {
            [] => unit,
            [one] => one,
            _ => self.intern(Shape::Many(join, flat.into())),
        }
    }

    pub fn not(&mut self, body: Term) -> Term {
        if let Shape::Not(inner) = self.shape(body) { inner } else { self.intern(Shape::Not(body)) }
    }

    pub fn star(&mut self, body: Term) -> Term {
        match self.shape(body) {
            Shape::Empty | Shape::Eps => EPS,
            Shape::Star(_) => body,
            _ => self.intern(Shape::Star(body)),
        }
    }

    pub fn within(&mut self, body: Term, min: u64, max: Option<u64>) -> Term {
        match max {
            _ if body == EMPTY || max.is_some_and(|max| max < min) => EMPTY,
            _ if body == EPS || max == Some(0) => [EMPTY, EPS][usize::from(min == 0 && self.nullable(body))],
            None if min == 0 => body,
            _ => self.intern(Shape::Within(body, min, max)),
        }
    }
}
