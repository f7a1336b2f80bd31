"""Stacks the variables of a sweep's points along a leading dimension."""

import os
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from casingmc._core.errors import InputError
from casingmc._core.types import Array
from casingmc._results.result import Variable

Variables = dict[str, Variable]
_MOST_UNION_GROWTH = 10


class Stack:
    """Points may arrive in any order. Those laid out like the first go straight to their place."""

    def __init__(self, points: int) -> None:
        self._points = points
        self._first: Variables = {}
        self._layout: Hashable = None
        self._arrays: dict[str, Array] = {}
        self._others: dict[int, Variables] = {}

    def add(self, point: int, variables: Variables) -> None:
        """Take in one point."""
        layout = _layout_of(variables)
        if self._layout is None:
            self._allocate(variables)
            self._first, self._layout = variables, layout
        if layout != self._layout:
            self._others[point] = variables
            return
        for name, array in self._arrays.items():
            array[point] = variables[name].values

    def finish(self) -> tuple[Variables, Variables]:
        """The axes, and the other variables with the points as their first, unnamed dimension."""
        if self._others:
            points = [self._point(point) for point in range(self._points)]
            self._arrays.clear()  # so that each is freed as soon as it is copied
            return _on_common_axes(points)
        axes = {name: v for name, v in self._first.items() if _is_axis(name, v)}
        stacked = {
            name: replace(self._first[name], values=_narrowed(array))
            for name, array in self._arrays.items()
        }
        return axes, stacked

    def _allocate(self, variables: Variables) -> None:
        data = {name: v.values for name, v in variables.items() if not _is_axis(name, v)}
        _check_memory(self._points * sum(values.nbytes for values in data.values()))
        for name, values in data.items():
            self._arrays[name] = np.empty((self._points, *values.shape), _storage_type(values))

    def _point(self, point: int) -> Variables:
        if point in self._others:
            return self._others.pop(point)
        return {
            name: replace(v, values=self._arrays[name][point, ...]) if name in self._arrays else v
            for name, v in self._first.items()
        }


def _is_axis(name: str, variable: Variable) -> bool:
    return variable.dims == (name,)


def _is_text(values: Array) -> bool:
    return values.dtype.kind in "UOT"


def _storage_type(values: Array) -> Any:
    """Text is held as objects, since a later point's may be longer."""
    return object if _is_text(values) else values.dtype


def _narrowed(array: Array) -> Array:
    return array.astype(str) if array.dtype == object else array


def _layout_of(variables: Variables) -> Hashable:
    return tuple(
        (name, v.units, tuple(v.values.tolist()) if _is_text(v.values) else v.values.tobytes())
        if v.dims == (name,)
        else (name, v.dims, v.values.shape, _storage_type(v.values))
        for name, v in variables.items()
    )


def _check_memory(size: int) -> None:
    if not hasattr(os, "sysconf"):
        return
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if size > memory / 2:
        raise InputError(
            f"the sweep's curves would take {size / 1e9:,.1f} GB, over half of this machine's "
            f"{memory / 1e9:,.1f} GB of memory; split the sweep, or take fewer points"
        )


def _on_common_axes(points: list[Variables]) -> tuple[Variables, Variables]:
    """Lay points whose axes differ on the union of those axes."""
    labelled: Variables = {}
    for variables in points:
        for name, variable in variables.items():
            labelled.setdefault(name, variable)
    axes: Variables = {}
    places: dict[str, list[Array | None]] = {}
    renamed: dict[str, str] = {}
    for name in [name for name, variable in labelled.items() if _is_axis(name, variable)]:
        own = [variables[name].values if name in variables else None for variables in points]
        union, places[name] = _union(own)
        longest = max(len(values) for values in own if values is not None)
        if len(union) <= _MOST_UNION_GROWTH * longest:
            axes[name] = replace(labelled.pop(name), values=union)
            continue
        # The points have too little in common: each keeps its own values, along a count.
        count = renamed[name] = f"{name}_number"
        axes[count] = Variable((count,), np.arange(1, longest + 1), "1", f"Place along {name}")
        places[name] = [None if values is None else np.arange(len(values)) for values in own]
    dims = {name: tuple(renamed.get(dim, dim) for dim in v.dims) for name, v in labelled.items()}
    shapes = {name: [len(axes[dim].values) for dim in dims[name]] for name in labelled}
    _check_memory(8 * len(points) * sum(int(np.prod(shape)) for shape in shapes.values()))
    stacked = {
        name: replace(v, dims=dims[name], values=_filled(name, shapes[name], points, places))
        for name, v in labelled.items()
    }
    return axes, stacked


def _union(axes: list[Array | None]) -> tuple[Array, list[Array | None]]:
    """Numbers in rising order, or labels as they first appear; and where each point's lie."""
    spelled = [None if axis is None else tuple(axis.tolist()) for axis in axes]
    keys = {own: _keys(own) for own in dict.fromkeys(spelled) if own is not None}
    values: dict[tuple[Any, int], Any] = {}
    for own, own_keys in keys.items():
        values |= {key: v for key, v in zip(own_keys, own, strict=True) if key not in values}
    example = next(axis for axis in axes if axis is not None)
    order = list(values) if _is_text(example) else sorted(values)
    place_of = {key: place for place, key in enumerate(order)}
    places = {own: np.array([place_of[key] for key in keys[own]], int) for own in keys}
    union = np.array([values[key] for key in order], str if _is_text(example) else None)
    return union, [None if own is None else places[own] for own in spelled]


def _keys(values: Iterable[Any]) -> list[tuple[Any, int]]:
    """Values that differ by rounding alone match. One that an axis repeats is counted."""
    seen: Counter[Any] = Counter()
    keys = []
    for value in values:
        rounded = float(f"{value:.12g}") if isinstance(value, float) else value
        keys.append((rounded, seen[rounded]))
        seen[rounded] += 1
    return keys


def _filled(
    name: str, shape: list[int], points: list[Variables], places: dict[str, list[Any]]
) -> Array:
    """One variable of every point, with NaN or empty text where a point has no value."""
    having = {
        point: variables.pop(name) for point, variables in enumerate(points) if name in variables
    }
    arrays = [variable.values for variable in having.values()]
    whole = (len(points), *shape)
    if _is_text(arrays[0]):
        filled = np.full(whole, "", object)
    elif sum(array.size for array in arrays) < np.prod(whole):
        filled = np.full(whole, np.nan)
    else:
        filled = np.empty(whole, np.result_type(*{array.dtype for array in arrays}))
    for point, variable in having.items():
        filled[point, ...][np.ix_(*(places[dim][point] for dim in variable.dims))] = variable.values
    return _narrowed(filled)
