"""The logs of an imagined wind farm, in the files that the benchmarks against Polars and DuckDB read."""

from __future__ import annotations

import gzip
import importlib
from pathlib import Path
from typing import Any

TURBINES = 250
PER_SECOND = 50
ISO = "%Y-%m-%dT%H:%M:%S"
GERMAN = "%d.%m.%Y %H:%M:%S"
DAYS = 100


class Farm:
    """Each file has about so many rows."""

    def __init__(self, rows: int) -> None:
        self.numpy, self.polars = importlib.import_module("numpy"), importlib.import_module("polars")
        self.rows, self.chance = rows, self.numpy.random.default_rng(1)
        states = self.chance.choice(["producing", "yawing", "parked"], rows // 500 + 1).repeat(500)[:rows]
        readings = {"wind": self.speeds(rows), "gust": self.speeds(rows), "power": self.chance.integers(0, 4200, rows)}
        self.log = self.polars.DataFrame({"time": self.numpy.arange(rows) / PER_SECOND, **readings, "state": states})

    def speeds(self, count: int) -> Any:
        """Metres a second, which wander about 9."""
        smooth = self.polars.Series(self.chance.normal(size=count)).ewm_mean(alpha=0.005, adjust=False)
        return (9 + 50 * smooth).round(3).to_numpy()

    def dates(self, seconds: Any) -> Any:
        return self.numpy.datetime64("2024-04-01", "ms") + 1000 * seconds

    def fleet(self, turbines: int) -> Any:
        """Each turbine reports once a second."""
        row, length = self.numpy.arange(self.rows), self.rows // turbines
        names = "north" + self.polars.Series(row % turbines).cast(self.polars.String)
        wind = self.speeds(self.rows).reshape(turbines, length).T.ravel()
        return self.polars.DataFrame({"time": self.dates(row // turbines), "turbine": names, "wind": wind})

    def write_logs(self, folder: Path) -> None:
        log, time = self.log, self.polars.col("time")
        log.write_csv(folder / "turbine.csv")
        log.write_ndjson(folder / "turbine.jsonl")
        log.write_parquet(folder / "turbine.parquet")
        (folder / "turbine.csv.gz").write_bytes(gzip.compress((folder / "turbine.csv").read_bytes(), compresslevel=3))
        log.with_columns(time + self.chance.uniform(0, 0.002, self.rows)).write_csv(folder / "unsteady.csv")
        self.fleet(TURBINES).write_csv(folder / "farm.csv", datetime_format=ISO)

    def write_awkward_logs(self, folder: Path) -> None:
        log, polars, chance, rows = self.log, self.polars, self.chance, self.rows
        time = polars.col("time")
        log.with_columns(remark=chance.choice(["none", 'blade "B", iced'], rows)).write_csv(folder / "remarks.csv")
        log.sample(fraction=1, shuffle=True, seed=1).write_csv(folder / "jumbled.csv")
        log.select("time", "wind").write_csv(folder / "wind.csv")
        log.select(time + 0.01, "gust").write_csv(folder / "gust.csv", float_precision=3)
        for number, day in enumerate(log.iter_slices(rows // DAYS)):
            day.write_csv(folder / f"day{number:03}.csv")
        dated = log.with_columns(time=self.dates(self.numpy.arange(rows)))
        dated.write_csv(folder / "iso.csv", datetime_format=ISO)
        dated.write_csv(folder / "german.csv", datetime_format=GERMAN)
        apart = dated.select(time.dt.date().alias("date"), time.dt.strftime("%H:%M:%S").alias("clock"), "wind", "gust")
        apart.write_csv(folder / "apart.csv")
        self.fleet(rows // 20).write_csv(folder / "world.csv", datetime_format=ISO)
        turbines = "north" + polars.Series(chance.integers(0, rows // 40, rows)).cast(polars.String)
        events = {"turbine": turbines, "event": chance.choice(["trip", "reset", "start"], rows)}
        polars.DataFrame({"time": self.numpy.arange(rows), **events}).write_csv(folder / "events.csv")
