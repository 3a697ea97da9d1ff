//! Choosing the time column, by the names and by the first rows.

use hashbrown::HashMap;

use super::record::Record;
use super::{Certainty, Layout, TimeSource, Wanted};
use crate::batch::Late;
use crate::diagnostic::Diagnostic;
use crate::pattern::resolve_option;
use crate::read::cell::calendar::{self, DateContext, Unreadable, without_brackets};
use crate::read::cell::marks::{self, DecimalMark};
use crate::read::cell::time_format;
use crate::sorting::sort_by;
use crate::time::{Length, Time, TimeStyle, Unit};

/// No more columns than this are tried as the time in place of one that the rows refute.
const MAX_TRIED: usize = 64;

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

/// A cell as a number, with either decimal mark.
pub(in crate::read) fn number(text: &str) -> Option<Time> {
    text.parse().ok().or_else(|| marks::plain(text, DecimalMark::Comma).parse().ok())
}

/// How the numbers of a column move from row to row, within each series.
#[derive(Default)]
struct Trend {
    rises: Vec<Time>,
    falls: usize,
    stays: usize,
}

impl Trend {
    fn advances(&self) -> bool {
        self.rises.len() > 2 && self.falls == 0
    }

    /// Whether it goes up and down as a measurement does. Blocks of keys, or the newest row first, go mostly one way.
    fn wanders(&self) -> bool {
        let rises = self.rises.len();
        rises + self.falls + self.stays > 2 && rises.min(self.falls) * 5 >= rises.max(self.falls).max(1)
    }

    fn is_constant(&self) -> bool {
        self.stays > 2 && self.rises.len() + self.falls == 0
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

impl Layout {
    /// Chooses the time column by the names and by the first `rows`, unless it was given.
    pub fn find_time(&mut self, rows: &[&Record], wanted: &Wanted<'_>) -> Result<(), Diagnostic> {
        let none = Record::default();
        let first = rows.first().copied().unwrap_or(&none);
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
                None if !wanted.may_number_rows() => self.choose_by_rows(first, rows, wanted).ok_or_else(refusal)?,
                None => self
                    .choose(first, None, &self.free_columns(true), &self.values)
                    .filter(|(_, certainty)| *certainty > Certainty::Fallback)
                    .unwrap_or_default(),
            };
            self.is_numbered = self.timing == TimeSource::None;
            let has_no_date = |column| matches!(looks(first.text(column), None), Some(Looks::Number | Looks::Clock));
            if matches!(self.timing, TimeSource::Time(column) if has_no_date(column)) {
                self.rival =
                    first.texts().take(self.names.len()).position(|text| looks(text, None) == Some(Looks::DateAndTime));
            }
        }
        self.unit = self.timing.columns().first().and_then(|column| split_unit(&self.names[*column]).1);
        if let TimeSource::Time(column) = self.timing {
            self.least_step = self.trend(column, rows, wanted).rises.into_iter().min();
        }
        Ok(())
    }

    /// The time as the names alone have it.
    pub fn time_by_name(&self) -> Option<TimeSource> {
        self.choose(&Record::default(), None, &self.free_columns(false), &[]).map(|(timing, _)| timing)
    }

    /// How sure it is that a table with this `first` row has a time, if it may have one at all.
    pub fn certainty_of_time(&self, first: &Record) -> Option<Certainty> {
        self.choose(first, None, &self.free_columns(false), &[]).map(|(_, certainty)| certainty)
    }

    /// Whether the first `rows` go up and down in the time column, which is one of numbers.
    pub fn has_wandering_time(&self, rows: &[&Record], wanted: &Wanted<'_>) -> bool {
        matches!(self.timing, TimeSource::Time(column) if self.trend(column, rows, wanted).wanders())
    }

    fn trend(&self, column: usize, rows: &[&Record], wanted: &Wanted<'_>) -> Trend {
        let (mut trend, mut latest) = (Trend::default(), HashMap::new());
        for (row, now) in rows.iter().map_while(|row| Some((row, number(row.text(column))?))) {
            let series = self.series(wanted.options.pivot.is_some(), |column| row.text(column).into());
            match latest.insert(series, now.clone()) {
                Some(before) if before < now => trend.rises.push(now - before),
                Some(before) if before > now => trend.falls += 1,
                Some(_) => trend.stays += 1,
                None => {}
            }
        }
        trend
    }

    /// By column, whether it could be the time. A key could not, and nor could a value if those are left out.
    pub(super) fn free_columns(&self, are_values_left_out: bool) -> Vec<bool> {
        let mut is_free = vec![true; self.names.len()];
        let values = self.values.iter().filter(|_| are_values_left_out);
        values.chain(&self.keys).for_each(|column| is_free[*column] = false);
        is_free
    }

    /// A column that the pattern reads is passed over, but only as long as the rows leave the choice open. If they
    /// refute the choice, it is made again among the columns that advance, whatever the pattern reads.
    fn choose_by_rows(&self, first: &Record, rows: &[&Record], wanted: &Wanted<'_>) -> Option<(TimeSource, Certainty)> {
        let (format, are_given) = (wanted.options.time_format.as_deref(), wanted.options.pivot.is_some());
        let read = if are_given || !wanted.reads_all { &self.values[..] } else { &[] };
        let choice = self.choose(first, format, &self.free_columns(!read.is_empty()), read);
        let trend = match &choice {
            Some((TimeSource::Time(column), _)) => Some(self.trend(*column, rows, wanted)),
            Some(_) => return choice,
            None => None,
        };
        let is_in_order = wanted.projection.late == Late::Error && wanted.projection.lateness.is_none();
        if !trend.as_ref().is_none_or(|trend| trend.is_constant() || is_in_order && trend.wanders()) {
            return choice;
        }
        let (mut is_free, mut advancing) = (self.free_columns(are_given), 0);
        for (column, is_free) in is_free.iter_mut().enumerate() {
            *is_free &= column < MAX_TRIED && {
                let own = self.trend(column, rows, wanted);
                advancing += usize::from(own.advances());
                // Many rows may share a time, and a column that counts them does not refute that.
                let only_counts = own.rises.iter().all(|step| *step == 1.into());
                own.advances() && !(only_counts && trend.as_ref().is_some_and(Trend::is_constant))
                    || looks(first.text(column), format)
                        .is_some_and(|kind| kind == Looks::DateAndTime || trend.is_some() && kind != Looks::Number)
            };
        }
        // Several columns that advance may be the parts of one time, of which none will do by itself.
        let is_evident = |(_, certainty): &(TimeSource, Certainty)| advancing == 1 || *certainty > Certainty::Fallback;
        self.choose(first, format, &is_free, &[]).filter(is_evident).or(choice)
    }

    /// The likeliest time by the names and the `first` row, among the columns that are free or have a usual name. Some
    /// are `read` as values.
    pub(super) fn choose(
        &self,
        first: &Record,
        format: Option<&str>,
        is_free: &[bool],
        read: &[usize],
    ) -> Option<(TimeSource, Certainty)> {
        const USUAL: [&str; 7] = ["time", "timestamp", "datetime", "t", "ts", "date", "epoch"];
        const HINTS: [&str; 7] = ["time", "date", "epoch", "elapsed", "zeit", "xaxis", "stamp"];
        let stems: Vec<_> = self.names.iter().map(|name| split_unit(name)).collect();
        let kinds: Vec<_> = (0..stems.len()).map(|column| looks(first.text(column), format)).collect();
        let free = || (0..stems.len()).filter(|column| is_free[*column]);
        let first_that = |fits: &dyn Fn(usize) -> bool| free().find(|column| fits(*column));
        let is = |column: usize, kind| kinds[column] == Some(kind);
        let hinted = |column: usize| HINTS.iter().any(|hint| stems[column].0.contains(hint));

        // A pattern may read `time` itself, but a `T` that it reads is likelier a temperature.
        let named = |usual: &&str| (0..stems.len()).find(|c| stems[*c].0 == *usual && (usual.len() > 2 || is_free[*c]));
        let mut usual: Vec<usize> = USUAL.iter().filter_map(named).collect();
        usual.retain(|column| {
            self.names[*column] != "T"
                || !first.text(*column).starts_with(char::is_alphabetic)
                || kinds[*column].is_some()
        });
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
            // A capital `T` is as likely a temperature, unless it comes first and there are no dates to go by.
            let has_dates = kinds.iter().flatten().any(|kind| *kind != Looks::Number);
            let is_temperature = self.names[column] == "T" && is(column, Looks::Number) && (column > 0 || has_dates);
            let rivals = finer.is_some() || is_temperature || (0..stems.len()).filter(is_usual).count() > 1;
            return Some((TimeSource::Time(column), if rivals { Certainty::Preferred } else { Certainty::Named }));
        }
        // Between spaces, a time in brackets falls into several columns.
        let in_brackets = |start: usize| {
            let end = (start + 1..stems.len().min(start + 6)).find(|end| first.text(*end).ends_with(']'))?;
            let timing = TimeSource::Joined((start..=end).collect());
            (looks(&timing.text(first), format) == Some(Looks::DateAndTime)).then_some(timing)
        };
        if let Some(timing) = free().filter(|start| first.text(*start).starts_with('[')).find_map(in_brackets) {
            return Some((timing, Certainty::Guessed));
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
        let starts_samples = |start: &usize| {
            is(*start, Looks::Number)
                && is(start + 1, Looks::Number)
                && !is(start - 1, Looks::Number)
                && read.iter().all(|value| value > start)
        };
        let has_setting =
            self.names.iter().all(String::is_empty) && kinds.first() == Some(&None) && self.keys.is_empty();
        let column = ((3..stems.len().saturating_sub(1)).rfind(starts_samples).filter(|_| has_setting))
            .or_else(|| first_that(&|column| is(column, Looks::Number) && !is_index(column)))
            .or_else(|| {
                let may_count = |column: usize| column == 0 || stems[column].0 == "index" || !read.contains(&0);
                first_that(&|column| is(column, Looks::Number) && may_count(column))
            })?;
        Some((TimeSource::Time(column), Certainty::Fallback))
    }
}
