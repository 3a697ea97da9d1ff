//! The condition that says whether the data can show the matches of a pattern.

use super::margin::{Condition, signed};
use crate::pattern::Split;
use crate::pattern::syntax::{Comparison, Formula, Kind, Node, Operator, Predicate, Relation};

/// A condition that is unknown wherever one of `pattern` may be, and is otherwise true.
///
/// A condition that has `first` has a truth for each match. It counts as known where its operands are, or where its other
/// tests decide it. What is captured must be known wherever a match may begin.
pub(super) fn all_known(pattern: &Node) -> Condition {
    let (mut conditions, mut openers) = (Vec::new(), Vec::new());
    pattern.each_condition(&mut |own| conditions.push(own.clone()));
    let mut parts: Vec<_> = conditions.iter().map(known).collect();
    if conditions.iter().any(Condition::has_capture) {
        add_openers(pattern, &mut openers);
        parts.push(Formula::Any(vec![signed(&Formula::Any(openers), false), operands_known(&conditions, true)]));
    }
    Formula::All(parts)
}

fn known(condition: &Condition) -> Condition {
    let (parts, is_all) = match condition {
        // `C || !C` is unknown just where C is, and is otherwise true.
        _ if !condition.has_capture() => return Formula::Any(vec![condition.clone(), signed(condition, false)]),
        Formula::Constant(_) | Formula::Test(_) => return operands_known(std::slice::from_ref(condition), false),
        Formula::Not(inner) => return known(inner),
        Formula::All(parts) => (parts, true),
        Formula::Any(parts) => (parts, false),
        Formula::Implies(sides) => (&vec![signed(&sides[0], false), sides[1].clone()], false),
    };
    let deciding = parts.iter().filter(|part| !part.has_capture()).map(|part| signed(part, !is_all));
    Formula::Any(deciding.chain([Formula::All(parts.iter().map(known).collect())]).collect())
}

/// That the operands of `conditions` are known: those that are `captured`, or else the others.
fn operands_known(conditions: &[Condition], captured: bool) -> Condition {
    let operands = Split::of(conditions).operands.into_iter().filter(|(_, own)| *own == captured);
    let equals_itself =
        |(subject, _)| Comparison { predicate: Predicate::Value(Relation::Equal, Clone::clone(&subject)), subject };
    Formula::All(operands.map(equals_itself).map(Formula::Test).collect())
}

/// Adds conditions of which one holds wherever a match of `pattern` begins.
fn add_openers(pattern: &Node, openers: &mut Vec<Condition>) {
    match &pattern.kind {
        Kind::Empty | Kind::Eps => {}
        Kind::Holds { condition, .. } => openers.push(condition.clone()),
        Kind::Not(_) => openers.push(Formula::Constant(true)),
        Kind::Chain(Operator::Then, parts) => {
            let skipped = parts.iter().take_while(|part| part.is_nullable()).count();
            parts.iter().take(skipped + 1).for_each(|part| add_openers(part, openers));
        }
        Kind::Chain(_, parts) => parts.iter().for_each(|part| add_openers(part, openers)),
        Kind::Repeat { body, .. } | Kind::Within(body, _) | Kind::Named(body, _) => add_openers(body, openers),
    }
}
