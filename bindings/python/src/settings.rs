//! The arguments of a search, which come as text, applied to the query and to each input.

use std::collections::BTreeMap;

use pyo3::prelude::*;
use sigrep::{
    Bad, Clock, DecimalMark, Diagnostic, Empty, Engine, Input, InputFormat, Late, Plot, Query, Report, events,
};

use crate::convert::{chosen, parsed};

/// By name, the options that were given. A flag that is on has any text.
pub type Options = BTreeMap<String, String>;

#[derive(FromPyObject)]
pub struct Settings {
    /// Each with its name. One that is alone may have none.
    patterns: Vec<(Option<String>, String)>,
    measures: Vec<String>,
    missing: Vec<String>,
    databases: Vec<String>,
    alphabet: Option<Vec<String>>,
    options: Options,
}

pub fn report(text: &str) -> Result<Report, Diagnostic> {
    use Report::{Alerts, Matches, Rows, Signal, Spans, Zones};
    chosen("report", text, &[Matches, Spans, Alerts, Signal, Rows, Zones].map(|report| (report.name(), report)))
}

impl Settings {
    fn get(&self, name: &str) -> Option<&str> {
        self.options.get(name).map(String::as_str)
    }

    /// The column of events, if it is that of a trace rather than of rows.
    fn column_of_trace(&self) -> Option<&str> {
        self.get("event_column").filter(|_| self.get("rows").or(self.get("sample_at")).is_none())
    }

    pub fn query(&self) -> Result<Query, Diagnostic> {
        let mut query = match &self.patterns[..] {
            [(None, text)] => Query::new(text.parse()?),
            named => {
                let patterns = named.iter().map(|(name, text)| Ok((name.clone().unwrap_or_default(), text.parse()?)));
                Query::named(patterns.collect::<Result<Vec<_>, Diagnostic>>()?)
            }
        };
        for (name, text) in &self.options {
            query = match name.as_str() {
                "report" => query.report(report(text)?),
                "context" => query.context(parsed(name, text)?),
                "by" => query.by(text),
                "forget_after" => query.forget_after(parsed(name, text)?),
                "clock" => query.clock(chosen(name, text, &CLOCKS)?),
                "lateness" => query.lateness(parsed(name, text)?),
                "late" => query.late(chosen(
                    name,
                    text,
                    &[("error", Late::Error), ("skip", Late::Skip), ("sort", Late::Sort)],
                )?),
                "bad" => query.bad(chosen(name, text, &[("error", Bad::Error), ("skip", Bad::Skip)])?),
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
        Ok(self.measures.iter().try_fold(query, |query, measure| query.measure(measure))?)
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

    pub fn plot(&self, query: &Query) -> Plot {
        let plot = Plot::new(query).zones(self.get("zones").is_some()).each(self.get("each").is_some());
        self.get("end").into_iter().fold(self.get("start").into_iter().fold(plot, Plot::from), Plot::to)
    }
}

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
