//! The values of one Arrow array, as cells and as times.

use std::borrow::Cow;
use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::{
    ArrowPrimitiveType, Decimal32Type, Decimal64Type, Decimal128Type, Decimal256Type, Float16Type, Float32Type,
    Float64Type, Int16Type, Int32Type, Int64Type, RunEndIndexType, UInt64Type,
};
use arrow_array::{Array, ArrayRef, GenericStringArray, OffsetSizeTrait, StringViewArray};
use arrow_buffer::{ArrowNativeType, NullBuffer, ScalarBuffer};
use arrow_schema::{DataType, TimeUnit};
use fearless_simd::{Level, dispatch};
use hashbrown::HashMap;

use super::guard::damaged;
use super::pandas::Period;
use super::ticks;
use crate::batch::{Cell, Column, TimeColumn};
use crate::diagnostic::Diagnostic;
use crate::pattern::{EXACT_FLOATS, Value};
use crate::read::cell::CellType;
use crate::read::source::decode;
use crate::time::{DAY, Time, TimeStyle, Unit};

/// A column of numbers that has no nulls.
#[derive(Clone, Copy)]
pub(super) enum Numbers<'a> {
    Whole(&'a [i64]),
    Floats(&'a [f64]),
}

/// What the values of an array stand for. The array itself may have a plainer type.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct Meaning<'a> {
    pub data_type: &'a DataType,
    pub period: Option<Period>,
    pub is_uuid: bool,
}

#[derive(Clone)]
pub(super) struct Values {
    kind: Kind,
    nulls: Option<NullBuffer>,
}

#[derive(Clone)]
enum Kind {
    /// Whole numbers, or times in so many ticks to the second. As a value, a duration is the number of its ticks.
    Ticks(ScalarBuffer<i64>, i64, TimeStyle),
    Floats(ScalarBuffer<f64>),
    /// For each row, its place among the values.
    Dictionary(Vec<usize>, Box<Values>),
    /// An array of a type that [`other_value`] reads.
    Other(ArrayRef),
    Uuids(ArrayRef),
}

/// What a value of 1 stands for, if the type is a duration.
pub(super) fn tick_of_duration(data_type: &DataType) -> Option<Unit> {
    let DataType::Duration(unit) = data_type else { return None };
    Unit::lasting(Time::fraction(1, ticks_per_second(*unit).into()))
}

fn ticks_per_second(unit: TimeUnit) -> i64 {
    match unit {
        TimeUnit::Second => 1,
        TimeUnit::Millisecond => 1000,
        TimeUnit::Microsecond => 1_000_000,
        TimeUnit::Nanosecond => 1_000_000_000,
    }
}

/// Whether [`Values::time`] gives the times of such a column.
pub(super) fn holds_times(data_type: &DataType) -> bool {
    data_type.is_temporal() || data_type.is_integer() || *data_type == DataType::Float64
}

/// The numbers of an array whose elements are stored as `T`.
fn stored<T: ArrowNativeType>(array: &ArrayRef) -> ScalarBuffer<T> {
    let data = array.to_data();
    ScalarBuffer::new(data.buffers()[0].clone(), data.offset(), data.len())
}

fn widened<T: ArrowNativeType + Into<i64>>(array: &ArrayRef, factor: i64) -> ScalarBuffer<i64> {
    stored::<T>(array).iter().map(|number| (*number).into() * factor).collect()
}

type Half = <Float16Type as ArrowPrimitiveType>::Native;

/// The shortest decimal that reads back as this float of 16 bits, so that it equals the `0.1` of a pattern.
fn shortest_decimal(half: Half) -> f64 {
    let with_places = |places: usize| format!("{:.places$e}", half.to_f64()).parse().ok();
    // A whole number is exact, even where a shorter one is as near.
    let is_whole = half.to_f64().fract() == 0.0;
    (0..5)
        .filter_map(with_places)
        .find(|decimal| !is_whole && Half::from_f64(*decimal) == half)
        .unwrap_or(half.to_f64())
}

fn in_hexadecimal(bytes: &[u8]) -> String {
    bytes
        .iter()
        .flat_map(|byte| [byte >> 4, byte & 15])
        .filter_map(|digit| char::from_digit(digit.into(), 16))
        .collect()
}

/// Some writers store text as bytes. Any other bytes, such as a hash, are spelled in hexadecimal.
fn bytes_as_text(bytes: &[u8]) -> Value<'_> {
    let has_controls = bytes.iter().any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace());
    let is_text =
        str::from_utf8(bytes).is_ok() || 3 * bytes.iter().filter(|byte| !byte.is_ascii()).count() <= bytes.len();
    let is_blank = !bytes.is_empty() && bytes.trim_ascii().is_empty();
    Value::Text(if is_text && !has_controls && !is_blank {
        decode(bytes)
    } else {
        format!("0x{}", in_hexadecimal(bytes)).into()
    })
}

/// The place of each row among the values of an array of runs, and those values, if its ends have this type.
fn runs<R: RunEndIndexType>(array: &ArrayRef) -> Option<(Vec<usize>, &ArrayRef)> {
    let runs = array.as_run_opt::<R>()?;
    Some(((0..runs.len()).map(|row| runs.get_physical_index(row)).collect(), runs.values()))
}

/// The value in a row that is not null, if the type is one that is read.
fn other_value(array: &ArrayRef, row: usize) -> Option<Value<'_>> {
    Some(match array.data_type() {
        DataType::Null => Value::Unknown,
        DataType::Boolean => array.as_boolean().value(row).into(),
        DataType::UInt64 => array.as_primitive::<UInt64Type>().value(row).into(),
        DataType::Float16 => shortest_decimal(array.as_primitive::<Float16Type>().value(row)).into(),
        DataType::Float32 => array.as_primitive::<Float32Type>().value(row).into(),
        DataType::Decimal32(..) => array.as_primitive::<Decimal32Type>().value_as_string(row).into(),
        DataType::Decimal64(..) => array.as_primitive::<Decimal64Type>().value_as_string(row).into(),
        DataType::Decimal128(..) => array.as_primitive::<Decimal128Type>().value_as_string(row).into(),
        DataType::Decimal256(..) => array.as_primitive::<Decimal256Type>().value_as_string(row).into(),
        DataType::Utf8 => array.as_string::<i32>().value(row).into(),
        DataType::LargeUtf8 => array.as_string::<i64>().value(row).into(),
        DataType::Utf8View => array.as_string_view().value(row).into(),
        DataType::Binary => bytes_as_text(array.as_binary::<i32>().value(row)),
        DataType::LargeBinary => bytes_as_text(array.as_binary::<i64>().value(row)),
        DataType::BinaryView => bytes_as_text(array.as_binary_view().value(row)),
        DataType::FixedSizeBinary(_) => bytes_as_text(array.as_fixed_size_binary().value(row)),
        _ => return None,
    })
}

pub(super) fn spell(value: Value<'_>) -> Cow<'_, str> {
    match value {
        Value::Text(text) => text,
        Value::Bool(truth) => truth.to_string().into(),
        Value::Int(whole) => whole.to_string().into(),
        Value::Float(float) => float.to_string().into(),
        Value::Unknown => "NaN".into(),
    }
}

/// Adds a cell as it would be read from a table. A null, like an empty cell, keeps the value before it.
pub(super) fn push(column: &mut Column, value: Option<Value<'_>>, wanted: CellType) {
    let cell = match value {
        None => return column.push_empty(),
        Some(Value::Text(text)) => wanted.encode(&text, column),
        Some(value) if wanted.is_number() => column.encode(&value),
        Some(value) => wanted.encode(&spell(value), column),
    };
    column.cells.push(cell);
}

impl Kind {
    /// How the values of an array are held, unless it is a dictionary or runs.
    fn of(array: &ArrayRef, meaning: Meaning<'_>) -> Result<Self, Diagnostic> {
        use DataType::{Binary, BinaryView, Boolean, FixedSizeBinary, LargeBinary, LargeUtf8, Null, Utf8, Utf8View};
        let own = array.data_type();
        if let Some(period) = meaning.period.filter(|_| *own == DataType::Int64) {
            let numbers = stored::<i64>(array);
            let starts = ticks::each(array, |row| period.start(numbers[row]));
            let starts = starts.ok_or_else(|| Diagnostic::input("a period is beyond the calendar"))?;
            return Ok(Kind::Ticks(starts.into(), period.ticks_per_second(), TimeStyle::Calendar));
        }
        let may_store_times =
            own.is_integer() || matches!(own, DataType::Timestamp(..) | FixedSizeBinary(12) | DataType::Interval(_));
        let data_type = if may_store_times && meaning.data_type.is_temporal() { meaning.data_type } else { own };
        let whole = |numbers| Kind::Ticks(numbers, 1, TimeStyle::Number);
        let style_in = |zone: &Option<_>| if zone.is_some() { TimeStyle::Zoned } else { TimeStyle::Calendar };
        Ok(match data_type {
            DataType::Timestamp(_, zone) if *own == FixedSizeBinary(12) => {
                let (ticks, per_second) = ticks::of_int96(array)?;
                Kind::Ticks(ticks.into(), per_second, style_in(zone))
            }
            DataType::Duration(unit) if matches!(own, FixedSizeBinary(12) | DataType::Interval(_)) => {
                Kind::Ticks(ticks::of_intervals(array)?.into(), ticks_per_second(*unit), TimeStyle::Number)
            }
            FixedSizeBinary(16) if meaning.is_uuid => Kind::Uuids(array.clone()),
            DataType::Int8 => whole(widened::<i8>(array, 1)),
            DataType::Int16 => whole(widened::<i16>(array, 1)),
            DataType::Int32 => whole(widened::<i32>(array, 1)),
            DataType::UInt8 => whole(widened::<u8>(array, 1)),
            DataType::UInt16 => whole(widened::<u16>(array, 1)),
            DataType::UInt32 => whole(widened::<u32>(array, 1)),
            DataType::Int64 => whole(stored(array)),
            DataType::Duration(unit) => Kind::Ticks(stored(array), ticks_per_second(*unit), TimeStyle::Number),
            DataType::Float64 => Kind::Floats(array.as_primitive::<Float64Type>().values().clone()),
            DataType::Timestamp(unit, zone) => Kind::Ticks(stored(array), ticks_per_second(*unit), style_in(zone)),
            DataType::Date32 => Kind::Ticks(widened::<i32>(array, DAY), 1, TimeStyle::Calendar),
            DataType::Date64 => Kind::Ticks(stored(array), 1000, TimeStyle::Calendar),
            DataType::Time32(unit) => Kind::Ticks(widened::<i32>(array, 1), ticks_per_second(*unit), TimeStyle::Clock),
            DataType::Time64(unit) => Kind::Ticks(stored(array), ticks_per_second(*unit), TimeStyle::Clock),
            Null | Boolean | Utf8 | LargeUtf8 | Utf8View | Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => {
                Kind::Other(array.clone())
            }
            other if other.is_numeric() => Kind::Other(array.clone()),
            _ => return Err(damaged("a column has another type than its schema says")),
        })
    }
}

impl Values {
    pub fn new(array: &ArrayRef, nulls: Option<NullBuffer>, meaning: Meaning<'_>) -> Result<Self, Diagnostic> {
        let encoded = match array.as_any_dictionary_opt() {
            Some(dictionary) if dictionary.values().is_empty() => Some((Vec::new(), dictionary.values())),
            Some(dictionary) => Some((dictionary.normalized_keys(), dictionary.values())),
            None => runs::<Int32Type>(array).or_else(|| runs::<Int64Type>(array)).or_else(|| runs::<Int16Type>(array)),
        };
        let kind = match encoded {
            Some((places, values)) => Kind::Dictionary(places, Box::new(Self::new(values, None, meaning)?)),
            None => Kind::of(array, meaning)?,
        };
        Ok(Self { kind, nulls: nulls.filter(|nulls| nulls.null_count() > 0) })
    }

    /// Whether any null has a value before it to keep. If these are the first rows of the input (`at_start`), the nulls
    /// before the first value have none.
    pub fn has_null_to_hold(&self, at_start: bool) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| {
            !at_start || nulls.valid_indices().next().is_some_and(|first| nulls.null_count() > first)
        })
    }

    /// The first of so many `rows` that is a decimal with a fraction, and with more digits than a float keeps.
    pub fn long_decimal(&self, rows: usize) -> Option<String> {
        let Kind::Other(array) = &self.kind else { return None };
        let (DataType::Decimal64(16.., 1..) | DataType::Decimal128(16.., 1..) | DataType::Decimal256(16.., 1..)) =
            array.data_type()
        else {
            return None;
        };
        let is_long = |text: &Cow<'_, str>| {
            let digits = text.trim_start_matches(['-', '0', '.']).trim_end_matches('0');
            digits.len() > 16
                && !digits.ends_with('.')
                && text.parse::<f64>().is_ok_and(|float| float.to_string() != text.trim_end_matches('0'))
        };
        (0..rows).map(|row| self.text(row)).find(is_long).map(Cow::into_owned)
    }

    fn is_null(&self, row: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row))
    }

    /// The value in a row, unless it is null. A date is its text.
    pub fn value(&self, row: usize) -> Option<Value<'_>> {
        match &self.kind {
            _ if self.is_null(row) => None,
            Kind::Ticks(numbers, _, TimeStyle::Number) => Some(numbers[row].into()),
            Kind::Ticks(_, _, style) => Some(style.show(&self.time(row)?).into()),
            Kind::Floats(numbers) => Some(numbers[row].into()),
            Kind::Dictionary(places, values) => values.value(*places.get(row)?),
            Kind::Other(array) => other_value(array, row),
            Kind::Uuids(array) => {
                let bytes = array.as_fixed_size_binary().value(row);
                Some([0..4, 4..6, 6..8, 8..10, 10..16].map(|part| in_hexadecimal(&bytes[part])).join("-").into())
            }
        }
    }

    /// The value as a table would have it. A date that has no time of day is only the date.
    pub fn text(&self, row: usize) -> Cow<'_, str> {
        match (&self.kind, self.value(row).map(spell).unwrap_or_default()) {
            (Kind::Ticks(_, _, TimeStyle::Calendar), text) => text.trim_end_matches("T00:00:00").to_owned().into(),
            (_, text) => text,
        }
    }

    /// The time in a row, if the type says what it is.
    pub fn time(&self, row: usize) -> Option<Time> {
        match &self.kind {
            _ if self.is_null(row) => None,
            Kind::Ticks(ticks, per_unit, _) => Some(Time::fraction(ticks[row].into(), (*per_unit).into())),
            Kind::Floats(numbers) => numbers[row].try_into().ok(),
            Kind::Dictionary(places, values) => values.time(*places.get(row)?),
            Kind::Other(_) | Kind::Uuids(_) => None,
        }
    }

    /// The numbers as they are stored, if there are no nulls. The ticks of dates and times count as numbers only with
    /// `are_times`.
    pub fn numbers(&self, are_times: bool) -> Option<Numbers<'_>> {
        match &self.kind {
            _ if self.nulls.is_some() => None,
            Kind::Ticks(numbers, _, style) if are_times || *style == TimeStyle::Number => Some(Numbers::Whole(numbers)),
            Kind::Floats(numbers) => Some(Numbers::Floats(numbers)),
            _ => None,
        }
    }

    /// Keeps only some rows, of values that have [`numbers`](Self::numbers).
    pub fn keep(&mut self, rows: &[Range<usize>]) {
        fn gathered<T: ArrowNativeType>(numbers: &[T], rows: &[Range<usize>]) -> ScalarBuffer<T> {
            rows.iter().map(|rows| &numbers[rows.clone()]).collect::<Vec<_>>().concat().into()
        }
        match &mut self.kind {
            Kind::Ticks(numbers, ..) => *numbers = gathered(numbers, rows),
            Kind::Floats(numbers) => *numbers = gathered(numbers, rows),
            _ => unreachable!("these have no numbers"),
        }
    }

    /// Fills `times` with what [`time`](Self::time) gives for every row, if that can be done at once. Returns whether it did.
    pub fn add_all_times(&self, times: &mut TimeColumn) -> bool {
        match &self.kind {
            _ if self.nulls.is_some() => return false,
            Kind::Ticks(ticks, per_unit, _) => times.extend_ticks(ticks, *per_unit),
            Kind::Floats(numbers) if times.extend_floats(numbers).is_ok() => {}
            Kind::Floats(_) => {
                times.clear();
                return false;
            }
            _ => return false,
        }
        true
    }

    /// Adds every [`value`](Self::value), if all are numbers that a cell holds as they are. Returns whether it did.
    pub fn add_all_numbers(&self, column: &mut Column) -> bool {
        dispatch!(Level::new(), _simd => self.add_numbers_in_vectors(column))
    }

    #[inline(always)]
    fn add_numbers_in_vectors(&self, column: &mut Column) -> bool {
        let start = column.cells.len();
        match &self.kind {
            Kind::Ticks(numbers, _, TimeStyle::Number)
                if numbers.iter().fold(0, |all, number| all | number.unsigned_abs()) < EXACT_FLOATS =>
            {
                column.cells.extend(numbers.iter().map(|number| Cell::number(*number as f64)));
            }
            Kind::Floats(numbers) => {
                column.cells.extend(numbers.iter().map(|number| Cell::of_float(*number)));
            }
            Kind::Other(array) if *array.data_type() == DataType::Boolean => {
                column
                    .cells
                    .extend(array.as_boolean().values().iter().map(|truth| Cell::number(u8::from(truth).into())));
            }
            _ => return false,
        }
        if let Some(nulls) = &self.nulls {
            (!nulls.inner()).set_indices().for_each(|row| column.cells[start + row] = Cell::EMPTY);
            column.empties += nulls.null_count();
        }
        true
    }

    /// Has the effect of calling `add` for each of `rows`. Keys and other texts mostly come many times, so a value that
    /// is quickly found in `column` gets its cell without a call.
    pub fn add_repeated(&self, column: &mut Column, rows: &[usize], add: impl Fn(&mut Column, usize)) {
        let mut cells = HashMap::new();
        let mut add_by_number = |column: &mut Column, row, number: i64| match cells.get(&number) {
            Some(cell) if !self.is_null(row) => column.cells.push(*cell),
            _ => {
                add(column, row);
                let cell = column.cells.last().filter(|cell| **cell != Cell::EMPTY && !self.is_null(row));
                cells.extend(cell.map(|cell| (number, *cell)));
            }
        };
        match &self.kind {
            Kind::Ticks(numbers, ..) => rows.iter().for_each(|row| add_by_number(column, *row, numbers[*row])),
            Kind::Dictionary(places, _) if !places.is_empty() => {
                rows.iter().for_each(|row| add_by_number(column, *row, places[*row] as i64));
            }
            Kind::Other(array) if *array.data_type() == DataType::Utf8 => {
                self.add_texts(column, rows, add, by_offsets(array.as_string::<i32>()));
            }
            Kind::Other(array) if *array.data_type() == DataType::LargeUtf8 => {
                self.add_texts(column, rows, add, by_offsets(array.as_string::<i64>()));
            }
            Kind::Other(array) if *array.data_type() == DataType::Utf8View => {
                self.add_texts(column, rows, add, by_views(array.as_string_view()));
            }
            _ => rows.iter().for_each(|row| add(column, *row)),
        }
    }

    /// The loop of `add_repeated` for texts. For a row, `text` gives bytes that start with its text, and the length of
    /// the text.
    #[inline(never)]
    fn add_texts<'t>(
        &self,
        column: &mut Column,
        rows: &[usize],
        add: impl Fn(&mut Column, usize),
        text: impl Fn(usize) -> (&'t [u8], usize),
    ) {
        for &row in rows {
            let known = (!self.is_null(row))
                .then(|| text(row))
                .and_then(|(bytes, length)| column.texts.find_prefix(bytes, length));
            match known {
                Some(code) => column.cells.push(Cell::text(code)),
                None => add(column, row),
            }
        }
    }
}

fn by_offsets<'t, O: OffsetSizeTrait>(array: &'t GenericStringArray<O>) -> impl Fn(usize) -> (&'t [u8], usize) {
    let (offsets, bytes) = (array.value_offsets(), array.value_data());
    #[inline(always)]
    move |row| (&bytes[offsets[row].as_usize()..], (offsets[row + 1] - offsets[row]).as_usize())
}

/// A view has sixteen bytes: the length in four, and then the text itself if it fits.
fn by_views<'t>(array: &'t StringViewArray) -> impl Fn(usize) -> (&'t [u8], usize) {
    let (views, bytes) = (array.views(), array.views().inner().as_slice());
    #[inline(always)]
    move |row| match views[row] as u32 as usize {
        length @ ..=12 => (&bytes[16 * row + 4..], length),
        length => (array.value(row).as_bytes(), length),
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow_array::types::Int8Type;
    use arrow_array::{BooleanArray, DictionaryArray, Float64Array, Int64Array, LargeStringArray, StringArray};

    use super::*;

    #[test]
    fn whole_arrays_give_the_cells_of_their_rows() {
        const TEXTS: [&str; 7] = ["", "on", " on", "7", "NaN", "twelve bytes", "more than sixteen bytes"];
        let (mut rng, mut at_once) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..100 {
            let picks: Vec<Option<usize>> = (0..40).map(|_| (rng.u8(..9) > 0).then(|| rng.usize(..7))).collect();
            let (texts, shift) = (|| picks.iter().map(|pick| pick.map(|pick| TEXTS[pick])), rng.u8(45..60));
            let arrays: [ArrayRef; 7] = [
                Arc::new(StringArray::from_iter(texts())),
                Arc::new(LargeStringArray::from_iter(texts())),
                Arc::new(StringViewArray::from_iter(texts())),
                Arc::new(DictionaryArray::<Int8Type>::from_iter(texts())),
                Arc::new(Int64Array::from_iter(picks.iter().map(|pick| pick.map(|pick| (pick as i64 - 3) << shift)))),
                Arc::new(Float64Array::from_iter(picks.iter().map(|pick| pick.map(|pick| (pick as f64 - 2.0).ln())))),
                Arc::new(BooleanArray::from_iter(picks.iter().map(|pick| pick.map(|pick| pick > 3)))),
            ];
            for array in arrays.map(|array| array.slice(3, 37)) {
                let meaning = Meaning { data_type: array.data_type(), period: None, is_uuid: false };
                let (values, rows) =
                    (Values::new(&array, array.logical_nulls(), meaning).unwrap(), Vec::from_iter(0..37));
                for wanted in [CellType::Number, CellType::Text] {
                    let add = |column: &mut Column, row| push(column, values.value(row), wanted);
                    let (mut fast, mut general) = (Column::new(), Column::new());
                    rows.iter().for_each(|row| add(&mut general, *row));
                    if wanted == CellType::Number && values.add_all_numbers(&mut fast) {
                        at_once += 1;
                    } else {
                        values.add_repeated(&mut fast, &rows, add);
                    }
                    let cell =
                        |column: &Column, row| (column.cells[row] == Cell::EMPTY, format!("{:?}", column.value(row)));
                    assert!(rows.iter().all(|row| cell(&fast, *row) == cell(&general, *row)), "{array:?}");
                    assert_eq!(fast.empties, general.empties);
                }
            }
        }
        assert!((220..290).contains(&at_once), "{at_once}");
    }
}
