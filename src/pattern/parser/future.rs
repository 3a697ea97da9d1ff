//! `always`, `eventually`, `until` and `->`.

use super::{ParseResult, PatternParser, Phrase};
use crate::pattern::expression::{Expression, Form, Until};
use crate::pattern::syntax::{Comparison, Formula};
use crate::prelude::*;
use crate::time::{Length, Time, Unit};

const HELP: &str = "write `always[0,5s](C)`, `eventually[1s,inf)(C)` or `C until[0,5s] D`; the bounds may be left out";

impl PatternParser<'_> {
    /// Whether the `name` that has just been read is an operator. With no bracket after it, it is a column.
    pub(super) fn is_future(&self, name: &str) -> bool {
        let (word, has_index) = name.split_once('[').map_or((name, false), |(word, _)| (word, true));
        ["always", "eventually"].contains(&word) && (self.cursor.sees("(") || !has_index && self.cursor.sees("["))
    }

    /// What follows `always` or `eventually`.
    #[inline(never)]
    pub(super) fn future(&mut self, start: usize, name: &str) -> ParseResult<Phrase> {
        if name.contains('[') {
            return Err(self.cursor.error_since(start, "expected two bounds with a comma").with_help(HELP));
        }
        let (from, to) = self.window()?;
        if !self.cursor.sees("(") {
            return Err(self.cursor.error_here("expected a condition in brackets").with_help(HELP));
        }
        let (at, inner) = (self.cursor.at, self.group()?);
        let goal = Expression::truth(self.condition(inner, name)?, self.cursor.since(at));
        let until = Until { holds: None, goal, from, to, is_dual: name == "always", is_margin: false };
        self.computed(start, Form::Until(Box::new(until)))
    }

    /// Applies any `until` that follows the condition `left`, and then any `->` if it `may_imply`.
    #[inline(never)]
    pub(super) fn connectives_after(&mut self, mut left: Phrase, may_imply: bool) -> ParseResult<Phrase> {
        let start = left.1.start;
        if self.cursor.eat_word("until") {
            let span = left.1.clone();
            let (holds, (from, to)) = (Some(Expression::truth(self.condition(left, "until")?, span)), self.window()?);
            let (at, goal) = (self.cursor.at, self.right_side("until")?);
            let goal = Expression::truth(goal, self.cursor.since(at));
            let until = Until { holds, goal, from, to, is_dual: false, is_margin: false };
            left = self.computed(start, Form::Until(Box::new(until)))?;
        }
        if !(may_imply && self.cursor.eat("->")) {
            return Ok(left);
        }
        let sides = [self.condition(left, "->")?, self.right_side("->")?];
        self.holds(start, Formula::Implies(Box::new(sides)))
    }

    /// The condition after `symbol`. `until` and `->` group to the right, so their right side counts as one level of
    /// nesting.
    fn right_side(&mut self, symbol: &str) -> ParseResult<Formula<Comparison>> {
        self.open += 1;
        self.check_nesting(self.open, self.cursor.at)?;
        let first = self.connected("||")?;
        let whole = self.connectives_after(first, symbol == "->")?;
        self.open -= 1;
        self.condition(whole, symbol)
    }

    /// The bounds that come next. If none are written, the window is all the rest of the signal.
    #[inline(never)]
    fn window(&mut self) -> ParseResult<(Length, Option<Length>)> {
        let start = self.cursor.at;
        if !self.cursor.eat("[") {
            return Ok((Time::ZERO.into(), None));
        }
        let from = self.length().map_err(|error| error.with_help(HELP))?;
        if !self.cursor.eat(",") {
            return Err(self.cursor.error_here("expected `,` and an upper bound").with_help(HELP));
        }
        let to = self.upper_bound().map_err(|error| error.with_help(HELP))?;
        if !(self.cursor.eat("]") || to.is_none() && self.cursor.eat(")")) {
            return Err(self
                .cursor
                .error_here("expected `]`, since a window includes both its bounds")
                .with_help(HELP));
        }
        // With a unit on one side only, the order depends on the signal's unit.
        let is_reversed = |to: &Length| {
            to.unit.is_some() == from.unit.is_some() && to.in_unit(&Unit::SECOND) < from.in_unit(&Unit::SECOND)
        };
        if to.as_ref().is_some_and(is_reversed) {
            return Err(Until::reversed_bounds(self.cursor.source, self.cursor.since(start)));
        }
        Ok((from, to))
    }
}
