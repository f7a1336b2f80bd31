"""Order statistics: bounds on a quantile that hold whatever the distribution (Wilks 1941).

`tail` is the share of the distribution beyond the quantile, and a rank counts from that end.
"""

from bisect import bisect_left
from functools import lru_cache

from scipy import special

from casingmc._core.errors import InputError
from casingmc._stats.binomial import beta_quantile

MOST_SAMPLES = 10**12
# So that an exact tie, such as one draw below the median at 50 %, is not lost to rounding.
_ROUNDING = 1e-14


def rank_confidence(samples: int, rank: int, tail: float) -> float:
    """The chance that at least `rank` of the samples fall in the tail."""
    return float(special.betainc(rank, samples - rank + 1, tail)) if rank <= samples else 0.0


def _is_enough(samples: int, rank: int, tail: float, confidence: float) -> bool:
    if rank > samples:
        return False
    doubt = special.betaincc(rank, samples - rank + 1, tail)
    return bool(doubt <= (1 - confidence) * (1 + _ROUNDING))


@lru_cache(maxsize=256)
def least_samples(rank: int, tail: float, confidence: float) -> int:
    """The fewest samples whose value of this rank lies in the tail with this confidence."""
    sizes = range(MOST_SAMPLES + 1)
    least = bisect_left(sizes, True, key=lambda size: _is_enough(size, rank, tail, confidence))
    if least > MOST_SAMPLES:
        raise InputError(
            f"that bound needs over {MOST_SAMPLES:.0e} samples; "
            "ask for a quantile nearer the middle, or a lower order"
        )
    return least


@lru_cache(maxsize=256)
def best_rank(samples: int, tail: float, confidence: float) -> int:
    """The highest rank that lies in the tail with this confidence; 0 if samples are too few."""
    ranks = range(1, samples + 1)
    return bisect_left(ranks, True, key=lambda r: not _is_enough(samples, r, tail, confidence))


def failure_bound(failures: int, samples: int, confidence: float) -> float:
    """The one-sided upper bound on a probability, from its failures among the samples."""
    if failures == samples:
        return 1.0
    return float(beta_quantile(failures + 1, samples - failures, confidence))
