"""How common-cause models share out a member's probability."""

import math

from casingmc._core.errors import InputError

MODELS = ("beta-factor", "MGL", "alpha-factor")
# The models other than beta-factor have an event for each subset of the members.
_MOST_MEMBERS = 10


def shares(model: str, members: int, factors: list[float]) -> list[tuple[int, float]]:
    """For each size of subset, the share of a member's probability in one subset of that size."""
    wanted = {"beta-factor": 1, "MGL": members - 1, "alpha-factor": members}[model]
    if not 1 <= len(factors) <= wanted:
        raise InputError(f"it has {len(factors)} factors; its {members} members take {wanted}")
    if model == "beta-factor":
        return [(1, 1 - factors[0]), (members, factors[0])] if members > 1 else [(1, 1.0)]
    if members > _MOST_MEMBERS:
        raise InputError(f"it has {members} members; the limit for {model} is {_MOST_MEMBERS}")
    if model == "MGL":
        parts = [math.prod(factors[:n]) * (1 - more) for n, more in enumerate([*factors, 0.0])]
    else:
        parts = [size * factor for size, factor in enumerate(factors, start=1)]
    if not (total := sum(parts)):
        raise InputError("its factors are all zero")
    return [(n + 1, part / total / math.comb(members - 1, n)) for n, part in enumerate(parts)]
