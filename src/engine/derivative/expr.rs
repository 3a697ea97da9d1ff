//! Extended timed regular expressions (Definition 6) and their classes (Definition 7).

use alloc::sync::Arc;
use core::ops::RangeBounds;

use crate::error::Error;
use crate::pattern::{self, Pattern, PatternError, PatternErrorKind};
use crate::prelude::*;
use crate::stack::{Shared, make_room};
use crate::time::{Time, Unit};
use crate::zone::{Exact, RawInterval, RawZone, Window, bounds};

/// The rules recurse along a concatenation, so its length counts against the stack.
const MAX_SIZE: usize = 1000;

/// An extended timed regular expression: a set of signals in which ✓ marks what has been read.
///
/// The constructors build exactly what they are given. Cloning is cheap.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Expr(pub(super) Shared<Form>);

#[derive(Debug, PartialEq, Eq)]
pub(super) enum Form {
    Empty,
    Epsilon,
    Proposition {
        name: Arc<str>,
        rises: bool,
        falls: bool,
    },
    Check,
    /// A union of restrictions of ✓, which is what reduced expressions simplify to.
    Zones(Vec<RawZone<Exact>>),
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
    pub begin: HalfBounded,
    pub end: HalfBounded,
    pub duration: HalfBounded,
}

/// An interval that may lack either end.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct HalfBounded {
    pub lo: Option<Exact>,
    pub hi: Option<Exact>,
}

impl HalfBounded {
    fn new<T: Clone + Into<Time>>(range: &impl RangeBounds<T>) -> Self {
        let (lo, hi) = bounds(range);
        Self { lo, hi }
    }

    pub fn clip(&self, interval: &RawInterval<Exact>) -> RawInterval<Exact> {
        let RawInterval { lo, hi } = interval.clone();
        interval.meet(&RawInterval { lo: self.lo.clone().unwrap_or(lo), hi: self.hi.clone().unwrap_or(hi) })
    }

    pub fn bounded(&self) -> Option<RawInterval<Exact>> {
        Some(RawInterval { lo: self.lo.clone()?, hi: self.hi.clone()? })
    }
}

impl From<Form> for Expr {
    fn from(term: Form) -> Self {
        let below = match &term {
            Form::Empty | Form::Epsilon | Form::Proposition { .. } | Form::Check | Form::Zones(_) => 0,
            Form::Then(a, b) | Form::And(a, b) | Form::Minus(a, b) => a.0.height().max(b.0.height()),
            Form::Or(parts) => parts.iter().map(|part| part.0.height()).max().unwrap_or(0),
            Form::Star(a) | Form::Restrict(a, _) => a.0.height(),
        };
        Self(Shared::new(term, below + 1))
    }
}

impl Expr {
    /// ∅
    pub fn empty() -> Self {
        Form::Empty.into()
    }

    /// ε
    pub fn epsilon() -> Self {
        Form::Epsilon.into()
    }

    /// The proposition with this name.
    pub fn proposition(name: &str) -> Self {
        Form::Proposition { name: name.into(), rises: false, falls: false }.into()
    }

    /// ✓
    pub fn check() -> Self {
        Form::Check.into()
    }

    /// `self · next`
    #[must_use]
    pub fn then(self, next: Self) -> Self {
        Form::Then(self, next).into()
    }

    /// `self ∨ other`
    #[must_use]
    pub fn or(self, other: Self) -> Self {
        Form::Or(vec![self, other]).into()
    }

    /// `self ∧ other`
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Form::And(self, other).into()
    }

    /// `self ∖ other`, which the paper does not have.
    #[must_use]
    pub fn minus(self, other: Self) -> Self {
        Form::Minus(self, other).into()
    }

    /// `self*`
    #[must_use]
    pub fn star(self) -> Self {
        Form::Star(self).into()
    }

    /// `⟨self⟩` with the begin in J, the end in K and the duration in I. `..` restricts nothing.
    #[must_use]
    pub fn restrict<T: Clone + Into<Time>>(
        self,
        j: impl RangeBounds<T>,
        k: impl RangeBounds<T>,
        i: impl RangeBounds<T>,
    ) -> Self {
        let restriction =
            Restriction { begin: HalfBounded::new(&j), end: HalfBounded::new(&k), duration: HalfBounded::new(&i) };
        Form::Restrict(self, restriction.into()).into()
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
        make_room!(pattern.height(), Self::from_pattern(pattern));
        let (expr, conditions) = pattern::Lowered::new(pattern, &Unit::SECOND)?;
        Ok(Self::from_lowered(pattern, &expr, &conditions.labels)?)
    }

    pub(crate) fn from_lowered(
        pattern: &Pattern,
        expr: &pattern::Lowered,
        labels: &[String],
    ) -> Result<Self, PatternError> {
        if pattern.size > MAX_SIZE {
            let message =
                format!("written out, the pattern passes the reference engine's size limit of {MAX_SIZE} parts");
            let span = pattern.root.span.clone();
            return Err(PatternError::new(PatternErrorKind::Limit, &pattern.source, span, message));
        }
        Ok(Self::translate(expr, labels))
    }

    fn translate(expr: &pattern::Lowered, labels: &[String]) -> Self {
        use pattern::Lowered as Source;
        let one = |inner: &Source| Self::translate(inner, labels);
        let all = |parts: &[Source], join: fn(Self, Self) -> Self| {
            parts.iter().rev().map(one).reduce(|rest, part| join(part, rest))
        };
        match expr {
            Source::Atom(atom) => {
                let name = labels[atom.holds].as_str().into();
                Form::Proposition { name, rises: atom.before.is_some(), falls: atom.after.is_some() }.into()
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
            Source::WithinTime(..) => unreachable!("rows are only searched online"),
            Source::Within(inner, Window { lo, hi }) => {
                let duration = HalfBounded { lo: Some(lo.clone()), hi: hi.clone() };
                Form::Restrict(one(inner), Restriction { duration, ..Restriction::default() }.into()).into()
            }
        }
    }

    /// `r?`: whether it is made of ✓ alone.
    pub fn is_reduced(&self) -> bool {
        make_room!(self.0.height(), self.is_reduced());
        match &*self.0 {
            Form::Empty | Form::Epsilon | Form::Check | Form::Zones(_) => true,
            Form::Proposition { .. } => false,
            Form::Then(a, b) | Form::And(a, b) | Form::Minus(a, b) => a.is_reduced() && b.is_reduced(),
            Form::Or(parts) => parts.iter().all(Self::is_reduced),
            Form::Star(a) | Form::Restrict(a, _) => a.is_reduced(),
        }
    }

    /// `p?`: whether it has no ✓ and restricts only durations.
    pub fn is_pure(&self) -> bool {
        make_room!(self.0.height(), self.is_pure());
        match &*self.0 {
            Form::Empty | Form::Epsilon | Form::Proposition { .. } => true,
            Form::Check | Form::Zones(_) => false,
            Form::Then(a, b) | Form::And(a, b) | Form::Minus(a, b) => a.is_pure() && b.is_pure(),
            Form::Or(parts) => parts.iter().all(Self::is_pure),
            Form::Star(a) => a.is_pure(),
            Form::Restrict(a, to) => {
                a.is_pure() && to.begin == HalfBounded::default() && to.end == HalfBounded::default()
            }
        }
    }

    /// `lr?`: whether each ✓ comes before each proposition.
    pub fn is_left_reduced(&self) -> bool {
        make_room!(self.0.height(), self.is_left_reduced());
        match &*self.0 {
            Form::Empty | Form::Epsilon | Form::Proposition { .. } | Form::Check | Form::Zones(_) => true,
            Form::Then(a, b) => b.is_pure() && a.is_left_reduced() || a.is_reduced() && b.is_left_reduced(),
            Form::And(a, b) | Form::Minus(a, b) => a.is_left_reduced() && b.is_left_reduced(),
            Form::Or(parts) => parts.iter().all(Self::is_left_reduced),
            Form::Star(a) => a.is_reduced() || a.is_pure(),
            Form::Restrict(a, _) => a.is_left_reduced(),
        }
    }

    /// The number of operators, symbols and zones in it.
    pub fn size(&self) -> usize {
        make_room!(self.0.height(), self.size());
        match &*self.0 {
            Form::Empty | Form::Epsilon | Form::Proposition { .. } | Form::Check => 1,
            Form::Zones(zones) => zones.len(),
            Form::Then(a, b) | Form::And(a, b) | Form::Minus(a, b) => 1 + a.size() + b.size(),
            Form::Or(parts) => parts.iter().map(|part| 1 + part.size()).sum::<usize>() - 1,
            Form::Star(a) | Form::Restrict(a, _) => 1 + a.size(),
        }
    }
}
