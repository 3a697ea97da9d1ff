"""A sequence of rows with 1000 keys, against ClickHouse's `sequenceCount` on the same CSV.

    cargo build --release && python3 benches/sequences.py [--check]

ClickHouse is installed from PyPI as chdb into a temporary folder, is loaded before it is timed, is given the
types of the columns, and only counts. Our time is that of a process that writes every match. Both times are
processor time, on all cores together. The two take turns, and their counts must be equal.
"""

from __future__ import annotations

import importlib
import os
import random
import sys
import tempfile
from pathlib import Path

import peers


def processor_time() -> float:
    """That of this process and of its children that have ended."""
    return sum(os.times()[:4])


def main() -> None:
    options, chance = peers.options(__doc__), random.Random(1)
    with tempfile.TemporaryDirectory() as name:
        log, output = Path(name, "log.csv"), Path(name, "matches.csv")
        peers.install(Path(name, "peers"), "chdb")
        chdb = importlib.import_module("chdb")
        times = range(100_000 if options.check else 2_000_000)
        log.write_text("time,k,e\n" + "".join(f"{t},{chance.randrange(1000)},{chance.choice('fo')}\n" for t in times))
        command = [options.sigrep, "match", "--format=csv", "--rows", "--by=k", "--event-column=e", "f{3} ; !f", log]
        query = f"""SELECT sum(hits) FROM (
            SELECT sequenceCount('(?1)(?1)(?1)(?2)')(time, e = 'f', e != 'f') AS hits
            FROM file('{log}', CSVWithNames, 'time UInt32, k UInt16, e String') GROUP BY k)"""
        jobs = [lambda: peers.run(command, output), lambda: chdb.query(query)]
        expected = int(str(chdb.query(query)))
        ours, theirs = peers.in_turns(jobs, 1 if options.check else 7, processor_time)
        if output.read_bytes().count(b"\n") - 1 != expected:
            sys.exit("sigrep and ClickHouse disagree")
        print(f"chdb {chdb.__version__}")
        peers.heading("sigrep, ms", "ClickHouse, ms", "Ratio")
        print(f"| {ours:.0f} | {theirs:.0f} | {theirs / ours:.1f} |")


if __name__ == "__main__":
    main()
