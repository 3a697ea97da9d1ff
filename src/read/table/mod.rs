//! Tables: text with a row on each line and a separator between cells.

mod comments;
mod convert;
mod grid;
mod scan;
mod sniff;
mod split;

use comments::{is_comment, is_filler};
pub(super) use scan::{ScanPlan, Scanner};
use split::split;

use super::layout::{Layout, TimeSource, Wanted};
use super::record::Record;
use super::source::{Source, Unread, first_line};
use crate::diagnostic::Diagnostic;

#[derive(Clone)]
pub(super) struct Table {
    pub separator: u8,
    /// The header, which may come again where files were joined.
    names: Vec<String>,
    /// How many cells a row needs, unless it has just a time.
    needed: usize,
    timing: TimeSource,
    /// Whether the first column is text that is read, and so may start with a comment's mark.
    starts_with_text: bool,
}

impl Table {
    /// Reads up to the first row, if there is one.
    pub fn open(source: &mut Source<'_>, wanted: &Wanted<'_>) -> Result<Option<(Self, Layout)>, Diagnostic> {
        let Some(dialect) = sniff::sniff(source, wanted)? else { return Ok(None) };
        let (Some(_), layout) = (dialect.first, dialect.layout) else { return Ok(None) };
        let rest = source.rest().len() - dialect.data;
        while source.rest().len() > rest && source.next_line().is_some() {}
        let table = Self {
            separator: dialect.separator,
            names: layout.names.clone(),
            needed: layout.used().max().map_or(0, |last| last + 1),
            timing: layout.timing,
            starts_with_text: layout.starts_with_text(wanted),
        };
        Ok(Some((table, layout)))
    }

    /// Splits the next row, and returns the bytes and lines that it takes up if it is all there.
    /// Consumes only what comes before the row.
    pub fn peek(&self, text: &mut Unread<'_>, record: &mut Record) -> Result<Option<(usize, u64)>, Diagnostic> {
        while let Some((length, with_ending)) = first_line(text.rest, text.at_end) {
            let line = &text.rest[..length];
            let mut extent = (with_ending, 1);
            if !is_filler(line) && !is_comment(line, self.separator, self.starts_with_text, self.names.len()) {
                let found = split(text.rest, text.at_end, self.separator, record);
                let Some(found) = found.map_err(|error| error.line(text.line))? else { break };
                (extent, record.line) = (found, text.line);
                let blank = record.filled() == 0 && self.timing != TimeSource::None;
                let repeats_header =
                    record.text(0) == self.names[0] && record.texts().eq(&self.names) && record.filled() > 1;
                if !blank && !repeats_header {
                    return self.check_width(record).map(|()| Some(extent));
                }
            }
            text.consume(extent.0, extent.1);
        }
        Ok(None)
    }

    fn check_width(&self, record: &Record) -> Result<(), Diagnostic> {
        let heartbeat = record.len() == 1 && self.timing == TimeSource::Time(0);
        let (found, width) = (record.len(), self.names.len());
        // Between spaces an empty cell leaves no trace, so a short row may have lost any.
        let needed = if self.separator == b' ' { width } else { self.needed };
        let error = || {
            Diagnostic::new(format!("the row has {found} cells, and the table has {width} columns")).line(record.line)
        };
        if record.filled() > width {
            Err(error().help("a cell with the separator in it goes in quotes"))
        } else if found < needed && !heartbeat {
            Err(error().help("an empty cell still needs its separator"))
        } else {
            Ok(())
        }
    }
}
