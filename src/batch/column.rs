//! The values of one variable in a run of rows.

use super::dictionary::Dictionary;
use crate::pattern::{EXACT_FLOATS, Value};
use crate::prelude::*;

/// One value in eight bytes. A number is its float, and anything else is a NaN whose spare bits say what it is
/// ("NaN boxing"). So a column is compared with a threshold as a plain array of floats, in which whatever is not
/// a number compares as neither less nor greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cell(u64);

/// What a [`Cell`] stands for.
pub(crate) enum Content {
    Number(f64),
    Unknown,
    /// The row has no value, and so keeps that of the row before.
    Empty,
    /// The text with this code.
    Text(usize),
    /// The whole number with this index, which is too large to be exact as a float.
    Large(usize),
}

impl Cell {
    // The upper halves of four quiet NaNs. The lower half is an index.
    const UNKNOWN_TAG: u64 = 0x7ff8_0000;
    const EMPTY_TAG: u64 = 0x7ff8_0001;
    const TEXT_TAG: u64 = 0x7ff8_0002;
    const LARGE_TAG: u64 = 0x7ff8_0003;

    pub const UNKNOWN: Self = Self(Self::UNKNOWN_TAG << 32);
    pub const EMPTY: Self = Self(Self::EMPTY_TAG << 32);

    /// A float that is not NaN.
    #[inline(always)]
    pub const fn number(number: f64) -> Self {
        debug_assert!(!number.is_nan());
        Self(number.to_bits())
    }

    /// NaN is unknown.
    #[inline(always)]
    pub fn of_float(float: f64) -> Self {
        if float.is_nan() { Self::UNKNOWN } else { Self::number(float) }
    }

    /// Any float. A NaN must be replaced before the cell is read as anything but a float.
    #[inline(always)]
    pub const fn unchecked(float: f64) -> Self {
        Self(float.to_bits())
    }

    #[inline(always)]
    pub fn text(code: u32) -> Self {
        Self(Self::TEXT_TAG << 32 | u64::from(code))
    }

    /// The number, or NaN if this is anything else.
    #[inline(always)]
    pub fn float(self) -> f64 {
        f64::from_bits(self.0)
    }

    /// Whether it is a number or unknown, and so means the same in any column.
    #[inline(always)]
    pub fn is_self_contained(self) -> bool {
        !(Self::EMPTY_TAG..=Self::LARGE_TAG).contains(&(self.0 >> 32))
    }

    /// The code, if this is text.
    #[inline(always)]
    pub fn code(self) -> Option<usize> {
        (self.0 >> 32 == Self::TEXT_TAG).then_some(self.0 as u32 as usize)
    }

    #[inline]
    pub fn content(self) -> Content {
        let index = self.0 as u32 as usize;
        match self.0 >> 32 {
            Self::UNKNOWN_TAG => Content::Unknown,
            Self::EMPTY_TAG => Content::Empty,
            Self::TEXT_TAG => Content::Text(index),
            Self::LARGE_TAG => Content::Large(index),
            _ => Content::Number(self.float()),
        }
    }
}

/// One column of a [`Batch`](crate::Batch): for each row, a [`Value`] or nothing.
///
/// ```
/// use sigrep::Column;
///
/// let mut flow: Column = [0.5, 0.7].into_iter().collect();
/// flow.push_empty(); // still 0.7
/// flow.push(f64::NAN); // unknown
/// assert_eq!(flow.len(), 4);
/// ```
#[derive(Clone, Debug, Default)]
pub struct Column {
    pub(crate) cells: Vec<Cell>,
    pub(crate) texts: Dictionary,
    pub(crate) large: Vec<i128>,
    /// An upper bound on the number of empty cells.
    pub(crate) empties: usize,
}

impl Column {
    /// A column with no rows.
    pub fn new() -> Self {
        Self::default()
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.cells.len()
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.cells.is_empty()
    }

    /// Adds a row with this value.
    #[inline]
    pub fn push<'a>(&mut self, value: impl Into<Value<'a>>) {
        let cell = self.encode(&value.into());
        self.cells.push(cell);
    }

    /// Adds a row with no value, which keeps the previous value of its signal as an empty cell of a file does.
    #[inline]
    pub fn push_empty(&mut self) {
        self.cells.push(Cell::EMPTY);
        self.empties += 1;
    }

    /// Removes all rows, and keeps the memory.
    pub fn clear(&mut self) {
        self.cells.clear();
        self.texts.clear();
        self.large.clear();
        self.empties = 0;
    }

    pub(crate) fn reserve(&mut self, rows: usize) {
        self.cells.reserve(rows);
        self.large.reserve(rows);
    }

    /// Whether no cell is text or a large number, so that each means the same in any column.
    #[inline]
    pub(crate) fn has_only_floats(&self) -> bool {
        self.texts.len() + self.large.len() == 0
    }

    /// The cell that stands for `value` in this column.
    #[inline]
    pub(crate) fn encode(&mut self, value: &Value<'_>) -> Cell {
        match value {
            Value::Unknown => Cell::UNKNOWN,
            Value::Float(float) => Cell::of_float(*float),
            Value::Bool(truth) => Cell::number(u8::from(*truth).into()),
            Value::Int(whole) if whole.unsigned_abs() < EXACT_FLOATS.into() => Cell::number(*whole as i64 as f64),
            Value::Int(whole) => {
                self.large.push(*whole);
                Cell(Cell::LARGE_TAG << 32 | (self.large.len() - 1) as u64)
            }
            Value::Text(text) => Cell::text(self.texts.intern(text)),
        }
    }

    /// Adds copies of some `cells` of `source`.
    #[inline]
    pub(crate) fn extend_cells(&mut self, source: &Self, cells: impl Iterator<Item = Cell>) {
        let start = self.len();
        self.cells.extend(cells);
        if !source.has_only_floats() {
            self.adopt_texts(source, start);
        }
    }

    /// Like `extend_cells`, as one copy.
    #[inline]
    pub(crate) fn extend_slice(&mut self, source: &Self, cells: &[Cell]) {
        self.cells.extend_from_slice(cells);
        if !source.has_only_floats() {
            self.adopt_texts(source, self.len() - cells.len());
        }
    }

    /// Makes the cells from `start` on, which have been copied from `source`, mean here what they did there.
    #[inline(never)]
    fn adopt_texts(&mut self, source: &Self, start: usize) {
        // Most columns have few distinct texts, and this spares hashing each of them again and again.
        let mut recent = [(Cell::UNKNOWN, Cell::UNKNOWN); 16];
        for row in start..self.len() {
            let cell = self.cells[row];
            if !cell.is_self_contained() {
                let known = &mut recent[cell.0 as usize % 16];
                if known.0 != cell {
                    *known = (cell, self.adopt(source, cell));
                }
                self.cells[row] = known.1;
            }
        }
    }

    /// The cell that means here what `cell` does in `source`.
    #[inline]
    pub(crate) fn adopt(&mut self, source: &Self, cell: Cell) -> Cell {
        match cell.content() {
            Content::Text(code) => Cell::text(self.texts.intern_from(&source.texts, code)),
            Content::Large(index) => self.encode(&Value::Int(source.large[index])),
            _ => cell,
        }
    }

    /// Adds so many `rows`: copies of all the cells of `other`, and then empty cells if `other` has fewer.
    pub(crate) fn append(&mut self, other: &Self, rows: usize) {
        let start = self.len();
        if other.large.is_empty() && !other.has_only_floats() {
            let codes = self.texts.intern_all(&other.texts);
            self.cells.extend(other.cells.iter().map(|cell| cell.code().map_or(*cell, |code| Cell::text(codes[code]))));
        } else {
            self.extend_cells(other, other.cells.iter().copied());
        }
        self.cells.resize(start + rows, Cell::EMPTY);
        self.empties += other.empties + rows - other.len();
    }

    /// The value in a row, with an empty cell as unknown.
    #[inline]
    pub(crate) fn value(&self, row: usize) -> Value<'_> {
        self.decode(self.cells[row])
    }

    /// The value that one of this column's cells stands for.
    #[inline]
    pub(crate) fn decode(&self, cell: Cell) -> Value<'_> {
        match cell.content() {
            Content::Number(number) => Value::Float(number),
            Content::Unknown | Content::Empty => Value::Unknown,
            Content::Text(code) => self.texts.text(code).into(),
            Content::Large(index) => Value::Int(self.large[index]),
        }
    }

    /// Turns each number into its text, for a column of names such as keys or events.
    pub(crate) fn spell_numbers(&mut self) {
        // With no early exit, the compiler vectorises the loop.
        if self.cells.iter().fold(true, |all, cell| all & ((cell.0 >> 32) as u32 == Cell::TEXT_TAG as u32)) {
            return;
        }
        let mut digits = itoa::Buffer::new();
        for cell in self.cells.iter_mut().filter(|cell| cell.code().is_none()) {
            *cell = Cell::text(match cell.content() {
                Content::Number(whole) if whole.abs() < EXACT_FLOATS as f64 && whole as i64 as f64 == whole => {
                    self.texts.intern(digits.format(whole as i64))
                }
                Content::Number(number) => self.texts.intern(&number.to_string()),
                Content::Large(index) => self.texts.intern(digits.format(self.large[index])),
                _ => continue,
            });
        }
    }
}

/// Some of a list of columns, in an order of their own.
#[derive(Clone, Copy)]
pub(crate) struct Columns<'a> {
    pub all: &'a [Column],
    pub places: &'a [usize],
}

impl<'a> Columns<'a> {
    #[inline]
    pub fn get(&self, index: usize) -> &'a Column {
        &self.all[self.places[index]]
    }

    #[inline]
    pub fn iter(&self) -> impl Iterator<Item = &'a Column> {
        self.places.iter().map(|place| &self.all[*place])
    }
}

impl<'a, V: Into<Value<'a>>> Extend<V> for Column {
    fn extend<I: IntoIterator<Item = V>>(&mut self, values: I) {
        let mut cells = core::mem::take(&mut self.cells);
        cells.extend(values.into_iter().map(|value| self.encode(&value.into())));
        self.cells = cells;
    }
}

impl<'a, V: Into<Value<'a>>> FromIterator<V> for Column {
    fn from_iter<I: IntoIterator<Item = V>>(values: I) -> Self {
        let mut column = Self::new();
        column.extend(values);
        column
    }
}
