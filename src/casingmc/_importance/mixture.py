"""The sampling density: a mixture of unit normals, centred on the origin and on design points."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from casingmc._core.jit import kernel
from casingmc._core.types import Array, Floats

_BLOCK = 256
# Beside the unshifted part's share, a term this small is lost in rounding.
_NEGLIGIBLE_EXPONENT = -40.0


@dataclass(frozen=True, eq=False)
class Mixture:
    """Part k is drawn with probability `shares[k]`, and adds `shifts[k]` to the `inputs[k]`.

    Part 0 shifts nothing, so no weight exceeds 1 / `shares[0]`. The other fields are what the
    search learnt, for the summary.
    """

    shares: Floats
    inputs: Array
    shifts: Floats
    design_points: list[dict[str, Any]]
    most_likely_failure_point: dict[str, Any] | None
    first_order_probability: float
    # Running sums over the points that need a rare monthly draw or strike, the most elusive
    # first: their failures per sample, and their first-order probability.
    elusive: Floats

    @property
    def shifted(self) -> bool:
        """Whether this differs from plain sampling."""
        return bool(self.shifts.any())

    def shift(self, scores: Array, uniform: Array) -> tuple[Array, Floats]:
        """Standard normal scores (input, history) as draws of the mixture, and their weights.

        One uniform in (0, 1] per history picks its part. No history depends on another.
        """
        if not self.shifted:
            return scores, np.ones(len(uniform))
        parts = np.searchsorted(np.cumsum(self.shares)[:-1], uniform)
        offsets = np.log(self.shares) - (self.shifts**2).sum(axis=1) / 2
        moved = np.array(scores, order="C")
        weights = np.empty(len(uniform))
        _shift(moved, parts, self.inputs, self.shifts, offsets, weights)
        return moved, weights


@kernel
def _shift(
    scores: Array, parts: Array, inputs: Array, shifts: Floats, offsets: Floats, weights: Floats
) -> None:
    exponents, density = np.empty(_BLOCK), np.empty(_BLOCK)
    for first in range(0, len(parts), _BLOCK):
        count = min(_BLOCK, len(parts) - first)
        for n in range(count):
            density[n] = 0.0
            part = parts[first + n]
            for slot in range(inputs.shape[1]):
                scores[inputs[part, slot], first + n] += shifts[part, slot]
        for part in range(len(offsets)):
            for n in range(count):
                exponents[n] = offsets[part]
            for slot in range(inputs.shape[1]):
                shift = shifts[part, slot]
                if shift != 0:
                    row = scores[inputs[part, slot], first : first + count]
                    for n in range(count):
                        exponents[n] += shift * row[n]
            for n in range(count):
                if exponents[n] > _NEGLIGIBLE_EXPONENT:
                    density[n] += np.exp(exponents[n])
        for n in range(count):
            weights[first + n] = 1 / density[n]
