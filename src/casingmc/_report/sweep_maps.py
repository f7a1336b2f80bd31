"""A sweep over two keys at a time: heat maps, with the contour of the target."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, NullFormatter

from casingmc._core.types import Array, Floats
from casingmc._report import chart as c
from casingmc._report.chart import Chart
from casingmc._report.sweep_keys import Headline, Key, name_ticks

_MOST_PLANES = 6
_MOST_CONTOURS = 5
_MOST_POINTS_AS_SHAPES = 2000
_HALO = [withStroke(linewidth=3.5, foreground="white")]


def spread(count: int, most: int) -> Array:
    """Up to `most` of `count` places, evenly spaced, with both ends."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


class Slices:
    """A grid cut into planes of its two richest keys, one for each choice of the others."""

    def __init__(self, keys: list[Key]) -> None:
        def richness(axis: int) -> tuple[bool, bool, int]:
            return len(keys[axis].values) > 1, keys[axis].is_numeric, len(keys[axis].values)

        self._axes = sorted(range(len(keys)), key=richness, reverse=True)
        varying = [keys[axis] for axis in self._axes if len(keys[axis].values) > 1]
        self.first = keys[self._axes[0]]
        self.second = varying[1] if len(varying) > 1 else None
        self._others = varying[2:]
        self._shape = [len(key.values) for key in self._others]
        self._shown = spread(math.prod(self._shape), _MOST_PLANES)

    def planes(self, whole: c.Estimate) -> Iterator[c.Estimate]:
        """The values of each panel, as (first, second)."""
        shape = len(self.first.values), len(self.second.values) if self.second else 1, -1
        value, low, high = (values.transpose(self._axes).reshape(shape) for values in whole)
        return (c.part((value, low, high), (..., plane)) for plane in self._shown)

    def panels(self, title: str) -> tuple[Figure, list[Axes]]:
        """A panel for each plane, headed by the other keys' values."""
        count = len(self._shown)
        columns = min(count, 2 if count == 4 else 3)
        rows = math.ceil(count / columns)
        height = 3.8 if count == 1 else 1.7 + 2.3 * rows
        figure, grid = c.panels(title, rows, columns, height=height, sharey=True)
        for axes in grid[count:]:
            axes.remove()
        for axes, plane in zip(grid, self._shown if self._others else (), strict=False):
            at = zip(self._others, np.unravel_index(plane, self._shape), strict=True)
            axes.set_title(c.label("; ".join(key.spelled(int(p)) for key, p in at), 30))
        return figure, grid[:count]

    @property
    def reading(self) -> str:
        """What the panels are."""
        if not self._others:
            return ""
        count, shown = math.prod(self._shape), len(self._shown)
        some = f"{shown} of the {count:,} choices" if shown < count else "each choice"
        return f"There is a panel for {some} of {'; '.join(k.name for k in self._others)}. "


class _Scale:
    """The colours and contour levels of the headline figure."""

    def __init__(self, headline: Headline) -> None:
        self._headline, values = headline, headline.estimate[0]
        self.is_log = c.spans_decades(values)
        seen = values[values > 0] if self.is_log else values[np.isfinite(values)]
        self._low: float = seen.min() if seen.size else 0.0
        self._high: float = seen.max() if seen.size else 1.0
        top = self._high if self._high > self._low else self._low * 1.01 + 1e-300
        norm = (LogNorm if self.is_log else Normalize)(self._low, top)
        self.style: dict[str, Any] = {
            "norm": norm,
            "cmap": colormaps["YlGnBu"].with_extremes(bad="#cccccc"),
        }

    @property
    def levels(self) -> list[float]:
        """The target; or with none, some powers of ten."""
        if (target := self._headline.target) is not None:
            return [target] if self._low < target < self._high else []
        if not self.is_log:
            return []
        powers = np.arange(math.floor(math.log10(self._low)) + 1, math.log10(self._high))
        return (10.0 ** powers[:: 1 + len(powers) // (_MOST_CONTOURS + 1)]).tolist()

    def heights(self, values: Any) -> Floats:
        """Contours are found between logarithms. A zero lies below all that was seen."""
        return np.log(np.maximum(values, self._low / 2)) if self.is_log else np.asarray(values)

    def draw_contours(self, axes: Axes, contour: Any, *places: Array, values: Floats) -> None:
        least, most = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
        if levels := [level for level in self.levels if least < level < most]:
            heights, has_target = self.heights(levels), self._headline.target is not None
            colour = c.RED if has_target else c.INK
            lines = contour(*places, self.heights(values), heights, colors=colour, linestyles="-")
            lines.set(path_effects=_HALO, linewidth=1.6 if has_target else 0.9)
            names = dict(zip(heights, map(c.tick, levels), strict=True))
            for text in axes.clabel(lines, fmt=names, fontsize=8.5, inline=False):
                text.set(bbox={"facecolor": "white", "edgecolor": "none", "pad": 1}, rotation=0)

    def add_bar(self, figure: Figure, grid: list[Axes], drawn: Any) -> None:
        bar = figure.colorbar(drawn, ax=grid, label=self._headline.title)
        bar.ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: c.tick(value)))
        bar.ax.yaxis.set_minor_formatter(NullFormatter())

    @property
    def reading(self) -> str:
        target, (values, _, _) = self._headline.target, self._headline.estimate
        grey = " Grey marks a point with no failure." * bool(self.is_log and (values == 0).any())
        if target is None:
            return (
                "Contours are powers of ten. " * bool(self.levels) + f"No target was given.{grey}"
            )
        if not self.levels:
            return f"The target, {c.tick(target)}, lies outside the values seen.{grey}"
        caution = " It follows the estimates, not their upper bounds." * self._headline.is_sampled
        return f"The red line is the target, {c.tick(target)}.{caution}{grey}"


def heat_map(slices: Slices, headline: Headline) -> Chart:
    """A cell for each point of a grid."""
    figure, grid = slices.panels("Heat map")
    across, up, scale = slices.first, slices.second, _Scale(headline)
    assert up is not None
    for axes, plane in zip(grid, slices.planes(headline.estimate), strict=True):
        values = plane[0][np.ix_(across.order, up.order)].T
        drawn = axes.imshow(
            values, origin="lower", aspect="auto", interpolation="none", **scale.style
        )
        if across.is_numeric and up.is_numeric:
            scale.draw_contours(axes, axes.contour, values=values)
        elif headline.target is not None:
            _outline(axes, values > headline.target)
        for axis, key in ((axes.xaxis, across), (axes.yaxis, up)):
            name_ticks(axis, [key.text(place) for place in key.order])
            axis.set_label_text(key.title)
        axes.grid(False)
        axes.label_outer()
    scale.add_bar(figure, grid, drawn)
    has_contours = (across.is_numeric and up.is_numeric) or headline.target is not None
    reading = (
        scale.reading
        if has_contours
        else scale.reading.removeprefix("Contours are powers of ten. ")
    )
    return Chart("heat_map", slices.reading + reading, figure)


def _outline(axes: Axes, above: Array) -> None:
    """There is nothing between two values that are text, so the line keeps to the cells' edges."""
    style: dict[str, Any] = {"color": c.RED, "linewidth": 1.8, "path_effects": _HALO}
    row, column = np.nonzero(above[:, 1:] != above[:, :-1])
    axes.vlines(column + 0.5, row - 0.5, row + 0.5, **style)
    row, column = np.nonzero(above[1:] != above[:-1])
    axes.hlines(row + 0.5, column - 0.5, column + 0.5, **style)


def point_map(keys: list[Key], headline: Headline) -> Chart:
    """Scattered points of two numeric keys, coloured by the headline figure."""
    figure, axes = c.canvas("Heat map", height=4)
    scale, values = _Scale(headline), headline.estimate[0]
    x, y, many = keys[0].lay_along(axes), keys[1].values, len(values) > _MOST_POINTS_AS_SHAPES
    size = float(np.clip(8000 / len(values), 4, 60))
    drawn = axes.scatter(x, y, size, values, plotnonfinite=True, rasterized=many, **scale.style)
    known = np.isfinite(values)
    with suppress(ValueError, RuntimeError):  # too few points for triangles, or all in a line
        from matplotlib.tri import Triangulation

        unit_square = [np.unique(v[known], return_inverse=True)[1].astype(float) for v in (x, y)]
        mesh = Triangulation(x[known], y[known], Triangulation(*unit_square).triangles)
        scale.draw_contours(axes, axes.tricontour, mesh, values=values[known])  # type: ignore[arg-type]
    drawn.set(edgecolor=c.GREY, linewidth=0 if many else 0.4)
    axes.use_sticky_edges = False
    axes.autoscale()
    axes.set_ylabel(keys[1].title)
    scale.add_bar(figure, [axes], drawn)
    return Chart("heat_map", scale.reading, figure)
