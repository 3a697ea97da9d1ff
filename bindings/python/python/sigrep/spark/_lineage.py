"""Where a DataFrame's rows come from. Its plans tell that, and its schema does not."""

from __future__ import annotations

import contextlib
import io
import re

from pyspark.sql import DataFrame


def steps_of(data: DataFrame, *, extended: bool) -> list[str]:
    """The kind of each step of the physical plan from the last one down, or with `extended` of all plans."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        data.explain(extended)
    return re.findall(r"^[-+:| ~]*(?:\*\(\d+\) )?'?([A-Z]\w+)", printed.getvalue(), re.MULTILINE)


def watermarked_columns(data: DataFrame) -> list[str]:
    """A column keeps its mark in the files that a stream writes, so the mark counts only beside a real watermark."""
    marked = [field.name for field in data.schema.fields if "spark.watermarkDelayMs" in field.metadata]
    is_real = data.isStreaming and marked and "EventTimeWatermark" in steps_of(data, extended=True)
    return marked if is_real else []
