"""The machine's instruction set. An instruction is (operation, result, a, b, c, d)."""

from enum import IntEnum


class Op(IntEnum):
    """What a node of a graph does."""

    ADD = 0
    SUBTRACT = 1
    MULTIPLY = 2
    DIVIDE = 3
    MULTIPLY_ADD = 4  # a * b + c
    MULTIPLY_SUBTRACT = 5  # a * b - c
    SUBTRACT_PRODUCT = 6  # c - a * b
    MINIMUM = 7
    MAXIMUM = 8
    SQRT = 9
    ABSOLUTE = 10
    FLOOR = 11
    LOG = 12
    EXP = 13
    WHERE_LESS = 14  # c if a < b else d
    WHERE_AT_MOST = 15  # c if a <= b else d
    INTERPOLATE = 16  # at position a, in table b whose last position is c
    NORMAL = 17  # a draw from the stream (a, b, c, d)
    UNIFORM = 18
    SUPPLIED = 19  # row a of the caller's array

    # Leaves, which no instruction computes.
    FLOAT = 100
    WORD = 101
    TABLE = 102
    PORT = 103  # the kernel points it at its data
