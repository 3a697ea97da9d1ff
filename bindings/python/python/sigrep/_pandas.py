"""A pandas frame as a table. Only the columns that are read are converted."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sigrep import _cells
from sigrep._native import Error
from sigrep._options import Settings
from sigrep._sources import Table

# The type of a column of objects is told from so many rows. They are converted so many at a time.
_FIRST_ROWS = 1024
_ROWS = 1 << 18
# Among texts, this stands for NaN, and is made a word for an unknown value. The text "NaN" would be compared as text.
_UNKNOWN = "<NaN>"
# Arrow changes nothing in a column whose objects all have one of these types. It would round or join others.
_PLAIN = {str, bytes, bool, int, float, Decimal, date, time, dict, list, tuple}
_TIMES = {datetime, timedelta, pd.Timestamp, pd.Timedelta, np.datetime64, np.timedelta64}


def _is_nan(value: object) -> bool:
    return isinstance(value, float | np.floating | Decimal) and bool(pd.isna(value))


def _from_objects(objects: Any, is_key: bool) -> pa.Array:
    """What Arrow cannot hold as it is becomes text, as it would in a file."""
    missing = pd.isna(objects)
    kinds, unknown = set(map(type, objects[~missing])), missing.copy()
    unknown[missing] = [not is_key and _is_nan(value) for value in objects[missing]]
    with contextlib.suppress(pa.ArrowException, OverflowError, TypeError, ValueError):
        if kinds == {float}:
            return pa.array(np.where(missing, np.nan, objects).astype(float), mask=missing & ~unknown)
        if kinds and kinds <= _TIMES and (times := pd.Series(objects).infer_objects()).dtype != object:
            return pa.array(times)
        if len(kinds) == 1 and kinds <= _PLAIN and (kinds == {str} or not unknown.any()):
            array = pa.array(objects, mask=missing, from_pandas=True)
            return pc.if_else(unknown, _UNKNOWN, array) if unknown.any() else array
    rows = zip(objects, missing, unknown, strict=True)
    texts = [_UNKNOWN if is_nan else None if is_missing else str(value) for value, is_missing, is_nan in rows]
    return pa.array([text and text.encode(errors="replace") for text in texts], pa.large_binary()).cast(
        pa.large_string()
    )


def _to_arrow(column: Any, is_key: bool = False) -> pa.Array | pa.ChunkedArray:
    """NaN stays unknown, where pyarrow would make a null of it. In a key, it stands for none."""
    kind = column.dtype
    if isinstance(kind, pd.PeriodDtype):
        return _to_arrow(pd.PeriodIndex(column).to_timestamp())
    if isinstance(kind, pd.SparseDtype):
        return _to_arrow(pd.Series(column.to_numpy()), is_key)
    if isinstance(kind, pd.CategoricalDtype):
        values = pa.chunked_array([_to_arrow(kind.categories)]).combine_chunks()
        return pa.DictionaryArray.from_arrays(pa.array(column.array.codes, mask=column.array.codes < 0), values)
    if not pd.api.types.is_object_dtype(kind) and not isinstance(kind, pd.IntervalDtype):
        with contextlib.suppress(pa.ArrowException, TypeError):
            array = pa.array(column, from_pandas=is_key or not pd.api.types.is_float_dtype(kind))
            shows_nan = isinstance(kind, pd.StringDtype) and kind.na_value is not pd.NA
            return array.fill_null(_UNKNOWN) if shows_nan and array.null_count and not is_key else array
    return _from_objects(column.to_numpy(object), is_key)


class Frame(Table):
    """The index counts as a column after the others, unless it has no name and only labels the rows."""

    def __init__(self, frame: pd.DataFrame, *, index_is_time: bool = False) -> None:
        self._frame, self._index_is_time, index = frame, index_is_time, frame.index
        only_labels = isinstance(index, pd.RangeIndex) or "index" in map(str.lower, map(str, frame.columns))
        levels = map(index.get_level_values, range(index.nlevels))
        self._levels = [
            own for own in levels if index_is_time or own.name is not None or own.dtype.kind in "mM" or not only_labels
        ]
        self._names = [
            *map(str, frame.columns),
            *("index" if own.name is None else str(own.name) for own in self._levels),
        ]
        self._kinds = [*frame.dtypes, *(level.dtype for level in self._levels)]
        super().__init__(pa.schema(zip(self._names, map(self._type, range(len(self._names))), strict=True)))

    @staticmethod
    def of_series(series: pd.Series) -> Frame:
        return Frame(series.to_frame("value" if series.name is None else series.name), index_is_time=True)

    @staticmethod
    def of_arrays(arrays: Mapping[Any, Any]) -> Frame:
        """Series are aligned, as pandas does it. Anything else goes by position."""
        index = next((values.index for values in arrays.values() if isinstance(values, pd.Series)), None)

        def column(values: Any) -> Any:
            if isinstance(values, list | tuple):
                # pandas would take None for NaN, and round integers beside either.
                return pd.Series(values, index, dtype=object)
            values = values.to_arrow() if hasattr(values, "to_arrow") else values
            return pd.arrays.ArrowExtensionArray(values) if isinstance(values, pa.Array | pa.ChunkedArray) else values

        try:
            if len({len(values) for values in arrays.values() if isinstance(values, list | tuple)}) > 1:
                raise ValueError("they differ in length")
            frame = pd.DataFrame({name: column(values) for name, values in arrays.items()}, copy=False)
        except ValueError as error:
            raise Error(f"the arrays do not make a table: {error}") from error
        return Frame(frame)

    def _column(self, field: int, rows: slice) -> Any:
        width = self._frame.shape[1]
        return self._frame.iloc[rows, field] if field < width else self._levels[field - width][rows]

    def _type(self, field: int) -> pa.DataType:
        kind = self._kinds[field]
        if isinstance(kind, np.dtype) and kind.kind in "biufmM" and kind.itemsize <= 8:
            return pa.from_numpy_dtype(kind)
        # An object may raise anything when it is made a text. That is no fault unless its column is read.
        with contextlib.suppress(Exception):
            return _to_arrow(self._column(field, slice(_FIRST_ROWS))).type
        return pa.large_string()

    def prepare(self, settings: Settings) -> Settings:
        is_trace = "event_column" in settings.options and not settings.is_on_rows
        has_timing = settings.options.keys() & {"time", "rate", "duration", "stamp"}
        if not is_trace and not has_timing and (index := self._time_index()):
            self.options["time"] = index
        return replace(super().prepare(settings), missing=[*settings.missing, _UNKNOWN])

    def _time_index(self) -> str | None:
        """An index of times is pandas' way of naming the time. Only a column that plainly is the time comes first."""
        width = self._frame.shape[1]
        kinds = [field.type for field in self.schema]
        for name, kind in zip(self._names[:width], kinds, strict=False):
            if name.lower() in ("time", "timestamp") or (
                name.lower() in ("datetime", "ts", "t") and pa.types.is_temporal(kind)
            ):
                return None
        levels = [field for field in range(width, len(kinds)) if pa.types.is_temporal(kinds[field])]
        levels = levels or ([width] if self._index_is_time and len(self._levels) == 1 else [])
        if len(levels) != 1:
            return None
        name = self._names[levels[0]]
        return name if self._names.count(name) == 1 else f"${levels[0] + 1}"

    def batches(self, fields: list[int]) -> Iterator[pa.RecordBatch]:
        count = len(self._frame)
        has_objects = any(pd.api.types.is_object_dtype(self._kinds[field]) for field in fields)
        starts = [0, *range(_FIRST_ROWS, count, _ROWS)] if has_objects else [0]
        for rows in map(slice, starts, [*starts[1:], count]):
            columns = [_to_arrow(self._column(field, rows), field in self.keys) for field in fields]
            yield from pa.table(columns, names=[self._names[field] for field in fields]).to_batches()

    def restore(self, column: str, texts: pa.Array) -> pa.Array:
        texts = pc.if_else(pc.equal(texts, _UNKNOWN), None, texts)
        return super().restore(column, texts)

    def frame(self, table: pa.Table) -> Any:
        return _cells.to_pandas(table)
