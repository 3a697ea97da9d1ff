//! The columns of a schema, with each field of a struct as a column of its own.

use std::collections::BTreeSet;
use std::ops::Range;

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_buffer::NullBuffer;
use arrow_schema::{DataType, Fields, Schema, SchemaRef};

use super::guard::{damaged, guarded};
use super::values::Values;
use crate::diagnostic::Diagnostic;

pub(super) struct Leaf {
    /// The names on the way to it, with dots between.
    pub name: String,
    path: Vec<String>,
    /// For a dictionary, the type of its values.
    pub data_type: DataType,
    /// The index of its field at the top of the schema, and among the fields that are decoded, if it is one of them.
    pub root: usize,
    place: Option<usize>,
    /// Its columns in a Parquet file, where the fields within lists and maps count too.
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

fn add(fields: &Fields, parents: &[String], root: Option<usize>, leaves: &mut Vec<Leaf>) {
    for (index, field) in fields.iter().enumerate() {
        let (path, root) = ([parents, &[field.name().clone()]].concat(), root.unwrap_or(index));
        let data_type = match field.data_type() {
            DataType::Struct(fields) => {
                add(fields, &path, Some(root), leaves);
                continue;
            }
            DataType::Dictionary(_, values) => (**values).clone(),
            other => other.clone(),
        };
        let start = leaves.last().map_or(0, |last| last.stored.end);
        leaves.push(Leaf {
            name: path.join("."),
            path,
            stored: start..start + stored_columns(&data_type),
            data_type,
            root,
            place: None,
        });
    }
}

pub(super) fn of(schema: &Schema) -> Vec<Leaf> {
    let mut leaves = Vec::new();
    add(schema.fields(), &[], None, &mut leaves);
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

impl Leaf {
    /// Its values in `rows`. One is null where any struct around it is.
    pub fn values(&self, rows: &RecordBatch) -> Result<Values, Diagnostic> {
        let lost = || damaged("a column of the schema is not in the data");
        let (mut array, mut nulls) = (self.place.and_then(|place| rows.columns().get(place)).ok_or_else(lost)?, None);
        for name in &self.path[1..] {
            nulls = NullBuffer::union(nulls.as_ref(), array.nulls());
            array = array.as_struct_opt().and_then(|fields| fields.column_by_name(name)).ok_or_else(lost)?;
        }
        Values::new(array, NullBuffer::union(nulls.as_ref(), array.logical_nulls().as_ref())).ok_or_else(lost)
    }

    /// A value of its type as text, by which to tell whether it could be the time. Text could be anything.
    pub fn example(&self) -> &'static str {
        match &self.data_type {
            DataType::Timestamp(..) => "2000-01-01T00:00:00",
            DataType::Date32 | DataType::Date64 => "2000-01-01",
            DataType::Time32(_) | DataType::Time64(_) => "00:00:00",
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

    /// Goes back to the start, and from there decodes at least these columns. It is not called again once the second
    /// batch has been taken.
    fn select(&mut self, leaves: &[&Leaf]) -> Result<(), Diagnostic>;

    fn next(&mut self) -> Result<Option<RecordBatch>, Diagnostic>;

    /// How much has been read, and how much there is.
    fn progress(&self) -> Option<(u64, u64)>;
}
