//! Finding the column that a name stands for.

use alloc::sync::Arc;
use core::cell::OnceCell;
use core::hash::Hash;
use core::ops::Range;

use hashbrown::HashMap;

use super::expression::{Expression, Form, Part, Recall};
use super::syntax::{ColumnName, Comparison, Mention, Node, Predicate};
use super::{Labels, Pattern, PatternError, PatternErrorKind};
use crate::message::Message;
use crate::prelude::*;
use crate::text::{listed, nearest, printable, quoted};
use crate::time::Unit;

/// A column that the patterns mention, with the first place where one does.
#[derive(Clone, Debug)]
pub(crate) struct Variable {
    pub mention: Mention,
    pub source: Arc<str>,
    /// Whether it is compared with quoted text, so that the spelling of a value matters.
    pub as_text: bool,
    /// Whether it is compared with anything else, so that a value is read as a number if it is one.
    pub as_number: bool,
    /// Whether a measure prints it as it is, so that digits with a leading zero must stay text.
    pub is_printed: bool,
    /// Whether a value that is not a number, a Boolean or unknown is an error.
    pub needs_number: bool,
    /// Whether it is compared with a number or is in arithmetic, whether or not other text is then an error.
    pub is_numeric: bool,
    /// Whether `fresh` reads it, so that it matters which rows give it a value.
    pub is_timed: bool,
    /// If its type is a duration, what a value of 1 stands for. That is only known once the input is open.
    pub tick: Option<Unit>,
    /// If it is a signal of CAN, the labels of its values. They too are only known once the input is open.
    pub labels: Option<Labels>,
    /// The first measure that needs it as a number, and its place there.
    pub measured: Option<(Arc<str>, Range<usize>)>,
}

/// What a value is wanted as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Usage {
    Text,
    /// A number if it is one, and otherwise text.
    Any,
    /// The same, and a measure prints it.
    Printed,
    Number,
}

/// A value that a listener wants besides the conditions, with the text that it is written in.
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
            Form::Column(column) => {
                let number = self.numbers.get(column).copied().unwrap_or(self.list.len());
                if number == self.list.len() {
                    self.numbers.insert(column.clone(), number);
                    let (mention, source) =
                        (Mention { column: column.clone(), span: value.span.clone() }, source.clone());
                    self.list.push(Variable {
                        mention,
                        source,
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
                variable.as_text |= usage == Usage::Text;
                variable.is_printed |= usage == Usage::Printed;
                variable.is_numeric |= usage == Usage::Number;
                variable.as_number |= usage != Usage::Text;
                if usage == Usage::Number && !core::mem::replace(&mut variable.needs_number, true) && self.is_in_measure
                {
                    variable.measured = Some((source.clone(), value.span.clone()));
                }
            }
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
}

/// Has `check` look at each part of the patterns and the outputs, with the text that it is in, until it finds a fault.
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

/// Why a name stands for no one column.
#[derive(Debug)]
pub(crate) struct Unresolved {
    pub message: String,
    pub help: Message,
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

/// The first two columns that have each name.
type Columns<Name> = HashMap<Name, (usize, Option<usize>)>;

fn columns_by_name<Name: Hash + Eq>(names: impl Iterator<Item = Name>) -> Columns<Name> {
    let mut columns = Columns::with_capacity(names.size_hint().0);
    for (column, name) in names.enumerate() {
        columns.entry(name).and_modify(|(_, second)| *second = second.or(Some(column))).or_insert((column, None));
    }
    columns
}

/// The names of columns, for looking up many.
pub(crate) struct NameIndex<'a, S> {
    names: &'a [S],
    exact: Columns<&'a str>,
    in_lower_case: OnceCell<Columns<String>>,
}

impl<'a, S: AsRef<str>> NameIndex<'a, S> {
    pub fn new(names: &'a [S]) -> Self {
        Self { names, exact: columns_by_name(names.iter().map(AsRef::as_ref)), in_lower_case: OnceCell::new() }
    }

    /// Exact case wins; otherwise a unique match ignoring case.
    fn resolve(&self, column: &ColumnName) -> Result<usize, Unresolved> {
        let wanted = match column {
            ColumnName::Position(position) if *position <= self.names.len() => return Ok(position - 1),
            ColumnName::Position(position) => {
                let help = format!("there are {} columns", self.names.len()).into();
                return Err(Unresolved { message: format!("there is no column {position}"), help });
            }
            ColumnName::Named(name) => name,
            ColumnName::WholeRow => return Err(Unresolved::missing("$0", core::iter::empty())),
        };
        let names = || self.names.iter().map(AsRef::as_ref);
        let in_lower_case = || self.in_lower_case.get_or_init(|| columns_by_name(names().map(str::to_lowercase)));
        match self.exact.get(wanted.as_str()).or_else(|| in_lower_case().get(&wanted.to_lowercase())) {
            Some((index, None)) => Ok(*index),
            None => Err(Unresolved::missing(wanted, names())),
            Some((first, Some(second))) => Err(Unresolved {
                message: format!("more than one column is named {}", quoted(wanted)),
                help: format!("choose one by its position, as in `${}` or `${}`", first + 1, second + 1).into(),
            }),
        }
    }

    /// The column that an option names, or numbers from 1.
    pub fn resolve_option(&self, text: &str) -> Result<usize, Unresolved> {
        let text = text.trim().trim_matches('`');
        let position = text.strip_prefix('$').unwrap_or(text).parse().ok().filter(|position| *position > 0);
        self.resolve(&ColumnName::Named(text.into()))
            .or_else(|missing| position.map_or(Err(missing), |position| self.resolve(&ColumnName::Position(position))))
    }
}

/// The column of each variable among `names`.
pub(crate) fn resolve_all<S: AsRef<str>>(variables: &[Variable], names: &[S]) -> Result<Vec<usize>, PatternError> {
    let index = NameIndex::new(names);
    variables
        .iter()
        .map(|variable| index.resolve(&variable.mention.column).map_err(|fault| variable.error(fault)))
        .collect()
}

/// Like [`NameIndex::resolve_option`], for just one.
pub(crate) fn resolve_option<S: AsRef<str>>(text: &str, names: &[S]) -> Result<usize, Unresolved> {
    NameIndex::new(names).resolve_option(text)
}

/// The columns that an option lists with commas between. A column whose name is the whole list wins.
pub(crate) fn resolve_list<S: AsRef<str>>(text: &str, names: &[S]) -> Result<Vec<usize>, Unresolved> {
    match resolve_option(text, names) {
        Err(_) if text.contains(',') => {
            match text.split_once(',').map(|(a, b)| (resolve_option(a, names), resolve_option(b, names))) {
                Some((Ok(first), Ok(second))) => Ok(vec![first, second]),
                _ => text.split(',').map(|part| resolve_option(part, names)).collect(),
            }
        }
        one => one.map(|column| vec![column]),
    }
}

impl Unresolved {
    pub fn missing<'a>(wanted: &str, names: impl Iterator<Item = &'a str> + Clone) -> Self {
        let mut names = names.filter(|name| !name.is_empty()).peekable();
        let help = match nearest(wanted, names.clone()) {
            Some(near) => format!("did you mean {}?", printable(&ColumnName::Named(near.into()).to_string())),
            None if names.peek().is_none() => "the columns have no names; write `$1`, `$2`, …".into(),
            None => format!("the columns are {}", listed(names)),
        };
        Self { message: format!("no column is named {}", quoted(wanted)), help: help.into() }
    }
}
