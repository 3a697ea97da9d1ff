"""A stream: each key's search goes from the state that Spark has kept for it to a new one, in each micro-batch."""

from __future__ import annotations

import base64
import functools
import itertools
import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from fractions import Fraction
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, types

from sigrep import _native
from sigrep._search import Search, own_errors
from sigrep.spark import _types
from sigrep.spark._job import Job
from sigrep.spark._planning import Plan
from sigrep.spark._sorting import in_order

_MICROSECONDS = 10**6


def search(plan: Plan) -> DataFrame:
    """A frame with the label of the key, and then the other columns of the result."""
    order = [(f"order{at}", column, kind) for at, (_, column, kind) in enumerate(plan.order)]
    crossing = [_types.leave_spark(column, kind).alias(name) for name, column, kind in plan.cells + order]
    # Checkpoints have the key in its own type. Only the types that pandas cannot take are grouped by their labels.
    kind = plan.keys.columns[0].kind if len(plan.keys.columns) == 1 else None
    is_own = isinstance(kind, types.AtomicType) and not isinstance(kind, types.DateType)
    marked = [plan.time.alias("watermarked")] if plan.has_watermark and plan.time is not None else []
    key = plan.keys.columns[0].column if is_own else plan.keys.spelling()
    rows = plan.data.select(key.alias("key"), plan.keys.spelling().alias("label"), *crossing, *marked)

    kinds = [types.StringType(), *(kind for _, kind in plan.result)]
    schema = types.StructType([types.StructField(f"r{at}", _types.crossing_type(own)) for at, own in enumerate(kinds)])
    group = _Group(plan.job, pa.schema([(name, _types.to_arrow(kind, "UTC")) for name, _, kind in order]))
    step, timeout = (_with_watermark, "EventTimeTimeout") if plan.has_watermark else (_without_watermark, "NoTimeout")
    found = rows.groupBy("key").applyInPandasWithState(
        functools.partial(step, group), schema, "snapshot string", "append", timeout
    )
    return found.select(*(_types.enter_spark(found[at], own).alias(f"r{at}") for at, own in enumerate(kinds)))


@dataclass(frozen=True)
class _Group:
    """How the rows of a key come and its findings go."""

    job: Job
    order: pa.Schema

    def tables(self, frames: Iterable[pd.DataFrame]) -> Iterator[pa.Table]:
        """The rows with their types, and with columns by which they sort as in Spark, which has nulls first."""
        for frame in frames:
            fields = [*self.job.given, *self.order]
            columns = {field.name: _types.enter_arrow(frame[field.name], field.type) for field in fields}
            yield self.job.with_times(self._table(columns, len(frame)))

    def _table(self, columns: dict[str, Any], count: int) -> pa.Table:
        cells = {name: columns[name] for name in self.job.given.names}
        cells["rank"] = columns[self.job.time] if self.job.time else pa.repeat(0, count)
        for name in self.order.names:
            cells |= {f"has_{name}": columns[name].is_valid(), name: columns[name]}
        return pa.table(cells)

    def column_names(self) -> dict[str, str]:
        """For each column that tasks are given, by its index, the name that it has in the input."""
        return {index: self.job.columns[int(index)].name for index in self.job.given.names}

    def _places_in(self, held: pa.Table) -> dict[str | None, str | None]:
        """For each column that has moved since the rows were held, by its index, the column of `held` that has it."""
        # Earlier releases saved no names, so their columns are taken to be where they were.
        saved = {index.decode(): name.decode() for index, name in (held.schema.metadata or {}).items()}
        moved = {index: name for index, name in self.column_names().items() if saved and saved.get(index) != name}
        by_name = {name: index for index, name in saved.items()}
        return {**{index: by_name.get(name) for index, name in moved.items()}, self.job.time: "rank"}

    def conform(self, held: pa.Table) -> pa.Table:
        """Rows that were held for other patterns or another schema. A column that was not read then has nulls."""
        places = self._places_in(held)
        columns = {}
        for field in [*self.job.given, *self.order]:
            place = places.get(field.name, field.name)
            columns[field.name] = (held[place] if place in held.column_names else pa.nulls(len(held))).cast(field.type)
        return self._table(columns, len(held))

    def in_order(self, tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
        names = [own for field in self.order if field.type != pa.null() for own in (f"has_{field.name}", field.name)]
        return in_order(tables, ["rank", *names])

    def frames(self, search: Search, label: str) -> Iterator[pd.DataFrame]:
        for found in self.job.findings(search):
            columns = [pa.repeat(label, found.num_rows), *found.columns]
            yield pd.DataFrame({f"r{at}": _types.leave_arrow(column) for at, column in enumerate(columns)})


def _with_label(frames: Iterable[pd.DataFrame]) -> tuple[str | None, Iterator[pd.DataFrame]]:
    rest = (frame for frame in frames if len(frame))
    first = list(itertools.islice(rest, 1))
    label = first[0]["label"].iloc[0] if first else None
    return label if isinstance(label, str) else None, itertools.chain(first, rest)


def _without_watermark(group: _Group, _key: Any, frames: Iterable[pd.DataFrame], state: Any) -> Iterator[pd.DataFrame]:
    """The state is the search's own."""
    label, frames = _with_label(frames)
    if label is None:
        group.job.refuse_missing_key()
        return
    with own_errors():
        search = group.job.search(
            group.in_order(group.tables(frames)), None, "pause", state.get[0] if state.exists else None
        )
        yield from group.frames(search, label)
    if search.product is not None:
        state.update((search.product,))


@dataclass
class _Waiting:
    """The state of a key under a watermark. Its fields are a format that is kept."""

    label: str | None
    snapshot: str | None = None
    # The rows that the watermark has not reached, as an Arrow stream in base 64.
    held: str | None = None
    # The time of the latest row that it has, in microseconds.
    latest: int | None = None

    def held_rows(self, group: _Group) -> list[pa.Table]:
        return [] if self.held is None else [group.conform(pa.ipc.open_stream(base64.b64decode(self.held)).read_all())]

    def hold(self, group: _Group, tables: list[pa.Table]) -> None:
        self.held = None
        if tables:
            rows = pa.concat_tables(tables).combine_chunks().replace_schema_metadata(group.column_names())
            sink = pa.BufferOutputStream()
            with pa.ipc.new_stream(sink, rows.schema) as writer:
                writer.write_table(rows)
            self.held = base64.b64encode(sink.getvalue().to_pybytes()).decode()


def _with_watermark(group: _Group, _key: Any, frames: Iterable[pd.DataFrame], state: Any) -> Iterator[pd.DataFrame]:
    """Spark will drop any further row that is not after the watermark, so all rows up to that have come."""
    job, watermark, (label, frames) = group.job, state.getCurrentWatermarkMs(), _with_label(frames)
    key = _Waiting(**json.loads(state.get[0])) if state.exists else _Waiting(label)
    if key.label is None:
        job.refuse_missing_key()
        return
    now, later = pa.scalar(1000 * watermark, job.given.field(job.time).type), []

    def due() -> Iterator[pa.Table]:
        for table in group.in_order(itertools.chain(key.held_rows(group), group.tables(frames))):
            count = pc.sum(pc.less_equal(table["rank"], now)).as_py()
            if count < table.num_rows:
                later.append(table.slice(count))
            if count:
                key.latest = table["rank"][count - 1].value
                yield table.slice(0, count)

    with own_errors():
        search = job.search(due(), now, "pause", key.snapshot)
        yield from group.frames(search, key.label)
        key.snapshot = search.product if key.latest is not None else None
        key.hold(group, later)
        wakings = [table["rank"][0].value for table in later[:1]]
        if "forget_after" in job.settings.options and key.latest is not None:
            quiet = Fraction(_native.seconds(job.settings.options["forget_after"]))
            expiry = key.latest + math.floor(_MICROSECONDS * quiet) + 1
            if expiry <= now.value:
                yield from group.frames(job.search([], None, "search part", key.snapshot), key.label)
                key.snapshot = key.latest = None
            else:
                wakings.append(expiry)
    if key.snapshot is not None and search.deadline is not None:
        wakings.append(math.ceil(_MICROSECONDS * Fraction(search.deadline)))
    if key.snapshot is None and key.held is None:
        if state.exists:
            state.remove()
        return
    state.update((json.dumps(asdict(key)),))
    if wakings:
        # Spark wakes a key once the watermark is beyond this, in milliseconds.
        state.setTimeoutTimestamp(min(max(-(-min(wakings) // 1000) - 1, watermark, 1), 2**62))
