"""Stacks the results of a sweep's points, which arrive in any order, without holding them all."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from casingmc._core.types import Array
from casingmc._results.bundle import Bundle
from casingmc._results.contents import Variable
from casingmc._results.deferred import Deferred, LazyVariable
from casingmc._results.derivation import Derivation, Variables
from casingmc._results.layout import is_text
from casingmc._results.points import POINTS_PER_PART, Points
from casingmc._studies.sweep.common_axes import CommonAxis, common_axis
from casingmc._studies.sweep.shelf import Shelf

# At most, with what it takes to hold a bundle of a single point.
_FIGURE_BYTES = 4096


@dataclass
class _Layout:
    """What some bundles have in common. The example has their variables, but no points."""

    example: Bundle
    first_point: int
    number: int = 0


class _Shelved(NamedTuple):
    layout: _Layout
    arrays: Callable[[], dict[str, Array]]
    figures: Callable[[], dict[str, Array]]  # those with one value a point, which are read alone
    summaries: list[Callable[[], list[bytes]]]  # in parts, which are read alone


class _Piece(NamedTuple):
    """What one bundle gives to a block of points: its `rows` go to the block's `places`."""

    layout: _Layout
    arrays: dict[str, Array]
    rows: Array
    places: Array


class Stack:
    """Bundles go on the shelf, and variables that span them all are put together on demand."""

    def __init__(self, shape: tuple[int, ...], shelf: Shelf) -> None:
        self._shape, self._shelf = shape, shelf
        self._layouts: dict[Hashable, _Layout] = {}
        self._bundles: list[_Shelved] = []
        self._bundle_of, self._row_of = np.zeros((2, np.prod(shape)), int)
        self._longest_texts: dict[str, np.dtype[Any]] = {}
        self._point_bytes = self.json_bytes = 0

    def add(self, bundle: Bundle, summaries: list[bytes]) -> None:
        """Take in some points, with each one's summary as JSON."""
        arrays = {name: variable.values for name, variable in bundle.stacked.items()}
        for name in (name for name, values in arrays.items() if is_text(values)):
            arrays[name] = arrays[name].astype(str)
            longest = self._longest_texts.get(name, arrays[name].dtype)
            self._longest_texts[name] = np.promote_types(longest, arrays[name].dtype)
        if (key := bundle.layout) not in self._layouts:
            self._layouts[key] = _Layout(_without_points(bundle), bundle.points[0])
        layout, json_bytes = self._layouts[key], sum(map(len, summaries))
        layout.first_point = min(layout.first_point, *bundle.points)
        self.json_bytes += json_bytes
        self._bundle_of[bundle.points] = len(self._bundles)
        self._row_of[bundle.points] = range(len(bundle))
        figures = {name: values for name, values in arrays.items() if values.ndim == 1}
        sizes = [sum(values.nbytes for values in own.values()) for own in (arrays, figures)]
        self._point_bytes = max(self._point_bytes, sizes[0] // len(bundle))
        put = self._shelf.put
        parts = (summaries[n : n + POINTS_PER_PART] for n in range(0, len(bundle), POINTS_PER_PART))
        texts = [put(part, sum(map(len, part))) for part in parts]
        self._bundles.append(_Shelved(layout, put(arrays, sizes[0]), put(figures, sizes[1]), texts))

    def summaries(self) -> Points:
        """The summary of every point."""
        return Points(len(self._row_of), self._json_part)

    def variables(self) -> tuple[Derivation, Variables]:
        """The axes, and then the variables, whose dimensions do not yet name the points'.

        They are in their stored form. Points that derive their curves in different ways, as when
        the method is varied, have them worked out instead.
        """
        layouts = sorted(self._layouts.values(), key=lambda layout: layout.first_point)
        for number, layout in enumerate(layouts):
            layout.number = number
        is_mixed = len({layout.example.derivation for layout in layouts}) > 1
        examples = [one.example.completed() if is_mixed else one.example for one in layouts]
        axes = {
            name: common_axis(name, [example.axes.get(name) for example in examples])
            for name in dict.fromkeys(name for example in examples for name in example.axes)
        }
        # An axis that gave way to a count is a variable of each point.
        counted = [name for name, axis in axes.items() if axis.name != name]
        pieces = lru_cache(maxsize=2)(partial(self._pieces, is_mixed, counted))
        variables = {axis.name: axis.variable for axis in axes.values()}
        for name in [*dict.fromkeys(name for one in examples for name in one.stacked), *counted]:
            own = [(one.axes if name in counted else one.stacked).get(name) for one in examples]
            variables[name] = self._stacked(name, own, axes, pieces)
        derivation = examples[0].derivation
        labels = tuple(
            (name, tuple(axes[dim].name for dim in dims), units, description)
            for name, dims, units, description in derivation.labels
        )
        return derivation._replace(labels=labels), variables

    def _stacked(
        self,
        name: str,
        own: list[Variable | None],
        axes: dict[str, CommonAxis],
        pieces: Callable[[int, int, bool], list[_Piece]],
    ) -> Variable:
        """One variable of every point, with NaN or empty text where a point has no value."""
        having = [variable for variable in own if variable is not None]
        along = [axes[dim] for dim in having[0].dims]
        shape = tuple(len(axis.variable.values) for axis in along)
        dtype = self._longest_texts.get(name) or np.result_type(*{v.values.dtype for v in having})
        has_gaps = len(having) < len(own) or any(
            v.values.shape[v.values.ndim - len(shape) :] != shape for v in having
        )
        dtype = np.dtype(float) if has_gaps and dtype.kind != "U" else dtype
        is_straight = all(
            places is not None and np.array_equal(places, np.arange(length))
            for axis, length in zip(along, shape, strict=True)
            for places in axis.places
        )

        def rows(start: int, stop: int) -> Array:
            block = np.zeros((stop - start, *shape), dtype)
            if has_gaps and dtype.kind == "f":
                block.fill(np.nan)
            for piece in (
                piece for piece in pieces(start, stop, not shape) if name in piece.arrays
            ):
                if is_text(piece.arrays[name]) != is_text(block):  # NaN, where none had any text
                    continue
                within: Any = [axis.places[piece.layout.number] for axis in along]
                index = piece.places if is_straight else np.ix_(piece.places, *within)
                block[index] = piece.arrays[name][piece.rows]
            return block

        values = Deferred(
            self._shape, shape, dtype, rows, self._point_bytes if shape else _FIGURE_BYTES
        )
        dims = tuple(axis.name for axis in along)
        return LazyVariable(dims, values, having[0].units, having[0].description)

    def _pieces(
        self, is_mixed: bool, counted: list[str], start: int, stop: int, is_figure: bool
    ) -> list[_Piece]:
        pieces = []
        for (layout, whole, figures, _), rows, places in self._spread(start, stop):
            arrays, example = figures() if is_figure else whole(), layout.example
            if is_mixed and not is_figure:
                own = {n: replace(v, values=arrays[n][rows]) for n, v in example.stacked.items()}
                completed = replace(example, stacked=own).completed().stacked
                arrays, rows = {n: v.values for n, v in completed.items()}, np.arange(len(rows))
            for name in (name for name in counted if name in example.axes):
                axis = example.axes[name].values
                arrays = arrays | {name: np.broadcast_to(axis, (rows.max() + 1, len(axis)))}
            pieces.append(_Piece(layout, arrays, rows, places))
        return pieces

    def _json_part(self, number: int) -> bytes:
        start = number * POINTS_PER_PART
        found: dict[int, bytes] = {}
        for shelved, rows, places in self._spread(start, start + POINTS_PER_PART):
            parts, within = np.divmod(rows, POINTS_PER_PART)
            texts = {part: shelved.summaries[part]() for part in set(parts.tolist())}
            columns = zip(places.tolist(), parts.tolist(), within.tolist(), strict=True)
            found |= {place: texts[part][row] for place, part, row in columns}
        return b"[" + b",".join(found[place] for place in range(len(found))) + b"]"

    def _spread(self, start: int, stop: int) -> list[tuple[_Shelved, Array, Array]]:
        """Each bundle that holds some of these points, their rows in it, and their places here."""
        bundles, rows = self._bundle_of[start:stop], self._row_of[start:stop]
        order = np.argsort(bundles, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(bundles[order])) + 1)
        return [(self._bundles[bundles[places[0]]], rows[places], places) for places in groups]


def _without_points(bundle: Bundle) -> Bundle:
    stacked = {name: replace(v, values=v.values[:0].copy()) for name, v in bundle.stacked.items()}
    return replace(bundle, points=[], summaries=[], stacked=stacked)
