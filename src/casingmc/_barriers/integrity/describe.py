"""An integrity result in words."""

from typing import Any

from casingmc._results.blocks import Block, number, span
from casingmc._results.result import Result

_MOST_ROWS = 8


def describe(result: Result) -> list[Block]:
    """The decision first, then other futures, leak paths, modes and assumptions."""
    summary = result.summary
    paths = [
        (" + ".join(path["modes"]), number(path["frequency_per_h"]), f"{path['share'] or 0:.1%}")
        for path in summary["leak_paths"][:_MOST_ROWS]
    ]
    counted = (
        f"Minimal cut sets: {summary['cut_sets_today']:,} today, and "
        f"{summary['cut_sets']:,} with nothing "
        f"failed. Their frequencies sum to {number(summary['cut_set_frequency_per_h'])} per hour."
    )
    modes = [
        (
            mode["mode"],
            f"{mode['share']:.1%}",
            number(mode["probability"], 3),
            number(mode["birnbaum"], 3),
        )
        for mode in summary["modes"][:_MOST_ROWS]
    ]
    years = summary["mean_years_to_workover"]
    workovers = [
        f"Mean time to the next {kind} workover: {number(time, 3)} years."
        for kind, time in years.items()
        if time
    ]
    return [
        Block(summary["title"] or "Well integrity", _answer(summary)),
        *([_what_ifs(summary)] if summary["what_if"] else []),
        Block("Leak paths", [counted], ("Modes that must fail", "Per hour", "Share"), paths),
        Block("Modes", workovers, ("Mode", "Last to fail", "Failed today", "Birnbaum"), modes),
        Block("Assumptions", summary["assumptions"]),
    ]


def _when(fields: dict[str, Any], limit: str) -> str:
    days, date = fields[f"days_to_{limit}_limit"], fields[f"{limit}_limit_date"]
    if days is None:
        return "not reached within the well's life"
    return f"reached in {days:,.1f} days, on {date}" if days else "already reached"


def _answer(summary: dict[str, Any]) -> list[str]:
    interval = summary["frequency_interval_per_h"]
    sampled = f" ({span(interval)} within the simulated lives' 95 % bands)" if interval else ""
    sentences = [
        f"On {summary['today']} the frequency of an uncontrolled leak is "
        f"{number(summary['frequency_per_h'])} "
        f"per hour{sampled}: {summary['region']}, with control lines at "
        f"{summary['lower_per_h']:.3g} and "
        f"{summary['upper_per_h']:.3g}.",
        f"The upper line is {_when(summary, 'upper')}.",
    ]
    if failed := summary["failed_modes"]:
        listed = ", ".join(f"{entry['mode']} since {entry['since']}" for entry in failed)
        sentences += [
            f"Failed: {listed}. Without that, the frequency would be "
            f"{number(summary['frequency_without_per_h'])}.",
            f"The incremental risk is {number(summary['incremental_risk'], 3)} so "
            "far. Its limit of "
            f"{number(summary['incremental_limit'], 3)} is {_when(summary, 'incremental')}.",
        ]
    chance = number(summary["life_leak_probability"], 3)
    return [
        *sentences,
        f"If nothing changes, the probability of a leak over the whole life is {chance}.",
    ]


def _what_ifs(summary: dict[str, Any]) -> Block:
    rows = [
        (
            future.get("name", "As it stands"),
            number(future["peak_frequency_per_h"], 3),
            *(future[f"{limit}_limit_date"] or "not reached" for limit in ("upper", "incremental")),
            number(future["life_leak_probability"], 3),
        )
        for future in (summary, *summary["what_if"])
    ]
    return Block(
        "What if",
        (),
        ("Future", "Peak, /h", "Upper line", "Incremental limit", "Leak in life"),
        rows,
    )
