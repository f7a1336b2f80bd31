"""Deterministic safety factors: new nominal pipe under the median of each load."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from casingmc._core.types import Array, Real
from casingmc._lifecycle import limit_states as states
from casingmc._lifecycle.case import LifecycleCase
from casingmc._lifecycle.layout import Layout
from casingmc._lifecycle.limit_states import Member, State
from casingmc._lifecycle.margins import new_signals
from casingmc._lifecycle.model import Check, Model
from casingmc._lifecycle.moment import Moment
from casingmc._physics.catalogue import MILL_SCATTER
from casingmc._physics.strength import WALL_TOLERANCE
from casingmc._physics.strength_collapse import klever_tamano_design
from casingmc._sampling.draws import MedianDraws

METHODS = ("wsd", "lsd")
# Beyond this a factor means that the load is as good as absent.
_LARGEST_FACTOR = 1e4
# These take their typical values in a case that gives none.
_IMPERFECTIONS = ("ovality", "eccentricity", "residual_stress")


def _thinnest(state: Callable[[Member], State]) -> Callable[[Member], State]:
    return lambda pipe: state(replace(pipe, wall=WALL_TOLERANCE * pipe.wall))


def _rupture(pipe: Member) -> State:
    strength, demand = states.rupture(pipe)
    return WALL_TOLERANCE * strength, demand


def _klever_tamano(pipe: Member) -> State:
    elasticity = pipe.value("youngs_modulus"), pipe.value("poisson_ratio")
    size = pipe.diameter, pipe.wall
    return klever_tamano_design(
        pipe.collapse_yield, *size, pipe.imperfection, *elasticity
    ), -pipe.outward


_DESIGN_STATES = {
    "burst": (states.api_burst, _rupture),
    "collapse": (states.api_collapse, _klever_tamano),
    "triaxial": (_thinnest(states.von_mises),) * 2,
}


@dataclass(frozen=True)
class DesignCheck:
    """Safety factors as (method, check, joint), NaN where there is no load or no formula."""

    checks: tuple[Check, ...]
    factors: Array
    required: list[float]
    nominal: bool
    has_tensile_strength: bool

    def summary(self, depths: Array) -> dict[str, Any]:
        """The JSON fields, given the depth of each check at each joint."""
        entries = []
        for index, check in enumerate(self.checks):
            least = [np.fmin.reduce(self.factors[method, index]) for method in range(len(METHODS))]
            if known := [method for method, factor in enumerate(least) if not math.isnan(factor)]:
                joint = (self.factors[known[0], index] == least[known[0]]).argmax()
                entry = {
                    "name": check.name,
                    "depth_m": float(depths[index, joint]),
                    "required": self.required[index],
                }
                named = zip(METHODS, least, strict=True)
                entries.append(
                    entry | {f"{m}_factor": None if math.isnan(f) else float(f) for m, f in named}
                )
        verdicts: dict[str, bool | None] = {
            f"{method}_safe": not (factors < np.array(self.required)[:, None]).any()
            for method, factors in zip(METHODS, self.factors, strict=True)
        }
        if verdicts["lsd_safe"] and not self.has_tensile_strength:
            verdicts["lsd_safe"] = None
        return {"basis": "nominal" if self.nominal else "median", **verdicts, "checks": entries}


def check_design(case: LifecycleCase, layout: Layout) -> DesignCheck:
    """Working-stress and limit-state safety factors for each check of the case."""
    model, moment = Model(case, layout, MedianDraws(layout.places)), Moment(new_signals(case))
    properties: dict[str, Real] = {"crack_depth": 0.0}

    def nominal(key: str) -> Real:
        if key not in properties:
            properties[key] = model.pipe(key) if key == "dogleg" else layout.nominal(key)
            if key in _IMPERFECTIONS:
                properties[key] = np.where(
                    np.isnan(properties[key]), MILL_SCATTER[key].mean, properties[key]
                )
        return properties[key]

    wall, factors = (
        layout.nominal("wall"),
        np.full((len(METHODS), len(model.checks), layout.rows), np.nan),
    )
    loadings = {name: model.loading(name, moment) for name in case.listed_loads}
    with np.errstate(all="ignore"):
        for index, check in enumerate(model.checks):
            if check.load is not None:
                member = Member(loadings[check.load], nominal, wall, lambda: wall)
                same = (states.FORMULAS[check.mode, check.formula].state,) * 2
                for method, state in enumerate(_DESIGN_STATES.get(check.mode, same)):
                    strength, demand = state(member)
                    factor = np.where(
                        demand * _LARGEST_FACTOR > strength, np.divide(strength, demand), np.nan
                    )
                    factors[method, index] = member.loading.where_acting(factor, np.nan)
    required = [_required(case, check) for check in model.checks]
    return DesignCheck(
        model.checks,
        layout.least_by_place(factors),
        required,
        all(p.nominal for p in case.pipes),
        not np.isnan(nominal("tensile_strength")).any(),
    )


def _required(case: LifecycleCase, check: Check) -> float:
    mode = check.formula if check.mode == "connection" else check.mode
    return getattr(
        case.design, f"{'axial' if mode in ('tension', 'compression') else mode}_factor", math.nan
    )
