import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def outside_data():
    """Other people's files, which the project may not ship."""
    beside = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("CASINGMC_TEST_DATA", beside))
    if not folder.is_dir():
        pytest.skip("no outside data: set CASINGMC_TEST_DATA")
    return folder


@pytest.fixture(scope="session")
def command():
    """Runs the command line in a process of its own."""

    def run(*arguments, **options):
        line = [sys.executable, "-m", "casingmc", *map(str, arguments)]
        return subprocess.run(line, capture_output=True, text=True, timeout=240, **options)

    return run
