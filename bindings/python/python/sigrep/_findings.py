"""What a `Matcher` finds."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from sigrep._times import Time, exact


@dataclass(frozen=True)
class Interval:
    """An interval of time, with each end open or closed."""

    min: Any
    max: Any
    includes_min: bool
    includes_max: bool

    def __contains__(self, time: Time) -> bool:
        return self._has(exact(time))

    def _has(self, time: Fraction) -> bool:
        low, high = exact(self.min), exact(self.max)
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
        return begin in self.begin and end in self.end and self.duration._has(exact(end) - exact(begin))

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


@dataclass(frozen=True)
class Transition:
    """The opening of such an interval if `matched`, and otherwise its closing."""

    time: Any
    matched: bool


class _Detailed:
    details: Mapping[str, Any]

    def __getitem__(self, name: str) -> Any:
        return self.details[name]


@dataclass(frozen=True)
class MeasuredAlert(Alert, _Detailed):
    """An `Alert` of a matcher that has measures. `details` has those, by the command's column names."""

    details: Mapping[str, Any] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class MeasuredTransition(Transition, _Detailed):
    """A `Transition` of a matcher that has measures."""

    details: Mapping[str, Any] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class Match(_Detailed):
    """One occurrence. `details` has the bounds of its named parts and its measures, by the command's column names."""

    begin: Any
    end: Any
    duration: Any
    details: Mapping[str, Any] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class Tagged:
    """A finding of one of several patterns, with the name of that."""

    name: str
    finding: Any
