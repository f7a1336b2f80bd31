import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate
from wear import plain_wear

from casingmc._core.units import FOOT
from casingmc._physics.wear import LAWS, Crescent, side_force
from casingmc._physics.well_path import WellPath


def test_worked_figures():
    crescent = Crescent(4.3405, 3.25)
    assert crescent.half_width(0.1) == pytest.approx(1.503714, abs=1e-6)
    assert crescent.area(0.1) == pytest.approx(0.2058870, abs=1e-7)
    assert crescent.width_moment(0.1) == pytest.approx(0.2363619, abs=1e-7)


def test_side_force():
    assert side_force(-1e6, 0.1) == pytest.approx(2e6 * math.sin(0.05 * FOOT) / FOOT, rel=1e-9)


@st.composite
def grooves(draw):
    """A bore, a tool joint from loose to a hair's fit, a wall, and a depth down to nanometres."""
    bore = draw(st.floats(0.04, 0.45))
    joint = bore * (1 - 10 ** draw(st.floats(-4, -0.1)))
    wall = min(draw(st.floats(0.004, 0.04)), joint / 2)
    sizes = bore, joint, wall, wall * 10 ** draw(st.floats(-6, 0))
    return [float(np.float32(size)) for size in sizes]


@given(grooves())
def test_area_and_moment_are_integrals_of_the_width_in_float32(sizes):
    bore, joint, _, depth = sizes
    crescent = Crescent(np.float32(bore), np.float32(joint))
    for power, formula in ((1, crescent.area), (2, crescent.width_moment)):

        def integrand(root, power=power):
            return 4 * root * plain_wear.half_width(bore, joint, root * root) ** power

        expected = integrate.quad(integrand, 0, math.sqrt(depth), epsabs=0)[0]
        assert formula(np.float32(depth)) == pytest.approx(expected, rel=2e-5, abs=0)


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
@given(grooves(), st.floats(1.001, 1e12))
def test_depth_undoes_wear_and_ends_at_the_wall(law, sizes, excess):
    bore, joint, wall, depth = sizes
    crescent = Crescent(bore, joint)
    wear = law.wear_to_reach(crescent, depth)
    assert law.depth(crescent, wear, wall) == pytest.approx(depth, rel=1e-6, abs=0)
    assert law.depth(crescent, excess * law.wear_to_reach(crescent, wall), wall) == wall
    assert law.depth(crescent, 0.0, wall) == 0


@given(st.floats(100, 3000), st.floats(1e-6, 2.5), st.floats(0, 6), st.integers(2, 9))
def test_a_circular_build_has_its_closed_form(radius, angle, azimuth, stations):
    inclination = np.linspace(0, angle, stations)
    path = WellPath(radius * inclination, inclination, np.full(stations, azimuth))
    between = np.linspace(0, angle, 23)
    assert path.doglegs == pytest.approx(1 / radius, rel=1e-8)
    assert path.tvd_at(radius * between) == pytest.approx(radius * np.sin(between), abs=1e-8)


def test_a_turn_across_north_is_the_short_way_round():
    path = WellPath(np.array([0, 30.0]), np.radians([90, 90]), np.radians([359, 2]))
    assert path.turns == pytest.approx([math.radians(3)])
    assert path.positions[-1, 2] == pytest.approx(0, abs=1e-12)
