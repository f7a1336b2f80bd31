"""From traced wear cases to the programs that the kernel runs."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from casingmc._core.types import Array
from casingmc._lanes.bounds import Bounds
from casingmc._lanes.evaluation import evaluate
from casingmc._lanes.graph import Graph, Lane
from casingmc._lanes.groups import NO_TREE, Groups, Tree
from casingmc._lanes.operations import Op
from casingmc._lanes.program import Program, link
from casingmc._lanes.ranges import ANYTHING
from casingmc._lanes.streams import HISTORIES_PER_CALL

# A program's outputs, all in time steps: the kick's onset, the end of drilling, the failure time
# under the kick load and, where the design load differs, the failure time under that.
ONSET, END, FAILURE_TIME, FIXED_LOAD_TIME = range(4)
# With fewer sections than this, groups cost more than they save.
_FEWEST_GROUPED = 16
# Nor do they pay where this share of histories would fail in this multiple of the drilling time.
_LEAST_SHARE_NEAR, _NEAR, _LONGEST_GAP = 0.03, 2.0, 4
# With groups, each program has these routines: its values, and their gathering.
VALUES, GATHERING = 0, 1


class Programs(NamedTuple):
    """A program for single sections, and one that bounds the groups of a tree."""

    rows: Program
    groups: Program
    tree: Tree
    crowded: Array  # (top group, 2) its range of sections if bounds would not pay there, else none


def link_cases(graphs: Sequence[Graph]) -> Programs:
    """For the failure graphs of cases that have one structure."""
    graph, sections = Graph.joined(graphs), graphs[0].rows
    if sections < _FEWEST_GROUPED:
        program = link([graph])
        return Programs(program, program, NO_TREE, np.zeros((0, 2), np.int64))
    is_crowded = _near_failure(graphs[len(graphs) // 2])
    groups = Groups(graph, range(sections), is_crowded, ANYTHING)
    crowded = groups.rows_of_tops * is_crowded[groups.rows_of_tops[:, :1]]
    outputs = [Lane(graph, node) for node in graph.outputs]
    earliest = graph.apply(Op.MINIMUM, outputs[FAILURE_TIME], outputs[-1])
    spare = graph.apply(Op.SUBTRACT, earliest, outputs[END])
    bound = Bounds(graph, groups.graph, groups).of(spare.node).low
    groups.graph.output(bound)
    groups.graph.gathering(groups.graph.routine(bound))
    graph.gathering(graph.routine(*outputs))
    return Programs(link([graph]), link([groups.graph]), groups.tree, crowded)


def _near_failure(graph: Graph) -> Array:
    """1 for the stretches where some of the first histories come near failing, and else 0."""
    outputs = evaluate(link([graph]), 0, HISTORIES_PER_CALL)
    is_near = np.minimum(outputs[FAILURE_TIME], outputs[-1]) < _NEAR * outputs[END]
    near = np.flatnonzero(is_near.mean(axis=1) > _LEAST_SHARE_NEAR)
    flags = np.zeros(graph.rows, np.int64)
    for first, last in pairwise(near):
        flags[first : last + 1] |= last - first <= _LONGEST_GAP
    return flags
