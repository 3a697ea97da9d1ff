"""The arguments that each call takes, with their types."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import timedelta
from os import PathLike
from typing import Literal, TypeAlias, TypedDict

from sigrep._times import Duration, Time

Patterns: TypeAlias = str | Sequence[str] | Mapping[str, str]
Measures: TypeAlias = str | Sequence[str] | Mapping[str, str]
Columns: TypeAlias = str | Sequence[str]
FilePath: TypeAlias = str | PathLike[str]
# A search also takes files of patterns. A str is never one of those.
PatternsOrFiles: TypeAlias = Patterns | PathLike[str] | Sequence[str | PathLike[str]]
Requirements: TypeAlias = FilePath | Mapping[str, str]


class InputOptions(TypedDict, total=False):
    """The options of every call. Each is the command's of that name, but `start` and `end` are `--from` and `--to`."""

    time: Columns | None
    time_unit: str | timedelta | None
    time_format: str | None
    zone: str | None
    year: int | None
    duration: str | None
    rate: str | float | None
    pivot: Columns | None
    decimal: Literal["point", "comma"] | None
    missing: str | float | Sequence[str | float] | None
    input_format: Literal["csv", "jsonl", "vcd", "montre", "parquet", "arrow", "logfmt", "can"] | None
    separator: str | None
    skip: int | None
    header: bool | Literal["yes", "no"] | None
    line_regex: str | None
    dbc: FilePath | Sequence[FilePath] | None
    empty: Literal["hold", "unknown"] | None
    round_time: str | Duration | None
    bad: Literal["error", "skip", "unknown"]
    late: Literal["error", "skip", "sort"]
    lateness: str | Duration | None
    until: str | Time | None
    max_gap: str | Duration | None
    max_ahead: str | Duration | None
    unique_times: bool
    combine: Literal["each", "append", "merge"] | None
    rows: bool
    sample_at: str | None
    event_column: str | None
    by: Columns | None
    start: str | Time | None
    end: str | Time | None
    set: Mapping[str, str | Duration] | None
    name: str | None
    max_zones: int
    max_memory: int | str | None


class MeasureOptions(InputOptions, total=False):
    measure: Measures | None
    where: str | Sequence[str] | None


class SearchOptions(MeasureOptions, total=False):
    """The options of `why`."""

    report: Literal["matches", "spans", "alerts", "signal", "rows", "summary", "zones"] | None
    context: str | Duration | None
    per: str | Duration | None
    forget_after: str | Duration | None
    max_keys: int | None
    clock: Literal["key", "input", "wall"] | None
    stamp: bool
    events: bool
    alphabet: Sequence[str] | None
    max_states: int | None
    engine: Literal["online", "offline", "reference"]


class StreamOptions(SearchOptions, total=False):
    """The options of a search in Spark."""

    update_patterns: bool


class Options(StreamOptions, total=False):
    """The options of `find` and `match`."""

    state: FilePath | None
    finish: bool


class PlotOptions(MeasureOptions, total=False):
    """The options of `plot`."""

    zones: bool
    each: bool
    key: object


class VerdictOptions(InputOptions, total=False):
    """The options of `check` in Spark."""

    max_keys: int | None
    clock: Literal["key", "input"] | None
    reasons: bool


class CheckOptions(VerdictOptions, total=False):
    """The options of `check`."""

    junit: FilePath | None
    html: FilePath | None
