//! Reading a file of patterns, with its definitions, into a [`Query`].

use std::sync::Arc;

use crate::diagnostic::Diagnostic;
use crate::error::Error;
use crate::pattern::{Entry, PatternError, PatternErrorKind, PatternFile};
use crate::read::{Input, whole_text};
use crate::search::{Query, split_name};
use crate::text::quoted;

impl Query {
    /// Adds the patterns of a file, each as for [`add`](Self::add). An entry goes on to the next line while it is
    /// incomplete, `#` starts a comment, and `let` defines a name for the entries below.
    ///
    /// ```
    /// use sigrep::{Input, Query};
    ///
    /// let rules = "let limit = 90\nlet above(v) = v > limit\nhot = above(temp)%[2 * 5s,\n  inf)\n";
    /// let mut query = Query::default().set_definition("limit=80")?;
    /// query.add_lines(Input::stream("rules", rules.as_bytes()))?;
    /// assert_eq!(query.columns(&["time", "temp"])?, [1]);
    /// # Ok::<(), sigrep::Diagnostic>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If the input cannot be read, or as for `add`.
    pub fn add_lines(&mut self, input: Input<'_>) -> Result<(), Diagnostic> {
        let (file, entries) = self.read_file(input, false)?;
        for Entry { text, .. } in entries {
            // A pattern with no name is known by its text, which includes a comment at the end of its line.
            let end = text.end + file.text[text.end..].find('\n').unwrap_or_default();
            let (name, own) = split_name(&file.text[text.start..end]);
            let pattern = file.pattern(end - own.len()..end, self.event_column.as_ref())?;
            self.add_pattern(name, pattern).map_err(|error| at_entry(&error, &file, text.start))?;
        }
        Ok(file.check_unused_definitions().map_err(|error| file.locate(error))?)
    }

    /// Replaces a definition in the files that are read from now on, as `--set NAME=TEXT` does. It is an error, when the
    /// search starts, if none of them has it.
    ///
    /// # Errors
    ///
    /// If the text has no `=`.
    pub fn set_definition(mut self, text: &str) -> Result<Self, Diagnostic> {
        let refusal = || Diagnostic::in_option("set", format!("{} has no `=`", quoted(text))).help("write limit=120");
        let (name, value) = text.split_once('=').ok_or_else(refusal)?;
        self.replacements.push((name.trim().into(), value.into()));
        Ok(self)
    }

    /// The entries of a file of requirements, or else of patterns.
    pub(crate) fn read_file(
        &mut self,
        input: Input<'_>,
        of_requirements: bool,
    ) -> Result<(Arc<PatternFile>, Vec<Entry>), Diagnostic> {
        let (name, text) = whole_text(input)?;
        let (file, entries) = PatternFile::read((&name, text), &self.replacements, of_requirements)?;
        self.files.push(file.clone());
        Ok((file, entries))
    }

    /// If `error` is in a pattern that came from a file, adds the name of the file and the line.
    pub(crate) fn locate(&self, error: Diagnostic) -> Diagnostic {
        let Some(Error::Pattern(cause)) = error.cause() else { return error };
        let cause = self.files.iter().fold(cause.clone(), |cause, file| file.locate(cause));
        error.with_cause(cause)
    }
}

/// An error about the whole entry that starts at this byte of `file`.
pub(crate) fn at_entry(error: &Diagnostic, file: &PatternFile, start: usize) -> Diagnostic {
    let cause = PatternError::new(PatternErrorKind::Name, &file.text, start..start, error.to_string());
    Diagnostic::of(error.kind(), file.locate(cause).with_caret())
}
