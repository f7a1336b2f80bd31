"""Strings on one core: beside the release, their own random words, and a NumPy peer.

Name some of the parts below to run only those.
"""

import sys
import time
import tomllib

import numpy as np
from llvmlite import binding
from release import ROOT, beside_release, timed
from string_peers import numpy_failures, words_alone

import casingmc

# The release has no buckling, and so no hole diameter. It is raced on the example without one.
CASE = tomllib.loads(casingmc.example("full-string"))
del CASE["casing"]["hole_diameter"]
SAMPLES = 300_000
SURVEYED = {
    "survey": {
        "file": "example:well-path.csv",
        "pipe_weight": "24 lb/ft",
        "mud_density": "1.35 sg",
    },
    "section.middle": {"name": "middle", "pipe": "9-5/8 47 L80", "bottom": "2100 m"},
    "section.lower.bottom": "2700 m",
    "well.cement_top": "1700 m",
    "well.packer_depth": "2200 m",
}
WORN = {
    "drilling": {
        "duration": "100 h",
        "rotary_speed": "120 rpm",
        "tool_joint_radius": "3.25 in",
        "tool_joint_length": "14 in",
        "pipe_length": "30 ft",
        "dogleg_factor": {"distribution": "uniform", "min": 1, "max": 2},
    },
    "wear": {
        "law": "linear",
        "coefficient": {"distribution": "lognormal", "mean": "2e-10 /psi", "cov": 0.3},
    },
}
DEEPER = {
    "section": [
        {"name": "upper", "pipe": "7 32 P110", "bottom": "1500 m"},
        {"name": "middle", "pipe": "7 29 P110", "bottom": "3000 m"},
        {"name": "third", "pipe": "7 32 L80", "bottom": "3600 m"},
        {"name": "lower", "pipe": "7 35 P110", "bottom": "4800 m"},
    ],
    "well.cement_top": "3000 m",
    "well.packer_depth": "4600 m",
    "well.reservoir_depth": "4900 m",
    "load.trapped.down_to": "3000 m",
    "load.stimulation.pressure.mean": "7000 psi",
}
THINNING = {
    "type": "wall-factor",
    "factor": {"distribution": "triangular", "min": 0.9993, "mode": 0.9998, "max": 1},
}
UNTUNED = {
    "API formulas": {
        "strength": {"burst": "api", "collapse": "api"},
        "load.trapped.pressure.mean": "1100 psi",
    },
    "scatter by section": {"casing.scatter_per": "section"},
    "7 in to 4,800 m, four sections": DEEPER,
    "a monthly wall factor": {"degradation.corrosion": THINNING},
    "a survey": SURVEYED,
    "a survey with wear": SURVEYED | WORN,
    "joints of 3 m": {"casing.joint_length": "3 m"},
}
FAILING = {
    "fast corrosion": {"degradation.corrosion.rate.mean": "0.4 mm/year"},
    "a fast wall factor": {
        "degradation.corrosion": THINNING,
        "degradation.corrosion.factor.min": 0.992,
    },
    "the same, drawn by joint": {
        "degradation.corrosion": THINNING,
        "degradation.corrosion.factor.min": 0.992,
        "degradation.corrosion.factor.per": "joint",
    },
    "fast corrosion of four joints": {
        "degradation.corrosion.rate.mean": "0.4 mm/year",
        "casing.joint_length": "1000 m",
    },
    "a test at 11,000 psi": {"load.test.pressure": "11000 psi"},
}


def race(title: str, samples: int, overrides: dict, rounds: int = 1) -> float:
    found = beside_release(
        "run", CASE, samples=samples, threads=1, overrides=overrides, rounds=rounds
    )
    before, now = (summary["failure_probability"] for summary in found.summaries)
    each = 1e6 * found.now / samples
    print(f"  {title:<34}{each:7.1f} µs  {found}  F = {now:.4f}, was {before:.4f}")
    return each


def example() -> None:
    race("full-string", SAMPLES, {}, rounds=1)
    seconds, _ = timed(ROOT / "src", "run", "full-string", samples=10**6, threads=1)
    words = words_alone(200_000)
    print(f"  1e6 with buckling: {seconds:.1f} s, {seconds / words / 1e6:.1f} times their words")
    start, samples = time.process_time(), 2048
    failures = numpy_failures(samples)
    peer = (time.process_time() - start) / samples
    print(f"  {peer * 1e6 / seconds:.0f} times NumPy, which gives F = {failures / samples:.4f}")


def untuned() -> None:
    for title, overrides in UNTUNED.items():
        race(title, SAMPLES // 4 if "3 m" in title else SAMPLES, overrides)


def failing() -> None:
    for title, overrides in FAILING.items():
        race(title, 100_000 if "four" in title else 10_000, overrides)


def studies() -> None:
    for title, name, options in (
        ("--method importance", "run", {"method": "importance", "threads": 1}),
        ("select", "select", {"target": 1e-3, "threads": 1}),
        ("sensitivity", "sensitivity", {"samples": 25_000, "threads": 1}),
        ("margins, 20 rows", "margins", {}),
    ):
        found = beside_release(name, CASE, rounds=3 if name == "run" else 1, **options)
        print(f"  {title:<34}{found.now:7.2f} s  {found}")
    found = beside_release("run", "wear-survey", samples=10**6, threads=1)
    print(f"  {'wear-survey, 1e6':<34}{found.now:7.2f} s  {found}")
    vary = {"load.trapped.pressure.mean": [f"{psi} psi" for psi in np.arange(1200, 1600, 50)]}
    found = beside_release("sweep", CASE, vary=vary, samples=20_000, threads=1, rounds=1)
    print(f"  {'a sweep of 8 points':<34}{found.now:7.2f} s  {found}")


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    print(f"CPU time on {binding.get_host_cpu_name()}, through the public functions")
    for part in sys.argv[1:] or ("example", "untuned", "failing", "studies"):
        print(part)
        globals()[part]()
