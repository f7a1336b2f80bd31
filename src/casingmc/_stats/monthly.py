"""Life curves of simulated lifecycles, from their failures by month and cause.

Every array here has a leading axis of points, which are the cases that were run together.
"""

import math
from typing import NamedTuple

import numpy as np

from casingmc._core.types import Array, Floats
from casingmc._stats import life
from casingmc._stats.bands import CURVES, fill_points, gamma_quantiles
from casingmc._stats.binomial import binomial_interval
from casingmc._stats.life import Curve
from casingmc._stats.shares import intervals_of
from casingmc._stats.support import LEAST_EFFECTIVE, ceiling, effective_count, rising_bounds

_BY_MONTH, _BY_CAUSE = ("time",), ("cause", "time")
_FEWEST_IN_A_MONTH = 10


def _labels(name: str, dims: tuple[str, ...]) -> list[tuple[str, tuple[str, ...], str, str]]:
    units = "1/month" if name in ("density", "hazard") else "1"
    words = life.DESCRIPTIONS[name].replace("period", "month")
    return [(name + suffix, dims, units, words + ending) for suffix, ending in life.ENDS.items()]


# The name, dimensions, units and description of each of `monthly_curves`.
CURVE_LABELS = (
    *(label for name in CURVES for label in _labels(name, _BY_MONTH)),
    *_labels("incidence", _BY_CAUSE),
)


def monthly_sums(
    failures: Array,
    samples: int,
    squares: Array | None = None,
    largest_weight: float = math.inf,
    supported: Array | None = None,
) -> dict[str, Curve]:
    """All that curves and fits follow from, given (point, month, cause) counts among `samples`.

    For importance sampling, give sums of weights, and in `squares` sums of squared weights.
    A known `largest_weight` bounds the probability of what was never drawn. `supported` is
    (point, month): where it is false, the probability gets bounds in place of an interval.
    """
    kind = np.min_scalar_type(int(failures.max())) if squares is None else np.dtype(float)
    by_cause, count = np.swapaxes(failures, 1, 2).astype(kind, "C"), len(failures)
    words = "Lifecycles that failed in this month" + ", summed by weight" * (squares is not None)
    sums = {
        "failures": Curve(_BY_MONTH, _over_causes(by_cause), "1", words),
        "cause_failures": Curve(_BY_CAUSE, by_cause, "1", f"{words}, by cause"),
        "samples": Curve((), np.full(count, samples), "1", "Histories run"),
    }
    if squares is None:
        return sums
    squared, words = np.swapaxes(squares, 1, 2), "Sum of the squared weights of those failures"
    unseen = min(largest_weight * binomial_interval(0, float(samples))[1], 1.0)
    if supported is not None:
        meaning = "1 where the probability by this month has an interval; 0 where only bounds"
        sums["supported"] = Curve(_BY_MONTH, supported.astype(np.int8), "1", meaning)
    return sums | {
        "squares": Curve(_BY_MONTH, _over_causes(squared), "1", words),
        "cause_squares": Curve(_BY_CAUSE, squared.astype(float, "C"), "1", f"{words}, by cause"),
        "unseen": Curve((), np.full(count, unseen), "1", "Bound on what was never drawn"),
    }


class Sums(NamedTuple):
    """`monthly_sums` as the kernels take them. Plain counts are their own squares."""

    failures: Floats
    squares: Floats
    cause_failures: Floats
    cause_squares: Floats
    samples: Floats
    unseen: Floats  # 0 for plain counts
    exact: Floats  # for plain counts, the exact interval at the end of life

    @classmethod
    def of(cls, sums: dict[str, Array]) -> "Sums":
        given = {name: np.array(values, float, order="C") for name, values in sums.items()}
        failures, by_cause, samples = given["failures"], given["cause_failures"], given["samples"]
        exact = np.zeros((len(samples), 2))
        if "squares" in given:
            squares, cause_squares = given["squares"], given["cause_squares"]
            return cls(failures, squares, by_cause, cause_squares, samples, given["unseen"], exact)
        totals = np.nansum(failures, axis=1)
        for size in np.unique(samples).tolist():
            exact[samples == size] = np.transpose(intervals_of(totals[samples == size], size))
        return cls(failures, failures, by_cause, by_cause, samples, np.zeros(len(samples)), exact)


def monthly_curves(sums: dict[str, Array]) -> dict[str, Array]:
    """Each point's curves with their bands. A month or a cause that it lacks holds NaN."""
    count, causes, months = sums["cause_failures"].shape
    curves, incidence = (
        np.empty((count, len(CURVES), 3, months)),
        np.empty((count, causes, 3, months)),
    )
    fill_points(*Sums.of(sums), gamma_quantiles(), curves, incidence)
    if "supported" in sums:
        _bound_curves(sums, curves, incidence)
    for point, survived in enumerate(sums.get("survived", ())):  # those months are certain
        for own in (curves[point], incidence[point]):
            own[:, 1:, : int(survived)] = own[:, :1, : int(survived)]
    arrays = [*curves.reshape(count, -1, months).swapaxes(0, 1), *np.moveaxis(incidence, 2, 0)]
    return {label[0]: values for label, values in zip(CURVE_LABELS, arrays, strict=True)}


def bound_probabilities(sums: dict[str, Array], failed: Floats) -> None:
    """In (point, estimate or low or high, month), put bounds where there is no support."""
    samples, supported = sums["samples"][:, None].astype(float), sums["supported"] != 0
    heaviest = sums["unseen"][:, None] / binomial_interval(0.0, samples)[1]
    most = ceiling(np.cumsum(sums["failures"], axis=1), samples, heaviest)
    failed[:, 1], failed[:, 2] = rising_bounds(failed[:, 1], failed[:, 2], supported, most)


def supported_causes(sums: dict[str, Array]) -> Array:
    """(point, cause, month) whether a cause's probability by that month has an interval."""
    totals, squares = (
        np.cumsum(sums[name], axis=2) for name in ("cause_failures", "cause_squares")
    )
    return (effective_count(totals, squares) >= LEAST_EFFECTIVE) & (sums["supported"] != 0)[:, None]


def _bound_curves(sums: dict[str, Array], curves: Floats, incidence: Floats) -> None:
    failed, survival, density, hazard, cumulative = curves.swapaxes(0, 1)
    bound_probabilities(sums, failed)
    low, high = failed[:, 1], failed[:, 2]
    survival[:, 1], survival[:, 2] = 1 - high, 1 - low
    with np.errstate(divide="ignore"):
        cumulative[:, 1], cumulative[:, 2] = -np.log1p(-low), -np.log1p(-high)
    # A month with few failures of its own has at most what the curve can rise by in it.
    is_thin = effective_count(sums["failures"], sums["squares"]) < _FEWEST_IN_A_MONTH
    is_thin = (is_thin | (sums["supported"] == 0)) & ~np.isnan(high)
    low_before, high_before = (np.pad(end[:, :-1], ((0, 0), (1, 0))) for end in (low, high))
    for curve, at_risk in ((density, 1.0), (hazard, np.maximum(1 - high_before, 1e-300))):
        curve[:, 1] = np.where(is_thin, 0.0, curve[:, 1])
        curve[:, 2] = np.where(is_thin, np.minimum((high - low_before) / at_risk, 1.0), curve[:, 2])
    ends = incidence[:, :, 1], incidence[:, :, 2]
    bounds = rising_bounds(*ends, supported_causes(sums) | np.isnan(ends[1]), high[:, None])
    incidence[:, :, 1], incidence[:, :, 2] = bounds


def _over_causes(sums: Array) -> Array:
    """Add in one fixed order, so that a curve is the same alone and in a batch."""
    total = np.zeros((sums.shape[0], sums.shape[2]), float if sums.dtype.kind == "f" else np.int64)
    for cause in range(sums.shape[1]):
        total += sums[:, cause].astype(total.dtype, copy=False)
    return total
