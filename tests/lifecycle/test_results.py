"""What a lifecycle run reports, on cases with closed forms."""

import math
import tomllib

import numpy as np
import pytest
from scipy import stats

import casingmc

PSI = 6894.757293168
# Nothing is random: the leak's load at the packer, and the wall that just bears it.
FIXED = {
    "casing.outer_diameter": "9.625 in",
    "casing.wall": "0.472 in",
    "casing.yield_strength": "80 ksi",
    "well.pore_gradient": "2 sg",
    "well.formation_fluid": "0.76 sg",
    "degradation.wear.factor": 1,
    "degradation.corrosion.factor": 1,
}
LEAK_PSI = 9.8 * (2000 * 2365 - 760 * 2140 + 1100 * 1975 - 1030 * 2200) / PSI
LEAST_WALL = LEAK_PSI * 9.625 / (2 * 80_000)
SAMPLES = 200_000


def run(samples=SAMPLES, **changes):
    return casingmc.run("lifecycle", samples=samples, overrides=FIXED | changes)


def standard_errors(result, month, expected):
    error = math.sqrt(expected * (1 - expected) / SAMPLES)
    return abs(result["failure_probability"][month - 1] - expected) / error


def test_a_constant_factor_fails_in_the_month_of_the_closed_form():
    result = run(100, **{"degradation.corrosion.factor": 0.995})
    month = 2 + math.ceil(math.log(LEAST_WALL / 0.472) / math.log(0.995))
    assert result["failures"][month - 1] == 100
    assert result.summary["weibull"] is None


def test_random_corrosion_follows_its_closed_form_within_four_standard_errors():
    rate = {"distribution": "weibull", "shape": 2, "scale": "10 mpy"}
    result = run(**{"degradation.corrosion": {"type": "corrosion", "rate": rate}})
    for month in (120, 240):
        needed = (0.472 - LEAST_WALL) * 1000 / ((month - 2) / 12)
        assert standard_errors(result, month, math.exp(-((needed / 10) ** 2))) < 4
        assert standard_errors(result, month - 3, math.exp(-((needed / 10) ** 2))) > 4


def test_a_load_that_strikes_gives_a_geometric_life_within_four_standard_errors():
    weak = {"casing.wall": "0.25 in", "phase.drilling.loads": []}
    result = run(**weak, **{"load.leak.monthly_probability": 0.003})
    assert standard_errors(result, 240, 1 - 0.997**238) < 4
    assert standard_errors(result, 240, 1 - 0.9971**238) > 4


def test_a_monthly_load_is_drawn_afresh_within_four_standard_errors():
    pore = {"distribution": "normal", "mean": "2 sg", "std": "0.35 sg", "per": "month"}
    result = run(**{"well.pore_gradient": pore, "phase.drilling.loads": []})
    room = (2 * 80_000 * 0.472 / 9.625 - LEAK_PSI) * PSI / (9.8 * 2365 * 350)
    monthly = stats.norm.sf(room)
    assert standard_errors(result, 240, 1 - (1 - monthly) ** 238) < 4
    assert standard_errors(result, 240, monthly) > 4


@pytest.mark.parametrize(
    ("key", "mean", "std", "score"),
    [
        ("well.formation_fluid", "0.76 sg", "0.38 sg", 2),
        ("well.packer_depth", "2200 m", "165 m", 1),
        ("well.wellhead_depth", "225 m", "150 m", 1.5),
    ],
)
def test_non_physical_draws_fail_and_are_reported(key, mean, std, score):
    result = run(**{key: {"distribution": "normal", "mean": mean, "std": std}})
    summary = result.summary
    assert summary["non_physical"] == summary["failures"] == result["failures"][0]
    assert standard_errors(result, 1, stats.norm.sf(score)) < 4
    assert any(f"{summary['non_physical']:,} of 200,000" in text for text in result.warnings)


def test_a_negative_wall_factor_is_non_physical_even_with_no_load_that_month():
    factor = {"distribution": "normal", "mean": 1, "std": 0.5}
    changes = {"degradation.wear.factor": factor, "phase.drilling.loads": []}
    result = run(**changes, **{"phase.drilling.duration": "1 month"})
    assert standard_errors(result, 1, stats.norm.sf(2)) < 4
    # A factor just above zero leaves next to no wall, which is a perforation.
    assert result.summary["non_physical"] == pytest.approx(result["failures"][0], abs=3)


def test_the_design_check_gives_the_published_ratings_over_the_load():
    nominal = {"outer_diameter": "9.625 in", "wall": "0.472 in", "grade": "L80"}
    design = run(10, **{"casing.nominal": nominal, "design.burst_factor": 1.8}).summary["design"]
    leak = next(check for check in design["checks"] if check["name"] == "leak: burst")
    assert leak["wsd_factor"] == pytest.approx(6865 / LEAK_PSI, rel=1e-4)
    assert leak["lsd_factor"] == pytest.approx(8573 / LEAK_PSI, rel=1e-4)
    assert (leak["depth_m"], design["basis"]) == (2200, "nominal")
    assert (design["wsd_safe"], design["lsd_safe"]) == (False, True)


def test_a_string_has_its_safety_factors_along_depth():
    changes = {
        "load.losses.fluid_level": "3000 m",
        "well.mud": "1 sg",
        "casing.yield_derating": "0 /K",
    }
    result = casingmc.run("full-string", samples=10, overrides=changes)
    factors = result["wsd_safety_factor"][list(result["cause"]).index("losses: collapse")]
    # At the shoe there is no tension, so the table's rating of 9-5/8 53.5 L80 applies.
    assert factors[-1] == pytest.approx(6620 * PSI / (9.80665 * 1000 * 3000), rel=2e-3)
    assert (np.diff(factors[result["section"] == "lower"]) < 0).all()
    assert result.summary["design"]["lsd_safe"] is not None


def test_the_design_check_takes_a_declining_load_at_both_its_ends():
    def checked(decline):
        shut_in = {"type": "gas-to-surface", "backup": "mud"} | decline
        changes = {"load.leak": shut_in, "well.mud": "1.6 sg", "well.formation_fluid": "0 sg"}
        changes |= {"casing.yield_derating": "0 /K", "phase.production.loads": ["leak"]}
        changes |= {"well.pore_gradient.mean": "1.1 sg"}
        result = casingmc.run("full-string", samples=10, overrides=changes)
        return dict(zip(result["cause"], result["wsd_safety_factor"], strict=True))

    full, emptied = checked({}), checked({"decline": "100 %/year"})
    # With nothing left inside, the table's rating of 9-5/8 53.5 L80 bears all the mud.
    depleted = 6620 * PSI / (9.80665 * 1600 * 3000)
    assert emptied["leak: collapse"][-1] == pytest.approx(depleted, rel=2e-3)
    assert depleted < 1 < 2 < full["leak: collapse"][-1]
    np.testing.assert_allclose(emptied["leak: burst"], full["leak: burst"], rtol=1e-12)


def test_causes_and_places_add_up_to_the_whole():
    result = casingmc.run("full-string", samples=1500, overrides={"casing.joint_length": "200 m"})
    whole = result.summary["failure_probability"]
    assert whole > 0
    assert result["place_probability"].sum() == pytest.approx(whole)
    assert result["incidence"][:, -1] == pytest.approx(result["place_incidence"].sum(axis=1))


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("lifecycle", {}),
        ("lifecycle", {"run.method": "importance"}),
        ("wear-to-corrosion", {}),
        ("full-string", {"casing.joint_length": "200 m"}),
    ],
)
def test_a_replay_shows_strength_falling_below_load_in_the_month_of_failure(name, changes):
    replayed = casingmc.replay(name, overrides=changes)
    month, number = replayed.summary["failure_month"], replayed.summary["number"]
    below = replayed["strength"] < replayed["load"]
    assert below.any(axis=0).argmax() + 1 == month
    assert below[list(replayed["check"]).index(replayed.summary["cause"]), month - 1]
    ran = casingmc.run(name, samples=number + 1, overrides=changes)
    assert ran.summary["failures"] == 1
    assert ran["failure_probability"].nonzero()[0][0] + 1 == month


def test_a_replay_of_a_survivor_has_the_strength_of_the_closed_form():
    replayed = casingmc.replay(
        "lifecycle", 10**11, overrides=FIXED | {"degradation.wear.factor": 0.9}
    )
    assert replayed.summary["failure_month"] is None
    assert replayed["strength"][1, :3] / PSI == pytest.approx(7846.23 * np.array([0.9, 0.81, 0.81]))
    assert replayed["load"][1, 2:] / PSI == pytest.approx(LEAK_PSI)
    assert np.isnan(replayed["load"][1, :2]).all()


def test_unlisted_tables_and_assumed_scatter_are_reported():
    assert (
        "No phase lists load.kick, so it has no effect."
        in run(10, **{"phase.drilling.loads": []}).warnings
    )
    assumed = casingmc.run(
        "wear-to-corrosion", samples=10, overrides={"casing.pipe": "9-5/8 47 K55"}
    )
    assert any("K55 yield strength is assumed" in text for text in assumed.warnings)


def test_the_groove_that_drilling_leaves_is_that_of_the_same_wear_case():
    case = tomllib.loads(casingmc.example("wear-to-corrosion"))
    case["casing"]["scatter"], case["drilling"]["dogleg_factor"] = "none", 2
    case["wear"]["coefficient"] = "2e-10 /psi"
    place = {key: case["casing"][key] for key in ("dogleg", "tension")}
    wear = {key: case[key] for key in ("format", "drilling", "wear")} | {
        "analysis": "wear",
        "casing": {"pipe": case["casing"]["pipe"], "scatter": "none"},
        "section": [{"name": "a", "depth": "1 m", "kick_load": "1000 psi", **place}],
    }
    expected = casingmc.run(wear, samples=100)["groove_depth"][0]
    found = casingmc.run(case, samples=100).summary["groove_depth_m"]
    assert found == pytest.approx(expected, rel=1e-4)


def test_a_string_refuses_a_random_wellhead():
    depth = {"distribution": "normal", "mean": "325 m", "std": "10 m"}
    with pytest.raises(casingmc.InputError, match=r"well\.wellhead_depth: give a constant"):
        casingmc.run("full-string", overrides={"well.wellhead_depth": depth})


def test_a_value_in_casing_beats_the_typical_one_of_a_sections_pipe():
    def failures(*keys):
        overrides = dict.fromkeys(keys, "3 %")
        return casingmc.run("full-string", samples=500, overrides=overrides).summary["failures"]

    own = failures(*(f"section.{name}.ovality" for name in ("upper", "middle", "lower")))
    assert failures("casing.ovality") == own > 3 * failures()


def test_a_section_without_scatter_takes_none_from_its_neighbour():
    case = tomllib.loads(casingmc.example("full-string"))
    case["casing"] = {"pipe": "9-5/8 47 L80", "scatter_per": "history"}
    case["section"] = [
        {"name": "a", "bottom": "400 m"},
        {"name": "b", "bottom": "3000 m", "scatter": "none"},
    ]
    del case["degradation"]["pits"]["sections"]
    replay = casingmc.replay(case, 0)
    at = replay["check"].tolist().index("cementing: collapse")
    assert replay["depth"][at] > 400
    assert replay["wall"][at, 0] == pytest.approx(0.472 * 0.0254, rel=1e-6)


def test_a_load_that_ends_within_a_joint_is_checked_there_however_long_the_joint():
    def at_packer(length):
        changes = {"casing.joint_length": length, "well.packer_depth": "2500 m"}
        changes |= {"section.lower.pipe": "9-5/8 40 L80", "load.leak.backup": "none"}
        checks = casingmc.run("full-string", samples=1, overrides=changes).summary["design"]
        return next(c["wsd_factor"] for c in checks["checks"] if c["name"] == "leak: triaxial")

    assert at_packer("1000 m") == pytest.approx(at_packer("100 m"), rel=1e-9)


def test_margins_find_a_worst_month_in_mid_life_within_four_standard_errors():
    pits = {"type": "pitting", "depth": "5 mm", "exponent": 0.1, "start": "1 year"}
    changes = {"load.leak.decline": "5 %/year", "degradation.corrosion": pits}
    changes["degradation.wear.factor"] = 0.97
    margins, count = casingmc.margins("lifecycle", overrides=changes), 20_000
    uniforms = np.random.default_rng(1).random((count, len(margins.inputs)))
    found = (margins(margins.values_at(uniforms)).min(axis=1) < 0).mean()
    expected = casingmc.run("lifecycle", overrides=changes).summary["failure_probability"]
    error = math.sqrt(expected * (1 - expected) / count)
    assert abs(found - expected) < 4 * error < expected - 0.142  # as seven months would give
