"""The questions that follow a threshold, put to sigrep and Polars: history, measures, many keys and awkward files.

    cargo build --release && python3 benches/follow_ups.py [--check]

The rules are those of everyday.py. Polars is also told that the rows are evenly spaced, so that it can shift
and roll by rows, where sigrep goes by their times.
"""

from __future__ import annotations

import functools
import importlib
import shlex
import statistics
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import peers
from wind_farm import DAYS, GERMAN, ISO, PER_SECOND, TURBINES, Farm


@dataclass(frozen=True)
class Question:
    label: str
    files: str
    arguments: str
    # From the files, as lazy frames, to a plan that counts the lines which sigrep writes.
    plan: Callable[..., Any]


def lasting(condition: str, seconds: float = 0.81) -> str:
    """No stretch is near so many seconds, so rounding cannot decide."""
    return f"--report=spans '({condition})%[{seconds},inf)'"


def questions(polars: Any, rows: int) -> list[Question]:
    time, wind, gust, holds, event = map(polars.col, ("time", "wind", "gust", "holds", "event"))
    windy, second = wind > 11, PER_SECOND

    def by(key: str | None, column: Any) -> Any:
        return column.over(key) if key else column

    def changes(log: Any, value: Any, key: str | None = None) -> Any:
        """The rows at which a value changes and the last, each with how long that `holds`."""
        rows = log.with_columns(holds=value).filter(by(key, holds.ne_missing(holds.shift()) | time.shift(-1).is_null()))
        return rows.with_columns(lasts=by(key, time.shift(-1) - time))

    def count(log: Any, condition: Any, seconds: float = 0.81, key: str | None = None) -> Any:
        return changes(log, condition, key).select((holds & (polars.col("lasts") > seconds)).sum())

    def counting(condition: Any, seconds: float = 0.81) -> Callable[[Any], Any]:
        return lambda log: count(log, condition, seconds)

    def dated(log: Any, form: str = ISO) -> Any:
        return log.with_columns(time.str.to_datetime(form).dt.epoch("s"))

    def peaks(log: Any, key: str | None = None) -> Any:
        runs = log.with_columns(run=by(key, windy.rle_id()), ends=by(key, time.shift(-1).is_null()))
        groups = runs.filter(windy, ~polars.col("ends")).group_by("run", *[key] * bool(key))
        # The count must depend on the measures, or else they would be optimised away.
        return groups.agg(peak=wind.max(), mean=wind.mean()).select((polars.col("peak") + polars.col("mean")).count())

    def ramps(log: Any) -> Any:
        bands = changes(log, (wind >= 8).cast(polars.Int8) + (wind > 10)).drop_nulls("lasts")
        is_ramp = (holds.shift() == 0) & (holds == 1) & (holds.shift(-1) == 2) & (polars.col("lasts") < 2.01)
        return bands.select(is_ramp.sum())

    def restarts(log: Any) -> Any:
        trips = [event.shift(back) == "trip" for back in (1, 2, 3)]
        hits = polars.all_horizontal(event == "reset", *trips, time - time.shift(3) <= 100_000)
        return log.select(hits.over("turbine").sum())

    def merged(winds: Any, gusts: Any) -> Any:
        both = winds.with_columns(gust=polars.lit(None, polars.Float64)).merge_sorted(
            gusts.select("time", wind=polars.lit(None, polars.Float64), gust=gust), "time"
        )
        return count(both.with_columns(wind.forward_fill(), gust.forward_fill()), wind > gust, 0.805)

    def joined(log: Any) -> Any:
        day = polars.col("date").str.to_date("%Y-%m-%d").dt.epoch("s")
        clock = polars.col("clock").str.to_time("%H:%M:%S").cast(polars.Int64) // 10**9
        return count(log.with_columns(time=day + clock), windy, 40.5)

    def zoned(log: Any) -> Any:
        local = time.str.to_datetime(ISO).dt.replace_time_zone("Europe/Oslo")
        return count(log.with_columns(local.dt.epoch("s")), windy, 40.5)

    spread = wind.rolling_max(4 * second + 1, min_samples=1) - wind.rolling_min(4 * second + 1, min_samples=1)
    gusty = lasting("moving_max(wind, 4s) - moving_min(wind, 4s) > 7.0005"), counting(spread > 7.0005)
    measures = "--measure='max(wind)' --measure='mean(wind)' 'wind > 11'"
    return [
        Question(
            "A rate, with `ago`",
            "turbine.csv",
            lasting("wind - ago(wind, 2s) > 1.0005"),
            counting(wind - wind.shift(2 * second) > 1.0005),
        ),
        Question("A moving range", "turbine.csv", *gusty),
        Question("The same in Parquet", "turbine.parquet", *gusty),
        Question(
            "A moving mean",
            "turbine.csv",
            lasting("moving_mean(wind, 2s) > 11.0000031"),
            counting(wind.shift().rolling_mean(2 * second, min_samples=1) > 11.0000031),
        ),
        Question(
            "Rising, with `prev`",
            "turbine.csv",
            lasting("wind > prev(wind)", 0.11),
            counting(polars.when(wind != wind.shift()).then(wind > wind.shift()).forward_fill(), 0.11),
        ),
        Question(
            "Hysteresis",
            "turbine.csv",
            lasting("matched(wind > 11 ; (wind > 9)?)"),
            counting(polars.when(windy).then(True).when(wind <= 9).then(False).forward_fill()),
        ),
        Question(
            "A text that is stuck",
            "turbine.csv",
            "--report=matches 'steady(state)%[25,inf)'",
            lambda log: changes(log, polars.col("state")).select((polars.col("lasts") > 25).sum()),
        ),
        Question("Two measures", "turbine.csv", measures, peaks),
        Question("A named part", "turbine.csv", "'wind < 8 ; ((8 <= wind <= 10)%(0,2.01] as ramp) ; wind > 10'", ramps),
        Question(
            f"Two measures, {TURBINES} keys",
            "farm.csv",
            f"--by=turbine {measures}",
            lambda log: peaks(dated(log), "turbine"),
        ),
        Question(
            f"A rate, {TURBINES} keys",
            "farm.csv",
            f"--by=turbine {lasting('wind - ago(wind, 100s) > 1.0005', 40.5)}",
            lambda log: count(dated(log), (wind - wind.shift(100)).over("turbine") > 1.0005, 40.5, "turbine"),
        ),
        Question(
            f"A threshold, {rows // 20:,} keys",
            "world.csv",
            f"--by=turbine {lasting('wind > 11', 4.5)}",
            lambda log: count(dated(log), windy, 4.5, "turbine"),
        ),
        Question(
            f"A sequence of rows, {rows // 40:,} keys",
            "events.csv",
            "--rows --by=turbine --event-column=event '(trip{3} ; reset)%[0,100000s]'",
            restarts,
        ),
        Question("Quotes within cells", "remarks.csv", lasting("wind > 11"), counting(windy)),
        Question(
            "`--time-format`",
            "german.csv",
            f"--time-format='{GERMAN}' {lasting('wind > 11', 40.5)}",
            lambda log: count(dated(log, GERMAN), windy, 40.5),
        ),
        Question("A date and a time apart", "apart.csv", f"--time=date,clock {lasting('wind > 11', 40.5)}", joined),
        Question("`--zone`", "iso.csv", f"--zone=Europe/Oslo {lasting('wind > 11', 40.5)}", zoned),
        Question(
            "`--late sort`",
            "jumbled.csv",
            f"--late=sort {lasting('wind > 11')}",
            lambda log: count(log.select("time", holds=windy).sort("time"), holds),
        ),
        Question("`--combine merge`", "wind.csv gust.csv", f"--combine=merge {lasting('wind > gust', 0.805)}", merged),
        Question(
            f"{DAYS} files",
            " ".join(f"day{number:03}.csv" for number in range(DAYS)),
            lasting("wind > 11"),
            lambda *logs: polars.concat(count(log, windy) for log in logs).sum(),
        ),
    ]


def ask_sigrep(sigrep: str, question: Question, paths: list[Path]) -> int:
    output = paths[0].with_name("found.csv")
    peers.run([sigrep, "match", "--format=csv", *shlex.split(question.arguments), *paths], output)
    return output.read_bytes().count(b"\n") - 1


def ask_polars(engine: str, question: Question, paths: list[Path]) -> int:
    polars = importlib.import_module("polars")
    logs = [(polars.scan_parquet if path.suffix == ".parquet" else polars.scan_csv)(path) for path in paths]
    return int(question.plan(*logs).collect(engine=engine).item())


def main() -> None:
    options = peers.options(__doc__)
    rows, ratios = 200_000 if options.check else 2_000_000, []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        peers.install(folder / "peers", "numpy", "polars")
        farm = Farm(rows)
        farm.write_logs(folder)
        farm.write_awkward_logs(folder)
        print(f"polars {farm.polars.__version__}")
        peers.heading("Question", "sigrep, ms", "Polars, ms", "Polars ÷ sigrep")
        for question in questions(farm.polars, rows):
            paths = [folder / file for file in question.files.split()]
            jobs = [functools.partial(ask_sigrep, options.sigrep, question, paths)]
            jobs += [functools.partial(ask_polars, engine, question, paths) for engine in peers.POLARS_ENGINES]
            counts = [job() for job in jobs]
            if len(set(counts)) > 1 or counts[0] == 0:
                sys.exit(f"{question.label}: the counts differ, or show nothing: {counts}")
            ours, *theirs = peers.in_turns(jobs, 1 if options.check else 5)
            ratios.append(min(theirs) / ours)
            print(f"| {question.label} | {ours:.0f} | {min(theirs):.0f} | {ratios[-1]:.1f} |", flush=True)
    print(f"\nThe geometric mean of the ratios is {statistics.geometric_mean(ratios):.1f}.")


if __name__ == "__main__":
    main()
