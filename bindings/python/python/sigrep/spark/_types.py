"""Spark's types as Arrow's, and a way through pandas that changes no value.

A stream's rows come and go as pandas frames, which would make a null number NaN, round the integers beside it, and
shift timestamps to the session's zone. So they cross as text, in which an instant is its count of microseconds.
"""

from __future__ import annotations

import pandas as pd
import pyarrow as pa
from pyspark.sql import Column, functions, types

_IN_ARROW: list[tuple[types.DataType, pa.DataType]] = [
    (types.BooleanType(), pa.bool_()),
    (types.ByteType(), pa.int8()),
    (types.ShortType(), pa.int16()),
    (types.IntegerType(), pa.int32()),
    (types.LongType(), pa.int64()),
    (types.FloatType(), pa.float32()),
    (types.DoubleType(), pa.float64()),
    (types.StringType(), pa.string()),
    (types.BinaryType(), pa.binary()),
    (types.DateType(), pa.date32()),
    (types.TimestampNTZType(), pa.timestamp("us")),
    (types.TimestampType(), pa.timestamp("us", "UTC")),
    (types.DayTimeIntervalType(), pa.duration("us")),
    (types.NullType(), pa.null()),
]
# This stands for all the types that are not read.
UNREAD = pa.list_(pa.null())


def to_arrow(kind: types.DataType, zone: str) -> pa.DataType:
    if isinstance(kind, types.DecimalType):
        return pa.decimal128(kind.precision, kind.scale)
    if isinstance(kind, types.TimestampType):
        return pa.timestamp("us", zone)
    return next((arrow for own, arrow in _IN_ARROW if type(own) is type(kind)), UNREAD)


def to_spark(kind: pa.DataType) -> types.DataType:
    """The nearest type that Spark has."""
    if pa.types.is_decimal(kind):
        return types.DecimalType(kind.precision, kind.scale)
    if pa.types.is_timestamp(kind):
        return types.TimestampType() if kind.tz else types.TimestampNTZType()
    return next((own for own, arrow in _IN_ARROW if arrow.id == kind.id), types.StringType())


def _epoch() -> Column:
    return functions.expr("TIMESTAMP_NTZ '1970-01-01 00:00:00'")


def crossing_type(kind: types.DataType) -> types.DataType:
    return kind if isinstance(kind, types.BinaryType) else types.StringType()


def leave_spark(column: Column, kind: types.DataType) -> Column:
    if isinstance(kind, types.TimestampType):
        column = functions.unix_micros(column)
    elif isinstance(kind, types.DateType):
        column = functions.unix_date(column)
    elif isinstance(kind, types.TimestampNTZType | types.DayTimeIntervalType):
        length = column - _epoch() if isinstance(kind, types.TimestampNTZType) else column
        column = (length.cast(types.DayTimeIntervalType()).cast("decimal(25,6)") * 1_000_000).cast("long")
    return column.cast(crossing_type(kind))


def enter_spark(column: Column, kind: types.DataType) -> Column:
    if isinstance(kind, types.TimestampType):
        return functions.timestamp_micros(column.cast("long"))
    if isinstance(kind, types.DateType):
        return functions.date_from_unix_date(column.cast("int"))
    if isinstance(kind, types.TimestampNTZType | types.DayTimeIntervalType):
        length = functions.expr("INTERVAL '0.000001' SECOND") * column.cast("decimal(19,0)")
        return (_epoch() + length if isinstance(kind, types.TimestampNTZType) else length).cast(kind)
    return functions.lit(None) if isinstance(kind, types.NullType) else column.cast(kind)


def _count_type(kind: pa.DataType) -> pa.DataType:
    return kind if not pa.types.is_temporal(kind) else pa.int32() if pa.types.is_date(kind) else pa.int64()


def enter_arrow(column: pd.Series, kind: pa.DataType) -> pa.Array:
    if pa.types.is_null(kind):
        return pa.nulls(len(column))
    crossed = pa.array(column, pa.binary() if pa.types.is_binary(kind) else pa.string(), from_pandas=True)
    return crossed.cast(_count_type(kind)).cast(kind)


def leave_arrow(column: pa.Array) -> pd.Series:
    if not pa.types.is_binary(column.type):
        column = column.cast(_count_type(column.type)).cast(pa.string())
    return pd.Series(column.to_pylist(), dtype=object)
