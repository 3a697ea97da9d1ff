"""Each type of time, key and value is read as the command would read it, and comes back as it went in."""

import io
import uuid
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from fractions import Fraction

import corpus
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import sigrep

PULSE = [0, 1, 0]
HOURS = pd.date_range("2024-03-01", periods=3, freq="h")


def spans(pattern, data, **options):
    return sigrep.match(pattern, data, report="spans", **options).astype(object).to_numpy().tolist()


@pytest.mark.parametrize("name", ["date", "due", "t"])
def test_an_index_of_times_comes_before_a_column_of_dates(name):
    other = [5, 6, 7] if name == "t" else pd.to_datetime(["2020-01-01", "2020-01-02", "2020-01-03"])
    frame = pd.DataFrame({name: other, "p": PULSE}, index=HOURS)
    assert spans("p", frame) == spans("p", frame.rename_axis("when")) == [[HOURS[1], HOURS[2]]]
    assert spans("p", frame, time=name) == [list(other[1:])]


def test_an_index_that_only_labels_rows_hides_no_column():
    frame = pd.DataFrame({"time": range(6), "index": [0, 0, 9, 9, 0, 0]}).iloc[[0, 2, 5]]
    assert spans("index > 5", frame) == [[2, 5]]


def test_the_command_too_takes_such_an_index():
    text = pd.DataFrame({"date": [date(2020, 1, day) for day in (1, 2, 3)], "p": PULSE}, index=HOURS).to_csv()
    with pytest.warns(UserWarning, match="taking column 1 as the time; choose another with time=$"):
        assert spans("p", io.StringIO(text)) == [[HOURS[1], HOURS[2]]]


def test_a_guess_is_a_warning_at_the_callers_line_and_must_survive_the_evidence():
    with pytest.warns(UserWarning, match="taking column 'when' as the time") as caught:
        assert spans("p", pd.DataFrame({"when": HOURS, "p": PULSE})) == [[HOURS[1], HOURS[2]]]
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning), pytest.raises(sigrep.Error, match="never moves"):
        spans("p", pd.DataFrame({"site": [7, 7, 7], "p": PULSE}))
    with pytest.warns(UserWarning, match="milliseconds since 1970"):
        assert spans("p%[1s,inf)", {"time": [1_700_000_000_000 + step for step in (0, 10, 20)], "p": PULSE}) == []


@pytest.mark.parametrize(
    "column",
    [
        pd.Series([1.0, np.nan, 1.0, 0.0], dtype=object),
        pd.Series([1, np.nan, True, 0], dtype=object),
        pd.Series([Decimal(1), Decimal("NaN"), Decimal(1), Decimal(0)]),
        pd.Series(["on", np.nan, "on", "off"], dtype=object),
        pd.Series(["on", np.nan, "on", "off"]),
        pd.Series([1, np.nan, 1, 0], dtype="float32"),
        pd.Series(pd.arrays.SparseArray([1, np.nan, 1, 0])),
    ],
)
def test_nan_is_unknown_in_any_column(column):
    assert spans("x", pd.DataFrame({"time": range(4), "x": column})) == [[0, 1], [2, 3]]


@pytest.mark.parametrize("kind", [None, object])
def test_nan_among_texts_neither_equals_nor_differs(kind):
    frame = pd.DataFrame({"time": range(5), "mode": pd.Series(["run", np.nan, "NaN", "run", "idle"], dtype=kind)})
    assert spans('mode != "idle"', frame) == [[0, 1], [2, 4]]
    assert sigrep.match("true", frame, report="rows")["mode"].isna().tolist() == [False, True, False, False]


def test_none_among_objects_keeps_the_value_and_large_integers_stay_whole():
    with pytest.warns(UserWarning, match="'x' has nulls"):
        assert spans("x == 9007199254740993", {"time": [0, 1, 2, 3], "x": [2**53 + 1, None, 2**53, 2**70]}) == [[0, 2]]


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_timedeltas_count_in_seconds_whatever_their_unit(unit):
    frame = pd.DataFrame({"time": np.array([0, 1, 4], "m8[s]").astype(f"m8[{unit}]"), "p": PULSE})
    assert spans("<:p:>%[3,3]", frame) == [[timedelta(seconds=1), timedelta(seconds=4)]]
    with pytest.raises(sigrep.Error, match="time_unit= is for times that are numbers"):
        spans("p", frame, time_unit="ms")


@pytest.mark.parametrize(
    ("times", "begin"),
    [
        (["2024-03-01 10:00", "2024-03-01 11:00", "2024-03-01 12:00"], pd.Timestamp("2024-03-01 11:00")),
        (["2024-03-01T10:00+01:00", "2024-03-01T10:00Z", "2024-03-01T11:00Z"], pd.Timestamp("2024-03-01 10:00Z")),
        (["10:00:00", "10:00:01.5", "10:00:02"], pd.Timedelta("10:00:01.5")),
        (["0", "0.25", "1"], 0.25),
        ([date(2024, 3, day) for day in (1, 2, 3)], pd.Timestamp("2024-03-02")),
        ([time(1), time(2), time(3)], pd.Timedelta(hours=2)),
        ([pd.Timestamp(count) for count in (1, 2, 3)], pd.Timestamp(2)),
        ([Fraction(count, 3) for count in (0, 1, 2)], Fraction(1, 3)),
        (pd.period_range("2024-01", periods=3, freq="M"), pd.Timestamp("2024-02-01")),
        (np.array([0, 0.1, 0.2], "float32"), np.float32(0.1)),
        (np.array([0, 2**63 + 1, 2**63 + 2], "uint64"), 2**63 + 1),
    ],
)
def test_times_of_each_kind(times, begin):
    assert sigrep.match("p", {"time": times, "p": PULSE}, report="spans")["begin"][0] == begin


def test_a_time_that_no_float_gives_back_comes_in_a_type_that_does(tmp_path):
    path = tmp_path / "signal.csv"
    path.write_text("time,p\n1700000000,0\n1700000000.123456789,1\n1700000000.123456799,0\n")
    assert spans("p", path) == [[Decimal("1700000000.123456789"), Decimal("1700000000.123456799")]]
    assert spans("p", {"p": PULSE}, rate=3) == [[Fraction(1, 3), Fraction(2, 3)]]
    assert sigrep.match("p", pa.table({"p": PULSE}), rate=3, report="alerts")["time"].to_pylist() == ["1/3"]
    late = sigrep.match("p%[1ns,inf)", {"time": [1e9, 1.7e9, 1.8e9], "p": PULSE}, report="alerts")
    assert late["time"][0] == Decimal("1700000000.000000001")


def test_local_times_are_put_in_a_zone():
    local = pd.to_datetime(["2024-10-27 02:30", "2024-10-27 02:10", "2024-10-27 03:00"])
    found = sigrep.match("p", pd.DataFrame({"time": local, "p": PULSE}), zone="Europe/Paris", report="matches")
    assert (str(found["begin"][0]), found["duration"][0]) == ("2024-10-27 02:10:00+01:00", timedelta(minutes=50))


KEYS = [
    pa.array([2**62, 2**62 + 1]),
    pa.array([True, False]),
    pa.array([0.1, 1e300]),
    pa.array([date(2024, 1, 1), date(2024, 1, 2)]),
    pa.array([1, 2], pa.timestamp("ns", "Asia/Tokyo")),
    pa.array([Decimal("1.10"), Decimal("1.20")]),
    pa.array([b"\xc3\xa9", b"\xe9"]),
    pa.array([uuid.UUID(int=1).bytes, uuid.UUID(int=2).bytes], pa.binary(16)),
    pa.array([{"a": 1, "b": "x"}, {"a": 1, "b": None}]),
    pa.array(["a,b", "NaN"]).dictionary_encode(),
]


@pytest.mark.parametrize("keys", KEYS, ids=lambda keys: str(keys.type))
def test_keys_keep_their_type(keys):
    table = pa.table({"k": keys.take([0, 1, 0, 1]), "time": [0, 1, 2, 3], "a, b": [7] * 4, "p": [1, 1, 0, 0]})
    found = sigrep.match("p", table, by="k", report="spans").sort_by("begin")
    assert found.to_pydict() == {"key": keys.to_pylist(), "begin": [0, 1], "end": [2, 3]}
    found = sigrep.match("p", table, by=["a, b", "k"], report="spans").sort_by("begin")
    assert found.to_pydict() == {"a, b": [7, 7], "k": keys.to_pylist(), "begin": [0, 1], "end": [2, 3]}


@pytest.mark.parametrize("keys", [["A", np.nan], [1.0, np.nan], pd.Series(["A", np.nan], dtype=object)])
def test_a_row_whose_key_is_nan_only_tells_the_time(keys):
    frame = pd.DataFrame({"time": [0, 20], "k": keys, "p": [1, np.nan]})
    found = sigrep.match("p%[10,inf)", frame, by="k", clock="input", report="alerts")
    assert found.to_numpy().tolist() == [[keys[0], 10]]


def test_a_key_that_only_a_later_input_has_keeps_its_type():
    days = [date(2024, 1, 1), date(2024, 1, 2)]
    tables = [pa.table({"time": [0, 1], "k": [day] * 2, "p": [1, 0]}) for day in days]
    assert sorted(sigrep.match("p", tables, by="k", combine="append")["key"].to_pylist()) == days


def test_rows_come_back_with_their_types():
    table = pa.table(
        {
            "time": pa.array([0, 1_000_000_001, 2_000_000_000], pa.timestamp("ns", "Europe/Paris")),
            "p": [False, True, False],
            "span": [2**62, 2**62 + 1, None],
            "x": pa.array([0.1, 0.2, None], pa.float32()),
            "day": [date(2024, 1, 1)] * 3,
            "at": [time(1, 2, 3, 4)] * 3,
            "wait": [timedelta(seconds=1.5)] * 3,
            "price": [Decimal("1.10")] * 3,
            "note": ["", "007", None],
        }
    )
    found = sigrep.match("p", table, report="rows")
    assert found.drop_columns("span").rename_columns(table.column_names) == table.slice(1, 1)
    assert found.column_names[3] == "input_span"


def test_measures_have_the_types_of_what_they_measure():
    frame = pd.DataFrame({"time": HOURS, "p": PULSE, "x": [1.0, 2.0, 3.0], "n": [2**62 + 1] * 3, "s": ["a", "b", "c"]})
    measures = {"top (x)": "max(x)", "n": "min(n)", "s": "last(s)", "at": "time_of_min(x)", "none": "max(n) over rest"}
    found = sigrep.match("p ; (x > 9 as rest)?", frame, measure=measures)
    assert [found[name].dtype.kind for name in ("top (x)", "n", "at", "none", "rest_end")] == [*"fiMiM"]
    assert [found[name][0] for name in ("top (x)", "n", "s", "at")] == [2.0, 2**62 + 1, "b", HOURS[1]]
    assert found["none"].isna().all()


def test_arithmetic_on_measures_gives_numbers_durations_and_times():
    frame = pd.DataFrame({"time": HOURS, "p": PULSE, "x": [1, 2, 3]})
    measures = {"half": "max(x) / 4", "long": "end - begin", "minutes": "duration / 1min", "next": "end + 0s"}
    found = sigrep.match("p", frame, measure=measures)
    assert [found[name][0] for name in measures] == [0.5, HOURS[2] - HOURS[1], 60, HOURS[2]]


def test_columns_that_are_not_read_may_be_anything():
    odd = {"set": [{1}, 2, "x"], "complex": [1j] * 3, "bin": pd.cut([1, 2, 3], 2), "mixed": [datetime.min, 1, None]}
    assert spans("p", pd.DataFrame({"time": [0, 1, 2], "p": PULSE, **odd})) == [[1, 2]]
    frame = pl.DataFrame({"time": [0, 1, 2], "p": PULSE, "list": [[1]] * 3, "thing": [object()] * 3})
    assert sigrep.match("p", frame, report="spans").rows() == [(1, 2)]


def test_columns_with_one_name_are_told_apart_by_their_places():
    assert spans("$3", pd.DataFrame([[0, 0, 1], [1, 1, 0], [2, 0, 0]], columns=["time", "p", "p"])) == [[0, 1]]


@pytest.mark.parametrize("make", [dict, pd.DataFrame, pl.DataFrame, pa.table])
def test_an_empty_string_is_a_value(make):
    frame = make({"time": [0, 1, 2, 3], "s": ["a", "", "a", "a"]})
    assert corpus.outcome(sigrep.find('s == ""', frame))[1] == [[1, 2, 1]]
    assert corpus.outcome(sigrep.find('s == "a"', frame))[1] == [[0, 1, 1], [2, 3, 1]]


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_zone_may_be_an_offset(make):
    frame = make({"time": [datetime(2024, 1, 1, 6), datetime(2024, 1, 1, 7)], "p": [1, 0]})
    [[begin, *_]] = corpus.outcome(sigrep.find("p", frame, zone="+05:30"))[1]
    assert begin == datetime(2024, 1, 1, 0, 30, tzinfo=timezone.utc)


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pl.LazyFrame, pa.table])
def test_binary_keys_come_back_unchanged(make):
    keys = [b"\xff\x00", b"a", b""]
    frame = make({"time": [0, 0, 0, 1, 1, 1], "k": keys * 2, "p": [1] * 6})
    assert sorted(key for key, *_ in corpus.outcome(sigrep.find("p", frame, by="k"))[1]) == sorted(keys)


class Unprintable:
    def __str__(self):
        raise RuntimeError


@pytest.mark.parametrize(
    ("make", "column"),
    [
        (pd.DataFrame, [Unprintable()] * 2),
        (pd.DataFrame, np.array([1j, 2j])),
        (pl.DataFrame, pl.Series([[1], [2]], dtype=pl.List(pl.Int128))),
        (pl.LazyFrame, pl.Series([{"a": 1}] * 2, dtype=pl.Struct({"a": pl.Int128}))),
    ],
)
def test_a_column_that_is_not_read_may_have_any_type(make, column):
    assert len(sigrep.find("p", make({"time": [0, 1], "odd": column, "p": [1, 0]}))) == 1


@pytest.mark.parametrize("key", [[b"\xff"], {"id": b"\xff", "name": "a"}])
def test_nested_keys_come_back_from_polars(key):
    assert sigrep.find("p", pl.DataFrame({"time": [0, 1], "k": [key] * 2, "p": [1, 0]}), by="k")["key"].to_list() == [
        key
    ]
