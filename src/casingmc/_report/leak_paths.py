"""The cavity graph of a well, from the reservoir up, with what has failed marked."""

from itertools import pairwise
from typing import Any

from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, Rectangle
from matplotlib.path import Path

from casingmc._report import chart as c
from casingmc._report.chart import Chart
from casingmc._report.layers import Box, Size, lay_out

Connection = dict[str, Any]

_SOURCE, _SINK = "reservoir", "environment"
_MOST_CONNECTIONS = 60
_MOST_MODES = 6
_FONT, _LINE_HEIGHT, _LETTER_WIDTH = 7.5, 0.135, 0.064
_MARGIN = 0.08
_PALE_RED, _PALE_BLUE = "#fbdcc8", "#e2eef6"


def leak_path_diagram(summary: dict[str, Any]) -> Chart:
    """Boxes for the cavities, and on each arrow the modes that would open it."""
    ranked = [path["modes"] for path in summary["leak_paths"]]
    likeliest = ranked[0] if ranked else []
    connections = _most_telling(summary["connections"], [mode for path in ranked for mode in path])
    cavities = dict.fromkeys(
        [_SOURCE, *(one[end] for one in connections for end in ("from", "to")), _SINK]
    )
    names = {name: c.label(name, 28, 1) for name in cavities}
    lines = [_lines(one, likeliest) for one in connections]
    edges = [
        (one["from"], one["to"], _size([text for text, _ in own]))
        for one, own in zip(connections, lines, strict=True)
    ]
    sizes = {name: (1.2 * _size([text])[0] + 0.1, 0.28) for name, text in names.items()}
    layout = lay_out(sizes, edges, _SOURCE, _SINK)
    axes = _sheet(layout.size)
    for one, own, box, route in zip(connections, lines, layout.labels, layout.routes, strict=True):
        colour = _colour(one, likeliest)
        _draw_arrow(axes, route, colour, one["two_way"])
        _draw_box(axes, box, own, facecolor="white", edgecolor=colour, linewidth=0.6)
    wet = _reached(summary["connections"])
    for name, box in layout.nodes.items():
        fill = _PALE_RED if name in wet else _PALE_BLUE
        _draw_box(axes, box, [(names[name], {"weight": "bold"})], facecolor=fill, edgecolor=c.INK)
    count = len(summary["connections"])
    caption = (
        "An arrow passes fluid once any mode on it fails. Red arrows are open or failed (×), and "
        "red cavities are open to the reservoir. Blue marks the likeliest way out today."
        + f" These are the {len(connections)} that matter most of {count:,} connections."
        * (len(connections) < count)
    )
    return Chart("leak_paths", caption, axes.figure)  # type: ignore[arg-type]


def _most_telling(connections: list[Connection], ranked_modes: list[str]) -> list[Connection]:
    def rank(one: Connection) -> float:
        places = (ranked_modes.index(mode) for mode in one["modes"] if mode in ranked_modes)
        return -1 if _passes(one) else min(places, default=len(ranked_modes))

    drawable = [one for one in connections if one["from"] != one["to"]]
    kept = {id(one) for one in sorted(drawable, key=rank)[:_MOST_CONNECTIONS]}
    return [one for one in drawable if id(one) in kept]


def _passes(one: Connection) -> bool:
    return bool(one["open"] or one["failed"])


def _colour(one: Connection, likeliest: list[str]) -> str:
    if _passes(one):
        return c.RED
    return c.BLUE if set(one["modes"]) & set(likeliest) else c.GREY


def _reached(connections: list[Connection]) -> set[str]:
    ways = [(one["from"], one["to"]) for one in connections if _passes(one)]
    ways += [(one["to"], one["from"]) for one in connections if _passes(one) and one["two_way"]]
    reached = {_SOURCE}
    while more := {end for start, end in ways if start in reached} - reached:
        reached |= more
    return reached


def _lines(one: Connection, likeliest: list[str]) -> list[tuple[str, dict[str, Any]]]:
    """Each mode with its style. Those that are marked are the last to be left out."""
    modes = sorted(
        one["modes"], key=lambda mode: (mode not in one["failed"], mode not in likeliest)
    )
    lines: list[tuple[str, dict[str, Any]]] = [("open", {"color": c.RED})] * one["open"]
    for mode in modes[:_MOST_MODES]:
        text = c.label(mode, 34, 1)
        if mode in one["failed"]:
            lines.append((f"× {text}", {"color": c.RED, "weight": "bold"}))
        else:
            lines.append((text, {"color": c.BLUE, "weight": "bold"} if mode in likeliest else {}))
    return lines + [(f"and {len(modes) - _MOST_MODES} more", {})] * (len(modes) > _MOST_MODES)


def _size(lines: list[str]) -> Size:
    return _LETTER_WIDTH * max(map(len, lines), default=0) + 0.12, _LINE_HEIGHT * len(lines) + 0.07


def _sheet(size: Size) -> Axes:
    """Axes whose unit is the inch, so that text and boxes keep their proportions."""
    width, height = max(size[0] + 2 * _MARGIN, c.WIDE), size[1] + 0.5
    figure, axes = c.canvas("Leak paths", width, height)
    figure.set_layout_engine("none")
    axes.set_position((0, 0, 1, 1))
    axes.set(xlim=((size[0] - width) / 2, (size[0] + width) / 2), ylim=(-_MARGIN, height - _MARGIN))
    axes.set_axis_off()
    return axes


def _draw_box(axes: Axes, box: Box, lines: list[tuple[str, dict[str, Any]]], **style: Any) -> None:
    corner = box.x - box.width / 2, box.y - box.height / 2
    axes.add_patch(Rectangle(corner, box.width, box.height, zorder=2, **style))
    for number, (text, font) in enumerate(lines):
        y = box.y + _LINE_HEIGHT * ((len(lines) - 1) / 2 - number)
        axes.text(box.x, y, text, size=_FONT, ha="center", va="center", **font)


def _draw_arrow(axes: Axes, route: list[Box], colour: str, two_way: bool) -> None:
    """Straight through each row and curved between rows, so that it crosses no other box."""
    up = 1 if route[-1].y > route[0].y else -1
    xs = [_port(route[0], route[1]), *(box.x for box in route[1:-1]), _port(route[-1], route[-2])]
    points, codes = [(xs[0], route[0].y + up * route[0].height / 2)], [Path.MOVETO]
    for (x, box), (next_x, after) in pairwise(zip(xs, route, strict=True)):
        leave, enter = box.y + up * box.row_height / 2, after.y - up * after.row_height / 2
        # An arrowhead needs a straight run.
        leave += up * 0.07 * (box is route[0] and two_way)
        enter -= up * 0.07 * (after is route[-1])
        middle = (leave + enter) / 2
        points += [(x, leave), (x, middle), (next_x, middle), (next_x, enter)]
        codes += [Path.LINETO, Path.CURVE4, Path.CURVE4, Path.CURVE4]
    path = Path([*points, (xs[-1], route[-1].y - up * route[-1].height / 2)], [*codes, Path.LINETO])
    heads, is_plain = "<|-|>" if two_way else "-|>", colour == c.GREY
    style: dict[str, Any] = {"linewidth": 0.9 if is_plain else 1.8, "zorder": 1.5 - is_plain}
    axes.add_patch(
        FancyArrowPatch(path=path, arrowstyle=heads, mutation_scale=9, color=colour, **style)
    )


def _port(cavity: Box, neighbour: Box) -> float:
    """Arrows meet a cavity side by side, in the order in which they come."""
    others = sorted(cavity.above if neighbour in cavity.above else cavity.below, key=lambda b: b.x)
    return cavity.x + cavity.width * ((others.index(neighbour) + 1) / (len(others) + 1) - 0.5)
