"""grep for signals: find every period of a signal that matches a timed regular expression."""

from sigrep import _native
from sigrep._check import check
from sigrep._findings import Alert, Interval, Match, Span, Tagged, Transition, Zone
from sigrep._frames import Picture, Why, find, match, plot, why
from sigrep._native import Error, LimitError, PatternError
from sigrep._online import Matcher, Monitor

__version__: str = _native.VERSION

__all__ = [
    "Alert",
    "Error",
    "Interval",
    "LimitError",
    "Match",
    "Matcher",
    "Monitor",
    "PatternError",
    "Picture",
    "Span",
    "Tagged",
    "Transition",
    "Why",
    "Zone",
    "check",
    "find",
    "match",
    "plot",
    "why",
]
