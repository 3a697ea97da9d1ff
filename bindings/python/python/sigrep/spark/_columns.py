"""The columns of a DataFrame as a search names them, and those that make a key."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from pyspark.sql import Column, Window, functions, types

from sigrep import _native
from sigrep._sources import places

_BINARY = "UTF8_BINARY"
_EXACT_JSON = {
    "timeZone": "UTC",
    "timestampFormat": "yyyy-MM-dd'T'HH:mm:ss.SSSSSSXXX",
    "timestampNTZFormat": "yyyy-MM-dd'T'HH:mm:ss.SSSSSS",
}


class Named(NamedTuple):
    name: str
    column: Column
    kind: types.DataType


def leaves(columns: Iterable[Named]) -> list[Named]:
    """The columns, with the fields of each struct in its place under dotted names."""
    found = []
    for name, column, kind in columns:
        if isinstance(kind, types.StructType):
            found += leaves(Named(f"{name}.{own.name}", column.getField(own.name), own.dataType) for own in kind.fields)
        else:
            found.append(Named(name, column, kind))
    return found


def chosen(option: str, listed: Sequence[str], columns: list[Named]) -> list[Named]:
    """The columns that an option lists. Each may be a struct, or a field of one."""
    columns = columns + leaves(own for own in columns if isinstance(own.kind, types.StructType))
    names = [own.name for own in columns]
    try:
        for text in listed:
            _native.columns_named(text, names)
    except _native.Error as error:
        raise _native.Error(f"{option}: {error}") from None
    return [columns[place] for place in places(listed, names)]


@dataclass(frozen=True)
class Keys:
    """Tasks know a key only by its label: a text that they can compare and hand back, whatever its types."""

    columns: list[Named]

    def _is_plain(self) -> bool:
        return len(self.columns) == 1 and isinstance(self.columns[0].kind, types.StringType | types.IntegralType)

    def is_collated(self) -> bool:
        """Whether Spark takes some texts that differ for one key, as it does `a` and `A` under UTF8_LCASE."""
        kinds = [own.kind for own in leaves(self.columns)]
        return any(isinstance(kind, types.StringType) and kind.collation != _BINARY for kind in kinds)

    def label(self) -> Column:
        """It is null for a row that has no key. Of several spellings of a collated key, it is the least."""
        if not self.is_collated():
            return self.spelling()
        same_key = Window.partitionBy(*(own.column for own in self.columns))
        return functions.min(functions.collate(self.spelling(), _BINARY)).over(same_key)

    def spelling(self) -> Column:
        """The label of each row as it is spelled there. Unlike `label`, it needs no shuffle, so a stream can use it."""
        if not self.columns:
            return functions.lit("")
        if self._is_plain():
            return self.columns[0].column.cast("string")
        parts = []
        for at, (_, column, kind) in enumerate(self.columns):
            # Spark takes -0.0 for 0.0 when it groups, and adding zero makes it that.
            is_float = isinstance(kind, types.FloatType | types.DoubleType)
            parts.append((column + functions.lit(0).cast(kind) if is_float else column).alias(f"k{at}"))
        return functions.nullif(functions.to_json(functions.struct(*parts), _EXACT_JSON), functions.lit("{}"))

    def of_label(self, label: Column) -> list[Column]:
        if self._is_plain():
            return [label.cast(self.columns[0].kind)]
        kinds = types.StructType([types.StructField(f"k{at}", own.kind) for at, own in enumerate(self.columns)])
        return [functions.from_json(label, kinds, _EXACT_JSON)[name] for name in kinds.names]

    def names_beside(self, others: Sequence[str]) -> list[str]:
        """Their names in a result that has these other columns, as the command would give them."""
        names = [f"key_{name}" if name in ("file", "pattern", *others) else name for name, _, _ in self.columns]
        return ["key"] if len(names) == 1 else names
