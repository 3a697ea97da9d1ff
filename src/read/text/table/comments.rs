//! Lines of a table that are not rows: comments, blank lines and rules.

use super::split::split;
use crate::diagnostic::Note;
use crate::pattern::Value;
use crate::read::layout::record::Record;
use crate::read::layout::{Layout, TimeSource, Wanted, looks};

/// The length of the mark that makes this line a comment, if it has one.
pub(super) fn comment_mark(line: &[u8], separator: u8) -> Option<usize> {
    let text = line.trim_ascii_start();
    let is_mark = |byte: &&u8| {
        b"#%".contains(byte) || **byte == b';' && separator != b';' || **byte == b'/' && text.starts_with(b"//")
    };
    let marks = text.iter().take_while(is_mark).count();
    // A spreadsheet's errors, such as #N/A, are values.
    let is_value = || {
        str::from_utf8(text.split(|byte| *byte == separator).next().unwrap_or(text).trim_ascii())
            .is_ok_and(|cell| Value::from(cell).number().is_ok())
    };
    (marks > 0 && !is_value()).then_some(line.len() - text.len() + marks)
}

/// Whether a cell is a number, a Boolean or a time.
pub(super) fn is_value(text: &str) -> bool {
    !text.is_empty() && (Value::from(text).number().is_ok_and(|number| number.is_some()) || looks(text, None).is_some())
}

/// What a line is taken for. All but the first two kinds leave some doubt.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum LineKind {
    Row,
    NoRow,
    /// A row that starts with the mark of a comment.
    MarkedRow,
    /// A comment that would be a row without its mark.
    CommentedRow,
    /// A line under the header that has no time and no unit that is known.
    Description,
    /// A header, or a line above it, that looks somewhat like a row.
    Heading,
    /// A row of words that ends before a column that is read.
    ShortRow,
}

impl LineKind {
    pub fn is_row(self) -> bool {
        matches!(self, Self::Row | Self::MarkedRow)
    }

    /// What to tell the user at the first line of this kind.
    pub fn note(self, line: u64) -> Option<Note> {
        let text = match self {
            Self::Row | Self::NoRow => return None,
            Self::MarkedRow => "starts like a comment but has the cells of a row; it and any like it are read as rows",
            Self::CommentedRow => "looks like a row but starts like a comment; it and any like it are left out",
            Self::Description => "is taken to describe the columns, and is not read as a row",
            Self::Heading => "is taken as part of the heading, and is not read as a row",
            Self::ShortRow => "ends before a column that is read, which is unknown there and in any like it",
        };
        Some(Note::new(format!("line {line} {text}")))
    }
}

/// What it takes to tell a comment from a row.
#[derive(Clone)]
pub(super) struct LineRules {
    separator: u8,
    width: usize,
    /// Whether the first column is text that is read, such as a key, and so may start with any mark.
    starts_with_text: bool,
    /// The columns in which a value shows a line to be a row: those of the time, or if there is no time those that are
    /// read.
    evidence: Vec<usize>,
    /// The columns of `evidence` that are compared with text, and so may hold anything.
    texts: Vec<usize>,
    format: Option<String>,
}

impl LineRules {
    pub fn new(separator: u8, layout: &Layout, wanted: &Wanted<'_>) -> Self {
        let evidence = match &layout.timing {
            TimeSource::None if layout.needs_time(wanted) => vec![0],
            TimeSource::None => layout.values.clone(),
            timing => timing.columns().to_vec(),
        };
        let is_by_values = !layout.needs_time(wanted) && wanted.options.pivot.is_none();
        let read = layout.values.iter().zip(wanted.variables);
        let texts = read.filter(|(_, variable)| is_by_values && variable.as_text).map(|(column, _)| *column).collect();
        let (starts_with_text, format) = (layout.starts_with_text(wanted), wanted.options.time_format.clone());
        Self { separator, width: layout.names.len(), starts_with_text, evidence, texts, format }
    }

    pub fn classify(&self, line: &[u8]) -> LineKind {
        if is_filler(line) {
            return LineKind::NoRow;
        }
        let Some(mark) = comment_mark(line, self.separator) else { return LineKind::Row };
        let mut record = Record::default();
        let mut is_full = |line| split(line, true, self.separator, &mut record).is_ok() && record.len() == self.width;
        if self.starts_with_text && is_full(line) {
            return LineKind::Row;
        } else if !is_full(&line[mark..]) {
            return LineKind::NoRow;
        }
        let fits = |column: &usize| {
            is_value(record.text(*column)) || looks(record.text(*column), self.format.as_deref()).is_some()
        };
        let needs_value_first = self.evidence.contains(&0) && !self.texts.contains(&0);
        match self.evidence.iter().any(fits) || !self.texts.is_empty() {
            false => LineKind::NoRow,
            // A comment usually has a space after its mark, and an identifier such as #17 has none.
            true if needs_value_first || line.get(mark).is_some_and(u8::is_ascii_whitespace) => LineKind::CommentedRow,
            true => LineKind::MarkedRow,
        }
    }
}

/// Whether two lines look like rows of one table, whatever its separator: they start with a number or with the same
/// label, and have as many separators. Settings and totals each have a label of their own.
pub(super) fn continues_table(above: &[u8], line: &[u8]) -> bool {
    fn label(line: &[u8]) -> Option<&[u8]> {
        let start = &line[..line.iter().position(u8::is_ascii_digit)?];
        let length = start.iter().rposition(|byte| !b"-+.([\" ".contains(byte)).map_or(0, |last| last + 1);
        let is_prose = || 2 * line.iter().filter(|byte| byte.is_ascii_alphabetic()).count() > line.len();
        match &start[..length] {
            [] if is_prose() && !line.iter().any(|byte| b",;\t|".contains(byte)) => None,
            label @ ([] | [.., b',' | b';' | b'\t' | b'|']) => comment_mark(line, b';').is_none().then_some(label),
            _ => None,
        }
    }
    let counts = |line: &[u8]| b",;\t|".map(|separator| line.iter().filter(|byte| **byte == separator).count());
    above != line && label(line).is_some_and(|own| label(above) == Some(own)) && {
        let (old, new) = (counts(above), counts(line));
        old == new || old.iter().zip(new).any(|(old, new)| *old == new && new > 0)
    }
}

/// Whether a line is empty, a rule drawn under a header, or the fence of a Markdown block.
pub(super) fn is_filler(line: &[u8]) -> bool {
    let line = line.trim_ascii();
    line.is_empty()
        || line == b"\x1a"
        || (line.starts_with(b"```") || line.starts_with(b"~~~"))
            && line.iter().all(|byte| b"`~ ".contains(byte) || byte.is_ascii_alphabetic())
        || line.len() > 3
            && line.iter().all(|byte| b"-=+|: ".contains(byte))
            && line.windows(3).any(|three| three == b"---" || three == b"===")
}
