"""Importance against plain sampling at a probability of 2.15e-7, on one core.

The figure of merit is variance times CPU time, with the search for design points included.
Plain sampling would see no failure here, so its variance is the exact p (1 - p) / n.
"""

import time

import numpy as np

import casingmc

RARE = {"casing.wall.mean": "0.625 in", "well.pore_gradient.std": "0.2 sg"}
EXACT = 2.15088e-7
PLAIN_SAMPLES = 10**8
WEIGHTED_SAMPLES = 10**6
SEEDS = range(1, 31)
TARGET = 10_000


def timed(method: str, samples: int, seed: int) -> tuple[float, casingmc.Result]:
    start = time.process_time()
    result = casingmc.run(
        "lifecycle", method=method, samples=samples, seed=seed, threads=1, overrides=RARE
    )
    return time.process_time() - start, result


def main() -> None:
    for method in ("monte-carlo", "importance"):
        timed(method, 10**4, 0)  # compiles
    plain_seconds = min(timed("monte-carlo", PLAIN_SAMPLES, seed)[0] for seed in range(3))
    plain_merit = EXACT * (1 - EXACT) / PLAIN_SAMPLES * plain_seconds

    times, results = zip(*(timed("importance", WEIGHTED_SAMPLES, s) for s in SEEDS), strict=True)
    errors = np.array([result.summary["failure_probability"] / EXACT - 1 for result in results])
    widths = np.array([np.diff(result.summary["interval"])[0] for result in results])
    stated, seen = np.mean((widths / 3.92) ** 2), np.mean((errors * EXACT) ** 2)
    seconds = min(times)

    print(f"plain sampling: {PLAIN_SAMPLES:.0e} lifecycles in {plain_seconds:.3f} s")
    print(f"importance:     {WEIGHTED_SAMPLES:.0e} lifecycles in {seconds:.3f} s")
    print(f"worst error in {len(SEEDS)} seeds: {abs(errors).max():.2%} (target: within 2 %)")
    print(f"standard error: stated {stated**0.5 / EXACT:.2%}, seen {seen**0.5 / EXACT:.2%}")
    ratio = plain_merit / (stated * seconds)
    print(f"variance x time: {ratio:,.0f} times better (target: {TARGET:,})")


if __name__ == "__main__":
    main()
