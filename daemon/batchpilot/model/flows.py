"""When a batch's flows begin and end, and between which units they pass."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from batchpilot.model.operations import Operation, Routes
from batchpilot.model.plant import Plant
from batchpilot.model.problem import Problem
from batchpilot.model.tolerances import CHECKED

# An event of a plan, as (kind, key):
#   clean, start, finish, unload   the operation's id
#   loaded, emptied                the same: the end of its `load_time`, and of its `unload_time`
#   clean <tank>                   the operation that fills the tank next
#   arrive                         the lot's id
#   ship                           the shipment's index in the plan
#   discard                        the material whose written-off stock is dumped
Node = tuple[str, str]
NOW: Node = ("now", "")  # the problem's moment


class Moment(NamedTuple):
    time: int
    node: Node


def loaded(plant: Plant, op: Operation) -> Moment:
    """When its inputs have flowed in."""
    time = plant.tasks[op.task].load_time_on(op.unit)
    if time == "throughout":
        return Moment(op.finish, ("finish", op.id))
    return Moment(min(op.start + time, op.finish), ("loaded" if time else "start", op.id))


def flows_out(plant: Plant, op: Operation) -> Moment:
    """When its outputs begin to flow."""
    if plant.flows_throughout(op.task, op.unit):
        return Moment(op.start, ("start", op.id))
    return Moment(op.unload, ("unload", op.id))


def emptied(plant: Plant, op: Operation) -> Moment:
    """When its outputs have flowed out. A taker that loads for longer keeps the unit for longer."""
    time = 0 if op.status == "lost" else plant.unload_lag(op.task, op.unit)
    return Moment(op.unload + time, ("emptied" if time else "unload", op.id))


class HandOver(NamedTuple):
    giver: Operation
    taker: Operation
    material: str
    quantity: float


def hand_overs(problem: Problem, operations: Sequence[Operation]) -> Iterator[HandOver]:
    """Every flow from unit to unit that is still to begin, by the takers' routes."""
    plant = problem.plant
    givers: dict[tuple[str, str], list[Operation]] = defaultdict(list)
    for op in sorted(operations, key=lambda op: -op.finish) if plant.is_routed else ():
        for name in op.outputs if op.status != "lost" else ():
            givers[name, op.unit].append(op)
    for taker in operations if givers else ():
        for name, sources in taker.sources.items() if taker.id not in problem.committed_ids else ():
            for unit, quantity in sources.items():
                made = (op for op in givers.get((name, unit), ()) if op.finish <= taker.start)
                if (giver := next(made, None)) and quantity > 0:
                    yield HandOver(giver, taker, name, quantity)


def routed(problem: Problem, operations: Sequence[Operation]) -> list[Operation]:
    """With a giving unit for each hand-over that names none, and with the units that givers flow `into`."""
    plant = problem.plant
    if not plant.is_routed:
        return list(operations)
    found = {op.id: op for op in operations}
    for key, name, sources in _unnamed_sources(problem, operations):
        found[key] = replace(found[key], sources=found[key].sources | {name: sources})
    into: dict[str, Routes] = defaultdict(lambda: defaultdict(dict))
    for giver, taker, name, quantity in hand_overs(problem, list(found.values())):
        if plant.flows_throughout(giver.task, giver.unit):
            into[giver.id][name][taker.unit] = quantity
    return [
        op
        if op.id in problem.committed_ids or op.into == into.get(op.id, {})
        else replace(op, into=dict(into[op.id]))
        for op in found.values()
    ]


def _unnamed_sources(
    problem: Problem, operations: Sequence[Operation]
) -> Iterator[tuple[str, str, dict[str, float]]]:
    """Takers with the fewest givers choose first, and prefer one of their own amount."""
    plant = problem.plant
    offers: dict[tuple[str, int], dict[str, float]] = defaultdict(dict)
    for op in operations:
        for name in op.outputs if op.status != "lost" else ():
            if plant.storage[name] == "nowhere":
                offers[name, op.unload][op.unit] = op.kept(name)
    wanted = []
    for op in (op for op in operations if op.id not in problem.committed_ids):
        for name in (name for name in op.inputs if (name, op.start) in offers):
            offer = offers[name, op.start]
            for unit in offer.keys() & op.sources.get(name, {}).keys():
                offer[unit] -= op.sources[name][unit]
            if not op.sources.get(name):
                wanted.append((op, name, [unit for unit in offer if plant.can_pass(name, unit, op.unit)]))
    for op, name, units in sorted(wanted, key=lambda want: len(want[2])):
        offer, needed, sources = offers[name, op.start], op.inputs[name], {}
        for unit in sorted(units, key=lambda unit: abs(offer[unit] - op.inputs[name])):
            if (part := min(needed, offer[unit])) > CHECKED:
                sources[unit] = part = needed if needed - part <= CHECKED else part
                offer[unit], needed = offer[unit] - part, needed - part
        if sources:
            yield op.id, name, sources
