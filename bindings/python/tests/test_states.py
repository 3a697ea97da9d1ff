"""What released versions stored still opens. The files in `states` never change."""

import pickle
from datetime import datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import pyarrow as pa
import pytest

import sigrep
from sigrep._options import Settings
from sigrep._search import Search
from sigrep._tables import ArrowTable

STATES = Path(__file__).parent / "states"


def test_a_matcher_that_was_pickled_in_the_middle_of_a_match_goes_on():
    # It had the segment from 0 to 3, in which only p holds.
    matcher = pickle.loads((STATES / "1-matcher.pickle").read_bytes())
    [zone] = matcher.push_segment(3, 8, [True, True])
    assert zone.contains(0, 4)
    assert not zone.contains(0, 8)


def test_a_set_of_patterns_that_was_pickled_keeps_its_measure():
    # It had x at 7 from time 2, and at 9.5 from time 3.
    matcher = pickle.loads((STATES / "2-matcher.pickle").read_bytes())
    assert matcher.push_sample(5, [0]) == [sigrep.Tagged("high", sigrep.Match(2, 5, 3, {"peak": 9.5}))]


def test_a_matcher_that_was_pickled_while_it_looked_ahead_keeps_its_zone():
    # It had a request from 09:00:00 to 09:00:02 in Tokyo, which is late unless it is answered within 5 s.
    start = datetime(2024, 1, 1, 9, tzinfo=ZoneInfo("Asia/Tokyo"))
    [late] = pickle.loads((STATES / "3-matcher.pickle").read_bytes()).advance_to(start + timedelta(seconds=10))
    assert (late.name, late.finding.time, late.finding["last(ack)"]) == ("late", start, 0)


def test_a_monitor_that_was_pickled_goes_on():
    # It had b, b and a of `(a ; b)* ; c`, in which a and b may swap.
    monitor = pickle.loads((STATES / "1-monitor.pickle").read_bytes())
    assert [monitor.push(event) for event in "acc"] == ["pending", "accepted", "violated"]
    assert monitor.violated_at == 6


@pytest.mark.parametrize("kind", [pa.int64(), pa.timestamp("s"), pa.timestamp("s", "Europe/Paris")])
def test_the_state_of_a_group_in_a_spark_checkpoint_keeps_its_timer_and_its_value(kind):
    # The level has been 9.5 since time 2.
    rows = ArrowTable(pa.table({"time": pa.array([5, 9], kind), "level": pa.nulls(2, pa.string())}))
    settings = Settings.of("(level > 8)%[5,inf)", {"report": "alerts"})
    search = Search(settings, [rows], "pause", (STATES / "1-spark-group.json").read_text())
    assert search.results().texts(0, False) == ["7"]
