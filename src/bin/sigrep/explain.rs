//! `sigrep explain`.

use std::path::PathBuf;

use clap::Args;
use sigrep::{Diagnostic, Query};

use crate::args::{InputArgs, MaxZones};
use crate::files::input_at;
use crate::terminal;

#[derive(Args, Debug)]
pub struct ExplainArgs {
    /// The pattern
    pattern: String,
    /// The signal [default: standard input]
    file: Option<PathBuf>,
    #[command(flatten)]
    input: InputArgs,
    #[command(flatten)]
    limit: MaxZones,
}

impl ExplainArgs {
    pub fn run(self) -> Result<bool, Diagnostic> {
        let query = self.input.apply_to_query(Query::new(self.pattern.parse()?).max_zones(self.limit.max_zones));
        let input = self.input.apply_to_input(input_at(self.file.as_deref()).on_note(terminal::tell));
        query.explain(input, std::io::stdout())
    }
}
