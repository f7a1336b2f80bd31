"""A warm run of a million lifecycles, whole process, against importing its libraries."""

import statistics
import subprocess
import sys
import time

LINES = {
    "imports": ["-c", "import numba, scipy.optimize, h5py"],
    "run": ["-m", "casingmc", "run", "lifecycle"],
    "help": ["-m", "casingmc", "--help"],
}


def seconds(arguments: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


if __name__ == "__main__":
    laps = [{name: seconds(line) for name, line in LINES.items()} for _ in range(12)][1:]
    for name in LINES:
        print(f"{name}: {statistics.median(lap[name] for lap in laps):.2f} s")
    ratios = [lap["run"] / lap["imports"] for lap in laps]
    print(
        f"run over imports: {statistics.median(ratios):.2f} ({min(ratios):.2f} to "
        f"{max(ratios):.2f}); at most 1.5"
    )
