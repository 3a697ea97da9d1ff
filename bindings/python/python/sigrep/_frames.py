"""`match`, on each kind of frame and on files."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Callable
from typing import Any, TypeVar, overload

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sigrep import _arrow, _native
from sigrep._arrow import Late, Report, Settings

_Frame = TypeVar("_Frame")
# A frame's column names, whether each is temporal, and a way to get one as Arrow.
_Source = tuple[list[str], list[bool], Callable[[int], pa.ChunkedArray]]

_FILE_TYPES = {
    "number": None,
    "calendar": pa.timestamp("us"),
    "zoned": pa.timestamp("us", "UTC"),
    "clock": pa.duration("us"),
}


@overload
def match(
    pattern: str,
    data: str | os.PathLike[str],
    *,
    time: str | None = None,
    by: str | None = None,
    report: Report = "zones",
    time_unit: str | None = None,
    max_gap: str | None = None,
    late: Late = "error",
    max_zones: int = ...,
) -> pd.DataFrame: ...
@overload
def match(
    pattern: str,
    data: _Frame,
    *,
    time: str | None = None,
    by: str | None = None,
    report: Report = "zones",
    time_unit: str | None = None,
    max_gap: str | None = None,
    late: Late = "error",
    max_zones: int = ...,
) -> _Frame: ...
def match(
    pattern: str,
    data: Any,
    *,
    time: str | None = None,
    by: str | None = None,
    report: Report = "zones",
    time_unit: str | None = None,
    max_gap: str | None = None,
    late: Late = "error",
    max_zones: int = _arrow.MAX_ZONES,
) -> Any:
    """Finds the matches of `pattern` in a pandas or Polars frame, an Arrow table, or a file.

    Returns a frame of the same kind (pandas for a file) with the columns that the command prints,
    and with times in the type of the `time` column. `by` names a column with one signal for each
    value. A null keeps the previous value, like an empty cell, and NaN is unknown. The other
    arguments are the command's options of the same names.
    """
    settings = Settings(pattern, report, time_unit, max_gap, late, max_zones)
    if isinstance(data, str | os.PathLike):
        return _match_file(settings, data, time, by).to_pandas()
    if isinstance(data, pd.DataFrame):
        return _match(settings, _pandas_source(data), time, by).to_pandas()
    if isinstance(data, pa.Table | pa.RecordBatch):
        temporal = [pa.types.is_temporal(field.type) for field in data.schema]
        return _match(settings, (data.schema.names, temporal, pa.table(data).column), time, by)
    if type(data).__module__.partition(".")[0] == "polars" and type(data).__name__ == "DataFrame":
        temporal = [kind.is_temporal() for kind in data.dtypes]
        source = data.columns, temporal, lambda index: pa.chunked_array([data.to_series(index).to_arrow()])
        return type(data)(_match(settings, source, time, by))
    raise TypeError(f"data is a pandas or Polars frame, an Arrow table or a path, not {type(data).__name__}")


def from_pandas(column: pd.Series | pd.Index) -> pa.ChunkedArray:
    """A column as Arrow. A NaN among floats stays one, rather than becoming a null."""
    array = pa.array(column, from_pandas=not pd.api.types.is_float_dtype(column.dtype))
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])


def _pandas_source(frame: pd.DataFrame) -> _Source:
    """The index counts as a column after the others, if it has a name or holds times."""
    index = frame.index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    levels = [level for level in levels if level.name is not None or level.dtype.kind in "mM"]
    names = [str(name) for name in frame.columns] + [str(level.name or "index") for level in levels]
    temporal = [kind.kind in "mM" for kind in [*frame.dtypes, *(level.dtype for level in levels)]]
    width = frame.shape[1]
    return names, temporal, lambda at: from_pandas(frame.iloc[:, at] if at < width else levels[at - width])


def _match(settings: Settings, source: _Source, time: str | None, by: str | None) -> pa.Table:
    names, temporal, column = source
    values = [column(index) for index in _native.columns(settings.pattern, names)]
    times = column(_arrow.choose_time(names, temporal, time))
    keys = None if by is None else pc.dictionary_encode(column(_arrow.find(names, by))).combine_chunks()
    search = _arrow.Search(settings, names, times.type, keyed=keys is not None)
    search.push(times, values, None if keys is None else pa.chunked_array([keys.indices]))
    search.scan.finish(False)
    table, results = search.take()
    if keys is None:
        return table
    return table.add_column(0, "key", keys.dictionary.take(_arrow.keys(results).cast(pa.int64())))


def _as_argument(option: re.Match[str]) -> str:
    return "time_unit=" if option[1] else "time="


def _match_file(settings: Settings, path: str | os.PathLike[str], time: str | None, by: str | None) -> pa.Table:
    results, style, notes = _native.scan_file(settings, path, time, by)
    # With late="skip", dropping rows is what the caller asked for.
    for note in (note for note in notes if not note.startswith("skipped")):
        warnings.warn(re.sub(r"--time(-unit)?(?!-)\b ?", _as_argument, note), stacklevel=3)
    table = _arrow.findings(results, settings.report, _FILE_TYPES[style])
    return table if by is None else table.add_column(0, "key", _arrow.keys(results))
