//! Bytes from a file or a pipe, decompressed and in an encoding that has ASCII as its base.
//!
//! Parsers take what is buffered, and only [`Source::fill`] ever waits. So what the rows so far
//! decide can always be written before waiting for more.

mod foreign;
mod gunzip;
pub(super) mod limits;
pub(super) mod location;
#[cfg(feature = "unstable-arrow")]
pub(super) mod table;
pub(super) mod unpack;
mod unzstd;

use std::borrow::Cow;
use std::cell::Cell;
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;

use super::options::InputFormat;
use crate::diagnostic::Diagnostic;
use location::Location;
use unpack::{BUFFER, Stream, Unpacked, read_some, unpack};

/// The most bytes in a row, which is room for some hundred thousand columns.
pub(super) const MAX_LINE: usize = 4 << 20;
/// While reads fill the buffer, it grows to this size, which makes reads few and still fits the cache.
const LARGE_BUFFER: usize = 256 << 10;

pub(super) struct Source<'a> {
    stream: Stream<'a>,
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    /// Whether a line feed that comes next is the second half of a line ending.
    after_return: bool,
    pub at_end: bool,
    /// The number of the line that comes next.
    pub line: u64,
    pub name: String,
    /// The path and length of a regular file. Any other input is live.
    pub file: Option<(PathBuf, u64)>,
    /// The open regular file, unless its bytes are unpacked or decoded on their way to the buffer.
    plain_file: Option<Arc<File>>,
    /// The format, if the first bytes show that it is not text.
    pub binary_format: Option<InputFormat>,
    bytes_read: Rc<Cell<u64>>,
}

struct Counted<'a>(Stream<'a>, Rc<Cell<u64>>);

impl Read for Counted<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|count| self.1.set(self.1.get() + *count as u64))
    }
}

/// Bytes that are not UTF-8 are taken to be Windows-1252.
#[inline]
pub(super) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0, Cow::Borrowed)
}

/// The length of the first line of `bytes`, without and with its ending, if it is all there.
#[inline]
pub(super) fn first_line(bytes: &[u8], at_end: bool) -> Option<(usize, usize)> {
    match memchr::memchr2(b'\n', b'\r', bytes) {
        Some(length) => Some((length, length + 1 + usize::from(bytes[length..].starts_with(b"\r\n")))),
        None => (at_end && !bytes.is_empty()).then_some((bytes.len(), bytes.len())),
    }
}

/// The lines of `bytes` that are all there, without their endings.
pub(super) fn whole_lines(bytes: &[u8], at_end: bool) -> impl Iterator<Item = &[u8]> {
    let mut text = Unread { rest: bytes, line: 1, at_end, file: None };
    std::iter::from_fn(move || text.next_line()).map(|(_, line)| line)
}

/// The cell of a table as text, without the space around it.
pub(super) fn decode_cell(bytes: &[u8]) -> Cow<'_, str> {
    let is_space = |c: char| c.is_whitespace() || c == '\u{feff}';
    match decode(bytes) {
        Cow::Borrowed(text) => text.trim_matches(is_space).into(),
        Cow::Owned(text) => text.trim_matches(is_space).to_owned().into(),
    }
}

/// Whether a cell starts or ends with a space, a tab or the like.
#[inline]
pub(super) fn is_padded(cell: &[u8]) -> bool {
    [cell.first(), cell.last()].into_iter().flatten().any(|byte| *byte <= b' ')
}

/// Bytes that are at hand and not yet parsed.
pub(super) struct Unread<'a> {
    pub rest: &'a [u8],
    /// The number of the line that comes next.
    pub line: u64,
    /// Whether the input ends with these bytes.
    pub at_end: bool,
    /// The regular file that the bytes are from, if it may be opened again to look ahead.
    pub file: Option<&'a Path>,
}

impl<'a> Unread<'a> {
    #[inline]
    pub fn consume(&mut self, bytes: usize, lines: u64) {
        self.rest = &self.rest[bytes..];
        self.line += lines;
    }

    /// Consumes the next line if it is all there, and returns its number and its bytes.
    #[inline]
    pub fn next_line(&mut self) -> Option<(u64, &'a [u8])> {
        let (rest, (length, with_ending)) = (self.rest, first_line(self.rest, self.at_end)?);
        self.consume(with_ending, 1);
        Some((self.line - 1, &rest[..length]))
    }

    /// A second reader of what is to come: all of a file, but of a pipe only the lines at hand.
    pub fn ahead(&self) -> Result<Source<'a>, Diagnostic> {
        let Some(path) = self.file else {
            let last_ending = memchr::memrchr2(b'\n', b'\r', self.rest).filter(|_| !self.at_end);
            return Source::new(Box::new(last_ending.map_or(self.rest, |last| &self.rest[..last])), "", None, 0);
        };
        // The first reader has already checked the file against the limit on memory.
        let mut again = Source::open(Location::File(path.into()), usize::MAX)?;
        again.skip_lines(self.line - 1)?;
        Ok(again)
    }
}

impl<'a> Source<'a> {
    /// Opens `location`. The window of zstd may take up to `max_memory`, or its usual size if that is more.
    pub fn open(location: Location<'a>, max_memory: usize) -> Result<Self, Diagnostic> {
        let path = match location {
            Location::Stream(name, stream) => return Self::new(stream, &name, None, max_memory),
            Location::File(path) => path,
            #[cfg(feature = "unstable-arrow")]
            Location::Table(name, _) => return Err(Diagnostic::input("this is a table, not text").file(&name)),
        };
        let name = path.to_string_lossy().into_owned();
        let opened = File::open(&path).and_then(|file| Ok((file.metadata()?, file)));
        let (metadata, file) = opened.map_err(|error| Diagnostic::from(error).file(&name))?;
        let file = Arc::new(file);
        Self::new(Box::new(file.clone()), &name, metadata.is_file().then_some((path, metadata.len(), file)), max_memory)
    }

    fn new(
        stream: Stream<'a>,
        name: &str,
        file: Option<(PathBuf, u64, Arc<File>)>,
        max_memory: usize,
    ) -> Result<Self, Diagnostic> {
        let bytes_read = Rc::<Cell<u64>>::default();
        let Unpacked { stream, is_plain, binary_format } =
            unpack(Box::new(Counted(stream, bytes_read.clone())), max_memory).map_err(|error| error.file(name))?;
        let (file, plain_file) = file.map(|(path, length, file)| ((path, length), file)).unzip();
        let plain_file = plain_file.filter(|_| is_plain);
        let (buffer, name) = (vec![0; BUFFER], name.into());
        Ok(Self {
            stream,
            buffer,
            start: 0,
            end: 0,
            after_return: false,
            at_end: false,
            line: 1,
            name,
            file,
            plain_file,
            binary_format,
            bytes_read,
        })
    }

    /// How many bytes have been read, before decompression.
    pub fn bytes_read(&self) -> u64 {
        self.bytes_read.get()
    }

    /// What is buffered and not yet consumed.
    #[inline]
    pub fn rest(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    #[inline]
    pub fn consume(&mut self, bytes: usize, lines: u64) {
        self.start += bytes;
        self.line += lines;
        if bytes > 0 {
            self.after_return = self.start == self.end && self.buffer[self.start - 1] == b'\r';
        }
    }

    /// Shows `parse` the buffered bytes, and consumes those that `parse` has consumed.
    pub fn parse<T>(&mut self, parse: impl FnOnce(&mut Unread<'_>) -> T) -> T {
        let file = self.file.as_ref().map(|(path, _)| path.as_path());
        let mut text = Unread { rest: self.rest(), line: self.line, at_end: self.at_end, file };
        let outcome = parse(&mut text);
        self.consume(self.rest().len() - text.rest.len(), text.line - self.line);
        outcome
    }

    /// Like [`Self::parse`], but reads more input until `parse` finds something. Returns `None` if the input ends first.
    pub fn wait_for<T>(
        &mut self,
        mut parse: impl FnMut(&mut Unread<'_>) -> Option<T>,
    ) -> Result<Option<T>, Diagnostic> {
        loop {
            let found = self.parse(&mut parse);
            if found.is_some() || !self.fill()? {
                return Ok(found);
            }
        }
    }

    /// Like [`Unread::next_line`].
    pub fn next_line(&mut self) -> Option<(u64, &[u8])> {
        let start = self.start;
        let (number, length) = self.parse(|text| text.next_line().map(|(number, line)| (number, line.len())))?;
        Some((number, &self.buffer[start..start + length]))
    }

    /// Consumes so many `lines`, or all if there are fewer.
    pub fn skip_lines(&mut self, lines: u64) -> Result<(), Diagnostic> {
        let end = self.line.saturating_add(lines);
        while self.line < end && (self.next_line().is_some() || self.fill()?) {}
        Ok(())
    }

    pub fn skip_blank_lines(&mut self) {
        while let Some((_, with_ending)) =
            first_line(self.rest(), self.at_end).filter(|(length, _)| self.rest()[..*length].trim_ascii().is_empty())
        {
            self.consume(with_ending, 1);
        }
    }

    /// Fails if no more can be buffered. The row at fault starts so many `lines` on.
    pub fn check_room(&self, lines: impl FnOnce() -> u64) -> Result<(), Diagnostic> {
        if self.rest().len() < MAX_LINE {
            return Ok(());
        }
        let error = Diagnostic::limit(format!("a row passes the line length limit of {} MiB", MAX_LINE >> 20));
        Err(error.line(self.line + lines()).advise("look for a quote that is never closed, or a file that is not text"))
    }

    /// Waits for more input, or for its end. Returns false if the end had been reached already.
    pub fn fill(&mut self) -> Result<bool, Diagnostic> {
        if self.at_end {
            return Ok(false);
        }
        let wants_more = self.end == self.buffer.len() && self.end < LARGE_BUFFER;
        self.move_rest_to_front()?;
        if wants_more || 2 * self.end > self.buffer.len() {
            self.buffer.resize((2 * self.buffer.len()).min(MAX_LINE), 0);
        }
        let count = match read_some(&mut self.stream, &mut self.buffer[self.end..]) {
            Ok(count @ 1..) => count,
            ending => return self.end(ending.map(drop)),
        };
        self.count_new_bytes(count);
        Ok(true)
    }

    fn move_rest_to_front(&mut self) -> Result<(), Diagnostic> {
        self.buffer.copy_within(self.start..self.end, 0);
        self.end -= std::mem::take(&mut self.start);
        self.check_room(|| 0)
    }

    fn count_new_bytes(&mut self, count: usize) {
        self.end += count;
        if count > 0 && std::mem::take(&mut self.after_return) && self.rest().starts_with(b"\n") {
            self.start += 1;
        }
    }

    /// Notes that the stream has ended or failed, and returns what [`Self::fill`] then does.
    pub fn end(&mut self, ending: io::Result<()>) -> Result<bool, Diagnostic> {
        ending.map_err(|error| Diagnostic::from(error).line(self.line))?;
        Ok(!std::mem::replace(&mut self.at_end, true))
    }

    /// All the bytes, for a format that is not text: as a stream, and as a file if they are one.
    #[cfg(feature = "parquet")]
    pub fn into_binary(self) -> (Box<dyn Read + 'a>, Option<Arc<File>>) {
        (self.stream, self.plain_file)
    }

    // The remaining methods are for `ReadAhead`, which reads the stream itself and appends the bytes in their turn.

    pub fn stream(&mut self) -> &mut dyn Read {
        &mut self.stream
    }

    /// The part of the file that the stream has not given yet, if it is a regular file that needs no unpacking or
    /// decoding.
    pub fn rest_of_plain_file(&self) -> Option<FileFrom> {
        self.plain_file.clone().map(|file| FileFrom(file, self.bytes_read()))
    }

    pub fn count_bytes_read(&self, count: usize) {
        self.bytes_read.set(self.bytes_read.get() + count as u64);
    }

    /// Whether the next byte that is appended starts a line, and is the next to be parsed.
    pub fn is_between_lines(&self) -> bool {
        self.start == self.end && !self.after_return
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<(), Diagnostic> {
        self.move_rest_to_front()?;
        self.buffer.resize(self.buffer.len().max(self.end + bytes.len()), 0);
        self.buffer[self.end..][..bytes.len()].copy_from_slice(bytes);
        self.count_new_bytes(bytes.len());
        Ok(())
    }

    /// Counts `bytes`, which have so many `lines`, as appended and consumed. Nothing may be buffered.
    pub fn pass_over(&mut self, bytes: &[u8], lines: u64) {
        self.line += lines;
        self.after_return = bytes.ends_with(b"\r");
    }
}

/// The name of what is at `location` and all its text, which may have up to `most_mib` MiB.
pub(super) fn text_of(location: Location<'_>, most_mib: usize) -> Result<(String, String), Diagnostic> {
    let (mut source, mut text) = (Source::open(location, 0)?, String::new());
    let mut read = || {
        while source.fill()? {
            while let Some((_, line)) = source.next_line() {
                text.extend([&*decode(line), "\n"]);
            }
            if text.len() > most_mib << 20 {
                return Err(Diagnostic::limit(format!("the file passes the limit of {most_mib} MiB")));
            }
        }
        Ok(())
    };
    read().map_err(|error: Diagnostic| error.file(&source.name))?;
    Ok((source.name, text))
}

/// A file from an offset on, which is read without moving the file's own position.
#[derive(Clone)]
pub(super) struct FileFrom(pub Arc<File>, pub u64);

impl Read for FileFrom {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        #[cfg(unix)]
        let read = std::os::unix::fs::FileExt::read_at(&*self.0, buffer, self.1);
        #[cfg(windows)]
        let read = std::os::windows::fs::FileExt::seek_read(&*self.0, buffer, self.1);
        #[cfg(not(any(unix, windows)))]
        let read = Err(io::ErrorKind::Unsupported.into());
        read.inspect(|count| self.1 += *count as u64)
    }
}
