"""The order in which a batch's rows with equal times are applied, if no columns are given for that."""

from __future__ import annotations

import re
from urllib.parse import unquote

from pyspark.sql import DataFrame, functions

from sigrep._search import warn
from sigrep.spark._lineage import steps_of

# The steps of a physical plan through which each row stays with its file, and in its place.
_KEEPS_FILES = {"AdaptiveSparkPlan", "BatchScan", "ColumnarToRow", "FileScan", "Filter", "Project"}


def _by_name(path: str) -> list[str | int]:
    """Numbers count by their values, as in a folder that the command reads."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]+)", unquote(path)))]


def with_input_order(data: DataFrame, *, matters: bool) -> tuple[DataFrame, list[str]]:
    """The rows with more columns, by which they sort in the order of the input; and the names of those.

    Spark reads the largest files first, so its own numbers for the rows of several files are not in that order.
    """
    numbered = data.withColumn("row", functions.monotonically_increasing_id())
    if not matters:
        return numbered, ["row"]
    files = data.inputFiles()
    steps = [step for step in steps_of(data, extended=False) if step not in _KEEPS_FILES]
    if steps and (len(files) > 1 or "Exchange" in steps):
        warn("the rows come in no fixed order; for those with equal times, give order=, or else unique_times=True")
    if steps or len(files) < 2:
        return numbered, ["row"]
    places = [(path, place) for place, path in enumerate(sorted(files, key=_by_name))]
    located = numbered.withColumns({"path": functions.input_file_name(), "block": functions.input_file_block_start()})
    joined = located.join(
        functions.broadcast(data.sparkSession.createDataFrame(places, "path string, file int")), "path", "left"
    )
    known = functions.coalesce("file", functions.raise_error("sigrep cannot tell the order of the files; give order="))
    return joined.withColumn("file", known), ["file", "block", "row"]
