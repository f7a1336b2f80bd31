"""What a reader needs beside the answer: the inputs, the assumptions, and how to repeat the run."""

import re
import shlex
import tomllib
from collections.abc import Iterator
from typing import Any

from casingmc._inputs.case.document import entry_label
from casingmc._results.points import unkept
from casingmc._results.result import Result

_MOST_INPUTS = 400
_MOST_ENTRIES = 60
_MOST_LISTED = 20

_SAMPLING = (
    "Intervals are 95 % and cover sampling error alone, not doubt about the inputs or the model."
)
_INDEPENDENT_INPUTS = "Random inputs are independent, unless the case correlates them."
_NON_PHYSICAL = "A draw that is not physical, such as a negative wall, counts as a failure."
_ASSUMPTIONS = {
    "lifecycle": [
        "Each month the wall degrades, and strength is compared with each load of that phase. "
        "The first load above its strength is the failure. Nothing is repaired.",
        "Only the listed loads and degradations act. A single pipe is checked for burst alone.",
        "A wall that is lost altogether, or holed by a pit, has failed even with no load on it.",
        "Fatigue and the growth of cracks are not modelled, and cement adds nothing to the pipe's "
        "strength in burst or collapse.",
        "A Weibull fit only summarises the simulated curve, and beyond it is an extrapolation.",
        _INDEPENDENT_INPUTS,
        _NON_PHYSICAL,
        _SAMPLING,
    ],
    "wear": [
        "A probability of burst supposes that a kick comes, however unlikely that is.",
        "Rotating tool joints cut one crescent groove, which weakens the pipe against burst.",
        "Tripping causes no wear, and collapse of the worn pipe is not checked.",
        "The answer rests on the wear coefficient, which is rarely known until it is calibrated.",
        _INDEPENDENT_INPUTS,
        _NON_PHYSICAL,
        _SAMPLING,
    ],
    "barrier-sets": [
        "Failures are independent: a common cause counts only if it is an element.",
        "An element that stands in several places is one element. None is repaired.",
        "Losing any set calls for a workover, and a well counts in full in the year it is added.",
        "The figures are exact for the given lives, and no surer than those are.",
    ],
    "fit": [
        "Units are alike and independent, and a suspension says nothing of remaining life.",
        "Beyond the last time in the data, a fit is an extrapolation.",
    ],
    "sweep": ["Each point replaces the varied keys in the case. Sampled points share their draws."],
    "sensitivity": ["The indices are those of whether a history has failed by its end."],
    "select": ["A pipe meets the target when the top of its 95 % interval does."],
    "solve": [
        "Each run replaces the varied key in the case, and all share their draws.",
        "A crossing of the target and back between two of the values tried would be missed.",
    ],
    "survey": ["The well follows a circular arc between stations (minimum curvature)."],
    "tree": ["Basic events are independent, apart from the model's common-cause groups."],
}
# Those of a lifecycle case that has the table.
_OF_A_STRING = (
    "The wellhead does not move, and the cement holds the pipe along its axis from its very top.",
    "Wear, corrosion and heat do not lower a connection's ratings.",
)
_BY_TABLE = {
    "section": _OF_A_STRING,
    "string": (
        "The well fails when any string does. Pipe is checked only while it lines the bore, and "
        "not behind a liner, a tieback or a later string.",
        *_OF_A_STRING,
    ),
}


def assumptions(result: Result) -> list[str]:
    """Those of this kind of result, of the analysis under it, and of this very run."""
    tables = _tables(result)
    kinds = dict.fromkeys((result.analysis, tables.get("analysis")))
    general = [sentence for kind in kinds for sentence in _ASSUMPTIONS.get(kind, ())]  # type: ignore[arg-type]
    if "lifecycle" in kinds:
        general += [text for key, texts in _BY_TABLE.items() if key in tables for text in texts]
    summary = unkept(result.summary["points"])[0] if result.analysis == "sweep" else result.summary
    return [*summary.get("assumptions", ()), *general]


def title_of(result: Result) -> str:
    """The case's title, if it has one."""
    return str(_tables(result).get("title") or "")


def inputs(result: Result) -> list[tuple[str, str]]:
    """Each key of the case with its value as the user wrote it, or else the file that was read."""
    tables = {k: v for k, v in _tables(result).items() if k not in ("format", "title", "field")}
    if result.analysis == "sweep":
        tables = {"sweep": tables["sweep"], **tables}  # first, since it overrides the rest
    else:
        tables.pop("sweep", None)
    rows = list(_entries(tables, ""))
    if len(rows) > _MOST_INPUTS:
        rows[_MOST_INPUTS:] = [(f"{len(rows) - _MOST_INPUTS:,} more", "See the case as run, below")]
    source = result.summary.get("source")
    return rows or ([("source", str(source))] if source else [])


def repeat_command(result: Result, file: str | None) -> str:
    """The command that gives this result again, from its own file or from the case in the page."""
    summary = result.summary
    if not result.case:
        words = ["casingmc", result.analysis, summary.get("source") or "FILE"]
        if result.analysis == "tree":
            words += ["--mission", f"{summary['mission_h']:.12g} h", "--top", summary["top"]]
        return shlex.join(words)
    is_study = result.analysis != _tables(result).get("analysis")
    words = ["casingmc", result.analysis if is_study else "run", file or "case.toml"]
    if result.analysis == "replay":
        words.append(str(summary["number"]))
    if result.analysis == "solve":
        words += ["--vary", f"{summary['key']}={summary['range']}"]
        words += ["--target", repr(summary["target"])]
    if result.analysis == "select":
        grades = summary.get("grades") or dict.fromkeys(c["grade"] for c in summary["candidates"])
        words += ["--target", repr(summary["target"]), "--grades", ",".join(grades)]
        words += ["--section", summary["section"]] if summary["section"] else []
    return shlex.join(words)


def _tables(result: Result) -> dict[str, Any]:
    return tomllib.loads(result.case)


def _entries(table: dict[str, Any], prefix: str) -> Iterator[tuple[str, str]]:
    """A distribution, and an entry of a list or of a table of named things, takes one row."""
    for name, value in table.items():
        key = prefix + (name if re.fullmatch(r"[^.\"]+", name) else f'"{name}"')
        if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            for place, item in enumerate(value[:_MOST_ENTRIES]):
                rest = {own: field for own, field in item.items() if own != "name"}
                yield f"{key}.{entry_label(item, place)}", _spelled(rest, bare=True)
            if more := len(value[_MOST_ENTRIES:]):
                yield key, f"{more:,} more: see the case as run, below"
        elif isinstance(value, dict) and not prefix:
            yield from _entries(value, f"{key}.")
        else:
            yield key, _spelled(value, bare=True)


def _spelled(value: Any, *, bare: bool = False) -> str:
    if isinstance(value, dict):
        fields = [f"{k} = {_spelled(v)}" for k, v in value.items() if k != "distribution"]
        text = ", ".join(fields)
        if "distribution" in value:
            return f"{_spelled(value['distribution'])} ({text})"
        return text if bare else f"({text})"
    if isinstance(value, list):
        more = f", … ({len(value):,} values)" if len(value) > _MOST_LISTED else ""
        text = ", ".join(map(_spelled, value[:_MOST_LISTED])) + more
        return text if bare else f"[{text}]"
    return str(value).lower() if isinstance(value, bool) else str(value)
