//! The columns that patterns and measures mention, and what each is wanted as.

use alloc::sync::Arc;
use core::ops::Range;

use super::expression::{Expression, Form, Part, Recall};
use super::syntax::{ColumnName, Comparison, Mention, Node, Predicate};
use super::{Labels, Pattern, PatternError, PatternErrorKind, Unresolved};
use crate::prelude::*;
use crate::time::Unit;

/// A column that the patterns mention, with the first place where one does.
#[derive(Clone, Debug)]
pub(crate) struct Variable {
    pub mention: Mention,
    pub source: Arc<str>,
    /// Whether it is compared with quoted text, so that the spelling of a value matters.
    pub as_text: bool,
    /// Whether it is used as anything but text, so that a value is read as a number if it is one.
    pub as_number: bool,
    /// Whether a measure prints it as it is, so that digits with a leading zero must stay text.
    pub is_printed: bool,
    /// Whether a value that is not a number, a Boolean or unknown is an error.
    pub needs_number: bool,
    /// Whether it is compared with a number or is in arithmetic. Unlike `needs_number`, this stays set when a search
    /// lets the column hold other text too.
    pub is_numeric: bool,
    /// Whether `fresh` reads it, so that it matters which rows give it a value.
    pub is_timed: bool,
    /// If the column's type is a duration, the unit that a value of 1 stands for. This is known only once the input is
    /// open.
    pub tick: Option<Unit>,
    /// If the column is a signal of CAN, the labels of its values. These are known only once the input is open.
    pub labels: Option<Labels>,
    /// If a measure is the first to need it as a number, the text of that measure and the span of the column's name
    /// there.
    pub measured: Option<(Arc<str>, Range<usize>)>,
}

impl Variable {
    /// The name as it is shown in messages and pictures.
    pub fn name(&self) -> String {
        match &self.mention.column {
            ColumnName::Named(name) => name.clone(),
            position => position.to_string(),
        }
    }

    pub fn error(&self, fault: Unresolved) -> PatternError {
        PatternError::new(PatternErrorKind::Name, &self.source, self.mention.span.clone(), fault.message)
            .with_help(fault.help)
    }
}

/// What a value is wanted as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Usage {
    Text,
    /// A number if it is one, and otherwise text.
    Any,
    /// Like `Any`, for a value that a measure prints.
    Printed,
    Number,
}

/// A value that is wanted besides the conditions, such as the operand of a measure, with the text that it is written
/// in.
#[derive(Clone, Debug)]
pub(crate) struct Output {
    pub value: Expression,
    pub usage: Usage,
    pub source: Arc<str>,
}

/// Gathers variables, in the order in which they are first mentioned.
#[derive(Default)]
pub(crate) struct Variables {
    pub list: Vec<Variable>,
    numbers: FxHashMap<ColumnName, usize>,
    is_in_measure: bool,
}

/// The variables of `patterns`.
pub(crate) fn variables<'a>(patterns: impl IntoIterator<Item = &'a Pattern>) -> Vec<Variable> {
    Variables::of(patterns).list
}

impl Variables {
    pub fn of<'a>(patterns: impl IntoIterator<Item = &'a Pattern>) -> Self {
        let mut variables = Self::default();
        patterns.into_iter().for_each(|pattern| variables.add_pattern(&pattern.root, &pattern.source));
        variables
    }

    pub fn add_pattern(&mut self, pattern: &Node, source: &Arc<str>) {
        pattern.each_condition(&mut |condition| condition.each_test(&mut |test| self.add_test(test, source)));
    }

    fn add_test(&mut self, test: &Comparison, source: &Arc<str>) {
        let usage = match &test.predicate {
            Predicate::Text(..) | Predicate::Search(_) => Usage::Text,
            Predicate::Value(relation, _) if !relation.is_order() => Usage::Any,
            Predicate::IsKnown => Usage::Any,
            _ => Usage::Number,
        };
        test.operands().for_each(|value| self.add_value(value, usage, source));
    }

    /// Adds the variables of a value that is wanted besides the conditions.
    pub fn add_output(&mut self, output: &Output) {
        self.is_in_measure = true;
        self.add_value(&output.value, output.usage, &output.source);
    }

    /// Adds the variables of `value`, which is written in `source`.
    fn add_value(&mut self, value: &Expression, usage: Usage, source: &Arc<str>) {
        match &*value.form {
            Form::Column(column) => self.add_column(column, &value.span, usage, source),
            Form::Condition(condition) => condition.each_test(&mut |test| self.add_test(test, source)),
            Form::Matched(pattern, _) => self.add_pattern(pattern, source),
            Form::Recall(Recall::Fresh, inner, _) => {
                self.add_value(inner, usage, source);
                inner.column().into_iter().for_each(|column| self.list[self.numbers[column]].is_timed = true);
            }
            Form::Recall(recall, inner, _) if recall.keeps_text() => self.add_value(inner, usage, source),
            Form::Ahead(inner, _) | Form::First(inner) => self.add_value(inner, usage, source),
            Form::Recall(recall, inner, _) if recall.compares_values() => self.add_value(inner, Usage::Any, source),
            Form::If(operands) => operands.iter().for_each(|operand| self.add_value(operand, usage, source)),
            form => form.each_operand(&mut |operand| self.add_value(operand, Usage::Number, source)),
        }
    }

    fn add_column(&mut self, column: &ColumnName, span: &Range<usize>, usage: Usage, source: &Arc<str>) {
        let number = *self.numbers.entry(column.clone()).or_insert(self.list.len());
        if number == self.list.len() {
            self.list.push(Variable {
                mention: Mention { column: column.clone(), span: span.clone() },
                source: source.clone(),
                as_text: false,
                as_number: false,
                is_printed: false,
                needs_number: false,
                is_numeric: false,
                is_timed: false,
                tick: None,
                labels: None,
                measured: None,
            });
        }
        let variable = &mut self.list[number];
        if usage == Usage::Number && !variable.needs_number && self.is_in_measure {
            variable.measured = Some((source.clone(), span.clone()));
        }
        variable.as_text |= usage == Usage::Text;
        variable.as_number |= usage != Usage::Text;
        variable.is_printed |= usage == Usage::Printed;
        variable.needs_number |= usage == Usage::Number;
        variable.is_numeric |= usage == Usage::Number;
    }
}

/// Calls `check` on each part of the patterns and the outputs, with the part's source, and returns the first fault.
pub(crate) fn check_parts(
    patterns: &[Pattern],
    outputs: &[Output],
    check: impl Fn(Part<'_>, &str) -> Result<(), PatternError>,
) -> Result<(), PatternError> {
    let mut fault = None;
    let mut look = |part: Part<'_>, source: &str| fault = fault.take().or_else(|| check(part, source).err());
    patterns.iter().for_each(|pattern| pattern.root.visit(&mut |part| look(part, &pattern.source)));
    outputs.iter().for_each(|output| output.value.visit(&mut |part| look(part, &output.source)));
    fault.map_or(Ok(()), Err)
}
