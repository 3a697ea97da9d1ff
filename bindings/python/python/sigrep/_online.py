"""The matcher and the event monitor, which take one piece of input at a time."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import Any, Literal, NamedTuple, TypeAlias

import pandas as pd

from sigrep import _native, _options, _times

# Old pickles name Alert, Interval, Span and Zone as if they were defined here.
from sigrep._findings import Alert, Interval, Match, MeasuredAlert, MeasuredTransition, Span, Tagged, Transition, Zone
from sigrep._keywords import Measures, Patterns
from sigrep._times import Time

Values: TypeAlias = Sequence[object] | Mapping[str, object] | pd.Series


class _MissingValue(_native.Error, KeyError):
    """A row with labels has none for one of the names."""

    __str__ = Exception.__str__


def _value(value: object) -> object:
    """NumPy's scalars and other numbers as the engine takes them."""
    if value is pd.NA or value is pd.NaT:
        return None
    if isinstance(value, Fraction):
        return value.numerator if value.denominator == 1 else float(value)
    return str(value) if isinstance(value, Decimal) or hasattr(value, "dtype") else value


def _in_order(row: Any, names: list[str]) -> list[object]:
    """The values of a row in the order of `names`. Wherever it has labels, those count."""
    if type(row) in (list, tuple):
        return list(row)
    if isinstance(row, str | set | frozenset):
        raise TypeError(f"the values are a sequence or a mapping, not a {type(row).__name__}")
    # Named tuples, Spark's rows and NumPy's records.
    fields = getattr(type(row), "_fields", None) or getattr(row, "__fields__", None)
    if fields := fields or getattr(getattr(row, "dtype", None), "names", None):
        if not set(fields) & set(names):
            return list(row)
        row = dict(zip(fields, row, strict=True))
    elif isinstance(row, pd.Series):
        if row.index.equals(pd.RangeIndex(len(row))) and not set(names) <= set(map(str, row.index)):
            return list(row.array)
        labels = list(map(str, row.index))
        if repeated := [name for name in names if labels.count(name) > 1]:
            raise _native.Error(f"more than one value is labelled {repeated[0]!r}")
        row = dict(zip(labels, row.array, strict=True))
    elif not hasattr(row, "keys"):
        return list(row)
    try:
        return [row[name] for name in names]
    except KeyError as missing:
        raise _MissingValue(f"no value is labelled {missing}") from None


class _Arguments(NamedTuple):
    """What a matcher is built from. Pickles have these as a plain tuple, so a new field goes last, with a default."""

    patterns: list[tuple[str | None, str]]
    names: list[str]
    report: str
    unit: str
    max_zones: int
    measures: Sequence[tuple[str | None, str]] = ()
    zone: str | None = None
    max_memory: int | None = None
    filters: Sequence[str] = ()

    def build(self, zone: str | None) -> _native.Matcher:
        patterns = [(name or "", text) for name, text in self.patterns]
        details = [[text for _, text in self.measures], self.filters]
        limits = (self.max_zones, self.max_memory)
        return _native.Matcher(patterns, self.names, self.report, details, self.unit, zone, limits)


class Matcher:
    """Finds the matches of a pattern in a signal, as the signal arrives. It can be pickled.

    Values are pushed in the order of `names`, or with those as their labels; None and NaN are unknown.
    Findings are `Zone`s, or with a measure or `where` `Match`es, unless `report` asks for others. Their times have
    the type of the first that was pushed. With a dict of named patterns, each finding comes as a `Tagged`.
    `during` reads the wall clock of `zone`, or else that of the first datetime that is pushed.
    """

    def __init__(
        self,
        pattern: Patterns,
        names: Sequence[str],
        *,
        report: Literal["zones", "matches", "spans", "alerts", "signal"] | None = None,
        measure: Measures | None = None,
        where: str | Sequence[str] | None = None,
        time_unit: str = "s",
        zone: str | None = None,
        max_zones: int = 1_000_000,
        max_memory: int | str | None = None,
    ) -> None:
        measures, memory = _options.measures(measure), None if max_memory is None else _options.size(max_memory)
        patterns, filters, unit = _options.patterns(pattern), _options.filters(where), _times.as_option(time_unit)
        zone = None if zone is None else str(zone)
        report = report or ("matches" if measures or filters else "zones")
        self._start(_Arguments(patterns, list(names), report, unit, max_zones, measures, zone, memory, filters), None)

    def _start(self, arguments: _Arguments, example: Time | None) -> None:
        """Builds a matcher that has seen nothing. Its times will be like the `example`, if one has been pushed."""
        self._arguments, self._example = arguments, example
        try:
            self._native, self._learns_zone = arguments.build(arguments.zone), False
        except _native.Error:
            self._learns_zone = True
        if self._learns_zone:
            # If a zone mends the fault, a pattern reads the wall clock. Any other fault is raised again here.
            self._native = arguments.build(arguments.zone or "UTC")
            if example is not None:
                self._native = arguments.build(_times.zone_of(example))

    def _snapshot(self) -> str:
        if self._learns_zone and self._example is None:
            # A call that was refused, or the signal before a reset, may have left its zone.
            self._start(self._arguments, None)
        return self._native.snapshot()

    def push_segment(self, start: Time, end: Time, values: Values) -> list[Any]:
        """Adds a segment that starts where the last one ended, and returns what ends in (start, end]."""
        ends = self._take_time(start), self._take_time(end, start)
        return self._findings(self._native.push_segment(*ends, self._row(values)), start)

    def push_sample(self, time: Time, values: Values) -> list[Any]:
        """Says that the signal has these values from `time` on, and returns what ends up to then."""
        text = self._take_time(time)
        return self._findings(self._native.push_sample(text, self._row(values)), time)

    def advance_to(self, time: Time) -> list[Any]:
        """Lets time pass with the values unchanged, and returns what ends by then."""
        text = self._take_time(time)
        return self._findings(self._native.advance_to(text))

    def next_deadline(self) -> Any:
        """A time before which nothing is found unless a value changes, or None if nothing ever is."""
        deadline = self._native.next_deadline()
        return None if deadline is None else _times.like(deadline, self._example)

    def finish(self) -> list[Any]:
        """Ends the signal, and returns what was held back."""
        return self._findings(self._native.finish())

    def reset(self) -> None:
        """Forgets the signal."""
        self._native.reset()
        self._example = None

    def update_patterns(self, pattern: Patterns) -> list[Any]:
        """Goes on with other patterns on the same `names`, as `--update-patterns` does.

        A pattern with the same name and meaning goes on untouched. A new or changed one starts now, and all is unknown
        to it until the next values. With `report="signal"`, this returns a 0 for each that stops while it fires.
        """
        new = Matcher.__new__(Matcher)
        new._start(self._arguments._replace(patterns=_options.patterns(pattern)), self._example)
        findings = self._findings(new._native.update_patterns(self._snapshot()))
        vars(self).update(vars(new))
        return findings

    def _take_time(self, time: Time, start: Time | None = None) -> str:
        """The time as exact text. The first may tell the zone, for which the native matcher is built anew."""
        kind, first = _times.kind(time), start if self._example is None else self._example
        if first is not None and kind != _times.kind(first):
            raise _native.Error(f"this time is {kind}, and the first was {_times.kind(first)}")
        if _times.has_own_unit(time) and self._arguments.unit != "s":
            raise _native.Error("time_unit is for times that are numbers; write the unit in the pattern")
        if kind == "a naive datetime" and self._arguments.zone not in (None, "UTC"):
            raise _native.Error("with a zone, datetimes must be aware; to take them as they read, give zone='UTC'")
        if self._learns_zone:
            self._learn_zone(time, first)
        return str(_times.exact(time))

    def _learn_zone(self, time: Time, first: Time | None) -> None:
        if first is None:
            self._native = self._arguments.build(_times.zone_of(time))
        elif not _times.is_in_zone_of(time, first):
            raise _native.Error(f"{time} is not in the zone of the first time; for `during`, give zone=")

    def _row(self, values: Values) -> list[object]:
        return [_value(value) for value in _in_order(values, self._arguments.names)]

    def _findings(self, rows: list[_native._Row], pushed: Time | None = None) -> list[Any]:
        if self._example is None:
            self._example = pushed
        named = [(name, self._finding(*rest)) for name, *rest in rows]
        has_names = self._arguments.patterns[0][0] is not None
        return [Tagged(name, finding) if has_names else finding for name, finding in named]

    def _finding(self, texts: Any, flags: Any, cells: Any) -> object:
        times = [_times.like(text, self._example, duration=index >= 4) for index, text in enumerate(texts)]
        report = self._arguments.report
        if report == "zones":
            return Zone(*(Interval(times[at], times[at + 1], flags[at], flags[at + 1]) for at in (0, 2, 4)))
        if report == "spans":
            return Span(*times)
        names = _options.renamed([name for name, _, _ in cells], [name for name, _ in self._arguments.measures])
        details = dict(zip(names, (self._detail(kind, text) for _, kind, text in cells), strict=True))
        if report == "signal":
            return MeasuredTransition(times[0], flags[0], details) if details else Transition(times[0], flags[0])
        if report == "alerts":
            return MeasuredAlert(times[0], details) if details else Alert(times[0])
        return Match(times[0], times[1], self._detail("duration", texts[2]), details)

    def _detail(self, kind: str, text: str) -> object:
        if kind in ("time", "duration"):
            return _times.like(text, self._example, duration=kind == "duration")
        return None if kind == "empty" else {"int": int, "float": float, "text": str}[kind](text)

    def __getstate__(self) -> tuple[Any, ...]:
        return tuple(self._arguments), self._example, self._snapshot()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        (patterns, *others), example, snapshot = state
        # The first release had one pattern.
        self._start(_Arguments([(None, patterns)] if isinstance(patterns, str) else patterns, *others), example)
        self._native.restore(snapshot)


class Monitor:
    """Judges a trace of events as it arrives. It can be pickled.

    `alphabet` lists the only events that occur, and `independent` the pairs that may swap places.
    """

    def __init__(
        self,
        pattern: str,
        *,
        alphabet: Iterable[str] | None = None,
        independent: Iterable[tuple[str, str]] = (),
        rank: int | None = None,
        max_states: int = 100_000,
    ) -> None:
        pairs = [(a, b) for a, b in independent]
        self._arguments = (pattern, None if alphabet is None else sorted(alphabet), pairs, rank, max_states)
        self._native = _native.Monitor(*self._arguments)

    def push(self, event: str) -> Literal["accepted", "pending", "violated"]:
        """Adds an event, and returns the verdict on the trace so far."""
        self._native.push(event)
        return self.verdict

    @property
    def verdict(self) -> Literal["accepted", "pending", "violated"]:
        """Whether the pattern matches the trace so far, might after more events, or never will."""
        accepted, violated_at, _ = self._native.verdict()
        return "accepted" if accepted else "pending" if violated_at is None else "violated"

    @property
    def violated_at(self) -> int | None:
        """The first event, counted from 1, after which nothing could be accepted."""
        return self._native.verdict()[1]

    @property
    def is_prompt(self) -> bool:
        """False once a proof has passed `max_states`, so that a violation may show late."""
        return self._native.verdict()[2]

    def reset(self) -> None:
        """Starts a new trace."""
        self._native.reset()

    def __getstate__(self) -> tuple[Any, ...]:
        return self._arguments, self._native.snapshot()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._arguments, snapshot = state
        self._native = _native.Monitor(*self._arguments)
        self._native.restore(snapshot)
