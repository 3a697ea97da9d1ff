//! Telling the compression and the encoding from the first bytes, and undoing them.

use std::io::{self, Cursor, Read};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};

use super::foreign;
use super::gunzip::Gunzip;
use super::unzstd::Unzstd;
use crate::diagnostic::Diagnostic;
use crate::read::options::InputFormat;

/// The size of the first read, and of a source's buffer at the start.
pub(super) const BUFFER: usize = 64 << 10;

pub(super) type Stream<'a> = Box<dyn Read + 'a>;

pub(super) struct Unpacked<'a> {
    pub stream: Stream<'a>,
    /// Whether the stream needs no decompressing and no decoding.
    pub is_plain: bool,
    pub binary_format: Option<InputFormat>,
}

/// The first bytes of `stream`. It waits for no more than the end of the first line, and so holds back no row.
fn first_bytes(stream: &mut Stream<'_>) -> io::Result<Vec<u8>> {
    let (mut first, mut length) = (vec![0; BUFFER], 0);
    // No format's signature has a line ending or a zero, so the wait can end at either. UTF-16 takes two bytes to tell.
    while length < 2
        || length < 1024
            && !first[..length].iter().any(|byte| matches!(byte, b'\n' | b'\r' | 0))
            && !is_packed(&first[..length])
    {
        match read_some(stream, &mut first[length..])? {
            0 => break,
            count => length += count,
        }
    }
    first.truncate(length);
    Ok(first)
}

fn is_zstd(first: &[u8]) -> bool {
    // A frame to be skipped may come first.
    matches!(first, [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..])
}

fn is_packed(first: &[u8]) -> bool {
    first.starts_with(b"\x1f\x8b") || is_zstd(first)
}

fn binary_format(first: &[u8]) -> Option<InputFormat> {
    match first {
        // A table may have a column with such a name, but not with a control character after it.
        [b'P', b'A', b'R', b'1' | b'E'] | [b'P', b'A', b'R', b'1' | b'E', ..=8 | 14..=31, ..] => {
            Some(InputFormat::Parquet)
        }
        [b'A', b'R', b'R', b'O', b'W', b'1', 0, ..] | [0xff, 0xff, 0xff, 0xff, ..] => Some(InputFormat::Arrow),
        _ => None,
    }
}

/// Which UTF-16 the text is in, if any. If there is no byte order mark, the zero bytes beside digits and separators
/// show the order.
fn utf_16(first: &[u8]) -> Option<&'static Encoding> {
    let (units, _) = first[..first.len().min(4096)].as_chunks::<2>();
    let is_sign = |byte: u8| byte.is_ascii_digit() || b",;\t\r\n |.".contains(&byte);
    let count = |low: usize| units.iter().filter(|unit| unit[1 - low] == 0 && is_sign(unit[low])).count();
    match (first, count(0), count(1)) {
        ([0xff, 0xfe, ..], ..) => Some(UTF_16LE),
        ([0xfe, 0xff, ..], ..) => Some(UTF_16BE),
        (_, little, big) if little > big && 8 * little >= units.len() => Some(UTF_16LE),
        (_, little, big) if big > little && 8 * big >= units.len() => Some(UTF_16BE),
        ([1..=255, 0, ..], ..) => Some(UTF_16LE),
        ([0, 1..=255, ..], ..) => Some(UTF_16BE),
        _ => None,
    }
}

/// The window of zstd may take up to `max_memory`.
pub(super) fn unpack(mut stream: Stream<'_>, max_memory: usize) -> Result<Unpacked<'_>, Diagnostic> {
    let mut first = first_bytes(&mut stream)?;
    let is_packed = is_packed(&first);
    if is_packed {
        let (is_zstd, packed) = (is_zstd(&first), Cursor::new(first).chain(stream));
        stream = if is_zstd { Box::new(Unzstd::new(packed, max_memory)?) } else { Box::new(Gunzip::new(packed)) };
        first = first_bytes(&mut stream)?;
    }
    foreign::refuse(&first)?;
    let binary_format = binary_format(&first);
    let encoding = utf_16(&first).filter(|_| binary_format.is_none());
    if first.starts_with("\u{feff}".as_bytes()) {
        first.drain(..3);
    }
    let mut stream: Stream<'_> = Box::new(Cursor::new(first).chain(stream));
    if encoding.is_some() {
        stream = Box::new(encoding_rs_io::DecodeReaderBytesBuilder::new().encoding(encoding).build(stream));
    }
    Ok(Unpacked { stream, is_plain: !is_packed && encoding.is_none(), binary_format })
}

/// One read, which is made again if a signal interrupts it.
pub(in crate::read) fn read_some(stream: &mut dyn Read, buffer: &mut [u8]) -> io::Result<usize> {
    loop {
        match stream.read(buffer) {
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            outcome => return outcome,
        }
    }
}
