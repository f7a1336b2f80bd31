"""Inputs that are drawn afresh each month, for one vector of histories over a run of months.

The generator's state stays in the processor's registers for the whole run.
"""

from enum import IntEnum

from casingmc._core.jit import inlined, lean
from casingmc._core.types import Array
from casingmc._lanes import vector as v
from casingmc._lanes.elementary import greatest, interpolate, least
from casingmc._lanes.machine import Machine, read
from casingmc._lanes.streams import State, monthly_state, next_word, normal, uniform
from casingmc._lanes.vector import VECTOR_BYTES, Vector


class Shape(IntEnum):
    """How a word becomes a value, and what the parameters a to e are. All but two stop at e."""

    UNIFORM = 0  # from b, of width a
    TRIANGULAR = 1  # centred on b; a and c are the widths of its fall and rise, over 2^32
    NORMAL = 2  # std a, mean b
    TABULATED = 3  # table a, read at b * score + c, up to position d
    MEASURED = 4  # table a of b values, up to position d


# A sampler is an array: its shape, then these registers.
SHAPE, STREAM, PARAMETERS, LOWEST, HIGHEST, SAMPLER_SIZE = 0, 1, 5, 10, 11, 12
_SIGN = 0x80000000
Parameters = tuple[Vector, Vector, Vector, Vector, Vector]


@inlined
def _triangular(word: Vector, parameters: Parameters) -> Vector:
    """A weighted sum of the lesser and the greater of two uniforms, one from each half of the word.

    It is triangular, and spares the slow square root of the inverse distribution function.
    """
    one, other = v.to_floats(word), v.to_floats(v.swap_halves(word))
    fall, middle, rise = parameters[:3]
    return v.fma(least(one, other), fall, v.fma(greatest(one, other), rise, middle))


@inlined
def _value(shape: int, word: Vector, parameters: Parameters, tables: int) -> Vector:
    a, b, c, d, e = parameters
    if shape == Shape.TRIANGULAR:
        return _triangular(word, parameters)
    if shape == Shape.UNIFORM:
        return v.fma(uniform(word ^ _SIGN), a, b)
    if shape == Shape.MEASURED:
        value = interpolate(tables, v.as_words(a), d, v.floor(uniform(word ^ _SIGN) * b))
    else:
        score = normal(word ^ _SIGN, v.floats(0.5))
        if shape == Shape.NORMAL:
            value = v.fma(score, a, b)
        else:
            value = interpolate(tables, v.as_words(a), d, v.fma(score, b, c))
    return greatest(value, e)


@inlined
def _run(
    shape: int,
    state: State,
    parameters: Parameters,
    tables: int,
    out: tuple[int, int],
    product: Vector,
) -> None:
    address, months = out
    for month in range(months):
        word, state = next_word(state)
        product = product * _value(shape, word, parameters, tables)
        v.store(address + month * VECTOR_BYTES, product)


@inlined
def _prepare(
    machine: Machine, sampler: Array, first: int, lanes: Vector, month: int
) -> tuple[State, Parameters]:
    stream = (
        v.as_words(read(machine, sampler[STREAM], 0)),
        v.as_words(read(machine, sampler[STREAM + 1], 0)),
        v.as_words(read(machine, sampler[STREAM + 2], 0)),
        v.as_words(read(machine, sampler[STREAM + 3], 0)),
    )
    return monthly_state(stream, first, lanes, month), (
        read(machine, sampler[PARAMETERS], 0),
        read(machine, sampler[PARAMETERS + 1], 0),
        read(machine, sampler[PARAMETERS + 2], 0),
        read(machine, sampler[PARAMETERS + 3], 0),
        read(machine, sampler[PARAMETERS + 4], 0),
    )


@lean
def draw_products(
    machine: Machine,
    sampler: Array,
    first: int,
    lanes: Vector,
    months: tuple[int, int],
    out: int,
    start: Vector,
) -> None:
    """Write `start` times the running product of the draws of histories `first + lanes`.

    `months` is a range, from 0, that stays within one monthly stream.
    """
    state, parameters = _prepare(machine, sampler, first, lanes, months[0])
    shape, tables, target = sampler[SHAPE], machine.tables.ctypes.data, (out, months[1] - months[0])
    # A constant shape gives each of the fastest shapes a loop with no branch in it.
    if shape == Shape.TRIANGULAR:
        _run(Shape.TRIANGULAR, state, parameters, tables, target, start)
    elif shape == Shape.UNIFORM:
        _run(Shape.UNIFORM, state, parameters, tables, target, start)
    else:
        _run(shape, state, parameters, tables, target, start)


@lean
def draw_values(
    machine: Machine, sampler: Array, first: int, lanes: Vector, months: tuple[int, int], out: int
) -> None:
    """As `draw_products`, but write the draws themselves."""
    state, parameters = _prepare(machine, sampler, first, lanes, months[0])
    shape, tables = sampler[SHAPE], machine.tables.ctypes.data
    for month in range(months[1] - months[0]):
        word, state = next_word(state)
        v.store(out + month * VECTOR_BYTES, _value(shape, word, parameters, tables))
