"""A fault tree against SCRAM, and the subsea example against importing Numba.

    python benchmarks/barriers.py [MODEL.xml]

The model that docs/performance.md quotes is baobab1, from the Aralia fault-tree data set.
"""

import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from xml.etree import ElementTree

import casingmc

ROUNDS = 9
IMPORT = (
    "import time; start = time.perf_counter(); import numba; print(time.perf_counter() - start)"
)


def timed(work: Callable[[], object]) -> Callable[[], float]:
    def seconds() -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return seconds


def scram_seconds(model: str) -> float:
    """By its own clock, which leaves out starting, reading the model and writing the report."""
    report = subprocess.check_output(["scram", "--bdd", "--probability", "true", model])
    return sum(
        float(part.text) for part in ElementTree.fromstring(report).find(".//calculation-time")
    )


def compare(title: str, ours: Callable[[], float], peer: Callable[[], float]) -> None:
    laps = [(ours(), peer()) for _ in range(ROUNDS + 1)][1:]
    mine, theirs = (statistics.median(column) for column in zip(*laps, strict=True))
    ratios = [a / b for a, b in laps]
    print(f"{title}: {mine * 1e3:.0f} ms against {theirs * 1e3:.0f} ms")
    print(
        f"  ratio {statistics.median(ratios):.2f} ({min(ratios):.2f} to "
        f"{max(ratios):.2f}); at most 1"
    )


if __name__ == "__main__":
    if sys.argv[1:] and shutil.which("scram"):
        path = sys.argv[1]
        compare(
            "tree, reading included, and SCRAM",
            timed(lambda: casingmc.tree(path)),
            lambda: scram_seconds(path),
        )
    else:
        print("Name an Open-PSA model, and install SCRAM, to compare with it.")
    compare(
        "subsea, daily for 30 years with and without its failure, and importing Numba",
        timed(lambda: casingmc.run("subsea", threads=1, overrides={"what_if": {}})),
        lambda: float(subprocess.check_output([sys.executable, "-c", IMPORT])),
    )
