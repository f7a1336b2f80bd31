"""The working-stress check laid open: each load against each rating, and the triaxial envelopes."""

from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np

from casingmc._lifecycle.audit.columns import Part
from casingmc._lifecycle.design_basis import DesignBasis
from casingmc._lifecycle.design_check import design_state, required_factor
from casingmc._lifecycle.layout import Layout
from casingmc._lifecycle.model import Check
from casingmc._lifecycle.placement import unstaged
from casingmc._model import strengths
from casingmc._model.pipe import UNRATED
from casingmc._physics import strength
from casingmc._physics.strength import WALL_TOLERANCE

_UNITS = {
    "burst": "Pa",
    "collapse": "Pa",
    "axial": "N",
    "triaxial": "Pa",
    "connection_burst": "Pa",
    "connection_collapse": "Pa",
    "connection_tension": "N",
    "connection_compression": "N",
}
_FEELS_FORCE = {"axial", "triaxial", "tension", "compression"}
_POINTS = 181
PLACE = {"string": ("1", "Empty for a single string"), "section": ("1", "Of that string")}
LOAD_LINES = PLACE | {
    "load": ("1", "At its median inputs"),
    "when": ("1", "The phase or month, for a load that changes from one to another"),
    "joint": ("1", "Counted from the string's top"),
    "measured_depth": ("m", "Of a joint's end, or of a corner in a load"),
    "depth": ("m", "True vertical"),
    "inside_pressure": ("Pa", "Of the load"),
    "outside_pressure": ("Pa", "Of its backup"),
    "greatest_force": ("N", "Axial, with bending; tension is positive"),
    "least_force": ("N", "The same on the inside of a bend, or while running in"),
    "all_round_force": ("N", "Add it to an axial force, to place that on the envelope"),
    **{
        f"{check}_{what}": label
        for check, unit in _UNITS.items()
        for what, label in {
            "load": (unit, "As the working-stress check takes it"),
            "rating": (unit, "Of new nominal pipe under this load"),
            "factor": ("1", "Rating over load; NaN where there is next to no load"),
            "required": ("1", "The design factor"),
        }.items()
    },
}
ENVELOPES = PLACE | {
    "curve": ("1", "yield; triaxial, that over its design factor; or api, the ratings over theirs"),
    "force": ("N", "Axial; tension is positive"),
    "net_pressure": ("Pa", "Inside less outside, with the lesser of them 0"),
}


def string_name(layout: Layout) -> str:
    """Empty for a single string."""
    return layout.case.placement.name if layout.case.placement else ""


def load_lines(basis: DesignBasis) -> Iterator[Part]:
    """A part for each load, in the rows that it reaches. Only what the run checked is given."""
    layout = basis.layout
    for load in layout.case.listed_loads:
        checks = [check for check in basis.model.checks if check.load == load]
        columns = _places(basis, checks[0])
        for check in checks:
            columns |= _of_check(basis, check)
        if any(_FEELS_FORCE.intersection((check.mode, check.formula)) for check in checks):
            columns |= _forces(basis, checks[0])
        acts = basis.member(checks[0]).loading.where_acting(np.ones(layout.rows), 0.0) > 0
        grids = np.broadcast_arrays(*map(np.atleast_2d, columns.values()))
        by_month = dict(zip(columns, grids, strict=True))
        for index, when in _worst_months(basis, load, by_month).items():
            if np.any(acts):
                rows = {key: grid[index, acts] for key, grid in by_month.items()}
                yield rows | {"string": string_name(layout), "load": unstaged(load), "when": when}


def _places(basis: DesignBasis, check: Check) -> Part:
    layout, pipe = basis.layout, basis.member(check)
    measured = layout.measured_depth.copy()
    # A load that ends within a joint is checked at its own end.
    for row in np.flatnonzero(pipe.depth != layout.depth):
        measured[row] = layout.case.measured(pipe.depth[row])  # type: ignore[index]
    return {
        "section": np.array([one.name for one in layout.case.section])[layout.section_of_row],
        "joint": np.add(layout.place_of_row, 1),
        "measured_depth": measured,
        "depth": pipe.depth,
        "inside_pressure": pipe.inside_pressure,
        "outside_pressure": pipe.outside_pressure,
    }


def _of_check(basis: DesignBasis, check: Check) -> Part:
    name = f"connection_{check.formula}" if check.mode == "connection" else check.mode
    state = design_state("wsd", check)
    rating, load = state(basis.member(check))
    return {
        f"{name}_load": load,
        f"{name}_rating": np.where(rating < UNRATED, rating, np.nan),
        f"{name}_factor": basis.factor(check, state),
        f"{name}_required": required_factor(basis.layout, check),
    }


def _forces(basis: DesignBasis, check: Check) -> Part:
    pipe = basis.member(check)
    # Pressure all round changes no von Mises stress, so it is taken off each face of the pipe.
    all_round = np.minimum(pipe.inside_pressure, pipe.outside_pressure)
    thinnest = pipe.outer_diameter, WALL_TOLERANCE * pipe.wall
    return {
        "greatest_force": strengths.CONNECTION["tension"].demand(pipe),
        "least_force": -strengths.CONNECTION["compression"].demand(pipe),
        "all_round_force": strength.body_yield(all_round, *thinnest),
    }


def _worst_months(basis: DesignBasis, load: str, by_month: Part) -> dict[int, str]:
    """A load that changes with time is given in each month that is worst for some check."""
    if len(by_month["depth"]) == 1:
        stage = basis.layout.case.stage(load)
        return {0: stage.phases[0] if stage and load != stage.load else ""}
    factors = (grid for key, grid in by_month.items() if key.endswith("_factor"))
    least = (np.nan_to_num(grid, nan=np.inf).min(axis=1) for grid in factors)
    worst = sorted({int(one.argmin()) for one in least if np.isfinite(one).any()} or {0})
    months = basis.months_of(load)
    return {index: f"month {months[index]}" for index in worst}


def envelopes(basis: DesignBasis) -> Iterator[Part]:
    """For each section: the loads at which it yields, and those that the design factors allow."""
    layout = basis.layout
    triaxial = [check for check in basis.model.checks if check.mode == "triaxial"]
    if not triaxial:
        return
    design = layout.case.design
    # Heat may weaken the steel more under one load than another.
    steels = (np.atleast_2d(basis.member(check).yield_strength) for check in triaxial)
    weakest = np.min([np.broadcast_to(one.min(axis=0), layout.rows) for one in steels], axis=0)
    for index, section in enumerate(layout.case.section):
        rows = layout.section_of_row == index
        size = [np.asarray(layout.nominal(key))[rows][0] for key in ("outer_diameter", "wall")]
        steel = weakest[rows].min()
        force, pressure = _yield_curve(steel, *size)
        curves = {
            "yield": (force, pressure),
            "triaxial": (force / design.triaxial_factor, pressure / design.triaxial_factor),
            "api": _api_limits(layout, steel, *size),
        }
        for curve, (force, pressure) in curves.items():
            place = {"string": string_name(layout), "section": section.name, "curve": curve}
            yield place | {"force": force, "net_pressure": pressure}


def _yield_curve(steel: float, diameter: float, wall: float) -> tuple[np.ndarray, np.ndarray]:
    """The stress is proportional to the load, so each direction is scaled until it yields."""
    angle = np.linspace(0, 2 * np.pi, _POINTS)
    force = np.cos(angle) * strength.body_yield(steel, diameter, wall)
    net = np.sin(angle) * strength.barlow(steel, diameter, wall)
    pressures = np.maximum(net, 0.0), np.maximum(-net, 0.0)
    scale = steel / strength.von_mises(diameter, WALL_TOLERANCE * wall, *pressures, force)
    return scale * force, scale * net


def _api_limits(
    layout: Layout, steel: float, diameter: float, wall: float
) -> tuple[np.ndarray, np.ndarray]:
    design = layout.case.design
    pipe = SimpleNamespace(yield_strength=steel, outer_diameter=diameter, wall=wall)
    axial = strengths.body_yield(pipe) / design.axial_factor
    pipe.axial_force = np.append(-axial, np.linspace(0, axial, _POINTS // 6))
    collapse = strengths.api_collapse(pipe) / design.collapse_factor
    burst = strengths.api_burst(pipe) / design.burst_factor
    force = np.concatenate([pipe.axial_force, [axial, -axial, -axial]])
    return force, np.concatenate([-collapse, [burst, burst], -collapse[:1]])  # type: ignore[index]
