"""Parquet and Arrow files that pyarrow and Polars wrote, through the command and the package."""

import datetime
import decimal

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
