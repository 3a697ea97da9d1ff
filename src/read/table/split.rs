//! Cutting one row of a table into cells.
//!
//! This is RFC 4180 with what real files add to it: any line ending, padding outside the quotes, and
//! runs of spaces as the separator. Unlike a CSV library, it must also tell a row that is not all
//! there yet from one whose quote is never closed.

use crate::read::Fault;
use crate::read::record::Record;
use crate::read::source::{decode, first_line};

/// The bytes and the lines that a row takes up.
pub(super) type Extent = (usize, u64);

/// A `separator` of a space stands for any run of spaces and tabs.
pub(super) fn split(bytes: &[u8], at_end: bool, separator: u8, record: &mut Record) -> Result<Option<Extent>, Fault> {
    let is_padding = |byte: &u8| *byte == b' ' || *byte == b'\t' && separator != b'\t';
    let ends_line = |byte: &u8| matches!(byte, b'\n' | b'\r');
    let ends_cell = |byte: &u8| *byte == separator || ends_line(byte) || separator == b' ' && is_padding(byte);
    let skip = |at: usize, skips: &dyn Fn(&u8) -> bool| at + bytes[at..].iter().take_while(|byte| skips(byte)).count();
    let (mut at, mut lines) = (0, 1);
    record.clear();
    loop {
        at = skip(at, &is_padding);
        if bytes.get(at) == Some(&b'"') {
            let Some(length) = closing_quote(&bytes[at + 1..]) else {
                let unclosed = || Fault::new("a quote is never closed").column(record.len(), "");
                return if at_end {
                    Err(unclosed().help("a quote within a quoted cell is written twice"))
                } else {
                    Ok(None)
                };
            };
            let inside = decode(&bytes[at + 1..at + 1 + length]);
            lines += (inside.matches(['\n', '\r']).count() - inside.matches("\r\n").count()) as u64;
            let after = at + length + 2;
            at = skip(after, &is_padding);
            if bytes.get(at).is_some_and(|byte| !ends_cell(byte)) && (separator != b' ' || at == after) {
                let fault = Fault::new("text follows a closing quote").column(record.len(), "");
                return Err(fault.help("a quote within a quoted cell is written twice"));
            }
            record.push(if inside.contains('"') { inside.replace("\"\"", "\"").into() } else { inside }.trim());
        } else {
            let end = at + bytes[at..].iter().position(ends_cell).unwrap_or(bytes.len() - at);
            record.push(decode(&bytes[at..end]).trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}'));
            at = skip(end, &is_padding);
        }
        match bytes.get(at) {
            None => return Ok((at_end && at > 0).then_some((at, lines))),
            Some(byte) if ends_line(byte) => {
                return Ok(first_line(&bytes[at..], at_end).map(|(_, ending)| (at + ending, lines)));
            }
            Some(_) => at += usize::from(separator != b' '),
        }
    }
}

/// The place of the first quote that is not doubled.
fn closing_quote(bytes: &[u8]) -> Option<usize> {
    let mut at = 0;
    loop {
        at += memchr::memchr(b'"', &bytes[at..])?;
        if bytes.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}

/// The length of the mark that makes this line a comment, if it has one.
pub(super) fn comment_mark(line: &[u8], separator: u8) -> Option<usize> {
    let text = line.trim_ascii_start();
    let is_mark = |byte: &&u8| {
        b"#%".contains(byte) || **byte == b';' && separator != b';' || **byte == b'/' && text.starts_with(b"//")
    };
    let marks = text.iter().take_while(is_mark).count();
    (marks > 0).then_some(line.len() - text.len() + marks)
}

/// Whether a line among the rows is a comment. Where rows start with text that is read, such as a
/// key, one with the table's `width` is a row all the same.
pub(super) fn is_comment(line: &[u8], separator: u8, starts_with_text: bool, width: usize) -> bool {
    let mut record = Record::default();
    let mut is_full = || split(line, true, separator, &mut record).is_ok() && record.len() == width;
    comment_mark(line, separator).is_some() && !(starts_with_text && is_full())
}

/// Whether a line is empty, or a rule drawn under a header.
pub(super) fn is_filler(line: &[u8]) -> bool {
    let line = line.trim_ascii();
    line.is_empty()
        || line == b"\x1a"
        || line.len() > 3
            && line.iter().all(|byte| b"-=+|: ".contains(byte))
            && line.windows(3).any(|three| three == b"---" || three == b"===")
}
