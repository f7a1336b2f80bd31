"""What a worker does: plans a batch of cases, or tallies some chunks of a job.

A job's tallies are added in the order of its chunks, whoever computed them and whenever.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from casingmc._engine.analyses import analysis_of
from casingmc._engine.checkpoint import Partial
from casingmc._engine.executor import ranges
from casingmc._engine.precision import (
    FIRST_LOOK,
    is_trusted,
    next_look,
    relative_width,
    with_shortfall,
)
from casingmc._inputs.case.document import Document
from casingmc._inputs.case.merging import Value, separated, together
from casingmc._results.analysis import Analysis, Job, Tally
from casingmc._results.bundle import Bundle, bundled


class Size(NamedTuple):
    """A case's share of the progress bar, and how many cases like it to plan together."""

    work: int
    batch: int


def size_of(analysis: Analysis, case: Any) -> Size:
    """A case that is exact, or has its own stop or design points, gains nothing from company."""
    if not hasattr(case, "run"):
        return Size(1, 1)
    shares_draws = case.run.precision is None and case.run.method == "monte-carlo"
    return Size(case.run.samples, analysis.batch(case) if shares_draws else 1)


def for_valid_groups(
    analysis: Analysis, function: Callable[[Any], Value], documents: dict[int, Document]
) -> Iterable[tuple[list[int], Value]]:
    """Validates the cases, sampled ones `together`, and gives the function of each group's case."""
    if analysis.sampled is None:
        return (([n], function(analysis.validate(one))) for n, one in documents.items())
    return together(lambda document: function(analysis.validate(document)), documents)


@dataclass(eq=False)
class Running:
    """A job under way. It runs up to `goal` histories, then ends or sets a further goal."""

    job: Job
    points: tuple[int, ...]
    precision: float | None
    goal: int
    added: int = 0
    tally: Tally = field(default_factory=dict)

    @property
    def chunks_left(self) -> int:
        """How many chunks lie between here and the goal."""
        return math.ceil((self.goal - self.added) / self.job.chunk)

    def add(self, analysis: Analysis, more: list[Tally], end: int) -> list[Bundle]:
        """Add the tallies up to history `end`. Gives the results, if that ends the job."""
        for tally in more:
            self.tally = _sum(self.tally, tally)
        self.added = end
        if end < self.goal:
            return []
        results = self.job.finish(self.tally, end)
        if self.precision is not None and analysis.estimate is not None:
            summary = results[0].summary
            width = relative_width(*analysis.estimate(summary)) if is_trusted(summary) else math.inf
            if width > self.precision and end < self.job.samples:
                self.goal = min(self.job.samples, next_look(end, width, self.precision))
                return []
            if width > self.precision:
                results = [with_shortfall(results[0], end, width, self.precision)]
        return bundled(self.points, results)


@dataclass(frozen=True)
class Batch:
    """Cases to plan together, by number, and what a checkpoint holds of them."""

    documents: dict[int, Document]
    done: set[int]
    begun: dict[tuple[int, ...], Partial]
    validated: dict[int, Any]  # those that need not be again


def start_batch(batch: Batch, chunks: int) -> tuple[list[Bundle], list[Running]]:
    """Plan the batch, and end those of its jobs that fit within this many chunks in all."""
    numbers, documents = list(batch.documents), list(batch.documents.values())
    analysis = analysis_of(documents[0])
    validated = dict(batch.validated)
    others = {n: one for n, one in batch.documents.items() if n not in validated}
    for group, case in for_valid_groups(analysis, lambda case: case, others):
        validated |= zip(group, separated(case, len(group)), strict=True)
    cases = [validated[number] for number in numbers]
    precision = cases[0].run.precision if hasattr(cases[0], "run") else None
    finished: list[Bundle] = []
    unfinished = []
    for job in analysis.plan(cases):
        points = tuple(numbers[place] for place in job.points)
        if batch.done.issuperset(points):
            continue
        goal = job.samples if precision is None else min(job.samples, FIRST_LOOK)
        added, goal, tally = batch.begun.get(points, Partial(0, goal, {}))
        running = Running(job, points, precision, goal, added, tally)
        results: list[Bundle] = []
        while not results and (needed := running.chunks_left) <= chunks:
            chunks -= needed
            results = running.add(analysis, tallies(job, running.added, running.goal), running.goal)
        finished += results
        if not results:
            unfinished.append(running)
    return finished, unfinished


def tallies(job: Job, first: int, end: int) -> list[Tally]:
    """The tally of each chunk. Whole numbers add up alike in any order, so they travel as one."""
    found: list[Tally] = []
    for start, count in ranges(first, end, job.chunk):
        tally = job.tally(start, count)
        if found and all(values.dtype.kind in "iu" for values in tally.values()):
            tally = _sum(found.pop(), tally)
        found.append(tally)
    return found


def _sum(total: Tally, more: Tally) -> Tally:
    return {key: total[key] + values for key, values in more.items()} if total else more
