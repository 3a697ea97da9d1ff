//! What a comparison means: the one definition of when it is true, false or unknown.

use super::syntax::{Predicate, Relation};
use super::text_search::TextSearch;
use super::value::{Number, Parsed, Value};
use crate::prelude::*;
use crate::time::TimeError;

/// One side of a comparison. Text is read as a number once, however many comparisons it is in.
#[derive(Clone, Debug)]
pub(crate) struct Operand<'a> {
    pub text: Option<&'a str>,
    pub number: Parsed,
}

impl<'a> Operand<'a> {
    /// Text is read as a number only if `as_number` is set. The caller must set it unless the value is only compared
    /// with text.
    #[inline]
    pub fn new(value: &'a Value<'_>, as_number: bool) -> Self {
        match value {
            Value::Text(text) if !as_number => Self { text: Some(text), number: Err(TimeError::NotANumber) },
            Value::Text(text) => Self { text: Some(text), number: value.number() },
            _ => Self { text: None, number: value.number() },
        }
    }

    /// Whether the value is known. A word such as `n/a` counts as unknown.
    #[inline]
    pub fn is_known(&self) -> bool {
        !matches!(self.number, Ok(None))
    }
}

/// A relation, and the constant to the right of it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Constant {
    pub relation: Relation,
    pub text: Option<String>,
    /// Quoted text also has a number if it reads as one. A value that is not text is compared with this number.
    pub number: Option<Number>,
    /// Whether the pattern has just `name` for `name != 0`. This keeps the two spellings apart as tests, so that each
    /// keeps its own label.
    is_bare_name: bool,
}

impl Constant {
    /// The constant of `predicate`, or `None` if it compares with no constant. A bare name is a comparison with zero.
    pub fn of(predicate: &Predicate) -> Option<Self> {
        let (relation, text, number) = match predicate {
            Predicate::IsTrue => (Relation::Unequal, None, Some(Number::Int(0))),
            Predicate::Number(relation, number) => (*relation, None, Some(number.clone())),
            Predicate::Text(relation, text) => {
                (*relation, Some(text.clone()), Value::from(text).number().ok().flatten())
            }
            Predicate::Value(..) | Predicate::IsKnown | Predicate::Search(_) => return None,
        };
        Some(Self { relation, text, number, is_bare_name: matches!(predicate, Predicate::IsTrue) })
    }

    /// Whether `value` is in the relation to the constant, or `None` if that is unknown.
    #[inline]
    pub fn decide(&self, value: &Operand<'_>) -> Option<bool> {
        if let (Some(wanted), Some(text)) = (&self.text, value.text) {
            return Some(self.relation.holds(text.cmp(wanted)));
        }
        let number = value.number.as_ref().ok()?.as_ref()?;
        Some(match &self.number {
            Some(constant) => self.relation.holds(number.compare(constant)),
            None => self.relation == Relation::Unequal,
        })
    }
}

impl TextSearch {
    /// Whether the expression is found in `value`, or `None` if the value is unknown. A number is searched as it
    /// prints.
    pub fn decide(&self, value: &Operand<'_>) -> Option<bool> {
        Some(match (value.text, &value.number) {
            (Some(text), _) => self.is_match(text),
            (None, Ok(Some(number))) => {
                self.is_match(&number.whole().map_or_else(|| number.to_string(), |whole| whole.to_string()))
            }
            (None, _) => return None,
        })
    }
}

/// Whether two values are in this relation, or `None` if that is unknown. They are compared as numbers if both
/// read as numbers, and otherwise as text, which has no order.
#[inline]
pub(crate) fn compare(left: &Operand<'_>, relation: Relation, right: &Operand<'_>) -> Option<bool> {
    match (&left.number, &right.number, left.text.zip(right.text)) {
        (Ok(a), Ok(b), _) => Some(relation.holds(a.as_ref()?.compare(b.as_ref()?))),
        _ if relation.is_order() => None,
        (_, _, Some((a, b))) => Some(relation.holds(a.cmp(b))),
        (Ok(None), ..) | (_, Ok(None), _) => None,
        _ => Some(relation == Relation::Unequal),
    }
}
