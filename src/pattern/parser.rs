//! Recursive descent, from the loosest operator to the tightest.
//!
//! A bracket may hold a condition or a pattern, and which is only known afterwards. So both parse
//! to a [`Node`], and the Boolean operators then ask that their operands be conditions.

use super::cursor::Cursor;
use super::syntax::starts_name;
use super::syntax::{ColumnName, Comparison, Formula, Kind, Limits, Mention, Node, Operator, Predicate, Relation};
use super::{Number, PatternError, PatternErrorKind};
use crate::text::quoted;
use crate::time::{Length, Time, Unit};

/// Every pass over a pattern recurses, and this depth fits the stack of any ordinary thread.
const MAX_NESTING: usize = 250;
/// The parts of a pattern after expanding `{m,n}`. A step of an engine may visit all of them.
const MAX_SIZE: usize = 20_000;

type ParseResult<T> = Result<T, PatternError>;

/// The syntax tree, and its size with repetitions written out.
pub(super) fn parse(source: &str) -> ParseResult<(Node, usize)> {
    let mut parser = PatternParser { cursor: Cursor::new(source), open: 0, parts: 0 };
    let node = parser.chain(0)?;
    if !parser.cursor.rest().is_empty() {
        return Err(parser.unexpected());
    }
    parser.measure(&node).map(|size| (node, size))
}

struct PatternParser<'a> {
    cursor: Cursor<'a>,
    /// The brackets that are open.
    open: usize,
    /// The parts read so far.
    parts: usize,
}

enum Side {
    Column(Mention),
    Number(Number),
    Text(String),
    Truth(bool),
}

impl PatternParser<'_> {
    fn node(&mut self, start: usize, kind: Kind) -> ParseResult<Node> {
        let node = Node { kind, span: self.cursor.since(start) };
        self.parts += 1;
        if self.parts > 4 * MAX_SIZE { Err(self.too_large(&node)) } else { Ok(node) }
    }

    fn holds(&mut self, start: usize, condition: Formula<Comparison>) -> ParseResult<Node> {
        self.node(start, Kind::Holds { condition, rises: false, falls: false })
    }

    fn chain(&mut self, level: usize) -> ParseResult<Node> {
        let levels = [Operator::Or, Operator::And, Operator::Shuffle, Operator::Then];
        let Some(&operator) = levels.get(level) else { return self.unary() };
        let start = self.cursor.at;
        let mut parts = vec![self.chain(level + 1)?];
        while self.cursor.eat(operator.symbol()) {
            parts.push(self.chain(level + 1)?);
        }
        if parts.len() == 1 { Ok(parts.remove(0)) } else { self.node(start, Kind::Chain(operator, parts)) }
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

    fn unary(&mut self) -> ParseResult<Node> {
        let complements = self.prefixes("~")?;
        let start = self.cursor.at;
        let body = self.edged()?;
        self.wrap(start, body, complements)
    }

    /// Applies the postfix operators that follow `node`, and then the complements before it.
    fn wrap(&mut self, start: usize, mut node: Node, complements: Vec<usize>) -> ParseResult<Node> {
        if !self.cursor.rest().starts_with(['*', '+', '?', '{', '%']) && complements.is_empty() {
            return Ok(node);
        }
        let mut depth = unary_depth(&node) + complements.len();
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
            node = self.node(start, kind)?;
        }
        complements.into_iter().try_fold(node, |node, at| self.node(at, Kind::Not(Box::new(node))))
    }

    fn edged(&mut self) -> ParseResult<Node> {
        let start = self.cursor.at;
        let rises = self.cursor.eat("<:");
        let node = self.connected("||")?;
        let falls = self.cursor.eat(":>");
        if !rises && !falls {
            return Ok(node);
        }
        let condition = self.condition(node, if rises { "<:" } else { ":>" })?;
        self.node(start, Kind::Holds { condition, rises, falls })
    }

    fn connected(&mut self, symbol: &str) -> ParseResult<Node> {
        let start = self.cursor.at;
        let operand = |parser: &mut Self| if symbol == "||" { parser.connected("&&") } else { parser.negated() };
        let first = operand(self)?;
        if !self.cursor.sees(symbol) {
            return Ok(first);
        }
        let mut parts = vec![self.condition(first, symbol)?];
        while self.cursor.eat(symbol) {
            let next = operand(self)?;
            parts.push(self.condition(next, symbol)?);
        }
        self.holds(start, if symbol == "||" { Formula::Any(parts) } else { Formula::All(parts) })
    }

    fn negated(&mut self) -> ParseResult<Node> {
        let negations = self.prefixes("!")?;
        let node = if self.cursor.sees("(") { self.group()? } else { self.leaf()? };
        let Some(&start) = negations.last() else { return Ok(node) };
        let condition = self.condition(node, "!")?;
        let odd = negations.len() % 2 == 1;
        self.holds(start, if odd { Formula::Not(Box::new(condition)) } else { condition })
    }

    fn condition(&self, node: Node, symbol: &str) -> ParseResult<Formula<Comparison>> {
        if let Kind::Holds { condition, rises: false, falls: false } = node.kind {
            return Ok(condition);
        }
        let error = self.cursor.error(node.span, format!("`{symbol}` applies to conditions, and this is a pattern"));
        Err(error.with_help(match symbol {
            "!" => "`~E` matches the periods that the pattern E does not",
            "&&" => "`E & F` matches the periods that both patterns match",
            "||" => "`E | F` matches the periods that either pattern matches",
            _ => "put the edge on the first or the last condition, as in `<:p ; q:>`",
        }))
    }

    fn group(&mut self) -> ParseResult<Node> {
        let start = self.cursor.at;
        self.open += 1;
        self.check_nesting(self.open, start)?;
        self.cursor.eat("(");
        let inner = self.chain(0)?;
        self.open -= 1;
        if self.cursor.eat(")") {
            Ok(Node { kind: inner.kind, span: self.cursor.since(start) })
        } else if self.cursor.rest().is_empty() {
            Err(self.cursor.error(start..start + 1, "this bracket is never closed").with_help("add a `)`"))
        } else {
            Err(self.unexpected())
        }
    }

    fn leaf(&mut self) -> ParseResult<Node> {
        let start = self.cursor.at;
        let mut left = match self.cursor.name() {
            Some("eps") => return self.node(start, Kind::Eps),
            Some("empty") => return self.node(start, Kind::Empty),
            _ => {
                self.cursor.at = start;
                self.operand()?
            }
        };
        let mut parts = Vec::new();
        while let Some((_, relation)) = Relation::SYMBOLS.into_iter().find(|(s, _)| self.cursor.eat(s)) {
            let right = self.operand()?;
            parts.push(self.compare(start, &left, relation, &right)?);
            self.node(start, Kind::Eps)?;
            left = right;
        }
        let condition = match (parts.len(), left) {
            (0, Side::Truth(truth)) => Formula::Constant(truth),
            (0, Side::Column(subject)) => Formula::Test(Comparison { subject, predicate: Predicate::IsTrue }),
            (0, _) => {
                let error = self.cursor.error(self.cursor.since(start), "a constant is not a condition");
                return Err(error.with_help("compare it, as in `x > 6`; a column with such a name goes in `backticks`"));
            }
            (1, _) => parts.remove(0),
            _ => Formula::All(parts),
        };
        self.holds(start, condition)
    }

    fn compare(&self, start: usize, left: &Side, relation: Relation, right: &Side) -> ParseResult<Formula<Comparison>> {
        let error = |message| self.cursor.error(self.cursor.since(start), message);
        let test = |subject: &Mention, predicate| Formula::Test(Comparison { subject: subject.clone(), predicate });
        Ok(match (left, right) {
            (Side::Column(_), Side::Text(_) | Side::Truth(_)) if relation.is_order() => {
                return Err(error("only numbers have an order").with_help("compare with `==` or `!=`"));
            }
            (Side::Column(x), Side::Number(n)) => test(x, Predicate::Number(relation, n.clone())),
            (Side::Column(x), Side::Text(text)) => test(x, Predicate::Text(relation, text.clone())),
            (Side::Column(x), Side::Column(y)) => test(x, Predicate::Column(relation, y.clone())),
            (Side::Column(x), Side::Truth(truth)) => match *truth == (relation == Relation::Equal) {
                true => test(x, Predicate::IsTrue),
                false => Formula::Not(Box::new(test(x, Predicate::IsTrue))),
            },
            (_, Side::Column(_)) => return self.compare(start, right, relation.mirrored(), left),
            (Side::Number(a), Side::Number(b)) => Formula::Constant(relation.holds(a.compare(b))),
            _ => return Err(error("this compares no column").with_help("a column's name goes in `backticks`")),
        })
    }

    fn operand(&mut self) -> ParseResult<Side> {
        let start = self.cursor.at;
        let column = match self.cursor.rest().chars().next() {
            Some(mark @ ('"' | '\'')) => return self.cursor.quoted(mark).map(Side::Text),
            Some('`') => ColumnName::Named(self.cursor.quoted('`')?),
            Some('$') => {
                self.cursor.eat("$");
                let position = self.cursor.take_while(|c| c.is_ascii_digit()).parse().ok().filter(|n| *n > 0);
                let error = || self.cursor.error(self.cursor.since(start), "columns are numbered from `$1`");
                ColumnName::Position(position.ok_or_else(error)?)
            }
            Some('0'..='9' | '.' | '-' | '+') => {
                let text = self.cursor.number();
                return Number::parse(text).map(Side::Number).map_err(|cause| {
                    let error = self.cursor.error(self.cursor.since(start), format!("{} is {cause}", quoted(text)));
                    error.with_help("a name that is not just letters, digits, `_` and `.` goes in `backticks`")
                });
            }
            _ => match self.cursor.name() {
                Some(truth @ ("true" | "false")) => return Ok(Side::Truth(truth == "true")),
                Some("inf") => return Ok(Side::Number(Number::Float(f64::INFINITY.into()))),
                Some(name) => ColumnName::Named(name.into()),
                None => return Err(self.missing_operand()),
            },
        };
        Ok(Side::Column(Mention { column, span: self.cursor.since(start) }))
    }

    /// What follows `{`.
    fn counts(&mut self, start: usize) -> ParseResult<(usize, Option<usize>)> {
        let count = |cursor: &mut Cursor<'_>| {
            let digits = cursor.take_while(|c| c.is_ascii_digit());
            (!digits.is_empty()).then(|| digits.parse().unwrap_or(usize::MAX))
        };
        let min = count(&mut self.cursor);
        let max = if self.cursor.eat(",") { count(&mut self.cursor) } else { min };
        if min.or(max).is_none() || !self.cursor.eat("}") {
            let error = self.cursor.error_here("expected a count of repetitions");
            return Err(error.with_help("write `{2}`, `{2,5}` or `{2,}`"));
        }
        if min.zip(max).is_some_and(|(min, max)| min > max) {
            let error = self.cursor.error(self.cursor.since(start), "the counts are the wrong way round");
            return Err(error.with_help("put the smaller first"));
        }
        Ok((min.unwrap_or(0), max))
    }

    /// What follows `%`.
    fn limits(&mut self, start: usize) -> ParseResult<Limits> {
        let min_closed = self.bracket("[", "(")?;
        let min = self.length()?;
        if !self.cursor.eat(",") {
            return Err(self.bad_limits("expected `,` and an upper bound"));
        }
        let max = if self.cursor.eat("inf") || self.cursor.eat("∞") { None } else { Some(self.length()?) };
        let max_closed = self.bracket("]", ")")?;
        let (min, max) = ((min, min_closed), max.map(|max| (max, max_closed)));
        let limits = Limits { min, max, span: self.cursor.since(start) };
        // With a unit on one side only, the order depends on the signal's unit.
        if limits.max.as_ref().is_some_and(|(max, _)| max.unit.is_some() == limits.min.0.unit.is_some()) {
            limits.window(&Unit::SECOND, self.cursor.source)?;
        }
        Ok(limits)
    }

    fn bracket(&mut self, closed: &str, open: &str) -> ParseResult<bool> {
        let found = [closed, open].into_iter().find(|symbol| self.cursor.eat(symbol));
        found.map(|symbol| symbol == closed).ok_or_else(|| self.bad_limits(&format!("expected `{closed}` or `{open}`")))
    }

    fn length(&mut self) -> ParseResult<Length> {
        let start = self.cursor.at;
        let text = format!("{}{}", self.cursor.number(), self.cursor.name().unwrap_or_default());
        let error = |message| self.cursor.error(self.cursor.since(start), message);
        match text.parse::<Length>() {
            _ if text.is_empty() => Err(self.bad_limits("expected a duration")),
            Ok(length) if length.amount < Time::ZERO => Err(error("a duration cannot be negative".into())),
            Ok(length) => Ok(length),
            Err(cause) => Err(error(format!("{} is {cause}", quoted(&text))).with_help(LIMITS_HELP)),
        }
    }

    fn bad_limits(&self, message: &str) -> PatternError {
        self.cursor.error_here(message).with_help(LIMITS_HELP)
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
        let help = match next {
            _ if word == "and" => "write `&&` between conditions",
            _ if word == "or" => "write `||` between conditions",
            '=' => "write `==` to compare",
            ')' => "remove it, or add a `(`",
            '[' => "a duration starts with `%`, as in `p%[4,7]`",
            '&' | '|' => "between patterns, write `&` or `|`",
            ':' => "an edge goes on a condition, as in `<:p:>%[4,7]`",
            '<' | '>' if !rest.starts_with("<:") => "only columns and constants compare; a duration is `p%[4,7]`",
            _ if starts_name(next) || "(`$!~<,".contains(next) => "write `;` between one part and the next",
            _ => "a name that is not just letters, digits, `_` and `.` goes in `backticks`",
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
    fn measure(&self, node: &Node) -> ParseResult<usize> {
        let size = match &node.kind {
            Kind::Empty | Kind::Eps | Kind::Holds { .. } => 1,
            Kind::Chain(_, parts) => parts.iter().map(|part| self.measure(part)).sum::<ParseResult<usize>>()? + 1,
            Kind::Not(body) | Kind::Within(body, _) => self.measure(body)? + 1,
            Kind::Repeat { body, min, max } => {
                self.measure(body)?.saturating_mul(max.unwrap_or(*min).max(1)).saturating_add(1)
            }
        };
        if size > MAX_SIZE { Err(self.too_large(node)) } else { Ok(size) }
    }

    fn too_large(&self, node: &Node) -> PatternError {
        let message = format!("written out, the pattern passes the size limit of {MAX_SIZE} parts");
        PatternError::new(PatternErrorKind::Limit, self.cursor.source, node.span.clone(), message)
            .with_help("a long repetition is often better said as a duration, as in `(p ; q)+%[100,inf)`")
    }
}

const LIMITS_HELP: &str = "durations look like `%[4,7]`, `%(0,100ms]` and `%[5min,inf)`";

/// How deeply the operators that need no brackets are stacked.
fn unary_depth(node: &Node) -> usize {
    match &node.kind {
        Kind::Empty | Kind::Eps | Kind::Holds { .. } => 0,
        Kind::Chain(_, parts) => parts.iter().map(unary_depth).max().unwrap_or(0),
        Kind::Not(body) | Kind::Within(body, _) | Kind::Repeat { body, .. } => unary_depth(body) + 1,
    }
}
