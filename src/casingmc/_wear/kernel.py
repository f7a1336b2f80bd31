"""Counts failure times into curves. Each time has a closed form, so no hour is stepped."""

import math
from typing import NamedTuple

import numpy as np

from casingmc._core.jit import inlined, kernel, lean
from casingmc._core.types import Array
from casingmc._lanes import vector as v
from casingmc._lanes.elementary import greatest, least
from casingmc._lanes.machine import (
    Machine,
    aligned_zeros,
    block_start,
    read,
    run_row,
    run_shared,
    start_machine,
    vectors_in_block,
)
from casingmc._lanes.program import Program
from casingmc._lanes.reference import by_reference
from casingmc._lanes.vector import VECTOR_BYTES, WIDTH
from casingmc._wear.model import NON_PHYSICAL

# A program's outputs, all in time steps: the kick's onset, the end of drilling, the failure time
# under the kick load and, where the design load differs, the failure time under that.
ONSET, END, FAILURE_TIME, FIXED_LOAD_TIME = range(4)
# What is counted besides the curve: failures before the onset, failures under the design load,
# and non-physical histories.
AT_ONSET, UNDER_FIXED_LOAD, NOT_PHYSICAL = range(3)
_BLOCK = 1024


class _Scratch(NamedTuple):
    """Addresses of arrays with one value per history of a block."""

    outside: int  # infinite for histories not asked for, so that they never fail
    time: int
    string_time: int
    string_fixed_time: int
    packed: int


def count_failures(
    program: Program, sections: int, times: int, first: int, count: int, block: int = _BLOCK
) -> tuple[Array, Array]:
    """(case, place, time) first failures, and (case, place, 3) other counts.

    The places are the sections and then the string, which fails with its first section.
    """
    shape = len(program.constants) // sections, sections + 1
    curves, others = np.zeros((*shape, times), np.int64), np.zeros((*shape, 3), np.int64)
    memory = aligned_zeros(len(_Scratch._fields), block + WIDTH)
    scratch = _Scratch(*(row.ctypes.data for row in memory))
    machine = start_machine(program, block)
    _count(machine, program.outputs, first, first + count, scratch, curves, others)
    return curves, others


@kernel
def _count(
    own_machine: Machine,
    outputs: Array,
    first: int,
    stop: int,
    scratch: _Scratch,
    curves: Array,
    others: Array,
) -> None:
    machine, sections = by_reference(own_machine), curves.shape[1] - 1
    has_fixed_load = len(outputs) > FIXED_LOAD_TIME
    for start in range(block_start(first), stop, machine.block):
        vectors = vectors_in_block(machine, start, stop)
        _mark_outside(scratch.outside, vectors, first - start, min(stop - start, machine.block))
        run_shared(machine, start, vectors)
        for case in range(len(curves)):
            for at in range(0, vectors * VECTOR_BYTES, VECTOR_BYTES):
                v.store(scratch.string_time + at, math.inf)
                v.store(scratch.string_fixed_time + at, math.inf)
            for place in range(sections + 1):
                times, fixed_times = scratch.string_time, scratch.string_fixed_time
                if place < sections:
                    run_row(machine, case * sections + place, start, vectors)
                    _take(machine, outputs[FAILURE_TIME], vectors, scratch, times)
                    times = scratch.time
                curve, other = curves[case, place], others[case, place]
                _add_failures(machine, outputs, vectors, times, scratch.packed, curve, other)
                if has_fixed_load:
                    if place < sections:
                        _take(machine, outputs[FIXED_LOAD_TIME], vectors, scratch, fixed_times)
                        fixed_times = scratch.time
                    other[UNDER_FIXED_LOAD] += _before_end(
                        machine, outputs, vectors, fixed_times, scratch.packed
                    )


@inlined
def _mark_outside(address: int, vectors: int, first: int, stop: int) -> None:
    for i in range(vectors):
        lane = v.counting(i * WIDTH)
        inside = (lane >= first) & (lane < stop)
        v.store(address + i * VECTOR_BYTES, v.select(inside, -math.inf, math.inf))


@inlined
def _take(machine: Machine, register: int, vectors: int, scratch: _Scratch, string: int) -> None:
    """Copy a section's failure times to `scratch.time`, and lower the string's to them."""
    for i in range(vectors):
        at = i * VECTOR_BYTES
        time = greatest(read(machine, register, i), v.load(scratch.outside + at))
        v.store(scratch.time + at, time)
        v.store(string + at, least(time, v.load(string + at)))


@lean
def _add_failures(
    machine: Machine,
    outputs: Array,
    vectors: int,
    times: int,
    packed: int,
    curve: Array,
    other: Array,
) -> None:
    end, failures = read(machine, outputs[END], 0), 0
    at_onset = not_physical = v.words(0)
    for i in range(vectors):
        time = v.load(times + i * VECTOR_BYTES)
        if v.lane_bits(time < end):
            step = v.as_words(v.floor(greatest(time, v.floats(-1.0))))
            failures += v.store_where(packed + 4 * failures, step, time < end)
            at_onset = at_onset - v.mask_words(time < read(machine, outputs[ONSET], i))
            not_physical = not_physical - v.mask_words(time == NON_PHYSICAL)
    if failures:
        for failure in range(failures):
            curve[np.uint64(min(int(v.load_one(packed + 4 * failure)) + 1, len(curve) - 1))] += 1
        other[AT_ONSET] += _lane_sum(at_onset, packed)
        other[NOT_PHYSICAL] += _lane_sum(not_physical, packed)


@lean
def _before_end(machine: Machine, outputs: Array, vectors: int, times: int, spare: int) -> int:
    end, failures = read(machine, outputs[END], 0), v.words(0)
    for i in range(vectors):
        failures = failures - v.mask_words(v.load(times + i * VECTOR_BYTES) < end)
    return _lane_sum(failures, spare)


@inlined
def _lane_sum(counts: v.Vector, spare: int) -> int:
    v.store(spare, v.to_floats(counts))
    total = 0
    for lane in range(WIDTH):
        total += int(v.load_one(spare + 4 * lane))
    return total
