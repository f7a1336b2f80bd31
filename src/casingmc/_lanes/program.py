"""Linking: graphs of one structure become tapes of instructions and a table of constants.

What is the same for every row of every graph goes on the shared tape, which runs once per block.
So the points of a sweep share their draws, and the joints of a string share the well's.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from casingmc._core.types import Array
from casingmc._lanes.graph import Graph, Node
from casingmc._lanes.operations import Op

SHARED_TAPE, ROW_TAPE, FIRST_ROUTINE = 0, 1, 2
_ON_DEMAND = FIRST_ROUTINE
_CONSTANTS = (Op.FLOAT, Op.WORD, Op.TABLE)


@dataclass(frozen=True)
class Program:
    """Registers are numbered ports first, then constants, then computed values."""

    code: Array  # (instruction, 6)
    tapes: Array  # where each tape starts in the code, and where the last ends
    constants: Array  # (graph * row, constant) as 32-bit words, those that vary first
    varying: int
    tables: Array
    ports: int
    registers: int
    outputs: Array  # the register of each output
    output_varies: Array  # whether it differs between rows
    results: Array  # the register of each routine's result
    carried: Array  # (routine, -) the computed registers that a routine reads, then -1


def link(graphs: Sequence[Graph], ports: int = 0) -> Program:
    """One program that runs every row of the first graph, then of the second, and so on."""
    graph = graphs[0]
    nodes = graph.nodes
    needed = _needed(nodes, graph.outputs + graph.routines)
    leaves = [index for index in needed if nodes[index][0] in _CONSTANTS]
    constants, tables = _constant_table(graphs, [nodes[index] for index in leaves])
    varies = (constants != constants[0]).any(axis=0)
    order = np.argsort(~varies, kind="stable")
    level = _levels(nodes, needed, {leaves[column] for column in np.flatnonzero(varies)})

    tapes = [[n for n in needed if level[n] == tape] for tape in (SHARED_TAPE, ROW_TAPE)]
    tapes += [[n for n in _needed(nodes, [r]) if level[n] == _ON_DEMAND] for r in graph.routines]
    tapes = [[index for index in tape if _operands(nodes[index])] for tape in tapes]
    fixed = {index: nodes[index][1] for index in needed if nodes[index][0] is Op.PORT}
    fixed |= {leaves[column]: ports + place for place, column in enumerate(order)}
    allocator = _Allocator(nodes, fixed, ports + len(leaves))
    reads = [_reads(nodes, tape) for tape in tapes]
    kept = set(graph.outputs + graph.routines).union(*reads)
    code, results, carried = [], [], []
    for number, tape in enumerate(tapes):
        if number < FIRST_ROUTINE:
            code += allocator.assemble(tape, kept)
            continue
        root = graph.routines[number - FIRST_ROUTINE]
        code += allocator.assemble(tape, {root})
        results.append(allocator.register[root])
        sources = (reads[number] if tape else {root}) - fixed.keys()
        carried.append(sorted(allocator.register[index] for index in sources))
        if tape:
            allocator.release(root)
    widest = max(map(len, carried), default=0) + 1
    padded = [row + [-1] * (widest - len(row)) for row in carried]
    return Program(
        code=np.array(code, np.int64).reshape(-1, 6),
        tapes=np.cumsum([0, *map(len, tapes)]),
        constants=np.ascontiguousarray(constants[:, order]),
        varying=int(varies.sum()),
        tables=tables,
        ports=ports,
        registers=next(allocator.fresh),
        outputs=np.array([allocator.register[index] for index in graph.outputs], np.int64),
        output_varies=np.array([level[index] != SHARED_TAPE for index in graph.outputs], bool),
        results=np.array(results, np.int64),
        carried=np.array(padded, np.int64).reshape(-1, widest),
    )


def _operands(node: Node) -> Node:
    return node[1:] if node[0] < Op.FLOAT else ()


def _needed(nodes: list[Node], roots: list[int]) -> list[int]:
    """The nodes that the roots depend on, depth first, which keeps few values alive at once."""
    ordered: dict[int, None] = {}
    pending = roots[::-1]
    while pending:
        missing = [index for index in _operands(nodes[pending[-1]]) if index not in ordered]
        if missing:
            pending += reversed(missing)
        else:
            ordered[pending.pop()] = None
    return list(ordered)


def _levels(nodes: list[Node], needed: list[int], varying: set[int]) -> dict[int, int]:
    level: dict[int, int] = {}
    for index in needed:
        own = _ON_DEMAND if nodes[index][0] is Op.PORT else ROW_TAPE * (index in varying)
        level[index] = max([own, *(level[operand] for operand in _operands(nodes[index]))])
    return level


def _reads(nodes: list[Node], tape: list[int]) -> set[int]:
    """What a tape reads but does not compute."""
    return {operand for index in tape for operand in _operands(nodes[index])} - set(tape)


def _constant_table(graphs: Sequence[Graph], leaves: list[Node]) -> tuple[Array, Array]:
    pool = [np.zeros(1, np.float32)]
    starts: dict[int, int] = {}
    size = 1

    def start_of(table: Array) -> int:
        nonlocal size
        if id(table) not in starts:
            starts[id(table)] = size
            pool.extend((table, table[-1:]))  # interpolation at the end reads one further
            size += len(table) + 1
        return starts[id(table)]

    values: Array = np.empty((len(graphs), graphs[0].rows, len(leaves)))
    for column, (kind, index) in enumerate(leaves):
        given = [graph.constants[index] for graph in graphs]
        if kind is Op.TABLE:
            given = [np.array([start_of(table) for table in tables]) for tables in given]
        if all(type(value) is float for value in given):
            values[:, :, column] = np.array(given)[:, None]
        else:
            for point, value in enumerate(given):
                values[point, :, column] = value
    values = values.reshape(len(graphs) * graphs[0].rows, len(leaves))
    is_float = np.array([kind is Op.FLOAT for kind, _ in leaves], bool)
    with np.errstate(over="ignore"):
        words = values.astype(np.float32).view(np.uint32)
    words[:, ~is_float] = values[:, ~is_float]
    return words, np.concatenate(pool)


class _Allocator:
    """Gives each value a register, and takes it back after its last use, to stay in cache."""

    def __init__(self, nodes: list[Node], fixed: dict[int, int], first_free: int) -> None:
        self.nodes, self.register = nodes, dict(fixed)
        self.fresh = count(first_free)
        self.free: list[int] = []

    def release(self, index: int) -> None:
        self.free.append(self.register[index])

    def assemble(self, tape: list[int], kept: set[int]) -> list[list[int]]:
        own = set(tape) - kept
        last_use = {operand: index for index in tape for operand in _operands(self.nodes[index])}
        code = []
        for index in tape:
            op, *operands = self.nodes[index]
            sources = [self.register[operand] for operand in operands]
            for operand in sorted(own.intersection(operands)):
                if last_use[operand] == index:
                    self.release(operand)
            self.register[index] = self.free.pop() if self.free else next(self.fresh)
            code.append([op, self.register[index], *sources, *sources[:1] * (4 - len(sources))])
        return code
