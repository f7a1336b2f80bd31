"""Turns cases into results: hands out batches and chunks, and saves what comes back."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby, islice
from typing import Any

from casingmc._core.types import Pending, Progress
from casingmc._engine.batch import Batch, Running, Size, start_batch, tallies
from casingmc._engine.checkpoint import Checkpoint, Partial
from casingmc._engine.executor import Executor
from casingmc._inputs.case.document import Document
from casingmc._results.analysis import Analysis
from casingmc._results.bundle import Bundle

# With more cases than this there are batches for all, so a worker ends short jobs by itself.
_MANY_CASES = 256
_CHUNKS_IN_SHORT_JOBS = 16
# Larger batches cost less for each case, but there must be enough of them to share out.
_FEWEST_LARGE_BATCHES = 12


class Engine:
    """Runs valid cases of one analysis, with few of them in memory at a time."""

    def __init__(
        self,
        analysis: Analysis,
        sizes: Sequence[Size],
        executor: Executor,
        checkpoint: Checkpoint | None = None,
        progress: Progress | None = None,
    ) -> None:
        self._analysis, self._sizes, self._executor = analysis, sizes, executor
        self._checkpoint, self._progress = checkpoint, progress
        self._under_way: deque[Callable[[], list[Bundle]]] = deque()
        self._submitted: dict[Running, int] = {}  # the history that each job is handed out up to
        self._restored: set[int] = set()
        self._begun = {} if checkpoint is None else checkpoint.running()
        self._work, self._work_ended = sum(size.work for size in sizes), 0
        self._is_warm = False

    def results(
        self, documents: Iterable[Document], validated: Sequence[Any] = ()
    ) -> Iterator[Bundle]:
        """The results as they end, by case number.

        The documents match the sizes, and so do their cases, if those are given.
        """
        if self._checkpoint is not None:
            for bundle in self._checkpoint.finished():
                self._restored.update(bundle.points)
                yield bundle
            self._begun = {k: v for k, v in self._begun.items() if not self._restored.issuperset(k)}
        self._work_ended = self._work_of(self._restored)
        self._report()
        batches = self._batches(documents, validated)
        while self._fill_window(batches):
            # A job that a kill left half saved is run again, for its other bundles.
            finished = [b for b in self._under_way.popleft()() if b.points[0] not in self._restored]
            self._work_ended += self._work_of(_points_of(finished))
            if self._checkpoint is not None:
                self._save(self._checkpoint, finished)
            self._report()
            yield from finished

    def _batches(self, documents: Iterable[Document], validated: Sequence[Any]) -> Iterator[Batch]:
        """Resuming finds the same batches, and so the same jobs."""
        largest = max(_MANY_CASES, len(self._sizes) // _FEWEST_LARGE_BATCHES)

        def batch_size(entry: tuple[int, Document]) -> int:
            is_warm_up = entry[0] == 0 and len(self._sizes) > _MANY_CASES
            return 1 if is_warm_up else min(self._sizes[entry[0]].batch, largest)

        for size, alike in groupby(enumerate(documents), batch_size):
            while batch := dict(islice(alike, size)):
                done = self._restored.intersection(batch)
                if len(done) < len(batch):
                    begun = {k: v for k, v in self._begun.items() if k[0] in batch}
                    yield Batch(batch, done, begun, {n: validated[n] for n in batch if validated})

    def _fill_window(self, batches: Iterator[Batch]) -> bool:
        """Submit calls, the oldest job's first. False when nothing is left to collect."""
        # The first batch goes alone, so that only one process compiles.
        while len(self._under_way) < (self._executor.window if self._is_warm else 1):
            if running := next((r for r, end in self._submitted.items() if end < r.goal), None):
                self._submit_chunks(running)
            elif batch := next(batches, None):
                self._submit_batch(batch)
            else:
                break
        return bool(self._under_way)

    def _submit_batch(self, batch: Batch) -> None:
        submit = self._executor.submit_python if self._is_warm else self._executor.submit
        chunks = _CHUNKS_IN_SHORT_JOBS if len(self._sizes) > _MANY_CASES else 1
        self._under_way.append(partial(self._collect_batch, submit(start_batch, batch, chunks)))

    def _collect_batch(self, pending: Pending) -> list[Bundle]:
        finished: list[Bundle]
        finished, unfinished = pending()
        self._submitted |= {running: running.added for running in unfinished}
        taken_up = {*_points_of(finished), *(running.points[0] for running in unfinished)}
        self._begun = {k: v for k, v in self._begun.items() if k[0] not in taken_up}
        self._is_warm = True
        return finished

    def _submit_chunks(self, running: Running) -> None:
        first = self._submitted[running]
        end = min(running.goal, first + running.job.chunk * self._executor.chunks_per_call)
        pending = self._executor.submit(tallies, running.job, first, end)
        self._under_way.append(partial(self._collect_chunks, running, end, pending))
        self._submitted[running] = end

    def _collect_chunks(self, running: Running, end: int, pending: Pending) -> list[Bundle]:
        if finished := running.add(self._analysis, pending(), end):
            del self._submitted[running]
        return finished

    def _save(self, checkpoint: Checkpoint, finished: list[Bundle]) -> None:
        checkpoint.add(finished)
        if checkpoint.is_due:
            begun = {
                r.points: Partial(r.added, r.goal, r.tally) for r in self._submitted if r.added
            }
            checkpoint.save(self._begun | begun)

    def _work_of(self, points: Iterable[int]) -> int:
        return sum(self._sizes[point].work for point in points)

    def _report(self) -> None:
        if self._progress is not None:
            begun = sum(saved.added * len(points) for points, saved in self._begun.items())
            running = sum(running.added * len(running.points) for running in self._submitted)
            self._progress(self._work_ended + begun + running, self._work)


def _points_of(bundles: list[Bundle]) -> list[int]:
    return [point for bundle in bundles for point in bundle.points]
