"""Keys and cells pass through a search as text. This gives them their types back."""

from __future__ import annotations

import contextlib
import re
from fractions import Fraction

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

# The metadata of a column of exact numbers that no type of Arrow can hold, and that are therefore text.
FRACTIONS = {b"sigrep": b"fractions"}


def is_text(kind: pa.DataType) -> bool:
    return bool(pa.types.is_string(kind) or pa.types.is_large_string(kind) or pa.types.is_string_view(kind))


def is_own_label(kind: pa.DataType) -> bool:
    """Whether keys of this type are quickly told apart by their texts, and come back from those."""
    if pa.types.is_dictionary(kind):
        return is_own_label(kind.value_type)
    return bool(is_text(kind) or pa.types.is_integer(kind) or pa.types.is_boolean(kind))


def label(value: object, *, keeps_point: bool = False) -> str:
    """A text for a value, which is that of no other, and which a pattern may read as it would the value."""
    # pandas makes floats of integers if one is missing, and the keys of the next frame must still be the same.
    if isinstance(value, float) and value.is_integer() and not keeps_point:
        return str(int(value))
    if not isinstance(value, bytes):
        return str(value).lower() if isinstance(value, bool | np.bool_) else str(value)
    text = value.decode(errors="replace")
    return text if text and text == text.strip() and "\ufffd" not in text and text[:2] != "0x" else "0x" + value.hex()


def _bytes_of_label(text: str) -> bytes:
    return bytes.fromhex(text[2:]) if re.fullmatch("0x([0-9a-f]{2})*", text) else text.encode()


def _takeable(kind: pa.DataType) -> pa.DataType:
    """A type with the same values. pyarrow cannot pick rows from views, nor from runs."""
    if pa.types.is_run_end_encoded(kind):
        return _takeable(kind.value_type)
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(_takeable(field.type)) for field in kind])
    if pa.types.is_list(kind) or pa.types.is_large_list(kind) or pa.types.is_fixed_size_list(kind):
        items = _takeable(kind.value_type)
        return kind if items == kind.value_type else pa.large_list(items)
    if pa.types.is_binary_view(kind):
        return pa.large_binary()
    return pa.large_string() if pa.types.is_string_view(kind) else kind


class Labels:
    """Stands texts in for keys of any other type, such as dates and structs."""

    def __init__(self, kind: pa.DataType, *, keeps_point: bool) -> None:
        self._keeps_point = keeps_point
        self.kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        self.values: dict[str, pa.Scalar] = {}

    def encode(self, column: pa.Array) -> pa.Array:
        with contextlib.suppress(pa.ArrowNotImplementedError):
            column = pc.dictionary_encode(column)
        if pa.types.is_dictionary(column.type):
            return pa.DictionaryArray.from_arrays(column.indices, self._labels(column.dictionary))
        return self._labels(column)

    def _labels(self, values: pa.Array) -> pa.Array:
        labels = [label(own.as_py(), keeps_point=self._keeps_point) if own.is_valid else None for own in values]
        self.values.update((text, value) for text, value in zip(labels, values, strict=True) if text is not None)
        return pa.array(labels, pa.large_string())

    def decode(self, texts: pa.Array) -> pa.Array:
        kind = next((value.type for value in self.values.values()), self.kind)
        if _takeable(kind) == kind:
            known = pa.concat_arrays([pa.nulls(0, kind), *(pa.repeat(value, 1) for value in self.values.values())])
        else:
            known = pa.array([value.as_py() for value in self.values.values()], _takeable(kind))
        places = pc.index_in(texts, pa.array(list(self.values), texts.type))
        if places.null_count == texts.null_count:
            return known.take(places)
        # A key that is not known has come from another input, or from a saved state.
        if pa.types.is_binary(known.type) or pa.types.is_large_binary(known.type):
            return pa.array([text and _bytes_of_label(text) for text in texts.to_pylist()], known.type)
        return from_text(texts, known.type)


def from_text(texts: pa.Array, kind: pa.DataType) -> pa.Array:
    """The values that the search spells so, in their type; or the texts, if they are not all of that type."""
    try:
        if pa.types.is_string_view(kind):
            # Few of pyarrow's functions take these.
            return texts
        if pa.types.is_integer(kind) and not texts.cast(kind).cast(texts.type).equals(texts):
            # A key such as 007 has come from another input.
            return texts
        if pa.types.is_date(kind):
            return texts.cast(pa.timestamp("s")).cast(kind)
        if pa.types.is_time(kind):
            dated = [None if text is None else f"1970-01-01T{text}" for text in texts.to_pylist()]
            return pa.array(dated, pa.string()).cast(pa.timestamp("ns")).cast(kind)
        return texts.cast(pa.int64()).cast(kind) if pa.types.is_duration(kind) else texts.cast(kind)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return texts


def by_content(texts: pa.Array) -> pa.Array:
    """The cells of a file as numbers, if that loses nothing of them."""
    for kind, digits, longest in [(pa.int64(), "", 18), (pa.float64(), r"(\.\d+)?|^NaN", 16)]:
        is_plain = pc.match_substring_regex(texts, rf"^(-?(0|[1-9]\d*){digits})$")
        if pc.all(pc.and_(is_plain, pc.less_equal(pc.utf8_length(texts), longest))).as_py():
            return texts.cast(kind)
    return texts


def to_pandas(table: pa.Table) -> pd.DataFrame:
    """Unlike pyarrow's own conversion, this never makes floats of integers."""

    def convert(field: pa.Field, column: pa.ChunkedArray) -> pd.Series:
        if field.metadata == FRACTIONS:
            return pd.Series([None if text is None else Fraction(text) for text in column.to_pylist()], dtype=object)
        if pa.types.is_integer(field.type) and column.null_count:
            return pd.Series(pd.array(column.to_pylist(), "UInt64" if pa.types.is_uint64(field.type) else "Int64"))
        return column.to_pandas(integer_object_nulls=True)

    frame = pd.DataFrame(dict(enumerate(map(convert, table.schema, table.columns))))
    frame.columns = table.column_names
    return frame
