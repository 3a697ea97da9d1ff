//! Lines of a table that are not rows: comments, blank lines and rules.

use super::split::split;
use crate::read::record::Record;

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
