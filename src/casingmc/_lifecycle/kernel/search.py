"""The lifecycle kernel: the first failure over all rows, causes and months.

Groups of rows are proved safe where they can be, and `months` searches the rows that are left.
"""

import math

from numba import int64

from casingmc._core.jit import inlined, kernel, spliced
from casingmc._lanes import sieve as sifting
from casingmc._lanes.groups import Tree
from casingmc._lanes.machine import (
    Machine,
    address_of,
    block_start,
    run_row,
    run_tape,
    vectors_in_block,
)
from casingmc._lanes.program import FIRST_ROUTINE
from casingmc._lanes.reference import by_reference
from casingmc._lanes.sieve import GROUPS, LANES, MEMBERS, ROWS, Sieve
from casingmc._lanes.vector import WIDTH
from casingmc._lifecycle.kernel import probes
from casingmc._lifecycle.kernel.months import screen_span, search_months
from casingmc._lifecycle.kernel.signals import advance, combine_extremes, point_at_span
from casingmc._lifecycle.kernel.workspace import (
    ALL,
    BOUND,
    FAILED,
    GATHERING,
    ROUTINES_PER_CAUSE,
    Outcomes,
    Schedule,
    Task,
    Workspace,
)

_DESCENT, _PROBES, _OF_FAILED, _OF_OTHERS, _STAGES = range(5)


@kernel
def run_lifecycles(
    machines: tuple[Machine, Machine],
    tree: Tree,
    sieve: Sieve,
    schedule: Schedule,
    work: Workspace,
    histories: tuple[int, int],
    out: Outcomes,
) -> None:
    """Run a range of every point's lifecycles, and add their failures to `out`.

    The machines are those for rows and for groups.
    """
    _run(
        by_reference(machines[0]),
        by_reference(machines[1]),
        by_reference(tree),
        by_reference(sieve),
        by_reference(schedule),
        by_reference(work),
        histories,
        by_reference(out),
    )


@spliced
def _run(
    machine: Machine,
    groups: Machine,
    tree: Tree,
    sieve: Sieve,
    schedule: Schedule,
    work: Workspace,
    histories: tuple[int, int],
    out: Outcomes,
) -> None:
    (first, stop), every_lane = histories, address_of(work.lists[ALL])
    for start in range(block_start(first), stop, machine.block):
        vectors = vectors_in_block(machine, start, stop)
        sifting.begin_block(machine, groups, tree, start, vectors)
        if schedule.shared_months:
            for window in range(len(schedule.windows)):
                products = address_of(work.product[window]), address_of(work.product[window + 1])
                at, lanes = (start, window, int64(-1)), (every_lane, vectors)
                advance(
                    machine,
                    schedule,
                    work,
                    machine.registers,
                    at,
                    lanes,
                    products,
                    work.extremes[window],
                )
            combine_extremes(schedule, work, vectors)
        for point in range(len(out.by_month)):
            is_sifted = sifting.begin(
                tree, sieve, point, schedule.row_cost * schedule.rows * vectors * WIDTH
            )
            if is_sifted:
                _bound_tops(groups, tree, schedule, work, (start, vectors, point))
                doubted = 0
                for doubts in work.doubts:
                    doubted += doubts > 0
                for _ in range(doubted):
                    task = start, point, _next_cause(schedule, work)
                    _sift(machine, groups, tree, sieve, schedule, work, task, vectors)
                is_sifted = sifting.is_worthwhile(sieve, point)
            for row in range(0 if is_sifted else schedule.rows):
                run_row(machine, point * schedule.rows + row, start, vectors)
                work.windows_stepped[0] = 0
                for cause in schedule.cause_order:
                    task, routine = (start, point, cause), ROUTINES_PER_CAUSE * cause + BOUND
                    listed = vectors * WIDTH, every_lane
                    kept = screen_span(
                        machine, schedule, work, machine.registers, routine, task, listed
                    )
                    pairs = kept[0], every_lane, int64(0), row
                    search_months(machine, schedule, work, machine.registers, task, pairs)
            _tally(schedule, work, out, point, (first - start, stop - start))


@spliced
def _bound_tops(
    groups: Machine, tree: Tree, schedule: Schedule, work: Workspace, at: tuple[int, int, int]
) -> None:
    """Note which lanes may fail in each top group, by each cause."""
    (start, vectors, point), registers = at, groups.registers
    for top in range(tree.tops):
        run_row(groups, point * len(tree.children) + top, start, vectors)
        for span in range(len(schedule.span_acts)):
            routine, lanes = (
                2 * len(schedule.cause_spans) + span,
                (address_of(work.lists[ALL]), vectors),
            )
            point_at_span(
                schedule, work, registers, groups.reads_port[routine], (point, span), lanes
            )
            run_tape(groups, registers, FIRST_ROUTINE + routine, int64(0), vectors)
            for number, cause in enumerate(schedule.span_causes[span]):
                if cause < 0:
                    break
                bounds, stride = registers[groups.results[routine, number]]
                bits = work.doubtful[cause, top]
                work.doubts[cause] += sifting.note_doubtful(bits, bounds, stride, vectors)


@inlined
def _next_cause(schedule: Schedule, work: Workspace) -> int:
    """Of the doubtful causes that begin first, the likeliest to fail. Each comes once."""
    best, spans = -1, schedule.cause_spans
    for cause in schedule.cause_order:
        if best >= 0 and spans[cause, 0] > spans[best, 0]:
            break
        if work.doubts[cause] > (work.doubts[best] if best >= 0 else 0):
            best = cause
    work.doubts[best] = 0
    return best


@spliced
def _sift(
    machine: Machine,
    groups: Machine,
    tree: Tree,
    sieve: Sieve,
    schedule: Schedule,
    work: Workspace,
    task: Task,
    vectors: int,
) -> None:
    """Search the doubtful top groups of one cause."""
    (_, point, cause), put_off = task, int64(0)
    for stage in range(_STAGES):
        if stage == _DESCENT:
            sifting.push_tops(sieve, work.doubtful[cause], vectors)
        elif stage == _PROBES:
            probes.push_probes(sieve, work, put_off)
        else:
            probes.push_twigs(sieve, work, put_off, stage == _OF_FAILED)
        while sifting.is_worthwhile(sieve, point) and sifting.split(tree, sieve):
            if sieve.counts[GROUPS]:
                count = sifting.take_batch(
                    groups, sieve, GROUPS, 2 * cause + 1, point * len(tree.children)
                )
                listed = count, address_of(sieve.batches[GROUPS, LANES])
                kept = screen_span(
                    groups, schedule, work, sieve.groups.registers, 2 * cause, task, listed
                )
                if stage == _DESCENT:
                    put_off = probes.push_survivors(tree, sieve, work, kept, put_off)
                else:
                    probes.push_survivors(tree, sieve, work, kept, int64(-1))
            if sifting.rows_are_due(sieve):
                routines, batch = ROUTINES_PER_CAUSE * cause, sieve.batches[ROWS]
                count = sifting.take_batch(
                    machine, sieve, ROWS, routines + GATHERING, point * schedule.rows
                )
                source, listed = sieve.rows.registers, (count, address_of(batch[LANES]))
                kept = screen_span(machine, schedule, work, source, routines + BOUND, task, listed)
                count = kept[0]
                if stage == _PROBES:
                    count = probes.keep_weakest(work, kept, batch[LANES])
                pairs = count, listed[1], address_of(batch[MEMBERS]), int64(0)
                search_months(machine, schedule, work, source, task, pairs)


@inlined
def _tally(
    schedule: Schedule, work: Workspace, out: Outcomes, point: int, wanted: tuple[int, int]
) -> None:
    """Count the failures among the wanted range of lanes, and clear them all."""
    for lane in work.lists[FAILED, : work.failures[0]]:
        month, cause, row = int64(work.month[lane]), work.cause[lane], work.row[lane]
        work.month[lane] = math.inf
        if wanted[0] <= lane < wanted[1]:
            out.by_month[point, month, cause] += 1
            out.by_place[point, schedule.place_of_row[row], cause] += 1
            if len(out.month):
                index = lane - wanted[0]
                out.month[point, index], out.cause[point, index] = month + 1, cause
                out.row[point, index], out.margin[point, index] = row, work.margin[lane]
    work.failures[0] = 0
