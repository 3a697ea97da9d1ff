//! The characters of a pattern: space, comments, symbols, names, quotes and numbers.

use core::ops::Range;

use crate::pattern::syntax::{continues_name, starts_name};
use crate::pattern::{PatternError, PatternErrorKind};
use crate::prelude::*;

/// A place in a pattern. It always rests on the start of a token, or at the end.
#[derive(Clone)]
pub(super) struct Cursor<'a> {
    pub source: &'a str,
    pub at: usize,
    /// Where the last token ended.
    pub behind: usize,
    /// Where the pattern ends, since the source may be a whole file.
    end: usize,
}

impl<'a> Cursor<'a> {
    pub fn within(source: &'a str, place: Range<usize>) -> Self {
        let mut cursor = Self { source, at: place.start, behind: place.start, end: place.end };
        cursor.take(0);
        cursor
    }

    pub fn rest(&self) -> &'a str {
        &self.source[self.at..self.end]
    }

    /// Moves past `length` bytes, and past the space and comments after them.
    pub fn take(&mut self, length: usize) -> &'a str {
        let (token, mut rest) = self.rest().split_at(length);
        self.behind = self.at + length;
        while let Some(comment) = rest.trim_start().strip_prefix('#') {
            rest = comment.split_once('\n').map_or("", |(_, after)| after);
        }
        self.at = self.end - rest.trim_start().len();
        token
    }

    pub fn take_while(&mut self, belongs: impl FnMut(char) -> bool) -> &'a str {
        self.take(self.rest().len() - self.rest().trim_start_matches(belongs).len())
    }

    /// Whether `symbol` comes next, and not as the start of a longer one.
    pub fn sees(&self, symbol: &str) -> bool {
        self.rest().strip_prefix(symbol).is_some_and(|after| match symbol {
            "|" | "||" => !after.starts_with('|'),
            "&" => !after.starts_with('&'),
            "<" => !after.starts_with(':'),
            "-" => !after.starts_with('>'),
            _ => true,
        })
    }

    pub fn eat(&mut self, symbol: &str) -> bool {
        self.sees(symbol) && !self.take(symbol.len()).is_empty()
    }

    /// A bare name, which may have indices as in `delta[0]`, or a range of bits as in `bus[7:4]`.
    pub fn name(&mut self) -> Option<&'a str> {
        let mut after = Some(self.rest()).filter(|rest| rest.starts_with(starts_name))?;
        loop {
            after = after.trim_start_matches(continues_name);
            let index = after.strip_prefix('[').map(|inner| inner.trim_start_matches(char::is_numeric));
            let last_bit = |rest: &'a str| {
                Some(rest.strip_prefix(':')?.strip_prefix(char::is_numeric)?.trim_start_matches(char::is_numeric))
            };
            let index = index.map(|rest| last_bit(rest).unwrap_or(rest));
            match index.and_then(|index| index.strip_prefix(']')) {
                Some(more) => after = more,
                None => return Some(self.take(self.rest().len() - after.len())),
            }
        }
    }

    /// Whether `word` comes next as a whole name.
    pub fn sees_word(&self, word: &str) -> bool {
        self.clone().name() == Some(word)
    }

    pub fn eat_word(&mut self, word: &str) -> bool {
        self.sees_word(word) && self.name().is_some()
    }

    /// Moves past what looks like a number, with any letters attached to it. A `/` is included if it `may_be_fraction`.
    pub fn number(&mut self, may_be_fraction: bool) -> &'a str {
        let (mut last, hex) = (None, self.rest().trim_start_matches(['+', '-']).starts_with("0x"));
        self.take_while(|c| {
            let signs = matches!(c, '+' | '-') && last.is_none_or(|last| !hex && matches!(last, 'e' | 'E'));
            last = Some(c);
            signs || c.is_alphanumeric() || c == '.' || c == '/' && may_be_fraction
        })
    }

    /// Moves past a quotation, and returns the text within the `mark`s. In a name a backtick is doubled, and in a
    /// string a backslash escapes the mark or another backslash.
    pub fn quoted(&mut self, mark: char) -> Result<String, PatternError> {
        let mut text = String::new();
        let mut chars = self.rest().char_indices().skip(1).peekable();
        while let Some((at, c)) = chars.next() {
            let escapes = |next: char| match mark {
                '`' => c == '`' && next == '`',
                _ => c == '\\' && (next == '\\' || next == mark),
            };
            match chars.next_if(|(_, next)| escapes(*next)) {
                Some((_, escaped)) => text.push(escaped),
                None if c == mark => {
                    self.take(at + 1);
                    return Ok(text);
                }
                None => text.push(c),
            }
        }
        Err(self.error_here(format!("this {mark} is never closed")))
    }

    /// Moves past a name, a quotation or a symbol, whatever it means, and returns it. A quotation that is not closed on its
    /// line ends there.
    pub fn token(&mut self) -> &'a str {
        let (start, rest) = (self.at, self.rest());
        match rest.chars().next() {
            Some(mark @ ('"' | '\'' | '`')) => {
                let mut is_escaped = false;
                let is_last = |c: char| {
                    let was_escaped = is_escaped;
                    is_escaped = c == '\\' && !was_escaped && mark != '`';
                    c == '\n' || c == mark && !was_escaped
                };
                let last = rest[1..].find(is_last).map_or(rest.len(), |at| at + 1);
                self.take(last + usize::from(rest[last..].starts_with(mark)));
            }
            Some(symbol) if self.name().is_none() => {
                self.take(if rest.starts_with(":>") { 2 } else { symbol.len_utf8() });
            }
            _ => {}
        }
        &self.source[self.since(start)]
    }

    /// Whether the next token is the first of its line.
    pub fn is_at_new_line(&self) -> bool {
        self.source[self.behind..self.at].contains('\n')
    }

    /// From `start` to the end of the last token.
    pub fn since(&self, start: usize) -> Range<usize> {
        start..self.behind.max(start)
    }

    pub fn error(&self, span: Range<usize>, message: impl Into<String>) -> PatternError {
        PatternError::new(PatternErrorKind::Syntax, self.source, span, message)
    }

    pub fn error_since(&self, start: usize, message: impl Into<String>) -> PatternError {
        self.error(self.since(start), message)
    }

    pub fn error_here(&self, message: impl Into<String>) -> PatternError {
        match self.rest().chars().next() {
            Some(next) => self.error(self.at..self.at + next.len_utf8(), message),
            None => self.error(self.behind..self.behind, message),
        }
    }
}
