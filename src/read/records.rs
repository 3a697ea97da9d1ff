//! Tables and JSON Lines alike, as a series of records.

use super::jsonl::Objects;
use super::layout::{Layout, Wanted};
use super::record::Record;
use super::source::Source;
use super::table::Table;
use super::{Fault, Format};

#[derive(Clone)]
pub(super) enum Records {
    Table(Table),
    Objects(Objects),
}

impl Records {
    /// Reads up to the first record, if there is one.
    pub fn open(source: &mut Source, format: Format, wanted: &Wanted<'_>) -> Result<Option<(Self, Layout)>, Fault> {
        Ok(match format {
            Format::Jsonl => Objects::open(source, wanted)?.map(|(objects, layout)| (Self::Objects(objects), layout)),
            _ => Table::open(source, wanted)?.map(|(table, layout)| (Self::Table(table), layout)),
        })
    }

    /// Reads the next record if it is all there, and returns the bytes and lines to consume for it.
    pub fn peek(&mut self, source: &mut Source, record: &mut Record) -> Result<Option<(usize, u64)>, Fault> {
        match self {
            Self::Table(table) => table.peek(source, record),
            Self::Objects(objects) => objects.peek(source, record),
        }
    }

    /// The first thing that `evidence` finds in the records to come, as far as they can be seen.
    pub fn look_ahead<T>(&self, source: &Source, mut evidence: impl FnMut(&Record) -> Option<T>) -> Option<T> {
        let (mut source, mut records, mut record) = (source.ahead().ok()?, self.clone(), Record::default());
        loop {
            while let Some((bytes, lines)) = records.peek(&mut source, &mut record).ok()? {
                if let Some(found) = evidence(&record) {
                    return Some(found);
                }
                source.consume(bytes, lines);
            }
            source.fill().ok()?.then_some(())?;
        }
    }

    /// Adds to `fault` that it is in this column.
    pub fn place(&self, fault: Fault, layout: &Layout, column: usize) -> Fault {
        match self {
            Self::Table(_) => fault.column(column, &layout.names[column]),
            Self::Objects(_) => fault.field(&layout.names[column]),
        }
    }

    /// Fails if a field that is read never appeared.
    pub fn check_names(&self) -> Result<(), Fault> {
        let Self::Objects(objects) = self else { return Ok(()) };
        objects.names.missing().map_or(Ok(()), |(_, missing)| Err(missing.into()))
    }
}
