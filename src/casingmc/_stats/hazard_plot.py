"""The steps of a cumulative hazard."""

import numpy as np
from scipy import special

from casingmc._core.types import Array, Floats


def hazard_steps(failures: Array, at_risk: Array) -> Floats:
    """The Nelson-Aalen step at each time, with its failures taken one by one."""
    left = at_risk - failures
    # A difference of digammas loses its digits among many units; their logarithms do not.
    many = np.log1p(failures / (left + 0.5))
    return np.where(left > 1e5, many, special.digamma(at_risk + 1) - special.digamma(left + 1))
