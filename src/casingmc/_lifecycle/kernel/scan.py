"""Steps vectors of (lifecycle, row) pairs through the months of a window, and records failures."""

import math

import numpy as np
from numba import int64

from casingmc._core.jit import inlined, lean, spliced
from casingmc._core.types import Array
from casingmc._lanes import vector as v
from casingmc._lanes.elementary import greatest, least
from casingmc._lanes.gather import gather, gather_inputs, point, vector_of, vectors_for
from casingmc._lanes.machine import Machine, address_of, run_tape
from casingmc._lanes.monthly import draw_values
from casingmc._lanes.program import FIRST_ROUTINE
from casingmc._lanes.vector import VECTOR_BYTES, WIDTH, Vector
from casingmc._lifecycle.kernel.failures import note_pieces, record
from casingmc._lifecycle.kernel.signals import draw_product, drawn_ports
from casingmc._lifecycle.kernel.workspace import (
    AFTER,
    BEFORE,
    BOUND,
    EARLIEST,
    GATHERING,
    KEPT,
    LIVE,
    MARGIN,
    NARROWED,
    NON_PHYSICAL,
    POSITIONS,
    ROUTINES_PER_CAUSE,
    Pairs,
    Schedule,
    Task,
    Workspace,
)

# Under early exit, a margin of so many instructions is first bounded over runs of so many months.
_LONG_MARGIN, _MONTHS_IN_RUN = 24, 8


@lean
def scan(
    machine: Machine,
    schedule: Schedule,
    work: Workspace,
    source: Array,
    task: Task,
    pairs: Pairs,
    window: int,
    count: int,
) -> None:
    """Scan the kept ones of the live lanes."""
    (start, stop), registers, lists = schedule.windows[window], work.repeated.registers, work.lists
    routine, bound = ROUTINES_PER_CAUSE * task[2] + MARGIN, ROUTINES_PER_CAUSE * task[2] + BOUND
    length = machine.tapes[FIRST_ROUTINE + routine + 1] - machine.tapes[FIRST_ROUTINE + routine]
    if schedule.defers:
        source = _work_out_inputs(machine, work, source, task[2], vectors_for(count))
    for group in range(0, count, WIDTH):
        kept = v.load_words(address_of(lists[KEPT]) + 4 * group)
        # Without early exit, every list is in order.
        run = -1 if schedule.early_exit or task[2] == NON_PHYSICAL else group
        positions = v.as_words(_take(address_of(lists[POSITIONS]), kept, run))
        lanes = v.as_words(_take(address_of(lists[LIVE]), kept, run))
        is_real = v.counting(group) < count
        latest = v.select(is_real, _take(address_of(work.month), lanes, run), -1.0)
        months = stop - start
        while schedule.early_exit and months > 1 and not v.lane_bits(latest >= start + months - 1):
            months -= 1
        span = start, start + months
        _load_inputs(machine, work, routine, source, positions, group if schedule.defers else run)
        if schedule.shared_months:
            before = v.gather(address_of(work.product[window]), lanes)
        else:
            before = _take(address_of(lists[BEFORE]), kept, run)
        whose = registers, int64(0), task[0], lanes
        after = draw_product(machine, schedule, work, whose, window, span, before)
        if run >= 0:
            v.store(address_of(lists[AFTER]) + 4 * run, after)
        for draw in range(len(schedule.monthly)):
            if machine.reads_port[routine, 2 + 2 * draw]:
                out = address_of(work.months[1 + draw])
                draw_values(machine, schedule.monthly[draw], whose, span, out)
        if not schedule.early_exit or length < _LONG_MARGIN or months <= 2 * _MONTHS_IN_RUN:
            _step(
                machine, schedule, work, task[2], pairs, (window, group, int64(0), months), latest
            )
            continue
        _bound_runs(machine, schedule, work, bound, span)
        for first in range(0, months, _MONTHS_IN_RUN):
            lower = vector_of(registers, machine.results[bound, 0], first // _MONTHS_IN_RUN)
            if v.lane_bits(v.invert(lower > 0.0) & (latest >= span[0] + first)):
                part = window, group, first, min(_MONTHS_IN_RUN, months - first)
                _step(machine, schedule, work, task[2], pairs, part, latest)
                latest = v.select(is_real, v.gather(address_of(work.month), lanes), -1.0)


@spliced
def _work_out_inputs(
    machine: Machine, work: Workspace, source: Array, cause: int, vectors: int
) -> Array:
    """The registers in which the kept lanes' exact values follow one another."""
    routine, listed = ROUTINES_PER_CAUSE * cause + GATHERING, address_of(work.lists[NARROWED])
    gather(listed, address_of(work.lists[POSITIONS]), address_of(work.lists[KEPT]), vectors)
    gather_inputs(machine, routine, source, work.exact, (listed, int64(0)), vectors)
    run_tape(machine, work.exact.registers, FIRST_ROUTINE + routine, int64(0), vectors)
    return work.exact.registers


@inlined
def _load_inputs(
    machine: Machine, work: Workspace, routine: int, source: Array, positions: Vector, run: int
) -> None:
    for number, register in enumerate(machine.carried[routine]):
        if register < 0:
            break
        own, values = address_of(work.repeated.copies[number]), source[register, 0]
        v.store(own, _take(values, positions, run) if source[register, 1] else v.load(values))
        point(work.repeated.registers, register, own, int64(0))


@spliced
def _bound_runs(
    machine: Machine, schedule: Schedule, work: Workspace, routine: int, span: tuple[int, int]
) -> None:
    """Run a bound on a vector for each run of the months just drawn."""
    months, registers = span[1] - span[0], work.repeated.registers
    for port in range(0, machine.ports, 2):
        if not machine.reads_port[routine, port] and not machine.reads_port[routine, port + 1]:
            continue
        values = _by_month(schedule, work, port, span[0])
        lows, highs = address_of(work.ports[port]), address_of(work.ports[port + 1])
        for first in range(0, months, _MONTHS_IN_RUN):
            low = high = v.load(values + first * VECTOR_BYTES)
            for month in range(first + 1, min(first + _MONTHS_IN_RUN, months)):
                value = v.load(values + month * VECTOR_BYTES)
                low, high = least(low, value), greatest(high, value)
            v.store(lows + first // _MONTHS_IN_RUN * VECTOR_BYTES, low)
            v.store(highs + first // _MONTHS_IN_RUN * VECTOR_BYTES, high)
        point(registers, port, lows, int64(VECTOR_BYTES))
        point(registers, port + 1, highs, int64(VECTOR_BYTES))
    run_tape(machine, registers, FIRST_ROUTINE + routine, int64(0), -(-months // _MONTHS_IN_RUN))


@inlined
def _by_month(schedule: Schedule, work: Workspace, port: int, start: int) -> int:
    """The address of a signal's values from the start of the window."""
    if port < drawn_ports(schedule):
        return address_of(work.months[port // 2])
    return address_of(schedule.clocks[(port - drawn_ports(schedule)) // 2, start])


@lean
def _step(
    machine: Machine,
    schedule: Schedule,
    work: Workspace,
    cause: int,
    pairs: Pairs,
    part: tuple[int, int, int, int],
    latest: Vector,
) -> None:
    """Work out the margins of a vector, and record the failures of lanes not past their `latest`.

    `part` is the window, where the vector starts among the kept, and a month in the window with a
    number of months from it.
    """
    (window, group, first, months), lists, registers = part, work.lists, work.repeated.registers
    routine, start = ROUTINES_PER_CAUSE * cause + MARGIN, schedule.windows[window, 0]
    for port in range(0, machine.ports, 2):
        values = _by_month(schedule, work, port, start) + first * VECTOR_BYTES
        point(registers, port, values, int64(VECTOR_BYTES))
    run_tape(machine, registers, FIRST_ROUTINE + routine, int64(0), months)
    (margins, stride), standing = registers[machine.results[routine, 0]], latest >= start + first
    if not schedule.early_exit and not v.lane_bits(
        standing & _ever_doubtful(margins, stride, months)
    ):
        return
    survived = _months_survived(margins, stride, months)
    bits, spare = v.lane_bits(standing & (survived < months)), address_of(work.months[-1])
    v.store_words(spare, survived)
    while bits:
        member = v.lowest_bit(bits)
        bits &= bits - 1
        steps, index = int64(v.load_word(spare + 4 * member)), lists[KEPT, group + member]
        month, lane, row, blamed = first + steps, int64(lists[LIVE, index]), pairs[3], cause
        margin = v.load_one(margins + steps * stride + 4 * member)
        margin *= v.load_one(registers[machine.results[routine, 1], 0] + 4 * member)
        if math.isnan(margin) or work.months[0, month, member] <= 0:
            margin, blamed = np.float32(-math.inf), NON_PHYSICAL
        if pairs[2]:
            row = int64(v.load_word(pairs[2] + 4 * int64(lists[POSITIONS, index])))
        is_earlier = record(work, lane, start + month, margin, row, blamed)
        if is_earlier and schedule.rows > 1:
            is_drawn = machine.reads_port[routine]
            note_pieces(schedule, work, is_drawn, (lane, member), (window, month))
        lists[EARLIEST].view(np.float32)[index] = start + month


@inlined
def _take(values: int, positions: Vector, run: int) -> Vector:
    """Some positions' values. `run` is the first of them if they follow one another, or else -1."""
    return v.gather(values, positions) if run < 0 else v.load(values + 4 * run)


@inlined
def _ever_doubtful(margins: int, stride: int, months: int) -> Vector:
    """Whether any margin has its sign set or is NaN: as unsigned words, those are the greatest."""
    greatest = v.words(0)
    for month in range(months):
        greatest = v.greater_unsigned(greatest, v.load_words(margins + month * stride))
    return (greatest < 0) | v.invert(v.as_floats(greatest) >= 0.0)


@inlined
def _months_survived(margins: int, stride: int, months: int) -> Vector:
    """How many months pass before each lane's first margin that is negative or NaN."""
    survived, standing = v.words(0), v.words(-1)
    for month in range(months):
        standing = standing & v.mask_words(v.load(margins + month * stride) >= 0.0)
        survived = survived - standing
    return survived
