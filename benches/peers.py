"""What the benchmarks against other tools share: installing those, and timing commands in turns."""

from __future__ import annotations

import argparse
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO

# Which is faster depends on the question, so each is timed.
POLARS_ENGINES = ("in-memory", "streaming")


def options(description: str | None) -> argparse.Namespace:
    """The command line. With `--check`, a benchmark runs at a small size for the sake of its answers."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--sigrep", default=str(Path(__file__).parent.parent / "target/release/sigrep"))
    parser.add_argument("--check", action="store_true", help="only check the answers, at a small size")
    return parser.parse_args()


def install(folder: Path, *requirements: str) -> None:
    """Installs packages from PyPI into a folder, from which this process can then import them."""
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--no-warn-conflicts"]
    subprocess.run([*pip, "--root-user-action=ignore", "--target", str(folder), *requirements], check=True)
    sys.path.insert(0, str(folder))


def run(command: Sequence[str | Path], output: Path = Path(os.devnull), source: IO[bytes] | None = None) -> None:
    """Runs sigrep, for which finding nothing is no failure."""
    with output.open("wb") as out:
        done = subprocess.run(command, stdin=source, stdout=out, stderr=subprocess.PIPE, check=False)
    if done.returncode not in (0, 1):
        sys.exit(done.stderr.decode())


def in_turns(
    jobs: Sequence[Callable[[], object]], rounds: int, clock: Callable[[], float] = time.perf_counter
) -> list[float]:
    """The median milliseconds of each job. They take turns, so that they meet the same noise."""
    times: list[list[float]] = [[] for _ in jobs]
    for _ in range(rounds):
        for job, own in zip(jobs, times, strict=True):
            start = clock()
            job()
            own.append(1000 * (clock() - start))
    return [statistics.median(own) for own in times]


def heading(*columns: str) -> None:
    """Starts a Markdown table."""
    print(f"\n| {' | '.join(columns)} |\n|{'---|' * len(columns)}")
