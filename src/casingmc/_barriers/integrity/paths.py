"""The cavity graph, and when it leaks."""

from collections import deque
from collections.abc import Collection, Iterable
from typing import NamedTuple

from casingmc._barriers.diagram import Builder, Diagram
from casingmc._barriers.integrity.case import SINK, SOURCE, IntegrityCase


class Passage(NamedTuple):
    """One direction of a connection. With no modes it is open."""

    source: str
    target: str
    modes: tuple[str, ...]


def passages(case: IntegrityCase) -> list[Passage]:
    """Every direction in which fluid may pass."""
    forward = [Passage(c.source, c.to, tuple(c.modes)) for c in case.connection]
    return forward + [Passage(c.to, c.source, tuple(c.modes)) for c in case.connection if c.two_way]


def reachable(ways: Iterable[Passage], start: str) -> dict[str, Passage | None]:
    """The cavities that fluid can reach, nearest first, each with the passage that it comes by."""
    leaving: dict[str, list[Passage]] = {}
    for way in ways:
        leaving.setdefault(way.source, []).append(way)
    found: dict[str, Passage | None] = {start: None}
    pending = deque([start])
    while pending:
        for way in leaving.get(pending.popleft(), ()):
            if way.target not in found:
                found[way.target] = way
                pending.append(way.target)
    return found


def leading_to(ways: Iterable[Passage], end: str) -> Collection[str]:
    """The cavities from which fluid can reach one."""
    return reachable((Passage(way.target, way.source, way.modes) for way in ways), end).keys()


def open_path(ways: Iterable[Passage], failed: Collection[str]) -> list[str] | None:
    """The cavities along a leak that these failures alone allow, if there is one."""
    found = reachable((w for w in ways if not w.modes or any(m in failed for m in w.modes)), SOURCE)
    if SINK not in found:
        return None
    path = [SINK]
    while way := found[path[-1]]:
        path.append(way.source)
    return path[::-1]


class LeakPaths:
    """The leak as a function of the modes' failures."""

    def __init__(self, case: IntegrityCase) -> None:
        ways = [way for way in passages(case) if way.source != SINK and way.target != SOURCE]
        # Keeping neighbouring modes together keeps the diagram small.
        rank = {cavity: place for place, cavity in enumerate(reachable(ways, SOURCE))}
        self._ways = sorted(
            (way for way in ways if way.source in rank), key=lambda way: rank[way.source]
        )
        self.modes = list(
            dict.fromkeys([*(m for way in self._ways for m in way.modes), *case.mode])
        )
        self._builder = Builder(self.modes)

    def diagram(self, failed: Collection[str] = ()) -> Diagram:
        """Given that these modes have failed. Cycles are followed until nothing more is reached."""
        builder = self._builder
        passes = [
            builder.any_of(map(builder.event, way.modes))
            if way.modes and not any(mode in failed for mode in way.modes)
            else builder.constant(True)
            for way in self._ways
        ]
        leaks_from, grown = {SINK: builder.constant(True)}, True
        while grown:
            grown = False
            for way, through in zip(self._ways[::-1], passes[::-1], strict=True):
                if way.target in leaks_from:
                    before = leaks_from.get(way.source, builder.constant(False))
                    onward = builder.all_of([through, leaks_from[way.target]])
                    leaks_from[way.source] = builder.any_of([before, onward])
                    grown |= not builder.same(before, leaks_from[way.source])
        return builder.diagram(leaks_from[SOURCE])
