//! Value change dumps (IEEE 1364), as simulators and logic analysers write them.
//!
//! The parser is fed one word at a time and keeps its place between lines, so it never waits for a
//! line that has not come.

mod header;
mod skim;
mod words;

use std::mem::take;
use std::ops::Range;

use fearless_simd::{Level, dispatch};
use rustc_hash::FxHashMap;

use crate::diagnostic::Diagnostic;
use crate::pattern::{Value, Variable};
use crate::read::cell::CellType;
use crate::read::layout::Layout;
use crate::read::parser::{Backoff, BatchBuilder, Parser};
use crate::read::source::{Source, Unread, decode};
use crate::text::quoted;
use crate::time::Time;
use header::{Header, Wiring, read_header};
use skim::{Endings, skim};
use words::{next_word, timestamp, unescape, vector};

#[derive(Clone)]
pub(super) struct VcdParser {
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
    /// The line endings that the fast way looks for. They are moved out while it runs, so that it can borrow the
    /// parser.
    endings: Option<Endings>,
    backoff: Backoff,
}

#[derive(Clone)]
enum Part {
    /// The width is given if the signal is signed.
    Whole(Option<usize>),
    /// Each pair is a place in the variable, from the left, and the place in the signal that fills it, from the right.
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

    /// Takes a line that the fast way has found to be plain. An error leaves the parser unchanged.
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

    /// There is no copy if a variable is put together from several signals, since its value then depends on earlier
    /// lines.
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
