"""The cases that the command is tested on, with their cells as values."""

import json
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pytest

FOLDER = Path(__file__).parents[3] / "tests/cases"
CASES = [case for file in ("signals.json", "requirements.json") for case in json.loads((FOLDER / file).read_text())]
each_case = pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])


def parse(text):
    for kind in (int, Decimal, datetime.fromisoformat):
        try:
            return kind(text)
        except (ValueError, ArithmeticError):
            pass
    return text or None


def columns(case):
    """The input, with exact times and with floats for other fractions."""
    names, *rows = (line.split(",") for line in case["input"])
    found = {name: [parse(row[index]) for row in rows] for index, name in enumerate(names)}
    for name, column in found.items():
        if any(isinstance(value, Decimal | str) for value in column):
            convert = str if any(isinstance(value, str) for value in column) else Decimal if name == "time" else float
            found[name] = [None if value is None else convert(value) for value in column]
    return found


def expected(lines):
    header, *rows = (line.split(",") for line in lines)
    return header, [[parse(cell) for cell in row] for row in rows]


def comparable(value):
    if isinstance(value, timedelta):
        return Decimal(value // timedelta(microseconds=1)) / 10**6
    return parse(str(value)) if isinstance(value, float | str) else value


def outcome(frame):
    """The header and the rows of any frame, with floats as their shortest decimals."""
    table = pa.table(frame)
    rows = zip(*(column.to_pylist() for column in table.columns), strict=True)
    return table.column_names, [[comparable(value) for value in row] for row in rows]


def run(module, case, data, **changes):
    """The outcome of a case through `sigrep` or `sigrep.spark`."""
    options = {{"from": "start", "to": "end"}.get(name, name): own for name, own in case.get("options", {}).items()}
    if "requirements" in case:
        return module.check(case["requirements"], data, **options | changes)
    return module.match(case["pattern"], data, **options | changes)
