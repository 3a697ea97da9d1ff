//! What the writer of a file has declared about its columns, beyond the types in which they are stored.
//!
//! Parquet has no zones, no durations and no seconds, so Arrow's writers embed their own schema. The Arrow crates use
//! that schema only where its types agree exactly with the stored ones, and refuse the whole file if they lack one of
//! its types. So this module reads the embedded schema itself.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_ipc::{Endianness, root_as_message};
use arrow_schema::{DataType, Field, Fields, Schema, TimeUnit};
use base64::Engine;
use parquet::basic::{ConvertedType, LogicalType, Type as PhysicalType};
use parquet::schema::types::{Type, TypePtr};

use super::guard::{damaged, guarded};
use crate::diagnostic::Diagnostic;

/// The key under which a field has the name of its extension type.
pub(super) const EXTENSION: &str = "ARROW:extension:name";

/// Converts a field. If the Arrow crates lack its type, it gets another type with the same layout, so that the other
/// columns can still be read.
fn field_from(field: arrow_ipc::Field<'_>) -> Result<Field, Diagnostic> {
    guarded(|| Ok(Field::from(field))).or_else(|_| {
        let children = field.children().into_iter().flatten().map(field_from).collect::<Result<Fields, _>>()?;
        let data_type = match (field.type_as_int(), field.type_type(), &children[..]) {
            (Some(whole), ..) if whole.bitWidth() == 128 && whole.is_signed() => DataType::Decimal128(38, 0),
            (Some(whole), ..) if whole.bitWidth() == 128 => DataType::FixedSizeBinary(16),
            (_, arrow_ipc::Type::Struct_, _) => DataType::Struct(children),
            (_, arrow_ipc::Type::List, [item]) => DataType::List(item.clone()),
            (_, arrow_ipc::Type::LargeList, [item]) => DataType::LargeList(item.clone()),
            _ => return Err(damaged("a column has a type that Arrow does not define")),
        };
        Ok(Field::new(field.name().unwrap_or_default(), data_type, field.nullable()))
    })
}

/// The schema of an Arrow message.
pub(super) fn schema_from(schema: arrow_ipc::Schema<'_>) -> Result<Schema, Diagnostic> {
    if (schema.endianness() == Endianness::Big) != cfg!(target_endian = "big") {
        return Err(Diagnostic::input("this Arrow data is big-endian, which is not read")
            .advise("have pyarrow read it and write it again, which turns its bytes round"));
    }
    let fields = schema.fields().into_iter().flatten().map(field_from).collect::<Result<Fields, _>>()?;
    let pairs = schema.custom_metadata().into_iter().flatten();
    let pairs = pairs.filter_map(|pair| Some((pair.key()?.to_owned(), pair.value()?.to_owned())));
    Ok(Schema::new_with_metadata(fields, pairs.collect::<HashMap<_, _>>()))
}

/// The schema that Arrow's writers leave in a Parquet file, from its text.
pub(super) fn embedded_schema(text: &str) -> Result<Schema, Diagnostic> {
    let bytes = base64::prelude::BASE64_STANDARD.decode(text).map_err(damaged)?;
    let message = if bytes.starts_with(&[0xff; 4]) { bytes.get(8..).unwrap_or_default() } else { &bytes };
    let schema = root_as_message(message).map_err(damaged)?.header_as_schema();
    schema_from(schema.ok_or_else(|| damaged("its Arrow schema is none"))?)
}

fn is_int96(stored: &Type) -> bool {
    stored.is_primitive() && stored.get_physical_type() == PhysicalType::INT96
}

fn is_interval(stored: &Type) -> bool {
    stored.get_basic_info().converted_type() == ConvertedType::INTERVAL
}

/// The same Parquet schema with its INT96 times and its intervals as their twelve plain bytes. The Arrow crates would
/// wrap INT96 times round after 2262, and would drop the months of intervals.
pub(super) fn with_plain_bytes(stored: &TypePtr) -> Result<TypePtr, Diagnostic> {
    Ok(match &**stored {
        Type::GroupType { basic_info, fields } => {
            let fields = fields.iter().map(with_plain_bytes).collect::<Result<_, _>>()?;
            Arc::new(Type::GroupType { basic_info: basic_info.clone(), fields })
        }
        _ if is_int96(stored) || is_interval(stored) => {
            let plain = Type::primitive_type_builder(stored.name(), PhysicalType::FIXED_LEN_BYTE_ARRAY).with_length(12);
            Arc::new(plain.with_repetition(stored.get_basic_info().repetition()).build().map_err(damaged)?)
        }
        _ => stored.clone(),
    })
}

/// Two lists of the fields of a Parquet file: with the types to decode them as, and with the types that the writer
/// meant. `stored` has the Parquet types, `plain` has the fields that follow from those types alone, and `declared` has
/// the fields of the embedded schema.
pub(super) fn fields(
    plain: &Fields,
    stored: &[TypePtr],
    declared: Option<&Fields>,
    is_from_spark: bool,
) -> [Fields; 2] {
    use DataType::{Date64, Dictionary, Duration, Int32, Int64, Struct, Time32, Timestamp, Utf8, Utf8View};
    let pair = |(index, (plain, stored)): (usize, (&Arc<Field>, &TypePtr))| {
        let own = declared.and_then(|fields| fields.get(index)).filter(|own| own.name() == plain.name());
        let (declared, is_dictionary) = match own.map(|own| own.data_type()) {
            Some(Dictionary(_, values)) => (Some(&**values), true),
            other => (other, false),
        };
        let zone = if let Some(Timestamp(_, zone)) = declared { zone.clone() } else { None };
        let (decoded, meant) = match (plain.data_type(), declared) {
            (Struct(inner), _) if stored.is_group() => {
                let declared = if let Some(Struct(fields)) = declared { Some(fields) } else { None };
                fields(inner, stored.get_fields(), declared, is_from_spark).map(|fields| Some(Struct(fields))).into()
            }
            // Spark uses INT96 only for instants, so their zone is UTC.
            _ if is_int96(stored) => {
                (None, Some(Timestamp(TimeUnit::Nanosecond, zone.or(is_from_spark.then(|| "UTC".into())))))
            }
            _ if is_interval(stored) => (None, Some(Duration(TimeUnit::Millisecond))),
            (Timestamp(unit, _), _) if zone.is_some() => (None, Some(Timestamp(*unit, zone))),
            (Int64, Some(own @ (Timestamp(..) | Duration(_) | Date64))) | (Int32, Some(own @ Time32(_))) => {
                (None, Some(own.clone()))
            }
            // The keys get 32 bits whatever the writer declared, since each row group has a dictionary of its own, and
            // a batch may join several.
            (Utf8, _) if is_dictionary => (Some(Dictionary(Int32.into(), Utf8.into())), None),
            (Utf8, Some(Utf8View)) => (Some(Utf8View), None),
            _ => (None, None),
        };
        let with = |data_type: Option<DataType>| {
            (**plain).clone().with_data_type(data_type.unwrap_or(plain.data_type().clone()))
        };
        let is_uuid = matches!(stored.get_basic_info().logical_type_ref(), Some(LogicalType::Uuid));
        let mut metadata: HashMap<String, String> =
            own.iter().flat_map(|own| own.metadata().iter()).map(|(key, value)| (key.clone(), value.clone())).collect();
        metadata.extend(is_uuid.then(|| (EXTENSION.into(), "arrow.uuid".into())));
        (with(decoded), with(meant).with_metadata(metadata))
    };
    let (decoded, meant): (Vec<_>, Vec<_>) = plain.iter().zip(stored).enumerate().map(pair).unzip();
    [decoded.into(), meant.into()]
}
