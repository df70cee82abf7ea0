"""A schedule's flows of material, as the exports show them."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from batchpilot.model.flows import emptied, flows_out, hand_overs, loaded
from batchpilot.model.movements import OWN, by_place
from batchpilot.model.operations import Operation
from batchpilot.model.plant import Plant
from batchpilot.model.problem import Problem
from batchpilot.model.schedule import Schedule


class FlowTimes(NamedTuple):
    """Of one batch. Its inputs flow from its start."""

    inflow_end: int
    outflow_start: int
    outflow_end: int


class Part(NamedTuple):
    material: str
    quantity: float
    vessel: str | None  # the shared tank or unit at the other end, if the schedule names one


def flow_times(schedule: Schedule, plant: Plant | None) -> dict[str, FlowTimes]:
    """By operation, where the plant is at hand to say how long flows take."""
    if plant is None or not plant.is_routed:
        return {}
    known = [op for op in schedule.operations if op.task in plant.tasks]
    takers = defaultdict(list)
    for giver, taker, _, _ in hand_overs(Problem(plant=plant, orders=(), now=schedule.origin), known):
        if giver.unit != taker.unit:
            takers[giver.id].append(taker)
    return {
        op.id: FlowTimes(
            loaded(plant, op).time,
            min([flows_out(plant, op).time, *(taker.start for taker in takers[op.id])]),
            max([emptied(plant, op).time, *(loaded(plant, taker).time for taker in takers[op.id])]),
        )
        for op in known
    }


def taken(op: Operation) -> Iterator[Part]:
    for name, quantity in op.inputs.items():
        for place, part in by_place(op.sources, name, quantity):
            yield Part(name, part, None if place == OWN else place)


def given(op: Operation) -> Iterator[Part]:
    """Net of what it disposes of."""
    for name in op.outputs:
        for place, part in by_place(op.into | op.targets, name, op.kept(name)):
            yield Part(name, part, None if place == OWN else place)
