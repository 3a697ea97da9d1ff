"""Putting more rows in order than memory holds."""

from __future__ import annotations

import itertools
import os
import tempfile
from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc

# The rows, from all runs together, that are merged at a time.
_ROWS = 1 << 18


def in_order(tables: Iterable[pa.Table], columns: list[str]) -> Iterator[pa.Table]:
    """The rows of `tables`, sorted stably by `columns`, of which the first has no nulls.

    If there is more than one table, each is sorted and written to a temporary file, and those are merged.
    """
    order = [(column, "ascending") for column in columns]
    runs = (table.sort_by(order) for table in tables if table.num_rows)
    first = list(itertools.islice(runs, 2))
    if len(first) < 2:
        yield from first
        return
    with tempfile.TemporaryDirectory() as folder:
        path = os.path.join(folder, "runs.arrow")
        with pa.ipc.new_file(path, first[0].schema) as writer:
            for run in itertools.chain(first, runs):
                writer.write_table(run.combine_chunks().cast(first[0].schema))
        with pa.memory_map(path) as source:
            reader = pa.ipc.open_file(source)
            rest = [reader.get_batch(index) for index in range(reader.num_record_batches)]
            while rest:
                taken, rest = _split(rest, columns[0])
                yield pa.Table.from_batches(taken).sort_by(order)


def _split(runs: list[pa.RecordBatch], column: str) -> tuple[list[pa.RecordBatch], list[pa.RecordBatch]]:
    """The first rows of sorted runs, all before or with each of the others; and the others."""
    step = max(1, _ROWS // len(runs))
    ends = [run[column].slice(min(step, run.num_rows) - 1, 1) for run in runs]
    last = pa.concat_arrays(ends).sort()[0]
    counts = [pc.index(pc.greater(run[column], last), True).as_py() for run in runs]
    taken = [run if count < 0 else run.slice(0, count) for run, count in zip(runs, counts, strict=True)]
    return taken, [run.slice(count) for run, count in zip(runs, counts, strict=True) if count >= 0]
