"""Searching a VCD file of 100 MB, against only loading the same signals with pywellen.

    cargo build --release && python3 benches/vcd.py [--check]

pywellen is installed from PyPI into a temporary folder, and may use all cores. The two take turns, and
sigrep must find as many stalls as there are in the changes that pywellen has loaded.
"""

from __future__ import annotations

import importlib
import random
import sys
import tempfile
from pathlib import Path
from typing import Any

import peers

WIRES, BUSES = 60, 40


def write_dump(path: Path, size: int) -> None:
    """A design in which a tenth of the signals change in each cycle. The first two are `valid` and `ready`."""
    chance = random.Random(1)
    names = ["valid", "ready", *(f"net{number}" for number in range(2, WIRES + BUSES))]
    codes = [chr(ord("A") + number % 50) + "!" * (number // 50) for number in range(len(names))]

    def change(signal: int) -> str:
        value = f"{chance.getrandbits(1)}" if signal < WIRES else f"b{chance.getrandbits(16):b} "
        return f"{value}{codes[signal]}\n"

    with path.open("w") as dump:
        dump.write("$timescale 1ns $end\n$scope module top $end\n")
        for signal, name in enumerate(names):
            dump.write(f"$var wire {1 if signal < WIRES else 16} {codes[signal]} {name} $end\n")
        dump.write("$upscope $end\n$enddefinitions $end\n#0\n" + "".join(map(change, range(len(names)))))
        time = 0
        while size > 0:
            time += 10
            size -= dump.write(f"#{time}\n" + "".join(map(change, chance.sample(range(len(names)), 10))))
        dump.write(f"#{time + 10}\n")


def load(path: Path) -> list[Any]:
    waves = importlib.import_module("pywellen").Waveform(str(path))
    return [waves[name].signal for name in ("top.valid", "top.ready")]


def count_stalls(signals: list[Any]) -> int:
    changes = [dict(signal) for signal in signals]
    valid = ready = stalls = 0
    for time in sorted(changes[0] | changes[1]):
        was_stalled = valid and not ready
        valid, ready = changes[0].get(time, valid), changes[1].get(time, ready)
        stalls += bool(valid and not ready and not was_stalled)
    return stalls


def main() -> None:
    options = peers.options(__doc__)
    with tempfile.TemporaryDirectory() as name:
        dump, output = Path(name, "design.vcd"), Path(name, "spans.csv")
        peers.install(Path(name, "peers"), "pywellen==0.25.7")
        write_dump(dump, 1_000_000 if options.check else 100_000_000)
        command = [options.sigrep, "match", "--report=spans", "--format=csv", "valid && !ready", dump]
        ours, theirs = peers.in_turns(
            [lambda: peers.run(command, output), lambda: load(dump)], 1 if options.check else 11
        )
        if len(output.read_text().splitlines()) - 1 != count_stalls(load(dump)):
            sys.exit("sigrep and pywellen disagree")
        peers.heading("sigrep searches, ms", "pywellen loads, ms", "Ratio")
        print(f"| {ours:.0f} | {theirs:.0f} | {theirs / ours:.1f} |")


if __name__ == "__main__":
    main()
