//! Finding the column that a name stands for.

use std::sync::Arc;

use super::syntax::{ColumnName, Mention};
use super::{PatternError, PatternErrorKind};
use crate::text::{listed, nearest, printable, quoted};

/// A column that the patterns mention, with the first place where one does.
#[derive(Clone, Debug)]
pub(crate) struct Variable {
    pub mention: Mention,
    pub source: Arc<str>,
}

/// Why a name stands for no one column.
#[derive(Debug)]
pub(crate) struct Unresolved {
    pub message: String,
    pub help: String,
}

impl Variable {
    pub fn resolve<S: AsRef<str>>(&self, names: &[S]) -> Result<usize, PatternError> {
        resolve(&self.mention.column, names).map_err(|fault| self.error(fault))
    }

    pub fn error(&self, fault: Unresolved) -> PatternError {
        PatternError::new(PatternErrorKind::Name, &self.source, self.mention.span.clone(), fault.message)
            .with_help(fault.help)
    }
}

/// The index of `column` among `names`. Exact case wins; otherwise a unique match ignoring case.
pub(crate) fn resolve<S: AsRef<str>>(column: &ColumnName, names: &[S]) -> Result<usize, Unresolved> {
    let wanted = match column {
        ColumnName::Position(position) if *position <= names.len() => return Ok(position - 1),
        ColumnName::Position(position) => {
            let help = format!("there are {} columns", names.len());
            return Err(Unresolved { message: format!("there is no column {position}"), help });
        }
        ColumnName::Named(name) => name,
    };
    let names = || names.iter().map(AsRef::as_ref);
    let all = |fits: &dyn Fn(&str) -> bool| -> Vec<usize> {
        names().enumerate().filter(|(_, name)| fits(name)).map(|(index, _)| index).collect()
    };
    let mut found = all(&|name| name == wanted);
    if found.is_empty() {
        let lower = wanted.to_lowercase();
        found = all(&|name| name.to_lowercase() == lower);
    }
    match found[..] {
        [index] => Ok(index),
        [] => Err(Unresolved::missing(wanted, names())),
        [first, second, ..] => Err(Unresolved {
            message: format!("more than one column is named {}", quoted(wanted)),
            help: format!("choose one by its position, as in `${}` or `${}`", first + 1, second + 1),
        }),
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
        Self { message: format!("no column is named {}", quoted(wanted)), help }
    }
}
