"""Runs routines on some lanes only, whose values are gathered side by side."""

from typing import NamedTuple

import numpy as np
from numba import int64

from casingmc._core.jit import inlined, lean
from casingmc._core.types import Array
from casingmc._lanes import vector as v
from casingmc._lanes.machine import Machine, address_of, aligned_zeros
from casingmc._lanes.vector import VECTOR_BYTES, WIDTH


class View(NamedTuple):
    """A machine's table of registers, in which a routine's inputs point to gathered copies."""

    registers: Array
    copies: Array  # (input, position)


def start_view(machine: Machine, length: int) -> View:
    """Room for so many lanes."""
    return View(
        machine.registers.copy(), aligned_zeros(machine.carried.shape[1], length + 4 * WIDTH)
    )


@inlined
def vectors_for(count: int) -> int:
    """How many vectors hold so many lanes."""
    return (count + WIDTH - 1) // WIDTH


@inlined
def point(registers: Array, register: int, address: int, stride: int) -> None:
    """Point a register at some memory."""
    registers[register, 0], registers[register, 1] = address, stride


@inlined
def vector_of(registers: Array, register: int, index: int) -> v.Vector:
    """One vector of a register."""
    return v.load(registers[register, 0] + index * registers[register, 1])


@inlined
def float_at(address: int, stride: int, position: int) -> float:
    """One value of a register. With a stride of 0, every position has the same."""
    return v.load_one(address + (4 * int64(position) if stride else 0))


@inlined
def pad(listed: Array, count: int) -> int:
    """Repeat the last entry to fill its vector, so that all of that can be gathered."""
    if count:
        v.store_words(address_of(listed) + 4 * count, v.words(listed[count - 1]))
    return count


@lean
def list_doubtful(listed: Array, bounds: int, stride: int, count: int) -> int:
    """List the positions of those among so many bounds that are not above 0, and count them."""
    out, doubtful, vectors = address_of(listed), 0, vectors_for(count)
    for four in range(0, vectors, 4):
        if _are_positive(bounds + four * stride, stride):
            continue
        for index in range(four, min(four + 4, vectors)):
            positions = v.counting(index * WIDTH)
            may_fail = v.invert(v.load(bounds + index * stride) > 0.0) & (positions < count)
            doubtful += v.store_where(out + 4 * doubtful, positions, may_fail)
    return pad(listed, doubtful)


@inlined
def _are_positive(values: int, stride: int) -> bool:
    """Whether all of four vectors are."""
    first = (v.load(values) > 0.0) & (v.load(values + stride) > 0.0)
    second = (v.load(values + 2 * stride) > 0.0) & (v.load(values + 3 * stride) > 0.0)
    return not v.lane_bits(v.invert(first & second))


@lean
def gather(out: int, values: int, positions: int, vectors: int) -> None:
    """Write the values at a list of positions. All three are given by address."""
    for offset in range(0, vectors * VECTOR_BYTES, VECTOR_BYTES):
        v.store(out + offset, v.gather_listed(values, positions + offset))


@lean
def gather_inputs(
    machine: Machine, routine: int, source: Array, view: View, lists: tuple[int, int], vectors: int
) -> None:
    """Give a routine its inputs from the `source` registers, at a list of positions.

    `lists` has the address of that list. For a gathering routine, it also has that of the list of
    each position's row, times the number of constants; otherwise 0.
    """
    (positions, rows), done = lists, 0
    for number, register in enumerate(machine.carried[routine]):
        if register < 0:
            break
        copy = address_of(view.copies[number])
        point(view.registers, register, copy, int64(VECTOR_BYTES))
        if rows and register < machine.ports + machine.varying:
            if register >= done:
                done = register + 4
                _gather_constants(machine, machine.carried[routine], number, view, rows, vectors)
        elif source[register, 1]:
            gather(copy, source[register, 0], positions, vectors)
        else:
            point(view.registers, register, source[register, 0], int64(0))


@inlined
def _gather_constants(
    machine: Machine, carried: Array, number: int, view: View, rows: int, vectors: int
) -> None:
    """One of the carried constants, and any among the next three columns."""
    first = carried[number]
    stop, spare = min(first + 4, machine.ports + machine.varying), address_of(view.copies[-1])
    a, b, c, d = address_of(view.copies[number]), spare, spare, spare
    for later in range(number + 1, len(carried)):
        if not first < carried[later] < stop:
            break
        step, copy = carried[later] - first, address_of(view.copies[later])
        b, c, d = copy if step == 1 else b, copy if step == 2 else c, copy if step == 3 else d
    column = address_of(machine.constants) + 4 * (first - machine.ports)
    for at in range(0, vectors * VECTOR_BYTES, VECTOR_BYTES):
        columns = v.gather_four_listed(column, rows + at)
        v.store(a + at, columns[0])
        v.store(b + at, columns[1])
        v.store(c + at, columns[2])
        v.store(d + at, columns[3])


def lane_lists(count: int, length: int) -> Array:
    """Lists of so many lanes or positions, with room to pad."""
    return aligned_zeros(count, length + 4 * WIDTH).view(np.uint32)
