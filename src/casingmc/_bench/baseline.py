"""The shipped lifecycle case in blocked, vectorised NumPy, as a careful user would write it."""

from typing import NamedTuple

import numpy as np

from casingmc._core.types import Floats
from casingmc._core.units import INCH, PSI

SHIPPED_WALL = 0.479 * INCH
# Every array of a block stays in cache.
BLOCK = 8192


class Phase(NamedTuple):
    """How long it lasts, and the least, likeliest and greatest monthly wall factor."""

    months: int
    factor: tuple[float, float, float]


PHASES = (
    Phase(2, (0.9617692031, 0.9746794345, 0.9874208829)),
    Phase(238, (0.9980710547, 0.9990072629, 0.9997728526)),
)


def drawn_walls(
    rng: np.random.Generator, count: int, mean_wall: float
) -> tuple[Floats, Floats, Floats]:
    """The starting wall, and the least wall that bears the load of each phase."""
    diameter = rng.normal(9.635 * INCH, 0.003 * INCH, count)
    wall = rng.normal(mean_wall, 0.003 * INCH, count)
    yield_strength = rng.normal(87000 * PSI, 2751 * PSI, count)
    pore, formation = rng.normal(2000.0, 300.0, count), rng.normal(760.0, 114.0, count)
    shut_in = 9.8 * (pore * 2365 - formation * (2365 - 225))
    kick = shut_in - 9.8 * 1030 * 225
    leak = shut_in + 9.8 * (1100 * (2200 - 225) - 1030 * 2200)
    wall_per_pressure = diameter / (2 * yield_strength)
    return wall, kick * wall_per_pressure, leak * wall_per_pressure


def numpy_failures(samples: int, mean_wall: float = SHIPPED_WALL) -> int:
    """Step every month of every lifecycle, and count those that fail by each month."""
    rng, failed_by = np.random.default_rng(1), np.zeros(240, np.int64)
    for first in range(0, samples, BLOCK):
        count = min(BLOCK, samples - first)
        wall, *least_walls = drawn_walls(rng, count, mean_wall)
        failed, month = np.zeros(count, bool), 0
        for phase, least_wall in zip(PHASES, least_walls, strict=True):
            for _ in range(phase.months):
                wall *= rng.triangular(*phase.factor, count)
                failed |= wall < least_wall
                failed_by[month] += np.count_nonzero(failed)
                month += 1
    return int(failed_by[-1])
