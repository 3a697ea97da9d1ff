//! Record batches that the caller has already, such as those of a data frame.

use std::rc::Rc;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

use super::Batches;
use super::leaves::{Leaf, roots};
use crate::diagnostic::Diagnostic;
use crate::read::Input;
use crate::read::location::Location;

type BatchIterator<'a> = Box<dyn Iterator<Item = Result<RecordBatch, Diagnostic>> + 'a>;
type ReadColumns<'a> = dyn Fn(&[usize]) -> BatchIterator<'a> + 'a;

/// A table whose columns can be asked for more than once.
#[derive(Clone)]
pub(in crate::read) struct Table<'a> {
    schema: SchemaRef,
    read: Rc<ReadColumns<'a>>,
}

impl<'a> Input<'a> {
    /// A table of Arrow record batches, with the name by which errors call it. It is read by the rules for a Parquet file,
    /// and nothing is copied but the values in use.
    ///
    /// `read` gives the batches from the first row on, with just the fields of `schema` that have these indices. It may be
    /// called again, but not once it has been asked for a batch after the first that has rows.
    ///
    /// This needs the feature `unstable-arrow`. Its types are those of the Arrow crates, and follow their major versions.
    pub fn record_batches<I>(name: impl Into<String>, schema: SchemaRef, read: impl Fn(&[usize]) -> I + 'a) -> Self
    where
        I: Iterator<Item = Result<RecordBatch, Diagnostic>> + 'a,
    {
        let read = Rc::new(move |fields: &[usize]| Box::new(read(fields)) as BatchIterator<'a>);
        Self::new(Location::Table(name.into(), Table { schema, read }))
    }
}

struct TableBatches<'a> {
    table: Table<'a>,
    rest: BatchIterator<'a>,
}

pub(super) fn open<'a>(table: Table<'a>) -> Box<dyn Batches + 'a> {
    Box::new(TableBatches { table, rest: Box::new(std::iter::empty()) })
}

impl Batches for TableBatches<'_> {
    fn schema(&self) -> SchemaRef {
        self.table.schema.clone()
    }

    fn select(&mut self, leaves: &[&Leaf]) -> Result<(), Diagnostic> {
        self.rest = (self.table.read)(&roots(leaves.iter().copied()));
        Ok(())
    }

    fn next(&mut self) -> Result<Option<RecordBatch>, Diagnostic> {
        self.rest.next().transpose()
    }

    fn progress(&self) -> Option<(u64, u64)> {
        None
    }
}
