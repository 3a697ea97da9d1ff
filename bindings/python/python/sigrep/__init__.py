"""grep for signals: find every period of a signal that matches a timed regular expression."""

from sigrep._frames import match
from sigrep._native import Error, LimitError, PatternError
from sigrep._online import Alert, Interval, Matcher, Monitor, Span, Zone

__all__ = ["Alert", "Error", "Interval", "LimitError", "Matcher", "Monitor", "PatternError", "Span", "Zone", "match"]
