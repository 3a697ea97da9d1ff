"""Python's times and durations as exact numbers, and back."""

from __future__ import annotations

import numbers
from datetime import date, datetime, timedelta, timezone
from decimal import Context, Decimal
from fractions import Fraction
from typing import TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from sigrep._native import Error

Duration: TypeAlias = int | float | Decimal | Fraction | timedelta | np.timedelta64
Time: TypeAlias = Duration | date | np.datetime64

_NANOSECONDS = 10**9
_EPOCH = datetime(1970, 1, 1)
_NUMPY_UNITS = {
    "W": Fraction(7 * 86400),
    "D": Fraction(86400),
    "h": Fraction(3600),
    "m": Fraction(60),
    **{name: Fraction(1, 1000**power) for power, name in enumerate(["s", "ms", "us", "ns", "ps", "fs", "as"])},
}


def has_own_unit(time: object) -> bool:
    return isinstance(time, date | timedelta | np.datetime64 | np.timedelta64)


def kind(time: object) -> str:
    """What sort of time this is, in words. Times of different sorts cannot be compared."""
    if isinstance(time, datetime) and time.utcoffset() is not None:
        return "an aware datetime"
    return "a naive datetime" if isinstance(time, date | np.datetime64) else "a number or a timedelta"


def zone_of(time: object) -> str:
    """The zone in which a datetime reads as it does. For a naive one that is UTC, in which it is counted."""
    if not isinstance(time, date | np.datetime64):
        raise Error("`during` needs datetimes, or zone= for times that are counted from 1970")
    if not isinstance(time, datetime) or time.utcoffset() is None:
        return "UTC"
    try:
        return str(pa.scalar(time).type.tz)
    except (pa.ArrowException, ValueError) as error:
        raise Error(f"the zone of {time} has no name; for `during`, give zone=") from error


def is_in_zone_of(time: object, other: object) -> bool:
    """False if both are aware datetimes, and the zone of the `other` has another offset at that `time`."""
    if not isinstance(time, datetime) or not isinstance(other, datetime) or other.utcoffset() is None:
        return True
    return time.astimezone(other.tzinfo).utcoffset() == time.utcoffset()


def exact(time: object) -> Fraction:
    """A time as a number; a datetime in seconds since 1970, and a float by its shortest decimal."""
    if has_own_unit(time) and pd.isna(time):
        raise Error("NaT is not a time")
    if isinstance(time, np.datetime64 | np.timedelta64):
        unit, multiple = np.datetime_data(time.dtype)
        if unit in _NUMPY_UNITS:
            return int(time.astype(np.int64)) * multiple * _NUMPY_UNITS[unit]
        if isinstance(time, np.timedelta64):
            raise Error(f"{time!r} has no fixed length")
        return exact(time.astype("datetime64[D]"))
    if isinstance(time, datetime):
        whole = time.to_pydatetime(warn=False) if isinstance(time, pd.Timestamp) else time
        since = whole - _EPOCH.replace(tzinfo=None if whole.utcoffset() is None else timezone.utc)
        return exact(since) + Fraction(getattr(time, "nanosecond", 0), _NANOSECONDS)
    if isinstance(time, date):
        return exact(time - _EPOCH.date())
    if isinstance(time, timedelta):
        nanoseconds = 1000 * time.microseconds + getattr(time, "nanoseconds", 0)
        return 86400 * time.days + time.seconds + Fraction(nanoseconds, _NANOSECONDS)
    if isinstance(time, numbers.Rational):
        return Fraction(int(time.numerator), int(time.denominator))
    if not isinstance(time, Decimal | numbers.Real):
        raise TypeError(f"a time is a number, a datetime or a timedelta, not {type(time).__name__}")
    decimal = Decimal(str(time))
    if not decimal.is_finite() or abs(decimal.adjusted()) > 400:
        raise Error(f"the time {time} is not a finite number within the exponent limit of ±400")
    return Fraction(decimal)


def like(text: str, example: object, *, duration: bool = False) -> Time:
    """A time in the type of `example`. Where that would round it, a Fraction."""
    time = Fraction(text)
    if has_own_unit(example):
        microseconds, nanoseconds = divmod(time * _NANOSECONDS, 1000)
        if nanoseconds.denominator != 1 or (nanoseconds and abs(time) * _NANOSECONDS >= 2**63):
            return time
        is_length = duration or isinstance(example, timedelta | np.timedelta64)
        if isinstance(example, np.datetime64 | np.timedelta64):
            count = (
                np.timedelta64(int(time * _NANOSECONDS), "ns") if nanoseconds else np.timedelta64(microseconds, "us")
            )
            return count if is_length else np.datetime64(0, "s") + count
        # Only pandas keeps nanoseconds, and only if both sides of a sum are its own.
        length: timedelta = (
            pd.Timedelta(int(time * _NANOSECONDS), "ns") if nanoseconds else timedelta(microseconds=microseconds)
        )
        epoch: datetime = pd.Timestamp(_EPOCH) if nanoseconds else _EPOCH
        if is_length:
            return length
        if isinstance(example, datetime) and example.utcoffset() is not None:
            return (epoch.replace(tzinfo=timezone.utc) + length).astimezone(example.tzinfo)
        return epoch + length
    if isinstance(example, Decimal):
        return time if "/" in text else Decimal(text, Context())
    if isinstance(example, numbers.Integral):
        return time.numerator if time.denominator == 1 else time
    if isinstance(example, Fraction) or abs(time) > 10**308:
        return time
    return float(time) if Fraction(repr(float(time))) == time else time


def as_option(time: object) -> str:
    """A time or a duration as the command would be given it."""
    if isinstance(time, str):
        return time
    number = exact(time)
    if isinstance(time, date):
        return time.isoformat()
    if isinstance(time, np.datetime64):
        return str(time)
    if not has_own_unit(time):
        return str(number)
    return f"{number}s" if number.denominator == 1 else f"{number * _NANOSECONDS}ns"
