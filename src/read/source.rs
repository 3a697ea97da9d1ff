//! Bytes from a file or a pipe, decompressed and in an encoding that has ASCII as its base.
//!
//! Readers take what is buffered, and only [`Source::fill`] ever waits. So what the rows so far
//! decide can always be written before waiting for more.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::Fault;
use super::gunzip::Gunzip;

/// Room for a row of some hundred thousand columns.
const MAX_LINE: usize = 4 << 20;
/// Large enough to make light of each read, and small enough to stay in the cache.
const BUFFER: usize = 64 << 10;

type Stream = Box<dyn Read + Send>;

pub(crate) struct Source {
    stream: Stream,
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
    /// How many bytes have been read, before decompression.
    pub progress: Arc<AtomicU64>,
}

struct Counted(Stream, Arc<AtomicU64>);

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|count| _ = self.1.fetch_add(*count as u64, Ordering::Relaxed))
    }
}

/// The first bytes of `stream`, and the stream with them put back. No line is shorter than the two
/// that are waited for, so this holds back no row.
fn peek(mut stream: Stream) -> io::Result<(Vec<u8>, Stream)> {
    let mut first = Vec::new();
    stream.by_ref().take(2).read_to_end(&mut first)?;
    if first == b"\xef\xbb" {
        stream.by_ref().take(1).read_to_end(&mut first)?;
    }
    let marks = if first == b"\xef\xbb\xbf" { 3 } else { 0 };
    Ok((first.clone(), Box::new(Cursor::new(first.split_off(marks)).chain(stream))))
}

fn unpack(stream: Stream) -> io::Result<Stream> {
    let (mut first, mut stream) = peek(stream)?;
    if first == b"\x1f\x8b" {
        (first, stream) = peek(Box::new(Gunzip::new(stream)))?;
    }
    let encoding = match first[..] {
        [0xff, 0xfe] | [1..=255, 0] => encoding_rs::UTF_16LE,
        [0xfe, 0xff] | [0, 1..=255] => encoding_rs::UTF_16BE,
        _ => return Ok(stream),
    };
    Ok(Box::new(encoding_rs_io::DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(stream)))
}

/// Bytes that are not UTF-8 are taken to be Windows-1252.
#[inline]
pub(crate) fn decode(bytes: &[u8]) -> Cow<'_, str> {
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

impl Source {
    /// Opens a file, or standard input for no path or `-`.
    pub fn open(path: Option<&Path>) -> Result<Self, Fault> {
        let Some(path) = path.filter(|path| *path != Path::new("-")) else {
            return Self::new(Box::new(io::stdin()), "standard input", None);
        };
        let name = path.to_string_lossy();
        let opened = File::open(path).and_then(|file| Ok((file.metadata()?, file)));
        let (metadata, file) = opened.map_err(|error| Fault::from(error).file(&name))?;
        Self::new(Box::new(file), &name, metadata.is_file().then(|| (path.into(), metadata.len())))
    }

    fn new(stream: Stream, name: &str, file: Option<(PathBuf, u64)>) -> Result<Self, Fault> {
        let progress = Arc::<AtomicU64>::default();
        let stream =
            unpack(Box::new(Counted(stream, progress.clone()))).map_err(|error| Fault::from(error).file(name))?;
        let (buffer, name) = (vec![0; BUFFER], name.into());
        Ok(Self { stream, buffer, start: 0, end: 0, after_return: false, at_end: false, line: 1, name, file, progress })
    }

    /// A second reader of what is to come: all of a file, but of a pipe only the lines at hand.
    pub fn ahead(&self) -> Result<Self, Fault> {
        let Some((path, _)) = &self.file else {
            let whole = memchr::memrchr2(b'\n', b'\r', self.rest())
                .filter(|_| !self.at_end)
                .map_or(self.rest(), |last| &self.rest()[..last]);
            return Self::new(Box::new(Cursor::new(whole.to_vec())), &self.name, None);
        };
        let mut again = Self::open(Some(path))?;
        while again.line < self.line && (again.next_line().is_some() || again.fill()?) {}
        Ok(again)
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

    /// Consumes the next line if it is all buffered, and returns its number and its bytes.
    #[inline]
    pub fn next_line(&mut self) -> Option<(u64, &[u8])> {
        let (start, (length, with_ending)) = (self.start, first_line(self.rest(), self.at_end)?);
        self.consume(with_ending, 1);
        Some((self.line - 1, &self.buffer[start..start + length]))
    }

    pub fn skip_blank_lines(&mut self) {
        while let Some((_, with_ending)) =
            first_line(self.rest(), self.at_end).filter(|(length, _)| self.rest()[..*length].trim_ascii().is_empty())
        {
            self.consume(with_ending, 1);
        }
    }

    /// Fails if no more can be buffered. The row at fault starts so many `lines` on.
    pub fn check_room(&self, lines: impl FnOnce() -> u64) -> Result<(), Fault> {
        if self.rest().len() < MAX_LINE {
            return Ok(());
        }
        let fault = Fault::new(format!("a row passes the line length limit of {} MiB", MAX_LINE >> 20));
        Err(fault.line(self.line + lines()).help("look for a quote that is never closed, or a file that is not text"))
    }

    /// Waits for more input, or for its end. Returns false if the end had been reached already.
    pub fn fill(&mut self) -> Result<bool, Fault> {
        if self.at_end {
            return Ok(false);
        }
        self.buffer.copy_within(self.start..self.end, 0);
        (self.start, self.end) = (0, self.end - self.start);
        self.check_room(|| 0)?;
        if 2 * self.end > self.buffer.len() {
            self.buffer.resize((2 * self.buffer.len()).min(MAX_LINE), 0);
        }
        let count = loop {
            match self.stream.read(&mut self.buffer[self.end..]) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                read => break read.map_err(|error| Fault::from(error).line(self.line))?,
            }
        };
        (self.end, self.at_end) = (self.end + count, count == 0);
        if std::mem::take(&mut self.after_return) && self.rest().starts_with(b"\n") {
            self.start += 1;
        }
        Ok(true)
    }
}
