"""Each limit state as a strength and the demand on it.

To add a formula, write its function, list it in `FORMULAS`, and name it in `case.Strength`.
Its strength must rise with the wall, since early exit looks only at the thinnest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from casingmc._core.types import Real
from casingmc._lifecycle.loading import Loading
from casingmc._physics import strength
from casingmc._physics import strength_collapse as collapse

_ROOM_TEMPERATURE = 293.15


@dataclass
class Member:
    """The pipe in each row at one moment, under one load."""

    loading: Loading
    value: Callable[[str], Real]  # a property of the pipe
    wall: Real
    # For a demand that rises with the wall; a screen takes the thickest that the wall may be.
    thickest: Callable[[], Real]

    @property
    def diameter(self) -> Real:
        return self.value("outer_diameter")

    @property
    def yield_strength(self) -> Real:
        return self._derating * self.value("yield_strength")

    @property
    def tensile_strength(self) -> Real:
        return self._derating * self.value("tensile_strength")

    @property
    def uncracked(self) -> Real:
        return self.wall - self.value("crack_depth")

    @cached_property
    def outward(self) -> Real:
        """The pressure inside less that outside."""
        inside, outside = self.loading.pressures
        return inside - outside

    @property
    def collapse_yield(self) -> Real:
        stress = self.loading.axial_force / strength.steel_area(self.diameter, self.wall)
        return collapse.axial_yield(self.yield_strength, stress)

    @property
    def imperfection(self) -> Real:
        return collapse.imperfection(
            *map(self.value, ("ovality", "eccentricity", "residual_stress"))
        )

    @cached_property
    def _derating(self) -> Real:
        if not self.loading.case.derates:
            return 1.0
        heat = np.maximum(self.loading.temperature - _ROOM_TEMPERATURE, 0.0)
        return np.maximum(1 - self.value("yield_derating") * heat, 0.0)


State = tuple[Real, Real]


def barlow(pipe: Member) -> State:
    return strength.barlow(pipe.yield_strength, pipe.diameter, pipe.uncracked), pipe.outward


def api_burst(pipe: Member) -> State:
    return strength.internal_yield(pipe.yield_strength, pipe.diameter, pipe.uncracked), pipe.outward


def rupture(pipe: Member) -> State:
    return strength.rupture(pipe.tensile_strength, pipe.diameter, pipe.uncracked), pipe.outward


def klever_stewart(pipe: Member) -> State:
    steel = pipe.yield_strength, pipe.tensile_strength
    return strength.klever_stewart(*steel, pipe.diameter, pipe.uncracked), pipe.outward


def api_collapse(pipe: Member) -> State:
    demand = collapse.collapse_load(pipe.diameter, pipe.thickest(), *pipe.loading.pressures)
    return collapse.api_collapse(pipe.collapse_yield, pipe.diameter, pipe.wall), demand


def klever_tamano(pipe: Member) -> State:
    elasticity = pipe.value("youngs_modulus"), pipe.value("poisson_ratio")
    rating = collapse.klever_tamano(
        pipe.collapse_yield, pipe.diameter, pipe.wall, pipe.imperfection, *elasticity
    )
    return rating, -pipe.outward


def body_yield(pipe: Member) -> State:
    return strength.body_yield(pipe.yield_strength, pipe.diameter, pipe.wall), abs(
        pipe.loading.axial_force
    )


def von_mises(pipe: Member) -> State:
    loading, bending = pipe.loading, pipe.value("youngs_modulus") * pipe.value("dogleg")
    forces = loading.axial_force, bending, loading.own("torque")
    return pipe.yield_strength, strength.von_mises(
        pipe.diameter, pipe.wall, *loading.pressures, *forces
    )


def _connection(rating: str, demand: Callable[[Member], Real]) -> Callable[[Member], State]:
    return lambda pipe: (pipe.value(f"connection.{rating}"), demand(pipe))


class Formula(NamedTuple):
    """A limit state's function, and what it needs of the pipe besides diameter and wall."""

    state: Callable[[Member], State]
    needs: tuple[str, ...] = ("yield_strength",)


FORMULAS = {
    ("burst", "barlow"): Formula(barlow),
    ("burst", "api"): Formula(api_burst),
    ("burst", "rupture"): Formula(rupture, ("tensile_strength",)),
    ("burst", "klever-stewart"): Formula(klever_stewart, ("yield_strength", "tensile_strength")),
    ("collapse", "api"): Formula(api_collapse),
    ("collapse", "klever-tamano"): Formula(
        klever_tamano, ("yield_strength", "ovality", "eccentricity", "residual_stress")
    ),
    ("axial", "body-yield"): Formula(body_yield),
    ("triaxial", "von-mises"): Formula(von_mises),
    ("connection", "burst"): Formula(_connection("burst", lambda p: p.outward), ()),
    ("connection", "collapse"): Formula(_connection("collapse", lambda p: -p.outward), ()),
    ("connection", "tension"): Formula(_connection("tension", lambda p: p.loading.axial_force), ()),
    ("connection", "compression"): Formula(
        _connection("compression", lambda p: -p.loading.axial_force), ()
    ),
}
