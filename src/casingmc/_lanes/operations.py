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
    SCORE = 14  # the normal score of rank a
    SCALED_SCORE = 15  # the same, times c and plus d; only the linker makes it
    ROUGH_SCORE = 16  # a quick bound on the score: the upper one if b is 1, the lower if -1
    SCALED_ROUGH_SCORE = 17
    WHERE_LESS = 18  # c if a < b else d
    WHERE_AT_MOST = 19  # c if a <= b else d
    INTERPOLATE = 20  # at position a, in table b whose last position is c
    RANK = 21  # a draw from the stream (a, b, c, d), which rises with its normal score
    UNIFORM = 22
    SUPPLIED = 23  # row a of the caller's array
    STORED = 24  # row a of the block's stored draws

    # Leaves, which no instruction computes.
    FLOAT = 100
    WORD = 101
    TABLE = 102
    PORT = 103  # the kernel points it at its data
