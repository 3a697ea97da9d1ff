"""`find`, `match`, `why` and `plot`, on each kind of frame and on files."""

from __future__ import annotations

import html
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sigrep._inputs import Inputs
from sigrep._keywords import Options, PatternsOrFiles, PlotOptions, Requirements, SearchOptions
from sigrep._native import Error
from sigrep._options import Settings
from sigrep._search import Search, own_errors
from sigrep._state import StateFile
from sigrep._times import as_option

if TYPE_CHECKING:
    from typing_extensions import Unpack


def find(pattern: PatternsOrFiles, data: Any, **options: Unpack[Options]) -> Any:
    """Finds each occurrence of a pattern, as `sigrep PATTERN` would in the same table.

    `pattern` is a text, a list of texts, a dict of them by name, or the `Path` of a file of patterns.

    `data` is a pandas or Polars frame, a Series, a dict of arrays, an Arrow table or stream, a path, an open
    file, or a list of those. The result has the command's columns, with times in the type of the input's. It
    is a Polars frame for Polars, an Arrow table for Arrow, and otherwise a pandas frame. A null keeps the
    previous value, like an empty cell, and NaN is unknown. The command's notes come as warnings.

    Each keyword is the command's option of that name. A duration may be a timedelta, and columns a list.

    - What is reported: report, measure, where, context, per, and start and end for --from and --to.
    - Files of patterns: set, name.
    - Keys and the clock: by, forget_after, clock, lateness, stamp, until.
    - Times: time, time_unit, time_format, zone, year, duration, rate, max_gap, max_ahead, unique_times.
    - Reading: input_format, separator, skip, header, line_regex, dbc, pivot, decimal, missing, empty, round_time, bad,
      late, combine.
    - Rows as events, and traces: rows, sample_at, event_column, events, alphabet.
    - Going on in a later call: state, update_patterns, finish.
    - Limits: max_zones, max_keys, max_memory, max_states; and the engine.
    """
    return _search(Settings.of(pattern, options).reporting_matches(), data)


def match(pattern: PatternsOrFiles, data: Any, **options: Unpack[Options]) -> Any:
    """Like `find`, with the default report of `sigrep match`: zones, unless there are measures, named parts or rows."""
    return _search(Settings.of(pattern, options), data)


def _search(settings: Settings, data: Any) -> Any:
    with own_errors():
        inputs = Inputs.of(data, settings)
        if "state" in settings.options:
            return _resume(inputs, StateFile(settings.options["state"]))
        for option in {"update_patterns", "finish"} & settings.options.keys():
            raise Error(f"{option}= needs state=")
        return inputs.frame([search.results() for search in inputs.searches("search")])


def _resume(inputs: Inputs, file: StateFile) -> Any:
    """The state moves on only once the result is made, so a call that fails can be repeated."""
    if inputs.are_apart:
        raise Error("state= is for one signal; give combine='append' or combine='merge'")
    finishes = "finish" in inputs.settings.options
    with file.locked():
        search = Search(inputs.settings, inputs.sources, "search" if finishes else "pause", file.load())
        found = inputs.frame([search.results()])
        if finishes:
            file.remove()
        elif search.product is not None:
            file.save(search.product)
        return found


@dataclass(frozen=True, repr=False)
class Why:
    """The parts of a pattern with their occurrences. It shows itself in a notebook, and prints as the command's."""

    text: str
    has_match: bool

    def __repr__(self) -> str:
        return self.text.rstrip("\n")

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def why(
    pattern: PatternsOrFiles, data: Any, *, requirements: Requirements | None = None, **options: Unpack[SearchOptions]
) -> Why:
    """Shows where the matches of a pattern run out, and what came nearest, as `sigrep why` does.

    It takes the data and the keywords of `find`. With `requirements`, as `check` takes them, `pattern` is the name of
    the one to explain, and the text ends with its verdict.
    """
    if requirements is None:
        settings = Settings.of(pattern, options, SearchOptions)
    else:
        settings = Settings.of_requirements(requirements, {**options, "name": pattern}, SearchOptions)
    with own_errors():
        inputs = Inputs.of(data, settings)
        searches = [search.run() for search in inputs.searches("why")]
    headings = [f"{name}:\n" if inputs.are_apart else "" for name in inputs.names]
    texts = [heading + (search.product or "") for heading, search in zip(headings, searches, strict=True)]
    verdict = [] if requirements is None else [_verdict(inputs, data)]
    return Why("\n".join(texts + verdict), any(search.has_match for search in searches))


def _verdict(inputs: Inputs, data: Any) -> str:
    """The verdict as text. It takes a second reading, whose notes have all been given by the first."""
    if not all(source.can_be_read_again for source in inputs.sources):
        return "There is no verdict, since the data can be read only once.\n"
    with own_errors(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        again = Inputs.of(data, inputs.settings)
        return again.pages([search.results() for search in again.searches("search")])["text"]


@dataclass(frozen=True)
class Picture:
    """A plot, which shows itself in a notebook."""

    svg: str = field(repr=False)

    def _repr_svg_(self) -> str:
        return self.svg

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes it as an SVG file."""
        if Path(path).suffix.lower() in (".png", ".jpg", ".jpeg", ".pdf"):
            raise Error("a picture is saved as SVG; end its name with .svg")
        Path(path).write_text(self.svg, encoding="utf-8")


def plot(pattern: PatternsOrFiles, data: Any, **options: Unpack[PlotOptions]) -> Picture:
    """Draws what the pattern reads, with its matches shaded, as `sigrep plot` does.

    It takes the data that `find` does, and its keywords for times, reading and rows. `start` and `end` choose a
    window, `by` and `key` one key, and `name` one of several patterns. `zones` adds the plane of begin and end.
    `each` draws every occurrence that `where` keeps in a panel of its own, labelled with each `measure`.
    """
    if isinstance(pattern, Mapping | list) and not options.get("name"):
        raise TypeError("a plot is of one pattern; choose it with name=")
    # The window of a plot is not counted from the first row, even if it is given as timedeltas.
    window = {name: as_option(own) for name, own in options.items() if name in ("start", "end") and own is not None}
    settings = Settings.of(pattern, options, PlotOptions).but(**window)
    with own_errors():
        inputs = Inputs.of(data, settings)
        if inputs.are_apart:
            raise Error("a plot is of one signal; give combine='append' or combine='merge'")
        return Picture(inputs.searches("plot")[0].run().product or "")
