//! The scanner's conversion of cells to values. It declines what it is not sure of, and must give on the rest what
//! the general way gives.

use super::grid::GridColumn;
use crate::pattern::EXACT_FLOATS;
use crate::read::cell::CellType;
use crate::read::cell::digits::{FixedPoint, Fraction, PageText, decimal, scientific};
use crate::read::cell::spelling::needs_no_respelling;
use crate::read::cell::units::split_quantity;
use crate::read::source::{decode_cell, is_padded};
use crate::signal::{Cell, Column};

static DIGITS: [Cell; 10] = {
    let (mut cells, mut digit) = ([Cell::UNKNOWN; 10], 0);
    while digit < cells.len() {
        cells[digit] = Cell::number(digit as f64);
        digit += 1;
    }
    cells
};

/// The nearest float, as parsing gives it. A division gives that if both its operands are exact as floats, which
/// the powers of ten here are.
#[inline(always)]
fn nearest_float((numerator, denominator): Fraction) -> Option<Cell> {
    (numerator.unsigned_abs() < EXACT_FLOATS).then(|| Cell::number(numerator as f64 / denominator as f64))
}

/// Converts `cells` into those of `column` from `start` on, and returns how many. `point` is their decimal mark.
pub(super) fn convert_column(
    cells: GridColumn<'_>,
    wanted: CellType,
    point: u8,
    column: &mut Column,
    start: usize,
) -> usize {
    let mut all = std::mem::take(&mut column.cells);
    let out = &mut all[start..];
    // Numbers are mostly written like the first, and a loop that takes only those is much the shorter.
    let like_first = match (wanted, cells.first()) {
        (CellType::Number, [_]) => cells.convert(0, out, |text, (from, to), out| {
            let digit = DIGITS.get(usize::from(text[usize::from(from)] ^ b'0')).filter(|_| to == from.wrapping_add(1));
            digit.map(|digit| *out = *digit)
        }),
        (CellType::Number, first) => FixedPoint::of(first, point).map_or(0, |format| {
            cells.convert(0, out, move |text, cell, out| {
                nearest_float((format.signed(text, cell)?, format.denominator)).map(|number| *out = number)
            })
        }),
        _ => 0,
    };
    let count = match wanted {
        // With the type a constant, each loop has only its own conversion.
        CellType::Number => cells.convert(like_first, out, |text, cell, out| {
            convert_cell(text, cell, CellType::Number, point, column).map(|value| *out = value)
        }),
        _ => cells.convert(0, out, |text, cell, out| {
            convert_cell(text, cell, wanted, point, column).map(|value| *out = value)
        }),
    };
    column.cells = all;
    count
}

/// The value of one cell, for `column`.
#[inline(always)]
pub(super) fn convert_cell(
    text: &PageText,
    (from, to): (u16, u16),
    wanted: CellType,
    point: u8,
    column: &mut Column,
) -> Option<Cell> {
    if from == to {
        column.empties += 1;
        return Some(Cell::EMPTY);
    }
    match wanted {
        CellType::Number => decimal(text, (from, to), point)
            .and_then(nearest_float)
            .or_else(|| unusual_number(text, (from, to), point, column)),
        CellType::Both if !needs_no_respelling(&text[from.into()..to.into()], point) => None,
        CellType::Text | CellType::Both => match &text[from.into()..to.into()] {
            bytes
                if !is_padded(bytes)
                    && text[usize::from(to)] != b' '
                    && text[usize::from(from.wrapping_sub(1))] != b' ' =>
            {
                text_cell(bytes, column)
            }
            // Space inside quotes is kept for some columns and not for others.
            _ if text[usize::from(to)..].iter().find(|byte| **byte != b' ') == Some(&b'"') => None,
            bytes => text_cell(Some(bytes.trim_ascii()).filter(|bytes| !is_padded(bytes))?, column),
        },
    }
}

#[inline(always)]
fn text_cell(bytes: &[u8], column: &mut Column) -> Option<Cell> {
    // Bytes that are found in the dictionary need no decoding.
    let code = column.texts.find(bytes).or_else(|| {
        let text = decode_cell(bytes);
        (!text.is_empty()).then(|| column.texts.intern(&text))
    });
    code.map(Cell::text)
}

#[inline(never)]
fn unusual_number(text: &PageText, (from, to): (u16, u16), point: u8, column: &mut Column) -> Option<Cell> {
    if let Some(number) = scientific(text, (from, to), point).and_then(nearest_float) {
        return Some(number);
    }
    let bytes = &text[from.into()..to.into()];
    // Long fractions are common. An exponent of three digits might pass the limit, and a large number may be whole.
    if point == b'.' && bytes.len() < 40 && !bytes.iter().rev().skip(4).any(u8::is_ascii_alphabetic) {
        let float = str::from_utf8(bytes).ok()?.parse::<f64>().ok();
        if let Some(float) = float.filter(|float| *float != 0.0 && float.abs() < EXACT_FLOATS as f64) {
            return Some(Cell::number(float));
        }
    }
    if !needs_no_respelling(bytes, point) || split_quantity(str::from_utf8(bytes).ok()?).is_some() {
        return None;
    }
    column
        .texts
        .find(bytes)
        .map(Cell::text)
        .or_else(|| Some(CellType::Number.encode(str::from_utf8(bytes).ok()?, column)))
}
