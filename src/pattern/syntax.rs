//! A pattern as it was typed, with the place of each part.

use core::cmp::Ordering;
use core::fmt;
use core::ops::Range;

use super::expression::{Expression, Part};
use super::{Number, TextSearch, Truths};
use crate::prelude::*;
use crate::stack::Shared;
use crate::time::{Length, Time};

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub kind: Kind,
    pub span: Range<usize>,
}

#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Empty,
    Eps,
    Holds {
        condition: Formula<Comparison>,
        rises: bool,
        falls: bool,
    },
    Chain(Operator, Vec<Node>),
    Not(Box<Node>),
    Repeat {
        body: Box<Node>,
        min: usize,
        max: Option<usize>,
    },
    Within(Box<Node>, Box<Limits>),
    /// `(E as name)`, with the place of the name.
    Named(Box<Node>, Box<(String, Range<usize>)>),
}

impl Node {
    /// Shows `visit` this node and all within it, from left to right. Conditions are not looked into.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        match &self.kind {
            Kind::Empty | Kind::Eps | Kind::Holds { .. } => {}
            Kind::Chain(_, parts) => parts.iter().for_each(|part| part.walk(visit)),
            Kind::Not(body) | Kind::Repeat { body, .. } | Kind::Within(body, _) | Kind::Named(body, _) => {
                body.walk(visit)
            }
        }
    }

    /// Like [`walk`](Self::walk), and also looks into conditions: it shows their tests, values and nested patterns.
    pub fn visit<'a>(&'a self, visit: &mut dyn FnMut(Part<'a>)) {
        self.walk(&mut |node| {
            visit(Part::Pattern(node));
            if let Kind::Holds { condition, .. } = &node.kind {
                condition.each_test(&mut |test| test.visit(visit));
            }
        });
    }

    /// Shows `visit` each of its conditions, from left to right.
    pub fn each_condition<'a>(&'a self, visit: &mut dyn FnMut(&'a Formula<Comparison>)) {
        self.walk(&mut |node| {
            if let Kind::Holds { condition, .. } = &node.kind {
                visit(condition);
            }
        });
    }

    /// How deeply functions, `~` and the postfix operators are nested. The parser limits this apart from brackets,
    /// since the operators nest without any.
    pub fn depth(&self) -> usize {
        match &self.kind {
            Kind::Empty | Kind::Eps => 0,
            Kind::Holds { condition, .. } => {
                let mut deepest = 0;
                condition.each_test(&mut |test| {
                    deepest = test.operands().fold(deepest, |so_far, value| so_far.max(value.depth))
                });
                deepest.into()
            }
            Kind::Chain(_, parts) => parts.iter().map(Self::depth).max().unwrap_or(0),
            Kind::Named(body, _) => body.depth(),
            Kind::Not(body) | Kind::Within(body, _) | Kind::Repeat { body, .. } => body.depth() + 1,
        }
    }

    /// How many levels a recursive pass over this node goes down, with those of its conditions and values.
    pub fn height(&self) -> usize {
        1 + match &self.kind {
            Kind::Empty | Kind::Eps => 0,
            Kind::Holds { condition, .. } => condition.height(),
            Kind::Chain(_, parts) => parts.iter().map(Self::height).max().unwrap_or(0),
            Kind::Not(body) | Kind::Within(body, _) | Kind::Repeat { body, .. } | Kind::Named(body, _) => body.height(),
        }
    }

    /// Whether the empty period matches.
    pub fn is_nullable(&self) -> bool {
        match &self.kind {
            Kind::Empty | Kind::Holds { .. } => false,
            Kind::Eps => true,
            Kind::Chain(Operator::Or, parts) => parts.iter().any(Self::is_nullable),
            Kind::Chain(_, parts) => parts.iter().all(Self::is_nullable),
            Kind::Not(inner) => !inner.is_nullable(),
            Kind::Named(inner, _) => inner.is_nullable(),
            Kind::Repeat { body, min, .. } => *min == 0 || body.is_nullable(),
            Kind::Within(body, limits) => limits.min.1 && limits.min.0.amount == Time::ZERO && body.is_nullable(),
        }
    }
}

impl From<Node> for Shared<Node> {
    fn from(node: Node) -> Self {
        let height = node.height();
        Self::new(node, height)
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
    /// This means `!a || b`. It is a variant of its own, because a requirement counts as untested if `a` is never true.
    Implies(Box<[Self; 2]>),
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
            Self::Implies(sides) => !(sides[0].truths(test) & !sides[1].truths(test)),
        }
    }

    /// Shows `visit` each test, from left to right.
    pub fn each_test<'a>(&'a self, visit: &mut impl FnMut(&'a T)) {
        match self {
            Self::Constant(_) => {}
            Self::Test(one) => visit(one),
            Self::Not(inner) => inner.each_test(visit),
            Self::All(parts) | Self::Any(parts) => parts.iter().for_each(|part| part.each_test(visit)),
            Self::Implies(sides) => sides.iter().for_each(|side| side.each_test(visit)),
        }
    }

    pub fn any_test(&self, is_wanted: impl Fn(&T) -> bool) -> bool {
        let mut any = false;
        self.each_test(&mut |test| any |= is_wanted(test));
        any
    }

    pub fn try_map<U, E>(&self, f: &mut impl FnMut(&T) -> Result<U, E>) -> Result<Formula<U>, E> {
        let mut each = |parts: &[Self]| parts.iter().map(|part| part.try_map(f)).collect::<Result<_, E>>();
        Ok(match self {
            Self::All(parts) => Formula::All(each(parts)?),
            Self::Any(parts) => Formula::Any(each(parts)?),
            Self::Constant(truth) => Formula::Constant(*truth),
            Self::Test(one) => Formula::Test(f(one)?),
            Self::Not(inner) => Formula::Not(Box::new(inner.try_map(f)?)),
            Self::Implies(sides) => Formula::Implies(Box::new([sides[0].try_map(f)?, sides[1].try_map(f)?])),
        })
    }
}

impl Formula<Comparison> {
    /// Like [`Node::height`].
    pub fn height(&self) -> usize {
        1 + match self {
            Self::Constant(_) => 0,
            Self::Test(test) => test.operands().map(|value| value.form.height()).max().unwrap_or(0),
            Self::Not(inner) => inner.height(),
            Self::All(parts) | Self::Any(parts) => parts.iter().map(Self::height).max().unwrap_or(0),
            Self::Implies(sides) => sides[0].height().max(sides[1].height()),
        }
    }

    /// Like [`Expression::level`].
    pub fn level(&self) -> u16 {
        let mut level = 0;
        self.each_test(&mut |test| level = test.operands().fold(level, |so_far, value| so_far.max(value.level)));
        level
    }
}

/// A value and what is asked of it.
#[derive(Clone, Debug)]
pub(crate) struct Comparison {
    pub subject: Expression,
    pub predicate: Predicate,
}

#[derive(Clone, Debug)]
pub(crate) enum Predicate {
    /// A value with no comparison, such as a bare name.
    IsTrue,
    IsKnown,
    Number(Relation, Number),
    Text(Relation, String),
    Value(Relation, Expression),
    Search(TextSearch),
}

impl Comparison {
    /// The subject, and the other side unless the other side is a constant.
    pub fn operands(&self) -> impl Iterator<Item = &Expression> {
        let other = if let Predicate::Value(_, other) = &self.predicate { Some(other) } else { None };
        [&self.subject].into_iter().chain(other)
    }

    pub fn has_history(&self) -> bool {
        self.operands().any(|value| value.has_history)
    }

    /// Shows `visit` this test and all within it.
    pub fn visit<'a>(&'a self, visit: &mut dyn FnMut(Part<'a>)) {
        visit(Part::Test(self));
        self.operands().for_each(|value| value.visit(visit));
    }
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
    /// All the cells of a row as one text, for the report that gives rows back.
    WholeRow,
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
    /// A longer symbol comes before its prefix, so that the parser can take the first that fits.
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

pub(crate) const BACKTICKS_HELP: &str = "a name that is not just letters, digits, `_` and `.` goes in `backticks`";

pub(crate) fn starts_name(c: char) -> bool {
    c.is_alphabetic() || c == '_'
}

pub(crate) fn continues_name(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || c == '.'
}

// The code below prints the canonical spelling by which saved states identify a pattern and its conditions. So a change
// to the spelling is a change of the state format.

impl fmt::Display for ColumnName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Position(position) => write!(f, "${position}"),
            Self::WholeRow => f.write_str("$0"),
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
        let subject = &self.subject;
        let in_quotes = |text: &str| format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""));
        match &self.predicate {
            Predicate::IsTrue => write!(f, "{subject}"),
            Predicate::IsKnown => write!(f, "known({subject})"),
            Predicate::Number(relation, number) => write!(f, "{subject} {relation} {number}"),
            Predicate::Value(relation, other) => write!(f, "{subject} {relation} {other}"),
            Predicate::Text(relation, text) => write!(f, "{subject} {relation} {}", in_quotes(text)),
            Predicate::Search(search) => write!(f, "{subject} =~ {}", in_quotes(search.as_str())),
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
            Self::Implies(sides) => write_chain(f, &sides[..], "->"),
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
            Kind::Named(inner, name) => write!(f, "({inner} as {})", ColumnName::Named(name.0.clone())),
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
