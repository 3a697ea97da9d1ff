"""`check` and `why`."""

from datetime import timedelta
from xml.etree import ElementTree

import corpus
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import sigrep

RUN = {"time": [0, 2, 4, 8], "speed": [50, 121.5, 90, 0]}
FILE = "let limit = 120\nlet hold = 1s\nslow: always[0,hold](speed < limit)\n"


def test_the_example_gets_the_verdicts_of_the_command(root, command):
    requirements, runs = root / "examples/gearbox/requirements", sorted((root / "examples/gearbox").glob("*.csv"))
    expected = corpus.expected(command(requirements, *runs, subcommand="check"))
    assert len(expected[1]) == 48
    assert corpus.outcome(sigrep.check(requirements, runs)) == expected


@pytest.mark.parametrize("kind", ["path", "name", "text", "dict"])
def test_requirements_of_each_kind_take_definitions(tmp_path, kind):
    path = tmp_path / "my requirements"
    path.write_text(FILE)
    given = {"path": path, "name": str(path), "text": FILE, "dict": {"slow": "always[0,hold](speed < limit)"}}[kind]
    verdicts = sigrep.check(given, RUN, set={"limit": np.float64(100.1), "hold": timedelta(seconds=3)})
    assert corpus.outcome(verdicts)[1] == [["slow", "fail", corpus.parse("-21.4"), 2]]
    with pytest.raises(sigrep.Error, match="limt"):
        sigrep.check(given, RUN, set={"limit": 1, "hold": 1, "limt": 100})


def test_a_file_of_requirements_that_is_missing_is_not_taken_for_text():
    with pytest.raises(FileNotFoundError):
        sigrep.check("requirments.txt", RUN)


def test_keys_and_times_keep_their_types():
    times = pd.date_range("2024-03-31 01:00", periods=3, freq="h", tz="Europe/Paris")
    frame = pl.from_pandas(pd.DataFrame({"time": times, "car": 7, "time of day": True, "x": [1, 9, 1]}))
    verdicts = sigrep.check({"low": "always(x < 5)"}, frame, by=["car", "time of day"], reasons=True)
    reason = "`x < 5` is false at 2024-03-31T03:00:00+02:00, where x = 9"
    assert verdicts.rows() == [(7, True, "low", "fail", -4.0, times[1], reason)]
    assert verdicts.schema["time"] == frame.schema["time"]


def test_a_run_with_no_rows_does_not_pass():
    empty = pd.DataFrame(RUN).assign(car="a")[:0]
    assert sigrep.check(FILE, empty)["verdict"].tolist() == ["inconclusive"]
    assert sigrep.check(FILE, empty, by="car")["verdict"].tolist() == ["inconclusive"]


def test_reports_are_written_and_overwrite_nothing_else(tmp_path):
    junit, page = tmp_path / "verdicts.xml", tmp_path / "verdicts.html"
    for _ in range(2):
        sigrep.check({"slow": "always(speed < 120)", "moves": "sometime speed > 0"}, RUN, junit=junit, html=page)
    failures = {case.get("name"): len(case.findall("failure")) for case in ElementTree.parse(junit).iter("testcase")}
    assert failures == {"slow": 1, "moves": 0}
    assert "<svg" in page.read_text()
    with pytest.raises(sigrep.PatternError):
        sigrep.check({"slow": "always(sped < 120)"}, RUN, junit=junit)
    assert not junit.exists()
    (tmp_path / "run.csv").write_text("time,speed\n0,1\n")
    with pytest.raises(sigrep.Error, match="overwrite"):
        sigrep.check(FILE, RUN, junit=tmp_path / "run.csv")


def test_why_shows_the_text_of_the_command(root, command):
    pattern, path = "(temp_f > 74)%[6h,inf) ; temp_f < 74", root / "data/seattle_temps.csv"
    answer = sigrep.why(pattern, pd.read_csv(path, parse_dates=["time"]))
    assert not answer.has_match
    assert str(answer).splitlines() == command(pattern, path, subcommand="why")
    assert "temp_f &lt; 74" in answer._repr_html_()


def test_why_explains_one_requirement():
    answer = sigrep.why("fast", RUN, requirements={"slow": "always(speed < 9)", "fast": "sometime speed > 200"})
    assert "speed > 200" in answer.text
    assert "121.5" in answer.text
    assert "speed < 9" not in answer.text
    assert answer.text.endswith("1 fail\n")
    stream = pa.table(RUN).to_reader()
    assert "no verdict" in sigrep.why("fast", stream, requirements="fast: sometime speed > 200").text
