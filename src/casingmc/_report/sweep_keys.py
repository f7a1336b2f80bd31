"""A sweep's varied keys and headline figure, as its figures show them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from casingmc._core.types import Array
from casingmc._report import chart as c
from casingmc._report.chart import View
from casingmc._results.points import unkept
from casingmc._results.result import Result

_MOST_TICKS = 11


@dataclass(frozen=True)
class Key:
    """The values of a varied key, along its axis of a grid or point by point."""

    name: str
    values: Array
    unit: str

    @classmethod
    def of(cls, result: Result, name: str, view: View) -> "Key":
        """In the unit that the user wrote, unless SI is wanted."""
        values, unit = result[name], result.variables[name].units
        if view.units.converts_inputs and unit != "1":
            factor, unit = view.units.conversion(name, unit)
            values = values * factor
        return cls(name, values, "" if unit == "1" else unit)

    @property
    def is_numeric(self) -> bool:
        return self.values.dtype.kind in "iuf"

    @property
    def title(self) -> str:
        return c.label(f"{self.name}, {self.unit}" if self.unit else self.name, 40)

    @property
    def order(self) -> Array:
        """Numbers rise; text stays as it was given."""
        return (
            np.argsort(self.values, kind="stable")
            if self.is_numeric
            else np.arange(len(self.values))
        )

    def text(self, place: int) -> str:
        """One value, without its unit."""
        return c.tick(self.values[place], 5) if self.is_numeric else str(self.values[place])

    def spelled(self, place: int) -> str:
        """One value, with its unit."""
        return f"{self.text(place)} {self.unit}".strip()

    def lay_along(self, axes: Axes) -> Array:
        """Make this the x axis, and give each value's position on it."""
        axes.set_xlabel(self.title)
        if self.is_numeric:
            if self.values.min() > 0 and self.values.max() >= 100 * self.values.min():
                c.log_axis(axes, "x", self.values)
            return self.values
        levels = {text: place for place, text in enumerate(dict.fromkeys(self.values.tolist()))}
        name_ticks(axes.xaxis, list(levels))
        axes.set_xlim(-0.5, len(levels) - 0.5)
        return np.array([levels[text] for text in self.values.tolist()])


def name_ticks(axis: Any, names: list[str]) -> None:
    """Name the whole-number positions of an axis, or as many as fit."""
    places = range(0, len(names), -(-len(names) // _MOST_TICKS))
    room = 90 / axis.axes.get_gridspec().ncols
    crowded = axis.axis_name == "x" and len(places) * (2 + max(map(len, names))) > room
    slant = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    axis.set_ticks(places, [c.label(names[place], 22) for place in places], **slant)


@dataclass(frozen=True)
class Headline:
    """The one figure per point that a sweep is judged by, and the level it is held against."""

    estimate: c.Estimate
    title: str
    target: float | None
    is_sampled: bool

    @classmethod
    def of(cls, result: Result, view: View) -> "Headline":
        name, points = result.summary["headline"], unkept(result.summary["points"])
        variable = result.variables[name]
        title = variable.description + ("" if variable.units == "1" else f", {variable.units}")
        limits = {
            p.get("design", {}).get("target_probability") or p.get("upper_per_h") for p in points
        }
        own = limits.pop() if len(limits) == 1 else None  # it may be what was varied
        return cls(
            c.estimate(result, name),
            c.label(title, 38),
            view.target or own,
            f"{name}_high" in result,
        )

    @property
    def reach(self) -> Array:
        """The values that an axis must hold."""
        value, _, high = self.estimate
        return np.concatenate([value.ravel(), high.ravel(), [self.target or np.nan]])

    @property
    def is_logarithmic(self) -> bool:
        return c.spans_decades(self.reach)

    def lay_up(self, axes: Axes) -> None:
        """Make this the y axis."""
        if self.is_logarithmic:
            c.log_axis(axes, "y", self.reach)
        axes.set_ylabel(self.title)
        if self.target:
            c.limit_line(axes, self.target, f"Target, {c.tick(self.target)}")

    def mark_unseen(self, axes: Axes, x: Array, curve: c.Estimate, colour: Any) -> None:
        """A zero has no place on a logarithmic axis, so the top of its interval stands in."""
        if self.is_logarithmic and self.is_sampled:
            unseen = curve[0] == 0
            axes.plot(x[unseen], curve[2][unseen], "v", color=colour, markerfacecolor="white")

    @property
    def reading(self) -> str:
        """How to read the marks."""
        if not self.is_sampled:
            return "The values are exact."
        unseen = " An open triangle marks a point with no failure, at the top of its interval."
        return "Intervals are 95 %." + unseen * bool(
            self.is_logarithmic and (self.estimate[0] == 0).any()
        )
