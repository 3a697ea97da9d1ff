//! The pattern language.
//!
//! Text parses to a syntax tree that keeps every position ([`syntax`]). For signals, that tree is
//! lowered to a simpler one ([`Lowered`]) whose conditions are numbered in a [`ConditionList`].

mod arithmetic;
mod bits;
mod captures;
mod comparison;
mod decimal;
mod durations;
mod error;
pub(crate) mod expression;
mod labels;
mod lanes;
mod lowered;
mod measure;
mod names;
mod parser;
mod parts;
mod rows;
mod schedule;
mod slips;
pub(crate) mod syntax;
mod text_search;
mod truths;
mod value;
mod variables;

use alloc::sync::Arc;
use core::fmt;
use core::ops::Range;
use core::str::FromStr;

use crate::prelude::*;
use crate::stack::{Shared, with_room};
use crate::time::{Length, Period, Time, Unit};
pub(crate) use arithmetic::Function;
pub(crate) use bits::{Bits, ones};
pub(crate) use captures::{Split, refuse_captures};
pub(crate) use comparison::{Constant, Operand, compare};
pub(crate) use decimal::whole_at;
pub(crate) use durations::DurationColumns;
pub use error::{PatternError, PatternErrorKind};
use expression::{Expression, Form, Linger, Part};
pub(crate) use labels::Labels;
pub(crate) use lanes::lanes;
pub(crate) use lowered::{Atom, ConditionList, Lowered};
pub(crate) use measure::{Measure, Statistic, Term, TermKind};
#[cfg(feature = "input")]
pub(crate) use names::{NameIndex, resolve_option};
pub(crate) use names::{Unresolved, resolve_all, resolve_list};
#[cfg(feature = "input")]
pub(crate) use parser::{Entry, on_one_line};
pub(crate) use parser::{PatternFile, Replacement};
pub(crate) use parts::{Cut, PartPlan, PartTree};
pub(crate) use rows::{check_on_rows, check_on_signal};
pub(crate) use schedule::Schedule;
pub(crate) use slips::Axis;
use syntax::{ColumnName, Comparison, Formula, Kind, Node, Operator};
pub(crate) use text_search::TextSearch;
pub(crate) use truths::Truths;
pub use value::Value;
pub(crate) use value::{EXACT_FLOATS, Number, Parsed, has_leading_zero};
pub(crate) use variables::{Output, Usage, Variable, Variables, check_parts, variables};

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
    /// The text that the spans of the nodes index. For a pattern from a file, this is the whole file.
    pub(crate) source: Arc<str>,
    pub(crate) place: Range<usize>,
    pub(crate) file: Option<Arc<PatternFile>>,
    pub(crate) root: Shared<Node>,
    /// The number of parts, with repetitions written out.
    pub(crate) size: usize,
    /// `size`, plus the parts that values, regular expressions and the patterns within conditions count for.
    pub(crate) total_size: usize,
    /// Whether any part has a name.
    pub(crate) has_names: bool,
}

impl Pattern {
    /// Parses a pattern.
    ///
    /// # Errors
    ///
    /// If the text is not a pattern, or passes the limit on nesting or size.
    pub fn new(text: &str) -> Result<Self, PatternError> {
        Self::with_events(text, None)
    }

    /// Like `new`. If there is a column of `events`, a bare name means that the column has that name as its text.
    pub(crate) fn with_events(text: &str, events: Option<&ColumnName>) -> Result<Self, PatternError> {
        parser::parse((&text.into(), 0..text.len()), None, events)
    }

    /// The same text, parsed again for a column of `events`.
    pub(crate) fn for_events(&self, events: Option<&ColumnName>) -> Result<Self, PatternError> {
        parser::parse((&self.source, self.place.clone()), self.file.as_ref(), events)
            .map_err(|error| self.locate(error))
    }

    /// Like [`Node::height`].
    pub(crate) fn height(&self) -> usize {
        self.root.height()
    }

    /// Adds the file's name and the line to an error, if this pattern is from a file and the error is in that file.
    pub(crate) fn locate(&self, error: PatternError) -> PatternError {
        self.file.iter().fold(error, |error, file| file.locate(error))
    }

    /// The pattern that is just `condition`. The spans in the condition must be of this pattern's source.
    pub(crate) fn with_condition(&self, condition: Formula<Comparison>) -> Self {
        let (kind, span) = (Kind::Holds { condition, rises: false, falls: false }, self.root.span.clone());
        Self { root: Node { kind, span }.into(), has_names: false, ..self.clone() }
    }

    /// The value `matched(E)`, where E is this pattern.
    pub(crate) fn matched(&self, linger: Linger) -> Expression {
        Expression::new(Form::Matched((*self.root).clone(), linger), self.root.span.clone())
    }

    /// The pattern `matched(E)`, where E is this one.
    pub(crate) fn as_matched(&self) -> Self {
        self.with_condition(self.matched(Linger::No).into_condition())
    }

    /// The pattern whose matches are those of this one that lie within `period`.
    pub(crate) fn within(&self, period: &Period, on_rows: bool) -> Self {
        if *period == Period::default() || matches!(self.root.kind, Kind::Empty) {
            return self.clone();
        }
        let node = |kind| Node { kind, span: self.root.span.clone() };
        let condition = Expression::new(Form::Within(period.clone()), self.root.span.clone()).into_condition();
        let inside = node(Kind::Holds { condition, rises: false, falls: false });
        let inside = if on_rows { node(Kind::Repeat { body: Box::new(inside), min: 1, max: None }) } else { inside };
        Self { root: node(Kind::Chain(Operator::And, vec![(*self.root).clone(), inside])).into(), ..self.clone() }
    }

    /// The pattern `<:C`. Fails unless this pattern is `C` or `<:C` for a condition C.
    pub(crate) fn as_rising_edge(&self) -> Result<Self, PatternError> {
        let Kind::Holds { condition, falls: false, .. } = &self.root.kind else {
            let error =
                self.unsupported(&self.root, "samples are taken where a condition turns true, and this is a pattern");
            return Err(error.with_help("write a condition, such as `clk`, or `!clk` for its falling edges"));
        };
        self.refuse_captures((
            "samples are taken before there is any match to begin",
            "write `prev(x)` or `ago(x, 1s)`",
        ))?;
        let kind = Kind::Holds { condition: condition.clone(), rises: true, falls: false };
        Ok(Self { root: Node { kind, span: self.root.span.clone() }.into(), ..self.clone() })
    }

    /// The column's name, if this pattern is one bare name, with or without edges.
    #[cfg(feature = "input")]
    pub(crate) fn bare_column(&self) -> Option<&ColumnName> {
        let Kind::Holds { condition: Formula::Test(test), .. } = &self.root.kind else { return None };
        test.subject.column().filter(|_| matches!(test.predicate, syntax::Predicate::IsTrue))
    }

    /// The text that this pattern was parsed from.
    pub fn as_str(&self) -> &str {
        &self.source[self.place.clone()]
    }

    /// Whether the empty period matches. It is never reported.
    pub fn matches_empty(&self) -> bool {
        with_room(self.height(), || self.root.is_nullable())
    }

    /// The bounds of each `%` in the pattern and the durations in its functions, for a signal whose times are in `unit`.
    pub fn durations(&self, unit: &Unit) -> Vec<Time> {
        self.lengths().iter().map(|length| length.in_unit(unit)).collect()
    }

    /// The [durations](Self::durations) as they are written.
    pub(crate) fn lengths(&self) -> Vec<&Length> {
        let mut lengths = Vec::new();
        with_room(self.height(), || self.root.visit(&mut |part| lengths.extend(part.lengths())));
        lengths
    }

    /// Like [`refuse_captures`], for the whole pattern.
    pub(crate) fn refuse_captures(&self, refusal: (&str, &'static str)) -> Result<(), PatternError> {
        refuse_captures(Part::Pattern(&self.root), &self.source, refusal).map_err(|error| self.locate(error))
    }

    fn error(&self, kind: PatternErrorKind, span: &Range<usize>, message: impl Into<String>) -> PatternError {
        PatternError::new(kind, &self.source, span.clone(), message)
    }

    pub(crate) fn unsupported(&self, node: &Node, message: &str) -> PatternError {
        self.error(PatternErrorKind::Unsupported, &node.span, message)
    }
}

/// The height of the tallest of some patterns and measures.
pub(crate) fn height_of<'a>(patterns: impl IntoIterator<Item = &'a Pattern>, measures: &[Measure]) -> usize {
    patterns.into_iter().map(Pattern::height).chain(measures.iter().map(Measure::height)).max().unwrap_or(0)
}

impl FromStr for Pattern {
    type Err = PatternError;

    fn from_str(text: &str) -> Result<Self, PatternError> {
        Self::new(text)
    }
}

impl fmt::Display for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl fmt::Debug for Pattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Pattern").field(&self.as_str()).finish()
    }
}

/// A pattern over `p`, `q` and `r`, for the tests of fast ways.
#[cfg(test)]
pub(crate) fn random_pattern(rng: &mut fastrand::Rng, depth: u32) -> String {
    let name = ["p", "q", "r"][rng.usize(..3)];
    let mut part = || random_pattern(&mut rng.fork(), depth.saturating_sub(1));
    let (a, b) = if depth == 0 { Default::default() } else { (part(), part()) };
    match rng.u8(..if depth == 0 { 4 } else { 14 }) {
        0 | 1 => name.into(),
        2 => format!("<:{name}"),
        3 => format!("{name}:>"),
        4..8 => format!("({a} ; {b})"),
        8 | 9 => format!("({a})%[{},{}]", rng.u8(..3), rng.u8(3..9)),
        10 => format!("({a} & {b})"),
        11 => format!("({a} | {b})"),
        12 => format!("({a})+"),
        _ => format!("(~{a})%[0,4]"),
    }
}
