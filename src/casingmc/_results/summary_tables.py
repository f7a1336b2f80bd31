"""A JSON summary as tables: its single fields in one row, and a table for each list of objects."""

import json
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from types import NoneType
from typing import Any

import numpy as np

from casingmc._core.types import Array
from casingmc._results.contents import Variable
from casingmc._results.points import Points, unkept
from casingmc._results.table import Columns, Table

Fields = dict[str, Any]
Objects = Callable[[], Iterator[Fields]]

_SEQUENCES = (list, tuple)
_ROWS_PER_BLOCK = 2048
_UNIT_SUFFIXES = {
    "_deg_per_30m": "deg/30m",
    "_lb_per_ft": "lb/ft",
    "_per_h": "1/h",
    "_psi": "psi",
    "_lbf": "lbf",
    "_years": "year",
    "_hours": "h",
    "_h": "h",
    "_deg": "deg",
    "_in": "in",
    "_m": "m",
}
_LIVES = ("scale", "mean_life", "b1", "b10", "b50")


def summary_tables(summary: Fields) -> Iterator[tuple[str, Table]]:
    """Tables named by their dotted path. A list within a list's object has its `parent_row`."""
    # A user's life data may have any unit of time, or none; simulated lives are in months.
    time_unit = summary.get("time_unit", "month") or ""
    whole = _Listing()
    whole.count(summary)
    return _tables("summary", whole, lambda: iter([summary]), time_unit)


def without_unit(path: str) -> str:
    """A field's name less the unit in it.

    >>> without_unit("groove_depth_interval_m_low")
    'groove_depth_interval_low'
    """
    return re.sub(f"(?:{'|'.join(_UNIT_SUFFIXES)})(?=(_low|_high)?$)", "", path, count=1)


class _Listing:
    """How many objects lie at one path, whether they have single fields, and their own lists."""

    def __init__(self) -> None:
        self.rows, self.has_fields = 0, False
        self.lists: dict[str, _Listing] = {}

    def count(self, fields: Fields) -> None:
        self.rows += 1
        self.has_fields = self.has_fields or bool(_row(fields))
        for path, items in _lists(fields, ""):
            listing = self.lists.setdefault(path, _Listing())
            for item in items:
                listing.count(item)


def _tables(
    name: str, listing: _Listing, objects: Objects, time_unit: str
) -> Iterator[tuple[str, Table]]:
    """The objects are gone through anew for each table, since a large sweep's are never held."""
    if listing.has_fields:
        yield name, Table(listing.rows, partial(_blocks, objects, time_unit))
    for path, own in listing.lists.items():
        items = partial(_items, objects, path, name != "summary")
        yield from _tables(f"{name}.{path}", own, items, time_unit)


def _items(objects: Objects, path: str, is_nested: bool) -> Iterator[Fields]:
    for number, fields in enumerate(objects(), 1):
        parent = {"parent_row": number} if is_nested else {}
        yield from (parent | item for item in dict(_lists(fields, "")).get(path, ()))


def _lists(fields: Fields, prefix: str) -> Iterator[tuple[str, Sequence[Fields]]]:
    for key, value in fields.items():
        if isinstance(value, dict):
            yield from _lists(value, f"{prefix}{key}.")
        elif isinstance(value, _SEQUENCES) and _holds_objects(value):
            yield prefix + key, unkept(value)


def _holds_objects(items: Sequence[Any]) -> bool:
    return bool(items) and (type(items) is Points or all(isinstance(one, dict) for one in items))


def _row(fields: Fields) -> Fields:
    return {
        path: json.dumps(value, ensure_ascii=False) if isinstance(value, _SEQUENCES) else value
        for path, value in _flattened(fields, "")
        if not isinstance(value, _SEQUENCES) or (value and not _holds_objects(value))
    }


def _blocks(objects: Objects, time_unit: str, size: int | None) -> Iterator[Columns]:
    """A first pass finds the columns and their types, so that every block has the same."""
    kinds: dict[str, set[type]] = {}
    for number, rows in enumerate(_in_blocks(objects, _ROWS_PER_BLOCK)):
        for name in dict.fromkeys([*kinds, *(name for row in rows for name in row)]):
            own = kinds.setdefault(name, {NoneType} if number else set())
            own.update(_kind(row.get(name)) for row in rows)
    for rows in _in_blocks(objects, size or _ROWS_PER_BLOCK):
        yield {
            name: Variable(
                ("row",), _array([row.get(name) for row in rows], own), _unit(name, time_unit), ""
            )
            for name, own in kinds.items()
        }


def _in_blocks(objects: Objects, size: int) -> Iterator[list[Fields]]:
    rows = map(_row, objects())
    return iter(lambda: list(islice(rows, size)), [])


def _flattened(fields: Fields, prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in fields.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key}.")
        elif "interval" in key and isinstance(value, list | tuple) and len(value) == 2:
            yield from zip((f"{prefix}{key}_low", f"{prefix}{key}_high"), value, strict=True)
        else:
            yield prefix + key, value


def _kind(value: Any) -> type:
    return float if type(value) is int and value.bit_length() > 63 else type(value)


def _array(values: list[Any], kinds: set[type]) -> Array:
    if kinds in ({bool}, {int}):
        return np.array(values)
    if all(kind is not bool and issubclass(kind, int | float | None) for kind in kinds):
        return np.array(values, float)
    texts = ("" if v is None else v if isinstance(v, str) else json.dumps(v) for v in values)
    return np.array(list(texts), object)


def _unit(path: str, time_unit: str) -> str:
    """The unit that a field's name implies, if any."""
    field = path.rpartition(".")[2].removesuffix("_low").removesuffix("_high")
    field = field.removesuffix("_interval")
    if field in _LIVES:
        return time_unit
    if field == "inverse_scale":
        return time_unit and f"1/{time_unit}"
    if field == "well_years":
        return ""
    return next((unit for end, unit in _UNIT_SUFFIXES.items() if field.endswith(end)), "")
