"""The margin of a given rank at every time, without the margin of every history at every time.

A margin never rises. So between two times, a history that starts below where the ranked margin
ends is below it throughout, and one that ends above where it starts is above it throughout. Halving
the span again and again leaves only the few histories near the rank to be worked out.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from casingmc._core.jit import kernel, lean
from casingmc._core.types import Array
from casingmc._lanes import vector as v
from casingmc._lanes.evaluation import evaluate
from casingmc._lanes.graph import Graph
from casingmc._lanes.machine import (
    Machine,
    read,
    run_shared,
    start_machine,
    vectors_in_block,
)
from casingmc._lanes.program import Program, link
from casingmc._lanes.reference import by_reference
from casingmc._lanes.vector import VECTOR_BYTES
from casingmc._wear.burst import Burst
from casingmc._wear.state import first_rate, supplied_model

_BLOCK = 512


class _Work(NamedTuple):
    margins: Array  # (level, history): at the first time, the last, and each midpoint under way
    histories: Array  # a permutation, with those still undecided in front
    values: Array
    spans: Array  # a stack of: both times, their levels, its own level, histories left, rank


@lru_cache(maxsize=64)
def _margin_program(law: str, burst: Burst) -> Program:
    """The margin from a state whose rates are replaced by the wear so far."""
    graph = Graph()
    model = supplied_model(graph, law, burst, durations=[1.0])
    strength = model.burst.strength(model.pipe, model.groove.final_depth)
    # A NaN cannot be ranked, and must not pass as safe.
    graph.output(np.where(strength > 0, strength, 0.0) - model.load)
    return link([graph])


class MarginCurves:
    """Margins through time, from (history, state) arrays. `time_spent` is (time, interval)."""

    def __init__(self, law: str, burst: Burst, time_spent: Array, samples: int) -> None:
        self._program = _margin_program(law, burst)
        self._time_spent = time_spent.astype(np.float32)
        self._fixed = first_rate(burst)
        self._machine = start_machine(self._program, _BLOCK, np.ones((self._fixed + 1, _BLOCK)))
        levels = len(time_spent).bit_length() + 3
        self._work = _Work(
            np.empty((levels, samples), np.float32),
            np.empty(samples, np.uint32),
            np.empty(samples + _BLOCK, np.float32),
            np.empty((levels, 7), np.int64),
        )

    def of_rank(self, states: Array, rank: int) -> Array:
        """The margin that is `rank`-th from the bottom, counted from 1, at each time."""
        curve = np.empty(len(self._time_spent), np.float32)
        output = self._program.outputs[0]
        _trace_rank(self._machine, output, states, self._time_spent, rank - 1, self._work, curve)
        return curve

    def of_each(self, states: Array) -> Array:
        """(history, time) margins."""
        wear = states[:, self._fixed :] @ self._time_spent.T
        fixed = np.repeat(states[:, : self._fixed].T, len(self._time_spent), axis=1)
        supplied = np.vstack([fixed, wear.ravel()])
        return evaluate(self._program, 0, wear.size, supplied).reshape(wear.shape)


@kernel
def _trace_rank(
    own_machine: Machine,
    output: int,
    states: Array,
    time_spent: Array,
    rank: int,
    work: _Work,
    curve: Array,
) -> None:
    machine = by_reference(own_machine)
    margins, histories, values, spans = work
    count, last = len(states), len(curve) - 1
    for history in range(count):
        histories[history] = history
    for level in range(2):
        _margins_at(machine, output, states, time_spent[level * last], work, count)
        for history in range(count):
            if level:
                values[history] = min(values[history], margins[0, history])
            margins[level, history] = values[history]
        curve[level * last] = _select(values, count, rank)
    _put(spans[0], (0, last, 0, 1, 2, count, rank))
    pending = 1
    while pending:
        pending -= 1
        early, late, early_level, late_level, level, count, rank = spans[pending]
        if late - early < 2 or curve[early] == curve[late]:
            for time in range(early + 1, late):
                curve[time] = curve[early]
            continue
        before, after = margins[early_level], margins[late_level]
        count, below = _keep_undecided(histories, count, before, after, curve[early], curve[late])
        middle, rank = (early + late) // 2, rank - below
        _margins_at(machine, output, states, time_spent[middle], work, count)
        for place in range(count):
            # Rounding must not let a margin rise.
            kept = histories[place]
            values[place] = min(max(values[place], after[kept]), before[kept])
            margins[level, kept] = values[place]
        curve[middle] = _select(values, count, rank)
        _put(spans[pending], (middle, late, level, late_level, level + 1, count, rank))
        _put(spans[pending + 1], (early, middle, early_level, level, level + 1, count, rank))
        pending += 2


@lean
def _put(row: Array, values: tuple[int, ...]) -> None:
    """Numba takes seconds to compile an assignment to a whole row."""
    for place, value in enumerate(values):
        row[place] = value


@lean
def _keep_undecided(
    histories: Array, count: int, before: Array, after: Array, highest: float, lowest: float
) -> tuple[int, int]:
    """Move them to the front. Returns how many they are, and how many others stay below."""
    kept = below = 0
    for place in range(count):
        history = histories[place]
        is_below = before[history] < lowest
        below += is_below
        histories[place], histories[kept] = histories[kept], history
        kept += (not is_below) & (after[history] <= highest)
    return kept, below


@lean
def _margins_at(
    machine: Machine, output: int, states: Array, time_spent: Array, work: _Work, count: int
) -> None:
    """Write the margins of the histories in front to `work.values`."""
    fixed = states.shape[1] - len(time_spent)
    for start in range(0, count, machine.block):
        for lane in range(min(machine.block, count - start)):
            history = work.histories[start + lane]
            for field in range(fixed):
                machine.supplied[field, lane] = states[history, field]
            wear = np.float32(0)
            for interval in range(len(time_spent)):
                wear += states[history, fixed + interval] * time_spent[interval]
            machine.supplied[fixed, lane] = wear
        vectors = vectors_in_block(machine, start, count)
        run_shared(machine, np.int64(0), vectors)  # type: ignore[arg-type]
        target = np.int64(work.values.ctypes.data) + 4 * start
        for i in range(vectors):
            v.store(target + i * VECTOR_BYTES, read(machine, output, i))


@lean
def _select(values: Array, count: int, rank: int) -> float:
    """Quickselect, with no branch on the data. Numba's `np.partition` takes long to compile."""
    low, high = 0, count
    while True:
        pivot = values[(low + high) // 2]
        lesser = low
        for place in range(low, high):
            value = values[place]
            values[place], values[lesser] = values[lesser], value
            lesser += value < pivot
        if rank < lesser:
            high = lesser
            continue
        low = lesser
        for place in range(lesser, high):
            value = values[place]
            values[place], values[low] = values[low], value
            low += not value > pivot
        if rank < low:
            return pivot
