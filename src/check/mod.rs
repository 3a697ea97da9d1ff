//! Judging requirements on recorded runs, as `sigrep check` does.
//!
//! ```
//! use sigrep::check::{Requirements, Verdict};
//! use sigrep::{Input, Query};
//!
//! let file = "limit: always(speed < 120)\nlight: when brake then eventually[0,1s](light)\n";
//! let requirements = Requirements::read(&Query::default(), Input::stream("the file", file.as_bytes()))?;
//! let run = "time,speed,brake,light\n0,50,0,0\n2,121.5,0,0\n8,0,0,0\n";
//! let judgements = requirements.check(Input::stream("the run", run.as_bytes()))?;
//! assert_eq!((judgements[0].verdict(), judgements[0].margin()), (Verdict::Fail, Some(-1.5)));
//! assert_eq!(judgements[0].reason(), Some("`speed < 120` is false at 2, where speed = 121.5"));
//! assert_eq!(judgements[1].verdict(), Verdict::Untested);
//! # Ok::<(), sigrep::Diagnostic>(())
//! ```
//!
//! A [`Summary`] gathers the judgements of several runs, and writes them as a table, as JUnit XML or as a page.

// Each requirement has a lane of the one search, which works out the conditions inside its outermost operators, with
// their margins. `run` drives that search, `plan` makes a lane, `fold` is one outermost operator, `judge` has the folds
// of one key, and `reason` puts the verdict into words.
mod album;
mod fold;
mod html;
mod judge;
mod judgement;
mod junit;
mod known;
mod margin;
mod plan;
mod reason;
mod requirement;
mod run;
mod summary;
mod tables;
mod timescale;

use crate::batch::Clock;
use crate::diagnostic::Diagnostic;
use crate::pattern_files::at_entry;
use crate::read::Input;
use crate::report::Report;
use crate::search::{Query, place_of_name};
use crate::stack::make_room;
use crate::text::quoted;
use crate::why::Why;
pub use judgement::{Judgement, Verdict};
use requirement::Requirement;
pub use run::Run;
pub use summary::Summary;

/// Each requirement has a pipeline of its own, and this keeps their memory within reason.
const MAX_REQUIREMENTS: usize = 2000;

/// A file of requirements, with the options for the runs that it is checked on. [The module](crate::check) has an example.
#[derive(Clone, Debug)]
pub struct Requirements {
    all: Vec<Requirement>,
    /// The query has the patterns and the conditions of all the requirements, so that it reads their columns.
    query: Query,
    has_pictures: bool,
}

impl Requirements {
    /// Reads the requirements in `file`. `options` says how runs are read, as with [`by`](Query::by), [`rows`](Query::rows),
    /// [`from`](Query::from) and [`set_definition`](Query::set_definition).
    ///
    /// # Errors
    ///
    /// If the file has a mistake or no requirement, or if `options` has patterns, measures, a trace, the wall clock or keys to forget.
    pub fn read(options: &Query, file: Input<'_>) -> Result<Self, Diagnostic> {
        // The height of the requirements' trees is not known yet, so the large stack is always used.
        make_room!(usize::MAX, Self::read(options, file));
        let has_searches = !options.patterns.is_empty() || !options.measures.is_empty() || options.events.is_some();
        if has_searches || options.clock == Clock::Wall || options.forget_after.is_some() {
            let message = "requirements are judged on whole runs, so they take no patterns, measures, {--forget-after} or {--clock wall}";
            return Err(Diagnostic::options(message));
        }
        // Keys with their own clocks are only searched on several cores if reporting is prompt. With a shared clock,
        // prompt reporting is slower.
        let mut query = options.clone().report(Report::Matches).prompt(options.clock == Clock::Key);
        let mut all = Vec::<Requirement>::new();
        let (file, entries) = query.read_file(file, true)?;
        for entry in &entries {
            let own = Requirement::new(&file, entry, query.event_column.as_ref())?;
            let fault = |error| at_entry(&error, &file, entry.name.as_ref().unwrap_or(&entry.text).start);
            if all.iter().any(|other| other.name == own.name) {
                return Err(fault(Diagnostic::options(format!("two requirements are named {}", quoted(&own.name)))));
            } else if all.len() == MAX_REQUIREMENTS {
                return Err(fault(Diagnostic::limit(format!("the requirements pass the limit of {MAX_REQUIREMENTS}"))));
            }
            for pattern in own.patterns() {
                query.add_pattern(None, pattern.clone()).map_err(fault)?;
            }
            all.push(own);
        }
        file.check_unused_definitions().map_err(|error| file.locate(error))?;
        if all.is_empty() {
            return Err(Diagnostic::options("the file has no requirements")
                .help("write one as in `limit: always(speed < 120)`"));
        }
        query.check().map_err(|error| query.locate(error))?;
        Ok(Self { all, query, has_pictures: false })
    }

    /// Sets whether a [`Judgement`] that is no pass has a picture. Of many keys, only the first few get one.
    #[must_use]
    pub fn pictures(self, has_pictures: bool) -> Self {
        Self { has_pictures, ..self }
    }

    /// The names of the requirements, in the order of the file.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.all.iter().map(|requirement| &*requirement.name)
    }

    /// Keeps only the requirement with this name.
    ///
    /// # Errors
    ///
    /// If none has it.
    pub fn select(mut self, name: &str) -> Result<Self, Diagnostic> {
        let own = self.all.swap_remove(place_of_name(name, "requirement", self.names())?);
        self.query.patterns = own.patterns().into_iter().cloned().collect();
        self.query.names.clear();
        Ok(Self { all: vec![own], ..self })
    }

    /// Like [`Query::why`], for the patterns and the conditions in the requirements.
    ///
    /// # Errors
    ///
    /// As for [`check`](Self::check).
    pub fn why(&self, input: Input<'_>) -> Result<Why, Diagnostic> {
        self.query.why(input)
    }
}
