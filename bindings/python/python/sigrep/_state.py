"""The file of `state=`. It is locked and replaced as the command does it, so that the two can take turns with one."""

from __future__ import annotations

import contextlib
import os
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path

from sigrep._native import Error


@contextlib.contextmanager
def _locked(path: str) -> Iterator[None]:
    """The system lets go of the lock however the process ends."""
    refusal = Error(f"{path.removesuffix('.lock')}: the state is in use by another run")
    if sys.platform == "win32":
        try:
            descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
        except (FileExistsError, PermissionError):
            raise refusal from None
        with open(descriptor):
            yield
    else:
        import fcntl

        with open(path, "a") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                # A run that has just ended may have removed the file that was opened here.
                if not os.path.samestat(os.fstat(file.fileno()), os.stat(path)):
                    raise refusal
            except (BlockingIOError, FileNotFoundError):
                raise refusal from None
            try:
                yield
            finally:
                Path(path).unlink(missing_ok=True)


class StateFile:
    def __init__(self, path: str) -> None:
        self._path = Path(path).resolve()
        if self._path.exists() and not self._path.is_file():
            raise Error(f"{path}: state= needs a regular file")

    def locked(self) -> contextlib.AbstractContextManager[None]:
        return _locked(f"{self._path}.lock")

    def load(self) -> str | None:
        return self._path.read_text(encoding="utf-8", errors="replace") if self._path.exists() else None

    def remove(self) -> None:
        self._path.unlink(missing_ok=True)

    def save(self, state: str) -> None:
        """Writes aside, syncs and renames, so that the file is at all times the old state or the new."""
        aside = Path(f"{self._path}.new")
        # What a crash left behind may be a link by now, which must not be written through.
        aside.unlink(missing_ok=True)
        with aside.open("x", encoding="utf-8") as file:
            if self._path.exists():
                shutil.copymode(self._path, aside)
            file.write(state)
            file.flush()
            os.fsync(file.fileno())
        aside.replace(self._path)
        # Not every system can sync a folder, and the rename is atomic without it.
        with contextlib.suppress(OSError):
            folder = os.open(self._path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
