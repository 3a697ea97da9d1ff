"""What a second core is worth when it is free, and what it costs when another program keeps it busy. For Linux.

    cargo build --release && python3 benches/busy_core.py [--check]

A run that may use two cores takes turns with one that is pinned to the first, and must print the same.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import peers
import race


@contextlib.contextmanager
def kept_busy(core: int) -> Iterator[None]:
    with subprocess.Popen(["taskset", "-c", str(core), sys.executable, "-c", "while True: pass"]) as loop:
        try:
            yield
        finally:
            loop.kill()


def main() -> None:
    options = peers.options(__doc__)
    first, second = sorted(os.sched_getaffinity(0))[:2]
    # A new process starts on its parent's core, which is to be the free one on both sides.
    os.sched_setaffinity(0, {first})
    peers.heading("Pattern", "Signal", "One core, ms", "Two ÷ one, both free", "Two ÷ one, the second busy")
    with tempfile.TemporaryDirectory() as name:
        table, outputs = Path(name, "signal.csv"), [Path(name, "one.csv"), Path(name, "two.csv")]
        for pattern, _, signal, size in (race.RACES[index] for index in (0, 2, 6)):
            race.write(itertools.islice(signal(), size // (10 if options.check else 1)), table, Path(os.devnull))
            search = [options.sigrep, "match", "--format=csv", pattern, table]
            commands = [["taskset", "-c", cores, *search] for cores in (f"{first}", f"{first},{second}")]
            jobs, rounds = [functools.partial(peers.run, command) for command in commands], 1 if options.check else 41
            one, two = peers.in_turns(jobs, rounds)
            with kept_busy(second):
                beside_loop, sharing_with_loop = peers.in_turns(jobs, rounds)
                for command, output in zip(commands, outputs, strict=True):
                    peers.run(command, output)
            if outputs[0].read_bytes() != outputs[1].read_bytes():
                sys.exit(f"one core and two disagree on {pattern}")
            kind = "irregular" if signal is race.irregular else "Table 3"
            print(f"| `{pattern}` | {kind} | {one:.0f} | {two / one:.2f} | {sharing_with_loop / beside_loop:.2f} |")


if __name__ == "__main__":
    main()
