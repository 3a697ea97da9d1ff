"""What the driver settles before any task runs: which column is which, who orders the rows, and the result's types."""

from __future__ import annotations

from dataclasses import dataclass, replace

import pyarrow as pa
from pyspark.sql import Column, DataFrame, types

from sigrep import _cells
from sigrep._keywords import Columns
from sigrep._native import Error
from sigrep._options import Settings
from sigrep._results import Converter
from sigrep._search import warn
from sigrep._sources import places
from sigrep.spark import _types
from sigrep.spark._columns import Keys, Named, chosen, leaves
from sigrep.spark._job import KEY, Job
from sigrep.spark._lineage import watermarked_columns
from sigrep.spark._trial import Trial, check_pivot, open_trial
from sigrep.spark._zones import session_zone


@dataclass(frozen=True)
class Plan:
    data: DataFrame
    job: Job
    keys: Keys
    # The columns that tasks are given, and those that order the rows of one time.
    cells: list[Named]
    order: list[Named]
    # The names and types of the result, apart from its keys.
    result: list[tuple[str, types.DataType]]
    has_watermark: bool

    @property
    def time(self) -> Column | None:
        return next((own.column for own in self.cells if own.name == self.job.time), None)

    def finish(self, found: DataFrame) -> DataFrame:
        """The result, from a frame that has the label of the key and then the other columns."""
        label, *columns = (found[name] for name in found.columns)
        names, at = [name for name, _ in self.result], int(self.job.settings.names_patterns)
        columns[at:at] = self.keys.of_label(label)
        names[at:at] = self.keys.names_beside(names)
        return found.select(*(column.alias(name) for name, column in zip(names, columns, strict=True)))


@dataclass(frozen=True)
class _Times:
    """Where the times of the rows come from."""

    fields: list[int]
    # The type of the one field, or text if they must be parsed.
    kind: pa.DataType
    # Whether Spark can put the rows in order of time, and whether only the search can. Rows with lengths need neither.
    spark_sorts: bool
    search_sorts: bool

    @staticmethod
    def of(settings: Settings, trial: Trial, schema: pa.Schema) -> _Times:
        given, fields = settings.options, places(trial.results.shape.time_columns, schema.names)
        kind = schema[fields[0]].type if len(fields) == 1 and "time_format" not in given else pa.string()
        has_times = bool(fields) and "duration" not in given
        # In the hour that comes twice, local times are not in order.
        is_local = "zone" in given and pa.types.is_timestamp(kind) and not kind.tz
        needs_reading = _cells.is_text(kind) or is_local
        return _Times(fields, kind, has_times and not needs_reading, has_times and needs_reading)

    def result_type(self, settings: Settings) -> pa.DataType:
        given = settings.options
        if settings.is_on_rows and given.get("report") == "zones":
            return pa.int64()
        if not self.fields:
            return pa.float64() if "rate" in given else pa.int64()
        if pa.types.is_timestamp(self.kind) or pa.types.is_date(self.kind):
            return pa.timestamp("us", "UTC" if "zone" in given or getattr(self.kind, "tz", None) else None)
        return self.kind


def make_plan(settings: Settings, data: DataFrame, order: Columns | None, honours_watermark: bool) -> Plan:
    meaningless = {"stamp", "input_format", "combine", "until" if data.isStreaming else "update_patterns"}
    for option in meaningless & settings.options.keys():
        raise Error(f"{option}= has no meaning on this DataFrame")
    zone, marked = session_zone(data.sparkSession), watermarked_columns(data) if honours_watermark else []
    fields, data = data.schema.fields, data.toDF(*(f"c{at}" for at in range(len(data.columns))))
    whole = [Named(field.name, data[at], field.dataType) for at, field in enumerate(fields)]
    columns, keys = leaves(whole), Keys(chosen("by", settings.lists.get("by", []), whole))
    if data.isStreaming and keys.is_collated():
        remedy = "make it a plain one, as with lower() and collate()"
        # Spark itself keeps no state for a collated column, but several columns reach it as one plain label.
        if len(keys.columns) == 1 and isinstance(keys.columns[0].kind, types.StringType):
            raise Error(f"a stream cannot keep state for a collated key; {remedy}")
        warn(f"on a stream, each spelling of a collated key is a signal of its own; {remedy}")
    ordering = leaves(chosen("order", [order] if isinstance(order, str) else order or [], whole))
    for own in ordering:
        if _types.to_arrow(own.kind, zone) == _types.UNREAD:
            raise Error(f"order: {own.name!r} has a type that is not read")
    schema = pa.schema([*((own.name, _types.to_arrow(own.kind, zone)) for own in columns), (KEY, pa.int8())])

    # The trial is told the columns of the key only so that it takes none of them for the time.
    settings = replace(settings, lists={option: own for option, own in settings.lists.items() if option != "by"})
    key_names = {KEY, *(own.name for own in leaves(keys.columns))}
    by = [f"${at + 1}" for at, field in enumerate(schema) if field.name in key_names and field.type != _types.UNREAD]
    trial = open_trial(settings.but(by=",".join(by)), data, columns, schema)
    if "pivot" in settings.options and not data.isStreaming:
        check_pivot(settings, data, chosen("pivot", settings.lists["pivot"], whole)[0].column)

    times = _Times.of(settings, trial, schema)
    has_watermark = times.spark_sorts and schema[times.fields[0]].name in marked
    if marked and not has_watermark:
        warn(f"the watermark is on {marked[0]!r}, which is not the time of the signals, so it is not used")
    _check(settings, times, data.isStreaming, has_watermark)
    settings = _for_tasks(settings, trial, times, data.isStreaming, has_watermark)

    read, time_type = [at for at in trial.source.fields_read if at < len(columns)], times.result_type(settings)
    found = Converter(trial.results, settings, trial.source, time_type, rounds=True).table(with_keys=False)
    result = [(field.name, _types.to_spark(field.type)) for field in found.schema if field.name != KEY]
    job = Job(
        settings,
        schema,
        pa.schema([(str(at), schema[at].type) for at in read]),
        str(times.fields[0]) if times.spark_sorts else None,
        time_type,
        pa.schema([(f"r{at}", _types.to_arrow(kind, "UTC")) for at, (_, kind) in enumerate(result)]),
    )
    return Plan(data, job, keys, [columns[at]._replace(name=str(at)) for at in read], ordering, result, has_watermark)


def _check(settings: Settings, times: _Times, is_streaming: bool, has_watermark: bool) -> None:
    given, shares_clock = settings.options, settings.shares_clock
    if has_watermark and "lateness" in given:
        raise Error("the watermark says how late rows may come; leave out lateness=")
    if is_streaming and not has_watermark and (shares_clock or "forget_after" in given):
        raise Error("on a stream, clock= and forget_after= go by the watermark; call withWatermark on the time")
    if shares_clock and not times.spark_sorts:
        raise Error("for keys to share a clock, Spark must be able to order the times; cast them to timestamp")
    if "max_ahead" in given and (has_watermark or shares_clock):
        raise Error("max_ahead= comes too late to guard a time that all keys share; drop such rows first, with where()")
    if is_streaming and settings.report == "summary" and not given.keys() & {"per", "forget_after"}:
        raise Error("a stream has no end at which a summary could come; give per= or forget_after=")
    if is_streaming and times.search_sorts and given.get("late") == "skip":
        raise Error("on a stream, late='skip' needs times that Spark can order; cast them to timestamp")


def _for_tasks(settings: Settings, trial: Trial, times: _Times, is_streaming: bool, has_watermark: bool) -> Settings:
    """Every key is read as the trial was."""
    given, shape = settings.options, trial.results.shape
    clock = given.get("clock", "input" if has_watermark else "key")
    has_times = times.spark_sorts or times.search_sorts
    knows_unit = trial.has_real_rows and has_times and shape.style == "number"
    return settings.but(
        # The checkpoints of a search that needs no key were made without one.
        by=f"${len(trial.source.schema)}" if clock != "key" or "forget_after" in given else None,
        clock=clock,
        late="sort" if times.search_sorts else "skip" if given.get("late") == "skip" else None,
        lateness=given.get("lateness") if is_streaming else None,
        time=",".join(shape.time_columns) if has_times else None,
        time_unit=shape.time_unit if knows_unit else given.get("time_unit"),
    )
