"""Running the native search, and giving it the pieces of its sources that it asks for."""

from __future__ import annotations

import contextlib
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from typing import Literal

import pyarrow as pa

from sigrep import _native
from sigrep._options import Settings
from sigrep._sources import Source

# That is plain to whoever has the table in hand.
_NO_ROWS = f"{Source.name} has no rows"

Task = Literal["open", "read", "search", "search part", "pause", "plot", "why"]


@contextlib.contextmanager
def own_errors() -> Iterator[None]:
    """Callers need not know that pyarrow is at work."""
    try:
        yield
    except pa.ArrowException as error:
        if isinstance(error, MemoryError):
            raise
        raise _native.Error(f"the table cannot be read: {error}") from error


def warn(message: str) -> None:
    """Warns at the caller's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(os.path.dirname(__file__)):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


class Search:
    """One task on some sources, which are combined if there are several. Iterating runs it, and gives the findings."""

    def __init__(self, settings: Settings, sources: Sequence[Source], task: Task, state: str | None = None) -> None:
        for source in reversed(sources):
            settings = source.prepare(settings)
        self._arguments = (settings, sources, task, state)
        # Once it has ended: the text that the task makes, the time of the next deadline, and whether anything matched.
        self.product: str | None = None
        self.deadline: str | None = None
        self.has_match = False
        self.prefix_of_notes = ""
        self._told = {_NO_ROWS}

    def __iter__(self) -> Iterator[_native.Results]:
        run, sources = _native.Run(*self._arguments), self._arguments[1]
        with contextlib.closing(run):
            while True:
                request = self._wait(run)
                if request is not None:
                    run.give(sources[request[0]].next_piece(request[1]))
                if (results := run.take()) is not None:
                    yield results
                if request is None:
                    self.product, self.deadline, self.has_match = run.product()
                    return

    def _wait(self, run: _native.Run) -> tuple[int, list[int] | None] | None:
        try:
            return run.wait()
        except _native.Error as error:
            self._tell(run)
            # A wrong guess about the time is often the cause, and a warning is easily missed.
            guesses = [f"  note: {note}" for note in self._told if note.startswith("taking column")]
            error.args = ("\n".join([str(error), *guesses]),)
            raise
        finally:
            self._tell(run)

    def _tell(self, run: _native.Run) -> None:
        for note in run.take_notes():
            if note not in self._told:
                self._told.add(note)
                warn(self.prefix_of_notes + note)

    def run(self) -> Search:
        """Runs a task that has a product and no findings."""
        list(self)
        return self

    def results(self) -> _native.Results:
        """Runs it to the end."""
        parts = list(self)
        return _native.Results(parts[-1].shape, parts)
