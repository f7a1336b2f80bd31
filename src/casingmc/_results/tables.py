"""A result as tidy tables: one for each set of dimensions, and those of its summary."""

import json
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from casingmc._core.types import Array
from casingmc._results.result import Result, UnknownNameError, Variable

if TYPE_CHECKING:
    import pandas as pd

Columns = dict[str, Variable]

_BLOCK_CELLS = 2**20
# The main table is the one that holds the first of these variables that the result has.
_MAIN_VARIABLES = ("failure_probability", "frequency", "first_order", "strength", "reliability")
_UNIT_SUFFIXES = {
    "_deg_per_30m": "deg/30m",
    "_lb_per_ft": "lb/ft",
    "_per_h": "1/h",
    "_psi": "psi",
    "_lbf": "lbf",
    "_years": "year",
    "_hours": "h",
    "_deg": "deg",
    "_in": "in",
    "_m": "m",
}


@dataclass(frozen=True)
class Table:
    """Rows that are made on demand, a block of about the asked size at a time."""

    rows: int
    _blocks: Callable[[int | None], Iterator[Columns]]

    def blocks(self) -> Iterator[Columns]:
        """The rows in blocks that fit in memory. There is always one, if only an empty one."""
        return self._blocks(None)

    def whole(self) -> Columns:
        """All the rows."""
        [columns] = self._blocks(max(self.rows, 1))
        return columns


def tables_of(result: Result) -> dict[str, Table]:
    """Every table of the result, the main one first."""
    groups = _groups(result)
    leading = sweep_dims(result)
    main = next((result.variables[name].dims for name in _MAIN_VARIABLES if name in result), None)
    order = sorted(groups, key=lambda dims: dims != (leading or main))
    tables = {_table_name(dims, leading): _grid(result, dims, groups[dims]) for dims in order}
    tables |= _summary_tables(result.summary)
    if (records := result.records) is not None:
        tables["records"] = Table(len(records), lambda rows: records.blocks(rows=rows))
    return tables


def find_table(result: Result, name: str | None) -> Table:
    """The table of that name, or the one that holds that variable; by default the main one."""
    tables = tables_of(result)
    if name is None:
        return next(iter(tables.values()))
    if name not in tables and name in result:
        name = _table_name(result.variables[name].dims, sweep_dims(result))
    if name not in tables:
        raise UnknownNameError.among(tables, "table", name)
    return tables[name]


def frame_of(columns: Columns) -> "pd.DataFrame":
    """The columns as a DataFrame that remembers their units."""
    import pandas as pd

    frame = pd.DataFrame({name: column.values for name, column in columns.items()})
    frame.attrs["units"] = {name: column.units for name, column in columns.items()}
    return frame


def sweep_dims(result: Result) -> tuple[str, ...]:
    """The dimensions that tell a sweep's points apart. Other results have none."""
    if result.analysis != "sweep":
        return ()
    return tuple(result.summary["keys"]) if result.summary["design"] == "grid" else ("point",)


def _table_name(dims: tuple[str, ...], leading: tuple[str, ...]) -> str:
    own = [dim for dim in dims if dim not in leading]
    return "_by_".join(own) or ("points" if leading else "values")


def _groups(result: Result) -> dict[tuple[str, ...], list[str]]:
    """The variables other than axes, by their dimensions. An axis that none uses stands alone."""
    groups: dict[tuple[str, ...], list[str]] = {}
    for name, variable in result.variables.items():
        if variable.dims != (name,):
            groups.setdefault(variable.dims, []).append(name)
    used = {dim for dims in groups for dim in dims}
    unused = (n for n, v in result.variables.items() if v.dims == (n,) and n not in used)
    return groups | {(name,): [] for name in unused}


def _grid(result: Result, dims: tuple[str, ...], names: list[str]) -> Table:
    """A row for each combination of the axes, the last fastest."""
    keys = result.summary["keys"] if result.analysis == "sweep" and "point" in dims else []
    wanted = dict.fromkeys([*dims[:1], *keys, *dims, *names])
    variables = {name: result.variables[name] for name in wanted}
    shape = tuple(len(result[dim]) for dim in dims)
    total = math.prod(shape)

    def blocks(rows: int | None) -> Iterator[Columns]:
        step = rows or max(_BLOCK_CELLS // len(variables), 1)
        for start in range(0, max(total, 1), step):
            numbers = np.arange(start, min(start + step, total))
            at = np.unravel_index(numbers, shape) if dims and total else [numbers] * len(dims)
            places = dict(zip(dims, at, strict=True))
            yield {
                name: _column(v, np.asarray(v.values)[tuple(places[dim] for dim in v.dims)])
                for name, v in variables.items()
            }

    return Table(total, blocks)


def _column(variable: Variable, values: Array) -> Variable:
    return replace(variable, dims=("row",), values=np.atleast_1d(values))


def _summary_tables(summary: dict[str, Any]) -> dict[str, Table]:
    """The single fields in one row, and a table for each list of objects."""
    lists: dict[str, list[Any]] = {}
    fields = dict(_flattened({k: v for k, v in summary.items() if k != "warnings"}, "", lists))
    rows = {"summary": [fields]} | {f"summary.{name}": items for name, items in lists.items()}
    return {name: _listed(items) for name, items in rows.items()}


def _listed(items: list[dict[str, Any]]) -> Table:
    columns = cache(partial(_columns_of, items))
    return Table(len(items), lambda _: iter([columns()]))


def _columns_of(items: list[dict[str, Any]]) -> Columns:
    rows = [dict(_flattened(item, "", None)) for item in items]
    names = dict.fromkeys(name for row in rows for name in row)
    return {
        name: Variable(("row",), _array([row.get(name) for row in rows]), _unit_of(name), "")
        for name in names
    }


def _flattened(
    node: dict[str, Any], prefix: str, lists: dict[str, list[Any]] | None
) -> Iterator[tuple[str, Any]]:
    """Fields by dotted name. Lists of objects go to `lists`, or else stay as JSON text."""
    for key, value in node.items():
        name = prefix + key
        if isinstance(value, dict):
            yield from _flattened(value, f"{name}.", lists)
        elif not isinstance(value, list | tuple):
            yield name, value
        elif key.endswith("interval") and len(value) == 2:
            yield from zip((f"{name}_low", f"{name}_high"), value, strict=True)
        elif lists is not None and value and all(isinstance(item, dict) for item in value):
            lists[name] = list(value)
        else:
            yield name, json.dumps(value, ensure_ascii=False)


def _array(values: list[Any]) -> Array:
    kinds = {type(value) for value in values}
    if kinds in ({bool}, {int}):
        return np.array(values)
    if all(kind is not bool and issubclass(kind, int | float | type(None)) for kind in kinds):
        return np.array(values, float)
    texts = ("" if v is None else v if isinstance(v, str) else json.dumps(v) for v in values)
    return np.array(list(texts), object)


def _unit_of(field: str) -> str:
    """The unit that a JSON field's name ends in, if any."""
    return next((unit for end, unit in _UNIT_SUFFIXES.items() if field.endswith(end)), "")
