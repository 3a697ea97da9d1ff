//! Extraction (Theorem 1) and the dense derivative (Theorem 2).

use core::ops::Range;

use super::expr::{Expr, Form};
use super::simplify::{Simplifier, as_zones};
use crate::error::Error;
use crate::prelude::*;
use crate::stack::make_room;
use crate::time::Time;
use crate::zone::{Budget, Exact, RawInterval, RawZone, Zone};

/// A constant signal v on [t, t′), given by the propositions that hold in it.
#[derive(Clone, Debug)]
pub struct Segment {
    pub(super) start: Exact,
    pub(super) end: Exact,
    holding: Vec<String>,
    rising: Vec<String>,
    falling: Vec<String>,
}

fn owned(names: &[&str]) -> Vec<String> {
    names.iter().map(|name| (*name).to_owned()).collect()
}

impl Segment {
    /// The segment over `domain` in which just the propositions in `holding` hold, and `true`.
    ///
    /// # Errors
    ///
    /// If the domain has no length.
    pub fn new<T: Into<Time>>(domain: Range<T>, holding: &[&str]) -> Result<Self, Error> {
        let (start, end) = (domain.start.into(), domain.end.into());
        if start >= end {
            return Err(Error::NoLength { start, end });
        }
        let (start, end) = (Exact::new(start, true), Exact::new(end, true));
        Ok(Self { start, end, holding: owned(holding), rising: Vec::new(), falling: Vec::new() })
    }

    /// Says which propositions turn from false to true at t, and which from true to false at t′.
    #[must_use]
    pub fn with_edges(self, rising: &[&str], falling: &[&str]) -> Self {
        Self { rising: owned(rising), falling: owned(falling), ..self }
    }
}

impl Simplifier {
    /// xt(p) = ∅, and xt passes through every operator.
    pub(super) fn extract(&mut self, expr: &Expr) -> Expr {
        make_room!(expr.0.height(), self.extract(expr));
        match &*expr.0 {
            Form::Proposition { .. } => Expr::empty(),
            _ => self.rebuild(expr, Self::extract),
        }
    }

    pub(super) fn derive(&mut self, expr: &Expr, v: &Segment) -> Expr {
        make_room!(expr.0.height(), self.derive(expr, v));
        match &*expr.0 {
            _ if !self.may_go_on() => Expr::empty(),
            // Δ(∅) = Δ(ε) = Δ(✓) = ∅
            Form::Empty | Form::Epsilon | Form::Check | Form::Zones(_) => Expr::empty(),
            Form::Proposition { name, rises, falls } => self.derive_proposition(name, *rises, *falls, v),
            // Δ(ψ₁ · ψ₂) = Δ(ψ₁) · ψ₂ ∨ xt(ψ₁ ∨ Δ(ψ₁)) · Δ(ψ₂)
            Form::Then(first, second) => {
                let derived = self.derive(first, v);
                let in_first = self.then(&derived, second);
                let read = self.extract(&first.clone().or(derived));
                if *read.0 == Form::Empty {
                    return in_first;
                }
                let derived = self.derive(second, v);
                let in_second = self.then(&read, &derived);
                self.or([in_first, in_second])
            }
            // Δ(ψ*) = xt(Δ(ψ))* · Δ(ψ) · ψ*
            Form::Star(body) => {
                let derived = self.derive(body, v);
                let read = self.extract(&derived);
                let (rounds, rest) = (self.star(&read), self.then(&derived, expr));
                self.then(&rounds, &rest)
            }
            // Δ passes through ∨, ∧ and ⟨⟩. Our rule for ∖ is the same, for the same reason as for ∧: a
            // reduced signal comes from just one signal before the reduction.
            Form::Or(_) | Form::And(..) | Form::Minus(..) | Form::Restrict(..) => {
                self.rebuild(expr, |s, part| s.derive(part, v))
            }
        }
    }

    /// Δ(p) = Γ ∨ Γ · p if p holds in v, and ∅ otherwise.
    ///
    /// Our rule for edges: Γ must begin at a rise of p, and the first Γ must end at a fall. A rise can
    /// only be at t and a fall at t′, and what is left of `<:p` has no rise to wait for.
    fn derive_proposition(&mut self, name: &str, rises: bool, falls: bool, v: &Segment) -> Expr {
        let among = |names: &[String]| names.iter().any(|other| other == name);
        if !(name == "true" || among(&v.holding)) || rises && !among(&v.rising) {
            return Expr::empty();
        }
        let domain = RawInterval::between(&v.start, true, &v.end, true);
        let begin = if rises { RawInterval::point(&v.start) } else { domain.clone() };
        let end = if falls { RawInterval::point(&v.end) } else { domain.clone() };
        let whole = RawZone::spanning(&begin, &end).filter(|_| !falls || among(&v.falling));
        let whole = self.zones(false, whole.into_iter().collect());
        let gamma = self.zones(false, RawZone::spanning(&begin, &domain).into_iter().collect());
        let partial = self.then(&gamma, &Form::Proposition { name: name.into(), rises: false, falls }.into());
        self.or([whole, partial])
    }
}

/// These fail only with [`Error::TooManyZones`], past a million zones.
impl Expr {
    /// xt: the reduced signals in this left-reduced expression.
    pub fn extract(&self) -> Result<Self, Error> {
        Simplifier::run(Budget::DEFAULT_ZONES, |s| s.extract(self))
    }

    /// Δ_v: this left-reduced expression after reading any factor of `v`.
    pub fn derive(&self, v: &Segment) -> Result<Self, Error> {
        Simplifier::run(Budget::DEFAULT_ZONES, |s| s.derive(self, v))
    }

    /// The same signals, with each ✓ whose begin and end are bounded made a zone, and the operators
    /// on zones carried out.
    pub fn simplify(&self) -> Result<Self, Error> {
        Simplifier::run(Budget::DEFAULT_ZONES, |s| s.simplify(self))
    }

    /// The time domains of this expression's signals, leaving out ε, if it is reduced and simplified.
    pub fn zones(&self) -> Option<Vec<Zone>> {
        as_zones(self).map(|(_, zones)| zones.iter().map(Zone::from_raw).collect())
    }
}
