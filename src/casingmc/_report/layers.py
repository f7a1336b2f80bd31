"""Lays a directed graph out in rows, with each edge's label in a box of its own.

This is Sugiyama's method in brief: break the cycles, rank the nodes, give each edge a waypoint in
every row that it crosses, and sort each row by where its neighbours lie. Sizes are in inches.
"""

from dataclasses import dataclass, field
from itertools import pairwise
from statistics import fmean

Size = tuple[float, float]

_GAP_ACROSS = 0.12
_GAP_BETWEEN_ROWS = 0.3
_SWEEPS = 8


@dataclass(eq=False)
class Box:
    """A node, an edge's label, or a waypoint with no size. `x` and `y` are its middle."""

    width: float = 0.0
    height: float = 0.0
    x: float = 0.0
    y: float = 0.0
    row_height: float = 0.0
    below: list["Box"] = field(default_factory=list)
    above: list["Box"] = field(default_factory=list)


@dataclass(frozen=True)
class Layout:
    """Each node's box, and each edge's label and route from its source to its end."""

    nodes: dict[str, Box]
    labels: list[Box]
    routes: list[list[Box]]
    size: Size


def lay_out(
    sizes: dict[str, Size], edges: list[tuple[str, str, Size]], bottom: str, top: str
) -> Layout:
    """Nodes take the even rows from `bottom` up to `top`, and labels the odd ones."""
    ranks = _ranks(list(sizes), [edge[:2] for edge in edges], bottom, top)
    nodes = {name: Box(*size) for name, size in sizes.items()}
    rows: list[list[Box]] = [[] for _ in range(2 * max(ranks.values()) + 1)]
    for name, box in nodes.items():
        rows[2 * ranks[name]].append(box)
    labels = [Box(*size) for _, _, size in edges]
    routes: list[list[Box]] = [[] for _ in edges]
    # Short edges have no choice of row for their label, so they go first.
    for n in sorted(range(len(edges)), key=lambda n: abs(ranks[edges[n][0]] - ranks[edges[n][1]])):
        low, high = sorted(edges[n][:2], key=ranks.__getitem__)
        crossed = range(2 * ranks[low] + 1, 2 * ranks[high])
        roomiest = min(crossed[::2], key=lambda row: _width(rows[row]))
        route = [
            nodes[low],
            *(labels[n] if row == roomiest else Box() for row in crossed),
            nodes[high],
        ]
        for row, box in zip(crossed, route[1:-1], strict=True):
            rows[row].append(box)
        for lower, upper in pairwise(route):
            lower.above.append(upper)
            upper.below.append(lower)
        routes[n] = route if low == edges[n][0] else route[::-1]
    return Layout(nodes, labels, routes, (_place_across(rows), _place_up(rows)))


def _ranks(names: list[str], edges: list[tuple[str, str]], bottom: str, top: str) -> dict[str, int]:
    """Edges are turned to follow the order in which a search from the bottom finds the nodes."""
    found = [bottom]
    for name in found:
        found += dict.fromkeys(b for a, b in edges if a == name and b not in (*found, top))
    ranks: dict[str, int] = {}
    for name in dict.fromkeys([*found, *(name for name in names if name != top), top]):
        joined = (b if a == name else a for a, b in edges if name in (a, b))
        below = ranks if name == top else [other for other in joined if other in ranks]
        ranks[name] = 1 + max((ranks[other] for other in below), default=-(name == bottom))
    return ranks


def _width(row: list[Box]) -> float:
    return sum(box.width + _GAP_ACROSS for box in row)


def _place_across(rows: list[list[Box]]) -> float:
    width = max(map(_width, rows))
    for row in rows:
        _pack(row, dict.fromkeys(row, width / 2), width)
    for sweep in range(2 * _SWEEPS):
        for row in rows[:: -1 if sweep % 2 else 1]:
            wanted = {}
            for box in row:
                pulling = box.above if sweep % 2 else box.below
                pulling = box.above + box.below if sweep >= _SWEEPS else pulling
                wanted[box] = fmean(other.x for other in pulling or [box])
            row.sort(key=wanted.__getitem__)
            _pack(row, wanted, width)
    return width


def _pack(row: list[Box], wanted: dict[Box, float], width: float) -> None:
    """As near to where each box is wanted as least squares allows, with none overlapping."""
    from scipy.optimize import isotonic_regression

    offsets = [_width(row[:n]) + (box.width + _GAP_ACROSS) / 2 for n, box in enumerate(row)]
    shifts = isotonic_regression([wanted[b] - at for b, at in zip(row, offsets, strict=True)]).x
    for box, offset, shift in zip(row, offsets, shifts, strict=True):
        box.x = offset + min(max(shift, 0.0), width - _width(row))


def _place_up(rows: list[list[Box]]) -> float:
    level = 0.0
    for row in rows:
        height = max((box.height for box in row), default=0.0)
        for box in row:
            box.y, box.row_height = level + height / 2, height
        level += height + _GAP_BETWEEN_ROWS
    return level - _GAP_BETWEEN_ROWS
