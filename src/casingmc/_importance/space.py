"""The space in which design points are sought: normal scores, with the places folded together."""

from collections import Counter
from collections.abc import Sequence
from typing import Protocol, cast

import numpy as np

from casingmc._core.types import Array, Floats
from casingmc._results.analysis import MarginModel

# Wide, so that a slope spans kinks and the steps of measured values.
_SLOPE_STEP = 0.25
_CELLS_PER_CALL = 2_000_000
# Stands for a margin that could not be worked out, so that the search turns away from it.
_NO_MARGIN = 1e6


class ModelOverTime(Protocol):
    """What a `MarginModel` may add, when some of its randomness cannot be shifted."""

    @property
    def unshifted(self) -> Sequence[str]:
        """Inputs that are drawn again and again. One score each says how bad the draws are."""

    @property
    def exposures(self) -> Floats:
        """For each limit state, the chance that it is ever put to the test."""

    def margins_at(self, scores: Floats, states: Array) -> Array:
        """These limit states' margins, from the scores of the inputs and then of `unshifted`."""


def _place(label: str) -> str:
    return label[label.find("[") :] if label.endswith("]") and "[" in label else ""


class Space:
    """One axis for each shared input, and one for the n-th input of every place.

    A limit state sees only its own place's draws. So one point, with every place moved alike,
    probes all limit states at once, and a string of 300 joints has no more axes than one joint.
    """

    def __init__(self, model: MarginModel) -> None:
        self.model = model
        self.states = len(model.limit_states)
        self._over_time = cast(ModelOverTime, model) if hasattr(model, "margins_at") else None
        self.exposures = self._over_time.exposures if self._over_time else np.ones(self.states)
        self.labels = [*model.inputs, *(self._over_time.unshifted if self._over_time else ())]
        self.shiftable = len(model.inputs)
        input_places = [_place(label) for label in model.inputs]
        input_places += [""] * (len(self.labels) - self.shiftable)
        known = {place: n for n, place in enumerate(dict.fromkeys(filter(None, input_places)))}
        self.place_of_state = np.array(
            [known.get(state[state.rfind("[") :], -1) for state in model.limit_states], dtype=int
        )
        checked = set(self.place_of_state.tolist())
        places = [known[p] if known.get(p) in checked else -1 for p in input_places]
        self.shared = places.count(-1)
        seen: Counter[int] = Counter()
        axes = []
        for place in places:
            axes.append(seen[place] + (self.shared if place >= 0 else 0))
            seen[place] += 1
        self._axis_of_input = np.array(axes, dtype=int)
        self.axes = max(axes, default=-1) + 1
        # The input that each axis moves at each place, or -1. The last row is for no place.
        self._inputs_at = np.full((len(known) + 1, self.axes), -1)
        for index, (place, axis) in enumerate(zip(places, axes, strict=True)):
            self._inputs_at[slice(None) if place < 0 else place, axis] = index

    def inputs_of(self, states: Array) -> Array:
        """For each of these limit states, the input that each axis moves, or -1 for none."""
        return self._inputs_at[self.place_of_state[states]]

    def values(self, points: Floats) -> Floats:
        """The inputs in SI, (input, point), at points given as (point, axis)."""
        with np.errstate(all="ignore"):
            return self.model.values(self._scores(points)[: self.shiftable])

    def margins(self, points: Floats, states: Array | None = None) -> Floats:
        """The margins (point, limit state) of these limit states, or of all."""
        states = np.arange(self.states) if states is None else states
        margins = np.empty((len(states), len(points)))
        step = max(64, _CELLS_PER_CALL // max(self.states, 1))
        for first in range(0, len(points), step):
            with np.errstate(all="ignore"):
                margins[:, first : first + step] = self._some(points[first : first + step], states)
        return np.maximum(np.fmin(margins, _NO_MARGIN, out=margins), -_NO_MARGIN, out=margins).T

    def linearise(self, points: Floats, states: Array | None = None) -> tuple[Floats, Floats]:
        """The margins (point, limit state) and their slopes (point, limit state, axis)."""
        steps = _SLOPE_STEP * np.eye(self.axes)
        stencil = points[:, None] + np.vstack([np.zeros(self.axes), steps, -steps])
        count = 2 * self.axes + 1
        margins = self.margins(stencil.reshape(len(points) * count, self.axes), states).T
        margins = margins.reshape(len(margins), len(points), count).transpose(1, 0, 2)
        rises = margins[..., 1 : self.axes + 1] - margins[..., self.axes + 1 :]
        return margins[..., 0], rises / (2 * _SLOPE_STEP)

    def _scores(self, points: Floats) -> Floats:
        return np.ascontiguousarray(points.T)[self._axis_of_input]

    def _some(self, points: Floats, states: Array) -> Array:
        if self._over_time:
            return self._over_time.margins_at(self._scores(points), states)
        return self.model.margins(self.values(points))[states]
