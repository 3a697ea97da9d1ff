//! The star-connected test (Maarand and Uustalu, Definitions 48 and 49).
//!
//! Whether a word is connected depends only on which letters it has. A letter that may swap with no other connects any
//! word that has it, so only the words without such letters are checked.

use rustc_hash::FxHashSet;

use super::terms::{Join, Shape, Term, Terms};
use crate::error::Error;
use crate::pattern::syntax::Kind;
use crate::pattern::{Bits, Pattern};
use crate::stack::make_room;
use crate::text::listed;

type LetterSets = FxHashSet<Bits>;

impl Terms {
    /// Fails, naming the starred part, if events reorder with no rank and `pattern` is not star-connected.
    pub fn check_star_connected(&mut self, pattern: &Pattern) -> Result<(), Error> {
        if !self.reorders_freely() {
            return Ok(());
        }
        make_room!(pattern.height(), self.check_star_connected(pattern));
        let mut fault = None;
        pattern.root.walk(&mut |node| {
            let Kind::Repeat { body, max: None, .. } = &node.kind else { return };
            let body = self.lower(body);
            let apart = self.letter_sets(body).into_iter().filter(|letters| !self.is_connected(letters));
            let apart = apart.map(|letters| letters.members().collect::<Vec<_>>());
            let Some(letters) = apart.min_by_key(|letters| (letters.len(), letters.clone())) else { return };
            let names = listed(letters.iter().map(|letter| &self.alphabet.names[*letter]));
            let message = format!(
                "no finite automaton is promised: this part is not star-connected, as it repeats {names}, which can \
                 drift apart"
            );
            let help = "`monitor` still works, and {--rank N} gives a finite automaton that may accept less";
            fault = Some(pattern.unsupported(node, &message).with_help(help));
        });
        self.check(fault)?.map_or(Ok(()), |fault| Err(fault.into()))
    }

    fn is_connected(&self, letters: &Bits) -> bool {
        let mut apart: Vec<_> = letters.members().collect();
        let mut reached = Vec::from_iter(apart.pop());
        while let Some(letter) = reached.pop() {
            reached.extend(apart.extract_if(.., |other| !self.alphabet.independent[letter].get(*other)));
        }
        apart.is_empty()
    }

    /// The sets of letters that the words of `term` have.
    fn letter_sets(&mut self, term: Term) -> LetterSets {
        let mut sets = LetterSets::from_iter([Bits::default()]);
        match self.shape(term) {
            _ if !self.spend(1) => {}
            Shape::Empty => sets.clear(),
            Shape::Class(letters) => {
                let swapping = letters.members().filter(|letter| self.alphabet.independent[*letter] != Bits::default());
                sets = swapping.map(|letter| Bits::from_iter([letter])).collect();
            }
            Shape::Many(Join::Or, parts) => sets = parts.iter().flat_map(|part| self.letter_sets(*part)).collect(),
            Shape::Star(body) => {
                for one in self.letter_sets(body) {
                    sets = self.unions(&sets, &LetterSets::from_iter([one, Bits::default()]));
                }
            }
            Shape::Chain(..) => {
                let mut rest = term;
                while let Some((head, times, tail)) = self.split(rest) {
                    let once = self.letter_sets(head);
                    (0..times.min(once.len().max(1) as u64)).for_each(|_| sets = self.unions(&sets, &once));
                    rest = tail;
                }
            }
            _ => {}
        }
        sets
    }

    fn unions(&mut self, a: &LetterSets, b: &LetterSets) -> LetterSets {
        let affordable = self.spend(a.len().saturating_mul(b.len()).saturating_mul(32 + self.alphabet.len()));
        a.iter()
            .filter(|_| affordable)
            .flat_map(|a| b.iter().map(|b| a.members().chain(b.members()).collect()))
            .collect()
    }
}
