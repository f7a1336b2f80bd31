"""The least-squares line of the hazard plot, with ties taken one by one but never listed."""

import math

from casingmc._core.jit import kernel, lean
from casingmc._core.types import Floats

# A block of ties spans at most this share of its distance from where ln N is singular.
_BLOCK_SHARE = 0.25


@lean
def harmonic_step(at_risk: float, failures: float) -> float:
    """1/r + 1/(r - 1) + ... over `failures` terms: a difference of digamma functions."""
    upper, lower, total = at_risk + 0.5, at_risk - failures + 0.5, 0.0
    while lower < 16:
        total += 1 / (lower + 0.5) - 1 / (upper + 0.5)
        upper, lower = upper + 1, lower + 1
    u, v = 1 / (upper * upper), 1 / (lower * lower)
    series = (u - v) * (1 / 24 - 7 / 960 * (u + v) + 31 / 8064 * (u * u + u * v + v * v))
    return total + math.log1p(failures / lower) + series


@lean
def _sum_of_logs(before: float, at_risk: float, failures: float) -> float:
    """The sum of ln N over one time's failures, by Gauss's three-point rule for sums."""
    done = total = 0.0
    while done < failures:
        distance = min(before * at_risk + done, at_risk - done)
        size = min(failures - done, max(3.0, float(math.floor(_BLOCK_SHARE * distance))))
        centre = done + (size + 1) / 2
        middle = before + harmonic_step(at_risk, centre)
        total += size * math.log(middle)
        if size > 1:
            reach = math.sqrt((3 * size * size - 7) / 20)
            left = before + harmonic_step(at_risk, centre - reach)
            right = before + harmonic_step(at_risk, centre + reach)
            weight = (size * size - 1) / (24 * reach * reach)
            total += size * weight * math.log(left / middle * (right / middle))
        done += size
    return total


@kernel
def hazard_line(log_times: Floats, failures: Floats, at_risk: Floats) -> tuple[float, float]:
    """Shape and ln scale from whole counts at rising times; NaN without two times of failure."""
    count = centre = 0.0
    times = 0
    for index in range(failures.size):
        count += failures[index]
        centre += failures[index] * log_times[index]
        times += failures[index] > 0
    if times < 2:
        return math.nan, math.nan
    centre /= count
    hazard = total = products = squares = 0.0
    for index in range(failures.size):
        if failures[index] > 0:
            logs = _sum_of_logs(hazard, at_risk[index], failures[index])
            hazard += harmonic_step(at_risk[index], failures[index])
            offset = log_times[index] - centre
            total += logs
            products += offset * logs
            squares += offset * offset * failures[index]
    shape = products / squares
    return shape, centre - total / count / shape
