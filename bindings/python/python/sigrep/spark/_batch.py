"""A batch: Spark sorts each key's rows, and they stream through the search."""

from __future__ import annotations

import functools
import itertools
import operator
from collections.abc import Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc
from pyspark.sql import DataFrame, functions, types

from sigrep._search import Search, own_errors
from sigrep.spark import _types
from sigrep.spark._input_order import with_input_order
from sigrep.spark._job import Job
from sigrep.spark._planning import Plan


def search(plan: Plan) -> DataFrame:
    """A frame with the label of the key, and then the other columns of the result."""
    job, time = plan.job, plan.time
    if plan.order:
        data, order = plan.data, [column for _, column, _ in plan.order]
    else:
        data, names = with_input_order(plan.data, matters="unique_times" not in job.settings.options)
        order = [data[name] for name in names]
    rows = data.select(
        plan.keys.label().alias("label"),
        *(column.alias(name) for name, column, _ in plan.cells),
        *(column.alias(f"order{at}") for at, column in enumerate(order)),
    )
    if job.settings.shares_clock and time is not None:
        rows = rows.crossJoin(functions.broadcast(plan.data.select(functions.max(time).alias("latest"))))
    order_names = [f"order{at}" for at in range(len(order))]
    rows = rows.repartition("label").sortWithinPartitions("label", *filter(None, [job.time]), *order_names)
    fields = [("label", types.StringType()), *((field.name, _types.to_spark(field.type)) for field in job.result)]
    schema = types.StructType([types.StructField(*field) for field in fields])
    found = rows.drop(*order_names).mapInArrow(functools.partial(_search_partition, job), schema)
    if job.settings.requirements is None and (job.settings.report != "summary" or plan.keys.columns):
        return found
    return found.union(_without_rows(plan, schema))


def _without_rows(plan: Plan, schema: types.StructType) -> DataFrame:
    """Verdicts and a summary come even if there is no row, and so no task. This has them only in that case."""
    tables = [pa.table(batch) for batch in _labelled(plan.job, None, plan.job.search([], None, "search part"))]
    session = plan.data.sparkSession
    lines = session.createDataFrame(pa.concat_tables(tables) if tables else [], schema)
    any_row = plan.data.select(plan.keys.spelling().alias("any")).dropna().limit(1)
    return lines.join(any_row, functions.lit(True), "left_anti")


def _labelled(job: Job, label: str | None, search: Search) -> Iterator[pa.RecordBatch]:
    for found in job.findings(search):
        yield from found.add_column(0, "label", pa.repeat(pa.scalar(label, pa.string()), found.num_rows)).to_batches()


def _search_partition(job: Job, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Holds the state of one key at a time."""
    with own_errors():
        for label, pieces in itertools.groupby(_pieces(batches), operator.itemgetter(0)):
            if label is None:
                job.refuse_missing_key()
                continue
            tables = (table for _, table in pieces)
            first = next(tables)
            latest = first["latest"].cast(job.given.field(job.time).type)[0] if job.settings.shares_clock else None
            rows = (
                job.with_times(own.select(job.given.names).cast(job.given)) for own in itertools.chain([first], tables)
            )
            yield from _labelled(job, label, job.search(rows, latest, "search part"))


def _pieces(batches: Iterable[pa.RecordBatch]) -> Iterator[tuple[str | None, pa.Table]]:
    """Each run of rows with one key."""
    for batch in batches:
        ends = pc.run_end_encode(batch["label"]).run_ends.to_pylist()
        for start, end in zip([0, *ends], ends, strict=False):
            yield batch["label"][start].as_py(), pa.table(batch.slice(start, end - start))
