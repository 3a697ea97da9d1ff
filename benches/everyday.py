"""Everyday questions about a wind farm's logs, put to sigrep, Polars and DuckDB.

    cargo build --release && python3 benches/everyday.py [--check]

Each question asks how often a condition held for some time. Polars and DuckDB are installed from PyPI
into a temporary folder. They may use all cores, are loaded before they are timed, and only count. Polars
is given the format of dates and has the faster of its two engines, and DuckDB is given the types of the
columns. Our time is that of a process that writes every span. All take turns, and their counts must be equal.
"""

from __future__ import annotations

import functools
import importlib
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import peers
from wind_farm import ISO, TURBINES, Farm

TURBINE_TYPES = {"time": "DOUBLE", "wind": "DOUBLE", "gust": "DOUBLE", "power": "INTEGER", "state": "VARCHAR"}
FARM_TYPES = {"time": "TIMESTAMP", "turbine": "VARCHAR", "wind": "DOUBLE"}


@dataclass(frozen=True)
class Question:
    label: str
    file: str = "turbine.csv"
    # These are SQL, and sigrep's too after a few replacements.
    conditions: tuple[str, ...] = ("wind > 11",)
    options: tuple[str, ...] = ()
    is_piped: bool = False
    # With one turbine's name, its readings are picked out of the farm's with `--pivot`.
    turbine: str | None = None

    @property
    def is_of_farm(self) -> bool:
        return self.file == "farm.csv"

    @property
    def is_keyed(self) -> bool:
        return self.is_of_farm and self.turbine is None

    @property
    def seconds(self) -> float:
        """How long a condition must hold. No stretch is near this, so rounding cannot decide."""
        return 40.5 if self.is_of_farm else 0.81


QUESTIONS = [
    Question("A threshold, in CSV"),
    Question("The same from a pipe", is_piped=True),
    Question("The same in gzip", "turbine.csv.gz"),
    Question("The same in JSON Lines", "turbine.jsonl"),
    Question("The same in Parquet", "turbine.parquet"),
    Question("Times with 17 digits", "unsteady.csv"),
    Question("With `--max-gap`", options=("--max-gap=5",)),
    Question("One column against another", conditions=("wind > gust",)),
    Question("Arithmetic", conditions=("abs(gust - wind) > 2.5005",)),
    Question("A number and a text", conditions=("wind > 10 and state = 'producing'",)),
    Question("40 patterns", conditions=tuple(f"{c} > {10 + n / 8}" for c in ("wind", "gust") for n in range(20))),
    Question(f"`--by`, {TURBINES} keys", "farm.csv", options=("--by=turbine",)),
    Question("`--pivot`", "farm.csv", options=("--pivot=turbine,wind",), turbine="north12"),
]


def ask_sigrep(sigrep: str, question: Question, folder: Path) -> int:
    command, output = [sigrep, "match", "--report=spans", "--format=csv", *question.options], folder / "spans.csv"
    for number, condition in enumerate(question.conditions):
        condition = condition.replace(" and ", " && ").replace(" = ", " == ").replace("'", '"')
        pattern = f"({condition.replace('wind', question.turbine or 'wind')})%[{question.seconds},inf)"
        command += ["-e", f"q{number}={pattern}"] if len(question.conditions) > 1 else [pattern]
    if question.is_piped:
        with subprocess.Popen(["cat", folder / question.file], stdout=subprocess.PIPE) as writer:
            peers.run(command, output, writer.stdout)
    else:
        peers.run([*command, folder / question.file], output)
    return output.read_bytes().count(b"\n") - 1


def ask_polars(engine: str, question: Question, folder: Path) -> int:
    polars, path = importlib.import_module("polars"), folder / question.file
    time, holds = polars.col("time"), polars.col("holds")
    log = {".jsonl": polars.scan_ndjson, ".parquet": polars.scan_parquet}.get(path.suffix, polars.scan_csv)(path)
    if question.turbine:
        log = log.filter(turbine=question.turbine)
    if question.is_of_farm:
        # With the format given, a date is read several times as fast as by a schema.
        log = log.with_columns(time.str.to_datetime(ISO).dt.epoch("s"))
    if len(question.conditions) > 1:
        # It would otherwise read the file again for each.
        log = log.select("time", "wind", "gust").collect(engine=engine).lazy()

    def each(column: Any) -> Any:
        return column.over("turbine") if question.is_keyed else column

    plans = []
    for condition in question.conditions:
        tested = log.with_columns(holds=polars.sql_expr(condition))
        edges = tested.filter(each(holds.ne_missing(holds.shift()) | time.shift(-1).is_null()))
        plans.append(edges.select((holds & (each(time.shift(-1) - time) > question.seconds)).sum()))
    return sum(answer.item() for answer in polars.collect_all(plans, engine=engine))


def ask_duckdb(question: Question, folder: Path) -> int:
    window = "OVER (PARTITION BY turbine ORDER BY t)" if question.is_keyed else "OVER ()"
    columns = ["epoch(time) AS t" if question.is_of_farm else "time AS t", *["turbine"] * question.is_keyed]
    columns += [f"{condition} AS holds{number}" for number, condition in enumerate(question.conditions)]
    choice = f"WHERE turbine = '{question.turbine}'" if question.turbine else ""
    counts = []
    for holds in (f"holds{number}" for number in range(len(question.conditions))):
        edges = f"FROM log QUALIFY lead(t) {window} IS NULL OR {holds} IS DISTINCT FROM lag({holds}) {window}"
        stretches = f"SELECT {holds}, lead(t) {window} - t AS lasts FROM ({edges})"
        counts.append(f"(SELECT count(*) FROM ({stretches}) WHERE {holds} AND lasts > {question.seconds})")
    source = f"'{folder / question.file}'"
    if ".csv" in question.file:
        types = FARM_TYPES if question.is_of_farm else TURBINE_TYPES
        source = f"read_csv({source}, auto_detect = false, header = true, columns = {types})"
    elif question.file.endswith(".jsonl"):
        source = f"read_ndjson({source}, columns = {TURBINE_TYPES})"
    log = f"SELECT {', '.join(columns)} FROM {source} {choice}"
    return sum(importlib.import_module("duckdb").sql(f"WITH log AS ({log}) SELECT {', '.join(counts)}").fetchall()[0])


def main() -> None:
    options = peers.options(__doc__)
    ratios = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        peers.install(folder / "peers", "duckdb", "numpy", "polars")
        print(", ".join(f"{peer} {importlib.import_module(peer).__version__}" for peer in ("polars", "duckdb")))
        Farm(200_000 if options.check else 2_000_000).write_logs(folder)
        peers.heading("Question", "sigrep, ms", "Polars, ms", "DuckDB, ms", "The faster ÷ sigrep")
        for question in QUESTIONS:
            jobs = [functools.partial(ask_sigrep, options.sigrep, question, folder)]
            jobs += [functools.partial(ask_polars, engine, question, folder) for engine in peers.POLARS_ENGINES]
            jobs += [functools.partial(ask_duckdb, question, folder)]
            counts = [job() for job in jobs]
            if len(set(counts)) > 1 or counts[0] == 0:
                sys.exit(f"{question.label}: the counts differ, or show nothing: {counts}")
            ours, *engines, duckdb = peers.in_turns(jobs, 1 if options.check else 5)
            polars = min(engines)
            ratios.append(min(polars, duckdb) / ours)
            print(f"| {question.label} | {ours:.0f} | {polars:.0f} | {duckdb:.0f} | {ratios[-1]:.1f} |", flush=True)
    print(f"\nThe geometric mean of the ratios is {statistics.geometric_mean(ratios):.1f}.")


if __name__ == "__main__":
    main()
