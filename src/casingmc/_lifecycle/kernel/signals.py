"""Compiled code that draws the monthly signals, and points a routine's ports at their bounds."""

import math

from numba import int64

from casingmc._core.jit import inlined, lean
from casingmc._core.types import Array
from casingmc._lanes import vector as v
from casingmc._lanes.elementary import greatest, least
from casingmc._lanes.gather import gather, point
from casingmc._lanes.machine import Machine, address_of, copy
from casingmc._lanes.monthly import Whose, draw_extremes, draw_products, multiply_by_draws
from casingmc._lanes.vector import VECTOR_BYTES, Vector
from casingmc._lifecycle.kernel.workspace import AFTER, ALL, Schedule, Workspace

# Below this, float32 rounds by more than a share of the value.
_TINY = 1e-30
# The address of a list of lanes, and its number of vectors.
Lanes = tuple[int, int]


@inlined
def drawn_ports(schedule: Schedule) -> int:
    """How many ports come before the clocks'."""
    return 2 + 2 * len(schedule.monthly)


@inlined
def draw_product(
    machine: Machine,
    schedule: Schedule,
    work: Workspace,
    whose: Whose,
    window: int,
    span: tuple[int, int],
    before: Vector,
) -> Vector:
    """Put the product of the wall factors in `work.months[0]`, and return its last month.

    The months begin with the window.
    """
    months, product, spare = span[1] - span[0], address_of(work.months), address_of(work.months[-1])
    drawn = 0
    for factor in range(len(schedule.factors)):
        if schedule.factor_acts[factor, window]:
            out, begin = (spare, v.floats(1.0)) if drawn else (product, before)
            draw_products(machine, schedule.factors[factor], whose, span, out, begin)
            for offset in range(0, months * VECTOR_BYTES if drawn else 0, VECTOR_BYTES):
                v.store(product + offset, v.load(product + offset) * v.load(spare + offset))
            drawn += 1
    for month in range(0 if drawn else months):
        v.store(product + month * VECTOR_BYTES, before)
    return v.load(product + (months - 1) * VECTOR_BYTES)


@lean
def advance(
    machine: Machine,
    schedule: Schedule,
    work: Workspace,
    registers: Array,
    at: tuple[int, int, int],
    lanes: Lanes,
    products: tuple[int, int],
    extremes: Array,
) -> None:
    """Take lanes through a window, and write bounds on their signals as (port, position).

    `at` is the block's first history, the window, and the routine whose draws are wanted, or -1 for
    all that are read. `products` has the addresses of the product before the window and after it.
    """
    start, window, routine = at
    span = schedule.windows[window, 0], schedule.windows[window, 1]
    acting = only = 0
    for factor in range(len(schedule.factors)):
        if schedule.factor_acts[factor, window]:
            acting, only = acting + 1, factor
    only_ends = acting == 1 and schedule.product_falls
    if only_ends:
        listed = start, lanes[0], lanes[1]
        multiply_by_draws(machine, schedule.factors[only], registers, listed, span, products)
        copy(address_of(extremes[0]), products[1], lanes[1])
        copy(address_of(extremes[1]), products[0], lanes[1])
    for index in range(0 if only_ends else lanes[1]):
        offset = index * VECTOR_BYTES
        whose = registers, index, start, v.load_words(lanes[0] + offset)
        low = high = after = v.load(products[0] + offset)
        if acting:
            low = after = draw_product(machine, schedule, work, whose, window, span, high)
            for month in range(0 if schedule.product_falls else span[1] - span[0]):
                value = v.load(address_of(work.months) + month * VECTOR_BYTES)
                low, high = least(low, value), greatest(high, value)
        v.store(products[1] + offset, after)
        v.store(address_of(extremes[0]) + offset, low)
        v.store(address_of(extremes[1]) + offset, high)
    for port in range(2, drawn_ports(schedule), 2):
        is_read = machine.reads_port[routine] if routine >= 0 else schedule.window_reads[window]
        if is_read[port] or is_read[port + 1]:
            for index in range(lanes[1]):
                offset = index * VECTOR_BYTES
                whose = registers, index, start, v.load_words(lanes[0] + offset)
                out = address_of(extremes[port]) + offset, address_of(extremes[port + 1]) + offset
                draw_extremes(machine, schedule.monthly[port // 2 - 1], whose, span, out)


@lean
def combine_extremes(schedule: Schedule, work: Workspace, vectors: int) -> None:
    """From the extremes of each window, those of each span."""
    for span in range(len(schedule.span_acts)):
        for port in range(drawn_ports(schedule)):
            for offset in range(0, vectors * VECTOR_BYTES, VECTOR_BYTES):
                extreme = v.floats(-math.inf if port % 2 else math.inf)
                for window in range(len(schedule.windows)):
                    if schedule.span_acts[span, window]:
                        value = v.load(address_of(work.extremes[window, port]) + offset)
                        extreme = greatest(extreme, value) if port % 2 else least(extreme, value)
                v.store(address_of(work.span_extremes[span, port]) + offset, extreme)


@inlined
def point_at_reach(work: Workspace, registers: Array, reach: Array) -> None:
    """Point every port at a bound that holds whatever is drawn."""
    for port in range(len(reach)):
        v.store(address_of(work.ports[port]), reach[port])
        point(registers, port, address_of(work.ports[port]), int64(0))


@lean
def point_at_extremes(
    work: Workspace, registers: Array, is_read: Array, extremes: Array, lanes: Lanes
) -> None:
    """Point the ports of drawn signals at the listed lanes' `extremes`, which are (port, lane)."""
    for port in range(len(extremes)):
        values = address_of(extremes[port])
        if is_read[port] and lanes[0] != address_of(work.lists[ALL]):
            gather(address_of(work.ports[port]), values, lanes[0], lanes[1])
            values = address_of(work.ports[port])
        point(registers, port, values, int64(VECTOR_BYTES))


@inlined
def point_at_clocks(
    schedule: Schedule, registers: Array, first: int, last: int, stride: int
) -> None:
    """Point the clocks at the start of one window and the end of another."""
    for clock in range(len(schedule.clocks)):
        port, months = drawn_ports(schedule) + 2 * clock, schedule.clocks[clock]
        point(registers, port, address_of(months[schedule.windows[first, 0]]), stride)
        point(registers, port + 1, address_of(months[schedule.windows[last, 1] - 1]), stride)


@lean
def point_at_span(
    schedule: Schedule,
    work: Workspace,
    registers: Array,
    is_read: Array,
    where: tuple[int, int],
    lanes: Lanes,
) -> None:
    """Point the ports at bounds for the whole of a span. `where` is the point and the span."""
    point_at_reach(work, registers, schedule.reach[where[0], where[1]])
    if schedule.shared_months:
        point_at_extremes(work, registers, is_read, work.span_extremes[where[1]], lanes)


@inlined
def point_at_remainder(
    schedule: Schedule,
    work: Workspace,
    registers: Array,
    where: tuple[int, int],
    window: int,
    vectors: int,
) -> None:
    """Point the ports at bounds for the live lanes' months after a window.

    `where` is the point and the cause.
    """
    last, least_share, most_share = schedule.cause_spans[where[1], 1], 1.0, 1.0
    point_at_reach(work, registers, schedule.reach[where[0], schedule.span_of_cause[where[1]]])
    point_at_clocks(
        schedule, registers, max(window + 1, schedule.cause_spans[where[1], 0]), last, int64(0)
    )
    for later in range(window + 1, last + 1):
        least_share *= schedule.declines[where[0], later, 0]
        most_share *= schedule.declines[where[0], later, 1]
    lows, highs = address_of(work.ports[0]), address_of(work.ports[1])
    for offset in range(0, vectors * VECTOR_BYTES, VECTOR_BYTES):
        product = v.load(address_of(work.lists[AFTER]) + offset)
        low = product * least_share
        v.store(lows + offset, v.select(low < _TINY, 0.0, low))
        v.store(highs + offset, product * most_share)
    point(registers, int64(0), lows, int64(VECTOR_BYTES))
    point(registers, int64(1), highs, int64(VECTOR_BYTES))
