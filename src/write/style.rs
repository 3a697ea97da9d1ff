//! All that says how findings are written.

use crate::time::TimeNotation;

/// How findings are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum OutputFormat {
    /// For people to read.
    #[default]
    Text,
    /// With a header.
    Csv,
    /// One JSON object on each line.
    Jsonl,
}

/// What the output is written to.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Medium {
    pub terminal: bool,
    pub colour: bool,
}

/// Everything but the findings themselves that their lines depend on.
#[derive(Clone, Debug, Default)]
pub(super) struct LineStyle {
    pub format: OutputFormat,
    pub times: TimeNotation,
    pub medium: Medium,
    /// Whether a line starts with the name of its pattern.
    pub named: bool,
    /// The name that comes before all else on a line, if several files are searched each by itself.
    pub file: Option<String>,
    /// The names of the columns of the key.
    pub key_names: Vec<String>,
    /// What stands before each detail.
    pub leads: Vec<Option<String>>,
}

impl LineStyle {
    /// The names in the header: those of the labels that start a line, and then the `columns` of the findings.
    pub fn header<'a>(&'a self, columns: &'a [String]) -> impl Iterator<Item = &'a str> {
        let labels = [self.file.as_ref().map(|_| "file"), self.named.then_some("pattern")].into_iter().flatten();
        labels.chain(self.key_names.iter().chain(columns).map(String::as_str))
    }
}
