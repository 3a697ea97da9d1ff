//! Recursive descent, from the loosest operator to the tightest.
//!
//! A bracket may hold a pattern, a condition or a value, and only what follows it tells which. So all three parse to a
//! [`Phrase`], and each operator then checks that its operands are of the kind that it takes. This file has the
//! operators of patterns and conditions, [`values`] has comparisons and arithmetic, [`calls`] the functions,
//! [`constants`] durations and counts, and [`future`] the operators that look ahead. [`file`] cuts a file into its
//! entries, and [`definitions`] has what `let` does.

mod calls;
mod constants;
mod cursor;
mod definitions;
#[cfg_attr(not(feature = "input"), expect(dead_code, reason = "only a reader of files cuts one into entries"))]
mod file;
mod foreign;
mod future;
mod measure;
mod values;

use alloc::rc::Rc;
use alloc::sync::Arc;
use core::ops::Range;

use super::Pattern;
use super::arithmetic::Function;
use super::captures::check_captures;
use super::error::{PatternError, PatternErrorKind};
use super::expression::{Expression, Form, Recall};
use super::syntax::{
    BACKTICKS_HELP, ColumnName, Comparison, Formula, Kind, Node, Operator, Predicate, Relation, starts_name,
};
use crate::prelude::*;
use crate::stack::make_room;
use crate::text::quoted;
use cursor::Cursor;
use definitions::Scope;
#[cfg(feature = "input")]
pub(crate) use file::{Entry, on_one_line};
pub(crate) use file::{PatternFile, Replacement};

/// Every pass over a pattern recurses. The limit is lower for firmware, which has no [large stack](crate::stack) to
/// move to.
const MAX_NESTING: usize = if cfg!(target_os = "none") { 20 } else { 250 };
/// The most parts that a pattern may have once `{m,n}` is written out. A step of an engine may visit all of them.
const MAX_SIZE: usize = 20_000;

type ParseResult<T> = Result<T, PatternError>;

/// The stack that parsing `text` may take, given as the height of a tree that takes as much to compile. A bracket takes
/// the parser through some fifteen calls, `->` and `until` through a large one, and any other character adds at most one
/// small call. In a file there is no bound, since a name may stand for any definition.
fn height_to_parse(text: &str, is_in_file: bool) -> usize {
    let count = |symbol: &str| text.as_bytes().windows(symbol.len()).filter(|own| *own == symbol.as_bytes()).count();
    if is_in_file { usize::MAX } else { (2 * count("(") + count("->") + count("until")).max(text.len() / 8) }
}

/// Parses the pattern in the bytes `place` of `source`, which is all the text of its `file` if it has one.
pub(super) fn parse(
    (source, place): (&Arc<str>, Range<usize>),
    file: Option<&Arc<PatternFile>>,
    events: Option<&ColumnName>,
) -> ParseResult<Pattern> {
    make_room!(height_to_parse(&source[place.clone()], file.is_some()), parse((source, place), file, events));
    let mut parser = PatternParser::new(Cursor::within(source, place.clone()), file.map(Arc::as_ref), events);
    let root = parser.chain(0).and_then(|phrase| parser.expect_end().and(parser.pattern(phrase)));
    let root = root.map_err(|error| {
        // An error within a definition lies outside the pattern that uses it.
        let sides = source.get(place.start..error.span().start).zip(source.get(error.span().start..place.end));
        let advice = sides.and_then(|(before, rest)| foreign::advice_between(before, rest));
        match advice {
            Some(advice) if error.kind() == PatternErrorKind::Syntax => error.with_help(advice),
            _ => error,
        }
    })?;
    let size = parser.written_out_size(&root)?;
    check_captures(&root, source)?;
    let (total_size, has_names) = (size + parser.parts_of_values, parser.has_names);
    let pattern =
        Pattern { source: source.clone(), place, file: file.cloned(), root: root.into(), size, total_size, has_names };
    if has_names {
        pattern.check_names()?;
    }
    Ok(pattern)
}

struct PatternParser<'a> {
    cursor: Cursor<'a>,
    /// The file whose definitions may be used, and the arguments of the definition that is being read.
    file: Option<&'a PatternFile>,
    scope: Option<Rc<Scope>>,
    /// The column whose texts bare names stand for, if they are events and not columns.
    events: Option<&'a ColumnName>,
    /// The terms so far, while a measure is being read. This is `None` within the brackets of a statistic.
    terms: Option<Box<measure::Terms<'a>>>,
    /// The number of brackets that are open.
    open: usize,
    /// The number of parts read so far, and how many of them are for values, regular expressions and definitions.
    parts: usize,
    parts_of_values: usize,
    has_names: bool,
}

/// Some text that has been parsed. It is boxed, since it passes through many calls for each bracket.
type Phrase = Box<(Meaning, Range<usize>)>;

#[derive(Clone)]
enum Meaning {
    /// A pattern, which may be a condition.
    Pattern(Kind),
    Value(Expression),
    Text(String),
    Truth(bool),
    /// `steady(x)`, which may still get edges.
    Steady(Expression),
}

fn bare(subject: Expression) -> Formula<Comparison> {
    Formula::Test(Comparison { subject, predicate: Predicate::IsTrue })
}

/// `steady(x)` is `t | !t`, for a bit t that flips whenever x changes.
fn steady(value: Expression, span: &Range<usize>, rises: bool, falls: bool) -> Kind {
    let odd = bare(Expression::new(Form::Recall(Recall::OddChanges, value, None), span.clone()));
    let either = [odd.clone(), Formula::Not(Box::new(odd))];
    Kind::Chain(
        Operator::Or,
        either.map(|condition| Node { kind: Kind::Holds { condition, rises, falls }, span: span.clone() }).into(),
    )
}

impl<'a> PatternParser<'a> {
    fn new(cursor: Cursor<'a>, file: Option<&'a PatternFile>, events: Option<&'a ColumnName>) -> Self {
        Self { cursor, file, scope: None, events, terms: None, open: 0, parts: 0, parts_of_values: 0, has_names: false }
    }

    fn expect_end(&self) -> ParseResult<()> {
        if self.cursor.rest().is_empty() { Ok(()) } else { Err(self.unexpected()) }
    }

    /// The phrase with this `meaning` for the text that has been read since `start`.
    fn phrase(&self, start: usize, meaning: Meaning) -> Phrase {
        Box::new((meaning, self.cursor.since(start)))
    }

    fn count_parts(&mut self, start: usize, parts: usize) -> ParseResult<()> {
        self.parts = self.parts.saturating_add(parts);
        if self.parts > 4 * MAX_SIZE { Err(self.too_large(self.cursor.since(start))) } else { Ok(()) }
    }

    fn node(&mut self, start: usize, kind: Kind) -> ParseResult<Phrase> {
        self.count_parts(start, 1).map(|()| self.phrase(start, Meaning::Pattern(kind)))
    }

    fn holds(&mut self, start: usize, condition: Formula<Comparison>) -> ParseResult<Phrase> {
        self.node(start, Kind::Holds { condition, rises: false, falls: false })
    }

    /// The pattern that a phrase stands for.
    #[expect(clippy::boxed_local, reason = "phrases are boxed")]
    fn pattern(&self, phrase: Phrase) -> ParseResult<Node> {
        let (meaning, span) = *phrase;
        let is_arithmetic = |value: &Expression| match &*value.form {
            Form::Apply(function, _) => !matches!(function, Function::Bits { .. } | Function::Signed(_)),
            form => matches!(form, Form::Chain(..)),
        };
        let condition = match meaning {
            Meaning::Pattern(kind) => return Ok(Node { kind, span }),
            Meaning::Steady(value) => return Ok(Node { kind: steady(value, &span, false, false), span }),
            Meaning::Truth(truth) => Formula::Constant(truth),
            Meaning::Value(value) if is_arithmetic(&value) => {
                let error = self.cursor.error(span, "this is a number, not a condition");
                return Err(error.with_help(match &*value.form {
                    Form::Chain(_, rest) if matches!(rest[0].0, Function::Add | Function::Multiply) => {
                        "compare it, as in `a + b > 6`; after a repetition, write `;` between one part and the next"
                    }
                    Form::Chain(..) => {
                        "compare it, as in `a - b > 6`; a name with `-` or `/` in it goes in `backticks`"
                    }
                    _ => "compare it, as in `abs(a) > 6`",
                }));
            }
            Meaning::Value(value) if !matches!(*value.form, Form::Number(_) | Form::Length(_)) => {
                match (self.events, value.column()) {
                    (Some(events), Some(ColumnName::Named(name))) => Formula::Test(Comparison {
                        predicate: Predicate::Text(Relation::Equal, name.clone()),
                        subject: Expression::new(Form::Column(events.clone()), value.span.clone()),
                    }),
                    _ => bare(value),
                }
            }
            Meaning::Value(_) | Meaning::Text(_) => {
                let error = self.cursor.error(span, "a constant is not a condition");
                return Err(error.with_help("compare it, as in `x > 6`; a column with such a name goes in `backticks`"));
            }
        };
        Ok(Node { kind: Kind::Holds { condition, rises: false, falls: false }, span })
    }

    fn chain(&mut self, level: usize) -> ParseResult<Phrase> {
        let levels = [Operator::Or, Operator::And, Operator::Shuffle, Operator::Then];
        let Some(&operator) = levels.get(level) else { return self.unary() };
        let start = self.cursor.at;
        let first = self.chain(level + 1)?;
        if !self.cursor.sees(operator.symbol()) {
            return Ok(first);
        }
        let mut parts = vec![self.pattern(first)?];
        while self.cursor.eat(operator.symbol()) {
            let next = self.chain(level + 1)?;
            parts.push(self.pattern(next)?);
            self.count_parts(start, 1)?;
        }
        self.node(start, Kind::Chain(operator, parts))
    }

    /// The places of a run of one prefix operator, innermost first.
    fn prefixes(&mut self, symbol: &str) -> ParseResult<Vec<usize>> {
        let mut starts = Vec::new();
        while self.cursor.sees(symbol) {
            self.check_nesting(starts.len() + 1, self.cursor.at)?;
            starts.insert(0, self.cursor.at);
            self.cursor.eat(symbol);
        }
        Ok(starts)
    }

    fn unary(&mut self) -> ParseResult<Phrase> {
        let complements = self.prefixes("~")?;
        let start = self.cursor.at;
        let body = self.edged()?;
        self.wrap(start, body, complements)
    }

    /// Applies the postfix operators that follow `phrase`, and then the complements before it.
    #[inline(never)]
    fn wrap(&mut self, start: usize, phrase: Phrase, complements: Vec<usize>) -> ParseResult<Phrase> {
        if !self.cursor.rest().starts_with(['*', '+', '?', '{', '%']) && complements.is_empty() {
            return Ok(phrase);
        }
        let mut node = self.pattern(phrase)?;
        let mut depth = node.depth() + complements.len();
        self.check_nesting(depth, start)?;
        while let Some(symbol) = ["*", "+", "?", "{", "%"].into_iter().find(|s| self.cursor.sees(s)) {
            depth += 1;
            self.check_nesting(depth, self.cursor.at)?;
            let (at, body) = (self.cursor.at, Box::new(node));
            self.cursor.eat(symbol);
            let kind = match symbol {
                "*" => Kind::Repeat { body, min: 0, max: None },
                "+" => Kind::Repeat { body, min: 1, max: None },
                "?" => Kind::Repeat { body, min: 0, max: Some(1) },
                "{" => self.counts(at).map(|(min, max)| Kind::Repeat { body, min, max })?,
                _ => Kind::Within(body, Box::new(self.limits(at)?)),
            };
            self.count_parts(start, 1)?;
            node = Node { kind, span: self.cursor.since(start) };
        }
        self.count_parts(start, complements.len())?;
        let negate = |node, at| Node { kind: Kind::Not(Box::new(node)), span: self.cursor.since(at) };
        let Node { kind, span } = complements.into_iter().fold(node, negate);
        Ok(Box::new((Meaning::Pattern(kind), span)))
    }

    fn edged(&mut self) -> ParseResult<Phrase> {
        let start = self.cursor.at;
        let rises = self.cursor.eat("<:");
        let phrase = self.connected("||")?;
        let phrase = self.connectives_after(phrase, true)?;
        let falls = self.cursor.eat(":>");
        if !rises && !falls {
            return Ok(phrase);
        }
        if let (Meaning::Steady(value), span) = &*phrase {
            return self.node(start, steady(value.clone(), span, rises, falls));
        }
        let condition = self.condition(phrase, if rises { "<:" } else { ":>" })?;
        self.node(start, Kind::Holds { condition, rises, falls })
    }

    fn connected(&mut self, symbol: &str) -> ParseResult<Phrase> {
        let start = self.cursor.at;
        let operand = |parser: &mut Self| if symbol == "||" { parser.connected("&&") } else { parser.negated() };
        let first = operand(self)?;
        if !self.cursor.sees(symbol) {
            return Ok(first);
        }
        let mut parts = vec![self.condition(first, symbol)?];
        while self.cursor.eat(symbol) {
            let next = operand(self)?;
            // A phrase that is a pattern was counted when it was made, so only a bare value is counted here.
            let is_bare = !matches!(next.0, Meaning::Pattern(_));
            parts.push(self.condition(next, symbol)?);
            self.count_parts(start, is_bare.into())?;
        }
        self.holds(start, if symbol == "||" { Formula::Any(parts) } else { Formula::All(parts) })
    }

    fn negated(&mut self) -> ParseResult<Phrase> {
        let negations = self.prefixes("!")?;
        let phrase = self.comparison()?;
        let Some(&start) = negations.last() else { return Ok(phrase) };
        let condition = self.condition(phrase, "!")?;
        let odd = negations.len() % 2 == 1;
        self.holds(start, if odd { Formula::Not(Box::new(condition)) } else { condition })
    }

    fn condition(&self, phrase: Phrase, symbol: &str) -> ParseResult<Formula<Comparison>> {
        let node = self.pattern(phrase)?;
        if let Kind::Holds { condition, rises: false, falls: false } = node.kind {
            return Ok(condition);
        }
        let error = self.cursor.error(node.span, format!("`{symbol}` applies to conditions, and this is a pattern"));
        Err(error.with_help(match symbol {
            "!" => "`~E` matches the periods that the pattern E does not",
            "&&" => "`E & F` matches the periods that both patterns match",
            "||" => "`E | F` matches the periods that either pattern matches",
            "<:" | ":>" => "put the edge on the first or the last condition, as in `<:p ; q:>`",
            _ => "`matched(E)` is the condition that a match of the pattern E ends now",
        }))
    }

    fn group(&mut self) -> ParseResult<Phrase> {
        let start = self.cursor.at;
        self.open_bracket()?;
        let mut inner = self.chain(0)?;
        if self.cursor.eat_word("as") {
            inner = self.name_part(start, inner)?;
        }
        self.close_bracket(start)?;
        inner.1 = self.cursor.since(start);
        Ok(inner)
    }

    fn open_bracket(&mut self) -> ParseResult<()> {
        self.open += 1;
        self.check_nesting(self.open, self.cursor.at)?;
        self.cursor.eat("(");
        Ok(())
    }

    /// Ends the bracket that was opened at `start`.
    fn close_bracket(&mut self, start: usize) -> ParseResult<()> {
        self.open -= 1;
        if self.cursor.eat(")") {
            Ok(())
        } else if self.cursor.rest().is_empty() {
            Err(self.cursor.error(start..start + 1, "this bracket is never closed").with_help("add a `)`"))
        } else {
            Err(self.unexpected())
        }
    }

    /// What follows `as`.
    #[inline(never)]
    fn name_part(&mut self, start: usize, part: Phrase) -> ParseResult<Phrase> {
        let (part, at) = (Box::new(self.pattern(part)?), self.cursor.at);
        let name = self.any_name()?.filter(|name| !name.is_empty());
        let refusal = || self.cursor.error_here("expected a name for the part").with_help("write `(p as start)`");
        let name = (name.ok_or_else(refusal)?, self.cursor.since(at));
        self.has_names = true;
        self.node(start, Kind::Named(part, Box::new(name)))
    }

    /// A name, bare or in backticks.
    fn any_name(&mut self) -> ParseResult<Option<String>> {
        if self.cursor.sees("`") { self.cursor.quoted('`').map(Some) } else { Ok(self.cursor.name().map(String::from)) }
    }

    fn missing_operand(&self) -> PatternError {
        let error = self.cursor.error_here("expected a condition or a pattern");
        match self.cursor.rest().chars().next() {
            Some('~') => error.with_help("a condition is negated with `!`"),
            Some('<') => error.with_help("an edge goes before the whole condition, as in `<:(p && q)`"),
            _ => error.with_help("a condition is a column's name, or a comparison such as `x > 6`"),
        }
    }

    /// The error for what follows a complete pattern.
    fn unexpected(&self) -> PatternError {
        let rest = self.cursor.rest();
        let next = rest.chars().next().unwrap_or_default();
        let word = rest.split(|c: char| !c.is_alphanumeric()).next().unwrap_or_default().to_lowercase();
        let before = foreign::last_word(&self.cursor.source[..self.cursor.behind]);
        let help = match next {
            _ if ["always", "eventually"].contains(&before) => "the condition goes in brackets, as in `always(x < 3)`",
            '[' if ["G", "F"].contains(&before) => "write `always[0,5](C)` or `eventually[0,5](C)`",
            _ if ["if", "when", "never", "sometime", "sometimes"].contains(&&*before.to_lowercase()) => {
                "only a whole requirement starts with `when`, `never` or `sometime`; within one, write `->`, `always(!C)` or `eventually(C)`"
            }
            _ if word == "within" => "write `eventually[0,2s](C)`",
            '=' if rest.starts_with("=>") => "write `->` between a premise and what follows from it",
            _ if word == "and" => "write `&&` between conditions, as in `p && q`",
            _ if word == "not" => "write `!` before the condition, as in `!(x in (1, 2))`",
            _ if word == "in" => "the values go in brackets, as in `x in (1, 2)`",
            _ if word == "as" => "a named part goes in brackets of its own, as in `(p as start) ; q`",
            '=' if rest.starts_with("=~") => "`=~` stands between a column and a regular expression in quotes",
            _ if word == "or" => "write `||` between conditions, as in `p || q`",
            '=' => "write `==` to compare",
            ')' => "remove it, or add a `(`",
            '[' => "a duration starts with `%`, as in `p%[4,7]`",
            '&' | '|' => "between patterns, write `&` or `|`",
            ':' => "an edge goes on a condition, as in `<:p:>%[4,7]`",
            '<' | '>' if !rest.starts_with("<:") => "only values compare; a duration is `p%[4,7]`",
            _ if starts_name(next) || "(`$!~<,".contains(next) => "write `;` between one part and the next",
            _ => BACKTICKS_HELP,
        };
        self.cursor.error_here(format!("unexpected {}", quoted(&next.to_string()))).with_help(help)
    }

    fn check_nesting(&self, depth: usize, at: usize) -> ParseResult<()> {
        if depth <= MAX_NESTING {
            return Ok(());
        }
        let message = format!("the pattern passes the nesting limit of {MAX_NESTING}");
        Err(PatternError::new(PatternErrorKind::Limit, self.cursor.source, at..at + 1, message))
    }

    /// The size of `node` with its repetitions written out.
    fn written_out_size(&self, node: &Node) -> ParseResult<usize> {
        let size = match &node.kind {
            Kind::Empty | Kind::Eps | Kind::Holds { .. } => 1,
            Kind::Chain(_, parts) => {
                parts.iter().map(|part| self.written_out_size(part)).sum::<ParseResult<usize>>()? + 1
            }
            Kind::Not(body) | Kind::Within(body, _) => self.written_out_size(body)? + 1,
            Kind::Named(body, _) => self.written_out_size(body)?,
            Kind::Repeat { body, min, max } => {
                self.written_out_size(body)?.saturating_mul(max.unwrap_or(*min).max(1)).saturating_add(1)
            }
        };
        if size > MAX_SIZE { Err(self.too_large(node.span.clone())) } else { Ok(size) }
    }

    fn too_large(&self, span: Range<usize>) -> PatternError {
        let message = format!("written out, the pattern passes the size limit of {MAX_SIZE} parts");
        PatternError::new(PatternErrorKind::Limit, self.cursor.source, span, message)
            .with_help("a long repetition is often better said as a duration, as in `(p ; q)+%[100,inf)`")
    }
}
