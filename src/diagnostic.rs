//! Errors as the user of a file reads them: where, what, and what to do.

use alloc::sync::Arc;
use core::fmt;
use core::panic::RefUnwindSafe;

use crate::error::Error;
use crate::message::{Message, Setting, message};
use crate::pattern::{PatternError, Unresolved};
use crate::prelude::*;
use crate::text::printable;

/// An error in reading or searching an input. It displays the place, the cause, and often what to do:
///
/// ```text
/// pump.csv, line 412: time goes back from 12:00:05 to 11:59:58
///   help: sort the file, or drop such rows with --late skip
/// ```
///
/// The advice names the command's options. Each has a method of the same name in the library. A program can match on
/// the [`kind`](Self::kind), and have the options as data from [`advice`](Self::advice).
#[derive(Clone, Debug)]
pub struct Diagnostic(Box<Parts>);

/// What a [`Diagnostic`] finds fault with.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DiagnosticKind {
    /// A pattern or a measure. [`Diagnostic::cause`] has the place in it.
    Pattern,
    /// An option is wrong, does not suit the input or another option, or is needed to settle how the input is read.
    Options,
    /// The input, or a row or cell of it, cannot be read or used.
    Input,
    /// A row's time does not follow that of the row before.
    Order,
    /// A limit on zones, states, keys, memory or size was hit.
    Limit,
    /// A saved state is damaged, is newer than this release, or is for another search.
    State,
    /// The operating system failed to read or write. [`Diagnostic::io_kind`] says how.
    Io,
    /// Anything else, such as a call after the end, or an error from [`Diagnostic::new`].
    #[default]
    Other,
}

#[derive(Clone, Debug, Default)]
struct Parts {
    kind: DiagnosticKind,
    file: Option<String>,
    /// A line of a file or a row of a frame, as that word and its number.
    line: Option<(&'static str, u64)>,
    column: Option<String>,
    message: Message,
    help: Vec<Message>,
    /// Whether only an option can put the error right, so that dropping the row would not help.
    needs_option: bool,
    #[cfg(not(target_os = "none"))]
    io: Option<std::io::ErrorKind>,
    cause: Option<Error>,
}

impl Diagnostic {
    /// An error with no place yet.
    #[cold]
    pub fn new(message: impl Into<String>) -> Self {
        Self::of(DiagnosticKind::Other, message.into())
    }

    #[cold]
    pub(crate) fn of(kind: DiagnosticKind, message: impl Into<Message>) -> Self {
        Self(Box::new(Parts { kind, message: message.into(), ..Parts::default() }))
    }

    pub(crate) fn input(message: impl Into<Message>) -> Self {
        Self::of(DiagnosticKind::Input, message)
    }

    pub(crate) fn limit(message: impl Into<Message>) -> Self {
        Self::of(DiagnosticKind::Limit, message)
    }

    pub(crate) fn options(message: impl Into<Message>) -> Self {
        Self::of(DiagnosticKind::Options, message)
    }

    /// An error in the value of one `option`, which is shown as its place.
    pub(crate) fn in_option(option: &'static str, message: String) -> Self {
        Self::options(message![Setting::subject(option), ": ", message])
    }

    /// Adds something to do about it.
    #[must_use]
    pub fn help(self, help: impl Into<String>) -> Self {
        self.advise(help.into())
    }

    /// Like [`Self::help`], for advice that may name options.
    #[must_use]
    pub(crate) fn advise(mut self, help: impl Into<Message>) -> Self {
        self.0.help.push(help.into());
        self
    }

    /// Its lines of help, for putting better ones in their place.
    #[cfg(feature = "input")]
    pub(crate) fn help_mut(&mut self) -> &mut Vec<Message> {
        &mut self.0.help
    }

    /// What it finds fault with.
    pub fn kind(&self) -> DiagnosticKind {
        self.0.kind
    }

    /// The options that its lines of help name, in their order. The text says whether to give one or to leave it out.
    pub fn advice(&self) -> impl Iterator<Item = &Setting> {
        self.0.help.iter().flat_map(Message::settings)
    }

    /// The text of the diagnostic, with each group of options that go together written by `spell`. This is for a
    /// program whose users know the options by other names.
    pub fn spelled(&self, spell: impl Fn(&[Setting]) -> String) -> String {
        self.summary().with_help(&self.0.help).spelled(&spell)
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
    pub(crate) fn summary(&self) -> Message {
        let Parts { file, line, column, message, .. } = &*self.0;
        let line = line.map(|(word, number)| format!("{word} {number}"));
        let place: Vec<_> = [file, &line, column].into_iter().filter_map(Option::as_deref).collect();
        message![place.join(", "), if place.is_empty() { "" } else { ": " }, message.clone()]
    }

    /// Names the file. Each part of the place keeps the first value that it is given, which is the most exact.
    #[must_use]
    pub fn file(mut self, name: &str) -> Self {
        self.0.file.get_or_insert_with(|| printable(name).into_owned());
        self
    }

    /// Names the line, which counts from 1.
    #[must_use]
    pub fn line(mut self, line: u64) -> Self {
        self.0.line.get_or_insert(("line", line));
        self
    }

    /// Names the row, whose `index` counts from 0, as in a data frame.
    #[must_use]
    pub(crate) fn row(mut self, index: usize) -> Self {
        self.0.line.get_or_insert(("row", index as u64));
        self
    }

    /// Whether it is about an earlier line of the same file than `other` is.
    pub(crate) fn is_before(&self, other: &Self) -> bool {
        self.0.file == other.0.file && self.0.line.is_some() && self.0.line < other.0.line
    }

    /// The number of its line, if it has one.
    #[cfg(feature = "input")]
    pub(crate) fn line_number(&self) -> Option<u64> {
        self.0.line.filter(|(word, _)| *word == "line").map(|(_, number)| number)
    }

    /// Names the column or the field, as in `column 2 ('flow')`.
    #[must_use]
    pub(crate) fn column(mut self, label: impl Into<String>) -> Self {
        self.0.column.get_or_insert(label.into());
        self
    }

    /// Replaces the pattern error that this diagnostic is about with another wording of it.
    #[cfg(feature = "input")]
    pub(crate) fn with_cause(mut self, cause: PatternError) -> Self {
        if self.cause().is_some_and(|old| *old != Error::Pattern(cause.clone())) {
            self.0.message = cause.with_caret().into();
            self.0.cause = Some(cause.into());
        }
        self
    }

    /// The library's error, if that is what this is.
    pub fn cause(&self) -> Option<&Error> {
        self.0.cause.as_ref()
    }

    /// The kind of the operating system's error, if that is what this is.
    #[cfg(not(target_os = "none"))]
    pub fn io_kind(&self) -> Option<std::io::ErrorKind> {
        self.0.io
    }
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.summary().with_help(&self.0.help).fmt(f)
    }
}

impl core::error::Error for Diagnostic {}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        let of = |kind| Self::of(kind, error.to_string());
        let mut fault = match &error {
            Error::Pattern(error) => {
                let fault = Self::of(DiagnosticKind::Pattern, error.with_caret());
                error.help().cloned().into_iter().fold(fault, Self::advise)
            }
            Error::Gap { .. } | Error::Overlap { .. } | Error::NoLength { .. } => of(DiagnosticKind::Order),
            Error::Resolution { .. } | Error::OutOfRange { .. } => of(DiagnosticKind::Input),
            Error::ValueCount { .. } | Error::Value { .. } | Error::ValueAt { .. } => of(DiagnosticKind::Input),
            Error::UnknownEvent { .. } => {
                of(DiagnosticKind::Input).advise("add it to {--alphabet}, or leave the alphabet open")
            }
            Error::Options { .. } => of(DiagnosticKind::Options),
            Error::TooManyZones { .. } => of(DiagnosticKind::Limit)
                .advise("raise it with {--max-zones}, or bound the match, as in `(E)%(0,1min]`; {--report spans} and {--report alerts} often need far fewer"),
            Error::TooMuchMemory { .. } => of(DiagnosticKind::Limit)
                .advise("raise it with {--max-memory}; or shorten a window, or drop quiet keys with {--forget-after}"),
            Error::TooManyStates { .. } => of(DiagnosticKind::Limit).advise("raise it with {--max-states}"),
            Error::SnapshotDamaged | Error::SnapshotMismatch | Error::SnapshotVersion { .. } => {
                of(DiagnosticKind::State)
            }
            Error::Stopped => of(DiagnosticKind::Other),
        };
        fault.0.cause = Some(error);
        fault
    }
}

impl From<PatternError> for Diagnostic {
    fn from(error: PatternError) -> Self {
        Error::from(error).into()
    }
}

impl From<Unresolved> for Diagnostic {
    fn from(unresolved: Unresolved) -> Self {
        Self::options(unresolved.message).advise(unresolved.help)
    }
}

#[cfg(not(target_os = "none"))]
impl From<std::io::Error> for Diagnostic {
    fn from(error: std::io::Error) -> Self {
        let mut fault = Self::of(DiagnosticKind::Io, error.to_string());
        fault.0.io = Some(error.kind());
        fault
    }
}

/// Tries the advice of an error on the input that the error is about, and keeps only the advice that helps. Only a
/// reader can try advice, so it lends this to a search, for errors about rows that are out of order.
#[derive(Clone, Default)]
pub(crate) struct Adviser(pub Option<Arc<dyn Fn(Diagnostic) -> Diagnostic + Send + Sync + RefUnwindSafe>>);

impl Adviser {
    pub fn review(&self, error: Diagnostic) -> Diagnostic {
        self.0.iter().fold(error, |error, review| review(error))
    }
}

impl fmt::Debug for Adviser {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Adviser").finish_non_exhaustive()
    }
}

/// Something that the user should know, and that is no error: a guess that was made, or rows that were dropped.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Note {
    text: Message,
    is_warning: bool,
}

impl Note {
    pub(crate) fn new(text: impl Into<Message>) -> Self {
        Self { text: text.into(), is_warning: false }
    }

    pub(crate) fn warning(text: impl Into<Message>) -> Self {
        Self { text: text.into(), is_warning: true }
    }

    /// Whether the results may not be what the user meant to get.
    pub fn is_warning(&self) -> bool {
        self.is_warning
    }

    /// The options that it names, in their order.
    pub fn advice(&self) -> impl Iterator<Item = &Setting> {
        self.text.settings()
    }

    /// What it displays, with options written as in [`Diagnostic::spelled`].
    pub fn spelled(&self, spell: impl Fn(&[Setting]) -> String) -> String {
        self.text.spelled(&spell)
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.text.fmt(f)
    }
}
