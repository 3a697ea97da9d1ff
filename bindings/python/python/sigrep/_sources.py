"""What a search can read: a file, a stream of bytes, or a table that gives Arrow record batches."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from typing import Any

import pyarrow as pa

from sigrep import _cells, _native
from sigrep._options import Settings

_READ_SIZE = 1 << 20


class Source:
    """The native search reads these attributes, and asks for one piece after another."""

    name = "the table"
    path: str | None = None
    schema: pa.Schema | None = None
    can_be_read_again = True
    # Whether it is combined with a file, in which a float key would be written as 7.0 and not as 7.
    is_beside_file = False

    def __init__(self) -> None:
        # Those that hold for this source alone.
        self.options: dict[str, str] = {}

    def prepare(self, settings: Settings) -> Settings:
        """Gets ready for a search, and returns its settings."""
        return settings

    def next_piece(self, fields: list[int] | None) -> pa.RecordBatch | bytes | None:
        return None

    def type_of(self, column: str) -> pa.DataType | None:
        """The type of the column that an option names, if the source has types."""
        return None

    def restore(self, column: str, texts: pa.Array) -> pa.Array:
        """The values of a column from the texts that the search has made of them."""
        return texts

    def frame(self, table: pa.Table) -> Any:
        """A result in the kind of frame that goes with this source."""
        return _cells.to_pandas(table)


class File(Source):
    def __init__(self, path: str | os.PathLike[str]) -> None:
        super().__init__()
        self.name = self.path = os.fsdecode(path)
        self.can_be_read_again = os.path.isfile(path) or os.path.isdir(path)


class ByteStream(Source):
    """An object with a method `read`."""

    name = "the stream"
    can_be_read_again = False

    def __init__(self, stream: Any) -> None:
        super().__init__()
        self.read = getattr(stream, "read1", stream.read)

    def next_piece(self, fields: list[int] | None) -> bytes:
        piece = self.read(_READ_SIZE)
        return piece.encode(errors="surrogateescape") if isinstance(piece, str) else bytes(piece)


def leaves(fields: Sequence[pa.Field]) -> Iterator[tuple[str, pa.DataType]]:
    """The columns as the search sees them: the fields of a struct are columns of their own, with dotted names."""
    for field in fields:
        if pa.types.is_struct(field.type):
            yield from ((f"{field.name}.{name}", kind) for name, kind in leaves(field.type))
        else:
            yield field.name, field.type.value_type if pa.types.is_dictionary(field.type) else field.type


def places(listed: Sequence[str], names: Sequence[str]) -> list[int]:
    """The columns that an option lists, in its own order. Any that are missing are left for the search to report."""
    try:
        found = [_native.columns_named(text, names) for text in listed]
    except _native.Error:
        return []
    if all(len(own) == 1 for own in found):
        return [own[0] for own in found]
    return places([part for text in listed for part in text.split(",")], names)


class Table(Source):
    """Each kind of table gives its `batches`, of just the fields that are read."""

    schema: pa.Schema

    def __init__(self, schema: pa.Schema) -> None:
        super().__init__()
        self.schema = schema
        # The fields that make the key, and labels for the values of those that would not come back from text.
        self.keys: list[int] = []
        self._labels: dict[int, _cells.Labels] = {}
        self.fields_read: list[int] = []
        self._pieces: Iterator[pa.RecordBatch] = iter(())

    def batches(self, fields: list[int]) -> Iterator[pa.RecordBatch]:
        """The rows from the start. It is not called again once a second batch that has rows was taken."""
        raise NotImplementedError

    def prepare(self, settings: Settings) -> Settings:
        self.keys = places(settings.lists.get("by", []), self.schema.names)
        for index in self.keys:
            if not _cells.is_own_label(self.schema[index].type):
                self._labels[index] = _cells.Labels(self.schema[index].type, keeps_point=self.is_beside_file)
                self.schema = self.schema.set(index, pa.field(self.schema[index].name, pa.large_string()))
        names = [name for name, _ in leaves(self.schema)]
        for option, listed in settings.lists.items():
            if len(listed) > 1 and any("," in name for name in listed) and (found := places(listed, names)):
                settings = settings.but(**{option: ",".join(f"${place + 1}" for place in found)})
        # The rows are at hand already, and so are their keys.
        return settings if "max_keys" in settings.options else settings.but(max_keys=str(2**32 - 1))

    def next_piece(self, fields: list[int] | None) -> pa.RecordBatch | None:
        if fields is not None:
            self.fields_read = fields
            # With no field at all, a batch might not say how many rows it has.
            self._pieces = self.batches(fields or [0]) if len(self.schema) else iter(())
        batch = next(self._pieces, None)
        if batch is None or not self._labels.keys() & self.fields_read:
            return batch
        pairs = zip(self.fields_read, batch.columns, strict=True)
        columns = [self._labels[field].encode(column) if field in self._labels else column for field, column in pairs]
        return pa.RecordBatch.from_arrays(columns, batch.schema.names)

    def type_of(self, column: str) -> pa.DataType | None:
        columns = list(leaves(self.schema))
        found = places([column], [name for name, _ in columns])
        return columns[found[0]][1] if len(found) == 1 else None

    def restore(self, column: str, texts: pa.Array) -> pa.Array:
        for field in places([column], self.schema.names):
            if field in self._labels:
                return self._labels[field].decode(texts)
        return _cells.from_text(texts, self.type_of(column) or texts.type)

    def frame(self, table: pa.Table) -> Any:
        return table
