//! An event trace that has one name on each line.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u8x16};

use crate::batch::Cell;
use crate::diagnostic::Diagnostic;
use crate::read::parser::{BatchBuilder, Parser};
use crate::read::source::{Unread, decode};

pub(super) struct LineParser;

/// A cache from the short lines of one batch, each with its ending, to their cells. Most traces have a handful of
/// names, and to look one up here costs far less than to trim and hash it.
struct KnownLines([(u128, Cell); 64]);

impl KnownLines {
    /// The first line of `text` with its line feed, and its length, if it has fewer than sixteen bytes.
    #[inline(always)]
    fn short_line<S: Simd>(simd: S, text: &[u8]) -> Option<(u128, usize)> {
        let bytes = *text.first_chunk::<16>()?;
        let length = u8x16::from_slice(simd, &bytes).simd_eq(b'\n').to_bitmask().trailing_zeros() + 1;
        (length < 16).then(|| (u128::from_le_bytes(bytes) & ((1 << (8 * length)) - 1), length as usize))
    }

    #[inline]
    fn slot(&mut self, line: u128) -> &mut (u128, Cell) {
        &mut self.0[((line as u64 ^ (line >> 64) as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 58) as usize]
    }

    /// Takes the lines at the start of `text` that are known, and returns how many.
    #[inline(always)]
    fn take<S: Simd>(&mut self, simd: S, text: &mut Unread<'_>, rows: &mut BatchBuilder<'_>) -> usize {
        let (room, mut rest, mut count) = (rows.room(), text.rest, 0);
        let cells = &mut rows.batch.columns[0].cells;
        while count < room
            && let Some((line, length)) = Self::short_line(simd, rest)
            && let (known, cell) = *self.slot(line)
            && known == line
        {
            cells.push(cell);
            rest = &rest[length..];
            count += 1;
        }
        rows.count_rows(count, text.line);
        text.consume(text.rest.len() - rest.len(), count as u64);
        count
    }
}

impl Parser for LineParser {
    fn parse(&mut self, text: &mut Unread<'_>, rows: &mut BatchBuilder<'_>) -> Result<(), Diagnostic> {
        let mut known = KnownLines([(0, Cell::EMPTY); 64]);
        while rows.room() > 0 {
            if dispatch!(Level::new(), simd => known.take(simd, text, rows)) > 0 {
                continue;
            }
            let before = text.rest;
            let Some((line, name)) = text.next_line() else { break };
            let (name, events) = (name.trim_ascii(), &mut rows.batch.columns[0]);
            if !name.is_empty() {
                let cell =
                    Cell::text(events.texts.find(name).unwrap_or_else(|| events.texts.intern(decode(name).trim())));
                events.cells.push(cell);
                rows.count_rows(1, line);
                // A carriage return may have ended the line before any line feed.
                if let Some((bytes, _)) = dispatch!(Level::new(), simd => KnownLines::short_line(simd, before))
                    .filter(|(_, length)| *length == before.len() - text.rest.len())
                {
                    *known.slot(bytes) = (bytes, cell);
                }
            }
        }
        Ok(())
    }

    fn fork(&self) -> Option<Box<dyn Parser>> {
        Some(Box::new(Self))
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::batch::{Bad, Batch};

    #[test]
    fn known_lines_are_read_as_new_ones_are() {
        let pieces =
            ["a\n", "a\r\n", " a\n", "b\r", "\n", "open\n", "a\0\n", "fourteen bytes\n", "fifteen  bytes.\n", "é\n"];
        let rng = &mut fastrand::Rng::with_seed(1);
        let input: String = (0..5000).map(|_| pieces[rng.usize(..pieces.len())]).collect();
        let (mut batch, mut text) =
            (Batch::default(), Unread { rest: input.as_bytes(), line: 1, at_end: true, file: None });
        LineParser.parse(&mut text, &mut BatchBuilder::new(&mut batch, 1, &Arc::default(), Bad::Error)).unwrap();
        let lines = input.replace("\r\n", "\n");
        let names = lines.split(['\n', '\r']).map(str::trim).filter(|name| !name.is_empty());
        assert!(
            names
                .map(crate::Value::from)
                .eq((0..batch.len()).map(|row| batch.columns[0].value(row)).collect::<Vec<crate::Value<'_>>>())
        );
        assert_eq!(text.line as usize, lines.split(['\n', '\r']).count());

        let (mut known, (line, _)) = (
            KnownLines([(0, Cell::EMPTY); 64]),
            dispatch!(Level::new(), simd => KnownLines::short_line(simd, b"a\na\nsomething longer\n")).unwrap(),
        );
        *known.slot(line) = (line, Cell::text(0));
        text.rest = b"a\na\nsomething longer\n";
        let rows = &mut BatchBuilder::new(&mut batch, 1, &Arc::default(), Bad::Error);
        assert_eq!(dispatch!(Level::new(), simd => known.take(simd, &mut text, rows)), 2);
    }
}
