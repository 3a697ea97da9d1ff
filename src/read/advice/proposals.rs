//! Options that might mend a fault, although its error does not name them. The likeliest cause comes first.

use super::log_lines;
use super::trial::{Attempt, Preview, Trial, Trials};
use crate::batch::RowKind;
use crate::diagnostic::DiagnosticKind;
use crate::message::Setting;
use crate::pattern::{Value, Variable};
use crate::read::cell::time_format;
use crate::read::layout::{Certainty, Layout, Looks, looks, split_unit};
use crate::read::source::{Source, decode};

/// What a proposal takes to be wrong.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Cause {
    /// The rows are of several series.
    Keys,
    /// Each row has one variable.
    Pivot,
    /// The time is in other columns, or in another format.
    Time,
    NoTime,
    /// The lines are those of a log.
    Log,
    /// The header does not fit the rows.
    Header,
}

pub(super) struct Proposal {
    pub cause: Cause,
    /// Groups of options between which only the user can choose.
    pub choices: Vec<Vec<Setting>>,
}

impl Cause {
    /// The words that lead up to the options.
    pub fn wording(self) -> &'static str {
        match self {
            Self::Keys => "the rows seem to be of several series; to search each by itself, add ",
            Self::Pivot => "the name is in a cell; if each row has one variable, add ",
            Self::Time => "to read the times, add ",
            Self::NoTime => "if the rows are evenly spaced, give their rate, as in ",
            Self::Log => "to read it as a log, with a column for each named group, start from ",
            Self::Header => "to read it with no header, and name the columns `$1`, `$2` and so on, add ",
        }
    }

    /// Whether mending this cause gives the columns other names.
    pub fn renames(self) -> bool {
        matches!(self, Self::Log | Self::Header)
    }

    /// Whether a sound `trial` of a proposal also confirms this cause. `before` is the trial without the proposal.
    pub fn is_shown_by(self, trial: &Trial, before: &Trial) -> bool {
        match self {
            // If only a row or two were out of order, many columns would by chance put them in a series of their own.
            // Such a column counts only if the rows of each key come together.
            Self::Keys => {
                trial.keys > 1
                    && 2 * trial.keys as u64 <= trial.rows
                    && (trial.changes_of_key < trial.keys || before.falls > 2)
            }
            Self::Time => trial.rises + trial.falls > 0,
            _ => true,
        }
    }
}

impl Preview {
    /// How many columns are searched for keys and times.
    fn width(&self) -> usize {
        const MAX_COLUMNS: usize = 16;
        self.rows[0].len().min(self.layout.names.len()).min(MAX_COLUMNS)
    }
}

fn one(cause: Cause, settings: impl Into<Vec<Setting>>) -> Proposal {
    Proposal { cause, choices: vec![settings.into()] }
}

/// The proposals for an `attempt` whose outcome was this `trial`.
pub(super) fn all(trials: &Trials<'_>, attempt: &Attempt, trial: &Trial) -> Vec<Proposal> {
    let (options, preview) = (&attempt.options, trials.preview(attempt));
    let is_at_start = trial.error.is_some() && trial.rows == 0;
    let lacks_name = trial.error.as_ref().is_some_and(|error| error.kind() == DiagnosticKind::Pattern);
    let has_times =
        options.rate.is_none() && options.duration.is_none() && attempt.projection.row_kind != RowKind::Letter;
    let is_time_guessed = trial.layout.as_ref().is_some_and(|layout| layout.certainty < Certainty::Named);
    let line = trial.error.as_ref().and_then(|error| error.line_number());
    let mut proposals = Vec::new();
    if let Some(preview) = &preview {
        if lacks_name && options.pivot.is_none() {
            proposals.extend(pivot(preview, &attempt.projection.variables));
        }
        if trial.is_out_of_order() && trial.rises_before_fault > 0 && options.by.is_none() && options.pivot.is_none() {
            proposals.extend(keys(preview, trial.layout.as_ref()));
        }
        if has_times && options.time.is_none() && !lacks_name && (is_at_start || is_time_guessed && line.is_none()) {
            let chosen = trial.layout.as_ref().map_or(&[][..], |layout| layout.timing.columns());
            proposals.extend(times(preview, chosen, options.time_format.is_some()));
        }
    }
    let has_header =
        preview.as_ref().is_some_and(|own| own.layout.names.iter().any(|name| !name.is_empty()) && own.rows.len() > 1);
    if !has_header && !options.is_for_text() && options.time.is_none() {
        proposals.extend(log(trials).map(|regex| one(Cause::Log, [regex])));
    }
    if is_at_start && !lacks_name {
        proposals.extend(preview.filter(|_| has_times).and_then(|preview| rate(&preview)));
        if let Some(line) = line.filter(|line| *line > 1 && options.header.is_none()) {
            proposals.push(one(Cause::Header, [Setting::new("skip", line - 1), Setting::new("header", "no")]));
        }
    }
    proposals
}

/// Proposes the columns of names and of values for `--pivot`, if the name of one of the `variables` is found in a cell.
fn pivot(Preview { layout, rows }: &Preview, variables: &[Variable]) -> Option<Proposal> {
    let wanted: Vec<String> =
        variables.iter().map(Variable::name).filter(|name| !layout.names.contains(name)).collect();
    rows.iter().find_map(|row| {
        let columns = 0..row.len().min(layout.names.len());
        let name = columns.clone().find(|column| wanted.iter().any(|name| name.eq_ignore_ascii_case(&row[*column])))?;
        let stem = |column: usize| split_unit(&layout.names[column]).0;
        let is_called_value = |column: &usize| {
            ["value", "val", "state", "wert", "reading"].iter().any(|word| stem(*column).ends_with(word))
        };
        let mut others = columns.clone().skip(name + 1).chain(columns.take(name).rev());
        let value = others.clone().find(is_called_value).or_else(|| {
            others.find(|column| !stem(*column).contains("time") && Value::from(&row[*column]).number().is_ok())
        })?;
        let columns = format!("{},{}", layout.in_option(name), layout.in_option(value));
        Some(one(Cause::Pivot, [Setting::new("pivot", columns)]))
    })
}

/// Proposes as the key each column of words, then each column of whole numbers, and then the first two of them
/// together.
fn keys(preview @ Preview { layout, rows }: &Preview, timed: Option<&Layout>) -> Vec<Proposal> {
    let is_time = |column: &usize| timed.is_some_and(|timed| timed.timing.columns().contains(column));
    let columns = (0..preview.width()).filter(|own| !is_time(own) && !rows[0][*own].is_empty());
    let (words, others): (Vec<_>, Vec<_>) = columns.partition(|column| looks(&rows[0][*column], None).is_none());
    let is_whole = |column: &&usize| {
        rows.iter().take(50).all(|row| row.get(**column).is_some_and(|cell| cell.parse::<u64>().is_ok()))
    };
    let names: Vec<_> =
        words.iter().chain(others.iter().filter(is_whole)).map(|column| layout.in_option(*column)).collect();
    let pair = names.get(..2).map(|pair| pair.join(","));
    names.into_iter().chain(pair).map(|columns| one(Cause::Keys, [Setting::new("by", columns)])).collect()
}

/// Proposes as the time each run of adjacent columns that reads as one, with any formats that it needs. The `chosen`
/// columns are proposed only with a format. Runs that have both a date and a time of day come first.
fn times(preview @ Preview { layout, rows }: &Preview, chosen: &[usize], has_format: bool) -> Vec<Proposal> {
    let cells = &rows[0][..preview.width()];
    let runs = (1..=6).flat_map(|length| (length..=cells.len()).map(move |end| end - length..end));
    let (mut whole, mut partial) = (Vec::new(), Vec::new());
    for run in runs.filter(|run| cells[run.clone()].iter().all(|cell| !cell.is_empty())) {
        let (own, text) = (&cells[run.clone()], cells[run.clone()].join(" "));
        let is_chosen = run.clone().eq(chosen.iter().copied());
        let time = Setting::new("time", run.map(|column| layout.in_option(column)).collect::<Vec<_>>().join(","));
        let is_padded =
            |cell: &String| [2, 4, 6].contains(&cell.len()) && cell.bytes().all(|byte| byte.is_ascii_digit());
        // Almost any few numbers could be read as a date, so they count only if they are written like one.
        let is_likely = own.last().is_some_and(|last| last.contains(':') || ["AM", "PM"].contains(&last.as_str()))
            || own.len() == 1 && own[0].contains(['/', '-', '_', 'T'])
            || own.len() > 1 && own[1..].iter().all(is_padded) && (text.starts_with("19") || text.starts_with("20"));
        let kind = looks(&text, None);
        let formats = match kind {
            _ if !is_likely && own.len() > 1 => continue,
            Some(Looks::Number) => continue,
            _ if has_format => Vec::new(),
            Some(_) if !has_only_numbers(own) => Vec::new(),
            _ if is_likely => time_format::suggestions(&text),
            _ => continue,
        };
        let has_clock = text.contains(':') || formats.iter().any(|format| format.contains("%M"));
        let choices = match formats.is_empty() {
            true if is_chosen || kind.is_none() && !has_format => continue,
            true => vec![vec![time]],
            false => {
                formats.into_iter().map(|format| vec![time.clone(), Setting::new("time-format", format)]).collect()
            }
        };
        let has_date = kind != Some(Looks::Clock) && (own.len() > 1 || text.len() > 12);
        let list = if has_clock && has_date { &mut whole } else { &mut partial };
        list.push(Proposal { cause: Cause::Time, choices });
    }
    whole.append(&mut partial);
    whole
}

fn has_only_numbers(cells: &[String]) -> bool {
    cells.len() > 1 && cells.iter().all(|cell| cell.bytes().all(|byte| byte.is_ascii_digit()))
}

/// Proposes a rate, unless the first row has a date, or a column that is named like a time has any value.
fn rate(Preview { layout, rows }: &Preview) -> Option<Proposal> {
    let has_time = layout.time_by_name().is_some_and(|timing| {
        rows.iter()
            .any(|row| timing.columns().iter().any(|column| row.get(*column).is_some_and(|cell| !cell.is_empty())))
    });
    let is_date =
        |cell: &String| cell.contains([':', '/']) || looks(cell, None).is_some_and(|kind| kind != Looks::Number);
    (!has_time && !rows[0].iter().any(is_date)).then(|| one(Cause::NoTime, [Setting::new("rate", "1Hz")]))
}

/// The option that reads the input as a log, if one of its first lines looks like a line of a log.
pub(super) fn log(trials: &Trials<'_>) -> Option<Setting> {
    let mut source =
        Source::open(trials.start.again().0, usize::MAX).ok().filter(|source| source.binary_format.is_none())?;
    source.fill().ok()?;
    let regex = (0..5).find_map(|_| log_lines::regex_for(&decode(source.next_line()?.1)))?;
    Some(Setting::new("line-regex", regex))
}
