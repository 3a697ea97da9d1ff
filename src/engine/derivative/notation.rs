//! Expressions in the paper's notation, on one line.
//!
//! The paper sets J, K and I at the corners of ⟨φ⟩. Here a duration alone follows the bracket, and
//! otherwise all three are named in braces.

use core::fmt;

use super::expr::{Expr, Form, HalfBounded};
use crate::prelude::*;
use crate::stack::make_room;
use crate::zone::Zone;

/// Gives a zone a shorter name, such as Γ1, where it has one.
type Namer<'a> = &'a dyn Fn(&Zone) -> Option<String>;

impl Expr {
    /// The terms of this union, each as text.
    pub(crate) fn terms(&self, name: Namer<'_>) -> Vec<String> {
        make_room!(self.0.height(), self.terms(name));
        match &*self.0 {
            Form::Or(parts) => parts.iter().flat_map(|part| part.terms(name)).collect(),
            Form::Zones(zones) => {
                let zones = zones.iter().map(Zone::from_raw);
                zones.map(|zone| name(&zone).unwrap_or_else(|| format!("⟨✓⟩{{{zone}}}"))).collect()
            }
            Form::Empty => vec!["∅".into()],
            Form::Epsilon => vec!["ε".into()],
            Form::Check => vec!["✓".into()],
            Form::Proposition { name, rises, falls } => {
                let name =
                    if name.contains(' ') && !name.ends_with(')') { format!("({name})") } else { name.to_string() };
                vec![format!("{}{name}{}", if *rises { "<:" } else { "" }, if *falls { ":>" } else { "" })]
            }
            Form::Then(a, b) => vec![format!("{}·{}", a.operand(name), b.operand(name))],
            Form::And(a, b) => vec![format!("({} ∧ {})", a.operand(name), b.operand(name))],
            Form::Minus(a, b) => vec![format!("({} ∖ {})", a.operand(name), b.operand(name))],
            Form::Star(a) if matches!(*a.0, Form::Then(..)) => vec![format!("({})*", a.operand(name))],
            Form::Star(a) => vec![format!("{}*", a.operand(name))],
            Form::Restrict(a, to) => {
                let inner = a.terms(name).join(" ∨ ");
                vec![match (&to.begin, &to.end) {
                    (HalfBounded { lo: None, hi: None }, HalfBounded { lo: None, hi: None }) => {
                        format!("⟨{inner}⟩{}", to.duration)
                    }
                    (begin, end) => format!("⟨{inner}⟩{{begin {begin}  end {end}  duration {}}}", to.duration),
                }]
            }
        }
    }

    fn operand(&self, name: Namer<'_>) -> String {
        let terms = self.terms(name);
        if terms.len() == 1 { terms.concat() } else { format!("({})", terms.join(" ∨ ")) }
    }
}

impl fmt::Display for HalfBounded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.lo {
            Some(lo) => write!(f, "{}{}, ", if lo.closed { '[' } else { '(' }, -&lo.value)?,
            None => f.write_str("(-∞, ")?,
        }
        match &self.hi {
            Some(hi) => write!(f, "{}{}", hi.value, if hi.closed { ']' } else { ')' }),
            None => f.write_str("∞)"),
        }
    }
}

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.terms(&|_| None).join(" ∨ "))
    }
}
