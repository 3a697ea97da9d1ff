//! A measure: one fact about each match, such as the peak of a value, or arithmetic on such facts.

use alloc::sync::Arc;
use core::fmt;
use core::ops::Range;

use super::error::{PatternError, PatternErrorKind};
use super::expression::Expression;
use super::syntax::ColumnName;
use super::variables::{Output, Usage, Variables};
use crate::message::Message;
use crate::prelude::*;
use crate::time::Length;

#[derive(Clone, Debug)]
pub(crate) struct Measure {
    /// The text as it was typed, with any `NAME=`.
    pub source: Arc<str>,
    /// The name of the measure's column, and the span of that name in `source`.
    pub name: (Arc<str>, Range<usize>),
    /// The span of the measure in `source`, without `NAME=`.
    pub span: Range<usize>,
    /// The arithmetic on the terms, in which the column `$n` stands for the nth of the `terms`.
    pub value: Expression,
    pub terms: Vec<Term>,
    /// Whether the measure is a filter, which gives no column but keeps only the findings for which it is true.
    pub is_filter: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Term {
    pub kind: TermKind,
    pub span: Range<usize>,
    /// The named part that it is taken over, if not the whole match.
    pub over: Option<(String, Range<usize>)>,
}

#[derive(Clone, Debug)]
pub(crate) enum TermKind {
    Statistic(Statistic, Expression),
    Duration,
    /// The name of a field of the finding, such as `begin` or another measure.
    Name(String),
    Length(Length),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Statistic {
    Min,
    Max,
    First,
    Last,
    TimeOfMin,
    TimeOfMax,
    Mean,
    Integral,
    Sum,
    Count,
    Std,
    Increase,
    Distinct,
}

impl Statistic {
    pub const NAMES: [(&str, Self); 13] = [
        ("min", Self::Min),
        ("max", Self::Max),
        ("first", Self::First),
        ("last", Self::Last),
        ("time_of_min", Self::TimeOfMin),
        ("time_of_max", Self::TimeOfMax),
        ("mean", Self::Mean),
        ("integral", Self::Integral),
        ("sum", Self::Sum),
        ("count", Self::Count),
        ("std", Self::Std),
        ("increase", Self::Increase),
        ("distinct", Self::Distinct),
    ];

    /// What the statistic's operand is wanted as, if the statistic's result is wanted as `result`.
    pub fn usage(self, result: Usage) -> Usage {
        match self {
            Self::First | Self::Last => result,
            Self::Distinct => Usage::Any,
            _ => Usage::Number,
        }
    }
}

impl Measure {
    /// Like [`Pattern::height`](super::Pattern::height).
    pub fn height(&self) -> usize {
        self.statistics().map(|(_, value, _)| value.form.height()).fold(self.value.form.height(), usize::max)
    }

    /// The one term, if there is no arithmetic.
    pub fn only_term(&self) -> Option<&Term> {
        self.terms.first().filter(|_| self.value.column().is_some())
    }

    /// Whether it is one statistic or a duration, and nothing else.
    pub fn is_plain(&self) -> bool {
        self.only_term().is_some_and(|term| matches!(term.kind, TermKind::Statistic(..) | TermKind::Duration))
    }

    /// What each of the terms is wanted as.
    pub fn usages(&self) -> Vec<Usage> {
        let (mut variables, mut usages) = (Variables::default(), vec![Usage::Printed; self.terms.len()]);
        variables.add_output(&Output { value: self.value.clone(), usage: Usage::Printed, source: self.source.clone() });
        for variable in variables.list {
            match variable.mention.column {
                ColumnName::Position(number) if variable.needs_number => usages[number - 1] = Usage::Number,
                ColumnName::Position(number) if variable.as_text => usages[number - 1] = Usage::Text,
                _ => {}
            }
        }
        usages
    }

    /// Each statistic, with its value and its place.
    pub fn statistics(&self) -> impl Iterator<Item = (Statistic, &Expression, &Range<usize>)> {
        self.terms.iter().filter_map(|term| match &term.kind {
            TermKind::Statistic(statistic, value) => Some((*statistic, value, &term.span)),
            _ => None,
        })
    }

    /// The durations in it.
    #[cfg(feature = "input")]
    pub fn lengths(&self) -> Vec<&Length> {
        let mut lengths = Vec::new();
        for term in &self.terms {
            match &term.kind {
                TermKind::Statistic(_, value) => value.visit(&mut |part| lengths.extend(part.lengths())),
                TermKind::Length(length) => lengths.push(length),
                TermKind::Duration | TermKind::Name(_) => {}
            }
        }
        lengths
    }

    pub fn error(&self, span: &Range<usize>, message: impl Into<String>, help: impl Into<Message>) -> PatternError {
        PatternError::new(PatternErrorKind::Unsupported, &self.source, span.clone(), message).with_help(help)
    }
}

// Saved states know a measure by this spelling.
impl fmt::Display for Measure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.is_filter { "where " } else { "" })?;
        match self.only_term() {
            Some(term) => term.fmt(f),
            None => {
                self.value.fmt(f)?;
                self.terms.iter().zip(1..).try_for_each(|(term, number)| write!(f, ", ${number} = {term}"))
            }
        }
    }
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.kind {
            TermKind::Statistic(statistic, value) => {
                let mut names = Statistic::NAMES.iter().filter(|(_, own)| own == statistic);
                names.try_for_each(|(name, _)| write!(f, "{name}({value})"))?;
            }
            TermKind::Duration => f.write_str("duration")?,
            TermKind::Name(name) => write!(f, "{name:?}")?,
            TermKind::Length(length) => write!(f, "{length}")?,
        }
        self.over.iter().try_for_each(|(part, _)| write!(f, " over {part:?}"))
    }
}
