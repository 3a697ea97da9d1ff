//! Tables: text with a row on each line and a separator between cells.

mod comments;
mod footer;
mod settings;
mod sniff;
mod split;

use crate::batch::{Bad, Dropped};
use crate::diagnostic::{Diagnostic, Note};
use crate::read::cell::has_digit;
use crate::read::layout::record::{Extent, Field, Record};
use crate::read::layout::{Layout, TimeSource, Wanted};
use crate::read::source::{Source, Unread, decode, first_line};
use comments::{LineKind, LineRules};
pub(super) use footer::Footer;
pub(super) use settings::stated_rate;
use split::{split, split_words};

#[derive(Clone)]
pub(super) struct Table {
    pub separator: u8,
    /// The header, which may come again where files were joined.
    names: Vec<String>,
    /// How many cells a row needs, unless it has just a time.
    needed: usize,
    /// Whether all columns are read, and not chosen ones. A row with a time may then lack some.
    reads_all: bool,
    timing: TimeSource,
    /// If rows may differ in length, the columns of values.
    ragged_values: Option<Vec<usize>>,
    rules: LineRules,
    /// The doubtful kinds of line that have been noted, and the notes that are still to be passed on.
    noted: Vec<LineKind>,
    pub notes: Vec<Note>,
}

impl Table {
    /// Reads up to the first row, if there is a header or a row.
    pub fn open(
        source: &mut Source<'_>,
        wanted: &Wanted<'_>,
        dropped: &mut Dropped,
    ) -> Result<Option<(Self, Layout)>, Diagnostic> {
        let Some(sniff::Dialect { separator, is_ragged, layout, body, doubtful, notes }) =
            sniff::sniff(source, wanted)?
        else {
            return Ok(None);
        };
        let mut table = Self {
            separator,
            names: layout.names.clone(),
            needed: layout.used().max().map_or(0, |last| last + 1),
            reads_all: wanted.reads_all,
            timing: layout.timing.clone(),
            rules: LineRules::new(separator, &layout, wanted),
            noted: Vec::new(),
            ragged_values: is_ragged.then(|| if wanted.reads_all { Vec::new() } else { layout.values.clone() }),
            notes,
        };
        let length = source.rest().len();
        while length - source.rest().len() < body
            && let Some((line, _)) = source.next_line()
        {
            match doubtful.iter().find(|(own, _)| *own == line).map(|(_, kind)| *kind) {
                Some(LineKind::Description) if wanted.projection.bad != Bad::Error && layout.needs_time(wanted) => {
                    dropped
                        .add(Bad::Skip.admit(Diagnostic::input("the row has no time").line(line).file(&source.name))?);
                }
                Some(kind) => table.note(kind, line),
                None => {}
            }
        }
        Ok(Some((table, layout)))
    }

    fn note(&mut self, kind: LineKind, line: u64) {
        if let Some(note) = kind.note(line).filter(|_| !self.noted.contains(&kind)) {
            self.noted.push(kind);
            self.notes.push(note);
        }
    }

    /// Splits the next row if it is all there. Consumes only what comes before it.
    pub fn peek(&mut self, text: &mut Unread<'_>, record: &mut Record) -> Option<Extent> {
        while let Some((length, with_ending)) = first_line(text.rest, text.at_end) {
            let (kind, mut size) = (self.rules.classify(&text.rest[..length]), (with_ending, 1));
            if kind != LineKind::Row {
                if self.lists_other_fields(&text.rest[..length]) {
                    record.clear();
                    record.line = text.line;
                    return Some(Extent { bytes: with_ending, lines: 1, fault: Some(other_header()) });
                }
                self.note(kind, text.line);
            }
            if kind.is_row() {
                record.line = text.line;
                let outcome = match self.ragged_values {
                    Some(_) => Ok(split_words(text.rest, text.at_end, record)),
                    None => split(text.rest, text.at_end, self.separator, record),
                };
                size = match outcome {
                    Ok(size) => size?,
                    Err(error) => {
                        record.clear();
                        return Some(Extent { bytes: with_ending, lines: 1, fault: Some(error) });
                    }
                };
                let blank = record.filled() == 0 && self.timing != TimeSource::None;
                let repeats_header =
                    record.text(0) == self.names[0] && record.texts().eq(&self.names) && record.filled() > 1;
                if !blank && !repeats_header {
                    let fault =
                        self.has_moved_names(record).then(other_header).or_else(|| self.check_width(record).err());
                    return Some(Extent { bytes: size.0, lines: size.1, fault });
                }
            }
            text.consume(size.0, size.1);
        }
        None
    }

    /// Whether a comment names the fields, as in the logs of IIS and Zeek, and they are not those of the header.
    fn lists_other_fields(&self, line: &[u8]) -> bool {
        let Some((label, fields)) = line.split_at_checked("#fields".len()) else { return false };
        label.eq_ignore_ascii_case(b"#fields") && self.names.iter().any(|name| !name.is_empty()) && {
            let fields = decode(fields);
            let fields = fields.trim_start_matches(':').split(char::from(self.separator)).map(str::trim);
            !fields.filter(|name| !name.is_empty()).eq(self.names.iter().filter(|name| !name.is_empty()))
        }
    }

    /// Whether a record is a header that has the name of the time, and some other name in a new place.
    fn has_moved_names(&self, record: &Record) -> bool {
        let Some(time) = self.timing.columns().first() else { return false };
        let is_name = |text: &str| !text.is_empty() && self.names.iter().any(|name| name == text);
        !has_digit(record.text(*time))
            && record.texts().any(|text| text == self.names[*time] && !text.is_empty())
            && record.texts().take(64).zip(&self.names).any(|(text, name)| text != name && is_name(text))
    }

    /// Fails if a row has too many cells or too few. If rows may differ in length, the values that a row lacks are made
    /// unknown instead.
    fn check_width(&mut self, record: &mut Record) -> Result<(), Diagnostic> {
        let heartbeat = record.len() == 1 && self.timing == TimeSource::Time(0);
        let (found, width) = (record.len(), self.names.len());
        let has_time = self.timing.columns().iter().any(|column| has_digit(record.text(*column)));
        if let Some(values) = &self.ragged_values {
            for column in values.iter().filter(|column| **column >= found && !heartbeat) {
                record.set(*column, Field::Null);
            }
            if record.len() > found && (has_time || self.timing == TimeSource::None) {
                self.note(LineKind::ShortRow, record.line);
            }
            return Ok(());
        }
        // Between spaces an empty cell leaves no trace, so a short row may have lost any.
        let needed = if self.separator == b' ' { width } else { self.needed };
        let error = || {
            Diagnostic::input(format!("the row has {found} cells, and the table has {width} columns")).line(record.line)
        };
        if record.filled() > width {
            Err(error().advise("a cell with the separator in it goes in quotes"))
        } else if found < needed && !heartbeat && !(self.reads_all && has_time && self.separator != b' ') {
            Err(error().advise("an empty cell still needs its separator"))
        } else {
            Ok(())
        }
    }
}

/// The error for a header that differs from the first. It cannot be skipped, since the rows after it would be read by
/// the wrong names.
fn other_header() -> Diagnostic {
    let error = Diagnostic::input("a new header gives the columns another order or other names").needing_option();
    error.advise("put each part in a file of its own, and read them with {--combine append}")
}
