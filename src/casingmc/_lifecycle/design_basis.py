"""What the design check judges: new nominal pipe, under the median of each load."""

from collections.abc import Callable

import numpy as np

from casingmc._core.types import Array, Real
from casingmc._lifecycle.layout import Layout
from casingmc._lifecycle.limit_states import Member
from casingmc._lifecycle.loading import Loading
from casingmc._lifecycle.margins import new_signals
from casingmc._lifecycle.model import Check, Model, State
from casingmc._lifecycle.moment import Calendar, Moment
from casingmc._model.strengths import IMPERFECTIONS
from casingmc._physics.catalogue import MILL_SCATTER
from casingmc._sampling.draws import MedianDraws

# Beyond this a factor means that the load is as good as absent.
_LARGEST_FACTOR = 1e4


class DesignBasis:
    """Values are by row; for a load that changes with time, by month and row."""

    def __init__(self, layout: Layout) -> None:
        case, signals = layout.case, new_signals(layout.case)
        self.layout, self.model = layout, Model(case, layout, MedianDraws(layout.places))
        # A formula may be at its worst in any month. A decline is so at one end, and at its start
        # on a single pipe, which can only burst.
        self._months: dict[str, Array] = {}
        for name in (name for name in case.listed_loads if case.load[name].is_timed):
            acting = np.flatnonzero(Calendar.of(case).acts(key := f"load.{name}"))
            if key in case.own_formulas or case.section:
                self._months[key] = acting if key in case.own_formulas else acting[[0, -1]]
                signals[key] = Calendar.of(case).years(key)[self._months[key], None]
        self.timed = self._months.keys()
        self._moment = Moment(signals)
        self._properties: dict[str, Real] = {"crack_depth": 0.0}

    def months_of(self, load: str) -> Array:
        """The months of life, from 1, in which a load that is `timed` is judged."""
        return self._months[f"load.{load}"] + 1

    def nominal(self, key: str) -> Real:
        """A property of the pipe."""
        if key not in self._properties:
            value = self.model.pipe(key) if key == "dogleg" else self.layout.nominal(key)
            if key in IMPERFECTIONS:  # typical ones, in a case that gives none
                value = np.where(np.isnan(value), MILL_SCATTER[key].mean, value)
            self._properties[key] = value
        return self._properties[key]

    def loading(self, load: str) -> Loading:
        return self.model.loading(load, self._moment)

    def member(self, check: Check) -> Member:
        wall = self.layout.nominal("wall")
        return Member(self.loading(str(check.load)), self.nominal, check.mode, wall, wall)

    def factor(self, check: Check, state: Callable[[Member], State], is_own: bool = False) -> Real:
        """Strength over load, or NaN where there is no load. `is_own` marks a user's strength."""
        member = self.member(check)
        strength, demand = state(member)
        is_loaded = demand * _LARGEST_FACTOR > strength
        ratio = np.where(is_loaded, np.divide(strength, demand), np.nan)
        if is_own or check.listed_as in self.layout.case.own_formulas:  # a formula's NaN is no pass
            unknown = strength - demand if is_own else np.subtract(*member.loading.pressures)
            ratio = np.where(np.isnan(unknown), 0.0, ratio)
        return member.loading.where_acting(ratio, np.nan)
