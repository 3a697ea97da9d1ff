"""Telling what kind of data an object is, and the kinds of table that are Arrow already."""

from __future__ import annotations

import itertools
import os
import re
import sys
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd
import pyarrow as pa

from sigrep import _pandas
from sigrep._sources import ByteStream, File, Source, Table


class ArrowTable(Table):
    def __init__(self, table: pa.Table) -> None:
        super().__init__(table.schema)
        self._table = table

    def batches(self, fields: list[int]) -> Iterator[pa.RecordBatch]:
        yield from self._table.select(fields).to_batches()


class ArrowStream(Table):
    """Batches that come only once. The first is kept, since the search may look at it twice."""

    can_be_read_again = False

    def __init__(self, schema: pa.Schema, batches: Iterator[pa.RecordBatch]) -> None:
        super().__init__(schema)
        self._rest = (batch for batch in batches if batch.num_rows)
        self._first: list[pa.RecordBatch] = []

    def from_start(self) -> Iterator[pa.RecordBatch]:
        self._first = self._first or list(itertools.islice(self._rest, 1))
        return itertools.chain(self._first, self._rest)

    def batches(self, fields: list[int]) -> Iterator[pa.RecordBatch]:
        for batch in self.from_start():
            if batch.schema.names != self.schema.names:
                raise pa.ArrowInvalid("a batch has other columns than the first")
            yield batch.select(fields)


class PolarsFrame(Table):
    """A LazyFrame is run for just the columns that are read, and a part at a time."""

    def __init__(self, frame: Any) -> None:
        self._polars = polars = sys.modules["polars"]
        schema = frame.collect_schema()
        # Arrow has no such types, so these are read as their texts.
        objects = [polars.nth(at) for at, kind in enumerate(schema.values()) if kind == polars.Object]
        kinds = [(at, kind, self._without_wide_integers(kind)) for at, kind in enumerate(schema.values())]
        wide = [polars.nth(at).cast(narrow) for at, kind, narrow in kinds if narrow != kind]
        if objects or wide:
            frame = frame.lazy().with_columns([own.map_elements(str, polars.String) for own in objects] + wide)
        self._frame = frame
        super().__init__(self._to_arrow(frame.collect_schema().to_frame()).schema)

    def _without_wide_integers(self, kind: Any) -> Any:
        polars, convert = self._polars, self._without_wide_integers
        if isinstance(kind, polars.Struct):
            return polars.Struct({field.name: convert(field.dtype) for field in kind.fields})
        if isinstance(kind, polars.List):
            return polars.List(convert(kind.inner))
        if isinstance(kind, polars.Array):
            return polars.Array(convert(kind.inner), kind.size)
        return polars.String if str(kind) in ("Int128", "UInt128") else kind

    def _to_arrow(self, frame: Any) -> pa.Table:
        return frame.to_arrow(compat_level=self._polars.CompatLevel.newest())

    def batches(self, fields: list[int]) -> Iterator[pa.RecordBatch]:
        if isinstance(self._frame, self._polars.DataFrame):
            parts = [self._frame[:, fields]]
        else:
            chosen = self._frame.select(self._polars.nth(fields))
            parts = chosen.collect_batches() if hasattr(chosen, "collect_batches") else [chosen.collect()]
        return (batch for part in parts for batch in self._to_arrow(part).to_batches())

    def frame(self, table: pa.Table) -> Any:
        # Polars allows no name twice. A measure that repeats one, as `duration` does, has the same values.
        names = table.column_names
        table = table.select([names.index(name) for name in dict.fromkeys(names)])
        # Polars has no zone for an offset such as +05:30, so it gets the same instants in UTC.
        for at, field in enumerate(table.schema):
            if re.fullmatch(r"[+-]\d\d:(?!00)\d\d", getattr(field.type, "tz", None) or ""):
                table = table.set_column(at, field.name, table[at].cast(pa.timestamp(field.type.unit, "UTC")))
        return self._polars.DataFrame(table)


def source_of(data: Any) -> Source:
    polars = sys.modules.get("polars")
    if isinstance(data, str | os.PathLike):
        return File(data)
    if isinstance(data, pd.DataFrame):
        return _pandas.Frame(data)
    if isinstance(data, pd.Series):
        return _pandas.Frame.of_series(data)
    if isinstance(data, Mapping):
        return _pandas.Frame.of_arrays(data)
    if isinstance(data, pa.Table | pa.RecordBatch):
        return ArrowTable(pa.table(data))
    if polars and isinstance(data, polars.DataFrame | polars.LazyFrame):
        return PolarsFrame(data)
    if polars and isinstance(data, polars.Series):
        return PolarsFrame(data.to_frame(data.name or "value"))
    if type(data).__module__.startswith("pyspark."):
        raise TypeError("for a DataFrame of Spark, use sigrep.spark.find or sigrep.spark.check")
    if hasattr(data, "__arrow_c_stream__"):
        reader = data if isinstance(data, pa.RecordBatchReader) else pa.RecordBatchReader.from_stream(data)
        return ArrowStream(reader.schema, iter(reader))
    # A result of DuckDB's `execute`, and a dataset of pyarrow or its scanner.
    for method in ("to_arrow_reader", "fetch_record_batch", "to_reader", "scanner"):
        if hasattr(data, method):
            return source_of(getattr(data, method)())
    if hasattr(data, "read"):
        return ByteStream(data)
    if isinstance(data, Iterator) and isinstance(first := next(data, None), pa.RecordBatch):
        return ArrowStream(first.schema, itertools.chain([first], data))
    raise TypeError(
        f"data is a frame, a Series, a dict of arrays, an Arrow stream or a path, not {type(data).__name__}"
    )
