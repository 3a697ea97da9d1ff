//! The patterns of a command, from the command line and from files.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Args;

use sigrep::{Diagnostic, Query};

use crate::files::{expanded, input_at, is_dash};

#[derive(Args, Debug)]
pub struct Patterns {
    /// The pattern; leave it out with -e or -f
    #[arg(index = 1, value_name = "PATTERN", required_unless_present_any = ["expressions", "files"])]
    first: Option<OsString>,
    /// The inputs [default: standard input]
    #[arg(index = 2, value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    rest: Vec<PathBuf>,
    /// One of several patterns; the output gains a pattern column
    #[arg(short = 'e', long = "pattern", value_name = "[NAME=]PATTERN", help_heading = "Patterns")]
    expressions: Vec<String>,
    /// A file with a [NAME=]PATTERN on each line, and definitions such as `let limit = 120`
    #[arg(short = 'f', long = "file", value_name = "FILE", help_heading = "Patterns")]
    pub files: Vec<PathBuf>,
    /// Take only the one with this name
    #[arg(long, value_name = "NAME", help_heading = "Patterns")]
    pub name: Option<String>,
    #[command(flatten)]
    pub replacements: Replacements,
}

#[derive(Args, Debug)]
pub struct Replacements {
    /// Replace a definition of the file
    #[arg(long = "set", value_name = "NAME=TEXT", help_heading = "Patterns")]
    all: Vec<String>,
}

impl Replacements {
    pub fn apply(&self, query: Query) -> Result<Query, Diagnostic> {
        self.all.iter().try_fold(query, |query, text| query.set_definition(text))
    }
}

impl Patterns {
    /// The positional arguments, as paths. The first of them is the pattern unless -e or -f is given.
    pub fn arguments(&self) -> Vec<PathBuf> {
        self.first.iter().map(PathBuf::from).chain(self.rest.iter().cloned()).collect()
    }

    /// A query for the patterns, and the paths of the inputs.
    pub fn choose(&self) -> Result<(Query, Vec<PathBuf>), Diagnostic> {
        let (query, paths) = self.all()?;
        Ok((self.name.iter().try_fold(query, |query, name| query.select(name))?, paths))
    }

    fn all(&self) -> Result<(Query, Vec<PathBuf>), Diagnostic> {
        if self.expressions.is_empty() && self.files.is_empty() {
            let text = self.first.as_ref().and_then(|text| text.to_str());
            let text = text.ok_or_else(|| Diagnostic::new("the pattern is not UTF-8"))?;
            return Ok((self.replacements.apply(Query::new(text.parse()?))?, expanded(&self.rest)));
        }
        let paths = expanded(&self.arguments());
        if !self.rest.is_empty() && paths.first().is_some_and(|first| !is_dash(first) && !first.exists()) {
            let error = Diagnostic::new("with -e or -f, every argument is an input, and there is no such file");
            let first = self.first.clone().unwrap_or_default();
            return Err(error.file(&first.to_string_lossy()).help("give each pattern its own -e"));
        }
        let mut query = self.replacements.apply(Query::default())?;
        for text in &self.expressions {
            query.add(text)?;
        }
        for path in &self.files {
            query.add_lines(input_at(Some(path)))?;
        }
        if query.patterns().is_empty() {
            return Err(Diagnostic::new("the file of patterns has none"));
        }
        Ok((query, paths))
    }
}
