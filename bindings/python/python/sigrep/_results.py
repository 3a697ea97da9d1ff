"""Findings or verdicts as an Arrow table with the command's columns, and with times in the type that the input has."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import pyarrow as pa

from sigrep import _cells, _native, _options
from sigrep._options import Settings
from sigrep._sources import Source

_UNITS = ["s", "ms", "us", "ns"]
_BOUNDS = ["".join(["([", ")]"][side % 2][bits >> side & 1] for side in range(6)) for bits in range(64)]
# The function of a measure, and its value if that is just a column.
_MEASURE = re.compile(r"(?:[^(`=]*=)?\s*(\w+)\s*(?:\(\s*(`[^`]*`|[\w.$]+)\s*\))?")


def _function_and_column(measure: str) -> tuple[str | None, str | None]:
    """The statistic of a measure and the column that it reads, if it is just that. Arithmetic has neither."""
    outline, count = re.sub(r"""`[^`]*`|"(\\.|[^"\\])*"|'(\\.|[^'\\])*'|^[^(`=]*=""", " ", measure), 1
    while count:
        outline, count = re.subn(r"\([^()]*\)", " ", outline)
    found = _MEASURE.match(measure)
    if not found or re.search(r"[-+*/<>=!&|]", outline) or found[1] in ("abs", "if"):
        return None, None
    return found[1], found[2]


def time_type(settings: Settings, source: Source, shape: _native.Shape) -> pa.DataType | None:
    """The type for the times of findings. There is none for numbers that were text, or that count rows."""
    kinds = [source.type_of(column) for column in shape.time_columns]
    own = kinds[0] if len(kinds) == 1 and "time_format" not in settings.options else None
    zone = settings.options.get("zone") and (shape.zone or settings.options["zone"])
    if settings.is_on_rows and settings.options.get("report") == "zones":
        return None
    if own is None or _cells.is_text(own) or pa.types.is_null(own) or pa.types.is_binary(own):
        zoned = pa.timestamp("us", shape.zone or "UTC")
        return {"calendar": pa.timestamp("us"), "zoned": zoned, "clock": pa.duration("us")}.get(shape.style)
    if pa.types.is_timestamp(own):
        return pa.timestamp(own.unit, zone or own.tz)
    if pa.types.is_date(own):
        return pa.timestamp("s", zone)
    return pa.duration(own.unit) if pa.types.is_time(own) else own


def _from_bytes(kind: pa.DataType, count: int, data: bytes) -> pa.Array:
    return pa.Array.from_buffers(kind, count, [None, pa.py_buffer(data)])


@dataclass
class Converter:
    """With `rounds`, floats are the nearest ones, and a time type that is text gets what the command prints."""

    results: _native.Results
    settings: Settings
    source: Source
    kind: pa.DataType | None
    rounds: bool = False

    def table(self, *, with_keys: bool = True) -> pa.Table:
        shape = self.results.shape
        columns: list[tuple[str, Any]] = []
        if self.settings.names_patterns:
            patterns, indices = self.results.patterns()
            columns.append(("pattern", pa.array(patterns, pa.large_string()).take(self._indices(indices))))
        if with_keys and shape.key_columns:
            has_reasons = "reasons" in self.settings.options
            names = ["key_reason" if name == "reason" and has_reasons else name for name in shape.key_columns]
            columns.extend(zip(names, self._keys(), strict=True))
        columns.extend(self._own_columns())
        arrays = [pa.array(own, pa.large_string()) if isinstance(own, list) else own for _, own in columns]
        schema = [
            pa.field(name, array.type, metadata=_cells.FRACTIONS if isinstance(own, list) else None)
            for (name, own), array in zip(columns, arrays, strict=True)
        ]
        return pa.Table.from_arrays(arrays, schema=pa.schema(schema))

    def _own_columns(self) -> Iterable[tuple[str, Any]]:
        """The columns after the pattern and the key, each with its name."""
        names, report = self.results.shape.columns, self.settings.report
        if self.settings.requirements is not None:
            return zip(names, self._verdicts(), strict=False)
        if report == "summary":
            return zip(names, self._summary(), strict=True)
        fields = self._cells() if report == "rows" else self._fields()
        return zip(_options.renamed(names, self.settings.measure_names), fields, strict=True)

    def _texts(self, field: int) -> pa.Array:
        return pa.array(self.results.texts(field, False), pa.large_string())

    def _verdicts(self) -> list[Any]:
        """The requirement, the verdict, the margin and the time, and the reason if that is wanted."""
        reasons = [self._texts(4)] if "reasons" in self.settings.options else []
        return [self._texts(0), self._texts(1), self._numbers(2, pa.float64()), self._times([3], [])[3], *reasons]

    def _summary(self) -> list[Any]:
        """Any period, the count, and three durations."""
        count = self.results.shape.columns.index("count")
        arrays = self._times(list(range(count)), [count + 1, count + 2, count + 3])
        arrays[count] = self._numbers(count, pa.int64())
        return [arrays[field] for field in sorted(arrays)]

    def _indices(self, words: bytes) -> pa.Array:
        return _from_bytes(pa.int64(), len(self.results), words)

    def _keys(self) -> list[pa.Array]:
        (keys, indices), names = self.results.keys(), self.settings.lists["by"]
        if len(names) != len(self.results.shape.key_columns):
            names = ",".join(names).split(",")
        texts = [pa.array([key[part] or None for key in keys], pa.large_string()) for part in range(len(names))]
        return [self.source.restore(*own).take(self._indices(indices)) for own in zip(names, texts, strict=True)]

    def _cells(self) -> list[pa.Array]:
        """The number of the span, and the input's own columns."""
        columns = [self._numbers(0, pa.int64())]
        for field, name in list(enumerate(self.results.shape.columns))[1:]:
            texts = self._texts(field)
            name = (
                name.removeprefix("input_")
                if name in ("input_span", "input_key", "input_pattern", "input_file")
                else name
            )
            columns.append(_cells.by_content(texts) if self.source.schema is None else self.source.restore(name, texts))
        return columns

    def _fields(self) -> list[Any]:
        names, measures = self.results.shape.columns, self.settings.measures
        first_measure = len(names) - len(measures)
        instants, durations, others = [], [], {}
        for field, name in enumerate(names):
            function, column = name, None
            if field >= first_measure:
                statistic, column = _function_and_column(measures[field - first_measure])
                function = statistic or self.results.kind(field) or "float"
            if function.startswith("time_of_") or function == "time" or re.search("(^|_)(begin|end)(_m..)?$", function):
                instants.append(field)
            elif function in ("duration", "duration_min", "duration_max"):
                durations.append(field)
            elif function == "bounds":
                bits = _from_bytes(pa.uint8(), len(self.results), self.results.bounds())
                others[field] = pa.array(_BOUNDS, pa.large_string()).take(bits)
            else:
                others[field] = self._numbers(field, self._measure_type(function, column))
        arrays = others | self._times(instants, durations)
        return [arrays[field] for field in range(len(names))]

    def _measure_type(self, function: str, column: str | None) -> pa.DataType | None:
        """There is none where only the values can tell."""
        own = None if column is None else self.source.type_of(column)
        if function in ("count", "distinct", "rows", "matched"):
            return pa.int64()
        if function in ("mean", "integral", "std", "float", "int"):
            return pa.float64()
        if own is not None and (pa.types.is_integer(own) or pa.types.is_boolean(own)):
            return pa.int64()
        if own is not None and (pa.types.is_floating(own) or pa.types.is_decimal(own)):
            return pa.float64()
        if own is not None and function in ("first", "last") and (self.rounds or not len(self.results)):
            return pa.large_string()
        return pa.float64() if self.rounds else None

    def _array(self, field: int, kind: pa.DataType, words: bytes) -> pa.Array:
        count, empties = len(self.results), self.results.empties(field)
        if empties is None:
            return _from_bytes(kind, count, words)
        present = pa.array([not is_empty for is_empty in empties]).buffers()[1]
        return pa.Array.from_buffers(kind, count, [present, pa.py_buffer(words)])

    def _numbers(self, field: int, kind: pa.DataType | None) -> Any:
        """A field in that type if it fits, and otherwise in the first of integers, floats and text that it does."""
        if kind in (None, pa.int64()) and (words := self.results.integers(field, 1)) is not None:
            return self._array(field, pa.int64(), words)
        if kind != pa.large_string() and (words := self.results.floats(field, self.rounds)) is not None:
            return self._array(field, pa.float64(), words)
        texts = self.results.texts(field, False)
        if kind != pa.large_string() and all(re.fullmatch(r"-?[\d.]+", text or "0") for text in texts):
            with contextlib.suppress(ArithmeticError):
                return self._exact(field)
        return pa.array(texts, pa.large_string())

    def _exact(self, field: int) -> Any:
        """Decimals; or if those cannot hold it, a list of texts that stand for fractions."""
        texts = self.results.texts(field, False)
        if not any(texts):
            return pa.nulls(len(texts), pa.decimal128(1))
        with contextlib.suppress(pa.ArrowInvalid):
            if not any("/" in text for text in texts if text):
                return pa.array([text and Decimal(text) for text in texts])
        return texts

    def _times(self, instants: list[int], durations: list[int]) -> dict[int, Any]:
        """Fields in the input's type, or if that would round them, in the nearest type that does not."""
        kind, fields = self.kind, instants + durations
        if kind is not None and _cells.is_text(kind):
            printed = {field: pa.array(self.results.texts(field, True), kind) for field in instants}
            return printed | {field: self._numbers(field, pa.float64()) for field in durations}
        if kind is not None and pa.types.is_temporal(kind):
            for unit in _UNITS[_UNITS.index(kind.unit) :]:
                if columns := self._integers(fields, 1000 ** _UNITS.index(unit), pa.duration(unit)):
                    instant = pa.timestamp(unit, kind.tz) if pa.types.is_timestamp(kind) else pa.duration(unit)
                    return columns | {field: columns[field].view(instant) for field in instants}
            raise _native.Error("a time in the result is not a whole number of nanoseconds that fits 64 bits")
        columns = self._integers(fields, 1, pa.int64()) if kind is None or pa.types.is_integer(kind) else {}
        if not columns and (kind is None or pa.types.is_floating(kind)) and (columns := self._floats(instants)):
            columns |= self._floats(durations) or {field: self._exact(field) for field in durations}
        columns = columns or {field: self._exact(field) for field in fields}
        if kind is None or not all(self._fits(column, kind) for column in columns.values()):
            return columns
        return {field: column.cast(kind) for field, column in columns.items()}

    def _fits(self, column: Any, kind: pa.DataType) -> bool:
        """Whether a cast to `kind` gives the same times. A narrow float stands for its shortest decimal."""
        if isinstance(column, list) or pa.types.is_floating(column.type) != pa.types.is_floating(kind):
            return False
        try:
            narrow = column.cast(kind)
            is_same = not pa.types.is_floating(kind) or kind == column.type or self.rounds
            return is_same or bool(narrow.cast(pa.string()).cast(column.type).equals(column))
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
            return False

    def _integers(self, fields: list[int], per_unit: int, kind: pa.DataType) -> dict[int, pa.Array]:
        """All of the fields, or else none."""
        return self._all({field: self.results.integers(field, per_unit) for field in fields}, kind)

    def _floats(self, fields: list[int]) -> dict[int, pa.Array]:
        return self._all({field: self.results.floats(field, self.rounds) for field in fields}, pa.float64())

    def _all(self, columns: dict[int, bytes | None], kind: pa.DataType) -> dict[int, pa.Array]:
        arrays = {field: self._array(field, kind, words) for field, words in columns.items() if words is not None}
        return arrays if len(arrays) == len(columns) else {}
