//! Brzozowski's derivative, with the complement and intersection of Sen and Roşu, shuffle, and the
//! reordering of Maarand and Uustalu (Definition 38).
//!
//! With no independent events, the reorderable part of an expression is just its ε, and the
//! reordering rules are the classical ones. So one set of rules serves for both.

use super::alphabet::Letter;
use super::terms::{EMPTY, EPS, Join, Shape, Term, Terms};
use crate::pattern::Bits;
use crate::stack::make_room;

impl Terms {
    /// R_a: the traces of `term` that `letter` may be moved in front of.
    pub fn reorderable(&mut self, term: Term, letter: Letter) -> Term {
        make_room!(self.height(term), self.reorderable(term, letter));
        let partners = self.alphabet.independent[letter].clone();
        if partners == Bits::default() || !self.spend(1) {
            return if self.nullable(term) { EPS } else { EMPTY };
        }
        match self.shape(term) {
            Shape::Class(letters) => self.class(letters.and(&partners)),
            Shape::Chain(..) => {
                let (mut links, mut rest) = (Vec::new(), term);
                while let Some((head, times, tail)) = self.split(rest) {
                    links.push((self.reorderable(head, letter), times));
                    rest = if links[links.len() - 1].0 == EMPTY { return EMPTY } else { tail };
                }
                links.into_iter().rev().fold(EPS, |tail, (head, times)| self.repeat(head, times, tail))
            }
            _ => self.map(term, |terms, part| terms.reorderable(part, letter)),
        }
    }

    /// The term with the same operator as `term`, and with `f` applied to each operand. `term` must not be a chain.
    fn map(&mut self, term: Term, mut f: impl FnMut(&mut Self, Term) -> Term) -> Term {
        match self.shape(term) {
            Shape::Many(join, parts) => {
                let parts = parts.iter().map(|part| f(self, *part)).collect();
                self.join(join, parts)
            }
            shape => {
                let body = shape.children().first().map_or(EMPTY, |body| f(self, *body));
                self.build(&shape, |_| body)
            }
        }
    }

    /// Shows `visit` each link of a chain that `letter` can reach. `visit` gets the reorderable part of what comes
    /// before the link, the link's head, and what comes after the head.
    pub fn reachable_links(&mut self, chain: Term, letter: Letter, mut visit: impl FnMut(&mut Self, Term, Term, Term)) {
        let (mut before, mut rest) = (EPS, chain);
        while let Some((head, times, tail)) = self.split(rest).filter(|_| before != EMPTY && self.spend(1)) {
            let after = self.repeat(head, times - 1, tail);
            visit(self, before, head, after);
            let passed = self.reorderable(head, letter);
            // If a class has the letter and also others that the letter may pass, any of its repetitions can take the
            // letter. So they are visited one by one.
            let has_letter = matches!(self.shape(head), Shape::Class(letters) if letters.get(letter));
            let (count, next) = if has_letter { (1, after) } else { (times, tail) };
            let passed = self.repeat(passed, count, EPS);
            (before, rest) = (self.then(before, passed), next);
        }
    }

    /// D_a: what may follow once `letter` has been read.
    pub fn derive(&mut self, term: Term, letter: Letter) -> Term {
        make_room!(self.height(term), self.derive(term, letter));
        if let Some(&known) = self.derivatives.get(&(term, letter)) {
            return known;
        }
        let derived = match self.shape(term) {
            _ if !self.spend(1) => EMPTY,
            Shape::Empty | Shape::Eps => return EMPTY,
            Shape::Class(letters) => return if letters.get(letter) { EPS } else { EMPTY },
            // D(EF) = D(E) F + R(E) D(F)
            Shape::Chain(..) => {
                let mut parts = Vec::new();
                self.reachable_links(term, letter, |terms, before, head, after| {
                    let derived = terms.derive(head, letter);
                    let rest = terms.then(derived, after);
                    parts.push(terms.then(before, rest));
                });
                self.or(parts)
            }
            // D(E*) = R(E)* D(E) E*
            Shape::Star(body) => {
                let (passed, derived) = (self.reorderable(term, letter), self.derive(body, letter));
                let rest = self.then(derived, term);
                self.then(passed, rest)
            }
            Shape::Many(Join::Shuffle, parts) => {
                let parts = self.interleave(&parts, |terms, part| vec![terms.derive(part, letter)]);
                self.or(parts)
            }
            Shape::Within(body, min, max) => {
                let derived = self.derive(body, letter);
                self.within(derived, min.saturating_sub(1), max.map(|max| max - 1))
            }
            Shape::Many(..) | Shape::Not(_) => self.map(term, |terms, part| terms.derive(part, letter)),
        };
        if self.occupy(8) {
            self.derivatives.insert((term, letter), derived);
        }
        derived
    }

    /// The shuffles in which one of `parts` has moved on to one of its `successors`.
    pub fn interleave(
        &mut self,
        parts: &[Term],
        mut successors: impl FnMut(&mut Self, Term) -> Vec<Term>,
    ) -> Vec<Term> {
        let mut shuffles = Vec::new();
        for index in (0..parts.len()).filter(|index| *index == 0 || parts[*index] != parts[index - 1]) {
            for next in successors(self, parts[index]) {
                if next != EMPTY && self.spend(parts.len()) {
                    let mut moved = parts.to_vec();
                    moved[index] = next;
                    shuffles.push(self.join(Join::Shuffle, moved));
                }
            }
        }
        shuffles
    }
}
