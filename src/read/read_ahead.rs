//! Parsing a large file on several cores.
//!
//! The file is cut into chunks at line endings, and each chunk is parsed by a copy of the parser on the guess that
//! it starts a row and has nothing new to teach. The guess is checked when the chunk's turn comes. If it was wrong,
//! or the chunk has an error, its batch is dropped and the reader's own parser has the bytes. So the rows are
//! always those that one parser would have read.

use std::io;
use std::sync::Arc;

use super::parser::{BatchBuilder, Parser};
use super::source::{Source, Unread};
use crate::diagnostic::Diagnostic;
use crate::parallel::{Job, JobQueue};
use crate::signal::{Batch, Origin};

/// Large enough that handing a chunk over costs little, and small enough to stay in the second cache.
pub(super) const CHUNK: usize = 128 << 10;

pub(super) struct Chunk {
    buffer: Vec<u8>,
    length: usize,
    /// The copy of the parser, and how much the original had learnt when it was made.
    parser: Box<dyn Parser>,
    learnt: usize,
    origin: Arc<Origin>,
    width: usize,
    batch: Batch,
    /// The bytes and the lines that the batch is made of, if the copy met no error and learnt nothing.
    parsed: Option<(usize, u64)>,
}

impl Job for Chunk {
    fn run(&mut self) {
        let mut text = Unread { rest: &self.buffer[..self.length], line: 0, at_end: false, file: None };
        let outcome = self.parser.parse(&mut text, &mut BatchBuilder::new(&mut self.batch, self.width, &self.origin));
        let is_sound = outcome.is_ok() && self.batch.unreadable.is_empty() && self.parser.learnt() == self.learnt;
        self.parsed = is_sound.then_some((self.length - text.rest.len(), text.line));
    }
}

pub(super) struct ReadAhead {
    queue: JobQueue<Chunk>,
    chunk_size: usize,
    /// Chunks whose memory can be used again.
    spent: Vec<Chunk>,
    /// What has been read after the end of the last chunk.
    carried: Vec<u8>,
    /// Set once the stream has ended or failed. A failure waits until the chunks before it have had their turn.
    ending: Option<io::Result<()>>,
    /// How many chunks' batches have been used.
    pub guessed_right: usize,
}

impl ReadAhead {
    /// Takes over the reading of `source`, whose parser has made all that it can of what is buffered.
    pub fn new(queue: JobQueue<Chunk>, chunk_size: usize, source: &mut Source<'_>) -> Self {
        Self { queue, chunk_size, spent: Vec::new(), carried: source.take_rest(), ending: None, guessed_right: 0 }
    }

    /// Like [`Source::fill`]. It may also parse the new bytes, and then sets `batch` to their rows.
    pub fn fill(
        &mut self,
        source: &mut Source<'_>,
        parser: &dyn Parser,
        origin: &Arc<Origin>,
        batch: &mut Batch,
    ) -> Result<bool, Diagnostic> {
        while self.ending.is_none() && !self.queue.is_full() {
            let Some(mut chunk) = self.fresh_chunk(parser, origin, batch.columns.len()) else { break };
            self.read_chunk(source, &mut chunk);
            self.queue.push(chunk);
        }
        let Some(mut chunk) = self.queue.pop() else {
            return source.end(self.ending.replace(Ok(())).unwrap_or(Ok(())));
        };
        let (starts_row, first_line) = (source.is_between_lines(), source.line);
        source.append(&mut chunk.buffer, chunk.length)?;
        if let Some((bytes, lines)) = chunk.parsed.filter(|_| starts_row && chunk.learnt == parser.learnt()) {
            std::mem::swap(batch, &mut chunk.batch);
            batch.lines.iter_mut().for_each(|(_, line)| *line += first_line);
            source.consume(bytes, lines);
            self.guessed_right += 1;
        }
        self.spent.push(chunk);
        Ok(true)
    }

    fn fresh_chunk(&mut self, parser: &dyn Parser, origin: &Arc<Origin>, width: usize) -> Option<Chunk> {
        let learnt = parser.learnt();
        Some(match self.spent.pop() {
            Some(chunk) if chunk.parsed.is_some() && chunk.learnt == learnt => chunk,
            Some(chunk) => Chunk { parser: parser.fork()?, learnt, ..chunk },
            None => {
                let (buffer, batch) = Default::default();
                Chunk {
                    buffer,
                    length: 0,
                    parser: parser.fork()?,
                    learnt,
                    origin: origin.clone(),
                    width,
                    batch,
                    parsed: None,
                }
            }
        })
    }

    fn read_chunk(&mut self, source: &mut Source<'_>, chunk: &mut Chunk) {
        let (mut filled, full) = (self.carried.len(), self.chunk_size.max(2 * self.carried.len()));
        chunk.buffer.resize(chunk.buffer.len().max(full), 0);
        chunk.buffer[..filled].copy_from_slice(&self.carried);
        while filled < full && self.ending.is_none() {
            match source.read_stream(&mut chunk.buffer[filled..full]) {
                Ok(0) => self.ending = Some(Ok(())),
                Ok(count) => filled += count,
                Err(error) => self.ending = Some(Err(error)),
            }
        }
        // A carriage return at the very end may be the first half of a line ending.
        let bytes = &chunk.buffer[..filled];
        let last_ending = memchr::memrchr2(b'\n', b'\r', bytes.strip_suffix(b"\r").unwrap_or(bytes));
        chunk.length = last_ending.filter(|_| self.ending.is_none()).map_or(filled, |at| at + 1);
        bytes[chunk.length..].clone_into(&mut self.carried);
    }
}
