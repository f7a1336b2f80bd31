"""The findings of importance sampling, in words."""

from typing import Any

from casingmc._core.units import in_unit
from casingmc._results.blocks import Block, number

_FAMILIAR_UNITS = {
    "Pa": "psi",
    "kg/m^3": "sg",
    "N": "klbf",
    "s": "h",
    "rad/m": "deg/100ft",
    "rad/s": "rpm",
    "1/Pa": "/psi",
    "m/Pa": "in/psi",
}
_MOST_INPUTS_SHOWN = 12


def importance_block(fields: dict[str, Any]) -> Block:
    """The reliability index and the most likely failure point, from `summary["importance"]`."""
    sentences = []
    if fields["reliability_index"] is not None:
        sentences.append(f"The reliability index is {fields['reliability_index']:.2f}.")
    point = fields["most_likely_failure_point"]
    if fields["shifted"]:
        effective = fields["effective_sample_size"]
        sentences.append(f"The weighted failures count for {effective:,.0f} equal ones.")
    elif point is not None:
        sentences.append("Shifting the draws would not help here, so they were sampled plainly.")
    if point is None:
        return Block("Importance sampling", [*sentences, "No design point was found."])
    if point["distance"] == 0:
        sentences.append(f"{point['limit_state']} fails with every input at its median.")
        return Block("Importance sampling", sentences)
    sentences.append(
        f"The most likely failure is {point['limit_state']}, {point['distance']:.2f} standard "
        "deviations from the medians, at these values:"
    )
    rows = [
        (one["name"], _spelled(one), f"{one['score']:+.2f}", f"{one['share']:.1%}")
        for one in point["inputs"][:_MOST_INPUTS_SHOWN]
    ]
    return Block("Importance sampling", sentences, ("Input", "Value", "Score", "Share"), rows)


def _spelled(one: dict[str, Any]) -> str:
    value, unit = one["value"], one["unit"]
    if unit is None:
        return "drawn monthly"
    if value is None or unit == "1":
        return number(value)
    familiar = _FAMILIAR_UNITS.get(unit)
    if unit == "m" and abs(value) < 1:
        familiar = "in"
    elif unit == "m/s" and abs(value) < 1e-6:
        familiar = "mm/year"
    elif unit == "s" and value > 1000 * in_unit("h"):
        familiar = "month"
    if familiar is None:
        return f"{number(value)} {unit}"
    return f"{number(value / in_unit(familiar))} {familiar}"
