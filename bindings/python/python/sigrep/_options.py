"""The keyword arguments of a search, checked and put as the command would be given them."""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from sigrep import _cells
from sigrep._keywords import FilePath, Measures, Options, Patterns, PatternsOrFiles, Requirements
from sigrep._native import Error
from sigrep._times import as_option

# The name and the content of a file.
Text: TypeAlias = tuple[str, bytes]

_FLAGS = {"unique_times", "rows", "stamp", "events", "zones", "each", "update_patterns", "finish", "reasons"}
_LISTS = {"time", "by", "pivot"}
_RENAMED = {"from": "start", "from_": "start", "to": "end", "filter": "where"}


def size(value: int | str) -> int:
    """A number of bytes, which may be written as in 512MiB."""
    found = re.fullmatch(r"(\d+) *([kmgt]?)i?b?", str(value).lower())
    if found is None:
        raise Error("max_memory is a number of bytes, or a text such as '512MiB'")
    return min(int(found[1]) << 10 * ["", *"kmgt"].index(found[2]), 2**63)


def _time_or_offset(value: object) -> str:
    return ("+" if isinstance(value, timedelta | np.timedelta64) else "") + as_option(value)


def _constant(value: object) -> str:
    """A value as a pattern would have it. A text stands there as it is, so it may be any expression."""
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    return as_option(value) if isinstance(value, timedelta | np.timedelta64) else str(value)


_SPELLINGS: dict[str, Callable[[Any], object]] = {
    **dict.fromkeys(["time_unit", "rate", "lateness", "max_gap", "max_ahead", "round_time"], as_option),
    **dict.fromkeys(["context", "per", "forget_after"], as_option),
    **dict.fromkeys(["start", "end", "until"], _time_or_offset),
    **dict.fromkeys(["state", "junit", "html"], os.fsdecode),
    "header": lambda value: value if isinstance(value, str) else "yes" if value else "no",
    "max_memory": size,
    "key": lambda value: ",".join(map(_cells.label, value if isinstance(value, list | tuple) else [value])),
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


def filters(given: str | Sequence[str] | None) -> list[str]:
    return [] if given is None else [text for _, text in _named("where", given)]


def _read(path: FilePath) -> Text:
    return os.fsdecode(path), Path(path).read_bytes()


def _requirements(given: Requirements, definitions: Sequence[str]) -> Text:
    """The text of the requirements. That of a dict starts with a `let` for each of the `definitions`."""
    if isinstance(given, Mapping):
        named = _named("a requirement", given)
        if odd := [name for name in map(str, given) if not re.fullmatch(r"[\w.-]+", name)]:
            raise Error(f"the name of a requirement has only letters, digits, `_`, `.` and `-`, unlike {odd[0]!r}")
        defined = dict(own.split("=", 1) for own in definitions)
        words = set(re.findall(r"\w+", " ".join([*(text for _, text in named), *defined.values()])))
        if unread := [name for name in defined if not words.issuperset(re.findall(r"\w+", name))]:
            raise Error(f"set: no requirement reads {unread[0]!r}")
        lines = [*(f"let {own}" for own in definitions), *(f"{name}: {text}" for name, text in named)]
        return "the requirements", "\n".join(lines).encode()
    if not isinstance(given, str | PathLike):
        raise TypeError("the requirements are a path, the text of a file, or a dict of texts by name")
    # Every requirement has a space or a bracket, so a text that has neither can only be a path.
    is_text = isinstance(given, str) and re.search(r"[\s(]|^$", given) and not os.path.exists(given)
    return ("the requirements", str(given).encode()) if is_text else _read(given)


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
    # The options that name columns, as they were given. They are in `options` too, with commas between the names.
    lists: dict[str, list[str]] = field(default_factory=dict)
    options: dict[str, str] = field(default_factory=dict)
    filters: list[str] = field(default_factory=list)
    pattern_files: list[Text] = field(default_factory=list)
    requirements: Text | None = None
    definitions: list[str] = field(default_factory=list)

    @staticmethod
    def of(pattern: PatternsOrFiles, arguments: Mapping[str, Any], known: type = Options) -> Settings:
        settings = Settings._of_options(arguments, known)
        listed: Sequence[Any] = pattern if isinstance(pattern, list | tuple) else [pattern]
        files = [_read(own) for own in listed if isinstance(own, PathLike)]
        texts: Any = [own for own in listed if not isinstance(own, PathLike)] if files else pattern
        return replace(settings, patterns=patterns(texts) if texts or not files else [], pattern_files=files)

    @staticmethod
    def of_requirements(requirements: Requirements, arguments: Mapping[str, Any], known: type) -> Settings:
        settings = Settings._of_options(arguments, known)
        replacements = [] if isinstance(requirements, Mapping) else settings.definitions
        return replace(
            settings, requirements=_requirements(requirements, settings.definitions), definitions=replacements
        )

    @staticmethod
    def _of_options(arguments: Mapping[str, Any], known: type) -> Settings:
        for name in arguments.keys() - known.__annotations__.keys():
            near = difflib.get_close_matches(_RENAMED.get(name, name), known.__annotations__, n=1)
            raise TypeError(f"there is no argument {name!r}" + "".join(f"; did you mean {own!r}?" for own in near))
        given = {name: value for name, value in arguments.items() if (value if name in _FLAGS else value is not None)}
        if given.get("combine") not in (None, "each", "append", "merge"):
            raise Error("combine is one of 'each', 'append', 'merge'")
        if not isinstance(definitions := given.pop("set", {}), Mapping):
            raise TypeError("set is a dict, such as {'limit': 120}")
        named, missing = measures(given.pop("measure", None)), given.pop("missing", [])
        alphabet = given.pop("alphabet", None)
        lists = {name: listed for name in _LISTS if (listed := _listed(given.pop(name, [])))}
        return Settings(
            patterns=[],
            measures=[text for _, text in named],
            measure_names=[name for name, _ in named],
            filters=filters(given.pop("where", None)),
            definitions=[f"{name}={_constant(value)}" for name, value in definitions.items()],
            missing=missing.split(",") if isinstance(missing, str) else _listed(missing),
            databases=tuple(_listed(given.pop("dbc", []))),
            alphabet=None if alphabet is None else [str(name) for name in alphabet],
            lists=lists,
            options={name: str(_SPELLINGS.get(name, str)(value)) for name, value in given.items()}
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

    @property
    def names_patterns(self) -> bool:
        """Whether the result has a column with the name of the pattern."""
        return bool(self.pattern_files) or any(name is not None for name, _ in self.patterns)

    @property
    def report(self) -> str | None:
        """There is none where the default follows from the patterns."""
        return self.options.get("report", "summary" if "per" in self.options else None)

    def reporting_matches(self) -> Settings:
        """The same with `matches` as the default report."""
        return self.but(report=self.report or "matches")
