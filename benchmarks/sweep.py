"""A large sweep against a single run: lifecycles per second, and memory beyond the result.

Each measurement has a fresh process. The sweep's time includes validation, fits, checkpoints and
writing the file. Give a number of points to try a smaller sweep.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import casingmc

SAMPLES = 100_000
WALLS = 100


def sweep(points: int, threads: int, output: Path) -> casingmc.Result:
    """Walls and yield strengths about the shipped case's, so that the work per point is alike."""
    vary = {
        "casing.yield_strength.mean": f"84000 psi:90000 psi:{points // WALLS}",
        "casing.wall.mean": f"0.459 in:0.499 in:{WALLS}",
    }
    return casingmc.sweep("lifecycle", vary=vary, samples=SAMPLES, threads=threads, output=output)


def size_of(value: object, seen: set[int]) -> int:
    """The bytes that a summary takes in memory."""
    if id(value) in seen:
        return 0
    seen.add(id(value))
    parts = [*value, *value.values()] if isinstance(value, dict) else value
    inside = sum(size_of(part, seen) for part in parts) if isinstance(parts, list) else 0
    return -(-sys.getsizeof(value) // 16) * 16 + inside  # as the allocator rounds it


def measure(points: int, threads: int) -> dict[str, float]:
    """In this process: both rates, and the peak memory less the result's."""
    with tempfile.TemporaryDirectory() as folder:
        sweep(2 * WALLS, threads, Path(folder, "warm.h5"))
        started = time.perf_counter()
        casingmc.run("lifecycle", samples=points * SAMPLES // 4, threads=threads)
        between = time.perf_counter()
        result = sweep(points, threads, Path(folder, "sweep.h5"))
        ended = time.perf_counter()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    peak *= 1 if sys.platform == "darwin" else 1024
    held = sum(v.values.nbytes for v in result.variables.values()) + size_of(result.summary, set())
    return {
        "run": points * SAMPLES / 4 / (between - started),
        "sweep": points * SAMPLES / (ended - between),
        "result": held / 1e6,
        "beyond": (peak - held) / 1e6,
    }


def in_fresh_process(points: int, threads: int) -> dict[str, float]:
    command = [sys.executable, __file__, str(points), str(threads)]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def main(points: int = 10_000) -> None:
    in_fresh_process(2 * WALLS, 1)  # compiling would swell the peak memory
    print(f"{points:,} points of {SAMPLES:,} lifecycles, in million lifecycles per second")
    for threads in (1, 2):
        large = in_fresh_process(points, threads)
        print(
            f"{threads} thread(s): sweep {large['sweep'] / 1e6:.1f}, single run "
            f"{large['run'] / 1e6:.1f}, ratio {large['sweep'] / large['run']:.2f} (target 0.8)"
        )
    fewer = max(points // 10, 2 * WALLS)
    for count, found in ((fewer, in_fresh_process(fewer, 2)), (points, large)):
        print(
            f"{count:,} points: result {found['result']:.0f} MB, "
            f"peak beyond it {found['beyond']:.0f} MB (target: flat)"
        )


if __name__ == "__main__":
    numbers = [int(argument) for argument in sys.argv[1:]]
    if len(numbers) == 2:
        print(json.dumps(measure(*numbers)))
    else:
        main(*numbers)
