"""What is known of a value before anything is drawn: a range that holds for every history and row.

Known signs tell which end of each operand a bound needs, which makes it cheap.
"""

import math
from array import array
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from casingmc._lanes.elementary import EXP_ERROR, LOG_ERROR
from casingmc._lanes.operations import Op

_ROUNDING = 2.0**-22
_SMALLEST, _LARGEST = 1e-36, 3e38


class Range(NamedTuple):
    """Every value is from `low` to `high`, or else NaN if that is possible."""

    low: float
    high: float
    may_be_nan: bool = False

    @staticmethod
    def of(values: Any) -> "Range":
        """Of a number or an array, as float32."""
        ends = (values, values) if type(values) is float else (np.min(values), np.max(values))
        low, high = array("f", ends)
        return ANYTHING if math.isnan(low) else Range(low, high)

    @property
    def sign(self) -> int:
        """1 if no value is negative, -1 if none is positive, and otherwise 0."""
        return 1 if self.low >= 0 else -(self.high <= 0)

    @property
    def holds_zero(self) -> bool:
        return self.low <= 0 <= self.high

    @property
    def unbounded(self) -> bool:
        return self.low == -math.inf or self.high == math.inf

    def __or__(self, other: "Range") -> "Range":
        low, high = min(self.low, other.low), max(self.high, other.high)
        return Range(low, high, self.may_be_nan or other.may_be_nan)

    def __abs__(self) -> "Range":
        return Range(max(self.low, -self.high, 0.0), max(self.high, -self.low), self.may_be_nan)


ANYTHING = Range(-math.inf, math.inf, True)


def _log(x: float) -> float:
    return math.log(max(x, _SMALLEST)) if x > 0 else -math.inf


# Each is monotone in any one operand, so its extremes lie at the corners of its operands' ranges.
_FUNCTIONS: dict[Op, Callable[..., float]] = {
    Op.ADD: lambda a, b: a + b,
    Op.SUBTRACT: lambda a, b: a - b,
    Op.MULTIPLY: lambda a, b: a * b,
    Op.DIVIDE: lambda a, b: a / b,
    Op.MULTIPLY_ADD: lambda a, b, c: a * b + c,
    Op.MULTIPLY_SUBTRACT: lambda a, b, c: a * b - c,
    Op.SUBTRACT_PRODUCT: lambda a, b, c: c - a * b,
    Op.MINIMUM: min,
    Op.MAXIMUM: max,
    Op.SQRT: lambda a: math.sqrt(max(a, 0.0)),
    Op.FLOOR: lambda a: float(np.floor(a)),
    Op.LOG: _log,
    Op.EXP: lambda a: math.inf if a > 88 else math.exp(a) * (a >= -87),
}
PRODUCTS = (Op.MULTIPLY, Op.MULTIPLY_ADD, Op.MULTIPLY_SUBTRACT, Op.SUBTRACT_PRODUCT)


def meets_infinity(op: Op, operands: Sequence[Range]) -> bool:
    """Whether infinite operands may give NaN, as in 0 × ∞ or ∞ − ∞."""
    if op > Op.SUBTRACT_PRODUCT:
        return False
    a, b = operands[:2]
    if op not in PRODUCTS:
        return a.unbounded and b.unbounded
    if (a.unbounded and b.holds_zero) or (b.unbounded and a.holds_zero):
        return True
    return (a.unbounded or b.unbounded) and op is not Op.MULTIPLY and operands[2].unbounded


@lru_cache(maxsize=8192)  # rows and groups have the same ranges
def range_of(op: Op, operands: tuple[Range, ...]) -> Range:
    """The range of an operation's float32 result, and of its bounds."""
    if op is Op.DIVIDE and operands[1].holds_zero:
        return ANYTHING
    corners = [_FUNCTIONS[op](*ends) for ends in product(*(one[:2] for one in operands))]
    if any(map(math.isnan, corners)):
        return ANYTHING
    low, high = min(corners), max(corners)
    may_be_nan = any(one.may_be_nan for one in operands) or meets_infinity(op, operands)
    if op in (Op.MINIMUM, Op.MAXIMUM):
        return Range(low, high, may_be_nan)
    if op is Op.LOG:
        low, high = low - 2 * LOG_ERROR - 5 * (low < -82), high + 2 * LOG_ERROR
    may_be_nan |= op in (Op.SQRT, Op.LOG) and operands[0].low < 0
    share = 2 * EXP_ERROR if op is Op.EXP else _ROUNDING
    return Range(-_raised(-low, share), _raised(high, share), may_be_nan)


def _raised(value: float, share: float) -> float:
    """No less than what float32 makes of a value."""
    if value > 0:
        return math.inf if value > _LARGEST else max(value * (1 + share), _SMALLEST)
    return 0.0 if value > -_SMALLEST else max(value * (1 - share), -_LARGEST)
