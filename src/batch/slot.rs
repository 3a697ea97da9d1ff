//! Values that outlive the batch that they came in.

use super::column::{Cell, Column};
use crate::pattern::{Number, Operand, Value};
use crate::prelude::*;
use crate::state::{Damaged, SavedValue};

/// Holds one value after another in sixteen bytes, and keeps the memory of a text for the next.
#[derive(Debug)]
pub(crate) struct ValueSlot {
    /// A number, unknown, or [`Cell::EMPTY`] if the value is in `other`.
    cell: Cell,
    other: Option<Box<Value<'static>>>,
}

impl ValueSlot {
    pub const UNKNOWN: Self = Self { cell: Cell::UNKNOWN, other: None };

    pub fn of(value: Value<'_>) -> Self {
        let mut slot = Self::UNKNOWN;
        slot.set(value);
        slot
    }

    /// NaN is unknown.
    #[inline(always)]
    pub fn of_float(float: f64) -> Self {
        Self { cell: Cell::of_float(float), other: None }
    }

    /// An unknown value that can become a large number or a short text without allocating.
    pub fn with_room() -> Self {
        Self { cell: Cell::UNKNOWN, other: Some(Box::new(Value::Text(String::with_capacity(32).into()))) }
    }

    #[inline]
    pub fn get(&self) -> Value<'_> {
        match &self.other {
            Some(value) if self.cell == Cell::EMPTY => value.borrowed(),
            _ if self.cell == Cell::UNKNOWN => Value::Unknown,
            _ => Value::Float(self.cell.float()),
        }
    }

    #[inline]
    pub fn set(&mut self, value: Value<'_>) {
        match value.plain_number() {
            Some(number) => self.cell = Cell::number(number),
            None => self.set_other(value),
        }
    }

    #[inline(never)]
    fn set_other(&mut self, value: Value<'_>) {
        self.cell = if matches!(value, Value::Unknown | Value::Float(_)) { Cell::UNKNOWN } else { Cell::EMPTY };
        if self.cell == Cell::EMPTY {
            self.other.get_or_insert_default().assign(value);
        }
    }

    /// NaN is unknown.
    #[inline]
    pub fn set_float(&mut self, float: f64) {
        self.cell = Cell::of_float(float);
    }

    /// Takes the value that `cell` has in `column`.
    #[inline(always)]
    pub fn load(&mut self, column: &Column, cell: Cell) {
        if cell.is_self_contained() { self.cell = cell } else { self.set_other(column.decode(cell)) }
    }

    /// The cell that stands for this value in `column`.
    #[inline(always)]
    pub fn encode(&self, column: &mut Column) -> Cell {
        if self.cell == Cell::EMPTY { self.encode_other(column) } else { self.cell }
    }

    #[inline(always)]
    pub fn push_to(&self, column: &mut Column) {
        let cell = self.encode(column);
        column.cells.push(cell);
    }

    #[inline(never)]
    fn encode_other(&self, column: &mut Column) -> Cell {
        column.encode(&self.get())
    }

    /// Whether the value is a plain number or unknown, and so needs no memory of its own.
    #[inline(always)]
    pub fn is_self_contained(&self) -> bool {
        self.cell != Cell::EMPTY
    }

    /// The value if it is a number that is exact as a float, and otherwise NaN.
    #[inline(always)]
    pub fn plain_float(&self) -> f64 {
        self.cell.float()
    }

    /// The value as a number. Text is read as a cell of a file is.
    #[inline(never)]
    pub fn number(&self) -> Option<Number> {
        self.get().number().ok().flatten()
    }

    /// The float nearest to the [`number`](Self::number), or NaN if there is none.
    #[inline(always)]
    pub fn float(&self) -> f64 {
        if self.cell == Cell::EMPTY { self.number().map_or(f64::NAN, |own| own.to_f64()) } else { self.cell.float() }
    }

    /// Whether the value is known: it is not unknown, and not a text such as `NaN` that stands for unknown.
    #[inline]
    pub fn is_known(&self) -> bool {
        if self.cell == Cell::EMPTY { Operand::new(&self.get(), true).is_known() } else { self.cell != Cell::UNKNOWN }
    }

    /// Like [`Value::is_same`].
    #[inline(always)]
    pub fn is_same(&self, other: &Self) -> bool {
        if self.cell == Cell::EMPTY || other.cell == Cell::EMPTY {
            self.get().is_same(&other.get())
        } else {
            self == other
        }
    }

    pub fn save_all(slots: &[Self]) -> Vec<SavedValue> {
        slots.iter().map(|slot| (&slot.get()).into()).collect()
    }

    /// There must be `count` of the `saved` values.
    pub fn restore_all(saved: &[SavedValue], count: usize) -> Result<Vec<Self>, Damaged> {
        Damaged::unless(saved.len() == count)?;
        saved.iter().map(|value| value.to_value().map(Self::of)).collect()
    }

    /// The bytes that it holds besides its own sixteen.
    #[inline]
    pub fn heap_bytes(&self) -> usize {
        self.other.as_ref().map_or(0, |value| value.bytes())
    }
}

impl Default for ValueSlot {
    fn default() -> Self {
        Self::UNKNOWN
    }
}

impl Clone for ValueSlot {
    #[inline(always)]
    fn clone(&self) -> Self {
        Self { cell: self.cell, other: if self.cell == Cell::EMPTY { self.other.clone() } else { None } }
    }

    #[inline(always)]
    fn clone_from(&mut self, source: &Self) {
        if source.cell == Cell::EMPTY { self.set_other(source.get()) } else { self.cell = source.cell }
    }
}

impl PartialEq for ValueSlot {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        match self.cell == Cell::EMPTY {
            true => other.cell == Cell::EMPTY && self.other == other.other,
            false => (self.cell == other.cell) | (self.cell.float() == other.cell.float()),
        }
    }
}

/// The same number of values for each key.
#[derive(Clone, Debug, Default)]
pub(crate) struct SlotTable {
    width: usize,
    /// By key, and then by column.
    slots: Vec<ValueSlot>,
    heap_bytes: usize,
}

impl SlotTable {
    pub fn new(width: usize) -> Self {
        Self { width, ..Self::default() }
    }

    pub fn bytes(&self) -> usize {
        self.heap_bytes + size_of_val(&self.slots[..])
    }

    /// Makes all values of a key unknown. A key must be cleared before its first use.
    pub fn clear(&mut self, key: usize) {
        self.slots.resize(self.slots.len().max((key + 1) * self.width), ValueSlot::UNKNOWN);
        for slot in &mut self.slots[key * self.width..][..self.width] {
            self.heap_bytes -= core::mem::take(slot).heap_bytes();
        }
    }

    #[inline]
    pub fn of(&self, key: usize) -> &[ValueSlot] {
        &self.slots[key * self.width..][..self.width]
    }

    #[inline]
    pub fn set(&mut self, key: usize, column: usize, value: Value<'_>) {
        let slot = &mut self.slots[key * self.width + column];
        self.heap_bytes -= slot.heap_bytes();
        slot.set(value);
        self.heap_bytes += slot.heap_bytes();
    }
}
