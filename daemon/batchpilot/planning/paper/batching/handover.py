"""Which units the batches of a train can take, given that some of them meet at one instant."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import combinations

from batchpilot.planning.balance.scope import Scope
from batchpilot.planning.paper.batching.batches import SizedBatch


def cannot_wait(scope: Scope, material: str) -> bool:
    return scope.tank(material) == 0 or scope.plant.materials[material].shelf_life == 0


def matched_materials(scope: Scope) -> list[str]:
    """Those that can only go from unit to unit."""
    return [
        name
        for name in scope.plant.materials
        if cannot_wait(scope, name)
        and scope.consumers[name]
        and (scope.producers[name] or scope.supply[name] > scope.stock[name])
    ]


def can_share(scope: Scope, first: str, second: str, unit: str) -> bool:
    """Whether two tasks of a train can both run on the unit."""
    plant = scope.plant
    one, other = plant.tasks[first], plant.tasks[second]

    def meet(left: Collection[str], right: Collection[str]) -> bool:
        return any(name in right and cannot_wait(scope, name) for name in left)

    if meet(one.inputs, other.inputs) or meet(one.outputs, other.outputs):
        return False
    for giver, taker in ((first, second), (second, first)):
        if meet(plant.tasks[giver].outputs, plant.tasks[taker].inputs):
            in_place = plant.allow_swaps or plant.stays_in_unit(giver, taker)
            return in_place and not plant.changeover(unit, giver, taker)
    return True


def clash(
    scope: Scope, first: str, units: Sequence[str], second: str, others: Sequence[str], batches: int
) -> bool:
    """Too few units for so many batches of two tasks of a train."""
    shared = sum(unit in others and can_share(scope, first, second, unit) for unit in units)
    return len({*units, *others}) + shared < batches


def kept_apart(scope: Scope, members: Sequence[SizedBatch]) -> Iterator[SizedBatch]:
    """The batches of a train, none with a unit that another has no alternative to."""
    units = {batch: list(batch.units) for batch in members}
    for _ in range(2):
        for pair in combinations(members, 2):
            for fixed, free in (pair, pair[::-1]):
                unit = units[fixed][0]
                in_the_way = len(units[fixed]) == 1 and len(units[free]) > 1 and unit in units[free]
                if in_the_way and not can_share(scope, pair[0].task, pair[1].task, unit):
                    units[free].remove(unit)
    return (replace(batch, units=tuple(units[batch])) for batch in members)
