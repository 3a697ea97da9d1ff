//! An event trace: one name on each line, or in one column of a table or of JSON Lines.

use std::num::NonZeroU32;

use wide::u8x16;

use super::layout::{Layout, Wanted};
use super::record::Record;
use super::records::Records;
use super::source::Source;
use super::{Fault, Format, Options, detect, rows};
use crate::pattern::Conditions;

pub(crate) struct Trace {
    pub source: Source,
    reader: Reader,
}

pub(crate) struct Event<'a> {
    pub line: u64,
    pub key: Option<&'a str>,
    /// If it is not UTF-8, it is Windows-1252.
    pub name: &'a [u8],
}

enum Reader {
    Lines,
    Records(Box<(Records, Layout, Record)>),
    Nothing,
}

/// The letters of short lines that have been seen, so that one is known by a single comparison.
pub(crate) struct Letters(Box<[(Line, usize); 1024]>);

/// A line with its line feed, padded with zeros.
type Line = [u8x16; 2];

impl Letters {
    pub fn new() -> Self {
        Self(Box::new([(Line::default(), 0); 1024]))
    }
}

/// The line at the start of `bytes` and its length, if it ends within them.
#[inline(always)]
fn short_line(bytes: &[u8; 32]) -> Option<(Line, usize)> {
    const ONES_THEN_ZEROS: [[u8; 32]; 2] = [[0xff; 32], [0; 32]];
    let halves = |bytes: &[u8]| [0, 1].map(|half| u8x16::from(bytes.as_chunks::<16>().0[half]));
    let [low, high] = halves(bytes);
    let feeds = |half: u8x16| half.cmp_eq(u8x16::splat(b'\n')).move_mask() as u32;
    let length = NonZeroU32::new(feeds(low) | feeds(high) << 16)?.trailing_zeros() as usize + 1;
    let [keep_low, keep_high] = halves(&ONES_THEN_ZEROS.as_flattened()[32 - length..]);
    Some(([low & keep_low, high & keep_high], length))
}

impl Trace {
    /// The fast path through plain lines. It gives `take` the letter of each until that declines one,
    /// or `letter` does not know a name, or a line is long or odd.
    #[inline(always)]
    pub fn sprint(
        &mut self,
        known: &mut Letters,
        letter: impl Fn(&[u8]) -> Option<usize>,
        mut take: impl FnMut(usize) -> bool,
    ) {
        let Reader::Lines = self.reader else { return };
        let (all, mut lines) = (self.source.rest(), 0);
        let mut rest = all;
        while let Some((line, length)) = rest.first_chunk().and_then(short_line) {
            let folded = u128::from_le_bytes((line[0] ^ line[1]).to_array());
            let hash = (folded as u64 ^ ((folded >> 64) as u64).rotate_left(29)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            let entry = &mut known.0[(hash >> 54) as usize];
            if entry.0 != line {
                let name = rest[..length - 1].strip_suffix(b"\r").unwrap_or(&rest[..length - 1]);
                let plain = Some(name.trim_ascii()).filter(|trimmed| !trimmed.is_empty() && !name.contains(&b'\r'));
                let Some(letter) = plain.and_then(&letter) else { break };
                *entry = (line, letter);
            }
            if !take(entry.1) {
                break;
            }
            (rest, lines) = (&rest[length..], lines + 1);
        }
        self.source.consume(all.len() - rest.len(), lines);
    }

    pub fn open(mut source: Source, options: &Options, event_column: Option<&str>) -> Result<Self, Fault> {
        if event_column.is_none() {
            let has_columns = options.by.is_some() || options.input_format.is_some();
            let fault = || {
                Fault::new("a trace of plain lines has no columns")
                    .help("name the column of events with --event-column")
            };
            return if has_columns { Err(fault()) } else { Ok(Self { source, reader: Reader::Lines }) };
        }
        let wanted = Wanted { options, conditions: &Conditions::default(), event_column };
        let opened = detect::format(&mut source, &wanted).and_then(|format| match format {
            Format::Csv | Format::Jsonl => Records::open(&mut source, format, &wanted),
            Format::Vcd | Format::Montre => Err(Fault::new("events are read from lines, tables and JSON Lines")),
        });
        let reader = match opened.map_err(|fault| fault.file(&source.name))? {
            Some((records, layout)) => Reader::Records(Box::new((records, layout, Record::default()))),
            None => Reader::Nothing,
        };
        Ok(Self { source, reader })
    }

    /// The next event, if it is at hand.
    pub fn next(&mut self) -> Result<Option<Event<'_>>, Fault> {
        let source = &mut self.source;
        match &mut self.reader {
            Reader::Nothing => Ok(None),
            Reader::Lines => {
                source.skip_blank_lines();
                Ok(source.next_line().map(|(line, name)| Event { line, key: None, name: name.trim_ascii() }))
            }
            Reader::Records(reader) => {
                let (records, layout, record) = &mut **reader;
                while let Some((bytes, lines)) = records.peek(source, record)? {
                    source.consume(bytes, lines);
                    if !record.text(layout.values[0]).is_empty() {
                        let place = |fault, column| records.place(fault, layout, column).line(record.line);
                        let key = layout
                            .key
                            .map(|column| rows::key(record, column).map_err(|fault| place(fault, column)))
                            .transpose()?;
                        return Ok(Some(Event {
                            line: record.line,
                            key,
                            name: record.text(layout.values[0]).as_bytes(),
                        }));
                    }
                }
                if source.at_end { records.check_names().map(|()| None) } else { Ok(None) }
            }
        }
    }

    /// Waits for more events. Returns false once there are none.
    pub fn fill(&mut self) -> Result<bool, Fault> {
        self.source.fill().map_err(|fault| fault.file(&self.source.name))
    }
}
