"""The whole `sigrep match` command against the offline engine of Montre, the paper's authors' tool.

    cargo build --release && python3 benches/race.py [--check]

Montre is installed from PyPI into a temporary folder, and called through its C functions. Its time is
that of reading its own format and matching. Ours is that of a process that reads CSV, matches online
and writes every zone. The two take turns, and must cover the same spans.
"""

from __future__ import annotations

import ctypes
import functools
import itertools
import random
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import peers

Segment = tuple[int, str]
Span = tuple[int, int]


class Peer:
    """One evaluation by Montre. Each method returns a handle to a set of zones."""

    def __init__(self, montre: ctypes.CDLL, signal: Path) -> None:
        self.montre, self.signal = montre, bytes(signal)
        self.made: list[ctypes.c_void_p] = []
        self.letters: dict[str, ctypes.c_void_p] = {}

    def call(self, function: str, *arguments: object) -> ctypes.c_void_p:
        self.made.append(ctypes.c_void_p(self.montre.zs_create()))
        getattr(self.montre, function)(self.made[-1], *arguments)
        return self.made[-1]

    def holds(self, letter: str) -> ctypes.c_void_p:
        if letter not in self.letters:
            condition = ctypes.c_void_p(self.montre.bool_expr_create())
            self.montre.bool_expr_append(condition, ctypes.c_uint64(2 ** (ord(letter) - ord("a"))))
            self.letters[letter] = self.call("zs_from_file_na", self.signal, condition)
        return self.letters[letter]

    def then(self, *parts: str | ctypes.c_void_p) -> ctypes.c_void_p:
        first = self.holds(parts[0]) if isinstance(parts[0], str) else parts[0]
        return self.call("zs_concatenate", first, self.then(*parts[1:])) if parts[1:] else first

    def within(self, zones: ctypes.c_void_p, least: int, most: int) -> ctypes.c_void_p:
        return self.call("zs_restrict", zones, ctypes.c_int64(least), ctypes.c_int64(most))

    def extents(self, zones: ctypes.c_void_p) -> Iterator[Span]:
        """The earliest begin and latest end of each zone, from its matrix of doubled bounds."""
        for index in range(self.montre.zs_size(zones)):
            matrix = self.montre.zs_get_zone(zones, ctypes.c_int64(index))
            yield -(matrix[1] >> 1), matrix[6] >> 1

    def free(self) -> None:
        for zones in self.made:
            self.montre.zs_destroy(zones)
        self.made, self.letters = [], {}


def install(folder: Path) -> ctypes.CDLL:
    peers.install(folder, "--no-deps", "montre==0.0.2")
    montre = ctypes.CDLL(str(folder / "libmontre.so"))
    for function in (montre.zs_create, montre.bool_expr_create):
        function.restype = ctypes.c_void_p
    montre.zs_get_zone.restype = ctypes.POINTER(ctypes.c_int64)
    return montre


def irregular() -> Iterator[Segment]:
    """Random lengths, with p, q and r each holding at random."""
    chance = random.Random(1)
    while True:
        yield chance.randint(1, 5), "".join(letter for letter in "pqr" if chance.random() < 0.5)


def cycle(*segments: Segment) -> Callable[[], Iterator[Segment]]:
    return lambda: itertools.cycle(segments)


ALTERNATING = cycle((1, "q"), (1, "p"))
# Each pattern for us and for Montre, its signal, and its size. Montre's closure is too slow for a million.
RACES: list[tuple[str, Callable[[Peer], ctypes.c_void_p], Callable[[], Iterator[Segment]], int]] = [
    ("p", lambda m: m.then("p"), ALTERNATING, 1_000_000),
    ("p ; q", lambda m: m.then(*"pq"), ALTERNATING, 1_000_000),
    (
        "(p ; q ; (p ; q ; p)%[2,3] ; q ; p)%[5,7]",
        lambda m: m.within(m.then(*"pq", m.within(m.then(*"pqp"), 2, 3), *"qp"), 5, 7),
        ALTERNATING,
        1_000_000,
    ),
    (
        "((p ; q)%[4,5] ; r) & (p ; (q ; r)%[4,5])",
        lambda m: m.call(
            "zs_intersect", m.then(m.within(m.then(*"pq"), 4, 5), "r"), m.then("p", m.within(m.then(*"qr"), 4, 5))
        ),
        cycle((3, "pr"), (4, "q")),
        1_000_000,
    ),
    (
        "p ; (q ; r)*",
        lambda m: m.call("zs_union", m.then("p"), m.then("p", m.call("zs_plus", m.then(*"qr")))),
        cycle((1, "p"), *24 * [(1, "q"), (1, "r")], (1, "")),
        50_000,
    ),
    ("p ; q", lambda m: m.then(*"pq"), irregular, 1_000_000),
    ("(p ; q ; r)%[4,9]", lambda m: m.within(m.then(*"pqr"), 4, 9), irregular, 1_000_000),
    ("p ; (q ; r)%[2,6] ; p", lambda m: m.then("p", m.within(m.then(*"qr"), 2, 6), "p"), irregular, 1_000_000),
]


def spans(extents: Iterable[Span]) -> list[Span]:
    merged: list[Span] = []
    for begin, end in sorted(extents):
        if merged and begin <= merged[-1][1]:
            begin, last = merged.pop()
            end = max(end, last)
        merged.append((begin, end))
    return merged


def write(segments: Iterable[Segment], table: Path, letters: Path) -> None:
    now = 0
    with table.open("w") as ours, letters.open("w") as theirs:
        ours.write("time,p,q,r\n")
        for length, holding in segments:
            ours.write(f"{now},{int('p' in holding)},{int('q' in holding)},{int('r' in holding)}\n")
            theirs.write(f"{length} {holding or 'z'}\n")
            now += length
        ours.write(f"{now},0,0,0\n")


def main() -> None:
    options = peers.options(__doc__)
    peers.heading("Pattern", "Signal", "Segments", "Montre, ms", "sigrep, ms", "Ratio")
    ratios = []
    with tempfile.TemporaryDirectory() as name:
        montre = install(Path(name, "peers"))
        table, letters, output = (Path(name, file) for file in ("signal.csv", "signal.txt", "zones.csv"))
        for pattern, evaluate, signal, size in RACES:
            size //= 100 if options.check else 1
            write(itertools.islice(signal(), size), table, letters)
            command = [options.sigrep, "match", "--format=csv", pattern, table]
            peers.run(command, output)
            rows, peer = [line.split(",") for line in output.read_text().split()[1:]], Peer(montre, letters)
            if spans(peer.extents(evaluate(peer))) != spans((int(row[0]), int(row[3])) for row in rows):
                sys.exit(f"sigrep and Montre disagree on {pattern}")
            # Montre frees its zones as a job of its own, so that this is not counted against it.
            jobs: list[Callable[[], object]] = [
                peer.free,
                functools.partial(evaluate, peer),
                functools.partial(peers.run, command),
            ]
            _, theirs, ours = peers.in_turns(jobs, 1 if options.check else 7)
            peer.free()
            ratios.append(theirs / ours)
            kind = "irregular" if signal is irregular else "Table 3"
            print(f"| `{pattern}` | {kind} | {size:,} | {theirs:.0f} | {ours:.0f} | {ratios[-1]:.1f} |", flush=True)
    print(f"\nThe geometric mean of the first four ratios is {statistics.geometric_mean(ratios[:4]):.1f}.")


if __name__ == "__main__":
    main()
