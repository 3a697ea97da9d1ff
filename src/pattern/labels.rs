//! Columns of numbers in which some values have a label, as the value table of a CAN signal gives them.
//!
//! If such a column is also compared with numbers, it holds the numbers and not the labels. A test of its text is then
//! turned into tests of numbers.

use alloc::sync::Arc;

use super::expression::{Expression, Form};
use super::syntax::{ColumnName, Comparison, Formula, Predicate, Relation};
use super::{Number, PatternError, PatternErrorKind, Value, Variable};
use crate::prelude::*;
use crate::text::{listed, nearest, quoted};

/// The values of a column that have a label. Several values may have the same label.
pub(crate) type Labels = Arc<[(Number, String)]>;

/// The column that `value` takes its values from unchanged, though perhaps at another time.
fn source_of(value: &Expression) -> Option<&ColumnName> {
    match &*value.form {
        Form::Recall(recall, inner, _) if recall.keeps_text() => source_of(inner),
        Form::Ahead(inner, _) | Form::First(inner) => source_of(inner),
        Form::If(operands) => operands[1..].iter().find_map(source_of),
        _ => value.column(),
    }
}

/// The variable that a test of text reads, and its labels, if it has any.
fn labelled<'a>(test: &Comparison, variables: &'a [Variable]) -> Option<(&'a Variable, &'a Labels)> {
    let column =
        source_of(&test.subject).filter(|_| matches!(test.predicate, Predicate::Text(..) | Predicate::Search(_)))?;
    variables.iter().find_map(|own| Some((own, own.labels.as_ref().filter(|_| own.mention.column == *column)?)))
}

impl Comparison {
    /// This test as a test of numbers, if it tests the labels of one of the `variables` and that variable holds
    /// numbers.
    pub fn on_labelled_numbers(&self, variables: &[Variable]) -> Option<Formula<Self>> {
        let (_, labels) = labelled(self, variables).filter(|(variable, _)| variable.is_numeric)?;
        let equals = |number: &Number| {
            let predicate = Predicate::Number(Relation::Equal, number.clone());
            Formula::Test(Self { subject: self.subject.clone(), predicate })
        };
        let fits = |label: &str| match &self.predicate {
            Predicate::Search(search) => search.is_match(label),
            Predicate::Text(_, text) => text == label,
            _ => false,
        };
        let mut tests: Vec<_> =
            labels.iter().filter(|(_, label)| fits(label)).map(|(number, _)| equals(number)).collect();
        // With no such label, the test is left to fail or to be unknown as it would on any number.
        let any = if tests.len() > 1 { Formula::Any(tests) } else { tests.pop()? };
        let is_negated = matches!(self.predicate, Predicate::Text(Relation::Unequal, _));
        Some(if is_negated { Formula::Not(Box::new(any)) } else { any })
    }

    /// A warning, if this compares one of the `variables` with a text in `source` that is none of its labels.
    pub fn slip_of_label(&self, variables: &[Variable], source: &str) -> Option<PatternError> {
        let ((variable, labels), Predicate::Text(_, text)) = (labelled(self, variables)?, &self.predicate) else {
            return None;
        };
        let names = || labels.iter().map(|(_, label)| label.as_str());
        if names().any(|label| label == text) || matches!(Value::from(text).number(), Ok(Some(_))) {
            return None;
        }
        let help = match nearest(text, names()) {
            Some(near) => format!("did you mean {}?", quoted(near)),
            None if labels.is_empty() => "it has no value table, so compare it with a number".into(),
            None => format!("its values are {}", listed(names())),
        };
        let message = format!("{} has no value that is called {}", quoted(&variable.name()), quoted(text));
        Some(PatternError::new(PatternErrorKind::Name, source, self.subject.span.clone(), message).with_help(help))
    }
}
