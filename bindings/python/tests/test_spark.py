"""On real PySpark, in local mode."""

import csv
import os
import random
import sys
from datetime import datetime, timedelta

import pyarrow as pa
import pytest
from pyspark.sql import SparkSession

import sigrep
import sigrep.spark
from sigrep import _sorting

PATTERN = "<:(x > 0.5) ; (!on)%[2,4]"
START = datetime(2024, 10, 27, 0, 50)


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1")
    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.sql.shuffle.partitions": "2",
        "spark.sql.session.timeZone": "Europe/Paris",
        "spark.sql.warehouse.dir": str(tmp_path_factory.mktemp("warehouse")),
        # So that each key's rows come in many batches.
        "spark.sql.execution.arrow.maxRecordsPerBatch": "64",
    }
    session = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
    yield session
    session.stop()


def fleet(kind):
    """Rows in order of time, with nulls, NaNs and equal times."""
    chance, now, rows = random.Random(1), 0, []
    for number in range(1500):
        now += chance.choice([0, 0, 1, 1, 2])
        time = now if kind == "long" else (START + timedelta(seconds=now)).isoformat() + "Z" * (kind == "timestamp")
        x = chance.choice([None, "NaN", *(round(chance.random(), 2) for _ in range(6))])
        rows.append((time, f"unit {chance.randrange(3)}", x, chance.choice([None, "true", "false", "false"]), number))
    return rows


def write(path, rows):
    with open(path, "w", newline="") as file:
        csv.writer(file).writerows([("time", "unit", "x", "on", "number"), *rows])
    return path


def read(reader, kind, path):
    return reader.csv(str(path), f"time {kind}, unit string, x double, on boolean, number int", header=True)


def lines(frame):
    def show(value):
        return value.isoformat().replace("+00:00", "Z") if isinstance(value, datetime) else str(value)

    table = frame.toArrow()
    table = table.cast(
        pa.schema(f.with_type(pa.timestamp("us", "UTC")) if getattr(f.type, "tz", None) else f for f in table.schema)
    )
    rows = ([v.seconds if isinstance(v, timedelta) else v for v in row.values()] for row in table.to_pylist())
    return sorted(",".join(map(show, row)) for row in rows)


@pytest.mark.parametrize(("kind", "report"), [("long", "zones"), ("timestamp", "spans"), ("timestamp_ntz", "alerts")])
def test_a_batch_equals_the_command(spark, command, tmp_path, kind, report):
    rows = fleet(kind)
    _, *expected = command(PATTERN, write(tmp_path / "sorted.csv", rows), "--by=unit", f"--report={report}")
    shuffled = read(spark.read, kind, write(tmp_path / "shuffled.csv", random.sample(rows, len(rows)))).repartition(3)
    assert len(expected) > 20
    assert lines(sigrep.spark.match(PATTERN, shuffled, by="unit", order="number", report=report)) == sorted(expected)


@pytest.mark.parametrize(("kind", "report"), [("long", "spans"), ("timestamp", "alerts"), ("timestamp_ntz", "spans")])
def test_a_stream_equals_the_command_across_a_restart(spark, command, tmp_path, kind, report):
    rows, inbox = fleet(kind), tmp_path / "inbox"
    inbox.mkdir()
    # The stream does not end, and with --state neither does the command's signal.
    state = f"--state={tmp_path / 'state'}"
    _, *expected = command(PATTERN, write(tmp_path / "all.csv", rows), "--by=unit", f"--report={report}", state)
    # The first stop is inside a match.
    end = expected[len(expected) // 3].split(",")[-1]
    stop = next(index for index, row in enumerate(rows) if str(row[0]).zfill(9) >= end.zfill(9)) - 1
    for number, part in enumerate([rows[:stop], rows[stop:]]):
        write(inbox / f"{number}.csv", random.sample(part, len(part)))
        found = sigrep.spark.match(
            PATTERN, read(spark.readStream, kind, inbox), by="unit", order="number", report=report
        )
        writer = found.writeStream.trigger(availableNow=True).option("checkpointLocation", str(tmp_path / "checkpoint"))
        writer.start(str(tmp_path / "found"), "parquet").awaitTermination()
    assert lines(spark.read.parquet(str(tmp_path / "found"))) == sorted(expected)


def test_a_fault_in_the_pattern_is_raised_on_the_driver(spark):
    with pytest.raises(sigrep.PatternError, match="did you mean id"):
        sigrep.spark.match("di > 3", spark.range(3), by="id", time="id")


def test_runs_on_disk_merge_into_a_stable_order(monkeypatch):
    monkeypatch.setattr(_sorting, "_ROWS", 20)
    chance = random.Random(1)
    rows = [{"time": chance.randrange(100), "number": number} for number in range(1000)]
    parts = list(_sorting.in_order((pa.Table.from_pylist(rows[at : at + 150]) for at in range(0, 1000, 150)), ["time"]))
    assert pa.concat_tables(parts).to_pylist() == sorted(rows, key=lambda row: row["time"])
    assert max(part.num_rows for part in parts) < 100
