//! Which column is which: the time, the key, and those that the patterns read.

use super::cell::calendar::{self, Unreadable};
use super::cell::marks::{self, DecimalMark};
use super::input::ReadOptions;
use super::record::Record;
use crate::diagnostic::Diagnostic;
use crate::pattern::syntax::ColumnName;
use crate::pattern::{Variable, resolve};
use crate::text::quoted;
use crate::time::{Time, TimeStyle, Unit};

/// What is to be read from the columns.
#[derive(Clone, Copy)]
pub(super) struct Wanted<'a> {
    pub options: &'a ReadOptions,
    /// There are none for a trace.
    pub variables: &'a [Variable],
}

#[derive(Clone, Debug, Default)]
pub(super) struct Layout {
    pub names: Vec<String>,
    pub timing: TimeSource,
    pub key: Option<usize>,
    /// The column of each variable; or of the name and the value; or of the event.
    pub values: Vec<usize>,
    pub unit: Option<Unit>,
    /// How sure the choice of the time column is.
    pub certainty: Certainty,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum TimeSource {
    /// A rate, or events.
    #[default]
    None,
    Time(usize),
    DateAndTime(usize, usize),
    Duration(usize),
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Certainty {
    Guessed,
    /// It has a usual name, but so does another.
    Preferred,
    #[default]
    Named,
}

impl TimeSource {
    pub fn columns(self) -> Vec<usize> {
        match self {
            Self::None => vec![],
            Self::Time(column) | Self::Duration(column) => vec![column],
            Self::DateAndTime(date, time) => vec![date, time],
        }
    }
}

/// The column that an option names, or numbers from 1.
fn find(text: &str, names: &[String], option: &str) -> Result<usize, Diagnostic> {
    let text = text.trim().trim_matches('`');
    let position = text.strip_prefix('$').unwrap_or(text).parse().ok().filter(|position| *position > 0);
    (resolve(&ColumnName::Named(text.into()), names))
        .or_else(|missing| position.map_or(Err(missing), |position| resolve(&ColumnName::Position(position), names)))
        .map_err(|missing| Diagnostic::new(format!("{option}: {}", missing.message)).help(missing.help))
}

/// One column, or two with a comma between.
fn find_several(text: &str, names: &[String], option: &str) -> Result<Vec<usize>, Diagnostic> {
    match (find(text, names, option), text.split_once(',')) {
        (Err(_), Some((first, second))) => Ok(vec![find(first, names, option)?, find(second, names, option)?]),
        (one, _) => one.map(|column| vec![column]),
    }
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
            (Some(events), _) => vec![find(events, &names, "--event-column")?],
            (_, Some(pivot)) => Some(find_several(pivot, &names, "--pivot")?)
                .filter(|columns| columns.len() == 2)
                .ok_or_else(|| Diagnostic::new("--pivot takes two columns").help("write --pivot NAME_COL,VALUE_COL"))?,
            _ => self.variables.iter().map(|variable| variable.resolve(&names)).collect::<Result<_, _>>()?,
        };
        let timing = match (time, duration) {
            (Some(time), _) => match find_several(time, &names, "--time")?[..] {
                [date, time] => TimeSource::DateAndTime(date, time),
                ref one => TimeSource::Time(one[0]),
            },
            (_, Some(duration)) => TimeSource::Duration(find(duration, &names, "--duration")?),
            _ => TimeSource::None,
        };
        let key = by.as_ref().map(|by| find(by, &names, "--by")).transpose()?;
        Ok(Layout { names, timing, key, values, ..Layout::default() })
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
    if format.is_some_and(|format| calendar::parse_as(format, text).is_ok()) {
        return Some(Looks::DateAndTime);
    }
    if [DecimalMark::Point, DecimalMark::Comma].iter().any(|mark| marks::plain(text, *mark).parse::<Time>().is_ok()) {
        return Some(Looks::Number);
    }
    match calendar::parse(text, &mut None) {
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
            (self.timing, self.certainty) =
                self.choose(first, wanted.options.time_format.as_deref()).ok_or_else(|| {
                    let error = Diagnostic::new("no column looks like a time").line(first.line);
                    error.help(
                        "name it with --time and, if need be, --time-format; without one, use --rate or --duration",
                    )
                })?;
        }
        self.unit = self.timing.columns().first().and_then(|column| split_unit(&self.names[*column]).1);
        Ok(())
    }

    fn choose(&self, first: &Record, format: Option<&str>) -> Option<(TimeSource, Certainty)> {
        const USUAL: [&str; 7] = ["time", "timestamp", "datetime", "t", "ts", "date", "epoch"];
        const HINTS: [&str; 7] = ["time", "date", "epoch", "elapsed", "zeit", "xaxis", "stamp"];
        let stems: Vec<_> = self.names.iter().map(|name| split_unit(name)).collect();
        let kinds: Vec<_> = (0..stems.len()).map(|column| looks(first.text(column), format)).collect();
        let free = || (0..stems.len()).filter(|column| !self.values.contains(column) && self.key != Some(*column));
        let first_that = |fits: &dyn Fn(usize) -> bool| free().find(|column| fits(*column));
        let is = |column: usize, kind| kinds[column] == Some(kind);
        let hinted = |column: usize| HINTS.iter().any(|hint| stems[column].0.contains(hint));

        // A pattern may read `time` itself, but a `T` that it reads is likelier a temperature.
        let named = |usual: &&str| {
            (0..stems.len()).find(|c| stems[*c].0 == *usual && (usual.len() > 2 || free().any(|free| free == *c)))
        };
        let mut usual: Vec<usize> = USUAL.iter().filter_map(named).collect();
        usual.sort_by_key(|column| kinds[*column].is_none());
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
                TimeSource::DateAndTime(date, time),
                if sure { Certainty::Named } else { Certainty::Guessed },
            ));
        }
        if let Some(&column) = usual.first() {
            let rivals = stems.iter().filter(|(stem, _)| USUAL.contains(&stem.as_str())).count() > 1;
            return Some((TimeSource::Time(column), if rivals { Certainty::Preferred } else { Certainty::Named }));
        }
        let calendar = |column: usize| kinds[column].is_some_and(|kind| kind != Looks::Number);
        let is_index = |column: usize| {
            ["", "index", "unnamed0", "id", "row", "no"].contains(&stems[column].0.as_str())
                && stems[column].1.is_none()
        };
        let column = (first_that(&|column| calendar(column) && hinted(column)))
            .or_else(|| first_that(&calendar))
            .or_else(|| {
                first_that(&|column| is(column, Looks::Number) && (hinted(column) || stems[column].1.is_some()))
            })
            .or_else(|| first_that(&|column| is(column, Looks::Number) && !is_index(column)))
            .or_else(|| {
                first_that(&|column| is(column, Looks::Number) && (column == 0 || !self.values.contains(&0)))
            })?;
        Some((TimeSource::Time(column), Certainty::Guessed))
    }

    /// What to tell the user if the time column might not be the one they mean.
    pub fn note(&self) -> Option<String> {
        let name = |column: &usize| match self.names[*column].as_str() {
            "" => format!("column {}", column + 1),
            name => format!("column {}", quoted(name)),
        };
        let columns: Vec<_> = self.timing.columns().iter().map(name).collect();
        (self.certainty < Certainty::Named)
            .then(|| format!("taking {} as the time; choose another with --time", columns.join(" and ")))
    }

    /// Whether the first column is text that is read: a key, a variable's name or an event.
    pub fn starts_with_text(&self, wanted: &Wanted<'_>) -> bool {
        let has_names = wanted.options.event_column.is_some() || wanted.options.pivot.is_some();
        self.key == Some(0) || has_names && self.values[0] == 0
    }

    /// The columns that are read.
    pub fn used(&self) -> impl Iterator<Item = usize> {
        self.timing.columns().into_iter().chain(self.key).chain(self.values.iter().copied())
    }
}
