//! Errors that point at a place in a pattern.

use std::fmt;
use std::ops::Range;

use crate::message::Message;
use crate::text::is_unprintable;

/// What kind of fault a [`PatternError`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PatternErrorKind {
    /// The text is not a pattern.
    Syntax,
    /// The pattern is nested too deeply or is too large.
    Limit,
    /// A name stands for no column or event, or for more than one.
    Name,
    /// An operator has no meaning here, as shuffle has none on signals.
    Unsupported,
}

/// A fault in a pattern. It displays the pattern with a caret under the place, and often a mend.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PatternError(Box<PatternFault>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct PatternFault {
    kind: PatternErrorKind,
    source: String,
    span: Range<usize>,
    message: String,
    help: Option<Message>,
}

impl PatternError {
    pub(crate) fn new(kind: PatternErrorKind, source: &str, span: Range<usize>, message: impl Into<String>) -> Self {
        Self(Box::new(PatternFault { kind, source: source.into(), span, message: message.into(), help: None }))
    }

    pub(crate) fn with_help(mut self, help: impl Into<Message>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// What kind of fault this is.
    pub fn kind(&self) -> PatternErrorKind {
        self.0.kind
    }

    /// The bytes of the pattern that are at fault.
    pub fn span(&self) -> Range<usize> {
        self.0.span.clone()
    }

    pub(crate) fn help(&self) -> Option<&Message> {
        self.0.help.as_ref()
    }

    /// All that it displays.
    pub(crate) fn in_full(&self) -> Message {
        Message::from(self.with_caret()).with_help(&self.0.help)
    }

    /// The cause, and then the pattern with a caret under the place.
    pub(crate) fn with_caret(&self) -> String {
        /// How many characters are shown on each side of the place.
        const CONTEXT: usize = 60;
        let PatternFault { source, span, message, .. } = &*self.0;
        let (before, after) = source.split_at(span.start);
        let before = before.rsplit('\n').next().unwrap_or_default();
        let after = after.lines().next().unwrap_or_default();
        let shown = |text: &str, skip: usize| -> String {
            let chars = text.chars().skip(skip).take(CONTEXT);
            chars.map(|c| if is_unprintable(c) { ' ' } else { c }).collect()
        };
        let left = shown(before, before.chars().count().saturating_sub(CONTEXT));
        let marked = after.char_indices().take_while(|(at, _)| *at < span.len()).count();
        let line = match source.trim_end().contains('\n') {
            true => format!(" (line {} of the pattern)", source[..span.start].matches('\n').count() + 1),
            false => String::new(),
        };
        let (indent, carets) = (left.chars().count(), "^".repeat(marked.clamp(1, CONTEXT)));
        format!("{message}{line}\n    {left}{}\n    {:indent$}{carets}", shown(after, 0), "")
    }
}

impl fmt::Display for PatternError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.in_full().fmt(f)
    }
}

impl std::error::Error for PatternError {}
