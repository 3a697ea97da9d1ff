import pickle
from datetime import datetime, timedelta, timezone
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
        ([np.timedelta64(count, "ns") for count in (0, 9, 18)], "9ns"),
        ([np.datetime64(month) for month in ("2024-01", "2024-02", "2024-03")], "29d"),
    ],
)
def test_times_are_exact_and_come_back_in_their_type(times, length):
    matcher = sigrep.Matcher(f"<:p:>%[{length},{length}]", ["p"], report="spans")
    found = [span for time, p in zip(times, [0, 1, 0], strict=True) for span in matcher.push_sample(time, [p])]
    assert found + matcher.finish() == [sigrep.Span(times[1], times[2])]
    assert type(found[0].begin) is type(times[1])


@pytest.mark.parametrize(
    "row",
    [
        pd.Series({"cold": 0, "hot": 1, "other": 5}),
        pd.Series([1, 0]),
        next(pd.DataFrame({"cold": [0], "hot": [1]}).itertuples()),
        np.array([(0, 1)], [("cold", int), ("hot", int)])[0],
    ],
)
def test_a_row_that_has_labels_is_read_by_them(row):
    assert len(sigrep.Matcher("hot && !cold", ["hot", "cold"]).push_segment(0, 2, row)) == 1


def test_a_row_whose_labels_do_not_fit_is_refused():
    for row in [pd.Series({"hot": 1, "kold": 0}), pd.Series([1, 0], ["hot", "hot"]), {"hot": 1}]:
        with pytest.raises(sigrep.Error, match="labelled"):
            sigrep.Matcher("hot", ["hot", "cold"]).push_segment(0, 2, row)


def test_time_passes_for_a_set_of_patterns():
    start, hour = datetime(2024, 3, 1, 7, tzinfo=ZoneInfo("Asia/Tokyo")), timedelta(hours=1)
    patterns = {"long": "open%[3h,inf)", "seen": 'open && during("08:00-17:00")'}
    matcher = sigrep.Matcher(patterns, ["open"], report="signal", zone="Asia/Tokyo")
    assert (matcher.push_sample(start, [True]), matcher.next_deadline()) == ([], start + hour)
    assert matcher.advance_to(start + 2 * hour) == [sigrep.Tagged("seen", sigrep.Transition(start + hour, True))]
    matcher = pickle.loads(pickle.dumps(matcher))
    assert matcher.next_deadline() == start + 3 * hour


@pytest.mark.parametrize("zone", [None, ZoneInfo("Europe/Paris"), timezone(timedelta(hours=5, minutes=30))])
def test_during_reads_the_clock_of_the_first_datetime(zone):
    matcher = sigrep.Matcher('open && during("08:00-17:00")', ["open"], report="alerts")
    with pytest.raises(sigrep.Error, match="zone="):
        matcher.push_sample(0, [True])
    matcher.push_sample(datetime(2024, 3, 30, 18, tzinfo=zone), [True])
    # In Paris, the clocks go forward that night.
    found = pickle.loads(pickle.dumps(matcher)).advance_to(datetime(2024, 3, 31, 9, tzinfo=zone))
    assert found == [sigrep.Alert(datetime(2024, 3, 31, 8, tzinfo=zone))]
    matcher.reset()
    matcher = pickle.loads(pickle.dumps(matcher))
    start = datetime(2024, 1, 1, 7, tzinfo=ZoneInfo("Asia/Tokyo"))
    assert (matcher.push_sample(start, [True]), matcher.next_deadline()) == ([], start.replace(hour=8))
    with pytest.raises(sigrep.Error, match="zone of the first"):
        matcher.advance_to(datetime(2024, 1, 2, tzinfo=timezone.utc))


def test_the_patterns_of_a_matcher_can_change():
    matcher = sigrep.Matcher({"long": "p%[5,inf)", "old": "p"}, ["p", "q"], report="signal")
    assert matcher.push_segment(0, 3, [1, 1]) == [sigrep.Tagged("old", sigrep.Transition(0, True))]
    with pytest.raises(sigrep.PatternError):
        matcher.update_patterns({"new": "r%[1,inf)"})
    resolved = matcher.update_patterns({"new": "q%[1,inf)", "long": "p%[5,inf)"})
    assert resolved == [sigrep.Tagged("old", sigrep.Transition(3, False))]
    found = pickle.loads(pickle.dumps(matcher)).push_segment(3, 9, [1, 1])
    assert sorted((own.name, own.finding.time) for own in found) == [("long", 5), ("new", 4)]


def test_an_alert_has_its_measures_and_a_filter_keeps_some_matches():
    [alert] = sigrep.Matcher("x > 5", ["x"], report="alerts", measure={"seen": "last(x)"}).push_segment(1, 2, [7])
    assert (isinstance(alert, sigrep.Alert), alert.time, alert["seen"]) == (True, 1, 7)
    matcher = sigrep.Matcher("x > 5", ["x"], where="max(x) > 8")
    assert [own for time, x in enumerate([7, 1, 9, 1, 1]) for own in matcher.push_sample(time, [x])] == [
        sigrep.Match(2, 3, 1)
    ]


def test_an_occurrence_has_its_parts_and_measures():
    measures = {"peak (x)": "max(x)", "at": "time_of_max(x)"}
    matcher = sigrep.Matcher("(x > 5 as high) ; (x < 0 as low)?", ["x"], measure=measures)
    found = [own for time, x in enumerate([1, 7, 9.5, 3, 3]) for own in matcher.push_sample(time / 10, [x])]
    details = {"high_begin": 0.1, "high_end": 0.3, "low_begin": None, "low_end": None, "peak (x)": 9.5, "at": 0.2}
    assert found == [sigrep.Match(0.1, 0.3, 0.2, details)]


def test_a_float_is_not_given_for_a_time_that_it_would_round():
    matcher = sigrep.Matcher("p%[1ns,inf)", ["p"], report="alerts")
    assert matcher.push_segment(1.7e9, 1.8e9, [1]) == [sigrep.Alert(Fraction("1700000000.000000001"))]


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
