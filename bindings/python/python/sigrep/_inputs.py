"""The data of a call, which is one signal or several files, and the results on those as one table."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from sigrep import _native
from sigrep._options import Settings
from sigrep._results import Converter, time_type
from sigrep._search import Search, Task
from sigrep._sources import Source
from sigrep._tables import source_of


@dataclass(frozen=True)
class Inputs:
    settings: Settings
    sources: list[Source]

    @staticmethod
    def of(data: Any, settings: Settings) -> Inputs:
        sources = [source_of(one) for one in (data if isinstance(data, list | tuple) else [data])]
        if not sources:
            raise _native.Error("the list of inputs is empty")
        inputs = Inputs(settings, sources)
        if len(sources) > 1 and any(source.path is None for source in sources):
            if inputs.are_apart:
                raise _native.Error("several tables make one signal; give combine='append' or combine='merge'")
            for number, source in enumerate(sources, 1):
                source.name = source.path or f"input{number}"
                source.is_beside_file = any(other.schema is None for other in sources)
        return inputs

    @property
    def are_apart(self) -> bool:
        """Whether there are several files, each of which is searched by itself."""
        return len(self.sources) > 1 and self.settings.options.get("combine", "each") == "each"

    @property
    def names(self) -> list[str]:
        """The name of each signal."""
        names = [source.name for source in self.sources]
        return names if self.are_apart else [", ".join(names)]

    def searches(self, task: Task) -> list[Search]:
        """One search for each signal."""
        if not self.are_apart:
            return [Search(self.settings, self.sources, task)]
        searches = [Search(self.settings, [file], task) for file in self.sources]
        for name, search in zip(self.names, searches, strict=True):
            search.prefix_of_notes = f"{name}: "
        return searches

    def pages(self, parts: Sequence[_native.Results]) -> dict[str, str]:
        """The reports on the verdicts of the searches."""
        pages = _native.verdict_pages(list(zip(self.names, parts, strict=True)))
        return dict(zip(["junit", "html", "text"], pages, strict=True))

    def frame(self, parts: Sequence[_native.Results]) -> Any:
        """The results of the searches as one frame. Their times are converted together, so that one type holds all."""
        if not self.are_apart:
            return self.sources[0].frame(self._table(parts[0]))
        found = [part.shape for part in parts if len(part) and not part.shape.is_empty]
        shapes = found or [parts[0].shape]
        if any((shape.style, shape.columns) != (shapes[0].style, shapes[0].columns) for shape in shapes):
            raise _native.Error("the files have different columns or kinds of time; search them one at a time")
        names = pa.concat_arrays([pa.repeat(name, len(part)) for name, part in zip(self.names, parts, strict=True)])
        return self.sources[0].frame(self._table(_native.Results(shapes[0], parts)).add_column(0, "file", names))

    def _table(self, results: _native.Results) -> pa.Table:
        settings, source = self.settings, self.sources[0]
        return Converter(results, settings, source, time_type(settings, source, results.shape)).table()
