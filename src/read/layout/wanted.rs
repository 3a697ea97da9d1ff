//! What the patterns and the options ask of an input's columns.

use super::{Layout, TimeSource};
use crate::batch::{Projection, RowKind};
use crate::diagnostic::Diagnostic;
use crate::pattern::syntax::ColumnName;
use crate::pattern::{Unresolved, Variable, resolve_all, resolve_list, resolve_option};
use crate::read::options::ReadOptions;
use crate::read::source::Source;
use crate::state::SavedReading;

/// What is to be read from the columns.
#[derive(Clone, Copy)]
pub(in crate::read) struct Wanted<'a> {
    pub options: &'a ReadOptions,
    /// The variables of the patterns. A trace has none.
    pub variables: &'a [Variable],
    pub projection: &'a Projection,
    /// How the rows before these were read, in an earlier run or an earlier file.
    pub earlier: Option<&'a SavedReading>,
    /// Whether `earlier` is from an earlier run.
    pub is_restart: bool,
    /// Whether the variables are just all the columns, and so say nothing about how the input is to be read.
    pub reads_all: bool,
}

fn in_option(option: &'static str) -> impl Fn(Unresolved) -> Diagnostic {
    move |missing| Diagnostic::in_option(option, missing.message).advise(missing.help)
}

impl Wanted<'_> {
    /// Whether more of `source` may be read before its first row is passed on. A live search must not wait.
    pub fn may_wait_for(&self, source: &Source<'_>) -> bool {
        source.file.is_some() || self.reads_all
    }

    /// The values of the options that name columns.
    fn column_options(&self) -> impl Iterator<Item = &String> {
        let ReadOptions { time, duration, pivot, by, event_column, .. } = self.options;
        [time, duration, pivot, by, event_column].into_iter().flatten()
    }

    /// Whether any column is asked for by name.
    pub fn has_names(&self) -> bool {
        let is_name = |text: &str| text.trim().trim_start_matches('$').parse::<usize>().is_err();
        self.column_options().flat_map(|text| text.split(',')).any(is_name)
            || self.options.pivot.is_none()
                && !self.reads_all
                && self.variables.iter().any(|variable| matches!(variable.mention.column, ColumnName::Named(_)))
    }

    /// Finds the columns that are asked for, leaving the time to [`Layout::find_time`] unless given.
    pub fn layout(&self, names: Vec<String>) -> Result<Layout, Diagnostic> {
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
    pub fn without_variables(&self) -> Self {
        Self { variables: &[], ..*self }
    }

    /// Whether a pattern or an option names a column by its place, as it would in a table with no header.
    pub fn has_positions(&self) -> bool {
        let is_position = |variable: &Variable| matches!(variable.mention.column, ColumnName::Position(_));
        self.column_options().any(|columns| columns.contains('$'))
            || !self.reads_all && self.variables.iter().any(is_position)
    }

    /// Whether a batch has one more column, after those of the key, with each whole row.
    pub fn has_whole_rows(&self) -> bool {
        self.projection.has_whole_rows
    }

    /// The variable that may be an event of a dump, because only `--sample-at` reads it, and by its bare name.
    pub fn possible_event(&self) -> Option<usize> {
        let (column, edge) = self.projection.sampled_at.as_ref()?;
        let is_it =
            |variable: &Variable| variable.mention.column == *column && std::sync::Arc::ptr_eq(&variable.source, edge);
        self.variables.iter().position(is_it)
    }

    pub fn is_trace(&self) -> bool {
        self.projection.row_kind == RowKind::Letter
    }

    /// The number of columns in a batch before those of the key.
    pub fn value_count(&self) -> usize {
        if self.is_trace() { 1 } else { self.variables.len() }
    }

    /// Whether the resumed state took the numbers of the time column just as they stand, so that this run must too.
    pub fn has_literal_times(&self) -> bool {
        self.earlier.is_some_and(|earlier| earlier.literal_times)
    }

    /// Whether the rows may be numbered if no time column is found. An option about times implies that there is such a
    /// column.
    pub fn may_number_rows(&self) -> bool {
        let ReadOptions { time_format, time_unit, zone, year, .. } = self.options;
        self.projection.row_kind == RowKind::Event
            && time_format.is_none()
            && time_unit.is_none()
            && zone.is_none()
            && year.is_none()
    }

    pub fn needs_time(&self) -> bool {
        self.options.event_column.is_none() && self.options.rate.is_none()
    }
}
