//! `sigrep match`.

use clap::parser::ValueSource;
use clap::{ArgMatches, Args};
use sigrep::{Diagnostic, Input, Length, Query, Report};

use crate::args::{
    ClockArgs, InputArgs, Keyed, Language, MaxZones, PeriodArgs, Resume, RowArgs, SetIfGiven, add_measures, length,
    positive,
};
use crate::choices::{EngineChoice, FormatChoice, ReportChoice};
use crate::driver;
use crate::files::Files;
use crate::patterns::Patterns;
use crate::results::{Output, Success};
use crate::terminal::{self, Progress};

#[derive(Args, Debug)]
pub struct MatchArgs {
    #[command(flatten)]
    pub patterns: Patterns,
    /// What to print a line for
    ///
    /// The default is matches. With `sigrep match` it is zones, but for rows, measures and named parts
    #[arg(long, value_enum, help_heading = "Output")]
    report: Option<ReportChoice>,
    /// Add a column, such as 'peak=max(x)'
    ///
    /// A measure of a match or a span is duration; min, max, first, last, time_of_min, time_of_max, mean, std, increase, distinct, integral or (on rows) sum of a value; count of a condition; any of those `over` a named part; or arithmetic on them. `increase` takes any fall for a reset to 0. Alerts and signal have only last
    #[arg(long, value_name = "[NAME=]MEASURE", help_heading = "Output")]
    measure: Vec<String>,
    /// Keep only what passes, such as 'max(x) > 5'
    ///
    /// The condition is on the measures of a match or a span, or on their names
    #[arg(long = "where", value_name = "CONDITION", help_heading = "Output")]
    filter: Vec<String>,
    /// With --report rows, widen each span by this on both sides
    #[arg(long, value_name = "DURATION", value_parser = length, help_heading = "Output")]
    context: Option<Length>,
    /// Give a summary for each period of this length, such as 1d
    #[arg(long, value_name = "DURATION", value_parser = positive, help_heading = "Output")]
    per: Option<Length>,
    /// How to print it
    #[arg(long, value_enum, default_value = "text", help_heading = "Output")]
    format: FormatChoice,
    /// Print only the number of lines
    #[arg(short, long, help_heading = "Output")]
    count: bool,
    /// Print nothing, and stop at the first match
    #[arg(short, long, help_heading = "Output")]
    quiet: bool,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    period: PeriodArgs,
    #[command(flatten)]
    pub files: Files,
    #[command(flatten)]
    keyed: Keyed,
    #[command(flatten)]
    clock: ClockArgs,
    #[command(flatten)]
    pub resume: Resume,
    #[command(flatten)]
    rows: RowArgs,
    /// Read an event trace: one name on each line
    #[arg(long, help_heading = "Event traces", conflicts_with_all = FOR_SIGNALS)]
    events: bool,
    #[command(flatten)]
    language: Language,
    #[command(flatten)]
    limit: MaxZones,
    /// The algorithm; all find the same matches
    #[arg(long, value_enum, default_value = "online", help_heading = "Engine")]
    engine: EngineChoice,
}

/// The options that a trace has no use for.
const FOR_SIGNALS: [&str; 18] = [
    "clock",
    "stamp",
    "lateness",
    "zone",
    "year",
    "time",
    "time_unit",
    "time_format",
    "duration",
    "rate",
    "pivot",
    "decimal",
    "until",
    "unique_times",
    "late",
    "max_gap",
    "max_ahead",
    "engine",
];

/// Fails if `--event-column` makes the input a trace, and an option for times is `given` too.
pub fn check_trace(given: &ArgMatches) -> Result<(), Diagnostic> {
    let given = given.subcommand().map_or(given, |(_, own)| own);
    let is_given = |option: &str| given.value_source(option) == Some(ValueSource::CommandLine);
    let is_trace = is_given("event_column") && !is_given("rows") && !is_given("sample_at");
    let Some(option) = FOR_SIGNALS.iter().find(|option| is_trace && is_given(option)) else { return Ok(()) };
    let message = format!("--event-column reads a trace, and cannot be used with --{}", option.replace('_', "-"));
    Err(Diagnostic::new(message).help("for events that have times and values, add --rows"))
}

impl MatchArgs {
    fn is_on_events(&self) -> bool {
        self.events || self.rows.column_of_trace().is_some()
    }

    /// Gives `query` all the options but those of the output.
    pub fn apply_to_query(&self, query: Query) -> Result<Query, Diagnostic> {
        let query =
            self.keyed.apply(self.rows.apply(query)?).engine(self.engine.into()).max_zones(self.limit.max_zones);
        let query = self.input.apply_to_query(self.clock.apply(self.period.apply(query))?);
        Ok(if self.is_on_events() { query.events(self.language.options()) } else { query })
    }

    pub fn add_measures(&self, query: Query) -> Result<Query, Diagnostic> {
        add_measures(query, &self.measure, &self.filter)
    }

    pub fn apply_to_input(&self, input: Input<'static>) -> Input<'static> {
        let input = self.input.clone().apply_to_input(input);
        input.stamp(self.clock.stamp).set(self.rows.column_of_trace(), Input::event_column)
    }

    /// `is_bare` says that no subcommand was given. The default report is then matches, and text is laid out in
    /// columns.
    pub fn run(self, is_bare: bool) -> Result<bool, Diagnostic> {
        let (query, paths) = self.patterns.choose()?;
        let query = self.apply_to_query(query)?;
        if self.resume.state.is_some() && self.engine != EngineChoice::Online {
            return Err(Diagnostic::new("--state needs the online engine"));
        } else if self.language.alphabet.is_some() && !self.is_on_events() {
            return Err(Diagnostic::new("--alphabet is for event traces").help("add --events"));
        }
        if self.report == Some(ReportChoice::Summary)
            && self.per.is_none()
            && self.resume.state.is_some()
            && !self.resume.finish
        {
            terminal::note("with --state and no --per, the summary comes in the run that has --finish");
        }
        let output = match (self.quiet, self.count) {
            // A saved state must have seen all the input, and must suit a later run without -q.
            (true, _) if self.resume.state.is_none() => Output::StopAtFirst,
            (true, _) => Output::Nothing,
            (_, true) => Output::Count,
            _ => Output::Lines { format: self.format.into(), in_columns: is_bare },
        };
        let described = self.add_measures(query.clone())?;
        let usual = (is_bare && self.per.is_none()).then_some(Report::Matches);
        let query = match output {
            Output::StopAtFirst if self.filter.is_empty() => query.report(Report::Alerts),
            Output::StopAtFirst if self.per.is_some() || self.report == Some(ReportChoice::Summary) => {
                described.report(Report::Matches)
            }
            _ => described
                .set(self.report.map(Into::into).or(usual), Query::report)
                .set(self.context.clone(), Query::context)
                .set(self.per.clone(), Query::per),
        };
        let (progress, configure) = (Progress::new(), |input| self.apply_to_input(input));
        let inputs = self.files.inputs(&paths, &progress, &configure)?;
        let query = query.prompt(output != Output::Count).update_patterns(self.resume.update_patterns);
        driver::run(&query, inputs, output, &self.resume, progress, Success::AnyFinding)
    }
}
