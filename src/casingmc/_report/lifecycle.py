"""Figures of a simulated lifecycle, beyond those of all life data."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from casingmc._core.errors import InputError
from casingmc._report import chart as c
from casingmc._report import life
from casingmc._report.chart import Chart, View
from casingmc._results.result import Result

_FIELD_UNITS = {"Pa": "psi", "N": "klbf", "m": "in"}
# How many joints are worth running again to find a failure to show.
_MOST_SEARCHED_JOINTS = 4_000_000
_MOST_LINES = 5


def charts(result: Result, view: View) -> Iterator[Chart]:
    """When it fails, then how and where."""
    yield from life.charts(result, view)
    yield _depth(result, view)
    if np.isfinite(result["wsd_safety_factor"]).any() and "section" in result:
        yield _safety_factors(result, view)
    if replayed := _replayed(result):
        yield from replay_charts(replayed, view)


def _replayed(result: Result) -> Result | None:
    """The first lifecycle that fails, if it comes early enough, and else the very first."""
    from casingmc._studies.replay import replay

    searched = min(result.summary["samples"], _MOST_SEARCHED_JOINTS // len(result["place"]))
    for number in (None, 0) if result.summary["failures"] else (0,):
        try:
            return replay(result, number, overrides={"run.samples": searched})
        except InputError:
            continue
    return None


def replay_charts(result: Result, view: View) -> Iterator[Chart]:
    """Strength against load, for the two checks that come nearest to failing."""
    summary, month = result.summary, result.summary["failure_month"]
    end = month or len(result["time"])
    strength, load = result["strength"][:, :end], result["load"][:, :end]
    with np.errstate(all="ignore"):
        usage = np.where(strength > 0, load / strength, 1e300 + 0 * load)
    worst = np.nan_to_num(usage, nan=-1e300).max(axis=1)
    order = np.lexsort((-worst, result["check"] != (summary["cause"] or "")))
    shown = [order[0], *(check for check in order[1:2] if worst[check] > 0)]
    figure, grid = c.panels("Strength against load", 1, len(shown))
    for axes, check in zip(grid, shown, strict=True):
        _check(axes, result, check, view)
    c.legend(figure, grid[0])
    outcome = f"fails in month {month} by {summary['cause']}" if month else "survives"
    caption = (
        f"Lifecycle {summary['number']:,} of seed {summary['seed']}, which {outcome}. "
        "It is one history, not an average. A load is drawn only in the months when it acts."
    )
    yield Chart("strength_and_load", caption, figure)


def _check(axes: Axes, result: Result, check: int, view: View) -> None:
    unit, time = _FIELD_UNITS[str(result["unit"][check])], result["time"]
    strength, load = (view.units.of(c.finite(result[n][check]), unit) for n in ("strength", "load"))
    size = 4 if np.isfinite(load).sum() > _MOST_LINES else 9
    axes.plot(time, strength, color=c.BLUE, label="Strength")
    axes.plot(time, load, ".", color=c.ORANGE, markersize=size, label="Load")
    if (month := result.summary["failure_month"]) and result["check"][check] == result.summary[
        "cause"
    ]:
        axes.plot(month, strength[month - 1], "X", color=c.RED, markersize=9, label="Failure")
    depth = view.units.of(result["depth"][check], "ft")
    place = f" at {depth:,.0f} {view.units.name('ft')}" if np.isfinite(depth) else ""
    axes.set_title(c.label(f"{result['check'][check]}{place}", 44))
    quantity = {"psi": "Pressure or stress", "klbf": "Force", "in": "Wall"}[unit]
    axes.set(xlabel="Time, month", ylabel=f"{quantity}, {view.units.name(unit)}")


def _depth(result: Result, view: View) -> Chart:
    whole, unit = c.estimate(result, "place_probability"), view.units.name("ft")
    title, what = "Risk along depth", "Probability that the first failure is here"
    if "section" not in result:
        figure, axes = c.canvas(title, height=c.height_for(len(whole[0])))
        c.bars(
            axes, [f"{d:,.0f} {unit}" for d in view.units.of(result["depth"], "ft")], {"": whole}
        )
        axes.set(xlabel=what, ylabel="Vertical depth", xlim=(0, None))
        caption = "A single pipe is checked only at these depths. Whiskers are 95 % intervals."
        return Chart("depth", caption, figure)
    figure, axes = c.canvas(title, height=4.6)
    depth, by_cause = view.units.of(result["measured_depth"], "ft"), result["place_incidence"]
    axes.fill_betweenx(depth, whole[1], whole[2], color=c.GREY, alpha=0.25, linewidth=0, step="mid")
    axes.plot(whole[0], depth, color=c.INK, linewidth=0.8, label="All causes")
    for cause, colour in zip(c.largest(by_cause.sum(axis=1), _MOST_LINES), c.COLOURS, strict=False):
        seen = by_cause[cause] > 0
        name = c.label(result["cause"][cause], 28)
        axes.plot(by_cause[cause, seen], depth[seen], ".", color=colour, label=name)
    axes.set(xlabel=what, xlim=(0, None))
    _lay_out_string(axes, result, view)
    c.legend(figure, axes)
    return Chart("depth", f"Joint by joint, with the likeliest causes. {c.BAND_NOTE}", figure)


def _safety_factors(result: Result, view: View) -> Chart:
    figure, grid = c.panels("Safety factors along depth", 1, 2, height=4.8, sharey=True)
    depth, required = (
        view.units.of(result["measured_depth"], "ft"),
        result["required_safety_factor"],
    )
    ratios = {m: result[f"{m}_safety_factor"] / required[:, None] for m in ("wsd", "lsd")}
    least = np.fmin.reduce(np.fmin(ratios["wsd"], ratios["lsd"]), axis=1)
    shown = [check for check in np.argsort(least)[:_MOST_LINES] if np.isfinite(least[check])]
    for axes, (method, ratio) in zip(grid, ratios.items(), strict=True):
        for check, colour in zip(shown, c.COLOURS, strict=False):
            axes.plot(ratio[check], depth, color=colour, label=c.label(result["cause"][check], 30))
        rest = np.fmin.reduce(np.delete(ratio, shown, axis=0), axis=0)
        if np.isfinite(rest).any():
            axes.plot(rest, depth, color=c.GREY, linewidth=0.8, label="Tightest of the rest")
        axes.axvline(1, color=c.RED, linestyle="--", label="Least allowed")
        limits = min(0.8, 0.9 * least[shown[0]]), max(2.5, 1.5 * least[shown[0]])
        axes.set(title=method.upper(), xlabel="Safety factor ÷ required factor", xlim=limits)
        _lay_out_string(axes, result, view)
        axes.label_outer()
    c.legend(figure, grid[0])
    caption = "The tightest deterministic checks of new pipe. Each must stay right of the red line."
    return Chart("safety_factors", caption, figure)


def _lay_out_string(axes: Axes, result: Result, view: View) -> None:
    """Depth runs down, and each section is marked where it starts."""
    depth, sections = view.units.of(result["measured_depth"], "ft"), result["section"]
    axes.set(ylabel=f"Measured depth, {view.units.name('ft')}")
    axes.set_ylim(1.02 * depth[-1], min(0.98 * depth[0], depth[0] - 0.02 * depth[-1]))
    starts = np.flatnonzero(np.append(True, sections[1:] != sections[:-1]))
    for joint in starts if len(starts) <= 2 * _MOST_LINES else ():
        top = depth[max(joint - 1, 0) : joint + 1].mean()
        axes.axhline(top, color=c.GREY, linestyle=":", linewidth=0.9)
        place = axes.get_yaxis_transform()
        name = c.label(sections[joint], 30, 1)
        axes.text(0.99, top, name, transform=place, ha="right", va="top", color="#555", size=8)
