"""The keywords that the corpus cannot show: files of patterns, states, and keys in a plot."""

import inspect
import re
import subprocess
from datetime import timedelta

import corpus
import pandas as pd
import pytest

import sigrep
from sigrep import _keywords
from sigrep._state import StateFile

LEVELS = pd.DataFrame({"time": [0, 2, 4, 6, 9, 12], "x": [1, 7, 9, 9, 1, 1]})


def rows(frame):
    return corpus.outcome(frame)[1]


@pytest.mark.parametrize(
    ("subcommand", "known"),
    [("match", _keywords.Options), ("check", _keywords.CheckOptions), ("plot", _keywords.PlotOptions)],
)
def test_each_option_of_the_command_is_a_keyword(program, subcommand, known):
    text = subprocess.run([program, subcommand, "--help"], capture_output=True, text=True, check=True).stdout
    options = {name.replace("-", "_") for name in re.findall(r"^ +(?:-\w, )?--([\w-]+)", text, re.MULTILINE)}
    assert len(options) > 30
    # These are for printing, or are the first argument, or are `start` and `end`.
    others = {"format", "count", "quiet", "help", "output", "save_every", "pattern", "file", "from", "to"}
    assert options - others <= inspect.get_annotations(known).keys()


def test_find_reports_matches_unless_it_is_told_otherwise():
    assert corpus.outcome(sigrep.find("x > 5", LEVELS)) == (["begin", "end", "duration"], [[2, 9, 7]])
    assert rows(sigrep.find("x > 5", LEVELS, report="alerts")) == [[2]]
    assert rows(sigrep.find("x > 5", LEVELS, per=20)) == [[0, 1, 7, 7, 7]]
    with pytest.raises(TypeError, match="did you mean 'start'"):
        sigrep.find("x > 5", LEVELS, from_=3)


def test_a_timedelta_counts_from_the_first_row():
    later = LEVELS.assign(time=LEVELS.time + 100)
    assert rows(sigrep.find("x > 5", later, start=timedelta(seconds=3), end=timedelta(seconds=5))) == [[103, 105, 2]]


def test_a_key_is_the_same_whether_its_frame_has_integers_or_floats(tmp_path):
    first, second = LEVELS[:3].assign(k=7), LEVELS[3:].assign(k=7.0)
    assert rows(sigrep.find("x > 5", [first, second], by="k", combine="append")) == [[7, 2, 9, 7]]
    first.assign(k=7.0).to_csv(tmp_path / "first.csv", index=False)
    assert rows(sigrep.find("x > 5", [tmp_path / "first.csv", second], by="k", combine="append")) == [[7, 2, 9, 7]]
    apart = sigrep.find("x > 5", [first, second.assign(k="007")], by="k", combine="append")
    assert sorted(apart["key"]) == ["007", "7"]


def test_a_path_is_a_file_of_patterns(tmp_path):
    rules = tmp_path / "rules"
    rules.write_text("let limit = 5\nhigh = x > limit\nlow = x <\n  limit\n")
    assert rows(sigrep.find(rules, LEVELS, set={"limit": 8}, name="high")) == [["high", 4, 9, 5]]
    assert sorted({name for name, *_ in rows(sigrep.find([rules, "x == 7"], LEVELS))}) == ["high", "low", "x == 7"]
    assert "x &gt; " in sigrep.plot(rules, LEVELS, name="high").svg
    rules.write_text("high = x > 5\nlow = y < 5\n")
    with pytest.raises(sigrep.PatternError, match="rules, line 2"):
        sigrep.find(rules, LEVELS)


def test_a_likely_reason_for_no_match_is_a_warning():
    with pytest.warns(UserWarning, match="ERROR"):
        sigrep.find('level == "error"', {"time": [0, 1, 2], "level": ["ERROR", "ok", "ok"]})


def test_a_plot_is_of_one_key():
    fleet = pd.concat([LEVELS.assign(unit=1, on=True), LEVELS.assign(unit=2, on=True, x=123)])
    pictures = [sigrep.plot("x > 5", fleet[fleet.unit == unit], by=["unit", "on"], key=[unit, True]) for unit in (1, 2)]
    assert sigrep.plot("x > 5", fleet, by=["unit", "on"], key=[2, True]) == pictures[1] != pictures[0]


def test_calls_and_the_command_take_turns_with_a_state(command, tmp_path):
    state, options = tmp_path / "state", {"report": "spans", "measure": "peak=max(x)"}
    assert sigrep.find("x > 5", LEVELS[:2], state=state, **options).empty
    LEVELS[2:3].to_csv(tmp_path / "middle.csv", index=False)
    arguments = ["--report=spans", "--measure=peak=max(x)", f"--state={state}"]
    assert command("x > 5", tmp_path / "middle.csv", *arguments)[1:] == []
    assert rows(sigrep.find("x > 5", LEVELS[3:4], state=state, finish=True, **options)) == [[2, 6, 9]]
    assert [path.name for path in tmp_path.iterdir()] == ["middle.csv"]


def test_a_binary_key_comes_back_from_a_state(tmp_path):
    sigrep.find("x > 5", LEVELS[:3].assign(k=b"\xff"), by="k", state=tmp_path / "state")
    found = sigrep.find("x > 5", LEVELS[4:].assign(k=b"other"), by="k", state=tmp_path / "state", finish=True)
    assert rows(found) == [[b"\xff", 2, 4, 2]]


def test_a_call_that_fails_leaves_the_state(program, tmp_path):
    state = tmp_path / "state"
    sigrep.find("x > 5", LEVELS[:3], state=state)
    with pytest.raises(sigrep.Error, match="goes back"):
        sigrep.find("x > 5", LEVELS.iloc[[4, 5, 3]], state=state)
    with StateFile(state).locked():
        with pytest.raises(sigrep.Error, match="in use"):
            sigrep.find("x > 5", LEVELS[3:], state=state)
        assert b"in use" in subprocess.run([program, "x > 5", "--state", state], input=b"", capture_output=True).stderr
    assert rows(sigrep.find("x > 5", LEVELS[3:], state=state)) == [[2, 9, 7]]


def test_the_patterns_of_a_state_change_only_on_request(tmp_path):
    options = {"state": tmp_path / "state", "report": "signal"}
    sigrep.find({"long": "(x > 5)%[6,inf)", "old": "x > 5"}, LEVELS[:3], **options)
    patterns = {"new": "(x > 8)%[1,inf)", "long": "(x > 5)%[6,inf)"}
    with pytest.raises(sigrep.Error, match="update_patterns=True"):
        sigrep.find(patterns, LEVELS[3:], **options)
    with pytest.warns(UserWarning, match="new"):
        found = rows(sigrep.find(patterns, LEVELS[3:], update_patterns=True, **options))
    assert sorted(found) == [["long", 8, 1], ["long", 9, 0], ["new", 5, 1], ["new", 9, 0], ["old", 4, 0]]
