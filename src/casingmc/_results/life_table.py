"""A result's lives in the form that survival libraries fit."""

import numpy as np

from casingmc._core.errors import InputError
from casingmc._core.types import Array
from casingmc._results.contents import Contents, Variable
from casingmc._results.points import unkept
from casingmc._results.table import Columns
from casingmc._results.tables import find_table
from casingmc._stats.lives import Lives

# Where counts by time cannot hold a fit's lives, the result keeps them row by row.
_ROWS = {
    "entry": "Age at which the unit came on record",
    "last_inspected": "Age at which it was last seen working",
    "time": "Age at which it failed, was found failed, or was last seen",
    "event": "1 for failed, 0 for still sound",
    "count": "Lives in this row",
}


def row_variables(lives: Lives, unit: str) -> dict[str, Variable]:
    """What a fit's result needs, beyond its counts by time, to give back its lives."""
    if lives.is_plain:
        return {}
    columns = (
        *((ages, unit) for ages in (lives.entry, lives.working, lives.time)),
        *((whole.astype(np.int64), "1") for whole in (lives.failed, lives.count)),
    )
    return {"row": Variable(("row",), np.arange(1, len(lives.time) + 1), "1", "Group of lives")} | {
        f"row_{name}": Variable(("row",), values, units, text)
        for (name, text), (values, units) in zip(_ROWS.items(), columns, strict=True)
    }


def life_table(result: Contents) -> Columns:
    """A row for the failures at each time, and one for those still sound when last seen."""
    if "failures" not in result or result.variables["failures"].dims[-1:] != ("time",):
        raise InputError(
            f"this {result.analysis} result holds no lives; "
            "give a lifecycle result, a sweep of lifecycles, or a fit"
        )
    if "row_time" in result:
        return {name: result.variables[f"row_{name}"] for name in _ROWS}
    time = result["time"]
    failed, censored = _counts(result)
    counts = np.stack([failed, censored], axis=-1)
    point, step, is_censored = np.nonzero(counts > 0)
    columns: Columns = {}
    if result.analysis == "sweep":
        points = find_table(result, "points")[1].whole()
        for key in result.summary["keys"]:
            column = points[key]
            columns[key] = Variable(("row",), column.values[point], column.units, key)
    return columns | {
        "time": Variable(("row",), time[step], result.variables["time"].units, "Age"),
        "event": Variable(("row",), 1 - is_censored, "1", "1 for failed, 0 for still sound"),
        "count": Variable(("row",), counts[point, step, is_censored], "1", "Lives in this row"),
    }


def _counts(result: Contents) -> tuple[Array, Array]:
    """Failed and censored lives as (point, time)."""
    steps = len(result["time"])
    failed = result["failures"].reshape(-1, steps)
    if "censored" in result:
        return failed, result["censored"].reshape(-1, steps)
    summaries = result.summary["points"] if result.analysis == "sweep" else [result.summary]
    samples = np.array([summary["samples"] for summary in unkept(summaries)])
    curve = result["failure_probability"].reshape(-1, steps)
    # Under importance sampling the raw counts are biased; the weighted curve is not.
    shares = np.nan_to_num(np.diff(curve, axis=1, prepend=0))
    if not np.allclose(shares * samples[:, None], np.nan_to_num(failed), rtol=1e-6, atol=1e-3):
        failed = shares * samples[:, None]
    elif failed.dtype.kind == "f":
        failed = np.nan_to_num(failed)
    censored = np.zeros_like(failed)
    last = np.isfinite(curve).sum(axis=1) - 1  # a sweep's points may differ in length
    censored[np.arange(len(failed)), last] = samples - failed.sum(axis=1)
    return failed, censored
