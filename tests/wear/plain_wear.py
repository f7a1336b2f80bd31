"""A slow twin of the wear analysis: textbook formulas in field units, one history at a time."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, stats

from casingmc._sampling.traced import normal_scores


def half_width(bore, joint, depth):
    gap = bore - joint
    product = depth * (2 * joint - depth) * (2 * bore + depth) * (2 * gap + depth)
    return math.sqrt(product) / (2 * (gap + depth))


def area(bore, joint, depth):
    offset, width = bore - joint + depth, half_width(bore, joint, depth)
    foot = (bore**2 - joint**2) / (2 * offset)
    return (
        joint**2 * math.atan2(width, foot - offset / 2)
        - bore**2 * math.atan2(width, foot + offset / 2)
        + offset * width
    )


def moment(bore, joint, depth):
    gap = bore - joint
    offset = gap + depth
    cross = (bore**2 - joint**2) ** 2 / (2 * offset * gap)
    return depth * (bore**2 + joint**2 - cross - (offset**2 + offset * gap + gap**2) / 6)


WEAR = {
    "linear": area,
    "nonlinear": lambda *sizes: area(*sizes) * half_width(*sizes),
    "nonlinear-rate": moment,
}


def groove_depth(law, bore, joint, wall, wear):
    if wear == 0:
        return 0.0
    if wear >= WEAR[law](bore, joint, wall):
        return wall
    return optimize.brentq(lambda h: WEAR[law](bore, joint, h) - wear, 0, wall, xtol=1e-12)


def burst_strength(formula, diameter, wall, groove, yield_strength, tensile):
    left = wall - groove
    if formula == "barlow":
        return 2 * yield_strength * left / diameter
    if formula == "rupture":
        return 2 * tensile * left / (diameter - wall)
    power = 1.1693 - 8.12e-7 * yield_strength
    return 2 * (0.5**power + 3 ** (-power / 2)) * tensile * left / (diameter - left)


def _normal(mean, std, unit="", **more):
    table = {"distribution": "normal", "mean": f"{mean} {unit}", "std": f"{std} {unit}", **more}
    return table, stats.norm(mean, std)


def _uniform(low, high, unit="", **more):
    table = {"distribution": "uniform", "min": f"{low} {unit}", "max": f"{high} {unit}", **more}
    return table, stats.uniform(low, high - low)


SECTIONS = ("top", "bend", "low")
HOURS = np.array([0, 14, 28, 42, 56, 70, 84, 98, 112, 126, 130.0])


@dataclass
class Twin:
    """A case with three intervals, random loads and inputs drawn per section, and its answers."""

    law: str
    burst: str
    samples: int
    seed: int = 11

    def __post_init__(self):
        self.unit, self.coefficient = ("/psi", 6e-10) if self.law == "linear" else ("in/psi", 2e-8)
        self.random = {
            "casing.outer_diameter": _normal(9.635, 0.01, "in"),
            "casing.wall": _normal(0.479, 0.012, "in", per="section"),
            "casing.yield_strength": _normal(92e3, 3e3, "psi"),
            "casing.tensile_strength": _normal(95e3, 3e3, "psi"),
            "strength.burst_model_error": _normal(1, 0.04),
            "drilling.tool_joint_radius": _normal(3.25, 0.02, "in"),
            "drilling.dogleg_factor": _uniform(1, 4, per="section"),
            "drilling.interval.ream.rotary_speed": _uniform(40, 90, "rpm"),
            "drilling.interval.deep.added_tension": _normal(60e3, 5e3, "lbf"),
            "wear.coefficient": _uniform(self.coefficient / 2, self.coefficient, self.unit),
            "section.top.kick_load": _normal(7800, 1100, "psi"),
            "section.bend.dogleg": _uniform(2, 40, "deg/100ft"),
            "section.low.kick_load": _uniform(6000, 7500, "psi"),
            "kick.onset": _uniform(30, 130, "h"),
        }

    @property
    def case(self):
        given = {key: table for key, (table, _) in self.random.items()}
        own = {key.rpartition(".")[2]: table for key, table in given.items()}
        pipe = ("outer_diameter", "wall", "yield_strength", "tensile_strength")
        return {
            "format": 1,
            "analysis": "wear",
            "run": {"samples": self.samples, "seed": self.seed},
            "casing": {name: own[name] for name in pipe}
            | {"nominal": {"outer_diameter": "9.625 in", "wall": "0.472 in", "grade": "L80"}},
            "strength": {"burst": self.burst, "burst_model_error": own["burst_model_error"]},
            "percentile": {"quantile": 0.2, "confidence": 0.9, "samples": self.samples},
            "kick": {"onset": own["onset"]},
            "wear": {"law": self.law, "coefficient": own["coefficient"]},
            "drilling": {
                "time_step": "14 h",
                "rotary_speed": "120 rpm",
                "tool_joint_radius": own["tool_joint_radius"],
                "tool_joint_length": "14 in",
                "pipe_length": "30 ft",
                "dogleg_factor": own["dogleg_factor"],
                "interval": [
                    {"name": "ream", "duration": "45 h", "rotary_speed": own["rotary_speed"]}
                    | {"tension": "150 klbf"},
                    {"name": "slide", "duration": "20 h", "rotary_speed": "0 rpm"},
                    {"name": "deep", "duration": "65 h", "added_tension": own["added_tension"]}
                    | {"coefficient": f"{self.coefficient * 1.5} {self.unit}"},
                ],
            },
            "section": [
                {"name": "top", "depth": "500 ft", "dogleg": "1.5 deg/100ft", "tension": "250 klbf"}
                | {"kick_load": given["section.top.kick_load"], "design_load": "8200 psi"},
                {"name": "bend", "depth": "3000 ft", "dogleg": own["dogleg"], "tension": "180 klbf"}
                | {"kick_load": "3000 psi"},
                {"name": "low", "depth": "6000 ft", "dogleg": "4 deg/100ft", "tension": "90 klbf"}
                | {"kick_load": given["section.low.kick_load"]},
            ],
        }

    def histories(self):
        """For each history, the inputs of each section."""
        by_section = []
        for section in SECTIONS:
            columns = {}
            for key, (table, distribution) in self.random.items():
                label = f"{key}[{section}]" if "per" in table else key
                scores = normal_scores([label], self.seed, 0, self.samples)[0]
                columns[key] = distribution.ppf(stats.norm.cdf(scores))
            rows = zip(*columns.values(), strict=True)
            by_section.append([dict(zip(columns, row, strict=True)) for row in rows])
        return list(zip(*by_section, strict=True))

    def load(self, section, drawn):
        return drawn.get(f"section.{section}.kick_load", 3000)

    def groove(self, section, drawn, hours):
        dogleg = {"top": 1.5, "bend": drawn["section.bend.dogleg"], "low": 4}[section]
        tension = {"top": 250e3, "bend": 180e3, "low": 90e3}[section]
        deep_tension = tension + drawn["drilling.interval.deep.added_tension"]
        intervals = [
            (0, 45, drawn["drilling.interval.ream.rotary_speed"], 150e3, drawn["wear.coefficient"]),
            (65, 130, 120, deep_tension, self.coefficient * 1.5),
        ]
        joint, wall, wear = drawn["drilling.tool_joint_radius"], drawn["casing.wall"], 0.0
        for start, end, rpm, pull, coefficient in intervals:
            turn = math.sin(math.radians(dogleg) / 200)
            force = 2 * pull * drawn["drilling.dogleg_factor"] * turn / 12
            sliding = 2 * math.pi * joint * rpm * 60 * max(0, min(hours, end) - start)
            wear += coefficient * force * sliding * (1 if self.law == "linear" else 14 / 360)
        return groove_depth(self.law, drawn["casing.outer_diameter"] / 2 - wall, joint, wall, wear)

    def strength(self, section, drawn, hours):
        sizes = drawn["casing.outer_diameter"], drawn["casing.wall"]
        steel = drawn["casing.yield_strength"], drawn["casing.tensile_strength"]
        groove = self.groove(section, drawn, hours)
        return drawn["strength.burst_model_error"] * burst_strength(
            self.burst, *sizes, groove, *steel
        )

    def margin(self, section, drawn, hours):
        return self.strength(section, drawn, hours) - self.load(section, drawn)
