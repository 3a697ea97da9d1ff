//! Parsing a large file on several cores.
//!
//! The file is cut into chunks of one size. A copy of the parser reads each from its second line on, on the guess
//! that a row starts there and that the chunk has nothing new to teach. When the chunk's turn comes, the reader's own
//! parser has the line across the cut, and the guess is checked. If it was wrong, or the chunk has an error, the
//! copy's batch is dropped and the reader's parser has those bytes too. So the rows are always those that one parser
//! would have read.

use std::io::{self, Read};
use std::sync::Arc;

use super::parser::{BatchBuilder, Parser};
use super::source::{FileFrom, Source, Unread, first_line};
use crate::diagnostic::Diagnostic;
use crate::parallel::{Job, JobQueue};
use crate::signal::{Bad, Batch, Origin};

/// Large enough that handing a chunk over costs little, and small enough to stay in the second cache.
pub(super) const CHUNK: usize = 64 << 10;

pub(super) struct Chunk {
    /// Where the bytes are, if they are still to be read. Whoever parses them then has them in its own cache.
    place: Option<FileFrom>,
    size: usize,
    buffer: Vec<u8>,
    /// The number of bytes in the first line, and in all.
    first_line: usize,
    length: usize,
    /// Set if the input ends, or fails, after these bytes.
    ending: Option<io::Result<()>>,
    /// The copy of the parser, and how much the original had learnt when it was made.
    parser: Box<dyn Parser>,
    learnt: usize,
    origin: Arc<Origin>,
    batch: Batch,
    /// The bytes and the lines that the batch is made of, if the copy met no error and learnt nothing.
    parsed: Option<(usize, u64)>,
}

impl Chunk {
    fn read(&mut self, stream: &mut dyn Read) {
        self.buffer.resize(self.buffer.len().max(self.size), 0);
        self.length = 0;
        while self.length < self.size && self.ending.is_none() {
            match stream.read(&mut self.buffer[self.length..self.size]) {
                Ok(0) => self.ending = Some(Ok(())),
                Ok(count) => self.length += count,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => self.ending = Some(Err(error)),
            }
        }
    }
}

impl Job for Chunk {
    fn run(&mut self) {
        if let Some(mut place) = self.place.take() {
            self.read(&mut place);
        }
        let bytes = &self.buffer[..self.length];
        self.first_line = first_line(bytes, true).map_or(0, |(_, with_ending)| with_ending);
        let mut text = Unread { rest: &bytes[self.first_line..], line: 0, at_end: false, file: None };
        let width = self.batch.columns.len();
        let mut rows = BatchBuilder::new(&mut self.batch, width, &self.origin, Bad::Error);
        let is_sound = self.parser.parse(&mut text, &mut rows).is_ok()
            && rows.notes.is_empty()
            && self.batch.unreadable.is_empty()
            && self.parser.learnt() == self.learnt;
        self.parsed = is_sound.then_some((self.length - self.first_line - text.rest.len(), text.line));
    }
}

pub(super) struct ReadAhead {
    queue: JobQueue<Chunk>,
    chunk_size: usize,
    /// Where the next chunk is, unless the bytes must come through the source's stream to be unpacked.
    next_place: Option<FileFrom>,
    has_offered_last: bool,
    /// The chunk whose first line the source has had.
    current: Option<Chunk>,
    /// Chunks whose memory can be used again.
    spent: Vec<Chunk>,
    /// Set once the source has had the last bytes.
    ending: Option<io::Result<()>>,
    /// How many chunks' batches have been used.
    pub guessed_right: usize,
}

impl ReadAhead {
    /// Takes over the reading of `source`.
    pub fn new(queue: JobQueue<Chunk>, chunk_size: usize, source: &Source<'_>) -> Self {
        let (next_place, (current, spent, ending)) = (source.rest_of_plain_file(), Default::default());
        Self { queue, chunk_size, next_place, has_offered_last: false, current, spent, ending, guessed_right: 0 }
    }

    /// Like [`Source::fill`]. It may also parse the new bytes, and then sets `batch` to their rows.
    pub fn fill(
        &mut self,
        source: &mut Source<'_>,
        parser: &dyn Parser,
        origin: &Arc<Origin>,
        batch: &mut Batch,
    ) -> Result<bool, Diagnostic> {
        if let Some(ending) = &mut self.ending {
            return source.end(std::mem::replace(ending, Ok(())));
        }
        let Some(mut chunk) = self.current.take() else {
            self.offer_chunks(source, parser, origin, batch);
            let Some(chunk) = self.queue.pop() else { return source.end(Ok(())) };
            if self.next_place.is_some() {
                source.count_bytes_read(chunk.length);
            }
            source.append(&chunk.buffer[..chunk.first_line])?;
            self.current = Some(chunk);
            return Ok(true);
        };
        let (starts_row, line) = (source.is_between_lines(), source.line);
        source.append_by_exchange(&mut chunk.buffer, chunk.first_line..chunk.length)?;
        if let Some((bytes, lines)) = chunk.parsed.filter(|_| starts_row && chunk.learnt == parser.learnt()) {
            std::mem::swap(batch, &mut chunk.batch);
            batch.lines.iter_mut().for_each(|mark| mark.line += line);
            source.consume(bytes, lines);
            self.guessed_right += 1;
        }
        self.ending = chunk.ending.take();
        self.spent.push(chunk);
        Ok(true)
    }

    /// Fills the queue. `empty` is a batch with no rows.
    fn offer_chunks(&mut self, source: &mut Source<'_>, parser: &dyn Parser, origin: &Arc<Origin>, empty: &Batch) {
        let learnt = parser.learnt();
        while !self.has_offered_last && !self.queue.is_full() {
            let mut chunk = match self.spent.pop() {
                Some(chunk) if chunk.parsed.is_some() && chunk.learnt == learnt => chunk,
                spent => {
                    let Some(parser) = parser.fork() else { return };
                    let (buffer, batch) =
                        spent.map_or_else(|| (Vec::new(), empty.clone()), |chunk| (chunk.buffer, chunk.batch));
                    let (place, ending, parsed, size, origin) = (None, None, None, self.chunk_size, origin.clone());
                    Chunk {
                        place,
                        size,
                        buffer,
                        first_line: 0,
                        length: 0,
                        ending,
                        parser,
                        learnt,
                        origin,
                        batch,
                        parsed,
                    }
                }
            };
            match &mut self.next_place {
                Some(place) => {
                    chunk.place = Some(place.clone());
                    place.1 += self.chunk_size as u64;
                }
                None => chunk.read(source.stream()),
            }
            self.has_offered_last = chunk.ending.is_some();
            self.queue.push(chunk);
        }
    }
}
