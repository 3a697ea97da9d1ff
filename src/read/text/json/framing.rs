//! Finding where each JSON object starts and ends, without waiting for the rest of an array.

use crate::diagnostic::Diagnostic;
use crate::read::layout::record::Extent;
use crate::read::source::{Unread, first_line};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::read) enum Framing {
    /// No object has come yet.
    Unknown,
    /// There is one on each line.
    Lines,
    /// Each runs to its closing brace. They may be in an array, and this is whether that is still open.
    Braces { is_in_array: bool },
}

/// Whether a line, without the space around it, is a comment or the fence of a Markdown block.
pub(in crate::read) fn is_remark(line: &[u8]) -> bool {
    ["//", "#", "```"].iter().any(|mark| line.starts_with(mark.as_bytes()))
}

/// The length of the object that `bytes` starts with, if it is all there.
fn object_length(bytes: &[u8]) -> Option<usize> {
    let (mut at, mut depth) = (0, 0usize);
    loop {
        at += memchr::memchr3(b'{', b'}', b'"', &bytes[at..])? + 1;
        match bytes[at - 1] {
            b'{' => depth += 1,
            b'}' if depth <= 1 => return Some(at),
            b'}' => depth -= 1,
            _ => loop {
                at += memchr::memchr2(b'"', b'\\', bytes.get(at..)?)? + 1;
                if bytes[at - 1] == b'"' {
                    break;
                }
                at += 1;
            },
        }
    }
}

impl Framing {
    /// Consumes what comes before the next object, and returns its extent if it is all there. Anything else that is
    /// not JSON's own punctuation is returned in the same way, to be refused by the parser.
    pub fn next(&mut self, text: &mut Unread<'_>) -> Option<Extent> {
        loop {
            match (*self, text.rest.first()?) {
                (Self::Unknown | Self::Braces { .. }, b' ' | b'\t') | (Self::Braces { is_in_array: true }, b',') => {
                    text.consume(1, 0)
                }
                (Self::Unknown | Self::Braces { is_in_array: false }, b'[')
                | (Self::Braces { is_in_array: true }, b']') => {
                    *self = Self::Braces { is_in_array: text.rest[0] == b'[' };
                    text.consume(1, 0);
                }
                (Self::Braces { .. }, b'{') => {
                    let bytes = object_length(text.rest).or(text.at_end.then_some(text.rest.len()))?;
                    return Some(Extent {
                        bytes,
                        lines: memchr::memchr_iter(b'\n', &text.rest[..bytes]).count() as u64,
                        fault: None,
                    });
                }
                _ => {
                    let (length, bytes) = first_line(text.rest, text.at_end)?;
                    let line = text.rest[..length].trim_ascii();
                    if line.is_empty() || is_remark(line) || line == b"\x1e" || line == "\u{feff}".as_bytes() {
                        text.consume(bytes, 1);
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
        match self {
            Self::Braces { is_in_array: true } => {
                Err(Diagnostic::input("the JSON array is never closed, so the input may be cut short"))
            }
            _ => Ok(()),
        }
    }
}
