//! How one file spells its numbers.
//!
//! A number that could be read two ways is settled by one that could not: an earlier number, or the first to be found
//! by looking ahead. If there is none, the user is asked.

use std::borrow::Cow;

use super::records::Records;
use crate::diagnostic::{Diagnostic, Note};
use crate::message::{Setting, message};
use crate::read::cell::digits::NO_POINT;
use crate::read::cell::marks::{self, DecimalMark, MarkEvidence};
use crate::read::options::ReadOptions;
use crate::read::source::Unread;
use crate::text::quoted;

#[derive(Clone)]
pub(super) struct Spellings {
    /// By column, the decimal mark that has been settled.
    decimals: Vec<Option<DecimalMark>>,
    /// The decimal mark that goes with the separator, if one does.
    customary: Option<DecimalMark>,
    /// By column, the decimal mark in an earlier run, which is used if this input leaves the mark open.
    pub earlier: Vec<Option<DecimalMark>>,
    /// The guesses that the user is still to be told of.
    pub notes: Vec<Note>,
}

/// The input still to come.
pub(super) type Ahead<'a> = (&'a Records, &'a Unread<'a>);

/// Whether a cell can stay as it is in a column with this decimal `point`, and has nothing to teach about marks.
#[inline]
pub(super) fn needs_no_respelling(cell: &[u8], point: u8) -> bool {
    cell.iter().all(|byte| byte.is_ascii_alphanumeric() || *byte == b'-' || *byte == b'.' && point == b'.')
        && cell.iter().filter(|byte| **byte == b'.').count() < 2
}

impl Spellings {
    pub fn new(options: &ReadOptions, columns: usize, separator: u8) -> Self {
        let customary = match separator {
            b',' => Some(DecimalMark::Point),
            b';' => Some(DecimalMark::Comma),
            _ => None,
        };
        Self { decimals: vec![options.decimal; columns], customary, earlier: vec![None; columns], notes: Vec::new() }
    }

    /// How many columns have a settled decimal mark.
    pub fn learnt(&self) -> usize {
        self.decimals.iter().flatten().count()
    }

    /// The decimal mark of a column, if it has ever shown one.
    pub fn mark(&self, column: usize) -> Option<DecimalMark> {
        self.decimals[column].or(self.earlier[column])
    }

    /// The decimal mark that a column has shown, or [`NO_POINT`].
    pub fn point(&self, column: usize) -> u8 {
        self.decimals[column].map_or(NO_POINT, |decimal| decimal.mark() as u8)
    }

    /// The text of a cell, with a decimal point and no thousands marks if it is a number.
    pub fn number<'t>(&mut self, text: &'t str, column: usize, ahead: Ahead<'_>) -> Result<Cow<'t, str>, Diagnostic> {
        if needs_no_respelling(text.as_bytes(), self.point(column)) {
            return Ok(text.into());
        }
        let decimal = match (marks::spelling(text), self.decimals[column]) {
            (MarkEvidence::Shows(shown), Some(known)) if shown != known => {
                let message = format!("{} does not fit the column's decimal mark, '{}'", quoted(text), known.mark());
                return Err(ask_for_mark(message));
            }
            (_, Some(decimal)) | (MarkEvidence::Shows(decimal), _) => decimal,
            (MarkEvidence::Silent, None) => return Ok(marks::plain(text, DecimalMark::Point)),
            (MarkEvidence::Ambiguous(mark), None) => self.settle(text, mark, column, ahead)?,
        };
        self.decimals[column] = Some(decimal);
        Ok(marks::plain(text, decimal))
    }

    /// The decimal mark of a column that has shown none so far, for a `text` whose one `mark` could be read either way.
    fn settle(
        &mut self,
        text: &str,
        mark: DecimalMark,
        column: usize,
        (records, unread): Ahead<'_>,
    ) -> Result<DecimalMark, Diagnostic> {
        if let Some(earlier) = self.earlier[column] {
            return Ok(earlier);
        } else if mark == DecimalMark::Point && self.customary == Some(mark) {
            return Ok(mark);
        }
        let shown =
            |text: &str| if let MarkEvidence::Shows(decimal) = marks::spelling(text) { Some(decimal) } else { None };
        let mut elsewhere = None;
        let own = records.look_ahead(unread, |record| {
            elsewhere = elsewhere
                .or_else(|| record.texts().filter(|text| text.matches(['.', ',']).count() == 1).find_map(shown));
            shown(record.text(column))
        });
        // A column that is not read may hold anything, so it only confirms or casts doubt.
        let likely = match elsewhere {
            Some(other) => (other == mark || Some(other) == self.customary).then_some(other),
            None => (mark == DecimalMark::Point || self.customary == Some(mark)).then_some(mark),
        };
        let known = own.or(self.decimals.iter().flatten().next().copied());
        let Some(decimal) = known.or(likely) else {
            let message = format!("in {}, the '{}' could mark decimals or thousands", quoted(text), mark.mark());
            return Err(ask_for_mark(message).needing_option());
        };
        // Semicolons go with decimal commas only as a rule, so they settle nothing by themselves.
        if known.or(elsewhere).is_none() && self.customary == Some(DecimalMark::Comma) {
            let guess = format!("taking the '{}' in {} to mark decimals", mark.mark(), quoted(text));
            let other = Setting::new("decimal", if mark == DecimalMark::Point { "comma" } else { "point" });
            self.notes.push(Note::new(message![format!("{guess}; if it marks thousands, add "), other]));
        }
        Ok(decimal)
    }
}

fn ask_for_mark(message: String) -> Diagnostic {
    Diagnostic::options(message).advise("say which is the decimal mark with {--decimal point} or {--decimal comma}")
}
