"""What is known of each lifecycle's earliest failure so far, and how that narrows the search.

Another row matters only if it fails in an earlier month, or is more overloaded in the same one.
"""

import math

import numpy as np
from numba import int64

from casingmc._core.jit import inlined, lean
from casingmc._core.types import Array
from casingmc._lanes import vector as v
from casingmc._lanes.elementary import greatest, least
from casingmc._lanes.gather import point, vector_of, vectors_for
from casingmc._lanes.machine import Machine, address_of, run_tape
from casingmc._lanes.program import FIRST_ROUTINE
from casingmc._lanes.vector import VECTOR_BYTES
from casingmc._lifecycle.kernel.signals import Lanes, drawn_ports
from casingmc._lifecycle.kernel.workspace import (
    FAILED,
    MATTERS,
    MONTHS,
    NARROWED,
    PIECES,
    Schedule,
    Workspace,
)

# Each piece takes a pass over all the lanes, which pays if so many of them have failed.
_LEAST_FAILED_SHARE = 0.25
_RECENT_MONTHS = 12
_WHOLE = 1  # the piece that stands for all the months of a lane that has not failed


@inlined
def record(work: Workspace, lane: int, month: int, margin: float, row: int, cause: int) -> bool:
    """Keep the earliest failure; within a month the most overloaded, then the shallowest.

    Returns whether the month is earlier than any before.
    """
    earliest = work.month[lane]
    if earliest == math.inf:
        work.lists[FAILED, work.failures[0]] = lane
        work.failures[0] += 1
    is_worse = month < earliest
    if month == earliest:
        is_first = row < work.row[lane] or (row == work.row[lane] and cause < work.cause[lane])
        is_worse = margin < work.margin[lane] or (margin == work.margin[lane] and is_first)
    if is_worse:
        work.month[lane], work.margin[lane] = month, margin
        work.cause[lane], work.row[lane] = cause, row
    return month < earliest


@lean
def note_pieces(
    schedule: Schedule,
    work: Workspace,
    is_drawn: Array,
    whose: tuple[int, int],
    when: tuple[int, int],
) -> None:
    """Bound a lane's signals in each piece of the months up to a failure that was just scanned.

    `whose` is the lane and its place in the vector. `when` is the window, and the month within it.
    """
    (lane, member), (window, month) = whose, when
    start, recent = schedule.windows[window, 0], max(month - _RECENT_MONTHS, 0)
    before = max(window - 1, 0)
    months = start + month + 1, start + month, start + recent, start, schedule.windows[before, 0], 0
    windows = window + 1, window, before, 0
    for piece in range(PIECES):
        first, stop, out = months[piece + 1], months[piece], work.pieces[lane, piece]
        out[-2], out[-1] = first, stop - 1 if stop > first else -1
        for port in range(0, len(out) - 2 if stop > first else 0, 2):
            low, high = np.float32(math.inf), np.float32(-math.inf)
            if port >= drawn_ports(schedule):
                clock = schedule.clocks[(port - drawn_ports(schedule)) // 2]
                low, high = clock[first, 0], clock[stop - 1, 0]
            elif not schedule.shared_months:  # each row may have draws of its own
                low, high = high, low
            elif first >= start and (port == 0 or is_drawn[port]):
                for value in work.months[port // 2, first - start : stop - start, member]:
                    low, high = min(low, value), max(high, value)
            else:
                own = max(piece - 2, 0)
                for one in range(windows[own + 1], windows[own]):
                    low = min(low, work.extremes[one, port, lane])
                    high = max(high, work.extremes[one, port + 1, lane])
            out[port], out[port + 1] = low, high


@lean
def have_many_failed(work: Workspace, lanes: int, count: int, last: int) -> bool:
    """Whether many listed lanes have failed by a month."""
    failed = 0
    for at in range(0, vectors_for(count) * VECTOR_BYTES if work.failures[0] else 0, VECTOR_BYTES):
        months = v.gather(address_of(work.month), v.load_words(lanes + at))
        failed += v.count_bits(v.lane_bits(months <= last))
    return failed > _LEAST_FAILED_SHARE * count


@lean
def bound_what_matters(
    machine: Machine,
    work: Workspace,
    registers: Array,
    routine: int,
    lanes: Lanes,
    months: tuple[int, int],
) -> int:
    """The address of values that are above 0 for the lanes that cannot matter in these months.

    The ports must be at their bounds from the first month to the last.
    """
    (listed, vectors), (first, last) = lanes, months
    out, size = address_of(work.lists[NARROWED]), PIECES * work.pieces.shape[2]
    for port in range(machine.ports):
        work.wide[port, 0], work.wide[port, 1] = registers[port, 0], registers[port, 1]
    for at in range(0, vectors * VECTOR_BYTES, VECTOR_BYTES):
        v.store(out + at, math.inf)
        v.store(
            address_of(work.lists[MONTHS]) + at,
            v.gather(address_of(work.month), v.load_words(listed + at)),
        )
    for piece in range(PIECES):
        pieces, any_matter = address_of(work.pieces[0, piece]), 0
        for at in range(0, vectors * VECTOR_BYTES, VECTOR_BYTES):
            own = v.load_words(listed + at) * size
            has_failed = v.load(address_of(work.lists[MONTHS]) + at) < math.inf
            begins, ends = v.gather_two(pieces + 4 * machine.ports, own)
            matters = has_failed & (begins <= last) & (ends >= first)
            if piece == _WHOLE:
                matters = matters | v.invert(has_failed)
            v.store_words(address_of(work.lists[MATTERS]) + at, v.mask_words(matters))
            any_matter |= v.lane_bits(matters)
        if not any_matter:
            continue
        _narrow(work, registers, machine.reads_port[routine], lanes, piece)
        run_tape(machine, registers, FIRST_ROUTINE + routine, int64(0), vectors)
        bounds, stride = registers[machine.results[routine, 0]]
        for index in range(vectors):
            at, bound = index * VECTOR_BYTES, v.load(bounds + index * stride)
            if piece == 0:
                bound = bound - v.gather(address_of(work.margin), v.load_words(listed + at))
            lowest = least(v.select(bound == bound, bound, -math.inf), v.load(out + at))
            matters = v.load_words(address_of(work.lists[MATTERS]) + at) < 0
            v.store(out + at, v.select(matters, lowest, v.load(out + at)))
    return out


@inlined
def _narrow(work: Workspace, registers: Array, is_read: Array, lanes: Lanes, piece: int) -> None:
    """Point the ports of failed lanes at what is within both a piece's bounds and the wide ones."""
    size = PIECES * work.pieces.shape[2]
    for port in range(0, len(is_read), 2):
        if not is_read[port] and not is_read[port + 1]:
            continue
        lows, highs = address_of(work.narrow[port]), address_of(work.narrow[port + 1])
        pieces = address_of(work.pieces[0, piece, port:])
        for index in range(lanes[1]):
            at = index * VECTOR_BYTES
            low, high = vector_of(work.wide, port, index), vector_of(work.wide, port + 1, index)
            own_low, own_high = v.gather_two(pieces, v.load_words(lanes[0] + at) * size)
            has_failed = v.load(address_of(work.lists[MONTHS]) + at) < math.inf
            v.store(lows + at, v.select(has_failed, greatest(own_low, low), low))
            v.store(highs + at, v.select(has_failed, least(own_high, high), high))
        point(registers, port, lows, int64(VECTOR_BYTES))
        point(registers, port + 1, highs, int64(VECTOR_BYTES))
