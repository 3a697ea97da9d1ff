"""The keyword arguments of a search, checked and put as the command would be given them."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from os import PathLike
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np

from sigrep._native import Error
from sigrep._times import Duration, Time, as_option

Patterns: TypeAlias = str | Sequence[str] | Mapping[str, str]
Measures: TypeAlias = str | Sequence[str] | Mapping[str, str]
Columns: TypeAlias = str | Sequence[str]


class InputOptions(TypedDict, total=False):
    """The options of both `match` and `plot`. Each is the command's of that name."""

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
    dbc: str | PathLike[str] | Sequence[str | PathLike[str]] | None
    empty: Literal["hold", "unknown"] | None
    round_time: str | Duration | None
    bad: Literal["error", "skip"]
    late: Literal["error", "skip", "sort"]
    lateness: str | Duration | None
    until: str | Time | None
    max_gap: str | Duration | None
    unique_times: bool
    combine: Literal["each", "append", "merge"] | None
    rows: bool
    sample_at: str | None
    event_column: str | None
    measure: Measures | None
    max_zones: int
    max_memory: int | str | None


class Options(InputOptions, total=False):
    """The options of `match`."""

    report: Literal["matches", "spans", "alerts", "signal", "rows", "zones"] | None
    context: str | Duration | None
    by: Columns | None
    forget_after: str | Duration | None
    max_keys: int | None
    clock: Literal["key", "input", "wall"] | None
    stamp: bool
    events: bool
    alphabet: Sequence[str] | None
    max_states: int | None
    engine: Literal["online", "offline", "reference"]


class PlotOptions(InputOptions, total=False):
    """The options of `plot`. `start` and `end` are the command's `--from` and `--to`."""

    zones: bool
    each: bool
    start: str | Time | None
    end: str | Time | None


_FLAGS = {"unique_times", "rows", "stamp", "events", "zones", "each"}
_LISTS = {"time", "by", "pivot"}


def size(value: int | str) -> int:
    """A number of bytes, which may be written as in 512MiB."""
    found = re.fullmatch(r"(\d+) *([kmgt]?)i?b?", str(value).lower())
    if found is None:
        raise Error("max_memory is a number of bytes, or a text such as '512MiB'")
    return min(int(found[1]) << 10 * ["", *"kmgt"].index(found[2]), 2**63)


def _until(value: object) -> str:
    return ("+" if isinstance(value, timedelta | np.timedelta64) else "") + as_option(value)


_SPELLINGS: dict[str, Callable[[Any], object]] = {
    **dict.fromkeys(["time_unit", "rate", "lateness", "max_gap", "context", "forget_after", "start", "end"], as_option),
    "round_time": as_option,
    "header": lambda value: value if isinstance(value, str) else "yes" if value else "no",
    "until": _until,
    "max_memory": size,
}


def _listed(value: Any) -> list[str]:
    return [str(item) for item in value] if np.iterable(value) and not isinstance(value, str) else [str(value)]


def _named(what: str, given: Any) -> list[tuple[str | None, str]]:
    """Each text of an argument, with its name if it is given one."""
    if isinstance(given, Mapping):
        named: list[tuple[str | None, str]] = [(str(name), text) for name, text in given.items()]
    else:
        named = [(None, text) for text in (given if isinstance(given, list | tuple) else [given])]
    if not all(isinstance(text, str) for _, text in named):
        raise TypeError(f"{what} is a str, a list of them, or a dict of them by name")
    return named


def patterns(given: Patterns) -> list[tuple[str | None, str]]:
    """Each pattern with its name. One that stands alone has none, and those of a list go by their texts."""
    named = _named("the pattern", given)
    if not named:
        raise Error("there is no pattern")
    return named if isinstance(given, str) else [(text if name is None else name, text) for name, text in named]


def measures(given: Measures | None) -> list[tuple[str | None, str]]:
    """Each measure as the command takes it, with any name for its column. That may have what the command's cannot."""
    named = [] if given is None else _named("measure", given)
    return [(name, text if name is None else f"{re.sub('[(`=]', '_', name)}={text}") for name, text in named]


def renamed(columns: list[str], measure_names: list[str | None]) -> list[str]:
    """The names of some columns, of which the last are those of the measures."""
    given = [None] * (len(columns) - len(measure_names)) + measure_names
    return [own if name is None else name for own, name in zip(columns, given, strict=True)]


@dataclass(frozen=True)
class Settings:
    """What a search needs besides its data."""

    patterns: list[tuple[str | None, str]]
    measures: list[str] = field(default_factory=list)
    measure_names: list[str | None] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)
    databases: tuple[str, ...] = ()
    alphabet: list[str] | None = None
    # The options that name columns, as they were given; and all that are text, those too.
    lists: dict[str, list[str]] = field(default_factory=dict)
    options: dict[str, str] = field(default_factory=dict)

    @staticmethod
    def of(pattern: Patterns, arguments: Mapping[str, Any], known: type = Options) -> Settings:
        for name in arguments.keys() - known.__annotations__.keys():
            near = difflib.get_close_matches(name, known.__annotations__, n=1)
            raise TypeError(f"there is no argument {name!r}" + "".join(f"; did you mean {own!r}?" for own in near))
        given = {name: value for name, value in arguments.items() if (value if name in _FLAGS else value is not None)}
        if given.get("combine") not in (None, "each", "append", "merge"):
            raise Error("combine is one of 'each', 'append', 'merge'")
        named, missing = measures(given.pop("measure", None)), given.pop("missing", [])
        alphabet = given.pop("alphabet", None)
        lists = {name: listed for name in _LISTS if (listed := _listed(given.pop(name, [])))}
        return Settings(
            patterns(pattern),
            [text for _, text in named],
            [name for name, _ in named],
            missing.split(",") if isinstance(missing, str) else _listed(missing),
            tuple(_listed(given.pop("dbc", []))),
            None if alphabet is None else [str(name) for name in alphabet],
            lists,
            {name: str(_SPELLINGS.get(name, str)(value)) for name, value in given.items()}
            | {name: ",".join(listed) for name, listed in lists.items()},
        )

    def but(self, **changes: str | None) -> Settings:
        """The same with other options. None takes one away."""
        return replace(
            self, options={name: text for name, text in (self.options | changes).items() if text is not None}
        )

    @property
    def shares_clock(self) -> bool:
        return self.options.get("clock", "key") != "key"

    @property
    def is_on_rows(self) -> bool:
        return "rows" in self.options or "sample_at" in self.options
