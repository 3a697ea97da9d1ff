//! The arguments of a search, which come as text, applied to the query and to each input.

use std::collections::BTreeMap;

use pyo3::prelude::*;
use sigrep::check::Requirements;
use sigrep::{
    Bad, Clock, DecimalMark, Diagnostic, Empty, Engine, Input, InputFormat, Late, Plot, Query, Report, events,
};

use crate::convert::{chosen, parsed};

/// By name, the options that were given. A flag that is on has any text.
pub type Options = BTreeMap<String, String>;

/// The name and the content of a file. Python has read it, so that Spark's executors need not have the file.
type Text = (String, Vec<u8>);

fn as_input((name, content): &Text) -> Input<'_> {
    Input::stream(name, &content[..])
}

#[derive(FromPyObject)]
pub struct Settings {
    /// Each with its name. One that is alone may have none.
    patterns: Vec<(Option<String>, String)>,
    pattern_files: Vec<Text>,
    requirements: Option<Text>,
    /// Each is written as for `--set`.
    definitions: Vec<String>,
    measures: Vec<String>,
    filters: Vec<String>,
    missing: Vec<String>,
    databases: Vec<String>,
    alphabet: Option<Vec<String>>,
    options: Options,
}

pub fn report(text: &str) -> Result<Report, Diagnostic> {
    use Report::{Alerts, Matches, Rows, Signal, Spans, Summary, Zones};
    chosen(
        "report",
        text,
        &[Matches, Spans, Alerts, Signal, Rows, Summary, Zones].map(|report| (report.name(), report)),
    )
}

impl Settings {
    fn get(&self, name: &str) -> Option<&str> {
        self.options.get(name).map(String::as_str)
    }

    /// The column of events, if it is that of a trace rather than of rows.
    fn column_of_trace(&self) -> Option<&str> {
        self.get("event_column").filter(|_| self.get("rows").or(self.get("sample_at")).is_none())
    }

    /// A query that has the patterns, and the definitions for any file.
    fn patterns(&self) -> Result<Query, Diagnostic> {
        let query = match &self.patterns[..] {
            [(None, text)] => Query::new(text.parse()?),
            named => {
                let patterns = named.iter().map(|(name, text)| Ok((name.clone().unwrap_or_default(), text.parse()?)));
                Query::named(patterns.collect::<Result<Vec<_>, Diagnostic>>()?)
            }
        };
        let mut query = self.definitions.iter().try_fold(query, |query, text| query.set_definition(text))?;
        self.pattern_files.iter().try_for_each(|file| query.add_lines(as_input(file)))?;
        if self.requirements.is_some() {
            return Ok(query);
        } else if query.patterns().is_empty() {
            return Err(Diagnostic::new("the file of patterns has none"));
        }
        self.get("name").into_iter().try_fold(query, Query::select)
    }

    /// The requirements, if the search is for those rather than for patterns.
    pub fn requirements(&self) -> Result<Option<Requirements>, Diagnostic> {
        let Some(file) = &self.requirements else { return Ok(None) };
        if self.column_of_trace().is_some() {
            return Err(
                Diagnostic::new("requirements are judged on signals or rows, not on a trace").help("add rows=True")
            );
        }
        let all = Requirements::read(&self.query()?, as_input(file))?.pictures(self.get("html").is_some());
        self.get("name").into_iter().try_fold(all, Requirements::select).map(Some)
    }

    pub fn query(&self) -> Result<Query, Diagnostic> {
        let query = self.get("start").into_iter().fold(self.query_of_all_times()?, Query::from);
        Ok(self.get("end").into_iter().fold(query, Query::to))
    }

    /// The query without `start` and `end`, which in a plot only choose the window.
    fn query_of_all_times(&self) -> Result<Query, Diagnostic> {
        let mut query = self.patterns()?;
        for (name, text) in &self.options {
            query = match name.as_str() {
                "report" => query.report(report(text)?),
                "context" => query.context(parsed(name, text)?),
                "per" => query.per(parsed(name, text)?),
                "by" => query.by(text),
                "forget_after" => query.forget_after(parsed(name, text)?),
                "clock" => query.clock(chosen(name, text, &CLOCKS)?),
                "lateness" => query.lateness(parsed(name, text)?),
                "late" => query.late(chosen(
                    name,
                    text,
                    &[("error", Late::Error), ("skip", Late::Skip), ("sort", Late::Sort)],
                )?),
                "bad" => query.bad(chosen(name, text, &BAD_ROWS)?),
                "max_ahead" => query.max_ahead(parsed(name, text)?),
                "update_patterns" => query.update_patterns(true),
                "max_gap" => query.max_gap(parsed(name, text)?),
                "unique_times" => query.unique_times(true),
                "rows" => query.rows(true),
                "sample_at" => query.sample_at(text)?,
                "event_column" if self.column_of_trace().is_none() => query.event_column(text)?,
                "engine" => query.engine(chosen(name, text, &ENGINES)?),
                "max_zones" => query.max_zones(parsed(name, text)?),
                "max_keys" => query.max_keys(parsed(name, text)?),
                "max_memory" => query.max_memory(parsed(name, text)?),
                _ => query,
            };
        }
        if self.get("events").or(self.column_of_trace()).is_some() {
            let most = self.get("max_states").map(|text| parsed("max_states", text)).transpose()?;
            let options = most.into_iter().fold(events::Options::new(), events::Options::max_states);
            query = query.events(self.alphabet.iter().fold(options, |options, names| options.alphabet(names)));
        } else if self.alphabet.is_some() {
            return Err(Diagnostic::new("alphabet= is for event traces").help("add events=True"));
        }
        let query = self.measures.iter().try_fold(query, |query, measure| query.measure(measure))?;
        Ok(self.filters.iter().try_fold(query, |query, condition| query.filter(condition))?)
    }

    /// Gives `input` the options for reading, and then those that are its `own`.
    pub fn configure<'a>(&self, input: Input<'a>, own: &Options) -> Result<Input<'a>, Diagnostic> {
        let mut input = self.databases.iter().fold(self.missing.iter().fold(input, Input::missing), Input::dbc);
        for (name, text) in self.options.iter().chain(own) {
            input = match name.as_str() {
                "input_format" => input.format(chosen(name, text, &FORMATS)?),
                "separator" => input.separator(match text.as_str() {
                    "space" => ' ',
                    "tab" => '\t',
                    _ => parsed(name, text)?,
                }),
                "skip" => input.skip(parsed(name, text)?),
                "header" => input.header(chosen(name, text, &[("yes", true), ("no", false)])?),
                "line_regex" => input.line_regex(text),
                "empty" => input.empty(chosen(name, text, &[("hold", Empty::Hold), ("unknown", Empty::Unknown)])?),
                "round_time" => input.round_time(parsed(name, text)?),
                "time" => input.time(text),
                "time_unit" => input.time_unit(parsed(name, text)?),
                "time_format" => input.time_format(text),
                "zone" => input.zone(text),
                "year" => input.year(parsed(name, text)?),
                "duration" => input.duration(text),
                "rate" => input.rate(text),
                "stamp" => input.stamp(true),
                "pivot" => input.pivot(text),
                "decimal" => {
                    input.decimal(chosen(name, text, &[("point", DecimalMark::Point), ("comma", DecimalMark::Comma)])?)
                }
                "until" => input.until(text),
                "event_column" if self.column_of_trace().is_some() => input.event_column(text),
                _ => input,
            };
        }
        Ok(input)
    }

    /// Joins `next` to `input`.
    pub fn combine<'a>(&self, input: Input<'a>, next: Input<'a>) -> Input<'a> {
        if self.get("combine") == Some("merge") { input.merge(next) } else { input.append(next) }
    }

    pub fn plot(&self) -> Result<Plot, Diagnostic> {
        let plot =
            Plot::new(&self.query_of_all_times()?).zones(self.get("zones").is_some()).each(self.get("each").is_some());
        let plot = self.get("start").into_iter().fold(self.get("key").into_iter().fold(plot, Plot::key), Plot::from);
        Ok(self.get("end").into_iter().fold(plot, Plot::to))
    }
}

const BAD_ROWS: [(&str, Bad); 3] = [("error", Bad::Error), ("skip", Bad::Skip), ("unknown", Bad::Unknown)];
const CLOCKS: [(&str, Clock); 3] = [("key", Clock::Key), ("input", Clock::Input), ("wall", Clock::Wall)];
const ENGINES: [(&str, Engine); 3] =
    [("online", Engine::Online), ("offline", Engine::Offline), ("reference", Engine::Reference)];
const FORMATS: [(&str, InputFormat); 8] = [
    ("csv", InputFormat::Csv),
    ("jsonl", InputFormat::Jsonl),
    ("vcd", InputFormat::Vcd),
    ("montre", InputFormat::Montre),
    ("parquet", InputFormat::Parquet),
    ("arrow", InputFormat::Arrow),
    ("logfmt", InputFormat::Logfmt),
    ("can", InputFormat::Can),
];
