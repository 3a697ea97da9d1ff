//! `sigrep match`: from its options to a session.

use std::sync::Arc;

use clap::Args;

use super::args::{Keyed, Language, MaxZones, Resume};
use super::factors::Finder;
use super::patterns::{Chosen, Patterns};
use super::results::Results;
use super::signals::Signals;
use super::state::StateFile;
use super::terminal::{self, Progress};
use super::{session, traces};
use crate::events::Factors;
use crate::read::{self, Fault, Sampler, Signal, Source};
use crate::report::Report;
use crate::search::{Engine, Query, Search, Settings};
use crate::snapshot::Snapshot;
use crate::write::{self, Format, Printer};

/// Below this, starting threads takes longer than they save.
const PIPELINE_BYTES: u64 = 256 << 10;

#[derive(Args, Debug)]
pub(super) struct Match {
    #[command(flatten)]
    patterns: Patterns,
    /// What to print a line for
    #[arg(long, value_enum, default_value_t, help_heading = "Output")]
    report: Report,
    /// How to print it
    #[arg(long, value_enum, default_value_t, help_heading = "Output")]
    format: Format,
    /// Print only the number of lines
    #[arg(short, long, help_heading = "Output")]
    count: bool,
    /// Print nothing, and stop at the first match
    #[arg(short, long, help_heading = "Output")]
    quiet: bool,
    #[command(flatten)]
    input: read::Options,
    #[command(flatten)]
    keyed: Keyed,
    #[command(flatten)]
    resume: Resume,
    /// Read an event trace: one name on each line
    #[arg(long, help_heading = "Event traces", conflicts_with_all = FOR_SIGNALS)]
    events: bool,
    /// Read an event trace from this column
    #[arg(long, value_name = "COL", help_heading = "Event traces", conflicts_with_all = FOR_SIGNALS)]
    event_column: Option<String>,
    #[command(flatten)]
    language: Language,
    #[command(flatten)]
    limit: MaxZones,
    /// The algorithm; all find the same matches
    #[arg(long, value_enum, default_value_t, help_heading = "Engine")]
    engine: Engine,
}

const FOR_SIGNALS: [&str; 12] = [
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
    "engine",
];

impl Match {
    pub fn run(self) -> Result<bool, Fault> {
        let Chosen { patterns, names, path } = self.patterns.choose()?;
        let on_events = self.events || self.event_column.is_some();
        if self.resume.state.is_some() && self.engine != Engine::Online {
            return Err(Fault::new("--state needs the online engine"));
        } else if self.language.alphabet.is_some() && !on_events {
            return Err(Fault::new("--alphabet is for event traces").help("add --events"));
        }
        // A saved state must have seen all the input, and must suit a later run without -q.
        let stops = self.quiet && self.resume.state.is_none();
        let report = if stops { Report::Alerts } else { self.report };
        let options = self.keyed.apply(self.input.clone());
        let results = |style, progress: &Progress| {
            let (format, medium, keyed, silent) =
                (self.format, terminal::medium(), options.by.is_some(), self.count || self.quiet);
            let settings = write::Settings { format, report, style, medium, patterns: names.clone(), keyed, silent };
            Results { printer: Printer::new(progress.stdout(), settings), counts: self.count && !self.quiet, stops }
        };
        if on_events {
            let language = self.language.options().max_zones(self.limit.max_zones);
            let factors =
                patterns.iter().map(|pattern| Factors::new(pattern, &language, report)).collect::<Result<_, _>>()?;
            let source = Source::open(path.as_deref())?;
            let progress = Progress::new(&source);
            let finder = Finder::new(&patterns, factors, report, results(read::TimeStyle::Number, &progress));
            return traces::run(finder, source, &options, self.event_column.as_deref(), &self.resume, progress);
        }
        let signal = Signal::open(Source::open(path.as_deref())?, &options, &patterns)?;
        signal.note.iter().for_each(terminal::note);
        let (live, unique_times) = (signal.source.file.is_none(), options.unique_times && !signal.repeats_times);
        let settings = Settings {
            report,
            engine: self.engine,
            unit: signal.unit.clone(),
            max_zones: self.limit.max_zones,
            live,
            unique_times,
            reserve: false,
        };
        let progress = Progress::new(&signal.source);
        if signal.is_empty() {
            // With no row there is no unit, so a saved state can only be checked for damage.
            self.resume.state.iter().try_for_each(|path| StateFile(path.clone()).load(Snapshot::verify))?;
            let mut results = results(signal.style, &progress);
            results.printer.flush()?;
            return results.summarize();
        }
        let query = Arc::new(Query::new(&patterns, settings)?);
        let sampler = Sampler::new(&query, &options, signal.style);
        let description = format!("signal {}{}", query.description, sampler.describe(&options));
        let mut session =
            Signals { sampler, search: Search::new(query), results: results(signal.style, &progress), description };
        match &signal.source.file {
            Some((_, length)) if *length >= PIPELINE_BYTES && self.resume.state.is_none() && !stops => {
                session.pipeline(signal, progress)
            }
            _ => session::run(session, signal, &self.resume, progress),
        }
    }
}
