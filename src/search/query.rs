//! What to search for, and the options that do not depend on where the rows come from.

use std::sync::Arc;

use super::checks::check_size;
use crate::batch::{Bad, Clock, Late};
use crate::diagnostic::Diagnostic;
use crate::events;
use crate::pattern::syntax::{ColumnName, continues_name, starts_name};
use crate::pattern::{Measure, Pattern, PatternError, PatternErrorKind, PatternFile, Replacement, height_of};
use crate::report::{DetailColumns, Report};
use crate::run::{DEFAULT_MAX_MEMORY, Engine};
use crate::stack::with_room;
use crate::text::{listed, quoted};
use crate::time::Length;
use crate::timeline::DEFAULT_MAX_KEYS;
use crate::zone::Budget;

/// The patterns of a search and its options, which are those of `sigrep match`.
///
/// [`start`](Self::start) makes a [`Search`](super::Search) to which you push batches of your own. With the feature `input`,
/// `find` and `open` search a file or a stream.
///
/// ```
/// use sigrep::{Late, Query, Report};
///
/// let patterns = [("hot", "(temp > 90)%[10s,inf)".parse()?), ("cold", "temp < 0".parse()?)];
/// let query = Query::named(patterns).by("pump").report(Report::Alerts).late(Late::Skip).max_gap("1min".parse()?);
/// assert_eq!(query.columns(&["rpm", "pump", "temp"])?, [1, 2]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Query {
    pub(crate) patterns: Vec<Pattern>,
    /// The name of each pattern. A single pattern may have no name.
    pub(crate) names: Vec<Arc<str>>,
    pub(super) total_size: usize,
    pub(crate) report: Report,
    /// Whether the report was set, rather than following from the patterns and the measures.
    has_report: bool,
    pub(crate) measures: Vec<Measure>,
    pub(crate) context: Option<Length>,
    pub(crate) per: Option<Length>,
    pub(crate) engine: Engine,
    pub(crate) max_zones: usize,
    pub(crate) max_memory: usize,
    pub(crate) prompt: bool,
    pub(crate) clock: Clock,
    pub(crate) lateness: Option<Length>,
    pub(crate) by: Option<String>,
    pub(crate) max_keys: usize,
    pub(crate) forget_after: Option<Length>,
    pub(crate) max_gap: Option<Length>,
    pub(crate) max_ahead: Option<Length>,
    pub(crate) unique_times: bool,
    pub(super) updates_patterns: bool,
    pub(crate) late: Late,
    pub(crate) bad: Bad,
    pub(crate) events: Option<events::Options>,
    rows: bool,
    /// The rising edge at which the signal is sampled.
    pub(crate) sample_at: Option<Pattern>,
    pub(crate) event_column: Option<ColumnName>,
    pub(super) zone: Option<String>,
    /// The times from which and up to which matches are wanted, as they were written.
    pub(crate) period: [Option<String>; 2],
    /// The definitions that `--set` replaces, and the pattern files that have been read with those replacements.
    pub(crate) replacements: Vec<Replacement>,
    pub(crate) files: Vec<Arc<PatternFile>>,
}

impl Default for Query {
    /// A query with no patterns, to which they are [`add`](Self::add)ed.
    fn default() -> Self {
        Self {
            patterns: Vec::new(),
            names: Vec::new(),
            total_size: 0,
            report: Report::default(),
            has_report: false,
            measures: Vec::new(),
            context: None,
            per: None,
            engine: Engine::default(),
            max_zones: Self::DEFAULT_MAX_ZONES,
            max_memory: Self::DEFAULT_MAX_MEMORY,
            prompt: true,
            clock: Clock::default(),
            lateness: None,
            by: None,
            max_keys: Self::DEFAULT_MAX_KEYS,
            forget_after: None,
            max_gap: None,
            max_ahead: None,
            unique_times: false,
            updates_patterns: false,
            late: Late::default(),
            bad: Bad::default(),
            events: None,
            rows: false,
            sample_at: None,
            event_column: None,
            zone: None,
            period: [None, None],
            replacements: Vec::new(),
            files: Vec::new(),
        }
    }
}

impl Query {
    /// The limit on zones, unless [`max_zones`](Self::max_zones) sets another.
    pub const DEFAULT_MAX_ZONES: usize = Budget::DEFAULT_ZONES;
    /// The limit on keys, unless [`max_keys`](Self::max_keys) sets another.
    pub const DEFAULT_MAX_KEYS: usize = DEFAULT_MAX_KEYS;
    /// The limit on bytes, unless [`max_memory`](Self::max_memory) sets another.
    pub const DEFAULT_MAX_MEMORY: usize = DEFAULT_MAX_MEMORY;

    /// A query for one pattern.
    pub fn new(pattern: Pattern) -> Self {
        Self { total_size: pattern.total_size, patterns: vec![pattern], ..Self::default() }.with_default_report()
    }

    /// A query for several patterns, each with a name. They share one pass and their conditions.
    pub fn named<N: Into<Arc<str>>>(patterns: impl IntoIterator<Item = (N, Pattern)>) -> Self {
        let (names, patterns): (_, Vec<_>) = patterns.into_iter().map(|(name, pattern)| (name.into(), pattern)).unzip();
        Self { total_size: patterns.iter().map(|pattern| pattern.total_size).sum(), patterns, names, ..Self::default() }
            .with_default_report()
    }

    /// Adds a pattern that is written as `NAME=PATTERN`, or as just `PATTERN` to have its text as its name.
    ///
    /// # Errors
    ///
    /// If the text is not a pattern, the name is taken, or the patterns together pass their limit.
    pub fn add(&mut self, text: &str) -> Result<(), Diagnostic> {
        let (name, text) = split_name(text);
        self.add_pattern(name, Pattern::with_events(text, self.event_column.as_ref())?)
    }

    /// Adds a pattern, which goes by its text if it has no `name`.
    pub(crate) fn add_pattern(&mut self, name: Option<&str>, pattern: Pattern) -> Result<(), Diagnostic> {
        if let Some(name) = name.filter(|name| self.names.iter().any(|other| **other == **name)) {
            return Err(Diagnostic::options(format!("two patterns are named {}", quoted(name))));
        }
        check_size(self.patterns.len() + 1, self.total_size + pattern.total_size)?;
        self.names.extend(self.patterns[self.names.len()..].iter().map(|unnamed| unnamed.as_str().into()));
        self.names.push(name.unwrap_or(pattern.as_str().trim()).into());
        self.total_size += pattern.total_size;
        if pattern.has_names && !self.has_report && self.per.is_none() {
            self.report = Report::Matches;
        }
        self.patterns.push(pattern);
        Ok(())
    }

    /// Keeps only the pattern with this name.
    ///
    /// # Errors
    ///
    /// If no pattern has it.
    pub fn select(mut self, name: &str) -> Result<Self, Diagnostic> {
        let index = place_of_name(name, "pattern", self.names.iter().map(|own| &**own))?;
        (self.patterns, self.names) = (vec![self.patterns.swap_remove(index)], vec![name.into()]);
        Ok(self)
    }

    fn with_default_report(mut self) -> Self {
        if !self.has_report && self.per.is_some() {
            self.report = Report::Summary;
        } else if !self.has_report
            && (self.is_on_rows() || !self.measures.is_empty() || self.patterns.iter().any(|pattern| pattern.has_names))
        {
            self.report = Report::Matches;
        }
        self
    }

    /// Adds a column to matches or spans, written as `MEASURE` or `NAME=MEASURE`.
    ///
    /// ```
    /// use sigrep::{Input, Match, Query};
    ///
    /// let query = Query::new("(temp_f > 74)%[5h,inf)".parse()?).measure("peak=max(temp_f)")?;
    /// let spells = query.find::<Match>(Input::file("data/seattle_temps.csv"))?;
    /// assert!(spells[0].finding.get("peak").and_then(|peak| peak.as_f64()) > Some(74.0));
    /// # Ok::<(), sigrep::Diagnostic>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the text is not a measure.
    pub fn measure(mut self, text: &str) -> Result<Self, PatternError> {
        self.measures.push(Measure::new(text, self.event_column.as_ref())?);
        Ok(self.with_default_report())
    }

    /// Keeps only the matches or spans of which a condition on measures, or on their names, is true. It is what `--where`
    /// does, and does not change which occurrences there are.
    ///
    /// ```
    /// use sigrep::{Input, Match, Query};
    ///
    /// let query = Query::new("temp_f > 74".parse()?).measure("peak=max(temp_f)")?.filter("peak > 75 && duration >= 2h")?;
    /// let spells = query.find::<Match>(Input::file("data/seattle_temps.csv"))?;
    /// assert!(spells[0].finding.get("peak").and_then(|peak| peak.as_f64()) > Some(75.0));
    /// # Ok::<(), sigrep::Diagnostic>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the text is not such a condition.
    pub fn filter(mut self, condition: &str) -> Result<Self, PatternError> {
        self.measures.push(Measure::parse(condition, true, self.event_column.as_ref())?);
        Ok(self.with_default_report())
    }

    /// Widens each span on both sides, for [`Report::Rows`].
    #[must_use]
    pub fn context(self, length: Length) -> Self {
        Self { context: Some(length), ..self }
    }

    /// Gives a [`Summary`](crate::Summary) for each period of this length, and makes that the default report. Periods are
    /// counted from time 0, or from midnight on the wall clock.
    #[must_use]
    pub fn per(self, length: Length) -> Self {
        Self { per: Some(length), ..self }.with_default_report()
    }

    /// The height of the tallest pattern or measure, which tells whether a call needs the large stack.
    pub(crate) fn height(&self) -> usize {
        height_of(self.patterns.iter().chain(&self.sample_at), &self.measures)
    }

    /// What is said of each finding besides its period. Of a summary, that is only what its filters ask.
    pub(crate) fn details(&self) -> Result<DetailColumns, PatternError> {
        let report = if self.report == Report::Summary { Report::Matches } else { self.report };
        DetailColumns::new(&self.patterns, &self.measures, report, self.is_on_rows())
    }

    /// The patterns, in the order by which findings number them.
    pub fn patterns(&self) -> &[Pattern] {
        &self.patterns
    }

    /// Sets what is reported. The default is zones; or on rows, or with a measure or a named part, matches.
    #[must_use]
    pub fn report(self, report: Report) -> Self {
        Self { report, has_report: true, ..self }
    }

    /// Sets the algorithm. Only the online engine can be saved and restored.
    #[must_use]
    pub fn engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// Limits the zones that each pattern may hold, or make in one step.
    #[must_use]
    pub fn max_zones(self, max_zones: usize) -> Self {
        Self { max_zones, ..self }
    }

    /// Limits what is held for all keys together, and as history, in bytes. It is an estimate, with room for saving the state.
    #[must_use]
    pub fn max_memory(self, max_memory: usize) -> Self {
        Self { max_memory, ..self }
    }

    /// Sets whether findings are wanted in the order of the rows that decide them, and on live input at once. They
    /// are by default. A search that need not be prompt, such as that of `-c`, may be faster, and cuts zones as it does
    /// for a file.
    #[must_use]
    pub fn prompt(self, prompt: bool) -> Self {
        Self { prompt, ..self }
    }

    /// Sets what moves the time of a signal.
    #[must_use]
    pub fn clock(self, clock: Clock) -> Self {
        Self { clock, ..self }
    }

    /// Lets rows come this much out of order. They are held that long, and applied in order.
    #[must_use]
    pub fn lateness(self, length: Length) -> Self {
        Self { lateness: Some(length), ..self }
    }

    /// Makes one independent signal, or trace, for each value of this column. For several columns, give their
    /// names with commas between; [`Tagged::key_parts`](crate::Tagged::key_parts) then takes a key apart.
    #[must_use]
    pub fn by(self, column: impl Into<String>) -> Self {
        Self { by: Some(column.into()), ..self }
    }

    /// Limits the keys that are held at once.
    #[must_use]
    pub fn max_keys(self, max_keys: usize) -> Self {
        Self { max_keys, ..self }
    }

    /// Closes and drops each key that has had no row for this long. On a trace it is a number of rows.
    #[must_use]
    pub fn forget_after(self, length: Length) -> Self {
        Self { forget_after: Some(length), ..self }
    }

    /// Makes the values unknown from this long after a row until the next.
    #[must_use]
    pub fn max_gap(self, length: Length) -> Self {
        Self { max_gap: Some(length), ..self }
    }

    /// Makes a row that is dated more than this after the system's date a [bad](Self::bad) one, so that one wrong clock cannot make
    /// all later rows late. Times that are numbers count from 1970, and dates with no zone are in the system's.
    #[must_use]
    pub fn max_ahead(self, length: Length) -> Self {
        Self { max_ahead: Some(length), ..self }
    }

    /// Promises that no two rows of a signal have one time, so that a falling edge is reported at once.
    #[must_use]
    pub fn unique_times(self, unique_times: bool) -> Self {
        Self { unique_times, ..self }
    }

    /// Lets a search [restore](super::Search::restore) a state that was saved with other patterns, as `--update-patterns` does.
    /// A pattern with the same name and meaning goes on untouched, and a new or changed one starts at the saved time.
    /// For [`Report::Signal`], a pattern that is changed or removed while it fires is reported as 0 with the first
    /// findings.
    #[must_use]
    pub fn update_patterns(self, updates_patterns: bool) -> Self {
        Self { updates_patterns, ..self }
    }

    /// Sets what happens to a row whose time goes back.
    #[must_use]
    pub fn late(self, late: Late) -> Self {
        Self { late, ..self }
    }

    /// Sets what happens to a row that cannot be read.
    #[must_use]
    pub fn bad(self, bad: Bad) -> Self {
        Self { bad, ..self }
    }

    /// For [`start`](Self::start): says that times are counted from 1970 in UTC, and sets the IANA time zone in which
    /// `during` reads them and they are printed. An `Input` has its own option for the zone.
    #[must_use]
    pub fn zone(self, name: impl Into<String>) -> Self {
        Self { zone: Some(name.into()), ..self }
    }

    /// Keeps the matches that begin at this time or later. It is written as the input's times are, or as `+90s` from the
    /// first row of each key. Conditions still see the whole signal.
    #[must_use]
    pub fn from(mut self, time: impl Into<String>) -> Self {
        self.period[0] = Some(time.into());
        self
    }

    /// Like [`from`](Self::from), for the matches that end by this time.
    #[must_use]
    pub fn to(mut self, time: impl Into<String>) -> Self {
        self.period[1] = Some(time.into());
        self
    }

    /// Reads the rows as [event traces](crate::events), with these options. Each row is then one event, and has no time.
    #[must_use]
    pub fn events(self, options: events::Options) -> Self {
        Self { events: Some(options), ..self }
    }

    /// Makes each row one event that takes no time. A condition then matches one row, and `;` is the next row.
    ///
    /// ```
    /// use sigrep::{Input, Match, Query};
    ///
    /// let log = "time,result\n0,fail\n5,fail\n5,ok\n90,fail\n200,ok\n";
    /// let query = Query::new("(fail+ ; ok)%[0,60s]".parse()?).rows(true).event_column("result")?;
    /// let logins = query.find::<Match>(Input::stream("the log", log.as_bytes()))?;
    /// assert_eq!(logins[0].finding.to_string(), "begin 0  end 5  duration 5  rows 3");
    /// assert_eq!(logins.len(), 1);
    /// # Ok::<(), sigrep::Diagnostic>(())
    /// ```
    #[must_use]
    pub fn rows(self, rows: bool) -> Self {
        Self { rows, ..self }.with_default_report()
    }

    /// Turns a signal into such [`rows`](Self::rows): one at each rising edge of the condition, or each trigger of a
    /// VCD event, with the values from just before it.
    ///
    /// # Errors
    ///
    /// If the text is not a condition.
    pub fn sample_at(self, condition: &str) -> Result<Self, PatternError> {
        const EDGES: [&str; 7] = ["rose(", "$rose", "fell(", "$fell", "posedge ", "negedge ", "@"];
        if let Some(edge) = EDGES.iter().find(|edge| condition.starts_with(*edge)) {
            let message = "samples are taken at edges already";
            let error = PatternError::new(PatternErrorKind::Syntax, condition, 0..edge.len(), message);
            return Err(error.with_help("write just `clk` for its rising edges, or `!clk` for its falling ones"));
        }
        let edge = Pattern::new(condition)?;
        Ok(Self { sample_at: Some(with_room(edge.height(), || edge.as_rising_edge())?), ..self }.with_default_report())
    }

    /// On rows, makes a bare name in the patterns and the measures, such as `fail`, mean that this column has that name
    /// as its text.
    ///
    /// # Errors
    ///
    /// If a pattern then passes a limit.
    pub fn event_column(mut self, column: &str) -> Result<Self, PatternError> {
        let name = column.trim().trim_matches('`');
        let position = name.strip_prefix('$').unwrap_or(name).parse().ok().filter(|position| *position > 0);
        let column = position.map_or_else(|| ColumnName::Named(name.into()), ColumnName::Position);
        for pattern in &mut self.patterns {
            *pattern = pattern.for_events(Some(&column))?;
        }
        for measure in &mut self.measures {
            *measure = Measure::parse(&measure.source, measure.is_filter, Some(&column))?;
        }
        self.event_column = Some(column);
        Ok(self)
    }

    /// Whether the patterns are on rows that are events: those of the input, or samples.
    pub(crate) fn is_on_rows(&self) -> bool {
        self.rows || self.sample_at.is_some()
    }

    /// Whether the input's own rows are events.
    pub(crate) fn has_plain_rows(&self) -> bool {
        self.rows && self.sample_at.is_none()
    }

    /// The name that each pattern's findings have.
    pub(super) fn finding_names(&self) -> Arc<[Arc<str>]> {
        (0..self.patterns.len().max(1)).map(|index| self.names.get(index).cloned().unwrap_or_default()).collect()
    }
}

/// The place of the `wanted` one among the `names` of things of this `kind`.
pub(crate) fn place_of_name<'a>(
    wanted: &str,
    kind: &str,
    names: impl Iterator<Item = &'a str>,
) -> Result<usize, Diagnostic> {
    let names: Vec<_> = names.collect();
    names.iter().position(|own| *own == wanted).ok_or_else(|| {
        let help = if names.is_empty() { "none has a name".into() } else { format!("the names are {}", listed(names)) };
        Diagnostic::options(format!("no {kind} is named {}", quoted(wanted))).help(help)
    })
}

/// Splits `NAME=PATTERN` into its two parts. A text such as `s == 1` or `s =~ "ERR"` is a pattern with no name.
pub(crate) fn split_name(text: &str) -> (Option<&str>, &str) {
    let is_name = |name: &str| {
        name.starts_with(|c: char| starts_name(c) || c.is_numeric())
            && name.chars().all(|c| continues_name(c) || c == '-')
    };
    let is_search = |rest: &str| {
        rest.strip_prefix('~').is_some_and(|regex| regex.trim_start().starts_with(['"', '\'']))
            && Pattern::new(rest).is_err()
    };
    match text.split_once('=') {
        Some((name, pattern)) if is_name(name.trim()) && !pattern.starts_with('=') && !is_search(pattern) => {
            (Some(name.trim()), pattern)
        }
        _ => (None, text),
    }
}
