"""Sweeps beside the last release: time, memory and disk per point, and against one long run.

Each figure is that of a whole command in a fresh process, which writes its file. The release
takes minutes and gigabytes for 100,000 points, so it is given a tenth of them. Give a number of
points, a multiple of 1,000, to try a smaller sweep.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

from llvmlite import binding
from release import ROOT, release_source

WALLS = 100
# Few, so that the figure per point is the cost of a point and not of its lifecycles.
SAMPLES_OF_A_LIGHT_POINT = 1000
ROUNDS = 3


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float
    file_bytes: int


def cost(source: Path, words: list[str], file: Path, *, is_on_one_core: bool = False) -> Cost:
    """Of one command of the casingmc in `source`, which writes or reads `file`."""

    def pin() -> None:
        if is_on_one_core and hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})

    started = time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, "-m", "casingmc", *words, str(file)],
        env=os.environ | {"PYTHONPATH": str(source)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        preexec_fn=pin,
    )
    _, status, usage = os.wait4(child.pid, 0)
    seconds, child.returncode = time.perf_counter() - started, status
    if status:
        raise subprocess.CalledProcessError(status, child.args)
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(seconds, usage.ru_utime + usage.ru_stime, peak / 1e6, file.stat().st_size)


def sweep(points: int, samples: float, *options: str) -> list[str]:
    """Walls and yield strengths about the shipped case's, so that the work per point is alike."""
    return [
        *("sweep", "lifecycle", "--samples", f"{samples:g}", *options),
        *("--vary", f"casing.yield_strength.mean=84000 psi:90000 psi:{points // WALLS}"),
        *("--vary", f"casing.wall.mean=0.459 in:0.499 in:{WALLS}"),
        *("--force", "--output"),
    ]


def light_points(sources: dict[str, Path], points: int, file: Path) -> None:
    print(f"\nPoints of {SAMPLES_OF_A_LIGHT_POINT:,} lifecycles on one core, less start-up")
    fewer, counts = max(points // 10, 4 * WALLS), ("--store", "counts")
    ways = [("release", (), fewer), ("now", (), fewer), ("now", counts, points)]

    def lap(name: str, store: tuple[str, ...], count: int) -> tuple[float, Cost]:
        words = (
            sweep(size, SAMPLES_OF_A_LIGHT_POINT, "--threads", "1", *store)
            for size in (2 * WALLS, count)
        )
        start_up, found = (cost(sources[name], own, file, is_on_one_core=True) for own in words)
        return 1e3 * (found.seconds - start_up.seconds) / (count - 2 * WALLS), found

    # By turns, so that a slow spell hits them all.
    rounds = [[lap(*way) for way in ways] for _ in range(ROUNDS)]
    for index, (name, store, count) in enumerate(ways):
        each, found = median(laps[index][0] for laps in rounds), rounds[0][index][1]
        ratios = [laps[0][0] / laps[index][0] for laps in rounds]
        print(
            f"{name:8}{' '.join(store):15}{count:8,} points: {each:.3f} ms a point, "
            f"{median(ratios):.1f} times the release ({min(ratios):.1f} to {max(ratios):.1f}), "
            f"{found.megabytes:,.0f} MB of memory, {found.file_bytes / count / 1e3:.1f} kB a point"
        )
    print("Targets with --store counts: 4 times, under 500 MB, under 3 kB")
    shown = cost(sources["now"], ["show"], file, is_on_one_core=True)
    print(f"show of the last file: {shown.seconds:.1f} s, {shown.megabytes:,.0f} MB")


def against_one_run(sources: dict[str, Path], file: Path) -> None:
    print(f"\nWhole process, all {os.cpu_count()} cores, default layout, best of {ROUNDS}")
    commands = sweep(1000, 1e5), ["run", "lifecycle", "--samples", "1e8", "--force", "--output"]
    for name, source in sources.items():
        rounds = [[cost(source, words, file) for words in commands] for _ in range(ROUNDS)]
        swept, run = (min(costs) for costs in zip(*rounds, strict=True))
        print(
            f"{name:8}1,000 points of 1e5: {swept.seconds:.2f} s; one run of 1e8: "
            f"{run.seconds:.2f} s; the sweep goes at {run.seconds / swept.seconds:.2f} of the "
            f"run's speed ({run.cpu_seconds / swept.cpu_seconds:.2f} in CPU time)"
        )
    print("Target: 1 or more")


def main(points: int = 100_000) -> None:
    sources = {"release": release_source(), "now": ROOT / "src"}
    print(f"Processor: {binding.get_host_cpu_name()}")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "result.h5")
        for source in sources.values():  # compiles, if that is still to do
            cost(source, sweep(2 * WALLS, 100), file)
        light_points(sources, points, file)
        against_one_run(sources, file)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
