//! Comparisons, arithmetic, and the constants and columns that they are made of.

use core::ops::Range;

use super::{Meaning, ParseResult, PatternParser, Phrase, bare};
use crate::pattern::expression::{Expression, Form};
use crate::pattern::syntax::{
    BACKTICKS_HELP, ColumnName, Comparison, Formula, Kind, Predicate, Relation, continues_name, starts_name,
};
use crate::pattern::{Function, Number, PatternError, TextSearch};
use crate::prelude::*;
use crate::text::quoted;
use crate::time::Length;

/// So many bytes of a text, or of a compiled regular expression, count for one part of the pattern.
const BYTES_IN_PART: usize = 256;

/// A phrase, and how many parts of the pattern it counts for.
type Side = (Phrase, usize);

impl PatternParser<'_> {
    pub(super) fn comparison(&mut self) -> ParseResult<Phrase> {
        let start = self.cursor.at;
        if self.cursor.eat_word("eps") {
            return self.node(start, Kind::Eps);
        } else if self.cursor.eat_word("empty") {
            return self.node(start, Kind::Empty);
        }
        let left = self.side()?;
        if may_be_value(&left.0) { self.comparisons_of(start, left) } else { Ok(left.0) }
    }

    fn side(&mut self) -> ParseResult<Side> {
        let (start, before) = (self.cursor.at, self.parts);
        let phrase = self.arithmetic(true)?;
        // A side that is compared several times is copied for each comparison, so the length of its text counts too.
        Ok((phrase, self.parts - before + self.cursor.since(start).len() / BYTES_IN_PART))
    }

    /// What follows the `left` side of a comparison, if anything does.
    #[inline(never)]
    fn comparisons_of(&mut self, start: usize, (mut left, mut size): Side) -> ParseResult<Phrase> {
        if self.cursor.eat("=~") {
            return self.search(start, left);
        }
        let mut after_in = self.cursor.clone();
        if after_in.eat_word("in") && after_in.sees("(") {
            self.cursor = after_in;
            return self.membership(start, (left, size));
        }
        let mut parts = Vec::new();
        while let Some((_, relation)) = Relation::SYMBOLS.into_iter().find(|(symbol, _)| self.cursor.eat(symbol)) {
            let (right, right_size) = self.side()?;
            self.count_parts(start, if parts.is_empty() { 1 } else { 1 + size })?;
            parts.push(self.compare(start, &left, relation, &right)?);
            left = right;
            size = right_size;
        }
        match parts.len() {
            0 => Ok(left),
            1 => self.holds(start, parts.remove(0)),
            _ => self.holds(start, Formula::All(parts)),
        }
    }

    /// What follows `in`.
    fn membership(&mut self, start: usize, (subject, size): Side) -> ParseResult<Phrase> {
        let (bracket, mut parts) = (self.cursor.at, Vec::new());
        self.open_bracket()?;
        while parts.is_empty() || self.cursor.eat(",") {
            let member = self.arithmetic(true)?;
            self.count_parts(start, 1 + size)?;
            parts.push(self.compare(start, &subject, Relation::Equal, &member)?);
        }
        self.close_bracket(bracket)?;
        self.holds(start, if parts.len() == 1 { parts.remove(0) } else { Formula::Any(parts) })
    }

    /// What follows `=~`.
    fn search(&mut self, start: usize, subject: Phrase) -> ParseResult<Phrase> {
        const HELP: &str = r#"write a column and a regular expression, as in `s =~ "^ERR[0-9]+"`"#;
        let (subject, at) = (self.value(&subject)?, self.cursor.at);
        if subject.is_numeric() {
            return Err(self.cursor.error(subject.span, "`=~` searches text, and this is a number").with_help(HELP));
        }
        let Some(mark @ ('"' | '\'')) = self.cursor.rest().chars().next() else {
            return Err(self.cursor.error_here("expected a regular expression in quotes").with_help(HELP));
        };
        let text = self.cursor.quoted(mark)?;
        let (search, size) = TextSearch::new(&text).map_err(|(kind, message, help)| {
            PatternError::new(kind, self.cursor.source, self.cursor.since(at), message).with_help(help)
        })?;
        self.count_value(at, size / BYTES_IN_PART)?;
        self.holds(start, Formula::Test(Comparison { subject, predicate: Predicate::Search(search) }))
    }

    fn compare(
        &self,
        start: usize,
        left: &Phrase,
        relation: Relation,
        right: &Phrase,
    ) -> ParseResult<Formula<Comparison>> {
        let error = |message| self.cursor.error_since(start, message);
        let test = |predicate| Ok(Formula::Test(Comparison { subject: self.value(left)?, predicate }));
        let is_constant =
            |side: &Phrase| matches!(side.0, Meaning::Text(_) | Meaning::Truth(_)) || number(side).is_some();
        match (&right.0, number(left), number(right)) {
            (_, Some(a), Some(b)) => Ok(Formula::Constant(relation.holds(a.compare(b)))),
            _ if is_constant(left) && is_constant(right) => {
                Err(error("this compares no column").with_help("a column's name goes in `backticks`"))
            }
            _ if is_constant(left) => self.compare(start, right, relation.mirrored(), left),
            (Meaning::Text(_) | Meaning::Truth(_), ..) if relation.is_order() => {
                Err(error("only numbers have an order")
                    .with_help(r#"compare with `==` or `!=`; for a time of day, write `during("08:00-17:00")`"#))
            }
            (Meaning::Text(_), ..) if self.value(left)?.is_numeric() => {
                Err(error("this compares a number with text").with_help("a number has no quotes"))
            }
            (Meaning::Text(text), ..) => test(Predicate::Text(relation, text.clone())),
            (Meaning::Truth(truth), ..) if *truth == (relation == Relation::Equal) => Ok(bare(self.value(left)?)),
            (Meaning::Truth(_), ..) => Ok(Formula::Not(Box::new(bare(self.value(left)?)))),
            (_, _, Some(number)) => test(Predicate::Number(relation, number.clone())),
            _ => test(Predicate::Value(relation, self.value(right)?)),
        }
    }

    /// The value that a phrase stands for.
    pub(super) fn value(&self, phrase: &Phrase) -> ParseResult<Expression> {
        let (meaning, span) = &**phrase;
        let form = match meaning {
            Meaning::Value(value) => return Ok(value.clone()),
            Meaning::Truth(truth) => Form::Number(Number::Int((*truth).into())),
            Meaning::Pattern(Kind::Holds { condition, rises: false, falls: false }) => {
                Form::Condition(condition.clone())
            }
            Meaning::Text(_) => {
                let error = self.cursor.error(span.clone(), "expected a number or a column, and this is text");
                return Err(error.with_help("text can only be compared; a column's name goes in `backticks`"));
            }
            Meaning::Pattern(_) | Meaning::Steady(_) => {
                let error = self.cursor.error(span.clone(), "expected a value, and this is a pattern");
                return Err(error.with_help(
                    "write `;` between one part and the next, or `matched(E)` for whether E has just matched",
                ));
            }
        };
        self.checked(form, span.clone())
    }

    fn checked(&self, form: Form, span: Range<usize>) -> ParseResult<Expression> {
        let value = Expression::new(form, span);
        self.check_nesting(value.depth.into(), value.span.start).map(|()| value)
    }

    pub(super) fn count_value(&mut self, start: usize, parts: usize) -> ParseResult<()> {
        self.parts_of_values += parts;
        self.count_parts(start, parts)
    }

    /// A value that is worked out from others, and that has been read since `start`.
    pub(super) fn computed(&mut self, start: usize, form: Form) -> ParseResult<Phrase> {
        self.count_value(start, 1)?;
        Ok(self.phrase(start, Meaning::Value(self.checked(form, self.cursor.since(start))?)))
    }

    /// Reads a sum of products if `is_sum` is set, and otherwise one product.
    fn arithmetic(&mut self, is_sum: bool) -> ParseResult<Phrase> {
        let operand = |parser: &mut Self| if is_sum { parser.arithmetic(false) } else { parser.signed() };
        let functions =
            if is_sum { [Function::Add, Function::Subtract] } else { [Function::Multiply, Function::Divide] };
        let (start, mut rest) = (self.cursor.at, Vec::new());
        let first = operand(self)?;
        while may_be_value(&first)
            && let Some(function) = functions.into_iter().find(|function| self.eat_operator(*function))
        {
            let next = operand(self)?;
            self.count_value(start, 1)?;
            rest.push((function, self.value(&next)?));
        }
        if rest.is_empty() { Ok(first) } else { self.computed(start, Form::Chain(self.value(&first)?, rest)) }
    }

    /// `+` and `*` are arithmetic only if a value follows, and are otherwise left to be repetitions.
    fn eat_operator(&mut self, function: Function) -> bool {
        let mut after = self.cursor.clone();
        if !after.eat(function.name()) {
            return false;
        }
        let mut ahead = after.clone();
        let is_name_of_part = ahead.eat_word("as") && ahead.rest().starts_with(|c| starts_name(c) || c == '`');
        let rest = after.rest();
        let has_number = rest.strip_prefix('+').unwrap_or(rest).starts_with(|c: char| c.is_ascii_digit() || c == '.');
        let has_value = has_number || rest.starts_with(|c| starts_name(c) || "(`$\"'-".contains(c));
        let is_arithmetic = has_value && !is_name_of_part || matches!(function, Function::Subtract | Function::Divide);
        if is_arithmetic {
            self.cursor = after;
        }
        is_arithmetic
    }

    fn signed(&mut self) -> ParseResult<Phrase> {
        let mut minuses = Vec::new();
        while self.cursor.sees("-") && !self.sees_negative_number() {
            self.check_nesting(minuses.len() + 1, self.cursor.at)?;
            minuses.push(self.cursor.at);
            self.cursor.eat("-");
        }
        let operand = if self.cursor.sees("(") { self.group()? } else { self.leaf()? };
        minuses.into_iter().rev().try_fold(operand, |operand, at| {
            self.computed(at, Form::Apply(Function::Negate, vec![self.value(&operand)?]))
        })
    }

    fn sees_negative_number(&self) -> bool {
        let mut after = self.cursor.clone();
        Number::parse(after.number(false)).is_ok() && !self.cursor.source[after.behind..].starts_with(continues_name)
    }

    #[inline(never)]
    fn leaf(&mut self) -> ParseResult<Phrase> {
        if let Some(term) = self.term()? {
            return Ok(term);
        }
        let start = self.cursor.at;
        let form = match self.cursor.rest().chars().next() {
            Some(mark @ ('"' | '\'')) => {
                return self.cursor.quoted(mark).map(|text| self.phrase(start, Meaning::Text(text)));
            }
            Some('`') => Form::Column(ColumnName::Named(self.cursor.quoted('`')?)),
            Some('$') => {
                self.cursor.eat("$");
                let position = self.cursor.take_while(|c| c.is_ascii_digit()).parse().ok().filter(|n| *n > 0);
                let error = || self.cursor.error_since(start, "columns are numbered from `$1`");
                Form::Column(ColumnName::Position(position.ok_or_else(error)?))
            }
            Some('0'..='9' | '.' | '-' | '+') => {
                let text = self.cursor.number(false);
                match (Number::parse(text), text.parse::<Length>()) {
                    (Ok(number), _) => Form::Number(number),
                    (_, Ok(length)) if length.unit.is_some() => Form::Length(length),
                    (Err(cause), _) => {
                        let error = self.cursor.error_since(start, format!("{} is {cause}", quoted(text)));
                        return Err(error.with_help(BACKTICKS_HELP));
                    }
                }
            }
            _ if self.sees_definition() => {
                let meaning = self.expand(|parser| parser.chain(0))?.0;
                return Ok(self.phrase(start, meaning));
            }
            _ => match self.cursor.name() {
                Some(truth @ ("true" | "false")) => return Ok(self.phrase(start, Meaning::Truth(truth == "true"))),
                Some("inf") => Form::Number(Number::Float(f64::INFINITY.into())),
                Some(name) if self.is_future(name) => return self.future(start, name),
                Some(name) if self.is_call(name) => return self.call(start, name),
                Some(name) => Form::Column(ColumnName::Named(name.into())),
                None => return Err(self.missing_operand()),
            },
        };
        Ok(self.phrase(start, Meaning::Value(Expression::new(form, self.cursor.since(start)))))
    }
}

/// Whether `phrase` can be an operand of a comparison or of arithmetic. Of patterns, only a condition with no edges
/// can.
fn may_be_value(phrase: &Phrase) -> bool {
    match &phrase.0 {
        Meaning::Pattern(kind) => matches!(kind, Kind::Holds { rises: false, falls: false, .. }),
        meaning => !matches!(meaning, Meaning::Steady(_)),
    }
}

/// The number that `phrase` is, if it is a plain constant.
pub(super) fn number(phrase: &Phrase) -> Option<&Number> {
    let Meaning::Value(value) = &phrase.0 else { return None };
    if let Form::Number(number) = &*value.form { Some(number) } else { None }
}
