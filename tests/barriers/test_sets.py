import math

import numpy as np
import pytest
from scipy import stats

import casingmc

KEYS = ("reliability", "equivalent_rate_per_h", "equivalent_mttf_years", "mean_life_years")


def case(elements, sets, **more):
    rates = {name: {"rate": f"{rate} /year"} for name, rate in elements.items()}
    return {
        "format": 1,
        "analysis": "barrier-sets",
        "mission": "1 year",
        "element": rates,
        "set": sets,
        **more,
    }


def figures(entry):
    return [entry[key] for key in KEYS]


def test_the_published_sets():
    summary = casingmc.run("barrier-sets").summary
    assert figures(summary["sets"]["primary"]) == pytest.approx(
        [0.03704, 13.925e-6, 8.2, 8.2], rel=1e-3
    )
    assert figures(summary["sets"]["secondary"]) == pytest.approx(
        [0.65129, 1.812e-6, 63, 63], rel=1e-3
    )
    assert figures(summary["system"]) == pytest.approx([0.6642, 1.729e-6, 66.0, 63.91], rel=3e-4)
    backed = casingmc.run(
        "barrier-sets", overrides={"element.secondary_envelope.rate": "0.533e-6 /h"}
    )
    assert figures(backed.summary["system"]) == pytest.approx(
        [0.886, 0.512e-6, 222.8, 214.3], rel=1e-3
    )


def test_the_published_campaign():
    result = casingmc.run("barrier-sets")
    campaign = result.summary["campaign"]
    assert campaign["well_years"] == 1284
    assert campaign["workovers"] == pytest.approx(
        -math.log(0.73950 * 0.76339) / 17 * 1284, rel=1e-4
    )
    assert campaign["observed_rate_per_h"] == pytest.approx(3.198e-6, rel=2e-4)
    low, high = stats.poisson.interval(0.95, result["forecast"])
    assert (list(low), list(high)) == (list(result["forecast_low"]), list(result["forecast_high"]))
    papers = {
        "set.primary.all": ["packer"],
        "element.packer.rate": "2.2133e-6 /h",
        "element.secondary_envelope.rate": "1.9575e-6 /h",
    }
    campaign = casingmc.run("barrier-sets", overrides=papers).summary["campaign"]
    found = [
        campaign[key] for key in ("equivalent_rate_per_h", "equivalent_mttf_years", "workovers")
    ]
    assert found == pytest.approx([4.171e-6, 27.4, 46.9], rel=2e-3)


def test_a_shared_element_is_one_element():
    a, b, shared = (math.exp(-rate) for rate in (0.2, 0.5, 0.1))
    result = casingmc.run(
        case(
            {"a": 0.2, "b": 0.5, "s": 0.1}, {"one": {"all": ["a", "s"]}, "two": {"all": ["b", "s"]}}
        )
    )
    leaking = 1 - shared * (a + b - a * b)
    expected = {
        "intact": a * b * shared,
        "leaking": leaking,
        "degraded": 1 - leaking - a * b * shared,
    }
    assert result.summary["states"] == pytest.approx(expected, rel=1e-12)
    assert result["birnbaum"][:, -1] == pytest.approx(
        [shared * (1 - b), shared * (1 - a), a + b - a * b]
    )
    assert result.summary["importance"][0]["element"] == "s"


def test_two_out_of_three_and_back_ups_have_their_textbook_lives():
    sets = {"vote": {"at_least": 2, "of": ["a", "b", "c"]}, "spare": {"any": ["a", "b"]}}
    summary = casingmc.run(case(dict.fromkeys("abc", 0.5), sets)).summary["sets"]
    assert summary["vote"]["reliability"] == pytest.approx(3 * math.exp(-1) - 2 * math.exp(-1.5))
    assert summary["vote"]["mean_life_years"] == pytest.approx(5 / 6 / 0.5, rel=1e-9)
    assert summary["spare"]["mean_life_years"] == pytest.approx(1.5 / 0.5, rel=1e-9)


@pytest.mark.parametrize("shape", [0.3, 2, 40])
def test_a_weibull_mean_life(shape):
    weibull = {"element.a": {"weibull": {"shape": shape, "scale": "20 year"}}}
    summary = casingmc.run(case({}, {"one": {"all": ["a"]}}), overrides=weibull).summary
    assert summary["system"]["mean_life_years"] == pytest.approx(
        20 * math.gamma(1 + 1 / shape), rel=1e-6
    )


def test_tiny_and_certain_failures_keep_their_digits():
    pair = {"one": {"all": ["a"]}, "two": {"all": ["b"]}}
    rare = casingmc.run(case({"a": 1e-12, "b": 1e-12}, pair)).summary
    assert rare["system"]["equivalent_rate_per_h"] == pytest.approx(1e-24 / 8766, rel=1e-9, abs=0)
    sure = casingmc.run(case({"a": 100, "b": 200}, pair)).summary
    assert sure["system"]["reliability"] == pytest.approx(math.exp(-100), rel=1e-9, abs=0)
    never = casingmc.run(case({"a": 0, "b": 1}, pair)).summary
    assert figures(never["system"]) == [1, 0, None, None]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gate.scssv.all": ["loop"], "gate.loop.any": ["scssv"]}, "cycle: .*loop -> scssv"),
        ({"set.secondary.all": ["pakcer"]}, "set.secondary: .*did you mean 'packer'"),
        ({"set.secondary": {"at_least": 2, "of": ["packer"]}}, "more than the 1 members"),
        ({"set.secondary": {"any": ["packer", "packer"]}}, "listed twice"),
        ({"campaign.wells_added": [1, -2]}, "year 2 is left with -1 wells"),
        ({"element.packer.rate": "-1 /h"}, "element.packer.rate: .*at least 0"),
        ({"element.packer": {}}, "element.packer: give its life"),
    ],
)
def test_bad_cases_are_refused(changes, message):
    with pytest.raises(casingmc.InputError, match=message):
        casingmc.run("barrier-sets", overrides=changes)


def test_an_element_follows_a_lifecycles_curve_and_never_silently_past_it(tmp_path):
    lifecycle = casingmc.run("lifecycle", samples=1e5, output=tmp_path / "casing.h5")
    linked = case({}, {"one": {"all": ["casing"]}}, mission="20 year")
    linked["element"] = {"casing": {"lifecycle": str(tmp_path / "casing.h5")}}
    result = casingmc.run(linked)
    np.testing.assert_allclose(result["leaking"][1:], lifecycle["failure_probability"], rtol=1e-9)
    low, high = result.summary["system"]["interval"]
    assert low < 1 - 0.0255842 < high
    assert result.summary["system"]["mean_life_years"] is None
    with pytest.raises(casingmc.InputError, match="ends at month 240, but is needed to month 360"):
        casingmc.run(linked, overrides={"mission": "30 year"})
    link = {"source": str(tmp_path / "casing.h5"), "beyond": "weibull"}
    longer = casingmc.run(
        linked, overrides={"mission": "30 year", "element.casing.lifecycle": link}
    )
    at_end, shape = (
        1 - lifecycle.summary["failure_probability"],
        lifecycle.summary["weibull"]["shape"],
    )
    assert longer.summary["system"]["reliability"] == pytest.approx(at_end ** (1.5**shape))
    assert "extrapolated" in longer.warnings[0]


def test_a_thicker_wall_lowers_the_wells_leak_frequency():
    key = "mode.casing.lifecycle.set"
    swept = casingmc.sweep(
        "casing-in-well",
        vary={f"{key}.casing.wall.mean": "0.44 in,0.52 in"},
        overrides={f"{key}.run.samples": 10**6},
    )
    thin, thick = (point["frequency_interval_per_h"] for point in swept.summary["points"])
    assert thick[1] < thin[0] / 5
