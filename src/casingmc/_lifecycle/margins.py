"""The margins as a smooth float64 function of the inputs that are drawn once.

Each is taken in the last month of its load; for a load that declines, the least of several months.
Monthly draws stand at typical values: wall factors at their geometric mean, a load's inputs at the
median of their extremes so far, and a load that may strike does.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache, reduce

import numpy as np
from scipy import special

from casingmc._core.types import Floats, Real
from casingmc._lifecycle.case import LifecycleCase
from casingmc._lifecycle.layout import Layout
from casingmc._lifecycle.model import Check, Model, checks_of
from casingmc._lifecycle.moment import (
    PRODUCT,
    Calendar,
    Moment,
    clock_names,
    monthly_inputs,
    strike_key,
    wall_factors,
)
from casingmc._sampling.draws import GivenDraws, MedianDraws, label_of, values_at_scores
from casingmc._sampling.random_input import Input, RandomInput

_MONTHS_TRIED_UNDER_DECLINE = 7
_LARGEST_MARGIN = 1e3
_NEGLIGIBLE = 1e-10
Signals = dict[str, Real]


def new_signals(case: LifecycleCase) -> Signals:
    """The signals of a new string under its loads: monthly inputs at their medians."""
    medians = {key: given.distribution.median for key, given in monthly_inputs(case).items()}
    strikes = dict.fromkeys(medians.keys() & map(strike_key, case.listed_loads), 2.0**-32)
    return {PRODUCT: 1.0} | medians | strikes | dict.fromkeys(clock_names(case), 0.0)


def drawn_inputs(case: LifecycleCase, layout: Layout) -> dict[str, tuple[str, str, RandomInput]]:
    """The draws that a lifecycle makes once, by label."""
    model = Model(case, layout, MedianDraws(layout.places))
    for check in model.checks:
        model.margin(check, Moment(new_signals(case)))
    return model.draws.drawn


@lru_cache(maxsize=256)
def _geometric_mean(factor: Input) -> float:
    if not isinstance(factor, RandomInput):
        return factor
    draws = factor.distribution.at_score(special.ndtri((np.arange(2000) + 0.5) / 2000))
    return float(np.exp(np.log(np.maximum(draws, 1e-3)).mean()))


@dataclass(frozen=True)
class LifecycleMargins:
    """The `MarginModel` of a lifecycle case."""

    case: LifecycleCase

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.case)

    @cached_property
    def drawn(self) -> dict[str, tuple[str, str, RandomInput]]:
        return drawn_inputs(self.case, self.layout)

    @cached_property
    def inputs(self) -> list[str]:
        return list(self.drawn)

    @property
    def units(self) -> list[str]:
        return [given.unit for *_, given in self.drawn.values()]

    @cached_property
    def limit_states(self) -> list[str]:
        joints = dict.fromkeys(self.layout.places.get("joint", [""]))
        checks = [label_of(check.name, joint) for check in checks_of(self.case) for joint in joints]
        return checks + [name for name, *_ in self._bounds]

    @cached_property
    def _bounds(self) -> list[tuple[str, int, float, float]]:
        """The physical limits that draws can pass: name, input, limit, and median less limit."""
        bounds = []
        for row, (label, (_, _, given)) in enumerate(self.drawn.items()):
            lowest = given.at_least if given.above is None else given.above
            for side, (limit, word) in enumerate(((lowest, "low"), (given.at_most, "high"))):
                if limit is not None and given.distribution.tails(limit)[side] > _NEGLIGIBLE:
                    # Only a joint's own limit states may end in the joint's name.
                    name = f"too {word}: {label}" + (
                        "" if given.per == "joint" else " (non-physical)"
                    )
                    if room := given.distribution.median - limit:
                        bounds.append((name, row, limit, room))
        return bounds

    def values(self, scores: Floats) -> Floats:
        return values_at_scores(self.drawn, scores, self.case.mixing)

    def margins(self, values: Floats) -> Floats:
        layout = self.layout
        model = Model(self.case, layout, GivenDraws(layout.places, self.inputs, values))
        by_joint = []
        with np.errstate(all="ignore"):
            for check, read, extremes in self._moments:
                margins = (model.least_margin(check, low, high, read) for low, high in extremes)
                share = np.minimum(
                    reduce(np.minimum, margins) * model.scale(check), _LARGEST_MARGIN
                )
                by_row = np.broadcast_to(
                    np.where(np.isnan(share), -1.0, share), (values.shape[1], layout.rows)
                )
                by_joint.append(layout.least_by_place(by_row).T)
        within = [(values[row : row + 1] - limit) / room for _, row, limit, room in self._bounds]
        return np.concatenate(by_joint + within)

    @cached_property
    def _moments(self) -> list[tuple[Check, set[str], list[tuple[Signals, Signals]]]]:
        model, moments = Model(self.case, self.layout, MedianDraws(self.layout.places)), []
        for check in model.checks:
            moment = Moment(new_signals(self.case))
            model.margin(check, moment)
            moments.append((check, moment.read, list(self._extremes(check, moment.read))))
        return moments

    def _extremes(self, check: Check, read: set[str]) -> Iterator[tuple[Signals, Signals]]:
        case, calendar = self.case, Calendar.of(self.case)
        acting = np.flatnonzero(calendar.acts(check.listed_as))
        tried = _MONTHS_TRIED_UNDER_DECLINE if check.listed_as in read else 1
        for index in np.unique(np.linspace(len(acting) - 1, 0, tried).astype(int)):
            month = acting[index]
            low = new_signals(case) | {
                n: float(calendar.years(n)[month]) for n in clock_names(case)
            }
            for name, table in wall_factors(case).items():
                months = int(calendar.acts(f"degradation.{name}")[: month + 1].sum())
                low[PRODUCT] *= _geometric_mean(table.factor) ** months
            high, score = dict(low), special.ndtri(0.5 ** (1 / (index + 1)))
            for key, given in monthly_inputs(case).items():
                if key != strike_key(str(check.load)):
                    low[key], high[key] = map(
                        float, given.distribution.at_score(np.array([-score, score]))
                    )
            yield low, high
