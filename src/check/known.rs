//! The condition that says whether the data can show the matches of a pattern.

use super::margin::{Condition, signed};
use crate::pattern::expression::{Expression, Form, Part};
use crate::pattern::syntax::{ColumnName, Comparison, Formula, Kind, Node, Operator, Predicate, Relation};
use crate::pattern::{Function, Number, Pattern, PatternError, PatternErrorKind, Split};

/// A condition that is unknown wherever a condition of `pattern` may be unknown, and is otherwise true.
///
/// A condition that has `first` has a different truth for each match. It counts as known where its operands are known,
/// or where its other tests decide it. A value that `first` captures must be known wherever a match may begin.
pub(super) fn all_known(pattern: &Pattern) -> Result<Condition, PatternError> {
    let mut conditions = Vec::new();
    pattern.root.each_condition(&mut |own| conditions.push(own.clone()));
    if let Some(part) = needs(&conditions).1 {
        let message = "a verdict must tell where this is unknown, and that differs from match to match";
        let help = "work out the columns and `first` apart, as in `x > 2 * first(x)` for `x / (x - first(x)) < 2`";
        let error = PatternError::new(PatternErrorKind::Unsupported, &pattern.source, part.span, message);
        return Err(pattern.locate(error.with_help(help)));
    }
    let mut parts: Vec<_> = conditions.iter().map(known).collect();
    if conditions.iter().any(Condition::has_capture) {
        parts.push(Formula::Any(vec![signed(&opener(&pattern.root), false), operands_known(&conditions, true)]));
    }
    Ok(Formula::All(parts))
}

fn known(condition: &Condition) -> Condition {
    if !condition.has_capture() {
        // `C || !C` is unknown just where C is, and is otherwise true.
        return Formula::Any(vec![condition.clone(), signed(condition, false)]);
    }
    let (parts, is_all) = match condition {
        Formula::Constant(_) | Formula::Test(_) => return operands_known(std::slice::from_ref(condition), false),
        Formula::Not(inner) => return known(inner),
        Formula::All(parts) => (parts, true),
        Formula::Any(parts) => (parts, false),
        Formula::Implies(sides) => (&vec![signed(&sides[0], false), sides[1].clone()], false),
    };
    let deciding = parts.iter().filter(|part| !part.has_capture()).map(|part| signed(part, !is_all));
    Formula::Any(deciding.chain([Formula::All(parts.iter().map(known).collect())]).collect())
}

/// A condition that is true where the values that `conditions` need are known. It covers either the `captured` values
/// or the others.
fn operands_known(conditions: &[Condition], captured: bool) -> Condition {
    let values = needs(conditions).0.into_iter().filter(|value| value.has_capture == captured);
    let equals_itself =
        |subject: Expression| Comparison { predicate: Predicate::Value(Relation::Equal, subject.clone()), subject };
    Formula::All(values.map(equals_itself).map(Formula::Test).collect())
}

/// The values that must be known for the `conditions` that have `first` to be known. They are the operands, and a value
/// such as `1 / y` for each function that can be unknown on known operands. The second result is any such function
/// whose critical operand depends on both a column and `first`, so that no value can stand for it.
fn needs(conditions: &[Condition]) -> (Vec<Expression>, Option<Expression>) {
    let Split { operands, conditions, .. } = Split::of(conditions);
    let (mut values, mut mixed) = (operands.iter().map(|(value, _)| value.clone()).collect::<Vec<_>>(), None);
    let one = || Expression::new(Form::Number(Number::Int(1)), 0..0);
    let mut guard = |critical: &Expression, whole: &Expression, form: &dyn Fn(Expression) -> Form| {
        let critical = match &*critical.form {
            Form::Column(ColumnName::Position(number)) => operands[number - 1].0.clone(),
            Form::Number(_) => critical.clone(),
            _ => return mixed = Some(whole.clone()),
        };
        values.push(Expression::new(form(critical), whole.span.clone()));
    };
    let reciprocal = |divisor| Form::Chain(one(), vec![(Function::Divide, divisor)]);
    let mut look = |part: Part<'_>| {
        let Part::Value(whole) = part else { return };
        match &*whole.form {
            Form::Chain(_, rest) => rest
                .iter()
                .filter(|(function, _)| *function == Function::Divide)
                .for_each(|(_, divisor)| guard(divisor, whole, &reciprocal)),
            Form::Apply(Function::Divide | Function::Modulo, sides) => guard(&sides[1], whole, &reciprocal),
            Form::Apply(function @ (Function::Sqrt | Function::Bits { .. } | Function::Signed(_)), sides) => {
                guard(&sides[0], whole, &|value| Form::Apply(*function, vec![value]));
            }
            Form::If(sides) if sides.len() == 2 => guard(&sides[0], whole, &|truth| Form::If(vec![truth, one()])),
            _ => {}
        }
    };
    conditions.iter().for_each(|(_, condition)| condition.each_test(&mut |test| test.visit(&mut look)));
    (values, mixed)
}

/// A condition that holds wherever a non-empty match of `pattern` begins.
fn opener(pattern: &Node) -> Condition {
    match &pattern.kind {
        Kind::Empty | Kind::Eps => Formula::Constant(false),
        Kind::Holds { condition, .. } => condition.clone(),
        Kind::Not(_) => Formula::Constant(true),
        Kind::Chain(Operator::Then, parts) => {
            let skipped = parts.iter().take_while(|part| part.is_nullable()).count();
            Formula::Any(parts.iter().take(skipped + 1).map(opener).collect())
        }
        Kind::Chain(Operator::And, parts) => Formula::All(parts.iter().map(opener).collect()),
        Kind::Chain(_, parts) => Formula::Any(parts.iter().map(opener).collect()),
        Kind::Repeat { body, .. } | Kind::Within(body, _) | Kind::Named(body, _) => opener(body),
    }
}
