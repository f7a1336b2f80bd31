"""How far a fitted Weibull curve lies from the data, compiled."""

import math

from casingmc._core.jit import kernel
from casingmc._core.types import Floats

_LEAST_EXPECTED = 8.0
_MOST_BINS = 50


@kernel
def measure_misfit(
    x: Floats, level: float, shape: float, observed: Floats, fitted: Floats
) -> tuple[int, float, float]:
    """Fill `fitted` with F, and compare it with the `observed` (estimate, low, high).

    Gives where it lies outside the band by the largest factor, that factor, and the largest gap.
    """
    worst, factor, gap = 0, 1.0, 0.0
    for index in range(x.size):
        failed = max(-math.expm1(-math.exp(level + shape * x[index])), 1e-300)
        fitted[index] = failed
        gap = max(gap, abs(failed - observed[0, index]))
        outside = max(observed[1, index] / failed, failed / observed[2, index])
        if outside > factor:
            worst, factor = index, outside
    return worst, factor, gap


@kernel
def pearson(failures: Floats, fitted: Floats, n: float) -> tuple[float, int]:
    """Chi-square of monthly counts, pooled into bins of enough expected, and how many bins."""
    least = max(_LEAST_EXPECTED, n * fitted[-1] / _MOST_BINS)
    statistic = seen = expected_before = 0.0
    bins, left = 0, n
    for month in range(failures.size):
        seen += failures[month]
        expected, rest = n * fitted[month] - expected_before, n * (1 - fitted[month])
        later = n * (fitted[-1] - fitted[month])
        closes = month == failures.size - 1 or (expected >= least and later >= _LEAST_EXPECTED)
        if closes and expected > 0 and rest >= _LEAST_EXPECTED:
            statistic += (seen - expected) ** 2 / expected
            bins, left, seen, expected_before = bins + 1, left - seen, 0.0, n * fitted[month]
    return statistic + (left - n + expected_before) ** 2 / (n - expected_before), bins + 1
