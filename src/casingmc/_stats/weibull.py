"""A fitted Weibull life, R = exp(-(t/scale)^shape), and what follows from it with intervals.

Intervals come by the delta method on the logarithm of each quantity.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from casingmc._core.types import Array, Floats
from casingmc._stats.binomial import Z

# A B-life is the time by which this share has failed.
B_LIVES = {"b1": 0.01, "b10": 0.1, "b50": 0.5}
_LOG_HAZARDS = {name: math.log(-math.log1p(-share)) for name, share in B_LIVES.items()}
_LARGEST_LOG = 700.0


def exponential(log: float) -> float | None:
    """exp(log), or None where a float cannot hold it."""
    return math.exp(log) if -_LARGEST_LOG < log < _LARGEST_LOG else None


def weibull_summary(
    level: float, shape: float, covariance: Sequence[float], end: float
) -> dict[str, Any] | None:
    """The fields of a fit whose cumulative hazard is exp(level) * (t / end)^shape."""
    by_level, between, by_shape = covariance
    if not math.isfinite(level + shape + by_level + between + by_shape):
        return None
    log_end = math.log(end)
    log_scale = log_end - level / shape
    if abs(log_scale) >= _LARGEST_LOG:
        return None
    fields: dict[str, Any] = {}

    def add(name: str, log: float, variance: float) -> None:
        half = Z * math.sqrt(variance) if variance > 0 else 0.0
        fields[name] = exponential(log)
        fields[name + "_interval"] = [exponential(log - half), exponential(log + half)]

    def time_variance(log_hazard: float) -> float:
        x = (log_hazard - level) / shape
        return (by_level + x * (2 * between + x * by_shape)) / (shape * shape)

    add("shape", math.log(shape), by_shape / (shape * shape))
    add("scale", log_scale, time_variance(0.0))
    # The mean moves with the parameters as does the time at which ln H is this digamma.
    mean_variance = time_variance(float(special.digamma(1 + 1 / shape)))
    add("mean_life", log_scale + math.lgamma(1 + 1 / shape), mean_variance)
    add("inverse_scale", -log_scale, time_variance(0.0))
    for name, log_hazard in _LOG_HAZARDS.items():
        add(name, log_scale + log_hazard / shape, time_variance(log_hazard))
    half = Z * math.sqrt(max(by_level, 0.0))
    at_end = [-math.expm1(-math.exp(min(level + by, _LARGEST_LOG))) for by in (0.0, -half, half)]
    fields["failure_probability"], fields["interval"] = at_end[0], at_end[1:]
    both = (level / shape * by_shape - between) / (shape * shape)
    fields["log_covariance"] = [by_shape / (shape * shape), both, time_variance(0.0)]
    return fields


def weibull_band(fit: Mapping[str, Any], times: Array) -> tuple[Floats, Floats, Floats]:
    """F at positive times, with its 95 % band, from the fields of a fit."""
    shape, (by_shape, between, by_scale) = fit["shape"], fit["log_covariance"]
    log_hazard = shape * (np.log(np.asarray(times, float)) - math.log(fit["scale"]))
    variance = log_hazard**2 * by_shape - 2 * shape * log_hazard * between + shape**2 * by_scale
    half = Z * np.sqrt(np.maximum(variance, 0))
    failed, low, high = (
        -np.expm1(-np.exp(np.minimum(log_hazard + by, _LARGEST_LOG))) for by in (0, -half, half)
    )
    return failed, low, high
