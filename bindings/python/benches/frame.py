"""`sigrep.match` on a million-row frame, against the command on the same rows in CSV.

python benches/frame.py PATH_OF_THE_COMMAND [ROWS]
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import sigrep


def main(command: str, rows: int) -> None:
    steps, chance = np.arange(rows), np.random.default_rng(1)
    wave, bits = np.round(10 * np.sin(steps / 500), 4), chance.integers(2, size=(2, rows))
    clock = pd.date_range("2024-01-01", periods=rows, freq="s")
    cases: list[tuple[str, str, pd.DataFrame]] = [
        ("float times, a slow wave", "(x > 5)%[0.5,inf)", pd.DataFrame({"time": steps / 1000, "x": wave})),
        ("timestamps, a slow wave", "(x > 5)%[5min,inf)", pd.DataFrame({"time": clock, "x": wave})),
        ("whole times, random bits", "(p ; q)%[2,7]", pd.DataFrame({"time": steps, "p": bits[0], "q": bits[1]})),
    ]
    print("| Frame | `sigrep.match`, ms | Command, ms | Ratio |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "signal.csv")
        for name, pattern, frame in cases:
            frame.to_csv(path, index=False)
            rounds = []
            for _ in range(11):
                start = time.perf_counter()
                found = sigrep.match(pattern, frame, report="spans")
                middle = time.perf_counter()
                printed = subprocess.run(
                    [command, "match", "--report=spans", "--format=csv", pattern, path], capture_output=True
                )
                rounds.append((middle - start, time.perf_counter() - middle))
                lines = printed.stdout.decode().replace("T", " ").splitlines()[1:]
                expected = pd.DataFrame([line.split(",") for line in lines], columns=found.columns).astype(found.dtypes)
                if not len(found) or not found.equals(expected):
                    sys.exit(f"the two disagree on {name}")
            ours, theirs = (1000 * statistics.median(side) for side in zip(*rounds, strict=True))
            print(f"| {name} | {ours:.0f} | {theirs:.0f} | {statistics.median(a / b for a, b in rounds):.2f} |")


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]) if sys.argv[2:] else 1_000_000)
