//! Finding the column that a name stands for.

use core::cell::OnceCell;
use core::hash::Hash;

use hashbrown::HashMap;

use super::syntax::ColumnName;
use super::{PatternError, Variable};
use crate::message::Message;
use crate::prelude::*;
use crate::text::{listed, nearest, printable, quoted};

/// The error for a name that stands for no column, or for several.
#[derive(Debug)]
pub(crate) struct Unresolved {
    pub message: String,
    pub help: Message,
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

    /// The index of `column`. A name in the exact case wins, and otherwise case is ignored. Fails unless just one
    /// column fits.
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

    /// The column that the text of an option gives, by its name or by its position from 1.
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

/// Like [`NameIndex::resolve_option`], for a caller that has only one name to look up.
pub(crate) fn resolve_option<S: AsRef<str>>(text: &str, names: &[S]) -> Result<usize, Unresolved> {
    NameIndex::new(names).resolve_option(text)
}

/// The columns that an option lists with commas between. A column whose name is the whole list wins.
pub(crate) fn resolve_list<S: AsRef<str>>(text: &str, names: &[S]) -> Result<Vec<usize>, Unresolved> {
    match resolve_option(text, names) {
        Err(_) if text.contains(',') => {
            // In a list of two, the second name may have commas of its own.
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
