"""Life curves of right-censored data, with bands that are exact where nothing is censored."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from casingmc._core.types import Array, Floats
from casingmc._stats.binomial import TAIL, beta_quantile, binomial_interval

_MOST_PERIODS = 24


@dataclass(frozen=True)
class RiskTable:
    """At each distinct time, how many units failed, and how many failed or were censored."""

    time: Floats
    failures: Floats
    leaving: Floats

    @staticmethod
    def of(time: Array, failed: Array, count: Array) -> "RiskTable":
        """Gather rows by their time."""
        times, index = np.unique(np.asarray(time, float), return_inverse=True)
        failures, leaving = (np.bincount(index, w).astype(float) for w in (count * failed, count))
        return RiskTable(times, failures, leaving)

    @cached_property
    def at_risk(self) -> Floats:
        """A unit censored at a time was still at risk of the failures at that time."""
        return np.cumsum(self.leaving[::-1])[::-1].copy()

    @cached_property
    def log_survival(self) -> Floats:
        """The logarithm of the Kaplan-Meier estimate."""
        with np.errstate(divide="ignore"):
            return np.cumsum(np.log1p(-self.failures / self.at_risk))

    @cached_property
    def survival_before(self) -> Floats:
        """The estimate just before each time."""
        return np.exp(np.concatenate([[0.0], self.log_survival[:-1]]))


def failure_curve(table: RiskTable) -> Floats:
    """F as (estimate, low, high), by the beta product limits of Fay, Brittain and Proschan.

    Survival at the last failure is a product of beta variables, here matched by one in mean and
    variance. The upper limit allows for one more failure just after each time.
    """
    failures, at_risk = table.failures, table.at_risk
    left = at_risk - failures
    log_mean = np.cumsum(np.log1p(-failures / (at_risk + 1)))
    log_spread = np.cumsum(np.log1p(failures / ((at_risk + 2) * (left + 1))))
    low, high = np.zeros(len(left)), np.ones(len(left))
    some, alive = log_mean < 0, left > 0
    low[some] = _product_quantile(log_mean[some], log_spread[some], TAIL)
    high[alive] = _product_quantile(
        log_mean[alive] - np.log1p(1 / left[alive]),
        log_spread[alive] + np.log1p(1 / (left[alive] * (left[alive] + 2))),
        1 - TAIL,
    )
    return np.array([0.0 - np.expm1(table.log_survival), low, high])


def _product_quantile(log_mean: Floats, log_spread: Floats, level: float) -> Floats:
    failed, survived = -np.expm1(log_mean), np.exp(log_mean)
    size = failed / (survived * np.expm1(log_spread)) - 1
    return beta_quantile(size * failed, size * survived, level)


def incidence(table: RiskTable, failures: Floats, overall: Floats) -> Floats:
    """One cause's Aalen-Johansen incidence, as (estimate, low, high).

    The band is that of a binomial share with the same variance.
    """
    at_risk, before = table.at_risk, table.survival_before
    steps = before * failures / at_risk
    share = np.minimum(np.cumsum(steps), 1.0)
    left = at_risk - table.failures
    greenwood = np.divide(table.failures, at_risk * left, out=np.zeros(len(left)), where=left > 0)
    own = steps / at_risk
    variance = (
        share * (share * np.cumsum(greenwood) - 2 * np.cumsum(share * greenwood + own))
        + np.cumsum(share * (share * greenwood + 2 * own))
        + np.cumsum(own * before * (1 - failures / at_risk))
    )
    # The variance knows nothing of units censored since the last failure; this size does.
    watched = at_risk / before
    known = (variance > 0) & (share < 1 - 1e-9)
    size = np.divide(share * (1 - share), variance, out=watched.copy(), where=known)
    fewer = np.minimum(size, watched)
    low, high = binomial_interval(size * share, size)[0], binomial_interval(fewer * share, fewer)[1]
    return np.array([share, low, np.minimum(high, overall[2])])


def period_rates(table: RiskTable) -> tuple[Floats, Floats, Floats]:
    """The ends of equal periods, and in each the density and failure rate with Poisson bands."""
    periods = int(np.clip(np.sqrt(np.count_nonzero(table.failures)), 1, _MOST_PERIODS))
    edges = np.linspace(0, table.time[-1], periods + 1)
    width = edges[1]
    period = np.searchsorted(edges, table.time) - 1
    failures = np.bincount(period, table.failures, periods)
    leaving = np.bincount(period, table.leaving, periods)
    within = np.bincount(period, table.leaving * (table.time - edges[period]), periods)
    exposure = within + width * (leaving.sum() - np.cumsum(leaving))
    low = np.where(failures > 0, special.gammaincinv(np.maximum(failures, 1), TAIL), 0.0)
    counts = np.array([failures, low, special.gammaincinv(failures + 1, 1 - TAIL)])
    steps = np.bincount(period, table.survival_before * table.failures / table.at_risk, periods)
    surviving = 1 - (np.cumsum(steps) - steps)
    each = np.divide(steps / width, failures, out=surviving / exposure, where=failures > 0)
    return edges[1:], counts * each, counts / exposure
