//! Value change dumps (IEEE 1364), as simulators and logic analysers write them.
//!
//! The parser is fed one word at a time and keeps its place between lines, so it never waits for a
//! line that has not come.

mod header;
mod skim;

use std::mem::take;
use std::ops::Range;

use fearless_simd::{Level, dispatch};
use num_bigint::BigInt;
use rustc_hash::FxHashMap;

use crate::diagnostic::Diagnostic;
use crate::pattern::{Value, Variable};
use crate::read::cell::CellType;
use crate::read::layout::Layout;
use crate::read::parser::{Backoff, BatchBuilder, Parser};
use crate::read::source::{Source, Unread, decode};
use crate::text::quoted;
use crate::time::Time;
use header::{Header, Wiring};
use skim::{Endings, skim};

/// No command of a header has more text than this, apart from comments, which are not kept.
const MAX_TEXT: usize = 64 << 10;

#[derive(Clone)]
pub(in crate::read) struct VcdParser {
    /// By identifier code, the variables that it has a part in.
    watched: FxHashMap<Vec<u8>, Vec<(usize, Part)>>,
    /// By variable: what it is wanted as, and its bits if it is made of those of other signals.
    types: Vec<CellType>,
    bits: Vec<Vec<u8>>,
    time_zero: Time,
    /// The latest timestamp.
    now: Time,
    in_comment: bool,
    /// Whether the values are those that `$dumpvars` or the like lists, which trigger no event.
    in_listing: bool,
    /// The variable that is an event, if one is. Its value is the time of its latest trigger.
    pub event: Option<usize>,
    /// A vector, real or string whose identifier code is the next word.
    pending: Vec<u8>,
    /// What the fast way looks for. It is taken out while that is under way.
    endings: Option<Endings>,
    backoff: Backoff,
}

#[derive(Clone)]
enum Part {
    /// The width is given if the signal is signed.
    Whole(Option<usize>),
    /// Each is a place in the variable from the left, and the place in the signal from the right that fills it.
    Bits(Vec<(usize, usize)>),
    Event,
}

impl VcdParser {
    /// Reads the header. Also returns the names of the signals, and the timescale if there is one.
    pub fn open(
        source: &mut Source<'_>,
        variables: &[Variable],
        possible_event: Option<usize>,
    ) -> Result<(Self, Layout), Diagnostic> {
        let mut event = None;
        let header = read_header(source, variables)?;
        let (mut watched, mut bits) = (FxHashMap::<_, Vec<_>>::default(), vec![Vec::new(); variables.len()]);
        for (index, variable) in variables.iter().enumerate() {
            match header.wiring(index, variable, possible_event == Some(index))? {
                Wiring::Event(code) => {
                    watched.entry(code.into_bytes()).or_default().push((*event.insert(index), Part::Event))
                }
                Wiring::Whole(code, signed_width) => {
                    watched.entry(code.into_bytes()).or_default().push((index, Part::Whole(signed_width)))
                }
                Wiring::Bits(sources) => {
                    bits[index] = vec![b'x'; sources.len()];
                    for (own, (code, place)) in sources.into_iter().enumerate() {
                        let parts = watched.entry(code.into_bytes()).or_default();
                        match parts.last_mut() {
                            Some((variable, Part::Bits(places))) if *variable == index => places.push((own, place)),
                            _ => parts.push((index, Part::Bits(vec![(own, place)]))),
                        }
                    }
                }
            }
        }
        let (types, Header { paths, unit, time_zero, .. }) = (variables.iter().map(CellType::of).collect(), header);
        let parser = Self {
            endings: Some(Endings::of(watched.keys().map(Vec::as_slice))),
            backoff: Backoff::default(),
            watched,
            types,
            bits,
            now: time_zero.clone(),
            time_zero,
            in_comment: false,
            in_listing: false,
            event,
            pending: Vec::new(),
        };
        Ok((parser, Layout { names: paths, unit, ..Layout::default() }))
    }

    fn word(&mut self, word: &[u8], line: u64, rows: &mut BatchBuilder<'_>) -> Result<(), Diagnostic> {
        match word {
            _ if self.in_comment => self.in_comment = word != b"$end",
            _ if !self.pending.is_empty() => {
                let mut value = take(&mut self.pending);
                self.change(&value, word, line, rows);
                value.clear();
                self.pending = value;
            }
            [b'#', digits @ ..] => {
                self.now = &timestamp(digits)? + &self.time_zero;
                self.in_listing = false;
                rows.add_row(line, Some(self.now.clone()));
            }
            [b'$', command @ ..] => {
                self.in_listing = command.starts_with(b"dump");
                self.in_comment = !self.in_listing && command != b"end";
            }
            [b'b' | b'B' | b'r' | b'R' | b's' | b'S', ..] => self.pending.extend(word),
            [level, code @ ..] if !code.is_empty() && b"01xXzZuUwWlLhH-".contains(level) => {
                self.change(&[b'b', *level], code, line, rows)
            }
            // Some tools put a space between a bit and its code.
            [level] if b"01xXzZ".contains(level) => self.pending.extend([b'b', *level]),
            _ => return Err(Diagnostic::input(format!("{} is not a time or a value change", quoted(&decode(word))))),
        }
        Ok(())
    }

    /// Lets the fast way take what it can. This is the one place that chooses between it and the general way.
    fn skim(&mut self, text: &mut Unread<'_>, rows: &mut BatchBuilder<'_>) {
        let ending = match text.rest {
            _ if self.in_comment || !self.pending.is_empty() => return,
            [b'\n', ..] => 1,
            [b'\r', b'\n', ..] => 2,
            _ => return,
        };
        let Some(endings) = self.endings.take_if(|_| self.backoff.may_try()) else { return };
        let (rest, line) = (&text.rest[ending..], text.line + 1);
        let take = |own: &[u8], before| rows.room() > 0 && self.take_line(own, line + before, rows).is_ok();
        let (bytes, lines) = dispatch!(Level::new(), simd => skim(simd, rest, &endings, take));
        text.consume(ending + bytes, 1 + lines);
        self.backoff.record(lines >= 4);
        self.endings = Some(endings);
    }

    /// Takes a plain line. If it fails, it has changed nothing.
    #[inline(never)]
    fn take_line(&mut self, text: &[u8], line: u64, rows: &mut BatchBuilder<'_>) -> Result<(), Diagnostic> {
        match text.iter().rposition(|byte| *byte == b' ') {
            Some(space) => self.change(&text[..space], &text[space + 1..], line, rows),
            None => self.word(text, line, rows)?,
        }
        Ok(())
    }

    /// Adds a row for a value change, if its signal is wanted. `value` starts with the letter for its kind.
    fn change(&mut self, value: &[u8], code: &[u8], line: u64, rows: &mut BatchBuilder<'_>) {
        let Some(parts) = self.watched.get(code) else { return };
        rows.add_row(line, Some(self.now.clone()));
        let (kind, written) = (value[0].to_ascii_lowercase(), &value[1..]);
        // Some tools write the prefix of their own language too.
        let bits = written.strip_prefix(b"0b").unwrap_or(written);
        for (variable, part) in parts {
            let number = match (kind, part) {
                (_, Part::Event) if self.in_listing => continue,
                (_, Part::Event) => Ok(self.now.to_integer().map_or_else(|| self.now.to_string().into(), Value::Int)),
                (b'b', Part::Whole(signed_width)) => vector(bits, *signed_width),
                (_, Part::Whole(_)) => {
                    let text = if kind == b's' { unescape(written) } else { written.into() };
                    rows.set_text(*variable, self.types[*variable], &decode(&text));
                    continue;
                }
                (_, Part::Bits(places)) => vector(if kind == b'b' { bits } else { value }, None).and_then(|_| {
                    // A vector is written without its leading zeros, and an unknown bit extends to the left.
                    let padding = if b"01lLhH".contains(&bits[0]) { b'0' } else { bits[0] };
                    for (own, place) in places {
                        self.bits[*variable][*own] = bits.iter().nth_back(*place).copied().unwrap_or(padding);
                    }
                    vector(&self.bits[*variable], None)
                }),
            };
            match number {
                Ok(number) => rows.set(*variable, &number),
                Err(error) => return rows.mark_unreadable(error),
            }
        }
    }
}

fn timestamp(digits: &[u8]) -> Result<Time, Diagnostic> {
    if (1..=18).contains(&digits.len()) && digits.iter().all(u8::is_ascii_digit) {
        return Ok(digits.iter().fold(0, |sum, digit| 10 * sum + i64::from(digit - b'0')).into());
    }
    let text = decode(digits);
    // To skip this line would put the changes after it at the wrong time.
    text.parse().map_err(|cause| Diagnostic::input(format!("the time {} is {cause}", quoted(&text))).needing_option())
}

fn read_header(source: &mut Source<'_>, variables: &[Variable]) -> Result<Header, Diagnostic> {
    let (mut header, mut command, mut has_signals) = (Header::new(variables.len()), String::new(), false);
    loop {
        // Some tools go straight on to the values.
        let starts_values = |word: &[u8]| matches!(word, [b'#', b'0'..=b'9', ..] | b"$dumpvars");
        if has_signals
            && command.is_empty()
            && source.parse(|text| next_word(&mut Unread { ..*text }).is_some_and(starts_values))
        {
            return Ok(header);
        }
        let Some(word) = source.parse(|text| next_word(text).map(|word| decode(word).into_owned())) else {
            if source.fill()? {
                continue;
            }
            return Err(Diagnostic::input("the dump ends before $enddefinitions").line(source.line));
        };
        if word == "$end" {
            let words = take(&mut command);
            has_signals |= words.starts_with("$var");
            header
                .command(&words.split_whitespace().collect::<Vec<_>>(), variables)
                .map_err(|error| error.line(source.line))?;
        } else if word == "$enddefinitions" && command.is_empty() {
            // Its own `$end` means nothing among the values, and some tools leave it out.
            return Ok(header);
        } else if command.len() < MAX_TEXT && (!command.is_empty() || word.starts_with('$')) {
            command = command + &word + " ";
        }
    }
}

/// A string with its escapes undone. They are those of C.
fn unescape(mut text: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    let number = |digits: &[u8], radix| u8::from_str_radix(str::from_utf8(digits).ok()?, radix).ok();
    while let Some(first) = text.first() {
        let escape = match text {
            [b'\\', b'0'..=b'3', b'0'..=b'7', b'0'..=b'7', ..] => number(&text[1..4], 8).zip(Some(4)),
            [b'\\', b'x', _, _, ..] => number(&text[2..4], 16).zip(Some(4)),
            [b'\\', letter, ..] => {
                b"abfnrtv\\'\"?".iter().position(|own| own == letter).map(|at| (b"\x07\x08\x0c\n\r\t\x0b\\'\"?"[at], 2))
            }
            _ => None,
        };
        let (byte, length) = escape.unwrap_or((*first, 1));
        bytes.push(byte);
        text = &text[length..];
    }
    bytes
}

impl Parser for VcdParser {
    fn parse(&mut self, text: &mut Unread<'_>, rows: &mut BatchBuilder<'_>) -> Result<(), Diagnostic> {
        while rows.room() > 0 {
            let Some(word) = next_word(text) else {
                if text.at_end && (self.in_comment || !self.pending.is_empty()) {
                    return Err(
                        Diagnostic::input("the dump ends in the middle of a comment or a value").line(text.line)
                    );
                }
                break;
            };
            self.word(word, text.line, rows).or_else(|error| rows.refuse_row(text.line, error))?;
            self.skim(text, rows);
        }
        Ok(())
    }

    /// A variable that is put together from several signals depends on earlier lines.
    fn fork(&self) -> Option<Box<dyn Parser>> {
        let is_partial = |(variable, part): &(usize, Part)| matches!(part, Part::Bits(places) if places.len() < self.bits[*variable].len());
        // The copy is only used where a line starts afresh, whatever this parser is in the middle of now.
        let copy = || Box::new(Self { in_comment: false, pending: Vec::new(), ..self.clone() }) as _;
        (!self.watched.values().flatten().any(is_partial)).then(copy)
    }

    /// A value change is at the time of an earlier line, so a copy starts and stops at timestamps.
    fn part_for_copy(&self, chunk: &[u8]) -> Range<usize> {
        let [first, last] = [memchr::memmem::find(chunk, b"\n#"), memchr::memmem::rfind(chunk, b"\n#")];
        first.zip(last).map_or(0..0, |(first, last)| first + 1..last + 1)
    }

    fn can_hand_over(&self, next: &[u8]) -> bool {
        !self.in_comment && self.pending.is_empty() && next.starts_with(b"#")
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
    if (1..64).contains(&bits.len()) && signed_width.is_none() && bits.iter().all(|bit| bit | 1 == b'1') {
        return Ok(bits.iter().fold(0, |number, bit| 2 * number + u64::from(bit & 1)).into());
    }
    if bits.is_empty() || !bits.iter().all(|bit| b"01xzuwlh-".contains(&bit.to_ascii_lowercase())) {
        return Err(Diagnostic::input(format!("{} is not a vector of bits", quoted(&decode(bits)))));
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
