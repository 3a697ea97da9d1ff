//! Durations and counts, and the bounds that are made of them. Each may be arithmetic on constants, which is exact,
//! since a time never passes through a float.

use super::{ParseResult, PatternParser};
use crate::pattern::PatternError;
use crate::pattern::syntax::Limits;
use crate::text::quoted;
use crate::time::{Length, Time, Unit};

/// A product of definitions can double its digits at each line, so a result may have at most so many bits.
const MAX_BITS: u64 = 1 << 13;

const LIMITS_HELP: &str = "durations look like `%[4,7]`, `%(0,100ms]` and `%[5min,inf)`";

impl PatternParser<'_> {
    /// What follows `{`.
    pub(super) fn counts(&mut self, start: usize) -> ParseResult<(usize, Option<usize>)> {
        let min = self.count()?;
        let max = if self.cursor.eat(",") { self.count()? } else { min };
        if min.or(max).is_none() || !self.cursor.eat("}") {
            let error = self.cursor.error_here("expected a count of repetitions");
            return Err(error.with_help("write `{2}`, `{2,5}` or `{2,}`"));
        }
        if min.zip(max).is_some_and(|(min, max)| min > max) {
            let error = self.cursor.error_since(start, "the counts are the wrong way round");
            return Err(error.with_help("put the smaller first"));
        }
        Ok((min.unwrap_or(0), max))
    }

    /// What follows `%`.
    pub(super) fn limits(&mut self, start: usize) -> ParseResult<Limits> {
        let min_closed = self.bracket("[", "(")?;
        let min = self.length()?;
        if !self.cursor.eat(",") {
            return Err(self.bad_limits("expected `,` and an upper bound"));
        }
        let max = self.upper_bound()?;
        let max_closed = self.bracket("]", ")")?;
        let (min, max) = ((min, min_closed), max.map(|max| (max, max_closed)));
        let limits = Limits { min, max, span: self.cursor.since(start) };
        // With a unit on one side only, the order depends on the signal's unit.
        if limits.max.as_ref().is_some_and(|(max, _)| max.unit.is_some() == limits.min.0.unit.is_some()) {
            limits.window(&Unit::SECOND, self.cursor.source)?;
        }
        Ok(limits)
    }

    /// A duration, or none for `inf`.
    pub(super) fn upper_bound(&mut self) -> ParseResult<Option<Length>> {
        if self.cursor.eat_word("inf") || self.cursor.eat("∞") { Ok(None) } else { self.length().map(Some) }
    }

    fn bracket(&mut self, closed: &str, open: &str) -> ParseResult<bool> {
        let found = [closed, open].into_iter().find(|symbol| self.cursor.eat(symbol));
        found.map(|symbol| symbol == closed).ok_or_else(|| self.bad_limits(&format!("expected `{closed}` or `{open}`")))
    }

    fn bad_limits(&self, message: &str) -> PatternError {
        self.cursor.error_here(message).with_help(LIMITS_HELP)
    }

    pub(super) fn length(&mut self) -> ParseResult<Length> {
        let (start, length) = (self.cursor.at, self.constant(true)?);
        if length.amount < Time::ZERO {
            return Err(self.cursor.error_since(start, "a duration cannot be negative"));
        }
        Ok(length)
    }

    /// A number of repetitions, if one comes next.
    fn count(&mut self) -> ParseResult<Option<usize>> {
        let (start, mut after) = (self.cursor.at, self.cursor.clone());
        let digits = after.take_while(|c| c.is_ascii_digit());
        if !after.rest().starts_with(['+', '-', '*', '/', '(']) && !self.sees_definition() {
            self.cursor = after;
            return Ok((!digits.is_empty()).then(|| digits.parse().unwrap_or(usize::MAX)));
        }
        let count = self.constant(true)?;
        match count.amount.to_integer().filter(|whole| *whole >= 0 && count.unit.is_none()) {
            Some(whole) => Ok(Some(whole.try_into().unwrap_or(usize::MAX))),
            None => Err(self.cursor.error_since(start, "a count must be a whole number with no unit")),
        }
    }

    /// Reads a sum of products if `is_sum` is set, and otherwise one product.
    pub(super) fn constant(&mut self, is_sum: bool) -> ParseResult<Length> {
        let operand = |parser: &mut Self| if is_sum { parser.constant(false) } else { parser.factor() };
        let (start, symbols) = (self.cursor.at, if is_sum { ["+", "-"] } else { ["*", "/"] });
        let mut so_far = operand(self)?;
        while let Some(symbol) = symbols.into_iter().find(|symbol| self.cursor.eat(symbol)) {
            let next = operand(self)?;
            self.count_parts(start, 1)?;
            so_far = combine(&so_far, symbol, &next).map_err(|cause| self.cursor.error_since(start, cause))?;
        }
        Ok(so_far)
    }

    fn factor(&mut self) -> ParseResult<Length> {
        let start = self.cursor.at;
        if self.cursor.sees("(") {
            self.open_bracket()?;
            let inner = self.constant(true)?;
            return self.close_bracket(start).map(|()| inner);
        } else if self.sees_definition() {
            return self.expand(|parser| parser.constant(true));
        }
        // `1/3s` is a third of a second, whereas in `1s/3` and `12/2/3` each stroke divides what is before it.
        let is_divisor = self.cursor.source[..self.cursor.behind].ends_with('/');
        let is_fraction = !is_divisor && self.cursor.clone().number(true).parse::<Length>().is_ok();
        let text = format!("{}{}", self.cursor.number(is_fraction), self.cursor.name().unwrap_or_default());
        match text.parse::<Length>() {
            _ if text.is_empty() => Err(self.bad_limits("expected a duration")),
            Ok(length) => Ok(length),
            Err(cause) => {
                let error = self.cursor.error_since(start, format!("{} is {cause}", quoted(&text)));
                Err(error.with_help(LIMITS_HELP))
            }
        }
    }
}

fn combine(left: &Length, symbol: &str, right: &Length) -> Result<Length, &'static str> {
    let ([a, b], units) =
        ([left, right].map(|own| own.in_unit(&Unit::SECOND)), [left, right].map(|own| own.unit.is_some()));
    let is_mixed = units == [true, false] && b != Time::ZERO || units == [false, true] && a != Time::ZERO;
    let (amount, has_unit) = match (symbol, units) {
        ("+" | "-", _) if is_mixed => return Err("one side has a unit, and the other has none"),
        ("*", [true, true]) => return Err("a duration can only be multiplied by a number with no unit"),
        ("/", [false, true]) => return Err("a number with no unit cannot be divided by a duration"),
        ("+", _) => (a + b, units.contains(&true)),
        ("-", _) => (a - b, units.contains(&true)),
        ("*", _) => (a * b, units.contains(&true)),
        _ => (a.checked_div(&b).ok_or("this divides by zero")?, units == [true, false]),
    };
    let ratio = amount.to_ratio();
    if ratio.numer().bits().max(ratio.denom().bits()) > MAX_BITS {
        return Err("the result has too many digits");
    }
    Ok(Length { amount: ratio.into(), unit: has_unit.then_some(Unit::SECOND) })
}
