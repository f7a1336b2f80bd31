"""The compiled interpreter: each instruction is one SIMD loop over a block of histories.

It is compiled once and knows no formula, so no case or value ever needs compiling.
A register is an address and a stride; a stride of 0 repeats one vector, as for a constant.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from casingmc._core.jit import inlined, kernel, lean, spliced
from casingmc._core.types import Array
from casingmc._lanes import vector as v
from casingmc._lanes.elementary import exp, greatest, interpolate, least, log
from casingmc._lanes.operations import Op
from casingmc._lanes.program import ROW_TAPE, SHARED_TAPE, Program
from casingmc._lanes.streams import HISTORIES_PER_CALL, draw_normals, draw_words, uniform
from casingmc._lanes.vector import VECTOR_BYTES, WIDTH, Vector

DEFAULT_BLOCK = 1024
_NOTHING_SUPPLIED = np.zeros((0, 0), np.float32)


class Machine(NamedTuple):
    """A program and the memory that one thread runs it in."""

    code: Array
    tapes: Array
    constants: Array
    varying: int
    tables: Array
    ports: int
    block: int
    registers: Array  # (register, 2): address and stride in bytes
    memory: Array
    supplied: Array
    supplied_from: int


def aligned_zeros(*shape: int) -> Array:
    """A float32 array that starts on a cache line."""
    size = int(np.prod(shape))
    memory = np.zeros(size + WIDTH, np.float32)
    start = -memory.ctypes.data % VECTOR_BYTES // 4
    return memory[start : start + size].reshape(shape)


def start_machine(
    program: Program,
    block: int = DEFAULT_BLOCK,
    supplied: Array | None = None,
    first: int = 0,
    least_length: int = 0,
) -> Machine:
    """Memory for blocks of histories. `supplied` is (row, history from `first`), for SUPPLIED."""
    if block <= 0 or block % HISTORIES_PER_CALL:
        raise ValueError(f"a block is a multiple of {HISTORIES_PER_CALL} histories")
    narrow = program.ports + program.constants.shape[1]
    # One vector more, so that registers do not share the same cache sets.
    lengths = np.full(program.registers, max(block, least_length) + WIDTH)
    lengths[:narrow] = WIDTH
    starts = HISTORIES_PER_CALL + np.cumsum(lengths) - lengths
    memory = aligned_zeros(HISTORIES_PER_CALL + lengths.sum())
    constants = memory[HISTORIES_PER_CALL:][program.ports * WIDTH : narrow * WIDTH]
    constants.view(np.uint32)[:] = np.repeat(program.constants[0], WIDTH)
    strides = np.where(lengths > WIDTH, VECTOR_BYTES, 0)
    registers = np.column_stack([memory.ctypes.data + 4 * starts, strides])
    padded, skipped = _NOTHING_SUPPLIED, first % HISTORIES_PER_CALL
    if supplied is not None:
        padded = np.zeros((len(supplied), supplied.shape[1] + 2 * HISTORIES_PER_CALL), np.float32)
        padded[:, skipped : skipped + supplied.shape[1]] = supplied
    return Machine(
        code=program.code,
        tapes=program.tapes,
        constants=program.constants,
        varying=program.varying,
        tables=program.tables,
        ports=program.ports,
        block=block,
        registers=registers,
        memory=memory,
        supplied=padded,
        supplied_from=first - skipped,
    )


@inlined
def block_start(first: int) -> int:
    """Where the block that holds history `first` must start."""
    return first - first % HISTORIES_PER_CALL


@inlined
def vectors_in_block(machine: Machine, start: int, stop: int) -> int:
    """How many vectors the block at history `start` needs, in a run that ends before `stop`."""
    calls = (min(machine.block, stop - start) + HISTORIES_PER_CALL - 1) // HISTORIES_PER_CALL
    return calls * (HISTORIES_PER_CALL // WIDTH)


@inlined
def read(machine: Machine, register: int, index: int) -> Vector:
    """One vector of a register."""
    row = np.uint64(register)  # unsigned, so that Numba does not test for an index from the end
    return v.load(machine.registers[row, 0] + index * machine.registers[row, 1])


@spliced
def run_shared(machine: Machine, start: int, vectors: int) -> None:
    """Begin the block at history `start`."""
    run_tape(machine, machine.registers, int64(SHARED_TAPE), start, vectors)


@spliced
def run_row(machine: Machine, row: int, start: int, vectors: int) -> None:
    """Compute a row's outputs for the block."""
    for column in range(machine.varying):
        address = machine.registers[machine.ports + column, 0]
        v.store_words(address, v.words(machine.constants[row, column]))
    run_tape(machine, machine.registers, int64(ROW_TAPE), start, vectors)


@lean
def run_tape(machine: Machine, registers: Array, tape: int, start: int, vectors: int) -> None:
    """Run a tape's instructions over the vectors of the block at history `start`.

    `registers` is the machine's own table, or one that points some registers elsewhere.
    """
    code = machine.code
    for line in range(machine.tapes[tape], machine.tapes[tape + 1]):
        op, out = code[line, 0], registers[np.uint64(code[line, 1]), 0]
        ra, rb = np.uint64(code[line, 2]), np.uint64(code[line, 3])
        rc, rd = np.uint64(code[line, 4]), np.uint64(code[line, 5])
        a, b, c, d = registers[ra, 0], registers[rb, 0], registers[rc, 0], registers[rd, 0]
        sa, sb, sc, sd = registers[ra, 1], registers[rb, 1], registers[rc, 1], registers[rd, 1]
        if op <= Op.SUBTRACT_PRODUCT:
            _arithmetic(op, out, vectors, (a, b, c), (sa, sb, sc))
        elif op <= Op.EXP:
            _function(op, out, vectors, (a, b), (sa, sb))
        elif op <= Op.WHERE_AT_MOST:
            _choice(op, out, vectors, (a, b, c, d), (sa, sb, sc, sd))
        elif op == Op.INTERPOLATE:
            table, offset, last = int64(machine.tables.ctypes.data), v.load_words(b), v.load(c)
            for i in range(vectors):
                _put(out, i, interpolate(table, offset, last, v.load(a + i * sa)))
        elif op == Op.SUPPLIED:
            row = int64(machine.memory.view(np.uint32)[(a - machine.memory.ctypes.data) // 4])
            source = int64(machine.supplied[row, start - machine.supplied_from :].ctypes.data)
            for i in range(vectors):
                _put(out, i, v.load(source + i * VECTOR_BYTES))
        else:
            stream = v.load_words(a), v.load_words(b), v.load_words(c), v.load_words(d)
            if op == Op.NORMAL:
                draw_normals(out, vectors, stream, start, int64(machine.memory.ctypes.data))
            else:
                draw_words(out, vectors, stream, start, int64(0))
                for i in range(vectors):
                    _put(out, i, uniform(v.load_words(out + i * VECTOR_BYTES)))


@inlined
def _put(address: int, index: int, value: Vector) -> None:
    v.store(address + index * VECTOR_BYTES, value)


Operands = tuple[int, ...]


@inlined
def _arithmetic(op: int, out: int, vectors: int, addresses: Operands, strides: Operands) -> None:
    (a, b, c), (sa, sb, sc) = addresses, strides
    if op == Op.MULTIPLY:
        for i in range(vectors):
            _put(out, i, v.load(a + i * sa) * v.load(b + i * sb))
    elif op == Op.MULTIPLY_ADD:
        for i in range(vectors):
            _put(out, i, v.fma(v.load(a + i * sa), v.load(b + i * sb), v.load(c + i * sc)))
    elif op == Op.MULTIPLY_SUBTRACT:
        for i in range(vectors):
            less = v.negative(v.load(c + i * sc))
            _put(out, i, v.fma(v.load(a + i * sa), v.load(b + i * sb), less))
    elif op == Op.SUBTRACT_PRODUCT:
        for i in range(vectors):
            minus = v.negative(v.load(a + i * sa))
            _put(out, i, v.fma(minus, v.load(b + i * sb), v.load(c + i * sc)))
    elif op == Op.ADD:
        for i in range(vectors):
            _put(out, i, v.load(a + i * sa) + v.load(b + i * sb))
    elif op == Op.SUBTRACT:
        for i in range(vectors):
            _put(out, i, v.load(a + i * sa) - v.load(b + i * sb))
    else:
        for i in range(vectors):
            _put(out, i, v.load(a + i * sa) / v.load(b + i * sb))


@inlined
def _function(op: int, out: int, vectors: int, addresses: Operands, strides: Operands) -> None:
    (a, b), (sa, sb) = addresses, strides
    # As in NumPy, a NaN on either side comes through a minimum or a maximum.
    if op == Op.MINIMUM:
        for i in range(vectors):
            x = v.load(a + i * sa)
            _put(out, i, v.select(x == x, least(x, v.load(b + i * sb)), x))
    elif op == Op.MAXIMUM:
        for i in range(vectors):
            x = v.load(a + i * sa)
            _put(out, i, v.select(x == x, greatest(x, v.load(b + i * sb)), x))
    elif op == Op.SQRT:
        for i in range(vectors):
            _put(out, i, v.sqrt(v.load(a + i * sa)))
    elif op == Op.ABSOLUTE:
        for i in range(vectors):
            _put(out, i, v.absolute(v.load(a + i * sa)))
    elif op == Op.FLOOR:
        for i in range(vectors):
            _put(out, i, v.floor(v.load(a + i * sa)))
    elif op == Op.LOG:
        for i in range(vectors):
            _put(out, i, log(v.load(a + i * sa)))
    else:
        for i in range(vectors):
            _put(out, i, exp(v.load(a + i * sa)))


@inlined
def _choice(op: int, out: int, vectors: int, addresses: Operands, strides: Operands) -> None:
    (a, b, c, d), (sa, sb, sc, sd) = addresses, strides
    if op == Op.WHERE_LESS:
        for i in range(vectors):
            holds = v.load(a + i * sa) < v.load(b + i * sb)
            _put(out, i, v.select(holds, v.load(c + i * sc), v.load(d + i * sd)))
    else:
        for i in range(vectors):
            holds = v.load(a + i * sa) <= v.load(b + i * sb)
            _put(out, i, v.select(holds, v.load(c + i * sc), v.load(d + i * sd)))


@kernel
def _evaluate(machine: Machine, outputs: Array, first: int, stop: int, values: Array) -> None:
    origin = block_start(first)
    for start in range(origin, stop, machine.block):
        vectors = vectors_in_block(machine, start, stop)
        run_shared(machine, start, vectors)
        for row in range(len(machine.constants)):
            run_row(machine, row, start, vectors)
            for output in range(len(outputs)):
                target = int64(values[output, row, start - origin :].ctypes.data)
                for i in range(vectors):
                    _put(target, i, read(machine, outputs[output], i))


def evaluate(program: Program, first: int, count: int, supplied: Array | None = None) -> Array:
    """The outputs for histories `first` to `first + count - 1`, as (output, row, history)."""
    skipped = first % HISTORIES_PER_CALL
    shape = len(program.outputs), len(program.constants), skipped + count + HISTORIES_PER_CALL
    values = np.empty(shape, np.float32)
    machine = start_machine(program, DEFAULT_BLOCK, supplied, first)
    _evaluate(machine, program.outputs, first, first + count, values)
    return values[:, :, skipped : skipped + count]
