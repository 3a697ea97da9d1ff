//! Which column is which: the time, the key, and those that the patterns read.

pub(super) mod late_names;
pub(super) mod missing;
pub(super) mod record;
pub(super) mod whole_rows;

use std::borrow::Cow;

use super::cell::calendar::{self, DateContext, Unreadable, without_brackets};
use super::cell::marks::{self, DecimalMark};
use super::cell::{CellType, time_format};
use super::options::ReadOptions;
use crate::batch::{Projection, RowKind};
use crate::diagnostic::{Diagnostic, Note};
use crate::message::message;
use crate::pattern::syntax::ColumnName;
use crate::pattern::{NameIndex, Unresolved, Variable, resolve_all, resolve_list, resolve_option};
use crate::sorting::sort_by;
use crate::state::SavedReading;
use crate::text::{is_unprintable, quoted};
use crate::time::{Length, Time, TimeStyle, Unit};
use record::Record;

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
    /// A column of dates with times beside a time column of numbers, against which that is checked.
    pub rival: Option<usize>,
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
    /// Whether any column is asked for by name.
    pub(super) fn has_names(&self) -> bool {
        let ReadOptions { time, duration, pivot, by, .. } = self.options;
        let given = [time, duration, pivot, by]
            .into_iter()
            .flatten()
            .map(String::as_str)
            .chain(self.options.event_column.as_deref());
        let is_name = |text: &str| text.trim().trim_start_matches('$').parse::<usize>().is_err();
        given.flat_map(|text| text.split(',')).any(is_name)
            || pivot.is_none()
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

/// What a cell could be as a time.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Looks {
    Number,
    Date,
    Clock,
    DateAndTime,
}

pub(super) fn looks(text: &str, format: Option<&str>) -> Option<Looks> {
    if format.is_some_and(|format| time_format::fits(format, text)) {
        return Some(Looks::DateAndTime);
    }
    let text = without_brackets(text);
    if [DecimalMark::Point, DecimalMark::Comma].iter().any(|mark| marks::plain(text, *mark).parse::<Length>().is_ok()) {
        return Some(Looks::Number);
    }
    match calendar::parse(text, &mut DateContext::default()) {
        Err(Unreadable::Invalid) => None,
        Ok((_, TimeStyle::Clock)) => Some(Looks::Clock),
        _ => Some(if text.contains([':', 'T']) { Looks::DateAndTime } else { Looks::Date }),
    }
}

/// A column's name in lower case without its unit or punctuation, and the unit.
pub(super) fn split_unit(name: &str) -> (String, Option<Unit>) {
    let letters = |text: &str| text.chars().filter(|c| c.is_alphanumeric()).collect::<String>().to_lowercase();
    let unit = |text: &str| text.trim().to_lowercase().parse::<Unit>().ok();
    let lower = name.to_lowercase();
    if let Some((stem, inside)) = lower.split_once(['[', '(', '<', '{']) {
        return (letters(stem), inside.split([']', ')', '>', '}', ',']).next().and_then(unit));
    }
    let glued = || {
        ["timestamp", "time"]
            .iter()
            .find_map(|stem| lower.strip_prefix(stem).filter(|rest| rest.len() > 1).map(|rest| (*stem, rest)))
    };
    match lower.rsplit_once(['_', '/', ' ', '.', '-']).or_else(glued).unwrap_or(("", &lower)) {
        (stem, last)
            if last.starts_with(char::is_alphabetic)
                && unit(last).is_some()
                && (!stem.is_empty() || last.len() > 1) =>
        {
            (letters(stem.trim_end_matches(" in").trim_end_matches("_in")), unit(last))
        }
        (stem, "utc") => (letters(stem), None),
        _ => (letters(name), None),
    }
}

impl Layout {
    /// Chooses the time column by the names and by the `first` row, unless it was given.
    pub fn find_time(&mut self, first: &Record, wanted: &Wanted<'_>) -> Result<(), Diagnostic> {
        if self.timing == TimeSource::None && wanted.needs_time() {
            let as_earlier = wanted.earlier.filter(|earlier| !earlier.time_columns.is_empty()).and_then(|earlier| {
                earlier.time_columns.iter().map(|name| resolve_option(name, &self.names).ok()).collect()
            });
            let refusal = || {
                let help =
                    "name it with {--time} and, if need be, {--time-format}; without one, use {--rate} or {--duration}";
                let error = Diagnostic::options("no column looks like a time").advise(help);
                if first.line > 0 { error.line(first.line) } else { error }
            };
            (self.timing, self.certainty) = match as_earlier {
                Some(columns) => (TimeSource::of(columns), Certainty::Named),
                None if !wanted.may_number_rows() => {
                    self.choose(first, wanted.options.time_format.as_deref()).ok_or_else(refusal)?
                }
                None => self
                    .choose(first, None)
                    .filter(|(_, certainty)| *certainty > Certainty::Fallback)
                    .unwrap_or_default(),
            };
            self.is_numbered = self.timing == TimeSource::None;
            if matches!(self.timing, TimeSource::Time(column) if looks(first.text(column), None) == Some(Looks::Number))
            {
                self.rival =
                    first.texts().take(self.names.len()).position(|text| looks(text, None) == Some(Looks::DateAndTime));
            }
        }
        self.unit = self.timing.columns().first().and_then(|column| split_unit(&self.names[*column]).1);
        Ok(())
    }

    fn choose(&self, first: &Record, format: Option<&str>) -> Option<(TimeSource, Certainty)> {
        const USUAL: [&str; 7] = ["time", "timestamp", "datetime", "t", "ts", "date", "epoch"];
        const HINTS: [&str; 7] = ["time", "date", "epoch", "elapsed", "zeit", "xaxis", "stamp"];
        let stems: Vec<_> = self.names.iter().map(|name| split_unit(name)).collect();
        let kinds: Vec<_> = (0..stems.len()).map(|column| looks(first.text(column), format)).collect();
        let mut is_free = vec![true; stems.len()];
        self.values.iter().chain(&self.keys).for_each(|column| is_free[*column] = false);
        let free = || (0..stems.len()).filter(|column| is_free[*column]);
        let first_that = |fits: &dyn Fn(usize) -> bool| free().find(|column| fits(*column));
        let is = |column: usize, kind| kinds[column] == Some(kind);
        let hinted = |column: usize| HINTS.iter().any(|hint| stems[column].0.contains(hint));

        // A pattern may read `time` itself, but a `T` that it reads is likelier a temperature.
        let named = |usual: &&str| (0..stems.len()).find(|c| stems[*c].0 == *usual && (usual.len() > 2 || is_free[*c]));
        let mut usual: Vec<usize> = USUAL.iter().filter_map(named).collect();
        sort_by(&mut usual, |a, b| kinds[*a].is_none().cmp(&kinds[*b].is_none()));
        let joined = |date: usize, time: usize| looks(&format!("{} {}", first.text(date), first.text(time)), format);
        let pairs = free()
            .filter(|date| is(*date, Looks::Date) || usual.contains(date))
            .flat_map(|date| free().map(move |time| (date, time)));
        let mut pairs = pairs
            .take(10_000)
            .filter(|&(date, time)| date != time && !is(date, Looks::DateAndTime) && first.text(time).contains(':'));
        if !usual.first().is_some_and(|column| is(*column, Looks::DateAndTime) || is(*column, Looks::Number))
            && let Some((date, time)) = pairs.find(|&(date, time)| joined(date, time) == Some(Looks::DateAndTime))
        {
            let sure = usual.contains(&date) && usual.contains(&time);
            return Some((
                TimeSource::Joined(vec![date, time]),
                if sure { Certainty::Named } else { Certainty::Guessed },
            ));
        }
        let is_index = |column: usize| {
            ["", "index", "unnamed0", "indexlevel0", "id", "row", "no"].contains(&stems[column].0.as_str())
                && stems[column].1.is_none()
        };
        if let Some(&column) = usual.first() {
            // A column of whole days is often only a property of the rows, where another has dates with times.
            let finer = first_that(&|other| is(column, Looks::Date) && is(other, Looks::DateAndTime));
            if let Some(index) = finer.filter(|other| is_index(*other)) {
                return Some((TimeSource::Time(index), Certainty::Guessed));
            }
            let is_usual =
                |own: &usize| USUAL.contains(&stems[*own].0.as_str()) && (stems[*own].0.len() > 2 || is_free[*own]);
            let rivals = finer.is_some() || (0..stems.len()).filter(is_usual).count() > 1;
            return Some((TimeSource::Time(column), if rivals { Certainty::Preferred } else { Certainty::Named }));
        }
        let calendar = |column: usize| kinds[column].is_some_and(|kind| kind != Looks::Number);
        let likely =
            (first_that(&|column| calendar(column) && hinted(column))).or_else(|| first_that(&calendar)).or_else(
                || first_that(&|column| is(column, Looks::Number) && (hinted(column) || stems[column].1.is_some())),
            );
        if let Some(column) = likely {
            // Between spaces, a date such as `Mar 5` falls into the columns before its time of day.
            let with_date = |start: usize| TimeSource::Joined((start..=column).collect());
            let is_whole = |timing: &TimeSource| {
                looks(&timing.text(first), None) == Some(Looks::DateAndTime)
                    && timing.columns().iter().all(|column| is_free[*column])
            };
            let whole = (column.saturating_sub(3)..column.saturating_sub(1))
                .map(with_date)
                .find(is_whole)
                .filter(|_| is(column, Looks::Clock));
            return Some((whole.unwrap_or(TimeSource::Time(column)), Certainty::Guessed));
        }
        // Some oscilloscopes write no header, and a setting to the left of each of the first samples.
        let first_value = self.values.iter().min().copied().unwrap_or(0);
        let samples = (0..first_value).rev().take_while(|column| is(*column, Looks::Number)).last();
        let has_setting =
            self.names.iter().all(String::is_empty) && kinds.first() == Some(&None) && self.keys.is_empty();
        let column = (samples.filter(|start| has_setting && *start >= 3))
            .or_else(|| first_that(&|column| is(column, Looks::Number) && !is_index(column)))
            .or_else(|| {
                let may_count = |column: usize| column == 0 || stems[column].0 == "index" || !self.values.contains(&0);
                first_that(&|column| is(column, Looks::Number) && may_count(column))
            })?;
        Some((TimeSource::Time(column), Certainty::Fallback))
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
        let (timing, certainty) = wanted.projection.could_be_rows.then(|| self.choose(first, None))??;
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
