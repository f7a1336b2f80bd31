"""The first month in which each of some (lifecycle, row) pairs fails by one cause.

A *scan* steps a vector of them through each month of a window; only a scan finds a failure. A
*screen* bounds the margin over some months, and keeps those that it cannot prove safe. So skipping
what a screen drops changes no result. `workspace` defines the other terms.
"""

import math

from numba import int64

from casingmc._core.jit import inlined, lean, spliced
from casingmc._core.types import Array
from casingmc._lanes import vector as v
from casingmc._lanes.gather import gather_inputs, list_doubtful, pad, point, vectors_for
from casingmc._lanes.machine import Machine, address_of, copy, run_tape
from casingmc._lanes.program import FIRST_ROUTINE
from casingmc._lanes.vector import VECTOR_BYTES, WIDTH
from casingmc._lifecycle.kernel.failures import (
    bound_what_matters,
    have_many_failed,
)
from casingmc._lifecycle.kernel.scan import scan
from casingmc._lifecycle.kernel.signals import (
    advance,
    drawn_ports,
    point_at_clocks,
    point_at_extremes,
    point_at_remainder,
    point_at_span,
)
from casingmc._lifecycle.kernel.workspace import (
    AFTER,
    ALL,
    BEFORE,
    BOUND,
    EARLIEST,
    KEPT,
    LIVE,
    NON_PHYSICAL,
    POSITIONS,
    ROUTINES_PER_CAUSE,
    Kept,
    Pairs,
    Schedule,
    Task,
    Workspace,
)


@lean
def screen_span(
    machine: Machine,
    schedule: Schedule,
    work: Workspace,
    registers: Array,
    routine: int,
    task: Task,
    listed: tuple[int, int],
) -> Kept:
    """Screen a count of lanes, listed at an address, over all the months of a cause."""
    (_, own_point, cause), is_read, count = task, machine.reads_port[routine], listed[0]
    span, lanes = schedule.span_of_cause[cause], (listed[1], vectors_for(count))
    if not schedule.early_exit and cause != NON_PHYSICAL:
        copy(address_of(work.lists[KEPT]), address_of(work.lists[ALL]), lanes[1])
        return count, int64(0), int64(0)
    first, last = schedule.cause_spans[cause, 0], schedule.cause_spans[cause, 1]
    point_at_span(schedule, work, registers, is_read, (own_point, span), lanes)
    months = schedule.windows[first, 0], schedule.windows[last, 1] - 1
    # The bound for a non-physical draw is no margin, and must settle no tie.
    is_margin = schedule.rows > 1 and cause != NON_PHYSICAL
    if is_margin and have_many_failed(work, listed[1], count, months[1]):
        bounds = bound_what_matters(machine, work, registers, routine, lanes, months)
        stride = int64(VECTOR_BYTES)
        return list_doubtful(work.lists[KEPT], bounds, stride, count), bounds, stride
    count = _screen(machine, work, registers, routine, listed, months[0])
    bounds, stride = registers[machine.results[routine, 0]]
    return count, bounds, stride


@lean
def search_months(
    machine: Machine, schedule: Schedule, work: Workspace, source: Array, task: Task, pairs: Pairs
) -> None:
    """Record the failures of the kept pairs. Their values are in the `source` registers."""
    cause, live = task[2], pairs[0]
    routine, packed = ROUTINES_PER_CAUSE * cause + BOUND, work.packed
    positions, lanes = address_of(work.lists[POSITIONS]), address_of(work.lists[LIVE])
    first, last = schedule.cause_spans[cause, 0], schedule.cause_spans[cause, 1]
    _make_live(work, pairs, vectors_for(live), schedule.rows > 1)
    begin, before = first if schedule.shared_months else 0, address_of(work.lists[BEFORE])
    if not schedule.early_exit:  # go on from the products that this row's earlier causes left
        begin = min(first, work.windows_stepped[0])
        copy(before, address_of(work.product[begin]), vectors_for(live))
    for window in range(begin, last + 1):
        acts, vectors = schedule.span_acts[schedule.span_of_cause[cause], window], vectors_for(live)
        suspects = live if acts else 0
        if live and schedule.early_exit and cause != NON_PHYSICAL:
            if window == begin:
                gather_inputs(machine, routine, source, packed, (positions, int64(0)), vectors)
            _bound_window(machine, schedule, work, packed.registers, task, window, vectors)
            if acts:
                month = schedule.windows[window, 0]
                suspects = _screen(machine, work, packed.registers, routine, (live, lanes), month)
        elif live and not acts:
            _bound_window(machine, schedule, work, source, task, window, vectors)
        if suspects:
            scan(machine, schedule, work, source, task, pairs, window, suspects)
        if not schedule.early_exit and cause != NON_PHYSICAL:
            copy(before, address_of(work.lists[AFTER]), vectors)
            copy(address_of(work.product[window + 1]), before, vectors)
            work.windows_stepped[0] = max(work.windows_stepped[0], window + 1)
        elif live and window < last and not schedule.shared_months:
            live = _drop_safe(machine, schedule, work, task, window, live)


@inlined
def _make_live(work: Workspace, pairs: Pairs, vectors: int, has_other_rows: bool) -> None:
    """Start the kept pairs at the first month, and keep them all."""
    lists, months = work.lists, address_of(work.month)
    for at in range(0, vectors * VECTOR_BYTES, VECTOR_BYTES):
        positions = v.load_words(address_of(lists[KEPT]) + at)
        lanes = v.gather(pairs[1], positions) if pairs[2] else v.as_floats(positions)
        v.store_words(address_of(lists[POSITIONS]) + at, positions)
        v.store(address_of(lists[LIVE]) + at, lanes)
        v.store(address_of(lists[EARLIEST]) + at, math.inf)
        if has_other_rows:
            v.store(address_of(lists[EARLIEST]) + at, v.gather(months, v.as_words(lanes)))
        v.store(address_of(lists[BEFORE]) + at, 1.0)
        v.store(address_of(lists[KEPT]) + at, v.load(address_of(lists[ALL]) + at))


@lean
def _bound_window(
    machine: Machine,
    schedule: Schedule,
    work: Workspace,
    registers: Array,
    task: Task,
    window: int,
    vectors: int,
) -> None:
    """Take the live lanes through a window, and point the ports at the bounds of their signals."""
    routine, lanes = ROUTINES_PER_CAUSE * task[2] + BOUND, (address_of(work.lists[LIVE]), vectors)
    if schedule.shared_months:
        if not schedule.span_acts[schedule.span_of_cause[task[2]], window]:
            return
        point_at_extremes(
            work, registers, machine.reads_port[routine], work.extremes[window], lanes
        )
    else:
        products = address_of(work.lists[BEFORE]), address_of(work.lists[AFTER])
        at = task[0], window, routine
        advance(machine, schedule, work, registers, at, lanes, products, work.ports)
        for port in range(drawn_ports(schedule)):
            point(registers, port, address_of(work.ports[port]), int64(VECTOR_BYTES))
    point_at_clocks(schedule, registers, window, window, int64(0))


@spliced
def _drop_safe(
    machine: Machine, schedule: Schedule, work: Workspace, task: Task, window: int, live: int
) -> int:
    """Leave live only the lanes that may fail after a window, and count them."""
    (_, own_point, cause), lists, registers = task, work.lists, work.packed.registers
    routine, vectors = ROUTINES_PER_CAUSE * cause + BOUND, vectors_for(live)
    point_at_remainder(schedule, work, registers, (own_point, cause), window, vectors)
    run_tape(machine, registers, FIRST_ROUTINE + routine, int64(0), vectors)
    bounds, stride = registers[machine.results[routine, 0]]
    month, left = schedule.windows[window + 1, 0], 0
    for index in range(vectors):
        at, to = index * VECTOR_BYTES, 4 * left
        stays = v.invert(v.load(bounds + index * stride) > 0.0) & (v.counting(index * WIDTH) < live)
        stays = stays & (v.load(address_of(lists[EARLIEST]) + at) >= month)
        for column in range(POSITIONS, AFTER + 1):
            values = v.load_words(address_of(lists[column]) + at)
            target = address_of(lists[BEFORE if column == AFTER else column])
            v.store_where(target + to, values, stays)
        for number, register in enumerate(machine.carried[routine]):
            if register < 0:
                break
            copies = address_of(work.packed.copies[number])
            v.store_where(copies + to, v.load_words(copies + at), stays)
        left += v.count_bits(v.lane_bits(stays))
    for column in range(POSITIONS, EARLIEST):
        pad(lists[column], left)
    return left


@lean
def _screen(
    machine: Machine,
    work: Workspace,
    registers: Array,
    routine: int,
    listed: tuple[int, int],
    month: int,
) -> int:
    """Keep the positions of the lanes that may fail, and have not failed before a month."""
    (count, lanes), kept, vectors = listed, address_of(work.lists[KEPT]), vectors_for(listed[0])
    run_tape(machine, registers, FIRST_ROUTINE + routine, int64(0), vectors)
    bounds, stride = registers[machine.results[routine, 0]]
    doubtful = list_doubtful(work.lists[KEPT], bounds, stride, count)
    if work.failures[0] == 0:
        return doubtful
    left, are_in_order = 0, lanes == address_of(work.lists[ALL])
    for index in range(vectors_for(doubtful)):
        positions = v.load_words(kept + index * VECTOR_BYTES)
        own = positions if are_in_order else v.as_words(v.gather(lanes, positions))
        in_time = v.gather(address_of(work.month), own) >= month
        left += v.store_where(
            kept + 4 * left, positions, in_time & (v.counting(index * WIDTH) < doubtful)
        )
    return pad(work.lists[KEPT], left)
