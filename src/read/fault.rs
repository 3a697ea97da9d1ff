//! Errors as the user of a file reads them: where, what, and what to do.

use std::fmt;

use crate::error::Error;
use crate::pattern::{PatternError, Unresolved};
use crate::text::{printable, quoted};

/// An error in reading or matching a file.
#[derive(Debug)]
pub struct Fault(Box<Details>);

#[derive(Debug, Default)]
struct Details {
    file: Option<String>,
    /// A line of a file, or a row of a frame.
    line: Option<String>,
    column: Option<String>,
    message: String,
    help: Option<String>,
    io: Option<std::io::ErrorKind>,
    cause: Option<Error>,
}

impl Fault {
    /// A fault with no place yet.
    #[cold]
    pub fn new(message: impl Into<String>) -> Self {
        Self(Box::new(Details { message: message.into(), ..Details::default() }))
    }

    /// Says what to do about it.
    #[must_use]
    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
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
    pub fn row(mut self, index: usize) -> Self {
        self.0.line.get_or_insert(format!("row {index}"));
        self
    }

    /// `index` counts from 0, and `name` may be empty.
    #[must_use]
    pub fn column(mut self, index: usize, name: &str) -> Self {
        let name = if name.is_empty() { String::new() } else { format!(" ({})", quoted(name)) };
        self.0.column.get_or_insert(format!("column {}{name}", index + 1));
        self
    }

    /// Names the field of a JSON object.
    #[must_use]
    pub fn field(mut self, name: &str) -> Self {
        self.0.column.get_or_insert(format!("field {}", quoted(name)));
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

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Details { file, line, column, message, help, .. } = &*self.0;
        let place = [file.clone(), line.clone(), column.clone()];
        let place: Vec<_> = place.into_iter().flatten().collect();
        write!(f, "{}{}{message}", place.join(", "), if place.is_empty() { "" } else { ": " })?;
        help.iter().try_for_each(|help| write!(f, "\n  help: {help}"))
    }
}

impl std::error::Error for Fault {}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        let mut fault = Self::new(error.to_string());
        fault.0.cause = Some(error.clone());
        match error {
            Error::TooManyZones { .. } => {
                fault.help("raise it with --max-zones; --report spans and --report alerts often need far fewer")
            }
            Error::TooManyStates { .. } => fault.help("raise it with --max-states"),
            Error::UnknownEvent { .. } => fault.help("add it to --alphabet, or leave the alphabet open"),
            _ => fault,
        }
    }
}

impl From<PatternError> for Fault {
    fn from(error: PatternError) -> Self {
        Error::from(error).into()
    }
}

impl From<Unresolved> for Fault {
    fn from(unresolved: Unresolved) -> Self {
        Self::new(unresolved.message).help(unresolved.help)
    }
}

impl From<std::io::Error> for Fault {
    fn from(error: std::io::Error) -> Self {
        let mut fault = Self::new(error.to_string());
        fault.0.io = Some(error.kind());
        fault
    }
}
