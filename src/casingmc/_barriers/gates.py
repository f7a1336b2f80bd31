"""Fault trees of voting gates, and their decision diagrams."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from casingmc._barriers import diagram
from casingmc._barriers.diagram import Builder, Function, TooLargeError
from casingmc._core.errors import InputError

# A poor order of events shows early, so each is first tried within this size.
_TRIAL_NODES = 500_000


class Gate(NamedTuple):
    """Fails when at least `needed` of its inputs have. An input that is no gate is an event."""

    needed: int
    inputs: tuple[str, ...]


FAILED, SOUND = Gate(0, ()), Gate(1, ())
Gates = Mapping[str, Gate]


def bottom_up(gates: Gates) -> list[str]:
    """The gates, each after its inputs."""
    try:
        ordered = TopologicalSorter(
            {name: gate.inputs for name, gate in gates.items()}
        ).static_order()
        return [name for name in ordered if name in gates]
    except CycleError as error:
        raise InputError(f"the gates form a cycle: {' -> '.join(error.args[1][::-1])}") from None


def below(
    gates: Gates, tops: Sequence[str], rank: Callable[[str], float] = lambda _: 0
) -> list[str]:
    """The gates and events under some gates, depth first, taking inputs in the order of a rank."""
    seen: dict[str, None] = {}
    pending = list(reversed(tops))
    while pending:
        if (name := pending.pop()) not in seen:
            seen[name] = None
            pending += sorted(gates[name].inputs, key=rank)[::-1] if name in gates else ()
    return list(seen)


def _event_orders(gates: Gates, tops: Sequence[str], ordered: list[str]) -> Iterator[list[str]]:
    weight: dict[str, float] = {}
    for name in ordered:
        weight[name] = sum(weight.get(part, 1.0) for part in gates[name].inputs)
    uses = Counter(part for name in ordered for part in gates[name].inputs)
    ranks: list[Callable[[str], float]] = [
        lambda _: 0,
        lambda name: -weight.get(name, 1.0),
        lambda name: weight.get(name, 1.0),
        lambda name: -uses[name],
    ]
    for rank in ranks:
        yield [name for name in below(gates, tops, rank) if name not in gates]


def build(gates: Gates, tops: Sequence[str]) -> tuple[Builder, list[Function]]:
    """The functions of some gates, under the first order of events that keeps them small."""
    reached = set(below(gates, tops))
    ordered = [name for name in bottom_up(gates) if name in reached]
    # Each order by how many gates its trial built.
    trials: list[tuple[int, list[str]]] = []
    for events in _event_orders(gates, tops, ordered):
        builder, built = (
            Builder(events, min(_TRIAL_NODES, diagram.MOST_NODES)),
            dict[str, Function](),
        )
        try:
            return builder, _fill(builder, gates, ordered, tops, built)
        except TooLargeError:
            trials.append((len(built), events))
    builder = Builder(max(trials, key=lambda trial: trial[0])[1])
    return builder, _fill(builder, gates, ordered, tops, {})


def _fill(
    builder: Builder,
    gates: Gates,
    ordered: list[str],
    tops: Sequence[str],
    built: dict[str, Function],
) -> list[Function]:
    for name in ordered:
        parts = [
            built[part] if part in gates else builder.event(part) for part in gates[name].inputs
        ]
        built[name] = builder.at_least(gates[name].needed, parts)
    return [built[top] for top in tops]
