import numpy as np
import pytest
from scipy import special, stats

from casingmc._stats.binomial import binomial_interval


@pytest.mark.parametrize(("k", "n"), [(0, 1), (0, 50), (5, 100), (257, 10_000), (20, 20)])
def test_the_interval_is_scipys_exact_one(k, n):
    assert binomial_interval(k, n) == pytest.approx(
        stats.binomtest(k, n).proportion_ci(), abs=1e-11
    )


@pytest.mark.parametrize("n", [1e4, 1e6, 1e9, 1e12])
def test_each_limit_leaves_its_tail_at_any_size(n):
    # SciPy's own beta quantile is far off at 1000 failures in 1e9.
    k = np.array([1, 2, 30, 999, 1000, 1001, n // 40, n // 2, n - 1000])
    low, high = binomial_interval(k, n)
    assert special.betainc(k, n - k + 1, low) == pytest.approx(0.025, rel=1e-4)
    assert special.betainc(k + 1, n - k, high) == pytest.approx(0.975, rel=1e-5)


def test_nothing_is_known_without_samples():
    assert binomial_interval(0, 0) == (0, 1)
