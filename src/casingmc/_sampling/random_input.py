"""An input that is drawn at random."""

from dataclasses import dataclass
from typing import TypeAlias

from casingmc._sampling.distributions import Distribution


@dataclass(frozen=True)
class RandomInput:
    """A distribution, how often it is drawn, its SI unit, and the range that is physical."""

    distribution: Distribution
    per: str = "history"
    unit: str = "1"
    above: float | None = None
    at_least: float | None = None
    at_most: float | None = None


Input: TypeAlias = float | RandomInput


def typical(given: Input) -> float:
    """The constant, or the median of the distribution."""
    return given.distribution.median if isinstance(given, RandomInput) else given
