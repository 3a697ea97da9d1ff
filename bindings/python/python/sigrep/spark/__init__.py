"""Matching or checking one signal for each key of a Spark DataFrame, in a batch or on a stream.

Spark partitions, orders and recovers. Each key's rows then pass through the same search as those of any other frame.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame

from sigrep._keywords import Columns, PatternsOrFiles, Requirements, StreamOptions, VerdictOptions
from sigrep._native import Error
from sigrep._options import Settings
from sigrep._search import own_errors
from sigrep.spark import _batch, _stream
from sigrep.spark._planning import make_plan

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["check", "find", "match"]


def find(
    pattern: PatternsOrFiles,
    data: DataFrame,
    *,
    order: Columns | None = None,
    watermark: bool = True,
    **options: Unpack[StreamOptions],
) -> DataFrame:
    """Like `sigrep.find`, with the same keywords. Each value of `by` is one signal, and the rows may be in any order.

    Rows of a key with equal times are applied in the order of the columns `order`.

    On a streaming frame, each key's state is Spark's group state, so matches cross micro-batches and restarts. If the
    time column has a watermark, rows wait for that and are applied in order, it tells the time for quiet keys, and
    `forget_after` frees their state. Without one, or with `watermark=False`, a row that is older than one in an
    earlier micro-batch is late. With `update_patterns=True`, the patterns may differ from those of the checkpoint.
    """
    return _search(Settings.of(pattern, options, StreamOptions).reporting_matches(), data, order, watermark)


def match(
    pattern: PatternsOrFiles,
    data: DataFrame,
    *,
    order: Columns | None = None,
    watermark: bool = True,
    **options: Unpack[StreamOptions],
) -> DataFrame:
    """Like `find`, with the default report of `sigrep.match`."""
    return _search(Settings.of(pattern, options, StreamOptions), data, order, watermark)


def check(
    requirements: Requirements, data: DataFrame, *, order: Columns | None = None, **options: Unpack[VerdictOptions]
) -> DataFrame:
    """Like `sigrep.check`, on a batch. Each value of `by` is one run, and `order` is as for `find`."""
    return _search(Settings.of_requirements(requirements, options, VerdictOptions), data, order, False)


def _search(settings: Settings, data: DataFrame, order: Columns | None, honours_watermark: bool) -> DataFrame:
    if not isinstance(data, DataFrame):
        raise TypeError(f"data is a DataFrame of Spark, not {type(data).__module__}.{type(data).__name__}")
    if data.isStreaming and settings.requirements is not None:
        raise Error("requirements are judged on whole runs, and a stream has no end; watch it with sigrep.spark.find")
    with own_errors():
        plan = make_plan(settings, data, order, honours_watermark)
        return plan.finish(_stream.search(plan) if data.isStreaming else _batch.search(plan))
