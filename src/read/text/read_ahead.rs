//! Parsing a large input on several cores.
//!
//! The input is cut into chunks. A copy of the parser reads each chunk from its second line on, guessing that a row
//! starts there and that the chunk teaches the parser nothing new. When the chunk's turn comes, the reader's own parser
//! reads the line across the cut, and the guess is checked. If it was wrong, or the chunk has an error, the copy's
//! batch is dropped and the reader's parser reads the whole chunk. So the rows are always those that one parser would
//! have read.
//!
//! Live input is read only once all earlier chunks have had their turn, so no row is held back while more is awaited.

use std::io::{self, Read};
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use crate::batch::{Bad, Batch, Origin};
use crate::diagnostic::Diagnostic;
use crate::parallel::{Job, JobQueue};
use crate::read::parser::{BatchBuilder, Parser};
use crate::read::source::unpack::read_some;
use crate::read::source::{FileFrom, Source, Unread};

/// A chunk is large enough that handing it over costs little, and small enough to stay in the L2 cache. Within this
/// range, its size is chosen to fill about three quarters of a batch.
pub(super) const CHUNK_SIZES: RangeInclusive<usize> = 16 << 10..=192 << 10;
/// The most that is taken from live input at once.
const LIVE_BYTES: usize = 512 << 10;

/// Where the bytes of a chunk are.
#[derive(Clone)]
pub(super) enum Place {
    /// So many bytes are still to be read from the file. The core that parses them reads them, and so has them in its
    /// own cache.
    InFile(FileFrom, usize),
    InMemory(Arc<Vec<u8>>, Range<usize>),
}

pub(super) struct Chunk {
    /// A spent chunk has no place, so that it keeps no buffer of the stream in use.
    place: Option<Place>,
    /// The bytes that were read from the file, and how many.
    buffer: Vec<u8>,
    length: usize,
    /// Set if the file ends, or fails, after these bytes.
    ending: Option<io::Result<()>>,
    /// The copy of the parser, and how much the original had learnt when it was made.
    parser: Option<Box<dyn Parser>>,
    learnt: usize,
    origin: Arc<Origin>,
    batch: Batch,
    /// Where the copy started.
    start: usize,
    /// Where the copy stopped and after how many lines, if it met no error and learnt nothing.
    parsed: Option<(usize, u64)>,
}

/// Reads until `buffer` is full, or just once if the input `is_live`. Returns the length, and how the input ends if
/// it does.
fn read_piece(stream: &mut dyn Read, buffer: &mut [u8], is_live: bool) -> (usize, Option<io::Result<()>>) {
    let mut length = 0;
    while length < buffer.len() && (length == 0 || !is_live) {
        match read_some(stream, &mut buffer[length..]) {
            Ok(count @ 1..) => length += count,
            ending => return (length, Some(ending.map(drop))),
        }
    }
    (length, None)
}

impl Chunk {
    /// A chunk with its own copy of `parser`, for batches of so many columns.
    fn new(place: Place, parser: &dyn Parser, origin: &Arc<Origin>, width: usize) -> Self {
        let (place, learnt, origin, mut batch) = (Some(place), parser.learnt(), origin.clone(), Batch::default());
        batch.reset(width);
        let (buffer, ending, parsed) = Default::default();
        Self { place, buffer, length: 0, ending, parser: parser.fork(), learnt, origin, batch, start: 0, parsed }
    }

    fn bytes(&self) -> &[u8] {
        match &self.place {
            Some(Place::InMemory(piece, part)) => &piece[part.clone()],
            _ => &self.buffer[..self.length],
        }
    }
}

impl Job for Chunk {
    type Task = Option<Place>;

    fn task(&self) -> Option<Place> {
        self.place.clone()
    }

    fn run(&mut self) {
        if let Some(Place::InFile(file, size)) = &self.place {
            self.buffer.resize(self.buffer.len().max(*size), 0);
            (self.length, self.ending) = read_piece(&mut file.clone(), &mut self.buffer[..*size], false);
        }
        let Some(mut parser) = self.parser.take() else { return };
        let (mut batch, bytes) = (std::mem::take(&mut self.batch), self.bytes());
        let (part, width) = (parser.part_for_copy(bytes), batch.columns.len());
        let mut text = Unread { rest: &bytes[part.clone()], line: 0, at_end: false, file: None };
        let mut rows = BatchBuilder::new(&mut batch, width, &self.origin, Bad::Error);
        let is_plain =
            parser.parse(&mut text, &mut rows).is_ok() && rows.notes.is_empty() && batch.unreadable.is_empty();
        let end = part.end - text.rest.len();
        let is_sound = is_plain && parser.learnt() == self.learnt && parser.can_hand_over(&bytes[end..]);
        self.parsed = is_sound.then_some((end, text.line));
        (self.start, self.batch, self.parser) = (part.start, batch, Some(parser));
    }
}

pub(super) struct ReadAhead {
    queue: JobQueue<Chunk>,
    chunk_sizes: RangeInclusive<usize>,
    chunk_size: usize,
    /// Where the next chunk is, unless the bytes must come through the source's stream.
    next_in_file: Option<FileFrom>,
    /// The buffers for bytes that come through the stream. A buffer that no chunk shares is free.
    pieces: Vec<Arc<Vec<u8>>>,
    /// The chunk whose first bytes have been appended to the source, and whose rest comes next.
    current: Option<Chunk>,
    /// Chunks whose memory can be used again.
    spent: Vec<Chunk>,
    /// Set once no bytes are to come besides those of the queue.
    ending: Option<io::Result<()>>,
    /// How many chunks' batches have been used.
    pub guessed_right: usize,
}

impl ReadAhead {
    /// Takes over the reading of `source`.
    pub fn new(queue: JobQueue<Chunk>, chunk_sizes: RangeInclusive<usize>, source: &Source<'_>) -> Self {
        let (chunk_size, next_in_file) =
            ((4 * chunk_sizes.start()).min(*chunk_sizes.end()), source.rest_of_plain_file());
        let (pieces, current, spent, ending) = Default::default();
        Self { queue, chunk_sizes, chunk_size, next_in_file, pieces, current, spent, ending, guessed_right: 0 }
    }

    /// Like [`Source::fill`]. It may also parse the new bytes, and then sets `batch` to their rows.
    pub fn fill(
        &mut self,
        source: &mut Source<'_>,
        parser: &dyn Parser,
        origin: &Arc<Origin>,
        batch: &mut Batch,
    ) -> Result<bool, Diagnostic> {
        let width = batch.columns.len();
        if let Some(chunk) = self.current.take() {
            return self.take_rest(chunk, source, parser, batch).map(|()| true);
        }
        let is_live = source.file.is_none();
        while self.ending.is_none() && if is_live { self.queue.is_empty() } else { !self.queue.is_full() } {
            if let Some(file) = &mut self.next_in_file {
                let place = Place::InFile(file.clone(), self.chunk_size);
                file.1 += self.chunk_size as u64;
                self.offer(place, parser, origin, width);
                continue;
            }
            let (piece, length) = self.read_stream(source, is_live);
            if is_live && length <= *self.chunk_sizes.start() {
                return source.append(&piece[..length]).map(|()| true);
            }
            // Each core gets a share even of a piece that is no larger than a chunk.
            let size =
                if is_live { length.div_ceil(length.div_ceil(self.chunk_size).next_multiple_of(2)) } else { length };
            for start in (0..length).step_by(size.max(1)) {
                self.offer(Place::InMemory(piece.clone(), start..length.min(start + size)), parser, origin, width);
            }
        }
        let again = |place: Option<Place>| Chunk::new(place.expect("it was offered with one"), parser, origin, width);
        let Some(chunk) = self.queue.pop(again) else {
            return source.end(self.ending.replace(Ok(())).unwrap_or(Ok(())));
        };
        source.count_bytes_read(chunk.length);
        source.append(&chunk.bytes()[..chunk.start])?;
        self.current = Some(chunk);
        Ok(true)
    }

    fn read_stream(&mut self, source: &mut Source<'_>, is_live: bool) -> (Arc<Vec<u8>>, usize) {
        let (size, most) = if is_live { (LIVE_BYTES, LIVE_BYTES) } else { (self.chunk_size, *self.chunk_sizes.end()) };
        let free = self.pieces.iter().position(|piece| Arc::strong_count(piece) == 1);
        let mut piece = free.map_or_else(|| Arc::new(vec![0; most]), |free| self.pieces.swap_remove(free));
        let length;
        (length, self.ending) = read_piece(source.stream(), &mut Arc::make_mut(&mut piece)[..size], is_live);
        self.pieces.push(piece.clone());
        (piece, length)
    }

    fn offer(&mut self, place: Place, parser: &dyn Parser, origin: &Arc<Origin>, width: usize) {
        self.queue.push(match self.spent.pop() {
            Some(chunk) if chunk.parsed.is_some() && chunk.learnt == parser.learnt() => {
                Chunk { place: Some(place), ..chunk }
            }
            Some(Chunk { buffer, batch, .. }) => Chunk { buffer, batch, ..Chunk::new(place, parser, origin, width) },
            None => Chunk::new(place, parser, origin, width),
        });
    }

    /// Hands on what follows the start of `chunk`: as its batch if the guess was right, and otherwise as bytes.
    fn take_rest(
        &mut self,
        mut chunk: Chunk,
        source: &mut Source<'_>,
        parser: &dyn Parser,
        batch: &mut Batch,
    ) -> Result<(), Diagnostic> {
        let mut taken = chunk.start;
        let starts_row = source.is_between_lines() && parser.can_hand_over(&chunk.bytes()[taken..]);
        if let Some((end, lines)) = chunk.parsed.filter(|_| starts_row && chunk.learnt == parser.learnt()) {
            std::mem::swap(batch, &mut chunk.batch);
            batch.lines.iter_mut().for_each(|mark| mark.line += source.line);
            source.pass_over(&chunk.bytes()[taken..end], lines);
            if let Some(size) =
                ((end - taken) * (BatchBuilder::capacity(batch.columns.len()) * 3 / 4)).checked_div(batch.len())
            {
                self.chunk_size = size.clamp(*self.chunk_sizes.start(), *self.chunk_sizes.end());
            }
            taken = end;
            self.guessed_right += 1;
        }
        source.append(&chunk.bytes()[taken..])?;
        if let Some(ending) = chunk.ending.take() {
            self.ending = Some(ending);
            self.queue.clear();
        }
        chunk.place = None;
        self.spent.push(chunk);
        Ok(())
    }
}
