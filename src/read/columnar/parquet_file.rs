//! A Parquet file, decoded a few thousand rows at a time within each row group.

use std::fs::File;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder,
};
use parquet::file::metadata::ColumnChunkMetaData;

use super::guard::damaged;
use super::leaves::Leaf;
use super::{Batches, ROWS};
use crate::diagnostic::Diagnostic;
use crate::read::limits::check_growth;

pub(super) struct ParquetFile {
    file: File,
    length: u64,
    metadata: ArrowReaderMetadata,
    reader: Option<ParquetRecordBatchReader>,
    /// The rows that have been decoded, and that the row groups say they have.
    rows: u64,
    all_rows: u64,
}

pub(super) fn open(file: File) -> Result<ParquetFile, Diagnostic> {
    let metadata = ArrowReaderMetadata::load(&file, ArrowReaderOptions::new()).map_err(damaged)?;
    let mut counts = metadata.metadata().row_groups().iter().map(|group| u64::try_from(group.num_rows()).ok());
    let all_rows = counts
        .try_fold(0u64, |sum, count| sum.checked_add(count?))
        .ok_or_else(|| damaged("a row group has an impossible size"))?;
    Ok(ParquetFile { length: file.metadata()?.len(), file, metadata, reader: None, rows: 0, all_rows })
}

impl ParquetFile {
    /// Fails for a chunk that is not within the file, or that says it grows beyond the limit.
    fn check(&self, chunk: &ColumnChunkMetaData) -> Result<(), Diagnostic> {
        let (start, length) = chunk.byte_range();
        if start.saturating_add(length) > self.length {
            return Err(damaged("a column runs past the end of the file"));
        }
        check_growth(length, chunk.uncompressed_size().unsigned_abs())
            .map_err(|cause| Diagnostic::new(format!("a column cannot be unpacked: {cause}")))
    }
}

impl Batches for ParquetFile {
    fn schema(&self) -> SchemaRef {
        self.metadata.schema().clone()
    }

    fn select(&mut self, leaves: &[&Leaf]) -> Result<(), Diagnostic> {
        // With no column at all, nothing would check the number of rows that the file claims.
        let columns: Vec<usize> =
            leaves.iter().flat_map(|leaf| leaf.stored.clone()).chain(leaves.is_empty().then_some(0)).collect();
        for group in self.metadata.metadata().row_groups() {
            columns.iter().try_for_each(|column| self.check(group.column(*column)))?;
        }
        let mask = ProjectionMask::leaves(self.metadata.parquet_schema(), columns);
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(self.file.try_clone()?, self.metadata.clone());
        self.reader = Some(builder.with_projection(mask).with_batch_size(ROWS).build().map_err(damaged)?);
        self.rows = 0;
        Ok(())
    }

    fn next(&mut self) -> Result<Option<RecordBatch>, Diagnostic> {
        let rows = self.reader.as_mut().and_then(Iterator::next).transpose().map_err(damaged)?;
        self.rows += rows.as_ref().map_or(0, |rows| rows.num_rows() as u64);
        if self.rows > self.all_rows || rows.is_none() && self.rows < self.all_rows {
            return Err(damaged(format!("it says that it has {} rows, and has not", self.all_rows)));
        }
        Ok(rows)
    }

    fn progress(&self) -> Option<(u64, u64)> {
        Some(((u128::from(self.length) * u128::from(self.rows)).checked_div(self.all_rows.into())? as u64, self.length))
    }
}
