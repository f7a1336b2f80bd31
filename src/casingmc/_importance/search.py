"""From a case's margins to the mixture that samples its failures."""

from typing import Any

import numpy as np
from scipy import special

from casingmc._core.types import Array, Floats
from casingmc._importance.design_points import DesignPoints, find_design_points, find_flanks, length
from casingmc._importance.estimate import COMMON
from casingmc._importance.mixture import Mixture
from casingmc._importance.space import Space
from casingmc._results.analysis import MarginModel

_UNSHIFTED_SHARE = 0.1
_UNSHIFTED_SHARE_IF_LIKELY = 0.5
# (Multiple of a leading design point, share.) The nearer copy covers errors in the search's
# model; the farther one covers early failures.
_COPIES = ((0.6, 0.08), (1.3, 0.08))
_MOST_COPIED = 16
_ELUSIVE = 0.1
_LEAST_HIT_RATE = 1e-3
_SAME_POINT = 0.5
_MOST_POINTS = 3000
_MOST_LISTED = 10
# Shares are multiples of this, which a float32 uniform picks with exactly that probability.
_GRAIN = 2.0**-20


def find_mixture(model: MarginModel, *, every_limit_state: bool = False) -> Mixture:
    """The mixture for the first failure of any limit state, or else for each one's own failure."""
    space = Space(model)
    found = find_design_points(space, every_limit_state)
    proper = _distinct(space, found)
    distinct = _distinct(space, proper + find_flanks(space, proper))
    chances = _chances(space, distinct)
    total = min(float(chances.sum()), 1.0)
    hits = _hit_rates(space, distinct)
    needs = _normalised(chances / np.sqrt(np.maximum(hits, _LEAST_HIT_RATE)))
    shares = 0.7 * needs + 0.3 * _normalised(np.sqrt(needs))  # lesser causes get a say
    rare = special.ndtr(-distinct.distances) * space.exposures[distinct.states] < COMMON
    if every_limit_state:
        shares = _normalised(rare * (shares + 2 * _normalised(_isolation(space, distinct))))
    elif total >= COMMON:
        rare[:] = False
    unshifted = _UNSHIFTED_SHARE if total < COMMON else _UNSHIFTED_SHARE_IF_LIKELY
    listed = [
        {
            "limit_state": model.limit_states[distinct.states[index]],
            "distance": float(distinct.distances[index]),
            "first_order_share": float(chances[index] / chances.sum()),
        }
        for index in range(min(len(proper.states), _MOST_LISTED))
    ]
    parts = _parts(space, distinct[rare], shares[rare], unshifted)
    elusive = np.flatnonzero(rare & (hits < _ELUSIVE))
    elusive = elusive[np.argsort(hits[elusive], kind="stable")]
    rates = (1 - unshifted) * shares[elusive] * hits[elusive]
    unseen = np.cumsum([rates, chances[elusive]], axis=1)
    return Mixture(*parts, listed, _most_likely(space, found), total, unseen)


def _hit_rates(space: Space, found: DesignPoints) -> Floats:
    """How often the draws that are not shifted play their part in each point's failure."""
    unshifted = space.inputs_of(found.states) >= space.shiftable
    return special.ndtr(-length(found.points * unshifted)) * space.exposures[found.states]


def _normalised(values: Floats) -> Floats:
    return values / values.sum() if values.any() else values


def _products(space: Space, found: DesignPoints, index: int) -> Floats:
    """Scalar products of one point with all, given that two places share no draws."""
    terms = found.points * found.points[index]
    places = space.place_of_state[found.states]
    own = terms[:, space.shared :].sum(axis=1) * (places == places[index])
    return terms[:, : space.shared].sum(axis=1) + own


def _squared_gaps(space: Space, found: DesignPoints, squares: Floats, index: int) -> Floats:
    return squares + squares[index] - 2 * _products(space, found, index)


def _distinct(space: Space, found: DesignPoints) -> DesignPoints:
    """Drop each point that a likelier one stands for."""
    left, squares = np.ones(len(found.states), dtype=bool), found.distances**2
    kept: list[int] = []
    while left.any() and len(kept) < _MOST_POINTS:
        kept.append(int(left.argmax()))
        left &= _squared_gaps(space, found, squares, kept[-1]) > _SAME_POINT**2
    return found[np.array(kept, dtype=int)]


def _chances(space: Space, found: DesignPoints) -> Floats:
    """Each point's first-order probability, divided among the points that fail along with it."""
    distances = np.maximum(found.distances, 1e-9)
    chances, exposures = special.ndtr(-distances), space.exposures[found.states]
    typical = np.exp(-(distances**2) / 2) / np.sqrt(2 * np.pi) / chances
    for index in range(len(chances)):
        cosines = _products(space, found, index) / (distances * distances[index])
        spreads = np.sqrt(np.maximum(1 - cosines**2, 1e-4))
        together = special.ndtr((cosines * typical[index] - distances) / spreads)
        together *= exposures
        together[index] = 1.0
        chances[index] *= exposures[index] / together.sum()
    return chances


def _isolation(space: Space, found: DesignPoints) -> Floats:
    """Near 1 for a point on its own, and 1/n for one of n that can use each other's samples."""
    squares = found.distances**2
    gaps = (_squared_gaps(space, found, squares, index) for index in range(len(squares)))
    return np.array([1 / np.exp(-squared / 2).sum() for squared in gaps])


def _parts(
    space: Space, found: DesignPoints, shares: Floats, unshifted: float
) -> tuple[Floats, Array, Floats]:
    """The share, inputs and shifts of every part, the unshifted one first."""
    leading = np.argsort(-shares, kind="stable")[:_MOST_COPIED]
    inputs = space.inputs_of(found.states)
    inputs = np.where(inputs < space.shiftable, inputs, -1)
    shifts = np.where(inputs >= 0, found.points, 0.0)
    shares = np.concatenate([shares, *(share * shares[leading] for _, share in _COPIES)])
    shifts = np.vstack([shifts, *(multiple * shifts[leading] for multiple, _ in _COPIES)])
    inputs = np.vstack([inputs, *(inputs[leading] for _ in _COPIES)])
    shares = np.ceil((1 - unshifted) * _normalised(shares) / _GRAIN) * _GRAIN
    none = np.zeros((1, space.axes), dtype=np.int64)
    return (
        np.concatenate([[1 - shares.sum()], shares]),
        np.vstack([none, np.maximum(inputs, 0)]),
        np.vstack([none, shifts]),
    )


def _most_likely(space: Space, found: DesignPoints) -> dict[str, Any] | None:
    """The likeliest design point in SI values, with the most telling input first."""
    if not len(found.states):
        return None
    model, point, inputs = space.model, found.points[0], space.inputs_of(found.states[:1])[0]
    values = [v if np.isfinite(v) else None for v in space.values(point[None])[:, 0].tolist()]
    monthly = [None] * (len(space.labels) - space.shiftable)  # many draws, so no one value
    values, units = values + monthly, [*model.units, *monthly]
    distance = float(length(point))
    return {
        "limit_state": model.limit_states[found.states[0]],
        "distance": distance,
        "inputs": [
            {
                "name": space.labels[inputs[axis]],
                "value": values[inputs[axis]],
                "unit": units[inputs[axis]],
                "score": float(point[axis]) + 0.0,
                "share": float(point[axis] / distance) ** 2 if distance else None,
            }
            for axis in np.argsort(-abs(point), kind="stable")
            if inputs[axis] >= 0
        ],
    }
