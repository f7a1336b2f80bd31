"""Cases made ready to run: the files they refer to read in, and every key validated."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from casingmc._core.errors import InputError
from casingmc._core.types import Progress
from casingmc._engine.analyses import analysis_name, analysis_of
from casingmc._engine.batch import Size, size_of
from casingmc._engine.case_sources import (
    CaseSource,
    Overrides,
    is_result_file,
    read_case,
    without_sweep,
)
from casingmc._engine.executor import open_executor
from casingmc._engine.scheduler import Engine
from casingmc._inputs.case.document import Document
from casingmc._inputs.examples import examples
from casingmc._results.analysis import Analysis, Sampled
from casingmc._results.result import Result


@dataclass(frozen=True)
class OpenCase:
    """A case that needs no other file, its analysis, and what that made of it."""

    document: Document
    analysis: Analysis
    case: Any

    @property
    def size(self) -> Size:
        """What the engine needs to know beforehand."""
        return size_of(self.analysis, self.case)

    @property
    def text(self) -> str:
        """The case as run, for `Result.case`."""
        return with_run_spelled_out(self.document, self.case).to_toml()


def open_case(
    source: CaseSource,
    overrides: Overrides = None,
    *,
    threads: int | None = None,
    **run_keys: object,
) -> OpenCase:
    """Read, change and validate a case. `run_keys` are samples, seed, method and precision."""
    return prepare(read_case(source, overrides, **run_keys), Fetcher(threads))


def prepare(document: Document, fetch: "Fetcher") -> OpenCase:
    """Read in the files that the case refers to, and validate it."""
    analysis = analysis_of(document)
    whole = analysis.inline(without_sweep(document), fetch)
    return OpenCase(whole, analysis, analysis.validate(whole))


def with_run_spelled_out(document: Document, case: Any) -> Document:
    """The case with the sample size and seed that it runs with, even if they are defaults."""
    if not hasattr(case, "run"):
        return document
    return document.with_values({"run.samples": case.run.samples, "run.seed": case.run.seed})


def sampled_form(opened: OpenCase) -> Sampled:
    """The case as a model of random inputs, if it is one."""
    origin = opened.document.origin
    if opened.analysis.sampled is None:
        name = analysis_name(opened.document)
        raise InputError(
            f"{origin}: the {name} analysis has no random inputs; give a lifecycle or wear case"
        )
    sampled = opened.analysis.sampled(opened.case)
    if not sampled.factors:
        raise InputError(f"{origin}: every input is constant; give some a distribution")
    return sampled


def run_documents(
    documents: Iterable[Document], *, threads: int | None = None, progress: Progress | None = None
) -> list[Result]:
    """The result of each of several cases of one analysis, which share their draws."""
    fetch = Fetcher(threads)
    return _results_of([prepare(document, fetch) for document in documents], threads, progress)


def _results_of(
    opened: list[OpenCase], threads: int | None, progress: Progress | None = None
) -> list[Result]:
    if not opened:
        return []
    results: dict[int, Result] = {}
    with open_executor(threads) as executor:
        engine = Engine(opened[0].analysis, [one.size for one in opened], executor, None, progress)
        for bundle in engine.results([o.document for o in opened], [o.case for o in opened]):
            results |= bundle.results()
    return [replace(results[number], case=one.text) for number, one in enumerate(opened)]


class Fetcher:
    """Gives the lifecycle results that cases refer to, and works out each only once."""

    def __init__(self, threads: int | None = None) -> None:
        self._threads = threads
        self._results: dict[tuple[str, str], Result] = {}
        self._open: set[str] = set()

    def __call__(self, document: Document, name: str, overrides: Overrides = None) -> Result:
        path = document.path(name)
        is_shipped = not path.is_file() and name in examples()
        source = name if is_shipped else str(path)
        key = (source, repr(overrides or {}))
        if key not in self._results:
            self._results[key] = self._fetch(source, overrides)
        return self._results[key]

    def _fetch(self, source: str, overrides: Overrides) -> Result:
        if not overrides and is_result_file(Path(source)):
            from casingmc._results.store import show

            result = show(source)
            _require_lifecycle(source, result.analysis)
            return result
        document = read_case(source, overrides)
        _require_lifecycle(source, analysis_name(document))
        place = str(Path(source).resolve())
        if place in self._open:
            raise InputError(f"{source}: the case needs its own result")
        self._open.add(place)
        try:
            return _results_of([prepare(document, self)], self._threads)[0]
        finally:
            self._open.remove(place)


def _require_lifecycle(source: str, analysis: str) -> None:
    if analysis != "lifecycle":
        raise InputError(f"{source}: found a {analysis} analysis; give a lifecycle case or result")
