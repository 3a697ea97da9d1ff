//! The text format of the Montre tool: each line has a duration and the letters that hold for it.

use super::Fault;
use super::sampler::{Sampler, When};
use super::source::{Source, decode};
use crate::pattern::syntax::ColumnName;
use crate::pattern::{Conditions, Unresolved, Variable};
use crate::text::quoted;
use crate::time::Time;

/// The letter of each variable.
pub(super) struct Letters(Vec<char>);

/// A line's duration and its letters, unless it is not such a line.
pub(super) fn segment(line: &str) -> Option<(Time, &str)> {
    let (duration, letters) = line.trim().split_once([' ', '\t'])?;
    let letters = letters.trim_start();
    (letters == "--" || letters.bytes().all(|byte| byte.is_ascii_alphabetic()))
        .then_some((duration.parse().ok()?, letters))
}

impl Letters {
    pub fn new(conditions: &Conditions) -> Result<Self, Fault> {
        let letter = |variable: &Variable| match &variable.mention.column {
            ColumnName::Named(name) if name.len() == 1 && name.as_bytes()[0].is_ascii_alphabetic() => {
                Ok(char::from(name.as_bytes()[0]))
            }
            _ => Err(variable.error(Unresolved {
                message: "in Montre's format, each variable is one letter".into(),
                help: "write `p && q` for two letters at once".into(),
            })),
        };
        Ok(Self(conditions.variables.iter().map(letter).collect::<Result<_, _>>()?))
    }

    /// Takes all the lines that are buffered.
    pub fn read(&self, source: &mut Source, sampler: &mut Sampler) -> Result<(), Fault> {
        while let Some((number, line)) = source.next_line() {
            let line = decode(line);
            if line.trim().is_empty() || line.trim_start().starts_with('#') {
                continue;
            }
            let unreadable = || {
                Fault::new(format!("{} is not a duration and letters", quoted(&line)))
                    .help("write `3 pq`, or `3 --` for none")
            };
            let (duration, letters) = segment(&line).ok_or_else(|| unreadable().line(number))?;
            let taken = sampler.row(None, When::Lasting(duration), |cells| {
                self.0
                    .iter()
                    .enumerate()
                    .try_for_each(|(variable, letter)| cells.set(variable, &letters.contains(*letter).into()))
            });
            taken.map_err(|fault| fault.line(number))?;
        }
        Ok(())
    }
}
