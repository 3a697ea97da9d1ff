//! Extended timed regular expressions (Definition 6) and their classes (Definition 7).

use std::ops::{Bound as End, RangeBounds};
use std::sync::Arc;

use crate::error::Error;
use crate::pattern::{self, Conditions, Pattern, PatternError, PatternErrorKind};
use crate::time::{Time, Unit};
use crate::zone::{Exact, Interval, Window, Zone};

/// The rules recurse along a concatenation, so its length counts against the stack.
const MAX_SIZE: usize = 1000;

/// An extended timed regular expression: a set of signals in which ✓ marks what has been read.
///
/// The constructors build exactly what they are given. Cloning is cheap.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Expr(pub(super) Arc<Term>);

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Term {
    Empty,
    Epsilon,
    Proposition {
        name: Arc<str>,
        rises: bool,
        falls: bool,
    },
    Check,
    /// A union of restrictions of ✓, which is what reduced expressions simplify to.
    Zones(Vec<Zone<Exact>>),
    Then(Expr, Expr),
    Or(Vec<Expr>),
    And(Expr, Expr),
    Minus(Expr, Expr),
    Star(Expr),
    Restrict(Expr, Arc<Restriction>),
}

/// The paper's J, K and I.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Restriction {
    pub begin: Limits,
    pub end: Limits,
    pub duration: Limits,
}

/// An interval that may lack either end.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Limits {
    pub lo: Option<Exact>,
    pub hi: Option<Exact>,
}

impl Limits {
    fn new<T: Clone + Into<Time>>(range: &impl RangeBounds<T>) -> Self {
        let bound = |end: End<&T>| match end {
            End::Included(at) | End::Excluded(at) => {
                Some(Exact::new(at.clone().into(), matches!(end, End::Included(_))))
            }
            End::Unbounded => None,
        };
        let lo = bound(range.start_bound()).map(|lo| Exact::new(-&lo.value, lo.closed));
        Self { lo, hi: bound(range.end_bound()) }
    }

    pub fn clip(&self, interval: &Interval<Exact>) -> Interval<Exact> {
        let Interval { lo, hi } = interval.clone();
        interval.meet(&Interval { lo: self.lo.clone().unwrap_or(lo), hi: self.hi.clone().unwrap_or(hi) })
    }

    pub fn bounded(&self) -> Option<Interval<Exact>> {
        Some(Interval { lo: self.lo.clone()?, hi: self.hi.clone()? })
    }
}

impl From<Term> for Expr {
    fn from(term: Term) -> Self {
        Self(Arc::new(term))
    }
}

impl Expr {
    /// ∅
    pub fn empty() -> Self {
        Term::Empty.into()
    }

    /// ε
    pub fn epsilon() -> Self {
        Term::Epsilon.into()
    }

    /// The proposition with this name.
    pub fn proposition(name: &str) -> Self {
        Term::Proposition { name: name.into(), rises: false, falls: false }.into()
    }

    /// ✓
    pub fn check() -> Self {
        Term::Check.into()
    }

    /// `self · next`
    #[must_use]
    pub fn then(self, next: Self) -> Self {
        Term::Then(self, next).into()
    }

    /// `self ∨ other`
    #[must_use]
    pub fn or(self, other: Self) -> Self {
        Term::Or(vec![self, other]).into()
    }

    /// `self ∧ other`
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Term::And(self, other).into()
    }

    /// `self ∖ other`, which the paper does not have.
    #[must_use]
    pub fn minus(self, other: Self) -> Self {
        Term::Minus(self, other).into()
    }

    /// `self*`
    #[must_use]
    pub fn star(self) -> Self {
        Term::Star(self).into()
    }

    /// `⟨self⟩` with the begin in J, the end in K and the duration in I. `..` restricts nothing.
    #[must_use]
    pub fn restrict<T: Clone + Into<Time>>(
        self,
        j: impl RangeBounds<T>,
        k: impl RangeBounds<T>,
        i: impl RangeBounds<T>,
    ) -> Self {
        let restriction = Restriction { begin: Limits::new(&j), end: Limits::new(&k), duration: Limits::new(&i) };
        Term::Restrict(self, restriction.into()).into()
    }

    /// The pure expression for a pattern, with time in seconds.
    ///
    /// Each condition becomes one proposition, named as it displays: `p`, `!p`, `x > 6`. `~E` becomes
    /// `(ε ∨ true) ∖ E`, and `true` holds in every segment.
    ///
    /// # Errors
    ///
    /// If the pattern has a shuffle, or more than 1000 parts.
    pub fn from_pattern(pattern: &Pattern) -> Result<Self, Error> {
        let mut conditions = Conditions::default();
        let expr = pattern::Expr::lower(pattern, &Unit::SECOND, &mut conditions)?;
        Ok(Self::from_lowered(pattern, &expr, &conditions.labels)?)
    }

    pub(crate) fn from_lowered(
        pattern: &Pattern,
        expr: &pattern::Expr,
        labels: &[String],
    ) -> Result<Self, PatternError> {
        if pattern.size > MAX_SIZE {
            let message =
                format!("written out, the pattern passes the reference engine's size limit of {MAX_SIZE} parts");
            return Err(PatternError::new(
                PatternErrorKind::Limit,
                &pattern.source,
                pattern.root.span.clone(),
                message,
            ));
        }
        Ok(Self::translate(expr, labels))
    }

    fn translate(expr: &pattern::Expr, labels: &[String]) -> Self {
        use pattern::Expr as Source;
        let one = |inner: &Source| Self::translate(inner, labels);
        let all = |parts: &[Source], join: fn(Self, Self) -> Self| {
            parts.iter().rev().map(one).reduce(|rest, part| join(part, rest))
        };
        match expr {
            Source::Atom(atom) => {
                let name = labels[atom.holds].as_str().into();
                Term::Proposition { name, rises: atom.before.is_some(), falls: atom.after.is_some() }.into()
            }
            Source::Then(parts) => all(parts, Self::then).unwrap_or_else(Self::epsilon),
            Source::Or(parts) => all(parts, Self::or).unwrap_or_else(Self::empty),
            Source::And(parts) => all(parts, Self::and).unwrap_or_else(Self::empty),
            Source::Not(inner) => Self::epsilon().or(Self::proposition("true")).minus(one(inner)),
            Source::Plus(inner) if inner.nullable() => one(inner).star(),
            // `E · E*` would double the expression at each level of nesting.
            Source::Plus(inner) => one(inner).star().minus(Self::epsilon()),
            Source::Optional(inner) => match &**inner {
                Source::Plus(inner) => one(inner).star(),
                inner => Self::epsilon().or(one(inner)),
            },
            Source::Within(inner, Window { lo, hi }) => {
                let duration = Limits { lo: Some(lo.clone()), hi: hi.clone() };
                Term::Restrict(one(inner), Restriction { duration, ..Restriction::default() }.into()).into()
            }
        }
    }

    /// `r?`: whether it is made of ✓ alone.
    pub fn is_reduced(&self) -> bool {
        match &*self.0 {
            Term::Empty | Term::Epsilon | Term::Check | Term::Zones(_) => true,
            Term::Proposition { .. } => false,
            Term::Then(a, b) | Term::And(a, b) | Term::Minus(a, b) => a.is_reduced() && b.is_reduced(),
            Term::Or(parts) => parts.iter().all(Self::is_reduced),
            Term::Star(a) | Term::Restrict(a, _) => a.is_reduced(),
        }
    }

    /// `p?`: whether it has no ✓ and restricts only durations.
    pub fn is_pure(&self) -> bool {
        match &*self.0 {
            Term::Empty | Term::Epsilon | Term::Proposition { .. } => true,
            Term::Check | Term::Zones(_) => false,
            Term::Then(a, b) | Term::And(a, b) | Term::Minus(a, b) => a.is_pure() && b.is_pure(),
            Term::Or(parts) => parts.iter().all(Self::is_pure),
            Term::Star(a) => a.is_pure(),
            Term::Restrict(a, to) => a.is_pure() && to.begin == Limits::default() && to.end == Limits::default(),
        }
    }

    /// `lr?`: whether each ✓ comes before each proposition.
    pub fn is_left_reduced(&self) -> bool {
        match &*self.0 {
            Term::Empty | Term::Epsilon | Term::Proposition { .. } | Term::Check | Term::Zones(_) => true,
            Term::Then(a, b) => b.is_pure() && a.is_left_reduced() || a.is_reduced() && b.is_left_reduced(),
            Term::And(a, b) | Term::Minus(a, b) => a.is_left_reduced() && b.is_left_reduced(),
            Term::Or(parts) => parts.iter().all(Self::is_left_reduced),
            Term::Star(a) => a.is_reduced() || a.is_pure(),
            Term::Restrict(a, _) => a.is_left_reduced(),
        }
    }

    /// The number of operators, symbols and zones in it.
    pub fn size(&self) -> usize {
        match &*self.0 {
            Term::Empty | Term::Epsilon | Term::Proposition { .. } | Term::Check => 1,
            Term::Zones(zones) => zones.len(),
            Term::Then(a, b) | Term::And(a, b) | Term::Minus(a, b) => 1 + a.size() + b.size(),
            Term::Or(parts) => parts.iter().map(|part| 1 + part.size()).sum::<usize>() - 1,
            Term::Star(a) | Term::Restrict(a, _) => 1 + a.size(),
        }
    }
}
