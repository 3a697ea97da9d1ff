import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3]


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def command():
    """Runs the `sigrep` that `check` builds, and returns the lines of its CSV."""
    program = os.environ.get("SIGREP", ROOT / "target/debug/sigrep")

    def run(*arguments):
        done = subprocess.run([program, "match", "--format=csv", *arguments], capture_output=True, text=True)
        assert done.returncode in (0, 1), done.stderr
        return done.stdout.splitlines()

    return run
