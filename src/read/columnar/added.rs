//! Columns that a table has and does not store: an index that is a range, and the values in the path of a partition.

use std::sync::Arc;

use arrow_array::types::Int8Type;
use arrow_array::{ArrayRef, DictionaryArray, Int8Array, Int64Array, RecordBatch, RecordBatchOptions, StringArray};
use arrow_schema::{DataType, Field, Schema, SchemaRef};

use super::guard::damaged;
use super::leaves::{Batches, Leaf, roots};
use super::pandas::RangeIndex;
use crate::diagnostic::Diagnostic;

pub(super) enum Added {
    Range(RangeIndex),
    /// The name of a column, and the text that all its rows have. With no text, all rows are null.
    Constant(String, Option<String>),
}

/// The batches of `inner`, with more columns after its own.
pub(super) struct WithAdded<'a> {
    inner: Box<dyn Batches + 'a>,
    added: Vec<Added>,
    /// How many fields of `inner` are selected, and the indices of the added columns that are.
    stored: usize,
    selected: Vec<usize>,
    rows: u64,
}

impl<'a> WithAdded<'a> {
    pub fn around(inner: Box<dyn Batches + 'a>, added: Vec<Added>) -> Box<dyn Batches + 'a> {
        if added.is_empty() { inner } else { Box::new(Self { inner, added, stored: 0, selected: Vec::new(), rows: 0 }) }
    }
}

/// A batch of these `columns`, whose names play no part.
pub(super) fn batch_of(columns: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch, Diagnostic> {
    let fields: Vec<_> = columns.iter().map(|column| Field::new("", column.data_type().clone(), true)).collect();
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), columns, &options).map_err(damaged)
}

impl Batches for WithAdded<'_> {
    fn schema(&self) -> SchemaRef {
        let inner = self.inner.schema();
        let added = self.added.iter().map(|added| match added {
            Added::Range(range) => Field::new(&range.name, DataType::Int64, false),
            Added::Constant(name, _) => Field::new(name, DataType::Utf8, true),
        });
        let fields: Vec<_> = inner.fields().iter().cloned().chain(added.map(Arc::new)).collect();
        Arc::new(Schema::new_with_metadata(fields, inner.metadata().clone()))
    }

    fn select(&mut self, leaves: &[&Leaf]) -> Result<(), Diagnostic> {
        let count = self.inner.schema().fields().len();
        let (stored, added): (Vec<&Leaf>, Vec<&Leaf>) = leaves.iter().partition(|leaf| leaf.root < count);
        self.selected = added.iter().map(|leaf| leaf.root - count).collect();
        (self.stored, self.rows) = (roots(stored.iter().copied()).len(), 0);
        self.inner.select(&stored)
    }

    fn next(&mut self) -> Result<Option<RecordBatch>, Diagnostic> {
        let rows = self.inner.next()?;
        let (before, count) = (self.rows, rows.as_ref().map_or(0, RecordBatch::num_rows));
        self.rows += count as u64;
        let column = |index: &usize| match &self.added[*index] {
            // Only the end of a stream shows that its rows have been filtered since the metadata was written.
            Added::Range(range) if self.rows > range.length || rows.is_none() && self.rows < range.length => {
                Err(Diagnostic::input(format!(
                    "the metadata of pandas has an index for {} rows, and the table has {}",
                    range.length,
                    if rows.is_some() { "more".into() } else { self.rows.to_string() }
                )))
            }
            Added::Range(range) => {
                let at = |row: u64| range.start.wrapping_add(range.step.wrapping_mul(row as i64));
                Ok(Arc::new(Int64Array::from_iter_values((before..self.rows).map(at))) as ArrayRef)
            }
            Added::Constant(_, text) => {
                let keys = Int8Array::from(vec![text.as_ref().map(|_| 0); count]);
                let values = Arc::new(StringArray::from_iter_values([text.as_deref().unwrap_or_default()]));
                Ok(Arc::new(DictionaryArray::<Int8Type>::try_new(keys, values).map_err(damaged)?) as ArrayRef)
            }
        };
        let added = self.selected.iter().map(column).collect::<Result<Vec<_>, _>>()?;
        rows.map(|rows| batch_of(rows.columns().iter().take(self.stored).cloned().chain(added).collect(), count))
            .transpose()
    }

    fn progress(&self) -> Option<(u64, u64)> {
        self.inner.progress()
    }
}
