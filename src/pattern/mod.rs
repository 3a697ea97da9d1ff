//! The pattern language.
//!
//! Text parses to a syntax tree that keeps every position ([`syntax`]). For signals, that tree is
//! lowered to a simpler one ([`Lowered`]) whose conditions are numbered in a [`ConditionList`].

mod bits;
mod comparison;
mod cursor;
mod error;
mod lowered;
mod names;
mod parser;
pub(crate) mod syntax;
mod value;

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

pub(crate) use bits::{Bits, ones};
pub(crate) use comparison::{Constant, Operand, Parsed, Truths, compare};
pub use error::{PatternError, PatternErrorKind};
pub(crate) use lowered::{Atom, ConditionList, Lowered};
pub(crate) use names::resolve_list;
#[cfg(feature = "input")]
pub(crate) use names::resolve_option;
pub(crate) use names::{Unresolved, Variable, variables};
use syntax::{Kind, Node, Operator};
pub(crate) use value::Number;
pub use value::Value;

use crate::time::{Length, Time, Unit};

/// A timed regular expression. It is cheap to clone, and displays as it was written.
///
/// ```
/// use sigrep::Pattern;
///
/// let glitch: Pattern = "<:clk:>%(0,5ns]".parse()?;
/// assert!(!glitch.matches_empty());
/// # Ok::<(), sigrep::PatternError>(())
/// ```
#[derive(Clone)]
pub struct Pattern {
    pub(crate) source: Arc<str>,
    pub(crate) root: Arc<Node>,
    /// The number of parts, with repetitions written out.
    pub(crate) size: usize,
}

impl Pattern {
    /// Parses a pattern.
    ///
    /// # Errors
    ///
    /// If the text is not a pattern, or passes the limit on nesting or size.
    pub fn new(text: &str) -> Result<Self, PatternError> {
        parser::parse(text).map(|(root, size)| Self { source: text.into(), root: root.into(), size })
    }

    /// The text that this pattern was parsed from.
    pub fn as_str(&self) -> &str {
        &self.source
    }

    /// Whether the empty period matches. It is never reported.
    pub fn matches_empty(&self) -> bool {
        nullable(&self.root)
    }

    /// The bounds of each `%` in the pattern, for a signal whose times are in `unit`.
    pub fn durations(&self, unit: &Unit) -> Vec<Time> {
        self.lengths().iter().map(|length| length.in_unit(unit)).collect()
    }

    /// The bounds of each `%`, as they are written.
    pub(crate) fn lengths(&self) -> Vec<&Length> {
        let mut lengths = Vec::new();
        self.root.walk(&mut |node| {
            if let Kind::Within(_, limits) = &node.kind {
                lengths.extend([&limits.min].into_iter().chain(&limits.max).map(|(length, _)| length));
            }
        });
        lengths
    }

    pub(crate) fn unsupported(&self, node: &Node, message: &str) -> PatternError {
        PatternError::new(PatternErrorKind::Unsupported, &self.source, node.span.clone(), message)
    }
}

fn nullable(node: &Node) -> bool {
    match &node.kind {
        Kind::Empty | Kind::Holds { .. } => false,
        Kind::Eps => true,
        Kind::Chain(Operator::Or, parts) => parts.iter().any(nullable),
        Kind::Chain(_, parts) => parts.iter().all(nullable),
        Kind::Not(inner) => !nullable(inner),
        Kind::Repeat { body, min, .. } => *min == 0 || nullable(body),
        Kind::Within(body, limits) => limits.min.1 && limits.min.0.amount == Time::ZERO && nullable(body),
    }
}

impl FromStr for Pattern {
    type Err = PatternError;

    fn from_str(text: &str) -> Result<Self, PatternError> {
        Self::new(text)
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.source)
    }
}

impl fmt::Debug for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Pattern").field(&self.source).finish()
    }
}
