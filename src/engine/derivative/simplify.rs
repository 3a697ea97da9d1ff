//! The algebraic laws that keep expressions small (Section 3).
//!
//! The rules build their results with these constructors. They apply the unit and zero laws, compute
//! on zones, and bring an expression to a union of terms, each a set of zones followed by what is
//! still to be read. Terms that differ only in their zones are one.

use alloc::sync::Arc;

use super::expr::{Expr, Form, Restriction};
use crate::error::Error;
use crate::prelude::*;
use crate::stack::make_room;
use crate::zone::{Algebra, Bound, Exact, RawInterval, RawZone};

type Zones = Vec<RawZone<Exact>>;

pub(super) struct Simplifier {
    pub algebra: Algebra<Exact>,
}

/// A reduced expression that is already simplified, as whether it has ε, and its zones.
pub(super) fn as_zones(expr: &Expr) -> Option<(bool, Zones)> {
    match &*expr.0 {
        Form::Empty => Some((false, Vec::new())),
        Form::Epsilon => Some((true, Vec::new())),
        Form::Zones(zones) => Some((false, zones.clone())),
        Form::Or(parts) => parts.iter().try_fold((false, Vec::new()), |(any, all), part| {
            as_zones(part).map(|(epsilon, zones)| (any || epsilon, [all, zones].concat()))
        }),
        _ => None,
    }
}

impl Simplifier {
    /// What it costs to make a term, in the budget's looks at a zone.
    const TERM: usize = 8;

    /// Runs one metered piece of rewriting.
    pub fn run<T>(max_zones: usize, rewrite: impl FnOnce(&mut Self) -> T) -> Result<T, Error> {
        let mut simplifier = Self { algebra: Algebra::new(max_zones) };
        let result = rewrite(&mut simplifier);
        if simplifier.algebra.budget.is_exhausted() {
            Err(Error::TooManyZones { limit: max_zones })
        } else {
            Ok(result)
        }
    }

    pub fn may_go_on(&mut self) -> bool {
        self.algebra.budget.look(Self::TERM)
    }

    pub fn zones(&mut self, epsilon: bool, mut zones: Zones) -> Expr {
        if !self.algebra.budget.make(zones.len(), zones.len()) {
            return Expr::empty();
        }
        self.algebra.coalesce(&mut zones);
        let zones = if zones.is_empty() { Expr::empty() } else { Form::Zones(zones).into() };
        if epsilon { self.or([Expr::epsilon(), zones]) } else { zones }
    }

    pub fn then(&mut self, a: &Expr, b: &Expr) -> Expr {
        match (&*a.0, &*b.0) {
            _ if !self.may_go_on() => Expr::empty(),
            (Form::Empty, _) | (_, Form::Epsilon) => a.clone(),
            (_, Form::Empty) | (Form::Epsilon, _) => b.clone(),
            (Form::Zones(first), Form::Zones(second)) => {
                let mut both = Vec::new();
                self.algebra.concatenate(&mut first.clone(), &mut second.clone(), &mut both);
                self.zones(false, both)
            }
            (Form::Or(parts), _) if !a.is_pure() => self.map(parts, |s, part| s.then(part, b)),
            (_, Form::Or(parts)) if !b.is_pure() => self.map(parts, |s, part| s.then(a, part)),
            (Form::Then(x, y), _) if !a.is_pure() => {
                let rest = self.then(y, b);
                self.then(x, &rest)
            }
            (Form::Zones(_), Form::Then(x, y)) if matches!(*x.0, Form::Zones(_)) => {
                let read = self.then(a, x);
                self.then(&read, y)
            }
            _ => a.clone().then(b.clone()),
        }
    }

    /// The union of what `f` makes of each part.
    fn map(&mut self, parts: &[Expr], mut f: impl FnMut(&mut Self, &Expr) -> Expr) -> Expr {
        let parts: Vec<_> = parts.iter().map(|part| f(self, part)).collect();
        self.or(parts)
    }

    pub fn or(&mut self, parts: impl IntoIterator<Item = Expr>) -> Expr {
        let mut terms: Vec<Expr> = Vec::new();
        for part in parts {
            let flat = match &*part.0 {
                Form::Empty => &[],
                Form::Or(flat) => &flat[..],
                _ => core::slice::from_ref(&part),
            };
            for new in flat {
                if !self.algebra.budget.look(terms.len()) {
                    return Expr::empty();
                }
                match terms.iter().enumerate().find_map(|(index, old)| Some((index, self.merge(old, new)?))) {
                    Some((index, both)) => terms[index] = both,
                    None => terms.push(new.clone()),
                }
            }
        }
        match terms.len() {
            0 => Expr::empty(),
            1 => terms.remove(0),
            _ => Form::Or(terms).into(),
        }
    }

    /// `a ∨ b` as one term, if they differ at most in their leading zones.
    fn merge(&mut self, a: &Expr, b: &Expr) -> Option<Expr> {
        match (&*a.0, &*b.0) {
            (Form::Zones(x), Form::Zones(y)) => Some(self.zones(false, [&x[..], y].concat())),
            (Form::Then(x, rest), Form::Then(y, other)) if rest == other => Some(self.merge(x, y)?.then(rest.clone())),
            (Form::Restrict(x, to), Form::Restrict(y, other)) if to == other => {
                Some(Form::Restrict(self.merge(x, y)?, to.clone()).into())
            }
            _ => (a == b).then(|| a.clone()),
        }
    }

    fn and(&mut self, a: &Expr, b: &Expr) -> Expr {
        if let Some(((x, mut first), (y, mut second))) = as_zones(a).zip(as_zones(b)) {
            let mut both = Vec::new();
            self.algebra.intersect(&mut first, &mut second, &mut both);
            return self.zones(x && y, both);
        }
        if *a.0 == Form::Empty || *b.0 == Form::Empty { Expr::empty() } else { a.clone().and(b.clone()) }
    }

    fn minus(&mut self, a: &Expr, b: &Expr) -> Expr {
        if let Some(((x, mut zones), (y, mut cuts))) = as_zones(a).zip(as_zones(b)) {
            self.algebra.subtract(&mut zones, &mut cuts);
            return self.zones(x && !y, zones);
        }
        if *a.0 == Form::Empty || *b.0 == Form::Empty { a.clone() } else { a.clone().minus(b.clone()) }
    }

    pub fn star(&mut self, a: &Expr) -> Expr {
        let Some((_, steps)) = as_zones(a) else { return a.clone().star() };
        let mut zones = steps.clone();
        self.algebra.close(&mut zones, steps);
        self.zones(true, zones)
    }

    fn restrict(&mut self, a: &Expr, to: &Arc<Restriction>) -> Expr {
        let clip = |zone: &RawZone<Exact>| {
            RawZone::tighten(to.begin.clip(&zone.begin), to.end.clip(&zone.end), to.duration.clip(&zone.duration))
        };
        match &*a.0 {
            Form::Empty => a.clone(),
            Form::Epsilon => {
                self.zones(!to.duration.clip(&RawInterval::point(&Exact::zero(true))).is_empty(), Vec::new())
            }
            Form::Zones(zones) => self.zones(false, zones.iter().filter_map(clip).collect()),
            Form::Or(parts) if !a.is_pure() => self.map(parts, |s, part| s.restrict(part, to)),
            _ => Form::Restrict(a.clone(), to.clone()).into(),
        }
    }

    /// Builds `expr` again from what `f` makes of its operands.
    pub fn rebuild(&mut self, expr: &Expr, mut f: impl FnMut(&mut Self, &Expr) -> Expr) -> Expr {
        let mut binary = |s: &mut Self, a, b, join: fn(&mut Self, &Expr, &Expr) -> Expr| {
            let (a, b) = (f(s, a), f(s, b));
            join(s, &a, &b)
        };
        match &*expr.0 {
            _ if !self.may_go_on() => Expr::empty(),
            Form::Then(a, b) => binary(self, a, b, Self::then),
            Form::And(a, b) => binary(self, a, b, Self::and),
            Form::Minus(a, b) => binary(self, a, b, Self::minus),
            Form::Or(parts) => self.map(parts, f),
            Form::Star(a) => {
                let a = f(self, a);
                self.star(&a)
            }
            Form::Restrict(a, to) => {
                let a = f(self, a);
                self.restrict(&a, to)
            }
            _ => expr.clone(),
        }
    }

    pub fn simplify(&mut self, expr: &Expr) -> Expr {
        make_room!(expr.0.height(), self.simplify(expr));
        if let Form::Restrict(inner, to) = &*expr.0
            && let (Form::Check, Some(begin), Some(end)) = (&*inner.0, to.begin.bounded(), to.end.bounded())
        {
            let all = self.zones(false, RawZone::spanning(&begin, &end).into_iter().collect());
            return self.restrict(&all, to);
        }
        self.rebuild(expr, Self::simplify)
    }

    /// The part of a state that later segments can still reduce. Its ✓ must reach `now`, and must not begin before the
    /// lower bound `floor`, since an earlier begin would pass the longest duration of a restriction around it.
    pub fn live(&mut self, state: &Expr, now: Option<&RawInterval<Exact>>, floor: Option<&Exact>) -> Expr {
        make_room!(state.0.height(), self.live(state, now, floor));
        match &*state.0 {
            Form::Zones(zones) => {
                let young = zones.iter().filter_map(|zone| floor.map_or(Some(zone.clone()), |lo| zone.not_before(lo)));
                let live = young.filter_map(|zone| zone.ending(now.unwrap_or(&zone.end))).collect();
                self.zones(false, live)
            }
            Form::Then(a, b) => {
                let (a, b) = match b.is_pure() {
                    true => (self.live(a, now, floor), b.clone()),
                    false => (self.live(a, None, floor), self.live(b, now, None)),
                };
                self.then(&a, &b)
            }
            Form::Restrict(a, to) => {
                let oldest = now.zip(to.duration.hi.as_ref()).map(|(now, longest)| now.lo.plus(longest));
                let a = self.live(a, now, oldest.iter().chain(floor).min());
                self.restrict(&a, to)
            }
            _ => self.rebuild(state, |s, part| s.live(part, now, floor)),
        }
    }
}
