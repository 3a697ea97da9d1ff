//! What to say when no line of a table fits as its header.

use super::{Dialect, Sniffer};
use crate::diagnostic::Diagnostic;
use crate::message::{Setting, message};
use crate::pattern::Value;
use crate::read::layout::record::Record;
use crate::read::layout::{Layout, split_unit};
use crate::read::text::table::comments::comment_mark;

/// How likely a line is to be the header: whether it has a separator other than a space, how many cells it has, and
/// whether they are words.
type Score = (bool, usize, bool);

impl Sniffer<'_> {
    /// The columns of names and of values, if a variable of the pattern is a cell of the rows at hand.
    fn pivot_for(&self, separator: u8, names: Vec<String>) -> Option<String> {
        let wanted: Vec<String> =
            self.wanted.variables.iter().map(|variable| variable.name()).filter(|name| !names.contains(name)).collect();
        let layout = Layout { names, ..Layout::default() };
        let mut rows = self.lines(0).take(5000).filter_map(|(at, _)| self.row(at, separator).ok().flatten());
        let pivot = |(row, _): (Record, usize)| {
            let columns = 0..row.len().min(layout.names.len());
            let name = columns
                .clone()
                .find(|column| wanted.iter().any(|name| name.eq_ignore_ascii_case(row.text(*column))))?;
            let stem = |column: usize| split_unit(&layout.names[column]).0;
            let is_called_value = |column: &usize| {
                ["value", "val", "state", "wert", "reading"].iter().any(|word| stem(*column).ends_with(word))
            };
            let mut others = columns.clone().skip(name + 1).chain(columns.take(name).rev());
            let value = others.clone().find(is_called_value).or_else(|| {
                others.find(|column| !stem(*column).contains("time") && Value::from(row.text(*column)).number().is_ok())
            })?;
            Some(format!("{},{}", layout.in_option(name), layout.in_option(value)))
        };
        rows.find_map(pivot).filter(|_| self.wanted.options.pivot.is_none())
    }

    /// Says what is missing from the line that is most likely the header.
    pub(in crate::read) fn explain(
        &self,
        preamble: &[(usize, &[u8])],
        separators: &[u8],
    ) -> Result<Option<Dialect>, Diagnostic> {
        let mut best: Option<(Score, u8, Vec<String>)> = None;
        for &(at, line) in preamble {
            for &separator in separators.iter().filter(|separator| comment_mark(line, **separator).is_none()) {
                let Ok(Some((row, _))) = self.row(at, separator) else { continue };
                let is_data = self.data_width(at, separator).is_some();
                let score = (separator != b' ' && row.len() > 1, row.filled(), !is_data);
                if best
                    .as_ref()
                    .is_none_or(|(old, ..)| score > *old && (!is_data || !old.0 && score.0 || score.1 > old.1 + 1))
                {
                    best = Some((
                        score,
                        separator,
                        row.texts().map(|name| if is_data { String::new() } else { name.into() }).collect(),
                    ));
                }
            }
        }
        match best {
            Some((_, separator, names)) => {
                Err(match (self.wanted.layout(names.clone()), self.pivot_for(separator, names)) {
                    (Err(error), Some(pivot)) => error.advise(message![
                        "the name is in a cell; if each row has one variable, add ",
                        Setting::new("pivot", pivot)
                    ]),
                    (Err(error), None) => error,
                    (Ok(_), _) => Diagnostic::options("no header and first row could be found")
                        .advise("name the time column with {--time}, or use {--rate} or {--duration}"),
                })
            }
            None => preamble
                .iter()
                .find(|(_, line)| comment_mark(line, b',').is_none())
                .map_or(Ok(None), |(at, _)| self.row(*at, b',').map(|_| None)),
        }
    }
}
