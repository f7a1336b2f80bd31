"""The case at each point of a sweep. None is kept, so memory does not grow with their number."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

from casingmc._core.cautions import note
from casingmc._core.errors import InputError
from casingmc._core.types import Pending
from casingmc._engine.analyses import analysis_of
from casingmc._engine.batch import Size, for_valid_groups, size_of
from casingmc._engine.case_sources import without_sweep
from casingmc._engine.cases import Fetcher, with_run_spelled_out
from casingmc._engine.executor import Executor, in_order
from casingmc._inputs.case.document import Document
from casingmc._results.analysis import Analysis
from casingmc._studies.sweep.describe import spelled
from casingmc._studies.sweep.design import Design

_POINTS_PER_CALL = 1024
_Point = tuple[int, dict[str, Any], Document]


class PointCases:
    """Validates every point at once, and gives their cases again when they are to be run."""

    def __init__(
        self, document: Document, design: Design, fetch: Fetcher, executor: Executor
    ) -> None:
        self.analysis = analysis_of(document)
        self._design, self._fetch = design, fetch
        self._given = without_sweep(document)
        self._whole = self._with_files_read()
        self._digest = hashlib.sha256()
        self.sizes: list[Size] = []
        self._keeps_records = False
        for sizes, keeps_records in in_order(executor, self._checks(executor)):
            self.sizes += sizes
            self._keeps_records |= keeps_records
        self.text = self._stored()

    @property
    def identity(self) -> str:
        """Text that differs between any two sweeps with different answers."""
        return self.text + (self._digest.hexdigest() if self._whole is None else "")

    @property
    def warnings(self) -> list[str]:
        """What the sweep does otherwise than the user may expect."""
        warnings: list[str] = []
        if self._keeps_records:
            warnings.append(
                note("setting-left-out", "A sweep stores curves only, so run.keep was left out.")
            )
        if self._whole is None:
            warnings.append(
                note(
                    "sweep-needs-files",
                    "The varied keys change what is taken from other files, so the stored case "
                    "needs those files beside it to repeat this sweep.",
                )
            )
        return warnings

    def __iter__(self) -> Iterator[Document]:
        return map(self._document_with, self._design)

    def document(self, number: int) -> Document:
        """The case at one point."""
        return self._document_with(*self._design.at([number]))

    def _document_with(self, values: dict[str, Any]) -> Document:
        if self._whole is None:
            return self.analysis.inline(self._given.with_values(values), self._fetch)
        return self._whole.with_values(values)

    def _with_files_read(self) -> Document | None:
        try:
            return self.analysis.inline(self._given, self._fetch)
        except InputError:  # the points may mend it, or else report it
            return None

    def _checks(self, executor: Executor) -> Iterator[Pending]:
        points = (self._opened(*entry) for entry in enumerate(self._design))
        # A mistake is most often in every point, and then needs no wait for other processes.
        first = [next(points)]
        checked = _check(first, self._design.size)
        yield lambda: checked
        while some := list(islice(points, _POINTS_PER_CALL)):
            yield executor.submit_python(_check, some, self._design.size)

    def _opened(self, number: int, values: dict[str, Any]) -> _Point:
        """Open the point just as `run` would, and see whether the stored case gives the same."""
        try:
            given = self._given.with_values(values)
            document = self.analysis.inline(given, self._fetch)
        except InputError as error:
            raise _naming_the_point(error, number, self._design.size, values) from None
        if document.tables is not given.tables or self._whole is not self._given:
            self._digest.update(repr(document.tables).encode())
            if self._whole is not None and not _gives(self._whole, values, document):
                self._whole = None
        return number, values, document

    def _stored(self) -> str:
        document = self._whole or self._given
        if not any(key.startswith("run") for key in self._design.values):
            document = with_run_spelled_out(document, self.analysis.validate(next(iter(self))))
        return replace(document, tables={**document.tables, "sweep": self._design.stored}).to_toml()


def _check(points: list[_Point], count: int) -> tuple[list[Size], bool]:
    """Validate some points. Gives their sizes, and whether any asks to keep histories."""
    analysis = analysis_of(points[0][2])
    documents = {number: document for number, _, document in points}
    demands: dict[int, tuple[Size, bool]] = {}
    try:
        for numbers, own in for_valid_groups(analysis, partial(_demands, analysis), documents):
            demands |= dict.fromkeys(numbers, own)
    except InputError:
        for number, values, document in points:
            try:
                analysis.validate(document)
            except InputError as error:
                raise _naming_the_point(error, number, count, values) from None
        raise
    return [demands[number][0] for number in documents], any(own[1] for own in demands.values())


def _demands(analysis: Analysis, case: Any) -> tuple[Size, bool]:
    return size_of(analysis, case), getattr(getattr(case, "run", None), "keep", "curve") != "curve"


def _naming_the_point(
    error: InputError, number: int, count: int, values: dict[str, Any]
) -> InputError:
    return InputError(f"{error}\nThis is point {number + 1:,} of {count:,}: {spelled(values)}")


def _gives(base: Document, values: dict[str, Any], wanted: Document) -> bool:
    try:
        return base.with_values(values).tables == wanted.tables
    except InputError:
        return False
