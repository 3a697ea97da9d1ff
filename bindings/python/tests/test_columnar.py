"""Parquet and Arrow files that pyarrow and Polars wrote, through the command and the package."""

import datetime
import decimal

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

import sigrep

SPANS = "--report=spans"


def write_stream(table, path):
    with pa.ipc.new_stream(str(path), table.schema) as writer:
        writer.write_table(table, max_chunksize=2)


WRITERS = {
    **{
        codec: lambda table, path, codec=codec: pq.write_table(table, path, compression=codec, row_group_size=3)
        for codec in ["none", "snappy", "zstd", "gzip", "lz4"]
    },
    "version 2 pages": lambda table, path: pq.write_table(table, path, data_page_version="2.0", use_dictionary=False),
    "feather": lambda table, path: pyarrow.feather.write_feather(table, path, chunksize=3),
    "feather with zstd": lambda table, path: pyarrow.feather.write_feather(table, path, compression="zstd"),
    "stream": write_stream,
    "polars": lambda table, path: pl.from_arrow(table).write_parquet(path),
    "polars ipc": lambda table, path: pl.from_arrow(table).write_ipc(path),
}


@pytest.fixture
def table():
    return pa.table(
        {
            "tags": [[1, 2], [], None, [3]],
            "at": pa.array([0, 1_500_000_001, 2_000_000_000, 4_000_000_000], pa.timestamp("ns", "Europe/Paris")),
            "imu": [{"x": 7, "y": {"z": 0.5}}, {"x": None, "y": {"z": 2.0}}, {"x": 1, "y": None}, None],
            "mode": pa.array(["run", "idle", None, "run"]).dictionary_encode(),
            "price": [decimal.Decimal(text) for text in ["0.10", "0.30", "0.30", "0.10"]],
            "gain": pa.array([0.1, 0.1, float("nan"), 0.2], pa.float32()),
        }
    )


@pytest.mark.parametrize("writer", WRITERS)
def test_each_type_is_read_from_each_kind_of_file(command, table, tmp_path, writer):
    path = tmp_path / "signal"
    WRITERS[writer](table, path)
    start, change, later, end = (f"1970-01-01T01:00:{time}+01:00" for time in ["00", "01.500000001", "02", "04"])
    for pattern, span in [
        ("imu.x > 6", (start, later)),
        ("imu.y.z > 1", (change, end)),
        ("mode == 'idle'", (change, end)),
        ("price == 0.3", (change, end)),
        ("gain == 0.1", (start, later)),
    ]:
        assert command(SPANS, pattern, path) == ["begin,end", ",".join(span)], pattern


def test_a_column_that_is_not_used_is_not_decoded(command, tmp_path):
    path = tmp_path / "signal.parquet"
    pq.write_table(pa.table({"time": [0, 1], "note": ["a", "b"], "p": [True, False]}), path)
    chunk = pq.read_metadata(path).row_group(0).column(1)
    damaged = bytearray(path.read_bytes())
    start = chunk.dictionary_page_offset
    damaged[start : start + chunk.total_compressed_size] = b"\xff" * chunk.total_compressed_size
    path.write_bytes(damaged)
    assert command(SPANS, "p", path) == ["begin,end", "0,1"]
    with pytest.raises(AssertionError, match="damaged"):
        command("note == 'a'", path)


@pytest.mark.parametrize("writer", ["zstd", "feather with zstd"])
def test_a_file_that_grows_absurdly_is_refused(command, tmp_path, writer):
    path = tmp_path / "signal"
    WRITERS[writer](pa.table({"time": [0], "text": [" " * 200_000_000]}), path)
    with pytest.raises(AssertionError, match="limit"):
        command("text == 'a'", path)


def test_dates_keys_and_pivots_work_as_in_a_table(command, tmp_path):
    path = tmp_path / "signal.parquet"
    days = [datetime.date(2024, 2, day) for day in [27, 28, 29]]
    pq.write_table(pa.table({"date": days, "unit": [7, 7, 7], "tag": ["p", "q", "p"], "value": [1, 1, 0]}), path)
    lines = command(SPANS, "--by=unit", "--pivot=tag,value", "p && q", path)
    assert lines == ["key,begin,end", "7,2024-02-28T00:00:00,2024-02-29T00:00:00"]


def test_the_package_takes_the_path_of_a_parquet_file(tmp_path):
    path = tmp_path / "signal.parquet"
    pq.write_table(pa.table({"time": [0, 2, 5], "p": [False, True, False]}), path)
    assert sigrep.match("p", path, report="spans").to_numpy().tolist() == [[2, 5]]


def spans_of(command, path, *arguments):
    return command(SPANS, *arguments, path)[1:]


def test_int96_keeps_every_year_and_is_an_instant_if_spark_wrote_it(command, tmp_path):
    path, times = tmp_path / "signal", [datetime.datetime(2024, 7, 1, 14), datetime.datetime(9999, 12, 31)]
    data, options = pa.table({"time": times, "p": [1, 0]}), {"use_deprecated_int96_timestamps": True}
    pq.write_table(data, path, store_schema=False, **options)
    assert spans_of(command, path, "p") == ["2024-07-01T14:00:00,9999-12-31T00:00:00"]
    pq.write_table(data.replace_schema_metadata({"org.apache.spark.version": "4.0.0"}), path, **options)
    assert spans_of(command, path, "p") == ["2024-07-01T14:00:00Z,9999-12-31T00:00:00Z"]
    pq.write_table(pa.table({"time": pa.array([1, 2], pa.timestamp("ns")), "p": [1, 0]}), path, **options)
    assert spans_of(command, path, "p") == ["1970-01-01T00:00:00.000000001,1970-01-01T00:00:00.000000002"]


@pytest.mark.parametrize("write", [pq.write_table, pyarrow.feather.write_feather])
def test_the_index_of_pandas_is_the_time(command, tmp_path, write):
    path, frame = tmp_path / "signal", pd.DataFrame({"level": [1, 2, 3], "p": [0, 1, 0]})
    periods = [pd.period_range("1969-11-05", periods=3, freq=own, name="time") for own in ["15min", "D", "W", "M", "Q"]]
    for index, span in [
        (pd.RangeIndex(5, 35, 10, name="time"), "15,25"),
        (pd.to_timedelta([0, 10, 20], unit="s"), "10,20"),
        *((own, ",".join(time.isoformat() for time in own.to_timestamp()[1:])) for own in periods),
    ]:
        write(pa.Table.from_pandas(frame.set_axis(index)), path)
        assert spans_of(command, path, "p") == [span]


def test_a_zone_outlasts_a_change_of_unit(command, tmp_path):
    data = pa.table({"time": pa.array([0, 1], pa.timestamp("s", "Asia/Tokyo")), "p": [1, 0]})
    pq.write_table(data, tmp_path / "signal")
    assert spans_of(command, tmp_path / "signal", "p") == ["1970-01-01T09:00:00+09:00,1970-01-01T09:00:01+09:00"]


def test_rarer_types_and_encodings_are_values(command, tmp_path):
    path, wait = tmp_path / "signal", [(0, 0, 0), (0, 1, 0), (0, 0, 5)]
    for column, pattern in [
        (pa.array(["a", "", "a"]), "x != 'a'"),
        (pa.array(np.array([0, 0.1, 0], "f2")), "x == 0.1"),
        (pa.RunEndEncodedArray.from_arrays([1, 2, 3], ["a", "b", None]), "x == 'b' && fresh(x, 1) == 'b'"),
        (pa.array(wait, pa.month_day_nano_interval()), "x == 24h"),
        (pa.array([b"\0\0", b"\xff\x01", b"ok"], pa.binary(2)), "x == '0xff01'"),
    ]:
        write_stream(pa.table({"time": [0, 1, 2], "x": column}), path)
        assert spans_of(command, path, pattern) == ["1,2"], pattern
    rows = "select i as time, to_days(i::int) as x, to_months(1) as y, '0e8f3c1a-0000-4000-8000-00000000002a'::uuid id"
    duckdb.sql(f"copy ({rows} from range(3) t(i)) to '{path}' (format parquet)")
    assert spans_of(command, path, "--by=id", "x > 1h") == ["0e8f3c1a-0000-4000-8000-00000000002a,1,2"]
    with pytest.raises(sigrep.Error, match="months"):
        sigrep.match("y > 1h", path)


def test_a_column_that_is_not_used_is_no_fault(command, tmp_path):
    path = tmp_path / "signal"
    frame = pl.DataFrame({"time": [0, 1], "u": pl.Series([1, 1], dtype=pl.Int128), "p": [1, 0]})
    for write in [frame.write_parquet, frame.write_ipc]:
        write(path)
        assert spans_of(command, path, "p") == ["0,1"]
    data = pa.table({"tick": [0, 1], "u": ["a", "b"], "p": [1, 0]})
    pq.write_table(data, path, compression={"tick": "none", "u": "brotli", "p": "none"})
    assert spans_of(command, path, "p") == ["0,1"]
    with pytest.raises(sigrep.Error, match="brotli"):
        sigrep.match("u == 'a'", path)


def test_a_folder_is_one_table_in_the_order_of_its_names(command, tmp_path):
    for key, part, time in [("a%2Fb", 10, 2), ("a%2Fb", 9, 0), ("c", 0, 0)]:
        (tmp_path / f"k={key}").mkdir(exist_ok=True)
        data = pa.table({"time": [time, time + 1], "p": [time == 0, False]})
        pq.write_table(data.select([1, 0] if time else [0, 1]), tmp_path / f"k={key}/data_{part}.parquet")
    (tmp_path / "_SUCCESS").touch()
    assert spans_of(command, tmp_path, "--by=k", "!p") == ["a/b,1,3"]
    assert len(sigrep.match("p", tmp_path, by="k")) == 2
    (tmp_path / "more.csv").write_text("time,p\n")
    with pytest.raises(sigrep.Error, match=r"more\.csv"):
        sigrep.match("p", tmp_path, by="k")


def test_each_file_of_a_folder_has_its_own_range_of_times(command, tmp_path):
    for start, values in [(0, [0, 1]), (20, [1, 0])]:
        index = pd.RangeIndex(start, start + 20, 10, name="time")
        pd.DataFrame({"level": [7, 7], "p": values}, index).to_parquet(tmp_path / f"{start}.parquet")
    assert spans_of(command, tmp_path, "p") == ["10,30"]


def test_joined_streams_are_one_unless_their_columns_differ(command, tmp_path):
    def stream(**columns):
        write_stream(pa.table(columns), tmp_path / "part")
        return (tmp_path / "part").read_bytes()

    (tmp_path / "signal").write_bytes(stream(time=[0, 1], p=[0, 1]) + stream(time=[2, 3], p=[1, 0]))
    assert spans_of(command, tmp_path / "signal", "p") == ["1,3"]
    (tmp_path / "signal").write_bytes(stream(time=[0, 1], p=[0, 1]) + stream(p=[2, 3], time=[1, 0]))
    with pytest.raises(sigrep.Error, match="second Arrow stream"):
        sigrep.match("p", tmp_path / "signal")


def test_the_options_for_reading_are_keywords(root, tmp_path):
    (tmp_path / "log").write_text("1,2\n0:1\n1.01:\n2:0\n")
    options = {"skip": 1, "separator": ":", "header": False, "time": "$1", "empty": "unknown", "round_time": 0.5}
    assert sigrep.match("$2", tmp_path / "log", report="spans", **options)["end"].tolist() == [1]
    assert len(sigrep.match("Gear == 'Reverse'", root / "data/car.log", dbc=root / "data/car.dbc", report="spans")) == 1
