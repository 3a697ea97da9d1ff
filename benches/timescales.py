"""The ten past-time properties of the Timescales benchmark (Ulus, RV 2019) on rows, against Reelay.

    cargo build --release && python3 benches/timescales.py [--check]

Reelay is installed from PyPI into a temporary folder. On random rows, sigrep must alert at just the rows
at which Reelay's discrete-time monitor finds the property false. Each property is then timed beside a
plain `p && q` on the same file. All of them count their alerts.
"""

from __future__ import annotations

import functools
import importlib
import random
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import peers


@dataclass(frozen=True)
class Formula:
    """One formula, as a condition of sigrep and in Reelay's syntax."""

    ours: str
    theirs: str

    def __invert__(self) -> Formula:
        return Formula(f"(!{self.ours})", f"(not {self.theirs})")

    def __and__(self, other: Formula) -> Formula:
        return Formula(f"({self.ours} && {other.ours})", f"({self.theirs} and {other.theirs})")

    def __or__(self, other: Formula) -> Formula:
        return Formula(f"({self.ours} || {other.ours})", f"({self.theirs} or {other.theirs})")

    def implies(self, other: Formula) -> Formula:
        return ~self | other

    def since(self, start: Formula, least: int = 0, most: int | None = None) -> Formula:
        counts = f"{{{least},{most or ''}}}"
        return Formula(
            f"matched({start.ours} ; {self.ours}{counts})",
            f"({self.theirs} since{bounds(least, most)} {start.theirs})",
        )

    def once(self, least: int = 0, most: int | None = None) -> Formula:
        return Formula(
            f"matched({self.ours} ; true{{{least},{most or ''}}})", f"(once{bounds(least, most)} {self.theirs})"
        )

    def historically(self, most: int) -> Formula:
        return Formula((~(~self).once(0, most)).ours, f"(historically{bounds(0, most)} {self.theirs})")


def bounds(least: int, most: int | None) -> str:
    return f"[{least or ''}:{most or ''}]" if least or most else ""


def properties(b: int) -> dict[str, Formula]:
    """What must hold at every row, with the upper bound b."""
    p, q, r, s = (Formula(name, f"{{{name}}}") for name in "pqrs")
    a = 3 * b // 10
    closes_scope = r & ~q & q.once()
    responds = s.implies(p.once(a, b)) & ~(~s).since(p, b)
    return {
        "AbsentAQ": q.once(0, b).implies((~p).since(q)),
        "AbsentBR": r.implies((~p).historically(b)),
        "AbsentBQR": closes_scope.implies((~p).since(q, a, b)),
        "AlwaysAQ": q.once(0, b).implies(p.since(q)),
        "AlwaysBR": r.implies(p.historically(b)),
        "AlwaysBQR": closes_scope.implies(p.since(q, a, b)),
        "RecurGLB": p.once(0, b),
        "RecurBQR": closes_scope.implies((p | q).once(0, b).since(q)),
        "RespondGLB": responds,
        "RespondBQR": closes_scope.implies(responds.since(q)),
    }


def random_rows(count: int) -> list[dict[str, bool]]:
    """Each letter has stretches in which it is rare or usual, on the scales of both bounds."""
    chance = random.Random(1)
    rows: list[dict[str, bool]] = []
    while len(rows) < count:
        rates = {name: chance.choice([0.0005, 0.002, 0.1, 0.5, 0.9, 0.9995]) for name in "pqrs"}
        rows.extend({name: chance.random() < rates[name] for name in rates} for _ in range(chance.randint(1, 3000)))
    return rows[:count]


def violations(formula: Formula, rows: list[dict[str, bool]]) -> list[int]:
    monitor = importlib.import_module("reelay").discrete_timed_monitor(formula.theirs, condense=False)
    return [number for number, row in enumerate(rows) if not monitor.update(row)["value"]]


def main() -> None:
    options = peers.options(__doc__)
    rows = random_rows(60_000 if options.check else 1_000_000)
    with tempfile.TemporaryDirectory() as name:
        table, output = Path(name, "rows.csv"), Path(name, "output")
        peers.install(Path(name, "peers"), "reelay==25.0.0")
        lines = (f"{number},{','.join(str(int(value)) for value in row.values())}\n" for number, row in enumerate(rows))
        table.write_text("time,p,q,r,s\n" + "".join(lines))
        command = [options.sigrep, "match", "--rows", "--report", "alerts"]
        peers.heading(
            "Property", "Bounds 10, ms", "Bounds 1000, ms", "1000 ÷ 10", "The slower ÷ `p && q`", "Reelay, ms"
        )
        for label in properties(10):
            patterns, theirs = [], 0.0
            for formula in (properties(10)[label], properties(1000)[label]):
                start = time.perf_counter()
                expected = violations(formula, rows)
                theirs = 1000 * (time.perf_counter() - start)
                patterns.append((~formula).ours)
                peers.run([*command, patterns[-1], table], output)
                if [int(line) for line in output.read_text().split()] != expected or not 0 < len(expected) < len(rows):
                    sys.exit(f"{label} disagrees with Reelay, or shows nothing: {formula.theirs}")
            jobs = [functools.partial(peers.run, [*command, "-c", own, table], output) for own in [*patterns, "p && q"]]
            short, long, plain = peers.in_turns(jobs, 1 if options.check else 21)
            ratios = f"{long / short:.2f} | {max(short, long) / plain:.2f}"
            print(f"| {label} | {short:.0f} | {long:.0f} | {ratios} | {theirs:.0f} |")


if __name__ == "__main__":
    main()
