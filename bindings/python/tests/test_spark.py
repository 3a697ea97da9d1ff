"""On real PySpark, in local mode."""

import contextlib
import os
import random
import shutil
import sys
from datetime import datetime, timedelta, timezone
from pathlib import Path

import corpus
import pyarrow as pa
import pytest
from fleet import PATTERN, fleet, lines, read, write
from pyspark.errors import StreamingQueryException
from pyspark.sql import SparkSession, functions

import sigrep
import sigrep.spark
from sigrep.spark import _sorting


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
        "spark.ui.showConsoleProgress": "false",
        # So that each key's rows come in many batches.
        "spark.sql.execution.arrow.maxRecordsPerBatch": "64",
    }
    session = SparkSession.builder.master("local[2]").config(map=settings).getOrCreate()
    yield session
    session.stop()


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


def in_any_order(outcome):
    return outcome[0], sorted(outcome[1], key=repr)


@corpus.each_case
def test_the_corpus_gives_the_output_of_the_command(spark, case):
    options, output = case.get("options", {}), case["output"]
    table = pa.table(corpus.columns(case))
    if "late" in options:
        # In a batch, rows have no order, and so none is late.
        header, found = corpus.outcome(corpus.run(sigrep, case, table, late="sort"))
        output = [",".join(map(str, row)) for row in [header, *found]]
    if pa.types.is_timestamp(table.schema[0].type):
        data = spark.createDataFrame(table.to_pandas().astype({"time": str})).withColumn(
            "time", functions.to_timestamp_ntz("time")
        )
    else:
        data = spark.createDataFrame(table)
    found = corpus.run(sigrep.spark, case, data).toArrow()
    assert in_any_order(corpus.outcome(found)) == in_any_order(corpus.expected(output))


def run_stream(spark, folder, source, search):
    """Searches what is new in the folder's inbox. Returns all findings so far, and how many keys have state."""
    rows = spark.readStream.schema(source.schema).option("maxFilesPerTrigger", 1).parquet(str(folder / "inbox"))
    writer = (
        search(rows).writeStream.trigger(availableNow=True).option("checkpointLocation", str(folder / "checkpoint"))
    )
    query = writer.start(str(folder / "found"), "parquet")
    query.awaitTermination()
    return spark.read.parquet(str(folder / "found")), query.lastProgress["stateOperators"][0]["numRowsTotal"]


def send(frame, folder):
    frame.coalesce(1).write.mode("append").parquet(str(folder / "inbox"))


def test_a_watermark_orders_rows_passes_deadlines_and_frees_keys(spark, tmp_path):
    def search(rows):
        options = {"by": "order", "report": "alerts", "forget_after": timedelta(minutes=2)}
        return sigrep.spark.match("unpaid%[1min,inf)", rows.withWatermark("time", "10 seconds"), **options)

    def step(*rows):
        start = datetime(2024, 1, 1, tzinfo=timezone.utc)
        timed = [(start + timedelta(seconds=second), *rest) for second, *rest in rows]
        frame = spark.createDataFrame(timed, "time timestamp, order string, unpaid boolean")
        send(frame, tmp_path)
        found, keys = run_stream(spark, tmp_path, frame, search)
        return sorted((row["key"], (row["time"] - start).seconds) for row in found.toArrow().to_pylist()), keys

    assert step((0, "quiet", True), (8, "swapped", True), (1, "paid", True)) == ([], 3)
    # The earlier row of "swapped" is within the watermark.
    assert step((5, "swapped", True), (30, "paid", False), (70, None, None)) == ([("quiet", 60)], 3)
    # The first of these is not.
    assert step((20, "dropped", True), (200, "new", True)) == ([("quiet", 60), ("swapped", 65)], 1)


# Two values of each type, which a careless way through pandas would change or confuse.
PAIRS = {
    "long": ("9007199254740992L", "9007199254740993L"),
    "double": ("double(1e300)", "double('NaN')"),
    "float": ("float(0.1)", "float(0.2)"),
    "decimal": ("decimal(0) + 0.00000001", "decimal(0) + 0.00000002"),
    "date": ("date'2024-01-01'", "date'2024-01-02'"),
    "timestamp": ("timestamp'2024-10-27 00:30:00.000001Z'", "timestamp'2024-10-27 01:30:00.000001Z'"),
    "ntz": ("timestamp_ntz'2024-03-31 02:30:00'", "timestamp_ntz'2024-03-31 03:30:00'"),
    "interval": ("interval '1' day", "interval '2' day"),
    "binary": ("x'c3a9'", "x'e9'"),
    "boolean": ("false", "true"),
    "struct": (
        "named_struct('a', 9007199254740993L, 'b', null::date)",
        "named_struct('a', 9007199254740993L, 'b', date'2024-01-01')",
    ),
}


def either(kind, condition):
    return f"if({condition}, {PAIRS[kind][1]}, {PAIRS[kind][0]})"


def both_ways(spark, folder, frame, search):
    send(frame, folder)
    batch, stream = search(frame), run_stream(spark, folder, frame, search)[0]
    assert [(field.name, field.dataType.simpleString()) for field in batch.schema] == stream.dtypes
    assert sorted(map(repr, batch.toArrow().to_pylist())) == sorted(map(repr, stream.toArrow().to_pylist()))
    return batch


@pytest.mark.parametrize(
    "kinds", [["timestamp"], ["date"], ["struct"], list(PAIRS)], ids=lambda kinds: kinds[-1 if len(kinds) == 1 else 0]
)
def test_keys_of_every_type_come_back_unchanged(spark, tmp_path, kinds):
    keys = [f"{either(kind, 'id % 2 = 1')} as `{kind}`" for kind in kinds]
    frame = spark.range(6).selectExpr("id as time", "id < 2 as p", *keys)
    found = both_ways(
        spark, tmp_path, frame, lambda rows: sigrep.spark.match("p", rows, time="time", by=kinds, report="spans")
    )
    assert found.exceptAll(frame.where("p").selectExpr(*(f"`{kind}`" for kind in kinds), "time", "time + 2")).isEmpty()
    assert found.count() == 2


def test_values_of_every_type_come_back_unchanged(spark, tmp_path):
    kinds = [kind for kind in PAIRS if kind not in ("struct", "binary")]
    values = [f"if(id = 2, null, {either(kind, 'id = 1')}) as `{kind}`" for kind in kinds]
    frame = spark.range(6).selectExpr("id as time", "id < 3 as p", *values)
    found = both_ways(spark, tmp_path, frame, lambda rows: sigrep.spark.match("p", rows, time="time", report="rows"))
    assert found.drop("span").exceptAll(frame.where("p")).isEmpty()
    assert found.count() == 3


def test_rows_of_one_time_are_in_the_order_that_spark_sorts_them_in(spark, tmp_path):
    # Under each key, one column tells three rows apart: it is null, and then has its two values.
    order = [
        f"if(id div 3 = {at} and id % 3 > 0, {either(kind, 'id % 3 = 2')}, null) as `{kind}`"
        for at, kind in enumerate(PAIRS)
    ]
    frame = (
        spark.range(3 * len(PAIRS))
        .selectExpr("0 as time", "id div 3 as k", "id % 3 as n", *order)
        .sort(functions.rand(1))
    )
    options = {"time": "time", "by": "k", "order": list(PAIRS), "rows": True, "report": "alerts"}
    found = both_ways(
        spark, tmp_path, frame, lambda rows: sigrep.spark.match("n == 0 ; n == 1 ; n == 2", rows, **options)
    )
    assert found.count() == len(PAIRS)


@pytest.mark.parametrize(
    ("time", "options"),
    [
        ("id / 10", {}),
        ("decimal(id) + 0.00000001", {}),
        ("date'2024-01-01' + int(id)", {}),
        ("make_dt_interval(0, 0, 0, id)", {}),
        ("concat(9 + id, '.1.2024')", {"time_format": "%d.%m.%Y", "zone": "Asia/Tokyo"}),
    ],
)
@pytest.mark.filterwarnings("ignore:the rows come in no fixed order")
def test_times_of_every_type_agree(spark, tmp_path, time, options):
    frame = spark.range(4).selectExpr(f"{time} as time", "id = 1 as p", "id as x").sort(functions.desc("id"))
    options = {"measure": {"top": "max(x)", "at": "time_of_max(x)"}, **options}
    [found] = both_ways(
        spark, tmp_path, frame, lambda rows: sigrep.spark.match({"one": "p"}, rows, **options)
    ).collect()
    assert (found["pattern"], found["top"], found["at"]) == ("one", 1, found["begin"])


@pytest.mark.parametrize(
    ("version", "has_watermark", "options"),
    [(1, False, {}), (1, True, {"watermark": False}), (2, True, {}), (3, True, {})],
)
def test_a_checkpoint_of_each_version_resumes(spark, tmp_path, version, has_watermark, options):
    # The level has been 9.5 since 2 s after the start of 2024.
    # Version 3 has had two micro-batches, and the others one.
    shutil.unpack_archive(Path(__file__).parent / f"states/{version}-spark-checkpoint.zip", tmp_path)
    ticks = {"rowsPerBatch": 1, "startTimestamp": 1_704_067_202_000, "advanceMillisPerBatch": 7000}
    rows, found = spark.readStream.format("rate-micro-batch").options(**ticks).load(), []
    rows = rows.selectExpr("timestamp as time", "'a' as tank", "if(value = 0, 9.5D, null) as level")
    rows = rows.withWatermark("time", "1 second") if has_watermark else rows
    alerts = sigrep.spark.match("(level > 8)%[5,inf)", rows, by="tank", report="alerts", **options)
    writer = alerts.writeStream.foreachBatch(lambda batch, _: found.extend(batch.toArrow().to_pylist()))
    # The watermark is a micro-batch behind.
    for _ in range(2 if version == 2 else 1):
        writer.trigger(once=True).option("checkpointLocation", str(tmp_path)).start().awaitTermination()
    assert found == [{"key": "a", "time": datetime(2024, 1, 1, 0, 0, 7, tzinfo=timezone.utc)}]


def test_the_mark_of_a_watermark_in_a_schema_is_no_watermark(spark, tmp_path):
    mark = {"spark.watermarkDelayMs": 10_000}
    frame = spark.range(1, 5).select(functions.timestamp_seconds("id").alias("time", metadata=mark), "id")
    assert both_ways(spark, tmp_path, frame, lambda rows: sigrep.spark.find("id == 2", rows)).count() == 1


def test_a_stream_changes_its_patterns_while_it_holds_rows(spark, tmp_path):
    def step(patterns, rows, **options):
        frame = spark.createDataFrame(rows, "second int, q boolean, p boolean")
        frame = frame.select(functions.timestamp_seconds("second").alias("time"), "q", "p")
        send(frame, tmp_path)

        def search(rows):
            # The later queries also have their columns in another order, and another name for the time.
            rows, time = (rows.select("p", rows.time.alias("ts"), "q"), "ts") if "new" in patterns else (rows, "time")
            return sigrep.spark.find(patterns, rows.withWatermark(time, "10 seconds"), report="signal", **options)

        found = run_stream(spark, tmp_path, frame, search)[0]
        return sorted(map(tuple, found.select("pattern", functions.unix_seconds("time"), "matched").collect()))

    before, after = {"long": "p%[30,inf)", "old": "p"}, {"new": "q%[5,inf)", "long": "p%[30,inf)"}
    # The watermark comes to 110, so the last two rows are held, without q.
    assert step(before, [(100, True, True), (115, True, False), (120, True, True)]) == [("old", 100, 1)]
    with pytest.raises(StreamingQueryException, match="update_patterns=True"):
        step(after, [(125, True, None), (160, False, False)])
    found = step(after, [(200, False, False)], update_patterns=True)
    assert found[:4] == [("long", 150, 1), ("long", 160, 0), ("new", 130, 1), ("new", 160, 0)]
    assert found[4:] == [("old", 100, 1), ("old", 110, 0)]


def test_rows_of_one_time_follow_the_names_of_their_files(spark, tmp_path):
    folder = tmp_path / "my logs"
    folder.mkdir()
    # Spark reads the larger file first.
    write(folder / "part 2.csv", [(0, "a", 1, "true", 0), (5, "a", 2, "true", 0)])
    write(folder / "part 10.csv", [(5, "a", 3, "true", 0), *((time, "a", 0, "false", 0) for time in range(6, 99))])
    frame = read(spark.read, "long", folder).where("number = 0")
    assert lines(sigrep.spark.find("x == 3", frame, by="unit")) == ["a,5,6,1"]
    for unordered in [frame.sort("time"), read(spark.read, "long", folder / "part 2.csv").repartition(2)]:
        with pytest.warns(UserWarning, match="order="):
            sigrep.spark.find("x == 3", unordered, by="unit")


def test_bad_rows_are_dropped_but_not_from_a_time_that_keys_share(spark):
    frame = spark.range(4).selectExpr("id as time", "if(id = 1, null, 'a') as k", "id < 2 as p")
    assert lines(sigrep.spark.find("p", frame, by="k", bad="unknown")) == ["a,0,2,2"]
    with pytest.raises(sigrep.Error, match="max_ahead"):
        sigrep.spark.find("p", frame, by="k", clock="input", max_ahead="1h")


def test_a_collated_key_is_one_signal(spark, tmp_path):
    frame = spark.range(4).selectExpr("id as time", "collate(if(id = 1, 'a', 'A'), 'UTF8_LCASE') as k", "id = 1 as p")
    assert lines(sigrep.spark.find("p", frame, by="k")) == ["A,1,2,1"]
    assert lines(sigrep.spark.find("p", frame.withColumn("n", functions.lit(7)), by=["k", "n"])) == ["A,7,1,2,1"]
    stream = spark.readStream.schema(frame.schema).parquet(str(tmp_path))
    with pytest.raises(sigrep.Error, match="collated"):
        sigrep.spark.find("p", stream, by="k")
    with pytest.warns(UserWarning, match="each spelling"):
        assert sigrep.spark.find("p", stream.withColumn("n", functions.lit(7)), by=["k", "n"]).isStreaming


@contextlib.contextmanager
def in_zone(spark, zone):
    spark.conf.set("spark.sql.session.timeZone", zone)
    try:
        yield
    finally:
        spark.conf.set("spark.sql.session.timeZone", "Europe/Paris")


@pytest.mark.parametrize("zone", ["GMT+8", "UTC+8", "+8", "-0330", "PST", "Z"])
def test_during_reads_the_clock_of_the_session(spark, zone):
    with in_zone(spark, zone):
        frame = spark.sql("select explode(array(timestamp'2024-07-01', timestamp'2024-07-02')) as time")
        found = sigrep.spark.find('during("08:00-09:00")', frame)
        assert found.selectExpr("string(begin)").first()[0] == "2024-07-01 08:00:00"


def test_no_rows_get_verdicts_and_a_summary(spark):
    frame = spark.range(3).selectExpr("id as time", "id as k", "id as x").where("x > 5")
    assert lines(sigrep.spark.check({"low": "always[0,1](x < 5)"}, frame, by="k")) == [
        "None,low,inconclusive,None,None"
    ]
    assert lines(sigrep.spark.find("x > 0", frame, report="summary")) == ["0,0,None,None"]


def test_a_name_that_a_pivot_never_has_is_raised_on_the_driver(spark):
    with pytest.raises(sigrep.PatternError, match="levl"):
        sigrep.spark.match(
            "levl > 3", spark.sql("select 0 as time, 'level' as tag, 1 as value"), pivot=["tag", "value"]
        )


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
