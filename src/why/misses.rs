//! Where the matches of a pattern run out, and what came nearest there.

use super::table::{number, values_of};
use super::tally::{Moment, Side};
use super::tree::{Role, is_truth};
use super::{Inquiry, joined};
use crate::pattern::expression::{Expression, Form};
use crate::pattern::syntax::{Comparison, Kind, Node, Operator, Predicate, Relation};
use crate::text::{printable, shorten};
use crate::time::Time;

/// Whether `truth` is a `matched` or an `eventually`, which can only hold if its operand holds at some time.
fn needs_operands(truth: &Expression) -> bool {
    matches!(&*truth.form, Form::Matched(..))
        || matches!(&*truth.form, Form::Until(until) if !until.is_dual && until.holds.is_none())
}

impl Inquiry {
    /// Whether the part is known to match no period, not even the empty one that would let a sequence go on.
    fn is_dead(&self, part: usize) -> bool {
        let tally = &self.tallies[part];
        let can_be_skipped = |node: &Node| node.is_nullable() && !self.tree.roots.contains(&part);
        tally.count == 0
            && !tally.has_failed
            && self.tree.parts[part].node.as_ref().is_some_and(|node| !can_be_skipped(node))
    }

    /// Adds to `dead_ends` each part at or below `index` that has no match, although all the parts that it needs have
    /// matches.
    pub(super) fn add_dead_ends(&self, index: usize, dead_ends: &mut Vec<usize>) {
        let part = &self.tree.parts[index];
        let needed = match &part.role {
            _ if !self.is_dead(index) => return,
            Role::Choice => &part.children[..],
            Role::Join(_, sides) => sides,
            Role::Bounded { body, .. } | Role::Repeated(body) | Role::Edges(body) | Role::Filtered(body) => &[*body],
            Role::Test(Comparison { subject, predicate: Predicate::IsTrue }) if needs_operands(subject) => {
                &part.children
            }
            Role::Test(_) | Role::Other => &[],
        };
        let before = dead_ends.len();
        needed.iter().for_each(|own| self.add_dead_ends(*own, dead_ends));
        dead_ends.extend((dead_ends.len() == before).then_some(index));
    }

    fn name(&self, part: usize) -> String {
        format!("`{}`", printable(&shorten(&self.tree.parts[part].text, 60)))
    }

    /// Why a dead end has no match, in words.
    pub(super) fn reason(&self, index: usize) -> String {
        let name = self.name(index);
        let (claim, detail) = match &self.tree.parts[index].role {
            Role::Test(test) => (format!("{name} is never true"), self.nearest_value(index, test)),
            Role::Bounded { body, .. } => {
                (format!("{} never lasts as it must", self.name(*body)), self.nearest_length(index))
            }
            Role::Join(operator, sides) => self.failed_join(index, *operator, *sides),
            Role::Repeated(body) => (format!("{} never comes so many times in a row", self.name(*body)), None),
            Role::Edges(body) => {
                let detail = "the start and the end of the signal are no edges, and nor are those of an unknown value";
                (format!("{} never has the edges that {name} asks for", self.name(*body)), Some(detail.into()))
            }
            Role::Filtered(_) => {
                (format!("No occurrence passes {name}"), Some("to see their values, use --measure in its place".into()))
            }
            Role::Choice | Role::Other => (format!("{name} never matches"), None),
        };
        detail.map_or(format!("{claim}."), |detail| format!("{claim}:\n  {detail}"))
    }

    /// What came nearest to passing `test`, among the values of this part.
    fn nearest_value(&self, part: usize, test: &Comparison) -> Option<String> {
        let range = self.values.range_of(part)?;
        let name = printable(&range.name);
        match (&test.predicate, &range.numbers, &range.bound) {
            (
                Predicate::Number(relation, _) | Predicate::Value(relation, _),
                Some([lowest, highest, nearest]),
                Some(bound),
            ) => {
                let (which, (value, moment)) = match relation {
                    Relation::Less | Relation::AtMost => ("lowest", lowest),
                    Relation::Greater | Relation::AtLeast => ("highest", highest),
                    Relation::Equal | Relation::Unequal => ("nearest", nearest),
                };
                let (name, moment) = (name.trim_start_matches("the "), self.moment(moment));
                Some(format!("the {which} {name} was {}, {moment}; the bound is {}", number(value), number(bound)))
            }
            (Predicate::IsTrue, Some(_), _) => None,
            (_, None, _) if range.texts.is_empty() && range.unknown == Time::ZERO => {
                Some("no value lasts for any of the time that is searched".into())
            }
            _ => {
                Some(values_of(range).map_or(format!("{name} is never known"), |values| format!("{name} is {values}")))
            }
        }
    }

    fn nearest_length(&self, part: usize) -> Option<String> {
        let misses = self.misses[part].as_ref()?;
        let has_both = misses.too_short.is_some() && misses.too_long.is_some();
        let line = |side: usize, miss: &Option<(Time, Moment)>, bound: &Time| {
            let (length, moment) = miss.as_ref()?;
            let which = if has_both { ["nearest below", "nearest above"] } else { ["longest", "shortest"] }[side];
            let (nearly, exclusion) = match (length == bound, misses.are_closed[side]) {
                (true, true) => (["just under ", "just over "][side], ""),
                (true, false) => ("", ", and is not included"),
                (false, _) => ("", ""),
            };
            let [length, bound] = [length, bound].map(|own| self.length(own, misses.counts_rows));
            Some(format!("the {which} was {nearly}{length}, {}; the bound is {bound}{exclusion}", self.moment(moment)))
        };
        let lines = [
            line(0, &misses.too_short, &misses.min),
            misses.max.as_ref().and_then(|max| line(1, &misses.too_long, max)),
        ];
        let caveat =
            if misses.is_partial { "\n  not all matches could be looked at, so another may be nearer" } else { "" };
        joined(lines.into_iter().flatten(), "\n  ").map(|lines| lines + caveat)
    }

    /// Why the two sides of a join never match together: a claim, and any detail on what came nearest.
    fn failed_join(&self, index: usize, operator: Operator, [before, next]: [usize; 2]) -> (String, Option<String>) {
        let names = [before, next].map(|side| self.name(side));
        let (first, second) = (&self.tallies[before], &self.tallies[next]);
        let is_partial = [first, second].iter().any(|own| own.count > own.room);
        let which = if is_partial { "their first occurrences" } else { "their occurrences" };
        let show = |wait: &Time| self.length(&(wait - &i64::from(self.is_numbered).into()), self.is_numbered);
        if operator == Operator::Then && self.tree.parts[next].node.is_none() {
            return (format!("{} never holds after {}, for the values that it begins with", names[1], names[0]), None);
        } else if operator == Operator::Then {
            let skipped = if self.tree.on_rows { "true*" } else { "true?" };
            let wait = first.nearest(second, Side::After);
            let is_nearer =
                |(lead, _): &(Time, _)| !self.tree.on_rows && wait.as_ref().is_none_or(|(wait, _)| lead < wait);
            let early = first.nearest(second, Side::Within).filter(is_nearer);
            let early =
                early.map(|(lead, end)| format!("it begins {} before the end {}", show(&lead), self.moment(&end)));
            let late = wait.map(|(wait, end)| {
                let (wait, end) = (show(&wait), self.moment(&end));
                format!("the shortest wait between {which} was {wait}, {end}; to allow one, write `; {skipped} ;`")
            });
            let detail = joined(early.into_iter().chain(late), "\n  ");
            return (format!("{} never begins just where {} ends", names[1], names[0]), detail);
        }
        let is_condition =
            self.tree.parts[index].node.as_ref().is_some_and(|node| matches!(node.kind, Kind::Holds { .. }));
        if !is_condition {
            return (format!("{} and {} never match the same period", names[0], names[1]), None);
        }
        let value = match &self.tree.parts[next].role {
            Role::Test(test) if !is_truth(test) => self.nearest_value(index, test),
            _ => None,
        };
        let waits = [first.nearest(second, Side::AtOrAfter), second.nearest(first, Side::AtOrAfter)];
        let wait = waits.into_iter().flatten().min_by_key(|(wait, _)| wait.clone());
        let wait = wait.map(|(wait, moment)| {
            format!("the shortest time between {which} was {}, {}", show(&wait), self.moment(&moment))
        });
        let detail = value.map(|value| format!("while the first holds, {value}")).or(wait);
        (format!("{} and {} are never true at once", names[0], names[1]), detail)
    }
}
