//! Errors that point at a place in a pattern.

use core::fmt;
use core::ops::Range;

use crate::message::Message;
use crate::prelude::*;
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
    /// The file and the line, if the source is a file.
    place: Option<String>,
}

impl PatternError {
    pub(crate) fn new(kind: PatternErrorKind, source: &str, span: Range<usize>, message: impl Into<String>) -> Self {
        let (source, message) = (source.into(), message.into());
        Self(Box::new(PatternFault { kind, source, span, message, help: None, place: None }))
    }

    pub(super) fn is_in(&self, source: &str) -> bool {
        self.0.source == source
    }

    pub(super) fn at_place(mut self, place: String) -> Self {
        self.0.place = Some(place);
        self
    }

    pub(crate) fn with_help(mut self, help: impl Into<Message>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    /// What kind of fault this is.
    pub fn kind(&self) -> PatternErrorKind {
        self.0.kind
    }

    /// The bytes of the pattern that are at fault, or of its file if it is from one.
    pub fn span(&self) -> Range<usize> {
        self.0.span.clone()
    }

    pub(crate) fn help(&self) -> Option<&Message> {
        self.0.help.as_ref()
    }

    /// The whole message that is displayed: the cause, the caret and the help.
    pub(crate) fn in_full(&self) -> Message {
        Message::from(self.with_caret()).with_help(&self.0.help)
    }

    /// The cause, and then the pattern with a caret under the place.
    pub(crate) fn with_caret(&self) -> String {
        /// How many characters are shown on each side of the place.
        const CONTEXT: usize = 60;
        let PatternFault { source, span, message, place, .. } = &*self.0;
        let (before, after) = source.split_at(span.start);
        let before = before.rsplit('\n').next().unwrap_or_default();
        let after = after.lines().next().unwrap_or_default();
        let shown = |text: &str, skip: usize| -> String {
            let chars = text.chars().skip(skip).take(CONTEXT);
            chars.map(|c| if is_unprintable(c) { ' ' } else { c }).collect()
        };
        let left = shown(before, before.chars().count().saturating_sub(CONTEXT));
        let marked = after.char_indices().take_while(|(at, _)| *at < span.len()).count();
        let message = match place {
            Some(place) => format!("{place}: {message}"),
            None if source.trim_end().contains('\n') => {
                format!("{message} (line {} of the pattern)", source[..span.start].matches('\n').count() + 1)
            }
            None => message.clone(),
        };
        let (indent, carets) = (left.chars().count(), "^".repeat(marked.clamp(1, CONTEXT)));
        format!("{message}\n    {left}{}\n    {:indent$}{carets}", shown(after, 0), "")
    }
}

impl fmt::Display for PatternError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.in_full().fmt(f)
    }
}

impl core::error::Error for PatternError {}
