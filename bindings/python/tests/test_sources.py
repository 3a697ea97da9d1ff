"""The kinds of data and the options that `match` and `plot` take, and how they fail."""

import gzip
import importlib.metadata
import itertools
import os
import re
import signal
import threading
from datetime import timedelta
from xml.etree import ElementTree

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import sigrep

TABLE = {"time": [0, 2, 5, 9], "x": [1, 7, 8, 0]}
QUERY = "from (values (0, 1), (2, 7), (5, 8), (9, 0)) own(time, x)"


def spans(found):
    return [[row["begin"], row["end"]] for row in pa.table(found).to_pylist()]


@pytest.mark.parametrize(
    ("make", "kind"),
    [
        (lambda: pd.Series(TABLE["x"], TABLE["time"], name="x"), pd.DataFrame),
        (lambda: {name: np.array(values) for name, values in TABLE.items()}, pd.DataFrame),
        (lambda: {"time": pa.array(TABLE["time"]), "x": pl.Series(TABLE["x"])}, pd.DataFrame),
        (lambda: pl.LazyFrame({**TABLE, "unread": [*"abcd"]}).cast({"unread": pl.Int64}), pl.DataFrame),
        (lambda: pa.record_batch(TABLE), pa.Table),
        (lambda: iter(pa.table(TABLE).to_batches(1)), pa.Table),
        (lambda: duckdb.sql(QUERY), pa.Table),
        (lambda: duckdb.execute(QUERY), pa.Table),
    ],
)
@pytest.mark.filterwarnings("ignore:Arrow output on a DB-API result")
def test_each_kind_of_data_gives_its_kind_of_frame(make, kind):
    found = sigrep.match("x > 5", make(), report="spans")
    assert (type(found), spans(found)) == (kind, [[2, 9]])


def test_a_stream_is_not_held_whole():
    def batches():
        for start in range(0, 4_000_000, 100_000):
            held.append(pa.total_allocated_bytes())
            times = pa.array(range(start, start + 100_000))
            yield pa.record_batch({"time": times, "x": times})

    held = []
    assert spans(sigrep.match("x >= 3999990", batches(), report="spans")) == [[3_999_990, 3_999_999]]
    assert max(held) - held[0] < 4 * 800_000


def test_files_of_any_format_are_searched_each_or_combined(tmp_path):
    first, second = tmp_path / "a.jsonl.gz", tmp_path / "b.parquet"
    first.write_bytes(gzip.compress(b'{"time": 0, "x": 7}\n{"time": 1.5, "x": 0}\n'))
    pq.write_table(pa.table({"time": [2, 3], "x": [7, 0], "y": [1, 1]}), second)
    found = sigrep.match("x > 5", [first, second], report="spans")
    assert found.to_numpy().tolist() == [[str(first), 0, 1.5], [str(second), 2, 3]]
    assert spans(sigrep.match("x > 5", [first, second], combine="append", report="spans")) == [[0, 1.5], [2, 3]]
    with second.open("rb") as file:
        assert spans(sigrep.match("x > 5", file, report="spans")) == [[2, 3]]
    frames = [pd.DataFrame(TABLE), pl.DataFrame({"time": [0, 4], "y": [0, 1]})]
    assert spans(sigrep.match("x > 5 && y", frames, combine="merge", report="spans")) == [[4, 9]]


def test_named_patterns_give_a_column_and_durations_may_be_timedeltas():
    patterns = {"high": "x > 5", "low": "x < 1"}
    options = {"max_gap": np.timedelta64(3500, "ms"), "until": timedelta(seconds=1), "report": "spans"}
    assert sigrep.match(patterns, TABLE, **options).to_numpy().tolist() == [["high", 2, 8.5], ["low", 9, 10]]


def test_a_column_of_events_is_a_trace():
    found = sigrep.match("a ; b", {"event": [*"cabab"]}, event_column="event", report="matches")
    assert spans(found) == [[1, 3], [3, 5]]


def test_a_picture_is_the_commands_and_shows_itself(root, tmp_path):
    data = pd.read_csv(root / "data/seattle_temps.csv", parse_dates=["time"], index_col="time")
    pattern = "(66 < temp_f <= 70 as warming) ; (temp_f > 70 as hot) ; 66 < temp_f <= 70"
    window = {"start": pd.Timestamp("2010-06-22"), "end": "2010-07-04"}
    picture = sigrep.plot(pattern, data, each=True, measure={"peak": "max(temp_f)"}, **window)
    picture.save(tmp_path / "each.svg")
    assert (tmp_path / "each.svg").read_text() == picture._repr_svg_() == (root / "docs/each.svg").read_text()
    assert ElementTree.fromstring(sigrep.plot("x > 5", TABLE, zones=True).svg).tag.endswith("svg")


@pytest.mark.parametrize(
    ("pattern", "data"),
    [
        ("x", {"time": [0, 2, 1], "x": [1, 1, 0]}),
        ("x > 1", {"time": [0, 1, 2], "x": ["2", "MM", "0"]}),
        ("x", {"time": ["01/02/2024", "01/03/2024"], "x": [1, 0]}),
        ("x%[1d,inf)", {"date": [20240131, 20240201], "x": [1, 0]}),
        ('during("08:00-17:00")', {"time": [1_700_000_000, 1_700_100_000]}),
    ],
)
@pytest.mark.filterwarnings("ignore:skipped")
def test_advice_can_be_pasted(pattern, data):
    with pytest.raises(sigrep.Error) as caught:
        sigrep.match(pattern, data)
    advice = re.findall(r"(\w+)='([^']*)'", str(caught.value))
    assert advice
    assert "--" not in str(caught.value)
    for name, value in advice:
        assert len(sigrep.match(pattern, data, **{name: value}))


def test_what_the_user_wrote_is_not_taken_for_an_option():
    data = {"time": [0, 1, 2], "x": ["2", "it's {--late skip}", "0"]}
    with pytest.raises(sigrep.Error) as caught:
        sigrep.match("x > 1", data)
    assert "is 'it's {--late skip}'" in str(caught.value)
    assert """add missing="it's {--late skip}"\n""" in str(caught.value)


def test_all_errors_are_our_own():
    def broken():
        yield pa.record_batch(TABLE)
        raise pa.ArrowInvalid("it broke")

    for data, options in [
        (broken(), {}),
        ({"time": [0, 1], "x": [1]}, {}),
        ({"time": [0, 1], "x": [[1], [2]]}, {}),
        ({"time": [0, None], "x": [1, 2]}, {}),
        (TABLE, {"late": "soon"}),
        (TABLE, {"max_gap": timedelta(0)}),
        (TABLE, {"max_zones": -1}),
        (TABLE, {"by": "nobody"}),
    ]:
        with pytest.raises(sigrep.Error):
            sigrep.match("x", data, **options)
    with pytest.raises(TypeError, match="did you mean 'measure'"):
        sigrep.match("x", TABLE, measures="max(x)")


def test_ctrl_c_is_seen_while_the_search_waits(tmp_path):
    os.mkfifo(tmp_path / "pipe")

    def interrupt():
        with open(tmp_path / "pipe", "w"):
            os.kill(os.getpid(), signal.SIGINT)
            has_returned.wait()

    has_returned = threading.Event()
    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        sigrep.match("x", tmp_path / "pipe")
    has_returned.set()


def test_an_exception_of_the_callers_stream_is_left_as_it_is():
    def batches():
        for time in itertools.count():
            yield pa.record_batch({"time": [time], "x": [1 // (3 - time)]})

    with pytest.raises(ZeroDivisionError):
        sigrep.match("x", batches())


def test_the_package_has_its_version_its_licences_and_a_description():
    package = importlib.metadata.distribution("sigrep")
    assert sigrep.__version__ == package.version
    assert {"LICENSE-MIT", "LICENSE-APACHE"} <= {file.name for file in package.files if len(file.read_binary()) > 500}
    assert "sigrep.find" in package.read_text("METADATA")
