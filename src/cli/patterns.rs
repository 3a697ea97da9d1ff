//! The patterns of `sigrep match`, from the command line and from files.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::Args;

use crate::pattern::Pattern;
use crate::pattern::syntax::{continues_name, starts_name};
use crate::read::{Fault, Source, decode};
use crate::text::quoted;

/// Each pattern takes memory in proportion to its size, and this keeps the sum within reason.
const MAX_PATTERNS: usize = 10_000;
const MAX_TOTAL_SIZE: usize = 2_000_000;

#[derive(Args, Debug)]
pub(super) struct Patterns {
    /// The pattern; leave it out with -e or -f
    #[arg(value_name = "PATTERN", required_unless_present_any = ["expressions", "files"])]
    first: Option<OsString>,
    /// The input [default: standard input]
    #[arg(value_name = "FILE", value_hint = clap::ValueHint::FilePath)]
    second: Option<PathBuf>,
    /// One of several patterns; the output gains a pattern column
    #[arg(short = 'e', long = "pattern", value_name = "[NAME=]PATTERN", help_heading = "Patterns")]
    expressions: Vec<String>,
    /// A file with a [NAME=]PATTERN on each line
    #[arg(short = 'f', long = "file", value_name = "FILE", help_heading = "Patterns")]
    files: Vec<PathBuf>,
}

pub(super) struct Chosen {
    pub patterns: Vec<Pattern>,
    /// Set if the patterns came with -e or -f. One without a name goes by its text.
    pub names: Option<Vec<String>>,
    pub path: Option<PathBuf>,
}

impl Patterns {
    pub fn choose(&self) -> Result<Chosen, Fault> {
        if self.expressions.is_empty() && self.files.is_empty() {
            let text = self
                .first
                .as_ref()
                .and_then(|text| text.to_str())
                .ok_or_else(|| Fault::new("the pattern is not UTF-8"))?;
            return Ok(Chosen { patterns: vec![text.parse()?], names: None, path: self.second.clone() });
        }
        if self.second.is_some() {
            return Err(Fault::new("with -e or -f, the one argument is the input").help("give each pattern its own -e"));
        }
        let (mut patterns, mut names, mut size) = (Vec::new(), Vec::<String>::new(), 0);
        let mut add = |text: &str| {
            let (name, pattern) = split_name(text);
            let (pattern, label) = (pattern.parse::<Pattern>()?, name.unwrap_or(pattern.trim()));
            size += pattern.size;
            if name.is_some() && names.iter().any(|other| other == label) {
                return Err(Fault::new(format!("two patterns are named {}", quoted(label))));
            } else if patterns.len() >= MAX_PATTERNS || size > MAX_TOTAL_SIZE {
                return Err(Fault::new(format!(
                    "the patterns pass the limit of {MAX_PATTERNS}, or of {MAX_TOTAL_SIZE} parts in all"
                )));
            }
            patterns.push(pattern);
            names.push(label.into());
            Ok(())
        };
        self.expressions.iter().try_for_each(|text| add(text))?;
        for path in &self.files {
            let mut source = Source::open(Some(path))?;
            while source.fill().map_err(|fault| fault.file(&source.name))? {
                while let Some((number, line)) = source.next_line() {
                    let line = decode(line);
                    if !line.trim().is_empty() && !line.trim_start().starts_with('#') {
                        add(&line).map_err(|fault| fault.line(number).file(&path.to_string_lossy()))?;
                    }
                }
            }
        }
        if patterns.is_empty() {
            return Err(Fault::new("the file of patterns has none"));
        }
        Ok(Chosen { patterns, names: Some(names), path: self.first.clone().map(PathBuf::from) })
    }
}

/// No pattern starts with a name and a single `=`, so that can only be its own name.
fn split_name(text: &str) -> (Option<&str>, &str) {
    let is_name = |name: &str| {
        name.starts_with(|c: char| starts_name(c) || c.is_numeric())
            && name.chars().all(|c| continues_name(c) || c == '-')
    };
    match text.split_once('=') {
        Some((name, pattern)) if is_name(name.trim()) && !pattern.starts_with('=') => (Some(name.trim()), pattern),
        _ => (None, text),
    }
}
