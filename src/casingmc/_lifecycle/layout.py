"""The rows at which a string is checked, and its nominal geometry there.

A single pipe is one row, and its per-row values are plain floats.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from casingmc._core.types import Array, Real
from casingmc._inputs.case.merging import Value, together
from casingmc._inputs.case.schema import KeyedError
from casingmc._lifecycle.case import LifecycleCase
from casingmc._lifecycle.placement import Stretches
from casingmc._model.loads import TubingLeak
from casingmc._model.ordered_pipe import SPECIFIED, specified
from casingmc._model.pipe import Pipe
from casingmc._model.survey import SAME_DEPTH
from casingmc._physics import catalogue
from casingmc._physics.loads import STEEL_DENSITY
from casingmc._sampling.draws import Draws, Places
from casingmc._sampling.random_input import Input, typical

MOST_JOINTS = 5000
_DEPTHS_TRIED_ABOVE = 1000


@dataclass(frozen=True)
class Layout:
    """Made from a case whose pipes are complete."""

    case: LifecycleCase
    _nominals: dict[str, Real] = field(default_factory=dict, compare=False)
    # What other modules work out from it once.
    derived: dict[object, Any] = field(default_factory=dict, compare=False)

    def __post_init__(self) -> None:
        assert not self.case.string, "a well has a layout for each string: see `layouts_of`"

    @cached_property
    def joint_edges(self) -> Array:
        """Measured depths of the joints' ends, from the string's top to its shoe."""
        placed, wellhead = self.case.placement, typical(self.case.well.wellhead_depth)
        edges = [np.array([self.case.measured(wellhead) if placed is None else placed.top])]
        joints = 0
        for section, pipe in zip(self.case.section, self.case.pipes, strict=True):
            top = edges[-1][-1]
            if section.bottom <= top:
                problem = f"{section.bottom:g} m must be below the section's top, {top:g} m"
                raise KeyedError(f"section.{section.name}.bottom", problem)
            count = math.ceil((section.bottom - top) / pipe.setting("joint_length") * (1 - 1e-9))
            if (joints := joints + count) > MOST_JOINTS:
                problem = f"the string has over {MOST_JOINTS:,} joints; give a longer joint_length"
                raise KeyedError(f"section.{section.name}", problem)
            edges.append(np.linspace(top, section.bottom, count + 1)[1:])
        return np.concatenate(edges)

    @cached_property
    def corners(self) -> Array:
        """Measured depths within the string at which a load may change its course."""
        edges, case = self.joint_edges, self.case
        corners = [depth for name in case.listed_loads for depth in case.load[name].corners()]
        tables = (table for table in case.tables_by_depth if table is not case.profile.fracture)
        corners += [depth for table in tables for depth in table.line.corners]
        levels = [case.well.sea_level_depth]
        if any(isinstance(case.load[name], TubingLeak) for name in case.listed_loads):
            packer = typical(case.well.packer_depth or 0.0)
            levels += [packer, packer + 2 * SAME_DEPTH]
        if case.placement is None:
            levels += [case.well.cement_top, case.well.tail_top]
        corners += [typical(level) for level in levels if level is not None]
        # The force jumps at the top of cement, so a second row lies just inside the cement.
        held = [self.cement_top + 2 * SAME_DEPTH] if self.cement_top > edges[0] else []
        placed = case.placement.levels if case.placement else ()
        found = np.unique([*map(case.measured, corners), *held, *placed])
        return found[(found > edges[0]) & (found < edges[-1])]

    @cached_property
    def _stations(self) -> tuple[Array, Array]:
        """Each row's joint and measured depth."""
        edges = self.joint_edges
        inner = np.setdiff1d(self.corners, edges)
        joints = np.arange(len(edges) - 1)
        joint = np.concatenate([joints, joints, np.searchsorted(edges, inner) - 1])
        depth = np.concatenate([edges[:-1], edges[1:], inner])
        order = np.lexsort((depth, joint))
        return joint[order], depth[order]

    @cached_property
    def cement_top(self) -> float:
        """Its median measured depth; NaN if there is none."""
        given = self.case.well.cement_top
        if given is None:
            return math.nan
        if (placed := self.case.placement) is not None and placed.cement_top is not None:
            return placed.cement_top
        survey = self.case.survey
        is_reached = survey is None or typical(given) <= survey.descent[0][-1] + SAME_DEPTH
        return self.case.measured(typical(given)) if is_reached else math.inf

    @cached_property
    def place_of_row(self) -> tuple[int, ...]:
        """The joint that each row lies in."""
        return tuple(self._stations[0].tolist()) if self.case.section else (0,)

    @property
    def rows(self) -> int:
        return len(self.place_of_row)

    @cached_property
    def section_of_joint(self) -> Array:
        return np.searchsorted(
            [s.bottom for s in self.case.section], self.joint_edges[:-1], "right"
        )

    @cached_property
    def section_of_row(self) -> Array:
        return self.section_of_joint[self._stations[0]]

    @cached_property
    def places(self) -> Places:
        """Joints are named by their section, after any string, and their number in it."""
        if not self.case.section:
            return {}
        string = f"{self.case.placement.name}." if self.case.placement else ""
        sections = [string + section.name for section in self.case.section]
        names = [sections[index] for index in self.section_of_row.tolist()]
        first_joints = np.searchsorted(self.section_of_joint, self.section_of_row)
        numbers = self._stations[0] - first_joints + 1
        return {
            "section": names,
            "joint": [f"{s} {n}" for s, n in zip(names, numbers.tolist(), strict=True)],
        }

    @property
    def measured_depth(self) -> Array:
        return self._stations[1]

    @cached_property
    def depth(self) -> Array:
        """True vertical."""
        return self.case.vertical(self.measured_depth)

    @cached_property
    def loaded_from(self) -> Array:
        """The depth that a load must pass to reach each row's joint: the deepest before it."""
        tops = np.maximum.accumulate(self.case.vertical(self.joint_edges[:-1]))
        return tops[self._stations[0]] + SAME_DEPTH

    @cached_property
    def reached_before(self) -> Array:
        """The greatest true vertical depth that the hole has reached before each row."""
        above = np.linspace(0.0, self.joint_edges[0], _DEPTHS_TRIED_ABOVE)
        deepest = self.case.vertical(above).max() if self.case.placement else self.depth[0]
        return np.maximum.accumulate(np.append(deepest, self.depth[:-1]))

    def rows_within(self, stretches: Stretches) -> Array:
        """Whether each row lies in these ranges of measured depth, with some of its joint."""
        joint, depth = self._stations
        tops, bottoms = (
            self.joint_edges[joint] + SAME_DEPTH,
            self.joint_edges[joint + 1] - SAME_DEPTH,
        )
        within = np.zeros(self.rows, bool)
        for top, bottom in stretches:
            within |= (top <= depth) & (depth <= bottom) & (top < bottoms) & (tops < bottom)
        return within

    @cached_property
    def joint_middles(self) -> tuple[Array, Array]:
        """Measured and true vertical depths."""
        measured = (self.joint_edges[:-1] + self.joint_edges[1:]) / 2
        return measured, self.case.vertical(measured)

    @property
    def shoe(self) -> float:
        return float(self.depth[-1])

    def by_row(self, by_section: list[float]) -> Real:
        """One value per section, spread over its rows."""
        return np.array(by_section)[self.section_of_row] if self.case.section else by_section[0]

    def least_by_place(self, by_row: Array) -> Array:
        """The least value in each joint, along the last axis, of those that are not NaN."""
        return np.fmin.reduceat(by_row, self._first_rows, axis=-1) if self.rows > 1 else by_row

    @cached_property
    def _first_rows(self) -> Array:
        return np.flatnonzero(np.diff(self.place_of_row, prepend=-1))

    def inputs(self, key: str) -> tuple[list[str], list[Input]]:
        """Each row's case key and value for a property of the pipe."""
        found = [pipe.input(key) for pipe in self.case.pipes]
        rows = [found[n] for n in self.section_of_row.tolist()] if self.case.section else found
        return [name for name, _ in rows], [given for _, given in rows]  # type: ignore[misc]

    def drawn(self, key: str, draws: Draws) -> Real:
        """A property of the pipe in each row."""
        if key == "dogleg" and self.case.survey is not None:
            return self.surveyed_dogleg
        return draws.once(f"pipe {key}", lambda: draws.by_row(*self.inputs(key)))

    def nominal(self, key: str) -> Real:
        """A dimension or specified strength of the pipe as ordered, or else the input's median."""
        if key not in self._nominals:
            self._nominals[key] = self.by_row([nominal_of(pipe, key) for pipe in self.case.pipes])
        return self._nominals[key]

    @cached_property
    def outer_area(self) -> Real:
        return math.pi / 4 * self.nominal("outer_diameter") ** 2

    @cached_property
    def bore_area(self) -> Real:
        return math.pi / 4 * (self.nominal("outer_diameter") - 2 * self.nominal("wall")) ** 2

    @cached_property
    def bore_around(self) -> Array:
        """The diameter of the hole or outer casing at each row; NaN where none is given."""
        given = [pipe.setting("hole_diameter") or math.nan for pipe in self.case.pipes]
        around = np.asarray(self.by_row(given))
        for top, bottom, bore in self.case.placement.outer_bores if self.case.placement else ():
            around = np.where(self.rows_within(((top, bottom),)), bore, around)
        return around

    @cached_property
    def mass(self) -> Array:
        """Per length: the catalogue's, which includes couplings, or else that of plain pipe."""
        ordered = [pipe.nominal for pipe in self.case.pipes]
        listed = self.by_row([p.weight if isinstance(p, catalogue.Pipe) else 0.0 for p in ordered])
        return np.where(listed > 0, listed, STEEL_DENSITY * (self.outer_area - self.bore_area))

    @cached_property
    def mass_below(self) -> Array:
        """The mass below each row, times the cosine of its inclination."""
        pieces = self.mass[:-1] * np.diff(self.depth)
        return np.append(np.cumsum(pieces[::-1])[::-1], 0.0)

    @cached_property
    def surveyed_dogleg(self) -> Array:
        """The sharpest dogleg along each row's joint."""
        assert self.case.survey is not None
        edges = self.joint_edges
        return self.case.survey.path.worst_dogleg(edges[:-1], edges[1:])[self._stations[0]]


def in_groups(
    function: Callable[[Layout], Value], layouts: dict[int, Layout]
) -> Iterator[tuple[list[int], Value]]:
    """As `together`. A string goes alone, as does a pipe with profiles: they need plain numbers."""
    known: dict[object, bool] = {}

    def is_plain(case: LifecycleCase) -> bool:
        # Most points of a sweep share these tables, so few cases need asking.
        key = id(case.section), id(case.profile), id(case.load), id(case.phase)
        if key not in known:
            known[key] = not (case.section or case.tables_by_depth)
        return known[key]

    pipes = {number: one.case for number, one in layouts.items() if is_plain(one.case)}
    yield from together(lambda case: function(Layout(case)), pipes)
    yield from (([n], function(layout)) for n, layout in layouts.items() if n not in pipes)


def nominal_of(pipe: Pipe, key: str) -> float:
    """As `Layout.nominal`, of one section."""
    if pipe.nominal and key in SPECIFIED:
        return specified(pipe.nominal, key)
    given = pipe.input(key)[1]
    return math.nan if given is None else typical(given)
