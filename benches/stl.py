"""`sigrep check` against two monitors of signal temporal logic (STL): RTAMT for its margins, and SENTIL for its speed.

    cargo build --release && python3 benches/stl.py [--check]

Both are installed from PyPI into a temporary folder. Our margins must equal those of RTAMT's offline discrete monitor
on random formulas over rows. SENTIL is given a trace that is already in memory, and our time is that of a whole process
that reads CSV. The two take turns, and their margins must be equal.
"""

from __future__ import annotations

import functools
import importlib
import math
import random
import subprocess
import sys
import tempfile
from pathlib import Path

import peers

# RTAMT cuts a window short at the end of a trace, where we take the rest as unknown. So no formula looks that far.
ROWS, DEPTH, WIDEST = 60, 4, 9


def margins(sigrep: str, requirements: Path, run: Path, *options: str) -> list[float]:
    """Those of each requirement. An infinite one is an empty cell, and has its sign from the verdict."""
    command = [sigrep, "check", "--format=csv", *options, str(requirements), str(run)]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode == 2:
        sys.exit(done.stderr)
    rows = [line.split(",") for line in done.stdout.splitlines()[1:]]
    return [float(margin or ("-inf" if verdict == "fail" else "inf")) for _, verdict, margin, _ in rows]


def random_formula(chance: random.Random, depth: int, is_temporal: bool = False) -> tuple[str, str]:
    """As sigrep and as RTAMT write it."""
    if depth == 0:
        value, relation = chance.choice(["x", "y", "x - y", "abs(x) + y"]), chance.choice(["<", "<=", ">", ">="])
        test = f"({value} {relation} {chance.randrange(-8, 9) / 4})"
        return test, test
    (a, their_a), (b, their_b) = (random_formula(chance, chance.randrange(depth)) for _ in range(2))
    low, high = sorted(chance.randrange(WIDEST + 1) for _ in range(2))
    forms = [
        (f"always[{low},{high}]({a})", f"(always[{low}:{high}]({their_a}))"),
        (f"eventually[{low},{high}]({a})", f"(eventually[{low}:{high}]({their_a}))"),
        (f"({a} until[{low},{high}] {b})", f"({their_a} until[{low}:{high}] {their_b})"),
        (f"(!{a})", f"(not {their_a})"),
        (f"({a} && {b})", f"({their_a} and {their_b})"),
        (f"({a} || {b})", f"({their_a} or {their_b})"),
        (f"({a} -> {b})", f"({their_a} implies {their_b})"),
    ]
    return chance.choice(forms[:3] if is_temporal else forms)


def compare_with_rtamt(sigrep: str, folder: Path, traces: int) -> None:
    rtamt, chance, count = importlib.import_module("rtamt"), random.Random(1), 0
    for _ in range(traces):
        trace: dict[str, list[float]] = {name: [chance.randrange(-20, 21) / 4 for _ in range(ROWS)] for name in "xy"}
        formulas = [random_formula(chance, chance.randint(1, DEPTH), is_temporal=True) for _ in range(25)]
        (folder / "run.csv").write_text("x,y\n" + "".join(f"{x},{y}\n" for x, y in zip(*trace.values(), strict=True)))
        (folder / "requirements").write_text("".join(f"r{index}: {own}\n" for index, (own, _) in enumerate(formulas)))
        ours = margins(sigrep, folder / "requirements", folder / "run.csv", "--rows")
        for (formula, theirs), margin in zip(formulas, ours, strict=True):
            monitor = rtamt.StlDiscreteTimeOfflineSpecification()
            for name in trace:
                monitor.declare_var(name, "float")
            monitor.spec = theirs
            monitor.parse()
            expected = monitor.evaluate({"time": list(range(ROWS)), **trace})[0][1]
            if margin != expected:
                sys.exit(f"{formula} has the margin {margin}, and {expected} in RTAMT, on {trace}")
            count += 1
    print(f"The margins of {count} random formulas equal those of RTAMT.")


def race_with_sentil(sigrep: str, folder: Path, rows: int, rounds: int) -> None:
    sentil, chance = importlib.import_module("sentil"), random.Random(2)
    x, y = ([round(chance.gauss(mean, 1), 3) for _ in range(rows)] for mean in (0, 1))
    # SENTIL also cuts a window short, so the last rows ask for nothing.
    x[-1001:] = [-100.0] * 1001
    run, requirements = folder / "run.csv", folder / "requirements"
    run.write_text("time,x,y\n" + "".join(f"{t},{a},{b}\n" for t, (a, b) in enumerate(zip(x, y, strict=True))))
    trace = sentil.Trace([float(t) for t in range(rows)], {"x": x, "y": y})
    peers.heading("Window", "sigrep, ms", "SENTIL, ms", "Ratio")
    for window in (10, 1000):
        requirements.write_text(f"r: always(x > 0 -> eventually[0,{window}](y > 2))\n")
        formula = sentil.Formula.parse(f"always((x > 0) implies (eventually[0,{window}](y > 2)))")
        if not math.isclose(margins(sigrep, requirements, run)[0], formula.robustness(trace), abs_tol=1e-12):
            sys.exit("sigrep and SENTIL disagree")
        jobs = [functools.partial(margins, sigrep, requirements, run), functools.partial(formula.robustness, trace)]
        ours, theirs = peers.in_turns(jobs, rounds)
        print(f"| {window} | {ours:.0f} | {theirs:.0f} | {theirs / ours:.1f} |")


def main() -> None:
    options = peers.options(__doc__)
    with tempfile.TemporaryDirectory() as name:
        peers.install(Path(name, "peers"), "rtamt", "sentil")
        compare_with_rtamt(options.sigrep, Path(name), 4 if options.check else 40)
        race_with_sentil(options.sigrep, Path(name), *((20_000, 1) if options.check else (1_000_000, 15)))


if __name__ == "__main__":
    main()
