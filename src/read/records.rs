//! Tables and JSON Lines alike, as a series of records.

use super::InputFormat;
use super::json::Objects;
use super::layout::{Layout, Wanted};
use super::record::Record;
use super::source::{Source, Unread};
use super::table::Table;
use crate::diagnostic::Diagnostic;
use crate::text::quoted;

#[derive(Clone)]
pub(super) enum Records {
    Table(Table),
    Objects(Objects),
}

impl Records {
    /// Reads up to the first record, if there is one.
    pub fn open(
        source: &mut Source<'_>,
        format: InputFormat,
        wanted: &Wanted<'_>,
    ) -> Result<Option<(Self, Layout)>, Diagnostic> {
        Ok(match format {
            InputFormat::Jsonl => {
                Objects::open(source, wanted)?.map(|(objects, layout)| (Self::Objects(objects), layout))
            }
            _ => Table::open(source, wanted)?.map(|(table, layout)| (Self::Table(table), layout)),
        })
    }

    /// Reads the next record if it is all there, and returns the bytes and lines to consume for it.
    pub fn peek(&mut self, text: &mut Unread<'_>, record: &mut Record) -> Result<Option<(usize, u64)>, Diagnostic> {
        match self {
            Self::Table(table) => table.peek(text, record),
            Self::Objects(objects) => objects.peek(text, record),
        }
    }

    /// The first thing that `evidence` finds in the records to come, as far as they can be seen.
    pub fn look_ahead<T>(&self, text: &Unread<'_>, mut evidence: impl FnMut(&Record) -> Option<T>) -> Option<T> {
        let (mut source, mut records, mut record) = (text.ahead().ok()?, self.clone(), Record::default());
        loop {
            while let Some((bytes, lines)) = source.parse(|text| records.peek(text, &mut record)).ok()? {
                if let Some(found) = evidence(&record) {
                    return Some(found);
                }
                source.consume(bytes, lines);
            }
            if !source.fill().ok()? {
                return None;
            }
        }
    }

    /// What an error calls this column.
    pub fn label(&self, layout: &Layout, column: usize) -> String {
        match (self, layout.names[column].as_str()) {
            (Self::Table(_), "") => format!("column {}", column + 1),
            (Self::Table(_), name) => format!("column {} ({})", column + 1, quoted(name)),
            (Self::Objects(_), name) => format!("field {}", quoted(name)),
        }
    }

    /// How many names have turned up.
    pub fn learnt(&self) -> usize {
        if let Self::Objects(objects) = self { objects.names.learnt() } else { 0 }
    }

    /// Fails if a field that is read never appeared.
    pub fn check_names(&self) -> Result<(), Diagnostic> {
        let Self::Objects(objects) = self else { return Ok(()) };
        objects.names.missing().map_or(Ok(()), |(_, missing)| Err(missing.into()))
    }
}
