//! `[NAME=]STATISTIC(VALUE) [over PART]`.

use super::cursor::Cursor;
use super::{ParseResult, PatternParser};
use crate::pattern::expression::Expression;
use crate::pattern::measure::{Measure, Statistic};
use crate::pattern::syntax::ColumnName;
use crate::text::{nearest, quoted};

const HELP: &str = "a measure looks like `duration`, `peak=max(x)` or `mean(x) over heat`";

impl Measure {
    /// Parses `[NAME=]MEASURE`. If there is a column of `events`, a bare name in a condition stands for its text.
    pub fn new(text: &str, events: Option<&ColumnName>) -> ParseResult<Self> {
        parse_measure(text, events)
    }
}

fn parse_measure(source: &str, events: Option<&ColumnName>) -> ParseResult<Measure> {
    let mut parser = PatternParser::new(Cursor::within(source, 0..source.len()), None, events);
    let given = source.split_once('=').map(|(name, _)| name).filter(|name| !name.contains(['(', '`']));
    if let Some(name) = given {
        parser.cursor.at = 0;
        parser.cursor.take(name.len() + 1);
    }
    let (name, start) = (given.unwrap_or(source), parser.cursor.at);
    let indent = name.len() - name.trim_start().len();
    let name = (name.trim().into(), indent..indent + name.trim().len());
    let word = parser.cursor.name().filter(|_| !name.1.is_empty());
    let word = word.ok_or_else(|| parser.cursor.error(start..start, "expected a measure").with_help(HELP))?;
    let span = parser.cursor.since(start);
    let of = match Statistic::NAMES.into_iter().find(|(own, _)| *own == word) {
        Some((_, statistic)) => Some((statistic, parser.measured_value(statistic, word)?)),
        None if word == "duration" => None,
        None => {
            let names = Statistic::NAMES.map(|(own, _)| own);
            let near = if word == "avg" { Some("mean") } else { nearest(word, names.into_iter().chain(["duration"])) };
            let help = near.map_or_else(
                || format!("the measures are duration, {}", names.join(", ")),
                |near| format!("did you mean `{near}`?"),
            );
            return Err(parser.cursor.error(span, format!("there is no measure {}", quoted(word))).with_help(help));
        }
    };
    let mut over = None;
    if parser.cursor.eat_word("over") {
        let (at, part) = (parser.cursor.at, parser.any_name()?);
        let part = part.ok_or_else(|| parser.cursor.error_here("expected the name of a part").with_help(HELP))?;
        over = Some((part, parser.cursor.since(at)));
    }
    if !parser.cursor.rest().is_empty() {
        return Err(parser.cursor.error_here("expected `over` or the end of the measure").with_help(HELP));
    }
    Ok(Measure { source: source.into(), name, of, span, over })
}

impl PatternParser<'_> {
    /// The value in brackets after the `word` for a statistic.
    fn measured_value(&mut self, statistic: Statistic, word: &str) -> ParseResult<Expression> {
        let (bracket, example) =
            (self.cursor.at, format!("write `{word}({})`", if statistic == Statistic::Count { "x > 5" } else { "x" }));
        if !self.cursor.sees("(") {
            return Err(self.cursor.error_here("expected a value in brackets").with_help(example));
        }
        self.open_bracket()?;
        let phrase = self.chain(0)?;
        if self.cursor.sees(",") {
            return Err(self.cursor.error_here("a measure takes one value").with_help(example));
        }
        self.close_bracket(bracket)?;
        if statistic == Statistic::Count { self.truth(phrase, "count(x > 5)") } else { self.value(&phrase) }
    }
}
