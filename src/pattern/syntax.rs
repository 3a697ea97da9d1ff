//! A pattern as it was typed, with the place of each part.

use std::cmp::Ordering;
use std::fmt;
use std::ops::Range;

use super::{Number, Truths};
use crate::time::Length;

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub kind: Kind,
    pub span: Range<usize>,
}

#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Empty,
    Eps,
    Holds { condition: Formula<Comparison>, rises: bool, falls: bool },
    Chain(Operator, Vec<Node>),
    Not(Box<Node>),
    Repeat { body: Box<Node>, min: usize, max: Option<usize> },
    Within(Box<Node>, Box<Limits>),
}

impl Node {
    /// Shows `visit` this node and all within it, from left to right.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        match &self.kind {
            Kind::Empty | Kind::Eps | Kind::Holds { .. } => {}
            Kind::Chain(_, parts) => parts.iter().for_each(|part| part.walk(visit)),
            Kind::Not(body) | Kind::Repeat { body, .. } | Kind::Within(body, _) => body.walk(visit),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    Or,
    And,
    Shuffle,
    Then,
}

impl Operator {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Or => "|",
            Self::And => "&",
            Self::Shuffle => "|||",
            Self::Then => ";",
        }
    }
}

/// The bounds after `%`, each with whether it is closed.
#[derive(Clone, Debug)]
pub(crate) struct Limits {
    pub min: (Length, bool),
    pub max: Option<(Length, bool)>,
    pub span: Range<usize>,
}

/// The Boolean layer, over any kind of test.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Formula<T> {
    Constant(bool),
    Test(T),
    Not(Box<Self>),
    All(Vec<Self>),
    Any(Vec<Self>),
}

impl<T> Formula<T> {
    /// The truth of this formula in three-valued logic, for up to 64 rows at once.
    #[inline]
    pub fn truths(&self, test: &impl Fn(&T) -> Truths) -> Truths {
        match self {
            Self::Test(one) => test(one),
            _ => self.combined_truths(test),
        }
    }

    fn combined_truths(&self, test: &impl Fn(&T) -> Truths) -> Truths {
        match self {
            Self::Constant(truth) => Some(*truth).into(),
            Self::Test(one) => test(one),
            Self::Not(inner) => !inner.truths(test),
            Self::All(parts) => parts.iter().fold(Some(true).into(), |all, part| all & part.truths(test)),
            Self::Any(parts) => !parts.iter().fold(Truths::from(Some(true)), |none, part| none & !part.truths(test)),
        }
    }

    /// Shows `visit` each test, from left to right.
    pub fn each_test<'a>(&'a self, visit: &mut impl FnMut(&'a T)) {
        match self {
            Self::Constant(_) => {}
            Self::Test(one) => visit(one),
            Self::Not(inner) => inner.each_test(visit),
            Self::All(parts) | Self::Any(parts) => parts.iter().for_each(|part| part.each_test(visit)),
        }
    }

    pub fn try_map<U, E>(&self, f: &mut impl FnMut(&T) -> Result<U, E>) -> Result<Formula<U>, E> {
        let mut each = |parts: &[Self]| parts.iter().map(|part| part.try_map(f)).collect::<Result<_, E>>();
        Ok(match self {
            Self::All(parts) => Formula::All(each(parts)?),
            Self::Any(parts) => Formula::Any(each(parts)?),
            Self::Constant(truth) => Formula::Constant(*truth),
            Self::Test(one) => Formula::Test(f(one)?),
            Self::Not(inner) => Formula::Not(Box::new(inner.try_map(f)?)),
        })
    }
}

/// A column and what is asked of it.
#[derive(Clone, Debug)]
pub(crate) struct Comparison {
    pub subject: Mention,
    pub predicate: Predicate<Mention>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Predicate<V> {
    /// A bare name.
    IsTrue,
    Number(Relation, Number),
    Text(Relation, String),
    Column(Relation, V),
}

#[derive(Clone, Debug)]
pub(crate) struct Mention {
    pub column: ColumnName,
    pub span: Range<usize>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum ColumnName {
    Named(String),
    /// Counted from 1.
    Position(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Relation {
    Less,
    AtMost,
    Equal,
    Unequal,
    AtLeast,
    Greater,
}

impl Relation {
    /// Longer symbols first.
    pub const SYMBOLS: [(&str, Self); 6] = [
        ("<=", Self::AtMost),
        (">=", Self::AtLeast),
        ("==", Self::Equal),
        ("!=", Self::Unequal),
        ("<", Self::Less),
        (">", Self::Greater),
    ];

    #[inline]
    pub fn holds(self, order: Ordering) -> bool {
        match self {
            Self::Less => order.is_lt(),
            Self::AtMost => order.is_le(),
            Self::Equal => order.is_eq(),
            Self::Unequal => order.is_ne(),
            Self::AtLeast => order.is_ge(),
            Self::Greater => order.is_gt(),
        }
    }

    /// The relation with its sides exchanged.
    pub fn mirrored(self) -> Self {
        match self {
            Self::Less => Self::Greater,
            Self::AtMost => Self::AtLeast,
            Self::AtLeast => Self::AtMost,
            Self::Greater => Self::Less,
            symmetric => symmetric,
        }
    }

    pub fn is_order(self) -> bool {
        !matches!(self, Self::Equal | Self::Unequal)
    }
}

pub(crate) fn starts_name(c: char) -> bool {
    c.is_alphabetic() || c == '_'
}

pub(crate) fn continues_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '.'
}

// What follows prints the one spelling of a pattern by which saved states know it and its
// conditions, so a change to it is a change of the state format.

impl fmt::Display for ColumnName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Position(position) => write!(f, "${position}"),
            Self::Named(name) => {
                let reserved = ["true", "false", "eps", "empty", "inf"].contains(&name.as_str());
                if name.starts_with(starts_name) && name.chars().all(continues_name) && !reserved {
                    f.write_str(name)
                } else {
                    write!(f, "`{}`", name.replace('`', "``"))
                }
            }
        }
    }
}

impl fmt::Display for Relation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut symbols = Self::SYMBOLS.iter().filter(|(_, relation)| relation == self);
        symbols.try_for_each(|(symbol, _)| f.write_str(symbol))
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.subject.column)?;
        match &self.predicate {
            Predicate::IsTrue => Ok(()),
            Predicate::Number(relation, number) => write!(f, " {relation} {number}"),
            Predicate::Column(relation, other) => write!(f, " {relation} {}", other.column),
            Predicate::Text(relation, text) => {
                write!(f, " {relation} \"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""))
            }
        }
    }
}

fn write_chain(f: &mut fmt::Formatter<'_>, parts: &[impl fmt::Display], symbol: &str) -> fmt::Result {
    for (index, part) in parts.iter().enumerate() {
        match index {
            0 => write!(f, "({part}")?,
            _ => write!(f, " {symbol} {part}")?,
        }
    }
    f.write_str(")")
}

impl<T: fmt::Display> fmt::Display for Formula<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Constant(truth) => write!(f, "{truth}"),
            Self::Test(test) => write!(f, "{test}"),
            Self::Not(inner) => write!(f, "!{inner}"),
            Self::All(parts) => write_chain(f, parts, "&&"),
            Self::Any(parts) => write_chain(f, parts, "||"),
        }
    }
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.kind {
            Kind::Empty => f.write_str("empty"),
            Kind::Eps => f.write_str("eps"),
            Kind::Holds { condition, rises, falls } => {
                write!(f, "{}{condition}{}", if *rises { "<:" } else { "" }, if *falls { ":>" } else { "" })
            }
            Kind::Chain(operator, parts) => write_chain(f, parts, operator.symbol()),
            Kind::Not(inner) => write!(f, "(~{inner})"),
            Kind::Repeat { body, min, max } => match (min, max) {
                (0, None) => write!(f, "{body}*"),
                (1, None) => write!(f, "{body}+"),
                (0, Some(1)) => write!(f, "{body}?"),
                (_, None) => write!(f, "{body}{{{min},}}"),
                (_, Some(max)) => write!(f, "{body}{{{min},{max}}}"),
            },
            Kind::Within(body, limits) => {
                let (min, closed) = &limits.min;
                write!(f, "{body}%{}{min},", if *closed { '[' } else { '(' })?;
                match &limits.max {
                    Some((max, closed)) => write!(f, "{max}{}", if *closed { ']' } else { ')' }),
                    None => f.write_str("inf)"),
                }
            }
        }
    }
}
