//! The groups of options that several commands have.

use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use sigrep::{Diagnostic, Input, Length, Query, Time, Unit, events, printable};

use crate::choices::{BadChoice, ClockChoice, DecimalChoice, EmptyChoice, HeaderChoice, InputFormatChoice, LateChoice};
use crate::terminal;

/// Calls a builder's method for an option, if that was given.
pub trait SetIfGiven: Sized {
    fn set<T>(self, option: Option<T>, method: impl FnOnce(Self, T) -> Self) -> Self {
        match option {
            Some(value) => method(self, value),
            None => self,
        }
    }
}

impl SetIfGiven for Input<'_> {}
impl SetIfGiven for Query {}
impl SetIfGiven for sigrep::Plot {}

/// Gives `query` the values of `--measure` and `--where`.
pub fn add_measures(query: Query, measures: &[String], filters: &[String]) -> Result<Query, Diagnostic> {
    let query = measures.iter().try_fold(query, |query, measure| query.measure(measure))?;
    Ok(filters.iter().try_fold(query, |query, condition| query.filter(condition))?)
}

pub fn length(text: &str) -> Result<Length, String> {
    text.parse().map_err(|cause| match text.trim_start_matches(|c: char| !c.is_alphabetic()) {
        "m" | "mo" | "M" | "w" | "y" => "minutes are written `min`, and the longest unit is `d`".into(),
        _ => format!("it is {cause}"),
    })
}

pub fn positive(text: &str) -> Result<Length, String> {
    let length = length(text)?;
    if length.in_unit(&Unit::SECOND) > Time::ZERO { Ok(length) } else { Err("it must be more than zero".into()) }
}

fn separator(text: &str) -> Result<char, String> {
    match text {
        "space" => Ok(' '),
        "tab" | "\\t" => Ok('\t'),
        _ => text.parse().map_err(|_| "a separator is one character, or the word `space` or `tab`".into()),
    }
}

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Input")]
pub struct InputArgs {
    /// The format [default: told from the content]
    #[arg(long, value_name = "FORMAT")]
    input_format: Option<InputFormatChoice>,
    /// The separator of a table: a character, `space` or `tab` [default: told from the content]
    #[arg(long, value_name = "CHAR", value_parser = separator)]
    separator: Option<char>,
    /// Pass over this many lines first
    #[arg(long, value_name = "N")]
    skip: Option<u64>,
    /// Whether the names of the columns come next [default: told from the content]
    #[arg(long, value_name = "yes|no")]
    header: Option<HeaderChoice>,
    /// Read each line with this regular expression; its named groups are the columns
    #[arg(long, value_name = "REGEX", allow_hyphen_values = true)]
    line_regex: Option<String>,
    /// Decode a CAN log with this database; may be given several times
    #[arg(long, value_name = "FILE")]
    dbc: Vec<PathBuf>,
    /// The time column, or several that are joined by spaces [default: found by name or content]
    #[arg(long, value_name = "COL,…", conflicts_with_all = ["duration", "rate"])]
    time: Option<String>,
    /// The unit of numeric times: fs ps ns us ms s min h d [default: as the header says, or s]
    #[arg(long, value_name = "UNIT")]
    time_unit: Option<Unit>,
    /// A strftime format for the times, such as '%d/%m/%Y %H:%M'
    #[arg(long, value_name = "FORMAT", conflicts_with_all = ["duration", "rate"])]
    time_format: Option<String>,
    /// Take each time to the nearest multiple of this
    #[arg(long, value_name = "DURATION", value_parser = positive, conflicts_with = "rate")]
    round_time: Option<Length>,
    /// The IANA zone of dates that have no offset, such as Europe/Paris; times print in it
    #[arg(long, value_name = "NAME", allow_hyphen_values = true, conflicts_with_all = ["duration", "rate"])]
    zone: Option<String>,
    /// The year of the first time, if times have none [default: 1970]
    #[arg(long, value_name = "YEAR", value_parser = clap::value_parser!(i16).range(0..=9999), conflicts_with_all = ["duration", "rate"])]
    year: Option<i16>,
    /// No time column: this column has the length of each row, and time starts at 0
    #[arg(long, value_name = "COL", conflicts_with = "rate")]
    duration: Option<String>,
    /// No time column: rows come at this rate, such as 1MHz, and time starts at 0
    #[arg(long, value_name = "RATE")]
    rate: Option<String>,
    /// One variable per row: its name is in the first column given, and its value in the second
    #[arg(long, value_name = "NAME_COL,VALUE_COL")]
    pivot: Option<String>,
    /// The decimal mark, where a number such as 1,234 leaves it open
    #[arg(long, value_name = "MARK")]
    decimal: Option<DecimalChoice>,
    /// More words or numbers that stand for an unknown value
    #[arg(long, value_name = "TEXT,…", value_delimiter = ',', allow_hyphen_values = true)]
    missing: Vec<String>,
    /// What an empty cell or a null means [default: hold]
    #[arg(long, value_name = "MEANING")]
    empty: Option<EmptyChoice>,
    /// What to do with a row that cannot be read
    #[arg(long, value_name = "ACTION", value_enum, default_value = "error")]
    bad: BadChoice,
    /// Hold the last row's values until this time, or for a duration such as +1h
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    until: Option<String>,
    /// Promise that no two rows have one time, so that a falling edge is reported at once
    #[arg(long, conflicts_with_all = ["duration", "rate"])]
    unique_times: bool,
    /// What to do with a row whose time goes back
    #[arg(long, value_name = "ACTION", value_enum, default_value = "error")]
    late: LateChoice,
    /// Rows may come this much out of order; they are held that long, and applied in order
    #[arg(long, value_name = "DURATION", value_parser = length, conflicts_with_all = ["duration", "rate"])]
    lateness: Option<Length>,
    /// Values are unknown from this long after a row until the next
    #[arg(long, value_name = "DURATION", value_parser = positive)]
    max_gap: Option<Length>,
    /// A row that is dated more than this after the system's date is a bad row
    #[arg(long, value_name = "DURATION", value_parser = length, conflicts_with_all = ["duration", "rate"])]
    max_ahead: Option<Length>,
}

impl InputArgs {
    pub fn apply_to_query(&self, query: Query) -> Query {
        query
            .unique_times(self.unique_times)
            .late(self.late.into())
            .bad(self.bad.into())
            .set(self.max_gap.clone(), Query::max_gap)
            .set(self.max_ahead.clone(), Query::max_ahead)
            .set(self.lateness.clone(), Query::lateness)
    }

    pub fn apply_to_input(self, input: Input<'_>) -> Input<'_> {
        let input = self.dbc.into_iter().fold(input, Input::dbc);
        let input = self.missing.into_iter().fold(input, Input::missing);
        input
            .set(self.separator, Input::separator)
            .set(self.skip, Input::skip)
            .set(self.header.map(|header| header == HeaderChoice::Yes), Input::header)
            .set(self.line_regex, Input::line_regex)
            .set(self.empty.map(Into::into), Input::empty)
            .set(self.round_time, Input::round_time)
            .set(self.zone, Input::zone)
            .set(self.year, Input::year)
            .set(self.input_format.map(Into::into), Input::format)
            .set(self.time, Input::time)
            .set(self.time_unit, Input::time_unit)
            .set(self.time_format, Input::time_format)
            .set(self.duration, Input::duration)
            .set(self.rate, Input::rate)
            .set(self.pivot, Input::pivot)
            .set(self.decimal.map(Into::into), Input::decimal)
            .set(self.until, Input::until)
    }
}

#[derive(Args, Debug)]
#[command(next_help_heading = "Input")]
pub struct PeriodArgs {
    /// Leave out what is before this time, or before a duration from the first row such as +5s
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    from: Option<String>,
    /// Leave out what is after this time; conditions still see the whole signal
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    to: Option<String>,
}

impl PeriodArgs {
    pub fn apply(&self, query: Query) -> Query {
        query.set(self.from.clone(), Query::from).set(self.to.clone(), Query::to)
    }
}

#[derive(Args, Debug)]
#[command(next_help_heading = "Rows as events")]
pub struct RowArgs {
    /// Each row is one event that takes no time: a condition matches one row, and ; is the next
    #[arg(long)]
    rows: bool,
    /// Turn a signal into such rows: one at each rising edge of this condition, with the values from just before it
    #[arg(long, value_name = "CONDITION")]
    sample_at: Option<String>,
    /// The column of events. On rows, a bare name means COL == "name"; otherwise the column is read as an event trace
    #[arg(long, value_name = "COL")]
    event_column: Option<String>,
}

impl RowArgs {
    fn is_on(&self) -> bool {
        self.rows || self.sample_at.is_some()
    }

    /// The column of events, if the input is read as a trace and not as rows.
    pub fn column_of_trace(&self) -> Option<String> {
        self.event_column.clone().filter(|_| !self.is_on())
    }

    pub fn apply(&self, query: Query) -> Result<Query, Diagnostic> {
        let mut query = query.rows(self.rows);
        if let Some(condition) = &self.sample_at {
            query = query.sample_at(condition)?;
        }
        match &self.event_column {
            Some(column) if self.is_on() => Ok(query.event_column(column)?),
            _ => Ok(query),
        }
    }
}

#[derive(Args, Debug)]
#[command(next_help_heading = "Keys")]
pub struct Keyed {
    /// One independent signal or trace for each value of this column, or of several
    #[arg(long, value_name = "COL,…")]
    by: Option<String>,
    /// Close and drop a key that has been quiet this long (in a trace, for this many rows)
    #[arg(long, value_name = "DURATION", requires = "by", value_parser = positive)]
    forget_after: Option<Length>,
    /// The most keys to hold at once
    #[arg(long, value_name = "N", default_value_t = Query::DEFAULT_MAX_KEYS)]
    max_keys: usize,
    /// The most memory for all keys, history and undecided matches, such as 512MiB
    #[arg(long, value_name = "SIZE", default_value = "2GiB", value_parser = size, help_heading = "Limits")]
    max_memory: usize,
}

impl Keyed {
    pub fn apply(&self, query: Query) -> Query {
        query
            .max_keys(self.max_keys)
            .max_memory(self.max_memory)
            .set(self.by.clone(), Query::by)
            .set(self.forget_after.clone(), Query::forget_after)
    }
}

fn size(text: &str) -> Result<usize, String> {
    let (number, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).unwrap_or(text.len()));
    let unit = unit.trim().to_ascii_lowercase();
    let power =
        ["", "k", "m", "g", "t"].iter().position(|own| *own == unit.trim_end_matches('b').trim_end_matches('i'));
    match (number.parse::<usize>(), power) {
        (Ok(number), Some(power)) => Ok((0..power).fold(number, |bytes, _| bytes.saturating_mul(1024))),
        _ => Err("a size is a whole number and a unit, such as 512MiB or 8G".into()),
    }
}

#[derive(Args, Debug)]
#[command(next_help_heading = "Clock")]
pub struct ClockArgs {
    /// What moves the time [default: key]
    #[arg(long, value_name = "WHOSE")]
    clock: Option<ClockChoice>,
    /// No time column: rows get the time of their arrival; implies --clock wall
    #[arg(long, conflicts_with_all = ["time", "time_unit", "time_format", "year", "duration", "rate", "lateness"])]
    pub stamp: bool,
}

impl ClockArgs {
    pub fn apply(&self, query: Query) -> Result<Query, Diagnostic> {
        if self.stamp && self.clock.is_some_and(|clock| clock != ClockChoice::Wall) {
            return Err(Diagnostic::new("--stamp takes its times from the system's clock").help("leave out --clock"));
        }
        Ok(query.set(self.clock.map(Into::into), Query::clock))
    }
}

#[derive(Args, Debug)]
#[command(next_help_heading = "State")]
pub struct Resume {
    /// Resume from this file if it exists, and save to it; the end of the input is then a pause
    #[arg(long, value_name = "FILE")]
    pub state: Option<PathBuf>,
    /// The patterns may differ from the saved ones; unchanged ones go on untouched
    #[arg(long, requires = "state")]
    pub update_patterns: bool,
    /// The end of the input is the end after all: report what was held back, and remove the file
    #[arg(long, requires = "state")]
    pub finish: bool,
    /// How often to save while input keeps coming
    #[arg(long, value_name = "DURATION", default_value = "1s", requires = "state", value_parser = interval)]
    pub save_every: Duration,
}

fn interval(text: &str) -> Result<Duration, String> {
    let milliseconds = positive(text)?.in_unit(&Unit::SECOND) * 1000.into();
    let milliseconds = milliseconds.floor().to_integer().and_then(|whole| u64::try_from(whole).ok());
    Ok(Duration::from_millis(milliseconds.unwrap_or(u64::MAX).max(1)))
}

#[derive(Args, Debug)]
#[command(next_help_heading = "Limits")]
pub struct MaxZones {
    /// The most zones to hold, or to make in one step
    #[arg(long, value_name = "N", default_value_t = Query::DEFAULT_MAX_ZONES)]
    pub max_zones: usize,
}

#[derive(Args, Debug)]
#[command(next_help_heading = "Event traces")]
pub struct Language {
    /// Only these events occur [default: any]
    #[arg(long, value_name = "A,B,…", value_delimiter = ',')]
    pub alphabet: Option<Vec<String>>,
    /// The most states of an automaton, or of a proof that one is dead
    #[arg(long, value_name = "N", default_value_t = events::Options::DEFAULT_MAX_STATES)]
    max_states: usize,
}

impl Language {
    pub fn options(&self) -> events::Options {
        let options = events::Options::new().max_states(self.max_states);
        match &self.alphabet {
            Some(names) => options.alphabet(names.iter().map(|name| name.trim()).filter(|name| !name.is_empty())),
            None => options,
        }
    }
}

#[derive(Args, Debug)]
#[command(next_help_heading = "Reordering")]
pub struct Reordering {
    /// These pairs of events may swap places
    #[arg(long, value_name = "A:B,…", value_delimiter = ',')]
    independent: Vec<String>,
    /// Use the refined automaton truncated at this rank: finite, but it may accept less
    #[arg(long, value_name = "N")]
    rank: Option<usize>,
}

impl Reordering {
    pub fn apply(&self, mut options: events::Options) -> Result<events::Options, Diagnostic> {
        for pair in &self.independent {
            let names: Vec<_> = pair.split(':').map(str::trim).collect();
            options = match names[..] {
                [a, b] if !a.is_empty() && !b.is_empty() => options.independent(a, b),
                _ => {
                    let message = format!("--independent: '{}' is not a pair of events", printable(pair));
                    return Err(Diagnostic::new(message).help("write --independent a:b,a:c"));
                }
            };
        }
        if let Some(rank) = self.rank {
            terminal::warning(format!(
                "truncated at rank {rank}, the automaton may accept less than the pattern's trace closure"
            ));
            options = options.rank(rank);
        }
        Ok(options)
    }
}
