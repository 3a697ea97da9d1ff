//! Tables, JSON, logfmt and the lines of a log alike, as a series of records.

use super::json::{Framing, Objects};
use super::matched_lines::MatchedLines;
use super::table::Table;
use crate::batch::Dropped;
use crate::diagnostic::{Diagnostic, Note};
use crate::read::layout::record::{Extent, Record};
use crate::read::layout::{Layout, Wanted};
use crate::read::options::InputFormat;
use crate::read::source::{Source, Unread};
use crate::text::quoted;

#[derive(Clone)]
pub(super) enum Records {
    Table(Table),
    Objects(Objects),
    Lines(MatchedLines),
}

impl Records {
    /// Reads up to the first record, if there is one. The bad rows before it are counted in `dropped`.
    pub fn open(
        source: &mut Source<'_>,
        format: InputFormat,
        wanted: &Wanted<'_>,
        dropped: &mut Dropped,
    ) -> Result<Option<(Self, Layout)>, Diagnostic> {
        Ok(match (&wanted.options.line_regex, format) {
            (Some(regex), _) => {
                MatchedLines::open(source, regex, wanted, dropped)?.map(|(lines, layout)| (Self::Lines(lines), layout))
            }
            (_, InputFormat::Csv) => {
                Table::open(source, wanted, dropped)?.map(|(table, layout)| (Self::Table(table), layout))
            }
            _ => Objects::open(source, format, wanted, dropped)?
                .map(|(objects, layout)| (Self::Objects(objects), layout)),
        })
    }

    /// Reads the next record if it is all there, and returns what to consume for it.
    pub fn peek(&mut self, text: &mut Unread<'_>, record: &mut Record) -> Option<Extent> {
        match self {
            Self::Table(table) => table.peek(text, record),
            Self::Objects(objects) => objects.peek(text, record),
            Self::Lines(lines) => lines.peek(text, record),
        }
    }

    /// The first thing that `evidence` finds in the records to come, as far as they can be seen.
    pub fn look_ahead<T>(&self, text: &Unread<'_>, mut evidence: impl FnMut(&Record) -> Option<T>) -> Option<T> {
        let (mut source, mut records, mut record) = (text.ahead().ok()?, self.clone(), Record::default());
        loop {
            let Extent { bytes, lines, fault } = source.wait_for(|text| records.peek(text, &mut record)).ok()??;
            if fault.is_none()
                && let Some(found) = evidence(&record)
            {
                return Some(found);
            }
            source.consume(bytes, lines);
        }
    }

    /// What an error calls this column.
    pub fn label(&self, layout: &Layout, column: usize) -> String {
        match (self, layout.names[column].as_str()) {
            (Self::Table(_), "") => format!("column {}", column + 1),
            (Self::Table(_), name) => format!("column {} ({})", column + 1, quoted(name)),
            (Self::Objects(_), name) => format!("field {}", quoted(name)),
            (Self::Lines(_), name) => format!("group {}", quoted(name)),
        }
    }

    /// How many names have turned up.
    pub fn learnt(&self) -> usize {
        if let Self::Objects(objects) = self { objects.names.learnt() } else { 0 }
    }

    /// The error for a field that is read, if it never appeared.
    pub fn absent(&self, column: usize) -> Option<Diagnostic> {
        if let Self::Objects(objects) = self { objects.absent(column) } else { None }
    }

    /// Fails if the input, which has ended, is cut short.
    pub fn check_end(&self) -> Result<(), Diagnostic> {
        if let Self::Objects(objects) = self { objects.framing.check_end() } else { Ok(()) }
    }

    /// Whether records normally start at the start of a line, so that a copy of the parser can begin at any line.
    pub fn has_one_on_each_line(&self) -> bool {
        match self {
            Self::Objects(objects) => matches!(objects.framing, Framing::Lines | Framing::Pairs),
            Self::Table(_) | Self::Lines(_) => true,
        }
    }

    /// What the user should know of lines that were or were not taken for rows.
    pub fn take_notes(&mut self) -> Vec<Note> {
        match self {
            Self::Table(Table { notes, .. }) | Self::Objects(Objects { notes, .. }) => std::mem::take(notes),
            Self::Lines(_) => Vec::new(),
        }
    }

    /// The format, in words.
    pub fn describe(&self) -> String {
        match self {
            Self::Table(table) => match table.separator {
                b'\t' => "table, separated by tabs".into(),
                b' ' => "table, separated by spaces".into(),
                other => format!("table, separated by {}", quoted(&char::from(other).to_string())),
            },
            Self::Objects(objects) => match objects.framing {
                Framing::Lines => "JSON Lines",
                Framing::Pairs => "logfmt",
                Framing::Document { .. } => "JSON, a list within a document",
                _ => "JSON",
            }
            .into(),
            Self::Lines(_) => "lines, by a regular expression".into(),
        }
    }
}
