//! A measure: one fact about each match, such as the peak of a value.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use super::error::{PatternError, PatternErrorKind};
use super::expression::Expression;
use super::names::Usage;
use crate::message::Message;

#[derive(Clone, Debug)]
pub(crate) struct Measure {
    /// As it was typed, with any name.
    pub source: Arc<str>,
    /// That of its column, and where that is in the source.
    pub name: (Arc<str>, Range<usize>),
    /// There is none for `duration`.
    pub of: Option<(Statistic, Expression)>,
    /// Where the name of the statistic is.
    pub span: Range<usize>,
    /// The named part that it is taken over, if not the whole match.
    pub over: Option<(String, Range<usize>)>,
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

    pub fn usage(self) -> Usage {
        match self {
            Self::First | Self::Last => Usage::Printed,
            Self::Distinct => Usage::Any,
            _ => Usage::Number,
        }
    }
}

impl Measure {
    /// The durations in its value.
    #[cfg(feature = "input")]
    pub fn lengths(&self) -> Vec<&crate::time::Length> {
        let mut lengths = Vec::new();
        self.of.iter().for_each(|(_, value)| value.visit(&mut |part| lengths.extend(part.lengths())));
        lengths
    }

    pub fn error(&self, span: &Range<usize>, message: impl Into<String>, help: impl Into<Message>) -> PatternError {
        PatternError::new(PatternErrorKind::Unsupported, &self.source, span.clone(), message).with_help(help)
    }
}

// Saved states know a measure by this spelling.
impl fmt::Display for Measure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.of {
            Some((statistic, value)) => {
                let mut names = Statistic::NAMES.iter().filter(|(_, own)| own == statistic);
                names.try_for_each(|(name, _)| write!(f, "{name}({value})"))?;
            }
            None => f.write_str("duration")?,
        }
        self.over.iter().try_for_each(|(part, _)| write!(f, " over {part:?}"))
    }
}
