//! What a preallocated matcher refuses, because it would need more memory or more stack than was set aside.

use crate::error::Error;
use crate::eval::Conditions;
use crate::pattern::expression::{Expression, Form, Part};
use crate::pattern::syntax::{Kind, Predicate};
use crate::pattern::{Number, Pattern, PatternError, PatternErrorKind, Value};
use crate::report::Report;
use crate::run::EngineSettings;

/// The steps of a pattern with this many levels of operators fit 256 KiB of stack. So they never move to the large
/// stack, which a thread allocates when it first needs it.
const MAX_LEVELS: usize = 48;
/// The height of a pattern that is just a name.
const LEAST_HEIGHT: usize = 3;

/// Why a part of a pattern is refused, and what the user can do instead.
type Refusal = (&'static str, &'static str);

const BIG_NUMBER: Refusal =
    ("a number beyond 128 bits takes memory for each comparison", "push the wanted bits as a value of their own");

pub(super) fn check_height(pattern: &Pattern) -> Result<(), PatternError> {
    if pattern.height() <= LEAST_HEIGHT + MAX_LEVELS {
        return Ok(());
    }
    let message = format!(
        "a preallocated matcher cannot have this: more than {MAX_LEVELS} levels of operators need a stack of their own"
    );
    Err(pattern.unsupported(&pattern.root, &message).with_help("split it into several patterns"))
}

/// Fails if this part of a pattern would need memory that the limit on zones does not bound.
pub(super) fn check_part(part: Part<'_>, source: &str, report: Report) -> Result<(), PatternError> {
    let (span, refusal) = match part {
        Part::Pattern(node) if matches!(node.kind, Kind::Named(..)) && report == Report::Matches => {
            (&node.span, Some(("a named part needs a log of the signal", "leave out the name")))
        }
        Part::Pattern(_) => return Ok(()),
        Part::Test(test) => (&test.subject.span, refusal_of_test(&test.predicate)),
        Part::Value(value) => (&value.span, refusal_of_value(value)),
    };
    let Some((reason, help)) = refusal else { return Ok(()) };
    let message = format!("a preallocated matcher cannot have this: {reason}");
    Err(PatternError::new(PatternErrorKind::Unsupported, source, span.clone(), message).with_help(help))
}

fn refusal_of_test(predicate: &Predicate) -> Option<Refusal> {
    Some(match predicate {
        Predicate::Search(_) => ("a regular expression grows its cache as it searches", "compare with `==` or `in`"),
        Predicate::Number(_, number) if number.is_big() => BIG_NUMBER,
        Predicate::Text(_, text) if Number::reads_as_big(text) => BIG_NUMBER,
        _ => return None,
    })
}

fn refusal_of_value(value: &Expression) -> Option<Refusal> {
    Some(match &*value.form {
        Form::Number(number) if number.is_big() => BIG_NUMBER,
        Form::Apply(function, _) if function.needs_big_numbers() => BIG_NUMBER,
        Form::If(_) if !value.is_numeric() => {
            ("`if` would copy a value that may be text", "make each side a number, as in `x + 0`")
        }
        Form::Column(_) | Form::Number(_) | Form::Length(_) | Form::Condition(_) => return None,
        Form::Apply(..) | Form::Chain(..) | Form::If(_) => return None,
        Form::First(_) => ("`first` keeps a state for each value", "keep the value in your own code"),
        Form::During(_) | Form::Within(_) => {
            ("a schedule needs the calendar", "push whether it is in force as a value")
        }
        Form::Recall(..) | Form::Matched(..) | Form::Ahead(..) | Form::Until(_) => (
            "looking back or ahead uses buffers that grow as they need to",
            "say it with `;`, `%` and edges, or push it as a value",
        ),
    })
}

/// Fails if a value is text that would allocate: either as it is read as a big number, or in the usual error for text
/// that is no number.
pub(super) fn check_texts<'v>(
    conditions: &Conditions,
    places: &[usize],
    value_of: &impl Fn(usize) -> Value<'v>,
) -> Result<(), Error> {
    for (variable, (wanted, place)) in conditions.variables.iter().zip(places).enumerate() {
        if let value @ Value::Text(text) = &value_of(variable)
            && (wanted.as_number && Number::reads_as_big(text) || wanted.needs_number && value.number().is_err())
        {
            return Err(Error::ValueAt { index: *place });
        }
    }
    Ok(())
}

pub(super) fn too_large(EngineSettings { max_zones, max_memory, .. }: &EngineSettings) -> Error {
    let reason = format!(
        "there is no memory to preallocate for {max_zones} zones within the limit of {max_memory} bytes; lower `max_zones`"
    );
    Error::Options { reason }
}
