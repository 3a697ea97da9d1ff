//! Which column is which: the time, the key, and those that the patterns read.

pub(super) mod late_names;
pub(super) mod missing;
pub(super) mod record;
mod time_choice;
pub(super) mod whole_rows;

use std::borrow::Cow;

use super::cell::CellType;
use super::options::ReadOptions;
use crate::batch::{Projection, RowKind};
use crate::diagnostic::{Diagnostic, Note};
use crate::message::message;
use crate::pattern::syntax::ColumnName;
use crate::pattern::{NameIndex, Unresolved, Variable, resolve_all, resolve_list, resolve_option};
use crate::state::SavedReading;
use crate::text::{is_unprintable, quoted};
use crate::time::{Time, Unit};
use record::Record;
pub(super) use time_choice::{Looks, looks, number, split_unit};

/// What is to be read from the columns.
#[derive(Clone, Copy)]
pub(super) struct Wanted<'a> {
    pub options: &'a ReadOptions,
    /// There are none for a trace.
    pub variables: &'a [Variable],
    pub projection: &'a Projection,
    /// How the rows before these were read, in an earlier run or an earlier file.
    pub earlier: Option<&'a SavedReading>,
    /// Whether that was an earlier run.
    pub is_restart: bool,
    /// Whether the variables are just all the columns, and so say nothing about how the input is to be read.
    pub reads_all: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Layout {
    pub names: Vec<String>,
    pub timing: TimeSource,
    pub keys: Vec<usize>,
    /// The columns whose type is not read, such as lists.
    pub unreadable: Vec<usize>,
    /// The column of each variable; or of the name and the value; or of the event.
    pub values: Vec<usize>,
    pub unit: Option<Unit>,
    /// How sure the choice of the time column is.
    pub certainty: Certainty,
    /// A column of dates with times beside a time column that has no dates, against which that is checked.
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
    /// A rate, or events.
    #[default]
    None,
    Time(usize),
    /// Several columns, such as a date and a time, which are read with spaces between.
    Joined(Vec<usize>),
    Duration(usize),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Certainty {
    /// It is only the first column of numbers that is left.
    Fallback,
    Guessed,
    /// It has a usual name, but so does another.
    Preferred,
    #[default]
    Named,
}

impl Layout {
    /// What tells one series of rows from another: their key, and the name if the table `is_pivoted`. `text_of` gives
    /// the cell in a column.
    pub fn series(&self, is_pivoted: bool, text_of: impl Fn(usize) -> String) -> String {
        let columns = self.keys.iter().chain(self.values.first().filter(|_| is_pivoted));
        columns.map(|column| format!("{:?}", text_of(*column).trim())).collect()
    }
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

fn in_option(option: &'static str) -> impl Fn(Unresolved) -> Diagnostic {
    move |missing| Diagnostic::in_option(option, missing.message).advise(missing.help)
}

impl Wanted<'_> {
    /// Whether more of `source` may be read before its first row is passed on. A live search must not wait.
    pub(super) fn may_wait_for(&self, source: &super::source::Source<'_>) -> bool {
        source.file.is_some() || self.reads_all
    }

    /// The values of the options that name columns.
    fn column_options(&self) -> impl Iterator<Item = &String> {
        let ReadOptions { time, duration, pivot, by, event_column, .. } = self.options;
        [time, duration, pivot, by, event_column].into_iter().flatten()
    }

    /// Whether any column is asked for by name.
    pub(super) fn has_names(&self) -> bool {
        let is_name = |text: &str| text.trim().trim_start_matches('$').parse::<usize>().is_err();
        self.column_options().flat_map(|text| text.split(',')).any(is_name)
            || self.options.pivot.is_none()
                && !self.reads_all
                && self.variables.iter().any(|variable| matches!(variable.mention.column, ColumnName::Named(_)))
    }

    /// Finds the columns that are asked for, leaving the time to [`Layout::find_time`] unless given.
    pub(super) fn layout(&self, names: Vec<String>) -> Result<Layout, Diagnostic> {
        let ReadOptions { time, duration, pivot, by, .. } = self.options;
        let values = match (self.options.event_column.as_deref(), pivot) {
            (Some(events), _) => vec![resolve_option(events, &names).map_err(in_option("event-column"))?],
            (_, Some(pivot)) => Some(resolve_list(pivot, &names).map_err(in_option("pivot"))?)
                .filter(|columns| columns.len() == 2)
                .ok_or_else(|| {
                    Diagnostic::options("{--pivot} takes two columns").advise("write {--pivot NAME_COL,VALUE_COL}")
                })?,
            _ => resolve_all(self.variables, &names)?,
        };
        let timing = match (time, duration) {
            (Some(time), _) => TimeSource::of(resolve_list(time, &names).map_err(in_option("time"))?),
            (_, Some(duration)) => {
                TimeSource::Duration(resolve_option(duration, &names).map_err(in_option("duration"))?)
            }
            _ => TimeSource::None,
        };
        let keys =
            by.as_ref().map(|by| resolve_list(by, &names)).transpose().map_err(in_option("by"))?.unwrap_or_default();
        Ok(Layout { names, timing, keys, values, ..Layout::default() })
    }

    /// The same options, without what the patterns read.
    pub(super) fn without_variables(&self) -> Self {
        Self { variables: &[], ..*self }
    }

    /// Whether a pattern or an option names a column by its place, as it would in a table with no header.
    pub(super) fn has_positions(&self) -> bool {
        let is_position = |variable: &Variable| matches!(variable.mention.column, ColumnName::Position(_));
        self.column_options().any(|columns| columns.contains('$'))
            || !self.reads_all && self.variables.iter().any(is_position)
    }

    /// Whether a batch has one more column, after those of the key, with each whole row.
    pub(super) fn has_whole_rows(&self) -> bool {
        self.projection.has_whole_rows
    }

    /// The variable that may be an event of a dump: samples are taken at just its name, and nothing else reads it.
    pub(super) fn possible_event(&self) -> Option<usize> {
        let (column, edge) = self.projection.sampled_at.as_ref()?;
        let is_it =
            |variable: &Variable| variable.mention.column == *column && std::sync::Arc::ptr_eq(&variable.source, edge);
        self.variables.iter().position(is_it)
    }

    pub(super) fn is_trace(&self) -> bool {
        self.projection.row_kind == RowKind::Letter
    }

    /// The number of columns in a batch before those of the key.
    pub(super) fn value_count(&self) -> usize {
        if self.is_trace() { 1 } else { self.variables.len() }
    }

    /// Whether numbers are to be taken as times just as they stand, as a state that is resumed has them.
    pub(super) fn has_literal_times(&self) -> bool {
        self.earlier.is_some_and(|earlier| earlier.literal_times)
    }

    /// Whether it is no error if there is no time column. An option for the times says that there is one.
    pub(super) fn may_number_rows(&self) -> bool {
        let ReadOptions { time_format, time_unit, zone, year, .. } = self.options;
        self.projection.row_kind == RowKind::Event
            && time_format.is_none()
            && time_unit.is_none()
            && zone.is_none()
            && year.is_none()
    }

    pub(super) fn needs_time(&self) -> bool {
        self.options.event_column.is_none() && self.options.rate.is_none()
    }
}

impl Layout {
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
