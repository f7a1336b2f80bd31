"""The frequency of a leak through time, and its integral."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from casingmc._barriers.diagram import Nodes
from casingmc._barriers.evaluation import chances_of, evaluate
from casingmc._barriers.integrity.case import IntegrityCase
from casingmc._barriers.integrity.history import SAME_TIME, Timeline
from casingmc._barriers.life import Band
from casingmc._core.types import Array, Floats
from casingmc._core.units import DAY

_STEPS_PER_TEST_INTERVAL = 60
_MOST_VALUES_AT_ONCE = 2**17
# The most hazard, in all, whose chance of survival a float holds with room to spare.
_MOST_HAZARD = 600.0


class Instant(NamedTuple):
    """By mode and time."""

    probability: Floats  # q
    survival: Floats  # 1 - q, with its own digits
    intensity: Floats  # w
    leverage: Floats  # (dQ/dq) / (1 - Q)
    leak_probability: Floats  # Q, by time

    @property
    def frequency(self) -> Floats:
        return (self.leverage * self.intensity).sum(axis=0)


def at(
    nodes: Nodes,
    timelines: Sequence[Timeline],
    times: Floats,
    stretches: Sequence[Array] = (),
    band: Band = "estimate",
) -> Instant:
    """The modes' state. At an event it is the one after, unless `stretches` say otherwise."""
    stretches = stretches or [timeline.stretch(times) for timeline in timelines]
    hazards, rates = np.empty((2, len(timelines), len(times)))
    for row, (timeline, stretch) in enumerate(zip(timelines, stretches, strict=True)):
        hazards[row] = timeline.hazards(times, stretch, band)
        rates[row] = timeline.mode.hazard(timeline.ages(times, stretch), band)
    chances = chances_of(hazards)
    failed, sound, birnbaum = evaluate(nodes, chances)
    if (lost := sound < math.exp(-_MOST_HAZARD)).any():
        # An all but certain leak would give 0 / 0, so the chances of survival are held above zero.
        worn = hazards[:, lost]
        ceiling = _MOST_HAZARD / np.maximum((np.isfinite(worn) & (worn > 1)).sum(axis=0), 1)
        hazards[:, lost] = np.where(np.isinf(worn), worn, np.minimum(worn, ceiling))
        chances = chances_of(hazards)
        failed, sound, birnbaum = evaluate(nodes, chances)
    # A well that is known to be leaking cannot start to.
    leverage = np.divide(birnbaum, sound, np.zeros_like(birnbaum), where=sound > 0)
    return Instant(chances[0], chances[1], chances[1] * rates, leverage, failed)


class Course(NamedTuple):
    """On a grid where a time with an event stands twice: just before it, and just after."""

    times: Floats
    frequency: Floats
    cumulative: Floats

    def on(self, times: Floats) -> Array:
        """Where these times of the grid are, after any event."""
        return np.searchsorted(self.times, times + SAME_TIME, "right") - 1


class Grid(NamedTuple):
    """Every day, every event, and the end of life."""

    times: Floats
    before_event: Array

    @staticmethod
    def of(case: IntegrityCase, timelines: Iterable[Timeline]) -> "Grid":
        intervals = [one.interval for one in case.test.values() if one.interval]
        intervals += [one.interval for one in case.what_if.values() if one.interval]
        per_day = (
            min(math.ceil(_STEPS_PER_TEST_INTERVAL * DAY / min(intervals, default=math.inf)), 24)
            or 1
        )
        steady = np.append(np.arange(math.ceil(case.end / 24 * per_day)) * 24.0 / per_day, case.end)
        jumps = [np.empty(0)]
        for timeline in timelines:
            jumps += [
                timeline.starts,
                np.add.outer(np.unique(timeline.installed), timeline.mode.corners()).ravel(),
            ]
        # Rounded, so that an event at the start of a day falls on that day's point.
        events, steady = np.unique(np.concatenate(jumps).round(6)), steady.round(6)
        events = events[(events > 0) & (events <= steady[-1])]
        times = np.concatenate([events, np.union1d(steady, events)])
        order = np.argsort(times, kind="stable")
        return Grid(times[order], order < len(events))


def course(
    nodes: Nodes,
    timelines: Sequence[Timeline],
    grid: Grid,
    like: Course | None = None,
    until: float = 0.0,
) -> Course:
    """The frequency and its integral from the start.

    Over each step, each mode's intensity is integrated exactly and its leverage is averaged.
    What comes before `until` is taken from the course that this one is `like`.
    """
    count, piece = len(grid.times), max(_MOST_VALUES_AT_ONCE // len(timelines), 1024)
    frequency, added = np.empty(count), np.zeros(count)
    shared = 0 if like is None else max(int(np.searchsorted(grid.times, until - 24)) - 1, 0)
    for first in range(shared, count - 1, piece):
        part = slice(first, first + piece + 1)
        # A curve's hazard changes at its months' ends, so "just before" must be before.
        times = grid.times[part] - 10 * SAME_TIME * grid.before_event[part]
        stretches = [timeline.stretch(times) for timeline in timelines]
        now = at(nodes, timelines, times, stretches)
        frequency[part] = now.frequency
        gains = np.diff(now.probability, axis=1)
        if (likely := now.probability[:, 1:] > 0.5).any():
            gains = np.where(likely, np.maximum(-np.diff(now.survival, axis=1), 0.0), gains)
        for row, (timeline, stretch) in enumerate(zip(timelines, stretches, strict=True)):
            if timeline.mode.type == "monitored":
                gains[row] = (
                    np.diff(timeline.mode.cumulative(timeline.ages(times, stretch)))
                    * ~timeline.failed[stretch[1:]]
                )
            gains[row, np.diff(stretch) != 0] = 0.0
        leverage = (now.leverage[:, :-1] + now.leverage[:, 1:]) / 2
        steps = (leverage * gains).sum(axis=0)
        # Once a leak is likely, leverage grows as fast as intensity dies; their product is smooth.
        smooth = (frequency[part][:-1] + frequency[part][1:]) / 2 * np.diff(grid.times[part])
        added[first + 1 : part.stop] = np.where(now.leak_probability[1:] > 0.999, smooth, steps)
    cumulative = np.cumsum(added)
    if like is not None:
        cumulative[shared:] += like.cumulative[shared]
        frequency[:shared], cumulative[:shared] = like.frequency[:shared], like.cumulative[:shared]
    return Course(grid.times, frequency, cumulative)


def first_reaching(times: Floats, values: Floats, level: float, start: int) -> float | None:
    """The time at which values first reach a level, from a place in the grid on."""
    reached = np.flatnonzero(values[start:] >= level)
    if not len(reached):
        return None
    place = start + int(reached[0])
    if place == start:
        return float(times[place])
    return float(np.interp(level, values[place - 1 : place + 1], times[place - 1 : place + 1]))
