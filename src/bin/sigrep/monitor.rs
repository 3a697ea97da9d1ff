//! `sigrep monitor`.

use std::path::PathBuf;

use clap::Args;
use sigrep::{Diagnostic, Input, Query, Report};

use crate::args::{Keyed, Language, Reordering, Resume, SetIfGiven};
use crate::choices::{BadChoice, FormatChoice, InputFormatChoice};
use crate::driver;
use crate::files::Files;
use crate::results::{Output, Success};
use crate::terminal::Progress;

#[derive(Args, Debug)]
#[command(mut_arg("update_patterns", |option| option.hide(true)))]
pub struct MonitorArgs {
    /// The pattern that the whole trace should match
    pattern: String,
    /// The traces, with one event on each line [default: standard input]
    #[arg(value_name = "FILE")]
    paths: Vec<PathBuf>,
    /// How to print verdicts
    #[arg(long, value_enum, default_value = "text", help_heading = "Output")]
    format: FormatChoice,
    /// Read the events from this column of a table or of JSON Lines
    #[arg(long, value_name = "COL", help_heading = "Event traces")]
    event_column: Option<String>,
    /// The format, with --event-column [default: told from the content]
    #[arg(long, value_name = "FORMAT", help_heading = "Event traces")]
    input_format: Option<InputFormatChoice>,
    /// What to do with a row that cannot be read, with --event-column
    #[arg(long, value_name = "ACTION", value_enum, default_value = "error", help_heading = "Event traces")]
    bad: BadChoice,
    #[command(flatten)]
    files: Files,
    /// Implied: a monitor always reads events
    #[arg(long, hide = true)]
    events: bool,
    #[command(flatten)]
    language: Language,
    #[command(flatten)]
    reordering: Reordering,
    #[command(flatten)]
    keyed: Keyed,
    #[command(flatten)]
    resume: Resume,
}

impl MonitorArgs {
    pub fn run(self) -> Result<bool, Diagnostic> {
        let query = Query::new(self.pattern.parse()?).report(Report::Verdicts).bad(self.bad.into());
        let query = self.keyed.apply(query.events(self.reordering.apply(self.language.options())?));
        let progress = Progress::new();
        let configure = |input: Input<'static>| {
            input
                .set(self.event_column.clone(), Input::event_column)
                .set(self.input_format.map(Into::into), Input::format)
        };
        let paths = crate::files::expanded(&self.paths);
        let inputs = self.files.inputs(&paths, &progress, &configure)?;
        let output = Output::Lines { format: self.format.into(), in_columns: false };
        driver::run(&query, inputs, output, &self.resume, progress, Success::AllAccepted)
    }
}
