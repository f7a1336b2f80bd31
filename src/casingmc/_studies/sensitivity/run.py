"""Which inputs drive the risk: Sobol indices of failure."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from casingmc._core.cautions import cautions_in, doubt, note, without_fits
from casingmc._core.types import Array, FilePath, Floats, Progress
from casingmc._engine.analyses import analysis_name
from casingmc._engine.case_sources import CaseSource, Overrides, read_case
from casingmc._engine.cases import Fetcher, OpenCase, prepare, sampled_form
from casingmc._engine.destination import Destination
from casingmc._engine.executor import Executor, open_executor, over_ranges
from casingmc._engine.precision import is_trusted
from casingmc._engine.scheduler import Engine
from casingmc._results.analysis import with_warnings
from casingmc._results.blocks import Block, number, span
from casingmc._results.contents import Variable
from casingmc._results.result import Result
from casingmc._stats.binomial import binomial_interval
from casingmc._stats.support import effective_count
from casingmc._studies.sensitivity.sobol import (
    count_patterns,
    failures_in,
    indices_with_intervals,
)
from casingmc._studies.sensitivity.weighted import sum_weights, weighted_indices

if TYPE_CHECKING:
    from casingmc._results.summaries import SensitivitySummary

_FEWEST_FAILURES = 400
_PLAIN = "monte-carlo"
_NOT_OF_INDICES = ("few-failures", "importance-unsupported-months", "importance-unsupported-hours")
_KINDS = {"first_order": "First-order Sobol index", "total": "Total Sobol index"}


def sensitivity(
    case: CaseSource,
    *,
    samples: int | float | str | None = None,
    seed: int | None = None,
    threads: int | None = None,
    method: str | None = None,
    overrides: Overrides = None,
    output: FilePath | None = None,
    force: bool = False,
    progress: Progress | None = None,
) -> "Result[SensitivitySummary]":
    """First-order and total Sobol indices of failure, for each random input of a case.

    Each of the `samples` histories is run three times, and once more for each input. For a rare
    failure, give `method="importance"`; each history then runs twice for each input.
    """
    document = read_case(case, overrides, samples=samples, seed=seed, method=method)
    with Destination(output, force=force) as destination, open_executor(threads) as executor:
        opened = prepare(document, Fetcher(threads))
        sampled, run = sampled_form(opened), opened.case.run
        factors, summary = list(sampled.factors), _summary_of_a_run(opened, executor, threads)

        def summed(function: Callable[..., Array], subject: Any, chunk: int) -> Array:
            total: Any = 0
            for done, more in over_ranges(executor, function, subject, run.samples, chunk):
                total = total + more
                if progress is not None:
                    progress(done, run.samples)
            return total

        found = np.full((len(_KINDS), len(factors), 3), np.nan)
        if run.method == "importance" and summary["importance"]["shifted"]:
            assert opened.analysis.estimate is not None
            weighted, estimate = sampled.weighted(), opened.analysis.estimate(summary)
            sums = summed(sum_weights, (weighted, factors), weighted.chunk)
            failures = round(float(effective_count(*sums[:, 0])))
            if is_trusted(summary) and estimate[0] < 1:
                found = weighted_indices(sums, estimate[0])
        else:
            plain = prepare(opened.document.with_values({"run.method": _PLAIN}), Fetcher(threads))
            chunk = max(plain.analysis.plan([plain.case])[0].chunk // len(factors), 4096)
            failures = failures_in(counts := summed(count_patterns, sampled, chunk))
            low, high = binomial_interval(failures, run.samples)
            estimate = failures / run.samples, float(low), float(high)
            if 0 < failures < run.samples:
                found = indices_with_intervals(counts, run.seed)
        result = _result(opened, factors, found, failures, estimate)
        about_case = (one for one in cautions_in(summary) if one.kind not in _NOT_OF_INDICES)
        return destination.write(with_warnings(result, without_fits(about_case)))


def _summary_of_a_run(opened: OpenCase, executor: Executor, threads: int | None) -> dict[str, Any]:
    """Of all the samples. It has the case's warnings, such as of non-physical draws."""
    run = {k: v for k, v in opened.document.tables.get("run", {}).items() if k != "precision"}
    fixed = prepare(opened.document.with_values({"run": run}), Fetcher(threads))
    [bundle] = Engine(fixed.analysis, [fixed.size], executor).results(
        [fixed.document], [fixed.case]
    )
    return bundle.summaries[0]


def _result(
    opened: OpenCase, factors: list[str], found: Floats, failures: int, estimate: Sequence[float]
) -> Result:
    run, order = opened.case.run, np.argsort(-found[1, :, 0], kind="stable")
    factors, found = [factors[place] for place in order], found[:, order]
    summary = {
        "analysis": analysis_name(opened.document),
        "method": run.method,
        "samples": run.samples,
        "seed": run.seed,
        "failures": failures,
        "failure_probability": estimate[0],
        "interval": list(estimate[1:]),
        "factors": [_entry(name, found[:, place]) for place, name in enumerate(factors)],
        "warnings": _warnings(opened, failures),
    }
    variables = {"factor": Variable(("factor",), np.array(factors), "1", "Random input")}
    for (name, label), (index, low, high) in zip(_KINDS.items(), found.mT, strict=True):
        variables[name] = Variable(("factor",), index, "1", label)
        for end, values in (("low", low), ("high", high)):
            description = f"{label}: {end} end of its 95 % interval"
            variables[f"{name}_{end}"] = Variable(("factor",), values, "1", description)
    return Result("sensitivity", summary, variables, opened.text)


def _entry(name: str, found: Floats) -> dict[str, Any]:
    entry: dict[str, Any] = {"name": name}
    for kind, (estimate, *interval) in zip(_KINDS, found.tolist(), strict=True):
        known = not np.isnan(estimate)
        entry[kind] = estimate if known else None
        entry[f"{kind}_interval"] = interval if known else None
    return entry


def _warnings(opened: OpenCase, failures: int) -> list[str]:
    run = opened.case.run
    warnings: list[str] = []
    rarer = min(failures, run.samples - failures)
    outcome = "failed" if rarer == failures else "survived"
    flag = ", or use --method importance" * (run.method == _PLAIN and outcome == "failed")
    if rarer == 0:
        warnings.append(
            doubt(
                "sensitivity-no-indices",
                f"No history {outcome}, so there are no indices. Raise samples{flag}.",
            )
        )
    elif rarer < _FEWEST_FAILURES:
        needed = run.samples * 1.25 * _FEWEST_FAILURES / rarer
        warnings.append(
            doubt(
                "sensitivity-few-failures",
                f"Only {rarer} of the histories {outcome}, too few to rank the inputs firmly. "
                f"Raise samples to about {needed:.0e}{flag}.",
            )
        )
    if run.precision is not None:
        warnings.append(
            note(
                "setting-left-out",
                "Sensitivity uses a sample of a fixed size, so run.precision was left out.",
            )
        )
    if opened.document.tables.get("correlation"):
        warnings.append(
            doubt(
                "sensitivity-correlated",
                "Sobol indices assume independent inputs. Among correlated inputs, an index "
                "belongs to the independent draw behind an input, so read those inputs' indices "
                "together.",
            )
        )
    return warnings


def describe(result: Result) -> list[Block]:
    """The inputs, the most influential first."""
    summary = result.summary
    first = summary["factors"][0]
    counted = f"{summary['failures']:,} of {summary['samples']:,} histories failed"
    if summary.get("method", _PLAIN) != _PLAIN:
        counted = f"The weighted failures count for {summary['failures']:,} equal ones"
    sentences = [
        f"{counted}: a probability of "
        f"{number(summary['failure_probability'])} (95 % interval {span(summary['interval'])}).",
        "The first-order index is the share of the outcome's variance that an input explains "
        "alone. The total index adds what it explains together with others. For a "
        "rare failure, it is the share of failures that a fresh draw of the input would avert.",
    ]
    if first["total"] is not None:
        sentences.insert(0, f"{first['name']} has the largest total index, {first['total']:.3f}.")
    rows = [
        [entry["name"], *(cell for kind in _KINDS for cell in _cells(entry, kind))]
        for entry in summary["factors"]
    ]
    columns = ["Input", "First-order", "95 % interval", "Total", "95 % interval"]
    return [Block("Sensitivity of failure", sentences, columns, rows)]


def _cells(entry: dict[str, Any], kind: str) -> tuple[str, str]:
    if entry[kind] is None:
        return "-", "-"
    low, high = entry[f"{kind}_interval"]
    return f"{entry[kind]:.3f}", f"{low:.3f} to {high:.3f}"
