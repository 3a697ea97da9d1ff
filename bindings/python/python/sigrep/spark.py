"""Matching one signal for each key of a Spark DataFrame, in a batch or on a stream.

Spark partitions, orders and recovers; each key's rows then pass through the engine in Arrow batches.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import Column, DataFrame, functions, types

from sigrep import _arrow, _native
from sigrep._arrow import Late, Report, Settings
from sigrep._sorting import in_order

__all__ = ["match"]

_INSTANTS = (types.TimestampType, types.TimestampNTZType)


def match(
    pattern: str,
    data: DataFrame,
    *,
    by: str,
    time: str | None = None,
    order: str | None = None,
    report: Report = "zones",
    time_unit: str | None = None,
    max_gap: str | None = None,
    late: Late = "error",
    max_zones: int = _arrow.MAX_ZONES,
) -> DataFrame:
    """Like `sigrep.match`, with one signal for each value of `by`. The rows may be in any order.

    Rows of a key with equal times are applied in the order of the column `order`. On a streaming
    frame, each key's state is Spark's group state, so matches cross micro-batches and restarts; a row
    that is older than one in an earlier micro-batch is late.
    """
    settings = Settings(pattern, report, time_unit, max_gap, late, max_zones)
    fields, names = data.schema.fields, data.columns
    time_at = _arrow.choose_time(names, [isinstance(field.dataType, _INSTANTS) for field in fields], time)
    key_at, used = _arrow.find(names, by), _native.columns(pattern, names)
    data = data.toDF(*(f"c{index}" for index in range(len(names))))

    times = (
        data[time_at].cast("timestamp_ntz") if isinstance(fields[time_at].dataType, types.DateType) else data[time_at]
    )
    arrival = functions.lit(0) if data.isStreaming else functions.monotonically_increasing_id()
    sequence = arrival if order is None else data[_arrow.find(names, order)]
    values = [_value(data[index], fields[index].dataType).alias(f"value{place}") for place, index in enumerate(used)]
    rows = data.select(data[key_at].alias("key"), times.alias("time"), sequence.alias("order"), *values)

    schema = _result_schema(report, rows.schema["key"].dataType, rows.schema["time"].dataType)
    in_arrow = (data.sparkSession.createDataFrame([], own).toArrow().schema for own in (rows.schema, schema))
    job = _Job(settings, names, *in_arrow)
    job.start()  # A fault in the pattern or the settings is raised here, rather than in a task.
    if not data.isStreaming:
        return rows.repartition("key").sortWithinPartitions("key", "time", "order").mapInArrow(job.partition, schema)
    return job.on_stream(rows, schema)


def _value(column: Column, kind: types.DataType) -> Column:
    """A column as the engine reads it; a float by its shortest decimal."""
    return column.cast("string") if isinstance(kind, types.FloatType | types.DecimalType) else column


def _result_schema(report: Report, key: types.DataType, time: types.DataType) -> types.StructType:
    length = types.DayTimeIntervalType() if isinstance(time, _INSTANTS) else time
    kinds = [time, time, time, time, length, length]
    fields = [("key", key), *zip(_arrow.FIELDS[report], kinds, strict=False)]
    fields += [("bounds", types.StringType())] if report == "zones" else []
    return types.StructType([types.StructField(name, kind) for name, kind in fields])


@dataclass(frozen=True)
class _Job:
    """What runs in the tasks."""

    settings: Settings
    names: list[str]
    rows: pa.Schema
    result: pa.Schema

    def start(self) -> _arrow.Search:
        return _arrow.Search(self.settings, self.names, self.rows.field("time").type)

    def push(self, search: _arrow.Search, table: pa.Table) -> None:
        search.push(table["time"], table.columns[3:])

    def take(self, search: _arrow.Search, key: pa.Scalar) -> Iterator[pa.RecordBatch]:
        table, _ = search.take()
        if table.num_rows:
            table = table.add_column(0, "key", pa.repeat(key, table.num_rows))
            try:
                yield from table.cast(self.result).to_batches()
            except pa.ArrowInvalid as error:
                message = "a time in the result does not fit the time column's type; cast that to double or decimal"
                raise _native.Error(message) from error

    def partition(self, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
        """Searches a partition that is sorted by key and time, holding one key's state at a time."""
        current: tuple[_arrow.Search, pa.Scalar] | None = None
        for key, rows in _runs(batches):
            if current is not None and not current[1].equals(key):
                current[0].scan.finish(False)
                yield from self.take(*current)
                current = None
            current = current or (self.start(), key)
            self.push(current[0], rows)
            yield from self.take(*current)
        if current is not None:
            current[0].scan.finish(False)
            yield from self.take(*current)

    def on_stream(self, rows: DataFrame, schema: types.StructType) -> DataFrame:
        # A group's rows come through pandas, which would make a null number NaN and shift timestamps
        # to the session's zone. So instants cross as microseconds, and values as text.
        def crosses(field: types.StructField) -> bool:
            return isinstance(field.dataType, (*_INSTANTS, types.DayTimeIntervalType))

        def count(column: Column, kind: types.DataType) -> Column:
            if isinstance(kind, types.TimestampType):
                return functions.unix_micros(column)
            since = column if isinstance(kind, types.DayTimeIntervalType) else column - _ntz_epoch()
            return (since.cast("decimal(25,6)") * 1_000_000).cast("long")

        def restore(column: Column, kind: types.DataType) -> Column:
            if isinstance(kind, types.TimestampType):
                return functions.timestamp_micros(column)
            length = functions.expr("INTERVAL '0.000001' SECOND") * column.cast("decimal(19,0)")
            return (length if isinstance(kind, types.DayTimeIntervalType) else _ntz_epoch() + length).cast(kind)

        time = rows.schema["time"]
        values = [rows[name].cast("string").alias(name) for name in rows.columns[3:]]
        plain = rows.select(
            "key",
            (count(rows["time"], time.dataType) if crosses(time) else rows["time"]).alias("time"),
            "order",
            *values,
        )
        inner = types.StructType(
            [types.StructField(f.name, types.LongType()) if f.name != "key" and crosses(f) else f for f in schema]
        )
        found = plain.groupBy("key").applyInPandasWithState(self.group, inner, "snapshot string", "append", "NoTimeout")
        return found.select(
            "key",
            *(
                (restore(found[f.name], f.dataType) if crosses(f) else found[f.name]).alias(f.name)
                for f in schema.fields[1:]
            ),
        )

    def group(self, key: Any, frames: Iterable[pd.DataFrame], state: Any) -> Iterator[pd.DataFrame]:
        """Searches one key's rows in one micro-batch, from and to its saved state."""
        search = self.start()
        if state.exists:
            search.scan.restore(state.get[0])
        tables = (self._table(frame) for frame in frames)
        for table in in_order(tables, ["time", "order"]):
            self.push(search, table)
            yield from self._frames(search, key[0])
        search.scan.finish(True)
        yield from self._frames(search, key[0])
        state.update((search.scan.snapshot(),))

    def _table(self, frame: pd.DataFrame) -> pa.Table:
        if frame["key"].isna().any() or frame["time"].isna().any():
            raise _native.Error("a row has no key or no time")
        values = [pa.array(frame[name], pa.large_string()) for name in frame.columns[3:]]
        times = pa.array(frame["time"]).cast(self.rows.field("time").type)
        return pa.table([pa.nulls(len(frame)), times, pa.array(frame["order"]), *values], names=list(frame.columns))

    def _frames(self, search: _arrow.Search, key: object) -> Iterator[pd.DataFrame]:
        for batch in self.take(search, pa.scalar(None, self.result.field("key").type)):
            columns = [
                column.cast(pa.int64()) if pa.types.is_temporal(column.type) else column for column in batch.columns
            ]
            yield pa.table(columns, names=batch.schema.names).to_pandas().assign(key=key)


def _ntz_epoch() -> Column:
    return functions.expr("TIMESTAMP_NTZ '1970-01-01 00:00:00'")


def _runs(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[pa.Scalar, pa.Table]]:
    """Each run of rows with one key."""
    for batch in batches:
        if batch["key"].null_count:
            raise _native.Error("a row has no key")
        ends = pc.run_end_encode(batch["key"]).run_ends.to_pylist()
        for start, end in zip([0, *ends], ends, strict=False):
            yield batch["key"][start], pa.table(batch.slice(start, end - start))
