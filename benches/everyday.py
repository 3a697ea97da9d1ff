"""Everyday questions about a wind farm's logs, put to sigrep, Polars and DuckDB.

    cargo build --release && python3 benches/everyday.py [--check]

Each question asks how often a condition held for some time. Polars and DuckDB are installed from PyPI
into a temporary folder. They may use all cores, are loaded before they are timed, and only count. Our
time is that of a process that writes every span. All three take turns, and their counts must be equal.
"""

from __future__ import annotations

import functools
import gzip
import importlib
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import peers

TURBINES = 250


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


def write_logs(folder: Path, rows: int) -> None:
    numpy, polars = importlib.import_module("numpy"), importlib.import_module("polars")
    chance = numpy.random.default_rng(1)

    def speeds(count: int) -> Any:
        """Metres a second, which wander about 9."""
        smooth = polars.Series(chance.normal(size=count)).ewm_mean(alpha=0.005, adjust=False)
        return (9 + 50 * smooth).round(3).to_numpy()

    states = chance.choice(["producing", "yawing", "parked"], rows // 500 + 1).repeat(500)[:rows]
    readings = {"wind": speeds(rows), "gust": speeds(rows), "power": chance.integers(0, 4200, rows), "state": states}
    log = polars.DataFrame({"time": numpy.arange(rows) / 50, **readings})
    log.write_csv(folder / "turbine.csv")
    log.write_ndjson(folder / "turbine.jsonl")
    log.write_parquet(folder / "turbine.parquet")
    (folder / "turbine.csv.gz").write_bytes(gzip.compress((folder / "turbine.csv").read_bytes(), compresslevel=3))
    log.with_columns(polars.col("time") + chance.uniform(0, 0.002, rows)).write_csv(folder / "unsteady.csv")
    seconds = numpy.datetime64("2024-03-01", "ms") + 1000 * numpy.arange(rows // TURBINES)
    each = [{"time": seconds, "turbine": f"north{n}", "wind": speeds(len(seconds))} for n in range(TURBINES)]
    farm = polars.concat(map(polars.DataFrame, each)).sort("time", maintain_order=True)
    farm.write_csv(folder / "farm.csv", datetime_format="%Y-%m-%dT%H:%M:%S")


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


def ask_polars(question: Question, folder: Path) -> int:
    polars, path = importlib.import_module("polars"), folder / question.file
    time, holds = polars.col("time"), polars.col("holds")
    if question.is_of_farm:
        log = polars.scan_csv(path, schema_overrides={"time": polars.Datetime}).with_columns(time.dt.epoch("s"))
    else:
        log = {".jsonl": polars.scan_ndjson, ".parquet": polars.scan_parquet}.get(path.suffix, polars.scan_csv)(path)
    if question.turbine:
        log = log.filter(turbine=question.turbine)
    if len(question.conditions) > 1:
        # It would otherwise read the file again for each.
        log = log.select("time", "wind", "gust").collect().lazy()

    def shifted(column: Any, rows: int) -> Any:
        return column.shift(rows).over("turbine") if question.is_keyed else column.shift(rows)

    plans = []
    for condition in question.conditions:
        tested = log.with_columns(holds=polars.sql_expr(condition))
        edges = tested.filter(holds.ne_missing(shifted(holds, 1)) | shifted(time, -1).is_null())
        plans.append(edges.select((holds & (shifted(time, -1) - time > question.seconds)).sum()))
    return sum(answer.item() for answer in polars.collect_all(plans))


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
    log = f"SELECT {', '.join(columns)} FROM '{folder / question.file}' {choice}"
    return sum(importlib.import_module("duckdb").sql(f"WITH log AS ({log}) SELECT {', '.join(counts)}").fetchall()[0])


def main() -> None:
    options = peers.options(__doc__)
    ratios = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        peers.install(folder / "peers", "duckdb", "numpy", "polars")
        print(", ".join(f"{peer} {importlib.import_module(peer).__version__}" for peer in ("polars", "duckdb")))
        write_logs(folder, 200_000 if options.check else 2_000_000)
        peers.heading("Question", "sigrep, ms", "Polars, ms", "DuckDB, ms", "The faster ÷ sigrep")
        for question in QUESTIONS:
            jobs = [functools.partial(ask_sigrep, options.sigrep, question, folder)]
            jobs += [functools.partial(ask, question, folder) for ask in (ask_polars, ask_duckdb)]
            counts = [job() for job in jobs]
            if len(set(counts)) > 1 or counts[0] == 0:
                sys.exit(f"{question.label}: the counts differ, or show nothing: {counts}")
            ours, polars, duckdb = peers.in_turns(jobs, 1 if options.check else 5)
            ratios.append(min(polars, duckdb) / ours)
            print(f"| {question.label} | {ours:.0f} | {polars:.0f} | {duckdb:.0f} | {ratios[-1]:.1f} |", flush=True)
    print(f"\nThe geometric mean of the ratios is {statistics.geometric_mean(ratios):.1f}.")


if __name__ == "__main__":
    main()
