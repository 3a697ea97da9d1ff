//! A Parquet file, decoded a few thousand rows at a time. Other cores decode the next row groups meanwhile.

use std::collections::{HashMap, VecDeque};
use std::fs::File;
use std::io::{BufReader, Read};
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use arrow_array::RecordBatch;
use arrow_schema::{Schema, SchemaRef};
use bytes::Bytes;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReader, ParquetRecordBatchReaderBuilder,
};
use parquet::basic::Compression;
use parquet::errors::ParquetError;
use parquet::file::metadata::{ColumnChunkMetaData, ParquetStatisticsPolicy};
use parquet::file::reader::{ChunkReader, Length};
use parquet::schema::types::SchemaDescriptor;

use super::declared;
use super::guard::{damaged, guarded};
use super::leaves::{Batches, Leaf, ROWS};
use crate::diagnostic::Diagnostic;
use crate::parallel::{Job, JobQueue};
use crate::read::source::FileFrom;
use crate::read::source::limits::check_growth;
use crate::text::quoted;

/// Small row groups are decoded together, until they have this many rows.
const ROWS_IN_JOB: i64 = 50_000;
/// A job decodes about this many bytes at most. The rest of its row groups is decoded when the reader gets to them.
const BYTES_IN_JOB: usize = 16 << 20;

/// A file with its length, which several threads can read at once.
#[derive(Clone)]
struct SharedFile(Arc<File>, u64);

impl Length for SharedFile {
    fn len(&self) -> u64 {
        self.1
    }
}

impl ChunkReader for SharedFile {
    type T = BufReader<FileFrom>;

    fn get_read(&self, start: u64) -> Result<Self::T, ParquetError> {
        Ok(BufReader::with_capacity(1024, FileFrom(self.0.clone(), start)))
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes, ParquetError> {
        if start.saturating_add(length as u64) > self.1 {
            return Err(ParquetError::EOF("a part runs past the end of the file".into()));
        }
        let mut bytes = vec![0; length];
        FileFrom(self.0.clone(), start).read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}

/// Some columns of some row groups.
#[derive(Clone)]
struct Selection {
    file: SharedFile,
    metadata: ArrowReaderMetadata,
    columns: ProjectionMask,
    groups: Range<usize>,
}

impl Selection {
    /// Fails for a chunk that is not within the file, has a compression that is not read, or claims to unpack beyond
    /// the limit.
    fn check(&self, chunk: &ColumnChunkMetaData) -> Result<(), Diagnostic> {
        let (start, length) = chunk.byte_range();
        if start.saturating_add(length) > self.file.len() {
            return Err(damaged("a column runs past the end of the file"));
        } else if let codec @ (Compression::BROTLI(_) | Compression::LZO) = chunk.compression() {
            let name = quoted(&chunk.column_path().string());
            let codec = if codec == Compression::LZO { "LZO" } else { "brotli" };
            return Err(Diagnostic::input(format!("{name} is compressed with {codec}, which is not read"))
                .advise("write it with snappy, zstd, gzip or lz4"));
        }
        check_growth(length, chunk.uncompressed_size().unsigned_abs())
            .map_err(|cause| Diagnostic::input(format!("a column cannot be unpacked: {cause}")))
    }

    /// Takes away the first row groups, as many as make a job.
    fn split_first(&mut self) -> Option<Decoder> {
        let (start, mut rows) = (self.groups.start, 0i64);
        while rows < ROWS_IN_JOB
            && let Some(group) = self.groups.next()
        {
            rows = rows.saturating_add(self.metadata.metadata().row_group(group).num_rows());
        }
        (start < self.groups.start).then(|| Decoder::new(Self { groups: start..self.groups.start, ..self.clone() }))
    }
}

/// The rows of a selection, of which some may have been decoded ahead.
struct Decoder {
    selection: Selection,
    reader: Option<ParquetRecordBatchReader>,
    decoded: VecDeque<Result<RecordBatch, Diagnostic>>,
    has_ended: bool,
}

impl Decoder {
    fn new(selection: Selection) -> Self {
        Self { selection, reader: None, decoded: VecDeque::new(), has_ended: false }
    }

    fn decode(&mut self) -> Option<Result<RecordBatch, Diagnostic>> {
        if self.has_ended {
            return None;
        }
        let next = guarded(|| {
            if self.reader.is_none() {
                let Selection { file, metadata, columns, groups } = self.selection.clone();
                let builder =
                    ParquetRecordBatchReaderBuilder::new_with_metadata(file, metadata).with_projection(columns);
                self.reader =
                    Some(builder.with_row_groups(groups.collect()).with_batch_size(ROWS).build().map_err(damaged)?);
            }
            self.reader.as_mut().and_then(Iterator::next).transpose().map_err(damaged)
        });
        self.has_ended = !matches!(next, Ok(Some(_)));
        self.reader.take_if(|_| self.has_ended);
        next.transpose()
    }

    fn next(&mut self) -> Option<Result<RecordBatch, Diagnostic>> {
        self.decoded.pop_front().or_else(|| self.decode())
    }
}

impl Job for Decoder {
    type Task = Selection;

    const PATIENCE: Duration = Duration::from_millis(10);

    fn task(&self) -> Selection {
        self.selection.clone()
    }

    fn run(&mut self) {
        let mut bytes = 0;
        while bytes < BYTES_IN_JOB
            && let Some(rows) = self.decode()
        {
            bytes += rows.as_ref().map_or(0, RecordBatch::get_array_memory_size).max(ROWS);
            self.decoded.push_back(rows);
        }
    }
}

pub(super) struct ParquetFile {
    /// The columns as they are meant.
    schema: SchemaRef,
    /// The row groups that no decoder has.
    rest: Selection,
    current: Option<Decoder>,
    /// The decoders that come after the current one, if other cores are helping.
    queue: Option<JobQueue<Decoder>>,
    /// How many rows have been decoded, and how many the row groups claim to have in all.
    rows: u64,
    all_rows: u64,
}

/// The metadata by which the file is decoded, and a schema with the types that the writer meant the columns to have.
fn load_metadata(file: &SharedFile) -> Result<(ArrowReaderMetadata, SchemaRef), Diagnostic> {
    // Statistics are of no use here, and would be held for every row group.
    let skip = || ParquetStatisticsPolicy::SkipAll;
    let options = ArrowReaderOptions::new().with_column_stats_policy(skip()).with_encoding_stats_policy(skip());
    let options = options.with_size_stats_policy(skip()).with_skip_arrow_metadata(true);
    let mut metadata = ArrowReaderMetadata::load(file, options.clone()).map_err(damaged)?;
    // The Arrow crates misread INT96 times and intervals, so a file with either is loaded again with them as bytes.
    let stored = metadata.parquet_schema().root_schema_ptr();
    let as_bytes = declared::with_plain_bytes(&stored)?;
    if as_bytes != stored {
        let options = options.with_parquet_schema(Arc::new(SchemaDescriptor::new(as_bytes)));
        metadata = ArrowReaderMetadata::load(file, options).map_err(damaged)?;
    }
    // The writer's key-value pairs may have an Arrow schema, which says more than the types of Parquet can.
    let pairs = metadata.metadata().file_metadata().key_value_metadata().into_iter().flatten();
    let mut pairs: HashMap<_, _> = pairs.filter_map(|pair| Some((pair.key.clone(), pair.value.clone()?))).collect();
    let embedded = pairs.remove("ARROW:schema").map(|text| declared::embedded_schema(&text)).transpose()?;
    let is_from_spark = pairs.keys().any(|key| key.starts_with("org.apache.spark."));
    let (plain, embedded) = (metadata.schema().fields(), embedded.as_ref().map(Schema::fields));
    let [decoded, meant] = declared::fields(plain, stored.get_fields(), embedded, is_from_spark);
    if decoded != *plain {
        let options = ArrowReaderOptions::new().with_schema(Arc::new(Schema::new(decoded)));
        metadata = ArrowReaderMetadata::try_new(metadata.metadata().clone(), options).map_err(damaged)?;
    }
    Ok((metadata, Arc::new(Schema::new_with_metadata(meant, pairs))))
}

pub(super) fn open(file: File) -> Result<ParquetFile, Diagnostic> {
    let length = file.metadata()?.len();
    let file = SharedFile(Arc::new(file), length);
    if file.get_bytes(length.saturating_sub(4), 4).is_ok_and(|magic| magic == b"PARE"[..]) {
        return Err(Diagnostic::input("this Parquet file is encrypted, which is not read"));
    }
    let (metadata, schema) = load_metadata(&file)?;
    let mut counts = metadata.metadata().row_groups().iter().map(|group| u64::try_from(group.num_rows()).ok());
    let all_rows = counts
        .try_fold(0u64, |sum, count| sum.checked_add(count?))
        .ok_or_else(|| damaged("a row group has an impossible size"))?;
    let rest = Selection { file, metadata, columns: ProjectionMask::all(), groups: 0..0 };
    Ok(ParquetFile { schema, rest, current: None, queue: None, rows: 0, all_rows })
}

impl ParquetFile {
    fn next_rows(&mut self) -> Option<Result<RecordBatch, Diagnostic>> {
        loop {
            if let Some(queue) = &mut self.queue {
                while !queue.is_nearly_full()
                    && let Some(decoder) = self.rest.split_first()
                {
                    queue.push(decoder);
                }
            }
            if let Some(rows) = self.current.as_mut().and_then(Decoder::next) {
                return Some(rows);
            }
            let queued = self.queue.as_mut().and_then(|queue| queue.pop(Decoder::new));
            self.current = Some(queued.or_else(|| self.rest.split_first())?);
        }
    }
}

impl Batches for ParquetFile {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn select(&mut self, leaves: &[&Leaf]) -> Result<(), Diagnostic> {
        // With no column at all, nothing would check the number of rows that the file claims.
        let columns: Vec<usize> =
            leaves.iter().flat_map(|leaf| leaf.stored.clone()).chain(leaves.is_empty().then_some(0)).collect();
        let groups = self.rest.metadata.metadata().row_groups();
        for group in groups {
            columns.iter().try_for_each(|column| self.rest.check(group.column(*column)))?;
        }
        self.rest.groups = 0..groups.len();
        self.rest.columns = ProjectionMask::leaves(self.rest.metadata.parquet_schema(), columns);
        self.current = self.rest.split_first();
        self.queue = if self.rest.groups.is_empty() { None } else { JobQueue::new() };
        self.rows = 0;
        Ok(())
    }

    fn next(&mut self) -> Result<Option<RecordBatch>, Diagnostic> {
        let rows = self.next_rows().transpose()?;
        self.rows += rows.as_ref().map_or(0, |rows| rows.num_rows() as u64);
        if self.rows > self.all_rows || rows.is_none() && self.rows < self.all_rows {
            return Err(damaged(format!("it says that it has {} rows, and has not", self.all_rows)));
        }
        Ok(rows)
    }

    fn row_count(&self) -> Option<u64> {
        Some(self.all_rows)
    }

    fn progress(&self) -> Option<(u64, u64)> {
        let length = self.rest.file.len();
        Some(((u128::from(length) * u128::from(self.rows)).checked_div(self.all_rows.into())? as u64, length))
    }
}
