//! Finding where each JSON object starts and ends, without waiting for the rest of an array.

use super::document::{Outline, check_rest};
use crate::diagnostic::Diagnostic;
use crate::read::layout::record::Extent;
use crate::read::source::{Unread, first_line};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::read::text) enum Framing {
    /// No object has come yet.
    Unknown,
    /// Each line has one object.
    Lines,
    /// Each object runs to its closing brace. `is_in_array` says whether an array around the objects is open.
    Braces { is_in_array: bool },
    /// The objects are in a list within a document, and `depth` is the nesting outside that list. A later list is an
    /// error if it has times, or always if `refuses_any_list`.
    Document { depth: usize, is_in_list: bool, refuses_any_list: bool },
    /// The document around the list has ended.
    Closed,
    /// Each object is a line of logfmt.
    Pairs,
}

/// Whether a line, without the space around it, is a comment or the fence of a Markdown block.
pub(in crate::read::text) fn is_remark(line: &[u8]) -> bool {
    ["//", "#", "```"].iter().any(|mark| line.starts_with(mark.as_bytes()))
}

/// The length of the rest of a string with its closing quote, if it is all there. `bytes` start after the opening
/// quote.
pub(super) fn string_length(bytes: &[u8]) -> Option<usize> {
    let mut at = 0;
    loop {
        at += memchr::memchr2(b'"', b'\\', bytes.get(at..)?)? + 1;
        if bytes[at - 1] == b'"' {
            return Some(at);
        }
        at += 1;
    }
}

/// The length of the object that `bytes` starts with, if it is all there.
pub(super) fn object_length(bytes: &[u8]) -> Option<usize> {
    let (mut at, mut depth) = (0, 0usize);
    loop {
        at += memchr::memchr3(b'{', b'}', b'"', &bytes[at..])? + 1;
        match bytes[at - 1] {
            b'{' => depth += 1,
            b'}' if depth <= 1 => return Some(at),
            b'}' => depth -= 1,
            _ => at += string_length(&bytes[at..])?,
        }
    }
}

impl Framing {
    /// Consumes what comes before the next object, and returns its extent if it is all there. Anything else that is
    /// not JSON's own punctuation is returned in the same way, to be refused by the parser.
    pub fn next(&mut self, text: &mut Unread<'_>) -> Option<Extent> {
        let extent = |bytes: &[u8], fault| {
            Some(Extent { bytes: bytes.len(), lines: memchr::memchr_iter(b'\n', bytes).count() as u64, fault })
        };
        loop {
            match (*self, text.rest.first()?) {
                (Self::Document { is_in_list: true, .. }, b' ' | b'\t' | b',') => text.consume(1, 0),
                (Self::Document { depth, is_in_list: true, refuses_any_list }, b']') => {
                    *self = Self::Document { depth, is_in_list: false, refuses_any_list };
                    text.consume(1, 0);
                }
                (Self::Document { depth, is_in_list: false, refuses_any_list }, _) => {
                    let outline = Outline::of(text.rest, depth);
                    let rest =
                        extent(&text.rest[..outline.end?], check_rest(text.rest, &outline, refuses_any_list).err())?;
                    if rest.fault.is_some() {
                        return Some(rest);
                    }
                    *self = Self::Closed;
                    text.consume(rest.bytes, rest.lines);
                }
                (Self::Unknown | Self::Braces { .. }, b' ' | b'\t') | (Self::Braces { is_in_array: true }, b',') => {
                    text.consume(1, 0)
                }
                (Self::Unknown | Self::Braces { is_in_array: false }, b'[')
                | (Self::Braces { is_in_array: true }, b']') => {
                    *self = Self::Braces { is_in_array: text.rest[0] == b'[' };
                    text.consume(1, 0);
                }
                (Self::Braces { .. } | Self::Document { .. }, b'{') => {
                    let length = object_length(text.rest).or(text.at_end.then_some(text.rest.len()))?;
                    return extent(&text.rest[..length], None);
                }
                _ => {
                    let (length, bytes) = first_line(text.rest, text.at_end)?;
                    let line = text.rest[..length].trim_ascii();
                    if line.is_empty() || is_remark(line) || line == b"\x1e" || line == "\u{feff}".as_bytes() {
                        text.consume(bytes, 1);
                    } else if *self == Self::Closed {
                        let error = Diagnostic::input("more follows the document whose list was read as the rows");
                        let error =
                            error.advise("put the objects of all lists on lines of their own, as in `jq -c '.data[]'`");
                        return Some(Extent { bytes, lines: 1, fault: Some(error.needing_option()) });
                    } else if *self != Self::Unknown {
                        return Some(Extent { bytes, lines: 1, fault: None });
                    } else {
                        let runs_on = line.starts_with(b"{")
                            && matches!(line.last(), Some(b'{' | b'[' | b','))
                            && object_length(line).is_none();
                        *self = if runs_on { Self::Braces { is_in_array: false } } else { Self::Lines };
                    }
                }
            }
        }
    }

    /// Fails if the input, which has ended, is cut short.
    pub fn check_end(self) -> Result<(), Diagnostic> {
        let unclosed = match self {
            Self::Braces { is_in_array: true } => "array",
            Self::Document { .. } => "document",
            _ => return Ok(()),
        };
        Err(Diagnostic::input(format!("the JSON {unclosed} is never closed, so the input may be cut short")))
    }
}
