"""The pipe as its limit states see it: in each row, at one moment, under one load."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from casingmc._core.types import Real
from casingmc._lifecycle.axial.force import AxialState
from casingmc._lifecycle.loading import Loading
from casingmc._physics.strength import is_zero
from casingmc._sampling.random_input import Input

_ROOM_TEMPERATURE = 293.15


@dataclass
class Member:
    """The `Pipe` of `_model.strengths`. A name that is not defined here is read from `value`."""

    loading: Loading
    value: Callable[[str], Real]  # a property of the pipe
    mode: str
    remaining_wall: Real
    starting_wall: Real  # before the first month

    def __getattr__(self, name: str) -> Real:
        return self.value(name)

    def own(self, key: str, given: Input) -> Real:
        """An input of a user's formula."""
        return self.loading.draws.value(key, given)

    @property
    def wall(self) -> Real:
        wall = self.remaining_wall
        return wall - self.value("crack_depth") if self.mode == "burst" else wall

    @property
    def thinnest_wall(self) -> Real:
        """Degradation takes as much from the thin side of an eccentric bore as from the rest."""
        eccentricity = self.loading.draws.once("eccentric bore", self._eccentricity)
        if is_zero(eccentricity):
            return self.wall
        return np.maximum(self.wall - 0.5 * eccentricity * self.initial_wall, 0.0)

    def nominal(self, key: str) -> Real:
        """A size of the pipe as ordered."""
        return self.loading.layout.nominal(key)

    @property
    def nominal_area(self) -> Real:
        return self.loading.layout.outer_area - self.loading.layout.bore_area

    @property
    def initial_wall(self) -> Real:
        return self.value("wall")

    @property
    def yield_strength(self) -> Real:
        return self._derating * self.value("yield_strength")

    @property
    def tensile_strength(self) -> Real:
        return self._derating * self.value("tensile_strength")

    @property
    def inside_pressure(self) -> Real:
        return self.loading.pressures[0]

    @property
    def outside_pressure(self) -> Real:
        return self.loading.pressures[1]

    @property
    def axial_force(self) -> Real:
        return self.loading.axial_force

    @property
    def axial_states(self) -> list[AxialState]:
        return self.loading.axial.states

    @property
    def torque(self) -> Real:
        return self.loading.own("torque")

    @property
    def depth(self) -> Real:
        return self.loading.depth

    @property
    def temperature(self) -> Real:
        return self.loading.temperature

    def _eccentricity(self) -> Real:
        """0 where none is given; the typical one of a pipe without scatter is for collapse only."""
        layout, found = self.loading.layout, []
        for pipe in layout.case.pipes:
            key, given = pipe.input("eccentricity")
            is_nominal = pipe.preset_of("eccentricity") and pipe.setting("scatter") == "none"
            found.append(("", 0.0) if given is None or is_nominal else (key, given))
        rows = [found[n] for n in layout.section_of_row] if layout.case.section else found
        return self.loading.draws.by_row([key for key, _ in rows], [given for _, given in rows])

    @cached_property
    def _derating(self) -> Real:
        if not self.loading.case.derates:
            return 1.0
        heat = np.maximum(self.temperature - _ROOM_TEMPERATURE, 0.0)
        return np.maximum(1 - self.value("yield_derating") * heat, 0.0)
