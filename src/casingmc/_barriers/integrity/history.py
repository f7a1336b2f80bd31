"""What is known of each mode through time. Times are hours from the start."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from casingmc._barriers.integrity.case import Event, IntegrityCase, Mode, WhatIf
from casingmc._barriers.life import Band
from casingmc._core.errors import InputError
from casingmc._core.types import Array, Floats
from casingmc._core.units import HOUR

# A missed test cancels the nearest scheduled one, within half an interval or, for dates, this.
_NEAREST_LISTED_TEST = 183 * 24.0
_CLEARLY_THAT_TEST = 31 * 24.0
SAME_TIME = 1e-6


class Happening(NamedTuple):
    """An event as it concerns one mode."""

    time: float
    type: str
    where: str = ""


@dataclass(frozen=True)
class Timeline:
    """A mode's stretches between events. `known` is when the mode was last known to be good."""

    mode: Mode
    starts: Floats
    known: Floats
    installed: Floats
    failed: Array

    def stretch(self, times: Floats) -> Array:
        """The stretch of each time. At an event, it is the one after."""
        return np.searchsorted(self.starts, times + SAME_TIME, "right") - 1

    def age(self, time: float) -> float:
        return float(time - self.installed[self.stretch(np.array(time))])

    def hazards(self, times: Floats, stretch: Array, band: Band = "estimate") -> Floats:
        """-ln(1 - q): the hazard gathered since the mode was known to be good."""
        if self.mode.type == "fixed":
            chance = self.mode.probability or 0.0
            gathered = np.full(len(times), -math.log1p(-chance) if chance < 1 else math.inf)
        elif self.mode.type == "monitored":
            gathered = np.zeros(len(times))
        else:
            first = stretch.min()
            used = slice(first, stretch.max() + 1)
            at_known = self.mode.cumulative(self.known[used] - self.installed[used], band)
            since = at_known[stretch - first]
            gathered = np.maximum(
                self.mode.cumulative(self.ages(times, stretch), band) - since, 0.0
            )
        return np.where(self.failed[stretch], np.inf, gathered)

    def ages(self, times: Floats, stretch: Array) -> Floats:
        return np.maximum(times - self.installed[stretch], 0.0)


def modes_of(case: IntegrityCase, event: Event) -> list[str]:
    """The modes that an event concerns."""
    if event.test is not None and event.mode is None:
        return [name for name, mode in case.mode.items() if mode.test == event.test]
    if event.mode is not None and event.type != "replace":
        return [event.mode]
    element = event.element or case.element_of(str(event.mode))
    return [name for name in case.mode if case.element_of(name) == element]


def place_of(event: Event, number: int) -> str:
    """How messages name an event."""
    return event.source or f"event.{number}"


class History:
    """The events up to today, and the futures that may follow them."""

    def __init__(self, case: IntegrityCase) -> None:
        self.case = case
        # Each once, in order.
        self.doubts: dict[str, None] = {}
        self._happened: dict[str, list[Happening]] = {name: [] for name in case.mode}
        numbered = sorted(enumerate(case.event, start=1), key=lambda entry: entry[1].date)
        failed: dict[str, float] = {}
        for number, event in numbered:
            if event.date <= case.well.today:
                self._add(event, place_of(event, number), failed)
        # When each mode that is failed today failed.
        self.standing = failed
        self.timelines = self.future()

    def future(self, what_if: WhatIf | None = None) -> dict[str, Timeline]:
        """Tests pass, and failed modes stay failed, unless the what-if says otherwise."""
        return {
            name: self._timeline(name, self._happened[name], what_if) for name in self.case.mode
        }

    def without_standing_failures(self, what_if: WhatIf | None = None) -> dict[str, Timeline]:
        """As if the failures that stand today had not happened. A what-if gives the tests."""
        tests = what_if and what_if.model_copy(update={"repair": None})
        timelines = self.future(tests) if tests else dict(self.timelines)
        for name, since in self.standing.items():
            kept = self._happened[name]
            last = max(
                i for i, one in enumerate(kept) if one.type == "failure" and one.time == since
            )
            timelines[name] = self._timeline(name, kept[:last] + kept[last + 1 :], tests)
        return timelines

    def _add(self, event: Event, where: str, failed: dict[str, float]) -> None:
        names, time = modes_of(self.case, event), self.case.well.hours(event.date)
        if event.type == "repair":
            mended = [name for name in names if name in failed]
            if not mended:
                subject = event.mode or event.element or event.test
                raise InputError(
                    f"{where}: the repair of {subject} on {event.date} has no failure before it"
                )
            names = mended
        if event.type == "test" and event.mode is None:
            # An element's test says nothing of the modes that it does not look for.
            names = [name for name in names if self.case.mode[name].type == "tested"] or names
        if event.type == "test" and all(name in failed for name in names):
            raise InputError(
                f"{where}: {names[0]} passes a test on {event.date} while failed; log "
                "its repair first"
            )
        if event.type == "missed":
            names = [name for name in names if self.case.mode[name].type == "tested"]
            if not names:
                raise InputError(f"{where}: only a tested mode can miss a test")
        for name in names:
            if event.type == "failure" and name in failed:
                continue
            if event.type == "failure":
                failed[name] = time
            elif event.type in ("repair", "replace"):
                failed.pop(name, None)
            self._happened[name].append(Happening(time, event.type, where))

    def _timeline(self, name: str, happened: list[Happening], what_if: WhatIf | None) -> Timeline:
        mode, well = self.case.mode[name], self.case.well
        events = [one for one in happened if one.type != "missed"]
        if (
            what_if
            and what_if.repair
            and name in self.standing
            and name in (what_if.modes or [name])
        ):
            events.append(Happening(well.hours(what_if.repair), "repair"))
        # A scheduled test comes before what is logged at the same time, such as its own failure.
        scheduled = [Happening(time, "test") for time in self._tests(mode, happened, what_if)]
        rows = [(0.0, 0.0, 0.0, False)]
        for time, kind, *_ in sorted(scheduled + events, key=lambda one: one.time):
            _, known, installed, failed = rows[-1]
            if kind == "failure":
                rows.append((time, known, installed, True))
            elif kind != "test" or not failed:
                rows.append((time, time, time if kind == "replace" else installed, False))
        return Timeline(mode, *map(np.array, zip(*rows, strict=True)))

    def _tests(self, mode: Mode, happened: list[Happening], what_if: WhatIf | None) -> list[float]:
        if mode.test is None:
            return []
        case, schedule = self.case, self.case.test[mode.test]
        if schedule.interval is None:
            times, reach = sorted(map(case.well.hours, schedule.dates or ())), _NEAREST_LISTED_TEST
        else:
            times, reach = (
                list(_every(schedule.interval / HOUR, schedule.interval / HOUR, case.end)),
                schedule.interval / HOUR / 2,
            )
        missed, planned = set(), np.array([*times, math.inf])
        for one in happened:
            if one.type == "missed":
                nearest = float(planned[np.abs(planned - one.time).argmin()])
                if abs(nearest - one.time) > reach:
                    raise InputError(
                        f"{one.where}: no test of {mode.test} is scheduled near "
                        f"{case.well.date(one.time)}"
                    )
                missed.add(nearest)
                if abs(nearest - one.time) > _CLEARLY_THAT_TEST:
                    self.doubts[
                        f"{one.where}: the test missed on {case.well.date(one.time)} is taken to "
                        f"be the one of {mode.test} due on {case.well.date(nearest)}."
                    ] = None
        times = [time for time in times if time not in missed and time >= 0]
        if what_if and what_if.interval and what_if.test == mode.test:
            times, step = [time for time in times if time <= case.now], what_if.interval / HOUR
            times += _every(max(max(times, default=0.0) + step, case.now), step, case.end)
        return times


def _every(first: float, step: float, end: float) -> Iterator[float]:
    return (first + count * step for count in range(math.floor((end - first) / step + 1e-9) + 1))
