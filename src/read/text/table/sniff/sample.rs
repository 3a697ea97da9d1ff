//! The first lines of a table, cut into cells by each separator that they might have.

use crate::pattern::Value;
use crate::read::cell::has_digit;
use crate::read::layout::record::Record;
use crate::read::layout::{Looks, looks};
use crate::read::source::first_line;
use crate::read::text::table::comments::{comment_mark, continues_table, is_filler};
use crate::read::text::table::split::{split, split_words};

/// Rarer characters first, since a comma or a space may also be within a cell.
const SEPARATORS: [u8; 5] = *b"\t;,| ";

/// A set of columns, with one bit for each of the first 64. Later columns are not looked at.
pub(super) type Columns = u64;

pub(super) fn columns(indices: &[usize]) -> Columns {
    indices.iter().filter(|index| **index < Columns::BITS as usize).fold(0, |set, index| set | 1 << index)
}

/// A line that is not blank.
pub(super) struct Line<'a> {
    pub at: usize,
    /// Its number in the input.
    pub number: u64,
    pub text: &'a [u8],
    pub follows_blank: bool,
    /// Whether it and a neighbour look like rows of one table, whatever the separator.
    pub is_tabular: bool,
}

pub(super) struct Sample<'a> {
    bytes: &'a [u8],
    at_end: bool,
    pub lines: Vec<Line<'a>>,
    /// Whether it has as many lines as were asked for, so that more may follow.
    pub is_full: bool,
    /// What Excel's `sep=` line says.
    stated_separator: Option<u8>,
}

impl<'a> Sample<'a> {
    /// Up to `most` whole lines of `bytes`, which start on the line with this `number`.
    pub fn new(bytes: &'a [u8], at_end: bool, mut number: u64, most: usize) -> Self {
        let (mut lines, mut at, mut stated_separator) = (Vec::<Line<'_>>::new(), 0, None);
        while lines.len() < most
            && let Some((length, with_ending)) = first_line(&bytes[at..], at_end)
        {
            let text = &bytes[at..at + length];
            if let [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', given, ..] = text.strip_prefix(b"\"").unwrap_or(text)
                && !b"\"0".contains(given)
            {
                stated_separator = stated_separator.or(Some(*given));
            } else if !is_filler(text) {
                let follows_blank = lines.last().is_none_or(|above| above.number + 1 < number);
                let above = lines.last_mut().filter(|above| continues_table(above.text, text));
                let is_tabular = above.map(|above| above.is_tabular = true).is_some();
                lines.push(Line { at, number, text, follows_blank, is_tabular });
            }
            (at, number) = (at + with_ending, number + 1);
        }
        Self { bytes, at_end, is_full: lines.len() == most, lines, stated_separator }
    }

    /// The separators that are worth trying, unless one is `given`. The tab is also tried on lines that have no
    /// separator, to read them as one column.
    pub fn separators(&self, given: Option<u8>) -> Vec<u8> {
        let is_present = |separator: &u8| {
            self.lines.iter().any(|line| match separator {
                b'\t' => line.text.contains(separator) || has_one_cell(line.text),
                b' ' => line.text.trim_ascii().iter().any(|byte| b" \t".contains(byte)),
                _ => line.text.contains(separator),
            })
        };
        match given.or(self.stated_separator) {
            Some(separator) => vec![separator],
            None => SEPARATORS.into_iter().filter(is_present).collect(),
        }
    }

    /// The cells of each line. `format` is that of the times, if the user has given one.
    pub fn cut(&self, separator: u8, format: Option<&str>) -> Vec<Cells> {
        let cut = |(index, line): (usize, &Line<'_>)| {
            let mut cells = Cells { next: index + 1, mark: comment_mark(line.text, separator), ..Cells::default() };
            let (rest, record) = (&self.bytes[line.at..], &mut cells.record);
            let outcome = match separator {
                b' ' => Ok(split_words(rest, self.at_end, record)),
                _ if cells.mark.is_some() => split(line.text, true, separator, record),
                _ => split(rest, self.at_end, separator, record),
            };
            (cells.is_whole, cells.is_unfinished) = (matches!(outcome, Ok(Some(_))), matches!(outcome, Ok(None)));
            cells.end = line.at + outcome.ok().flatten().map_or(line.text.len(), |(length, _)| length);
            cells.next += self.lines[index + 1..].partition_point(|later| later.at < cells.end);
            cells.record.line = line.number;
            cells.classify(format);
            cells
        };
        self.lines.iter().enumerate().map(cut).collect()
    }

    /// How many lines come before the first row that is unfinished under some separator.
    pub fn lines_of_whole_rows(&self) -> u64 {
        let under = |separator: u8| {
            let (mut at, mut total, mut record) = (0, 0, Record::default());
            loop {
                match split(&self.bytes[at..], self.at_end, separator, &mut record) {
                    Ok(Some((length, lines))) => (at, total) = (at + length, total + lines),
                    unfinished => return unfinished.ok().map(|_| total),
                }
            }
        };
        SEPARATORS.into_iter().filter_map(under).min().unwrap_or(0)
    }
}

/// Whether a line has no separator, other than perhaps spaces.
pub(super) fn has_one_cell(line: &[u8]) -> bool {
    !line.trim_ascii().iter().any(|byte| SEPARATORS[..4].contains(byte))
}

/// The row that starts on one line, under one separator.
#[derive(Default)]
pub(super) struct Cells {
    pub record: Record,
    /// Whether the row could be split, and if not, whether it only lacks a closing quote that may yet come.
    pub is_whole: bool,
    pub is_unfinished: bool,
    /// The offset at which the row ends, and the index of the line after it.
    pub end: usize,
    pub next: usize,
    /// The length of the comment mark, if the line has one.
    pub mark: Option<usize>,
    /// The cells that are numbers, Booleans or times.
    pub values: Columns,
    /// The cells that are numbers, and the cells that are dates or start with a digit as a date in some format would.
    pub numbers: Columns,
    pub dates: Columns,
    /// The cells that are words, not counting the words for an unknown value.
    pub words: Columns,
    /// The percentage of the row's text that is in values.
    pub value_share: usize,
}

impl Cells {
    fn classify(&mut self, format: Option<&str>) {
        // Beside numbers, a cell such as `FF` is likelier a byte than a name.
        let (mut in_values, mut in_all, mut bytes) = (0, 0, 0);
        for (column, text) in self.record.texts().take(Columns::BITS as usize).enumerate() {
            let (bit, unsigned) = (1 << column, text.trim_start_matches(['-', '+', '.', '(', '[']));
            let has_digit = has_digit(text);
            match Value::from(text).number() {
                // `x` and `z` are likelier names here than the unknown values of a dump.
                Ok(None) if text.len() == 1 && text.starts_with(char::is_alphabetic) => self.words |= bit,
                Ok(None) => continue,
                Ok(Some(_)) => {
                    (self.values, self.numbers) = (self.values | bit, self.numbers | u64::from(has_digit) << column)
                }
                Err(_) => match has_digit.then(|| looks(text, format)).flatten() {
                    Some(Looks::Number) => (self.values, self.numbers) = (self.values | bit, self.numbers | bit),
                    Some(_) => (self.values, self.dates) = (self.values | bit, self.dates | bit),
                    None if unsigned.starts_with(|c: char| c.is_ascii_digit()) => self.dates |= bit,
                    None => self.words |= bit,
                },
            }
            bytes |= if matches!(text.as_bytes(), [b'A'..=b'F', b'A'..=b'F']) { bit } else { 0 };
            in_all += text.len();
            in_values += if self.values & bit != 0 { text.len() } else { 0 };
        }
        if self.numbers != 0 {
            self.words &= !bytes;
        }
        self.value_share = (100 * in_values).checked_div(in_all).unwrap_or(0);
    }

    /// The cells that are values, or start like one.
    pub fn data(&self) -> Columns {
        self.values | self.dates
    }

    /// Whether it has a number or a time. A Boolean word such as `High` may well be a name.
    pub fn has_figures(&self) -> bool {
        self.values & (self.numbers | self.dates) != 0
    }

    /// Whether it has as many cells as `other`, and its words in the same columns.
    pub fn is_like(&self, other: &Self) -> bool {
        (self.record.len(), self.words, self.mark.is_some()) == (other.record.len(), other.words, other.mark.is_some())
    }
}
