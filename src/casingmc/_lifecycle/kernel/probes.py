"""Finding a lifecycle's weakest row first, so that its failure spares the search of the others.

A *twig* is a group of a few joints. Doubtful twigs are put off until all are known. A
*probe* then searches the row with the least bound in each lane's twig with the least bound. It is
only a guess, so all the twigs are searched afterward.
"""

import math

from casingmc._core.jit import lean
from casingmc._core.types import Array
from casingmc._lanes.gather import float_at, pad
from casingmc._lanes.groups import Tree
from casingmc._lanes.sieve import AGAIN, ENTRIES, GROUPS, LANE_BITS, LANE_MASK, Sieve, push
from casingmc._lifecycle.kernel.workspace import KEPT, Kept, Workspace

_FEWEST_TWIGS_PROBED = 3


@lean
def push_survivors(tree: Tree, sieve: Sieve, work: Workspace, kept: Kept, put_off: int) -> int:
    """Push the kept ones of a batch of groups.

    Twigs are instead added to so many that are put off, unless that is -1. Returns the new count.
    """
    for position in work.lists[KEPT, : kept[0]]:
        entry = sieve.batches[GROUPS, ENTRIES, position]
        if put_off < 0 or not tree.children[entry >> LANE_BITS, 3]:
            push(sieve, entry)
            continue
        lane, bound = entry & LANE_MASK, _bound_at(kept, position)
        if work.twig_counts[lane] == 0 or bound < work.least_bound[lane]:
            work.least_bound[lane], work.weakest_twig[lane] = bound, entry
        work.twig_counts[lane] += 1
        work.twigs[put_off] = entry
        put_off += 1
    return put_off


@lean
def push_probes(sieve: Sieve, work: Workspace, put_off: int) -> None:
    """Push the weakest twig of each lane that has enough to gain by it."""
    for entry in work.twigs[:put_off]:
        lane = entry & LANE_MASK
        if entry == work.weakest_twig[lane] and work.twig_counts[lane] >= _FEWEST_TWIGS_PROBED:
            push(sieve, entry)


@lean
def push_twigs(sieve: Sieve, work: Workspace, put_off: int, of_failed: bool) -> None:
    """Push the twigs of the lanes that have failed, or of the others: those need fewer bounds.

    Twigs are bounded again where a probe may have found the failure.
    """
    for entry in work.twigs[:put_off]:
        lane = entry & LANE_MASK
        if (work.month[lane] < math.inf) == of_failed:
            is_probed = work.twig_counts[lane] >= _FEWEST_TWIGS_PROBED
            push(sieve, entry | AGAIN * (is_probed and of_failed))
    for entry in work.twigs[:put_off]:
        if (work.month[entry & LANE_MASK] < math.inf) == of_failed:
            work.twig_counts[entry & LANE_MASK] = 0


@lean
def keep_weakest(work: Workspace, kept: Kept, lanes: Array) -> int:
    """Of each lane's kept rows, which follow one another, keep that with the least bound."""
    positions, count = work.lists[KEPT], 0
    for position in positions[: kept[0]]:
        if count == 0 or lanes[position] != lanes[positions[count - 1]]:
            positions[count] = position
            count += 1
        elif _bound_at(kept, position) < _bound_at(kept, positions[count - 1]):
            positions[count - 1] = position
    return pad(positions, count)


@lean
def _bound_at(kept: Kept, position: int) -> float:
    return float_at(kept[1], kept[2], position)
