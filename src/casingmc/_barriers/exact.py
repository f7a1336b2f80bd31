"""An exact analysis as a job: it samples nothing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from casingmc._results.analysis import Job, Tally
from casingmc._results.result import Result


@dataclass(frozen=True)
class ExactJob:
    """One case, and the function that solves it."""

    points: Sequence[int]
    case: Any
    solve: Callable[[Any], Result]
    samples: int = 1
    chunk: int = 1

    def tally(self, first: int, count: int) -> Tally:
        return {}

    def finish(self, tally: Tally, samples: int) -> list[Result]:
        return [self.solve(self.case)]


def plan_exactly(solve: Callable[[Any], Result], cases: Sequence[Any]) -> list[Job]:
    """One job per case."""
    return [ExactJob([point], case, solve) for point, case in enumerate(cases)]
