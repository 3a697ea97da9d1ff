//! The general way to cut one row of a table into cells.
//!
//! The `csv` crate splits the row and undoes its quotes. Before that, the row is *framed*: its end is found,
//! and padding outside quotes is taken out, which RFC 4180 does not allow but real files have. The crate
//! cannot do that part. It would wait for the rest of a row that has not come, and would read a quote that
//! is never closed, or text after a closing one, without a word.

use std::cell::RefCell;
use std::collections::VecDeque;

use crate::diagnostic::Diagnostic;
use crate::read::layout::record::Record;
use crate::read::source::{decode, decode_cell, first_line, is_padded};

/// The bytes and the lines that a row takes up.
type Size = (usize, u64);

/// Splits the first row of `bytes` into `record`, if it is all there. A `separator` of a space stands for any
/// run of spaces and tabs.
pub(super) fn split(
    bytes: &[u8],
    at_end: bool,
    separator: u8,
    record: &mut Record,
) -> Result<Option<Size>, Diagnostic> {
    thread_local! {
        /// Setting up a splitter takes as long as some hundred rows, so there is one for each separator.
        static SPLITTERS: RefCell<Vec<Splitter>> = const { RefCell::new(Vec::new()) };
    }
    SPLITTERS.with_borrow_mut(|splitters| {
        let index = splitters.iter().position(|known| known.separator == separator).unwrap_or(splitters.len());
        if index == splitters.len() {
            splitters.push(Splitter::new(separator));
        }
        splitters[index].split(bytes, at_end, record)
    })
}

/// Splits the first line of `bytes` at its spaces, if it is all there. Quotes keep words together, but only if they are
/// sound and close on that line, since a log may quote as it pleases.
pub(super) fn split_words(bytes: &[u8], at_end: bool, record: &mut Record) -> Option<Size> {
    let (length, with_ending) = first_line(bytes, at_end)?;
    let line = &bytes[..length];
    if !line.contains(&b'"') || !matches!(split(line, true, b' ', record), Ok(Some(_))) {
        record.clear();
        let words = line.split(|byte| b" \t".contains(byte)).filter(|word| !word.is_empty());
        words.for_each(|word| record.push(&decode_cell(word)));
    }
    Some((with_ending, 1))
}

struct Splitter {
    separator: u8,
    /// The row in hand, as strict CSV.
    framed: Vec<u8>,
    /// The columns of that row whose cells are in quotes.
    quoted: Vec<usize>,
    /// The reader is fed one whole row at a time, and so never meets the end of its input.
    reader: csv::Reader<VecDeque<u8>>,
    cells: csv::ByteRecord,
}

impl Splitter {
    fn new(separator: u8) -> Self {
        let mut builder = csv::ReaderBuilder::new();
        builder.delimiter(separator).has_headers(false).flexible(true);
        Self {
            separator,
            framed: Vec::new(),
            quoted: Vec::new(),
            reader: builder.from_reader(VecDeque::new()),
            cells: Default::default(),
        }
    }

    fn split(&mut self, bytes: &[u8], at_end: bool, record: &mut Record) -> Result<Option<Size>, Diagnostic> {
        let Some(extent) = self.frame(bytes, at_end)? else { return Ok(None) };
        // A first cell of our own keeps the crate from passing over a row that has one empty cell.
        let input = self.reader.get_mut();
        input.extend([b'0', self.separator]);
        input.extend(&self.framed);
        input.push_back(b'\n');
        self.reader.read_byte_record(&mut self.cells).map_err(std::io::Error::from)?;
        record.clear();
        for (column, cell) in self.cells.iter().skip(1).enumerate() {
            record.push(&decode_cell(cell));
            if is_padded(cell) && self.quoted.binary_search(&column).is_ok() {
                record.keep_padding(decode(cell).into_owned());
            }
        }
        Ok(Some(extent))
    }

    /// Copies the first row of `bytes` to `framed`, if it is all there.
    fn frame(&mut self, bytes: &[u8], at_end: bool) -> Result<Option<Size>, Diagnostic> {
        let separator = self.separator;
        let is_padding = |byte: &u8| *byte == b' ' || *byte == b'\t' && separator != b'\t';
        let (mut at, mut lines, mut column) = (0, 1, 0);
        self.framed.clear();
        self.quoted.clear();
        loop {
            let stop = memchr::memchr3(b'"', b'\n', b'\r', &bytes[at..]).map_or(bytes.len(), |length| at + length);
            let written = self.framed.len();
            for byte in &bytes[at..stop] {
                if separator != b' ' || !is_padding(byte) {
                    self.framed.push(*byte);
                } else if self.framed.last().is_some_and(|last| *last != b' ') {
                    self.framed.push(b' ');
                }
            }
            if bytes.get(stop) != Some(&b'"') {
                self.framed.pop_if(|last| *last == b' ');
                let ending = first_line(&bytes[stop..], at_end).map(|(_, ending)| ending);
                return Ok(ending.or((at_end && stop > 0).then_some(0)).map(|ending| (stop + ending, lines)));
            }
            column += self.framed[written..].iter().filter(|byte| **byte == separator).count();
            let padding = self.framed.iter().rev().take_while(|byte| is_padding(byte) && **byte != separator).count();
            let unpadded = self.framed.len() - padding;
            if self.framed[..unpadded].last().is_some_and(|last| *last != separator) {
                // A quote within a cell, as in `5" pipe`, is text.
                self.framed.push(b'"');
                at = stop + 1;
                continue;
            }
            let refusal = |what| {
                Diagnostic::input(what)
                    .column(format!("column {}", column + 1))
                    .advise("a quote within a quoted cell is written twice")
            };
            let Some(length) = closing_quote(&bytes[stop + 1..]) else {
                return if at_end { Err(refusal("a quote is never closed")) } else { Ok(None) };
            };
            at = stop + length + 2;
            let cell = &bytes[stop..at];
            lines +=
                cell.windows(2).filter(|pair| pair[0] == b'\n' || pair[0] == b'\r' && pair[1] != b'\n').count() as u64;
            self.quoted.push(column);
            self.framed.truncate(unpadded);
            self.framed.extend_from_slice(cell);
            if separator != b' ' {
                at += bytes[at..].iter().take_while(|byte| is_padding(byte)).count();
            }
            if bytes.get(at).is_some_and(|next| ![separator, b'\n', b'\r'].contains(next) && !is_padding(next)) {
                return Err(refusal("text follows a closing quote"));
            }
        }
    }
}

/// The place of the first quote that is not doubled.
fn closing_quote(bytes: &[u8]) -> Option<usize> {
    let mut at = 0;
    loop {
        at += memchr::memchr(b'"', &bytes[at..])?;
        if bytes.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}
