//! Value change dumps (IEEE 1364), as simulators and logic analysers write them.
//!
//! The parser is fed one word at a time and keeps its place between lines, so it never waits for a
//! line that has not come. Of the header it keeps only the signals that a name could stand for.

use std::mem::take;

use num_bigint::BigInt;
use rustc_hash::FxHashMap;

use super::cell::CellType;
use super::parser::{BatchBuilder, Parser};
use super::source::{Source, Unread, decode};
use crate::diagnostic::Diagnostic;
use crate::pattern::syntax::ColumnName;
use crate::pattern::{Unresolved, Value, Variable};
use crate::text::{listed, quoted};
use crate::time::{Time, Unit};

/// How many names are kept to suggest from.
const REMEMBERED: usize = 5000;
/// No command of a header has more text than this, apart from comments, which are not kept.
const MAX_TEXT: usize = 64 << 10;

pub(super) struct VcdParser {
    /// By identifier code, the variables and the width of a signed signal.
    watched: FxHashMap<Vec<u8>, Vec<(usize, Option<usize>)>>,
    /// By variable.
    types: Vec<CellType>,
    /// The latest timestamp.
    now: Time,
    in_comment: bool,
    /// A vector, real or string whose identifier code is the next word.
    pending: Vec<u8>,
}

#[derive(Clone)]
struct DeclaredSignal {
    path: String,
    code: String,
    signed_width: Option<usize>,
}

#[derive(Default)]
struct Header {
    scopes: Vec<String>,
    unit: Option<Unit>,
    count: usize,
    /// By variable, the signals that it could be, with how well each fits: lower is better.
    candidates: Vec<Vec<(u8, DeclaredSignal)>>,
    paths: Vec<String>,
}

/// How well `name` stands for `path`: all of it or a tail, in its own case or another.
fn fit(name: &str, path: &str) -> Option<u8> {
    let (scope, tail) = path.split_at_checked(path.len().checked_sub(name.len())?)?;
    let fits = tail.eq_ignore_ascii_case(name) && (scope.is_empty() || scope.ends_with('.'));
    fits.then_some(2 * u8::from(tail != name) + u8::from(!scope.is_empty()))
}

impl Header {
    fn command(&mut self, words: &[&str], variables: &[Variable]) -> Result<(), Diagnostic> {
        match words {
            ["$scope", .., name] if self.scopes.iter().map(|scope| scope.len() + 1).sum::<usize>() < MAX_TEXT / 16 => {
                self.scopes.push((*name).into())
            }
            ["$upscope", ..] => _ = self.scopes.pop(),
            ["$timescale", scale @ ..] => {
                let unit = scale
                    .concat()
                    .parse()
                    .map_err(|_| Diagnostic::new(format!("{} is not a timescale", quoted(&scale.join(" ")))));
                self.unit = Some(unit?);
            }
            ["$var", kind, width, code, reference @ ..] if !reference.is_empty() => {
                let (reference, signed) =
                    (reference.concat(), ["integer", "int", "shortint", "longint", "byte"].contains(kind));
                let name = reference.trim_start_matches('\\');
                let whole = self.scopes.iter().map(String::as_str).chain([name]).collect::<Vec<_>>().join(".");
                // A range such as [7:0] need not be written.
                let path =
                    whole.rsplit_once('[').filter(|(_, range)| range.contains(':')).map_or(&*whole, |(path, _)| path);
                let signal = DeclaredSignal {
                    path: path.into(),
                    code: (*code).into(),
                    signed_width: width.parse().ok().filter(|_| signed),
                };
                self.count += 1;
                for (variable, candidates) in variables.iter().zip(&mut self.candidates) {
                    let rank = match &variable.mention.column {
                        ColumnName::Named(name) => fit(name, path).or(fit(name, &whole)),
                        ColumnName::Position(position) => (*position == self.count).then_some(0),
                    };
                    if let Some(rank) = rank.filter(|rank| candidates.first().is_none_or(|(best, _)| rank <= best)) {
                        candidates.retain(|(worse, old)| *worse == rank && old.code != signal.code);
                        candidates.truncate(16);
                        candidates.push((rank, signal.clone()));
                    }
                }
                self.paths.extend((self.paths.len() < REMEMBERED).then_some(signal.path));
            }
            ["$var" | "$scope", ..] => {
                return Err(Diagnostic::new(format!("this {} is incomplete, or nested too deeply", words[0])));
            }
            _ => {}
        }
        Ok(())
    }

    fn choose(&self, index: usize, variable: &Variable) -> Result<&DeclaredSignal, Diagnostic> {
        let name = &variable.name();
        let error = match &self.candidates[index][..] {
            [(_, signal)] => return Ok(signal),
            [] => Unresolved {
                message: format!("no signal is named {}", quoted(name)),
                ..Unresolved::missing(name, self.paths.iter().map(String::as_str))
            },
            several => Unresolved {
                message: format!("more than one signal is named {}", quoted(name)),
                help: format!("give more of its path: {}", listed(several.iter().map(|(_, signal)| &signal.path))),
            },
        };
        Err(variable.error(error).into())
    }
}

impl VcdParser {
    /// Reads the header. Also returns the timescale, if there is one.
    pub fn open(source: &mut Source<'_>, variables: &[Variable]) -> Result<(Self, Option<Unit>), Diagnostic> {
        let mut header = Header { candidates: vec![Vec::new(); variables.len()], ..Header::default() };
        let mut command = String::new();
        loop {
            let Some(word) = source.parse(|text| next_word(text).map(|word| decode(word).into_owned())) else {
                if source.fill()? {
                    continue;
                }
                return Err(Diagnostic::new("the dump ends before $enddefinitions").line(source.line));
            };
            if word == "$end" {
                let words = take(&mut command);
                if words.starts_with("$enddefinitions") {
                    break;
                }
                header
                    .command(&words.split_whitespace().collect::<Vec<_>>(), variables)
                    .map_err(|error| error.line(source.line))?;
            } else if command.len() < MAX_TEXT && (!command.is_empty() || word.starts_with('$')) {
                command = command + &word + " ";
            }
        }
        let mut watched = FxHashMap::<_, Vec<_>>::default();
        for (index, variable) in variables.iter().enumerate() {
            let signal = header.choose(index, variable)?;
            watched.entry(signal.code.clone().into_bytes()).or_default().push((index, signal.signed_width));
        }
        let types = variables.iter().map(CellType::of).collect();
        Ok((Self { watched, types, now: Time::ZERO, in_comment: false, pending: Vec::new() }, header.unit))
    }

    fn word(&mut self, word: &[u8], line: u64, rows: &mut BatchBuilder<'_>) -> Result<(), Diagnostic> {
        match word {
            _ if self.in_comment => self.in_comment = word != b"$end",
            _ if !self.pending.is_empty() => {
                self.change(&self.pending, word, line, rows);
                self.pending.clear();
            }
            [b'#', digits @ ..] => {
                let text = decode(digits);
                self.now =
                    text.parse().map_err(|cause| Diagnostic::new(format!("the time {} is {cause}", quoted(&text))))?;
                rows.add_row(line, Some(self.now.clone()));
            }
            [b'$', command @ ..] => self.in_comment = !command.starts_with(b"dump") && command != b"end",
            [b'b' | b'B' | b'r' | b'R' | b's' | b'S', ..] => self.pending.extend(word),
            [level, code @ ..] if !code.is_empty() && b"01xXzZuUwWlLhH-".contains(level) => {
                self.change(&[b'b', *level], code, line, rows);
            }
            _ => return Err(Diagnostic::new(format!("{} is not a time or a value change", quoted(&decode(word))))),
        }
        Ok(())
    }

    /// Adds a row for a value change, if its signal is wanted. `value` starts with the letter for its kind.
    fn change(&self, value: &[u8], code: &[u8], line: u64, rows: &mut BatchBuilder<'_>) {
        let Some(variables) = self.watched.get(code) else { return };
        rows.add_row(line, Some(self.now.clone()));
        for &(variable, signed_width) in variables {
            match value[0].to_ascii_lowercase() {
                b'b' => match vector(&value[1..], signed_width) {
                    Ok(number) => rows.set(variable, &number),
                    Err(error) => return rows.mark_unreadable(error),
                },
                _ => rows.set_text(variable, self.types[variable], &decode(&value[1..])),
            }
        }
    }
}

impl Parser for VcdParser {
    fn parse(&mut self, text: &mut Unread<'_>, rows: &mut BatchBuilder<'_>) -> Result<(), Diagnostic> {
        while rows.room() > 0 {
            let Some(word) = next_word(text) else {
                if text.at_end && (self.in_comment || !self.pending.is_empty()) {
                    return Err(Diagnostic::new("the dump ends in the middle of a comment or a value").line(text.line));
                }
                break;
            };
            self.word(word, text.line, rows).map_err(|error| error.line(text.line))?;
        }
        Ok(())
    }

    /// A value change is at the time of an earlier line.
    fn fork(&self) -> Option<Box<dyn Parser>> {
        None
    }
}

/// Consumes the space before the next word, and the word if it is all there.
fn next_word<'a>(text: &mut Unread<'a>) -> Option<&'a [u8]> {
    while let Some(space) = text.rest.first().filter(|byte| byte.is_ascii_whitespace()) {
        let ends_line = matches!(space, b'\n' | b'\r');
        text.consume(1 + usize::from(text.rest.starts_with(b"\r\n")), ends_line.into());
    }
    let rest = text.rest;
    let length =
        rest.iter().position(u8::is_ascii_whitespace).or((text.at_end && !rest.is_empty()).then_some(rest.len()))?;
    text.consume(length, 0);
    Some(&rest[..length])
}

/// Bits as a number: unknown if any is, with VHDL's weak levels as their strong ones.
fn vector(bits: &[u8], signed_width: Option<usize>) -> Result<Value<'static>, Diagnostic> {
    if bits.is_empty() || !bits.iter().all(|bit| b"01xzuwlh-".contains(&bit.to_ascii_lowercase())) {
        return Err(Diagnostic::new(format!("{} is not a vector of bits", quoted(&decode(bits)))));
    }
    let level =
        |bit: &u8| [b"0lL", b"1hH"].iter().position(|spellings| spellings.contains(bit)).map(|level| level as u8);
    let negative = signed_width == Some(bits.len()) && level(&bits[0]) == Some(1);
    let value = if bits.len() < 127 {
        let unsigned = bits.iter().try_fold(0, |number, bit| Some(2 * number + i128::from(level(bit)?)));
        unsigned.map(|number| Value::Int(number - (i128::from(negative) << bits.len())))
    } else {
        let unsigned = bits
            .iter()
            .map(level)
            .collect::<Option<Vec<u8>>>()
            .and_then(|digits| BigInt::from_radix_be(num_bigint::Sign::Plus, &digits, 2));
        unsigned.map(|number| format!("{:#x}", number - (BigInt::from(u8::from(negative)) << bits.len())).into())
    };
    Ok(value.unwrap_or_default())
}
