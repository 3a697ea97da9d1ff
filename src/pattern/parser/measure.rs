//! `[NAME=]STATISTIC(VALUE) [over PART]`, and arithmetic and conditions on those.

use super::cursor::Cursor;
use super::foreign::advice_on_function;
use super::{Meaning, ParseResult, PatternParser, Phrase};
use crate::pattern::expression::{Expression, Form, Part};
use crate::pattern::measure::{Measure, Statistic, Term, TermKind};
use crate::pattern::syntax::ColumnName;
use crate::pattern::{Number, PatternError, refuse_captures};
use crate::prelude::*;
use crate::stack::make_room;
use crate::text::quoted;
use crate::time::Length;

const HELP: &str = "a measure looks like `duration`, `peak=max(x)`, `mean(x) over heat` or `max(x) - min(x)`";
/// The functions that may be applied to measures. The others need a signal.
const FUNCTIONS: [&str; 10] = ["abs", "sqrt", "round", "floor", "mod", "if", "bit", "bits", "signed", "known"];

fn help_for_statistic(name: &str) -> String {
    format!("write `{name}({})`", if name == "count" { "x > 5" } else { "x" })
}

impl Measure {
    /// Parses `[NAME=]MEASURE`. If there is a column of `events`, a bare name in a condition means that the column has
    /// that name as its text.
    pub fn new(text: &str, events: Option<&ColumnName>) -> ParseResult<Self> {
        Self::parse(text, false, events)
    }

    /// Like [`Self::new`]. If `is_filter` is set, it parses a condition on measures instead.
    pub fn parse(source: &str, is_filter: bool, events: Option<&ColumnName>) -> ParseResult<Self> {
        make_room!(super::height_to_parse(source, false), Self::parse(source, is_filter, events));
        let name = source.split_once('=').map(|(name, _)| name).filter(|name| !is_filter && !name.contains(['(', '`']));
        let named = Self::with_name(source, name, is_filter, events);
        // The `=` may be that of a comparison, as in `duration >= 4s`. Before a plain statistic, any text is a name.
        let may_compare = name
            .is_some_and(|name| name.ends_with(['<', '>', '!']) || source[name.len() + 1..].starts_with(['=', '~']));
        if may_compare && !named.as_ref().is_ok_and(Self::is_plain) {
            return Self::with_name(source, None, is_filter, events);
        }
        named
    }

    fn with_name(source: &str, given: Option<&str>, is_filter: bool, events: Option<&ColumnName>) -> ParseResult<Self> {
        let mut parser = PatternParser::new(Cursor::within(source, 0..source.len()), None, None);
        if let Some(name) = given {
            parser.cursor.at = 0;
            parser.cursor.take(name.len() + 1);
        }
        let (name, start) = (given.unwrap_or(source), parser.cursor.at);
        let indent = name.len() - name.trim_start().len();
        let name = (name.trim().into(), indent..indent + name.trim().len());
        if name.1.is_empty() || parser.cursor.rest().is_empty() {
            return Err(parser.cursor.error(start..start, "expected a measure").with_help(HELP));
        }
        parser.terms = Some(Box::new(Terms { all: Vec::new(), events }));
        let (phrase, span) = (parser.chain(0)?, parser.cursor.since(start));
        if parser.cursor.sees_word("over") {
            let error = parser.cursor.error_here("`over` goes with one statistic");
            return Err(error.with_help("write it after each, as in `max(x) over heat - min(x) over heat`"));
        } else if is_filter {
            parser.expect_end()?;
        } else if !parser.cursor.rest().is_empty() {
            return Err(parser.cursor.error_here("expected `over` or the end of the measure").with_help(HELP));
        }
        let value = if is_filter { parser.condition_on_measures(phrase)? } else { parser.value(&phrase)? };
        let terms = parser.terms.take().map(|terms| terms.all).unwrap_or_default();
        let measure = Self { source: source.into(), name, span, value, terms, is_filter };
        match measure.only_term().map(|term| &term.kind) {
            // A name by itself is only useful for a begin or an end. Any other is more likely a mistyped measure.
            Some(TermKind::Name(word)) if !word.ends_with("begin") && !word.ends_with("end") => {
                Err(parser.unknown_measure(start, word))
            }
            _ if measure.terms.is_empty() => {
                Err(parser.cursor.error(measure.span, "expected a measure").with_help(HELP))
            }
            _ => Ok(measure),
        }
    }
}

/// The terms of the measure that is being read, and the column of events for the values within them.
pub(super) struct Terms<'a> {
    all: Vec<Term>,
    events: Option<&'a ColumnName>,
}

impl PatternParser<'_> {
    fn condition_on_measures(&self, phrase: Phrase) -> ParseResult<Expression> {
        let span = phrase.1.clone();
        self.pattern(phrase.clone())?;
        self.value(&phrase).map(|value| Expression::truth(value.into_condition(), span))
    }

    /// Reads the term that comes next. Returns `None` outside a measure, or if a constant or a function comes next.
    #[inline(never)]
    pub(super) fn term(&mut self) -> ParseResult<Option<Phrase>> {
        let Some(mut terms) = self.terms.take() else { return Ok(None) };
        let (start, before) = (self.cursor.at, self.cursor.clone());
        self.events = terms.events;
        let kind = self.kind_of_term()?;
        self.events = None;
        let Some(kind) = kind else {
            (self.cursor, self.terms) = (before, Some(terms));
            return Ok(None);
        };
        let (span, mut over) = (self.cursor.since(start), None);
        if matches!(kind, TermKind::Statistic(..) | TermKind::Duration) && self.cursor.eat_word("over") {
            let (at, part) = (self.cursor.at, self.any_name()?);
            let part = part.ok_or_else(|| self.cursor.error_here("expected the name of a part").with_help(HELP))?;
            over = Some((part, self.cursor.since(at)));
        }
        terms.all.push(Term { kind, span, over });
        let value = Expression::new(Form::Column(ColumnName::Position(terms.all.len())), self.cursor.since(start));
        self.terms = Some(terms);
        Ok(Some(self.phrase(start, Meaning::Value(value))))
    }

    fn kind_of_term(&mut self) -> ParseResult<Option<TermKind>> {
        let start = self.cursor.at;
        if self.cursor.sees("$") {
            return Err(self.cursor.error_here("expected a measure, and this is a column").with_help(HELP));
        } else if self.cursor.rest().starts_with(|c: char| c.is_ascii_digit() || c == '.') {
            let text = self.cursor.number(false);
            return Ok(Number::parse(text).err().and(text.parse::<Length>().ok()).map(TermKind::Length));
        }
        let is_quoted = self.cursor.sees("`");
        let Some(word) = self.any_name()? else { return Ok(None) };
        let statistic = Statistic::NAMES.into_iter().find(|(own, _)| *own == word);
        Ok(match (&*word, statistic, self.cursor.sees("(")) {
            _ if is_quoted => Some(TermKind::Name(word)),
            ("true" | "false" | "inf", ..) => None,
            ("duration", ..) => Some(TermKind::Duration),
            (_, _, false) => Some(TermKind::Name(word)),
            ("min" | "max", ..) if self.sees_several_arguments() => None,
            (_, Some((_, statistic)), _) => {
                Some(TermKind::Statistic(statistic, self.measured_value(statistic, &word)?))
            }
            _ if FUNCTIONS.contains(&&*word) => None,
            _ => return Err(self.unknown_measure(start, &word)),
        })
    }

    fn sees_several_arguments(&self) -> bool {
        let (mut ahead, mut depth) = (self.cursor.clone(), 0);
        loop {
            match ahead.token() {
                "(" | "[" | "{" => depth += 1,
                ")" | "]" | "}" if depth > 1 => depth -= 1,
                "," if depth == 1 => return true,
                ")" | "]" | "}" | "" => return false,
                _ => {}
            }
        }
    }

    fn unknown_measure(&self, start: usize, word: &str) -> PatternError {
        let (names, span) = (Statistic::NAMES.map(|(own, _)| own), self.cursor.since(start));
        if names.contains(&word) {
            return self.cursor.error_here("expected a value in brackets").with_help(help_for_statistic(word));
        }
        let help = advice_on_function(word, names.into_iter().chain(["duration"]), true)
            .unwrap_or_else(|| format!("the measures are duration, {}", names.join(", ")).into());
        self.cursor.error(span, format!("there is no measure {}", quoted(word))).with_help(help)
    }

    /// The value in brackets after the `word` for a statistic.
    fn measured_value(&mut self, statistic: Statistic, word: &str) -> ParseResult<Expression> {
        let bracket = self.cursor.at;
        self.open_bracket()?;
        let phrase = self.chain(0)?;
        if self.cursor.sees(",") {
            return Err(self.cursor.error_here("a measure takes one value").with_help(help_for_statistic(word)));
        }
        self.close_bracket(bracket)?;
        let value =
            if statistic == Statistic::Count { self.truth(phrase, "count(x > 5)") } else { self.value(&phrase) }?;
        let refusal = ("one measure cannot stand inside another", "write them side by side, as in `max(x) - first(x)`");
        refuse_captures(Part::Value(&value), self.cursor.source, refusal).map(|()| value)
    }
}
