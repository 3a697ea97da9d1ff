//! Which column is which: the time, the key, and those that the patterns read.

mod clues;
pub(super) mod late_names;
pub(super) mod missing;
pub(super) mod record;
mod time_choice;
mod wanted;
pub(super) mod whole_rows;

use std::borrow::Cow;

use super::cell::CellType;
use crate::diagnostic::{Diagnostic, Note};
use crate::message::message;
use crate::pattern::NameIndex;
use crate::text::{is_unprintable, quoted};
use crate::time::{Time, Unit};
pub(super) use clues::{Looks, looks, split_unit};
use record::Record;
pub(super) use time_choice::number;
pub(super) use wanted::Wanted;

#[derive(Clone, Debug, Default)]
pub(super) struct Layout {
    pub names: Vec<String>,
    pub timing: TimeSource,
    pub keys: Vec<usize>,
    /// The columns whose type is not read, such as lists.
    pub unreadable: Vec<usize>,
    /// The column of each variable. A pivoted table has those of the name and the value here, and a trace that of the
    /// event.
    pub values: Vec<usize>,
    pub unit: Option<Unit>,
    /// How sure the choice of the time column is.
    pub certainty: Certainty,
    /// If the chosen time column has no dates, another column that has dates with times. The choice is checked against
    /// it.
    pub rival: Option<usize>,
    /// The least step forward of a time column of numbers, in the first rows.
    pub least_step: Option<Time>,
    /// The start and the step that an oscilloscope gives, if the time column only counts samples.
    pub scale: Option<(Time, Time)>,
    /// Whether the rows are events with no time column, whose times are their numbers.
    pub is_numbered: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) enum TimeSource {
    /// No column has times, because the rows come at a rate or are events.
    #[default]
    None,
    Time(usize),
    /// Several columns, such as a date and a time, which are read with spaces between.
    Joined(Vec<usize>),
    Duration(usize),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Certainty {
    /// The column is merely the first column of numbers that has no other use.
    Fallback,
    Guessed,
    /// The column has a usual name for a time, but another column could be the time too.
    Preferred,
    #[default]
    Named,
}

impl TimeSource {
    fn of(columns: Vec<usize>) -> Self {
        if let [column] = columns[..] { Self::Time(column) } else { Self::Joined(columns) }
    }

    pub fn columns(&self) -> &[usize] {
        match self {
            Self::None => &[],
            Self::Time(column) | Self::Duration(column) => std::slice::from_ref(column),
            Self::Joined(columns) => columns,
        }
    }

    /// The text of a record's time.
    pub fn text<'r>(&self, record: &'r Record) -> Cow<'r, str> {
        match self.columns() {
            [column] => record.text(*column).into(),
            columns => {
                columns.iter().map(|column| record.text(*column)).collect::<Vec<_>>().join(" ").trim().to_owned().into()
            }
        }
    }
}

impl Layout {
    /// A text that is the same for all rows of one series: their key, and their variable's name if the table
    /// `is_pivoted`. `text_of` gives the row's cell in a column.
    pub fn series(&self, is_pivoted: bool, text_of: impl Fn(usize) -> String) -> String {
        let columns = self.keys.iter().chain(self.values.first().filter(|_| is_pivoted));
        columns.map(|column| format!("{:?}", text_of(*column).trim())).collect()
    }

    /// The seconds from one row to the next, if they come at a rate or are numbered.
    pub fn period(&self, wanted: &Wanted<'_>) -> Result<Option<Time>, Diagnostic> {
        Ok(wanted.options.period()?.or(self.is_numbered.then(|| 1.into())))
    }

    /// Whether each row must have a time or a length in some column.
    pub fn needs_time(&self, wanted: &Wanted<'_>) -> bool {
        wanted.needs_time() && !self.is_numbered
    }

    /// What a message calls a column.
    pub fn called(&self, column: usize) -> String {
        match self.names[column].as_str() {
            "" => format!("column {}", column + 1),
            name => format!("column {}", quoted(name)),
        }
    }

    /// How an option names a column: by its name if that picks it out, and otherwise by its place.
    pub fn in_option(&self, column: usize) -> String {
        self.in_option_with(column, &NameIndex::new(&self.names))
    }

    /// Each column that is read, and how an option names it.
    pub fn used_in_options(&self) -> Vec<(usize, String)> {
        let index = NameIndex::new(&self.names);
        self.used().map(|column| (column, self.in_option_with(column, &index))).collect()
    }

    fn in_option_with(&self, column: usize, index: &NameIndex<'_, String>) -> String {
        let name = &self.names[column];
        let is_clear =
            !name.is_empty() && !name.contains(is_unprintable) && index.resolve_option(name).ok() == Some(column);
        if is_clear { name.clone() } else { format!("${}", column + 1) }
    }

    /// What to tell the user if the time column might not be the one they mean.
    pub fn note(&self) -> Option<Note> {
        if self.is_numbered {
            return Some(Note::new(
                "no column looks like a time, so a row's time is its number, from 0; name one with {--time}",
            ));
        }
        let columns: Vec<_> = self.timing.columns().iter().map(|column| self.called(*column)).collect();
        let or_rate = if self.certainty == Certainty::Fallback { ", or use {--rate} if there is none" } else { "" };
        (self.certainty < Certainty::Named).then(|| {
            Note::new(message!["taking ", columns.join(" and "), " as the time; choose another with {--time}", or_rate])
        })
    }

    /// A warning if this is a trace with a column of times, as its `first` row shows.
    pub fn note_on_ignored_times(&self, first: &Record, wanted: &Wanted<'_>) -> Option<Note> {
        if !wanted.projection.could_be_rows {
            return None;
        }
        let (timing, certainty) = self.choose(first, None, &self.free_columns(true), &self.values)?;
        let column = timing.columns().first().filter(|_| certainty > Certainty::Fallback)?;
        Some(Note::warning(message![
            "{--event-column} alone reads a trace, which counts events and ignores ",
            self.called(*column),
            "\n  help: to use the times, add {--rows}"
        ]))
    }

    /// Whether the first column is text that is read: a key, a variable's name or an event.
    pub fn starts_with_text(&self, wanted: &Wanted<'_>) -> bool {
        let has_names = wanted.options.event_column.is_some() || wanted.options.pivot.is_some();
        self.keys.contains(&0) || has_names && self.values[0] == 0
    }

    /// For each column of a batch, the column that fills it and what its cells are wanted as.
    pub fn sources(&self, wanted: &Wanted<'_>) -> Vec<(usize, CellType)> {
        let column_of = |variable: usize| self.values[if wanted.options.pivot.is_some() { 1 } else { variable }];
        let values =
            wanted.variables.iter().enumerate().map(|(index, variable)| (column_of(index), CellType::of(variable)));
        let names = wanted.options.event_column.iter().map(|_| &self.values[0]).chain(&self.keys);
        values.chain(names.map(|column| (*column, CellType::Text))).collect()
    }

    /// The columns that are read.
    pub fn used(&self) -> impl Iterator<Item = usize> {
        self.timing.columns().iter().chain(&self.keys).chain(&self.values).copied()
    }
}
