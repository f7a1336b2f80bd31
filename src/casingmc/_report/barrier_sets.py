"""Figures of barrier sets and of the workover forecast."""

from collections.abc import Iterator

import numpy as np
from matplotlib.ticker import MaxNLocator

from casingmc._report import chart as c
from casingmc._report.chart import Chart, View
from casingmc._results.result import Result

_AGE = "Age of the well, year"
_STATES = {"intact": c.GREEN, "degraded": c.ORANGE, "leaking": c.RED}
_MOST_BARS = 15


def charts(result: Result, _: View) -> Iterator[Chart]:
    """The well's states, its sets, the elements that matter, and the workovers."""
    yield _states(result)
    yield _reliability(result)
    yield _importance(result)
    if "forecast" in result and np.isfinite(result["forecast"]).any():
        yield _workovers(result)


def _states(result: Result) -> Chart:
    figure, axes = c.canvas("State of the well", c.HALF)
    for (name, colour), dashes in zip(_STATES.items(), (":", "--", "-"), strict=True):
        axes.plot(result["time"], result[name], dashes, color=colour, label=name.capitalize())
    final = np.array([result["leaking"][-1], 1.0])
    if c.spans_decades(final):
        c.log_axis(axes, "y", np.append(final, final[0] / 100), top=1)
    axes.set(xlabel=_AGE, ylabel="Probability", xlim=(0, result["time"][-1]))
    c.legend(figure, axes)
    caption = "Intact while every set holds, degraded while only some do, leaking when none does."
    return Chart("states", caption, figure)


def _reliability(result: Result) -> Chart:
    figure, axes = c.canvas("Reliability of each set", c.HALF)
    curves, time = result["set_reliability"], result["time"]
    shown = np.argsort(curves[:, -1], kind="stable")[: len(c.COLOURS) - 1]
    for one, colour in zip(shown, c.COLOURS, strict=False):
        axes.plot(time, curves[one], color=colour, label=c.label(result["set"][one], 22))
    axes.plot(time, 1 - result["leaking"], "--", color=c.INK, label="The well")
    axes.set(xlabel=_AGE, ylabel="Probability that it holds", xlim=(0, time[-1]))
    c.legend(figure, axes)
    cut = f" These are the {len(shown)} weakest sets." * (len(shown) < len(curves))
    return Chart("reliability", f"The well holds while any set does.{cut}", figure)


def _importance(result: Result) -> Chart:
    final = result["criticality"][:, -1]
    shown = np.argsort(-final, kind="stable")[:_MOST_BARS]
    figure, axes = c.canvas("The elements that matter most", height=c.height_for(len(shown), 0.25))
    c.bars(axes, result["element"][shown].tolist(), {"": final[shown]})
    axes.set(xlabel="Criticality at the end of the mission", xlim=(0, None))
    caption = "The chance, given a leak, that mending this element alone would stop it."
    return Chart("importance", caption, figure)


def _workovers(result: Result) -> Chart:
    figure, axes = c.canvas("Forecast and observed workovers")
    c.band(axes, result["year"], c.estimate(result, "forecast"), marker=".", label="Forecast")
    if np.isfinite(result["observed"]).any():
        axes.plot(result["year"], result["observed"], "D", color=c.RED, label="Observed")
    axes.set(xlabel="Year of the campaign", ylabel="Workovers so far", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    c.legend(figure, axes)
    return Chart("workovers", "Shading is the 95 % Poisson interval of the count.", figure)
