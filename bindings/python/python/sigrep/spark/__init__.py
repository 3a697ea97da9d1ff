"""Matching one signal for each key of a Spark DataFrame, in a batch or on a stream.

Spark partitions, orders and recovers. Each key's rows then pass through the same search as those of any other frame.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from pyspark.sql import DataFrame

from sigrep._options import Columns, Options, Patterns, Settings
from sigrep._search import own_errors
from sigrep.spark import _batch, _stream
from sigrep.spark._planning import make_plan

if TYPE_CHECKING:
    from typing_extensions import Unpack

__all__ = ["match"]


def match(
    pattern: Patterns,
    data: DataFrame,
    *,
    order: Columns | None = None,
    watermark: bool = True,
    **options: Unpack[Options],
) -> DataFrame:
    """Like `sigrep.match`, with the same keywords. Each value of `by` is one signal, and the rows may be in any order.

    Rows of a key with equal times are applied in the order of the columns `order`.

    On a streaming frame, each key's state is Spark's group state, so matches cross micro-batches and restarts. If the
    time column has a watermark, rows wait for that and are applied in order, it tells the time for quiet keys, and
    `forget_after` frees their state. Without one, or with `watermark=False`, a row that is older than one in an
    earlier micro-batch is late.
    """
    with own_errors():
        plan = make_plan(Settings.of(pattern, options), data, order, watermark)
        return plan.finish(_stream.search(plan) if data.isStreaming else _batch.search(plan))
