//! The scanner's conversion of cells to values. It declines any cell that it is not sure of, and must agree with the
//! general way on all others.

use fearless_simd::{Level, dispatch};

use super::decimals::{DECLINED, Decimals, MOST_PLACES};
use super::grid::GridColumn;
use crate::batch::{Cell, Column, POWERS_OF_TEN, UNITS_IN_LAST_PLACE};
use crate::pattern::{EXACT_FLOATS, has_leading_zero};
use crate::read::cell::CellType;
use crate::read::cell::digits::{Fraction, PageText, decimal, scientific};
use crate::read::cell::units::split_quantity;
use crate::read::source::{decode_cell, is_padded};
use crate::read::text::spelling::needs_no_respelling;

static DIGITS: [Cell; 10] = {
    let (mut cells, mut digit) = ([Cell::UNKNOWN; 10], 0);
    while digit < cells.len() {
        cells[digit] = Cell::number(digit as f64);
        digit += 1;
    }
    cells
};

/// The nearest float, as parsing would give it. One division is enough if both operands are exact as floats, as these
/// powers of ten are.
#[inline(always)]
fn nearest_float((numerator, denominator): Fraction) -> Option<Cell> {
    (numerator.unsigned_abs() < EXACT_FLOATS).then(|| Cell::number(numerator as f64 / denominator as f64))
}

/// By decimal places, the power of ten. It is NaN for a cell that was declined.
static DENOMINATORS: [f64; DECLINED as usize + 1] = {
    let (mut powers, mut places) = ([f64::NAN; DECLINED as usize + 1], 0);
    while places <= MOST_PLACES {
        powers[places] = POWERS_OF_TEN[places] as f64;
        places += 1;
    }
    powers
};

/// Sets `out` to the nearest floats of the `decimals`, with NaN for each that it cannot be sure of. Returns whether
/// there is no NaN.
#[inline(always)]
fn to_floats(decimals: &Decimals, out: &mut [Cell]) -> bool {
    let mut are_sure = true;
    for ((out, numerator), places) in out.iter_mut().zip(&decimals.numerators).zip(&decimals.places) {
        let whole = f64::from_bits(UNITS_IN_LAST_PLACE.to_bits().wrapping_add_signed(*numerator)) - UNITS_IN_LAST_PLACE;
        let is_small = numerator.wrapping_add(1 << 51) >> 52 == 0;
        let float = if is_small { whole } else { f64::NAN } / DENOMINATORS[*places as usize % DENOMINATORS.len()];
        *out = Cell::unchecked(float);
        are_sure &= !float.is_nan();
    }
    are_sure
}

/// Converts `cells` and writes them to `column` from row `start` on. Returns how many it has converted. `point` is
/// their decimal mark.
pub(super) fn convert_column(
    cells: GridColumn<'_>,
    (wanted, point): (CellType, u8),
    column: &mut Column,
    start: usize,
    decimals: &mut Decimals,
) -> usize {
    let mut all = std::mem::take(&mut column.cells);
    let out = &mut all[start..start + cells.len()];
    let count = match wanted {
        CellType::Number => convert_numbers(cells, point, column, out, decimals),
        CellType::Printed => {
            let count = convert_numbers(cells, point, column, out, decimals);
            let with_zeros = cells.convert(0, out, |text, (from, to), out| {
                let bytes = text[from.into()..to.into()].trim_ascii();
                if has_leading_zero(bytes) {
                    *out = text_cell(bytes, column)?;
                }
                Some(())
            });
            count.min(with_zeros)
        }
        // With the type a constant, each loop has only its own conversion.
        CellType::Text => cells.convert(0, out, |text, cell, out| {
            convert_cell(text, cell, CellType::Text, point, column).map(|value| *out = value)
        }),
        CellType::Both => cells.convert(0, out, |text, cell, out| {
            convert_cell(text, cell, CellType::Both, point, column).map(|value| *out = value)
        }),
    };
    column.cells = all;
    count
}

fn convert_numbers(
    cells: GridColumn<'_>,
    point: u8,
    column: &mut Column,
    out: &mut [Cell],
    decimals: &mut Decimals,
) -> usize {
    // Truth values are common, and a loop that takes only single digits is much the shortest.
    let digits = cells.convert(0, out, |text, (from, to), out| {
        let digit = DIGITS.get(usize::from(text[usize::from(from)] ^ b'0')).filter(|_| to == from.wrapping_add(1));
        digit.map(|digit| *out = *digit)
    });
    if digits == cells.len() {
        return digits;
    }
    // A column of words, such as `on` and `off`, soon has all of them in its dictionary.
    let words = cells.convert(0, out, |text, cell, out| known_word(text, cell, column).map(|word| *out = word));
    if words == cells.len() {
        return words;
    }
    decimals.read(cells, point);
    if dispatch!(Level::new(), _simd => to_floats(decimals, out)) {
        return cells.len();
    }
    cells.convert(0, out, |text, cell, out| {
        if out.float().is_nan() {
            *out = convert_cell(text, cell, CellType::Number, point, column)?;
        }
        Some(())
    })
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
        CellType::Printed if has_leading_zero(text[from.into()..to.into()].trim_ascii()) => None,
        CellType::Number | CellType::Printed => decimal(text, (from, to), point)
            .and_then(nearest_float)
            .or_else(|| unusual_number(text, (from, to), point, column)),
        CellType::Both if !needs_no_respelling(&text[from.into()..to.into()], point) => None,
        CellType::Text | CellType::Both => match &text[from.into()..to.into()] {
            bytes
                if !is_padded(bytes)
                    && text[usize::from(to)] != b' '
                    && text[usize::from(from.wrapping_sub(1))] != b' ' =>
            {
                let known = column.texts.find_prefix(&text[from.into()..], bytes.len());
                known.map(Cell::text).or_else(|| new_text_cell(bytes, column))
            }
            // Space inside quotes is kept for some columns and not for others.
            _ if text[usize::from(to)..].iter().find(|byte| **byte != b' ') == Some(&b'"') => None,
            bytes => text_cell(Some(bytes.trim_ascii()).filter(|bytes| !is_padded(bytes))?, column),
        },
    }
}

/// Like `text_cell`, for bytes that the dictionary does not have.
#[inline(never)]
fn new_text_cell(bytes: &[u8], column: &mut Column) -> Option<Cell> {
    let has_plain_ends = [bytes.first()?, bytes.last()?].iter().all(|byte| byte.is_ascii_graphic());
    match str::from_utf8(bytes) {
        Ok(text) if has_plain_ends => Some(Cell::text(column.texts.add(text))),
        _ => text_cell(bytes, column),
    }
}

#[inline(never)]
fn text_cell(bytes: &[u8], column: &mut Column) -> Option<Cell> {
    // Bytes that are found in the dictionary need no decoding.
    let code = column.texts.find(bytes).or_else(|| {
        let text = decode_cell(bytes);
        (!text.is_empty()).then(|| column.texts.intern(&text))
    });
    code.map(Cell::text)
}

/// The cell for a text that starts with a letter and is in the column's dictionary, which shows that it is no number.
#[inline(always)]
fn known_word(text: &PageText, (from, to): (u16, u16), column: &Column) -> Option<Cell> {
    let from_start = text[usize::from(from)].is_ascii_alphabetic().then(|| &text[from.into()..])?;
    column.texts.find_prefix(from_start, to.wrapping_sub(from).into()).map(Cell::text)
}

#[inline(never)]
fn unusual_number(text: &PageText, (from, to): (u16, u16), point: u8, column: &mut Column) -> Option<Cell> {
    if let Some(word) = known_word(text, (from, to), column) {
        return Some(word);
    }
    if let Some(number) = scientific(text, (from, to), point).and_then(nearest_float) {
        return Some(number);
    }
    let bytes = &text[from.into()..to.into()];
    // Long fractions are common, so they are parsed here. An exponent of three digits might pass the limit, and a large
    // number may have to stay whole, so both go on to the exact reading.
    if point == b'.' && bytes.len() < 40 && !bytes.iter().rev().skip(4).any(u8::is_ascii_alphabetic) {
        let float = str::from_utf8(bytes).ok()?.parse::<f64>().ok();
        if let Some(float) = float.filter(|float| *float != 0.0 && float.abs() < EXACT_FLOATS as f64) {
            return Some(Cell::number(float));
        }
    }
    if !needs_no_respelling(bytes, point) || split_quantity(str::from_utf8(bytes).ok()?).is_some() {
        return None;
    }
    let known = column.texts.find(bytes);
    known.map(Cell::text).or_else(|| Some(CellType::Number.encode(str::from_utf8(bytes).ok()?, column)))
}
