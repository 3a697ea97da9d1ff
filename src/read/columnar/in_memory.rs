//! Record batches that the caller has already, such as those of a data frame.

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

use super::leaves::{Batches, Leaf, roots};
use crate::diagnostic::Diagnostic;
use crate::read::source::table::{BatchIterator, Table};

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
}
