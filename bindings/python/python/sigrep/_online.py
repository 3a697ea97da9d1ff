"""The matcher and the event monitor, which take one piece of input at a time."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from decimal import Context, Decimal
from fractions import Fraction
from typing import Any, Literal

import pandas as pd

from sigrep import _native
from sigrep._arrow import MAX_ZONES, Report

Time = int | float | Decimal | Fraction | datetime | timedelta
Values = Sequence[object] | Mapping[str, object]

_NANOSECONDS = 10**9
_EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True)
class Interval:
    """An interval of time, with each end open or closed."""

    min: Any
    max: Any
    includes_min: bool
    includes_max: bool

    def __contains__(self, time: Time) -> bool:
        return self._has(_exact(time))

    def _has(self, time: Fraction) -> bool:
        low, high = _exact(self.min), _exact(self.max)
        return (low < time or (self.includes_min and low == time)) and (
            time < high or (self.includes_max and time == high)
        )

    def __str__(self) -> str:
        if self.min == self.max:
            return str(self.min)
        return f"{'(['[self.includes_min]}{self.min}, {self.max}{')]'[self.includes_max]}"


@dataclass(frozen=True)
class Zone:
    """The matches whose begin, end and duration are each in an interval."""

    begin: Interval
    end: Interval
    duration: Interval

    def contains(self, begin: Time, end: Time) -> bool:
        """Whether the period from `begin` to `end` is one of these matches."""
        return begin in self.begin and end in self.end and self.duration._has(_exact(end) - _exact(begin))

    def __str__(self) -> str:
        return f"begin {self.begin}  end {self.end}  duration {self.duration}"


@dataclass(frozen=True)
class Span:
    """A maximal period that is covered by matches."""

    begin: Any
    end: Any


@dataclass(frozen=True)
class Alert:
    """The opening of a maximal interval of match ends."""

    time: Any


def _exact(time: object) -> Fraction:
    """A time as a number; a datetime in seconds since 1970, and a float by its shortest decimal."""
    if isinstance(time, datetime):
        whole = time.to_pydatetime(warn=False) if isinstance(time, pd.Timestamp) else time
        since = whole - _EPOCH.replace(tzinfo=None if whole.utcoffset() is None else timezone.utc)
        return _exact(since) + Fraction(getattr(time, "nanosecond", 0), _NANOSECONDS)
    if isinstance(time, timedelta):
        nanoseconds = 1000 * time.microseconds + getattr(time, "nanoseconds", 0)
        return 86400 * time.days + time.seconds + Fraction(nanoseconds, _NANOSECONDS)
    if isinstance(time, numbers.Rational):
        return Fraction(int(time.numerator), int(time.denominator))
    if not isinstance(time, Decimal | numbers.Real):
        raise TypeError(f"a time is a number, a datetime or a timedelta, not {type(time).__name__}")
    decimal = Decimal(str(time))
    if not decimal.is_finite() or abs(decimal.adjusted()) > 400:
        raise _native.Error(f"the time {time} is not a finite number within the exponent limit of ±400")
    return Fraction(decimal)


def _like(text: str, example: Time, *, duration: bool) -> Time:
    """A time in the type of `example`. Where that would round it, a Fraction; floats are the nearest."""
    exact = Fraction(text)
    if isinstance(example, datetime | timedelta):
        microseconds, nanoseconds = divmod(exact * _NANOSECONDS, 1000)
        if nanoseconds.denominator != 1 or (nanoseconds and abs(exact) * _NANOSECONDS >= 2**63):
            return exact
        # Only pandas keeps nanoseconds, and only if both sides of a sum are its own.
        length = pd.Timedelta(int(exact * _NANOSECONDS), "ns") if nanoseconds else timedelta(microseconds=microseconds)
        epoch: datetime = pd.Timestamp(_EPOCH) if nanoseconds else _EPOCH
        if duration or isinstance(example, timedelta):
            return length
        if example.utcoffset() is None:
            return epoch + length
        return (epoch.replace(tzinfo=timezone.utc) + length).astimezone(example.tzinfo)
    if isinstance(example, Decimal):
        return exact if "/" in text else Decimal(text, Context())
    if isinstance(example, numbers.Integral):
        return exact.numerator if exact.denominator == 1 else exact
    return exact if isinstance(example, Fraction) else float(exact)


def _value(value: object) -> object:
    """NumPy's scalars and other numbers as the engine takes them."""
    if value is pd.NA:
        return None
    if isinstance(value, Fraction):
        return value.numerator if value.denominator == 1 else float(value)
    return str(value) if isinstance(value, Decimal) or hasattr(value, "dtype") else value


class Matcher:
    """Finds the matches of a pattern in a signal, as the signal arrives. It can be pickled.

    Values are pushed in the order of `names`, or as a mapping from them; None and NaN are unknown.
    Findings are `Zone`s, `Span`s or `Alert`s, with times in the type of the first that was pushed.
    """

    def __init__(
        self,
        pattern: str,
        names: Sequence[str],
        *,
        report: Report = "zones",
        time_unit: str = "s",
        max_zones: int = MAX_ZONES,
    ) -> None:
        self._arguments = (pattern, list(names), report, time_unit, max_zones)
        self._native = _native.Matcher(*self._arguments)
        self._example: Time | None = None

    def push_segment(self, start: Time, end: Time, values: Values) -> list[Any]:
        """Adds a segment that starts where the last one ended, and returns what ends in (start, end]."""
        return self._findings(self._native.push_segment(self._text(start), self._text(end), self._row(values)), start)

    def push_sample(self, time: Time, values: Values) -> list[Any]:
        """Says that the signal has these values from `time` on, and returns what ends up to then."""
        return self._findings(self._native.push_sample(self._text(time), self._row(values)), time)

    def finish(self) -> list[Any]:
        """Ends the signal, and returns what was held back."""
        return self._findings(self._native.finish(), 0)

    def reset(self) -> None:
        """Forgets the signal."""
        self._native.reset()
        self._example = None

    def _text(self, time: Time) -> str:
        def kind(time: Time) -> str:
            if not isinstance(time, datetime):
                return "a number or a timedelta"
            return "a naive datetime" if time.utcoffset() is None else "an aware datetime"

        if self._example is not None and kind(time) != kind(self._example):
            raise _native.Error(f"this time is {kind(time)}, and the first was {kind(self._example)}")
        if isinstance(time, datetime | timedelta) and self._arguments[3] != "s":
            raise _native.Error("time_unit is for times that are numbers; write the unit in the pattern")
        return str(_exact(time))

    def _row(self, values: Values) -> list[object]:
        return [
            _value(value)
            for value in (map(values.__getitem__, self._arguments[1]) if isinstance(values, Mapping) else values)
        ]

    def _findings(self, rows: list[tuple[list[str], list[bool]]], time: Time) -> list[Any]:
        example = self._example = time if self._example is None else self._example
        found: list[Any] = []
        for texts, closed in rows:
            times = [_like(text, example, duration=index >= 4) for index, text in enumerate(texts)]
            if closed:
                found.append(
                    Zone(*(Interval(times[at], times[at + 1], closed[at], closed[at + 1]) for at in (0, 2, 4)))
                )
            else:
                found.append(Span(*times) if len(times) == 2 else Alert(*times))
        return found

    def __getstate__(self) -> tuple[Any, ...]:
        return self._arguments, self._example, self._native.snapshot()

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._arguments, self._example, snapshot = state
        self._native = _native.Matcher(*self._arguments)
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
