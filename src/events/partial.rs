//! Antimirov's partial derivatives, with the shuffle and the support π of Broda et al., and the
//! reordering and refined versions of Maarand and Uustalu (Definitions 42 and 73).

use super::alphabet::Letter;
use super::terms::{EMPTY, EPS, Join, Shape, Term, Terms};
use crate::stack::make_room;

pub(super) fn distinct<T: Ord>(mut items: Vec<T>) -> Vec<T> {
    items.sort_unstable();
    items.dedup();
    items
}

impl Terms {
    /// The refined parts of the derivative: for each way of taking `letter` out of the traces of
    /// `term`, what was to its left and what to its right.
    fn splits(&mut self, term: Term, letter: Letter) -> Vec<(Term, Term)> {
        make_room!(self.height(term), self.splits(term, letter));
        let mut splits = Vec::new();
        let mut surround = |terms: &mut Self, before: Term, inner: Term, after: Term| {
            for (left, right) in terms.splits(inner, letter) {
                splits.push((terms.then(before, left), terms.then(right, after)));
            }
        };
        match self.shape(term) {
            _ if !self.spend(1) => {}
            Shape::Chain(..) => self.reachable_links(term, letter, surround),
            Shape::Many(Join::Or, parts) => parts.iter().for_each(|part| surround(self, EPS, *part, EPS)),
            Shape::Star(body) => {
                let passed = self.reorderable(term, letter);
                surround(self, passed, body, term);
            }
            // The other operators are refused when events may swap, so nothing can be to the left of the letter.
            _ => splits.extend(self.successors(term, letter).into_iter().map(|right| (EPS, right))),
        }
        splits.retain(|(left, right)| *left != EMPTY && *right != EMPTY);
        if self.spend(2 * splits.len()) { distinct(splits) } else { Vec::new() }
    }

    fn successors(&mut self, term: Term, letter: Letter) -> Vec<Term> {
        make_room!(self.height(term), self.successors(term, letter));
        match self.shape(term) {
            Shape::Many(Join::Shuffle, parts) => self.interleave(&parts, |terms, part| terms.partials(part, letter)),
            Shape::Many(Join::And, parts) => {
                let choices = parts.iter().map(|part| self.partials(*part, letter)).collect();
                self.products(Join::And, choices)
            }
            Shape::Many(Join::Gaps, gaps) => self.refine(&gaps, letter),
            Shape::Within(body, min, max) => {
                let rest = self.partials(body, letter).into_iter();
                rest.map(|rest| self.within(rest, min.saturating_sub(1), max.map(|max| max - 1))).collect()
            }
            // A complement does not split into parts.
            _ => vec![self.derive(term, letter)],
        }
    }

    /// The `join` of each combination that takes one part from each of `choices`.
    fn products(&mut self, join: Join, choices: Vec<Vec<Term>>) -> Vec<Term> {
        choices.into_iter().fold(vec![self.join(join, Vec::new())], |so_far, choice| {
            if !self.spend(so_far.len().saturating_mul(choice.len())) {
                return Vec::new();
            }
            let pairs = so_far.iter().flat_map(|a| choice.iter().map(move |b| vec![*a, *b]));
            distinct(pairs.map(|both| self.join(join, both)).collect())
        })
    }

    /// ∂_a: the parts whose union is the derivative.
    pub fn partials(&mut self, term: Term, letter: Letter) -> Vec<Term> {
        distinct(self.splits(term, letter).into_iter().map(|(left, right)| self.then(left, right)).collect())
    }

    /// The step of a deterministic automaton. Reordering derivatives are only finitely many once
    /// they are multiplied out into their parts.
    pub fn step(&mut self, term: Term, letter: Letter) -> Term {
        if !self.reorders() {
            return self.derive(term, letter);
        }
        let parts = self.partials(term, letter);
        self.or(parts)
    }

    /// ⇒_N: reading a letter splits one gap in two. A half that can be empty may be closed, which
    /// joins the letter to the block beside it.
    fn refine(&mut self, gaps: &[Term], letter: Letter) -> Vec<Term> {
        let (mut lists, mut passed) = (Vec::new(), Vec::new());
        for (index, gap) in gaps.iter().enumerate() {
            let later = &gaps[index + 1..];
            for (left, right) in self.splits(*gap, letter) {
                let (close_left, close_right) =
                    (self.nullable(left) && index > 0, self.nullable(right) && !later.is_empty());
                let has_room = self.rank.is_none_or(|rank| gaps.len() - 1 < rank);
                let rules: [(bool, &[Term]); 4] = [
                    (has_room, &[left, right]),
                    (close_left, &[right]),
                    (close_right, &[left]),
                    (close_left && close_right, &[]),
                ];
                for (_, middle) in rules.into_iter().filter(|(applies, _)| *applies) {
                    lists.push(self.join(Join::Gaps, [&passed, middle, later].concat()));
                }
            }
            passed.push(self.reorderable(*gap, letter));
            if passed[index] == EMPTY || !self.spend(gaps.len()) {
                break;
            }
        }
        lists
    }

    /// π: a set that has every partial derivative by a non-empty trace, found without deriving.
    /// There is none for a term with `~`, `&` or `%`.
    pub fn support(&mut self, term: Term) -> Option<Vec<Term>> {
        make_room!(self.height(term), self.support(term));
        let mut support = Vec::new();
        match self.shape(term) {
            _ if !self.spend(1) => {}
            Shape::Empty | Shape::Eps => {}
            Shape::Class(_) => support.push(EPS),
            // π(αβ) = π(α)β ∪ π(β)
            Shape::Chain(..) => {
                let mut rest = term;
                while let Some((head, times, tail)) = self.split(rest).filter(|_| self.spend(1)) {
                    rest = self.repeat(head, times - 1, tail);
                    support.extend(self.support(head)?.into_iter().map(|part| self.then(part, rest)));
                }
            }
            // π(α*) = π(α)α*
            Shape::Star(body) => support.extend(self.support(body)?.into_iter().map(|part| self.then(part, term))),
            Shape::Many(Join::Or, parts) => {
                support = parts.iter().map(|part| self.support(*part)).collect::<Option<Vec<_>>>()?.concat()
            }
            // π(α ⧢ β) = π(α) ⧢ π(β) ∪ π(α) ⧢ {β} ∪ {α} ⧢ π(β)
            Shape::Many(Join::Shuffle, parts) => {
                let mut alpha = EPS;
                for &beta in parts.iter() {
                    let moved = self.support(beta)?;
                    let either = self.products(Join::Shuffle, vec![support, [&moved[..], &[beta]].concat()]);
                    support = [either, self.products(Join::Shuffle, vec![vec![alpha], moved])].concat();
                    alpha = self.join(Join::Shuffle, vec![alpha, beta]);
                }
            }
            _ => return None,
        }
        Some(distinct(support))
    }
}
