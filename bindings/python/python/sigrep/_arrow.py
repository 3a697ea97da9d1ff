"""Arrow columns into the engine, and its findings back as Arrow columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

import pyarrow as pa
import pyarrow.compute as pc

from sigrep import _native

Report = Literal["zones", "spans", "alerts"]
Late = Literal["error", "skip"]
# An array's kind, which rows are there, its values or offsets, and its characters.
Array = tuple[str, bytes, bytes, bytes]

MAX_ZONES = 1_000_000
FIELDS = {
    "zones": ["begin_min", "begin_max", "end_min", "end_max", "duration_min", "duration_max"],
    "spans": ["begin", "end"],
    "alerts": ["time"],
}
# The rows copied at a time: few enough that the copy stays in the cache.
_ROWS = 1 << 15
_UNITS = ["s", "ms", "us", "ns"]
_BOUNDS = ["".join(["([", ")]"][side % 2][bits >> side & 1] for side in range(6)) for bits in range(64)]


@dataclass(frozen=True)
class Settings:
    """What a search needs besides its data."""

    pattern: str
    report: Report
    time_unit: str | None
    max_gap: str | None
    late: Late
    max_zones: int

    def __post_init__(self) -> None:
        if self.report not in FIELDS:
            raise _native.Error("the report is 'zones', 'spans' or 'alerts'")
        if self.late not in ("error", "skip"):
            raise _native.Error("late is 'error' or 'skip'")

    @property
    def skip_late(self) -> bool:
        return self.late == "skip"


def choose_time(names: Sequence[str], temporal: Sequence[bool], time: str | None) -> int:
    """The index of the time column: the one asked for, one with a usual name, or the only temporal one."""
    if time is not None:
        return find(names, time)
    lower = [name.lower() for name in names]
    usual = [lower.index(name) for name in ("time", "timestamp", "datetime", "ts", "t", "date") if name in lower]
    typed = [index for index, is_temporal in enumerate(temporal) if is_temporal]
    if len(typed) == 1 and not (usual and lower[usual[0]] in ("time", "timestamp")):
        return typed[0]
    if not usual:
        raise _native.Error(f"no column is plainly the time; name one of {list(names)} with time=")
    return usual[0]


def find(names: Sequence[str], name: str) -> int:
    """The index of a column, by the rule for names in patterns."""
    return _native.columns("`" + name.replace("`", "``") + "`", names)[0]


def _array(column: pa.Array) -> Array:
    kind = column.type
    if pa.types.is_dictionary(kind):
        return _array(column.dictionary_decode())
    present = pc.is_valid(column).cast(pa.uint8()).buffers()[1].to_pybytes() if column.null_count else b""
    if pa.types.is_float64(kind):
        letter = "f"
    elif pa.types.is_float32(kind):
        # By its shortest decimal, so that it equals the same number in a pattern.
        letter, column = "f", column.cast(pa.string()).cast(pa.float64())
    elif pa.types.is_boolean(kind) or (pa.types.is_integer(kind) and not pa.types.is_uint64(kind)):
        letter, column = "i", column.cast(pa.int64())
    else:
        column = pa.concat_arrays([column.cast(pa.large_string())])
        _, offsets, text = column.buffers()
        return "t", present, offsets.to_pybytes(), text.to_pybytes() if text else b""
    return letter, present, column.buffers()[1].slice(8 * column.offset, 8 * len(column)).to_pybytes(), b""


def engine_type(kind: pa.DataType) -> pa.DataType:
    """The type in which a time column is searched, and its findings are given."""
    if pa.types.is_date(kind):
        return pa.timestamp("s")
    if pa.types.is_time(kind):
        return pa.duration(kind.unit)
    numeric = pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    if numeric or pa.types.is_timestamp(kind) or pa.types.is_duration(kind):
        return kind
    raise _native.Error(f"the time column has type {kind}; convert it to numbers or timestamps first")


class Search:
    """One search through columns whose times have one type. `names` are those of all the table's columns."""

    def __init__(self, settings: Settings, names: Sequence[str], time_type: pa.DataType, keyed: bool = False) -> None:
        self.settings = settings
        self.time_type = engine_type(time_type)
        self.ticks = 1
        if pa.types.is_temporal(self.time_type):
            if settings.time_unit not in (None, "s"):
                raise _native.Error("time_unit is for times that are numbers; write the unit in the pattern")
            self.ticks = 1000 ** _UNITS.index(self.time_type.unit)
        self.scan = _native.Scan(settings, names, keyed)

    def push(
        self, times: pa.ChunkedArray, values: Sequence[pa.ChunkedArray], keys: pa.ChunkedArray | None = None
    ) -> None:
        """Takes more rows. The values are those of `_native.columns`, and keys are integers."""
        if pa.types.is_temporal(times.type):
            if pa.types.is_date(times.type):
                times = times.cast(self.time_type)
            times = times.cast(pa.int32() if times.type.bit_width == 32 else pa.int64())
        columns = [times, *values, *([] if keys is None else [keys])]
        table = pa.table(columns, names=[str(index) for index in range(len(columns))])
        for batch in table.to_batches(max_chunksize=_ROWS):
            if batch.num_rows:
                time, *arrays = (_array(column) for column in batch.columns)
                self.scan.push(batch.num_rows, time, self.ticks, arrays)

    def take(self) -> tuple[pa.Table, _native.Results]:
        """The findings since the last call."""
        results = self.scan.take()
        return findings(results, self.settings.report, self.time_type), results


def _from_bytes(kind: pa.DataType, count: int, data: bytes) -> pa.Array:
    return pa.Array.from_buffers(kind, count, [None, pa.py_buffer(data)])


def _exact(results: _native.Results, field: int) -> pa.Array:
    texts = results.texts(field)
    if any("/" in text for text in texts):
        raise _native.Error("a time in the result is no decimal, so this type of column cannot hold it")
    return pa.array(map(Decimal, texts)) if texts else pa.array([], pa.decimal128(1))


def _times(results: _native.Results, fields: range, kind: pa.DataType | None) -> list[pa.Array]:
    """Fields in the input's type, or if that would round them, in the nearest type that does not.

    With no type, as for a file, they are integers if all are whole, and else floats.
    """
    count = len(results)

    def whole(per_unit: int) -> list[bytes] | None:
        columns = [results.integers(field, per_unit) for field in fields]
        return None if None in columns else [column for column in columns if column is not None]

    if kind is not None and pa.types.is_temporal(kind):
        for unit in _UNITS[_UNITS.index(kind.unit) :]:
            if (columns := whole(1000 ** _UNITS.index(unit))) is not None:
                instant = pa.timestamp(unit, kind.tz) if pa.types.is_timestamp(kind) else pa.duration(unit)
                kinds = [instant if field < 4 else pa.duration(unit) for field in fields]
                return [_from_bytes(own, count, column) for own, column in zip(kinds, columns, strict=True)]
        raise _native.Error("a time in the result is not a whole number of nanoseconds")
    if (kind is None or pa.types.is_integer(kind)) and (columns := whole(1)) is not None:
        arrays = [_from_bytes(pa.int64(), count, column) for column in columns]
    elif kind is None or pa.types.is_floating(kind):
        return [_from_bytes(pa.float64(), count, results.floats(field)).cast(kind or pa.float64()) for field in fields]
    else:
        arrays = [_exact(results, field) for field in fields]
    try:
        return arrays if kind is None else [array.cast(kind) for array in arrays]
    except pa.ArrowInvalid:
        return arrays


def findings(results: _native.Results, report: Report, kind: pa.DataType | None) -> pa.Table:
    """The table that the command would print, without the keys."""
    names = FIELDS[report]
    table = pa.table(_times(results, range(len(names)), kind), names=names)
    if report == "zones":
        bits = _from_bytes(pa.uint8(), len(results), results.bounds())
        table = table.append_column("bounds", pa.array(_BOUNDS, pa.large_string()).take(bits))
    return table


def keys(results: _native.Results) -> pa.Array:
    """The key of each finding, as text."""
    names, ends = results.keys()
    runs = pa.RunEndEncodedArray.from_arrays(pa.array(ends, pa.int64()), pa.array(names, pa.large_string()))
    return pc.run_end_decode(runs)
