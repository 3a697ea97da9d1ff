//! Decimal commas and thousands marks.
//!
//! Most numbers show by themselves which mark is which. A number like `1,234` does not, and is read by what the rest of
//! its column has shown.

use std::borrow::Cow;

use super::all_digits;

/// The mark before the fraction of a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DecimalMark {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

impl DecimalMark {
    pub(in crate::read) fn mark(self) -> char {
        if self == Self::Point { '.' } else { ',' }
    }

    fn other(self) -> Self {
        if self == Self::Point { Self::Comma } else { Self::Point }
    }
}

/// What a cell's spelling says.
#[derive(Debug, PartialEq, Eq)]
pub(in crate::read) enum MarkEvidence {
    /// The cell is no number, or has neither a point nor a comma.
    Silent,
    /// The cell is a number only if this is the decimal mark.
    Shows(DecimalMark),
    /// The cell has just this one mark, which could mark decimals or thousands.
    Ambiguous(DecimalMark),
}

/// Marks that only ever group thousands.
const GROUPING: [char; 6] = [' ', '\'', '’', '\u{a0}', '\u{202f}', '\u{2009}'];

/// Whether `text` is a number if `decimal` is its decimal mark.
fn is_number(text: &str, decimal: DecimalMark) -> bool {
    let text = text.strip_prefix(['-', '+', '−']).unwrap_or(text);
    let mantissa = text.split(['e', 'E']).next().unwrap_or(text);
    let (whole, fraction) = mantissa.split_once(decimal.mark()).unwrap_or((mantissa, ""));
    let mut groups = whole.split(|c| c == decimal.other().mark() || GROUPING.contains(&c));
    let (first, last) = (groups.next().unwrap_or_default(), groups.next_back());
    // India groups by two above the thousands.
    let grouped = last.is_none_or(|last| {
        let inner = groups.all(|group| all_digits(group) && (2..=3).contains(&group.len()));
        let is_first_sound = (1..=3).contains(&first.len()) && !first.starts_with('0');
        is_first_sound && inner && all_digits(last) && last.len() == 3 && mantissa == text
    });
    all_digits(first) && all_digits(fraction) && grouped && first.len() + fraction.len() > 0
}

pub(in crate::read) fn spelling(text: &str) -> MarkEvidence {
    match [DecimalMark::Point, DecimalMark::Comma].map(|decimal| is_number(text, decimal)) {
        [true, false] => MarkEvidence::Shows(DecimalMark::Point),
        [false, true] => MarkEvidence::Shows(DecimalMark::Comma),
        [true, true] if text.contains('.') => MarkEvidence::Ambiguous(DecimalMark::Point),
        [true, true] if text.contains(',') => MarkEvidence::Ambiguous(DecimalMark::Comma),
        _ => MarkEvidence::Silent,
    }
}

/// `text` with a decimal point and no thousands marks, if it is a number with this decimal mark.
pub(in crate::read) fn plain(text: &str, decimal: DecimalMark) -> Cow<'_, str> {
    let respell = |c: char| match c {
        '−' => Some('-'),
        _ if c == decimal.mark() => Some('.'),
        _ if c == decimal.other().mark() || GROUPING.contains(&c) => None,
        _ => Some(c),
    };
    if text.chars().all(|c| respell(c) == Some(c)) || !is_number(text, decimal) {
        return text.into();
    }
    text.chars().filter_map(respell).collect::<String>().into()
}
