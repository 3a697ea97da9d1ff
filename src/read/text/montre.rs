//! The text format of the Montre tool: each line has a duration and the letters that hold for it.

use std::collections::BTreeSet;

use crate::diagnostic::Diagnostic;
use crate::pattern::syntax::ColumnName;
use crate::pattern::{Unresolved, Variable};
use crate::read::parser::{BatchBuilder, Parser};
use crate::read::source::{Unread, decode};
use crate::text::quoted;
use crate::time::Time;

/// The letter of each variable.
pub(super) struct MontreParser(Vec<char>);

/// A line's duration and its letters, unless it is not such a line.
pub(super) fn segment(line: &str) -> Option<(Time, &str)> {
    let (duration, letters) = line.trim().split_once([' ', '\t'])?;
    let letters = letters.trim_start();
    (letters == "--" || letters.bytes().all(|byte| byte.is_ascii_alphabetic()))
        .then_some((duration.parse().ok()?, letters))
}

impl MontreParser {
    /// The letters in the lines at hand.
    pub fn letters(text: &[u8]) -> Vec<String> {
        let text = decode(text);
        let letters: BTreeSet<char> =
            text.lines().filter_map(segment).flat_map(|(_, letters)| letters.chars()).collect();
        letters.into_iter().filter(char::is_ascii_alphabetic).map(String::from).collect()
    }

    pub fn new(variables: &[Variable]) -> Result<Self, Diagnostic> {
        let letter = |variable: &Variable| match &variable.mention.column {
            ColumnName::Named(name) if name.len() == 1 && name.as_bytes()[0].is_ascii_alphabetic() => {
                Ok(char::from(name.as_bytes()[0]))
            }
            _ => Err(variable.error(Unresolved {
                message: "in Montre's format, each variable is one letter".into(),
                help: "write `p && q` for two letters at once".into(),
            })),
        };
        Ok(Self(variables.iter().map(letter).collect::<Result<_, _>>()?))
    }
}

impl Parser for MontreParser {
    fn parse(&mut self, text: &mut Unread<'_>, rows: &mut BatchBuilder<'_>) -> Result<(), Diagnostic> {
        while rows.room() > 0
            && let Some((number, line)) = text.next_line()
        {
            let line = decode(line);
            if line.trim().is_empty() || line.trim_start().starts_with('#') {
                continue;
            }
            let Some((duration, letters)) = segment(&line) else {
                let error = Diagnostic::input(format!("{} is not a duration and letters", quoted(&line)));
                rows.refuse_row(number, error.advise("write `3 pq`, or `3 --` for none"))?;
                continue;
            };
            rows.add_row(number, Some(duration));
            for (variable, letter) in self.0.iter().enumerate() {
                rows.set(variable, &letters.contains(*letter).into());
            }
        }
        Ok(())
    }

    fn fork(&self) -> Option<Box<dyn Parser>> {
        Some(Box::new(Self(self.0.clone())))
    }
}
