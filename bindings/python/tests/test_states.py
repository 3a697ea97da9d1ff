"""What released versions stored still opens. The files in `states` never change."""

import pickle
from pathlib import Path

import pyarrow as pa

from sigrep import _arrow

STATES = Path(__file__).parent / "states"


def test_a_matcher_that_was_pickled_in_the_middle_of_a_match_goes_on():
    # It had the segment from 0 to 3, in which only p holds.
    matcher = pickle.loads((STATES / "1-matcher.pickle").read_bytes())
    [zone] = matcher.push_segment(3, 8, [True, True])
    assert zone.contains(0, 4)
    assert not zone.contains(0, 8)


def test_a_monitor_that_was_pickled_goes_on():
    # It had b, b and a of `(a ; b)* ; c`, in which a and b may swap.
    monitor = pickle.loads((STATES / "1-monitor.pickle").read_bytes())
    assert [monitor.push(event) for event in "acc"] == ["pending", "accepted", "violated"]
    assert monitor.violated_at == 6


def test_the_state_of_a_group_in_a_spark_checkpoint_keeps_its_timer_and_its_value():
    # The level has been 9.5 since time 2.
    settings = _arrow.Settings("(level > 8)%[5,inf)", "alerts", None, None, "error", 1000)
    search = _arrow.Search(settings, ["level"], pa.int64())
    search.scan.restore((STATES / "1-spark-group.json").read_text())
    search.push(pa.chunked_array([[5, 9]]), [pa.chunked_array([pa.nulls(2, pa.string())])])
    search.scan.finish(True)
    assert search.take()[0].to_pydict() == {"time": [7]}
