import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3]


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def program():
    """The `sigrep` that `check` builds."""
    return os.environ.get("SIGREP", ROOT / "target/debug/sigrep")


@pytest.fixture(scope="session")
def command(program):
    """Runs that, and returns the lines of its CSV."""

    def run(*arguments, subcommand="match"):
        done = subprocess.run([program, subcommand, "--format=csv", *arguments], capture_output=True, text=True)
        assert done.returncode in (0, 1, 3), done.stderr
        return done.stdout.splitlines()

    return run
