//! Where the matches of a pattern run out, and what came nearest there.

use super::Inquiry;
use super::table::{number, values_of};
use super::tree::Role;
use crate::pattern::expression::{Expression, Form};
use crate::pattern::syntax::{Comparison, Kind, Node, Operator, Predicate, Relation};
use crate::plot::shorten;
use crate::text::printable;
use crate::time::Time;

/// Whether a truth can only hold if the pattern or the goal in it does at some time.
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

    /// Adds the parts of this one that have no match, although all that they need has.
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

    /// Why a part at which the matches run out has none.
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
                let name = name.trim_start_matches("the ");
                Some(format!(
                    "the {which} {name} was {}, {}; the bound is {}",
                    number(value),
                    self.moment(moment),
                    number(bound)
                ))
            }
            (Predicate::IsTrue, Some(_), _) => None,
            _ => {
                Some(values_of(range).map_or(format!("{name} is never known"), |values| format!("{name} is {values}")))
            }
        }
    }

    fn nearest_length(&self, part: usize) -> Option<String> {
        let misses = self.misses[part].as_ref()?;
        let sides =
            [("longest", &misses.too_short, Some(&misses.min)), ("shortest", &misses.too_long, misses.max.as_ref())];
        let has_both = misses.too_short.is_some() && misses.too_long.is_some();
        let line = |(which, miss, bound): (&str, &Option<(Time, _)>, Option<&Time>)| {
            let ((length, moment), show) = (miss.as_ref()?, |length| self.length(length, misses.counts_rows));
            let which = if !has_both {
                which
            } else if which == "longest" {
                "nearest below"
            } else {
                "nearest above"
            };
            let exclusion = if length == bound? { ", and is not included" } else { "" };
            Some(format!(
                "the {which} was {}, {}; the bound is {}{exclusion}",
                show(length),
                self.moment(moment),
                show(bound?)
            ))
        };
        let caveat = if misses.budget == 0 { "\n  there are too many matches, so that is among the first" } else { "" };
        sides.into_iter().filter_map(line).reduce(|a, b| format!("{a}\n  {b}")).map(|lines| lines + caveat)
    }

    fn failed_join(&self, index: usize, operator: Operator, [before, next]: [usize; 2]) -> (String, Option<String>) {
        let (names, [first, second]) =
            ([before, next].map(|side| self.name(side)), [before, next].map(|side| &self.tallies[side]));
        let is_partial = [first, second].iter().any(|own| own.count > own.room);
        let among = if is_partial { " among the first occurrences" } else { "" };
        let show = |wait: &Time| self.length(wait, self.is_numbered);
        if operator == Operator::Then {
            let skipped = if self.tree.on_rows { "true*" } else { "true?" };
            let detail = first.shortest_wait(second).map(|(wait, moment)| {
                format!(
                    "the shortest wait{among} was {}, {}; to allow one, write `; {skipped} ;` between them",
                    show(&wait),
                    self.moment(&moment)
                )
            });
            return (format!("{} never begins just where {} ends", names[1], names[0]), detail);
        }
        let is_condition =
            self.tree.parts[index].node.as_ref().is_some_and(|node| matches!(node.kind, Kind::Holds { .. }));
        if !is_condition {
            return (format!("{} and {} never match the same period", names[0], names[1]), None);
        }
        let value = match &self.tree.parts[next].role {
            Role::Test(test) if !matches!(test.predicate, Predicate::IsTrue | Predicate::IsKnown) => {
                self.nearest_value(index, test)
            }
            _ => None,
        };
        let wait = first
            .shortest_wait(second)
            .into_iter()
            .chain(second.shortest_wait(first))
            .min_by_key(|(wait, _)| wait.clone());
        let wait = wait.map(|(wait, moment)| {
            format!("the shortest time between them{among} was {}, {}", show(&wait), self.moment(&moment))
        });
        (
            format!("{} and {} are never true at once", names[0], names[1]),
            value.map(|value| format!("while the first holds, {value}")).or(wait),
        )
    }
}
