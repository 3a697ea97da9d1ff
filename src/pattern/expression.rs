//! Values as they were typed: columns, arithmetic on them, and what they were earlier or will be later.

use core::fmt;
use core::ops::Range;

use super::syntax::{ColumnName, Comparison, Formula, Kind, Node, Predicate};
use super::{Function, Number, PatternError, PatternErrorKind, Schedule};
use crate::prelude::*;
use crate::stack::Shared;
use crate::time::{Length, Period, Time, Unit};

/// A value that is constant between its changes. It is cheap to clone.
#[derive(Clone, Debug)]
pub(crate) struct Expression {
    pub form: Shared<Form>,
    pub span: Range<usize>,
    /// Whether it depends on anything but the current row: on earlier or later rows, or on the time.
    pub has_history: bool,
    /// Whether it has a `first`, other than in the pattern of a `matched`.
    pub has_capture: bool,
    /// How deeply other values are nested in it.
    pub depth: u16,
    /// How many of the functions that look ahead are nested in it, itself included.
    pub level: u16,
}

#[derive(Debug)]
pub(crate) enum Form {
    Column(ColumnName),
    Number(Number),
    /// A number with a unit, for a column of durations.
    Length(Length),
    /// 1 or 0.
    Condition(Formula<Comparison>),
    Apply(Function, Vec<Expression>),
    /// `a - b + c`, from left to right. A long sum is thus no deeper than a short one.
    Chain(Expression, Vec<(Function, Expression)>),
    /// The operands are the truth of a condition, the value where the condition is true, and perhaps the value where it
    /// is false.
    If(Vec<Expression>),
    /// The value at the begin of the whole match.
    First(Expression),
    /// A function of a value's history, with the length of its window if it has one.
    Recall(Recall, Expression, Option<Length>),
    During(Schedule),
    /// Whether the time is in the period that the options give. It has no syntax in patterns.
    Within(Period),
    Matched(Node, Linger),
    Ahead(Expression, Length),
    Until(Box<Until>),
}

/// `holds until[from,to] goal`. If `holds` is `None`, it is `eventually[from,to](goal)`.
///
/// Its operands and its result are truths, as 1 or 0. "And" is then the minimum and "or" the maximum, so the same
/// operator also works on margins.
#[derive(Clone, Debug)]
pub(crate) struct Until {
    pub holds: Option<Expression>,
    pub goal: Expression,
    pub from: Length,
    pub to: Option<Length>,
    /// Whether the operands and the result are negated, which turns `eventually` into `always`.
    pub is_dual: bool,
    pub is_margin: bool,
}

/// A function of the history of one value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Recall {
    Hold,
    Previous,
    /// Whether the value has changed an odd number of times. The parser writes `steady` in terms of this.
    OddChanges,
    Ago,
    /// Its operand is a column.
    Fresh,
    MovingMin,
    MovingMax,
    MovingMean,
    MovingStd,
    MovingSum,
    MovingIncrease,
    MovingDistinct,
    /// The operand is a truth, as it is for `Rose` and `Fell`.
    MovingCount,
    Rose,
    Fell,
    Changed,
}

/// How long `matched` stays true after a match ends.
#[derive(Clone, Debug)]
pub(crate) enum Linger {
    No,
    For(Length),
    Ever,
    /// On a signal, the result is not a truth but the number of alerts so far. It has no syntax in patterns.
    #[cfg_attr(not(feature = "input"), expect(dead_code, reason = "only requirements have margins"))]
    Count,
}

/// Anything that a walk over a pattern can meet.
#[derive(Clone, Copy)]
pub(crate) enum Part<'a> {
    Pattern(&'a Node),
    Test(&'a Comparison),
    Value(&'a Expression),
}

impl Expression {
    pub fn new(form: Form, span: Range<usize>) -> Self {
        let looks_ahead = form.looks_ahead();
        let mut has_history =
            looks_ahead || matches!(form, Form::Recall(..) | Form::During(_) | Form::Within(_) | Form::Matched(..));
        let (mut depth, mut level, mut has_capture) = (0, 0, matches!(form, Form::First(_)));
        let mut height = match &form {
            Form::Matched(pattern, _) => pattern.height(),
            Form::Condition(condition) => condition.height(),
            _ => 0,
        };
        if let Form::Matched(pattern, _) = &form {
            depth = pattern.depth() as u16 + 1;
            pattern.each_condition(&mut |condition| level = level.max(condition.level()));
        }
        form.each_operand(&mut |operand| {
            has_history |= operand.has_history;
            has_capture |= operand.has_capture;
            depth = depth.max(operand.depth + 1);
            height = height.max(operand.form.height());
            level = level.max(operand.level + u16::from(looks_ahead));
        });
        Self { form: Shared::new(form, height + 1), span, has_history, has_capture, depth, level }
    }

    /// The value that is 1 or 0 as `condition` is true or false.
    pub fn truth(condition: Formula<Comparison>, span: Range<usize>) -> Self {
        Self::new(Form::Condition(condition), span)
    }

    /// The condition that this value is true.
    pub fn into_condition(self) -> Formula<Comparison> {
        match &*self.form {
            Form::Condition(condition) => condition.clone(),
            _ => Formula::Test(Comparison { subject: self, predicate: Predicate::IsTrue }),
        }
    }

    pub fn column(&self) -> Option<&ColumnName> {
        if let Form::Column(column) = &*self.form { Some(column) } else { None }
    }

    /// Whether it is a number whatever the columns hold.
    pub fn is_numeric(&self) -> bool {
        match &*self.form {
            Form::Column(_) => false,
            Form::Recall(recall, inner, _) if recall.keeps_text() => inner.is_numeric(),
            Form::Ahead(inner, _) | Form::First(inner) => inner.is_numeric(),
            Form::If(operands) => operands.iter().all(Self::is_numeric),
            _ => true,
        }
    }

    /// Shows `visit` this value and all within it, the patterns of `matched` included.
    pub fn visit<'a>(&'a self, visit: &mut dyn FnMut(Part<'a>)) {
        visit(Part::Value(self));
        match &*self.form {
            Form::Matched(pattern, _) => pattern.visit(visit),
            Form::Condition(condition) => condition.each_test(&mut |test| test.visit(visit)),
            form => form.each_operand(&mut |operand| operand.visit(visit)),
        }
    }
}

impl<'a> Part<'a> {
    /// The durations that are written on this part itself, and not on the parts within it.
    pub fn lengths(self) -> impl Iterator<Item = &'a Length> {
        let (first, second) = match self {
            Self::Pattern(Node { kind: Kind::Within(_, limits), .. }) => {
                (Some(&limits.min.0), limits.max.as_ref().map(|(max, _)| max))
            }
            Self::Value(value) => match &*value.form {
                Form::Recall(_, _, length) => (length.as_ref(), None),
                Form::Matched(_, Linger::For(length)) | Form::Ahead(_, length) => (Some(length), None),
                Form::Until(until) => (Some(&until.from), until.to.as_ref()),
                _ => (None, None),
            },
            _ => (None, None),
        };
        first.into_iter().chain(second)
    }
}

impl Form {
    pub fn looks_ahead(&self) -> bool {
        matches!(self, Self::Ahead(..) | Self::Until(_))
    }

    /// Shows `visit` the values that this one is made of, from left to right. A pattern is not looked into.
    pub fn each_operand<'a>(&'a self, visit: &mut dyn FnMut(&'a Expression)) {
        match self {
            Self::Column(_)
            | Self::Number(_)
            | Self::Length(_)
            | Self::During(_)
            | Self::Within(_)
            | Self::Matched(..) => {}
            Self::Condition(condition) => condition.each_test(&mut |test| test.operands().for_each(&mut *visit)),
            Self::Apply(_, operands) | Self::If(operands) => operands.iter().for_each(visit),
            Self::Chain(first, rest) => [first].into_iter().chain(rest.iter().map(|(_, next)| next)).for_each(visit),
            Self::Recall(_, inner, _) | Self::Ahead(inner, _) | Self::First(inner) => visit(inner),
            Self::Until(until) => until.holds.iter().chain([&until.goal]).for_each(visit),
        }
    }
}

impl Until {
    /// The bounds in `unit`. Fails, pointing at `span` of `source`, if they are the wrong way round.
    pub fn bounds(&self, unit: &Unit, source: &str, span: &Range<usize>) -> Result<(Time, Option<Time>), PatternError> {
        let (from, to) = (self.from.in_unit(unit), self.to.as_ref().map(|to| to.in_unit(unit)));
        if to.as_ref().is_some_and(|to| *to < from) {
            Err(Self::reversed_bounds(source, span.clone()))
        } else {
            Ok((from, to))
        }
    }

    /// Whether either bound has a unit. On rows, bounds with no unit count rows.
    pub fn has_unit(&self) -> bool {
        self.to.iter().chain([&self.from]).any(|length| length.unit.is_some())
    }

    pub(super) fn reversed_bounds(source: &str, span: Range<usize>) -> PatternError {
        PatternError::new(PatternErrorKind::Syntax, source, span, "the bounds are the wrong way round")
            .with_help("put the smaller first; a bare number is in the signal's time unit")
    }
}

impl Recall {
    /// Whether the result is one of the operand's own values, and so may be text.
    pub(super) fn keeps_text(self) -> bool {
        matches!(self, Self::Hold | Self::Previous | Self::Ago | Self::Fresh)
    }

    /// Whether it only compares the operand's values for equality, so that they may be text.
    pub(super) fn compares_values(self) -> bool {
        matches!(self, Self::OddChanges | Self::MovingDistinct | Self::Changed)
    }

    /// Whether it is worked out at each row of a signal, even one that repeats the row before.
    pub fn is_at_rows(self) -> bool {
        matches!(self, Self::MovingMean | Self::MovingStd)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Hold => "hold",
            Self::Previous => "prev",
            Self::OddChanges => "odd_changes",
            Self::Ago => "ago",
            Self::Fresh => "fresh",
            Self::MovingMin => "moving_min",
            Self::MovingMax => "moving_max",
            Self::MovingMean => "moving_mean",
            Self::MovingStd => "moving_std",
            Self::MovingSum => "moving_sum",
            Self::MovingIncrease => "moving_increase",
            Self::MovingDistinct => "moving_distinct",
            Self::MovingCount => "moving_count",
            Self::Rose => "rose",
            Self::Fell => "fell",
            Self::Changed => "changed",
        }
    }
}

// Saved states know a value by this spelling, so a change to it is a change of the state format.
impl fmt::Display for Expression {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &*self.form {
            Form::Column(column) => write!(f, "{column}"),
            Form::Number(number) => write!(f, "{number}"),
            Form::Length(length) => write!(f, "{length}"),
            Form::Condition(condition) => write!(f, "({condition})"),
            Form::Apply(function, operands) => {
                let operands = operands.iter().map(Self::to_string).collect::<Vec<_>>().join(", ");
                match function {
                    Function::Bits { high, low } if high == low => write!(f, "bit({operands}, {low})"),
                    Function::Bits { high, low } => write!(f, "bits({operands}, {high}, {low})"),
                    Function::Signed(width) => write!(f, "signed({operands}, {width})"),
                    Function::Round(places) => write!(f, "round({operands}, {places})"),
                    _ => write!(f, "{}({operands})", function.name()),
                }
            }
            Form::If(operands) => {
                write!(f, "if({})", operands.iter().map(Self::to_string).collect::<Vec<_>>().join(", "))
            }
            Form::Chain(first, rest) => {
                write!(f, "({first}")?;
                rest.iter().try_for_each(|(function, next)| write!(f, " {} {next}", function.name()))?;
                f.write_str(")")
            }
            Form::Recall(recall, inner, length) => match length {
                Some(length) => write!(f, "{}({inner}, {length})", recall.name()),
                None => write!(f, "{}({inner})", recall.name()),
            },
            Form::First(inner) => write!(f, "first({inner})"),
            Form::During(schedule) => write!(f, "during({:?})", schedule.text),
            Form::Matched(pattern, Linger::No) => write!(f, "matched({pattern})"),
            Form::Matched(pattern, Linger::For(length)) => write!(f, "matched({pattern}, {length})"),
            Form::Matched(pattern, Linger::Ever) => write!(f, "matched({pattern}, inf)"),
            Form::Matched(pattern, Linger::Count) => write!(f, "alerts({pattern})"),
            Form::Within(period) => period.fmt(f),
            Form::Ahead(inner, length) => write!(f, "ahead({inner}, {length})"),
            Form::Until(until) => until.fmt(f),
        }
    }
}

impl fmt::Display for Until {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { holds, goal, from, to, is_dual, .. } = self;
        let bounds = to.as_ref().map_or_else(|| format!("[{from},inf)"), |to| format!("[{from},{to}]"));
        match (holds, is_dual) {
            (None, false) => write!(f, "eventually{bounds}{goal}"),
            (None, true) => write!(f, "always{bounds}{goal}"),
            (Some(holds), false) => write!(f, "({holds} until{bounds} {goal})"),
            (Some(holds), true) => write!(f, "!(!{holds} until{bounds} !{goal})"),
        }
    }
}
