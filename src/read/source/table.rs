//! Record batches that the caller has already, such as those of a data frame.

use std::rc::Rc;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

use crate::diagnostic::Diagnostic;

pub(in crate::read) type BatchIterator<'a> = Box<dyn Iterator<Item = Result<RecordBatch, Diagnostic>> + 'a>;

type ReadColumns<'a> = dyn Fn(&[usize]) -> BatchIterator<'a> + 'a;

/// A table whose columns can be asked for more than once.
#[derive(Clone)]
pub(in crate::read) struct Table<'a> {
    pub schema: SchemaRef,
    pub read: Rc<ReadColumns<'a>>,
}
