//! The columns of a schema, with each field of a struct as a column of its own.

use std::collections::BTreeSet;
use std::ops::Range;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_buffer::NullBuffer;
use arrow_schema::{DataType, Fields, IntervalUnit, Schema, SchemaRef, TimeUnit};

use super::declared::EXTENSION;
use super::guard::{damaged, guarded};
use super::pandas::{self, Period};
use super::values::{Meaning, Values};
use crate::diagnostic::Diagnostic;
use crate::text::quoted;

#[derive(Clone)]
pub(super) struct Leaf {
    /// The names of the structs around the column and its own name, joined by dots. `path` has them apart.
    pub name: String,
    pub path: Vec<String>,
    /// The type that its values are meant as, however they are stored or encoded.
    pub data_type: DataType,
    period: Option<Period>,
    is_uuid: bool,
    /// Whether it is the index of a frame of pandas, or a part of that.
    is_index: bool,
    /// The index of the top-level field that the column is in.
    pub root: usize,
    /// The index of that field among the fields that are decoded, if it is decoded.
    place: Option<usize>,
    /// The indices of the column in a Parquet file, which has a column for each field within a list or a map too.
    pub stored: Range<usize>,
}

fn stored_columns(data_type: &DataType) -> usize {
    use DataType::{FixedSizeList, LargeList, LargeListView, List, ListView, Map, Struct};
    match data_type {
        Struct(fields) => fields.iter().map(|field| stored_columns(field.data_type())).sum(),
        List(item) | LargeList(item) | ListView(item) | LargeListView(item) | FixedSizeList(item, _) | Map(item, _) => {
            stored_columns(item.data_type())
        }
        _ => 1,
    }
}

fn meant(data_type: &DataType) -> DataType {
    match data_type {
        DataType::Dictionary(_, values) => meant(values),
        DataType::RunEndEncoded(_, values) => meant(values.data_type()),
        DataType::Interval(IntervalUnit::DayTime) => DataType::Duration(TimeUnit::Millisecond),
        DataType::Interval(IntervalUnit::MonthDayNano) => DataType::Duration(TimeUnit::Nanosecond),
        other => other.clone(),
    }
}

fn add(fields: &Fields, parents: &[String], root: Option<usize>, leaves: &mut Vec<Leaf>) {
    for (index, field) in fields.iter().enumerate() {
        let (path, root) = ([parents, &[field.name().clone()]].concat(), root.unwrap_or(index));
        if let DataType::Struct(fields) = field.data_type() {
            add(fields, &path, Some(root), leaves);
            continue;
        }
        let period = Period::of(field);
        let data_type =
            if period.is_some() { DataType::Timestamp(TimeUnit::Second, None) } else { meant(field.data_type()) };
        let start = leaves.last().map_or(0, |last| last.stored.end);
        leaves.push(Leaf {
            name: path.join("."),
            path,
            stored: start..start + stored_columns(&data_type),
            data_type,
            period,
            is_uuid: field.metadata().get(EXTENSION).is_some_and(|name| name == "arrow.uuid"),
            is_index: false,
            root,
            place: None,
        });
    }
}

pub(super) fn of(schema: &Schema) -> Vec<Leaf> {
    let mut leaves = Vec::new();
    add(schema.fields(), &[], None, &mut leaves);
    let index = pandas::index_columns(schema);
    leaves.iter_mut().for_each(|leaf| leaf.is_index = index.contains(&leaf.name));
    leaves
}

/// Has `batches` start again, and decode the `chosen` leaves.
pub(super) fn select(
    batches: &mut dyn Batches,
    leaves: &mut [Leaf],
    chosen: impl IntoIterator<Item = usize>,
) -> Result<(), Diagnostic> {
    let chosen = Vec::from_iter(BTreeSet::from_iter(chosen));
    let roots = roots(chosen.iter().map(|column| &leaves[*column]));
    // Names may be repeated, so a field is found by its place.
    leaves.iter_mut().for_each(|leaf| leaf.place = roots.binary_search(&leaf.root).ok());
    guarded(|| batches.select(&chosen.iter().map(|column| &leaves[*column]).collect::<Vec<_>>()))
}

/// The fields at the top of the schema that have these leaves, in order.
pub(super) fn roots<'a>(leaves: impl IntoIterator<Item = &'a Leaf>) -> Vec<usize> {
    Vec::from_iter(BTreeSet::from_iter(leaves.into_iter().map(|leaf| leaf.root)))
}

/// The values that each of these `columns` has in `rows`.
pub(super) fn values_of(leaves: &[Leaf], columns: &[usize], rows: &RecordBatch) -> Result<Vec<Values>, Diagnostic> {
    columns.iter().map(|column| leaves[*column].values(rows)).collect()
}

impl Leaf {
    /// The values of this column in `rows`. A value is null wherever a struct around the column is null.
    pub fn values(&self, rows: &RecordBatch) -> Result<Values, Diagnostic> {
        let lost = || damaged("a column of the schema is not in the data");
        let (mut array, mut nulls) = (self.place.and_then(|place| rows.columns().get(place)).ok_or_else(lost)?, None);
        for name in &self.path[1..] {
            nulls = NullBuffer::union(nulls.as_ref(), array.nulls());
            array = array.as_struct_opt().and_then(|fields| fields.column_by_name(name)).ok_or_else(lost)?;
        }
        let nulls = NullBuffer::union(nulls.as_ref(), array.logical_nulls().as_ref());
        Values::new(array, nulls, self.meaning())
            .map_err(|error| error.column(format!("column {}", quoted(&self.name))))
    }

    pub fn meaning(&self) -> Meaning<'_> {
        Meaning { data_type: &self.data_type, period: self.period, is_uuid: self.is_uuid }
    }

    pub fn is_readable(&self) -> bool {
        let is_months = matches!(self.data_type, DataType::Interval(_));
        !self.data_type.is_nested() && !is_months && self.period != Some(Period::Unread)
    }

    /// The error for reading a leaf that is not readable.
    pub fn refusal(&self) -> Diagnostic {
        let name = quoted(&self.name);
        match self.period {
            Some(_) => Diagnostic::input(format!("{name} has periods of pandas of a length that is not read"))
                .advise("convert it with `to_timestamp()`"),
            None => Diagnostic::input(format!(
                "{name} has the type {}, which is not read",
                quoted(&self.data_type.to_string())
            )),
        }
    }

    /// A value of the column's type as text, by which to tell whether the column could be the time. It is empty for a
    /// column of text, whose type tells nothing.
    pub fn example(&self) -> &'static str {
        match &self.data_type {
            DataType::Timestamp(..) => "2000-01-01T00:00:00",
            DataType::Date32 | DataType::Date64 => "2000-01-01",
            DataType::Time32(_) | DataType::Time64(_) => "00:00:00",
            // An index of durations is as likely to be the time as a column of times of day, so it gets the same
            // example.
            DataType::Duration(_) if self.is_index => "00:00:00",
            DataType::Utf8 | DataType::LargeUtf8 | DataType::Utf8View => "",
            other if other.is_numeric() || matches!(other, DataType::Duration(_)) => "0",
            _ => "other",
        }
    }
}

/// The most rows that are converted at once.
pub(super) const ROWS: usize = 8192;

/// A file or a stream of record batches.
pub(super) trait Batches {
    fn schema(&self) -> SchemaRef;

    /// Goes back to the start, and from there decodes at least these columns. It must not be called once the second
    /// batch has been taken, since a stream keeps only one.
    fn select(&mut self, leaves: &[&Leaf]) -> Result<(), Diagnostic>;

    fn next(&mut self) -> Result<Option<RecordBatch>, Diagnostic>;

    /// The number of rows, if it is known before they are read.
    fn row_count(&self) -> Option<u64> {
        None
    }

    /// How many bytes have been read and how many there are, if that is known.
    fn progress(&self) -> Option<(u64, u64)> {
        None
    }
}
