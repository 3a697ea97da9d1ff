//! Arrow IPC, as a file or as a stream, which may be live.
//!
//! The messages are framed here and only decoded by `arrow-ipc`, because the readers of that crate would allocate
//! whatever size a damaged message claims.

use std::collections::{HashMap, VecDeque};
use std::fs::File;
use std::io::{Cursor, Read, Seek, SeekFrom};
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_buffer::Buffer;
use arrow_ipc::reader::{read_dictionary, read_footer_length, read_record_batch};
use arrow_ipc::{root_as_footer, root_as_message};
use arrow_schema::SchemaRef;

use super::as_file;
use super::declared::schema_from;
use super::guard::damaged;
use super::leaves::{Batches, Leaf, roots};
use crate::diagnostic::Diagnostic;
use crate::read::source::limits::check_growth;

/// The description of a message, and its body.
type Message = (Vec<u8>, Buffer);

enum Messages<'a> {
    Stream(Box<dyn Read + 'a>),
    /// A file, its length, and the offsets of the messages that are still to be read.
    File(File, u64, VecDeque<u64>),
}

struct Ipc<'a> {
    messages: Messages<'a>,
    schema: SchemaRef,
    dictionaries: HashMap<i64, ArrayRef>,
    projection: Vec<usize>,
    /// The latest message of rows, and whether it is to be decoded again.
    latest: Option<Message>,
    repeats: bool,
}

/// Reads exactly `length` bytes. The length may be damaged, so beyond 16 MiB memory is only taken as the bytes arrive.
fn take(stream: &mut dyn Read, length: i64) -> Result<Vec<u8>, Diagnostic> {
    let length = u64::try_from(length).map_err(damaged)?;
    let mut bytes = Vec::with_capacity(length.min(16 << 20) as usize);
    if (stream.take(length).read_to_end(&mut bytes)? as u64) < length {
        Err(damaged("it ends within a message"))
    } else {
        Ok(bytes)
    }
}

fn read_message(stream: &mut dyn Read) -> Result<Option<Message>, Diagnostic> {
    // A length of zero ends a stream, and another may follow, as when files have been joined.
    let mut length = 0;
    while length == 0 {
        let mut word = Vec::new();
        if stream.take(4).read_to_end(&mut word)? == 0 {
            return Ok(None);
        } else if word == [0xff; 4] {
            word = take(stream, 4)?;
        }
        length = i32::from_le_bytes(word.try_into().map_err(|_| damaged("it ends within a message"))?);
    }
    let description = take(stream, length.into())?;
    let body = take(stream, root_as_message(&description).map_err(damaged)?.bodyLength())?;
    Ok(Some((description, Buffer::from_vec(body))))
}

/// Fails if a message claims more bytes, once unpacked, or more rows than a body of its size is allowed to grow to.
fn check_sizes(rows: arrow_ipc::RecordBatch<'_>, body: &[u8]) -> Result<(), Diagnostic> {
    // A compressed buffer starts with its full length.
    let size = |buffer: &arrow_ipc::Buffer| {
        let start = body.get(usize::try_from(buffer.offset()).ok()?..)?.first_chunk()?;
        u64::try_from(i64::from_le_bytes(*start)).ok().filter(|_| buffer.length() > 0 && rows.compression().is_some())
    };
    let sizes = rows.buffers().into_iter().flatten().filter_map(size).fold(0, u64::saturating_add);
    let lengths = rows.nodes().into_iter().flatten().map(|node| node.length().unsigned_abs());
    let longest = lengths.fold(rows.length().unsigned_abs(), u64::max);
    check_growth(body.len() as u64, sizes.max(longest))
        .map_err(|cause| Diagnostic::input(format!("a batch cannot be unpacked: {cause}")))
}

pub(super) fn open<'a>(
    mut stream: Box<dyn Read + 'a>,
    file: Option<Arc<File>>,
) -> Result<Box<dyn Batches + 'a>, Diagnostic> {
    let magic = take(&mut stream, 6)?;
    let (is_file, mut stream) = (magic == b"ARROW1", Cursor::new(magic).chain(stream));
    let (schema, messages) = if is_file {
        let mut file = as_file(stream, file)?;
        let end = file.seek(SeekFrom::End(-10)).map_err(damaged)?;
        let mut last = [0; 10];
        file.read_exact(&mut last)?;
        let length = read_footer_length(last).map_err(damaged)? as i64;
        file.seek(SeekFrom::End(-10 - length)).map_err(damaged)?;
        let footer = take(&mut file, length)?;
        let footer = root_as_footer(&footer).map_err(damaged)?;
        let blocks = footer.dictionaries().into_iter().chain(footer.recordBatches()).flatten();
        let places = blocks.map(|block| block.offset().unsigned_abs()).collect();
        (footer.schema().map(schema_from), Messages::File(file, end, places))
    } else {
        let (description, _) = read_message(&mut stream)?.ok_or_else(|| damaged("it has no schema"))?;
        let schema = root_as_message(&description).map_err(damaged)?.header_as_schema().map(schema_from);
        (schema, Messages::Stream(Box::new(stream)))
    };
    let schema = Arc::new(schema.ok_or_else(|| damaged("it has no schema"))??);
    Ok(Box::new(Ipc {
        messages,
        schema,
        dictionaries: HashMap::new(),
        projection: Vec::new(),
        latest: None,
        repeats: false,
    }))
}

impl Messages<'_> {
    fn next(&mut self) -> Result<Option<Message>, Diagnostic> {
        match self {
            Self::Stream(stream) => read_message(stream),
            Self::File(file, _, places) => {
                let Some(place) = places.pop_front() else { return Ok(None) };
                file.seek(SeekFrom::Start(place)).map_err(damaged)?;
                read_message(file)?.map(Some).ok_or_else(|| damaged("a batch is not where the footer says"))
            }
        }
    }
}

impl Batches for Ipc<'_> {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn select(&mut self, leaves: &[&Leaf]) -> Result<(), Diagnostic> {
        self.projection = roots(leaves.iter().copied());
        self.repeats = self.latest.is_some();
        Ok(())
    }

    fn next(&mut self) -> Result<Option<RecordBatch>, Diagnostic> {
        loop {
            if !std::mem::take(&mut self.repeats) {
                self.latest = self.messages.next()?;
            }
            let Some((description, body)) = &self.latest else { return Ok(None) };
            let message = root_as_message(description).map_err(damaged)?;
            if let Some(rows) = message.header_as_record_batch() {
                check_sizes(rows, body)?;
                let (schema, projection) = (self.schema.clone(), Some(&self.projection[..]));
                let rows = read_record_batch(body, rows, schema, &self.dictionaries, projection, &message.version());
                return rows.map(Some).map_err(damaged);
            }
            if let Some(schema) = message.header_as_schema() {
                if schema_from(schema)?.fields() != self.schema.fields() {
                    let error = Diagnostic::input("a second Arrow stream follows, with other columns than the first");
                    return Err(error.advise("put each in a file of its own, and use {--combine append}"));
                }
                continue;
            }
            let dictionary = message
                .header_as_dictionary_batch()
                .ok_or_else(|| damaged("a message is neither rows nor a dictionary"))?;
            dictionary.data().into_iter().try_for_each(|rows| check_sizes(rows, body))?;
            read_dictionary(body, dictionary, &self.schema, &mut self.dictionaries, &message.version())
                .map_err(damaged)?;
        }
    }

    fn progress(&self) -> Option<(u64, u64)> {
        let Messages::File(_, length, places) = &self.messages else { return None };
        Some((*places.front().unwrap_or(length), *length))
    }
}
