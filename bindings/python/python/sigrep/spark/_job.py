"""What runs in the tasks: the search of one key's rows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pyarrow as pa

from sigrep import _native
from sigrep._options import Settings
from sigrep._results import Converter
from sigrep._search import Search, Task
from sigrep._tables import ArrowStream

# Some options need a key, and a row that has none only tells the time. So a key's rows get this one more column.
KEY = "key of sigrep"


class KeyRows(ArrowStream):
    """Batches that have just the fields that are read, each named by its index."""

    def batches(self, fields: list[int]) -> Iterator[pa.RecordBatch]:
        for batch in self.from_start():
            names = batch.schema.names
            columns = [batch[str(field)] if str(field) in names else pa.nulls(batch.num_rows) for field in fields]
            yield pa.RecordBatch.from_arrays(columns, list(map(str, fields)))


@dataclass(frozen=True)
class Job:
    settings: Settings
    # All the columns of the input, with KEY last; and those that tasks are given, by their indices.
    columns: pa.Schema
    given: pa.Schema
    # The one of those by which the rows are sorted, unless the search has to read the times to know their order.
    time: str | None
    time_type: pa.DataType | None
    result: pa.Schema

    def _refuse_unless_skipped(self, lacking: str) -> None:
        if self.settings.options.get("bad", "error") == "error":
            raise _native.Error(f"a row has no {lacking}\n  help: to drop the rows that cannot be read, add bad='skip'")

    def with_times(self, rows: pa.Table) -> pa.Table:
        """Deals with the rows that have no time, which cannot be put in order."""
        if self.time is None or not rows[self.time].null_count:
            return rows
        self._refuse_unless_skipped("time")
        return rows.filter(rows[self.time].is_valid())

    def refuse_missing_key(self) -> None:
        if not self.settings.shares_clock:
            self._refuse_unless_skipped("key")

    def search(self, tables: Iterable[pa.Table], now: pa.Scalar | None, task: Task, state: str | None = None) -> Search:
        """A search of the rows, after which the time is `now` if the clock is shared."""

        def batches() -> Iterator[pa.RecordBatch]:
            for table in tables:
                keys = pa.repeat(pa.scalar(0, pa.int8()), table.num_rows)
                yield from table.select(self.given.names).append_column(str(len(self.columns) - 1), keys).to_batches()
            if self.settings.shares_clock and self.time is not None and now is not None and now.is_valid:
                yield pa.RecordBatch.from_arrays([pa.repeat(now, 1)], [self.time])

        return Search(self.settings, [KeyRows(self.columns, batches())], task, state)

    def findings(self, search: Search) -> Iterator[pa.Table]:
        source = KeyRows(self.columns, iter(()))
        for results in filter(len, search):
            table = Converter(results, self.settings, source, self.time_type, rounds=True).table(with_keys=False)
            columns = [column for name, column in zip(table.column_names, table.columns, strict=True) if name != KEY]
            try:
                yield pa.table(columns, names=self.result.names).cast(self.result)
            except (pa.ArrowInvalid, pa.ArrowNotImplementedError) as error:
                message = "a time or a measure does not fit the type of its column; cast that to double or decimal"
                raise _native.Error(message) from error
