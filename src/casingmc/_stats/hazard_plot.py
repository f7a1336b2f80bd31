"""The points of a hazard plot."""

import numpy as np
from scipy import special

from casingmc._core.types import Array, Floats


def hazard_steps(failures: Array, at_risk: Array) -> Floats:
    """The Nelson-Aalen step at each time, with its failures taken one by one."""
    left = at_risk - failures
    # A difference of digammas loses its digits among many units; their logarithms do not.
    many = np.log1p(failures / (left + 0.5))
    return np.where(left > 1e5, many, special.digamma(at_risk + 1) - special.digamma(left + 1))


def plot_points(time: Array, failures: Array, at_risk: Array) -> tuple[Floats, Floats]:
    """The times of failure, and the cumulative hazard after the last failure at each."""
    failed = np.asarray(failures) > 0
    steps = hazard_steps(np.asarray(failures, float)[failed], np.asarray(at_risk, float)[failed])
    return np.asarray(time, float)[failed], np.cumsum(steps)
