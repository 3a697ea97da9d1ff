import doctest
import random
from datetime import datetime, timedelta
from decimal import Decimal

import corpus
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import sigrep


def rows(table):
    return [list(row.values()) for row in table.to_pylist()]


def in_file(case, folder):
    (folder / "signal.csv").write_text("\n".join(case["input"]))
    return folder / "signal.csv"


KINDS = {
    "path": in_file,
    "dict": lambda case, _: corpus.columns(case),
    "pandas": lambda case, _: pa.table(corpus.columns(case)).to_pandas(types_mapper=pd.ArrowDtype),
    "objects": lambda case, _: pd.DataFrame(corpus.columns(case), dtype=object),
    "polars": lambda case, _: pl.DataFrame(pa.table(corpus.columns(case))),
    "lazy": lambda case, _: pl.DataFrame(pa.table(corpus.columns(case))).lazy(),
    "arrow": lambda case, _: pa.table(corpus.columns(case)),
    "stream": lambda case, _: pa.table(corpus.columns(case)).to_reader(max_chunksize=2),
}


@corpus.each_case
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore:skipped . (late|bad) row|1 cell|rows with the same time|column .* has nulls")
@pytest.mark.filterwarnings("ignore:skipped 2 rows from the future|took 1 cell")
def test_the_corpus_gives_the_output_of_the_command(case, kind, tmp_path):
    found = corpus.run(sigrep, case, KINDS[kind](case, tmp_path))
    assert corpus.outcome(found) == corpus.expected(case["output"])


@pytest.mark.parametrize("kind", ["path", "pandas", "indexed", "polars", "arrow"])
def test_seattle_has_fifty_long_warm_spells(root, kind):
    path = root / "data/seattle_temps.csv"
    frame = pd.read_csv(path, parse_dates=["time"])
    data = {
        "path": path,
        "pandas": frame,
        "indexed": frame.set_index("time").rename_axis(None),
        "polars": pl.read_csv(path, try_parse_dates=True),
        "arrow": pa.table(frame),
    }[kind]
    found = sigrep.match("(temp_f > 70)%[6h,inf)", data, report="spans")
    assert isinstance(found, pd.DataFrame if kind == "path" else type(data))
    assert len(found) == 50
    assert pa.table(found)["begin"][0].as_py() == datetime(2010, 7, 10, 13)


def test_timestamps_keep_their_zone_and_get_a_finer_unit_only_if_they_need_it():
    times = pd.date_range("2024-03-31 01:00", periods=3, freq="h", tz="Europe/Paris", unit="s")
    frame = pd.DataFrame({"time": times, "p": [False, True, False]})
    zone = sigrep.match("<:p:>", frame)
    assert zone["begin_min"].dtype == frame["time"].dtype
    assert (zone["begin_min"][0], zone["duration_max"][0]) == (times[1], timedelta(hours=1))
    assert sigrep.match("p%[1ms,inf)", frame, report="alerts")["time"][0] == times[1] + timedelta(milliseconds=1)


def test_floats_go_by_their_shortest_decimals_and_integers_are_never_rounded():
    frame = pd.DataFrame({"time": [0.0, 0.1, 0.3, 0.1 + 0.2, 7.0], "p": [0, 1, 0, 1, 1]})
    with pytest.warns(UserWarning, match="noise of floats"):
        assert sigrep.match("<:p:>%[0.2,0.2]", frame, report="spans").to_numpy().tolist() == [[0.1, 0.3]]
    assert sigrep.match("<:p", frame, report="spans")["begin"].tolist() == [0.1, 0.30000000000000004]
    whole = pd.DataFrame({"time": [2**62, 2**62 + 1], "x": pd.Series([0.1, 0.1], dtype="float32")})
    assert sigrep.match("(x == 0.1)%[0.5,inf)", whole, report="alerts")["time"][0] == Decimal(2**62) + Decimal("0.5")


def test_a_null_keeps_the_value_and_nan_is_unknown():
    def spans(values):
        return sigrep.match("x > 0", pd.DataFrame({"t": range(4), "x": values}), report="spans").to_numpy().tolist()

    assert spans([1.0, float("nan"), 1.0, 0.0]) == [[0, 1], [2, 3]]
    for values in [pd.array([1.0, None, 1.0, 0.0], dtype="Float64"), pd.Categorical(["on", None, "on", "off"])]:
        with pytest.warns(UserWarning, match="'x' has nulls"):
            assert spans(values) == [[0, 3]]


@pytest.mark.parametrize("by", [None, "unit"])
@pytest.mark.parametrize("report", ["spans", "alerts"])
@pytest.mark.filterwarnings("ignore:rows with the same time|column .* has nulls")
def test_long_frames_agree_with_the_command(command, tmp_path, by, report):
    chance, count = random.Random(1), 80_000
    table = pa.table(
        {
            "time": sorted(chance.randrange(10**6) / 100 for _ in range(count)),
            "unit": [chance.choice([7, -1, 300]) for _ in range(count)],
            "x": [chance.choice([None, chance.random()]) for _ in range(count)],
            "mode": [chance.choice([None, "run", "run", "idle"]) for _ in range(count)],
        }
    ).slice(3)
    pl.from_arrow(table).write_csv(tmp_path / "signal.csv")
    pattern = '(x > 0.3 ; mode == "run")%[0.5,2]'
    _, *lines = command(pattern, tmp_path / "signal.csv", f"--report={report}", *([f"--by={by}"] if by else []))
    expected = sorted([float(cell) for cell in line.split(",")] for line in lines)
    assert len(expected) > 100
    assert sorted(rows(sigrep.match(pattern, table, by=by, report=report))) == expected


def test_an_empty_frame_gives_an_empty_frame():
    empty = pa.table({"time": pa.array([], pa.int64()), "k": pa.array([], pa.string()), "p": pa.array([], pa.bool_())})
    found = sigrep.match("p", empty, by="k", report="spans")
    assert (found.column_names, found.num_rows) == (["key", "begin", "end"], 0)


def test_errors_say_where_and_what():
    frame = pd.DataFrame({"time": [0, 2, 1], "temp": [1, 2, 3]})
    with pytest.raises(sigrep.PatternError, match=r"tmep > 1\n    \^\^\^\^\n  help: did you mean temp\?"):
        sigrep.match("tmep > 1", frame)
    with pytest.raises(sigrep.Error, match="row 2: time goes back from 2 to 1"):
        sigrep.match("temp", frame)
    with pytest.raises(sigrep.LimitError):
        sigrep.match("(temp%[1,1])+", pd.DataFrame({"time": [0, 10**9], "temp": [1, 1]}))
    with pytest.warns(UserWarning), pytest.raises(sigrep.Error, match="time="):
        sigrep.match("temp", frame.rename(columns={"time": "x"}))
    with pytest.raises(FileNotFoundError):
        sigrep.match("temp", "no-such-file.csv")
    with pytest.raises(TypeError):
        sigrep.match("temp", [1, 2])


@pytest.mark.parametrize("page", ["docs/python.md", "bindings/python/README.md"])
def test_the_manual_shows_what_happens(root, monkeypatch, page):
    monkeypatch.chdir(root)
    examples = (root / page).read_text().replace("```", "\n")
    outcome = doctest.DocTestRunner().run(doctest.DocTestParser().get_doctest(examples, {}, page, None, 0))
    assert outcome.attempted > 2
    assert outcome.failed == 0
