"""Monotone functions of failures as binary decision diagrams. Only this module knows relibmss."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import relibmss

from casingmc._core.errors import InputError

MOST_EVENTS = 5000
MOST_NODES = 20_000_000
NEVER, ALWAYS = 0, 1

# True when something has failed.
Function: TypeAlias = Any


class TooLargeError(InputError):
    """A diagram outgrew its limit."""


class Nodes(NamedTuple):
    """A diagram as lists. Nodes 0 and 1 are NEVER and ALWAYS; a node comes after its children."""

    event: list[int]
    sound: list[int]  # the child where the event has not happened
    failed: list[int]
    root: int


class Builder:
    """Makes functions of these events. The first is nearest the root; the order sets the size."""

    def __init__(self, events: Sequence[str], most_nodes: int | None = None) -> None:
        if len(events) > MOST_EVENTS:
            raise InputError(f"the model has {len(events):,} events; the limit is {MOST_EVENTS:,}")
        self.events, self._most_nodes = list(events), most_nodes or MOST_NODES
        self._manager = relibmss.BDD()
        self._variables = {name: self._manager.defvar(name) for name in reversed(self.events)}

    def event(self, name: str) -> Function:
        return self._variables[name]

    def constant(self, failed: bool) -> Function:
        return self._manager.const(failed)

    def at_least(self, count: int, parts: Iterable[Function]) -> Function:
        """True when at least `count` of the parts are."""
        # From the leaves up, so that each step adds to the top of what is built.
        ordered = sorted(parts, key=lambda part: part.get_level() or 0)
        reached = [self.constant(True)] + [self.constant(False)] * count
        for done, part in enumerate(ordered, start=1):
            least_needed = max(count - (len(ordered) - done), 1)
            for number in range(min(done, count), least_needed - 1, -1):
                reached[number] = reached[number] | (part & reached[number - 1])
                self._check_size()
        return reached[count]

    def any_of(self, parts: Iterable[Function]) -> Function:
        return self.at_least(1, parts)

    def all_of(self, parts: Sequence[Function]) -> Function:
        return self.at_least(len(parts), parts)

    @staticmethod
    def same(one: Function, other: Function) -> bool:
        return one.get_id() == other.get_id()

    def diagram(self, function: Function) -> "Diagram":
        return Diagram(self, function)

    def _check_size(self) -> None:
        if self._manager.info()["nodes"] > self._most_nodes:
            raise TooLargeError(
                f"the model is too large: its decision diagram passed {self._most_nodes:,} nodes; "
                "split it into independent parts"
            )


@dataclass(frozen=True)
class Diagram:
    """One function. Its events are those of its builder, whether or not it depends on them."""

    builder: Builder
    function: Function

    @cached_property
    def nodes(self) -> Nodes:
        """For evaluating it at many times."""
        return self._listed(self.function, self.builder.constant(True).get_id())

    @cached_property
    def minimal_cuts(self) -> Nodes:
        """Its minimal cut sets, as a diagram whose paths to ALWAYS are the sets."""
        for failed in (False, True):
            if self.builder.same(self.function, self.builder.constant(failed)):
                return Nodes([0, 0], [0, 1], [0, 1], int(failed))
        family = always = self.function.minpath()
        while children := always.get_children():
            always = children[1]
        return self._listed(family, always.get_id())

    def probability(self, chances: Mapping[str, float]) -> float:
        """At one time, which needs no compiled code."""
        return float(self.function.prob(dict(chances)))

    def birnbaum(self, chances: Mapping[str, float]) -> dict[str, float]:
        """At one time: how fast the probability rises with each event's."""
        return self.function.bmeas(dict(chances))

    def _listed(self, root: Any, always: int) -> Nodes:
        event_of = {name: index for index, name in enumerate(self.builder.events)}
        event, sound, failed = [0, 0], [NEVER, ALWAYS], [NEVER, ALWAYS]
        place: dict[int, int] = {}
        # The library's inner nodes, since wrapping each one would double the time.
        pending: list[tuple[Any, tuple[int, int] | None]] = [(root.node, None)]
        while pending:
            node, child_ids = pending.pop()
            identity = node._get_id()
            if child_ids is not None:
                place[identity] = len(event)
                event.append(event_of[node._get_label()])
                sound.append(place[child_ids[0]])
                failed.append(place[child_ids[1]])
            elif identity not in place:
                if children := node._get_children():
                    pending.append((node, (children[0]._get_id(), children[1]._get_id())))
                    pending += [(child, None) for child in children]
                else:
                    place[identity] = int(identity == always)
        return Nodes(event, sound, failed, place[root.get_id()])
