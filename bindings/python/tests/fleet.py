"""Random signals of several units, for Spark and the command to agree on."""

import csv
import random
from datetime import datetime, timedelta

import pyarrow as pa

PATTERN = "<:(x > 0.5) ; (!on)%[2,4]"
START = datetime(2024, 10, 27, 0, 50)


def fleet(kind, count=1500, units=3):
    """Rows in order of time, with nulls, NaNs and equal times."""
    chance, now, rows = random.Random(1), 0, []
    for number in range(count):
        now += chance.choice([0, 0, 1, 1, 2])
        time = now if kind == "long" else (START + timedelta(seconds=now)).isoformat() + "Z" * (kind == "timestamp")
        x = chance.choice([None, "NaN", *(round(chance.random(), 2) for _ in range(6))])
        rows.append(
            (time, f"unit {chance.randrange(units)}", x, chance.choice([None, "true", "false", "false"]), number)
        )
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
