//! What the names of the columns and the cells of one row say about which column is the time.

use super::record::Record;
use super::{Certainty, TimeSource};
use crate::read::cell::calendar::{self, DateContext, Unreadable, without_brackets};
use crate::read::cell::marks::{self, DecimalMark};
use crate::read::cell::time_format;
use crate::sorting::sort_by;
use crate::time::{Length, TimeStyle, Unit};

/// The usual names of a time column, with the likeliest first.
const USUAL: [&str; 7] = ["time", "timestamp", "datetime", "t", "ts", "date", "epoch"];
/// Parts of a name that suggest a time.
const HINTS: [&str; 7] = ["time", "date", "epoch", "elapsed", "zeit", "xaxis", "stamp"];

/// What a cell could be as a time.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::read) enum Looks {
    Number,
    Date,
    Clock,
    DateAndTime,
}

pub(in crate::read) fn looks(text: &str, format: Option<&str>) -> Option<Looks> {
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
pub(in crate::read) fn split_unit(name: &str) -> (String, Option<Unit>) {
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

pub(super) struct Clues<'a> {
    names: &'a [String],
    first: &'a Record,
    format: Option<&'a str>,
    /// By column: whether it could be the time, its name as [`split_unit`] gives it, and how its first cell looks.
    is_free: &'a [bool],
    stems: Vec<(String, Option<Unit>)>,
    kinds: Vec<Option<Looks>>,
}

impl<'a> Clues<'a> {
    pub fn new(names: &'a [String], first: &'a Record, format: Option<&'a str>, is_free: &'a [bool]) -> Self {
        let stems = names.iter().map(|name| split_unit(name)).collect();
        let kinds = (0..names.len()).map(|column| looks(first.text(column), format)).collect();
        Self { names, first, format, is_free, stems, kinds }
    }

    /// Tries each rule in turn, from the surest to the weakest.
    pub fn choose(&self, read: &[usize], has_keys: bool) -> Option<(TimeSource, Certainty)> {
        let usual = self.usual_columns();
        self.date_beside_clock(&usual)
            .or_else(|| Some(self.by_usual_name(*usual.first()?)))
            .or_else(|| Some((self.in_brackets().or_else(|| self.by_looks())?, Certainty::Guessed)))
            .or_else(|| Some((TimeSource::Time(self.any_numbers(read, has_keys)?), Certainty::Fallback)))
    }

    fn free(&self) -> impl Iterator<Item = usize> {
        (0..self.names.len()).filter(|column| self.is_free[*column])
    }

    fn is(&self, column: usize, kind: Looks) -> bool {
        self.kinds[column] == Some(kind)
    }

    /// A pattern may read `time` itself, but a `T` that it reads is likelier a temperature.
    fn has_usual_name(&self, column: usize) -> bool {
        let stem = self.stems[column].0.as_str();
        USUAL.contains(&stem) && (stem.len() > 2 || self.is_free[column])
    }

    /// Whether the column's name is one for the numbers of the rows.
    fn is_index(&self, column: usize) -> bool {
        let (stem, unit) = &self.stems[column];
        ["", "index", "unnamed0", "indexlevel0", "id", "row", "no"].contains(&stem.as_str()) && unit.is_none()
    }

    /// The first column of each usual name. The columns whose first cell looks like a time come first.
    fn usual_columns(&self) -> Vec<usize> {
        let Self { names, first, stems, kinds, .. } = self;
        let named = |name: &&str| (0..names.len()).find(|own| stems[*own].0 == *name && self.has_usual_name(*own));
        let has_word = |column: usize| first.text(column).starts_with(char::is_alphabetic) && kinds[column].is_none();
        let mut usual: Vec<usize> = USUAL.iter().filter_map(named).collect();
        usual.retain(|column| names[*column] != "T" || !has_word(*column));
        sort_by(&mut usual, |a, b| kinds[*a].is_none().cmp(&kinds[*b].is_none()));
        usual
    }

    /// A date in one column and a time of day in another, unless the best of the `usual` columns will do by itself.
    fn date_beside_clock(&self, usual: &[usize]) -> Option<(TimeSource, Certainty)> {
        if usual.first().is_some_and(|best| self.is(*best, Looks::DateAndTime) || self.is(*best, Looks::Number)) {
            return None;
        }
        let dates = self.free().filter(|date| self.is(*date, Looks::Date) || usual.contains(date));
        let pairs = dates.flat_map(|date| self.free().map(move |time| (date, time)));
        let (date, time) = pairs.take(10_000).find(|&(date, time)| {
            let joined = || format!("{} {}", self.first.text(date), self.first.text(time));
            date != time
                && !self.is(date, Looks::DateAndTime)
                && self.first.text(time).contains(':')
                && looks(&joined(), self.format) == Some(Looks::DateAndTime)
        })?;
        let certainty =
            if usual.contains(&date) && usual.contains(&time) { Certainty::Named } else { Certainty::Guessed };
        Some((TimeSource::Joined(vec![date, time]), certainty))
    }

    /// The choice if `column` is the best of the columns with a usual name.
    fn by_usual_name(&self, column: usize) -> (TimeSource, Certainty) {
        // A column of whole days is often only a property of the rows, where another has dates with times.
        let finer = self.free().find(|other| self.is(column, Looks::Date) && self.is(*other, Looks::DateAndTime));
        if let Some(index) = finer.filter(|other| self.is_index(*other)) {
            return (TimeSource::Time(index), Certainty::Guessed);
        }
        // A capital `T` is as likely a temperature, unless it comes first and there are no dates to go by.
        let has_dates = self.kinds.iter().flatten().any(|kind| *kind != Looks::Number);
        let is_temperature = self.names[column] == "T" && self.is(column, Looks::Number) && (column > 0 || has_dates);
        let usual_count = (0..self.names.len()).filter(|own| self.has_usual_name(*own)).count();
        let has_rivals = finer.is_some() || is_temperature || usual_count > 1;
        (TimeSource::Time(column), if has_rivals { Certainty::Preferred } else { Certainty::Named })
    }

    /// A time in brackets, which falls into several columns if spaces separate the cells.
    fn in_brackets(&self) -> Option<TimeSource> {
        self.free().filter(|start| self.first.text(*start).starts_with('[')).find_map(|start| {
            let end = (start + 1..self.names.len().min(start + 6)).find(|end| self.first.text(*end).ends_with(']'))?;
            let timing = TimeSource::Joined((start..=end).collect());
            (looks(&timing.text(self.first), self.format) == Some(Looks::DateAndTime)).then_some(timing)
        })
    }

    /// A column of dates or times of day, or else one of numbers whose name has a hint or a unit of time.
    fn by_looks(&self) -> Option<TimeSource> {
        let has_hint = |column: &usize| HINTS.iter().any(|hint| self.stems[*column].0.contains(hint));
        let dates = || self.free().filter(|column| self.kinds[*column].is_some_and(|kind| kind != Looks::Number));
        let mut numbers = self.free().filter(|column| self.is(*column, Looks::Number));
        let column = (dates().find(has_hint).or_else(|| dates().next()))
            .or_else(|| numbers.find(|column| has_hint(column) || self.stems[*column].1.is_some()))?;
        // If spaces separate the cells, a date such as `Mar 5` falls into the columns before its time of day.
        let is_whole = |timing: &TimeSource| {
            looks(&timing.text(self.first), None) == Some(Looks::DateAndTime)
                && timing.columns().iter().all(|column| self.is_free[*column])
        };
        let starts = (column.saturating_sub(3)..column.saturating_sub(1)).filter(|_| self.is(column, Looks::Clock));
        let with_date = starts.map(|start| TimeSource::Joined((start..=column).collect())).find(is_whole);
        Some(with_date.unwrap_or(TimeSource::Time(column)))
    }

    /// The last resort: a column of numbers, if possible one that does not just count the rows.
    fn any_numbers(&self, read: &[usize], has_keys: bool) -> Option<usize> {
        let is_number = |column: usize| self.is(column, Looks::Number);
        // Some oscilloscopes write no header, and a setting to the left of each of the first samples.
        let has_setting = self.names.iter().all(String::is_empty) && self.kinds.first() == Some(&None) && !has_keys;
        let starts_samples = |&start: &usize| {
            is_number(start) && is_number(start + 1) && !is_number(start - 1) && read.iter().all(|own| *own > start)
        };
        let samples = (3..self.names.len().saturating_sub(1)).rfind(starts_samples).filter(|_| has_setting);
        let may_count = |column: usize| column == 0 || self.stems[column].0 == "index" || !read.contains(&0);
        samples
            .or_else(|| self.free().find(|column| is_number(*column) && !self.is_index(*column)))
            .or_else(|| self.free().find(|column| is_number(*column) && may_count(*column)))
    }
}
