"""Counting, listing and ranking minimal cut sets, from their diagram."""

import heapq
from collections.abc import Iterator, Sequence

from casingmc._barriers.diagram import ALWAYS, NEVER, Nodes


def count_by_order(cuts: Nodes) -> dict[int, int]:
    """How many sets there are of each size. Nothing is listed."""
    children, totals = list(zip(cuts.sound[2:], cuts.failed[2:], strict=True)), [0, 1]
    for sound, failed in children:
        totals.append(totals[sound] + totals[failed])
    # A node's counts are the digits of one integer, from its least order up, so they add at once.
    bits = max(totals).bit_length()
    least, digits = [0, 0], [0, 1]
    for sound, failed in children:
        with_event = least[failed] + 1
        without = with_event if sound == NEVER else least[sound]
        least.append(low := min(with_event, without))
        digits.append(
            (digits[failed] << bits * (with_event - low))
            + (digits[sound] << bits * (without - low))
        )
    packed = digits[cuts.root]
    counts = (packed >> shift & (2**bits - 1) for shift in range(0, packed.bit_length(), bits))
    return {order: count for order, count in enumerate(counts, least[cuts.root]) if count}


def listed(cuts: Nodes) -> Iterator[tuple[int, ...]]:
    """Each set's events."""
    pending: list[tuple[int, tuple[int, ...]]] = [(cuts.root, ())]
    while pending:
        node, chosen = pending.pop()
        while node > ALWAYS:
            pending.append((cuts.failed[node], (*chosen, cuts.event[node])))
            node = cuts.sound[node]
        if node == ALWAYS:
            yield chosen


def likeliest(cuts: Nodes, chances: Sequence[float]) -> Iterator[tuple[float, tuple[int, ...]]]:
    """Each set with the product of its events' chances, the likeliest first."""
    best = [0.0, 1.0]
    for event, sound, failed in zip(*(column[2:] for column in cuts[:3]), strict=True):
        best.append(max(best[sound], chances[event] * best[failed]))
    pending: list[tuple[float, int, float, tuple[int, ...]]] = [(0.0, cuts.root, 1.0, ())]
    while pending:
        _, node, product, chosen = heapq.heappop(pending)
        # Following the best branch to its end keeps ties from being opened side by side.
        while node > ALWAYS:
            event, sound, failed = cuts.event[node], cuts.sound[node], cuts.failed[node]
            passed = (-product * best[sound], sound, product, chosen)
            taken = (
                -product * chances[event] * best[failed],
                failed,
                product * chances[event],
                (*chosen, event),
            )
            follow, leave = (
                (taken, passed) if sound == NEVER or taken[0] <= passed[0] else (passed, taken)
            )
            heapq.heappush(pending, leave)
            _, node, product, chosen = follow
        if node == ALWAYS:
            yield product, chosen
