"""`sigrep.match` on a frame that is in memory, against Polars on the same frame.

    python benches/frame.py [ROWS]      # with the package and Polars installed

Both list the stretches in which a value is above a threshold for some time, and the lists must be equal.
Polars does it in each of two ways, with each of its two engines, and the fastest of those counts.
"""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import peers
import polars as pl

import sigrep

KEYS = 200
# No stretch lasts nearly this many steps, so rounding cannot decide.
STEPS = 50.5


def by_runs(frame: pl.LazyFrame, keys: list[str], least: Any) -> pl.LazyFrame:
    """The usual way: number the runs, and take the ends of each."""

    def each(column: pl.Expr) -> pl.Expr:
        return column.over(keys) if keys else column

    end = each(pl.col("time").shift(-1)).fill_null(pl.col("time"))
    runs = frame.with_columns(high=pl.col("x") > 1).with_columns(run=each(pl.col("high").rle_id()), end=end)
    ends = runs.filter("high").group_by(*keys, "run").agg(begin=pl.col("time").first(), end=pl.col("end").last())
    return ends.filter(pl.col("end") - pl.col("begin") > least).select(*keys, "begin", "end")


def by_changes(frame: pl.LazyFrame, keys: list[str], least: Any) -> pl.LazyFrame:
    """Keep only the rows at which the condition changes, and the last."""

    def shifted(name: str, rows: int) -> pl.Expr:
        return pl.col(name).shift(rows).over(keys) if keys else pl.col(name).shift(rows)

    rows = frame.with_columns(high=pl.col("x") > 1)
    changes = rows.filter(pl.col("high").ne_missing(shifted("high", 1)) | shifted("time", -1).is_null())
    ends = changes.select(*keys, "high", begin="time", end=shifted("time", -1))
    return ends.filter("high", pl.col("end") - pl.col("begin") > least).select(*keys, "begin", "end")


def run(plan: pl.LazyFrame, engine: Any) -> pl.DataFrame:
    return plan.collect(engine=engine)


def main(rows: int) -> None:
    chance, steps = np.random.default_rng(1), np.arange(rows)

    def wave(count: int) -> Any:
        return (20 * pl.Series(chance.normal(size=count)).ewm_mean(alpha=0.005, adjust=False)).to_numpy()

    def stamps(seconds: Any) -> Any:
        return np.datetime64("2024-01-01", "us") + seconds * np.timedelta64(1, "s")

    fleet = {
        "time": stamps(steps // KEYS),
        "key": [f"pump {step % KEYS}" for step in range(rows)],
        "x": np.stack([wave(rows // KEYS) for _ in range(KEYS)], axis=1).ravel(),
    }
    in_seconds = pl.duration(milliseconds=int(1000 * STEPS))
    cases: list[tuple[str, pl.DataFrame, list[str], float, Any]] = [
        ("Timestamps", pl.DataFrame({"time": stamps(steps), "x": wave(rows)}), [], STEPS, in_seconds),
        ("Float times", pl.DataFrame({"time": steps / 100, "x": wave(rows)}), [], STEPS / 100, STEPS / 100),
        (f"Timestamps and {KEYS} keys", pl.DataFrame(fleet), ["key"], STEPS, in_seconds),
    ]
    peers.heading("Frame", "`sigrep.match`, ms", "Polars by runs, ms", "Polars by changes, ms", "The faster ÷ sigrep")
    for name, frame, keys, seconds, least in cases:
        jobs: list[Callable[[], pl.DataFrame]] = [
            functools.partial(sigrep.match, f"(x > 1)%[{seconds},inf)", frame, by=keys, report="spans")
        ]
        for way in (by_runs, by_changes):
            plan = way(frame.lazy(), keys, least)
            jobs += [functools.partial(run, plan, engine) for engine in peers.POLARS_ENGINES]
        found = [sorted(job().rows()) for job in jobs]
        if not found[0] or any(own != found[0] for own in found):
            sys.exit(f"the answers differ on {name}, or show nothing")
        ours, *theirs = peers.in_turns(jobs, 21 if rows >= 10**6 else 1)
        runs, changes = min(theirs[:2]), min(theirs[2:])
        print(f"| {name} | {ours:.1f} | {runs:.1f} | {changes:.1f} | {min(theirs) / ours:.1f} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 2_000_000)
