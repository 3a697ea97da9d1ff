"""`match` and `plot`, on each kind of frame and on files."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from sigrep import _native
from sigrep._options import Options, Patterns, PlotOptions, Settings
from sigrep._results import Converter, time_type
from sigrep._search import Search, own_errors
from sigrep._sources import Source
from sigrep._tables import source_of

if TYPE_CHECKING:
    from typing_extensions import Unpack


def match(pattern: Patterns, data: Any, **options: Unpack[Options]) -> Any:
    """Finds the matches of a pattern, or of a dict of named patterns, as `sigrep match` would in the same table.

    `data` is a pandas or Polars frame, a Series, a dict of arrays, an Arrow table or stream, a path, an open
    file, or a list of those. The result has the command's columns, with times in the type of the input's. It
    is a Polars frame for Polars, an Arrow table for Arrow, and otherwise a pandas frame. A null keeps the
    previous value, like an empty cell, and NaN is unknown. The command's notes come as warnings.

    Each keyword is the command's option of that name. A duration may be a timedelta, and columns a list.

    - What is reported: report, measure, context.
    - Keys and the clock: by, forget_after, clock, lateness, stamp, until.
    - Times: time, time_unit, time_format, zone, year, duration, rate, max_gap, unique_times.
    - Reading: input_format, separator, skip, header, line_regex, dbc, pivot, decimal, missing, empty, round_time, bad,
      late, combine.
    - Rows as events, and traces: rows, sample_at, event_column, events, alphabet.
    - Limits: max_zones, max_keys, max_memory, max_states; and the engine.
    """
    settings = Settings.of(pattern, options)
    with own_errors():
        sources = _sources(data, settings)
        if _are_searched_apart(sources, settings):
            return sources[0].frame(_match_each(settings, sources))
        return sources[0].frame(_table(Search(settings, sources, "search").results(), settings, sources[0]))


def _sources(data: Any, settings: Settings) -> list[Source]:
    sources = [source_of(one) for one in (data if isinstance(data, list | tuple) else [data])]
    if not sources:
        raise _native.Error("the list of inputs is empty")
    if len(sources) > 1 and any(source.path is None for source in sources):
        if _are_searched_apart(sources, settings):
            raise _native.Error("several tables make one signal; give combine='append' or combine='merge'")
        for number, source in enumerate(sources, 1):
            source.name = source.path or f"input{number}"
    return sources


def _are_searched_apart(sources: Sequence[Source], settings: Settings) -> bool:
    return len(sources) > 1 and settings.options.get("combine", "each") == "each"


def _table(results: _native.Results, settings: Settings, source: Source) -> pa.Table:
    return Converter(results, settings, source, time_type(settings, source, results.shape)).table()


def _match_each(settings: Settings, files: Sequence[Source]) -> pa.Table:
    """Searches each file by itself. Their times are converted together, so that one type holds them all."""
    parts = []
    for file in files:
        search = Search(settings, [file], "search")
        search.prefix_of_notes = f"{file.name}: "
        parts.append(search.results())
    shapes = [part.shape for part in parts if len(part)] or [parts[0].shape]
    if any((shape.style, shape.columns) != (shapes[0].style, shapes[0].columns) for shape in shapes):
        raise _native.Error("the files have different columns or kinds of time; search them one at a time")
    names = pa.concat_arrays([pa.repeat(file.name, len(part)) for file, part in zip(files, parts, strict=True)])
    return _table(_native.Results(shapes[0], parts), settings, files[0]).add_column(0, "file", names)


@dataclass(frozen=True)
class Picture:
    """A plot, which shows itself in a notebook."""

    svg: str = field(repr=False)

    def _repr_svg_(self) -> str:
        return self.svg

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes it as an SVG file."""
        if Path(path).suffix.lower() in (".png", ".jpg", ".jpeg", ".pdf"):
            raise _native.Error("a picture is saved as SVG; end its name with .svg")
        Path(path).write_text(self.svg, encoding="utf-8")


def plot(pattern: str, data: Any, **options: Unpack[PlotOptions]) -> Picture:
    """Draws what the pattern reads, with its matches shaded, as `sigrep plot` does.

    It takes the data that `match` does, and its keywords for times, reading and rows. `start` and `end`
    choose a window, `zones` adds the plane of begin and end, and `each` draws every occurrence in a panel
    of its own, labelled with each `measure`.
    """
    if isinstance(pattern, Mapping | list):
        raise TypeError("a plot is of one pattern")
    settings = Settings.of(pattern, options, PlotOptions)
    with own_errors():
        sources = _sources(data, settings)
        if _are_searched_apart(sources, settings):
            raise _native.Error("a plot is of one signal; give combine='append' or combine='merge'")
        search = Search(settings, sources, "plot")
        list(search)
    return Picture(search.product or "")
