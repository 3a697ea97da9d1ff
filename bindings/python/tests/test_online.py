import pickle
from datetime import datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import sigrep


def test_the_worked_example_survives_pickling():
    matcher = sigrep.Matcher("(p ; q)%[4,7]", ["p", "q"])
    assert matcher.push_segment(0, 3, [True, False]) == []
    [zone] = matcher.push_segment(3, 8, {"q": np.True_, "p": np.float32(0.5)})
    assert str(zone) == "begin [0, 4]  end [4, 8]  duration [4, 7]"
    assert zone.contains(2, 7)
    assert not zone.contains(0, 7.5)
    [zone] = pickle.loads(pickle.dumps(matcher)).push_segment(8, 10, ["off", 2**200])
    assert str(zone) == "begin (1, 6]  end (8, 10]  duration [4, 7]"


@pytest.mark.parametrize(
    ("times", "length"),
    [
        ([0.0, 1700000000.1, 1700000000.3], "0.2"),
        ([Decimal(0), Decimal("0.1"), Decimal("0.1" + "0" * 40 + "1")], "1e-42"),
        ([Fraction(0), Fraction(1, 7), Fraction(1, 3)], "4/21"),
        ([-1, 2**80, 2**80 + 1], "1"),
        ([datetime(1969, 12, 31) + timedelta(microseconds=count) for count in (0, 1, 3)], "2us"),
        ([datetime(2024, 3, 31, hour, tzinfo=ZoneInfo("Europe/Paris")) for hour in (0, 1, 3)], "1h"),
        ([pd.Timestamp(1766188800123456789 + count) for count in range(3)], "1ns"),
        ([pd.Timestamp(1766188800123456789 + count, tz="Asia/Tokyo") for count in range(3)], "1ns"),
        ([pd.Timedelta(count - 1003) for count in range(3)], "1ns"),
    ],
)
def test_times_are_exact_and_come_back_in_their_type(times, length):
    matcher = sigrep.Matcher(f"<:p:>%[{length},{length}]", ["p"], report="spans")
    found = [span for time, p in zip(times, [0, 1, 0], strict=True) for span in matcher.push_sample(time, [p])]
    assert found + matcher.finish() == [sigrep.Span(times[1], times[2])]
    assert type(found[0].begin) is type(times[1])


def test_a_bad_call_raises_and_changes_nothing():
    matcher = sigrep.Matcher("p%[2,inf)", ["p"], report="alerts")
    matcher.push_segment(0, 1, [1])
    for start, end, values in [(2, 3, [1]), (1, 1, [1]), (1, 2, []), (1, 2, ["ajar"]), (1, float("nan"), [1])]:
        with pytest.raises(sigrep.Error):
            matcher.push_segment(start, end, values)
    with pytest.raises(sigrep.Error, match="datetime"):
        matcher.push_sample(datetime(2024, 1, 1), [1])
    with pytest.raises(TypeError):
        matcher.push_segment(1, 2, [object()])
    assert matcher.push_segment(1, 5, [1]) == [sigrep.Alert(2)]
    with pytest.raises(sigrep.PatternError, match=r"p q\n      \^"):
        sigrep.Matcher("p q", ["p", "q"])


def test_a_monitor_judges_and_survives_pickling():
    monitor = sigrep.Monitor("(a ; b)* ; c", alphabet="abc", independent=[("a", "b")])
    assert [monitor.push(event) for event in "bba"] == ["pending"] * 3
    monitor = pickle.loads(pickle.dumps(monitor))
    assert [monitor.push(event) for event in "acc"] == ["pending", "accepted", "violated"]
    assert monitor.violated_at == 6
    with pytest.raises(sigrep.Error, match="alphabet"):
        monitor.push("z")
