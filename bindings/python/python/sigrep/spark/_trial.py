"""Opening a search on the driver, on a trial table.

So the columns are chosen by the rules for any other frame, and a fault is raised before any task runs.
"""

from __future__ import annotations

import contextlib
import warnings
from dataclasses import dataclass, replace

import pyarrow as pa
from pyspark.sql import Column, DataFrame

from sigrep import _cells, _native
from sigrep._options import Settings
from sigrep._search import Search
from sigrep._tables import ArrowTable
from sigrep.spark._columns import Named
from sigrep.spark._types import UNREAD

_SAMPLE_ROWS = 64
# The options that decide which names the patterns read.
_CHOOSE_NAMES = ("rows", "sample_at", "event_column", "name")


@dataclass(frozen=True)
class Trial:
    results: _native.Results
    source: ArrowTable
    has_real_rows: bool = False


def _open(settings: Settings, table: pa.Table, *, has_real_rows: bool = False) -> Trial:
    source = ArrowTable(table)
    return Trial(Search(settings, [source], "open").results(), source, has_real_rows)


def _is_number(kind: pa.DataType) -> bool:
    return bool(pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind))


def _made_up(schema: pa.Schema) -> pa.Table:
    """One row, in which whatever could be a time is zero."""

    def cell(kind: pa.DataType) -> pa.Array:
        if pa.types.is_temporal(kind):
            return pa.array([0], kind)
        return pa.array(["0"]).cast(kind) if _is_number(kind) else pa.nulls(1, kind)

    return pa.table([cell(field.type) for field in schema], schema=schema)


def _sample(data: DataFrame, columns: list[Named], schema: pa.Schema) -> pa.Table:
    read = [own.column.alias(str(at)) for at, own in enumerate(columns) if schema[at].type != UNREAD]
    rows = data.select(*read).limit(_SAMPLE_ROWS).toArrow()
    cells = [rows[str(at)] if str(at) in rows.column_names else pa.nulls(len(rows)) for at in range(len(schema))]
    return pa.table([own.cast(field.type) for own, field in zip(cells, schema, strict=True)], schema=schema)


def open_trial(settings: Settings, data: DataFrame, columns: list[Named], schema: pa.Schema) -> Trial:
    """Some real rows are fetched only if the types leave a doubt about the times, which a stream cannot do."""
    given, empty = settings.options, None
    with contextlib.suppress(_native.Error), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        empty = _open(settings, schema.empty_table())
    kinds = [empty.source.type_of(column) for column in empty.results.shape.time_columns] if empty else []
    are_text = "time_format" in given or len(kinds) > 1 or any(map(_cells.is_text, kinds))
    are_numbers = any(map(_is_number, kinds))
    is_in_doubt = empty is None or are_text or (are_numbers and "time_unit" not in given)
    if is_in_doubt and not data.isStreaming and len(sample := _sample(data, columns, schema)):
        return _open(settings, sample, has_real_rows=True)
    # No text can be made up, and zero would not pass for a time since 1970.
    if empty is not None and (are_text or (are_numbers and "zone" in given)):
        return empty
    return _open(settings, _made_up(schema))


def check_pivot(settings: Settings, data: DataFrame, column_of_names: Column) -> None:
    """A key need not have every name that the patterns read, but the whole table must."""
    names = data.select(column_of_names.cast("string")).distinct().toArrow()[0]
    table = pa.table({"name": names, "value": pa.nulls(len(names), pa.int8())})
    kept = {name: text for name, text in settings.options.items() if name in _CHOOSE_NAMES}
    reading = replace(settings, lists={}, options=kept | {"pivot": "name,value", "rate": "1"})
    Search(reading, [ArrowTable(table)], "read").results()
