"""A tree of groups of rows, and a graph that bounds formulas over each group.

The kernels in `sieve` prove a group safe, split what is left, and hand on only the surviving rows.
"""

from collections.abc import Sequence
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np

from casingmc._core.types import Array
from casingmc._lanes.bounds import HIGH, LOW, Bounds, Interval
from casingmc._lanes.graph import Graph, Lane
from casingmc._lanes.operations import Op
from casingmc._lanes.ranges import ANYTHING, Range

_BRANCHES = 4
_PLACES_IN_TOP = 80
# A group of so many places or fewer is a *twig*. Its children are rows, or groups of one place.
_PLACES_IN_TWIG, MOST_CHILDREN = 4, 4


class Tree(NamedTuple):
    """Each point of a sweep has these groups. A slot is a row of the block's stored draws."""

    tops: int  # the first groups, which cover all rows
    children: Array  # (group, 4) a range of groups or rows; whether of rows; whether it is a twig
    streams: Array  # (slot, 4) the address of each drawn slot
    copies: Array  # the supplied row of each slot after those
    # The slots after those come in pairs: the least and the greatest of some earlier ones.
    merges: Array  # (pair, 3) a range of sources, and the last drawn slot that it must wait for
    sources: Array  # (source, 2) the slots of a lower and an upper bound

    @property
    def slots(self) -> int:
        return len(self.streams) + len(self.copies) + 2 * len(self.merges)


_NONE = np.zeros(0, np.int64)
NO_TREE = Tree(
    0,
    _NONE.reshape(0, 4),
    np.zeros((0, 4), np.uint32),
    _NONE,
    _NONE.reshape(0, 3),
    _NONE.reshape(0, 2),
)


class Groups:
    """A `Given` for `Bounds` from a joined graph to `self.graph`, which has a row for each group.

    Draws that differ by row are moved to the block's store, in the joined graph too.
    """

    def __init__(self, source: Graph, places: Sequence[int], cuts: Array, supplied: Range) -> None:
        """`places` numbers each row's joint. No group holds two rows that differ in `cuts`."""
        self._source, self._rows = source, len(places)
        self._points = source.rows // self._rows
        self._spans, self._children, self._tops = _tree(places, self._boundaries(cuts))
        offsets = self._rows * np.arange(self._points)[:, None, None]
        self._edges = (self._spans + offsets).reshape(-1, 2)
        self.graph = Graph(len(self._edges))
        self._streams: dict[tuple[int, ...], int] = {}
        self._copies: dict[tuple[int, ...], int] = {}
        self._merges: dict[tuple[tuple[int, int], ...], int] = {}  # by its sources
        self._stored: dict[int, tuple[list[int], Range]] = {}
        for op, slots, known in (
            (Op.RANK, self._streams, ANYTHING),
            (Op.SUPPLIED, self._copies, supplied),
        ):
            for index in [n for n, node in enumerate(source.nodes) if node[0] is op]:
                self._store(index, slots, known)
        self._drawn = len(self._streams) + len(self._copies)
        self._intervals = {n: self._extremes(*stored) for n, stored in self._stored.items()}

    @property
    def tree(self) -> Tree:
        sources = np.array(list(chain.from_iterable(self._merges)), np.int64).reshape(-1, 2)
        counts = np.array(list(map(len, self._merges)), np.int64)
        firsts, drawn = np.cumsum(counts) - counts, sources[:, 0] * (sources[:, 0] < self._drawn)
        return Tree(
            tops=self._tops,
            children=self._children,
            streams=np.array(list(self._streams), np.uint32).reshape(-1, 4),
            copies=np.array(list(self._copies), np.int64).reshape(-1),
            merges=np.column_stack([firsts, firsts + counts, np.maximum.reduceat(drawn, firsts)]),
            sources=sources,
        )

    @property
    def rows_of_tops(self) -> Array:
        """(top group, 2) the range of rows."""
        return self._spans[: self._tops]

    def exact_draws(self, _: Bounds, index: int) -> Interval | None:
        """A `Given` for `Bounds` within the joined graph."""
        if index not in self._stored:
            return None
        return Interval.exact(Lane(self._source, index), self._stored[index][1])

    def __call__(self, _: Bounds, index: int) -> Interval | None:
        kind, *rest = self._source.nodes[index]
        if index not in self._intervals and kind in (Op.FLOAT, Op.WORD, Op.TABLE):
            self._intervals[index] = self._constant(Op(kind), self._source.constants[rest[0]])
        return self._intervals.get(index)

    def _boundaries(self, cuts: Array) -> Array:
        """Whether each row but the first must start a group. So must one with another table."""
        changes = np.diff(cuts) != 0
        for node in self._source.nodes:
            if node[0] is Op.TABLE and len(tables := self._source.constants[node[1]]) > 1:
                names = np.reshape([id(table) for table in tables], (self._points, -1))
                changes |= (np.diff(names) != 0).any(axis=0)
        return changes

    def _store(self, index: int, slots: dict[tuple[int, ...], int], known: Range) -> None:
        source = self._source
        words = [source.constants[source.nodes[word][1]] for word in source.nodes[index][1:]]
        if np.ndarray in map(type, words):
            addresses = np.column_stack(np.broadcast_arrays(*words)).astype(np.int64).tolist()
            before = len(self._streams) if slots is self._copies else 0
            by_row = [before + slots.setdefault(tuple(one), len(slots)) for one in addresses]
            source.replace(index, Op.STORED, source.word(np.array(by_row)))
            self._stored[index] = by_row, known

    def _extremes(self, by_row: list[int], known: Range) -> Interval:
        groups, merges, ends = len(self._children), self._merges, list[tuple[int, int]]()
        # By last row, and children first: then each is merged while its draws are still in cache.
        order = np.lexsort((-np.arange(groups), self._spans[:, 1]))
        children = list(zip(order.tolist(), self._children[order].tolist(), strict=True))
        for point in range(self._points):
            slots = by_row[point * self._rows : (point + 1) * self._rows]
            of_rows, of_groups = list(zip(slots, slots, strict=True)), [(0, 0)] * groups
            for group, (first, stop, are_rows, _) in children:
                pairs = (of_rows if are_rows else of_groups)[first:stop]
                if pairs.count(pairs[0]) == len(pairs):
                    of_groups[group] = pairs[0]
                else:
                    slot = self._drawn + 2 * merges.setdefault(tuple(pairs), len(merges))
                    of_groups[group] = slot + LOW, slot + HIGH
            ends += of_groups
        low, high = (self.graph.apply(Op.STORED, self.graph.word(end)) for end in np.array(ends).T)
        return Interval(low, high, known)

    def _constant(self, kind: Op, value: object) -> Interval:
        known = Range.of(value) if kind is Op.FLOAT else ANYTHING
        if isinstance(value, np.ndarray):
            edges, padded = self._edges.ravel(), np.append(value, 0)
            low, high = (
                self.graph.constant(kind, extreme.reduceat(padded, edges)[::2])
                for extreme in (np.minimum, np.maximum)
            )
            return Interval(low, high, known)
        if isinstance(value, list) and len(value) > 1:
            value = [value[row] for row in self._edges[:, 0]]
        return Interval.exact(self.graph.constant(kind, value), known)


def _tree(places: Sequence[int], boundaries: Array) -> tuple[Array, Array, int]:
    """Each group's range of rows, its children, and how many are tops. Parents come first."""
    starts = [0]
    for row in range(1, len(places)):
        is_full = row - starts[-1] >= MOST_CHILDREN
        if places[row] != places[row - 1] or boundaries[row - 1] or is_full:
            starts.append(row)
    cuts = [0, *(n for n, row in enumerate(starts) if row and boundaries[row - 1]), len(starts)]
    starts.append(len(places))
    groups = [
        part
        for first, stop in pairwise(cuts)
        for part in _parts(first, stop, -(-(stop - first) // _PLACES_IN_TOP))
    ]
    tops, children = len(groups), []
    for first, stop in groups:  # which grows meanwhile
        is_twig = stop - first <= _PLACES_IN_TWIG
        if starts[stop] - starts[first] <= MOST_CHILDREN:
            children.append((starts[first], starts[stop], True, is_twig))
        else:
            twigs = -(-(stop - first) // _PLACES_IN_TWIG)
            count = stop - first if is_twig else min(twigs, _BRANCHES)
            children.append((len(groups), len(groups) + count, False, is_twig))
            groups += _parts(first, stop, count)
    return np.array(starts)[np.array(groups)], np.array(children, np.int64), tops


def _parts(first: int, stop: int, count: int) -> list[tuple[int, int]]:
    return list(pairwise(first + (stop - first) * part // count for part in range(count + 1)))
