"""Life distributions fitted by lifelines and ranked by AIC.

Under heavy censoring lifelines can stop short of the optimum and say nothing. Each family here is
a location-scale family in ln t, whose likelihood is concave, so Newton's method checks every fit.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from casingmc._core.types import Array, Floats
from casingmc._stats.kaplan_meier import RiskTable
from casingmc._stats.weibull import exponential

# A fit this far below the greatest log-likelihood has missed it.
_SHORTFALL = 1e-3
_MOST_STEPS = 200

# ln f and ln R of the standard variable z, each with its first and second derivative.
Terms = Callable[[Floats], tuple[list[Floats], list[Floats]]]


def _smallest_extreme(z: Floats) -> tuple[list[Floats], list[Floats]]:
    hazard = np.exp(z)
    return [z - hazard, 1 - hazard, -hazard], [-hazard, -hazard, -hazard]


def _normal(z: Floats) -> tuple[list[Floats], list[Floats]]:
    log_density, log_survival = -z * z / 2 - math.log(2 * math.pi) / 2, special.log_ndtr(-z)
    rate = np.exp(log_density - log_survival)
    return [log_density, -z, -np.ones_like(z)], [log_survival, -rate, rate * (z - rate)]


def _logistic(z: Floats) -> tuple[list[Floats], list[Floats]]:
    failed, log_survival = special.expit(z), special.log_expit(-z)
    density = failed * special.expit(-z)
    return [z + 2 * log_survival, 1 - 2 * failed, -2 * density], [log_survival, -failed, -density]


@dataclass(frozen=True)
class _Family:
    """A family in which z = level + slope * ln t is a standard variable."""

    fitter: str
    terms: Terms
    quantile: Callable[[float], float]
    size: int = 2

    def to_lifelines(self, level: float, slope: float) -> Floats:
        if self.fitter == "LogNormalFitter":
            return np.array([-level / slope, 1 / slope])
        return np.array([np.exp(-level / slope), slope][: self.size])

    def from_lifelines(self, values: Floats) -> Floats:
        if self.fitter == "LogNormalFitter":
            return np.array([-values[0], 1]) / values[1]
        return np.array([-np.log(values[0]), 1]) * (values[1] if self.size == 2 else 1)


def _log_hazard(share: float) -> float:
    return math.log(-math.log1p(-share))


_FAMILIES = {
    "weibull": _Family("WeibullFitter", _smallest_extreme, _log_hazard),
    "lognormal": _Family("LogNormalFitter", _normal, special.ndtri),
    "log-logistic": _Family("LogLogisticFitter", _logistic, special.logit),
    "exponential": _Family("ExponentialFitter", _smallest_extreme, _log_hazard, size=1),
}


def rank_families(time: Array, event: Array, count: Array) -> list[dict[str, Any]]:
    """The families, best first; none without a failure before the largest time.

    A family that lifelines could not bring to its optimum comes last, with no figures.
    `scale` is the median of the lognormal and log-logistic, whose `shape` is sigma and beta.
    """
    kept = np.asarray(count) > 0
    table = RiskTable.of(*(np.asarray(column, float)[kept] for column in (time, event, count)))
    if not table.failures[:-1].any():
        return []
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        fits = [{"name": name, **_fit(family, table)} for name, family in _FAMILIES.items()]
    fits.sort(key=lambda fit: fit["aic"] if fit["converged"] else math.inf)
    for fit in fits:
        fit["delta_aic"] = fit["aic"] - fits[0]["aic"] if fit["converged"] else None
    return fits


def _fit(family: _Family, table: RiskTable) -> dict[str, Any]:
    best = _optimum(family, table)
    greatest = _likelihood(family, table, best)[0]
    for start in (None, family.to_lifelines(*best)):
        found = _by_lifelines(family, table, start)
        reached = _likelihood(family, table, found)[0]
        if reached >= greatest - _SHORTFALL - 1e-13 * abs(greatest):
            level, slope = found.tolist()
            reached -= float(table.failures @ np.log(table.time))
            shape = 1 / slope if family.fitter == "LogNormalFitter" else slope
            return {
                "converged": True,
                "restarted": start is not None,
                "shape": shape if family.size == 2 else None,
                "scale": exponential(math.log(table.time[-1]) - level / slope),
                "log_likelihood": reached,
                "aic": 2 * family.size - 2 * reached,
            }
    unknown = dict.fromkeys(("shape", "scale", "log_likelihood", "aic"))
    return {"converged": False, "restarted": True, **unknown}


def _by_lifelines(family: _Family, table: RiskTable, start: Floats | None) -> Floats:
    import lifelines

    counts = np.concatenate([table.failures, table.leaving - table.failures])
    times, events = np.tile(table.time / table.time[-1], 2), np.repeat([1, 0], len(table.time))
    kept = counts > 0
    fitter = getattr(lifelines, family.fitter)()
    try:
        fitter.fit(
            times[kept], events[kept], weights=counts[kept], initial_point=start, timeline=[1]
        )
    except (ValueError, ArithmeticError, AssertionError, TypeError):
        return np.full(2, np.nan)
    return family.from_lifelines(fitter.params_.to_numpy())


def _likelihood(family: _Family, table: RiskTable, at: Floats) -> tuple[float, Floats, Floats]:
    """The log-likelihood of ln t, its gradient and its Hessian, in (level, slope)."""
    x, count = np.log(table.time / table.time[-1]), table.failures.sum()
    censored = table.leaving - table.failures
    value, first, second = (
        table.failures * failing + censored * surviving
        for failing, surviving in zip(*family.terms(at[0] + at[1] * x), strict=True)
    )
    gradient = np.array([first.sum(), first @ x + count / at[1]])
    hessian = np.array(
        [[second.sum(), second @ x], [second @ x, second @ x**2 - count / at[1] ** 2]]
    )
    return float(value.sum() + count * np.log(at[1])), gradient, hessian


def _optimum(family: _Family, table: RiskTable) -> Floats:
    """(level, slope) at the greatest likelihood, or NaN if it cannot be found."""
    count, size = table.failures.sum(), family.size
    spread = -(table.failures @ np.log(table.time / table.time[-1])) / count
    at = np.array([family.quantile(count / (table.at_risk[0] + 1)), 1 / spread if size == 2 else 1])
    for _ in range(_MOST_STEPS):
        value, gradient, hessian = _likelihood(family, table, at)
        step = np.zeros(2)
        try:
            step[:size] = -np.linalg.solve(hessian[:size, :size], gradient[:size])
        except np.linalg.LinAlgError:
            break
        if 0 <= step @ gradient < 1e-10 * count:
            return at + step
        shares = (0.5**halvings for halvings in range(200))
        rising = (s for s in shares if _likelihood(family, table, at + s * step)[0] >= value)
        at = at + next(rising, 0.0) * step
    return np.full(2, np.nan)
