//! The declarations of a dump. Of all its signals, only those are kept that a name in the patterns could stand for.

use std::collections::BTreeMap;

use super::words::next_word;
use crate::diagnostic::Diagnostic;
use crate::message::Message;
use crate::pattern::syntax::ColumnName;
use crate::pattern::{Unresolved, Variable};
use crate::read::source::{Source, Unread, decode};
use crate::text::{listed, quoted};
use crate::time::{Time, Unit};

/// No command of a header has more text than this, apart from comments, which are not kept.
const MAX_TEXT: usize = 64 << 10;
/// How many names are kept to suggest from.
const REMEMBERED: usize = 5000;
const MAX_PATH: usize = 4 << 10;
/// No bus that is put together or taken apart is wider than this.
const MAX_BITS: u64 = 1 << 16;

/// The indices of the leftmost bit and the rightmost, which is the least significant.
type BitRange = (i32, i32);

/// One `$var`.
#[derive(Clone)]
struct Declaration {
    code: String,
    kind: String,
    width: usize,
    range: Option<BitRange>,
}

/// How the value of a variable is made.
pub(super) enum Wiring {
    /// The variable is the whole signal with this code. The width is given if the signal is signed.
    Whole(String, Option<usize>),
    /// The variable has these bits, from the left. Each is a signal's code and a place counted from that signal's
    /// right.
    Bits(Vec<(String, usize)>),
    /// The variable is the event with this code.
    Event(String),
}

/// The signals that fit a name best so far.
#[derive(Clone, Default)]
struct Candidates {
    rank: Option<u8>,
    /// The bits that the name picks, if it ends with an index or a range.
    picked: Option<BitRange>,
    /// By path, with no range.
    paths: BTreeMap<String, Vec<Declaration>>,
}

#[derive(Default)]
pub(super) struct Header {
    scopes: Vec<String>,
    pub unit: Option<Unit>,
    /// What is added to every time.
    pub time_zero: Time,
    count: usize,
    /// By variable.
    candidates: Vec<Candidates>,
    /// The paths of the signals that have values.
    pub paths: Vec<String>,
}

/// How well `name` stands for `path`: all of it or a tail, in its own case or another. Lower is better.
fn fit(name: &str, path: &str) -> Option<u8> {
    let (scope, tail) = path.split_at_checked(path.len().checked_sub(name.len())?)?;
    let fits = tail.eq_ignore_ascii_case(name) && (scope.is_empty() || scope.ends_with('.'));
    fits.then_some(2 * u8::from(tail != name) + u8::from(!scope.is_empty()))
}

/// Splits a name into its stem and the `[3]` or `[7:4]` at its end.
fn split_range(name: &str) -> Option<(&str, BitRange)> {
    let (stem, range) = name.strip_suffix(']')?.rsplit_once('[')?;
    let (left, right) = range.split_once(':').unwrap_or((range, range));
    Some((stem, (left.parse().ok()?, right.parse().ok()?)))
}

fn width_of((left, right): BitRange) -> u64 {
    u64::from(left.abs_diff(right)) + 1
}

impl Declaration {
    /// The range, which a vector may leave out.
    fn bits(&self) -> BitRange {
        self.range.unwrap_or((i32::try_from(self.width).unwrap_or(i32::MAX) - 1, 0))
    }

    /// The place of the bit with this index, counted from the right, if the signal has that bit.
    fn place(&self, index: i32) -> Option<usize> {
        let (left, right) = self.bits();
        (left.min(right)..=left.max(right)).contains(&index).then_some(index.abs_diff(right) as usize)
    }
}

pub(super) fn read_header(source: &mut Source<'_>, variables: &[Variable]) -> Result<Header, Diagnostic> {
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
            let words = std::mem::take(&mut command);
            has_signals |= words.starts_with("$var");
            header
                .command(&words.split_whitespace().collect::<Vec<_>>(), variables)
                .map_err(|error| error.line(source.line))?;
        } else if word == "$enddefinitions" && command.is_empty() {
            // The `$end` of this command is not awaited, since some tools leave it out. Among the values it is ignored.
            return Ok(header);
        } else if command.len() < MAX_TEXT && (!command.is_empty() || word.starts_with('$')) {
            command = command + &word + " ";
        }
    }
}

impl Header {
    fn new(variables: usize) -> Self {
        Self { candidates: vec![Candidates::default(); variables], ..Self::default() }
    }

    fn command(&mut self, words: &[&str], variables: &[Variable]) -> Result<(), Diagnostic> {
        let refusal = |what: &str| Diagnostic::input(format!("{} is not {what}", quoted(&words[1..].join(" "))));
        match words {
            // A scope may have no name.
            ["$scope", _, name @ ..] if self.scopes.iter().map(|scope| scope.len() + 1).sum::<usize>() < MAX_PATH => {
                self.scopes.push(name.last().unwrap_or(&words[1]).trim_start_matches('\\').into());
            }
            ["$upscope", ..] => _ = self.scopes.pop(),
            ["$timescale"] => {}
            ["$timescale", scale @ ..] => {
                self.unit = Some(scale.concat().to_lowercase().parse().map_err(|_| refusal("a timescale"))?)
            }
            ["$timezero", time @ ..] => self.time_zero = time.concat().parse().map_err(|_| refusal("a time"))?,
            ["$var", kind, width, code, reference @ ..] if !reference.is_empty() => {
                let (reference, width) = (reference.concat(), width.parse().unwrap_or(1));
                let scopes = self.scopes.iter().map(String::as_str);
                let whole = scopes.chain([reference.trim_start_matches('\\')]).collect::<Vec<_>>().join(".");
                let declaration = Declaration { code: (*code).into(), kind: (*kind).into(), width, range: None };
                self.declare(&whole, declaration, variables);
            }
            ["$var" | "$scope", ..] => {
                return Err(Diagnostic::input(format!("this {} is incomplete, or nested too deeply", words[0])));
            }
            _ => {}
        }
        Ok(())
    }

    fn declare(&mut self, whole: &str, mut declaration: Declaration, variables: &[Variable]) {
        // An index on a signal of several bits picks a word of a memory, and is part of its name.
        let is_range = |(_, range): &(&str, BitRange)| {
            range.0 != range.1
                || declaration.width == 1
                || whole.rsplit('[').next().is_some_and(|range| range.contains(':'))
        };
        let (path, range) =
            split_range(whole).filter(is_range).map_or((whole, None), |(path, range)| (path, Some(range)));
        // The range of a packed array counts its words, and then says nothing about bits.
        declaration.range = range.filter(|range| width_of(*range) == declaration.width as u64);
        self.count += 1;
        for (variable, candidates) in variables.iter().zip(&mut self.candidates) {
            // A signal with exactly this name wins over some bits of another signal.
            let found = match &variable.mention.column {
                ColumnName::WholeRow => None,
                ColumnName::Position(position) => (*position == self.count).then_some((0, whole, None)),
                ColumnName::Named(name) => (fit(name, path).map(|rank| (rank, path, None)))
                    .or_else(|| fit(name, whole).map(|rank| (rank, whole, None)))
                    .or_else(|| {
                        split_range(name).and_then(|(stem, picked)| Some((4 + fit(stem, path)?, path, Some(picked))))
                    }),
            };
            let Some((rank, path, picked)) =
                found.filter(|(rank, ..)| candidates.rank.is_none_or(|best| *rank <= best))
            else {
                continue;
            };
            if candidates.rank != Some(rank) {
                *candidates = Candidates { rank: Some(rank), picked, paths: BTreeMap::new() };
            }
            if candidates.paths.len() < 16 || candidates.paths.contains_key(path) {
                let parts = candidates.paths.entry(path.into()).or_default();
                parts.extend(((parts.len() as u64) < MAX_BITS).then(|| declaration.clone()));
            }
        }
        if self.paths.len() < REMEMBERED
            && declaration.kind != "event"
            && self.paths.last().is_none_or(|last| last != path)
        {
            self.paths.push(path.into());
        }
    }

    pub fn wiring(&self, index: usize, variable: &Variable, may_be_event: bool) -> Result<Wiring, Diagnostic> {
        let (name, Candidates { picked, paths, .. }) = (&variable.name(), &self.candidates[index]);
        let shown = quoted(name);
        let refuse = |message: String, help: Message| Diagnostic::from(variable.error(Unresolved { message, help }));
        let ambiguous = |help: Message| refuse(format!("more than one signal is named {shown}"), help);
        let codes = |parts: &[Declaration]| parts.iter().map(|part| part.code.clone()).collect::<Vec<_>>();
        let Some(parts) = paths.values().next() else {
            let help = Unresolved::missing(name, self.paths.iter().map(String::as_str)).help;
            return Err(refuse(format!("no signal is named {shown}"), help));
        };
        // A net has one code in all the scopes that it passes through.
        if paths.values().any(|other| codes(other) != codes(parts)) {
            return Err(ambiguous(format!("give more of its path: {}", listed(paths.keys())).into()));
        } else if parts[0].kind == "event" && may_be_event {
            return Ok(Wiring::Event(parts[0].code.clone()));
        } else if parts.iter().any(|part| part.kind == "event") {
            let help = "to take a row at each trigger, give just its name to {--sample-at}";
            return Err(refuse(format!("{shown} is an event, which takes no time and has no value"), help.into()));
        }
        let indices = || parts.iter().flat_map(|part| <[i32; 2]>::from(part.bits()));
        let (high, low) = (indices().max().unwrap_or(0), indices().min().unwrap_or(0));
        let covers_all = |part: &&Declaration| part.place(high).and(part.place(low)).is_some();
        let mut wholes = parts.iter().filter(covers_all);
        if let Some(whole) = wholes.next() {
            if wholes.any(|other| other.code != whole.code) {
                return Err(ambiguous("name one by its place among the signals, as in $1".into()));
            } else if picked.is_none() {
                let is_signed = ["integer", "int", "shortint", "longint", "byte"].contains(&whole.kind.as_str());
                return Ok(Wiring::Whole(whole.code.clone(), is_signed.then_some(whole.width)));
            }
        }
        let is_ascending = parts.iter().any(|part| part.bits().0 < part.bits().1);
        let (left, right) = picked.unwrap_or(if is_ascending { (low, high) } else { (high, low) });
        if width_of((left, right)) > MAX_BITS
            || parts.iter().any(|part| ["real", "realtime", "shortreal", "string"].contains(&part.kind.as_str()))
        {
            let help = format!("only a vector can, of up to {MAX_BITS} bits");
            return Err(refuse(format!("{shown} cannot be made of bits"), help.into()));
        }
        let bit = |step: u64| {
            let index = if left < right { left + step as i32 } else { left - step as i32 };
            let found = parts.iter().find_map(|part| Some((part.code.clone(), part.place(index)?)));
            found.ok_or_else(|| {
                let help = format!("name bits that are, from {high} to {low}");
                refuse(format!("bit {index} of {shown} is not in the dump"), help.into())
            })
        };
        Ok(Wiring::Bits((0..width_of((left, right))).map(bit).collect::<Result<_, _>>()?))
    }
}
