//! Errors as the user of a file reads them: where, what, and what to do.

use std::fmt;

use crate::error::Error;
use crate::pattern::{PatternError, Unresolved};
use crate::text::printable;

/// An error in reading or searching an input. It displays the place, the cause, and often what to do:
///
/// ```text
/// pump.csv, line 412: time goes back from 12:00:05 to 11:59:58
///   help: sort the file, or drop such rows with --late skip
/// ```
///
/// The advice names the command's options. Each has a method of the same name in the library.
#[derive(Clone, Debug)]
pub struct Diagnostic(Box<Parts>);

#[derive(Clone, Debug, Default)]
struct Parts {
    file: Option<String>,
    /// A line of a file, or a row of a frame.
    line: Option<String>,
    column: Option<String>,
    message: String,
    help: Vec<String>,
    /// Whether only an option can settle it, so that dropping the row would be no mend.
    needs_option: bool,
    io: Option<std::io::ErrorKind>,
    cause: Option<Error>,
}

impl Diagnostic {
    /// An error with no place yet.
    #[cold]
    pub fn new(message: impl Into<String>) -> Self {
        Self(Box::new(Parts { message: message.into(), ..Parts::default() }))
    }

    /// Adds something to do about it.
    #[must_use]
    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help.push(help.into());
        self
    }

    #[cfg(feature = "input")]
    #[must_use]
    pub(crate) fn needing_option(mut self) -> Self {
        self.0.needs_option = true;
        self
    }

    pub(crate) fn needs_option(&self) -> bool {
        self.0.needs_option
    }

    /// The place and the cause, without the advice.
    pub(crate) fn summary(&self) -> String {
        Self(Box::new(Parts { help: Vec::new(), ..(*self.0).clone() })).to_string()
    }

    /// Each part of the place keeps the first value it is given, which is the most exact.
    #[must_use]
    pub fn file(mut self, name: &str) -> Self {
        self.0.file.get_or_insert_with(|| printable(name).into_owned());
        self
    }

    /// `line` counts from 1.
    #[must_use]
    pub fn line(mut self, line: u64) -> Self {
        self.0.line.get_or_insert(format!("line {line}"));
        self
    }

    /// `index` counts from 0, as in a data frame.
    #[must_use]
    pub(crate) fn row(mut self, index: usize) -> Self {
        self.0.line.get_or_insert(format!("row {index}"));
        self
    }

    /// Names the column or the field, as in `column 2 ('flow')`.
    #[must_use]
    pub(crate) fn column(mut self, label: impl Into<String>) -> Self {
        self.0.column.get_or_insert(label.into());
        self
    }

    /// The library's error, if that is what this is.
    pub fn cause(&self) -> Option<&Error> {
        self.0.cause.as_ref()
    }

    /// The kind of the operating system's error, if that is what this is.
    pub fn io_kind(&self) -> Option<std::io::ErrorKind> {
        self.0.io
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Parts { file, line, column, message, help, .. } = &*self.0;
        let place = [file.clone(), line.clone(), column.clone()];
        let place: Vec<_> = place.into_iter().flatten().collect();
        write!(f, "{}{}{message}", place.join(", "), if place.is_empty() { "" } else { ": " })?;
        help.iter().try_for_each(|help| write!(f, "\n  help: {help}"))
    }
}

impl std::error::Error for Diagnostic {}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        let mut fault = Self::new(error.to_string());
        fault.0.cause = Some(error.clone());
        match error {
            Error::TooManyZones { .. } => {
                fault.help("raise it with --max-zones; --report spans and --report alerts often need far fewer")
            }
            Error::TooMuchMemory { .. } => {
                fault.help("raise it with --max-memory; or shorten a window, or drop quiet keys with --forget-after")
            }
            Error::TooManyStates { .. } => fault.help("raise it with --max-states"),
            Error::UnknownEvent { .. } => fault.help("add it to --alphabet, or leave the alphabet open"),
            _ => fault,
        }
    }
}

impl From<PatternError> for Diagnostic {
    fn from(error: PatternError) -> Self {
        Error::from(error).into()
    }
}

impl From<Unresolved> for Diagnostic {
    fn from(unresolved: Unresolved) -> Self {
        Self::new(unresolved.message).help(unresolved.help)
    }
}

impl From<std::io::Error> for Diagnostic {
    fn from(error: std::io::Error) -> Self {
        let mut fault = Self::new(error.to_string());
        fault.0.io = Some(error.kind());
        fault
    }
}

/// Something that the user should know, and that is no error: a guess that was made, or rows that were dropped.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Note {
    text: String,
    is_warning: bool,
}

impl Note {
    pub(crate) fn new(text: impl Into<String>) -> Self {
        Self { text: text.into(), is_warning: false }
    }

    pub(crate) fn warning(text: impl Into<String>) -> Self {
        Self { text: text.into(), is_warning: true }
    }

    /// Whether the results may not be what the user meant to get.
    pub fn is_warning(&self) -> bool {
        self.is_warning
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}
