//! `sigrep inspect`.

use std::path::PathBuf;

use clap::Args;
use sigrep::{Diagnostic, Query};

use crate::args::{InputArgs, SetIfGiven};
use crate::files::watched_input;
use crate::terminal::{self, Progress};

#[derive(Args, Debug)]
pub struct InspectArgs {
    /// The signal [default: standard input]
    file: Option<PathBuf>,
    #[command(flatten)]
    input: InputArgs,
    /// The columns of the key, which are then not taken for the time
    #[arg(long, value_name = "COL,…", help_heading = "Keys")]
    by: Option<String>,
}

impl InspectArgs {
    pub fn run(self) -> Result<bool, Diagnostic> {
        let progress = Progress::new();
        let query = self.input.apply_to_query(Query::default().set(self.by, Query::by));
        let inspection = query.inspect(self.input.apply_to_input(watched_input(self.file.as_deref(), &progress)));
        progress.finish();
        terminal::print(inspection?)?;
        Ok(true)
    }
}
